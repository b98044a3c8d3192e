"""What the elements that are down mean for each unit, each site and each stretch of track."""

import threading
from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np

from agents.model import NetworkModel
from railtwin.web.dashboard.strips import km
from twin.results import Data
from twin.scenario import Scenario
from twin.topology.elements import Part
from twin.topology.services import causes

ShownState = Literal["down", "no_signalling", "degraded", "unknown"]


class ShownCondition(Data):
    """The state of each element, site and cell that is not working.

    A site has `no_signalling` in a control-plane outage: it carries traffic, but cannot signal.
    """

    elements: dict[str, ShownState]
    sites: dict[int, ShownState]
    cells: dict[int, Literal["unserved", "closed"]]
    """An `unserved` cell gives no service, whether its site or the core is at fault.
    A `closed` one takes no new train."""
    holes: list[tuple[int, float, float]]
    """The coverage holes that failures leave: a route's index, and two distances in km."""

    def unserved(self) -> set[int]:
        return {site for site, state in self.cells.items() if state == "unserved"}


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
        cells: dict[int, Literal["unserved", "closed"]] = {}
        failed = set(network.down)
        for site, needs in enumerate(network.layout.profiles[0].sites if failed else ()):
            if failed.isdisjoint(needs.signal + needs.core_user + needs.core):
                continue
            if causes(network.down, needs.signal):
                sites[site] = "down" if causes(network.down, needs.carry) else "no_signalling"
            if sites.get(site) == "down" or causes(network.down, needs.core_user):
                cells[site] = "unserved"
            elif causes(network.down, needs.signal + needs.core):
                cells[site] = "closed"
        shown = ShownCondition(elements=elements, sites=sites, cells=cells, holes=[])
        shown.holes = list(self._holes(shown.unserved()))
        return shown

    def _holes(self, unserved: set[int]) -> Iterator[tuple[int, float, float]]:
        """The stretches of each route that have coverage by design, but only from these sites."""
        zones = self._scenario.railway.zones
        lost = np.array([bool(sites) and unserved.issuperset(sites) for sites in zones.sets])
        for number, route in enumerate(zones if lost.any() else ()):
            if not unserved.isdisjoint(zones.sites_along(route)):
                edges, sets = zones.cover(route)
                ends = edges[np.flatnonzero(np.diff(lost[sets], prepend=False, append=False))]
                yield from ((number, km(start), km(end)) for start, end in ends.reshape(-1, 2))
