"""95 % intervals for means, sums and paired differences."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from twin.results import Interval

TAIL = 0.025  # the probability beyond each end of an interval
_ENOUGH_RUNS = 10


def student(units: int) -> float:
    """How many standard errors the interval reaches, for a variance estimated from so many units."""
    return float(special.stdtrit(units - 1, 1 - TAIL))


def mean_interval(values: Sequence[float]) -> Interval:
    """Student's interval for the mean of independent values."""
    if (count := len(values)) < 2:
        return None, None
    mean, reach = float(np.mean(values)), student(count) * float(np.std(values, ddof=1)) / math.sqrt(count)
    return mean - reach, mean + reach


def sum_variance(units: ArrayLike) -> float:
    """The variance of a sum of independent units, widened as Student's t is for being only an estimate."""
    values = np.asarray(units, dtype=float)
    if len(values) < 2:
        return 0.0
    return float(len(values) * values.var(ddof=1) * (student(len(values)) / special.ndtri(1 - TAIL)) ** 2)


def gamma_interval(total: float, variance: float, largest: float) -> tuple[float, float]:
    """The interval for a sum of few, uneven, positive terms, after Fay and Feuer (1997).

    The upper end allows for one more term of the `largest` size. For a plain count it is the exact
    Poisson interval, and with many terms it tends to the normal one.

    >>> [round(end, 2) for end in gamma_interval(10, 10, 1)]
    [4.8, 18.39]
    """
    return _gamma(total, variance, TAIL), _gamma(total + largest, variance + largest**2, 1 - TAIL)


def _gamma(mean: float, variance: float, level: float) -> float:
    if mean <= 0 or variance <= (1e-9 * mean) ** 2:
        return max(mean, 0.0)
    quantile = float(special.gammaincinv(mean**2 / variance, level)) * variance / mean
    return min(quantile, mean) if level < 0.5 else max(quantile, mean)


def paired_interval(
    centre: float, own: Sequence[float | None], other: Sequence[float | None]
) -> tuple[float, float] | None:
    """The 95 % interval about `centre`, from runs that met the same random numbers.

    It is Student's, stretched on the side of a long tail by the transformation of Willink (2005). None if
    the designs differed in too few runs for their spread to mean anything.
    """
    if len(own) != len(other) or None in own or None in other:
        return None
    gaps = np.subtract(np.array(own, float), np.array(other, float))
    count, differing = len(gaps), np.count_nonzero(np.abs(gaps) > 1e-9 * np.abs(np.array(own, float)))
    if count < 2 or differing < min(count, _ENOUGH_RUNS):
        return None
    spread, reach = float(gaps.std(ddof=1)), student(count)
    down = up = reach
    if count > 2 and spread > 0:
        skew = count * float((((gaps - gaps.mean()) / spread) ** 3).sum()) / (count - 1) / (count - 2)
        if abs(lean := skew / (6 * math.sqrt(count))) > 1e-9:
            down, up = ((math.cbrt(1 + 6 * a * (reach - a)) - 1) / (2 * a) for a in (lean, -lean))
    error = spread / math.sqrt(count)
    return centre - max(down, reach) * error, centre + max(up, reach) * error
