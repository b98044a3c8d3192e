"""Where healing leaves pods in the long run, and so what the failure of one node takes with it.

Placements form a Markov chain, whose steps are the failure of a pod or of a node and the healing after it.

A chain of more than 400 placements is sampled, for 3,000 steps from a fixed seed.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

Placement = tuple[tuple[int, ...], ...]  # for each node, how many pods of each microservice it has
NodeLoss = tuple[tuple[int, ...], bool]  # what a node's failure stops, and whether that awaits its repair

_MOST_PLACEMENTS = 400  # a larger chain is followed for some steps, and not solved
_STEPS = 3_000


class Workload(NamedTuple):
    """A microservice: each pod's `cpu` and failure `rate`, how many it needs, and whether they spread."""

    cpu: int
    need: int
    spread: bool
    rate: float


class Drift(NamedTuple):
    losses: dict[NodeLoss, float]
    """The mean number of nodes whose failure stops these microservices."""
    first_losses: dict[NodeLoss, float]
    """The same, at the start."""
    starts: dict[NodeLoss, float]
    """For each of `losses`, the mean number of pods that must start again before it is over."""
    waiting: list[float]
    """For each microservice, the share of its pods that no other node could take."""


@lru_cache(maxsize=64)
def drift(
    workloads: tuple[Workload, ...],
    first: Placement,
    room: int,
    node_rate: float,
    terminates: bool,
    back_in_time: float,
    restarts: bool,
) -> Drift:
    """What a node's failure costs, averaged over the placements that follow from the `first`.

    Each node has `room` CPU. A pod that `terminates` holds its CPU while its replacement is placed. A node
    is `back_in_time`, before its pods are evicted, with this probability. If it then `restarts` them, they
    do not move.
    """
    chain = _Chain(workloads, first, room, node_rate, terminates, back_in_time, restarts)
    losses, first_losses, starts = (defaultdict[NodeLoss, float](float) for _ in range(3))
    for key, chance, _ in chain.losses(first):
        first_losses[key] += chance
    waiting = [0.0] * len(workloads)
    for placement, share in chain.shares().items():
        for key, chance, pods in chain.losses(placement):
            losses[key] += share * chance
            starts[key] += share * chance * pods
        for node in range(len(placement)):
            for chance, _, stay in chain.evictions(placement, node):
                for index, count in enumerate(stay):
                    waiting[index] += share * chance * count / chain.replicas[index]
    means = {key: starts[key] / nodes for key, nodes in losses.items()}
    return Drift(dict(losses), dict(first_losses), means, [min(round(share, 9), 1.0) for share in waiting])


class _Chain:
    def __init__(
        self,
        workloads: tuple[Workload, ...],
        first: Placement,
        room: int,
        node_rate: float,
        terminates: bool,
        back_in_time: float,
        restarts: bool,
    ) -> None:
        self.workloads, self.first, self.room = workloads, tuple(sorted(first, reverse=True)), room
        self.node_rate, self.terminates, self.back_in_time = node_rate, terminates, back_in_time
        self.restarts = restarts
        self.replicas = [sum(counts) for counts in zip(*first, strict=True)]
        self._steps: dict[Placement, dict[Placement, float]] = {}

    def shares(self) -> dict[Placement, float]:
        """The share of the time that each placement lasts."""
        found = [self.first]
        numbers = {self.first: 0}
        for placement in found:
            if len(found) > _MOST_PLACEMENTS:
                return self._followed()
            for other in self.steps(placement):
                if numbers.setdefault(other, len(found)) == len(found):
                    found.append(other)
        rates = np.zeros((len(found), len(found)))
        for placement in found:
            for other, rate in self.steps(placement).items():
                rates[numbers[other], numbers[placement]] = rate / self.node_rate
        # A very rare return to the start gives one answer even where some placements are never left.
        shares = np.linalg.solve(np.diag(rates.sum(axis=0) + 1e-6) - rates, np.eye(len(found))[0])
        return {
            p: share for p, share in zip(found, (shares / shares.sum()).tolist(), strict=True) if share > 0
        }

    def _followed(self) -> dict[Placement, float]:
        draw, placement, times = random.Random(0), self.first, defaultdict[Placement, float](float)
        for _ in range(_STEPS):
            steps = self.steps(placement)
            times[placement] += 1 / sum(steps.values())
            (placement,) = draw.choices(list(steps), list(steps.values()))
        total = sum(times.values())
        return {placement: time / total for placement, time in times.items()}

    def steps(self, placement: Placement) -> dict[Placement, float]:
        """The rate at which each placement follows this one."""
        if placement not in self._steps:
            steps = self._steps[placement] = defaultdict(float)
            for rate, nodes in self._healed(placement):
                steps[tuple(sorted(map(tuple, nodes), reverse=True))] += rate
        return self._steps[placement]

    def _healed(self, placement: Placement) -> Iterator[tuple[float, list[list[int]]]]:
        for node, counts in enumerate(placement):
            late = self.node_rate * (1 - self.back_in_time)
            yield from ((late * chance, after) for chance, after, _ in self.evictions(placement, node))
            if self.back_in_time and not self.restarts:
                order = [index for index, count in enumerate(counts) if count]
                yield self.node_rate - late, self._evict(placement, node, order, back=True)[0]
            for index, count in enumerate(counts):
                if count and (rate := self.workloads[index].rate):
                    nodes, free = [list(row) for row in placement], self._free(placement)
                    nodes[node][index] -= 1
                    free[node] += 0 if self.terminates else self.workloads[index].cpu
                    targets = self._best(nodes, free, index) or [node]
                    for target in targets:
                        healed = [row.copy() for row in nodes]
                        healed[target][index] += 1
                        yield count * rate / len(targets), healed

    def evictions(self, placement: Placement, node: int) -> list[tuple[float, list[list[int]], list[int]]]:
        """Each outcome of a node's failure: its chance, the placement after, and the pods that had to wait.

        Where there is not room for all, each microservice is as likely as another to be served first.
        """
        order = [index for index, count in enumerate(placement[node]) if count]
        outcomes = [self._evict(placement, node, order)]
        if any(outcomes[0][1]):
            outcomes += (self._evict(placement, node, order[n:] + order[:n]) for n in range(1, len(order)))
        return [(1 / len(outcomes), *outcome) for outcome in outcomes]

    def _evict(
        self, placement: Placement, node: int, order: list[int], back: bool = False
    ) -> tuple[list[list[int]], list[int]]:
        nodes, free, stay = [list(row) for row in placement], self._free(placement), [0] * len(self.workloads)
        nodes[node], free[node] = stay.copy(), self.room if back else -1
        for index in order:
            for _ in range(placement[node][index]):
                targets = self._best(nodes, free, index)
                stay[index] += not targets
                nodes[target := targets[0] if targets else node][index] += 1
                free[target] -= self.workloads[index].cpu
        return nodes, stay

    def losses(self, placement: Placement) -> Iterator[tuple[NodeLoss, float, int]]:
        """What the failure of each node may stop, with its probability and the pods that must start again."""
        spares = [count - load.need for count, load in zip(self.replicas, self.workloads, strict=True)]
        for node, counts in enumerate(placement):
            lost = tuple(index for index, count in enumerate(counts) if count > spares[index])
            for chance, _, stay in self.evictions(placement, node) if lost else ():
                if waiting := tuple(index for index in lost if stay[index] > spares[index]):
                    yield (waiting, True), chance, sum(stay[index] - spares[index] for index in waiting)
                if waiting != lost:
                    yield (lost, False), chance, sum(counts[index] - spares[index] for index in lost)

    def _free(self, placement: Placement) -> list[int]:
        sizes = [load.cpu for load in self.workloads]
        return [self.room - sum(map(int.__mul__, row, sizes)) for row in placement]

    def _best(self, nodes: list[list[int]], free: list[int], index: int) -> list[int]:
        """The nodes with the most free CPU, and then the fewest pods of the microservice."""
        load = self.workloads[index]
        ranks = {
            node: (room, -nodes[node][index])
            for node, room in enumerate(free)
            if room >= load.cpu and not (load.spread and nodes[node][index])
        }
        best = max(ranks.values(), default=None)
        return [node for node, rank in ranks.items() if rank == best]
