"""Quantities with units. Inside the twin they are floats in seconds, metres, watts and fractions."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from twin.errors import InputError

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
YEAR = 8760 * HOUR

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\D*)", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LARGEST = Decimal("1e30")


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its units with their sizes, and two units to offer in messages."""

    name: str
    units: dict[str, Decimal]
    usual: tuple[str, ...]

    def exact(self, value: Any) -> Decimal:
        """The quantity in base units, without rounding."""
        text = unicodedata.normalize("NFKC", str(value)).replace("−", "-").strip()
        match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
        if not match:
            raise InputError(f'"{text[:100]}" is not a {self.name}. Write {self._examples("5")}.')
        number, unit = match.groups()
        if not unit:
            raise InputError(f'"{text}" has no unit. Write {self._examples(number)}.')
        size = self.units.get(unit.lower().replace(" per ", "/").replace("per ", "/").replace(" ", ""))
        if size is None or unit in ("mW", "Mm", "Ms"):  # where letter case changes the meaning
            raise InputError(f'"{unit}" is not a unit of {self.name}. Write {self._examples(number)}.')
        if _THOUSANDS_OR_DECIMAL.fullmatch(number) and unit != "%":
            whole, decimal = number.replace(",", ""), number.replace(",", ".")
            raise InputError(f'"{text}" can be read two ways. Write "{whole} {unit}" or "{decimal} {unit}".')
        quantity = Decimal(number.replace(",", ".")) * size
        if quantity and not 1 / _LARGEST < abs(quantity) < _LARGEST:
            raise InputError(f'"{text}" is out of range. Check the number and its unit.')
        return quantity

    def __call__(self, value: Any) -> float:
        return float(self.exact(value))

    def _examples(self, number: str) -> str:
        return " or ".join(f'"{number}{"" if unit[0] == "/" else " "}{unit}"' for unit in self.usual)


def _table(sizes: dict[str, Any]) -> dict[str, Decimal]:
    return {unit: Decimal(size) for units, size in sizes.items() for unit in units.split()}


_TIME = _table(
    {
        "us μs microsecond microseconds": "1e-6",
        "ms msec millisecond milliseconds": "1e-3",
        "s sec secs second seconds": 1,
        "min mins minute minutes": MINUTE,
        "h hr hrs hour hours": HOUR,
        "d day days": DAY,
        "w wk week weeks": 7 * DAY,
        "y yr yrs year years": YEAR,
    }
)
_LENGTH = _table(
    {
        "mm": "1e-3",
        "m metre metres meter meters": 1,
        "km kms kilometre kilometres kilometer kilometers": 1000,
        "mi mile miles": "1609.344",
    }
)
_SPEED = _table(
    {"m/s": 1, "km/h km/hr kmh kph kmph": Decimal(1000) / 3600, "mph mi/h": Decimal("1609.344") / 3600}
)

duration = Dimension("duration", _TIME, ("s", "h"))
length = Dimension("length", _LENGTH, ("km", "m"))
speed = Dimension("speed", _SPEED, ("km/h", "m/s"))
rate = Dimension("rate", {f"/{unit}": 1 / size for unit, size in _TIME.items()} | {"hz": Decimal(1)}, ("/s",))
percentage = Dimension("percentage", _table({"% percent": "0.01"}), ("%",))
power = Dimension("power", _table({"w watt watts": 1, "kw": 1000}), ("W", "kW"))


def seconds(value: str | float, place: str) -> float:
    """A duration given to a flag or a function: text with a unit or, from Python, a number of seconds."""
    try:
        result = duration(value) if isinstance(value, str) else float(value)
    except InputError as error:
        raise error.at(place) from None
    if not 0 <= result < _LARGEST:
        raise InputError(f'"{value}" is not a duration of zero or more. Write one such as "30 min".', place)
    return result


def show_duration(value: float | None) -> str:
    """Seconds in the unit that reads best.

    >>> show_duration(0.04), show_duration(7200)
    ('40 ms', '2 h')
    """
    if value is None:
        return "-"
    steps = (("y", YEAR, 2), ("d", DAY, 4), ("h", HOUR, 2), ("min", MINUTE, 5), ("s", 1, 1), ("ms", 1e-3, 1))
    for unit, size, least in steps:
        if abs(value) >= least * size:
            return f"{value / size:.4g} {unit}"
    return f"{value * 1e6:.3g} µs" if value else "0 s"
