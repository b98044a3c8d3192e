"""Mean lives and repair times, with 95 % intervals, from records in which some have not yet ended."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from twin.results import Interval
from twin.statistics.intervals import TAIL, gamma_interval, student

MeanEstimate = tuple[float | None, Interval]
_PRIOR = 4  # a few repairs that happen to agree do not show that all do


def mean_life(failures: Sequence[int], working: Sequence[float]) -> MeanEstimate:
    """The MTTF and its interval.

    Working time over failures, given both for each unit, so units that never failed count too.

    The interval is the exact one for a constant failure rate, widened by as much as the units differ
    more than chance explains. Without a failure there is only a lower bound.

    >>> mean, (low, high) = mean_life([1, 1, 0], [800, 800, 400])
    >>> mean, round(low), round(high)
    (1000.0, 277, 8257)
    """
    counts, times = np.asarray(failures, dtype=float), np.asarray(working, dtype=float)
    count, total = float(counts.sum()), float(times.sum())
    if total <= 0:
        return None, (None, None)
    spread = 1.0
    if count and len(counts) > 1:
        scatter = float(np.square(counts - times * count / total).sum())
        spread = max(1.0, scatter / count * len(counts) / (len(counts) - 1))
    fewest, most = gamma_interval(count, spread * count, spread)
    return (total / count, (total / most, total / fewest)) if count else (None, (total / most, None))


def share_of_successes(successes: int, trials: int) -> MeanEstimate:
    """The share of trials that succeeded, and its exact interval, after Clopper and Pearson.

    >>> share, (low, high) = share_of_successes(19, 20)
    >>> share, round(low, 3), round(high, 3)
    (0.95, 0.751, 0.999)
    """
    if not trials:
        return None, (None, None)
    failures = trials - successes
    low = float(special.betaincinv(successes, failures + 1, TAIL)) if successes else 0.0
    high = float(special.betaincinv(successes + 1, failures, 1 - TAIL)) if failures else 1.0
    return successes / trials, (low, high)


def mean_repair(ended: Sequence[float], unfinished: Sequence[float] = ()) -> MeanEstimate:
    """The mean repair time and its interval.

    All the time spent down over the number of repairs that ended, so long repairs are not left out.

    The interval is the one for exponential repairs, scaled to the spread of those seen. Real repair
    times have a long tail, so its upper end allows for one more repair as long as the longest.
    """
    count, total = len(ended), float(sum(ended) + sum(unfinished))
    if not count:
        return None, (total / gamma_interval(0, 0, 1)[1] or None, None)
    if not total:
        return 0.0, (0.0, None)
    low, high = _repair_interval(ended, unfinished)
    _, with_one_more = _repair_interval([*ended, max([*ended, *unfinished])], unfinished)
    return total / count, (low, max(high, with_one_more))


def _repair_interval(ended: Sequence[float], unfinished: Sequence[float]) -> tuple[float, float]:
    mean = (sum(ended) + sum(unfinished)) / len(ended)
    scatter = np.square(np.divide(ended, mean) - 1).sum() + np.square(np.divide(unfinished, mean)).sum()
    freedom = len(ended) - 1
    spread = max(scatter / max(freedom, 1), (scatter + _PRIOR) / (freedom + _PRIOR))
    shape = len(ended) / spread / (student(len(ended) + _PRIOR) / special.ndtri(1 - TAIL)) ** 2
    high, low = mean * shape / special.gammaincinv(shape, [TAIL, 1 - TAIL])
    return float(min(low, mean)), float(high)
