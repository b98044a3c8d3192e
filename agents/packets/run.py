"""One run: the agents decide on the network's clock, and the kernel carries packets between decisions."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from agents.kubernetes.autoscaler import Autoscaler, PolicyMaker, Usage
from agents.kubernetes.pods import PodChange
from agents.maintenance import Maintenance
from agents.model import NetworkModel
from agents.packets import limits
from agents.packets.histograms import Sparse, sparse
from agents.packets.kernel import SLOTS_A_SECOND, Array
from agents.packets.plan import PacketPlan
from agents.packets.queues import Queues
from agents.packets.senders import Senders
from agents.streams import Streams
from agents.trains.trips import Trips
from twin.railway.schedule import Start
from twin.topology.services import Condition
from twin.traffic.paths import backhaul_delays

# An element, when it fails, and when it is back. With no end, it has its usual repair.
RecordedFault = tuple[str, float, float | None]


class PacketOutcome(NamedTuple):
    """What a run leaves. `cells` and `offered` have a row for each service and a column for each slot."""

    cells: Array
    offered: Array  # whether there was any rate
    fine: Sparse
    coarse: Sparse
    detached: Array  # for each service, in train-seconds
    cpu: Array  # for each slot, in CPU-seconds
    pods: Array  # for each slot, in seconds of ready pods
    stages: Array
    utilisation: Array  # for each stage: its busy server-seconds, and its server-seconds
    peak_pods: Array


class PacketRun:
    """One run of a packet simulation. Call `close` when done.

    It begins at `start` on the timetable, and all other times count from then.
    """

    def __init__(
        self, plan: PacketPlan, streams: Streams, start: Start | None = None, by_slot: bool = False
    ) -> None:
        self.plan, self.start = plan, start.offset if start else 0.0
        self.trips = Trips(plan.scenario, start and Start(day=start.day))  # the clock counts from midnight
        self.network = NetworkModel(plan.scenario, self.start)
        self.clock, self.maintenance = self.network.clock, Maintenance(self.network, streams)
        self.queues = Queues(plan, streams, by_slot)
        orchestrators = self.maintenance.orchestrators
        self.targets = [(stage, orchestrators[stage.function.cluster or ""]) for stage in plan.stages]
        self._of_function: dict[str, list[int]] = {}
        for index, stage in enumerate(plan.stages):
            self._of_function.setdefault(stage.function.id, []).append(index)
        self.ready = [stage.spec.replicas for stage in plan.stages]
        self.peak_pods = np.array(self.ready, dtype=int)
        self.queues.stages["servers"] = [stage.spec.replicas * stage.servers for stage in plan.stages]
        # As in the kernel, the integral of a count is a running sum plus the count times the time.
        self._server_time, self._pod_time = np.zeros(len(plan.stages)), 0.0
        self._pods = sum(part.kind == "pod" for part in plan.scenario.topology.parts.values())
        self._samples = [(0.0, 0.0, 0.0)]  # times, with the CPU-seconds and pod-seconds up to them
        self._last_read = 0.0, self._meters()
        self._cut_off: set[int] = set()
        self._review_backhaul()
        for orchestrator in orchestrators.values():
            orchestrator.watchers.append(self._pod_changed)
        self.network.watchers.append(self._network_changed)
        self.senders = (
            Senders(self.network, self.queues, self.trips, self._catch_up) if plan.per_train else None
        )

    def fail_as_scenario(self) -> None:
        """Injects the scenario's faults, and lets every part that has a life fail at random."""
        scenario = self.plan.scenario
        lasting = {name for name, part in scenario.spec.parts.items() if part.lifetime}
        if lasting or scenario.spec.hazards:
            self.maintenance.fail_at_random(part for part in self.trips.parts() if part.type in lasting)
        self.maintenance.inject_faults()

    def fail_as_recorded(self, faults: Iterable[RecordedFault]) -> None:
        self.maintenance.keep_to_record()
        for element, begins, ends in faults:
            until = None if ends is None else self.start + ends
            self.clock.at(self.start + begins, self.maintenance.inject, element, until)

    def autoscale(self, policy: PolicyMaker | None) -> None:
        if policy:
            Autoscaler(self.network, self.targets, policy, self.read, self.plan.duration)

    def advance(self, until: float) -> None:
        """Runs to just before `until`. Cost is noted at both edges of each slot in which agents act."""
        while (due := self.clock.peek() - self.start) < until and self._samples[-1][0] < until:
            slot = math.floor(max(due, self._samples[-1][0]) * SLOTS_A_SECOND + 1e-6)
            for edge in (slot, slot + 1):
                self._sample(min(edge / SLOTS_A_SECOND, until))
        self._sample(until)
        self.queues.advance(until)

    def read(self) -> list[Usage]:
        """How each stage has been used since the last reading."""
        self._catch_up()
        (then, before), meters = self._last_read, self._meters()
        self._last_read, span = (self.queues.now, meters), self.queues.now - then or math.inf
        return [
            Usage(
                utilisation=min(max(busy / servers, 0.0), 1.0) if servers > 1e-9 else None,
                rate=arrived / span,
                load=sizes * stage.work.mean / stage.spec.cpu / span,
                waiting=waited / served if served else 0.0,
                lost=round(lost),
            )
            for stage, (busy, servers, arrived, sizes, waited, served, lost) in zip(
                self.plan.stages, (meters - before).T.tolist(), strict=True
            )
        ]

    def finish(self) -> PacketOutcome:
        """Runs to the end, and follows the packets that are then in flight to their fate."""
        plan, queues = self.plan, self.queues
        self.advance(plan.duration)
        utilisation, peak_pods = self._meters()[:2].T, self.peak_pods.copy()
        times, *totals = np.array(self._samples).T
        cpu, pods = (np.diff(np.interp(plan.edges, times, total)) for total in totals)
        offered, detached = plan.offered > 0, np.zeros(len(plan.services))
        if self.senders:
            for name in plan.per_train:
                sending, detached[plan.services.index(name)] = self.senders.train_seconds(name)
                offered[plan.services.index(name)] |= sending > 0
        beyond = 0.25
        while queues.in_flight and beyond < limits.FOLLOWED:
            beyond = min(4 * beyond, limits.FOLLOWED)
            self.network.run_until(self.start + plan.duration + beyond)
            self._catch_up()
        queues.abandon()
        cells = queues.cells.reshape(offered.shape)
        fine, coarse = sparse(queues.fine), sparse(queues.coarse)
        return PacketOutcome(
            cells, offered, fine, coarse, detached, cpu, pods, queues.stages, utilisation, peak_pods
        )

    def close(self) -> None:
        self.network.close()
        vars(self.queues).clear()  # agents refer to each other, so its arrays would wait for the collector

    def _catch_up(self) -> None:
        self.queues.advance(self.clock.now - self.start)

    def _sample(self, time: float) -> None:
        if time > self._samples[-1][0]:
            self.network.run_until(self.start + time)
            cpu = sum(orchestrator.cpu_seconds() for orchestrator in self.maintenance.orchestrators.values())
            self._samples.append((time, cpu, self._pod_time + self._pods * time))

    def _meters(self) -> Array:
        stages, now = self.queues.stages, self.queues.now
        times = [stages["worked"] + stages["busy"] * now, self._server_time + stages["servers"] * now]
        counts = [stages[name] for name in ("arrived", "sizes", "waited", "served")]
        return np.array([*times, *counts, stages["rejected"] + stages["timed_out"]], dtype=float)

    def _pod_changed(self, change: PodChange) -> None:
        self._catch_up()
        step = 1 if change.what == "ready" else -1
        self._pods += step
        self._pod_time -= step * self.queues.now
        if (index := self.plan.stage_index.get(f"{change.function}/{change.microservice}")) is not None:
            self.ready[index] += step
            self.peak_pods[index] = max(self.peak_pods[index], self.ready[index])
        for index in self._of_function.get(change.function, ()):
            self._review_stage(index, gracefully=change.what == "removed")

    def _network_changed(self, before: Condition, changed: list[str]) -> None:
        self._catch_up()
        down = self.network.down
        for id in changed:
            for hop in self.plan.gates.get(id, ()):
                self.queues.hops["barred"][hop] += (id in down) - (id in before)
            for index in self._of_function.get(id, ()):
                self._review_stage(index)
        if not self.plan.scenario.topology.in_transport.keys().isdisjoint(changed):
            self._review_backhaul()

    def _review_stage(self, index: int, gracefully: bool = False) -> None:
        """Sets how many servers a stage has.

        It has none unless it has the pods that it needs, and its function's needs that have no queue are met.
        """
        stage, failed = self.plan.stages[index], self.network.failed
        id = stage.function.id
        working, agent = self.ready[index] >= stage.spec.need and id not in failed, self.network.functions[id]
        others = [need for need in agent.needs if f"{id}/{need.name}" not in self.plan.stage_index]
        working &= (
            agent.continuity.carries_on(others)
            if agent.continuity
            else all(need.margin(failed) >= 0 for need in others)
        )
        servers = self.ready[index] * stage.servers * working
        self._server_time[index] -= (servers - self.queues.stages["servers"][index]) * self.queues.now
        self.queues.set_servers(index, servers, gracefully)

    def _review_backhaul(self) -> None:
        plan, queues = self.plan, self.queues
        delays = backhaul_delays(plan.scenario, self.network.down) if plan.backhaul_hops else []
        cut_off = {site for site, delay in enumerate(delays) if delay == math.inf}
        for flow, hop in plan.backhaul_hops.items():
            site = plan.flows[flow].site or 0
            queues.hops["barred"][hop] += (site in cut_off) - (site in self._cut_off)
            if site not in cut_off:
                queues.flows["transport"][flow] = plan.flow_table["transport"][flow] + delays[site]
        self._cut_off = cut_off
