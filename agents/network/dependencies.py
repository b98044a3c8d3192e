"""How a failure spreads: from a hazard or common cause to what it strikes, and on to what uses that."""

from collections.abc import Callable, Iterator
from typing import Protocol

from mesa import Agent

from agents.network.continuity import Continuity, Network, drawn_outcomes
from agents.network.functions import FunctionAgent
from agents.streams import Streams
from twin.distributions import Uniform
from twin.outages import Cause
from twin.scenario import Scenario
from twin.topology.elements import Source


class OwnedNetwork(Network, Protocol):
    scenario: Scenario
    functions: dict[str, FunctionAgent]

    def owner(self, id: str) -> FunctionAgent | None: ...

    def touch(self, id: str) -> None: ...


class SourceAgent(Agent):
    """A hazard or a common cause. `struck` has the elements that it holds down."""

    def __init__(self, dependencies: "Dependencies", source: Source) -> None:
        super().__init__(dependencies.network)
        self.id, self.source, self.dependencies = source.id, source, dependencies
        self.active = False
        self.struck: dict[str, None] = {}
        self._draws: dict[str, Iterator[float]] = {}

    def review(self) -> None:
        """Strikes if it has begun, and lets go if it has ended."""
        if self.active != (self.id in self.dependencies.network.failed):
            self.active = not self.active
            for id in self.source.strikes if self.active else list(self.struck):
                self._strike(id, self.active and self._hits(id))

    def explain(self, id: str) -> None:
        """Names this hazard as a cause of an element's reported failure, where strikes are not drawn."""
        if self.active and self.source.each < 1 and not self.dependencies.streams:
            self._strike(id, self._hits(id))

    def _hits(self, id: str) -> bool:
        if self.source.each == 1:
            return True
        if not (streams := self.dependencies.streams):
            return self.source.each > 0 and (id,) in self.dependencies.network.holds.get(id, ())
        if id not in self._draws:
            self._draws[id] = streams.draws(f"strike {self.id} {id}", Uniform(0, 1))
        return next(self._draws[id]) < self.source.each

    def _strike(self, id: str, hit: bool) -> None:
        if hit != (id in self.struck):
            self.struck.update({id: None}) if hit else self.struck.pop(id)
            self.dependencies.hold(id, 1 if hit else -1, (self.id,))


class Dependencies:
    """Spreads each change before the model settles. Only a scenario with such dependencies has one.

    Until `simulate` is called nothing takes time and nothing is drawn, as a live twin needs.
    """

    def __init__(self, network: OwnedNetwork) -> None:
        self.network, self.topology = network, network.scenario.topology
        self.hold: Callable[[str, int, Cause], object] = network.hold
        self.streams: Streams | None = None
        self.timed = False
        self.listeners: dict[str, Callable[[], None]] = {}
        """For some elements, what to call when a fault takes hold of them or lets go."""
        self._sources: dict[str, SourceAgent | None] = {}

    def simulate(self, hold: Callable[[str, int, Cause], object], streams: Streams | None) -> None:
        """Lets batteries run down by the clock and, given `streams`, draws strikes and switchovers."""
        self.hold, self.streams, self.timed = hold, streams, True

    def source(self, id: str) -> SourceAgent | None:
        """The agent of a hazard or a common cause, which is made when first needed."""
        if id not in self._sources:
            element = self.topology.element(id)
            self._sources[id] = SourceAgent(self, element) if isinstance(element, Source) else None
        return self._sources[id]

    def is_reported(self, id: str) -> bool:
        """Whether monitoring has to report that an element is down, since a twin could not work it out."""
        if not (holds := self.network.holds.get(id)):
            return False
        known = {(source.id,) for source in self.topology.sources_of(id) if source.each == 1}
        if (agent := self.network.owner(id)) and agent.continuity and id == agent.continuity.battery:
            known.add((agent.id,))
        return not known.issuperset(holds)

    def spread(self, touched: dict[str, bool]) -> list[Continuity]:
        """Adds to the elements that have been `touched` all that follows from them at this instant.

        Returns the functions with a use, a failover or a battery that they bear on.
        """
        network, topology = self.network, self.topology
        for id in list(touched):
            if source := self.source(id):
                source.review()
            elif id in self.listeners:
                self.listeners[id]()
            elif not self.streams:
                for behind in topology.sources_of(id):
                    if source := self.source(behind.id):
                        source.explain(id)
        found = {agent.id: agent for id in list(touched) if (agent := network.owner(id))}
        waiting = [id for id in found if id in topology.users]
        while waiting:
            for user in topology.users.get(waiting.pop(), ()):
                if user not in found:
                    found[user] = network.functions[user]
                    network.touch(user)
                    waiting.append(user)
        reviewed = [agent.continuity for agent in found.values() if agent.continuity]
        if self.timed:
            reviewed.sort(key=lambda continuity: topology.depth.get(continuity.id, 0))
            for continuity in reviewed:
                if self.streams and continuity.function.failover and not continuity.switches:
                    self._draw_for(continuity, self.streams)
                continuity.review()
        return reviewed

    def _draw_for(self, continuity: Continuity, streams: Streams) -> None:
        spec = self.network.scenario.spec.functions[continuity.function.name].failover
        assert spec
        outcomes = drawn_outcomes(spec, streams, continuity.id)
        continuity.switch_by(lambda need, unit, cause: next(outcomes))
