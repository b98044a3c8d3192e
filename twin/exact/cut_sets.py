"""The costliest minimal cut sets of the connection.

With some leaves held down and all else working, a leaf's Birnbaum importance is the share of running time
that it would cut off as well. So one pass over the circuit completes many sets, whatever the network is like.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import combinations, islice, product
from typing import Any, NamedTuple

import numpy as np

from twin.arrays import Floats
from twin.exact.circuit import Values
from twin.exact.figures import CutSet, Importance
from twin.exact.importance import all_working
from twin.exact.means import mean_together
from twin.exact.model import Model
from twin.exact.reliability import PartGroup
from twin.gc_tuning import in_bulk
from twin.scenario import Scenario

_LISTED, _LARGEST = 20, 3
_WORK, _FEWEST, _MOST = 3_000_000, 24, 512  # values in one pass, and the sets that it may complete
_SLACK = 2.0  # a set may cost a little more than the gain of one of its parts, since sets overlap


class _Leaf(NamedTuple):
    """A leaf of the circuit, which is down while `fatal.n` of its `members` are."""

    node: int
    fatal: PartGroup
    members: tuple[str, ...]


class CutSets(Sequence[CutSet]):
    """The cut sets, the costliest first. They are sought only when they are asked for."""

    def __init__(self, scenario: Scenario, model: Model, parts: Sequence[Importance], total: float) -> None:
        self._given: Any = scenario, model, parts, total

    @cached_property
    def _found(self) -> tuple[list[CutSet], bool]:
        with in_bulk():
            search = _Search(*self._given)
            return search.run() if search.total else [], search.complete

    @property
    def complete(self) -> bool:
        """Whether all sets that could be among the costliest were tried."""
        return self._found[1]

    def __getitem__(self, index: Any) -> Any:
        return self._found[0][index]

    def __len__(self) -> int:
        return len(self._found[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._found[0] == list(other)

    def __repr__(self) -> str:
        return repr(self._found[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._found[0],)


class _Search:
    def __init__(self, scenario: Scenario, model: Model, parts: Sequence[Importance], total: float) -> None:
        self.scenario, self.model, self.parts, self.total = scenario, model, parts, total
        self.circuit, self.complete = model.circuit, True
        self._working = all_working(model, switchovers=False)
        self._chance = cache(lambda *groups: mean_together(*groups).down)
        self._width = min(max(_WORK // self.circuit.work, _FEWEST), _MOST)
        self._costs: dict[frozenset[str], float] = {}
        self._singles: set[str] = set()
        fatal = {
            group: group._replace(k=1, n=count)
            for group in self.circuit.groups
            if (count := group.n - group.k + 1) <= _LARGEST and group.reliability.rate is None
        }
        self._leaves = [
            _Leaf(node, own, members)
            for node, group, members in self.circuit.leaves
            if node < model.connection_size and members and (own := fatal.get(group))
        ]

    def run(self) -> list[CutSet]:
        alone = self._shares(self._working, [()])
        self._keep([()], alone)
        cutting = (alone[:, 0] > 0).tolist()
        pairs = list(zip(self._leaves, cutting, strict=True))
        self._singles = {id for leaf, cuts in pairs if cuts and leaf.fatal.n == 1 for id in leaf.members}
        self._leaves = [leaf for leaf, cuts in pairs if not cuts]
        if firsts := self._firsts():
            held = [(self._leaves[index],) for index in firsts]
            shares = self._shares(self._working, held)
            self._keep(held, shares)
            self._add_triples(firsts, shares > 0)
        return [
            CutSet(elements=sorted(map(self._name, ids)), downtime_share=min(cost / self.total, 1.0))
            for ids, cost in self._ranked()
        ]

    def _firsts(self) -> list[int]:
        """The leaves to hold down: those that gain most, of each kind in turn."""
        gains, least = {part.element: part.gain for part in self.parts}, self._least()
        own = [gains[leaf.members[0]] for leaf in self._leaves]
        found = [index for index, gain in enumerate(own) if gain * _SLACK > least]
        found.sort(key=lambda index: -own[index])
        turns, taken = {}, Counter[PartGroup]()
        for index in found:
            taken[kind := self._leaves[index].fatal] += 1
            turns[index] = taken[kind]
        return sorted(self._some(sorted(found, key=turns.__getitem__)))

    def _add_triples(self, firsts: list[int], paired: Any) -> None:
        """Completes the pairs that are no cut sets. `paired` has those that are, by leaf and first leaf."""
        leaves, least = self._leaves, self._least()
        downs = {index: self._chance(leaves[index].fatal) for index in firsts if leaves[index].fatal.n == 1}
        if len(downs) < 2 or self._most_of_three() <= least:
            return
        usual = [mean_together(group) for group in self.circuit.groups]
        values = self.circuit.chances(usual, self.model.connection_size)
        # With one leaf down and the rest as usual, another's importance bounds the triples of the two.
        chances = np.array([downs.get(index, 0.0) for index in firsts])
        bounds = self._shares(values, [(leaves[index],) for index in firsts])[firsts] * np.outer(
            chances, chances
        )
        bounds = np.triu(bounds * ~paired[firsts], 1)
        ranked = np.argsort(-bounds, axis=None, kind="stable")[: np.count_nonzero(bounds * _SLACK > least)]
        if pairs := [divmod(place, len(firsts)) for place in self._some(ranked.tolist())]:
            held = [(leaves[firsts[one]], leaves[firsts[other]]) for one, other in pairs]
            ones, others = map(list, zip(*pairs, strict=True))
            self._keep(held, self._shares(self._working, held) * ~(paired[:, ones] | paired[:, others]))

    def _most_of_three(self) -> float:
        kinds = {leaf.fatal for leaf in self._leaves if leaf.fatal.n == 1}
        return max(self._chance(kind, kind, kind) for kind in kinds)

    def _some(self, candidates: list[int]) -> list[int]:
        self.complete &= len(candidates) <= self._width
        return candidates[: self._width]

    def _shares(self, values: Values, held: Sequence[tuple[_Leaf, ...]]) -> Floats:
        """For each leaf and each of some sets that are held down, the leaf's Birnbaum importance."""
        columns: dict[int, list[int]] = {}
        for column, leaves in enumerate(held):
            for leaf in leaves:
                columns.setdefault(leaf.node, []).append(column)
        forced = {}
        for node, own in columns.items():
            down, up = np.full(len(held), values.down[node]), np.full(len(held), values.up[node])
            down[own], up[own] = 1.0, 0.0
            forced[node] = (down, up) if len(held) > 1 else (1.0, 0.0)
        given = self.circuit.given(values, forced) if forced else values
        (slopes,) = self.circuit.slopes([given], self.model.connection.weights)
        shares = np.zeros((len(self._leaves), len(held)))
        for row, leaf in enumerate(self._leaves):
            if isinstance(slope := slopes[leaf.node], np.ndarray) or slope:
                shares[row] = slope
                shares[row, columns.get(leaf.node, [])] = 0.0
        return shares

    def _keep(self, held: Sequence[tuple[_Leaf, ...]], shares: Floats) -> None:
        """Keeps the costliest of the sets that are held down, each with one more leaf."""
        kinds: dict[PartGroup, int] = {}
        rows = np.array([kinds.setdefault(leaf.fatal, len(kinds)) for leaf in self._leaves], np.intp)
        chances = np.zeros((len(kinds), len(held)))
        for (kind, row), (column, leaves) in product(kinds.items(), enumerate(held)):
            if kind.n + sum(leaf.fatal.n for leaf in leaves) <= _LARGEST:
                chances[row, column] = self._chance(kind, *(leaf.fatal for leaf in leaves))
        places = np.flatnonzero(shares)
        costs = shares.ravel()[places] * chances[rows[places // len(held)], places % len(held)]
        # Without the noise in their last digits, like sets stay in the order of the line.
        ranked = np.argsort(-(costs / self.total).astype(np.float32), kind="stable")[: 12 * _LISTED]
        for place, cost in zip(places[ranked].tolist(), costs[ranked].tolist(), strict=True):
            leaves = (self._leaves[place // len(held)], *held[place % len(held)])
            ways = product(*(islice(combinations(leaf.members, leaf.fatal.n), _LISTED) for leaf in leaves))
            for ids in islice(ways, _LISTED) if cost else ():
                key = frozenset(id for some in ids for id in some)
                self._costs[key] = max(cost, self._costs.get(key, 0.0))

    def _ranked(self) -> list[tuple[frozenset[str], float]]:
        ranked = sorted(self._costs.items(), key=lambda item: -float(f"{item[1]:.6e}"))
        return list(islice((item for item in ranked if self._is_minimal(item[0])), _LISTED))

    def _is_minimal(self, ids: frozenset[str]) -> bool:
        """A cluster's node is in two leaves, so that minimal sets of leaves may not be so of parts."""
        smaller: Iterator[frozenset[str]] = map(frozenset, combinations(ids, 2) if len(ids) > 2 else ())
        return len(ids) == 1 or (self._singles.isdisjoint(ids) and self._costs.keys().isdisjoint(smaller))

    def _least(self) -> float:
        """What a set must cost to be listed."""
        return ranked[-1][1] if len(ranked := self._ranked()) == _LISTED else 0.0

    def _name(self, id: str) -> str:
        """A link or a hub stands for its part."""
        topology = self.scenario.topology
        owner = topology.functions.get(topology.parts[id].owner) if id in topology.parts else None
        return owner.id if owner and owner.name not in self.scenario.spec.functions else id
