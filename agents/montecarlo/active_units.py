"""Which units of a need with a failover are active in the long run.

Nothing switches back, and the first working spare takes over. So a unit that fails often is seldom active,
and a late spare hardly ever. That matters where the units differ, as when a hazard strikes only one.
"""

import random
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.distributions import Distribution

_STEPS = 20_000  # which leave each share uncertain by under 1 %
_DRAWS = 4096


class Shock(NamedTuple):
    """A kind of failure that takes down each unit of a need with its own probability, in `chances`.

    `completes` is the probability that a switchover is over before the failure is repaired.
    """

    rate: float
    completes: float
    chances: tuple[float, ...]


@lru_cache(256)
def ends_first(one: Distribution, other: Distribution) -> float:
    """The probability that one duration is shorter than another."""
    rng = np.random.default_rng(0)
    return float(np.mean(one.draw(rng, _DRAWS) < other.draw(rng, _DRAWS)))


@lru_cache(256)
def active_sets(shocks: tuple[Shock, ...], k: int) -> dict[tuple[int, ...], float]:
    """The share of time for which each set of k units is active, by simulating the shocks one by one."""
    draw, active, units = random.Random(0), tuple(range(k)), range(len(shocks[0].chances) if shocks else k)
    times: dict[tuple[int, ...], float] = defaultdict(float)
    rates: dict[tuple[int, ...], list[float]] = {}
    for _ in range(_STEPS):
        if active not in rates:
            rates[active] = [shock.rate * any(shock.chances[unit] for unit in active) for shock in shocks]
        if not (total := sum(rates[active])):
            return {active: 1.0}
        times[active] += 1 / total
        (shock,) = draw.choices(shocks, rates[active])
        lost = {unit for unit in units if shock.chances[unit] and draw.random() < shock.chances[unit]}
        unmet = len(units) - len(lost) < k
        kept = [unit for unit in active if unit not in lost or not (unmet or draw.random() < shock.completes)]
        spares = sorted((unit for unit in units if unit not in kept), key=lost.__contains__)
        active = tuple(sorted(kept + spares[: k - len(kept)]))
    whole = sum(times.values())
    return {active: time / whole for active, time in times.items()}
