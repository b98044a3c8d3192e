"""The map of a scenario: its track, stations, tunnels, sites, cells, gaps and backhaul."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import shapely

from railtwin.display.cells import show_cell
from railtwin.reports.blocks import Chart, MapLayer, Series
from twin.arrays import Floats
from twin.railway.places import NamedPoint
from twin.railway.routes import Route
from twin.scenario import Scenario
from twin.scenario.railway import Railway

_MOST_CELLS = 3000
_NAMED_ROUTES = 12
_AT_STATION = 500.0  # metres within which a route ends at a station
_COMMON = 0.8  # the share of stations whose names must have a word for it to say nothing


def track_map(scenario: Scenario, without: Collection[int] = ()) -> Chart:
    """What was understood of the railway, in kilometres on its own flat map, `without` some sites."""
    railway, survey = scenario.railway, scenario.survey.track
    sites, routes = railway.sites, railway.routes
    xy = np.array([(site.x, site.y) for site in sites])
    shapes = [section.shape for section in railway.track.sections]
    detail = float(np.ptp(np.concatenate([shape.points for shape in shapes]), axis=0).max()) / 20_000
    discs = [i for i in range(len(sites)) if railway.coverage.is_round(i) and i not in without]
    turn = np.linspace(0, 2 * np.pi, 49 if len(sites) < 300 else 17)
    circle = np.c_[np.cos(turn), np.sin(turn)]
    cells = [xy[i] + railway.coverage.reach(i) * circle for i in discs] * (len(sites) <= _MOST_CELLS)
    mapped = [
        (line.id, start * routes[line.id].length, end * routes[line.id].length)
        for line in (survey.lines if survey else ())
        for start, end in line.tunnels
    ]
    tunnels = [_part(routes[id], a, b) for id, a, b in list(railway.coverage.in_tunnels()) or mapped]
    gaps = [_part(routes[id], a, b) for id, a, b in railway.zones.uncovered(without)]
    at = {site.id: point for site, point in zip(sites, xy, strict=True)}
    links = [np.array([at[a], at[b]]) for a, b in scenario.topology.transport.edges() if a in at and b in at]
    about = [
        f"Site {site.id}: {show_cell(scenario, index)}" + (f", CU {site.cu}" if site.cu else "")
        for index, site in enumerate(sites)
    ]
    idle = {site.id for site in railway.idle_sites}
    used = np.array([site.id not in idle and index not in without for index, site in enumerate(sites)])
    layers = [
        _lines("Cells", "cells", cells),
        _lines("Backhaul", "links", links if scenario.spec.backhaul else []),
        _lines("Track", "track", [_simple(shape, detail) for shape in shapes], [s.id for s in shapes]),
        _lines("Tunnels", "tunnels", tunnels),
        _lines("Gaps", "gaps", gaps),
        _points("Sites", "sites", xy[used], np.array(about)[used].tolist()),
        _points(
            "Sites that are out, or idle" if without else "Sites that reach no track",
            "idle",
            xy[~used],
            np.array(about)[~used].tolist(),
        ),
    ]
    if survey and railway.projection and survey.stations:
        degrees = np.array([(station.lon, station.lat) for station in survey.stations])
        places = np.column_stack(railway.projection.to_metres(*degrees.T))
        named = [(item.name, x, y) for item, (x, y) in zip(survey.stations, places, strict=True)]
        labels, x, y = zip(*station_labels(railway, named), strict=True)
        layers.insert(-2, _points("Stations", "stations", np.c_[x, y], labels))
    if len(routes) <= _NAMED_ROUTES:
        starts = np.array([route.points[0] for route in routes.values()])
        layers.append(_points("Km 0", "origins", starts, [f"Km 0 of {id}" for id in routes]))
    across, up = ("km east", "km north") if railway.projection else ("km", "")
    title = "The railway as it was read"
    if projection := railway.projection:
        title += f", around latitude {projection.lat:.2f}, longitude {projection.lon:.2f}"
    return Chart(title, "map", across, up, [layer for layer in layers if layer.x])


def station_labels(railway: Railway, stations: Iterable[NamedPoint]) -> list[NamedPoint]:
    """The stations as a map names them: those where most routes end first, and without their common words."""
    stations = list(stations)
    if not stations:
        return []
    ends = shapely.points([point for route in railway.routes.values() for point in route.points[[0, -1]]])
    points = shapely.points([station[1:] for station in stations])
    routes = Counter(shapely.STRtree(ends).query(points, "dwithin", _AT_STATION)[0].tolist())
    labels = _without_common_words([station[0] for station in stations])
    order = sorted(range(len(stations)), key=lambda index: -routes[index])
    return [(labels[index], *stations[index][1:]) for index in order]


def _without_common_words(names: list[str]) -> list[str]:
    """The names without the first and last words that nearly all of ten or more have.

    >>> _without_common_words([f"Gare de {town}" for town in "ABCDEFGHI"] + ["Basel SBB"])[-2:]
    ['I', 'Basel SBB']
    """
    words = [name.split() for name in names]
    for end in (0, -1) if len(set(names)) >= 10 else ():
        while counts := Counter(own[end] for own in words if len(own) > 1):
            ((word, count),) = counts.most_common(1)
            if count < _COMMON * len(names):
                break
            for own in words:
                if len(own) > 1 and own[end] == word:
                    del own[end]
    return [" ".join(own) for own in words]


def _simple(route: Route, detail: float) -> Floats:
    return shapely.get_coordinates(route.shape.simplify(detail)) if len(route.points) > 2 else route.points


def _part(route: Route, start: float, end: float) -> Floats:
    return route.point(np.r_[start, route.marks[(route.marks > start) & (route.marks < end)], end])


def _lines(name: str, kind: MapLayer, lines: Sequence[Floats], labels: Iterable[str] = ()) -> Series:
    """Lines as one series, with a break after each."""
    rows = [row for line in lines for row in (line, np.full((1, 2), np.nan))]
    each = [label for label, line in zip(labels, lines, strict=False) for _ in range(len(line) + 1)]
    return _points(name, kind, np.concatenate([np.empty((0, 2)), *rows]), each)


def _points(name: str, kind: MapLayer, metres: Floats, labels: Sequence[str]) -> Series:
    x, y = (metres / 1000).round(3).T.tolist()
    return Series(name, x, y, labels=labels, kind=kind)
