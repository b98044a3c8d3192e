"""YAML to plain data and back, with the line of every value, and within the limits on size."""

import io
import math
import warnings
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from twin import limits
from twin.errors import InputError

Path = tuple[str | int, ...]


def parse_yaml(text: str, place: str) -> tuple[Any, dict[Path, int]]:
    """The data in one YAML document, and the line at which each path stands."""
    try:
        with warnings.catch_warnings(action="ignore"):
            root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = f"this is not valid YAML ({error.problem}). Check the indentation, quotes and brackets."
        raise InputError(problem, f"{place}:{mark.line + 1}" if mark else place) from None
    except (YAMLError, ValueError, AssertionError, OverflowError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"this is not YAML text ({reason}). Save it as plain UTF-8.", place) from None
    except RecursionError:
        raise InputError(f"nests deeper than {limits.NESTING} levels. Flatten it.", place) from None
    reader = _Reader(place)
    return (None if root is None else reader.read(root, ())), reader.lines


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
        self.lines: dict[Path, int] = {}
        self.values = 0

    def error(self, problem: str, node: Node) -> InputError:
        return InputError(problem, f"{self.place}:{node.start_mark.line + 1}")

    def read(self, node: Node, path: Path, depth: int = 0) -> Any:
        self.values += 1
        if depth > limits.NESTING:
            raise self.error(f"nests deeper than {limits.NESTING} levels. Flatten it.", node)
        if self.values > limits.SCENARIO_VALUES:
            raise self.error(f"expands to over {limits.SCENARIO_VALUES:,} values. Use fewer aliases.", node)
        self.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, SequenceNode):
            return [self.read(item, (*path, index), depth + 1) for index, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            return self.mapping(node, path, depth + 1)
        return _scalar(str(node.tag).rpartition(":")[2], node.value)

    def mapping(self, node: MappingNode, path: Path, depth: int) -> dict[str, Any]:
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
    """Dates, and ids such as 007, stay text."""
    try:
        if tag == "int" and text.lstrip("+") == str(int(text)) and len(text) < 19:
            return int(text)
        if tag == "float" and math.isfinite(float(text)):
            return float(text)
    except ValueError:
        return text
    return {"null": None, "bool": text.lower() == "true"}.get(tag, text)
