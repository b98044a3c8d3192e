"""Figures as text for people to read."""

import math
import re
from collections.abc import Iterable, Sequence

from twin.parsing.units import HOUR, common_unit, show_duration, show_durations

# The spaces in "99.9 %" and in "3 min 46 s", at which no line may break.
INSIDE_A_QUANTITY = re.compile(
    r"(?<=\d) (?=%|(?:y|d|h|min|s|ms|µs|km|kWh|dBm?|[A-Z]{3})\b)"
    r"|(?<=\d min) (?=\d+ s\b)|(?<=\d h) (?=\d+ min\b)"
)
Cell = str | float | None  # text, or a duration in seconds


def show_number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def show_percent(share: float | None) -> str:
    """A share with three digits, or with as many as it takes to tell it from 100 %.

    >>> show_percent(0.12345), show_percent(0.9996), show_percent(1 - 1e-12)
    ('12.3 %', '99.96 %', '100 %')
    """
    if share is None:
        return "-"
    texts = (f"{100 * share:.{digits}g}" for digits in range(3, 8 if share < 1 else 4))
    return f"{next((text for text in texts if text != '100'), '100')} %"


def in_seconds(hours: float | None) -> float | None:
    return None if hours is None else hours * HOUR


def show_hours(value: float | None) -> str:
    return show_duration(in_seconds(value))


def show_all_hours(*values: float | None) -> list[str]:
    """Hours that are compared, all in one unit."""
    return show_durations(*map(in_seconds, values))


def with_durations(rows: Iterable[Sequence[Cell]], lead: slice = slice(None)) -> list[list[str]]:
    """A table's rows as text, with the durations of each column in one unit, which suits the `lead` rows.

    >>> with_durations([["du-5", 600.0, 2.0], ["upf", 30.0, None]])
    [['du-5', '10 min', '2 s'], ['upf', '0.5 min', '-']]
    """
    rows = list(rows)
    units = [_unit(column[lead]) or _unit(column) for column in zip(*rows, strict=True)]
    return [
        [
            cell if isinstance(cell, str) else show_duration(cell, unit)
            for cell, unit in zip(row, units, strict=True)
        ]
        for row in rows
    ]


def _unit(cells: Sequence[Cell]) -> str | None:
    return common_unit(cell for cell in cells if not isinstance(cell, str))


def show_times(count: float) -> str:
    return "once" if (text := show_number(count, 3)) == "1" else f"{text} times"


def show_braking(reactions: float, delay_min: float | None, period: str = "") -> str:
    """How often trains brake for a lost link, and the delay, as a sentence.

    >>> show_braking(12.34, 1234.5, " a year")
    'Trains brake for a lost link 12.3 times a year, and lose 1,234 minutes in all.'
    """
    delay = "" if delay_min is None else f", and lose {show_number(delay_min, 3)} minutes in all"
    return f"Trains brake for a lost link {show_times(reactions)}{period}{delay}."


def show_availability(unavailability: float | None) -> str:
    """A percentage with three digits after its last nine, rounded down so that it never flatters."""
    if unavailability is None:
        return "-"
    if unavailability <= 0:
        return "100 %"
    places = max(2, math.floor(-math.log10(unavailability)) + 1)
    scale = 10**places
    whole, rest = divmod(100 * scale - math.ceil(round(unavailability * 100 * scale, 6)), scale)
    return f"{whole}.{rest:0{places}d} %"


def show_required(unavailability: float | None) -> str:
    """An availability with the digits that it was written with."""
    if unavailability is None:
        return "-"
    return f"{100 - 100 * unavailability:.13f}".rstrip("0").rstrip(".") + " %"
