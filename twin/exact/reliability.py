"""How likely a part, or a group of like parts, is to be down."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from twin.distributions import PeriodicMaintenance
from twin.schema.equipment import PartSpec

Number = Any  # a float, or an array with one entry for each moment
_FLOAT_BINOMIALS = 1_000  # beyond this, a binomial coefficient overflows


class Probabilities(NamedTuple):
    """The state of a part, a group or a node.

    `down` and `up` are each computed from positive terms, so either may be tiny.
    `rate` is failures a second, and NaN where a part has only an availability.
    """

    down: Number
    up: Number
    rate: Number


class Moments(NamedTuple):
    """The times at which parts are evaluated: `age` since all were new, and time since maintenance.

    Without an `age`, parts with no periodic maintenance are in their steady state. `stretches` has the
    state of each crew's backlog.
    """

    since_maintenance: dict[float, Number]
    age: Number | None = None
    stretches: Mapping[str, Number] = MappingProxyType({})


class Backlog(NamedTuple):
    """A random factor on the time down of all the parts that one crew repairs: its values and weights."""

    crew: str
    stretches: tuple[float, ...]
    weights: tuple[float, ...]


class Reliability(NamedTuple):
    """How a part fails and is repaired.

    It has a mean `life`, with a mean `repair` or maintenance `every` so often; or an `unavailability` alone.
    With a `rate` as well it is no part, but a chance that is drawn with some other failure.
    """

    life: float = math.inf
    repair: float = 0.0
    every: float | None = None
    unavailability: float | None = None
    rate: float | None = None
    backlog: Backlog | None = None

    @property
    def varies(self) -> bool:
        """Whether its state depends on the moment, even in the long run."""
        return bool(self.every or self.backlog)

    def with_share(self, share: float) -> "Reliability":
        """The same part with only a share of its failure rate, or of its unavailability."""
        if self.unavailability is None:
            return self._replace(life=self.life / share)
        return self._replace(unavailability=self.unavailability * share)

    @classmethod
    def of(cls, part: PartSpec) -> "Reliability":
        life, repair = part.lifetime, part.repair_time
        if life is None:
            return cls(unavailability=part.unavailability)
        if isinstance(repair, PeriodicMaintenance):
            return cls(life.mean, every=repair.every)
        assert repair
        return cls(life.mean, repair.mean)

    def state(self, moments: Moments) -> Probabilities:
        if self.unavailability is not None:
            return Probabilities(
                self.unavailability, 1 - self.unavailability, math.nan if self.rate is None else self.rate
            )
        if self.every is not None:
            exposure = moments.since_maintenance[self.every] / self.life
            down, up = -np.expm1(-exposure), np.exp(-exposure)
        else:
            repair = self.repair * moments.stretches[self.backlog.crew] if self.backlog else self.repair
            down, up = repair / (self.life + repair), self.life / (self.life + repair)
            if moments.age is not None and self.repair:
                settling = moments.age * (1 / self.life + 1 / repair)
                down, up = -down * np.expm1(-settling), up + down * np.exp(-settling)
        return Probabilities(down, up, up / self.life)


class PartGroup(NamedTuple):
    """A group that works while `k` of `n` like parts do. `type` is their key under `parts`.

    It may also be a hazard, a common cause or a chance. `causes` are its names beside `type`.
    """

    type: str
    reliability: Reliability
    k: int = 1
    n: int = 1
    causes: tuple[str, ...] = ()
    switchover: bool = False

    def state(self, moments: Moments) -> Probabilities:
        part = self.reliability.state(moments)
        if self.n == 1:
            return part
        terms = [binomial(self.n, working, part) for working in range(self.n + 1)]
        return Probabilities(
            sum(terms[: self.k]), sum(terms[self.k :]), self.n * self.decisive(part) * part.rate
        )

    def decisive(self, part: Probabilities) -> Number:
        """The probability that one given part is critical to the group: just k - 1 of the others work."""
        return binomial(self.n - 1, self.k - 1, part)


def binomial(n: int, working: int, part: Probabilities) -> Number:
    """The probability that just so many of `n` like parts work."""
    if n <= _FLOAT_BINOMIALS:
        return float(math.comb(n, working)) * part.up**working * part.down ** (n - working)
    ways = math.lgamma(n + 1) - math.lgamma(working + 1) - math.lgamma(n - working + 1)
    ups, downs = (np.log(np.maximum(chance, 1e-300)) for chance in (part.up, part.down))
    return np.exp(ways + working * ups + (n - working) * downs)
