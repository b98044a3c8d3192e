"""The failure modes of functions that run as pods."""

import math
from collections.abc import Hashable, Iterator
from functools import cached_property, lru_cache, reduce

from twin.distributions import Uniform
from twin.exact.durations import Duration, FailureFlow, duration_of, fixed, mixture
from twin.exact.switching.modes import Mode, group_spell
from twin.kubernetes import healing
from twin.kubernetes.drift import Drift, Workload, drift
from twin.scenario import Scenario
from twin.topology.elements import Cluster, Need
from twin.topology.placement import cpu_units


def cluster_modes(scenario: Scenario) -> Iterator[Mode]:
    """The modes of every cluster. Clusters that run the same functions are worked out once."""
    topology, known = scenario.topology, dict[Hashable, _Healing]()
    for cluster in topology.clusters.values():
        functions = [topology.functions[id] for id in cluster.functions]
        services = [(function.id, need) for function in functions for need in function.needs if need.pods]
        if (key := (cluster.name, *(function.name for function in functions))) not in known:
            known[key] = _Healing(scenario, cluster, services)
        kind = known[key]
        for (id, need), spell in zip(services, kind.pods, strict=True):
            if spell is None or spell.rate:
                yield Mode((id,), spell, need.members, (need.spares + 1) / len(need.members))
        for lost, spell, counted in kind.nodes:
            ids = tuple(dict.fromkeys(services[index][0] for index in lost))
            yield Mode(ids, spell, cluster.nodes, 1 / len(cluster.nodes), counted)


class _Healing:
    """How one kind of cluster fails and heals. Its microservices are numbered as in `services`."""

    def __init__(self, scenario: Scenario, cluster: Cluster, services: list[tuple[str, Need]]) -> None:
        self.scenario, self.cluster, self.needs = scenario, cluster, [need for _, need in services]
        self.spec = spec = scenario.spec.clusters[cluster.name]
        parts, functions = scenario.spec.parts, scenario.topology.functions
        self.items = [scenario.spec.functions[functions[id].name].microservices[n.name] for id, n in services]
        self.node = group_spell(parts[spec.node]) if spec.node else FailureFlow(0.0, fixed(0.0))
        self.orchestrator = group_spell(parts[spec.orchestrator]) if spec.orchestrator else self.node
        self.lives = [parts[item.pod].lifetime if item.pod else fixed(math.inf) for item in self.items]
        self.known = None not in (self.node, self.orchestrator, *self.lives)
        self.start = duration_of(spec.pod_start)
        self.evicted = healing.eviction_time(spec)

    @cached_property
    def pods(self) -> list[FailureFlow | None]:
        """For each microservice, too many of its pods being down for reasons of their own."""
        return [self._pods(index) if self.known else None for index in range(len(self.needs))]

    @cached_property
    def nodes(self) -> list[tuple[tuple[int, ...], FailureFlow, float]]:
        """The microservices lost with one node, or with too many; how; and `Mode.counted`."""
        if not self.known or not self.node or not self.node.rate:
            return []
        found = []
        for (lost, waits), nodes in self._drift.losses.items():
            at_first = self._drift.first_losses.get((lost, waits), 0.0)
            found.append(
                (lost, FailureFlow(self.node.rate * nodes, self._after_node(waits)), at_first / nodes)
            )
        least = math.ceil(
            sum(item.need * cpu_units(item.cpu) for item in self.items) / cpu_units(self.spec.cpu)
        )
        if least < self.spec.nodes and self._drift.heals and self.spec.node:
            short = group_spell(self.scenario.spec.parts[self.spec.node], least, self.spec.nodes)
            assert short
            lasts = short.lasts.plus(duration_of(self.spec.node_start)).plus(self.start)
            found.append((tuple(range(len(self.needs))), FailureFlow(short.rate, lasts), 1.0))
        return found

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
        back_in_time = self.node.lasts.mean + self.spec.node_start.mean < self.evicted
        room = cpu_units(self.spec.cpu)
        return drift(workloads, first, room, self.node.rate, bool(self.spec.termination), back_in_time)

    def _pods(self, index: int) -> FailureFlow:
        need, life = self.needs[index], self.lives[index]
        assert life and self.node
        ways = [FailureFlow(1 / life.mean, self._after_pod(need))] if self.items[index].pod else []
        if need.spares and self.node.rate:  # without a spare, a node's failure is a mode of its own
            waiting = self._drift.waiting[index]
            ways += [
                FailureFlow(self.node.rate * s, self._after_node(w))
                for s, w in ((waiting, True), (1 - waiting, False))
            ]
        lasts, together = _mixed(tuple(ways), need.spares + 1)
        rate = sum(way.rate for way in ways)
        up = 1 / (1 + rate * lasts.mean)
        decisive = (
            math.comb(len(need.members) - 1, need.spares) * (1 - up) ** need.spares * up ** (need.k - 1)
        )
        return FailureFlow(len(need.members) * decisive * rate * up, together)

    def _after_pod(self, need: Need) -> Duration:
        wait = healing.pod_downtime(self.scenario, need.members[0]) - self._notice.mean - self.start.mean
        return self._healed(self._notice, fixed(max(wait, 0.0)))

    def _after_node(self, waits: bool) -> Duration:
        assert self.node
        if waits:
            return self._healed(_back(self.node.lasts, duration_of(self.spec.node_start), self.evicted))
        grace = self._notice if self.spec.node_grace is None else fixed(self.spec.node_grace)
        return self._healed(grace, fixed(self.spec.eviction))

    @cached_property
    def _notice(self) -> Duration:
        probe, threshold = self.spec.probe, self.spec.failure_threshold
        return duration_of(Uniform(probe * (threshold - 1), probe * threshold))

    def _healed(self, *steps: Duration) -> Duration:
        """The time for these steps and for a pod to start."""
        return _unattended((*steps, self.start), self.orchestrator if self.spec.orchestrator else None)


# Clusters, and the designs of a study, mostly heal alike, and adding durations is slow.
@lru_cache(maxsize=64)
def _unattended(steps: tuple[Duration, ...], away: FailureFlow | None) -> Duration:
    """A healing time, allowing that the orchestrator may be `away` and must be repaired first."""
    lasts = reduce(Duration.plus, steps)
    if not away or not away.down:
        return lasts
    return mixture([(1 - away.down, lasts), (away.down, away.lasts.remainder().plus(lasts))])


@lru_cache(maxsize=16)
def _back(repair: Duration, start: Duration, evicted: float) -> Duration:
    """How long a pod waits for its own node."""
    return repair.plus(start).at_least(evicted)


@lru_cache(maxsize=64)
def _mixed(ways: tuple[FailureFlow, ...], count: int) -> tuple[Duration, Duration]:
    """How long a pod that fails in these ways is down, and how long so many are down together."""
    lasts = mixture(ways)
    return lasts, lasts.overlap(count)
