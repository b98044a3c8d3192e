"""Integration over the cycle of periodic maintenance. Each maintenance round repairs parts together."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np

from twin.arrays import Floats
from twin.exact.errors import too_large
from twin.exact.reliability import Moments

_MOST_ROUNDS = 20_000  # in one cycle
_SAME_TIME = 1e-12


def cycle(periods: Collection[float], wear: float, points: int) -> tuple[Moments, Floats]:
    """Quadrature points and weights for a mean over one cycle, the least common multiple of the periods.

    Each span between rounds gets Gauss-Legendre rules of so many `points`. Where `wear`, the rate at which
    parts that wait for a round fail, makes figures change soon after it, the rules crowd together there.
    """
    exact = {period: Fraction(f"{period:.15g}") for period in periods}
    tick = Fraction(1, math.lcm(*(period.denominator for period in exact.values())))
    ticks = {period: int(value / tick) for period, value in exact.items()}
    length = math.lcm(*ticks.values())
    if sum(length // step for step in ticks.values()) > _MOST_ROUNDS:
        raise too_large("its maintenance rounds almost never fall together")
    marks = sorted({mark for step in ticks.values() for mark in range(0, length + 1, step)})
    nodes, weights = _gauss(points)
    since: dict[float, list[Floats]] = {period: [] for period in periods}
    shares = []
    for start, end in pairwise(marks):
        for low, high in _panels(float((end - start) * tick), wear):
            shares.append(weights * (high - low) / float(length * tick))
            for period, step in ticks.items():
                since[period].append(float(start % step * tick) + low + nodes * (high - low))
    return Moments({period: np.concatenate(times) for period, times in since.items()}), np.concatenate(shares)


def after_new(periods: Collection[float], age: float) -> Moments:
    """The moment `age` after all was new. If a round falls just then, it has not been made yet."""
    rounds = {period: max(math.ceil(age / period * (1 - _SAME_TIME)) - 1, 0) for period in periods}
    return Moments({period: age - made * period for period, made in rounds.items()}, age)


def _panels(span: float, wear: float) -> Iterator[tuple[float, float]]:
    while span * wear > 2:
        yield span / 4, span
        span /= 4
    yield 0.0, span


@cache
def _gauss(points: int) -> tuple[Floats, Floats]:
    """The rule for the span from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
