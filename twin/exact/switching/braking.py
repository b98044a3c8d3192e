"""What braking for a lost link costs a train that would otherwise keep a steady speed."""

import math
from collections.abc import Iterator
from itertools import pairwise

from twin.schema.railway import LinkLossSpec

_STEPS = 3  # straight lines that stand for the delay while the train is still braking


def braking_time(reaction: LinkLossSpec, ratio: float) -> float:
    """How long it brakes for, from a speed of `ratio` times the one for a lost link."""
    return reaction.speed * (ratio - 1) / reaction.braking if reaction.braking and ratio > 1 else 0.0


def lag(reaction: LinkLossSpec, ratio: float, usual: float) -> float:
    """How much longer it takes over what would take it `usual` seconds, if it brakes from the start."""
    if not (braking := braking_time(reaction, ratio)):
        return usual * (ratio - 1)
    if usual >= braking * (1 + 1 / ratio) / 2:
        return (usual - braking / 2) * (ratio - 1)
    to_stop = braking * ratio / (ratio - 1)
    return to_stop * (1 - math.sqrt(1 - 2 * usual / to_stop)) - usual


def delay(reaction: LinkLossSpec, ratio: float, seconds: float) -> float:
    """The time that it loses by being told to brake for so many seconds, and then accelerating."""
    speed, whole = reaction.speed * ratio, braking_time(reaction, ratio)
    braking = min(seconds, whole)
    drop = (speed - reaction.speed) * (braking / whole if whole else 1.0)
    regaining = drop / reaction.acceleration if reaction.acceleration else 0.0
    return drop / speed * (seconds - braking / 2 + regaining / 2)


def delay_slopes(reaction: LinkLossSpec, ratio: float) -> Iterator[tuple[float, float]]:
    """`delay` as straight lines: each time at which one begins, and by how much its slope is steeper."""
    whole, before = braking_time(reaction, ratio), 0.0
    times = [whole * step / _STEPS for step in range(_STEPS + 1)] if whole else [0.0]
    for start, end in pairwise([*times, whole + 1]):
        slope = (delay(reaction, ratio, end) - delay(reaction, ratio, start)) / (end - start)
        yield start, slope - before
        before = slope
