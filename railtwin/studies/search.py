"""The search for the cheapest design: in full if the budget allows, or else with SciPy's optimisers.

A partial search measures each single change, has HiGHS pick the sets of changes that add up best, and then
runs differential evolution until it finds nothing better. `analyze` solves every proposal.
"""

import json
import math
import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from railtwin.display.designs import Design, front, rounded, undecided_in
from railtwin.display.optimization import Candidate
from railtwin.studies.choices import Choices, DesignPoint
from railtwin.studies.study import DesignStudy

_FRONT_MODELS = 10
_POPULATION = 24
_PATIENCE = 25  # generations of evolution without a better design
_EVOLUTION_SHARE = 0.25  # of the budget, which filling in the front leaves alone


def rank(design: Design) -> tuple[float, ...]:
    """A design's sort key, which puts the best first.

    The designs that meet the requirements come first and the undecided next, each by cost. Those that miss
    follow, by how far they miss, and the invalid come last.
    """
    if design.error:
        return 3, 0, 0
    if design.meets is not False:
        return bool(undecided_in([design])), rounded(design.cost), design.downtime() or 0
    shortfall = sum(math.log(max(violation, 1)) for violation in design._extras["violations"].values())
    return 2, round(shortfall, 9), rounded(design.cost)


class _Spent(Exception):
    """Raised when the search's budget of designs has run out."""


class Search:
    """The search for the cheapest design. `found` grows as it runs, so it has an answer if interrupted."""

    def __init__(self, choices: Choices, study: DesignStudy, budget: int, seed: int) -> None:
        self.choices, self.study, self.budget, self.seed = choices, study, budget, seed
        self.found: list[Candidate] = []
        self._at: dict[DesignPoint, Candidate] = {}
        self._by_settings: dict[str, Candidate] = {}
        self._modelled: dict[DesignPoint, None] = {}
        self._draw = random.Random(seed)

    def run(self) -> None:
        if self.choices.size <= self.budget:
            self._visit(self.choices)
            return
        with suppress(_Spent):
            self._start()
            self._descend()
            self._fill_front()
            self._evolve()
            self._descend()

    def _visit(self, points: Iterable[DesignPoint]) -> None:
        """Works out these points. Several may be one design, as when a doubled site does not exist."""
        designs = {point: self.choices.design(point) for point in points if point not in self._at}
        keys = {point: json.dumps(settings) for point, (settings, _) in designs.items()}
        new = list({key: point for point, key in keys.items() if key not in self._by_settings}.values())
        room = self.budget - len(self.found)
        for index, record in enumerate(self.study.run([designs[point][0] for point in new[:room]])):
            settings, changes = designs[new[index]]
            design = Candidate.from_record(settings, record, changes=changes)
            self.found.append(design)
            self._by_settings[keys[new[index]]] = design
        if len(new) > room:
            raise _Spent
        self._at |= {point: self._by_settings[key] for point, key in keys.items()}

    def _allowed(self) -> dict[DesignPoint, Candidate]:
        return {point: design for point, design in self._at.items() if not design.error}

    def _best(self) -> DesignPoint:
        return min(self._at, key=lambda point: rank(self._at[point]))

    def _start(self) -> None:
        """Works out the first designs: the corners and the middle of the axes, with no spares and with all.

        If none of them is valid, it draws designs at random until one is.
        """
        sizes, axes, masts = self.choices.sizes, len(self.choices.shape), self.choices.masts
        self._visit(
            (
                *(round(share * (size - 1)) for size in sizes[:axes]),
                *[spare] * (len(sizes) - axes - masts),
                *[0] * masts,
            )
            for spare in (0, 1)
            for share in (0, 0.5, 1)
        )
        for _ in range(self.budget // _POPULATION):
            if self._allowed():
                return
            self._visit(self._random() for _ in range(_POPULATION))

    def _descend(self) -> None:
        while (best := self._best()) not in self._modelled and not self._at[best].error:
            self._model(best)

    def _fill_front(self) -> None:
        """Models the designs of the front that are furthest, in cost, from any modelled so far."""
        for _ in range(_FRONT_MODELS):
            allowed = self._allowed()
            points = {id(design): point for point, design in allowed.items()}
            left = [
                p for design in front(allowed.values()) if (p := points[id(design)]) not in self._modelled
            ]
            if not left or len(self.found) > (1 - _EVOLUTION_SHARE) * self.budget:
                return
            costs = np.array([self._at[point].cost for point in self._modelled])
            self._model(max(left, key=lambda point: np.abs(costs - self._at[point].cost).min()))
            self._descend()

    def _model(self, centre: DesignPoint) -> None:
        """Measures each single change from `centre`, and tries the sets of changes that add up best."""
        from twin.design.linear import LinearModel, Move

        self._modelled[centre] = None
        moved = {(place, value): _moved(centre, [(place, value)]) for place, value in self._moves(centre)}
        self._visit(point for point in moved.values() if self._fits(point))
        masts = len(centre) - self.choices.masts
        keys = list(self._at[centre]._extras["violations"])

        def measures(point: DesignPoint) -> list[float]:
            design = self._at[point]
            violations = design._extras["violations"]
            return [design.cost or 0, design.downtime() or 0, *(violations.get(key, 0) for key in keys)]

        moves = [
            Move(place, value, measures(point), value - centre[place] if place >= masts else 0)
            for (place, value), point in moved.items()
            if point in self._at and not self._at[point].error
        ]
        model = LinearModel(
            measures(centre), moves, self.choices.most_masts - self.choices.mast_count(centre)
        )
        self._visit([_moved(centre, [move[:2] for move in chosen]) for chosen in model.proposals()])
        if self.choices.mast_count(centre) < self.choices.most_masts:
            return
        # With every mast in use, moving one is two changes, which the model cannot offer.
        used = [place for place in range(masts, len(centre)) if centre[place]]
        free = [place for place in range(masts, len(centre)) if not centre[place]]
        if centre == self._best():
            self._visit(
                _moved(centre, [(old, 0), (new, 1)]) for old in used for new in _nearest(free, old, len(used))
            )

    def _moves(self, centre: DesignPoint) -> Iterator[tuple[int, int]]:
        """The single changes to try.

        A short axis gives all its other values. A long one gives steps of 1, 2, 4 and so on, and its ends.
        """
        for place, (size, value) in enumerate(zip(self.choices.sizes, centre, strict=True)):
            steps = (sign * 2**power for power in range(size.bit_length()) for sign in (-1, 1))
            values = range(size) if size <= 10 else sorted({0, size - 1, *(value + step for step in steps)})
            yield from ((place, other) for other in values if 0 <= other < size and other != value)

    def _evolve(self) -> None:
        """Differential evolution, which can find what only several changes together would gain."""
        from scipy.optimize import differential_evolution

        ranked = sorted(self._at, key=lambda point: rank(self._at[point]))[: _POPULATION // 3]
        population = ranked + [self._random() for _ in range(_POPULATION - len(ranked))]
        bests: list[DesignPoint] = []

        def scores(columns: Any) -> list[float]:
            points = [self._repaired(tuple(int(value) for value in column)) for column in columns.T]
            self._visit(points)
            bests.append(self._best())
            ranks = (rank(self._at[point]) for point in points)
            return [100 * tier + math.log1p(amount) for tier, amount, _ in ranks]

        differential_evolution(
            scores,
            [(0, size - 1) for size in self.choices.sizes],
            strategy="rand1bin",
            init=np.array(population, float),
            integrality=[True] * len(self.choices.sizes),
            vectorized=True,
            updating="deferred",
            polish=False,
            tol=0,
            seed=self.seed,
            callback=lambda *_, **__: len(bests) > _PATIENCE and bests[-1] == bests[-_PATIENCE],
        )

    def _fits(self, point: DesignPoint) -> bool:
        return self.choices.mast_count(point) <= self.choices.most_masts

    def _random(self) -> DesignPoint:
        return self._repaired(tuple(map(self._draw.randrange, self.choices.sizes)))

    def _repaired(self, point: DesignPoint) -> DesignPoint:
        """The point with its surplus masts removed at random."""
        used = [place for place in range(len(point) - self.choices.masts, len(point)) if point[place]]
        extra = self._draw.sample(used, max(len(used) - self.choices.most_masts, 0))
        return _moved(point, [(place, 0) for place in extra])


def _moved(point: DesignPoint, moves: Iterable[tuple[int, int]]) -> DesignPoint:
    changed = dict(moves)
    return tuple(changed.get(place, value) for place, value in enumerate(point))


def _nearest(free: list[int], place: int, masts: int) -> list[int]:
    return sorted(free, key=lambda other: abs(other - place))[: max(200 // masts, 4)]
