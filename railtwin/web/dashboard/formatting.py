"""Durations and causes in the few characters that the page has for them."""

from collections.abc import Iterable

from railtwin.reports.formatting import show_number
from twin.outages import GAP
from twin.parsing.notes import listed
from twin.parsing.units import show_duration


def rounded(seconds: float | None) -> str:
    """A duration to three digits."""
    number, _, unit = show_duration(seconds).partition(" ")
    return f"{show_number(float(number), 3 + (float(number) >= 999))} {unit}" if unit else number


def show_cause(ids: Iterable[str]) -> str:
    return listed(("a gap in coverage" if id == GAP else id for id in ids), 2)
