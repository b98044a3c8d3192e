"""Where trains spend their time: the places that each trip passes through, in order."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats, Integers
from twin.exact.errors import too_large
from twin.exact.structure import DeadStretch, Location
from twin.railway.routes import ROUNDING
from twin.railway.timetable import Movement
from twin.scenario.railway import Railway

_TOUCH = 1e-6  # metres: a train that stops this near a zone's edge has not crossed it
_INSTANT = 1e-7  # seconds: a stretch that takes the survival time to within this does not exceed it
_MOST_PLACES = 5_000_000  # in all the stretches for one survival time
_MOST_VISITS, _SAMPLED_VISITS = 1_000_000, 200_000  # past the first, dead stretches are of a sample of trips
_TRIPS_AT_ONCE = 500


class TripPattern(NamedTuple):
    """The places that a `share` of all trips pass through, and the time in each, which is never zero.

    `zones` says which of its route's places each one is.
    """

    share: float
    places: Integers
    times: Floats
    route: str
    zones: Integers


class TrackUsage:
    """How a call uses the railway. With a `gap`, it has a second train that far behind the first.

    `places` are distinct. Without a gap, they are the sets of sites of the railway's zones, in their order.
    `shares` are of running time or, where no train runs, of length. `starts` and `zone_changes` are counted
    for each trip. Dead stretches are those of the `sample`, which is all the trips unless they are too many.
    """

    def __init__(self, railway: Railway, gap: float | None = None) -> None:
        self.railway, self.gap = railway, gap
        self._numbers: dict[Location, int] = {}
        if gap is None:
            self._numbers = {(sites,): index for index, sites in enumerate(railway.zones.sets)}
        self._ways: dict[tuple[str, int], tuple[Floats, Integers]] = {}
        self._stretches: dict[float, dict[frozenset[DeadStretch], float]] = {}
        self._alike: dict[bytes, frozenset[DeadStretch]] = {}
        departures = railway.timetable.departures
        runs = Counter(departure.movement for departure in departures)
        self.trips = [self._trip(movement, count / len(departures)) for movement, count in runs.items()]
        self.duration = sum(trip.share * float(trip.times.sum()) for trip in self.trips)
        self.shares: dict[int, float] = defaultdict(float)
        self.starts: dict[int, float] = defaultdict(float)
        self.zone_changes: dict[tuple[int, int], float] = defaultdict(float)
        if self.duration:
            for first in range(0, len(self.trips), _TRIPS_AT_ONCE):
                self._count(self.trips[first : first + _TRIPS_AT_ONCE])
        else:
            for route in railway.routes:
                for place, share in zip(self.way(route)[1].tolist(), self._by_length(route), strict=True):
                    self.shares[place] += float(share)
        self.places = list(self._numbers)
        self._on_route: dict[str, list[TripPattern]] = defaultdict(list)
        for trip in self.trips:
            self._on_route[trip.route].append(trip)
        self.sample = self.trips
        if (visits := sum(len(trip.places) for trip in self.trips)) > _MOST_VISITS:
            step = min(math.ceil(visits / _SAMPLED_VISITS), len(self.trips))
            self.sample = sorted(self.trips, key=lambda trip: len(trip.places))[step // 2 :: step]

    def on_route(self, route: str) -> list[TripPattern]:
        """The trips along a route."""
        return self._on_route.get(route, [])

    def shares_along(self, route: str) -> Floats:
        """The share of each zone of a route, for a call without a gap."""
        if not self.duration:
            return self._by_length(route)
        shares = np.zeros(len(self.way(route)[1]))
        for trip in self.on_route(route):
            shares += np.bincount(trip.zones, trip.times, len(shares)) * (trip.share / self.duration)
        return shares

    def stretches(self, survival: float) -> dict[frozenset[DeadStretch], float]:
        """The shortest stretches that take longer than `survival` to cross, for each share of the trips."""
        if survival not in self._stretches:
            shares: dict[frozenset[DeadStretch], float] = defaultdict(float)
            whole = 1.0 if self.sample is self.trips else sum(trip.share for trip in self.sample)
            for trip in self.sample:
                shares[self._stretches_of(trip, survival)] += trip.share / whole
            self._stretches[survival] = shares
        return self._stretches[survival]

    def way(self, route: str, heading: int = 1) -> tuple[Floats, Integers]:
        """The edges of the places along a route, its ends included, and the index of each place."""
        key = (route, heading if self.gap else 1)
        if key not in self._ways:
            self._ways[key] = (
                self.railway.zones.cover(route)
                if self.gap is None
                else self._paired(route, heading * self.gap)
            )
        return self._ways[key]

    def _count(self, trips: Sequence[TripPattern]) -> None:
        places, times = (np.concatenate([trip[field] for trip in trips]) for field in (1, 2))
        lengths = [len(trip.places) for trip in trips]
        shares, owners = (
            np.repeat([trip.share for trip in trips], lengths),
            np.repeat(range(len(trips)), lengths),
        )
        goes_on, count = owners[1:] == owners[:-1], len(self._numbers)
        for place, share in _totals(places, shares * times / self.duration):
            self.shares[place] += share
        for pair, share in _totals((places[:-1] * count + places[1:])[goes_on], shares[1:][goes_on]):
            self.zone_changes[divmod(pair, count)] += share
        for trip in trips:
            for place in trip.places[:1].tolist():
                self.starts[place] += trip.share

    def _stretches_of(self, trip: TripPattern, survival: float) -> frozenset[DeadStretch]:
        clock = np.concatenate([[0.0], trip.times.cumsum()])
        reach = clock.searchsorted(clock + (survival + _INSTANT), "right")
        key = trip.places.tobytes() + reach.tobytes()
        if key not in self._alike:
            ends = {end: index for index, end in enumerate(reach.tolist())}
            ends.pop(len(clock), None)
            if sum(end - start for end, start in ends.items()) > _MOST_PLACES:
                raise too_large("a train passes too many sites within a survival time")
            places = [self.places[place] for place in trip.places.tolist()]
            runs = [places[start:end] for end, start in ends.items()]
            self._alike[key] = (
                minimal_stretches([_sites_of(run) for run in runs])
                if self.gap is None
                else frozenset(map(tuple, runs))
            )
        return self._alike[key]

    def _by_length(self, route: str) -> Floats:
        lengths, total = np.diff(self.way(route)[0]), self.railway.route_length
        return lengths / total if total else np.full(len(lengths), 1 / len(self.railway.routes))

    def _paired(self, route: str, behind: float) -> tuple[Floats, Integers]:
        zones = self.railway.zones[route]
        edges, length = [zone.start for zone in zones[1:]], zones[-1].end
        marks, places = [0.0], []
        for mark in sorted([*edges, *(edge + behind for edge in edges)]):
            if marks[-1] + ROUNDING <= mark <= length - ROUNDING:
                marks.append(mark)
        for start, end in pairwise([*marks, length]):
            middles = ((start + end) / 2, (start + end) / 2 - behind)
            place = tuple(zones[bisect_right(edges, middle)].sites for middle in middles)
            places.append(self._numbers.setdefault(place, len(self._numbers)))
        return np.array([*marks, length]), np.array(places)

    def _trip(self, movement: Movement, share: float) -> TripPattern:
        heading = heading_of(movement, self.railway.routes[movement.route].length)
        edges, places = self.way(movement.route, heading)
        zones, times = [-1], [0.0]
        for index, time in visits(movement, edges[1:-1].tolist(), heading):
            if zones[-1] == index:
                times[-1] += time
            elif time > 0:  # an outage of no length is none
                zones.append(index)
                times.append(time)
        visited = np.array(zones[1:], dtype=np.int64)
        return TripPattern(share, places[visited], np.array(times[1:]), movement.route, visited)


def _totals(keys: Integers, values: Floats) -> list[tuple[int, float]]:
    """The sum of the values of each key, in the order in which the keys first come."""
    distinct, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    order = first.argsort()
    return list(zip(distinct[order].tolist(), np.bincount(kind, values)[order].tolist(), strict=True))


def _sites_of(run: list[Location]) -> tuple[int, ...]:
    return run[0][0] if len(run) == 1 else tuple(sorted({site for (sites,) in run for site in sites}))


_recent: deque[TrackUsage] = deque(maxlen=8)


def recent_usage(railway: Railway, gap: float | None) -> TrackUsage:
    """A cached usage, for studies: their designs mostly share a railway, and a real timetable is slow."""
    for usage in list(_recent):
        if usage.railway is railway and usage.gap == gap:
            return usage
    _recent.append(usage := TrackUsage(railway, gap))
    return usage


def heading_of(movement: Movement, length: float) -> int:
    """1 if a movement runs towards the end of its route, which is so long, and otherwise -1."""
    origin, goal = movement.places[0], movement.places[-1]
    return 1 if goal > origin or (goal == origin and origin <= length / 2) else -1


def visits(movement: Movement, edges: list[float], heading: int) -> Iterator[tuple[int, float]]:
    """The index of each place along a movement, and the time in it. A train at rest stays where it was."""
    index = bisect_right(edges, movement.places[0] + heading * _TOUCH)
    for (start, origin), (end, goal) in pairwise(zip(movement.times, movement.places, strict=True)):
        if abs(goal - origin) <= 2 * _TOUCH:
            yield index, end - start
            continue
        low, high = sorted((origin, goal))
        first, last = bisect_right(edges, low + _TOUCH), bisect_left(edges, high - _TOUCH)
        pace = (end - start) / (high - low)
        lengths = list(enumerate((b - a for a, b in pairwise([low, *edges[first:last], high])), first))
        for index, length in lengths if goal > origin else reversed(lengths):
            yield index, length * pace


def minimal_stretches(sets: Sequence[tuple[int, ...]]) -> frozenset[DeadStretch]:
    """The sets of sites along a trip as dead stretches, without those that contain a neighbouring set."""
    kept: list[tuple[int, ...]] = []
    for sites in sets:
        members = set(sites)
        if kept and members.issuperset(kept[-1]):
            continue
        while kept and members.issubset(kept[-1]):
            kept.pop()
        kept.append(sites)
    return frozenset(((sites,),) for sites in kept)
