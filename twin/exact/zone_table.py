"""The figures of every zone of every route. A country has millions, so they are made when asked for."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, chain
from operator import eq
from typing import Any, NamedTuple, overload

import numpy as np

from twin.arrays import Floats, Integers
from twin.exact.circuit import Values
from twin.exact.figures import ZoneFigures, known, long_run_figures
from twin.exact.model import Scope
from twin.scenario import Scenario

_ROUTES_KEPT = 256


class ZoneColumns(NamedTuple):
    """A route's zones: their edges and places, their shares of running time, and their outages a trip."""

    edges: Floats
    places: Integers
    shares: Floats
    outages: Floats


class ZoneTable(Sequence[ZoneFigures]):
    """The zones of the connection's `call`, route after route. `total` is its unavailability."""

    def __init__(self, scenario: Scenario, call: Scope, values: Values, total: float) -> None:
        self._usage, self._total = call.usage, total
        self._routes = list(scenario.railway.routes)
        self._firsts = list(accumulate((len(self._usage.way(id)[1]) for id in self._routes), initial=0))
        ids, count = scenario.topology.site_ids, len(call.places)
        self._sites = [[ids[site] for site in sites] for (sites,) in self._usage.places]
        self._figures = [long_run_figures(*(field[node] for field in values)) for node in call.places]
        self._downs, _, self._rates = (np.array([field[node] for node in call.places]) for field in values)
        pairs = sorted(call.zone_changes)
        self._zone_changes = np.array([before * count + after for before, after in pairs], dtype=np.int64)
        self._lost = np.array([values.down[call.zone_changes[pair]] for pair in pairs])
        self._recent = lru_cache(maxsize=4)(self._rows)
        self.columns = lru_cache(maxsize=_ROUTES_KEPT)(self._columns)

    def _columns(self, route: str) -> ZoneColumns:
        """The zones of one route, as arrays."""
        usage = self._usage
        (edges, places), shares = usage.way(route), usage.shares_along(route)
        outages = np.where(shares > 0, self._rates[places] * shares * usage.duration, 0.0)
        for trip in usage.on_route(route):
            crossed = self._zone_changes.searchsorted(trip.places[:-1] * len(self._sites) + trip.places[1:])
            begun = np.concatenate([self._downs[trip.places[:1]], self._lost[crossed]])
            outages += np.bincount(trip.zones, begun, len(places)) * trip.share
        return ZoneColumns(edges, places, shares, outages)

    def row(self, place: int, share: float, outages: float, /, **where: Any) -> dict[str, Any]:
        """The fields of a zone under one set of sites. `where` has those that say where it is."""
        sites, figures = self._sites[place], self._figures[place]
        return {
            **figures,
            **where,
            "sites": sites,
            "gap": not sites,
            "time_share": share,
            "downtime_share": share * figures["unavailability"] / self._total if self._total else None,
            "outages_per_trip": known(outages) if self._usage.duration else None,
        }

    def rows_by_route(self) -> Iterator[list[dict[str, Any]]]:
        """The fields of every zone, one route at a time."""
        return map(self._rows, self._routes)

    @overload
    def __getitem__(self, index: int) -> ZoneFigures: ...
    @overload
    def __getitem__(self, index: slice) -> list[ZoneFigures]: ...
    def __getitem__(self, index: int | slice) -> ZoneFigures | list[ZoneFigures]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        index = range(len(self))[index]
        route = bisect_right(self._firsts, index) - 1
        return ZoneFigures(**self._recent(self._routes[route])[index - self._firsts[route]])

    def __iter__(self) -> Iterator[ZoneFigures]:
        return chain.from_iterable(map(ZoneFigures.many, self.rows_by_route()))

    def __len__(self) -> int:
        return self._firsts[-1]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and len(self) == len(other) and all(map(eq, self, other))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _rows(self, route: str) -> list[dict[str, Any]]:
        edges, places, shares, outages = (column.tolist() for column in self.columns(route))
        return [
            self.row(place, share, begun, route=route, start_km=start / 1000, end_km=end / 1000)
            for place, share, begun, start, end in zip(
                places, shares, outages, edges, edges[1:], strict=False
            )
        ]
