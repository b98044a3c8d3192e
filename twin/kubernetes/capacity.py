"""How many working nodes a cluster needs, so that healing has somewhere to put each microservice's pods."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from twin.schema import Spec
from twin.topology import Topology
from twin.topology.elements import Cluster
from twin.topology.placement import cpu_units


class NodesNeeded(NamedTuple):
    """With fewer working nodes than `least`, a microservice is down. With `enough`, it surely has room.

    Between the two, it depends on whether spare pods of other microservices took the room first.
    """

    least: int
    enough: int
    per_node: int
    """The most of its pods that one node can hold."""


class _Pods(NamedTuple):
    cpu: int
    need: int
    replicas: int
    per_node: int


def nodes_needed(spec: Spec, topology: Topology, cluster: Cluster) -> dict[tuple[str, str], NodesNeeded]:
    """The nodes that each microservice of a cluster needs, by the id of its function and its own name.

    Where the needed pods of all of them together do not fit, all of them are taken to be down.
    """
    room, pods = cpu_units(spec.clusters[cluster.name].cpu), {}
    for id in cluster.functions:
        for name, item in spec.functions[topology.functions[id].name].microservices.items():
            cpu = cpu_units(item.cpu)
            pods[id, name] = _Pods(cpu, item.need, item.replicas, 1 if item.spread else room // cpu)
    together = math.ceil(sum(own.need * own.cpu for own in pods.values()) / room)
    found = {}
    for key, own in pods.items():
        others = [other for name, other in pods.items() if name != key]
        least = enough = max(together, math.ceil(own.need / own.per_node))
        while enough < len(cluster.nodes) and _may_lack_room(own, others, enough, room):
            enough += 1
        found[key] = NodesNeeded(least, enough, own.per_node)
    return found


def _may_lack_room(own: _Pods, others: Sequence[_Pods], nodes: int, room: int) -> bool:
    """Whether some placement of the `others` on so many nodes might leave too little for the needed pods."""
    counts = [(other.cpu, min(other.replicas, nodes * other.per_node)) for other in others]
    displaced = sum(count * min(math.ceil(cpu / own.cpu), own.per_node) for cpu, count in counts)
    if nodes * own.per_node - displaced >= own.need:
        return False
    # A node turns a pod away only once this much of its CPU is taken.
    full = room - own.cpu + math.gcd(room, own.cpu, *(other.cpu for other in others))
    taken = sum(cpu * count for cpu, count in counts)
    if own.per_node > 1:
        return taken + (own.need - 1) * own.cpu >= nodes * full
    on_one = sum(other.cpu * min(other.replicas, other.per_node) for other in others)
    return on_one >= full and taken >= (nodes - own.need + 1) * full
