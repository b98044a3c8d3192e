"""Runs trips through conditions that are known beforehand, and shares what their runs have in common."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from agents.model import NetworkModel
from agents.network.layout import Reach
from agents.trains.forecast import Coming
from agents.trains.train import Train
from agents.trains.trips import STATIONARY_USER, Trips
from twin.outages import Outage
from twin.parsing.units import DAY
from twin.railway.timetable import Movement
from twin.scenario import Scenario
from twin.scenario.railway import MAIN
from twin.topology.services import Condition

_SOUND: Condition = {}


class DatedTrip(NamedTuple):
    name: str
    departure: float
    movement: Movement


def trips_between(trips: Trips, origin: float, start: float, end: float) -> Iterator[DatedTrip]:
    """The trips that may be running between two instants, where the schedule's time 0 is at `origin`."""
    if trips.scenario.railway.stationary:
        yield DatedTrip(STATIONARY_USER, start - 1, Movement(MAIN, (0.0, end - start + DAY), (0.0, 0.0)))
    for trip in trips.between(start - origin - trips.longest - 1, end - origin):
        yield DatedTrip(trips.name(trip), origin + trips.departure(trip), trips.departures[trip[1]].movement)


class _Decision(NamedTuple):
    """A train just after a decision, with its count of ended outages and the sites that it is under."""

    time: float
    state: tuple[Any, ...]
    ended: int
    sites: list[dict[int, int]]


class _Difference(NamedTuple):
    """Where two conditions differ, and whether in a terminal."""

    sites: Reach
    terminal: bool
    conditions: tuple[Condition, Condition]  # kept, so that no others get their ids


@dataclass(eq=False)
class TripRun:
    """One way that a trip goes, with `down` as the last condition that it met. Times count from departure."""

    down: Condition
    decisions: list[_Decision]
    outages: list[Outage]
    duration: float = 0.0
    delay: float = 0.0
    branches: dict[tuple[float, int, float], "TripRun"] = field(default_factory=dict)
    near: dict[Reach, list[tuple[float, float]]] = field(default_factory=dict)

    def next_near(self, sites: Reach, time: float) -> float:
        """When, from a time on, the train is first under one of these sites. It is infinite if never."""
        if sites not in self.near:
            ends = pairwise([*(decision.time for decision in self.decisions), self.duration])
            self.near[sites] = [
                (end, start)
                for (start, end), decision in zip(ends, self.decisions, strict=True)
                if sites is None or not all(map(sites.isdisjoint, decision.sites))
            ]
        stretches = self.near[sites]
        index = bisect_left(stretches, (time,))
        return max(stretches[index][1], time) if index < len(stretches) and time < self.duration else math.inf

    def going_on_as(self, other: "TripRun", count: int) -> "TripRun":
        """Ends this run as another does after so many of its decisions."""
        ended = other.decisions[count - 1].ended
        more = len(self.outages) - ended
        rest = other.decisions[count:]
        self.decisions += (
            [_Decision(time, state, n + more, sites) for time, state, n, sites in rest] if more else rest
        )
        self.outages += other.outages[ended:]
        self.duration, self.delay = other.duration, other.delay
        return self


class TripRunner:
    """Runs trips through a known sequence of network conditions, as far as `end`.

    A trip starts in the condition `before`. A train notices a change only while it is under a site that the
    change touches, so its run is resumed from there. Trips with the same movement that meet the same change
    at the same point share one run. Once a train is in the state that another run had at that time, the rest
    is copied from that run.
    """

    def __init__(self, scenario: Scenario, before: Condition, end: float = math.inf) -> None:
        self.network, self.before, self.end = NetworkModel(scenario), before, end
        self._by_name = bool(scenario.topology.terminals)
        self._first: dict[str, TripRun] = {}
        self._met: dict[tuple[int, float, tuple[Any, ...]], tuple[TripRun, int]] = {}
        self._movement: Movement | None = None
        self._differences: dict[tuple[int, int], _Difference] = {}

    def run(self, trip: DatedTrip, coming: Coming, shift: float = 0.0) -> TripRun:
        """How a trip goes through the `coming` conditions, each delayed by `shift`.

        Runs are shared only among consecutive calls with one movement, so order the trips with `by_movement`.
        """
        name = trip.name if self._by_name and self._on_board(coming) else ""
        run, shift, end = self._usual(trip, name), shift - trip.departure, self.end - trip.departure
        for index, (time, down) in enumerate(coming, 1):
            until = min(coming[index][0] + shift, end) if index < len(coming) else end
            if until > 0 and (at := run.next_near(self._between(run.down, down).sites, time + shift)) < until:
                run = self._branch(trip, name, run, at, down, end)
        return self._branch(trip, name, run, end, run.down, end) if run.duration > end else run

    def sites(self, trip: DatedTrip, start: float) -> set[int]:
        """The sites that a trip can be under from `start` on, however it is held up."""
        usual = self._usual(trip, "")
        times = start - trip.departure, self.end - trip.departure + usual.delay
        first, last = (bisect_left(usual.decisions, (time,)) for time in times)
        passed = usual.decisions[max(first - 1, 0) : last + 1] if times[0] < usual.duration else []
        return set().union(*(sites for decision in passed for sites in decision.sites))

    def close(self) -> None:
        self.network.close()

    def _usual(self, trip: DatedTrip, name: str) -> TripRun:
        if trip.movement is not self._movement and trip.movement != self._movement:
            self._movement, self._first, self._met = trip.movement, {}, {}
        if name not in self._first:
            self._first[name] = self._drive(trip, name, TripRun(self.before, [], []), 0.0, math.inf)
        return self._first[name]

    def _on_board(self, coming: Coming) -> bool:
        """Whether some terminal is ever down, so that a train's name matters."""
        return any(self._between(_SOUND, down).terminal for _, down in [(0.0, self.before), *coming])

    def _between(self, one: Condition, other: Condition) -> _Difference:
        if (key := (id(one), id(other))) not in self._differences:
            keys = {key for key, _ in one.items() ^ other.items()}
            functions = map(self.network.scenario.topology.element, keys)
            terminal = any(getattr(function, "role", "") == "terminal" for function in functions)
            self._differences[key] = _Difference(self.network.layout.reach(keys), terminal, (one, other))
        return self._differences[key]

    def _branch(
        self, trip: DatedTrip, name: str, old: TripRun, at: float, down: Condition, end: float
    ) -> TripRun:
        """The run that is the `old` one until just before `at`, and has this condition from then on."""
        whole, cut = (at, id(down), math.inf), (at, id(down), end)
        if run := old.branches.get(cut) or (at < end and old.branches.get(whole)):
            return run
        taken = old.decisions[: bisect_left(old.decisions, (at,))]
        run = TripRun(down, taken, old.outages[: taken[-1].ended if taken else 0])
        self._drive(trip, name, run, at, end)
        old.branches[whole if run.duration < end else cut] = run
        return run

    def _drive(self, trip: DatedTrip, name: str, run: TripRun, start: float, end: float) -> TripRun:
        """Takes a run on from its last decision."""
        train = Train(self.network, name, trip.movement.route, 0.0, run.outages.append)
        train.set_out(trip.movement)
        if run.decisions:
            train.load(run.decisions[-1].state, start)
        while train.now < end:
            train.decide(run.down)
            if train.arrived:
                break
            sites = [link.stretches.ranks[link.stretch] for link in train.links]
            run.decisions.append(_Decision(train.now, state := train.save(), len(run.outages), sites))
            if self.end == math.inf and not name:
                other, count = self._met.setdefault(
                    (id(run.down), train.now, state), (run, len(run.decisions))
                )
                if other is not run:
                    train.remove()
                    return run.going_on_as(other, count)
            train.now = min(train.due, end)
        run.duration, run.delay = train.now, train.delay
        train.finish()
        return run


def by_movement(trips: Iterable[DatedTrip]) -> list[DatedTrip]:
    """The trips in the order that suits `TripRunner`."""
    return sorted(trips, key=lambda trip: (trip.movement, trip.departure))
