"""Queueing formulas: exact where theory is, and close to it between."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Stream(NamedTuple):
    """Poisson arrivals, with the mean and mean square of their work. Lower priorities go first."""

    rate: float
    work: float
    square: float
    priority: int = 1


class Queued(NamedTuple):
    """The share of arrivals that are served, and the mean wait of those, for each priority."""

    acceptance: float
    waits: dict[int, float]


def erlang_b(servers: int, load: float) -> float:
    """The share of arrivals that find every server busy, where none can wait."""
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
        if not blocked:
            break
    return blocked


def solve_queue(streams: Sequence[Stream], servers: int, room: float = math.inf) -> Queued:
    """One queue of `room` places before equal servers, with priorities and no pre-emption.

    It is exact for M/M/c/K, and for M/G/1 with priorities (Cobham) and no limit. Other work is taken as
    exponential on a queue that moves in steps of (1 + cv²) / 2 packets. A wait is infinite where the queue
    grows without end.

    >>> solve_queue([Stream(250, 0.002, 0.002**2)], servers=1).waits
    {1: 0.001}
    """
    rate, load = sum(s.rate for s in streams), sum(s.rate * s.work for s in streams)
    if not load:
        return Queued(1.0, {stream.priority: 0.0 for stream in streams})
    work = load / rate
    step = sum(s.rate * s.square for s in streams) / rate / (2 * work**2)
    acceptance, busy, length = _birth_and_death(load, servers, room / step)
    wait = step * length / (rate * acceptance)
    # Cobham's formula for each priority but the last, which has what the conservation of work leaves.
    shares: dict[int, float] = {}
    for stream in sorted(streams, key=lambda stream: stream.priority):
        shares[stream.priority] = shares.get(stream.priority, 0.0) + stream.rate * stream.work
    waits, ahead, left = {}, 0.0, load * wait
    for index, (priority, share) in enumerate(shares.items()):
        through = ahead + share * acceptance / servers
        cobham = busy * step * work / servers / (1 - ahead) / (1 - through) if through < 1 else math.inf
        rest = sum(list(shares.values())[index:])
        even = left / rest if rest else cobham  # if all that are left waited alike
        waits[priority] = even if index == len(shares) - 1 else min(cobham, even)
        ahead, left = through, left - share * waits[priority] if left < math.inf else left
    return Queued(acceptance, waits)


def _birth_and_death(load: float, servers: int, room: float) -> tuple[float, float, float]:
    """For M/M/c with `room` places: the share accepted, the share of those that wait, and the mean queue."""
    ratio, full = load / servers, erlang_b(servers, load)
    if room == math.inf:
        if ratio >= 1:
            return 1.0, 1.0, math.inf
        busy = full / (1 - ratio * (1 - full))
        return 1.0, busy, busy * ratio / (1 - ratio)
    # The weight of a queue of n is ratio**n, scaled so that the largest is 1. `mean` is of those weights.
    decay = abs(math.log(ratio))
    if decay * (room + 1) < 1e-6:
        total, mean = room + 1, room / 2
    else:
        total = math.expm1(-decay * (room + 1)) / math.expm1(-decay)
        mean = 1 / math.expm1(decay) + (room + 1) * math.exp(-decay * (room + 1)) / math.expm1(
            -decay * (room + 1)
        )
    first, last = 1.0, math.exp(-decay * room)
    if ratio > 1:
        first, last, mean = last, first, room - mean
    whole = (1 - full) * first + full * total
    acceptance = 1 - full * last / whole
    return acceptance, full * (total - last) / whole / acceptance, full * total * max(mean, 0.0) / whole
