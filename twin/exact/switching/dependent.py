"""The failure modes of a scenario whose failures depend on each other, from the cut sets of its fault tree.

One failure may take many functions, some by chance and some for only a phase of it. Each phase is a mode of
all the functions that are down in it, less a mode of those that a longer phase has counted already.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress, product
from typing import NamedTuple

import numpy as np

from twin.exact.dependence.events import (
    Basic,
    Chance,
    Phase,
    Timed,
    TreeEvent,
    any_of,
    at_least,
    basics,
    cuts_of,
    flow_of,
    probability,
    split,
)
from twin.exact.dependence.fault_tree import FaultTree
from twin.exact.durations import FailureFlow
from twin.exact.errors import too_large
from twin.exact.reliability import PartGroup, Reliability
from twin.exact.switching.clusters import cluster_modes
from twin.exact.switching.modes import Mode
from twin.kubernetes import healing
from twin.scenario import Scenario
from twin.topology.elements import Function

_FEW_CHANCES = 8  # of one failure, whose outcomes are all listed
_RARE = 0.1  # what is less likely than this seldom comes with another of its kind
_DRAWN, _MOST_DRAWS, _ENOUGH_DRAWS = 1_500, 1_000, 50  # functions that are down in all the draws together
_MOST_WITH_THE_CORE = 200  # pairs, each of which is walked along every trip
_BUSIEST = 0.6  # share of the time for which a crew works
_RESTART = 0.15  # of the length of a failure, that its cluster may take to start again


class _Way(NamedTuple):
    """A function is down in the `phase` of some failures, if all the `chances` come true."""

    function: str
    phase: frozenset[Timed]
    chances: frozenset[Chance]


class DependentModes:
    """The modes, and what is in doubt about them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.topology = scenario, scenario.topology
        self._healing: dict[str, list[TreeEvent]] = defaultdict(list)
        for mode in cluster_modes(scenario):
            group = PartGroup("", Reliability())
            basic = Basic(group, mode.parts, mode.flow, mode.share, mode.counted, mode.doubt)
            for id in mode.functions:
                self._healing[id].append(basic)
        self.tree = FaultTree(scenario, self._pods)

    def modes(self) -> Iterator[Mode]:
        ways: dict[frozenset[Basic], list[_Way]] = defaultdict(list)
        for id, top in self.tree.tops.items():
            for timed, chances in map(split, cuts_of(top)):
                ways[basics(timed)].append(_Way(id, timed, chances))
        for roots, alike in ways.items():
            for happening, share, doubt in self._outcomes(alike):
                yield from self._phases(roots, happening, share, doubt)

    @cached_property
    def doubt_together(self) -> float:
        """By what share the probability may be wrong that several sites or links are down together."""
        count = max(min((len(sites) for sites in self.scenario.railway.zones.sets if sites), default=2), 2)
        crews = max((queue.mean_doubt(count) for queue in self.tree.queues.values()), default=0.0)
        return crews + count * self.tree.chained + 1 / self.tree.outlasted - 1

    @cached_property
    def limit(self) -> str | None:
        """What puts the scenario out of the method's range, if anything."""
        spec, topology = self.scenario.spec, self.topology
        crewed = {kind for crew in spec.crews.values() for kind in crew.repairs}
        on_board = {function.id for function in topology.terminals if not self.scenario.railway.stationary}
        for part in topology.parts.values() if crewed else ():
            if part.type in crewed and (part.kind in ("node", "orchestrator") or part.owner in on_board):
                return "a crew repairs the parts of terminals or clusters"
        if self.tree.tops and self.tree.reaches_later_spares:
            return "one failure can take several units of a failover that has more than one spare"
        if any(queue.load > _BUSIEST * queue.spec.count for queue in self.tree.queues.values()):
            return "a crew is busy for most of the time"
        for source in topology.sources.values() if topology.clusters else ():
            hit = {id for id in source.strikes if id in topology.parts and topology.parts[id].kind != "part"}
            owners = {topology.parts[id].owner for id in hit}
            clusters = [topology.clusters[id] for id in owners if id in topology.clusters]
            if hit and (source.each < 1 or hit != {id for cluster in clusters for id in cluster.nodes}):
                return "a hazard or a common cause strikes only some of a cluster"
            lasts = spec.parts[source.type].repair_time if source.type else spec.hazards[source.id].lasts
            for own in (spec.clusters[cluster.name] for cluster in clusters):
                restart = healing.eviction_time(own) + own.node_start.mean + own.pod_start.mean
                if restart > _RESTART * getattr(lasts, "mean", math.inf):
                    return "a cluster takes long to start again after a hazard or a common cause"
        return None

    def _pods(self, tree: FaultTree, function: Function) -> TreeEvent:
        nodes = self.topology.clusters[function.cluster or ""].nodes
        struck = at_least(len(nodes), [any_of(*tree.held(id)) for id in nodes])
        return any_of(struck, *self._healing[function.id])

    def _outcomes(self, ways: list[_Way]) -> Iterator[tuple[Sequence[_Way], float, float]]:
        """Which ways come true together, for what share of the failures, and the doubt in that."""
        if len(ways) == 1:
            yield ways, probability(ways[0].chances), 0.0
            return
        if len(chances := _uncertain(ways)) > _FEW_CHANCES:
            rare: dict[frozenset[Chance], list[_Way]] = defaultdict(list)
            for way in ways:
                if probability(way.chances) < _RARE:
                    rare[way.chances].append(way)
            yield from ((alike, probability(own), 0.0) for own, alike in rare.items())
            yield from self._with_the_core(ways, rare)
            chances = _uncertain(ways := [way for way in ways if way.chances not in rare])
        odds, doubt = np.array([chance.probability for chance in chances]), 0.0
        if len(chances) <= _FEW_CHANCES:
            draws = np.array(list(product((True, False), repeat=len(chances))), bool)
            shares = np.where(draws, odds, 1 - odds).prod(axis=1)
        else:
            count = min(math.ceil(_DRAWN / sum(probability(way.chances) for way in ways)), _MOST_DRAWS)
            # A Latin hypercube, which is the same every time.
            random = np.random.default_rng(0)
            ranks = random.permuted(np.tile(np.arange(count), (len(odds), 1)), axis=1).T
            draws, shares = (ranks + random.random(ranks.shape)) / count < odds, np.full(count, 1 / count)
            doubt = float(count < _ENOUGH_DRAWS and self._hangs_on_one(ways))
        columns = dict(zip(chances, draws.T, strict=True))
        true = np.ones((len(ways), len(draws)), bool)
        for row, way in zip(true, ways, strict=True):
            for chance in way.chances:
                row &= columns.get(chance, True)
        totals: dict[bytes, float] = defaultdict(float)
        for column, share in zip(true.T, shares.tolist(), strict=True):
            totals[column.tobytes()] += share
        yield from ((list(compress(ways, key)), share, doubt) for key, share in totals.items() if any(key))

    def _with_the_core(
        self, ways: Sequence[_Way], rare: dict[frozenset[Chance], list[_Way]]
    ) -> Iterator[tuple[Sequence[_Way], float, float]]:
        """What is left out by taking rare ways alone: a site that is lost with the core's control plane."""
        functions, control = self.topology.functions, defaultdict[frozenset[Chance], list[_Way]](list)
        sites: dict[frozenset[Chance], list[_Way]] = defaultdict(list)
        for way in ways:
            if functions[way.function].role == "core" and functions[way.function].plane == "control":
                control[way.chances].append(way)
            elif self._detaches([way.function]):
                sites[way.chances].append(way)
        if len(control) * len(sites) > _MOST_WITH_THE_CORE:
            raise too_large("one failure can take its core with too many sites")
        for (one, core), (other, lost) in product(control.items(), sites.items()):
            if one != other and (one in rare or other in rare):
                both = probability(one | other)
                yield from (([*core, *lost], both, 0.5), (core, -both, 0.5), (lost, -both, 0.5))

    def _hangs_on_one(self, ways: Sequence[_Way]) -> bool:
        """Whether one chance bears on so many sites that a few draws cannot stand for it."""
        reach, count = Counter[Chance](), len(self.topology.site_ids)
        for way in ways:
            sites = len(self.topology.functions[way.function].sites) or 1
            reach.update({chance: sites for chance in way.chances if chance.probability < 1})
        return max(reach.values()) > max(count / 20, 4)

    def _phases(
        self, roots: frozenset[Basic], ways: Sequence[_Way], share: float, doubt: float
    ) -> Iterator[Mode]:
        ordered = sorted(roots, key=lambda basic: basic.members)
        parts = tuple(id for basic in ordered for id in basic.members)
        each = sum(basic.share * len(basic.members) for basic in ordered) / (len(parts) or 1)
        counted = math.prod(basic.counted for basic in ordered)
        phases: dict[frozenset[Timed], list[_Way]] = defaultdict(list)
        for way in ways:
            phases[way.phase].append(way)
        flows = {phase: flow_of(phase) for phase in phases}
        earlier: list[tuple[frozenset[Timed], list[str]]] = []
        for phase in sorted(phases, key=lambda own: -flow.down if (flow := flows[own]) else 0):
            start, limits = _start(phase), _limits(phase)
            around = [
                (other, ids)
                for other, ids in earlier
                if (limits and _start(other) == start if _limits(other) else _start(other) <= start)
            ]
            before = dict.fromkeys(id for _, ids in around for id in ids)
            new = list(dict.fromkeys(way.function for way in phases[phase] if way.function not in before))
            earlier.append((phase, new))
            flow = flows[phase]
            if not new or (flow and not flow.rate):
                continue
            # Random switchovers of several functions are taken to end together.
            tied = any(limits) and (len(new) > 1 or any(ids and _limits(other) for other, ids in around))
            unsure = doubt + self.tree.doubt(phase) + tied / 2
            drawn = (id for way in phases[phase] for chance in way.chances for id in chance.members)
            named = (*parts, *sorted(set(drawn))) if len(new) == 1 else parts
            versions = [(flow, counted, unsure)]
            # Trains that a switchover detaches stay out until the core and the control plane are back too.
            waits = [own.lasts for other, ids in around if (own := flows[other]) and self._has_control(ids)]
            if flow and waits and limits and self._detaches(new):
                versions += (
                    (flow._replace(lasts=waits[0]), 0.0, 1.0),
                    (flow._replace(rate=-flow.rate), 0.0, 1.0),
                )
            for functions, sign in ((*before, *new), 1), (tuple(before), -1):
                for whole, seen, error in versions if functions else ():
                    own = whole and FailureFlow(sign * share * whole.rate, whole.lasts)
                    yield Mode(functions, own, named, each, seen, error)

    def _has_control(self, ids: Iterable[str]) -> bool:
        """Whether one of these functions is needed to attach, and detaches no train itself."""
        functions = map(self.topology.functions.__getitem__, ids)
        return any(own.role == "core" or own.plane == "control" for own in functions)

    def _detaches(self, ids: Iterable[str]) -> bool:
        """Whether one of these functions carries traffic below the core."""
        functions = map(self.topology.functions.__getitem__, ids)
        return any(own.role not in ("core", "terminal") and own.plane != "control" for own in functions)


def _uncertain(ways: Sequence[_Way]) -> list[Chance]:
    ranked = (sorted(way.chances, key=lambda chance: chance.number) for way in ways)
    return list(dict.fromkeys(chance for own in ranked for chance in own if chance.probability < 1))


def _start(phase: frozenset[Timed]) -> float:
    """How long after its failures a phase begins."""
    return max(event.delay + _start(event.of) if isinstance(event, Phase) else 0.0 for event in phase)


def _limits(phase: frozenset[Timed]) -> list[bool]:
    """For each switchover that ends a phase, whether its length is random."""
    phases = [event for event in phase if isinstance(event, Phase)]
    own = [len(event.limit.lengths) > 1 for event in phases if event.limit]
    return own + [random for event in phases for random in _limits(event.of)]
