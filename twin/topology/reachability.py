"""Which sites reach a gateway: the transport graph, compiled so that no question needs networkx.

With all gateways taken as one root, the graph falls into blocks (biconnected components) that hang on each
other in a tree. A site is cut off if it is cut off within any block on its way, so a failure is worked out
in its own block alone: a ring, a mesh, or a single link.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from heapq import heappop, heappush

import networkx as nx

from twin.outages import Cause
from twin.topology.transport import ELEMENT_KEYS

ROOT = -1
_LARGEST_CUT = 3  # larger cut sets of a mesh are sought only where it has none this small


@dataclass(eq=False, slots=True)
class GraphBlock:
    """A biconnected component of the transport graph, with its sites, hubs and links as vertices.

    Every path from it to a gateway passes the vertex `top`, whose neighbours in the block are `entries`.
    """

    top: int
    nodes: list[int] = field(default_factory=list)  # the sites and hubs whose ways begin in this block
    entries: list[int] = field(default_factory=list)
    neighbours: dict[int, list[int]] = field(default_factory=dict)


class Reachability:
    """The transport graph as a tree of blocks.

    Vertex `path * size + i` is node i of a path, sites first. Links follow all the nodes.
    """

    def __init__(self, transport: nx.MultiGraph) -> None:
        self.paths, self.size = transport.graph["paths"], len(transport)
        self.sites = sum(kind == "site" for _, kind in transport.nodes(data="kind"))
        nodes = list(transport.nodes.values())
        self.element: list[str | None] = [
            node.get(key) for key in ELEMENT_KEYS[: self.paths] for node in nodes
        ]
        self.length: dict[int, float] = {}  # of each link that is an element, in metres
        self.home: dict[int, GraphBlock] = {}
        self.below: dict[int, list[GraphBlock]] = defaultdict(list)
        for path in range(self.paths):
            self._add_path(transport, path)
        self.blocks_of: dict[str, list[GraphBlock]] = {}
        """The blocks that each element is in. A link between two gateways is in none."""
        for block in dict.fromkeys(self.home.values()):
            for id in self.elements(block):
                self.blocks_of.setdefault(id, []).append(block)

    def elements(self, block: GraphBlock) -> list[str]:
        return [id for vertex in block.neighbours if (id := self.element[vertex])]

    def blocks_on_way(self, vertex: int) -> Iterator[tuple[GraphBlock, int]]:
        """Each block from a node up to the root, with the node at which the way enters it."""
        while vertex != ROOT:
            yield self.home[vertex], vertex
            vertex = self.home[vertex].top

    def vertices(self, site: int) -> range:
        """A site on each path."""
        return range(site, self.paths * self.size, self.size)

    def needed_by(self, site: int) -> list[str]:
        """The relays, hubs and links on any of a site's ways to a gateway."""
        ways = (block for vertex in self.vertices(site) for block, _ in self.blocks_on_way(vertex))
        return [id for block in ways for id in self.elements(block)]

    def cut_off_within(self, block: GraphBlock, down: Mapping[str, Cause]) -> dict[int, Cause]:
        """The block's vertices that cannot reach its top, each with all that is down in its area."""
        element, neighbours = self.element, block.neighbours
        if down.keys().isdisjoint(map(element.__getitem__, neighbours)):
            return {}
        reached = self._search(block, down)
        found: dict[int, Cause] = {}
        for first in block.nodes:
            if first not in reached and first not in found:
                area, seen = [first], {first}
                for vertex in area:
                    fresh = [
                        other for other in neighbours[vertex] if other not in reached and other not in seen
                    ]
                    area += fresh
                    seen.update(fresh)
                cause = {part for vertex in area for part in down.get(element[vertex] or "", ())}
                found.update(dict.fromkeys(area, tuple(sorted(cause))))
        return found

    def distances(self, down: Container[str]) -> list[float]:
        """For each site, the metres of link on its shortest working way. It is infinite if there is none."""
        best = [math.inf if self.paths else 0.0] * self.sites
        waiting = [(0.0, block) for block in self.below[ROOT]]
        while waiting:
            start, block = waiting.pop()
            settled: dict[int, float] = {}
            queue = sorted((start, entry) for entry in block.entries)
            while queue:
                distance, vertex = heappop(queue)
                if vertex not in settled and self.element[vertex] not in down:
                    settled[vertex] = distance = distance + self.length.get(vertex, 0.0)
                    for other in block.neighbours[vertex]:
                        heappush(queue, (distance, other))
            for node in filter(settled.__contains__, block.nodes):
                waiting += [(settled[node], lower) for lower in self.below.get(node, ())]
                if (site := node % self.size) < self.sites:
                    best[site] = min(best[site], settled[node])
        return best

    def cut_sets(self, block: GraphBlock, node: int, spend: Callable[[int], None]) -> list[frozenset[str]]:
        """Small sets of elements that part a node from the top of its block. They need not be minimal.

        Each holds one element of every way. `spend` is told of the work, and may raise to end it.
        """
        ring = len(block.entries) + sum(map(len, block.neighbours.values())) // 2 <= len(block.neighbours) + 1
        ways: list[frozenset[str]] = []
        found: list[frozenset[str]] = []
        candidates, size = [frozenset[str]()], 0
        while candidates and (size <= _LARGEST_CUT or not found):
            larger: dict[frozenset[str], None] = {}
            for cut in candidates:
                way = next((way for way in ways if way.isdisjoint(cut)), None)
                if way is None and not (ring and len(ways) == 2):
                    spend(len(block.neighbours))
                    if (way := self._way(block, node, cut)) is not None:
                        ways.append(way)
                if way is None:
                    found.append(cut)
                elif size < _LARGEST_CUT or not found:
                    spend(len(way))
                    larger.update((cut | {id}, None) for id in sorted(way))
            candidates, size = list(larger), size + 1
        return found

    def _way(self, block: GraphBlock, node: int, down: Container[str]) -> frozenset[str] | None:
        """The elements of a working way with the fewest hops."""
        before = self._search(block, down)
        if node not in before:
            return None
        way = [node]
        while before[way[-1]] != ROOT:
            way.append(before[way[-1]])
        return frozenset(filter(None, map(self.element.__getitem__, way)))

    def _search(self, block: GraphBlock, down: Container[str]) -> dict[int, int]:
        """The vertices that reach the block's top, each with the one before it."""
        element, neighbours = self.element, block.neighbours
        before = {entry: ROOT for entry in block.entries if element[entry] not in down}
        queue = list(before)
        for vertex in queue:
            for other in neighbours[vertex]:
                if other not in before and element[other] not in down:
                    before[other] = vertex
                    queue.append(other)
        return before

    def _add_path(self, transport: nx.MultiGraph, path: int) -> None:
        number = {name: path * self.size + index for index, name in enumerate(transport)}
        gateways = {number[name] for name, gateway in transport.nodes(data="gateway") if gateway}
        edges = transport.edges(data=True)
        links = [(number[one], number[other], link) for one, other, link in edges if link["path"] == path + 1]
        merged = nx.Graph()
        merged.add_edges_from((ROOT, gateway) for gateway in sorted(gateways))
        merged.add_edges_from(
            (ROOT if one in gateways else one, ROOT if other in gateways else other)
            for one, other, _ in links
        )
        depth = nx.single_source_shortest_path_length(merged, ROOT)
        for members in nx.biconnected_components(merged):
            if members <= depth.keys():  # else it is an island of hubs
                block = GraphBlock(min(members, key=depth.__getitem__))
                block.nodes = sorted(members - {block.top})
                block.neighbours = {node: [] for node in block.nodes}
                block.entries = list(gateways.intersection(block.nodes))
                self.home.update(dict.fromkeys(block.nodes, block))
                self.below[block.top].append(block)
        for *ends, link in links:
            if (inner := [end for end in ends if end not in gateways]) and inner[0] in depth:
                self._add_link(self.home[max(inner, key=depth.__getitem__)], ends, link, gateways)

    def _add_link(self, block: GraphBlock, ends: list[int], link: Mapping, gateways: Container[int]) -> None:
        vertex = len(self.element)
        self.element.append(link.get("id"))
        self.length[vertex] = link.get("length_km", 0.0) * 1000 if "id" in link else 0.0
        block.neighbours[vertex] = [end for end in ends if end != block.top]
        for end in ends:
            if end == block.top:
                block.entries.append(vertex)
                continue
            if end in gateways and end not in block.neighbours:
                block.entries.append(end)
            block.neighbours.setdefault(end, []).append(vertex)


class CutOffSites:
    """The sites that reach no gateway, kept up as elements fail and are repaired."""

    def __init__(self, reachability: Reachability) -> None:
        self.graph = reachability
        self._within: dict[GraphBlock, dict[int, Cause]] = {}
        self.causes: dict[int, Cause] = {}
        """For each node that is cut off on its path, why."""

    def review(self, changed: Iterable[str], down: Mapping[str, Cause]) -> dict[int, Cause]:
        """For each site that these functions bear on, what cuts it off. It is empty if nothing does."""
        graph, causes, within = self.graph, self.causes, self._within
        waiting = list(dict.fromkeys(block for id in changed for block in graph.blocks_of.get(id, ())))
        for block in waiting:
            within[block] = graph.cut_off_within(block, down)
        sites = set()
        while waiting:
            block = waiting.pop()
            above, own = causes.get(block.top, ()), within.get(block) or {}
            for node in block.nodes:
                cause = _union(above, own[node]) if node in own else above
                if cause != causes.get(node, ()):
                    if cause:
                        causes[node] = cause
                    else:
                        del causes[node]
                    waiting += graph.below.get(node, ())
                    sites.add(node % graph.size)
        found = {}
        for site in sorted(site for site in sites if site < graph.sites):
            first, last = causes.get(site, ()), causes.get(site + (graph.paths - 1) * graph.size, ())
            found[site] = first and last and _union(first, last)
        return found


def _union(one: Cause, other: Cause) -> Cause:
    return tuple(sorted({*one, *other})) if one and one is not other else other
