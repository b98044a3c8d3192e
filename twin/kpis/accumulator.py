"""The KPI accumulator of one simulated run, in memory that does not grow with its length."""

import copy
import math
from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from twin.kpis.survival import downtime, outage_length
from twin.outages import CONNECTION, ROUTINE, Cause, Outage
from twin.scenario import Scenario
from twin.topology.services import view_names

BATCHES = 32  # a run is cut into so many, so that even one run shows how much it varies
LENGTH_EDGES = (0.01, 0.1, 1.0, 10.0, 60.0, 600.0, 3600.0, 86400.0)  # seconds, between classes of outage
PLACES = 50  # each route is cut into so many equal lengths
NETWORK_SCOPE, CONNECTION_SCOPE = "network", "connection"
PlaceKey = tuple[str | int, int]  # a route's id or a line's index, and one of its lengths
LINE_STEP = 2000.0  # the metres of each length of a line
K = TypeVar("K", bound=Hashable)


class Sum:
    """A total, with what its interval needs. `certain` is the part that owes nothing to chance."""

    __slots__ = ("certain", "chance", "largest", "squares")

    def __init__(self) -> None:
        self.certain = self.chance = self.squares = self.largest = 0.0

    @property
    def total(self) -> float:
        """It is 0 where terms that were taken back leave only rounding error."""
        total = self.certain + self.chance
        return total if abs(total) > 1e-12 * self.certain else 0.0

    def add(self, value: float, sign: int) -> None:
        """Adds a term or, with a `sign` of -1, takes back a certain one."""
        self.chance += sign * value
        self.squares += sign * value * value
        if value > self.largest and sign > 0:
            self.largest = value

    def absorb(self, other: "Sum") -> None:
        self.certain += other.certain
        self.chance += other.chance
        self.squares += other.squares
        self.largest = max(self.largest, other.largest)


Addend = tuple[Sum, float, int]  # a value for a total, and its sign


class Sums(dict[K, Sum]):
    """Totals by key, each made on first use."""

    def __missing__(self, key: K) -> Sum:
        self[key] = Sum()
        return self[key]

    def absorb(self, other: "Sums[K]") -> None:
        for key, value in other.items():
            self[key].absorb(value)


class TripTotals(NamedTuple):
    """What a trip adds to the connection's sums, apart from its outages."""

    running: float
    handovers: int = 0
    delay: float = 0.0
    reactions: int = 0


def service_scope(name: str) -> str:
    return f"services.{name}"


def line_scope(line: int) -> str:
    return f"lines.{line}"


class KpiAccumulator:
    """Adds up the outages and trips of one simulated run.

    `sums` holds `(scope, "down")` and `(scope, "outages")`, and the connection's `trips` and
    `TripTotals`. With several routes, each line has `down`, `outages` and `running` too.
    The other sums break down the connection's outages.
    """

    def __init__(self, scenario: Scenario, keep: int = 0) -> None:
        self.sums = Sums[tuple[str, str]]()
        self.lengths, self.causes, self.places = Sums[int](), Sums[Cause](), Sums[PlaceKey]()
        self.batches: list[dict[tuple[str, str], float]] = []  # the chance part of `sums` as each batch ended
        self.calendar = 0.0
        self.weight = 1.0  # the likelihood ratio of what is being entered, when failures are forced
        self.kept: list[Outage] = []  # the connection's first `keep` outages, but for those at handovers
        self._keep = keep
        self._steps = {id: route.length / PLACES for id, route in scenario.railway.routes.items()}
        # One route is one line, whose figures are the connection's.
        self._places = scenario.railway.places if len(self._steps) > 1 else None
        self._scopes: dict[str, list[tuple[float, Sum, Sum]]] = {}
        self._watch(CONNECTION, CONNECTION_SCOPE, 0.0)
        for name, view in view_names(scenario.spec).items():
            self._watch(view, service_scope(name), scenario.spec.services[name].survival_time)

    def outage(self, outage: Outage, sign: int = 1) -> None:
        """Enters an outage that a train met or, with a `sign` of -1, takes back a planned one."""
        for account, value in self._entries(outage):
            account.add(value * self.weight, sign)
        if len(self.kept) < self._keep and sign > 0 and outage.view == CONNECTION and outage.cause != ROUTINE:
            self.kept.append(outage)

    def network_outage(self, duration: float, began: bool = True) -> None:
        """Enters an outage of the network. `began` is false if it began before the period."""
        self.sums[NETWORK_SCOPE, "down"].add(duration * self.weight, 1)
        if began:
            self.sums[NETWORK_SCOPE, "outages"].add(self.weight, 1)

    def planned(self, trips: float, totals: TripTotals, outages: Iterable[Outage] = ()) -> None:
        """Enters so many like trips, whose figures owe nothing to chance."""
        for key, value in (("trips", 1), *zip(totals._fields, totals, strict=True)):
            self.sums[CONNECTION_SCOPE, key].certain += trips * value
        for outage in outages:
            for account, value in self._entries(outage):
                account.certain += trips * value

    def deviation(self, **changes: float) -> None:
        """Enters how far each of a trip's `TripTotals` differed from its plan."""
        for key, change in changes.items():
            if change:
                self.sums[CONNECTION_SCOPE, key].add(change * self.weight, 1)

    def detour(self, met: Iterable[Outage], spared: Iterable[Outage], changes: TripTotals) -> list[Addend]:
        """The terms of a trip that differed from its plan, for `Sum.add`, each time that it goes so."""
        signed = ((outage, sign) for sign, outages in ((1, met), (-1, spared)) for outage in outages)
        terms = [(*entry, sign) for outage, sign in signed for entry in self._entries(outage)]
        changed = (pair for pair in zip(changes._fields, changes, strict=True) if pair[1])
        return terms + [(self.sums[CONNECTION_SCOPE, key], change, 1) for key, change in changed]

    def end_batch(self) -> None:
        self.batches.append({key: account.chance for key, account in self.sums.items()})

    def _watch(self, view: str, scope: str, survival: float) -> None:
        self._scopes.setdefault(view, []).append(
            (survival, self.sums[scope, "down"], self.sums[scope, "outages"])
        )

    def _entries(self, outage: Outage) -> list[tuple[Sum, float]]:
        duration = outage_length(outage)
        entries = []
        for survival, down, count in self._scopes[outage.view]:
            if lost := downtime(duration, survival):
                entries += [(down, lost), (count, 1.0)]
        if outage.view == CONNECTION:
            entries.append((self.lengths[bisect_right(LENGTH_EDGES, duration)], 1.0))
            entries.append((self.causes[outage.cause], duration))
            entries += [(self.places[outage.route, i], duration * share) for i, share in self._spread(outage)]
            entries += self._on_lines(outage, duration) if self._places else ()
        return entries

    def _on_lines(self, outage: Outage, duration: float) -> Iterator[tuple[Sum, float]]:
        pieces = (
            self._places.split(outage.route, outage.start_place, outage.end_place) if self._places else []
        )
        for line, start, end, share in pieces:
            yield self.sums[line_scope(line), "down"], duration * share
            for index, part in _shared(max(start, 0) / LINE_STEP, max(end, 0) / LINE_STEP):
                yield self.places[line, index], duration * share * part
        for line, *_ in pieces[:1]:
            yield self.sums[line_scope(line), "outages"], 1.0

    def __getstate__(self) -> dict[str, object]:
        """Leaves out the railway, which a finished account need not carry between processes."""
        return self.__dict__ | {"_places": None}

    def __deepcopy__(self, memo: dict[int, object]) -> "KpiAccumulator":
        other = copy.copy(self)
        other.__dict__ = copy.deepcopy(other.__dict__, memo) | {"_places": self._places}
        return other

    def _spread(self, outage: Outage) -> list[tuple[int, float]]:
        """The lengths of route that an outage lay on, each with its share by distance."""
        step = self._steps[outage.route] or math.inf
        return _shared(outage.start_place / step, outage.end_place / step, PLACES - 1)


def _shared(one: float, other: float, most: float = math.inf) -> list[tuple[int, float]]:
    """The whole numbers, up to `most`, that a range lies after, each with its share of the range."""
    low, high = (one, other) if one < other else (other, one)
    first, last = int(min(low, most)), int(min(high, most))
    if first == last:
        return [(first, 1.0)]
    return [(i, (min(high, i + 1) - max(low, i)) / (high - low)) for i in range(first, last + 1)]
