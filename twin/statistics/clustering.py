"""Whether the failures of different units come closer together than independent ones would."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from scipy import special

WINDOWS = (300.0, 3600.0, 43200.0)  # seconds
FALSE_ALARMS = 0.01  # the most chance of finding clusters among independent failures, over all the tests
_LEAST_EXCESS = 1.5  # so that a long record is not judged on a slow drift of its rates
Onset = tuple[float, str]  # when a unit failed, and which


class Clusters(NamedTuple):
    """Of the failures of a `kind`, or of all, so many began `within` so long after another unit's."""

    chance: float
    """That independent failures would give as many, in any of the tests."""
    kind: str | None
    within: float
    failures: int
    close: int
    expected: float
    largest: list[Onset]
    """The most that began within so long."""


def find_clusters(onsets: Mapping[str, Sequence[Onset]], period: float) -> Clusters | None:
    """The clearest clustering among each kind's failures in a period, or else among all, if there is any.

    Independent units with constant rates fail at uniform times. For each window there are two tests: of how
    many gaps are that short, which finds many small groups, and of the fullest window, which finds one large.
    """
    groups: dict[str | None, list[Onset]] = {
        kind: sorted(own) for kind, own in onsets.items() if len(own) > 1
    }
    if sum(map(bool, onsets.values())) > 1:
        groups[None] = sorted(onset for own in onsets.values() for onset in own)
    tests = [(kind, window) for kind in groups for window in WINDOWS if window < period]
    found = []
    for kind, window in tests:
        own, share = groups[kind], window / period
        gaps, short = len(own) - 1, 1 - (1 - share) ** len(own)
        close = sum(b[0] - a[0] <= window and a[1] != b[1] for a, b in pairwise(own))
        largest = _fullest(own, window)
        chance = min(_tail(close, gaps, short), len(own) * _tail(len(largest) - 1, gaps, share))
        found.append(Clusters(2 * len(tests) * chance, kind, window, len(own), close, short * gaps, largest))
    clear = (clusters for clusters in found if clusters.chance < FALSE_ALARMS)
    return min(clear, key=lambda clusters: (clusters.kind is None, clusters.chance), default=None)


def _tail(count: int, trials: int, each: float) -> float:
    """The binomial chance of so many or more. It is 1 unless they are well over the mean."""
    return float(special.bdtrc(count - 1, trials, each)) if count >= _LEAST_EXCESS * each * trials else 1.0


def _fullest(onsets: list[Onset], window: float) -> list[Onset]:
    """One onset of each unit in the window that has the most onsets."""
    ends = [bisect_right(onsets, time + window, key=lambda onset: onset[0]) for time, _ in onsets]
    first = max(range(len(onsets)), key=lambda index: ends[index] - index)
    return sorted({onset[1]: onset for onset in reversed(onsets[first : ends[first]])}.values())
