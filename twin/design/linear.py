"""Which changes to make together, if their effects add up: a small integer program, solved by HiGHS.

Small unavailabilities and failure rates of parts in series do add up, so the model is close. It only
proposes designs; each is then worked out exactly.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

_MARGINS = (1.0, 0.97, 0.9, 0.7)  # changes that remove the same cause gain less together than apart
_FEW_CHANGES = (2, 4)
_FRONT_POINTS = 8
_HUGE = 1e6
# A time limit would make the result depend on the machine.
_OPTIONS = {"node_limit": 200, "mip_rel_gap": 1e-6}


class Move(NamedTuple):
    """One choice given another value, the measures that result, and how many masts that adds."""

    place: int
    value: int
    measures: list[float]
    masts: int


class LinearModel:
    """A design's measures as sums of the effects of moves: cost, downtime, then each violation."""

    def __init__(self, base: list[float], moves: Sequence[Move], spare_masts: int) -> None:
        self.moves, self.base = moves, np.array(base)
        effects = np.array([move.measures for move in moves]).reshape(len(moves), len(base))
        self.effects = (effects - self.base).T
        self.cost = self.effects[0] / (np.abs(self.effects[0]).max(initial=0) or 1)
        places = np.array([move.place for move in moves])
        shared = [place for place in np.unique(places) if (places == place).sum() > 1]
        self.rules = np.array([*(places == place for place in shared), [move.masts for move in moves]], float)
        self.allowances = np.r_[np.ones(len(shared)), spare_masts]

    def proposals(self) -> Iterator[list[Move]]:
        """The cheapest sets of moves that should meet the requirements, and some for the front."""
        if not self.moves:
            return
        everything = len(self.moves)
        for margin, most in [*((m, everything) for m in _MARGINS), *((1.0, few) for few in _FEW_CHANGES)]:
            yield self._cheapest(slice(2, None), margin, most)
        if downtime := self.base[1]:
            yield (least := self._cheapest(slice(1, 2), downtime * 1e-3, everything))
            low = downtime + sum(move.measures[1] - downtime for move in least)
            high = downtime + self.effects[1][self.cost < 0].clip(0, downtime).sum()
            for level in np.geomspace(max(low, downtime / 100), high, _FRONT_POINTS + 1)[1:]:
                yield self._cheapest(slice(1, 2), level, everything)

    def _cheapest(self, rows: slice, level: float, most: int) -> list[Move]:
        """The cheapest moves that bring those measures down to `level`, or else as near to it as any do."""
        scale = np.maximum(self.base[rows], level)
        effects = (self.effects[rows] / scale[:, None]).clip(-_HUGE, _HUGE)
        moves, count = len(self.moves), len(scale)
        # Each measure has a slack, by which it may stay above the level.
        matrix = np.block(
            [
                [effects, -np.eye(count)],
                [self.rules, np.zeros((len(self.rules), count))],
                [np.ones(moves), np.zeros(count)],
            ]
        )
        limits = LinearConstraint(matrix, ub=np.r_[(level - self.base[rows]) / scale, self.allowances, most])

        def solve(objective: Any, slack: float) -> Any:
            bounds = Bounds(0, np.r_[np.ones(moves), np.full(count, slack)])
            whole = np.r_[np.ones(moves), np.zeros(count)]
            return milp(
                objective, constraints=limits, integrality=whole, bounds=bounds, options=dict(_OPTIONS)
            ).x

        chosen = solve(np.r_[self.cost, np.zeros(count)], 0)
        if chosen is None:
            chosen = solve(np.r_[self.cost * 1e-6, np.ones(count)], np.inf)
        return (
            [] if chosen is None else [move for move, x in zip(self.moves, chosen, strict=False) if x > 0.5]
        )
