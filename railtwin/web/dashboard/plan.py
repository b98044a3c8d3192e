"""The plan of a railway: all that the page draws and that does not change with time. Lengths are in km."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Literal

import numpy as np
import shapely

from railtwin.display.track_map import station_labels
from railtwin.web.dashboard.strips import PlanLine, km, plan_lines
from twin.arrays import Floats
from twin.railway.places import NamedPoint
from twin.results import Data
from twin.scenario import Scenario
from twin.scenario.railway import Railway

Tier = Literal["core", "cu", "site"]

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
    tunnels: list[tuple[int, float, float]]
    """A route's index, and two distances along it."""
    sites: list[PlanSite]
    stations: list[tuple[str, float, float]]
    """The name, east and north of each, those most worth naming first."""
    lines: list[PlanLine]
    units: list[PlanUnit]


def draw_plan(scenario: Scenario) -> RailwayPlan:
    railway = scenario.railway
    numbers = {id: number for number, id in enumerate(railway.routes)}
    return RailwayPlan(
        id=scenario.fingerprint,
        name=scenario.name,
        geographic=railway.projection is not None,
        stationary=railway.stationary,
        routes=list(_routes(railway)),
        track=[points[:, :2].tolist() for points in _simplified([run[2] for run in railway.places.runs])],
        tunnels=[(numbers[id], km(start), km(end)) for id, start, end in railway.coverage.in_tunnels()],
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
        lines=list(plan_lines(railway)),
        units=list(_units(scenario)),
    )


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
    gaps = defaultdict(list)
    for zone in railway.zones.gaps():
        gaps[zone.route].append((km(zone.start), km(zone.end)))
    for route, points in zip(routes, _simplified(shapes), strict=True):
        yield PlanRoute(id=route.id, km=km(route.length), points=points.tolist(), gaps=gaps[route.id])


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
