"""Causes for a simulation: random lives and repairs, and the scenario's injected faults."""

from collections import Counter
from collections.abc import Iterable, Iterator

from mesa import Agent

from agents.network import Network
from agents.streams import Streams
from twin.durations import Distribution, Rounds
from twin.elements import Part
from twin.errors import ScenarioError
from twin.schema.equipment import FaultSpec


class Failures(Agent):
    """Fails and repairs the network's parts on its clock. An element is down while anything holds it down."""

    def __init__(self, network: Network, streams: Streams) -> None:
        super().__init__(network)
        self.network, self.streams, self.clock = network, streams, network.clock
        self.spec = network.scenario.spec
        self._holds: Counter[str] = Counter()

    def wear(self, parts: Iterable[Part]) -> None:
        """Gives these parts random lives and repairs. Each is new now."""
        for part in parts:
            if part.type is None:
                continue
            kind = self.spec.parts[part.type]
            if kind.lifetime is None:
                problem = 'has only an availability, and simulation needs rates. Give "mttf" and "mttr".'
                raise ScenarioError(problem, ("parts", part.type))
            assert kind.repair_time
            lives = self.streams.draws(f"life {part.id}", kind.lifetime)
            repairs = self._repairs(f"repair {part.id}", kind.repair_time)
            self.clock.at(self.clock.now + next(lives), self._wear_out, part.id, lives, repairs)

    def inject_faults(self) -> None:
        """Schedules the scenario's `faults`, counting their times from now."""
        for index, fault in enumerate(self.spec.faults):
            repairs = None if fault.lasts is not None else self._usual_repair(fault, index)
            self.clock.at(self.clock.now + fault.at, self._strike, fault, repairs)

    def hold(self, id: str, until: float) -> None:
        """Holds an element down from now until then."""
        self._hold(id)
        self.clock.at(until, self._release, id)

    def _strike(self, fault: FaultSpec, repairs: Iterator[float] | None) -> None:
        self.hold(fault.element, next(repairs) if repairs else self.clock.now + (fault.lasts or 0.0))

    def _usual_repair(self, fault: FaultSpec, index: int) -> Iterator[float]:
        part = self.network.scenario.topology.element(fault.element)
        repair = self.spec.parts[part.type].repair_time if isinstance(part, Part) and part.type else None
        if repair is None:
            problem = f'{fault.element} has no usual repair. Say how long it is down, as in "for: 10 min".'
            raise ScenarioError(problem, ("faults", index))
        return self._repairs(f"fault {index} {fault.element}", repair)

    def _repairs(self, name: str, repair: Distribution | Rounds) -> Iterator[float]:
        """When each repair ends, if it is asked for at the moment of the failure."""
        while isinstance(repair, Rounds):
            yield repair.after(self.clock.now)
        for duration in self.streams.draws(name, repair):
            yield self.clock.now + duration

    def _wear_out(self, id: str, lives: Iterator[float], repairs: Iterator[float]) -> None:
        self._hold(id)
        self.clock.at(next(repairs), self._renew, id, lives, repairs)

    def _renew(self, id: str, lives: Iterator[float], repairs: Iterator[float]) -> None:
        self._release(id)
        self.clock.at(self.clock.now + next(lives), self._wear_out, id, lives, repairs)

    def _hold(self, id: str) -> None:
        self._holds[id] += 1
        self.network.fail(id)

    def _release(self, id: str) -> None:
        self._holds[id] -= 1
        if not self._holds[id]:
            self.network.mend(id)
