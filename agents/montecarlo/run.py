"""One run of a simulation: a network with failures and trains, and the KPIs that it gathers."""

import copy
from collections.abc import Sequence

from mesa import Agent
from mesa.agent import AgentSet

from agents.kubernetes.orchestrator import Orchestrator
from agents.maintenance import Maintenance
from agents.model import NetworkModel
from agents.montecarlo.scheduler import TripScheduler
from agents.network.functions import AGENT_FOR_ROLE
from agents.streams import Streams
from agents.trains.fleet import Fleet, enter_trip
from agents.trains.train import Train
from agents.trains.trips import Trips
from twin.errors import InputError
from twin.kpis.accumulator import KpiAccumulator, TripTotals, line_scope
from twin.parsing.units import MINUTE
from twin.railway.schedule import Start
from twin.scenario import Scenario
from twin.topology.services import Condition

KEPT_OUTAGES = 1000
BUILT_IN: tuple[type[Agent], ...] = (Train, *AGENT_FOR_ROLE.values(), Orchestrator)


class NetworkMeter:
    """Records the network's own outages in the KPIs: those of coverage or of the core."""

    def __init__(self, network: NetworkModel, kpis: KpiAccumulator) -> None:
        self.coverage, self.clock, self.kpis = network.coverage, network.clock, kpis
        self.down_since: float | None = None
        self.counts_from = -1.0  # an outage that begins at or before this was not seen to begin
        network.watchers.append(self._changed)

    def _changed(self, before: Condition, changed: list[str]) -> None:
        if self.down_since is None:
            if not self.coverage.up:
                self.down_since = self.clock.now
        elif self.coverage.up:
            self.enter(self.kpis)
            self.down_since = None

    def enter(self, kpis: KpiAccumulator) -> None:
        """Enters the outage that is going on, if there is one, as far as now."""
        if self.down_since is not None:
            kpis.network_outage(self.clock.now - self.down_since, self.down_since > self.counts_from)


class Run(NetworkModel):
    """A simulated railway. Everything is new at time 0. Without `random`, only injected faults happen.

    `agents` are users' classes. Those that have a `step` take one every `step_length` seconds. Quiet trips
    are skipped unless there are such classes or `step_all` is set, which changes no figure. `start` places
    time 0 on the timetable.
    """

    def __init__(
        self,
        scenario: Scenario,
        streams: Streams,
        random: bool = True,
        step_all: bool = False,
        agents: Sequence[type[Agent]] = (),
        step_length: float = MINUTE,
        start: Start | None = None,
    ) -> None:
        replacements = [kind for kind in agents if issubclass(kind, BUILT_IN)]
        seed = int(streams.generator("users' agents").integers(2**62)) if agents or step_all else 0
        super().__init__(scenario, replacements=replacements, seed=seed)
        self.kpis = KpiAccumulator(scenario, keep=0 if random else KEPT_OUTAGES)
        self.step_length, self._steps_taken = step_length, 0
        self._told: set[str] = set()
        self._meter = NetworkMeter(self, self.kpis)
        self._runner: Fleet | TripScheduler
        trips = Trips(scenario, start)
        if step_all or agents or scenario.railway.stationary:
            self._runner = Fleet(self, self.kpis.outage, trips)
            self._runner.observers.append(self._observe)
        else:
            self._runner = TripScheduler(self, trips, self.kpis)
        self._maintenance = Maintenance(self, streams)
        with scenario.document.locating():
            if random:
                self._maintenance.fail_at_random(self._runner.trips.parts())
                self._runner.fail_handovers(streams)
            self._maintenance.inject_faults()
        for kind in agents:
            if kind not in replacements:
                kind(self)

    @property
    def seconds(self) -> float:
        """The time since the start. In some versions of Mesa, `time` is its own count of steps."""
        return self.clock.now

    @property
    def agents_by_type(self) -> dict[type[Agent], AgentSet]:
        """Mesa's sets of agents, where each built-in class has a set that includes its subclasses."""
        own = super().agents_by_type
        members = {
            base: [a for kind in own if issubclass(kind, base) for a in own[kind]] for base in BUILT_IN
        }
        return own | {base: AgentSet(agents, random=self.random) for base, agents in members.items()}

    def fail(self, element: str) -> None:
        """Holds an element down until `repair`. Saying it again changes nothing.

        Args:
            element: The id of a part, function, link or hub, such as `du-5/server-1`, or its name in
                `telemetry.names`.
        """
        if (element := self.scenario.require_element(str(element))) not in self._told:
            self._told.add(element)
            self._maintenance.hold(element)

    def repair(self, element: str) -> None:
        """Takes back a `fail`. The element stays down if it has also failed at random or by `faults`.

        Args:
            element: The id that was given to `fail`.
        """
        if (element := self.scenario.require_element(str(element))) in self._told:
            self._told.remove(element)
            self._maintenance.hold(element, -1)

    def run_until(self, time: float) -> None:
        """Runs to just before `time`, and steps users' agents at each multiple of the step, `time` too."""
        if self.scenario.spec.handover.fails:  # the scheduler looks ahead as far as the clock's next call
            self.clock.at(time, lambda: None, last=True)
        own = super().agents_by_type
        while any(kind.step is not Agent.step for kind in own):
            if (due := (self._steps_taken + 1) * self.step_length) > time * (1 + 1e-12):
                break
            super().run_until(min(due, time))
            self._steps_taken += 1
            for agent in [agent for kind in own if kind.step is not Agent.step for agent in own[kind]]:
                agent.step()
            if self.replaced:
                self.clock.at(self.seconds, self._runner.reconsider, last=True)
        else:
            self._steps_taken = int(time * (1 + 1e-12) // self.step_length)
        super().run_until(time)

    def kpis_so_far(self) -> KpiAccumulator:
        """What `finish` would give now, of a run that steps every trip. The run can go on."""
        kpis = copy.deepcopy(self.kpis)
        for train in self._runner.trains.values():
            train.run(self.seconds - train.departure, self.down)
            for outage in train.open_outages():
                kpis.outage(outage)
            self._enter_trip(kpis, train)
        return self._closed(kpis)

    def finish(self) -> KpiAccumulator:
        """Ends the run now, and with it the last batch. Trips under way are cut short."""
        self._runner.stop()
        self.close()
        return self._closed(self.kpis)

    def _closed(self, kpis: KpiAccumulator) -> KpiAccumulator:
        self._meter.enter(kpis)
        for line, seconds in self._runner.trips.running_by_line(self.seconds).items():
            kpis.sums[line_scope(line), "running"].certain = seconds
        kpis.calendar = self.seconds
        kpis.end_batch()
        return kpis

    def _observe(self, train: Train) -> None:
        if train.arrived or self._runner.stopping:
            self._enter_trip(self.kpis, train)

    def _enter_trip(self, kpis: KpiAccumulator, train: Train) -> None:
        if self.scenario.railway.stationary:
            kpis.planned(1, TripTotals(train.now))
        else:
            enter_trip(kpis, train)


def check_agents(agents: object) -> tuple[type[Agent], ...]:
    """Users' classes of agent, or an error that says what is wrong with them."""
    kinds = tuple(agents) if isinstance(agents, list | tuple | set) else (agents,)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Agent)):
            raise InputError(
                f"{kind!r:.60} is not a class of agent. Give subclasses of mesa.Agent.", "agents"
            )
    for base in BUILT_IN:
        if len(rivals := [kind.__name__ for kind in kinds if issubclass(kind, base)]) > 1:
            problem = f"{rivals[0]} and {rivals[1]} would both replace {base.__name__}. Merge them into one."
            raise InputError(problem, "agents")
    return kinds
