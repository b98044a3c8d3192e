"""Which sites of the transport graph are cut off from every gateway, as diagrams.

Writing out each site's ways to a gateway lets elements share any part, but work grows with the square of
a piece's length. A sweep's work grows in step with the length, and about fourfold with each vertex of the
width. A second path squares the cost of width.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from twin.exact.circuit import UP
from twin.exact.diagrams import Diagram, Diagrams
from twin.exact.equipment import EquipmentLeaves, Unit
from twin.exact.frontier import Vertex, transitions
from twin.exact.mesh_ordering import order_vertices
from twin.exact.ordering import Sites
from twin.exact.sweep import SweptCircuit
from twin.topology.transport import ELEMENT_KEYS

_FEW_LINKS = 12  # between gateways, in all planes: these cost less to write out than to sweep
_PERFECT = Unit(())


class _Plane(NamedTuple):
    """One copy of the backhaul: each vertex's element, and its links to earlier vertices with theirs."""

    relays: list[str | None]
    links: list[list[tuple[int, str | None]]]


class TransportDiagrams:
    """The transport graph as diagrams. Vertices are numbered: the sites, and then the hubs.

    On a large graph every site depends on thousands of elements. The graph is then `swept`: a site's diagram
    is one signal from the frontier machine. That needs elements that share no part with anything else. Where
    they do, and on small graphs, each site's ways to a gateway are written out.
    """

    def __init__(self, equipment: EquipmentLeaves, zones: Collection[Sites], circuit: SweptCircuit) -> None:
        topology = equipment.scenario.topology
        graph, self._topology, self._circuit = topology.transport, topology, circuit
        names = dict.fromkeys([*topology.site_ids, *graph])
        numbers = {name: number for number, name in enumerate(names)}
        nodes = [graph.nodes[name] for name in names]
        self._gateways = [node["gateway"] for node in nodes]
        self._asked = {site for sites in zones for site in sites}
        edges = [(numbers[a], numbers[b], edge) for a, b, edge in graph.edges(data=True) if a != b]
        pairs = [(min(a, b), max(a, b)) for a, b, edge in edges if edge["path"] == 1]
        self.order = order_vertices(self._gateways, zones, pairs, topology.paths)
        self._ranks = ranks = {vertex: rank for rank, vertex in enumerate(self.order)}
        self._planes = [
            _Plane([node.get(key) for node in nodes], [[] for _ in nodes])
            for key in ELEMENT_KEYS[: topology.paths]
        ]
        for a, b, edge in sorted(edges, key=lambda edge: min(ranks[edge[0]], ranks[edge[1]])):
            earlier, later = (a, b) if ranks[a] < ranks[b] else (b, a)
            self._planes[edge["path"] - 1].links[later].append((earlier, edge.get("id")))
        links = (id for plane in self._planes for back in plane.links for _, id in back)
        self.elements = {id for id in (*links, *(id for plane in self._planes for id in plane.relays)) if id}
        large = self._most_links(pairs) * topology.paths > _FEW_LINKS
        self.swept = large and equipment.separate(self.elements)
        self._signals: dict[int, list[tuple[int | None, int | None]]] = {}

    @property
    def weight(self) -> int:
        """About the fewest nodes that each site of each zone takes."""
        return 2 * len(self._planes) ** 2 if self.swept else 1

    def _most_links(self, pairs: Sequence[tuple[int, int]]) -> int:
        """The links of the largest piece that is left when the graph is cut at its gateways."""
        gateways, pieces = self._gateways, nx.utils.UnionFind()
        for a, b in pairs:
            if not gateways[a] and not gateways[b]:
                pieces.union(a, b)
        return max(Counter(pieces[b if gateways[a] else a] for a, b in pairs).values(), default=0)

    def variables(self, vertex: int, units: Mapping[str, Unit]) -> Iterator[int]:
        """The circuit's nodes that diagrams test at this vertex, in order. `units` holds the `elements`."""
        if self.swept:
            self._signals = self._signals or self._start_sweep(units)
            yield from (signal for pair in self._signals[vertex] for signal in pair if signal)
            return
        for relays, links in self._planes:
            for id in (relays[vertex], *(id for _, id in links[vertex])):
                yield from units[id].variables if id else ()

    def lost_sites(
        self,
        names: Collection[str],
        units: Mapping[str, Unit],
        diagrams: Diagrams,
        variables: dict[int, Diagram],
    ) -> dict[int, Diagram]:
        """For each site of a zone, that no plane reaches it or that it lacks a relay among `names`."""
        if self.swept:
            cuts = [
                {site: variables[self._signals[site][plane][1] or UP] for site in self._asked}
                for plane in range(len(self._planes))
            ]
            relays = {site: variables[self._signals[site][0][0] or UP] for site in self._asked}
        else:
            downs = {id: units.get(id or "", _PERFECT).diagram(diagrams, variables) for id in (None, *units)}
            cuts = [self._write_out(plane, downs, diagrams) for plane in self._planes]
            relays = {site: downs[self._planes[0].relays[site]] for site in self._asked}
        lost = {site: diagrams.all([cut[site] for cut in cuts]) for site in self._asked}
        return {
            site: relays[site] | cut if self._serves(site) in names else cut for site, cut in lost.items()
        }

    def _serves(self, site: int) -> str | None:
        """The name of the site's relay, if the site needs it even while a second plane reaches it."""
        id = self._planes[0].relays[site] if len(self._planes) > 1 else None
        return self._topology.functions[id].name if id and self._topology.functions[id].sites else None

    def _start_sweep(self, units: Mapping[str, Unit]) -> dict[int, list[tuple[int | None, int | None]]]:
        """Gives the circuit its machine. Returns each vertex's two signals in each plane."""
        circuit, count = self._circuit, len(self._planes)
        nodes = {id: circuit.series(units[id].series) if id else UP for id in (None, *units)}
        vertices: list[Vertex] = []
        signals = {}
        for vertex in self.order:
            asked = vertex in self._asked
            for plane, (relays, links) in enumerate(self._planes):
                back = [(self._ranks[other] * count + plane, nodes[id]) for other, id in links[vertex]]
                down = circuit.signal() if asked and not plane and self._serves(vertex) else None
                cut = circuit.signal() if asked else None
                vertices.append(Vertex(nodes[relays[vertex]], self._gateways[vertex], back, down, cut))
            signals[vertex] = [(item.down_signal, item.cut_signal) for item in vertices[-count:]]
        circuit.steps = transitions(vertices)
        return signals

    def _write_out(
        self, plane: _Plane, downs: Mapping[str | None, Diagram], diagrams: Diagrams
    ) -> dict[int, Diagram]:
        """That each vertex is cut off, by vertex elimination, which is Gaussian elimination on paths.

        From the last vertex back, each is replaced by links between its earlier neighbours. Going forward
        again, each is cut off if it is down, or if every way that was left to it is broken.
        """
        gateways, own = self._gateways, [downs[id] for id in plane.relays]
        # That the direct way to a gateway is broken, and that the way to each earlier vertex is.
        exits = [diagrams.up if gateway else diagrams.down for gateway in gateways]
        ways: list[dict[int, Diagram]] = [{} for _ in own]

        def join(earlier: int, later: int, broken: Diagram) -> None:
            if gateways[earlier] or gateways[later]:
                gateway, other = (earlier, later) if gateways[earlier] else (later, earlier)
                exits[other] &= own[gateway] | broken
            else:
                ways[later][earlier] = broken & ways[later].get(earlier, diagrams.down)
            diagrams.check_size()

        for vertex, links in enumerate(plane.links):
            for other, id in links:
                join(other, vertex, downs[id])
        for vertex in reversed(self.order):
            others = sorted(ways[vertex], key=self._ranks.__getitem__)
            for index, later in enumerate(others):
                through = ways[vertex][later] | own[vertex]
                exits[later] &= through | exits[vertex]
                for earlier in others[:index]:
                    join(earlier, later, through | ways[vertex][earlier])
        cuts: dict[int, Diagram] = {}
        for vertex in self.order:
            around = [cuts[other] | broken for other, broken in ways[vertex].items()]
            cuts[vertex] = own[vertex] | diagrams.all([*around, exits[vertex]])
        return cuts
