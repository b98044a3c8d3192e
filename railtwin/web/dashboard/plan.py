"""The plan of a railway: all that the page draws and that does not change with time. Lengths are in km."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal

import numpy as np
import shapely

from railtwin.display.track_map import station_labels
from twin.arrays import Floats
from twin.railway.places import NamedPoint
from twin.railway.routes import Route
from twin.results import Data
from twin.scenario import Scenario
from twin.scenario.railway import Railway

Tier = Literal["core", "cu", "site"]

_MOST_LINES = 30
_SAME_TRACK = 100.0  # metres within which two routes are drawn as one
_SAMPLES = 200
_OWN_SHARE = 0.05  # a route with less track of its own than this is drawn on other routes' strips
_MOST_POINTS = 60_000


class PlanRoute(Data):
    id: str
    km: float
    points: list[tuple[float, float, float]]
    """East, north, and the distance along the route."""
    gaps: list[tuple[float, float]]


class PlanSite(Data):
    id: str
    x: float
    y: float
    radius: float
    round: bool
    """Whether it covers a disc, and not a stretch of track."""


class Cell(Data):
    """A site beside a line, and the stretches of the line that it covers."""

    site: int
    km: float
    covers: list[tuple[float, float]]


class PlanLine(Data):
    """A route that can be drawn as a strip."""

    route: int
    name: str
    stations: list[tuple[str, float]]
    """Each with its km along the route."""
    cells: list[Cell]
    shared: dict[int, list[float | None]]
    """For each other route that runs on this track: where evenly spaced places of it lie on this one."""


class PlanUnit(Data):
    """A function or a cluster. Units of one `row` are instances of the same thing."""

    id: str
    row: str
    tier: Tier
    sites: list[int]
    parts: list[str]


class RailwayPlan(Data):
    id: str
    """Differs for each scenario."""
    name: str
    geographic: bool
    stationary: bool
    routes: list[PlanRoute]
    track: list[list[tuple[float, float]]]
    """Lines of points east and north, which have each piece of track once."""
    sites: list[PlanSite]
    stations: list[tuple[str, float, float]]
    """The name, east and north of each, those most worth naming first."""
    lines: list[PlanLine]
    units: list[PlanUnit]


def draw_plan(scenario: Scenario) -> RailwayPlan:
    railway = scenario.railway
    return RailwayPlan(
        id=scenario.fingerprint,
        name=scenario.name,
        geographic=railway.projection is not None,
        stationary=railway.stationary,
        routes=list(_routes(railway)),
        track=[points[:, :2].tolist() for points in _simplified([run[2] for run in railway.places.runs])],
        sites=[
            PlanSite(
                id=s.id,
                x=km(s.x),
                y=km(s.y),
                radius=km(railway.coverage.reach(i)),
                round=railway.coverage.is_round(i),
            )
            for i, s in enumerate(railway.sites)
        ],
        stations=[(label, km(x), km(y)) for label, x, y in station_labels(railway, _stations(railway))],
        lines=list(_lines(railway)),
        units=list(_units(scenario)),
    )


def km(metres: float) -> float:
    return round(float(metres) / 1000, 4)


def _stations(railway: Railway) -> Iterator[NamedPoint]:
    for index, line in enumerate(railway.places.lines):
        for name, at in railway.places.stations_on(index, own=True):
            x, y = line.route.point(line.origin + at)
            yield name, x, y


def _simplified(shapes: list[shapely.LineString]) -> list[Floats]:
    """The points of each shape, in km, with as much detail as a page can take."""
    tolerance = 2.0
    while True:
        shapes = shapely.simplify(shapes, tolerance, preserve_topology=False)
        if shapely.get_num_points(shapes).sum() <= _MOST_POINTS + 2 * len(shapes):
            return [(shapely.get_coordinates(shape, include_z=True) / 1000).round(4) for shape in shapes]
        tolerance *= 2


def _routes(railway: Railway) -> Iterator[PlanRoute]:
    routes = railway.routes.values()
    shapes = [shapely.LineString(np.c_[r.points, r.marks].repeat(1 + (len(r.marks) < 2), 0)) for r in routes]
    for route, points in zip(routes, _simplified(shapes), strict=True):
        yield PlanRoute(
            id=route.id,
            km=km(route.length),
            points=points.tolist(),
            gaps=[(km(zone.start), km(zone.end)) for zone in railway.zones[route.id] if not zone.sites],
        )


def _lines(railway: Railway) -> Iterator[PlanLine]:
    """The longest route, and then each that adds track of its own."""
    routes = list(railway.routes.values())
    samples = np.array([route.point(np.linspace(0, route.length, _SAMPLES)) for route in routes])
    places_of = railway.places
    founded = {line.route.id: index for index, line in enumerate(places_of.lines)}
    drawn, count = np.zeros(samples.shape[:2], dtype=bool), 0
    for index, route in enumerate(routes):
        if drawn[index].mean() > 1 - _OWN_SHARE or (count := count + 1) > _MOST_LINES:
            continue
        beside = route.shape.simplify(_SAME_TRACK / 10).buffer(_SAME_TRACK)
        near = shapely.contains_xy(beside, samples[..., 0], samples[..., 1])
        drawn |= near
        places = np.zeros(near.shape)
        if route.length:
            places[near] = route.locate(*samples[near].T)[0]
        shared = {
            int(other): [km(at) if on else None for at, on in zip(places[other], near[other], strict=True)]
            for other in np.flatnonzero((near[:, 1:] & near[:, :-1]).any(axis=1))
            if other != index
        }
        line = founded.get(route.id)
        stations = [] if line is None else places_of.stations_on(line)
        name, origin = (
            (route.id, 0.0) if line is None else (places_of.lines[line].name, places_of.lines[line].origin)
        )
        yield PlanLine(
            route=index,
            name=name,
            stations=[(id, km(at + origin)) for id, at in stations],
            cells=_cells(railway, route),
            shared=shared,
        )


def _cells(railway: Railway, route: Route) -> list[Cell]:
    cells = railway.coverage.cells(route.id).items()
    covers = {site: [(km(start), km(end)) for start, end in own] for site, own in cells}
    x, y = ([getattr(railway.sites[site], axis) for site in covers] for axis in "xy")
    places = route.locate(x, y)[0] if covers and route.length else [0.0] * len(covers)
    drawn = [Cell(site=site, km=km(at), covers=covers[site]) for site, at in zip(covers, places, strict=True)]
    return sorted(drawn, key=lambda cell: cell.km)


def _units(scenario: Scenario) -> Iterator[PlanUnit]:
    """Functions, and then clusters. A terminal belongs to its train, and is left out."""
    topology = scenario.topology
    index = topology.site_index
    tiers: dict[str, Tier] = {}
    drawn = Counter[tuple[str, int]]()  # a mesh has several links at a site, and each needs a row there
    for function in topology.functions.values():
        if function.role != "terminal":
            path, ends = topology.in_transport.get(function.id, (1, ()))
            row, sites = function.name + "-b" * (path == 2), list(function.sites)
            if at := [(row, index[end]) for end in ends if end in index]:
                place = min(at, key=drawn.__getitem__)
                drawn[place] += 1
                row, sites = row + f" {drawn[place]}" * (drawn[place] > 1), [place[1]]
            tier = function.role if function.role in ("core", "cu") else "site" if sites else "core"
            tiers[function.id], parts = tier, [member for need in function.needs for member in need.members]
            yield PlanUnit(id=function.id, row=row, tier=tier, sites=sites, parts=parts)
    for cluster in topology.clusters.values():
        hosted = {tiers[id] for id in cluster.functions}
        tier = "core" if "core" in hosted else "cu" if "cu" in hosted else "site"
        sites = sorted({site for id in cluster.functions for site in topology.functions[id].sites})
        parts = [*cluster.nodes, *filter(None, [cluster.orchestrator])]
        yield PlanUnit(id=cluster.id, row=f"{cluster.name} nodes", tier=tier, sites=sites, parts=parts)
