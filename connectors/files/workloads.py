"""The workloads and nodes that Kubernetes objects describe, in the twin's terms."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from connectors.files.manifests import CONTROLLERS, KINDS, Manifest
from twin.errors import InputError
from twin.parsing.times import parse_time

_SCALES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "k": 1e3}
_HOST = "kubernetes.io/hostname"
_LOST_NODE = ("node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable", None)
_NAME_LENGTH = 58  # Kubernetes cuts a longer stem before it adds five random characters


class Probe(NamedTuple):
    period: int
    threshold: int

    def delay(self) -> float:
        """The mean time that it takes to notice a failure."""
        return self.period * (self.threshold - 0.5)


@dataclass
class ManifestWorkload:
    """Pods that do one job. What its objects do not state is None."""

    source: Manifest
    labels: dict[str, Any]
    replicas: int | None
    """None for a DaemonSet, which has one on each node."""
    cpu: float | None
    spread: bool
    probe: Probe | None
    """The slowest liveness probe of its containers."""
    first_probe: int
    """Seconds before its readiness is first probed."""
    termination: int
    eviction: int | None
    """None where its pods tolerate a lost node for ever."""
    need: int | None = None
    starts: list[float] = field(default_factory=list)
    """How long each of its pods took to become ready."""

    @property
    def glob(self) -> str:
        """What the names of its pods match."""
        kind, name, namespace = self.source[:3]
        stem = f"{name}-"[:_NAME_LENGTH]
        pattern = name if kind == "Pod" else f"{name}-[0-9]*" if kind == "StatefulSet" else f"{stem}*"
        return f"{namespace}/{pattern}" if namespace else pattern


@dataclass
class Inventory:
    workloads: list[ManifestWorkload] = field(default_factory=list)
    nodes: dict[str, float | None] = field(default_factory=dict)
    """The CPU that each can give to pods."""
    unused: dict[str, list[Manifest]] = field(default_factory=lambda: defaultdict(list))
    """By the reason."""

    @property
    def start_time(self) -> float | None:
        """The median time that the pods of the slowest workload took to become ready."""
        return max((statistics.median(w.starts) for w in self.workloads if w.starts), default=None)


def take_inventory(objects: Sequence[Manifest]) -> Inventory:
    found, kinds = Inventory(), defaultdict[str, list[Manifest]](list)
    latest = {item[:3]: item for item in objects}
    for item in objects:
        if latest[item[:3]] is not item:
            if latest[item[:3]].data != item.data:
                found.unused["a later object has the same name"].append(item)
        elif item.namespace and item.namespace.startswith("kube-"):
            found.unused["it is part of Kubernetes itself"].append(item)
        elif item.kind in KINDS:
            kinds[item.kind].append(item)
        elif item.kind == "HorizontalPodAutoscaler":
            found.unused['a scenario has one "autoscaler" for all, which is yours to write'].append(item)
        else:
            found.unused["the twin has nothing of this kind"].append(item)
    for node in kinds["Node"]:
        taints = (node.get("effect", str, taint) for taint in node.get("spec.taints", list) or ())
        if "NoSchedule" in taints and not _only_unwell(node):
            found.unused["it takes no ordinary pods"].append(node)
        else:
            cpu = node.get("status.allocatable.cpu") or node.get("status.capacity.cpu")
            found.nodes[node.name] = _cpu(node, cpu) or None
    _gather(found, [item for kind in CONTROLLERS for item in kinds[kind]], kinds["Pod"])
    for budget in kinds["PodDisruptionBudget"]:
        _apply_budget(budget, found)
    return found


def _only_unwell(node: Manifest) -> bool:
    """Whether a node's taints are all those that Kubernetes sets while it is down or cordoned."""
    keys = (node.get("key", str, taint) or "" for taint in node.get("spec.taints", list))
    return all(key.startswith("node.kubernetes.io/") for key in keys)


def _gather(found: Inventory, controllers: list[Manifest], pods: list[Manifest]) -> None:
    """A workload for each controller. Where only its pods are given, they stand for it."""
    workloads: dict[tuple[str, str, str | None], ManifestWorkload] = {}
    for item in controllers:
        replicas = 1 if (given := item.get("spec.replicas", int)) is None else given
        if item.kind == "ReplicaSet" and _owner(item).kind == "Deployment":
            found.unused["its Deployment or its pods say the same"].append(item)
        elif not replicas:
            found.unused["it has no replicas"].append(item)
        else:
            count = None if item.kind == "DaemonSet" else replicas
            workloads[item[:3]] = _workload(item, item, item.get("spec.template", dict) or {}, count)
    described = set(workloads)
    for pod in pods:
        owner = _owner(pod)
        key = next((k for k in (owner[:3], (*owner[:2], None)) if k in workloads), owner[:3])
        if pod.get("status.phase") in ("Failed", "Succeeded") or pod.get("metadata.deletionTimestamp"):
            found.unused["it has ended"].append(pod)
        elif owner.kind == "Job":
            found.unused["the twin has nothing of this kind"].append(pod)
        else:
            if key not in workloads:
                workloads[key] = _workload(owner, pod, pod.data, 0)
            if key not in described:
                workloads[key].replicas = (workloads[key].replicas or 0) + 1
            workloads[key].starts += _start_time(pod)
    found.workloads = list(workloads.values())


def _owner(item: Manifest) -> Manifest:
    """What keeps an object running: a ReplicaSet's Deployment, another controller, or the object itself."""
    for reference in item.get("metadata.ownerReferences", list) or ():
        kind, name = (item.get(key, str, reference) or "" for key in ("kind", "name"))
        hash = (item.get("metadata.labels", dict) or {}).get("pod-template-hash")
        if kind == "ReplicaSet" and name.endswith(f"-{hash}"):
            kind, name = "Deployment", name.removesuffix(f"-{hash}")
        if kind in (*CONTROLLERS, "Job"):
            return item._replace(kind=kind, name=name)
    return item


def _workload(
    source: Manifest, item: Manifest, pod: dict[str, Any], replicas: int | None
) -> ManifestWorkload:
    containers = item.get("spec.containers", list, pod)
    if not containers:
        raise item.error("containers", "is missing")
    sidecars = item.get("spec.initContainers", list, pod) or ()
    containers = containers + [each for each in sidecars if item.get("restartPolicy", str, each) == "Always"]
    labels = item.get("metadata.labels", dict, pod) or {}
    asked = [
        item.get("resources.requests.cpu", within=each) or item.get("resources.limits.cpu", within=each)
        for each in containers
    ]
    probes = [
        Probe(item.get("periodSeconds", int, probe) or 10, item.get("failureThreshold", int, probe) or 3)
        for each in containers
        if (probe := item.get("livenessProbe", dict, each))
    ]
    delays = (
        item.get(f"{key}.initialDelaySeconds", int, each) or 0
        for each in containers
        for key in ("readinessProbe", "startupProbe")
    )
    rules = "spec.affinity.podAntiAffinity.requiredDuringSchedulingIgnoredDuringExecution"
    apart = any(
        item.get("topologyKey", str, rule) == _HOST and _selects(item, "labelSelector", rule, labels)
        for rule in item.get(rules, list, pod) or ()
    )
    grace = item.get("spec.terminationGracePeriodSeconds", int, pod)
    return ManifestWorkload(
        source,
        labels,
        replicas,
        round(sum(_cpu(item, each) for each in asked), 6) or None,
        apart or source.kind == "DaemonSet",
        max(probes, key=Probe.delay, default=None),
        max(delays),
        30 if grace is None else grace,
        _eviction(item, pod),
    )


def _eviction(item: Manifest, pod: dict[str, Any]) -> int | None:
    waits = {}
    for rule in item.get("spec.tolerations", list, pod) or ():
        key = item.get("key", str, rule) or None
        if key in _LOST_NODE and item.get("effect", str, rule) in ("NoExecute", None, ""):
            waits[key] = item.get("tolerationSeconds", int, rule)
    each = [waits.get(key, waits.get(None, 300)) for key in _LOST_NODE[:2]]
    return None if None in each else max(each)


def _cpu(item: Manifest, value: Any) -> float:
    number = r"\s*\+?((?:[0-9]{1,12}\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?)([munk]?)\s*"
    if not (match := re.fullmatch(number, str(value or 0))):
        raise item.error("cpu", f'is "{value!s:.40}", which is not a quantity such as 2 or 500m')
    return round(float(match[1]) * _SCALES[match[2]], 6)


def _selects(item: Manifest, path: str, within: Any, labels: dict[str, Any]) -> bool:
    if (selector := item.get(path, dict, within)) is None:
        return False
    for rule in item.get("matchExpressions", list, selector) or ():
        key, operator = item.get("key", str, rule), item.get("operator", str, rule)
        holds = labels.get(key) in (item.get("values", list, rule) or ())
        if not {"In": holds, "NotIn": not holds, "Exists": key in labels}.get(operator, key not in labels):
            return False
    return all(
        labels.get(key) == value for key, value in (item.get("matchLabels", dict, selector) or {}).items()
    )


def _apply_budget(budget: Manifest, found: Inventory) -> None:
    """Takes the pods that a budget keeps available as those that its one workload needs."""
    near = (w for w in found.workloads if len({w.source.namespace, budget.namespace} - {None}) < 2)
    chosen = [workload for workload in near if _selects(budget, "spec.selector", None, workload.labels)]
    if len(chosen) != 1:
        found.unused["it does not select exactly one workload"].append(budget)
        return
    replicas = chosen[0].replicas or len(found.nodes) or 1

    def pods(path: str) -> int | None:
        share = re.fullmatch(r"([0-9]{1,3})%", str(budget.get(path)))
        return math.ceil(int(share[1]) * replicas / 100) if share else budget.get(path, int)

    least, spare = pods("spec.minAvailable"), pods("spec.maxUnavailable")
    if least is None and spare is None:
        found.unused["it states no number of pods"].append(budget)
    else:
        chosen[0].need = min(max(replicas - (spare or 0) if least is None else least, 1), replicas)


def _start_time(pod: Manifest) -> Iterator[float]:
    """From a pod's placing until it was ready, unless it has restarted since."""
    if any(pod.get("restartCount", int, each) for each in pod.get("status.containerStatuses", list) or ()):
        return
    for condition in pod.get("status.conditions", list) or ():
        times = pod.get("status.startTime", str), pod.get("lastTransitionTime", str, condition)
        if condition.get("type") == "Ready" and str(condition.get("status")) == "True" and all(times):
            try:
                took = parse_time(times[1]) - parse_time(times[0])
            except InputError as error:
                raise error.at(f"{pod.place}: {pod}") from None
            if 0 <= took <= 600:  # a longer time is a later return to readiness
                yield took
