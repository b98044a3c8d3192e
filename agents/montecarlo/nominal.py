"""Nominal trips: how each trip goes when nothing fails, and when it relies on each function.

Such a trip is the train's plan, and is made by running the train agent once. A failure can affect a trip only
while its plan relies on what failed, because the loss of a site that the train did not choose does not change
its choice.
"""

import heapq
import math
import operator
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from agents.model import NetworkModel
from agents.montecarlo.passages import Passages
from agents.network.layout import Layout
from agents.trains.radio_link import RadioLink
from agents.trains.train import Train
from agents.trains.trips import Trips
from twin.kpis.accumulator import TripTotals
from twin.outages import Outage
from twin.railway.schedule import Trip, TripWindow
from twin.railway.timetable import DayType, Movement

SLACK = 1e-5  # seconds; more than the rounding between a trip's own time and the clock's
WHOLE_TRIP = ""  # stands for a terminal, or anything else that a trip relies on throughout
FEW = 200  # with more departures than this, a trip is planned only once a failure comes near it


class Detour(NamedTuple):
    """How a trip with one failed handover differs from its plan.

    It has the outages that it `met` and lacks those that it was `spared`. It `lasts` so long, and makes
    further handovers in `other_slots`.
    """

    met: list[Outage]
    spared: list[Outage]
    changes: TripTotals
    other_slots: set[int]
    lasts: float


class NominalTrip:
    """The plan of one trip: every decision of its train when nothing fails.

    Step i is the decision at `times[i]`, which leaves the train in `states[i]`, relying on the functions in
    `holds[i]`. `handovers[i]`, `reactions[i]` and `ended[i]` count the handovers, reactions and `outages`
    before step i. Arrival is one step more. `slots` has the times of the handovers that could fail, and
    `windows` the time ranges in which the trip relies on each function.
    """

    def __init__(self, network: NetworkModel, movement: Movement) -> None:
        self.times: list[float] = []
        self.states: list[tuple[Any, ...]] = []
        self.holds: list[frozenset[str]] = []
        self.handovers, self.reactions, self.ended = [0], [0], [0]
        self.slots: dict[int, list[float]] = {}
        self.movement, self._detours = movement, dict[int, Detour]()
        self.outages: list[Outage] = []
        self.windows: dict[str, list[tuple[float, float]]] = {}
        train = Train(network, "", movement.route, 0.0, self.outages.append)
        train.set_out(movement)
        known: dict[frozenset[str], frozenset[str]] = {}
        while not train.arrived:
            before = [link.site for link in train.links]
            for link in train.links:
                link.used = set()
            train.now, train.tried = train.due, set()
            train.decide({})
            if train.arrived:
                break
            held = frozenset(id for link in train.links for id in _held(link))
            self._open(held, train.now, train.due)
            self._open(
                {id for pair in zip(train.links, before, strict=True) for id in _asked(*pair)}, train.now
            )
            self.times.append(train.now)
            self.states.append(train.save())
            self.holds.append(known.setdefault(held, held))
            for slot in train.tried:
                self.slots.setdefault(slot, []).append(train.now)
            self._count(train)
        train.finish()
        self._count(train)
        self.duration, self.delay, self.totals = train.now, train.delay, _totals(train)
        self.windows[WHOLE_TRIP] = [(0.0, self.duration)]

    def detour(self, network: NetworkModel, slot: int) -> Detour:
        """How the trip goes if nothing fails but the handover in this slot."""
        if slot not in self._detours:
            outages: list[Outage] = []
            train = Train(network, "", self.movement.route, 0.0, outages.append)
            train.set_out(self.movement)
            train.failing, train.tried = (slot,), set()
            train.run(math.inf, {})
            train.finish()
            met = [outage for outage in outages if outage not in self.outages]
            spared = [outage for outage in self.outages if outage not in outages]
            changes = TripTotals._make(map(operator.sub, _totals(train), self.totals))
            lasts = max(train.now, self.duration)
            self._detours[slot] = Detour(met, spared, changes, train.tried - {slot}, lasts)
        return self._detours[slot]

    def _count(self, train: Train) -> None:
        self.handovers.append(train.handovers)
        self.reactions.append(train.reactions)
        self.ended.append(len(self.outages))

    def _open(self, ids: frozenset[str] | set[str], start: float, end: float | None = None) -> None:
        end = start if end is None else end
        for id in ids:
            windows = self.windows.setdefault(id, [])
            if windows and windows[-1][1] >= start:
                windows[-1] = (windows[-1][0], max(windows[-1][1], end))
            else:
                windows.append((start, end))


def _totals(train: Train) -> TripTotals:
    return TripTotals(train.now, train.handovers, train.delay, train.reactions)


def _held(link: RadioLink) -> tuple[str, ...]:
    """What the link relies on to stay as it is."""
    needs = link.site_needs[link.nearest() if link.site is None else link.site]
    target = (
        () if link.target is None else link.site_needs[link.target].signal + link.site_needs[link.target].core
    )
    return (() if link.site is None else needs.carry) + needs.core_user + needs.core_call + target


def _asked(link: RadioLink, before: int | None) -> tuple[str, ...]:
    """What the link relied on, for an instant, to change sites."""
    sites = [link.site_needs[site] for site in (*link.used, before) if site is not None] if link.used else []
    return tuple(id for needs in sites for id in needs.signal + needs.core)


class _Window(NamedTuple):
    phase: float  # when it opens, within a lap
    laps: int  # whole laps since the lap of its departure
    departure: int
    start: float  # since the departure
    end: float


class NominalTrips:
    """The plans of a timetable's departures, each made when it is first needed. `of` has them by index."""

    def __init__(self) -> None:
        self.of: dict[int, NominalTrip] = {}
        self._by_movement: dict[Movement, NominalTrip] = {}
        self._windows: dict[str, tuple[list[_Window], list[float], float]] = {}
        self._passages = Passages()
        self._passing: dict[tuple[str, int], list[TripWindow]] = {}
        self._at_site: dict[int, dict[int, list[int]]] = {}
        self._running: dict[DayType, set[int]] = {}

    def plan(self, network: NetworkModel, trips: Trips, index: int) -> NominalTrip:
        if index not in self.of:
            movement = trips.departures[index].movement
            if movement not in self._by_movement:
                self._by_movement[movement] = NominalTrip(network, movement)
            self.of[index] = self._by_movement[movement]
        return self.of[index]

    def totals(self, network: NetworkModel, trips: Trips, index: int) -> tuple[TripTotals, list[Outage]]:
        """The totals and outages of a plan, which is made only if need be."""
        if index not in self.of and len(trips.departures) > FEW:
            movement = trips.departures[index].movement
            if (handovers := self._passages.handovers(network, movement)) is not None:
                return TripTotals(movement.duration, handovers), []
        plan = self.plan(network, trips, index)
        return plan.totals, plan.outages

    def reliances(
        self, network: NetworkModel, trips: Trips, id: str, time: float
    ) -> Iterator[tuple[float, Trip | None, float]]:
        """The times at which trips begin to rely on the function `id`, in order from `time` on.

        Each item has the time by the clock, the trip, and the time since its departure. They never end,
        unless there are none. Trips that departed before time 0 are left out. An item with no trip only lets
        the clock catch up with the search.
        """
        if not trips.regular or len(trips.departures) > FEW:
            yield from self._trip_by_trip(network, trips, id, time)
            return
        windows, phases, longest = self._windows.get(id) or self._gather(network, trips, id)
        if not windows:
            return
        period, departures, shift = trips.period, trips.departures, trips.shift
        lap, phase = divmod(time + shift - longest - SLACK, period)
        lap, first = int(lap), bisect_left(phases, phase)
        while True:
            for position in range(first, len(windows)):
                _, laps, index, start, end = windows[position]
                departure = (lap - laps) * period - shift + departures[index].offset
                if departure >= 0 and departure + end >= time - SLACK:
                    yield departure + start, (lap - laps, index), start
            lap, first = lap + 1, 0

    def _trip_by_trip(
        self, network: NetworkModel, trips: Trips, id: str, time: float
    ) -> Iterator[tuple[float, Trip | None, float]]:
        """Goes through the trips that pass the sites of `id`, and plans each only when it has departed."""
        passing = self._passing_trips(network, trips, id)

        def windows_on(type: DayType) -> list[TripWindow]:
            if not trips.calendar:
                return passing
            if type not in self._running:
                self._running[type] = set(trips.running(type))
            running = self._running[type]
            return [window for window in passing if window.departure in running]

        pending: list[tuple[float, Trip, float]] = []
        for leaves, trip, window in (
            trips.in_order(windows_on, time, trips.longest + SLACK) if passing else ()
        ):
            while pending and pending[0][0] <= leaves:
                yield heapq.heappop(pending)
            if leaves >= time:
                yield leaves, None, 0.0
            if trip and leaves >= 0 and leaves + window.end >= time - SLACK:
                for start, end in self.plan(network, trips, trip[1]).windows.get(id, ()):
                    if leaves + end >= time - SLACK:
                        heapq.heappush(pending, (leaves + start, trip, start))

    def _passing_trips(self, network: NetworkModel, trips: Trips, id: str) -> list[TripWindow]:
        """The departures that could notice `id`, in order, each as a window for as long as it may run."""
        sites, count = network.layout.reach([id]), len(trips.departures)
        if (key := (WHOLE_TRIP if sites is None else id, count)) not in self._passing:
            if sites is not None and count not in self._at_site:
                at_site = self._at_site[count] = defaultdict(list)
                for index, (_, movement, _) in enumerate(trips.departures):
                    for site in network.layout.sites_along(movement.route):
                        at_site[site].append(index)
            indexes = range(count) if sites is None else {i for s in sites for i in self._at_site[count][s]}
            self._passing[key] = sorted(trips.window(i, 0.0, trips.at_worst[i]) for i in indexes)
        return self._passing[key]

    def _gather(
        self, network: NetworkModel, trips: Trips, id: str
    ) -> tuple[list[_Window], list[float], float]:
        windows = []
        for index, departure in enumerate(trips.departures):
            for start, end in self.plan(network, trips, index).windows.get(id, ()):
                laps, phase = divmod(departure.offset + start, trips.period)
                windows.append(_Window(phase, math.floor(laps), index, start, end))
        windows.sort()
        longest = max((window.end - window.start for window in windows), default=0.0)
        self._windows[id] = windows, [window.phase for window in windows], longest
        return self._windows[id]


_plans: WeakKeyDictionary[Layout, NominalTrips] = WeakKeyDictionary()


def nominal_trips(network: NetworkModel) -> NominalTrips:
    """The plans for the network's scenario, made once for all its runs."""
    if network.layout not in _plans:
        _plans[network.layout] = NominalTrips()
    return _plans[network.layout]
