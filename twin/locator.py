"""Where on the routes a reported position lies."""

import math
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from twin.events import Event
from twin.scenario import Scenario

if TYPE_CHECKING:
    import shapely

REACH = 1000.0  # metres from a route within which a position is on it
_DOUBT = 250.0  # real positions stray up to 200 m, so places no further apart than this are equally near
_SHARED = 30.0  # routes this close run on one track
Fix = tuple[str, float]  # a route, and metres along it
Nearby = dict[str, list[tuple[float, float]]]  # by route: the offset and place of each time it passes


class Locator:
    def __init__(self, scenario: Scenario) -> None:
        self.routes, self.projection = scenario.railway.routes, scenario.railway.projection
        self.trip_routes = scenario.survey.track.trip_routes if scenario.survey.track else {}
        self._ids = list(self.routes)
        self._nearby = lru_cache(maxsize=8192)(self._search)

    @classmethod
    def of(cls, scenario: Scenario) -> "Locator":
        """The one that a scenario's users share, so that a position is searched for once."""
        if scenario not in _locators:
            _locators[scenario] = cls(scenario)
        return _locators[scenario]

    def locate(self, event: Event, route: str | None = None, place: float | None = None) -> Fix | None:
        """The route and place of a position, or None if it is on no route.

        `route` and `place` are the train's last. It keeps to that route until another is clearly nearer.
        Otherwise it takes the nearest route, and the longest of those that share the track.
        """
        named = event.route or (self.trip_routes.get(event.trip) if event.trip else None)
        if event.km is not None:
            named = named or (self._ids[0] if len(self._ids) == 1 else route)
            if named is None or named not in self.routes:
                return None
            along, length = event.km * 1000, self.routes[named].length
            return (named, min(max(along, 0.0), length)) if -REACH <= along <= length + REACH else None
        nearby = self._nearby(event.lon, event.lat) if self.projection and event.lat is not None else {}
        if not nearby:
            return None
        if named not in nearby:  # as when a vehicle shows its next trip before it is on that route
            offsets = {id: min(passes)[0] for id, passes in nearby.items()}
            least = min(offsets.values())
            stays = route in offsets and offsets[route] <= least + _DOUBT
            named = route if stays else next(id for id in offsets if offsets[id] <= least + _SHARED)
        assert named is not None
        passes = nearby[named]
        offset, along = min(passes)
        if len(passes) > 1 and named == route and place is not None:
            along = min((abs(at - place), at) for off, at in passes if off <= offset + _DOUBT)[1]
        return named, along

    def _search(self, lon: float, lat: float) -> Nearby:
        """Each route within reach, longest first. One that loops may pass more than once."""
        assert self.projection
        x, y = self.projection.to_metres(lon, lat)
        if not math.isfinite(x + y):
            return {}
        from shapely import Point

        found = self._tree.query(Point(x, y))
        found.sort()
        x0, y0, dx, dy, length, mark, route = self._segments[found].T
        share = np.clip(((x - x0) * dx + (y - y0) * dy) / length**2, 0, 1)
        offset = np.hypot(x0 + share * dx - x, y0 + share * dy - y)
        # A pass is a segment that is nearer than those on either side of it.
        apart = (found[1:] - found[:-1] > 1) | (route[1:] != route[:-1])
        nearest = offset <= REACH
        nearest[1:] &= apart | (offset[1:] < offset[:-1])
        nearest[:-1] &= apart | (offset[:-1] <= offset[1:])
        nearby: Nearby = {}
        columns = (route[nearest], offset[nearest], (mark + share * length)[nearest])
        for index, off, along in zip(*(column.tolist() for column in columns), strict=True):
            passes = nearby.setdefault(self._ids[int(index)], [])
            if passes and along - passes[-1][1] < 2 * _DOUBT:  # a bend, not a loop
                passes[-1] = min(passes[-1], (off, along))
            else:
                passes.append((off, along))
        return nearby

    @cached_property
    def _segments(self) -> np.ndarray:
        """A row for each: its start, its extent, its length, its place, and its route's index."""
        rows = []
        for index, route in enumerate(self.routes.values()):
            steps, lengths = np.diff(route.points, axis=0), np.diff(route.marks)
            columns = [route.points[:-1], steps, lengths, route.marks[:-1], np.full(len(steps), index)]
            rows.append(np.column_stack(columns)[lengths > 0])
        return np.concatenate(rows)

    @cached_property
    def _tree(self) -> "shapely.STRtree":
        import shapely

        start = self._segments[:, :2]
        end = start + self._segments[:, 2:4]
        low, high = np.minimum(start, end) - REACH, np.maximum(start, end) + REACH
        return shapely.STRtree(shapely.box(*low.T, *high.T))


_locators: WeakKeyDictionary[Scenario, Locator] = WeakKeyDictionary()
