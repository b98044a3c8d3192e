"""Recorded failures, as the causes that a replay keeps."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from twin.distributions import Distribution, PeriodicMaintenance
from twin.events import Event
from twin.history.spans import Span
from twin.scenario import Scenario
from twin.topology import Topology

CLOSE = 300.0  # seconds within which one failure is taken to follow from a related one
FLAPS = 5  # failures, each within `CLOSE` of the last one's end, after which an element is flapping
_JITTER = 1.0  # between the clocks of two reports of one thing
InForce = Callable[[float], Scenario]  # the scenario in force at a time


class Failure(NamedTuple):
    """An element that is down in itself. `end` is infinite if it never came back."""

    element: str
    start: float
    end: float
    lost: tuple["Failure", ...] = ()
    """The pods that went down with a node."""
    repair: Distribution | PeriodicMaintenance | None = None
    """What to draw the end from, in place of the recorded one."""
    added: bool = False
    """It is a what-if's own. With no `repair`, it is a pod that its orchestrator replaces."""

    @classmethod
    def of(cls, span: Span) -> "Failure":
        return cls(span.subject, span.start, math.inf if span.open else span.end)

    def touches(self, start: float, end: float) -> bool:
        return self.start <= end and self.end >= start


def cluster_of(topology: Topology, id: str) -> str | None:
    """The cluster of a pod, a node or an orchestrator."""
    part = topology.parts.get(id)
    if part is None or part.kind == "part":
        return None
    return topology.functions[part.owner].cluster if part.kind == "pod" else part.owner


def kind_of(topology: Topology, id: str) -> str | None:
    return part.kind if (part := topology.parts.get(id)) else None


def pods_of(topology: Topology, cluster: str) -> list[str]:
    functions = (topology.functions[id] for id in topology.clusters[cluster].functions)
    return [pod for function in functions for need in function.needs if need.pods for pod in need.members]


def elements_down(spans: Iterable[Span], time: float) -> list[str]:
    """The parts and functions that these spans have down at a time."""
    down = (span for span in spans if span.kind == "down" and span.start <= time)
    return sorted({span.subject for span in down if span.open or time < span.end})


def trace_to_nodes(failures: Iterable[Failure], in_force: InForce) -> list[Failure]:
    """The failures in order, with each pod that went down with a node moved into that node's `lost`.

    Telemetry does not say where a pod ran. So a pod is taken to be lost with the latest node of its cluster
    to fail, if it fails no later than that node's pods would have been evicted.
    """
    nodes: dict[str | None, list[Failure]] = defaultdict(list)
    pods, others = list[Failure](), list[Failure]()
    for failure in sorted(failures, key=_order):
        topology = in_force(failure.start).topology
        if (kind := kind_of(topology, failure.element)) == "node":
            nodes[cluster_of(topology, failure.element)].append(failure)
        else:
            (pods if kind == "pod" else others).append(failure)
    lost: dict[Failure, dict[str, Failure]] = defaultdict(dict)
    for pod in pods:
        scenario = in_force(pod.start)
        cluster = scenario.topology.clusters[cluster_of(scenario.topology, pod.element) or ""]
        spec = scenario.spec.clusters[cluster.name]
        notice = spec.probe * spec.failure_threshold if spec.node_grace is None else spec.node_grace
        reach = notice + spec.eviction + _JITTER
        first, last = (
            bisect_left(nodes[cluster.id], time, key=lambda node: node.start)
            for time in (pod.start - reach - _JITTER, pod.start + CLOSE + _JITTER)
        )
        candidates = [
            node
            for node in nodes[cluster.id][first:last]
            if node.start - min(notice + _JITTER, CLOSE) <= pod.start
            and pod.start <= min(node.end, node.start + reach)
            and pod.element not in lost[node]
        ]
        if candidates:
            lost[min(candidates, key=lambda node: abs(node.start - pod.start))][pod.element] = pod
        else:
            others.append(pod)
    others += [node._replace(lost=tuple(lost[node].values())) for found in nodes.values() for node in found]
    return sorted(others, key=_order)


def flattened(failures: Iterable[Failure]) -> list[Failure]:
    """The failures in order, with each node's lost pods beside it, reduced to elements and times."""
    each = (item for failure in failures for item in (failure, *failure.lost))
    return sorted((Failure(*item[:3]) for item in each), key=_order)


def as_events(failures: Iterable[Failure]) -> Iterator[Event]:
    """The failures as `down` and `up` events.

    Each has an alarm of its own, so that failures of one element may overlap.
    """
    for number, (element, start, end, *_) in enumerate(failures, 1):
        yield Event(start, "down", element=element, alarm=f"failure-{number}")
        if end < math.inf:
            yield Event(end, "up", element=element, alarm=f"failure-{number}")


def _order(failure: Failure) -> tuple[float, str, float]:
    return failure.start, failure.element, failure.end
