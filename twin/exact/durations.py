"""How long a failure lasts: any distribution as weighted points, with sums, mixtures and overlaps."""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats
from twin.distributions import (
    Distribution,
    Exponential,
    Lognormal,
    PeriodicMaintenance,
    Uniform,
    Weibull,
    time_down,
)

_POINTS = 600
_EVENLY = np.linspace(0, 1, _POINTS)
_COARSE = 1.1  # the ratio of lengths that are merged before two durations are added


class Duration:
    """A random length of time, which is each of `lengths` with a probability in proportion to its weight."""

    def __init__(self, lengths: Floats, weights: Floats) -> None:
        order = lengths.argsort(kind="stable")  # quick on runs that are in order already
        self.lengths, self.weights = lengths, weights = lengths[order], weights[order] / weights.sum()
        self.mean = float(weights @ lengths)

    @cached_property
    def _table(self) -> Floats:
        """Before each length and after the last: the weight to come, and the first two moments so far."""
        lengths, weights, table = self.lengths, self.weights, np.zeros((3, len(self.lengths) + 1))
        table[0, :-1] = weights[::-1].cumsum()[::-1]
        table[1, 1:], table[2, 1:] = (weights * lengths).cumsum(), (weights * lengths**2).cumsum()
        return table

    def moments(self, times: Floats | float) -> Floats:
        """The probability of lasting longer than each time, and the first two moments of what does not."""
        return self._table.take(self.lengths.searchsorted(times, "right"), axis=1)

    def outlasts(self, time: float) -> float:
        """The probability of lasting longer than `time`."""
        return float(self.moments(time)[0])

    def capped(self, time: float) -> float:
        """The mean if it is cut short at `time`."""
        return float(integrals(self.moments(time), time)[1])

    def with_mean(self, mean: float) -> "Duration":
        """The same shape, stretched."""
        return Duration(self.lengths * (mean / self.mean), self.weights) if self.mean else fixed(mean)

    @cached_property
    def _coarse(self) -> tuple[Floats, Floats]:
        return _merged(self.lengths, self.weights)

    def plus(self, other: "Duration") -> "Duration":
        """One after the other."""
        if len(other.lengths) == 1:
            return Duration(self.lengths + other.mean, self.weights)
        (lengths, weights), (more, shares) = self._coarse, other._coarse
        sums = np.add.outer(lengths, more).ravel(), np.multiply.outer(weights, shares).ravel()
        return Duration(*_merged(*sums, ratio=1.02))

    def at_least(self, time: float) -> "Duration":
        return Duration(np.maximum(self.lengths, time), self.weights)

    def longest_of(self, count: float) -> "Duration":
        """Until the last of so many, which begin together, has ended."""
        return Duration(self.lengths, np.diff(self.weights.cumsum() ** count, prepend=0.0))

    def moment(self, power: int) -> float:
        return float(self.weights @ self.lengths**power)

    def cut_short(self, other: "Duration") -> "Duration":
        """Until the first of the two ends."""
        own = self.weights * other.moments(np.nextafter(self.lengths, -1))[0]
        weights = np.concatenate([own, other.weights * self.moments(other.lengths)[0]])
        return Duration(np.concatenate([self.lengths, other.lengths])[weights > 0], weights[weights > 0])

    def beyond(self, time: float) -> "Duration":
        """What is left after `time` of those that last longer."""
        longer = self.lengths > time
        return Duration(self.lengths[longer] - time, self.weights[longer]) if longer.any() else fixed(0.0)

    def remainder(self) -> "Duration":
        """What is left of a failure that is found under way, which favours the long ones."""
        if not self.mean:
            return self
        shares, weights = (0.1, 0.3, 0.5, 0.7, 0.9), self.weights * self.lengths
        return mixture((1.0, Duration(self.lengths * share, weights)) for share in shares)

    def overlap(self, count: int) -> "Duration":
        """How long so many like failures last together: one has just begun, and the others are under way."""
        if count == 1 or not self.mean:
            return self
        shortest = self.mean * 1e-6
        times = np.concatenate([[0.0], shortest * (self.lengths[-1] / shortest) ** _EVENLY])
        times[-1] = self.lengths[-1]
        beyond, first, _ = self.moments(times)
        left = np.maximum(1 - (first + times * beyond) / self.mean, 0)
        lasting = beyond * left ** (count - 1)
        weights = np.maximum(lasting[:-1] - lasting[1:], 1e-300)
        return Duration((times[1:] + times[:-1]) / 2, weights).with_mean(self.mean / count)


class FailureFlow(NamedTuple):
    """Failures a second, and how long each lasts."""

    rate: float
    lasts: Duration

    @property
    def down(self) -> float:
        return self.rate * self.lasts.mean


def integrals(moments: Floats, times: Floats | float) -> tuple[Floats, Floats, Floats]:
    """From `Duration.moments`: the probability of outlasting each time, and its first two integrals.

    The first integral is the mean of the duration if it is cut short at that time.
    """
    beyond, first, second = moments
    return beyond, first + times * beyond, times * first + (times * times * beyond - second) / 2


@lru_cache(maxsize=256)
def fixed(length: float) -> Duration:
    return Duration(np.array([length]), np.ones(1))


@lru_cache(maxsize=256)
def duration_of(given: Distribution | PeriodicMaintenance) -> Duration:
    """A scenario's random duration, or the wait for a maintenance round."""
    match given := time_down(given):
        case Uniform(low, high):
            return Duration(low + (high - low) * (np.arange(200) + 0.5) / 200, np.ones(200))
        case Lognormal(mean, sigma):
            normal = np.linspace(-6, 7 + sigma, _POINTS)
            return Duration(np.exp(sigma * normal), np.exp(-(normal**2) / 2)).with_mean(mean)
        case Exponential() | Weibull():
            shape = getattr(given, "shape", 1.0)
            hazard = np.r_[np.geomspace(1e-6, 1, _POINTS // 3, endpoint=False), np.arange(1, 40, 0.05)]
            middles = (hazard[1:] + hazard[:-1]) / 2
            return Duration(middles ** (1 / shape), -np.diff(np.exp(-hazard))).with_mean(given.mean)
    return fixed(given.mean)


def mixture(parts: Iterable[tuple[float, Duration]]) -> Duration:
    """One of several durations, each as often as its weight says."""
    parts = [(weight, part) for weight, part in parts if weight > 0]
    if len(parts) < 2:
        return parts[0][1] if parts else fixed(0.0)
    lengths = np.concatenate([part.lengths for _, part in parts])
    return Duration(lengths, np.concatenate([weight * part.weights for weight, part in parts]))


def _merged(lengths: Floats, weights: Floats, ratio: float = _COARSE) -> tuple[Floats, Floats]:
    """Fewer points with the same mean."""
    bins = (np.log(np.maximum(lengths, 1e-6) * 1e6) / math.log(ratio)).astype(int)
    mass, moment = np.bincount(bins, weights).astype(float), np.bincount(bins, weights * lengths)
    held = mass.nonzero()
    return moment[held] / mass[held], mass[held]
