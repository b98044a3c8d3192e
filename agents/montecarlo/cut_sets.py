"""Cut sets: sets of failures that together could cost a train its link.

They only steer the sampling of rare outages. What a failure really costs is always left to the agents.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from twin.errors import InputError
from twin.topology import Topology
from twin.topology.elements import Function, Need
from twin.topology.services import SiteDependencies

Members = frozenset[str]

_NEGLIGIBLE = 1e-3  # the share of a list's probability that may be left out of it
_MOST_PAIRS = 20_000_000


class Strike(NamedTuple):
    """A member of a cut set that means: the hazard, which is also in the set, has struck this element."""

    hazard: str
    element: str
    chance: float


class Switchover(NamedTuple):
    """A member of a cut set that means: `trigger` has failed, and the switchover from `unit` is not over."""

    function: str
    unit: str
    trigger: str
    succeeds: bool


class CutSetFinder:
    """Finds the likeliest cut sets. `needs` are the connection's, and `chance` is that a member is down.

    A member is a part, a hazard, a common cause, or a key of `strikes` or `switchovers`.
    """

    def __init__(
        self, topology: Topology, needs: list[SiteDependencies], chance: Callable[[str], float]
    ) -> None:
        self.topology, self.needs, self.chance = topology, needs, chance
        self.strikes: dict[str, Strike] = {}
        self.switchovers: dict[str, Switchover] = {}
        self._pairs = 0
        self._of = cache(self.of_function)
        self._in_block: dict[int, list[Members]] = {}
        self._of_site: dict[tuple[int, bool], list[Members]] = {}

    def probability(self, cut: Members) -> float:
        return math.prod(map(self.chance, sorted(cut)))

    def of_function(self, function: Function) -> list[Members]:
        """The cut sets that take one function down."""
        self._spend(sum(math.comb(len(need.members), need.k - 1) for need in function.needs) * 100)
        if not self.topology.dependent:
            return [
                frozenset(cut)
                for need in function.needs
                for cut in combinations(need.members, need.spares + 1)
            ]
        cuts = self._struck(function.id)
        for need in function.needs + function.uses:
            units = {unit: self.of_unit(function, need, unit) for unit in need.members}
            self._spend(math.comb(len(units), need.k - 1) * 100)
            for lost in combinations(units.values(), need.spares + 1):
                cuts += self._all_of(list(lost))
            if need in function.switched:
                cuts += (
                    way for unit in units for cut in units[unit] for way in self._leaving(function, unit, cut)
                )
        return sorted(set(cuts), key=sorted)

    def of_unit(self, function: Function, need: Need, unit: str) -> list[Members]:
        """The ways for one member of a need, or of a use, to be down."""
        if need in function.uses:
            return self._of(self.topology.functions[unit])
        return [frozenset({unit}), *self._struck(unit)]

    def _struck(self, id: str) -> list[Members]:
        """The cut sets in which a hazard or a common cause holds an element down."""
        cuts = []
        for source in self.topology.sources_of(id):
            cut = {source.id}
            if source.each < 1:
                cut.add(key := f"/{source.id}/{id}")
                self.strikes[key] = Strike(source.id, id, source.each)
            cuts.append(frozenset(cut))
        return cuts

    def _leaving(self, function: Function, unit: str, cut: Members) -> Iterable[Members]:
        """The cut sets in which a function is switching over, because `cut` has taken one of its units.

        A cut set that already holds a switchover, within the unit, is kept as it is.
        """
        if not self.switchovers.keys().isdisjoint(cut):
            yield cut
            return
        for trigger, succeeds in product(sorted(cut - self.strikes.keys()), (True, False)):
            key = f"/{function.id}/{unit}/{trigger}/{succeeds}"
            self.switchovers[key] = Switchover(function.id, unit, trigger, succeeds)
            yield cut - {trigger} | {key}

    def of_sites(self, sites: Sequence[int], signal: bool) -> list[Members]:
        """The likeliest ways for all these sites to stop carrying traffic or, with `signal`, signalling."""
        return self._likeliest(self._all_of([self._site(site, signal) for site in sites]))

    def _site(self, site: int, signal: bool) -> list[Members]:
        if (site, signal) not in self._of_site:
            needed = self.needs[site].signal if signal else self.needs[site].carry
            functions = filter(None, map(self.topology.functions.get, needed))
            cuts = [cut for function in functions for cut in self.of_function(function)]
            if paths := self.topology.reachability.vertices(site) if self.topology.paths else ():
                cuts += self._likeliest(self._all_of([self._to_gateway(vertex) for vertex in paths]))
            self._of_site[site, signal] = list(dict.fromkeys(cuts))
        return self._of_site[site, signal]

    def _to_gateway(self, vertex: int) -> list[Members]:
        """The ways for one path of the backhaul to part a site from every gateway."""
        graph, functions, cuts = self.topology.reachability, self.topology.functions, []
        for block, node in graph.blocks_on_way(vertex):
            if node not in self._in_block:
                found = _minimal(set(graph.cut_sets(block, node, self._spend)))
                each = (product(*(self._of(functions[id]) for id in cut)) for cut in found)
                self._in_block[node] = [frozenset().union(*cuts) for ways in each for cuts in ways]
            cuts += self._in_block[node]
        return cuts

    def _all_of(self, lists: list[list[Members]]) -> list[Members]:
        """The minimal sets that hold a cut from each list."""
        found = lists[0]
        for cuts in lists[1:]:
            shared = set(found).intersection(cuts)
            left, right = ([cut for cut in side if cut not in shared] for side in (found, cuts))
            self._spend(len(left) * len(right) * 10)
            joined = {one | other for one in left for other in right}
            found = _minimal(shared | (set(map(self._independent, joined)) if self.switchovers else joined))
        return found

    def _independent(self, cut: Members) -> Members:
        """The cut set with only one member for each failure, so that its members are independent."""
        keys = sorted(filter(self.switchovers.__contains__, cut))
        started = {self.switchovers[key].trigger: key for key in keys}
        return cut.difference(keys, started).union(started.values())

    def _likeliest(self, cuts: Iterable[Members]) -> list[Members]:
        ranked = sorted(((self.probability(cut), sorted(cut), cut) for cut in cuts), reverse=True)
        allowance = _NEGLIGIBLE * sum(entry[0] for entry in ranked)
        while ranked and (allowance := allowance - ranked[-1][0]) >= 0:
            ranked.pop()
        return [cut for _, _, cut in ranked]

    def _spend(self, pairs: int) -> None:
        """Counts work towards a limit, past which the search is refused."""
        self._pairs += pairs
        if self._pairs > _MOST_PAIRS:
            problem = "does not apply: this network can fail in too many ways. Use analyze, or leave it out."
            raise InputError(problem, "--rare")


def _minimal(cuts: set[Members]) -> list[Members]:
    smallest = min(map(len, cuts), default=0)
    return [
        cut
        for cut in cuts
        if not any(
            frozenset(subset) in cuts
            for size in range(smallest, len(cut))
            for subset in combinations(cut, size)
        )
    ]
