"""Figures as text for people to read."""

import math
import re

from twin.parsing.units import HOUR, show_duration, show_durations

BEFORE_A_UNIT = re.compile(r"(?<=\d) (?=%|(?:y|d|h|min|s|ms|µs|km|kWh|dBm?|[A-Z]{3})\b)")


def show_number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def show_percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %"


def show_hours(value: float | None) -> str:
    return show_duration(None if value is None else value * HOUR)


def show_all_hours(*values: float | None) -> list[str]:
    """Hours that are compared, all in one unit."""
    return show_durations(*(None if value is None else value * HOUR for value in values))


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
