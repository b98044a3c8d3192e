"""How often a part fails in a run that starts with it new, by the renewal equation."""

import math
from functools import lru_cache

import numpy as np

from twin.distributions import Distribution, Exponential, tails

_SETTLED = 20  # lives, after which failures are taken to come at their long-run rate
_STEPS = 400


@lru_cache(256)
def maturity(life: Distribution, run: float) -> float:
    """The failures of a new part in a run, over those in as much of the long run. Under 1 if it ages.

    It solves the renewal equation on a grid, and takes repairs to be short beside lives.

    >>> from twin.distributions import Weibull
    >>> round(maturity(Weibull(3, 5.0), 1.0), 3)
    0.036
    """
    if isinstance(life, Exponential) or run <= 0:
        return 1.0
    horizon = min(run, _SETTLED * life.mean)
    times = np.linspace(0, horizon, _STEPS + 1)
    longer, beyond = tails(life, times[1:])
    # The mean chance of a failure over each step keeps the mean life, however coarse the grid is.
    failed = 1 - life.mean * -np.diff(beyond, prepend=1.0) / times[1]
    weights = np.diff(failed, prepend=0.0)
    renewals = np.zeros(_STEPS + 1)
    for step in range(1, _STEPS + 1):
        earlier = float(weights[1:step] @ renewals[step - 1 : 0 : -1])
        renewals[step] = (1 - longer[step - 1] + earlier) / max(1 - weights[0], math.ulp(1.0))
    return float(renewals[-1] * life.mean + run - horizon) / run
