"""All the sections of a track laid end to end, so that one number, a spot, names any place on it."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.arrays import Floats, Integers
from twin.errors import ScenarioError, suggest
from twin.parsing.yamltext import KeyPath
from twin.railway.alignment import BESIDE, PARALLEL
from twin.railway.routes import ROUNDING
from twin.railway.survey import Cable
from twin.railway.track import Track
from twin.schema.radio import StretchSpec

if TYPE_CHECKING:
    import shapely

SPACE = 1.0  # metres between one section and the next
OVERRUN = 50.0  # how far past the end of a route a kilometre may lie, for having been rounded


class Image(NamedTuple):
    """A stretch of the axis, from `low` to `high`, which is that from `start` to `end` of some route."""

    low: float
    high: float
    start: float
    end: float


class Axis:
    """Converts between spots, places on routes and points on the map.

    Section i runs from the spot `origins[i]` to `ends[i]`. `bends` are the spots of all their points.
    """

    def __init__(self, track: Track) -> None:
        self.track = track
        shapes = [section.shape for section in track.sections]
        lengths = np.array([shape.length for shape in shapes])
        self.origins: Floats = np.concatenate([[0.0], np.cumsum(lengths + SPACE)[:-1]])
        self.ends: Floats = self.origins + lengths
        self.bends: Floats = np.concatenate([o + s.marks for o, s in zip(self.origins, shapes, strict=True)])
        self._x, self._y = np.concatenate([shape.points for shape in shapes]).T.copy()

    def xy(self, spots: Floats) -> tuple[Floats, Floats]:
        return np.interp(spots, self.bends, self._x), np.interp(spots, self.bends, self._y)

    def sections(self, spots: ArrayLike) -> Integers:
        return self.origins.searchsorted(np.add(spots, SPACE / 2)) - 1

    def spots(self, route: str, places: Floats) -> Floats:
        """The spots of places on a route."""
        sections, forwards, marks = self.track.paths[route]
        step = marks[1:-1].searchsorted(places, "right")
        low, high, into = self.origins[sections[step]], self.ends[sections[step]], places - marks[step]
        return np.clip(np.where(forwards[step], low + into, high - into), low, high)

    def place(self, spot: float) -> tuple[str, float]:
        """A route that passes a spot, and the metres along it."""
        shape, route, start, _ = self.track.sections[section := int(self.sections(spot))]
        return route, start + min(max(spot - float(self.origins[section]), 0.0), shape.length)

    def route_of(self, stretch: StretchSpec | Cable, path: KeyPath, default: str | None = None) -> str:
        """The route of a stretch that the scenario gives at `path`, on which the whole of it must lie."""
        routes = self.track.routes
        route = stretch.route or default or next(iter(routes))
        if route not in routes:
            raise ScenarioError(f'"{route}" is not a route. {suggest(route, routes)}', (*path, "route"))
        length = routes[route].length
        if not (-OVERRUN <= stretch.start < length and 0 < stretch.end <= length + OVERRUN):
            other = ', or name another "route"' if len(routes) > 1 else ""
            raise ScenarioError(
                f'km {stretch.start / 1000:g} to {stretch.end / 1000:g} is off the route "{route}", which '
                f"runs from km 0 to {length / 1000:g}. Keep it between these{other}.",
                path,
            )
        return route

    def images(self, route: str, start: float, end: float, beside: bool = True) -> list[Image]:
        """Where a stretch of a route lies, for every route that shares its track.

        Feeds often draw one track once for each route, so track that runs `beside` it counts as the same.
        """
        sections, forwards, marks = self.track.paths[route]
        start, end = max(start, 0.0), min(end, marks[-1])
        found = []
        for step in range(marks[1:-1].searchsorted(start, "right"), marks[:-1].searchsorted(end)):
            first, last, section = max(start, marks[step]), min(end, marks[step + 1]), sections[step]
            if forwards[step]:
                origin = self.origins[section] - marks[step]
                found.append(Image(origin + first, origin + last, first, last))
            else:
                origin = self.ends[section] + marks[step]
                found.append(Image(origin - last, origin - first, last, first))
        if beside and len(self.track.routes) > 1 and end > start:
            found += self._beside(route, start, end)
        return [Image(*map(float, image)) for image in found if image.high - image.low >= ROUNDING]

    def _beside(self, route: str, start: float, end: float) -> Iterator[Image]:
        import shapely

        stretch = shapely.LineString(self.track.routes[route].part(start, end))
        near = np.setdiff1d(self._tree.query(stretch, "dwithin", BESIDE), self.track.paths[route].sections)
        if not len(near):
            return
        shapes = self._tree.geometries[near]
        inside = shapely.intersection(shapes, stretch.simplify(1).buffer(BESIDE, cap_style="flat"))
        parts, owners = shapely.get_parts(shapely.line_merge(inside, directed=True), return_index=True)
        tips = np.array([shapely.get_point(parts, 0), shapely.get_point(parts, -1)])
        spots = self.origins[near[owners]] + shapely.line_locate_point(shapes[owners], tips)
        places = start + shapely.line_locate_point(stretch, tips)
        for (low, high), (first, last) in zip(spots.T, places.T, strict=True):
            if abs(last - first) >= PARALLEL * (high - low):
                yield Image(low, high, first, last)

    @cached_property
    def _tree(self) -> "shapely.STRtree":
        import shapely

        return shapely.STRtree([section.shape.shape for section in self.track.sections])
