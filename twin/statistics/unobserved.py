"""How much of the long run a study may have missed, which nothing in its own sample can show.

A slow failure can carry most of the downtime and not come up once. Most of a long-tailed repair's mean lies
in repairs longer than any that were drawn. And every run starts with its parts new and working. The scenario
bounds each of these, for each kind of failure, and intervals are widened by that.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from twin.arrays import Floats
from twin.distributions import tails
from twin.scenario import Scenario
from twin.statistics.failure_kinds import FailureCycle, FailureKind, failure_kinds
from twin.statistics.renewal import maturity

_SEEN = 4.0  # a kind of failure that is expected this often is missed in under 2 % of studies
_COUNTS = _SEEN * 2.0 ** np.arange(20)  # the expected numbers of failures at which a tail is tabulated
_UNLUCKY = 4.0  # a sample that holds a kind of failure is taken to show at least 1/4 of its usual part
_YOUNG = 0.1  # a run is short beside a life if it sees this much more or less than the long run's failures


class Shortfall(NamedTuple):
    """What a study may have missed of one kind of failure. A design's record keeps it as JSON."""

    unavailability: float  # the most that the kind causes in the long run
    expected: float  # how many such failures the study should have held
    missed: float  # the share of the unavailability that may not show
    tail: Sequence[float]  # the share that lies in unseen long repairs, at each of `_COUNTS`


class Unobserved:
    """What may be missing from `runs` runs that are `length` seconds long."""

    def __init__(self, scenario: Scenario, runs: int, length: float) -> None:
        self.scenario, self.length, self.calendar = scenario, length, runs * length
        self.kinds = [kind for kind in failure_kinds(scenario) if kind.unavailability]

    def shortfalls(self, network: bool, seen: float) -> dict[str, Shortfall]:
        """For each kind of failure, given the most unavailability that the sample allows.

        The network needs every instance of a function, and a train one at a time.
        """
        found: dict[str, Shortfall] = {}
        # Of places that may not matter, those that do can be too few to be seen. The slowest bounds that.
        doubtful = (kind for kind in self.kinds if not kind.certain and self._failures(kind) >= _SEEN)
        slowest = max(doubtful, key=lambda kind: kind.downtime, default=None)
        for kind in (kind for kind in self.kinds if not (network and kind.of_trains)):
            most = min(kind.unavailability * (kind.places if network else kind.felt * self._slowing), 1.0)
            expected = self._failures(kind) * min(self._maturity(kind), 1.0)
            expected *= 1.0 if network else self._met(kind)
            tail, start = _tail(kind.cycles, self.length)
            shown = (1 - _beyond(tail, expected)) * (1 - start) * min(self._maturity(kind), 1.0)
            if shown:  # the sample then tells what the kind costs better than the scenario's bound does
                few = min(most, _SEEN * kind.downtime / self.calendar) if kind is slowest else 0.0
                most = max(min(most, _UNLUCKY * seen / shown), few)
                shown = min(shown, 1 - few / most) if few else shown
            name = kind.name + "'" * sum(key.rstrip("'") == kind.name for key in found)
            found[name] = Shortfall(most, expected, 1 - shown, tail)
        return found

    def failures(self, network: bool) -> float:
        """The failure rate that the runs lack because ageing parts start new, in the network or a train."""
        return sum(
            kind.unavailability / kind.downtime * (kind.places if network else kind.felt) * spared
            for kind in self.kinds
            if (spared := 1 - self._maturity(kind)) > 0
        )

    def excess(self) -> float:
        """The most that failures early in life can have multiplied a figure by."""
        return max((1.0, *map(self._maturity, self.kinds)))

    def young_parts(self) -> dict[str, float]:
        """The kinds of part beside whose lives the runs are short, each with its `maturity`."""
        lives = {name: self.scenario.spec.parts[name].lifetime for name in self.scenario.units}
        found = {name: maturity(life, self.length) for name, life in lives.items() if life}
        return {name: share for name, share in found.items() if abs(share - 1) > _YOUNG}

    @cached_property
    def _trips(self) -> tuple[float, float, float]:
        """Departures a second, and the mean duration and distance of a trip."""
        timetable = self.scenario.railway.timetable
        runs = Counter(departure.movement for departure in timetable.departures)
        if not (count := runs.total()):
            return 0.0, 0.0, 0.0
        seconds, metres = (
            np.array(list(runs.values())) @ [(run.duration, run.distance) for run in runs] / count
        )
        return count / timetable.period, float(seconds), float(metres)

    @cached_property
    def _slowing(self) -> float:
        """How many times as long a train may stay in an outage because it brakes."""
        reaction = self.scenario.spec.reaction
        if not (reaction and self._trips[1]):
            return 1.0
        return max(self._trips[2] / reaction.speed / self._trips[1], 1.0)

    def _met(self, kind: FailureKind) -> float:
        """The share of these failures that a train runs into. The sample shows nothing of the others."""
        rate, duration, _ = self._trips
        if kind.of_trains or not rate or self.scenario.railway.stationary:
            return 1.0
        return min(rate * (kind.downtime + duration * min(kind.felt / kind.places, 1.0)), 1.0)

    def _failures(self, kind: FailureKind) -> float:
        return kind.places * kind.unavailability / kind.downtime * self.calendar

    def _maturity(self, kind: FailureKind) -> float:
        return math.prod(maturity(cycle.life, self.length) for cycle in kind.cycles)


def unobserved_difference(
    own: Mapping[str, Sequence[Any]], other: Mapping[str, Sequence[Any]]
) -> tuple[float, float]:
    """How far below and above its sample one design's unavailability less another's may lie.

    What both designs missed alike cancels. Where a failure is only more frequent in one, the difference rests
    on the few failures that it has more.
    """
    below = above = 0.0
    for name in sorted(own.keys() | other.keys()):
        tail = Shortfall(*(own.get(name) or other[name])).tail
        mine, theirs = (Shortfall(*each.get(name, (0.0, 0.0, 0.0, tail))) for each in (own, other))
        gaps = [0.0, mine.unavailability * mine.missed - theirs.unavailability * theirs.missed]
        if (more := abs(mine.expected - theirs.expected)) > 0.01 * mine.expected:
            gaps.append((mine.unavailability - theirs.unavailability) * _beyond(tail, more))
        below, above = below - min(gaps), above + max(gaps)
    return below, above


def _beyond(tail: Sequence[float], expected: float) -> float:
    """The share of a kind's downtime that a study may not show, if it expects so many failures."""
    return 1.0 if expected < _SEEN else float(np.interp(math.log(expected), np.log(_COUNTS), tail))


@lru_cache(4096)
def _tail(cycles: tuple[FailureCycle, ...], length: float) -> tuple[tuple[float, ...], float]:
    """Two shares of the downtime from some parts being down together.

    First, for each of `_COUNTS`, that beyond the length which only `_SEEN` of so many failures exceed.
    Second, that which a run lacks because it starts with nothing down.
    """
    means = np.array([[cycle.repair.mean] for cycle in cycles])
    times: Floats = np.geomspace(1e-6 * min(means.min(), length), 1e9 * means.max(), 1000)
    longer, beyond = np.array([tails(cycle.repair, times) for cycle in cycles]).swapaxes(0, 1)
    beyond = np.clip(beyond, 1e-300, 1.0)
    # One part fails while the others are down, and the failure lasts until any of them is back.
    share = beyond.prod(axis=0)
    outlasting = share * (longer / beyond / means).sum(axis=0) / (1 / means).sum()
    tail = np.interp(-_SEEN / _COUNTS, -np.minimum.accumulate(outlasting), share)
    if np.all(tail <= 1.05 * _SEEN / _COUNTS):  # no longer than an exponential's, which a sample does show
        tail = np.zeros_like(tail)
    edges = np.minimum(times, length)
    unsettled = float((1 - (1 - beyond).prod(axis=0))[:-1] @ np.diff(edges)) / length
    return tuple(tail.tolist()), min(unsettled, 1.0)
