"""The node that each pod starts on."""

from heapq import heapify, heappop, heapreplace

from twin.errors import ScenarioError
from twin.schema import Spec
from twin.topology import Topology
from twin.topology.elements import Cluster

CPU = 1_000_000  # CPU is counted in whole millionths, so that three pods of 0.1 fit a node of 0.3


def cpu_units(cpu: float) -> int:
    return max(round(cpu * CPU), 1)


def place_pods(spec: Spec, topology: Topology) -> dict[str, str]:
    """The node of each pod at the start.

    The largest pods go first, each to the node with the most free CPU. Of equal nodes it takes the one with
    the fewest pods of its own microservice, and then the first.
    """
    placed = {}
    for cluster in topology.clusters.values():
        size = spec.clusters[cluster.name].cpu
        free = [cpu_units(size)] * len(cluster.nodes)
        for cpu, pods, spread in pod_sizes(spec, topology, cluster):
            if spread and len(pods) > len(free):
                raise ScenarioError(
                    f"{pods[0].rpartition('-')[0]} spreads {len(pods)} pods, one to a node, but {cluster.id} "
                    f'has {len(free)}. Raise "nodes", or remove "spread".',
                    ("clusters", cluster.name),
                )
            nodes = [(-room, 0, index) for index, room in enumerate(free)]
            heapify(nodes)
            for pod in pods:
                _, siblings, index = nodes[0]
                if free[index] < cpu:
                    remedy = '"cpu"' if cpu > cpu_units(size) else '"nodes" or "cpu"'
                    raise ScenarioError(
                        f"{pod} needs {cpu / CPU:g} CPU, but the most that any node of {cluster.id} has left "
                        f"is {free[index] / CPU:g}. Raise {remedy}.",
                        ("clusters", cluster.name),
                    )
                free[index] -= cpu
                placed[pod] = cluster.nodes[index]
                if spread:
                    heappop(nodes)
                else:
                    heapreplace(nodes, (-free[index], siblings + 1, index))
    return placed


def pod_sizes(spec: Spec, topology: Topology, cluster: Cluster) -> list[tuple[int, tuple[str, ...], bool]]:
    """A cluster's microservices, largest first: the CPU of a pod, the pods, and whether they spread."""
    found = [
        (cpu_units(item.cpu), need.members, item.spread)
        for function in map(topology.functions.__getitem__, cluster.functions)
        for need in function.needs
        if need.pods and (item := spec.functions[function.name].microservices[need.name])
    ]
    return sorted(found, key=lambda demand: -demand[0])
