"""A run of forced trips: each drawn history is played to the agents, and what they report is weighted."""

import math
from functools import partial

import numpy as np

from agents.model import NetworkModel
from agents.montecarlo.importance_sampling import Draw, ImportanceSampler
from agents.montecarlo.run import NetworkMeter
from agents.montecarlo.scheduler import TripScheduler
from agents.network.continuity import Continuity, Outcome
from agents.streams import Streams
from twin.kpis.accumulator import BATCHES, KpiAccumulator
from twin.outages import Cause
from twin.topology.elements import Function, Need

TRIPS_A_BATCH = 4


class _WindowMeter(NetworkMeter):
    """A network meter that leaves out the downtime before the sampled window."""

    def enter(self, kpis: KpiAccumulator) -> None:
        if self.down_since is not None and self.clock.now > self.counts_from:
            self.down_since = max(self.down_since, self.counts_from)
            super().enter(kpis)


class _Playback:
    """Schedules the failures and repairs of one drawn history.

    `aboard` maps the terminals of the sampler's train to those of the train that runs.
    """

    def __init__(
        self,
        network: NetworkModel,
        sampler: ImportanceSampler,
        history: Draw,
        departure: float,
        aboard: dict[str, str],
        rng: np.random.Generator,
    ) -> None:
        self.network, self.sampler, self.history = network, sampler, history
        self.aboard, self.rng = aboard, rng
        self._latest: dict[str, tuple[float, float]] = {}  # when each last failed: by the clock, and as drawn
        for start, end, id in history.spells:
            strike = sampler.finder.strikes.get(id)
            element, cause = (strike.element, (strike.hazard,)) if strike else (self._here(id), ())
            network.clock.at(departure + start, self._fail, element, cause, id, start)
            network.clock.at(departure + end, network.hold, element, -1, cause)
        for function in dict.fromkeys(key[0] for key in history.outcomes) if history.outcomes else ():
            if (agent := network.owner(self._here(function))) and agent.continuity:
                self._prepare(function, agent.continuity)

    def _here(self, id: str) -> str:
        if not self.aboard:
            return id
        owner, slash, rest = id.partition("/")
        return self.aboard.get(owner, owner) + slash + rest

    def _fail(self, element: str, cause: Cause, id: str, start: float) -> None:
        self._latest[id] = self.network.clock.now, start
        self.network.hold(element, 1, cause)

    def _prepare(self, function: str, continuity: Continuity) -> None:
        continuity.switch_by(partial(self._outcome, function))
        drawn = self.sampler.scenario.topology.element(function)
        assert isinstance(drawn, Function)
        for switch, need in zip(continuity.switches, drawn.switched, strict=True):
            switch.active = list(map(self._here, self.sampler.active_units(function, need, self.rng)))

    def _outcome(self, function: str, need: Need, unit: str, cause: Cause) -> Outcome:
        """A switchover's outcome: the one drawn with the failure that has just begun, or else a new one."""
        for (own, leaves, trigger, start), outcome in self.history.outcomes.items():
            fresh = self._latest.get(trigger) == (self.network.clock.now, start)
            if own == function and fresh and self._here(leaves) == unit:
                return outcome
        return self.sampler.outcome(function, self.rng)


def forced_run(sampler: ImportanceSampler, streams: Streams) -> KpiAccumulator:
    """The weighted KPIs of one run of importance sampling."""
    trips = sampler.trips
    scenario, rng = trips.scenario, streams.generator("forced trips")
    network, kpis = NetworkModel(scenario), KpiAccumulator(scenario)
    meter, scheduler = _WindowMeter(network, kpis), TripScheduler(network, trips, kpis)
    laps_apart = math.ceil(sampler.window / trips.period) + 2
    own, lap = [part.owner for part in trips.on_board(sampler.train)], -laps_apart
    if network.dependencies:
        network.dependencies.simulate(network.hold, None)
    for number in range(BATCHES * TRIPS_A_BATCH):
        history = sampler.draw(index := int(rng.integers(len(trips.departures))), rng)
        lead = -min(history.spells)[0] if history.spells else 0.0
        lap += laps_apart + math.ceil(max(lead, 0.0) / trips.period)
        trip = scheduler.only = lap, index
        departure = meter.counts_from = trips.departure(trip)
        parts = trips.on_board(trips.name(trip)) if own else []
        aboard = {theirs: part.owner for theirs, part in zip(own, parts, strict=True)}
        kpis.weight = history.weight
        _Playback(network, sampler, history, departure, aboard, rng)
        network.run_until(departure + sampler.window + trips.period)
        kpis.calendar += sampler.window
        if (number + 1) % TRIPS_A_BATCH == 0:
            kpis.end_batch()
    # Planned figures are known, so they are entered at their mean and not as the draws fell.
    kpis.weight = 1.0
    for index in range(len(trips.departures)):
        scheduler.count_planned(index, BATCHES * TRIPS_A_BATCH / len(trips.departures))
    network.close()
    return kpis
