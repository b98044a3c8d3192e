"""A circuit that is evaluated once for each state of a few events, so that a sweep may share them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from twin.exact.circuit import DOWN, UP, Values
from twin.exact.reliability import Number, Probabilities
from twin.exact.sweep import SweptCircuit

_ROUNDING = 1e-14  # of a difference, relative to its terms
_STATES = {DOWN: (1.0, 0.0), UP: (0.0, 1.0)}
Assignment = tuple[int, ...]  # DOWN or UP, for each condition


class ConditionedCircuit(SweptCircuit):
    """Each condition is a node, for which the rest of the circuit has a pin that is surely down or up.

    A pin is no random variable, so any number of nodes may share it and still be independent.
    """

    def __init__(self) -> None:
        super().__init__()
        self._pins: dict[int, int] = {}  # by node

    def condition_on(self, node: int) -> int:
        """The pin to use in place of a node, which shares no part with any other condition."""
        self._pins[node] = self.signal()
        return self._pins[node]

    @property
    def work(self) -> int:
        return super().work << len(self._pins)

    def evaluate(self, states: list[Probabilities]) -> Values:
        if not self._pins:
            return super().evaluate(states)
        nodes, found = list(self.outputs), {}
        for case in self._cases():  # the last leaves every pin up
            for pin, state in zip(self._pins.values(), case, strict=True):
                self._highs[pin] = state
            values = super().evaluate(states)
            found[case] = [[field[node] for node in nodes] for field in values]
        weights, flips = {case: self._weight(values, case) for case in found}, list(self._flips(values))
        changes = [(worse, better, weight * values.rate[node]) for node, worse, better, weight in flips]
        for index, node in enumerate(nodes):
            down, up, rate = (
                sum(weights[case] * fields[field][index] for case, fields in found.items())
                for field in range(3)
            )
            for worse, better, frequency in changes:
                (high_down, high_up, _), (low_down, low_up, _) = found[worse], found[better]
                step = _rise(high_down[index] * low_up[index], low_down[index] * high_up[index])
                if np.any(step):  # or an unknown rate would spoil what does not depend on it
                    rate += frequency * step
            values.down[node], values.up[node], values.rate[node] = down, up, rate
        return values

    def weighted(self, cases: Iterable[Values], weights: Mapping[int, float]) -> list[Number]:
        if not self._pins:
            return super().weighted(cases, weights)
        return [
            sum(self._weight(values, case) * down for case, down in self._downs(values, weights).items())
            for values in cases
        ]

    def slopes(self, cases: Sequence[Values], weights: Mapping[int, float]) -> list[list[Number]]:
        if not self._pins:
            return super().slopes(cases, weights)
        found = []
        for values in cases:
            downs, seeds = self._downs(values, weights), dict.fromkeys(self._pins, 0.0)
            for condition, worse, better, weight in self._flips(values):
                seeds[condition] += weight * _rise(downs[worse], downs[better])
            total = self._gate_slopes(values, seeds)
            for case in self._cases():
                if np.any(weight := self._weight(values, case)):
                    (own,) = super().slopes([self._pinned(values, case)], weights)
                    total = [so_far + weight * slope for so_far, slope in zip(total, own, strict=True)]
            found.append(total)
        return found

    def _cases(self) -> Iterator[Assignment]:
        return product((DOWN, UP), repeat=len(self._pins))

    def _pinned(self, values: Values, case: Assignment) -> Values:
        return self.given(values, dict(zip(self._pins.values(), map(_STATES.__getitem__, case), strict=True)))

    def _downs(self, values: Values, weights: Mapping[int, float]) -> dict[Assignment, Number]:
        cases = list(self._cases())
        downs = super().weighted((self._pinned(values, case) for case in cases), weights)
        return dict(zip(cases, downs, strict=True))

    def _weight(self, values: Values, case: Assignment, but: int = UP) -> Number:
        """The probability of a case, leaving out one condition."""
        return math.prod(
            (values.down if state == DOWN else values.up)[node]
            for node, state in zip(self._pins, case, strict=True)
            if node != but
        )

    def _flips(self, values: Values) -> Iterator[tuple[int, Assignment, Assignment, Number]]:
        """Each condition, with two cases that differ only in it, and the probability of the others."""
        for case in self._cases():
            for index, node in enumerate(self._pins):
                if case[index] == DOWN:
                    yield (
                        node,
                        case,
                        (*case[:index], UP, *case[index + 1 :]),
                        self._weight(values, case, node),
                    )


def _rise(worse: Number, better: Number) -> Number:
    return (worse - better) * (worse - better > _ROUNDING * worse)
