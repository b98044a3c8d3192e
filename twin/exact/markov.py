"""The figures of a Markov scenario.

The steady state comes from the elimination of Grassmann, Taksar and Heyman, and the states over time from
squaring a series of positive terms. Neither subtracts, so rates may differ by 1e9 and more.
"""

import math
from collections.abc import Mapping
from decimal import Decimal, localcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.arrays import Floats
from twin.errors import InputError, ScenarioError
from twin.exact import chains
from twin.exact.figures import MarkovFigures, MarkovMoment, instant, long_run_figures
from twin.parsing import units
from twin.parsing.expressions import PRECISE
from twin.parsing.units import HOUR
from twin.schema.markov import MarkovSpec

_NUDGE = Decimal("1e-30")  # of a parameter, for the slope of each rate
_IMAGINARY = 1e-20  # of a rate, for the slope of reliability
_MOST_WORK = 2e10  # states cubed, times parameters and times


class MarkovChain:
    """A continuous-time Markov chain, and its figures.

    Rates are for each second. A state has failed if it is `down`, or if its reward is 0.
    """

    def __init__(self, spec: MarkovSpec) -> None:
        self.spec, self.states = spec, spec.states
        self._index = {state: index for index, state in enumerate(self.states)}
        self._start = self._index[spec.start]
        self._values = spec.values()
        self._written = self._written_rates(self._values)
        self.rates = self._matrix(self._written)
        if spec.rewards is None:
            down = set(spec.down or ())
            rewards = [Decimal(state not in down) for state in self.states]
        else:
            rewards = [spec.rewards[state].value(self._values) for state in self.states]
        self._up = np.array([float(reward) for reward in rewards])
        self._down = np.array([float(1 - reward) for reward in rewards])
        self._failed = self._up == 0
        self.graded = any(0 < reward < 1 for reward in rewards)

    def figures(self) -> MarkovFigures:
        """The steady-state figures."""
        classes = chains.closed_classes(self.rates)
        if len(classes) > 1:
            first, second = (self.states[states[0]] for states in classes[:2])
            raise ScenarioError(
                f'give no single steady state: the chain can never get from "{first}" to "{second}", or '
                "back. Add a transition, such as a repair, that leads out of one of them, or merge them.",
                ("markov", "transitions"),
            )
        (kept,) = classes
        chances = np.zeros(len(self.states))
        chances[kept] = chains.steady_state(self.rates[np.ix_(kept, kept)])
        # Rewards between 0 and 1 hide failures of their own, whose rates the chain does not give.
        rate = math.nan if self.graded else float(chances * ~self._failed @ self.rates @ self._failed)
        return MarkovFigures(
            **long_run_figures(float(chances @ self._down), float(chances @ self._up), rate),
            first_failure_h=self._first_failure(),
            states=dict(zip(self.states, chances.tolist(), strict=True)),
        )

    def timeline(self, times: list[float]) -> list[MarkovMoment]:
        """The figures at each of `times`, in seconds from the start."""
        slopes = len(self.spec.parameters) if self._failed.any() else 0
        if len(self.states) ** 3 * len(times) * (1 + 4 * slopes) > _MOST_WORK:
            problem = "takes too long for a chain this large. Give fewer times, parameters or states."
            raise InputError(problem, "--at")
        return [self._at(time) for time in times]

    def _at(self, time: float) -> MarkovMoment:
        chances = chains.transient(self.rates, time)[self._start]
        found = instant(float(chances @ self._down), float(chances @ self._up))
        if self.graded and not self._failed.any():
            return MarkovMoment(time_h=time / HOUR, **found, reliability=None, sensitivity={})
        sensitivity: dict[str, float | None]
        if self._failed[self._start] or not self._failed.any():
            failure, survival = float(self._failed[self._start]), float(not self._failed[self._start])
            sensitivity = dict.fromkeys(self.spec.parameters, 0.0)
        else:
            failure, survival = self._fate(self.rates, time)
            sensitivity = {name: self._sensitivity(name, time) for name in self.spec.parameters}
        lasting = instant(failure, survival)
        return MarkovMoment(
            time_h=time / HOUR,
            **found,
            reliability=lasting["availability"],
            unreliability=lasting["unavailability"],
            sensitivity=sensitivity,
        )

    def _absorbing(self, rates: NDArray[Any]) -> NDArray[Any]:
        """The chain with its failed states made into one, the last, which it never leaves."""
        working = rates[~self._failed]
        merged = np.column_stack([working[:, ~self._failed], working[:, self._failed].sum(axis=1)])
        return np.vstack([merged, np.zeros(len(working) + 1)])

    @cached_property
    def _working_start(self) -> int:
        return int((~self._failed[: self._start]).sum())

    def _fate(self, rates: NDArray[Any], time: float) -> tuple[Any, Any]:
        """The probabilities of having failed by `time`, and of not having."""
        chances = chains.transient(self._absorbing(rates), time)[self._working_start]
        return chances[-1].item(), chances[:-1].sum().item()

    def _sensitivity(self, name: str, time: float) -> float | None:
        """The derivative of reliability by a parameter. A complex step takes no difference."""
        if (slopes := self._slopes(name)) is None:
            return None
        if not slopes.any() or not time:
            return 0.0
        moving = slopes != 0
        scales = np.where(
            self.rates > 0, self.rates, min(1 / time, self.rates[self.rates > 0].min(initial=1))
        )
        step = _IMAGINARY * float((scales[moving] / abs(slopes[moving])).min())
        failure, survival = self._fate(self.rates + 1j * step * slopes, time)
        return (-failure.imag if failure.real < survival.real else survival.imag) / step + 0.0

    def _slopes(self, name: str) -> Floats | None:
        """The derivative of each rate by a parameter, or None where a formula has none."""
        with localcontext(PRECISE):
            nudge = _NUDGE * (abs(self._values[name]) or _NUDGE)
            try:
                nudged = self._written_rates(self.spec.values({name: self._values[name] + nudge}))
            except InputError:
                return None
            return self._matrix([(new - old) / nudge for new, old in zip(nudged, self._written, strict=True)])

    def _written_rates(self, values: Mapping[str, Decimal]) -> list[Decimal]:
        formulas = [rate for _, _, rate in self.spec.transitions]
        known = {formula: formula.value(values) for formula in set(formulas)}
        return [known[formula] for formula in formulas]

    def _matrix(self, numbers: list[Decimal]) -> Floats:
        matrix = np.zeros((len(self.states),) * 2)
        for (origin, goal, _), number in zip(self.spec.transitions, numbers, strict=True):
            matrix[self._index[origin], self._index[goal]] += float(number)
        return matrix / float(units.duration.units[self.spec.time_unit])

    def _first_failure(self) -> float | None:
        """The mean time to the first failure.

        A chain that starts again after each failure spends its time in the ratio of life to restart.
        """
        if self._failed[self._start]:
            return 0.0
        rates = self._absorbing(self.rates)
        rates[-1, self._working_start] = 1 / HOUR
        kept = chains.reachable(rates, self._working_start)
        rates = rates[np.ix_(kept, kept)]
        failed = np.array(kept) == (~self._failed).sum()
        if not failed.any() or len(chains.reachable(rates.T, 0)) < len(kept):
            return None  # it may never fail
        chances = chains.steady_state(rates)
        failing = float(chances[failed].sum())
        hours = float(chances[~failed].sum()) / failing if failing else math.inf
        return hours if math.isfinite(hours) else None
