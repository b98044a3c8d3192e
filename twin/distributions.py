"""Random durations: lives, repairs, start-up times and the work in a packet."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twin.arrays import Floats
from twin.errors import InputError, suggest
from twin.parsing import units


@dataclass(frozen=True)
class Fixed:
    mean: float

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.mean)

    def draw_spanning(self, rng: np.random.Generator, size: int) -> Floats:
        """The length of the period that spans a given instant, which favours long periods."""
        return self.draw(rng, size)


@dataclass(frozen=True)
class Exponential:
    mean: float

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_exponential(size) * self.mean

    def draw_spanning(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_gamma(2.0, size) * self.mean


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.uniform(self.low, self.high, size)

    def draw_spanning(self, rng: np.random.Generator, size: int) -> Floats:
        return np.sqrt(rng.uniform(self.low**2, self.high**2, size))


@dataclass(frozen=True)
class Weibull:
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.weibull(self.shape, size) * self.scale

    def draw_spanning(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_gamma(1 + 1 / self.shape, size) ** (1 / self.shape) * self.scale


@dataclass(frozen=True)
class Lognormal:
    """A lognormal duration. `mean` is its own mean, and `sigma` is the deviation of its logarithm."""

    mean: float
    sigma: float

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(math.log(self.mean) - self.sigma**2 / 2, self.sigma, size)

    def draw_spanning(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.lognormal(math.log(self.mean) + self.sigma**2 / 2, self.sigma, size)


@dataclass(frozen=True)
class PeriodicMaintenance:
    """A repair that waits for the next maintenance round. Rounds fall at multiples of `every`."""

    every: float

    def after(self, time: float) -> float:
        """The first maintenance round after `time`."""
        return (math.floor(time / self.every) + 1) * self.every


Distribution = Fixed | Exponential | Uniform | Weibull | Lognormal

_FORMS = {
    "exponential": "{exponential: 5 s}",
    "uniform": "{uniform: [0 s, 10 s]}",
    "weibull": "{weibull: {shape: 2, scale: 10 y}}, with a shape from 0.05 to 100",
    "lognormal": "{lognormal: {mean: 2 h, sigma: 0.5}}, with a sigma from 0 to 5",
}


def _span(value: Any, zero: bool = False) -> float:
    span = units.duration(value)
    if span < 0 or (span == 0 and not zero):
        raise InputError(f'"{value}" is too short. Give a duration {"of at least" if zero else "above"} 0 s.')
    return span


def parse_distribution(value: Any) -> Distribution:
    """Reads a bare duration, or a mapping with one key that names the distribution."""
    match value:
        case dict() if len(value) != 1:
            raise InputError(f"a random duration has one key. Write it as {_FORMS['exponential']}.")
        case {"exponential": mean}:
            return Exponential(_span(mean))
        case {"uniform": [low, high]}:
            if _span(low, zero=True) > _span(high, zero=True):
                raise InputError(f'"{low}" is longer than "{high}". Put the shorter first.')
            return Uniform(units.duration(low), units.duration(high))
        case {"weibull": {"shape": int() | float() as shape, "scale": scale, **rest}} if (
            not rest and 0.05 <= shape <= 100
        ):
            return Weibull(float(shape), _span(scale))
        case {"lognormal": {"mean": mean, "sigma": int() | float() as sigma, **rest}} if (
            not rest and 0 <= sigma <= 5
        ):
            return Lognormal(_span(mean), float(sigma))
        case dict():
            (kind,) = value
            if kind in _FORMS:
                raise InputError(f"this is not a valid {kind} duration. Write it as {_FORMS[kind]}.")
            raise InputError(f'"{kind}" is not a distribution. {suggest(kind, _FORMS)}')
    return Fixed(_span(value, zero=True))


def parse_repair(value: Any) -> Distribution | PeriodicMaintenance:
    """Reads a repair time: a random duration, or `{every: 14 d}`."""
    if isinstance(value, dict) and set(value) == {"every"}:
        return PeriodicMaintenance(_span(value["every"]))
    return parse_distribution(value)


def tails(duration: Distribution, times: Floats) -> tuple[Floats, Floats]:
    """The chance that a duration outlasts each time, and the share of its mean that lies beyond that time.

    >>> [float(each[0]) for each in tails(Uniform(0, 10), np.array([5.0]))]
    [0.5, 0.25]
    """
    mean = duration.mean
    match duration:
        case Exponential():
            return np.exp(-times / mean), np.exp(-times / mean)
        case Weibull(shape, scale):
            from scipy.special import gammaincc  # slow to import, and seldom needed

            hazard = np.exp(np.minimum(shape * np.log(times / scale), 50))
            return np.exp(-hazard), gammaincc(1 / shape, hazard)
        case Lognormal(_, sigma) if sigma:
            from scipy.special import ndtr

            score = np.log(mean / times) / sigma - sigma / 2
            longer = ndtr(score)
            return longer, np.maximum(ndtr(score + sigma) - times / mean * longer, 0.0)
        case Uniform(low, high) if low < high:
            longer = np.clip((high - times) / (high - low), 0, 1)
            return longer, (np.maximum(low - times, 0) + longer**2 * (high - low) / 2) / mean
    return (times < mean).astype(float), np.maximum(1 - times / mean, 0.0)


def mean_square(duration: Distribution) -> float:
    """The mean of its square."""
    match duration:
        case Exponential(mean):
            return 2 * mean**2
        case Uniform(low, high):
            return (low**2 + low * high + high**2) / 3
        case Weibull(shape, scale):
            return scale**2 * math.gamma(1 + 2 / shape)
        case Lognormal(mean, sigma):
            return mean**2 * math.exp(sigma**2)
    return duration.mean**2


def is_constant(duration: Distribution) -> bool:
    """Whether it always has the same length, however it was written."""
    return duration in (Fixed(mean := duration.mean), Uniform(mean, mean), Lognormal(mean, 0))


def stretched(duration: Distribution, factor: float) -> Distribution:
    """A distribution of the same shape that is so many times as long."""
    if isinstance(duration, Uniform):
        return Uniform(duration.low * factor, duration.high * factor)
    if isinstance(duration, Weibull):
        return replace(duration, scale=duration.scale * factor)
    return replace(duration, mean=duration.mean * factor)


def time_down(repair: Distribution | PeriodicMaintenance) -> Distribution:
    """How long a part that fails at a random instant is down, with this repair."""
    return Uniform(0.0, repair.every) if isinstance(repair, PeriodicMaintenance) else repair


def rescaled(distribution: Distribution, mean: float, show: Callable[[float], str]) -> Any:
    """A distribution of the same shape with another mean, as a scenario writes it.

    `show` writes a duration that is in the unit of `mean`.

    >>> rescaled(Uniform(0, 10), 2, lambda hours: f"{hours:g} h")
    {'uniform': ['0 h', '4 h']}
    """
    match distribution:
        case Exponential():
            return {"exponential": show(mean)}
        case Uniform(low, high) if high:
            return {"uniform": [show(end * (mean / distribution.mean)) for end in (low, high)]}
        case Weibull(shape, scale):
            return {"weibull": {"shape": shape, "scale": show(scale * (mean / distribution.mean))}}
        case Lognormal(_, sigma):
            return {"lognormal": {"mean": show(mean), "sigma": sigma}}
    return show(mean)
