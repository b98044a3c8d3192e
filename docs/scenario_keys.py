"""The reference of scenario keys, as Markdown, from the docstrings and defaults in `twin.schema`."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, Literal, get_args, get_origin

from pydantic import WithJsonSchema
from pydantic.fields import FieldInfo

from twin.distributions import Fixed
from twin.parsing.units import show_duration
from twin.schema import Spec
from twin.schema.base import Section


def reference() -> str:
    """The plain keys, and then a heading for each key that holds others."""
    keys = keys_of(Spec)
    text = "".join(_lines({key: field for key, field in keys.items() if not section_in(field)}, {}))
    listed: dict[type[Section], str] = {}
    for key, field in keys.items():
        if section := section_in(field):
            text += f"\n### {key}\n\n{_meaning(field)}\n\n" + "".join(_lines(keys_of(section), listed, key))
    return text


def keys_of(section: type[Section]) -> dict[str, FieldInfo]:
    """A section's keys as users write them, with its own before those that it inherits."""
    fields = sorted(section.model_fields.items(), key=lambda item: item[0] not in section.__annotations__)
    return {field.alias or name: field for name, field in fields}


def section_in(field: FieldInfo) -> type[Section] | None:
    """The section that a key holds: alone, in a list or by name."""
    kinds = (kind for kind in _within(field.annotation) if isinstance(kind, type) and not get_origin(kind))
    return next((kind for kind in kinds if issubclass(kind, Section)), None)


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def _lines(
    keys: dict[str, FieldInfo], listed: dict[type[Section], str], path: str = "", indent: str = ""
) -> Iterator[str]:
    """A nested list. Neighbours with one description share a line, and a section is `listed` only once."""
    for _, group in groupby(keys, lambda key: keys[key].description):
        first, *_ = names = list(group)
        label = ", ".join(f"`{key}`{_default(keys[key])}" for key in names)
        line, section = f"{indent}- {label}: {_meaning(keys[first])}", section_in(keys[first])
        yield f"{line} Keys as in `{listed[section]}`.\n" if section in listed else f"{line}\n"
        if section and section not in listed:
            listed[section] = f"{path}.{first}"
            yield from _lines(keys_of(section), listed, listed[section], indent + "  ")


def _meaning(field: FieldInfo) -> str:
    """A key's docstring, and its keywords unless that names them."""
    text = " ".join((field.description or "").split())
    choices = [kind for kind in _within(field.annotation) if get_origin(kind) is Literal]
    words = [f"`{word}`" for kind in choices for word in get_args(kind)]
    return text if all(word in text for word in words) else f"{text} One of {', '.join(words)}."


def _default(field: FieldInfo) -> str:
    """A key's default in brackets, in the unit of its example."""
    value = field.default
    if field.is_required():
        return " (required)"
    if isinstance(value, Fixed):
        return f" ({show_duration(value.mean)})"
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        return ""
    if isinstance(value, str):
        return f" (`{value}`)" if value else ""
    written = [item.json_schema or {} for item in field.metadata if isinstance(item, WithJsonSchema)]
    example = written[0]["examples"][0] if written else ""
    example = "" if str(example).endswith("EUR") else example  # a cost has no default currency
    match str(example).lstrip("-.0123456789"):
        case " ms" | " h":
            return f" ({show_duration(value)})"
        case " %":
            return f" ({value * 100:g} %)"
        case " km":
            return f" ({value:g} m)"
        case unit:
            return f" ({value:g}{unit})" if unit or not example else ""
