"""Dotted paths into a scenario, as `--set` and `--vary` take them."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

import networkx as nx

from twin import limits
from twin.errors import InputError, ScenarioError
from twin.parsing.yamltext import KeyPath, parse_yaml
from twin.topology.transport import link_graph_data

Key = TypeVar("Key", bound=str | int)

_SEGMENT = r"""(?:"[^"]+"|'[^']+'|[^.="']+)"""
_HALF = re.compile("[\ud800-\udfff]")  # of a surrogate pair, which UTF-8 cannot hold
_SETTING = re.compile(rf"({_SEGMENT}(?:\.{_SEGMENT})*)=(.*)", re.DOTALL)

# Setting one of these keys removes the keys that it is an alternative to.
_DISPLACES: dict[str, dict[str, tuple[str, ...]]] = {
    "parts": {
        "life": ("mttf", "mtbf", "availability"),
        "mttf": ("life", "mtbf", "availability"),
        "mtbf": ("life", "mttf", "availability"),
        "repair": ("mttr", "availability"),
        "mttr": ("repair", "availability"),
        "availability": ("life", "mttf", "mtbf", "repair", "mttr"),
    },
    "functions": {"count": ("serves",), "serves": ("count",)},
    "track": {
        "length": ("geojson", "gtfs", "osm", "file", "crs", "date", "routes"),
        "geojson": ("length", "gtfs", "osm", "file", "date", "routes"),
        "file": ("length", "geojson", "gtfs", "osm", "date", "routes"),
        "osm": ("length", "geojson", "gtfs", "file", "crs", "date", "routes"),
        "gtfs": ("length", "geojson", "osm", "file", "crs"),
    },
    "sites": {
        "count": ("spacing", "file", "crs", "line", "list"),
        "spacing": ("count", "from", "to", "file", "crs", "line", "list"),
        "file": ("count", "from", "to", "spacing", "list"),
        "list": ("count", "from", "to", "spacing", "file", "crs", "line"),
    },
    "trains": {"speed": ("timetable",), "every": ("timetable",), "timetable": ("speed", "every")},
    "backhaul": {"file": ("list", "graph")},
}
_DEPTH = {"backhaul": 3, "parts": 3, "functions": 3, "track": 2, "sites": 2, "trains": 2}
# The keys under these are the user's own names, and keep their letter case.
_NAMED = (
    "parts",
    "functions",
    "clusters",
    "services",
    "needs",
    "uses",
    "hazards",
    "crews",
    "microservices",
    "names",
    "hubs",
    "parameters",
    "rewards",
)


def split_setting(text: str, flag: str = "--set") -> tuple[str, str]:
    """The path and the unparsed value of `PATH=VALUE`."""
    match = _SETTING.fullmatch(text.strip())
    if not match:
        raise InputError(f'"{text}" is not PATH=VALUE. Write it as "sites.count=15".', flag)
    return match[1].strip(), match[2]


def parse_path(path: str) -> tuple[str, ...]:
    """The keys of a dotted path. A key that holds a dot is quoted."""
    if _HALF.search(path):
        raise InputError("holds half of a character. Type it again.")
    if not re.fullmatch(rf"{_SEGMENT}(?:\.{_SEGMENT})*", path):
        raise InputError(f'"{path}" is not a path. Write keys with dots between, as in "sites.count".')
    keys = tuple(key[1:-1] if key[0] in "\"'" else key.strip() for key in re.findall(_SEGMENT, path))
    if len(keys) > limits.NESTING:
        raise InputError(f"nests deeper than {limits.NESTING} levels. Check the path.")
    return fold_path(keys)


def join_path(*keys: str) -> str:
    """The dotted path of these keys, with each quoted where `parse_path` needs it to be.

    >>> join_path("parts", "v1.2", "mttf")
    'parts."v1.2".mttf'
    """
    bare = (key == key.strip() and not set(key) & set(".=\"'") for key in keys)
    return ".".join(
        key if plain else f"'{key}'" if '"' in key else f'"{key}"'
        for key, plain in zip(keys, bare, strict=True)
    )


def fold_path(path: tuple[Key, ...]) -> tuple[Key, ...]:
    """The path with the scenario's own keys in lower case.

    >>> fold_path(("Parts", "Radio", "MTTF"))
    ('parts', 'Radio', 'mttf')
    """
    folded: list[Any] = []
    names = 0  # how many of the next keys are the user's own
    for key in path:
        folded.append(key.lower() if isinstance(key, str) and not names else key)
        names = names - 1 if names else 2 if folded[-1] == "needs_at" else int(folded[-1] in _NAMED)
    return tuple(folded)


def fold_data(value: Any, path: KeyPath = ()) -> Any:
    """The value at `path` as plain data, with the scenario's own keys in lower case."""
    if len(path) > limits.NESTING:
        raise ScenarioError(f"nests deeper than {limits.NESTING} levels. Flatten it.", path[:2])
    if isinstance(value, nx.Graph):
        value = {"graph": link_graph_data(value)}
    if isinstance(value, Mapping):
        folded: dict[str, Any] = {}
        for key, item in value.items():
            inner = fold_path((*path, fold_data(str(key), path)))
            if inner[-1] in folded:
                raise ScenarioError("is given twice, in different letter case. Keep one.", inner)
            folded[str(inner[-1])] = fold_data(item, inner)
        return folded
    value = value.tolist() if hasattr(value, "tolist") else value  # numpy's numbers and arrays
    if isinstance(value, list | tuple):
        return [fold_data(item, (*path, index)) for index, item in enumerate(value)]
    if isinstance(value, str) and _HALF.search(value):
        raise ScenarioError("holds half of a character. Type it again.", path)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def parse_setting(text: str) -> tuple[str, Any]:
    """The path and the value of `PATH=VALUE`, where VALUE is YAML."""
    path, value = split_setting(text)
    if not value.strip():
        raise InputError('has no value. Give one, or "null" to remove the key.', f"--set {path}")
    return path, parse_yaml(value, f"--set {path}")[0]


def assign(data: dict[str, Any], keys: tuple[str, ...], value: Any) -> tuple[dict[str, Any], KeyPath]:
    """A copy of `data` with `value` at `keys`, and the path that was set. None removes the key.

    A number indexes a list from 0. Any other key under a list is set on each of its items.
    """
    if keys[0] == "trains" and str(data.get("trains")).strip().lower() == "timetable":
        data = data | {"trains": {"timetable": True}}
    displaces = _DEPTH.get(keys[0]) == len(keys) and value is not False
    displaced = _DISPLACES[keys[0]].get(keys[-1], ()) if displaces else ()
    path: list[str | int] = list(keys)

    def put(node: Any, depth: int) -> Any:
        if depth == len(keys):
            return value
        key, removing = keys[depth], value is None and depth == len(keys) - 1
        if isinstance(node, list) and keys != ("backhaul", "links", "file"):
            if not (key.isascii() and key.isdigit() and len(key) < 10):
                return [put(item, depth) for item in node]
            index = path[depth] = int(key)
            if index > len(node):
                raise InputError(f"there is no item {index}. Count from 0; {len(node)} adds one at the end.")
            item = [] if removing else [put(node[index] if index < len(node) else None, depth + 1)]
            return [*node[:index], *item, *node[index + 1 :]]
        if value is None and not isinstance(node, dict):
            return node  # there is nothing to remove
        old = node if isinstance(node, dict) else {}
        if value is None and key not in old:
            return old
        if removing:
            return {name: item for name, item in old.items() if name != key}
        gone = set(displaced if depth == len(keys) - 1 else ())
        if key in old:  # the routes of one kind of track mean nothing on another, but stay with their own
            gone.discard("routes")
        return {name: item for name, item in old.items() if name not in gone} | {
            key: put(old.get(key), depth + 1)
        }

    return put(data, 0), tuple(path)
