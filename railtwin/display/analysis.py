"""The exact figures of a network, and how they are shown."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, islice
from operator import attrgetter
from types import SimpleNamespace
from typing import Any, TypeVar

from pydantic import Field, field_serializer, field_validator
from pydantic_core import to_json

from railtwin.display.lines import line_rows, line_tables
from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import (
    Cell,
    in_seconds,
    show_braking,
    show_hours,
    show_number,
    show_percent,
    with_durations,
)
from railtwin.reports.tables import figures_rows, figures_table, line_said_once, verdict_notes
from twin.exact.cut_sets import CutSets
from twin.exact.figures import (
    CauseImportance,
    ConnectionFigures,
    CutSet,
    IfCommonCause,
    Importance,
    Moment,
    PartShare,
    PlaceFigures,
    ServiceFigures,
    ZoneFigures,
)
from twin.exact.zone_table import ZoneTable
from twin.kpis.lines import LineFigures
from twin.parsing.money import show_cost
from twin.parsing.units import HOUR, YEAR
from twin.results import Figures, Method, Result

_LISTED = 10  # rows of a ranking; the JSON has them all
T = TypeVar("T")


class Analysis(Presented, Result):
    """What `analyze` gives for a network. `importance`, `causes` and `zones` are about the connection."""

    method: Method = "exact"
    approximate: bool
    network: Figures
    connection: ConnectionFigures
    services: dict[str, ServiceFigures]
    cost: float
    currency: str | None = None
    """That of the costs, if the scenario names one."""
    power_w: float
    energy_a_year_kwh: float
    assumptions: list[str]
    if_common_cause: IfCommonCause | None = None
    """Null unless the connection's nines rest on redundancy with no failover or common cause."""
    timeline: list[Moment] = Field(default_factory=list, repr=False)
    causes: list[CauseImportance] = Field(default_factory=list, repr=False)
    importance: list[Importance] = Field(default_factory=list, repr=False)
    cut_sets: Sequence[CutSet] = Field(default_factory=list, repr=False)
    by_line: list[LineFigures] = Field(default_factory=list, repr=False)
    weak_places: list[PlaceFigures] = Field(default_factory=list, repr=False)
    """Every stretch of every line, the costliest first."""
    zones: Sequence[ZoneFigures] = Field(default_factory=list, repr=False)

    @field_validator("zones", "cut_sets", mode="wrap")
    @classmethod
    def _unlisted(cls, items: Any, validate: Callable[[Any], Any]) -> Any:
        return items if isinstance(items, ZoneTable | CutSets) else validate(items)

    @field_serializer("cut_sets")
    def _sought(self, cut_sets: Sequence[CutSet]) -> list[CutSet]:
        return list(cut_sets)

    @field_serializer("zones")
    def _listed(self, zones: Sequence[ZoneFigures]) -> list[ZoneFigures]:
        return list(zones)

    def _json_parts(self) -> Iterator[str]:
        if not isinstance(self.zones, ZoneTable):
            yield self.to_json()
            return
        before, _, after = self.model_copy(update={"zones": []}).to_json().partition('\n  "zones": []')
        yield f'{before}\n  "zones": ['
        for index, rows in enumerate(self.zones.rows_by_route()):
            text = to_json(rows, indent=2, inf_nan_mode="null").decode()
            yield "," * bool(index) + text[1:-2].replace("\n", "\n  ")
        yield f"\n  ]{after}"

    def blocks(self) -> list[Block]:
        return [
            *self._braking(),
            *verdict_notes(self.services),
            *self._warnings(),
            *self._with_switching(),
            self._ideal(),
            *self._if_common_cause(),
            *(Note(text, "aside") for text in self.assumptions if not text.startswith("Approximate")),
            *self._bill(),
            *self._trips(),
            *self._over_time(),
            *self._causes(),
            *self._cut_sets(),
            *line_tables(self.by_line),
            *self._places(),
        ]

    def rows(self) -> list[dict[str, Any]]:
        return [*figures_rows(self), *line_rows(self.by_line)]

    def _scopes(self) -> list[tuple[str, ConnectionFigures | ServiceFigures]]:
        return [("connection", self.connection), *self.services.items()]

    def _braking(self) -> Iterator[Note]:
        if (estimate := self.connection.with_switching).reactions_a_year is not None:
            yield Note(show_braking(estimate.reactions_a_year, estimate.delay_a_year_min, " a year"))

    def _with_switching(self) -> Iterator[Block]:
        reasons: dict[str, list[str]] = {}
        for name, scope in self._scopes():
            if reason := scope.with_switching.reason:
                reasons.setdefault(reason, []).append(name)
        for reason, names in reasons.items():
            yield Note(f"There are no figures with switching for {', '.join(names)}: {reason}.", "warning")
        if any(service.undecided() for service in self.services.values()):
            yield Note('"railtwin simulate" can decide what is undecided, given runs enough.', "warning")
        if self._has_estimates():
            shown = {name: scope.as_switched() for name, scope in self._scopes()}
            result = SimpleNamespace(
                network=None, connection=shown.pop("connection"), services=shown, _scenario=self._scenario
            )
            yield figures_table(result, "What trains would see, with switching")
        terms = sorted(self.connection.with_switching.terms.items(), key=lambda term: -term[1])
        total = sum(share for _, share in terms)
        if shares := [
            f"{name} {show_percent(share / total)}" for name, share in terms if share > total / 1000
        ]:
            yield Note(f"Train downtime comes from: {', '.join(shares)}.")

    def _has_estimates(self) -> bool:
        return any(scope.with_switching.unavailability is not None for _, scope in self._scopes())

    def _ideal(self) -> Table:
        kind = "Approximate" if self.approximate else "Exact"
        table = figures_table(self, f"{kind} figures, with ideal switching")
        if not self._has_estimates():
            return table
        return Table(table.title, table.columns[:-1], [row[:-1] for row in table.rows])

    def _warnings(self) -> Iterator[Block]:
        if gaps := [zone for zone in self.weak_places if zone.gap]:
            length = sum((zone.place.to_km or 0) - zone.place.km for zone in gaps)
            share = show_percent(sum(zone.downtime_share or 0 for zone in gaps))
            yield Note(
                f"Gaps in coverage, {length:.4g} km in all, cause {share} of train downtime. "
                "The network's figures leave them out.",
                "warning",
            )
        yield from (Note(text, "warning") for text in self.assumptions if text.startswith("Approximate"))

    def _if_common_cause(self) -> Iterator[Block]:
        if (found := self.if_common_cause) and (down := self.connection.unavailability):
            parts = ", ".join(found.parts[:3]) + " and others" * (len(found.parts) > 3)
            now, left = (
                f"{math.floor(-10 * math.log10(each)) / 10}" for each in (down, found.unavailability)
            )
            yield Note(
                f"With ideal switching, the connection's availability has {now} nines only if spare units "
                f"never fail together. A {100 * found.share:g} % common cause in {parts} would leave {left}.",
                "warning",
            )

    def _cut_sets(self) -> Iterator[Block]:
        rows = [[" + ".join(cut.elements), show_percent(cut.downtime_share)] for cut in self.cut_sets]
        if rows:
            title = "Cut sets: what cuts trains off, with ideal switching"
            yield _worst(title, ["Down together", "Share of downtime"], rows, f"{len(rows):,} sets")
        if isinstance(self.cut_sets, CutSets) and not self.cut_sets.complete:
            yield Note(
                "Cut sets of two or three were sought only around the parts that matter most.", "aside"
            )

    def _bill(self) -> Iterator[Block]:
        cost = [f"cost {show_cost(self.cost, self.currency)}"] * bool(self.cost)
        energy = [f"use {show_number(self.energy_a_year_kwh)} kWh a year"] * bool(self.power_w)
        if cost or energy:
            yield Note(f"The parts {' and '.join(cost + energy)}.")

    def _trips(self) -> Iterator[Block]:
        rows = [
            [name, *map(show_number, (item.outages_per_trip, item.in_zone_failures_per_trip, dead))]
            for name, item, dead in (
                ("connection", self.connection, None),
                *((name, item, item.dead_stretch_probability) for name, item in self.services.items()),
            )
        ]
        rows = [row for row in rows if set(row[1:]) != {"-"}]
        if rows:
            yield Table(
                "For each trip, with ideal switching",
                ["", "Outages", "In-zone failures", "Dead stretch probability"],
                rows,
            )

    def _over_time(self) -> Iterator[Block]:
        if not self.timeline:
            return
        moments = sorted(self.timeline, key=attrgetter("time_h"))
        curves: list[tuple[str, Sequence[float | None]]] = [
            ("network", [moment.network.unavailability for moment in moments]),
            ("connection", [moment.connection.unavailability for moment in moments]),
        ]
        stretches: dict[tuple[float | None, ...], list[str]] = {}
        for name in self.services:
            own = [moment.services[name] for moment in moments]
            if (downs := [item.unavailability for item in own]) != curves[1][1]:
                curves.append((name, downs))
            if own[0].dead_stretch_probability is not None:
                stretches.setdefault(tuple(item.dead_stretch_probability for item in own), []).append(name)
        for chances, names in stretches.items():
            whose = f": {', '.join(names)}" if len(stretches) > 1 else ""
            curves.append((f"dead stretch{whose}", chances))
        hours = [moment.time_h for moment in moments]
        rows = [
            [show_hours(time), *(show_number(values[index]) for _, values in curves)]
            for index, time in enumerate(hours)
        ]
        title = "Probability of being down, after everything was new"
        yield Table(title, ["After", *(name for name, _ in curves)], rows)
        if len(moments) > 1:
            series = [Series(name, hours, [value or None for value in values]) for name, values in curves]
            yield Chart(title, "lines", "Hours", "Probability", series, log_y=True)

    def _causes(self) -> Iterator[Block]:
        if ranked := self.connection.with_switching.importance:
            rows = _joined(ranked, _share_cells, lambda part: part.element, _part_kind)
            columns = ["Part", "Share of downtime, each", "Gain a year if perfect"]
            yield _worst("What to improve first", columns, rows, f"{len(ranked):,} parts")
        if not self.importance:
            return
        if self.connection.unavailability:
            shares = [(cause.part, cause.downtime_share or 0.0) for cause in self.causes[: 2 * _LISTED]]
            title = "Downtime by kind of failure, with ideal switching"
            yield Note(f"{title}: {', '.join(f'{name} {show_percent(share)}' for name, share in shares)}.")
            bars = Series("Share", [name for name, _ in shares], [100 * share for _, share in shares])
            yield Chart(title, "bars", "Kind of failure", "% of train downtime", [bars])
        if not ranked:
            rows = _joined(self.importance, _part_cells, lambda part: part.element, _part_kind)
            columns = [
                "Part",
                "Share of downtime, each",
                "Birnbaum",
                "Gain a year if perfect",
                "Single point",
            ]
            yield _worst("What to improve first", columns, rows, f"{len(self.importance):,} parts")
        singles = [part.element for part in self.importance if part.single_point_of_failure]
        more = f" and {len(singles) - _LISTED:,} more" if len(singles) > _LISTED else ""
        yield Note(f"Single points of failure: {', '.join(singles[:_LISTED]) or 'none'}{more}.")

    def _places(self) -> Iterator[Block]:
        if len(self.weak_places) < 2:
            return
        # Stretches whose figures are alike share a row, unless that would hide their stations.
        rows = _joined(
            self.weak_places,
            _zone_cells,
            _zone_name,
            lambda zone: repr([zone.place.line, zone.place.stations]),
        )
        columns = ["Zone", "Unavailability", "MTTF", "MTTR", "Share of downtime, each"]
        title = "Where trains lose most time, with ideal switching"
        table = _worst(title, columns, rows, f"{len(self.weak_places):,} zones")
        yield line_said_once(table, (zone.place for zone in self.weak_places))
        line = max(self.by_line, key=attrgetter("time_share")).line
        edges, downtimes = self._along(line)
        if any(hours := [down / HOUR or None for down in (*downtimes, downtimes[-1])]):
            title = f"Downtime along the {f'busiest line, {line}' if len(self.by_line) > 1 else 'line'}"
            yield Chart(title, "steps", "km", "Hours down a year", [Series(line, edges, hours)], log_y=True)

    def _along(self, line: str) -> tuple[list[float], list[float]]:
        """The km of the edges of a line's zones, and the seconds a year that each is down."""
        edges, downtimes = list[float](), list[float]()
        for zone in sorted(
            (zone for zone in self.weak_places if zone.place.line == line), key=attrgetter("place.km")
        ):
            if not edges or zone.place.km > edges[-1] + 0.5:  # between, the line runs over another
                downtimes += [0.0] * bool(edges)
                edges.append(zone.place.km)
            edges.append(max(zone.place.to_km or 0, edges[-1]))
            downtimes.append(zone.downtime_a_year_s or 0)
        return edges, downtimes


def _joined(
    items: Iterable[T], cells: Callable[[T], list[Cell]], name: Callable[[T], str], kind: Callable[[T], str]
) -> list[list[str]]:
    """A table's rows, up to one more than are listed. Neighbours of one kind that read the same share one."""
    rows: list[list[Cell]] = []
    groups = groupby(items, lambda item: (kind(item), with_durations([cells(item)])))
    for _, (first, *others) in islice(groups, _LISTED + 1):
        rows.append([name(first) + f" and {len(others):,} like it" * bool(others), *cells(first)])
    return with_durations(rows)


def _share_cells(part: PartShare) -> list[Cell]:
    return [show_percent(part.downtime_share), part.gain * YEAR]


def _part_kind(part: Importance | PartShare) -> str:
    return part.element.rpartition("/")[2].rpartition("-")[0]


def _part_cells(part: Importance) -> list[Cell]:
    single = "yes" if part.single_point_of_failure else "no"
    return [show_percent(part.downtime_share), show_number(part.birnbaum), part.gain * YEAR, single]


def _zone_name(zone: PlaceFigures) -> str:
    sites = ", ".join(zone.sites[:4]) + ", ..." * (len(zone.sites) > 4)
    cover = "a gap" if zone.gap else f"site{'s' * (len(zone.sites) > 1)} {sites}"
    return f"{zone.place.text} ({cover})"


def _zone_cells(zone: PlaceFigures) -> list[Cell]:
    times = in_seconds(zone.mttf_h), in_seconds(zone.mttr_h)
    return [show_number(zone.unavailability), *times, show_percent(zone.downtime_share)]


def _worst(title: str, columns: list[str], rows: list[list[str]], whole: str) -> Table:
    return Table(title, columns, rows[:_LISTED], remark=f"--json gives all {whole}." * (len(rows) > _LISTED))
