"""The orchestrator of one cluster: it probes, replaces, evicts and scales pods."""

import math
from collections.abc import Callable, Collection
from typing import Literal

from mesa import Agent

from agents.kubernetes.pods import Microservice, Node, Pod, PodChange, PodPhase
from agents.model import NetworkModel
from agents.streams import Streams
from twin.distributions import Distribution
from twin.kubernetes.healing import placement
from twin.outages import Cause
from twin.topology.elements import Cluster
from twin.topology.placement import CPU, cpu_units


class Orchestrator(Agent):
    """The orchestrator of one cluster, which keeps the wanted pods running.

    Override `choose_node` to change where they go. Probes fall at `first_probe`, and every `probe` from it.
    """

    def __init__(self, network: NetworkModel, cluster: Cluster, streams: Streams) -> None:
        super().__init__(network)
        scenario = network.scenario
        self.network, self.clock, self.streams = network, network.clock, streams
        self.spec = spec = scenario.spec.clusters[cluster.name]
        self.id, self.up = cluster.id, True
        self.first_probe = self.clock.now
        self.watchers: list[Callable[[PodChange], object]] = []
        self.nodes = {
            id: Node(id, cpu_units(spec.cpu), streams.draws(f"start {id}", spec.node_start))
            for id in cluster.nodes
        }
        self.microservices: dict[tuple[str, str], Microservice] = {}
        self.pods: dict[str, Pod] = {}
        self._waiting: dict[Pod, None] = {}  # for room, longest first
        self._stranded: dict[Pod, Node] = {}  # on a failed node, and not yet evicted
        self._held, self._spent, self._counted = 0, 0.0, self.clock.now
        homes = placement(scenario)
        for id in cluster.functions:
            function = scenario.spec.functions[scenario.topology.functions[id].name]
            for name, item in function.microservices.items():
                service = self.microservices[id, name] = Microservice(
                    id, name, item.need, cpu_units(item.cpu), item.spread
                )
                for _ in range(item.replicas):
                    pod = self._add_slot(service)
                    pod.phase, pod.ready, pod.member = PodPhase.RUNNING, True, True
                    self._bind(pod, self.nodes[homes[pod.id]])

    # Failures and repairs.

    def wear(self, id: str, life: Distribution) -> None:
        """Gives random lives to the pods in this slot, and in the slots that scaling adds beside it."""
        pod = self.pods[id]
        pod.microservice.life, pod.lives = life, self.streams.draws(f"life {id}", life)
        if pod.phase is PodPhase.RUNNING:
            self._then(pod, self.clock.now + next(pod.lives), self._crash)

    def crash(self, id: str) -> None:
        """Fails the pod in this slot, if one is running there."""
        if self.pods[id].phase is PodPhase.RUNNING:
            self._crash(self.pods[id])

    def review(self, id: str) -> None:
        """Updates a pod's readiness after a fault has taken hold of it or let go.

        While a fault holds it, it is not ready, and no replacement cures that.
        """
        pod = self.pods[id]
        if sum(self.network.holds.get(id, {}).values()) > bool(pod.lost):
            if pod.ready:
                self._lose(pod)
        elif pod.phase is PodPhase.RUNNING and not pod.ready:
            self._gain(pod)

    def part_changed(self, id: str, down: bool) -> None:
        """A node, or the orchestrator's own part, has failed or been repaired."""
        if (node := self.nodes.get(id)) is None:
            self._set_up(not down)
        elif down:
            self._empty(node)
        else:
            node.starting = self.clock.at(self.clock.now + next(node.starts), self._join, node)

    def arrange(self, id: str, here: Collection[str], elsewhere: Collection[str]) -> None:
        """Puts running pods on a node and off it, as a record says that they stood, room or no room.

        Pods that the record does not know leave the node if they fit on another.
        """
        node = self.nodes[id]
        for pod in (self.pods[id] for id in here):
            if pod.phase is PodPhase.RUNNING:
                self._move(pod, node)
        others = [other for other in self.nodes.values() if other.working and other is not node]
        for pod in sorted(node.pods, key=lambda pod: pod.id not in elsewhere):
            best = max(filter(pod.microservice.may_use, others), key=lambda other: other.free, default=None)
            if pod.id not in here and (pod.id in elsewhere or (best and best.free >= pod.microservice.cpu)):
                self._move(pod, best)

    # Scaling.

    def wanted(self, function: str, microservice: str) -> int:
        return len(self.microservices[function, microservice].pods)

    def ready(self, function: str, microservice: str) -> tuple[str, ...]:
        return tuple(pod.id for pod in self.microservices[function, microservice].slots if pod.ready)

    def capacity(self, function: str, microservice: str) -> int:
        """The most replicas that fit beside the other pods, once the terminating ones have gone."""
        service = self.microservices[function, microservice]
        working = [node for node in self.nodes.values() if node.working]
        room = [node.free + node.terminating for node in working] or [0]
        for pod in self.pods.values():
            if pod.phase is not PodPhase.ABSENT and pod.node is None and max(room) >= pod.microservice.cpu:
                room[room.index(max(room))] -= pod.microservice.cpu
        if service.spread:
            vacant = sum(
                service.may_use(n) and free >= service.cpu for n, free in zip(working, room, strict=False)
            )
            return min(len(service.pods) + vacant, max(len(working), len(service.pods)))
        return len(service.pods) + sum(free // service.cpu for free in room)

    def scale(self, function: str, microservice: str, replicas: int) -> int:
        """Asks for this many pods. Returns how many are wanted now: from `need` up to what fits."""
        service = self.microservices[function, microservice]
        pods = service.pods
        if not self.up or replicas == len(pods):
            return len(pods)
        replicas = max(min(replicas, self.capacity(function, microservice)), service.need)
        for pod in sorted(pods, key=lambda pod: (not pod.ready, not pod.member, pod.node is None))[replicas:]:
            self._remove(pod)
        vacant = (pod for pod in tuple(service.slots) if pod.phase is PodPhase.ABSENT)
        for _ in range(replicas - len(pods)):
            self._place(next(vacant, None) or self._add_slot(service))
        return replicas

    @property
    def cpu_held(self) -> float:
        return self._held / CPU

    def cpu_seconds(self) -> float:
        """The CPU that pods have held so far, starting and terminating ones included, times seconds."""
        return (self._spent + self._held * (self.clock.now - self._counted)) / CPU

    # Noticing.

    def _crash(self, pod: Pod) -> None:
        pod.crashes = 1 if self.clock.now - pod.since >= self.spec.backoff_reset else pod.crashes + 1
        pod.phase = PodPhase.FAILED
        self._lose(pod)
        self._probe(pod)

    def _empty(self, node: Node) -> None:
        """Loses all the pods of a node that has failed."""
        if node.starting:
            node.starting.cancel()
        self._hold_cpu(node, node.free - cpu_units(self.spec.cpu))
        node.working, node.terminating, node.failures = False, 0, node.failures + 1
        pods, node.pods = node.pods, {}
        for pod in pods:
            pod.node = None
            if pod.phase in (PodPhase.STARTING, PodPhase.RUNNING):
                pod.phase, pod.crashes = PodPhase.LOST, 0
                if self.spec.preset == "kubernetes":
                    self._stranded[pod] = node
                self._lose(pod, self.network.failed.get(node.id, (node.id,)))
                self._probe(pod)

    def _probe(self, pod: Pod) -> None:
        """Schedules the one probe that will notice a failure. A probe at this very instant misses it."""
        spec, time = self.spec, self.clock.now
        if not self.up:
            self._drop_next(pod)
            return
        if pod.phase is PodPhase.LOST and spec.node_grace is not None:
            time += spec.node_grace
        elif spec.probe:
            passed = math.floor(round((time - self.first_probe) / spec.probe, 9))
            time = self.first_probe + (passed + spec.failure_threshold) * spec.probe
        self._then(pod, time, self._notice)

    def _notice(self, pod: Pod) -> None:
        wait = self.spec.eviction if pod.phase is PodPhase.LOST else self.spec.wait_after(pod.crashes - 1)
        pod.phase = PodPhase.NOTICED
        self._terminate(pod)
        if wait:
            self._then(pod, self.clock.now + wait, self._place)
        else:
            self._place(pod)

    def _set_up(self, up: bool) -> None:
        """Notes that the orchestrator is down or back. On its return it probes for what it missed."""
        self.up = up
        for pod in self.pods.values():
            if pod.phase in (PodPhase.FAILED, PodPhase.LOST):
                self._probe(pod)
        self._place_waiting()

    # Replacing.

    def choose_node(self, pod: Pod, nodes: list[Node]) -> Node:
        """The node for a new pod: that with the most free CPU, and then the fewest pods of its microservice.

        Args:
            pod: The pod, with its `id`.
            nodes: The working nodes that have room for it, each with its `id`.
        """
        most = max([node.free for node in nodes])
        nodes = [node for node in nodes if node.free == most]
        if len(nodes) > 1:
            nodes.sort(key=[other.node for other in pod.microservice.slots].count)
        return nodes[0]

    def _place(self, pod: Pod) -> None:
        """Starts a pod. One that fits nowhere waits."""
        self._stranded.pop(pod, None)
        service = pod.microservice
        nodes = [node for node in self.nodes.values() if node.working and node.free >= service.cpu]
        nodes = list(filter(service.may_use, nodes))
        if not nodes or not self.up:
            pod.phase, self._waiting[pod] = PodPhase.WAITING, None
            return
        self._waiting.pop(pod, None)
        self._start(pod, self.choose_node(pod, nodes))

    def _start(self, pod: Pod, node: Node) -> None:
        self._bind(pod, node)
        pod.phase = PodPhase.STARTING
        self._then(pod, self.clock.now + next(pod.starts), self._run)

    def _place_waiting(self) -> None:
        for pod in tuple(self._waiting):
            self._place(pod)

    def _run(self, pod: Pod) -> None:
        pod.phase, pod.since = PodPhase.RUNNING, self.clock.now
        if pod.lives:
            self._then(pod, pod.since + next(pod.lives), self._crash)
        self.review(pod.id)

    def _terminate(self, pod: Pod) -> None:
        """The old pod leaves its slot, but holds its CPU for `termination`."""
        if node := pod.node:
            del node.pods[pod]
            pod.node, cpu = None, pod.microservice.cpu
            node.terminating += cpu
            if self.spec.termination:
                self.clock.at(self.clock.now + self.spec.termination, self._free, node, node.failures, cpu)
            else:
                self._free(node, node.failures, cpu)

    def _free(self, node: Node, failures: int, cpu: int) -> None:
        if node.failures == failures:
            node.terminating -= cpu
            self._hold_cpu(node, -cpu)
            if self._waiting:
                self._place_waiting()

    def _join(self, node: Node) -> None:
        """A node is back. That cancels the eviction of its pods, which restart in place."""
        node.working = True
        for pod in [pod for pod, home in self._stranded.items() if home is node]:
            del self._stranded[pod]
            self._start(pod, node)
        self._place_waiting()

    def _remove(self, pod: Pod) -> None:
        was_ready, pod.ready, pod.phase, pod.crashes = pod.ready, False, PodPhase.ABSENT, 0
        self._drop_next(pod)
        self._stranded.pop(pod, None)
        self._waiting.pop(pod, None)
        self._terminate(pod)
        if pod.member:
            self._blame(pod, ())
            self._count_on(pod, False)
        if was_ready:
            self._tell(pod, "removed")

    # Book-keeping.

    def _add_slot(self, service: Microservice) -> Pod:
        id = f"{service.function}/{service.name}-{len(service.slots) + 1}"
        pod = self.pods[id] = Pod(id, service, self.streams.draws(f"start {id}", self.spec.pod_start))
        pod.lives = self.streams.draws(f"life {id}", service.life) if service.life else None
        service.slots.append(pod)
        return pod

    def _bind(self, pod: Pod, node: Node) -> None:
        pod.node, node.pods[pod] = node, None
        self._hold_cpu(node, pod.microservice.cpu)

    def _move(self, pod: Pod, node: Node | None) -> None:
        if pod.node:
            del pod.node.pods[pod]
            self._hold_cpu(pod.node, -pod.microservice.cpu)
        pod.node = None
        if node:
            self._bind(pod, node)

    def _hold_cpu(self, node: Node, cpu: int) -> None:
        now = self.clock.now
        self._spent += self._held * (now - self._counted)
        self._held, self._counted = self._held + cpu, now
        node.free -= cpu

    def _then(self, pod: Pod, time: float, action: Callable[[Pod], None]) -> None:
        self._drop_next(pod)
        pod.next = self.clock.at(time, action, pod)

    def _drop_next(self, pod: Pod) -> None:
        if pod.next:
            pod.next.cancel()

    def _lose(self, pod: Pod, cause: Cause = ()) -> None:
        if pod.member:
            self._blame(pod, cause or (pod.id,))
        if pod.ready:
            pod.ready = False
            self._tell(pod, "failed")

    def _gain(self, pod: Pod) -> None:
        pod.ready = True
        if pod.member:
            self._blame(pod, ())
        else:
            self._count_on(pod, True)
        self._tell(pod, "ready")

    def _blame(self, pod: Pod, cause: Cause) -> None:
        """Holds a pod down for this cause in place of the last, or with none lets go of it."""
        if pod.lost:
            self.network.hold(pod.id, -1, pod.lost)
        pod.lost = cause
        if cause:
            self.network.hold(pod.id, 1, cause)

    def _count_on(self, pod: Pod, member: bool) -> None:
        """Adds a pod to those that its function counts towards `need`, or takes it out."""
        pod.member, service = member, pod.microservice
        members = tuple(other.id for other in service.slots if other.member)
        self.network.set_pods(service.function, service.name, members)

    def _tell(self, pod: Pod, what: Literal["ready", "failed", "removed"]) -> None:
        for watcher in self.watchers:
            watcher(PodChange(pod.microservice.function, pod.microservice.name, pod.id, what))
