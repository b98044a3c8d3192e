"""Estimates and 95 % intervals for whole arrays of figures, from running sums over runs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from twin.arrays import Floats
from twin.statistics.intervals import TAIL, student

Estimate = tuple[Floats, Floats, Floats]  # the value, and the ends of its interval; NaN where there is none


def divide(top: Any, bottom: Any) -> Floats:
    """The quotient, with NaN where the bottom is zero."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


class Ratio:
    """The ratio of two sums over runs, with its interval by the delta method. No run is kept."""

    def __init__(self) -> None:
        self.runs = 0
        self.sums: Any = 0.0
        self.pivot: Any = None  # sums are taken about the first run's ratio, or they would cancel

    def add(self, top: ArrayLike, bottom: ArrayLike = 1.0) -> None:
        top, bottom = np.asarray(top, float), np.full(np.shape(top), bottom, float)
        if self.pivot is None:
            self.pivot = np.nan_to_num(divide(top, bottom))
        rest = top - self.pivot * bottom
        self.runs += 1
        self.sums += np.array([top, bottom, rest * rest, rest * bottom, bottom * bottom, bottom > 0])

    def estimate(self) -> Estimate:
        top, bottom, squares, products, bottoms, informed = self.sums
        value = divide(top, bottom)
        shift = value - self.pivot
        spread = np.maximum(squares - 2 * shift * products + shift**2 * bottoms, 0.0)
        factor = student(self.runs) * np.sqrt(self.runs / (self.runs - 1)) if self.runs > 1 else np.nan
        reach = np.where(informed > 1, divide(factor * np.sqrt(spread), bottom), np.nan)
        return value, np.maximum(value - reach, 0.0), value + reach


class PacketShare(Ratio):
    """A share of packets. Runs that all agree prove little, so its interval is never inside `binomial`."""

    def estimate(self) -> Estimate:
        value, low, high = super().estimate()
        least, most = self.binomial()
        return value, np.minimum(low, least), np.minimum(np.maximum(high, most), 1.0)

    def binomial(self) -> tuple[Floats, Floats]:
        """Wilson's interval, which would hold if packets were lost independently."""
        hits, trials = self.sums[:2]
        z = special.ndtri(1 - TAIL)
        reach = z * np.sqrt(divide(hits * (trials - hits), trials) + z * z / 4)
        low, high = ((hits + z * z / 2 + sign * reach) / (trials + z * z) for sign in (-1, 1))
        return np.where(hits == 0, 0.0, low), np.where(hits == trials, 1.0, high)


class Sections:
    """The interval of a figure of all runs pooled, such as a percentile, from each run's distance to it."""

    def __init__(self) -> None:
        self.sums: Any = 0.0

    def add(self, values: Floats) -> None:
        known = np.nan_to_num(values)
        self.sums += np.array([~np.isnan(values), known, known * known])

    def estimate(self, pooled: Floats) -> Estimate:
        runs, total, squares = self.sums
        spread = np.maximum(squares - 2 * pooled * total + runs * pooled**2, 0.0)
        factors = np.array([np.nan, np.nan, *map(student, range(2, int(runs.max()) + 1))])
        reach = factors[runs.astype(int)] * np.sqrt(divide(spread, runs * (runs - 1)))
        return pooled, np.maximum(pooled - reach, 0.0), pooled + reach


def records(plain: dict[str, Floats], estimates: dict[str, Estimate]) -> list[dict[str, Any]]:
    """A mapping for each element of the arrays, with `KEY_ci` beside each estimate and None for NaN."""
    columns: dict[str, Any] = {key: listed(values) for key, values in plain.items()}
    for key, (value, low, high) in estimates.items():
        columns[key], columns[f"{key}_ci"] = listed(value), zip(listed(low), listed(high), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def listed(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in np.ravel(values).tolist()]
