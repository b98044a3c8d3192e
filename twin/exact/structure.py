"""Structure functions: when the network, the connection or a service is down, at any place."""

from collections.abc import Collection, Hashable
from operator import itemgetter

from twin.exact.backhaul import TransportDiagrams
from twin.exact.diagrams import Diagram
from twin.exact.equipment import EquipmentLeaves, Unit
from twin.exact.ordering import Sites, order_sites
from twin.topology.elements import Function

Location = tuple[Sites, ...]  # for each train of a call, the sites that cover it
DeadStretch = tuple[Location, ...]  # dead while all its places are down

_EVERYWHERE = None


class Structure:
    """The structure function of the network, the connection or a service.

    A place is down while `always` is, or while none of the sites that cover some train is of use.
    `names` are the functions that count. A core function counts through the sites that it serves, unless
    the `whole_core` is needed. `zones` are the sets of sites that will be asked about.
    """

    def __init__(
        self,
        equipment: EquipmentLeaves,
        transport: TransportDiagrams | None,
        names: Collection[str],
        zones: Collection[Sites],
        whole_core: bool = False,
        second_train: bool = False,
    ) -> None:
        topology, diagrams = equipment.scenario.topology, equipment.diagrams
        self.diagrams, count = diagrams, len(topology.site_ids)
        units = _units(equipment, transport.elements if transport else (), names, whole_core)
        always = units.pop(_EVERYWHERE, Unit(()))
        if second_train:
            second = equipment.second_terminal([item for item in topology.terminals if item.name in names])
            always = always._replace(series=(second, *always.series))
        hops = {key: unit for key, unit in units.items() if isinstance(key, str)}
        diagrams.expect(sum(map(len, zones)) * (transport.weight if transport else 1))

        # The widest first, so that a CU comes before its sites.
        shared = sorted((key for key in units if isinstance(key, tuple)), key=len, reverse=True)
        order = transport.order if transport else order_sites(count, zones)
        self._ranks = {site: rank for rank, site in enumerate(order)}
        at_site: list[list[int]] = [[] for _ in order]
        for index, sites in enumerate(shared):
            for site in sites:
                at_site[site].append(index)
        nodes, pending = list(always.variables), [units[sites] for sites in shared]
        declared = set[int]()
        for site in order:
            for index in at_site[site]:
                if index not in declared:
                    declared.add(index)
                    nodes += pending[index].variables
            if transport:
                nodes += transport.variables(site, hops)
        variables = diagrams.declare(nodes)

        self._always = always.diagram(diagrams, variables)
        lost = [unit.diagram(diagrams, variables) for unit in pending]
        self._faults = [diagrams.any([lost[index] for index in indexes]) for indexes in at_site]
        for site, cut in transport.lost_sites(names, hops, diagrams, variables).items() if transport else ():
            self._faults[site] |= cut
            diagrams.check_size()
        self._uncovered: dict[Sites, Diagram] = {}
        self._dead: dict[DeadStretch, tuple[int, Diagram]] = {}  # with the rank of its first site
        self._any_dead: dict[frozenset[DeadStretch], int] = {}

    def down(self, place: Location) -> int:
        """The circuit's node for the place being down."""
        return self.diagrams.copy(self._always | self._unserved(place))

    def lost_between(self, before: Location, after: Location) -> int:
        """The node for one place being up and the next down."""
        only = self.diagrams.only
        return self.diagrams.copy(only(only(self._unserved(after), self._unserved(before)), self._always))

    def any_dead(self, stretches: frozenset[DeadStretch]) -> int:
        """The node for some stretch being down from end to end."""
        diagrams, dead = self.diagrams, self.diagrams.up
        if not stretches:
            return diagrams.copy(dead)
        if stretches not in self._any_dead:
            for _, stretch in sorted(map(self._stretch, stretches), key=itemgetter(0), reverse=True):
                dead = stretch | dead
                diagrams.check_size()
            self._any_dead[stretches] = diagrams.copy(self._always | dead)
        return self._any_dead[stretches]

    def _stretch(self, stretch: DeadStretch) -> tuple[int, Diagram]:
        if stretch not in self._dead:
            rank = min(
                (self._ranks[site] for place in stretch for sites in place for site in sites), default=0
            )
            self._dead[stretch] = rank, self.diagrams.all([self._unserved(place) for place in stretch])
        return self._dead[stretch]

    def _unserved(self, place: Location) -> Diagram:
        return self.diagrams.any([self._all_lost(sites) for sites in place])

    def _all_lost(self, sites: Sites) -> Diagram:
        if sites not in self._uncovered:
            ordered = sorted(sites, key=self._ranks.__getitem__)
            self._uncovered[sites] = self.diagrams.all([self._faults[site] for site in ordered])
        return self._uncovered[sites]


def _units(
    equipment: EquipmentLeaves, hops: Collection[str], names: Collection[str], whole_core: bool
) -> dict[Hashable, Unit]:
    """The functions that count, joined by the sites that they serve. Relays and links stay apart, by id."""
    topology = equipment.scenario.topology
    count = len(topology.site_ids)
    joined: dict[Hashable, list[Function]] = {}
    tenants: dict[str, set[Hashable]] = {}
    for function in topology.functions.values():
        key: Hashable = function.sites
        if function.id in hops:
            key = function.id
        elif function.name not in names:
            continue
        elif function.role == "terminal" or (
            function.role == "core" and (whole_core or len(function.sites) == count)
        ):
            key = _EVERYWHERE
        joined.setdefault(key, []).append(function)
        if function.cluster:
            tenants.setdefault(function.cluster, set()).add(key)
    sharing = {key for keys in tenants.values() if len(keys) > 1 for key in keys}
    return {key: equipment.unit(functions, alone=key not in sharing) for key, functions in joined.items()}
