"""The results of `check` and `init`."""

import os
from typing import Any, Self

from pydantic import PrivateAttr

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_number
from railtwin.reports.tables import rest_in
from twin.parsing.money import show_cost
from twin.parsing.notes import counted
from twin.railway.places import Place
from twin.results import Data, Result

_SHOWN = 12


class RouteSummary(Data):
    route: str
    length_km: float
    sites: int
    """How many cover some of it."""
    zones: int
    gaps: int
    trips: int | float
    """In one day."""


class LineSummary(Data):
    """A line of the track. Routes run over it, and each place on it has one kilometre."""

    line: str
    length_km: float
    stations: dict[str, float]
    """The km of each."""


class Gap(Data):
    """A stretch that no site covers."""

    route: str
    from_km: float
    to_km: float
    place: Place


class FunctionSummary(Data):
    function: str
    role: str
    instances: list[str]
    """The id of each."""


class ScenarioSummary(Result, Presented):
    """What a valid scenario holds. Trips, train hours and train kilometres are for one day."""

    name: str
    sites: int
    routes: int
    zones: int
    gaps: int
    date: str | None
    """The day of the GTFS feed that repeats."""
    trips: int | float
    train_hours: float
    train_km: float
    peak_trains: int
    """The most that run at once."""
    parts: int
    cost: float
    currency: str | None = None
    """That of the costs, if the scenario names one."""
    by_line: list[LineSummary]
    by_route: list[RouteSummary]
    by_function: list[FunctionSummary]
    uncovered: list[Gap]
    warnings: list[str]
    timezone: str = "UTC"
    stations: int = 0
    _map: list[Block] = PrivateAttr(default_factory=list)

    def to_html(self, file: str | os.PathLike[str]) -> None:
        """Writes one self-contained page, with a map of what was read."""
        Presented.to_html(self._with_map(), file)

    def _repr_html_(self) -> str:
        return Presented._repr_html_(self._with_map())

    def _with_map(self) -> Self:
        """A copy that draws the map, which is too slow to make for a terminal that would not show it."""
        from railtwin.display.track_map import track_map

        drawn = self.model_copy()
        drawn._map = [track_map(self._scenario)] if self._scenario and self.routes else []
        return drawn

    def _required(self) -> dict[str, Any]:
        return {}  # nothing is judged

    def missed(self) -> bool:
        return False

    def rows(self) -> list[dict[str, Any]]:
        return [route.model_dump() for route in self.by_route]

    def blocks(self) -> list[Block]:
        counts = [
            (self.sites, "site"),
            (len(self.by_line), "line"),
            (self.routes, "route"),
            (self.zones, "zone"),
            (self.gaps, "gap"),
        ]
        held = ", ".join(
            counted(*count) for count in [*counts[: 5 if self.routes else 1], (self.parts, "part")]
        )
        blocks: list[Block] = [
            Note(f"{self.name} is valid: {held if self.sites else 'a Markov chain'}.", "good")
        ]
        if self.trips:
            day = f"Each day, as on {self.date}" if self.date else "Each day"
            work = f"{show_number(self.train_hours)} train-hours, {show_number(self.train_km)} train-km"
            trips = f"{show_number(self.trips)} trip{'s' * (self.trips != 1)}"
            blocks.append(
                Note(f"{day}: {trips}, {work}, up to {counted(self.peak_trains, 'train')} at once.")
            )
        if self.cost:
            blocks.append(Note(f"Cost of the parts: {show_cost(self.cost, self.currency)}."))
        blocks += [Note(warning, "warning") for warning in self.warnings]
        routes = [
            [r.route, f"{r.length_km:.3f}", str(r.sites), str(r.zones), str(r.gaps), show_number(r.trips)]
            for r in self.by_route
        ]
        lines = [[line.line, f"{line.length_km:.3f}", str(len(line.stations))] for line in self.by_line]
        alike: dict[object, list[Gap]] = {}  # each route over a gap has it, either way round
        for gap in self.uncovered:
            ends = sorted(round(km or 0, 1) for km in (gap.place.km, gap.place.to_km))
            alike.setdefault((gap.place.line, *ends), []).append(gap)
        gaps = [
            [g.place.text, f"{g.to_km - g.from_km:.3f}", str(len(rest) + 1)] for g, *rest in alike.values()
        ]
        functions = [
            [f.function, f.role, str(len(f.instances)), _ends(f.instances)] for f in self.by_function
        ]
        return [
            *blocks,
            *self._map,
            _first("Lines", ["Line", "Length (km)", "Stations"], lines * (self.routes > 1)),
            _first("Routes", ["Route", "Length (km)", "Sites", "Zones", "Gaps", "Trips a day"], routes),
            _first("Gaps", ["Where", "Length (km)", "Routes"], gaps),
            Table("Functions", ["Function", "Role", "Instances", "Ids"], functions),
        ]


class Started(Result):
    """What the `init` command prints as JSON."""

    files: list[str]
    """Those written, the scenario first."""
    examples: dict[str, str]
    """With `--list`: what each shipped example shows."""


def _ends(ids: list[str]) -> str:
    return ", ".join(ids if len(ids) <= 3 else [ids[0], "...", ids[-1]])


def _first(title: str, columns: list[str], rows: list[list[str]]) -> Table:
    return Table(title, columns, rows[:_SHOWN], remark=rest_in("--json", _SHOWN, len(rows)))
