"""Quantities with units. Inside the twin they are floats in seconds, metres, watts and fractions."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Any

from twin.errors import InputError
from twin.parsing.numbers import NUMBER, parse_number, plain

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
YEAR = 8760 * HOUR

_QUANTITY = re.compile(rf"({NUMBER})\s*([^0-9]*)")
_CLOCK = re.compile(r"([0-9]+):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)")
_TERM = r"([0-9]+) ?([a-z]+) ?"
_CHAINAGE = re.compile(
    r"(?:(?:km|pk|ch|k)\.? ?)?(-?)"
    r"(?:([0-9]+) ?\+ ?([0-9]{3}(?:[.,][0-9]+)?)|([0-9]+[.,][0-9]) ?\+ ?([0-9]{1,3}))(?: ?km)?"
)
_TWO_LENGTHS = re.compile(r"([0-9]+) ?(km|mi|miles?|m(?=.*[cy])) ?([0-9]+(?:\.[0-9]+)?) ?([a-z]+)")
_PERCENT = Decimal("0.01")
_LARGEST = Decimal("1e30")


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: its units with their sizes, and two units to offer in messages."""

    name: str
    units: dict[str, Decimal]
    usual: tuple[str, ...]

    def size(self, unit: str) -> Decimal | None:
        """How many base units one of these is."""
        if unit in ("mW", "Mm", "Ms"):  # where letter case changes the meaning
            return None
        words = re.sub(r"\bper ", "/", unit.lower()).replace(" ", "").removesuffix(".")
        return self.units.get(re.sub("^(?:1|packets?|pkts?)/", "/", words))

    def exact(self, value: Any, marks: str = ".") -> Decimal:
        """The quantity in base units, without rounding. `marks` are as `parse_number` takes them."""
        text = plain(value)[:100]
        terms = self._terms(text) if len(text) < 100 else []
        if not terms:
            article = "an" if self.name[0] in "aeiou" else "a"
            raise InputError(f'"{text}" is not {article} {self.name}. Write {self._examples("5")}.')
        quantity = Decimal(0)
        for number, unit in terms:
            if not unit:
                raise InputError(f'"{text}" has no unit. Write {self._examples(number)}.')
            if (size := self.size(unit)) is None:
                raise InputError(f'"{unit}" is not a unit of {self.name}. Write {self._examples(number)}.')
            quantity += parse_number(number, ".," if size == _PERCENT else marks) * size
        if quantity and not 1 / _LARGEST < abs(quantity) < _LARGEST:
            raise InputError(f'"{text}" is out of range. Check the number and its unit.')
        return quantity

    def reads(self, text: str) -> bool:
        """Whether this is such a quantity, with its unit."""
        terms = self._terms(plain(text)[:100])
        return bool(terms) and all(self.size(unit) for _, unit in terms)

    def _terms(self, text: str) -> list[tuple[str, str]]:
        """The numbers and units to add up: one pair, but for "1 h 30 min", "4+250" and "12m 34ch"."""
        if self.units is _LENGTH and (match := _CHAINAGE.fullmatch(text.lower())):
            sign, km, metres = match[1], match[2] or match[4], (match[3] or match[5]).replace(",", ".")
            return [(sign + km, "km"), (sign + metres + "0" * ("." in metres), "m")]
        if self.units is _LENGTH and (match := _TWO_LENGTHS.fullmatch(text.lower())):
            small = {"c": "ch", "y": "yd"}.get(match[4], match[4])
            return [(match[1], "km" if match[2] == "km" else "mi"), (match[3], small)]
        if self.units is _LENGTH and (match := re.fullmatch(rf"(?i)(?:km|pk) ?({NUMBER})", text)):
            return [(match[1], "km")]
        if self is acceleration and (match := re.fullmatch(rf"({NUMBER})\s*([^0-9]+2)", text)):
            return [(match[1], match[2])]
        if match := _QUANTITY.fullmatch(text):
            return [(match[1], match[2])]
        if self.units is _TIME and (match := _CLOCK.fullmatch(text)):
            return [
                (match[1], "h"),
                (match[2], "min"),
                (match[3].replace(",", ".") + "0" * (len(match[3]) > 2), "s"),
            ]
        if self.units is _TIME and re.fullmatch(f"(?:{_TERM}){{2,4}}", text.lower()):
            return [
                (number, "min" if unit == "m" else unit) for number, unit in re.findall(_TERM, text.lower())
            ]
        return []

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
        "ft foot feet": "0.3048",
        "yd yds yard yards": "0.9144",
        "ch chain chains": "20.1168",
        "mi mile miles": "1609.344",
    }
)
_SPEED = _table(
    {
        "m/s": 1,
        "km/h km/hr km/hour kmh kph kmph": Decimal(1000) / 3600,
        "mph mi/h": Decimal("1609.344") / 3600,
    }
)

duration = Dimension("duration", _TIME, ("s", "h"))
length = Dimension("length", _LENGTH, ("km", "m"))
speed = Dimension("speed", _SPEED, ("km/h", "m/s"))
acceleration = Dimension(
    "acceleration", _table({"m/s2 m/s^2 m/s² m/s/s": 1, "km/h/s": Decimal(1000) / 3600}), ("m/s2",)
)
rate = Dimension(
    "rate",
    {f"/{unit}": 1 / size for unit, size in _TIME.items()} | _table({"hz pps": 1, "khz kpps": 1000}),
    ("/s",),
)
percentage = Dimension("percentage", _table({"% percent pct": _PERCENT}), ("%",))
power = Dimension("power", _table({"w watt watts": 1, "kw": 1000}), ("W", "kW"))


def seconds(value: str | float | timedelta, place: str) -> float:
    """A duration given to a flag or a function: text with a unit or, from Python, a number of seconds."""
    value = value.total_seconds() if isinstance(value, timedelta) else value
    try:
        result = duration(value) if isinstance(value, str) else float(value)
    except InputError as error:
        raise error.at(place) from None
    except (TypeError, OverflowError):
        result = -1
    if not 0 <= result < _LARGEST:
        raise InputError(f'"{value}" is not a duration of zero or more. Write one such as "30 min".', place)
    return result


def write_duration(time: float) -> str:
    """Seconds as a scenario would give them, unrounded, in the largest unit that divides them.

    >>> write_duration(7200), write_duration(90)
    ('2 h', '90 s')
    """
    sizes = (("d", DAY), ("h", HOUR), ("min", MINUTE))
    unit, size = next(((unit, size) for unit, size in sizes if time and not time % size), ("s", 1))
    return f"{time / size:.12g} {unit}"


# Each unit, its size, and how many of it a duration must be.
_SHOWN_UNITS = (
    ("y", YEAR, 2),
    ("d", DAY, 4),
    ("h", HOUR, 2),
    ("min", MINUTE, 5),
    ("s", 1, 1),
    ("ms", 1e-3, 1),
)


def show_duration(value: float | None, unit: str | None = None) -> str:
    """Seconds in `unit`, or else in the unit that reads best.

    >>> show_duration(0.04), show_duration(7200), show_duration(7200, "min")
    ('40 ms', '2 h', '120 min')
    """
    if value is None:
        return "-"
    for name, size, least in _SHOWN_UNITS:
        if name == unit or (not unit and abs(value) >= least * size):
            number = value / size
            return f"{number:,.0f} {name}" if unit and 9999 < abs(number) < 1e12 else f"{number:.4g} {name}"
    return f"{value * 1e6:.3g} µs" if value else "0 s"


def common_unit(values: Iterable[float | None]) -> str | None:
    """One unit for durations that are compared: the largest one's, unless the smallest would vanish in it."""
    sizes = [abs(value) for value in values if value]
    for name, size, least in _SHOWN_UNITS if sizes else ():
        if max(sizes) >= least * size and (size <= 1 or min(sizes) >= 0.1 * size):
            return name
    return None


def show_durations(*values: float | None) -> list[str]:
    """Durations that are compared, all in one unit.

    >>> show_durations(254.6, 510.8), show_durations(0, 630, None), show_durations(6, 36000)
    (['4.243 min', '8.513 min'], ['0 min', '10.5 min', '-'], ['0.1 min', '600 min'])
    """
    unit = common_unit(values)
    return [show_duration(value, unit) for value in values]
