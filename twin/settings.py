"""Dotted paths into a scenario, as `--set` and `--vary` take them."""

import re
from typing import Any

from twin.errors import InputError
from twin.yamltext import Path, parse_yaml

_SEGMENT = r"""(?:"[^"]+"|'[^']+'|[^.="']+)"""
_SETTING = re.compile(rf"({_SEGMENT}(?:\.{_SEGMENT})*)=(.*)", re.DOTALL)

# Setting one of these keys removes the keys that it is an alternative to.
_DISPLACES: dict[str, dict[str, tuple[str, ...]]] = {
    "parts": {
        "life": ("mttf", "availability"),
        "mttf": ("life", "availability"),
        "repair": ("mttr", "availability"),
        "mttr": ("repair", "availability"),
        "availability": ("life", "mttf", "repair", "mttr"),
    },
    "functions": {"count": ("serves",), "serves": ("count",)},
    "sites": {"count": ("spacing", "file"), "spacing": ("count", "from", "to", "file")},
    "trains": {"speed": ("timetable",), "every": ("timetable",)},
}
_DEPTH = {"parts": 3, "functions": 3, "sites": 2, "trains": 2}


def split_setting(text: str, flag: str = "--set") -> tuple[str, str]:
    """The path and the unparsed value of `PATH=VALUE`."""
    match = _SETTING.fullmatch(text.strip())
    if not match:
        raise InputError(f'"{text}" is not PATH=VALUE. Write it as "sites.count=15".', flag)
    return match[1].strip(), match[2]


def parse_path(path: str) -> tuple[str, ...]:
    """The keys of a dotted path. A key that holds a dot is quoted."""
    if not re.fullmatch(rf"{_SEGMENT}(?:\.{_SEGMENT})*", path):
        raise InputError(f'"{path}" is not a path. Write keys with dots between, as in "sites.count".')
    return tuple(key[1:-1] if key[0] in "\"'" else key.strip() for key in re.findall(_SEGMENT, path))


def parse_setting(text: str) -> tuple[str, Any]:
    """The path and the value of `PATH=VALUE`, where VALUE is YAML."""
    path, value = split_setting(text)
    return path, parse_yaml(value, f"--set {path}")[0]


def assign(data: dict[str, Any], keys: tuple[str, ...], value: Any) -> tuple[dict[str, Any], Path]:
    """A copy of `data` with `value` at `keys`, and the path that was set. None removes the key.

    A number indexes a list from 0. Any other key under a list is set on each of its items.
    """
    if keys[0] == "trains" and isinstance(data.get("trains"), str):
        data = data | {"trains": {"timetable": True}}
    displaced = _DISPLACES[keys[0]].get(keys[-1], ()) if _DEPTH.get(keys[0]) == len(keys) else ()
    path: list[str | int] = list(keys)

    def put(node: Any, depth: int) -> Any:
        if depth == len(keys):
            return value
        key, removing = keys[depth], value is None and depth == len(keys) - 1
        if isinstance(node, list):
            if not (key.isascii() and key.isdigit() and len(key) < 10):
                return [put(item, depth) for item in node]
            index = path[depth] = int(key)
            if index > len(node):
                raise InputError(f"there is no item {index}. Count from 0; {len(node)} adds one at the end.")
            item = [] if removing else [put(node[index] if index < len(node) else None, depth + 1)]
            return [*node[:index], *item, *node[index + 1 :]]
        old = node if isinstance(node, dict) else {}
        if removing:
            return {name: item for name, item in old.items() if name != key}
        gone = displaced if depth == len(keys) - 1 else ()
        return {name: item for name, item in old.items() if name not in gone} | {
            key: put(old.get(key), depth + 1)
        }

    return put(data, 0), tuple(path)
