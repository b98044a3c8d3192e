"""Failures and their repair: random lives, injected faults, and the one process that repairs both."""

from collections.abc import Callable, Iterable, Iterator

from mesa import Agent
from simpy.events import ProcessGenerator, Timeout

from agents.crews import Crews
from agents.kubernetes.orchestrator import Orchestrator
from agents.model import NetworkModel
from agents.streams import Streams
from twin.distributions import Distribution, Exponential, PeriodicMaintenance
from twin.errors import InputError, ScenarioError
from twin.outages import Cause
from twin.scenario.repairs import repaired_as, usual_repair
from twin.topology.elements import Part, Source

RepairEnd = Callable[[float], float]  # from when a repair is asked for to when it ends


def repair_end(repair: Distribution | PeriodicMaintenance, streams: Streams, stream: str) -> RepairEnd:
    """A function that says when a repair ends: at the next periodic maintenance, or after a drawn time."""
    if isinstance(repair, PeriodicMaintenance):
        return repair.after
    durations = streams.draws(stream, repair)
    return lambda start: start + next(durations)


class Maintenance(Agent):
    """Fails and repairs the network's parts, as SimPy processes on its clock.

    Pods are not repaired. They are left to `orchestrators`, which has one for each cluster's id.
    """

    def __init__(self, network: NetworkModel, streams: Streams) -> None:
        super().__init__(network)
        self.network, self.streams, self.clock = network, streams, network.clock
        self.spec, self.topology = network.scenario.spec, network.scenario.topology
        self.orchestrators: dict[str, Orchestrator] = {}
        self._of_part: dict[str, Orchestrator] = {}  # for nodes, and for the orchestrators' own parts
        for cluster in self.topology.clusters.values():
            orchestrator = network.agent_class(Orchestrator)(network, cluster, streams)
            self.orchestrators[cluster.id] = orchestrator
            self._of_part.update(dict.fromkeys(cluster.nodes, orchestrator))
            if cluster.orchestrator:
                self._of_part[cluster.orchestrator] = orchestrator
        self._fault_repairs: dict[str, RepairEnd] = {}
        self.crews: dict[str | None, Crews] = {}
        """By the kind of part that they repair."""
        for name, crew in self.spec.crews.items():
            self.crews |= dict.fromkeys(crew.repairs, Crews(network, name, streams))
        self._dependencies = network.dependencies
        if self._dependencies:
            self._dependencies.simulate(self.hold, streams)

    def keep_to_record(self) -> None:
        """Turns off random strikes and switchovers, for a replay whose faults already include them."""
        if self._dependencies:
            self._dependencies.simulate(self.hold, None)

    def wear(self, parts: Iterable[Part]) -> None:
        """Gives these parts, and their common causes, random lives and repairs. Each is new now."""
        shared: dict[str, Source] = {}
        for part in parts:
            if part.type is None:
                continue
            kind = self.spec.parts[part.type]
            if kind.lifetime is None:
                problem = 'has only an availability, and simulation needs rates. Give "mttf" and "mttr".'
                raise ScenarioError(problem, ("parts", part.type))
            if part.kind == "pod":
                cluster = self.topology.functions[part.owner].cluster
                self.orchestrators[cluster or ""].wear(part.id, kind.lifetime)
                continue
            life = kind.lifetime
            if kind.common_cause:
                shared |= {source.id: source for source in self.topology.sources_of(part.id) if source.type}
                if not (share := self.topology.own_share(part.id)):
                    continue
                life = Exponential(life.mean / share)
            self._start(part.id, life, kind.repair_time, part.type)
        for source in shared.values():
            kind = self.spec.parts[source.type or ""]
            assert kind.lifetime
            self._start(
                source.id, Exponential(kind.lifetime.mean / source.share), kind.repair_time, source.type
            )

    def fail_at_random(self, parts: Iterable[Part]) -> None:
        """Gives these parts random lives and repairs, and lets every hazard come at random."""
        self.wear(parts)
        for name, hazard in self.spec.hazards.items():
            self._start(name, Exponential(hazard.every), hazard.lasts, None)

    def inject_faults(self) -> None:
        """Schedules the scenario's `faults`, counting their times from now."""
        for index, fault in enumerate(self.spec.faults):
            id = self.network.scenario.element_id(fault.element)
            if fault.lasts is None and not self._of_pod(id):
                try:
                    self._usual_end(id)
                except InputError as error:
                    raise ScenarioError(error.problem, ("faults", index)) from None
            start = self.clock.now + fault.at
            until = None if fault.lasts is None else start + fault.lasts
            self.clock.at(start, self.inject, id, until)

    def inject(self, id: str, until: float | None = None) -> None:
        """Holds an element down from now until then or, by default, until it is repaired or replaced."""
        if until is not None:
            self.clock.at(until, self.hold, id, -1)
        elif orchestrator := self._of_pod(id):
            orchestrator.crash(id)
            return
        else:
            self.await_repair(id, self._usual_end(id))
        self.hold(id)

    def await_repair(self, id: str, end: RepairEnd) -> None:
        """Starts the repair of one fault, for which the caller holds the element down."""
        self.clock.process(self._repair(id, end, self.crews.get(repaired_as(self.topology, id))))

    def hold(self, id: str, count: int = 1, cause: Cause = ()) -> None:
        """Holds an element down or, with a `count` of -1, lets go of it, and tells its orchestrator."""
        turned = self.network.hold(id, count, cause)
        if id in self._of_part:
            if turned:
                self._of_part[id].part_changed(id, count > 0)
        elif self.orchestrators and (orchestrator := self._of_pod(id)):
            orchestrator.review(id)
        elif self._dependencies and (source := self._dependencies.source(id)):
            source.review()

    def _start(
        self, id: str, life: Distribution, repair: Distribution | PeriodicMaintenance | None, kind: str | None
    ) -> None:
        assert repair
        lives, end = self.streams.draws(f"life {id}", life), repair_end(repair, self.streams, f"repair {id}")
        self.clock.process(self._live(id, lives, end, self.crews.get(kind)))

    def _live(self, id: str, lives: Iterator[float], end: RepairEnd, crews: Crews | None) -> ProcessGenerator:
        """The life cycle of one element: it works, fails and is repaired, again and again."""
        for life in lives:
            yield Timeout(self.clock, life)
            self.hold(id)
            yield from self._repair(id, end, crews)

    def _repair(self, id: str, end: RepairEnd, crews: Crews | None) -> ProcessGenerator:
        """The repair process. Its end is worked out only when the work begins."""
        if crews:
            yield from crews.attend(id, end)
        else:
            yield self.clock.until(end(self.clock.now))
        self.hold(id, -1)

    def _of_pod(self, id: str) -> Orchestrator | None:
        """The orchestrator of a pod, which may be one that scaling has added."""
        function = self.topology.functions.get(id.rpartition("/")[0])
        orchestrator = self.orchestrators[function.cluster] if function and function.cluster else None
        return orchestrator if orchestrator and id in orchestrator.pods else None

    def _usual_end(self, id: str) -> RepairEnd:
        """When the repair of an injected fault ends.

        It draws from a stream of its own, so that injecting a fault does not change the part's random
        repairs.
        """
        if id not in self._fault_repairs:
            if (repair := usual_repair(self.network.scenario, id)) is None:
                raise InputError(f'{id} has no usual repair. Say how long it is down, as in "for: 10 min".')
            self._fault_repairs[id] = repair_end(repair, self.streams, f"fault {id}")
        return self._fault_repairs[id]
