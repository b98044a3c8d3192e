"""The sites that each relay, hub or link cuts off when it fails alone."""

from collections.abc import Collection

from twin.topology import Topology
from twin.topology.reachability import ROOT, CutOffSites, GraphBlock, Reachability

_SMALL_BLOCK = 8  # vertices. In a larger block, only a sole entry cuts off more than itself
_SITES, _SITES_FOR_A_SITE = 3_000, 8  # in all the cuts together


def single_cuts(topology: Topology) -> dict[str, frozenset[int]]:
    """For each element, the sites that it alone cuts off.

    On a long chain these add up to the square of its length, so the largest are left out. The ideal figures
    hold them, and switching adds little to an outage that long.
    """
    if topology.paths != 1:
        return {}
    graph = topology.reachability
    tops: dict[str, set[int]] = {}
    for block in dict.fromkeys(graph.home.values()):
        for vertex in block.neighbours:
            if (id := graph.element[vertex]) and (nodes := _cut_within(graph, block, vertex, id)):
                tops.setdefault(id, set()).update(nodes)
    order = [node for block in graph.below.get(ROOT, ()) for node in block.nodes]
    for node in order:
        order += (lower for block in graph.below.get(node, ()) for lower in block.nodes)
    sizes: dict[int, int] = {}
    for node in reversed(order):
        sizes[node] = 1 + sum(sizes[lower] for block in graph.below.get(node, ()) for lower in block.nodes)
    found, room = {}, _SITES + _SITES_FOR_A_SITE * graph.sites
    for size, id in sorted((sum(map(sizes.__getitem__, nodes)), id) for id, nodes in tops.items()):
        if (room := room - size) < 0:
            break
        cut = list(tops[id])
        for node in cut:
            cut += (lower for block in graph.below.get(node, ()) for lower in block.nodes)
        found[id] = frozenset(node for node in cut if node < graph.sites)
    return found


def joint_cut(topology: Topology, ids: Collection[str]) -> frozenset[int]:
    """The sites that are cut off while all these relays, hubs and links are down."""
    found = CutOffSites(topology.reachability).review(ids, {id: (id,) for id in ids})
    return frozenset(site for site, cause in found.items() if cause)


def _cut_within(graph: Reachability, block: GraphBlock, vertex: int, id: str) -> list[int]:
    if len(block.neighbours) <= _SMALL_BLOCK:
        cut = graph.cut_off_within(block, {id: (id,)})
        return [node for node in block.nodes if node in cut]
    if set(block.entries) == {vertex}:
        return block.nodes
    return [vertex] if vertex in graph.home and graph.home[vertex] is block else []
