"""A first scenario, written from a planner's own files. Each file's content tells its kind."""

import json
import math
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import networkx as nx
import numpy as np
import shapely

from connectors.files.manifests import is_manifest, read_manifests
from connectors.files.maps import map_format, read_features
from connectors.files.sitelist import read_sites
from connectors.files.tags import is_station
from connectors.files.workbooks import is_workbook
from connectors.files.workloads import take_inventory
from railtwin.examples import FOLDER
from railtwin.scenario_writing import path_in_scenario
from railtwin.starter_cluster import PARTS, ClusterSections
from twin import limits
from twin.errors import InputError
from twin.parsing.notes import collecting
from twin.parsing.text import read_bytes, read_head
from twin.railway.routes import Projection
from twin.railway.survey import SiteRow

_NETWORK = {
    "parts": "The network below is the reference line's, with invented figures. Put in your own.\n"
    "# Each kind of part: how often it fails, how long its repair takes, and what it costs.",
    "functions": 'What each function needs. "1 of 2" is a part with a spare. Each site has an RU and a DU.',
    "services": "What is required. An outage shorter than survival_time does not count.",
}


@dataclass
class _Files:
    """The file of each kind. A further kind needs a field here, a test in `_kinds`, and its section."""

    feed: Path | None = None
    map: Path | None = None
    masts: Path | None = None
    manifests: list[Path] = field(default_factory=list)


def starter_files(paths: Sequence[Path], scenario: Path, crs: str | None) -> dict[Path, str]:
    """The text of a commented scenario that names these files, and of any file that must go with it.

    Args:
        paths: A GTFS feed, a map, a mast list and Kubernetes manifests, in any combination and order.
        scenario: Where the scenario will be saved.
        crs: The grid of any file that states none.
    """
    with collecting():  # `check` will say what had to be assumed
        files = _sorted(paths, crs)
        masts = read_sites(files.masts, crs) if files.masts else []
    railway, cluster = bool(files.feed or files.map or files.masts), None
    if files.manifests:
        objects = [item for path in files.manifests for item in read_manifests(path)]
        cluster = ClusterSections(take_inventory(objects), railway)
    lines = list(dict.fromkeys(row.line for row in masts if row.line and row.lat is None))
    line = lines[0] if lines[1:] and not (files.feed or files.map) else None
    masts = [row for row in masts if line in (None, row.line)]
    texts = {scenario: ""}
    sketch = scenario.with_name(f"{scenario.stem}-track.geojson")
    if not (files.feed or files.map) and any(row.at is None for row in masts):
        texts[sketch] = _through(masts)
    sections = [
        [
            f"# See what was understood with: railtwin check {shlex.quote(scenario.name)} --report map.html",
            f"name: {_quoted(scenario.stem)}",
            f"description: {_quoted('Made from ' + ', '.join(path.name for path in paths) + '.')}",
            "# timezone: Europe/Paris    # for the times that are shown; by default, the feed's, or else UTC",
        ],
    ]
    if railway:
        track = _track(files, masts, sketch if sketch in texts else None, scenario, crs)
        sections += [list(track), list(_sites(files, masts, line, scenario, crs)), _trains(files)]
    elif crs:
        raise InputError("is the grid of a map or a mast list, and there is none. Remove it.", "--crs")
    sections += _with_cluster(cluster, railway) if cluster else _network().values()
    return texts | {scenario: "\n\n".join("\n".join(section) for section in sections) + "\n"}


def _sorted(paths: Sequence[Path], crs: str | None) -> _Files:
    files, also_masts = _Files(), None
    for path in dict.fromkeys(paths):
        if is_manifest(path):
            files.manifests.append(path)
            continue
        kind, *more = _kinds(path, crs)
        if other := getattr(files, kind):
            what = {"feed": "a feed", "map": "a map of track", "masts": "a mast list"}[kind]
            raise InputError(f"is {what}, and so is {other.name}. Give one, or merge them.", str(path))
        setattr(files, kind, path)
        also_masts = path if more else also_masts
    files.masts = files.masts or also_masts
    return files


def _kinds(path: Path, crs: str | None) -> list[str]:
    """What a file holds. A map may have both track and masts."""
    if os.path.isdir(path):
        return ["feed"]
    if map_format(path):
        features = read_features(path, crs)
        masts = any(feature.points and not is_station(feature.properties) for feature in features)
        return ["map"] * any(feature.lines for feature in features) + ["masts"] * masts or ["map"]
    if read_head(path).startswith(b"PK"):
        small = path.stat().st_size <= limits.TABLE_BYTES
        return ["masts" if small and is_workbook(read_bytes(path, limits.TABLE_BYTES)) else "feed"]
    return ["masts"]


def _track(
    files: _Files, masts: list[SiteRow], sketch: Path | None, scenario: Path, crs: str | None
) -> Iterator[str]:
    key = "osm" if files.map and map_format(files.map) == "osm" else "file"
    yield "track:"
    if files.feed:
        yield f"  gtfs: {_named(files.feed, scenario)}"
        yield "  # date: 2026-03-02    # one day that repeats; by default, the busiest"
        yield "  # routes: [A, B]      # by default, all on rails"
        if files.map:
            yield "  # A timetable runs on its feed's track. For a steady service on the map's, write:"
            yield f"  # {key}: {_named(files.map, scenario)}"
    elif files.map:
        yield f"  {key}: {_named(files.map, scenario)}"
        yield from [f"  crs: {_quoted(crs)}"] if crs and _needs_grid(files.map) else []
        yield "  # routes: [A, B]      # lines by name or number; by default, all that are in use"
    elif sketch:
        yield f"  file: {_named(sketch, scenario)}    # only a sketch from mast to mast. Name a real map"
    else:
        last = max(row.at or 0 for row in masts)
        yield f"  length: {max(math.ceil(last / 1000), 1)} km    # to the last mast. Put in the real length"


def _needs_grid(path: Path) -> bool:
    try:
        with collecting():
            read_features(path)
    except InputError:
        return True
    return False


def _sites(
    files: _Files, masts: list[SiteRow], line: str | None, scenario: Path, crs: str | None
) -> Iterator[str]:
    yield "sites:"
    if files.masts:
        yield f"  file: {_named(files.masts, scenario)}"
        yield from [f"  crs: {_quoted(crs)}"] if crs else []
        yield from [f"  line: {_quoted(line)}    # the first of the file's lines"] if line else []
    else:
        yield '  spacing: 6 km    # invented. Name your mast list under "file" instead'
    if not masts or not all(row.radius for row in masts):
        yield "  radius: 4 km    # invented: how far a site reaches, unless it gives its own"


def _trains(files: _Files) -> list[str]:
    if files.feed:
        return ["trains: timetable    # the feed's trips, with their stops"]
    return ["trains:    # invented: a steady service on each route", "  speed: 120 km/h", "  every: 30 min"]


def _network() -> dict[str, list[str]]:
    text = (FOLDER / "reference-line.yaml").read_text(encoding="utf-8")
    return {
        key: [f"# {comment}", *re.findall(rf"^{key}:(?:\n  .*)+", text, re.MULTILINE)[0].split("\n")]
        for key, comment in _NETWORK.items()
    }


def _with_cluster(cluster: ClusterSections, railway: bool) -> list[list[str]]:
    """The cluster's network. A railway has the reference line's functions too, where the cluster has none."""
    usual, own = _network(), {*cluster.functions, *["cu-up", "cu-cp"] * ("cu" in cluster.functions)}
    parts, functions = (usual[key][2:] if railway else [] for key in ("parts", "functions"))
    lacking = [line for line in functions if line.partition(":")[0].strip() not in own]
    return [
        [
            "# How often each kind of part fails, and how long its repair takes: invented.",
            "parts:",
            *parts,
            *PARTS,
        ],
        list(cluster.cluster()),
        [
            '# A function needs all its microservices, and each of those "need" ready pods.',
            "functions:",
            *(f"{line}    # invented" for line in lacking),
            *cluster.function_lines(),
        ],
        [f"{usual['services'][0]} These are invented.", *usual["services"][1:]],
        list(cluster.telemetry()),
        list(cluster.remarks()),
    ]


def _through(masts: list[SiteRow]) -> str:
    """GeoJSON for the longest way through the shortest tree that joins the masts."""
    degrees = np.unique([(row.lon, row.lat) for row in masts if row.lat is not None], axis=0)
    projection = Projection.around(degrees)
    metres = np.column_stack(projection.to_metres(*degrees.T)).round()
    if not np.isfinite(metres).all():
        raise InputError("The masts span too much of the globe for one map. Look for a stray one.")
    edges = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(metres), only_edges=True))
    graph = nx.Graph()
    graph.add_weighted_edges_from((tuple(a), tuple(b), math.dist(a, b)) for a, b in edges.reshape(-1, 2, 2))
    way = [metres[0] - (1000, 0), metres[0] + (1000, 0)]
    if tree := nx.minimum_spanning_tree(graph):
        way = [min(tree)]
        for _ in range(2):  # the node furthest from any other is an end of the longest way
            lengths = nx.single_source_dijkstra_path_length(tree, way[-1])
            way.append(max(lengths, key=lengths.__getitem__))
        way = nx.shortest_path(tree, *sorted(way[1:]))
    points = np.column_stack(projection.to_degrees(*np.array(way).T)).round(6)
    return json.dumps({"type": "LineString", "coordinates": points.tolist()}) + "\n"


def _named(path: Path, scenario: Path) -> str:
    return _quoted(path_in_scenario(path, scenario))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
