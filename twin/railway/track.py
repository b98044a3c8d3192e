"""The track: a graph of the sections that routes share, with each route as a path over it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from twin.arrays import Floats, Integers
from twin.railway.routes import ROUNDING, Route


class TrackSection(NamedTuple):
    """Track between two junctions or route ends. It runs the way of the first `route` to use it.

    `start` is its place on that route, and `ends` are its nodes in the graph.
    """

    shape: Route
    route: str
    start: float
    ends: tuple[int, int]


class Path(NamedTuple):
    """A route runs over `sections[i]` from `marks[i]` to `marks[i + 1]`, `forwards` or against it."""

    sections: Integers
    forwards: NDArray[np.bool_]
    marks: Floats


class Track:
    """Routes share a section where they pass through the very same points, so none of them is moved.

    Without `shared`, each route is one section of its own.
    """

    def __init__(self, routes: Mapping[str, Route], shared: bool = True) -> None:
        self.routes = routes
        self.sections: list[TrackSection] = []
        self.paths: dict[str, Path] = {}
        ids = list(routes)
        kept = [slice(None) if len(route.points) > 1 else [0, 0] for route in routes.values()]
        points = np.concatenate([r.points[rows] for r, rows in zip(routes.values(), kept, strict=True)])
        marks = np.concatenate([r.marks[rows] for r, rows in zip(routes.values(), kept, strict=True)])
        lasts = np.cumsum([max(len(route.points), 2) for route in routes.values()]) - 1
        vertices = np.unique(points @ [1, 1j], return_inverse=True)[1] if shared else np.arange(len(points))
        starts, ends = _cut(vertices, lasts)
        # Between two nodes there is no choice of way, so a stretch is known by its step from either end.
        out = vertices[starts] * len(points) + vertices[starts + 1]
        back = vertices[ends] * len(points) + vertices[ends - 1]
        _, first, kind = np.unique(np.minimum(out, back), return_index=True, return_inverse=True)
        sections, forwards = np.argsort(np.argsort(first))[kind], out == out[first][kind]
        owners = lasts.searchsorted(starts)
        for index in np.sort(first).tolist():
            start, end, route = starts[index], ends[index], ids[owners[index]]
            shape, nodes = Route(route, points[start : end + 1]), (int(vertices[start]), int(vertices[end]))
            self.sections.append(TrackSection(shape, route, float(marks[start]), nodes))
        bounds = owners.searchsorted(np.arange(len(ids) + 1)).tolist()
        for id, low, high in zip(ids, bounds, bounds[1:], strict=False):
            own = np.append(marks[starts[low:high]], routes[id].length)
            self.paths[id] = Path(sections[low:high], forwards[low:high], own)

    @cached_property
    def graph(self) -> nx.MultiGraph:
        """Nodes are junctions and route ends, at `x` and `y`. An edge's key is the index of its section."""
        graph = nx.MultiGraph()
        for index, (shape, _, _, ends) in enumerate(self.sections):
            for node, (x, y) in zip(ends, shape.points[[0, -1]].tolist(), strict=True):
                graph.add_node(node, x=x, y=y)
            graph.add_edge(*ends, key=index, length=shape.length)
        return graph


class Division:
    """Every section cut into pieces, which are numbered through all of them.

    `edges` has the places along each section at which its pieces begin, and then its length.
    """

    def __init__(self, track: Track, edges: Sequence[Floats]) -> None:
        self._paths = track.paths
        self._counts = np.array([len(own) - 1 for own in edges])
        self._firsts = np.cumsum(self._counts) - self._counts
        self._after_start = np.concatenate([own[:-1] for own in edges])
        self._before_end = np.concatenate([own[-1] - own[1:] for own in edges])

    def along(self, route: str) -> tuple[Floats, Integers, NDArray[np.bool_]]:
        """The pieces of a route, in order: their edges on it, their numbers, and which run its way."""
        sections, forwards, marks = self._paths[route]
        counts = self._counts[sections] * (marks[1:] - marks[:-1] >= min(ROUNDING, marks[-1] / len(marks)))
        step = np.repeat(np.arange(len(sections)), counts)
        nth, onwards = np.arange(len(step)) - (counts.cumsum() - counts)[step], forwards[step]
        pieces = self._firsts[sections][step] + np.where(onwards, nth, counts[step] - 1 - nth)
        starts = marks[step] + np.where(onwards, self._after_start[pieces], self._before_end[pieces])
        return np.concatenate([[0.0], starts[1:], marks[-1:]]), pieces, onwards


def _cut(vertices: Integers, lasts: Integers) -> tuple[Integers, Integers]:
    """The first and the last point of each stretch between nodes. `lasts` has the last of each route."""
    count = len(vertices)
    goes_on = np.ones(count, dtype=bool)
    goes_on[lasts] = False
    one, other = vertices[:-1][goes_on[:-1]], vertices[1:][goes_on[:-1]]
    segments = np.unique(np.minimum(one, other) * count + np.maximum(one, other))
    is_node = np.bincount(np.concatenate(np.divmod(segments, count)), minlength=count) != 2
    is_node[vertices[np.r_[0, lasts, lasts[:-1] + 1]]] = True
    is_node[vertices[1:-1][vertices[:-2] == vertices[2:]]] = True  # where a route reverses
    cuts = np.flatnonzero(is_node[vertices])
    return cuts[:-1][goes_on[cuts[:-1]]], cuts[1:][goes_on[cuts[:-1]]]
