"""When each function is down, as a fault tree whose basic events are independent.

Facilities, common causes and hazards are exact: each is one event that several gates share. A battery and a
switchover are phases of the failures behind them, which is right to first order.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import permutations

import numpy as np

from twin.distributions import Distribution, Exponential
from twin.exact.dependence.crews import RepairQueue, queues
from twin.exact.dependence.events import (
    NEVER,
    Basic,
    Chance,
    Cut,
    Gate,
    Phase,
    Timed,
    TreeEvent,
    all_of,
    any_of,
    at_least,
    basics,
    cuts_of,
    flow_of,
    probability,
    split,
)
from twin.exact.durations import Duration, FailureFlow, duration_of, fixed, integrals
from twin.exact.means import flow_of_group
from twin.exact.reliability import PartGroup, Reliability
from twin.scenario import Scenario
from twin.topology.elements import FAILOVER, FAILOVER_FAILED, Function, Need, Source

_STEPS = (np.arange(64) + 0.5) / 64  # of a battery's time, to integrate over
_MOST_CHAINED = 12  # kinds of failure, the likeliest, that may follow each other to drain a battery


class FaultTree:
    """The events of one scenario. `pods` gives that a function's microservices are down."""

    def __init__(
        self,
        scenario: Scenario,
        pods: Callable[["FaultTree", Function], TreeEvent],
        known: dict[str, RepairQueue] | None = None,
    ) -> None:
        self.scenario, self.spec, self.topology, self._pods = scenario, scenario.spec, scenario.topology, pods
        self.queues = known or queues(scenario)
        self.phases: dict[frozenset[Timed], dict[tuple[float, Duration | None], Phase]] = {}
        self.outlasted = 1.0
        """The least share of a crew's part's time down that a battery leaves."""
        self.chained = 0.0
        """The largest share of a battery's failures that come from one failure following another."""
        self.reaches_later_spares = False
        """Whether one failure can take two of the units that take turns, so that another becomes active."""
        self._functions: dict[str, TreeEvent] = {}
        self._sources: dict[str, TreeEvent] = {}
        self._strikes: dict[tuple[str, str], TreeEvent] = {}
        self._active: dict[tuple[tuple[str, ...], str, float], Chance] = {}
        self._delayed: dict[tuple[TreeEvent, float], TreeEvent] = {}
        self._kinds: dict[
            tuple[str, float, int, int, tuple[str, ...]], tuple[PartGroup, FailureFlow | None]
        ] = {}

    @cached_property
    def tops(self) -> dict[str, TreeEvent]:
        """That each function is down, but for facilities, which matter only to their users."""
        functions = self.topology.functions.values()
        return {function.id: self.down(function) for function in functions if function.role != "facility"}

    def down(self, function: Function) -> TreeEvent:
        """That a function is down."""
        if function.id not in self._functions:
            ways = [self._pods(self, function)] if function.cluster else []
            for need in function.needs:
                if not need.pods:
                    ways += self.unmet(need, function)
            for use in function.uses:
                units = [self.down(self.topology.functions[id]) for id in use.members]
                ways += self._too_few(use, units, function)
            if function.backup:
                unmet = any_of(*ways)
                ways = [self._after(unmet, function.backup), self._chains(unmet, function.backup)]
            self._functions[function.id] = any_of(*self.held(function.id), *ways)
        return self._functions[function.id]

    def unmet(self, need: Need, function: Function | None = None) -> list[TreeEvent]:
        """The ways for a need of parts to be unmet or, in a `function` with a failover, switching over."""
        held = [self.held(id) for id in need.members]
        shared = [event for event in held[0] if all(event in others for others in held[1:])]
        share, facility = self.topology.own_share(need.members[0]), self._facility(function)
        if all(len(own) == len(shared) for own in held) and not (function and need in function.switched):
            return [*shared, self._parts(need.name, share, need.k, need.members, facility)]
        units = [
            any_of(*(e for e in own if e not in shared), self._parts(need.name, share, 1, (id,), facility))
            for id, own in zip(need.members, held, strict=True)
        ]
        return [*shared, *self._too_few(need, units, function)]

    def held(self, id: str) -> list[TreeEvent]:
        """The ways for hazards and a common cause to hold an element down."""
        found = []
        for source in self.topology.sources_of(id):
            event = self._source(source)
            if source.each < 1 and (source.id, id) not in self._strikes:
                self._strikes[source.id, id] = all_of(event, Chance(source.each) if source.each else NEVER)
            found.append(self._strikes.get((source.id, id), event))
        return found

    def doubt(self, events: Iterable[Timed]) -> float:
        """By what share the probability of these events holding together may be wrong."""
        roots = basics(events)
        doubt = sum(basic.doubt for basic in roots)
        for basic in basics(event for event in events if isinstance(event, Phase) and event.limit):
            if (part := self.spec.parts.get(basic.group.type)) and part.lifetime:
                doubt += _ageing(part.lifetime)
        for queue in dict.fromkeys(self.queues.values()):
            own = [basic for basic in roots if basic.flow and self.queues.get(basic.group.type) is queue]
            kinds = sorted(b.group.type for b in own for _ in range(b.group.n - b.group.k + 1))
            doubt += queue.doubt(kinds) if kinds else 0.0
            # A battery leaves the long failures, among which are those that queue.
            delayed = [e for e in events if isinstance(e, Phase) and e.delay and not e.of.isdisjoint(own)]
            for phase in delayed:
                doubt += 1.0 if len(own) > 1 else self._through_waiting(phase)
        return doubt

    def _through_waiting(self, phase: Phase) -> float:
        """Half the share of a phase that a part owes to waiting for its crew."""
        kinds = [basic.group.type for basic in basics([phase]) if basic.group.type in self.queues]
        queue = self.queues[kind := min(kinds)]
        alone, waiting = (t.mean - t.capped(phase.delay) for t in (queue.services[kind], queue.times[kind]))
        return max(1 - alone / waiting, 0.0) / 2 if waiting > 0 else 0.0

    def _facility(self, function: Function | None) -> tuple[str, ...]:
        return (function.name,) if function and function.role == "facility" else ()

    def _source(self, source: Source) -> TreeEvent:
        if source.id not in self._sources:
            if source.type:
                owner = self.topology.functions.get(self.topology.parts[source.strikes[0]].owner)
                causes = (source.name, *self._facility(owner))
                self._sources[source.id] = self._parts(source.type, source.share, 1, (source.id,), causes)
            else:
                hazard = self.spec.hazards[source.id]
                group = PartGroup(source.id, Reliability(hazard.every, hazard.lasts.mean))
                flow = flow_of_group(group, duration_of(hazard.lasts))
                self._sources[source.id] = Basic(group, (source.id,), flow)
        return self._sources[source.id]

    def _parts(
        self, type: str, share: float, k: int, members: tuple[str, ...], causes: tuple[str, ...]
    ) -> TreeEvent:
        """That fewer than `k` of the members work, if each has a `share` of its kind's failures."""
        if not share:
            return NEVER
        if (key := (type, share, k, n := len(members), causes)) not in self._kinds:
            part = self.spec.parts[type]
            reliability = Reliability.of(part).with_share(share)
            lasts = duration_of(part.repair_time) if part.lifetime and part.repair_time else None
            if queue := self.queues.get(type):
                lasts = queue.times[type]
                reliability = reliability._replace(repair=lasts.mean, backlog=queue.backlog)
            group = PartGroup(type, reliability, k, n, causes)
            self._kinds[key] = group, flow_of_group(group, lasts) if lasts else None
        group, flow = self._kinds[key]
        return Basic(group, members, flow, (n - k + 1) / n)

    def _too_few(self, need: Need, units: Sequence[TreeEvent], function: Function | None) -> list[TreeEvent]:
        """That too few units work, and that the function is switching away from one."""
        too_few, ways = at_least(need.spares + 1, units), list[TreeEvent]()
        if not function or need not in function.switched:
            return [too_few]
        spec = self.spec.functions[function.name].failover
        assert spec
        takes, manual = duration_of(spec.takes), duration_of(spec.manual) if spec.manual else None
        outcomes = [
            (Chance(chance, (f"{function.id}/{kind}",), f"{function.name}/{kind}", switchover=True), limit)
            for kind, chance, limit in (
                (FAILOVER, float(spec.succeeds > 0 and takes.mean > 0), takes),
                (FAILOVER_FAILED, 1 - spec.succeeds, manual),
            )
            if chance
        ]
        # Nothing switches back, so the first k + 1 units take turns. The idle one is the last that was left.
        cuts = [cuts_of(unit) for unit in units[: need.k + 1]]
        fatal = set(cuts[0]).intersection(*map(cuts_of, units[1:]))
        own = [[split(cut) for cut in each if cut not in fatal] for each in cuts]
        roots = [basic for each in own for basic in {b for timed, _ in each for b in basics(timed)}]
        self.reaches_later_spares |= need.spares > 1 and len(set(roots)) < len(roots)
        left = [
            sum(
                probability(chances) * flow.rate * _completed(flow.lasts, takes, manual, spec.succeeds)
                for timed, chances in each
                if (flow := flow_of(timed))
            )
            for each in own
        ]
        left = left if any(left) else [0.0] * need.k + [1.0]
        for id, each, rate in zip(need.members, own, left, strict=False):
            if share := round(1 - rate / sum(left), 12):
                active = self._active.setdefault((need.members, id, share), Chance(share))
                ways += (
                    all_of(active, outcome, any_of(*(self._until(*cut, limit) for cut in each)))
                    for outcome, limit in outcomes
                )
        return [*ways, too_few]  # in this order, diagrams test each unit beside its own switchover

    def _until(
        self, timed: frozenset[Timed], chances: frozenset[Chance], limit: Duration | None
    ) -> TreeEvent:
        if flow_of(timed) is None:  # with no rate there is no count of switchovers
            return NEVER
        return all_of(self._phase(timed, 0.0, limit), *sorted(chances, key=lambda chance: chance.number))

    def _after(self, event: TreeEvent, delay: float) -> TreeEvent:
        """That an event has held for `delay`. It is taken to need the same failures throughout."""
        if (event, delay) not in self._delayed:
            if isinstance(event, Gate):
                found = at_least(event.count, [self._after(each, delay) for each in event.inputs])
            elif isinstance(event, Chance) or event.flow is None:
                found = event
            elif isinstance(event, Phase):
                found = self._phase(event.of, event.delay + delay, event.limit)
            else:
                found = self._phase(frozenset([event]), delay, None)
                if isinstance(found, Phase) and found.flow and event.group.type in self.queues:
                    self.outlasted = min(self.outlasted, found.flow.down / event.flow.down)
            self._delayed[event, delay] = found
        return self._delayed[event, delay]

    def _phase(self, of: frozenset[Timed], delay: float, limit: Duration | None) -> TreeEvent:
        if len(of) == 1 and not delay and not limit:
            return next(iter(of))
        phase = Phase(of, delay, limit)
        if not phase.flow or not phase.flow.down:
            return NEVER
        return self.phases.setdefault(of, {}).setdefault((delay, limit), phase)

    def _chains(self, unmet: TreeEvent, backup: float) -> TreeEvent:
        """That a battery is flat because one failure began before another had ended."""
        cuts: list[Cut] = cuts_of(unmet)
        # While a group of like parts is short of units, one of those that still work may fail too.
        groups = [event for cut in cuts if len(cut) == 1 for event in cut if isinstance(event, Basic)]
        pairs = [
            (own.flow, FailureFlow((own.group.k - 1) / own.group.reliability.life, own.flow.lasts))
            for own in groups
            if own.flow and own.group.k > 1
        ]
        if len(cuts) < 2 and not pairs:
            return NEVER
        flows = [
            FailureFlow(flow.rate * probability(chances), flow.lasts)
            for timed, chances in map(split, cuts)
            if (flow := flow_of(timed))
        ]
        flows.sort(key=lambda flow: (-flow.down, flow.rate))
        chain, share = _chained(tuple(flows[:_MOST_CHAINED]), tuple(pairs), backup)
        if not chain.down:
            return NEVER
        self.chained = max(self.chained, share)
        return Basic(PartGroup("", Reliability(1 / chain.rate, chain.lasts.mean)), (), chain, doubt=1.0)


@lru_cache(maxsize=256)
def _ageing(life: Distribution) -> float:
    """By what share it is wrong that half of the failures of a pair cause a switchover.

    The active unit is the one that failed less recently, so it is the likelier to fail if units wear out.
    """
    if isinstance(life, Exponential):
        return 0.0
    lasts = duration_of(life)
    return abs(2 * lasts.cut_short(lasts).mean / lasts.mean - 1)


@lru_cache(maxsize=256)
def _completed(lasts: Duration, takes: Duration, manual: Duration | None, succeeds: float) -> float:
    """The probability that a switchover is done before the failure ends."""
    quick, slow = (float(lasts.moments(t.lengths)[0] @ t.weights) if t else 0.0 for t in (takes, manual))
    return succeeds * quick + (1 - succeeds) * slow


@lru_cache(maxsize=256)
def _chained(
    flows: tuple[FailureFlow, ...], more: tuple[tuple[FailureFlow, FailureFlow], ...], backup: float
) -> tuple[FailureFlow, float]:
    """The pairs of failures that drain a battery only together, and their share of all that drain it.

    A pair is any two of the `flows`, or one of `more`.
    The second has lasted for some part of `backup`. It began when the first had lasted for the rest.
    """
    down = rate = 0.0
    ages = backup * _STEPS
    for first, second in (*permutations(flows, 2), *more):
        before = first.lasts.mean - integrals(first.lasts.moments(backup - ages), backup - ages)[1]
        before -= first.lasts.mean - integrals(first.lasts.moments(ages * 0 + backup), backup)[1]
        going = second.lasts.moments(ages)[0]
        down += first.rate * second.rate * backup * float(np.mean(going * np.maximum(before, 0.0)))
        rate += (
            first.rate * second.rate * backup * float(np.mean(going * first.lasts.moments(backup - ages)[0]))
        )
    if not down or not rate:
        return FailureFlow(0.0, fixed(0.0)), 0.0
    alone = sum(flow.rate * (flow.lasts.mean - flow.lasts.capped(backup)) for flow in flows)
    return FailureFlow(rate, duration_of(Exponential(down / rate))), down / (down + max(alone, 0.0))
