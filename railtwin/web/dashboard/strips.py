"""The lines that the page can draw as strips, and where trains of other routes lie on them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.railway.places import Along
from twin.railway.routes import Route
from twin.results import Data
from twin.scenario.railway import Railway

_SHORTEST = 1000.0  # metres of its own track that a line needs for a strip
_DRIFT = 20.0  # metres by which a train may be drawn from its place on a strip

Shared = tuple[float, float, float, float]


class Cell(Data):
    """A site beside a line, and the stretches of the line that it covers."""

    site: int
    km: float
    covers: list[tuple[float, float]]


class PlanLine(Data):
    """A line, drawn as a strip of the whole route that first used it. Every km is along that route."""

    route: int
    name: str
    own: tuple[float, float]
    """The stretch of the route that is this line."""
    origin: float
    """Where the line's own kilometres, which places are named by, count from."""
    stations: list[tuple[str, float]]
    cells: list[Cell]
    shared: dict[int, list[Shared]]
    """For each other route that runs on this track: its km at both ends of each stretch, then this one's."""


class _Run(NamedTuple):
    """From `first` to `last` metres along it, a route goes from `start` to `end` metres along a line."""

    line: int
    first: float
    last: float
    start: float
    end: float

    def on_route(self, place: float) -> float:
        return self.first + (self.last - self.first) * (place - self.start) / (self.end - self.start)


def km(metres: float) -> float:
    return round(float(metres) / 1000, 4)


def plan_lines(railway: Railway) -> Iterator[PlanLine]:
    places, numbers = railway.places, {id: number for number, id in enumerate(railway.routes)}
    runs = [_runs(places.along(id)) for id in railway.routes]
    users: dict[int, list[tuple[int, _Run]]] = defaultdict(list)
    for number, own in enumerate(runs):
        for run in own:
            users[run.line].append((number, run))
    for index, line in enumerate(places.lines):
        if index and line.length < _SHORTEST:
            continue
        number = numbers[line.route.id]
        shared: dict[int, list[Shared]] = defaultdict(list)
        for run in runs[number]:
            for other, theirs in users[run.line]:
                if other != number and (both := _overlap(theirs, run)):
                    shared[other].append(both)
        yield PlanLine(
            route=number,
            name=line.name,
            own=(km(line.runs[0][0]), km(line.runs[-1][1])),
            origin=km(line.origin),
            stations=[(name, km(at + line.origin)) for name, at in places.stations_on(index)],
            cells=_cells(railway, line.route),
            shared=shared,
        )


def _runs(along: Along) -> list[_Run]:
    """The pieces of a route, joined for as long as its metres keep step with those of one line."""
    edges, lines, starts, ends = along
    sense = np.sign(ends - starts)
    offsets = np.round((np.array([starts, ends]) - sense * np.array([edges[:-1], edges[1:]])) / _DRIFT)
    changes = np.flatnonzero(np.diff([lines, sense, *offsets]).any(axis=0))
    firsts, lasts = np.r_[0, changes + 1], np.r_[changes, len(lines) - 1]
    columns = lines[firsts], edges[firsts], edges[lasts + 1], starts[firsts], ends[lasts]
    return list(map(_Run, *(column.tolist() for column in columns)))


def _overlap(one: _Run, other: _Run) -> Shared | None:
    """The track that two runs on one line share: its ends along `one`, in order, and then along `other`."""
    low = max(min(one.start, one.end), min(other.start, other.end))
    high = min(max(one.start, one.end), max(other.start, other.end))
    if high - low < 1:
        return None
    start, end = (low, high) if one.start < one.end else (high, low)
    return km(one.on_route(start)), km(one.on_route(end)), km(other.on_route(start)), km(other.on_route(end))


def _cells(railway: Railway, route: Route) -> list[Cell]:
    cells = railway.coverage.cells(route.id).items()
    covers = {site: [(km(start), km(end)) for start, end in own] for site, own in cells}
    x, y = ([getattr(railway.sites[site], axis) for site in covers] for axis in "xy")
    places = route.locate(x, y)[0] if covers and route.length else [0.0] * len(covers)
    drawn = [Cell(site=site, km=km(at), covers=covers[site]) for site, at in zip(covers, places, strict=True)]
    return sorted(drawn, key=lambda cell: cell.km)
