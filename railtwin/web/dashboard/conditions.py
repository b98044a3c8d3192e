"""What the elements that are down mean for each unit, each site and each stretch of track."""

import threading
from collections.abc import Collection
from typing import Literal

from agents.model import NetworkModel
from railtwin.web.dashboard.plan import km
from twin.results import Data
from twin.scenario import Scenario
from twin.topology.elements import Part
from twin.topology.services import causes

ShownState = Literal["down", "mute", "degraded", "unknown"]


class ShownCondition(Data):
    """Whatever is not named here is working. A `mute` site carries traffic, but cannot signal."""

    elements: dict[str, ShownState]
    sites: dict[int, ShownState]
    cells: dict[int, Literal["dark", "closed"]]
    """The sites that give no service, whether they or the core are at fault, or that take no new train."""
    dark: list[tuple[int, float, float]]
    """The stretches that failures leave without service: a route's index, and two distances in km."""

    def unserved(self) -> set[int]:
        return {site for site, state in self.cells.items() if state == "dark"}


class Conditions:
    """Puts what is down to the network's own agents, so that the page shows what trains meet."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._network = scenario, NetworkModel(scenario)
        self._network.close()  # only Mesa's register of models, which is not needed
        self._lock = threading.Lock()
        self._last: tuple[object, ShownCondition] | None = None

    def of(
        self, down: Collection[str], degraded: Collection[str] = (), unknown: Collection[str] = ()
    ) -> ShownCondition:
        """`down` has parts and functions, as a state lists them."""
        given = frozenset(down), frozenset(degraded), frozenset(unknown)
        with self._lock:
            if self._last is None or self._last[0] != given:
                self._last = given, self._work_out(*given)
            return self._last[1]

    def _work_out(
        self, down: frozenset[str], degraded: frozenset[str], unknown: frozenset[str]
    ) -> ShownCondition:
        topology, network = self._scenario.topology, self._network
        network.assume({id: (id,) for id in down & topology.functions.keys()})

        elements: dict[str, ShownState] = {}
        ranks: tuple[tuple[frozenset[str], ShownState, ShownState], ...] = (
            (unknown, "unknown", "unknown"),
            (degraded, "degraded", "degraded"),
            (down, "down", "degraded"),
        )
        for ids, own, owners in ranks:
            parts = (topology.element(id) for id in sorted(ids))
            elements |= {part.owner: owners for part in parts if isinstance(part, Part)}
            elements |= dict.fromkeys(sorted(ids), own)

        sites: dict[int, ShownState] = {}
        for id, state in elements.items():
            if (function := topology.functions.get(id)) and function.role not in ("cu", "core"):
                sites |= dict.fromkeys(function.sites, "unknown" if state == "unknown" else "degraded")
        cells: dict[int, Literal["dark", "closed"]] = {}
        failed = set(network.down)
        for site, demands in enumerate(network.layout.profiles[0].sites if failed else ()):
            if failed.isdisjoint(demands.signal + demands.core_user + demands.core):
                continue
            if causes(network.down, demands.signal):
                sites[site] = "down" if causes(network.down, demands.carry) else "mute"
            if sites.get(site) == "down" or causes(network.down, demands.core_user):
                cells[site] = "dark"
            elif causes(network.down, demands.signal + demands.core):
                cells[site] = "closed"
        shown = ShownCondition(elements=elements, sites=sites, cells=cells, dark=[])
        shown.dark = self._holes(shown.unserved())
        return shown

    def _holes(self, unserved: set[int]) -> list[tuple[int, float, float]]:
        dark: list[tuple[int, float, float]] = []
        for route, zones in enumerate(self._scenario.railway.zones.values() if unserved else ()):
            for zone in zones:
                if zone.sites and unserved.issuperset(zone.sites):
                    joins = dark and (dark[-1][0], dark[-1][2]) == (route, km(zone.start))
                    dark.append((route, dark.pop()[1] if joins else km(zone.start), km(zone.end)))
        return dark
