"""Repair crews: a SimPy resource for which failed parts queue."""

from collections.abc import Callable, Iterator
from functools import cached_property

import simpy
from mesa import Agent
from simpy.events import ProcessGenerator

from agents.model import NetworkModel
from agents.streams import Streams
from twin.topology.elements import Source, crew_id


class Crews(Agent):
    """The crews of one entry of `crews`. While their element is down, none of them sets out."""

    def __init__(self, network: NetworkModel, name: str, streams: Streams) -> None:
        super().__init__(network)
        self.network, self.clock, self.streams = network, network.clock, streams
        self.id, self.spec = crew_id(name), network.scenario.spec.crews[name]
        self.resource = simpy.Resource(self.clock, self.spec.count)
        self._jobs: dict[simpy.Event, str] = {}  # in order of arrival
        self._travels: dict[str, Iterator[float]] = {}
        self._back = self.clock.event()
        assert network.dependencies
        network.dependencies.listeners[self.id] = self._wake_waiting

    def attend(self, id: str, end: Callable[[float], float]) -> ProcessGenerator:
        """Waits for a free crew, which travels to the element and works until `end` says."""
        with self.resource.request() as request:
            self._jobs[request] = id
            yield request
            while self.id in self.network.failed:
                yield self._back
            yield self.clock.until(end(self.clock.now + self.travel(id)))
            del self._jobs[request]
            if self.spec.order == "impact" and len(self.resource.queue) > 1:
                self._rank(id)

    def travel(self, id: str) -> float:
        if id not in self._travels:
            self._travels[id] = self.streams.draws(f"travel {id}", self.spec.travel)
        return next(self._travels[id])

    def _wake_waiting(self) -> None:
        back, self._back = self._back, self.clock.event()
        back.succeed()

    def _rank(self, repaired: str) -> None:
        """Puts first the job whose repair alone would leave the least harm. Equals keep their turn."""
        holds, queue = self.network.holds, self.resource.queue
        jobs = {repaired, *(self._jobs[request] for request in queue)}
        shared = {(id,) for id in jobs if isinstance(self.network.scenario.topology.element(id), Source)}
        # What a waiting common cause holds down is left for the trial to work out.
        failed = {
            id: (id,)
            for id, faults in holds.items()
            if id != repaired and (id in jobs or faults.keys() - shared)
        }
        harm = {id: self._harm(failed, id) for id in jobs - {repaired}}
        turn = {request: number for number, request in enumerate(self._jobs)}
        queue[:] = sorted(queue, key=lambda request: (harm[self._jobs[request]], turn[request]))

    def _harm(self, failed: dict[str, tuple[str]], without: str) -> tuple[int, ...]:
        """How bad things would be if only `without` were repaired, as a key to sort by.

        It counts the core functions that are down, then the zones with no signal, then the functions that are
        down or on battery. Of equal jobs, one that only brings back a spare comes last.
        """
        trial = self._trial
        trial.assume({id: cause for id, cause in failed.items() if id != without})
        owners = {agent.continuity for id in trial.failed if (agent := trial.owner(id)) and agent.continuity}
        on_battery = sum(bool(own.function.backup and own.unmet()) for own in owners)
        owner = trial.owner(without)
        spare = not (owner and owner.id in self.network.down)
        return trial.coverage.core_faults, len(trial.coverage.holes), len(trial.down) + on_battery, spare

    @cached_property
    def _trial(self) -> NetworkModel:
        """A second model of the network, in which repairs are tried out."""
        trial = NetworkModel(self.network.scenario)
        trial.close()  # only Mesa's register of models, which is not needed
        return trial
