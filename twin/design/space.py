"""The values that `--vary` gives, and their combinations."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice, product
from typing import Any, NamedTuple

from twin.errors import InputError
from twin.parsing import units
from twin.parsing.yamltext import parse_yaml
from twin.scenario.overrides import parse_path, split_setting

Vary = Mapping[str, Any] | Iterable[str]
DesignSettings = dict[str, Any]

MOST_DESIGNS = 100_000

_NUMBER = r"[-+]?(?:\d{1,20}(?:\.\d{1,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,2})?"
_QUANTITY = rf"({_NUMBER})\s*((?:[^\W\d]|[/%])*)"
_RANGE = re.compile(rf"{_QUANTITY}\s*\.\.\s*{_QUANTITY}(?:\s+step\s+{_QUANTITY})?")
_DIMENSIONS = (units.duration, units.length, units.speed, units.rate, units.percentage, units.power)


class DesignVariable(NamedTuple):
    path: str
    values: Sequence[Any]


@dataclass(frozen=True)
class Range:
    """`FIRST..LAST`, or `FIRST..LAST step STEP`, in one unit."""

    first: Decimal
    last: Decimal
    step: Decimal | None
    unit: str

    @property
    def whole(self) -> bool:
        return self.first == int(self.first) and self.last == int(self.last)

    @property
    def size(self) -> int:
        if self.step is None and not self.whole:
            example = (
                f"{self.value(self.first)}..{self.value(self.last)} step {abs(self.last - self.first) / 10:g}"
            )
            raise InputError(f'this range needs a step. Write "{example}".')
        return int(abs(self.last - self.first) / (self.step or 1)) + 1

    def values(self) -> Iterator[Any]:
        step = (self.step or Decimal(1)).copy_sign(self.last - self.first)
        return (self.value(self.first + index * step) for index in range(self.size))

    def value(self, number: Decimal) -> Any:
        if self.unit:
            return f"{number.normalize():f}{'' if self.unit[0] == '/' else ' '}{self.unit}"
        return int(number) if number == int(number) else float(number)


def read_vary(vary: Vary) -> dict[str, list[Any]]:
    """The values and `Range`s at each path, as they were written."""
    if isinstance(vary, Mapping):
        pairs = list(vary.items())
    else:
        pairs = [split_setting(text, "--vary") for text in ([vary] if isinstance(vary, str) else vary)]
    if not pairs:
        raise InputError('is missing. Give one such as "--vary sites.count=12..20".', "--vary")
    found: dict[str, list[Any]] = {}
    for path, given in pairs:
        try:
            keys = parse_path(path)
            if hidden := next((other for other in found if parse_path(other)[: len(keys)] == keys), None):
                raise InputError(
                    f'would undo the earlier "--vary {hidden}". Give each path once, the outer first.'
                )
            found[path] = [_range(item) or item for item in _items(given)]
        except InputError as error:
            raise InputError(error.problem, f"--vary {path}") from None
    return found


def to_axes(written: Mapping[str, list[Any]], combined: bool = True) -> list[DesignVariable]:
    """The values of each path, listed in full.

    Refuses too many values before it lists any. If they are `combined`, their product is what counts.
    """
    sizes = []
    for path, items in written.items():
        try:
            sizes.append(sum(item.size if isinstance(item, Range) else 1 for item in items))
        except InputError as error:
            raise error.at(f"--vary {path}") from None
    size = math.prod(sizes) if combined else max(sizes)
    if size > MOST_DESIGNS:
        factors = f" ({' × '.join(f'{n:,}' for n in sizes)})" if combined and len(sizes) > 1 else ""
        searchable = factors and max(sizes) <= MOST_DESIGNS
        fix = "Give fewer values, or search them with optimize." if searchable else "Give fewer values."
        raise InputError(
            f"makes {size:,} designs{factors}, and the limit is {MOST_DESIGNS:,}. {fix}", "--vary"
        )
    return [DesignVariable(path, list(_expand(items))) for path, items in written.items()]


def _expand(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        yield from item.values() if isinstance(item, Range) else [item]


def combinations(axes: Sequence[DesignVariable]) -> Iterator[DesignSettings]:
    """Every combination of the axes' values, with the last axis changing fastest."""
    paths = [axis.path for axis in axes]
    return (dict(zip(paths, values, strict=True)) for values in product(*(axis.values for axis in axes)))


def as_flags(vary: Vary, axes: Sequence[DesignVariable]) -> list[str]:
    """What to write after each `--vary` to get these axes again."""
    if not isinstance(vary, Mapping):
        return [vary] if isinstance(vary, str) else list(vary)
    return [
        f"{path}={vary[path] if isinstance(vary[path], str) else json.dumps(values, ensure_ascii=False)}"
        for path, values in axes
    ]


def show_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {show_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(show_value, value))}]"
    return value if isinstance(value, str) else json.dumps(value)


def write_value(value: Any) -> str:
    """A value as `--set` takes it back. Text is taken to be YAML already."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def show_settings(settings: DesignSettings) -> str:
    return ", ".join(f"{path}={show_value(value)}" for path, value in settings.items())


def on_one_scale(values: Sequence[Any]) -> tuple[list[float], str] | None:
    """The values as numbers in the first one's unit, if they all are quantities of one kind."""
    found = [re.fullmatch(_QUANTITY, show_value(value)) for value in values]
    if not all(found):
        return None
    pairs = [match.groups() for match in found if match]
    try:
        return [float(_convert(number, unit, pairs[0][1])) for number, unit in pairs], pairs[0][1]
    except InputError:
        return None


def _items(given: Any) -> list[Any]:
    if isinstance(given, str):
        text = given.strip()
        items = parse_yaml(text if text.startswith("- ") else f"[{text}\n]", "")[0]
        if text.startswith("[") and len(items) == 1:
            items = items[0]
    elif isinstance(given, Iterable) and not isinstance(given, Mapping):
        if isinstance(given, range) and given[MOST_DESIGNS:]:
            return [Range(Decimal(given[0]), Decimal(given[-1]), Decimal(abs(given.step)), "")]
        # The round trip turns tuples, paths and numpy's numbers into what YAML would have given.
        items = json.loads(json.dumps(list(islice(given, 10 * MOST_DESIGNS)), default=_plain))
    else:
        items = json.loads(json.dumps([given], default=_plain))
    if not isinstance(items, list) or not items:
        raise InputError('has no values. Write "a,b,c", "12..20" or a YAML list.')
    return items


def _plain(value: Any) -> Any:
    convert: Callable[[], Any] = getattr(value, "tolist", value.__str__)
    return convert()


def _range(item: Any) -> Range | None:
    match = _RANGE.fullmatch(item) if isinstance(item, str) else None
    if not match:
        return None
    first, first_unit, last, last_unit, step, step_unit = match.groups()
    unit = first_unit or last_unit
    stride = None if step is None else _convert(step, step_unit or unit, unit)
    if stride is not None and stride <= 0:
        raise InputError(f'the step of "{item}" is not more than zero. Give a larger one.')
    return Range(Decimal(first), _convert(last, last_unit or unit, unit), stride, unit)


def _convert(number: str, unit: str, to: str) -> Decimal:
    if unit == to:
        return Decimal(number)
    for dimension in _DIMENSIONS:
        if unit.lower() in dimension.units and to.lower() in dimension.units:
            return Decimal(f"{dimension.exact(f'{number} {unit}') / dimension.exact(f'1 {to}'):.15g}")
    raise InputError(f'"{unit}" and "{to}" do not measure the same thing. Use one unit throughout.')
