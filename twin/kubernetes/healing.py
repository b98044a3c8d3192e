"""Where pods start, and the mean time that a cluster takes to notice and replace them.

| Failure | Down for |
|---|---|
| A pod | `probe` x (`failure_threshold` - 1/2), the mean back-off, and `pod_start` |
| A node whose pods fit on the others | The time to notice, `eviction`, and the slowest of its pods' starts |
| Any other node | Its repair and `node_start`, at least the time to notice and evict, and the slowest start |

Where no node has room, the back-off is at least `termination`.
"""

import math
from collections import defaultdict
from functools import cache, lru_cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from twin.distributions import (
    Distribution,
    Exponential,
    Uniform,
    is_constant,
    tails,
    time_down,
)
from twin.schema.clusters import ClusterSpec
from twin.topology.elements import Cluster
from twin.topology.placement import cpu_units, place_pods, pod_sizes

if TYPE_CHECKING:
    from twin.scenario import Scenario


CAVEATS = (
    "The ideal figures take pods to stay on the nodes where they start, and the orchestrator never to fail. "
    "Those with switching count its failures, and replicas that healing brings together on one node.",
)


_placements: "WeakKeyDictionary[Scenario, dict[str, str]]" = WeakKeyDictionary()


def placement(scenario: "Scenario") -> dict[str, str]:
    """`place_pods` for a scenario, worked out once."""
    if scenario not in _placements:
        with scenario.document.locating():
            _placements[scenario] = place_pods(scenario.spec, scenario.topology)
    return _placements[scenario]


def notice_time(spec: ClusterSpec) -> float:
    """The mean time from a failure to the probe that notices it."""
    return spec.probe * (spec.failure_threshold - 0.5)


def eviction_time(spec: ClusterSpec) -> float:
    """The mean time from a node's failure until its pods are replaced."""
    return (notice_time(spec) if spec.node_grace is None else spec.node_grace) + spec.eviction


def pod_downtime(scenario: "Scenario", pod: str) -> float:
    """The mean time from a pod's own failure until its replacement is ready."""
    spec = scenario.spec.clusters[_cluster_of(scenario, pod).name]
    wait = sum(chance * wait for wait, chance in pod_waits(scenario, pod))
    return notice_time(spec) + wait + spec.pod_start.mean


def pod_waits(scenario: "Scenario", pod: str) -> tuple[tuple[float, float], ...]:
    """Each time that a pod's replacement may wait, in back-off or for room, with its probability."""
    part, cluster = scenario.topology.parts[pod], _cluster_of(scenario, pod)
    spec = scenario.spec.clusters[cluster.name]
    sizes, free = _room(scenario, cluster)
    # In a full cluster, the only room is what the old pod gives up.
    blocked = spec.termination if max(free.values()) < sizes[pod] else 0.0
    life = scenario.spec.parts[part.type].lifetime if part.type else None
    again = 1 - _survival(life, spec.backoff_reset) if life and spec.backoff else 0.0
    return _waits(spec, again, blocked)


@lru_cache(maxsize=256)
def _waits(spec: ClusterSpec, again: float, blocked: float) -> tuple[tuple[float, float], ...]:
    # The number of short lives in a row is geometric. After 65 of them the wait grows no more.
    found: dict[float, float] = defaultdict(float)
    for count in range(66):
        found[max(spec.wait_after(count), blocked)] += again**count * (1 - again if count < 65 else 1)
    return tuple(found.items())


def _cluster_of(scenario: "Scenario", pod: str) -> Cluster:
    topology = scenario.topology
    return topology.clusters[topology.functions[topology.parts[pod].owner].cluster or ""]


def node_downtime(scenario: "Scenario", node: str) -> float | None:
    """The mean time from a node's failure until all of its pods are ready again.

    Pods that fit on no other node wait for the repair. It is None if they do, and the repair is unknown.
    """
    part = scenario.topology.parts[node]
    cluster = scenario.topology.clusters[part.owner]
    spec = scenario.spec.clusters[cluster.name]
    sizes, homes = _room(scenario, cluster)[0], placement(scenario)
    lost = [cpu for pod, cpu in sizes.items() if homes[pod] == node]
    evicted = eviction_time(spec)
    start = _slowest(spec.pod_start, max(len(lost), 1))
    if _can_move(scenario, cluster, node):
        return evicted + start
    repair = scenario.spec.parts[part.type].repair_time if part.type else None
    if repair is None:
        return None
    return (
        spec.node_start.mean + _at_least(time_down(repair), max(evicted - spec.node_start.mean, 0.0)) + start
    )


def healing_terms(scenario: "Scenario", id: str, after_node: bool) -> tuple[object, ...]:
    """All that bears on how soon a cluster replaces a pod that has failed by itself, or with its node."""
    cluster = scenario.topology.clusters[id]
    spec = scenario.spec.clusters[cluster.name]
    sizes, free = _room(scenario, cluster)
    probing = spec.probe, spec.failure_threshold if spec.probe else 1
    if not after_node:
        blocked = spec.termination if max(free.values()) < max(sizes.values()) else 0.0
        backoff = spec.backoff and (spec.backoff, spec.backoff_limit, spec.backoff_reset)
        return probing, spec.pod_start, backoff, blocked
    has_room = all(_can_move(scenario, cluster, node) for node in free)
    notice = probing if spec.node_grace is None else spec.node_grace
    return notice, spec.eviction, spec.pod_start, has_room or spec.node_start


def _can_move(scenario: "Scenario", cluster: Cluster, node: str) -> bool:
    """Whether the other nodes can take all the pods that start on this one."""
    homes, free = placement(scenario), _room(scenario, cluster)[1]
    for cpu, pods, spread in pod_sizes(scenario.spec, scenario.topology, cluster):
        barred = {homes[pod] for pod in pods} if spread else set()
        for _ in range(sum(homes[pod] == node for pod in pods)):
            best = max(
                (id for id in free if id != node and id not in barred), key=free.__getitem__, default=None
            )
            if best is None or free[best] < cpu:
                return False
            free[best] -= cpu
    return True


def _room(scenario: "Scenario", cluster: Cluster) -> tuple[dict[str, int], dict[str, int]]:
    """The CPU of each pod, and what is free on each node, at the start."""
    homes = placement(scenario)
    sizes = {
        pod: cpu for cpu, pods, _ in pod_sizes(scenario.spec, scenario.topology, cluster) for pod in pods
    }
    free = dict.fromkeys(cluster.nodes, cpu_units(scenario.spec.clusters[cluster.name].cpu))
    for pod, cpu in sizes.items():
        free[homes[pod]] -= cpu
    return sizes, free


def _survival(duration: Distribution, time: float) -> float:
    """The probability of lasting at least `time`."""
    if is_constant(duration) or not time:
        return float(duration.mean >= time)
    return float(tails(duration, np.array([time]))[0][0])


@cache
def _at_least(duration: Distribution, least: float) -> float:
    """The mean of a duration that is never taken as shorter than `least`."""
    if not least or is_constant(duration):
        return max(duration.mean, least)
    return least + duration.mean * float(tails(duration, np.array([least]))[1][0])


@cache
def _slowest(duration: Distribution, count: int) -> float:
    """The mean of the longest of `count` independent durations."""
    if count == 1 or is_constant(duration):
        return duration.mean
    if isinstance(duration, Exponential):
        return duration.mean * sum(1 / rank for rank in range(1, count + 1))
    if isinstance(duration, Uniform):
        return duration.high - (duration.high - duration.low) / (count + 1)

    from scipy.integrate import quad  # slow to import, so the usual cases have formulas

    def any_lasts(log_time: float) -> float:
        """The probability that some duration outlasts a time, for an integral over its logarithm."""
        longer = _survival(duration, time := math.exp(log_time))
        return time * (1.0 if longer >= 1 else -math.expm1(count * math.log1p(-longer)))

    # The points keep the integration from stepping over the drop of a narrow distribution.
    middle = math.log(duration.mean)
    points = [middle + step for step in (-10, -1, -0.1, 0, 0.1, 1, 10, 30)]
    return quad(any_lasts, middle - 40, middle + 100, points=points, epsabs=0, epsrel=1e-10, limit=200)[0]
