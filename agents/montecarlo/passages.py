"""How a train that keeps its link passes each section, so that a quiet trip need not be stepped whole."""

from bisect import bisect_left
from typing import NamedTuple

from agents.model import NetworkModel
from agents.trains.train import Train
from twin.outages import Outage
from twin.railway.routes import ROUNDING
from twin.railway.timetable import Movement


class _Passage(NamedTuple):
    """The site of each of a train's links as it enters and as it leaves, and its handovers between."""

    entering: list[int | None]
    leaving: list[int | None]
    handovers: int


class Passages:
    """Counts the handovers of an undisturbed trip from those on each section of track that it passes.

    The train agent is run once over each section, each way, with nothing down. While a train has no outage
    its speed decides nothing, so one run stands for every trip. A handover's interruption is an outage, so a
    trip that has one is planned whole.
    """

    def __init__(self) -> None:
        self._sections: dict[tuple[int, bool, float, float], _Passage | None] = {}
        self._runs: dict[tuple[str, float, float], int | None] = {}

    def handovers(self, network: NetworkModel, movement: Movement) -> int | None:
        """The handovers of a trip with nothing down, or None if the trip must be stepped to count them."""
        route, _, places = movement
        if sorted(places) != list(places) or any(profile.gap for profile in network.layout.profiles):
            return None
        if (run := (route, places[0], places[-1])) not in self._runs:
            self._runs[run] = self._joined(network, *run)
        return self._runs[run]

    def _joined(self, network: NetworkModel, route: str, origin: float, goal: float) -> int | None:
        sections, forwards, marks = (part.tolist() for part in network.scenario.railway.track.paths[route])
        total, before = 0, None
        for section, onwards, start, end in zip(sections, forwards, marks, marks[1:], strict=False):
            low, high = max(start, origin), min(end, goal)
            if high <= low:
                continue
            key = section, onwards, low - start, end - high
            if key not in self._sections:
                self._sections[key] = _pass(network, route, low, high)
            passage = self._sections[key]
            if passage is None or (before and before.leaving != passage.entering):
                return None
            total, before = total + passage.handovers, passage
        return total if before else None


def _pass(network: NetworkModel, route: str, start: float, end: float) -> _Passage | None:
    """Runs a train over one section. None if it loses its link, or might at the section's very end."""
    edges = network.layout.stretches(route).edges
    if any(abs(edges[bisect_left(edges, place - ROUNDING)] - place) <= ROUNDING for place in (start, end)):
        return None
    outages: list[Outage] = []
    train = Train(network, "", route, 0.0, outages.append)
    train.set_out(Movement(route, (0.0, end - start), (start, end)), obey_reaction=False)
    train.decide({})
    entering = [link.site for link in train.links]
    train.run(end - start, train.down)
    train.finish()
    leaving = [link.site for link in train.links]
    return None if outages or None in leaving else _Passage(entering, leaving, train.handovers)
