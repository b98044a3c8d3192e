"""The exact figures of a network, and how they are shown."""

from collections.abc import Iterator
from itertools import groupby, islice
from operator import attrgetter
from typing import Any

from pydantic import Field

from railtwin.presentation import (
    Block,
    Chart,
    Note,
    Presented,
    Series,
    Table,
    figures_rows,
    figures_table,
    show_hours,
    show_number,
    verdict_notes,
)
from twin.exact.figures import Cause, ConnectionFigures, Importance, Moment, ServiceFigures, ZoneFigures
from twin.results import Figures, Method, Result
from twin.units import HOUR, YEAR, show_duration

_LISTED = 10  # rows of a ranking; the JSON has them all
_ROUTES_DRAWN = 6


class Analysis(Presented, Result):
    """What `analyze` gives for a network. `importance`, `causes` and `zones` are about the connection."""

    method: Method = "exact"
    approximate: bool
    network: Figures
    connection: ConnectionFigures
    services: dict[str, ServiceFigures]
    cost: float
    power_w: float
    assumptions: list[str]
    timeline: list[Moment] = Field(default_factory=list, repr=False)
    causes: list[Cause] = Field(default_factory=list, repr=False)
    importance: list[Importance] = Field(default_factory=list, repr=False)
    zones: list[ZoneFigures] = Field(default_factory=list, repr=False)

    def blocks(self) -> list[Block]:
        return [
            *verdict_notes(self.services),
            *self._warnings(),
            figures_table(self, "Approximate figures" if self.approximate else "Exact figures"),
            *(Note(text, "aside") for text in self.assumptions if not text.startswith("Approximate")),
            *self._trips(),
            *self._over_time(),
            *self._causes(),
            *self._places(),
        ]

    def rows(self) -> list[dict[str, Any]]:
        return figures_rows(self)

    def _warnings(self) -> Iterator[Block]:
        if gaps := [zone for zone in self.zones if zone.gap]:
            length = sum(zone.end_km - zone.start_km for zone in gaps)
            share = _percent(sum(zone.downtime_share or 0 for zone in gaps))
            yield Note(
                f"Gaps in coverage, {length:.4g} km in all, cause {share} of train downtime. "
                "The network's figures leave them out.",
                "warning",
            )
        yield from (Note(text, "warning") for text in self.assumptions if text.startswith("Approximate"))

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
                "For each trip", ["", "Outages", "In-zone failures", "Dead stretch probability"], rows
            )

    def _over_time(self) -> Iterator[Block]:
        if not self.timeline:
            return
        moments = sorted(self.timeline, key=attrgetter("time_h"))
        curves: list[tuple[str, list[float | None]]] = [
            ("network", [moment.network.unavailability for moment in moments]),
            ("connection", [moment.connection.unavailability for moment in moments]),
        ]
        for name in self.services:
            own = [moment.services[name] for moment in moments]
            if (downs := [item.unavailability for item in own]) != curves[1][1]:
                curves.append((name, [*downs]))
            if own[0].dead_stretch_probability is not None:
                curves.append((f"{name}, dead stretch", [item.dead_stretch_probability for item in own]))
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
        if not self.importance:
            return
        if self.connection.unavailability:
            shares = [(cause.part, cause.downtime_share or 0.0) for cause in self.causes[: 2 * _LISTED]]
            title = "Train downtime that would go if every part of a kind were perfect"
            yield Note(f"{title}: {', '.join(f'{name} {_percent(share)}' for name, share in shares)}.")
            bars = Series("Share", [name for name, _ in shares], [100 * share for _, share in shares])
            yield Chart(title, "bars", "Kind of part", "% of train downtime", [bars])
        rows = [
            [
                part.element,
                _percent(part.downtime_share),
                show_number(part.birnbaum),
                show_duration(part.gain * YEAR),
                "yes" if part.single_point_of_failure else "no",
            ]
            for part in self.importance[:_LISTED]
        ]
        columns = ["Part", "Share of downtime", "Birnbaum", "Gain a year if perfect", "Single point"]
        yield Table(f"What to mend first{_of(len(self.importance), 'parts')}", columns, rows)
        singles = [part.element for part in self.importance if part.single_point_of_failure]
        more = f" and {len(singles) - _LISTED:,} more" if len(singles) > _LISTED else ""
        yield Note(f"Single points of failure: {', '.join(singles[:_LISTED]) or 'none'}{more}.")

    def _places(self) -> Iterator[Block]:
        if len(self.zones) < 2:
            return
        worst = sorted(self.zones, key=lambda zone: -round(zone.downtime_share or 0, 12))[:_LISTED]
        rows = [
            [
                zone.route,
                f"{zone.start_km:.3f} to {zone.end_km:.3f}",
                ", ".join(zone.sites[:5]) + ", ..." * (len(zone.sites) > 5) or "none: a gap",
                show_number(zone.unavailability),
                show_hours(zone.mttf_h),
                show_hours(zone.mttr_h),
                _percent(zone.downtime_share),
            ]
            for zone in worst
        ]
        columns = ["Route", "km", "Sites", "Unavailability", "MTTF", "MTTR", "Share of downtime"]
        yield Table(f"Where trains lose most time{_of(len(self.zones), 'zones')}", columns, rows)
        series = []
        for route, members in islice(groupby(self.zones, attrgetter("route")), _ROUTES_DRAWN):
            zones = list(members)
            hours = [(zone.downtime_a_year_s or 0) / HOUR or None for zone in (*zones, zones[-1])]
            series.append(Series(route, [*(zone.start_km for zone in zones), zones[-1].end_km], hours))
        some = len({zone.route for zone in self.zones}) > _ROUTES_DRAWN
        title = f"Downtime along the {f'{_ROUTES_DRAWN} longest routes' if some else 'line'}"
        yield Chart(title, "steps", "km", "Hours down a year", series, log_y=True)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %"


def _of(count: int, things: str) -> str:
    return f" ({_LISTED} of {count:,} {things}; --json has all)" if count > _LISTED else ""
