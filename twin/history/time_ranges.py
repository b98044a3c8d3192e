"""Arithmetic on lists of time ranges. It is exact where the times are whole microseconds."""

import math
from collections.abc import Iterable, Iterator

from twin.history.spans import TimeRange


def total_length(ranges: Iterable[TimeRange]) -> float:
    return sum(end - start for start, end in ranges)


def clipped(ranges: Iterable[TimeRange], low: float, high: float) -> list[TimeRange]:
    """The part of each range that lies between `low` and `high`."""
    return [(max(start, low), min(end, high)) for start, end in ranges if start < high and end > low]


def merged(ranges: Iterable[TimeRange]) -> list[TimeRange]:
    """The ranges in order, with those that overlap joined. Those that only touch stay apart."""
    found: list[TimeRange] = []
    for start, end in sorted(ranges):
        if found and start < found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found


def without(ranges: Iterable[TimeRange], taken: Iterable[TimeRange]) -> list[TimeRange]:
    """The parts of `ranges`, which must not overlap each other, that lie in none of those `taken`."""
    if not (ranges := sorted(ranges)):
        return []
    low, high = ranges[0][0], ranges[-1][1]
    ahead = sorted(((a, b) for a, b in taken if a < b and a < high and b > low), reverse=True)
    found, reached = [], -math.inf
    for start, end in ranges:
        while ahead and ahead[-1][0] < end:
            begins, ends = ahead.pop()
            found.append((max(start, reached), begins))
            reached = max(reached, ends)
        found.append((max(start, reached), end))
    return [(start, end) for start, end in found if start < end]


def depths(one: Iterable[TimeRange], other: Iterable[TimeRange]) -> Iterator[tuple[float, int, int]]:
    """The length of each stretch that both lists cover, with how many ranges of each list cover it."""
    steps = [step for start, end in one for step in ((start, 1, 0), (end, -1, 0))]
    steps += [step for start, end in other for step in ((start, 0, 1), (end, 0, -1))]
    before, of_one, of_other = 0.0, 0, 0
    for time, more_of_one, more_of_other in sorted(steps):
        if of_one and of_other:
            yield time - before, of_one, of_other
        before, of_one, of_other = time, of_one + more_of_one, of_other + more_of_other
