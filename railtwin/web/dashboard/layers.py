"""What the Live view can draw over the railway when asked: the backhaul, and the signal along a line."""

import math
from collections.abc import Collection

import numpy as np

from railtwin.web.dashboard.strips import km
from twin.errors import InputError
from twin.results import Data
from twin.scenario import Scenario

_STEP = 50.0  # metres between the levels that are worked out, unless that gives too many
_MOST_WORKED = 20_000
_MOST_DRAWN = 4_000


class BackhaulNode(Data):
    name: str
    site: int | None
    """Null for a hub."""
    gateway: bool
    elements: list[str]
    """What must work for it to forward, one for each path."""


class BackhaulGraph(Data):
    nodes: list[BackhaulNode]
    links: list[tuple[int, int, str | None]]
    """The indexes of its two nodes, and its element if it can fail."""


class SignalLevels(Data):
    """The strongest site's median level along a route, in dBm. It is null where no site is heard."""

    km: list[float]
    designed: list[float | None]
    now: list[float | None]
    """Without the sites that give no service."""
    required: float
    tunnels: list[tuple[float, float]]


def backhaul_graph(scenario: Scenario) -> BackhaulGraph:
    graph, topology = scenario.transport, scenario.topology
    index = {name: number for number, name in enumerate(graph)}
    nodes = [
        BackhaulNode(
            name=name,
            site=topology.site_index.get(name),
            gateway=node["gateway"],
            elements=[id for key in ("element", "element_b") if (id := node.get(key)) in topology.functions],
        )
        for name, node in graph.nodes.items()
    ]
    links = [
        (index[one], index[other], id if id in topology.functions else None)
        for one, other, id in graph.edges(data="id")
    ]
    return BackhaulGraph(nodes=nodes, links=links)


def signal_levels(scenario: Scenario, route: int, without: Collection[int]) -> SignalLevels:
    """Where there are too many points to draw, the weakest of each few stands for them."""
    coverage, routes = scenario.railway.coverage, list(scenario.railway.routes.values())
    if not (signal := coverage.signal) or route >= len(routes):
        raise InputError("The scenario has no signal levels for this route.")
    length = routes[route].length
    places = np.linspace(0, length, min(math.ceil(length / _STEP), _MOST_WORKED - 1) + 1)
    spots = coverage.axis.spots(routes[route].id, places)
    starts = np.arange(0, len(places), math.ceil(len(places) / _MOST_DRAWN))

    def levels(lost: Collection[int]) -> list[float | None]:
        least = np.minimum.reduceat(signal.strongest(spots, lost)[1][0], starts)
        return [level if math.isfinite(level) else None for level in least.round(1).tolist()]

    portals = np.flatnonzero(np.diff(coverage.tunnels.hold(spots), prepend=False, append=False))
    return SignalLevels(
        km=[*map(km, places[starts])],
        designed=(designed := levels(())),
        now=levels(without) if without else designed,
        required=signal.radio.required,
        tunnels=[(km(places[first]), km(places[end - 1])) for first, end in portals.reshape(-1, 2)],
    )
