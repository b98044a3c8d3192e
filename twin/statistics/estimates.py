"""Estimates with 95 % intervals, from the KPI accumulators of a study's runs.

The variance comes from the runs. With fewer than ten, each is cut into up to 32 batches, none shorter than
20 repair times, and it is never taken to be less than if outages were independent. Downtime is a sum of few,
uneven terms, so its interval is Fay and Feuer's gamma interval, which allows for one more outage of the
largest size seen. A count has the exact Poisson interval. With no outage seen, the upper end is 3.7 outages,
each as long as the longest mean repair.
"""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from twin.kpis.accumulator import (
    BATCHES,
    CONNECTION_SCOPE,
    NETWORK_SCOPE,
    KpiAccumulator,
    PlaceKey,
    Sum,
    Sums,
    service_scope,
)
from twin.kpis.survival import longest_setup
from twin.outages import Cause
from twin.parsing.units import HOUR, YEAR
from twin.results import Interval, figures
from twin.scenario import Scenario
from twin.statistics.failure_kinds import longest_repair
from twin.statistics.intervals import TAIL, gamma_interval, sum_variance
from twin.statistics.unobserved import Shortfall, Unobserved

SumKey = tuple[str, str]
Sampling = Literal["natural", "forced", "faults"]

_ENOUGH_RUNS = 10  # with fewer, runs are cut into batches to estimate the variance
_MEMORIES = 20  # a batch is at least so many repair times long, so that batches are nearly independent
_NONE_SEEN = -math.log(TAIL)  # the Poisson mean at which seeing nothing has a probability of 2.5 %


class Estimates:
    """The sums over a study's runs, and the estimates that follow from them.

    Runs are added in order, so the figures do not depend on where each was computed.
    """

    def __init__(self, scenario: Scenario, sampling: Sampling) -> None:
        self.scenario, self.sampling = scenario, sampling
        self.sums, self.lengths = Sums[SumKey](), Sums[int]()
        self.causes, self.places = Sums[Cause](), Sums[PlaceKey]()
        self.calendar = 0.0
        self.runs: list[dict[SumKey, float]] = []  # each run's totals
        self._batches: list[list[dict[SumKey, float]]] = []

    def add(self, kpis: KpiAccumulator) -> None:
        self.sums.absorb(kpis.sums)
        self.lengths.absorb(kpis.lengths)
        self.causes.absorb(kpis.causes)
        self.places.absorb(kpis.places)
        self.calendar += kpis.calendar
        self.runs.append({key: account.total for key, account in kpis.sums.items()})
        if len(self._batches) < BATCHES:
            self._batches.append(kpis.batches)

    def total(self, scope: str, key: str) -> float:
        return self.sums[scope, key].total

    def exposure(self, scope: str) -> float:
        """The time that a scope's figures are measured over."""
        return self.calendar if scope == NETWORK_SCOPE else self.total(CONNECTION_SCOPE, "running")

    def figures(self, scope: str) -> dict[str, Any]:
        """The fields of `Figures`, each with its `_ci`."""
        down, outages, exposure = (
            self.total(scope, "down"),
            self.total(scope, "outages"),
            self.exposure(scope),
        )
        found = figures(down, exposure, outages)
        if not found or not self._has_intervals():
            return found
        low, high = self.unavailability(scope)
        if not down and self.sampling != "faults":
            found = {}
        fewest, most = self._outages(scope)
        up = max(exposure - down, 0.0) / HOUR
        return found | {
            "unavailability_ci": (low, high),
            "availability_ci": (1 - high, 1 - low),
            "downtime_a_year_s_ci": (low * YEAR, high * YEAR),
            "mttf_h_ci": (up / most if most else up, up / fewest if fewest else None),
            "mttr_h_ci": self._mttr(scope, down, outages) if outages else None,
        }

    @property
    def unobserved(self) -> Unobserved | None:
        """What the runs may have missed of the long run. It is None unless failures come at random."""
        natural = self.sampling == "natural" and self.calendar
        return Unobserved(self.scenario, len(self.runs), self.calendar / len(self.runs)) if natural else None

    def shortfalls(self, scope: str) -> dict[str, Shortfall]:
        if not (unobserved := self.unobserved) or not self.exposure(scope):
            return {}
        return unobserved.shortfalls(scope == NETWORK_SCOPE, self._sampled(scope)[1])

    def unavailability(self, scope: str) -> tuple[float, float]:
        low, high = self._sampled(scope)
        edge = self._unfinished(scope, "down") / self.exposure(scope)
        return min(max(self._least(low) - edge, 0.0), 1.0), min(high + self._unobserved(scope) + edge, 1.0)

    def _unfinished(self, scope: str, key: str) -> float:
        """How far a sum may be off because runs end part way through a trip, and through the timetable.

        That matters for gaps, which cut off every train and so leave the sample no spread to show it.
        """
        if self.sampling != "natural" or not (planned := self.sums[scope, key].certain):
            return 0.0
        timetable = self.scenario.railway.timetable
        longest = max((movement.duration for _, movement, _ in timetable.departures), default=0.0)
        return planned * (timetable.period + longest) * len(self.runs) / self.calendar

    def _sampled(self, scope: str) -> tuple[float, float]:
        """The interval of the unavailability, as far as the sample shows."""
        exposure = self.exposure(scope)
        low, high = (end / exposure for end in self.bounds((scope, "down")))
        if not high and self.sampling == "natural":
            high = _NONE_SEEN * self._episode(scope) / self.calendar
        elif not high and self.sampling == "forced":
            high = self.unavailability(NETWORK_SCOPE)[1] if scope != NETWORK_SCOPE else 0.0
        return low, high

    def _outages(self, scope: str, key: str = "outages") -> tuple[float, float]:
        """The interval of the outages, or `reactions`, that the long run has in the time simulated."""
        fewest, most = self.bounds((scope, key), 1.0)
        if unobserved := self.unobserved:
            most += unobserved.failures(scope == NETWORK_SCOPE) * self.exposure(scope)
            if scope != NETWORK_SCOPE and not self.scenario.railway.stationary:
                # A long failure is a new outage for each train that meets it.
                anywhere = max(self._unobserved(scope), self._unobserved(NETWORK_SCOPE))
                most += anywhere * self.total(CONNECTION_SCOPE, "trips")
        edge = self._unfinished(scope, key)
        return max(self._least(fewest) - edge, 0.0), most + edge

    def _delay(self) -> tuple[float, float]:
        """The interval of the trains' delay. If none was delayed, one whole trip at low speed bounds it."""
        railway, reaction = self.scenario.railway, self.scenario.spec.reaction
        assert reaction
        crawl = max(route.length for route in railway.routes.values()) / reaction.speed
        low, high = self.bounds((CONNECTION_SCOPE, "delay"), crawl)
        followed = service_scope(reaction.service) if reaction.service else CONNECTION_SCOPE
        edge = self._unfinished(CONNECTION_SCOPE, "delay")
        missed = self._unobserved(followed) * self.exposure(followed)
        return max(self._least(low) - edge, 0.0), high + missed + edge

    def _least(self, low: float) -> float:
        """A lower end, allowing for parts that fail more while they are new."""
        return low / unobserved.excess() if (unobserved := self.unobserved) else low

    def precision(self) -> float:
        """The relative half-width of the connection's unavailability."""
        down = self.total(CONNECTION_SCOPE, "down")
        if not down:
            return math.inf
        low, high = self.unavailability(CONNECTION_SCOPE)
        return (high - low) / 2 / (down / self.exposure(CONNECTION_SCOPE))

    def per_trip(self, key: str, name: str, unit: float = 1.0) -> dict[str, Any]:
        """The mean over trips of the connection's `outages`, or of one of `TripTotals`, as `name`."""
        trips = self.total(CONNECTION_SCOPE, "trips") * unit
        if not trips or self.scenario.railway.stationary:
            return {}
        if key in ("outages", "reactions"):
            low, high = self._outages(CONNECTION_SCOPE, key)
        else:
            low, high = self._delay() if key == "delay" else self.bounds((CONNECTION_SCOPE, key))
        interval = (low / trips, high / trips) if self._has_intervals() else None
        return {name: self.total(CONNECTION_SCOPE, key) / trips, f"{name}_ci": interval}

    def portion(self, account: Sum, key: str) -> tuple[float, Interval | None]:
        """One entry of a breakdown of the connection's `key`. Its outages are taken to be independent."""
        whole = least = most = self.total(CONNECTION_SCOPE, key)
        if self.sampling == "faults":
            return account.total / whole, None
        low, high = gamma_interval(account.total, max(account.squares, 0.0), account.largest)
        if account.certain:  # what every train meets is known, but its share is only as sure as the whole
            least, most = self.bounds((CONNECTION_SCOPE, key))
        return account.total / whole, (low / most, high / (least or whole))

    def bounds(self, key: SumKey, smallest_term: float = 0.0) -> tuple[float, float]:
        """The interval of a sum. With random failures, it varies at least as independent terms do."""
        account, variance = self.sums[key], sum_variance(self._units(key))
        if self.sampling == "natural":
            return gamma_interval(
                account.total, max(variance, account.squares), account.largest or smallest_term
            )
        return gamma_interval(account.total, variance, account.largest if self.sampling == "forced" else 0.0)

    def _has_intervals(self) -> bool:
        return self.sampling != "faults" or len(self.runs) > 1

    def _mttr(self, scope: str, down: float, outages: float) -> Interval:
        account, mean = self.sums[scope, "down"], down / outages
        variance = sum_variance(self._units((scope, "down")) - mean * self._units((scope, "outages")))
        largest = 0.0
        if self.sampling == "natural":
            if outages < 5:
                return 0.0, None
            variance, largest = max(variance, account.squares - down * mean), max(account.largest - mean, 0.0)
        low, high = gamma_interval(down, variance, largest)
        return low / outages / HOUR, (high + self._unobserved(scope) * self.exposure(scope)) / outages / HOUR

    def _units(self, key: SumKey) -> NDArray[np.float64]:
        """A sum's share in each independent unit: a run or, where runs are few, a group of batches."""
        runs, groups = len(self.runs), 1
        if self.sampling != "faults" and runs < (BATCHES if self.sampling == "forced" else _ENOUGH_RUNS):
            memory = 0.0 if self.sampling == "forced" else _MEMORIES * self._episode(CONNECTION_SCOPE)
            whole = all(len(batches) == BATCHES for batches in self._batches)
            while whole and groups < BATCHES and self.calendar / runs / (2 * groups) >= memory:
                groups *= 2
        if groups == 1:
            return np.array([run.get(key, 0.0) for run in self.runs])
        step = BATCHES // groups
        ends = [[batch.get(key, 0.0) for batch in batches[step - 1 :: step]] for batches in self._batches]
        return np.diff(ends, prepend=0.0).ravel()

    def _episode(self, scope: str) -> float:
        """How long one failure can matter: its repair and, for trains, the trips that it hits."""
        spec, timetable = self.scenario.spec, self.scenario.railway.timetable
        longest = longest_repair(self.scenario)
        if scope == NETWORK_SCOPE:
            return longest
        wait = timetable.period / len(timetable.departures) if timetable.departures else 0.0
        return max(longest + spec.detect + spec.reestablish + spec.restore + longest_setup(spec), wait)

    def _unobserved(self, scope: str) -> float:
        return sum(kind.unavailability * kind.missed for kind in self.shortfalls(scope).values())
