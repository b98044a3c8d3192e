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


@dataclass(eq=False)
class TripRun:
    """One way that a trip goes, with `down` as the last condition that it met. Times count from departure."""

    down: Condition
    decisions: list[_Decision]
    outages: list[Outage]
    duration: float = 0.0
    delay: float = 0.0
    branches: dict[tuple[float, int], "TripRun"] = field(default_factory=dict)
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


class TripRunner:
    """Runs the train agent. A trip is in the condition `before` until it is told of another.

    A train notices a change only while it is under a site that the change touches. So its run is resumed
    there, and every trip that meets the same at the same point of the same movement shares it.
    """

    def __init__(self, scenario: Scenario, before: Condition) -> None:
        self.network, self.before = NetworkModel(scenario), before
        self._by_name = bool(scenario.topology.terminals)
        self._first: dict[str, TripRun] = {}
        self._movement: Movement | None = None
        self._reaches: dict[tuple[int, int], tuple[Reach, bool, Condition, Condition]] = {}

    def run(self, trip: DatedTrip, coming: Coming, shift: float = 0.0) -> TripRun:
        """How a trip goes through conditions, all `shift` later. Give the trips of one movement together."""
        if trip.movement is not self._movement and trip.movement != self._movement:
            self._movement, self._first = trip.movement, {}
        name = trip.name if self._by_name and self._on_board(coming) else ""
        if name not in self._first:
            self._first[name] = self._branch(trip, name, None, 0.0, self.before)
        run, shift = self._first[name], shift - trip.departure
        for index, (time, down) in enumerate(coming, 1):
            until = coming[index][0] + shift if index < len(coming) else math.inf
            if until > 0 and (at := run.next_near(self._reach(run.down, down)[0], time + shift)) < until:
                if (key := (at, id(down))) not in run.branches:
                    run.branches[key] = self._branch(trip, name, run, at, down)
                run = run.branches[key]
        return run

    def close(self) -> None:
        self.network.close()

    def _on_board(self, coming: Coming) -> bool:
        """Whether some terminal is ever down, so that a train's name matters."""
        return any(self._reach(_SOUND, down)[1] for down in (self.before, *(down for _, down in coming)))

    def _reach(self, one: Condition, other: Condition) -> tuple[Reach, bool, Condition, Condition]:
        """Where two conditions differ, and whether in a terminal. Keeping both keeps their ids apart."""
        if (key := (id(one), id(other))) not in self._reaches:
            keys = {key for key, _ in one.items() ^ other.items()}
            functions = (self.network.scenario.topology.element(key) for key in keys)
            terminal = any(getattr(function, "role", "") == "terminal" for function in functions)
            self._reaches[key] = self.network.layout.reach(keys), terminal, one, other
        return self._reaches[key]

    def _branch(self, trip: DatedTrip, name: str, old: TripRun | None, at: float, down: Condition) -> TripRun:
        """The run that is the `old` one until just before `at`, and has this condition from then on."""
        taken = old.decisions[: bisect_left(old.decisions, (at,))] if old else []
        run = TripRun(down, taken, old.outages[: taken[-1].ended] if old and taken else [])
        train = Train(self.network, name, trip.movement.route, 0.0, run.outages.append)
        train.set_out(trip.movement)
        if taken:
            train.load(taken[-1].state, at)
        while True:
            train.decide(down)
            if train.arrived:
                break
            sites = [link.stretches.ranks[link.stretch] for link in train.links]
            taken.append(_Decision(train.now, train.save(), len(run.outages), sites))
            train.now = train.due
        train.finish()
        run.duration, run.delay = train.now, train.delay
        return run


_SOUND: Condition = {}


def by_movement(trips: Iterable[DatedTrip]) -> list[DatedTrip]:
    """The trips in the order that suits `TripRunner`."""
    return sorted(trips, key=lambda trip: (trip.movement, trip.departure))
