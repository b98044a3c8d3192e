"""YAML to plain data and back, with the line of every value, and within the limits on size."""

import io
import math
import re
import warnings
from itertools import chain
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from twin import limits
from twin.errors import InputError

KeyPath = tuple[str | int, ...]

_IDS = ("id", "cu", "route", "routes", "sites", "line", "links", "list", "ends", "gateways")


def parse_yaml(text: str, place: str) -> tuple[Any, dict[KeyPath, int]]:
    """The data in one YAML document, and the line at which each path stands."""
    # Parsing is slow, so text that plainly holds too much is refused unread.
    if sum(map(text.count, (",", ": ", "- ", "\n"))) > limits.SCENARIO_VALUES:
        raise InputError(f"holds over {limits.SCENARIO_VALUES:,} values. Trim it.", place)
    if re.search(rf"(?:[\[{{]\s*){{{limits.NESTING + 2}}}", text):
        raise InputError(f"nests deeper than {limits.NESTING} levels. Flatten it.", place)
    try:
        with warnings.catch_warnings(action="ignore"):
            root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = f"this is not valid YAML ({error.problem}). Check the indentation, quotes and brackets."
        if "'\\t'" in problem:
            problem = "YAML does not allow a tab here. Indent with spaces."
        raise InputError(problem, f"{place}:{mark.line + 1}" if mark else place) from None
    except (YAMLError, ValueError, KeyError, AssertionError, OverflowError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"this is not YAML text ({reason}). Save it as plain UTF-8.", place) from None
    except RecursionError:
        raise InputError(f"nests deeper than {limits.NESTING} levels. Flatten it.", place) from None
    reader = _Reader(place)
    if root is None:
        return None, reader.lines
    if reader.weigh(root) > limits.SCENARIO_VALUES:
        raise InputError(f"expands to over {limits.SCENARIO_VALUES:,} values. Use fewer aliases.", place)
    return reader.read(root, ()), reader.lines


def dump_yaml(data: Any) -> str:
    """YAML for people to read, with keys in their own order and innermost mappings on one line."""
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 110
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda _: True
    out = io.StringIO()
    yaml.dump(data, out)
    return out.getvalue()


class _Reader:
    def __init__(self, place: str) -> None:
        self.place = place
        self.lines: dict[KeyPath, int] = {}
        self.weights: dict[int, int] = {}

    def error(self, problem: str, node: Node) -> InputError:
        return InputError(problem, f"{self.place}:{node.start_mark.line + 1}")

    def check_depth(self, node: Node, depth: int) -> None:
        if depth > limits.NESTING:
            raise self.error(f"nests deeper than {limits.NESTING} levels. Flatten it.", node)

    def weigh(self, node: Node, depth: int = 0) -> int:
        """How many values a node expands to, found without expanding it. Long text counts as many."""
        self.check_depth(node, depth)
        if isinstance(node.value, str):
            return 1 + len(node.value) // 32
        if id(node) not in self.weights:
            items = node.value if isinstance(node, SequenceNode) else chain.from_iterable(node.value)
            self.weights[id(node)] = 1 + sum(self.weigh(item, depth + 1) for item in items)
        return self.weights[id(node)]

    def read(self, node: Node, path: KeyPath, depth: int = 0) -> Any:
        self.check_depth(node, depth)
        self.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, SequenceNode):
            return [self.read(item, (*path, index), depth + 1) for index, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self.mapping(node, path, depth + 1)
        tag = str(node.tag).rpartition(":")[2]
        if tag == "float" and next((key for key in reversed(path) if isinstance(key, str)), "") in _IDS:
            return node.value  # "12.10" is not the id "12.1"
        return _scalar(tag, node.value)

    def mapping(self, node: MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key.value, str):
                raise self.error("a key must be plain text. Put it in quotes.", key)
            if str(key.tag).endswith(":merge"):
                for source in value.value if isinstance(value, SequenceNode) else [value]:
                    if not isinstance(source, MappingNode):
                        raise self.error('"<<" merges mappings only. Point it at one.', key)
                    merged = self.read(source, path, depth) | merged
            elif key.value in own:
                raise self.error(f'"{key.value}" is given twice. Keep one.', key)
            else:
                self.lines[(*path, key.value)] = key.start_mark.line + 1
                own[key.value] = self.read(value, (*path, key.value), depth)
        return merged | own


def _scalar(tag: str, text: str) -> Any:
    """The value of a scalar node. Dates, and ids such as 007, stay text."""
    try:
        if tag == "int" and text.lstrip("+") == str(int(text)) and len(text) < 19:
            return int(text)
        if tag == "float" and math.isfinite(float(text)):
            return float(text)
    except ValueError:
        return text
    return {"null": None, "bool": text.lower() == "true"}.get(tag, text)
