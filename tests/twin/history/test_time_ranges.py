"""Arithmetic on time ranges, against counting each unit of time."""

import random
from collections import Counter

from twin.history.time_ranges import clipped, depths, merged, total_length, without


def units(ranges):
    return Counter(unit for start, end in ranges for unit in range(start, end))


def test_each_operation_agrees_with_counting_units():
    draws = random.Random(1)

    def some():
        return [tuple(sorted(draws.choices(range(20), k=2))) for _ in range(draws.randint(0, 5))]

    for _ in range(500):
        one, other = some(), some()
        ours, theirs = units(one), units(other)
        assert total_length(one) == ours.total()
        assert units(clipped(one, 5, 12)) == {unit: n for unit, n in ours.items() if 5 <= unit < 12}
        assert units(merged(one)) == dict.fromkeys(ours, 1)
        assert units(without(merged(one), other)) == dict.fromkeys(ours.keys() - theirs, 1)
        both = Counter()
        for length, *counts in depths(one, other):
            both[tuple(counts)] += length
        assert +both == Counter((ours[unit], theirs[unit]) for unit in ours.keys() & theirs)


def test_a_range_of_no_length_splits_nothing():
    assert without([(0, 10)], [(4, 4)]) == [(0, 10)]
