"""Durations and causes in the few characters that the page has for them."""

from collections.abc import Iterable

from railtwin.reports.formatting import show_number
from twin.outages import GAP
from twin.parsing.notes import listed
from twin.parsing.units import show_duration
from twin.scenario import Scenario
from twin.topology import on_train


def rounded(seconds: float | None) -> str:
    """A duration to three digits."""
    number, _, unit = show_duration(seconds).partition(" ")
    return f"{show_number(float(number), 3 + (float(number) >= 999))} {unit}" if unit else number


def show_cause(ids: Iterable[str]) -> str:
    return listed(("a gap in coverage" if id == GAP else id for id in ids), 2)


def why_cut_off(scenario: Scenario, train: str, cause: Iterable[str]) -> str:
    """The label of a train that is cut off, for when the track under it has service."""
    own = tuple(f"{on_train(terminal, train).id}/" for terminal in scenario.topology.terminals)
    return "fault on board" if any(f"{id}/".startswith(own) for id in cause) else "reconnecting"
