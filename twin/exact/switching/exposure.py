"""The outages that a failure gives a train, from when it may begin and how long it lasts.

An outage lasts until the failure ends or the train escapes it, but at least a `floor`, and then for a `tail`.
Each formula is for one failure a second.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from twin.arrays import Floats, Integers
from twin.exact.durations import Duration, integrals

_INSTANT = 5e-7  # an outage that outlasts the survival time by less does not count
_ROWS_AT_ONCE = 2_000


class Exposed:
    """Exposures, each with the number of the `hit` that it belongs to, and the `share` of trips that have it.

    They are added in the order of their hits.
    """

    def __init__(self) -> None:
        self.strikes: list[float] = []
        self.meetings: list[float] = []

    def struck(
        self, hit: int, share: float, width: float, soonest: float, latest: float, floor: float, tail: float
    ) -> None:
        """The failure cuts the train off as it begins, at any time in a window of `width` seconds.

        The train would escape it after `soonest` to `latest` seconds, evenly.
        """
        self.strikes += hit, share, width, soonest, latest, floor, tail

    def met(
        self,
        hit: int,
        share: float,
        shortest: float,
        longest: float,
        length: float,
        floor: float,
        tail: float,
    ) -> None:
        """The train runs into a failure that began `shortest` to `longest` seconds before.

        It would escape it after `length` seconds.
        """
        self.meetings += hit, share, shortest, longest, length, floor, tail


class _Lasting(NamedTuple):
    """How long the failure of each row lasts. `runs` has each duration, with its rows."""

    mean: Floats
    runs: list[tuple[Duration, slice]]

    @classmethod
    def of(cls, durations: list[Duration], kinds: Integers) -> Self:
        """From the index of each row's duration, which ascends."""
        ends = kinds.searchsorted(np.arange(len(durations) + 1)).tolist()
        runs = [(lasts, slice(a, b)) for lasts, a, b in zip(durations, ends, ends[1:], strict=False) if a < b]
        return cls(np.array([lasts.mean for lasts in durations])[kinds], runs)

    def at(self, *times: Floats) -> tuple[Floats, Floats, Floats]:
        """The `integrals` at these times."""
        table = np.array(times)
        return integrals(
            np.concatenate([lasts.moments(table[:, rows]) for lasts, rows in self.runs], 2), table
        )


# Each gives all the outages; those longer than `time` before their floor and tail; and by how much.
_Formula = Callable[[Floats, _Lasting, Floats], tuple[Floats, Floats, Floats]]


def _struck(columns: Floats, lasts: _Lasting, time: Floats) -> tuple[Floats, Floats, Floats]:
    width, soonest, latest = columns
    low = np.maximum(soonest, time)
    beyond, capped, area = lasts.at(time, low, latest)
    span, share = latest - low, width * (latest > time)
    np.divide(share * span, latest - soonest, out=share, where=(soonest < time) & (time < latest))
    mean = np.divide(area[2] - area[1], span, out=capped[2], where=span > 1e-3)
    return width, share * beyond[0], share * np.maximum(mean - capped[0], 0.0)


def _met(columns: Floats, lasts: _Lasting, time: Floats) -> tuple[Floats, Floats, Floats]:
    shortest, longest, length = columns
    always = longest == math.inf
    longest = np.where(always, 0.0, longest)
    _, capped, area = lasts.at(
        longest, longest + time, shortest, shortest + time, longest + length, shortest + length
    )
    outages = np.where(always, lasts.mean, capped[:2]) - capped[2:4]
    outages *= outages > 1e-13 * lasts.mean
    longer = outages[1] * (length > time + _INSTANT)
    down = np.where(always, lasts.mean * (length - time), area[4] - area[1]) - area[5] + area[3]
    return outages[0], longer, np.maximum(down, 0.0) * (longer > 0)


class Risks(NamedTuple):
    """For each kind of failure: the outages, however short; and what they cost with each survival time.

    That is the outages that outlast it, and the seconds by which they do.
    """

    outages: Floats
    losses: Floats
    """By survival time, then outages and seconds, then kind of failure."""


def risks(
    exposed: Exposed,
    hits: Sequence[int],
    lasts: Sequence[Duration],
    survivals: Sequence[float],
    digits: int | None = None,
) -> Risks:
    """The risks of some kinds of failure. Each has the exposures of one of the `hits`, and `lasts` so long.

    The times of the exposures are rounded to so many `digits`.
    """
    numbers: dict[Duration, int] = {}
    kinds = np.array([numbers.setdefault(each, len(numbers)) for each in lasts], np.int64)
    # A case is a kind of failure with a survival time. Those of one duration are taken together.
    sums, cases = (
        np.zeros((3, len(hits) * len(survivals))),
        kinds.repeat(len(survivals)).argsort(kind="stable"),
    )
    wanted, times = np.array(hits)[cases // len(survivals)], np.array(survivals)
    for formula, listed in ((_struck, exposed.strikes), (_met, exposed.meetings)):
        if not listed or not hits:
            continue
        table = np.fromiter(listed, float, len(listed)).reshape(-1, 7).T.copy()
        if digits is not None:
            table[2:5] = table[2:5].round(digits)
        for owners, rows in _pairs(table[0], wanted, cases):
            failure, survival = np.divmod(owners, len(times))
            lasting = _Lasting.of(list(numbers), kinds[failure])
            found = _losses(formula, table[1:].take(rows, axis=1), lasting, times[survival])
            for total, values in zip(sums, found, strict=True):
                np.add.at(total, owners, values)
    each = sums.reshape(3, len(hits), len(times))
    return Risks(each[0, :, 0], each[1:].transpose(2, 0, 1))


def _pairs(hits: Floats, wanted: Integers, cases: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Each case with each row of its `wanted` hit, some thousands at a time. `hits` has that of each row."""
    ends = hits.searchsorted(wanted, "right")
    counts = ends - hits.searchsorted(wanted)
    step = max(_ROWS_AT_ONCE * len(cases) // max(int(counts.sum()), 1), 1)
    for first in range(0, len(cases), step):
        some = slice(first, first + step)
        if len(owners := cases[some].repeat(counts[some])):
            yield owners, np.arange(len(owners)) + (ends[some] - counts[some].cumsum()).repeat(counts[some])


def _losses(formula: _Formula, columns: Floats, lasts: _Lasting, survival: Floats) -> tuple[Floats, ...]:
    """For each row: all outages, those that outlast the survival time, and the seconds by which they do."""
    share, floor, tail = columns[0], columns[4], columns[5]
    least = floor + tail
    counts = least > survival + _INSTANT  # however soon the failure ends
    every, longer, excess = formula(columns[1:4], lasts, np.where(counts, floor, survival - tail + _INSTANT))
    down = excess + counts * every * (least - survival)
    return share * every, share * np.where(counts, every, longer), share * down
