"""The queue for repair crews: how long a failed part waits, and how that ties failures together.

A long queue keeps many parts down at once. So all the parts of a crew have their time down stretched by one
random factor, their `Backlog`, whose variance gives the probability that two are down together.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from twin.arrays import Floats
from twin.distributions import Exponential
from twin.exact.durations import Duration, duration_of, fixed, mixture
from twin.exact.reliability import Backlog
from twin.scenario import Scenario

_WAIT_DOUBT = {"first-come": 0.15, "impact": 1.0}  # by what share a part's mean wait may be wrong
_LONGEST = 2_000  # queue that the chain holds


def queues(scenario: Scenario) -> dict[str, "RepairQueue"]:
    """The queue of each kind of part that has one."""
    crews = scenario.spec.crews
    points = 4 if len(crews) <= 3 else 2 if len(crews) <= 6 else 1
    found = (RepairQueue(scenario, name, points) for name in crews)
    return {kind: queue for queue in found for kind in queue.services}


class RepairQueue:
    """One entry of `crews`. Its backlog has so many `points`.

    The wait is that of the machine repair model, scaled for the spread of the service times.
    """

    def __init__(self, scenario: Scenario, name: str, points: int) -> None:
        topology, parts = scenario.topology, scenario.spec.parts
        self.name, self.spec, self._points = name, scenario.spec.crews[name], points
        lives = {kind: life.mean for kind in self.spec.repairs if (life := parts[kind].lifetime)}
        shares: dict[str, list[float]] = {kind: [] for kind in lives}
        for part in topology.parts.values():
            if part.type in lives and part.kind != "pod" and (share := topology.own_share(part.id)):
                shares[part.type].append(share)
        for source in topology.sources.values():
            if source.type in lives:
                shares[source.type].append(source.share)
        self._count = sum(map(len, shares.values()))
        self._units = {kind: len(own) for kind, own in shares.items()}
        self._rates = {kind: sum(own) / lives[kind] for kind, own in shares.items() if own}
        travel = duration_of(self.spec.travel)
        self.services = {kind: duration_of(parts[kind].repair_time).plus(travel) for kind in self._rates}
        """For each kind of part, how long it keeps a crew busy."""
        self.load = sum(rate * self.services[kind].mean for kind, rate in self._rates.items())
        """The crews that the work would keep busy."""

    @cached_property
    def _chain(self) -> Floats:
        """The probability of each number of failed parts, if all were alike and exponential."""
        failed = np.arange(1, min(self._count, _LONGEST) + 1)
        steps = (self._count - failed + 1) / self._count * self.load / np.minimum(failed, self.spec.count)
        logs = np.concatenate([[0.0], np.log(np.maximum(steps, 1e-300)).cumsum()])
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    @cached_property
    def times(self) -> dict[str, Duration]:
        """For each kind of part, how long it is down."""
        failed, rate = np.arange(len(self._chain)), sum(self._rates.values())
        arriving = self._chain * (self._count - failed)
        queueing = float(self._chain @ np.maximum(failed - self.spec.count, 0))
        if not queueing or not self.load:
            return self.services
        busy = float(arriving[self.spec.count :].sum() / arriving.sum())
        work = {kind: own * self.services[kind].moment(2) for kind, own in self._rates.items()}
        spread = sum(work.values()) * rate / (2 * self.load**2)
        wait = spread * queueing / (rate * float(arriving.sum()) / self._count)
        rest = mixture(
            (own * self.services[k].mean, self.services[k].remainder()) for k, own in self._rates.items()
        )
        if busy > 0.3:  # behind a queue, the wait is a sum, and tends to be exponential
            rest = duration_of(Exponential(1.0))
        found = {}
        for kind, service in self.services.items():
            # A part never waits for itself.
            others = (1 - work[kind] / self._units[kind] / sum(work.values())) / (1 - 1 / self._count)
            waiting = rest.with_mean(wait * others / busy)
            found[kind] = service.plus(mixture([(1 - busy, fixed(0.0)), (busy, waiting)]))
        return found

    @cached_property
    def backlog(self) -> Backlog | None:
        """It is None if failures are not tied together."""
        down = self._all_down(1)
        kinds = [(rate * self.times[kind].mean, kind) for kind, rate in self._rates.items()]
        if not down or self._count <= self.spec.count or self._points == 1:
            return None
        tie = sum(weight * self._tie((kind, kind)) for weight, kind in kinds) / sum(w for w, _ in kinds)
        correlation = min((tie - 1) * down / (1 - down), 0.9)
        if tie < 1.001:
            return None
        size = 1 / correlation - 1
        chances, weights = _gauss_beta(down * size, (1 - down) * size, self._points)
        stretches = chances / (1 - chances) * (1 - down) / down
        return Backlog(self.name, tuple(stretches.tolist()), tuple(weights.tolist()))

    def doubt(self, kinds: Sequence[str]) -> float:
        """By what share the probability may be wrong that one part of each of these kinds is down."""
        waits = sum(
            1 - self.services[kind].mean / (self.times[kind].mean or math.inf)
            for kind in kinds
            if self.services[kind].mean
        )
        doubt = _WAIT_DOUBT[self.spec.order] * waits
        if len(kinds) < 2 or not (down := self._all_down(1)):
            return doubt
        tie = 1.0
        if self.backlog:
            odds = np.array(self.backlog.stretches) * down / (1 - down)
            tie = float(self.backlog.weights @ (odds / (1 + odds) / down) ** len(kinds))
        return doubt + abs(self._tie(kinds) / tie - 1)

    def mean_doubt(self, count: int) -> float:
        """`doubt` for so many parts, of kinds that are taken by how much they are down."""
        weights = {kind: rate * self.times[kind].mean for kind, rate in self._rates.items()}
        heaviest = dict(Counter(weights).most_common(8))
        pairs = [(heaviest[a] * heaviest[b], (a, *[b] * (count - 1))) for a, b in product(heaviest, repeat=2)]
        return sum(weight * self.doubt(kinds) for weight, kinds in pairs) / (sum(w for w, _ in pairs) or 1)

    def _all_down(self, count: int) -> float:
        """By the chain, the probability that so many given parts are all down."""
        failed, before = np.arange(len(self._chain))[:, None], np.arange(min(count, self._count))
        return float(self._chain @ (np.maximum(failed - before, 0) / (self._count - before)).prod(axis=1))

    def _tie(self, kinds: Sequence[str]) -> float:
        """How many times as likely such parts are to be down together as independent ones.

        With one crew and little work, all the others fail during the time down of the first.
        """
        count, times = min(len(kinds), 20), [self.times[kind] for kind in kinds[:20]]
        if not (means := math.prod(time.mean for time in times)):
            return 1.0
        spread = sum(time.moment(count) for time in times) / count / means
        exponential = self._all_down(count) / (self._all_down(1) ** count or 1)
        return 1 + (exponential - 1) * (spread - 1) / (math.factorial(count) - 1)


def _gauss_beta(a: float, b: float, points: int) -> tuple[Floats, Floats]:
    """Gauss's rule for a beta distribution, by the method of Golub and Welsch from its canonical moments."""
    order = np.arange(1, 2 * points)
    half = order // 2
    moments = np.where(order % 2, a + half, half) / (a + b + order - 1)
    steps = np.concatenate([[0.0], moments * np.concatenate([[1.0], 1 - moments[:-1]])])
    beside = np.sqrt(steps[1:-1:2] * steps[2::2])
    nodes, vectors = np.linalg.eigh(np.diag(steps[::2] + steps[1::2]) + np.diag(beside, -1))
    return nodes, vectors[0] ** 2
