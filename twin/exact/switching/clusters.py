"""The failure modes of functions that run as pods."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from twin.distributions import Uniform
from twin.exact.durations import Duration, FailureFlow, duration_of, fixed, mixture
from twin.exact.means import flow_of_group
from twin.exact.reliability import PartGroup, Probabilities, Reliability, binomial
from twin.exact.switching.modes import Mode, group_flow
from twin.kubernetes import healing
from twin.kubernetes.capacity import nodes_needed
from twin.kubernetes.drift import Drift, Workload, drift
from twin.scenario import Scenario
from twin.topology.elements import Cluster, Need
from twin.topology.placement import cpu_units

_MOST_IN_TIME = 0.999  # some pods are always taken to be evicted, so that placements can change


class _Stop(NamedTuple):
    """One way to lose some microservices. `counted` and `doubt` are those of `Mode`."""

    lost: tuple[int, ...]
    flow: FailureFlow
    counted: float = 0.0
    doubt: float = 0.0


def cluster_modes(scenario: Scenario) -> Iterator[Mode]:
    """The modes of every cluster. Clusters that run the same functions are worked out once."""
    topology, known = scenario.topology, dict[Hashable, _Healing]()
    for cluster in topology.clusters.values():
        functions = [topology.functions[id] for id in cluster.functions]
        services = [(function.id, need) for function in functions for need in function.needs if need.pods]
        if (key := (cluster.name, *(function.name for function in functions))) not in known:
            known[key] = _Healing(scenario, cluster, services)
        kind = known[key]
        for (id, need), flow in zip(services, kind.pods, strict=True):
            if flow is None or flow.rate:
                yield Mode((id,), flow, need.members, (need.spares + 1) / len(need.members))
        blamed = (cluster.nodes, kind.nodes + kind.held_up), ((cluster.orchestrator or "",), kind.unattended)
        for parts, losses in blamed:
            for lost, flow, counted, doubt in losses:
                ids = tuple(dict.fromkeys(services[index][0] for index in lost))
                yield Mode(ids, flow, parts, 1 / len(parts), counted, doubt)


class _Healing:
    """How one kind of cluster fails and heals. Its microservices are numbered as in `services`."""

    def __init__(self, scenario: Scenario, cluster: Cluster, services: list[tuple[str, Need]]) -> None:
        self.scenario, self.cluster, self.needs = scenario, cluster, [need for _, need in services]
        self.spec = spec = scenario.spec.clusters[cluster.name]
        parts, functions = scenario.spec.parts, scenario.topology.functions
        self.items = [scenario.spec.functions[functions[id].name].microservices[n.name] for id, n in services]
        never = FailureFlow(0.0, fixed(0.0))
        self.node = group_flow(parts[spec.node]) if spec.node else never
        self.orchestrator = group_flow(parts[spec.orchestrator]) if spec.orchestrator else never
        self.lives = [parts[item.pod].lifetime if item.pod else fixed(math.inf) for item in self.items]
        self.known = None not in (self.node, self.orchestrator, *self.lives)
        self.start = duration_of(spec.pod_start)
        self.evicted = healing.eviction_time(spec)
        needed = nodes_needed(scenario.spec, scenario.topology, cluster)
        self.needed = [needed[id, need.name] for id, need in services]

    @cached_property
    def pods(self) -> list[FailureFlow | None]:
        """For each microservice, too many of its pods being down for reasons of their own."""
        return [self._pods(index) if self.known else None for index in range(len(self.needs))]

    @cached_property
    def nodes(self) -> list[_Stop]:
        """What is lost with one node, or with so many that the others lack room."""
        if not self.known or not self.node or not self.node.rate:
            return []
        return [*self._with_one_node(), *self._shortages(), *self._crowded_out(), *self._gathered()]

    @cached_property
    def unattended(self) -> list[_Stop]:
        """What is lost while the orchestrator is down, and stays lost until it is back."""
        if not (self.known and self.node and (away := self.orchestrator) and away.down):
            return []
        # A node that returns first restarts its own pods, and so ends their wait early.
        early = _remainder(away.lasts).outlasts(self._node_away.mean) if self.spec.preset else 0.0
        found = []
        for (lost, waits), nodes in self._drift.losses.items() if self.node.rate else ():
            if not waits:
                lasts = _sum(_remainder(away.lasts), self._after_node(False))
                found.append(_Stop(lost, FailureFlow(self.node.rate * nodes * away.down, lasts), doubt=early))
        for index, need in enumerate(self.needs):
            if ways := self._ways(index):
                rate, healed = sum(way.rate for way in ways), _mixed(ways, 1)[0]
                flow = _during(away, rate, rate * healed.mean, need.k, len(need.members), healed)
                by_nodes = min(self.node.rate / rate * (need.spares + 1), 1.0) if need.spares else 0.0
                found += [_Stop((index,), flow, doubt=early * by_nodes)] * bool(flow.rate)
        return found

    @cached_property
    def held_up(self) -> list[_Stop]:
        """Upper bounds for a pod that waits for its old room, since another failure took what was free."""
        if not (self.known and self.node and self.spec.termination):
            return []
        rates = [
            len(need.members) / life.mean for need, life in zip(self.needs, self.lives, strict=True) if life
        ]
        taken = sum(rates) * self.spec.termination + self.spec.nodes * self.node.rate * self._node_away.mean
        lasts = _sum(self._notice, fixed(self.spec.termination), self.start)
        return [
            _Stop((index,), FailureFlow(rate * min(taken, 1.0), lasts), doubt=1.0)
            for index, (rate, need, needed) in enumerate(zip(rates, self.needs, self.needed, strict=True))
            if rate and not need.spares and needed.enough >= self.spec.nodes - 1
        ]

    def _with_one_node(self) -> Iterator[_Stop]:
        assert self.node
        for (lost, waits), nodes in self._drift.losses.items():
            at_first = self._drift.first_losses.get((lost, waits), 0.0)
            lasts = self._after_node(waits, self._drift.starts[lost, waits])
            yield _Stop(lost, FailureFlow(self.node.rate * nodes, lasts), at_first / nodes)

    def _shortages(self) -> Iterator[_Stop]:
        """Too few nodes work to hold the pods that are needed. Pods that never move are in `pods` already."""
        moving = [index for index, share in enumerate(self._drift.waiting) if share < 1]
        for least in sorted({self.needed[index].least for index in moving} - {self.spec.nodes}):
            repairing, short = (
                self._fewer_than(least, 0.0),
                self._fewer_than(least, self.spec.node_start.mean),
            )
            flow = FailureFlow(short.rate, _sum(short.lasts, self.start))
            lost = tuple(index for index in moving if self.needed[index].least == least)
            # The ideal figures count a node again as soon as it is repaired.
            yield _Stop(lost, flow, repairing.down / flow.down if flow.down else 0.0)
        for index in moving:
            need, life, (least, _, per_node) = self.needs[index], self.lives[index], self.needed[index]
            if (
                self.items[index].pod
                and life
                and need.spares
                and least * per_node == need.k
                and least < self.spec.nodes - 1
            ):
                # One node short of that, no spare pod has room, and so the failure of any pod counts.
                rate = self._fewer_than(least + 1, self.spec.node_start.mean).down * need.k / life.mean
                yield _Stop((index,), FailureFlow(rate, self._after_pod(need)))

    def _crowded_out(self) -> Iterator[_Stop]:
        """Upper bounds for where spare pods may take the room that needed ones lack."""
        assert self.node
        nodes, waiting, away = self.spec.nodes, self._drift.waiting, self._node_away
        for index, ((least, enough, _), life) in enumerate(zip(self.needed, self.lives, strict=True)):
            assert life
            rate = 0.0
            if least < min(enough, nodes - 1):  # what the first node to fail takes with it is known
                rate += self._fewer_than(min(enough, nodes - 1), self.spec.node_start.mean).rate
            if least < enough == nodes and any(waiting[:index] + waiting[index + 1 :]):
                # When a pod fails, one that has been waiting gets its room.
                rate += nodes * self.node.rate * away.mean * len(self.needs[index].members) / life.mean
            if rate:
                yield _Stop((index,), FailureFlow(rate, away), doubt=1.0)

    def _gathered(self) -> Iterator[_Stop]:
        """Upper bounds for where two failures at once put too many replicas on the next node to fail."""
        assert self.node and self.orchestrator
        nodes, rate, away = self.spec.nodes, self.node.rate, self.orchestrator
        sizes = [item.replicas * cpu_units(item.cpu) for item in self.items]
        one_away = nodes * rate * (self._node_away.mean + away.down * away.lasts.mean)
        for index, (need, life, needed) in enumerate(zip(self.needs, self.lives, self.needed, strict=True)):
            # A pod goes to the emptiest node, which has no more than an even share of the other pods' CPU.
            beside = (sum(sizes) - (cpu := cpu_units(self.items[index].cpu))) // max(nodes - 2, 1) // cpu
            if life and nodes > 2 and 0 < need.spares < min(beside + 1, needed.per_node):
                second = (nodes - 1) * rate + len(need.members) * min(1 / life.mean, rate)
                yield _Stop((index,), FailureFlow(one_away * second, self._after_node(False)), doubt=1.0)

    def _fewer_than(self, least: int, start: float) -> FailureFlow:
        """That fewer than so many nodes work, if each takes `start` seconds to join after its repair."""
        part = self.scenario.spec.parts[self.spec.node or ""]
        if not start or (reliability := Reliability.of(part)).every:
            short = group_flow(part, least, self.spec.nodes)
            assert short
            return FailureFlow(short.rate, _sum(short.lasts, fixed(start)))
        group = PartGroup("", reliability._replace(repair=reliability.repair + start), least, self.spec.nodes)
        return _group_flow(group, self._node_away)

    @cached_property
    def _drift(self) -> Drift:
        assert self.node
        homes, nodes = healing.placement(self.scenario), self.cluster.nodes
        workloads = tuple(
            Workload(cpu_units(item.cpu), item.need, item.spread, 1 / life.mean if life else 0.0)
            for item, life in zip(self.items, self.lives, strict=True)
        )
        first = tuple(
            tuple(sum(homes[pod] == node for pod in n.members) for n in self.needs) for node in nodes
        )
        back_in_time = min(round(1 - self._node_away.outlasts(self.evicted), 3), _MOST_IN_TIME)
        room, terminates = cpu_units(self.spec.cpu), bool(self.spec.termination)
        return drift(workloads, first, room, self.node.rate, terminates, back_in_time, bool(self.spec.preset))

    @cached_property
    def _node_away(self) -> Duration:
        """From a node's failure until it takes pods again."""
        assert self.node
        return _sum(self.node.lasts, duration_of(self.spec.node_start))

    def _ways(self, index: int) -> tuple[FailureFlow, ...]:
        """The ways for one pod of a microservice to be down."""
        need, life = self.needs[index], self.lives[index]
        assert life and self.node
        ways = [FailureFlow(1 / life.mean, self._after_pod(need))] if self.items[index].pod else []
        if need.spares and self.node.rate:  # without a spare, a node's failure is a mode of its own
            waiting = self._drift.waiting[index]
            ways += [
                FailureFlow(self.node.rate * s, self._after_node(w))
                for s, w in ((waiting, True), (1 - waiting, False))
            ]
        return tuple(ways)

    def _pods(self, index: int) -> FailureFlow:
        need, ways = self.needs[index], self._ways(index)
        lasts, together = _mixed(ways, need.spares + 1)
        rate = sum(way.rate for way in ways)
        up = 1 / (1 + rate * lasts.mean)
        decisive = (
            math.comb(len(need.members) - 1, need.spares) * (1 - up) ** need.spares * up ** (need.k - 1)
        )
        return FailureFlow(len(need.members) * decisive * rate * up, together)

    def _after_pod(self, need: Need) -> Duration:
        return _sum(self._notice, _either(healing.pod_waits(self.scenario, need.members[0])), self.start)

    def _after_node(self, waits: bool, pods: float = 1) -> Duration:
        """From a node's failure until so many of its pods are ready. One that fits nowhere `waits`."""
        assert self.node
        start = _longest(self.start, round(pods, 2))
        if waits:
            return _sum(_back(self.node.lasts, duration_of(self.spec.node_start), self.evicted), start)
        grace = self._notice if self.spec.node_grace is None else fixed(self.spec.node_grace)
        return _sum(grace, fixed(self.spec.eviction), start)

    @cached_property
    def _notice(self) -> Duration:
        probe, threshold = self.spec.probe, self.spec.failure_threshold
        return duration_of(Uniform(probe * (threshold - 1), probe * threshold))


# Clusters, and the designs of a study, mostly heal alike, and adding durations is slow.
@lru_cache(maxsize=256)
def _sum(*steps: Duration) -> Duration:
    return reduce(Duration.plus, steps)


_remainder = lru_cache(maxsize=16)(Duration.remainder)
_longest = lru_cache(maxsize=64)(Duration.longest_of)
_group_flow = lru_cache(maxsize=64)(flow_of_group)


@lru_cache(maxsize=64)
def _during(away: FailureFlow, rate: float, down: float, k: int, n: int, healed: Duration) -> FailureFlow:
    """That too many of `n` pods are lost within one outage of the orchestrator, which replaces none of them.

    Each pod fails at this `rate`. As the outage begins, it is `down` with these odds.
    """

    def lost(times: Duration) -> float:
        """The probability that it happens within so long."""
        exposure = rate * np.append(0.0, times.lengths) + math.log1p(down)
        pod = Probabilities(-np.expm1(-exposure), np.exp(-exposure), 0.0)
        chances = np.sum([binomial(n, working, pod) for working in range(k)], axis=0)
        return max(float(times.weights @ (chances[1:] - chances[0])), 0.0)

    age = _remainder(away.lasts)  # an outage that is found under way is as old as it has left to run
    if not (outages := away.rate * lost(away.lasts)):
        return FailureFlow(0.0, fixed(0.0))
    return FailureFlow(outages, age.with_mean(away.down * lost(age) / outages).plus(healed))


@lru_cache(maxsize=64)
def _either(waits: tuple[tuple[float, float], ...]) -> Duration:
    return mixture((chance, fixed(wait)) for wait, chance in waits)


@lru_cache(maxsize=16)
def _back(repair: Duration, start: Duration, evicted: float) -> Duration:
    """How long a pod waits for its own node."""
    return repair.plus(start).at_least(evicted)


@lru_cache(maxsize=64)
def _mixed(ways: tuple[FailureFlow, ...], count: int) -> tuple[Duration, Duration]:
    """How long a pod that fails in these ways is down, and how long so many are down together."""
    lasts = mixture(ways)
    return lasts, lasts.overlap(count)
