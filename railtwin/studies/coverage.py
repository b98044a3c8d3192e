"""What the sites cover of each line, with some of them out."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from railtwin.display.coverage import CoveragePoint, ShortOverlap, SiteCoverage, Stretch
from twin import limits
from twin.arrays import Floats, Integers
from twin.errors import InputError
from twin.radio.overlaps import overlaps
from twin.radio.tunnels import Extent, merged
from twin.railway.places import Place
from twin.railway.routes import ROUNDING
from twin.railway.timetable import Movement
from twin.scenario import Scenario

STEP = 100.0  # metres between points
OnRoute = tuple[str, float, float]  # a stretch of a route


def sites_lost(scenario: Scenario, ids: Sequence[str]) -> frozenset[int]:
    """The sites that cannot serve a train with these elements down. An id may also be a site's."""
    topology, lost, failed = scenario.topology, set[int](), {}
    for id in ids:
        if topology.element(id):
            failed[id] = (id,)
        elif (site := id if id in topology.site_index else id.removeprefix("site-")) in topology.site_index:
            lost.add(topology.site_index[site])
        else:
            named = scenario.require_element(id, "--without")
            failed[named] = (named,)
    if failed:
        from agents.model import NetworkModel  # Mesa takes longer to import than all the rest takes to run

        network = NetworkModel(scenario)
        network.assume(failed)
        demands, down = network.layout.profiles[0].sites, network.down.keys()
        lost.update(i for i, site in enumerate(demands) if not down.isdisjoint(site.signal + site.core))
        network.close()
    return frozenset(lost)


class LineCoverage:
    """The coverage of a scenario `without` some sites. Track that routes share counts once."""

    def __init__(self, scenario: Scenario, without: frozenset[int]) -> None:
        self.railway, self.without = scenario.railway, without
        self.radio, self.places = self.railway.coverage, self.railway.places
        self._ids = np.array([*(site.id for site in self.railway.sites), None], dtype=object)
        self._left = [[site for site in sites if site not in without] for sites in self.railway.zones.sets]
        self._counts = np.array([len(sites) for sites in self._left])
        self.routes = list(self.railway.routes)
        """Those that get points: all or, if that would be too many, one for each line."""
        if self.railway.route_length > limits.COVERAGE_POINTS * STEP:
            self.routes = [line.route.id for line in self.places.lines]
            if sum(line.route.length for line in self.places.lines) > 3 * limits.COVERAGE_POINTS * STEP:
                raise InputError('the track is too long for a point every 100 m. Choose some "track.routes".')

    def gaps(self) -> list[Stretch]:
        """What no site covers, on any route."""
        return self._on_lines(self.railway.zones.uncovered(self.without))

    def tunnels(self) -> list[Stretch]:
        return self._on_lines(self.radio.in_tunnels())

    def sites(self) -> list[SiteCoverage]:
        covered, alone = np.zeros(len(self.railway.sites)), defaultdict[int, list[OnRoute]](list)
        for line in self.places.lines:
            edges, sets = self.railway.zones.cover(line.route.id)
            for low, high in line.runs:
                first, last = edges[1:-1].searchsorted(low, "right"), edges[:-1].searchsorted(high)
                cuts = edges[first : last + 1].clip(low, high).tolist()
                for start, end, index in zip(cuts, cuts[1:], sets[first:last].tolist(), strict=False):
                    covered[sites := self._left[index]] += end - start
                    if len(sites) == 1:
                        alone[sites[0]].append((line.route.id, start, end))
        return [
            SiteCoverage(
                site=site.id,
                working=index not in self.without,
                covered_km=covered[index] / 1000,
                lost_km=sum(end - start for _, start, end in alone[index]) / 1000,
                uncovers=self._on_lines(alone[index]),
            )
            for index, site in enumerate(self.railway.sites)
        ]

    def short_overlaps(self, seconds: float) -> list[ShortOverlap]:
        """The overlaps that a train at line speed crosses in less than this time."""
        found: dict[tuple[object, ...], ShortOverlap] = {}
        for route in self.routes:
            for start, end, sites in overlaps(self.radio.cells(route), self.without):
                if end - start > self._top_speed * seconds + ROUNDING:
                    continue
                speed = self._speed(route, start, end)
                if end - start < max(speed * seconds, ROUNDING):
                    place = self.places.where(route, start, end)
                    key = (*sorted(sites), place.line, round(min(place.km, place.to_km or place.km), 1))
                    if key not in found or speed * seconds > found[key].needed_km * 1000:
                        found[key] = ShortOverlap(
                            place=place,
                            length_km=(end - start) / 1000,
                            sites=self._ids[list(sites)].tolist(),
                            needed_km=speed * seconds / 1000,
                            speed_km_h=speed * 3.6 or None,
                        )
        return list(found.values())

    def weakest(self) -> tuple[float, Place] | None:
        """The least level of the strongest site, and where that is."""
        if not (signal := self.radio.signal) or not (found := signal.weakest(self.without)):
            return None
        return found[1], self.places.where(*signal.axis.place(found[0]))

    def points(self) -> list[CoveragePoint]:
        lengths = [self.railway.routes[route].length for route in self.routes]
        places: list[Floats] = [
            np.arange(int((length + ROUNDING) // STEP) + 1, dtype=float) * STEP for length in lengths
        ]
        along = list(zip(self.routes, places, strict=True))
        spots = np.concatenate([self.radio.axis.spots(route, own) for route, own in along])
        if signal := self.radio.signal:
            sites, levels = signal.strongest(spots, self.without)
        else:
            sites = np.concatenate([self._nearest(route, own) for route, own in along], axis=1)
            levels = np.full(sites.shape, -np.inf)
        known = np.where(np.isfinite(levels), levels, None)  # type: ignore[call-overload]
        columns = zip(
            (route for route, own in along for _ in range(len(own))),
            (np.concatenate(places) / 1000).tolist(),
            *self._ids[sites].tolist(),
            *known.tolist(),
            self._probabilities(levels[0]),
            self.radio.tunnels.hold(spots).tolist(),
            np.concatenate([self._unbroken(route, own) for route, own in along]).tolist(),
            strict=True,
        )
        return [
            {
                "route": route,
                "km": km,
                "site": site,
                "level_dbm": level,
                "probability": probability,
                "second_site": second,
                "second_level_dbm": second_level,
                "tunnel": tunnel,
                "meets": meets,
            }
            for route, km, site, second, level, second_level, probability, tunnel, meets in columns
        ]

    def _probabilities(self, levels: Floats) -> list[Any]:
        if not (signal := self.radio.signal):
            return [None] * len(levels)
        if not signal.radio.shadowing:
            return (1.0 * (levels >= signal.radio.threshold)).tolist()
        return list(map(NormalDist(signal.radio.threshold, signal.radio.shadowing).cdf, levels.tolist()))

    def _nearest(self, route: str, places: Floats) -> Integers:
        """For discs, the two nearest sites that cover each place."""
        edges, ranks = self.radio.stretches(route)
        pairs = np.array([[*(site for site in own if site not in self.without), -1, -1][:2] for own in ranks])
        return pairs[np.searchsorted(edges, places, "right") - 1].T

    def _unbroken(self, route: str, places: Floats) -> Any:
        """Whether there is no gap from each place to the next. The last speaks for the rest of the route."""
        edges, sets = self.railway.zones.cover(route)
        gap = self._counts[sets] == 0
        lost = np.interp(np.append(places, math.inf), edges, np.append(0, np.cumsum(np.diff(edges) * gap)))
        whole = np.diff(lost) < ROUNDING / 2
        whole[-1] &= not gap[-1]
        return whole

    def _on_lines(self, stretches: Iterable[OnRoute]) -> list[Stretch]:
        found: dict[int, list[Extent]] = defaultdict(list)
        for stretch in stretches:
            for line, start, end, _ in self.places.split(*stretch):
                found[line].append((min(start, end), max(start, end)))
        return [
            Stretch(place=self.places.on_line(line, start, end), length_km=(end - start) / 1000)
            for line in sorted(found)
            for start, end in merged(found[line])
        ]

    def _speed(self, route: str, start: float, end: float) -> float:
        """The map's line speed on a stretch, or else that of the fastest train, or else 0."""
        for legs in (self._line_speeds.get(route, ()), _legs(self._movements[route])):
            if speeds := [speed for low, high, speed in legs if low <= end and high >= start]:
                return max(speeds)
        return 0.0

    @cached_property
    def _line_speeds(self) -> dict[str, list[tuple[float, float, float]]]:
        survey, routes = self.railway.survey, self.railway.routes
        return {
            line.id: [
                (low * routes[line.id].length, high * routes[line.id].length, v)
                for low, high, v in line.speeds
            ]
            for line in (survey.lines if survey else ())
        }

    @cached_property
    def _movements(self) -> dict[str, set[Movement]]:
        found = defaultdict[str, set[Movement]](set)
        for departure in self.railway.timetable.departures:
            found[departure.movement.route].add(departure.movement)
        return found

    @cached_property
    def _top_speed(self) -> float:
        every = (*self._line_speeds.values(), *map(_legs, self._movements.values()))
        return max((speed for legs in every for _, _, speed in legs), default=0.0)


def _legs(movements: Iterable[Movement]) -> Iterator[tuple[float, float, float]]:
    """The lower end, the upper end and the speed of each leg."""
    for _, times, places in movements:
        for start, end, origin, goal in zip(times, times[1:], places, places[1:], strict=False):
            if end > start:
                yield min(origin, goal), max(origin, goal), abs(goal - origin) / (end - start)
