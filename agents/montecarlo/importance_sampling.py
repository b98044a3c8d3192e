"""Rare outages by importance sampling: the histories of parts during one trip, with failures forced.

A draw picks a cut and an instant, and makes every part of the cut be down at that instant. All else
happens by nature, from the steady state. Given its down time, such a history is more likely than by nature
by `(time for which the cut is down) / (time to pick from * probability of the cut)`. The weight of a draw
is one over the sum of these ratios for every cut that could have been picked, after Karp and Luby.

The estimate is unbiased because each way for any one function to fail can be picked at any instant of the
trip, and a trip on which no function fails goes by its plan.

A hazard or a common cause fails as a part does. Each failure is marked with what it strikes, and with how
each switchover that it may start will go. A cut can ask for a mark too, which is then forced with it.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Container, Iterator
from functools import cache
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

import numpy as np

from agents.montecarlo.active_units import Shock, active_sets, ends_first
from agents.montecarlo.cut_sets import CutSetFinder, Members, Switchover
from agents.montecarlo.part_processes import DownSpell, PartProcesses
from agents.network.continuity import Outcome
from agents.network.layout import layout_of
from agents.trains.trips import Trips
from twin.distributions import Distribution, Exponential, Fixed
from twin.errors import InputError
from twin.railway.timetable import Movement
from twin.scenario import Scenario
from twin.schema.dependence import FailoverSpec
from twin.topology import on_train
from twin.topology.elements import Function, Need

# The share of draws that put a cut under the train. The rest put one at any instant: a cut of the network or
# of one function, picked by its probability or by its frequency, in equal shares.
_UNDER_TRAIN = 0.6
_MOST_DOWN = 1.0  # parts down at once, on average, beyond which failures are not rare
_FEW = 12  # things down at once, of which every subset can be tried


class Draw(NamedTuple):
    """One history and its weight. Its `spells` begin before the window only if there are switchovers."""

    spells: list[DownSpell]
    weight: float
    outcomes: dict[tuple[str, str, str, float], Outcome]
    """By function, unit, and the element whose failure starts the switchover and when that begins."""


class _Choice:
    """Cuts to pick from, each with a weight."""

    def __init__(self, weights: dict[Members, float]) -> None:
        self.weights = {cut: weight for cut, weight in weights.items() if weight > 0}
        self.cuts, self.sums = list(self.weights), list(accumulate(self.weights.values()))
        self.total = self.sums[-1] if self.sums else 0.0

    def pick(self, uniform: float) -> Members:
        return self.cuts[min(bisect_right(self.sums, uniform * self.total), len(self.cuts) - 1)]


class _Visit(NamedTuple):
    """A time range of a trip, and the cut sets that would cut the train off in it."""

    start: float
    end: float
    cuts: _Choice


class ImportanceSampler:
    """Draws histories over `window` seconds from a departure. Terminals are those of `train`."""

    def __init__(self, scenario: Scenario) -> None:
        self.trips = Trips(scenario)
        self.trips.start = None  # each trip is sampled alone
        self.window = self.trips.longest
        topology, self.train = scenario.topology, "1"
        on_board = self.trips.on_board(self.train)
        parts = self.trips.fixed_parts() + on_board
        _check(scenario)
        self.scenario, self._spells = scenario, PartProcesses(scenario, parts, self.window)
        self.processes = self._spells.of
        self._active = cache(self._find_active)
        if sum(process.down for process in self.processes.values()) > _MOST_DOWN:
            raise InputError("does not apply: failures are common here. Leave it out.", "--rare")
        self._ids, self._touched = (
            list(self.processes),
            np.array([process.touched for process in self.processes.values()]),
        )

        needs = layout_of(scenario).profiles[0].sites
        finder = self.finder = CutSetFinder(topology, needs, self._chance)
        owners = dict.fromkeys(part.owner for part in on_board)
        terminals = [on_train(t, owner[len(t.id) + 1 :]) for t in topology.terminals for owner in owners]
        terminals = [terminal for terminal in terminals if terminal.id in owners]
        fixed = [function for function in topology.functions.values() if function.role != "terminal"]
        user_plane = {id for site in needs for id in site.core_user}
        core = [function for function in fixed if function.id in user_plane]
        site_sets = layout_of(scenario).site_sets

        def choice(cuts: list[Members]) -> _Choice:
            return _Choice({cut: finder.probability(cut) for cut in cuts})

        anywhere = choice([cut for function in core + terminals for cut in finder.of_function(function)])
        zones = {sites: choice(finder.of_sites(sites, signal=False)) for sites in site_sets}
        self._visits = [
            [_Visit(0.0, movement.duration, anywhere), *_visits(scenario, movement, zones)]
            for _, movement, _ in self.trips.departures
        ]
        self._exposures = [
            list(accumulate((v.end - v.start) * v.cuts.total for v in vs)) for vs in self._visits
        ]
        single = choice([cut for function in fixed + terminals for cut in finder.of_function(function)])
        of_core = [
            cut for function in fixed if function.role == "core" for cut in finder.of_function(function)
        ]
        network = choice(
            of_core + [cut for sites in site_sets for cut in finder.of_sites(sites, signal=True)]
        )
        self._chances = {c: w for cuts in (single, network, *zones.values()) for c, w in cuts.weights.items()}
        self._anytime = _blend([single, network, self._by_frequency(single), self._by_frequency(network)])
        self._largest = max(map(len, self._chances), default=0)
        self._by_member: dict[str, list[Members]] = {}
        for cut in self._chances:
            self._by_member.setdefault(min(cut), []).append(cut)
        self._marks: dict[str, list[str]] = {}  # for each process, the strikes and switchovers that it starts
        for key, strike in finder.strikes.items():
            self._marks.setdefault(strike.hazard, []).append(key)
        for key, switchover in finder.switchovers.items():
            self._marks.setdefault(switchover.trigger, []).append(key)
        if not self._anytime.cuts:
            raise InputError("does not apply: no part here is ever down. Leave it out.", "--rare")

    def draw(self, index: int, rng: np.random.Generator) -> Draw:
        """One history for a departure."""
        visits, exposures = self._visits[index], self._exposures[index]
        family, place, pick, when = rng.random(4).tolist()
        if exposures[-1] and family < _UNDER_TRAIN:
            start, end, cuts = visits[bisect_right(exposures, place * exposures[-1])]
        else:
            start, end, cuts = 0.0, self.window, self._anytime
        cut, instant = cuts.pick(pick), start + when * (end - start)
        spells: list[DownSpell] = []
        outcomes: dict[tuple[str, str, str, float], Outcome] = {}
        forced: set[str] = set()
        for id in sorted(cut.difference(self.finder.strikes)):
            if switchover := self.finder.switchovers.get(id):
                own, outcome = self._switching_at(switchover, instant, rng)
                begun = [since for since, until, _ in own if since <= instant < until]
                if not begun:  # its repair has ended the switchover already
                    return Draw([], 0.0, {})
                outcomes[(*switchover[:3], begun[0])], id = outcome, switchover.trigger
            spells += own if switchover else self._spells.down_at(id, instant, rng)
            forced.add(id)
        for position in (rng.random(len(self._ids)) < self._touched).nonzero()[0].tolist():
            if self._ids[position] not in forced:
                spells += self._spells.touched_by_nature(self._ids[position], rng)
        for spell in spells[:] if self._marks else ():
            spells += self._marked(spell, cut if spell[0] <= instant < spell[1] else (), outcomes, rng)
        clipped = [(max(start, 0.0), min(end, self.window), id) for start, end, id in spells if end > 0]
        ratio = self._ratio(clipped, visits, exposures[-1])
        if self.finder.switchovers:
            clipped = [
                (a, min(b, self.window), id) for a, b, id in spells if id not in self.finder.switchovers
            ]
        return Draw(clipped, 1 / ratio if ratio else 0.0, outcomes)

    def failover(self, function: str) -> FailoverSpec:
        element = self.scenario.topology.element(function)
        spec = self.scenario.spec.functions[element.name].failover if isinstance(element, Function) else None
        assert spec
        return spec

    def outcome(self, function: str, rng: np.random.Generator) -> Outcome:
        """How a switchover of a function goes by nature."""
        spec = self.failover(function)
        succeeds = bool(rng.random() < spec.succeeds)
        return Outcome(succeeds, float(_lasting(spec, succeeds).draw(rng, 1)[0]))

    def active_units(self, function: str, need: Need, rng: np.random.Generator) -> list[str]:
        """The units that are active at an instant in the long run."""
        shares = self._active(function, need)
        if shares is None:
            active = sorted(rng.permutation(len(need.members))[: need.k].tolist())
        else:
            active = list(list(shares)[rng.choice(len(shares), p=list(shares.values()))])
        return [need.members[index] for index in active]

    def _find_active(self, function: str, need: Need) -> dict[tuple[int, ...], float] | None:
        """The share of time of each set of active units. It is None where the units are all alike."""
        element = self.scenario.topology.element(function)
        assert isinstance(element, Function)
        spared: dict[Members, list[float]] = defaultdict(lambda: [1.0] * len(need.members))
        for index, unit in enumerate(need.members):
            for cut in self.finder.of_unit(element, need, unit):
                strikes = cut.intersection(self.finder.strikes)
                spared[cut - strikes][index] *= 1 - self.finder.probability(strikes)
        shocks = sorted(
            self._shock(function, cut, [1 - x for x in each])
            for cut, each in spared.items()
            if self.finder.probability(cut)
        )
        met = {
            tuple(sorted((rate, completes, each[index]) for rate, completes, each in shocks if each[index]))
            for index in range(len(need.members))
        }
        return active_sets(tuple(shocks), need.k) if len(met) > 1 else None

    def _shock(self, function: str, cut: Members, chances: list[float]) -> Shock:
        rate, spec = self.frequency(cut), self.failover(function)
        for inner in filter(None, map(self.finder.switchovers.get, sorted(cut))):
            rate *= self._active_share(inner.function, inner.unit)
        lasts: Distribution = Exponential(1 / sum(1 / self._length(id) for id in sorted(cut)))
        if len(cut) == 1 and min(cut) in self.processes:
            lasts = self.processes[min(cut)].repair
        quick, slow = (ends_first(_lasting(spec, succeeds), lasts) for succeeds in (True, False))
        return Shock(rate, spec.succeeds * quick + (1 - spec.succeeds) * slow, tuple(chances))

    def _active_share(self, function: str, unit: str) -> float:
        (need,) = (
            need for need in self.scenario.topology.functions[function].switched if unit in need.members
        )
        if (shares := self._active(function, need)) is None:
            return need.k / len(need.members)
        return sum(share for active, share in shares.items() if need.members.index(unit) in active)

    def frequency(self, cut: Members) -> float:
        """How often a cut comes about."""
        return self.finder.probability(cut) * sum(1 / self._length(id) for id in sorted(cut))

    def _marked(
        self,
        spell: DownSpell,
        forced: Container[str],
        outcomes: dict[tuple[str, str, str, float], Outcome],
        rng: np.random.Generator,
    ) -> Iterator[DownSpell]:
        """The strikes and the switchovers of one failure. It adds to `outcomes` those that it draws."""
        start, end, id = spell
        for key in self._marks.get(id, ()):
            if strike := self.finder.strikes.get(key):
                if key in forced or rng.random() < strike.chance:
                    yield start, end, key
                continue
            switchover = self.finder.switchovers[key]
            if (which := (*switchover[:3], start)) not in outcomes:
                outcomes[which] = self.outcome(switchover.function, rng)
            if outcomes[which].succeeds == switchover.succeeds:
                yield start, min(end, start + outcomes[which].lasts), key

    def _chance(self, id: str) -> float:
        if id in self.processes:
            return self.processes[id].down
        if strike := self.finder.strikes.get(id):
            return strike.chance
        switchover = self.finder.switchovers[id]
        process, succeeds = self.processes[switchover.trigger], self.failover(switchover.function).succeeds
        share = succeeds if switchover.succeeds else 1 - succeeds
        return share * self._length(id) / (process.life + process.repair.mean)

    def _length(self, id: str) -> float:
        """The mean time for which a member is down. For a switchover, before any repair ends it."""
        if switchover := self.finder.switchovers.get(id):
            lasts = _lasting(self.failover(switchover.function), switchover.succeeds).mean
            return lasts if lasts < math.inf else self._length(switchover.trigger)
        return self.processes[id].repair.mean if id in self.processes else math.inf

    def _switching_at(
        self, switchover: Switchover, instant: float, rng: np.random.Generator
    ) -> tuple[list[DownSpell], Outcome]:
        """The spells of a trigger that failed so lately that the switchover spans the instant.

        There are none if the trigger is repaired by then.
        """
        id, lasting = switchover.trigger, _lasting(self.failover(switchover.function), switchover.succeeds)
        outcome = Outcome(switchover.succeeds, float(lasting.draw_spanning(rng, 1)[0]))
        if outcome.lasts == math.inf:
            return self._spells.down_at(id, instant, rng), outcome
        start = instant - outcome.lasts * rng.random()
        end = start + float(self.processes[id].repair.draw(rng, 1)[0])
        return self._spells.around(id, start, end, rng) if end > instant else [], outcome

    def _ratio(self, spells: list[DownSpell], visits: list[_Visit], exposure: float) -> float:
        """The likelihood ratio of a history: how much more likely the forcing makes it than nature does."""
        under_train = anytime = 0.0
        for start, end in pairwise(sorted({time for spell in spells for time in spell[:2]})):
            down = sorted(id for since, until, id in spells if since <= start < until)
            for cut in self._cuts_among(down):
                anytime += (end - start) * self._anytime.weights.get(cut, 0.0) / self._chances[cut]
                for visit in visits:
                    if cut in visit.cuts.weights:
                        under_train += max(min(end, visit.end) - max(start, visit.start), 0.0)
        anytime /= self.window * self._anytime.total
        return _UNDER_TRAIN * under_train / exposure + (1 - _UNDER_TRAIN) * anytime if exposure else anytime

    def _cuts_among(self, down: list[str]) -> Iterator[Members]:
        if len(down) > _FEW:
            members = set(down)
            return (cut for id in down for cut in self._by_member.get(id, ()) if cut <= members)
        subsets = (
            each for size in range(min(len(down), self._largest)) for each in combinations(down, size + 1)
        )
        return filter(self._chances.__contains__, map(frozenset, subsets))

    def _by_frequency(self, cuts: _Choice) -> _Choice:
        return _Choice({cut: self.frequency(cut) for cut in cuts.cuts})


def _lasting(spec: FailoverSpec, succeeds: bool) -> Distribution:
    return spec.takes if succeeds else spec.manual or Fixed(math.inf)


def _blend(choices: list[_Choice]) -> _Choice:
    """A choice that picks from each of these equally often."""
    weights: dict[Members, float] = {}
    for choice in choices:
        for cut, weight in choice.weights.items():
            weights[cut] = weights.get(cut, 0.0) + weight / choice.total
    return _Choice(weights)


def _check(scenario: Scenario) -> None:
    """Refuses a scenario for which the weights would be wrong."""
    conflicts = {
        "it forces failures onto trips, and there are no trains": not scenario.railway.timetable.departures,
        "an orchestrator makes parts depend on each other": scenario.topology.clusters,
        'injected "faults" happen once, and it estimates the long run': scenario.spec.faults,
        '"crews" make each repair wait for others': scenario.spec.crews,
        '"handover.fails" cuts trains off with no part down, and only parts are forced': (
            scenario.spec.handover.fails
        ),
        '"backup" makes a loss depend on the hours before it': any(
            function.backup for function in scenario.spec.functions.values()
        ),
    }
    for reason, present in conflicts.items():
        if present:
            raise InputError(f"does not apply: {reason}. Leave it out, or use analyze.", "--rare")


def _visits(scenario: Scenario, movement: Movement, cuts: dict[tuple[int, ...], _Choice]) -> list[_Visit]:
    """When the timetable has the train in each zone."""
    zones = scenario.railway.zones[movement.route]
    starts = [zone.start for zone in zones]
    visits = []
    for (start, end), (origin, goal) in zip(pairwise(movement.times), pairwise(movement.places), strict=True):
        low, high = sorted((origin, goal))
        for zone in zones[max(bisect_right(starts, low) - 1, 0) : bisect_right(starts, high)]:
            ends = (max(zone.start, low), min(zone.end, high))
            shares = sorted((place - origin) / (goal - origin) for place in ends) if low < high else (0, 1)
            if zone.sites:
                enters, leaves = (start + (end - start) * share for share in shares)
                visits.append(_Visit(enters, leaves, cuts[zone.sites]))
    return visits
