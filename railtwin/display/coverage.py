"""The result of `coverage`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from typing_extensions import TypedDict

from railtwin.display.level_charts import level_charts
from railtwin.display.presented import Presented
from railtwin.display.track_map import track_map
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_percent
from railtwin.reports.tables import rest_in
from twin.parsing.notes import counted, listed
from twin.parsing.units import show_duration
from twin.railway.places import Place
from twin.results import Data, Result
from twin.schema.services import ServiceSpec

_MOST_ROWS = 200


class CoveragePoint(TypedDict):
    """The two strongest sites at a place, covering it or not. For discs, the two nearest that cover it.

    `probability` is that of the strongest reaching the threshold. `meets` is false if there is a gap in the
    100 m that begin here.
    """

    route: str
    km: float
    site: str | None
    level_dbm: float | None
    probability: float | None
    second_site: str | None
    second_level_dbm: float | None
    tunnel: bool
    meets: bool


class Stretch(Data):
    """A stretch of a line."""

    place: Place
    length_km: float


class ShortOverlap(Stretch):
    """Two cells that overlap by less than a train at line speed needs for a handover."""

    sites: list[str]
    needed_km: float
    speed_km_h: float | None


class SiteCoverage(Data):
    """What a site covers, and what it alone does."""

    site: str
    working: bool
    covered_km: float
    lost_km: float
    uncovers: list[Stretch]


class MeasuredPoint(TypedDict):
    """The mean of a test drive's readings within 10 m, beside the model's level."""

    route: str
    km: float
    site: str | None
    measured_dbm: float | None
    level_dbm: float | None


class Residuals(Data):
    """How the measured levels depart from the model's, at the points where there are both."""

    compared: int
    bias_db: float | None
    """The mean of measured less model. It is negative if the model promises too much."""
    spread_db: float | None
    """The standard deviation about that."""


class TestDrive(Residuals):
    """A test drive beside the model."""

    readings: int
    off_track: int
    """The readings that were left out for their position."""
    unheard: int
    """The points at which the model has a level, and none was measured."""
    unexpected: int
    """The points at which a level was measured, and the model has none."""
    under_threshold: float | None
    """Of the points that the model covers, the share at which less than the threshold was measured."""
    sites: dict[str, Residuals]
    points: list[MeasuredPoint]


class CoverageResult(Presented, Result):
    """The result of `coverage`. Lengths count the track that routes share once."""

    meets: bool
    """Whether there is no gap."""
    length_km: float
    gap_km: float
    single_cover_km: float
    least_level_dbm: float | None
    """The strongest site's, at the worst point where any site has a level."""
    least_level_place: Place | None
    threshold_dbm: float | None
    required_dbm: float | None
    """The median level that covers a point: the threshold, with the margin for shadowing."""
    without: list[str]
    handover_time_s: float
    gaps: list[Stretch]
    tunnels: list[Stretch]
    short_overlaps: list[ShortOverlap]
    sites: list[SiteCoverage]
    measured: TestDrive | None
    output: str | None
    """The corrected scenario that was written."""
    warnings: list[str]
    assumptions: list[str]
    points: list[CoveragePoint]

    def blocks(self) -> list[Block]:
        overlaps = [
            [o.place.text, " and ".join(o.sites), _metres(o.length_km), _metres(o.needed_km), _speed(o)]
            for o in self.short_overlaps
        ]
        sites = [
            [site.site, _km(site.covered_km), _km(site.lost_km), _places(site.uncovers)]
            for site in sorted(self.sites, key=lambda site: -round(site.lost_km, 3))
            if site.working
        ]
        return [
            *self._verdicts_in_words(),
            *(Note(text, "warning") for text in self.warnings if not self._tells_of(text)),
            Table("Figures", ["", "Value", "Note"], list(self._figures()), summary=True),
            *_table("Gaps", ["Where", "Length"], [[g.place.text, _km(g.length_km)] for g in self.gaps]),
            *_table(
                "Overlaps too short for a handover", ["Where", "Sites", "Overlap", "Needed", "At"], overlaps
            ),
            *_table("If a site is lost", ["Site", "Covers", "Uncovers", "Where"], sites),
            *_table("Tunnels", ["Where", "Length"], [[t.place.text, _km(t.length_km)] for t in self.tunnels]),
            *self._drive(),
            *self._charts(),
            *(Note(text, "aside") for text in self.assumptions),
        ]

    def rows(self) -> list[dict[str, Any]]:
        return [dict(point) for point in self.points]

    def missed(self) -> bool:
        return not self.meets

    def _passed(self) -> bool:
        return self.meets

    def _tells_of(self, warning: str) -> bool:
        return warning.startswith("No site covers")  # that one counts a gap once for each route over it

    def _required(self) -> Mapping[str, ServiceSpec]:
        return {}

    def _verdicts_in_words(self) -> Iterator[Note]:
        case = f"Without {listed(self.without, 6)}, the" if self.without else "The"
        if self.gaps:
            longest = max(self.gaps, key=lambda gap: gap.length_km).place.text
            where = f"in {len(self.gaps):,} gaps. The longest is at" if self.gaps[1:] else "at"
            yield Note(f"{case} coverage FAILS on {_length(self.gap_km)}, {where} {longest}.", "bad")
        else:
            yield Note(f"{case} coverage passes: all {_length(self.length_km)} are covered.", "good")
        if vital := [site for site in self.sites if site.lost_km]:
            worst = max(vital, key=lambda site: round(site.lost_km, 3))
            yield Note(
                f"Of {counted(len(self.sites), 'site')}, {len(vital):,} cannot be lost without a new gap. "
                f"Losing site {worst.site} uncovers the most, {_length(worst.lost_km)}.",
                "warning",
            )
        elif self.meets:
            yield Note("It passes with any one site out, too.", "good")
        if self.short_overlaps:
            count, time = counted(len(self.short_overlaps), "place"), show_duration(self.handover_time_s)
            yield Note(f"In {count}, cells overlap too little for a handover of {time}.", "warning")
        if (drive := self.measured) and drive.bias_db is not None:
            spread = "" if drive.spread_db is None else f", with a spread of {drive.spread_db:.1f} dB"
            way = "under" if drive.bias_db < 0 else "over"
            text = f"The test drive lies {abs(drive.bias_db):.1f} dB {way} the model{spread}."
            if drive.bias_db < 0:
                yield Note(f"{text} The verdict is that of the model, without this correction.", "warning")
            else:
                yield Note(text)
        radio = self._scenario and self._scenario.spec.radio
        if drive and radio and (drive.under_threshold or 0) > 1 - radio.probability:
            share, allowed = show_percent(drive.under_threshold), show_percent(1 - radio.probability)
            text = (
                f"It is under the threshold on {share} of what the model covers, where {allowed} is allowed."
            )
            yield Note(text, "bad")

    def _figures(self) -> Iterator[list[str]]:
        failing = sum(not point["meets"] for point in self.points)
        routes = ", over all routes" * (self.points[0]["route"] != self.points[-1]["route"])
        yield ["Track", _length(self.length_km), ""]
        yield [
            "Under no site",
            _length(self.gap_km),
            f"{failing:,} of {len(self.points):,} steps of 100 m fail{routes}",
        ]
        yield ["Under one site", _length(self.single_cover_km), ""]
        if self._scenario and (radio := self._scenario.spec.radio):
            margin = f"for {show_percent(radio.probability)}, with {radio.shadowing:g} dB of shadowing"
            yield ["Threshold", _level(self.threshold_dbm), ""]
            yield ["Median needed", _level(self.required_dbm), margin]
            yield ["Least level", _level(self.least_level_dbm), getattr(self.least_level_place, "text", "")]

    def _charts(self) -> Iterator[Block]:
        if scenario := self._scenario:
            gaps, tunnels = ([item.place for item in own] for own in (self.gaps, self.tunnels))
            measured = self.measured.points if self.measured else []
            if scenario.railway.projection or not scenario.spec.radio:
                yield track_map(
                    scenario, {index for index, site in enumerate(self.sites) if not site.working}
                )
            yield from level_charts(scenario, self.points, measured, {"gaps": gaps, "tunnels": tunnels})

    def _drive(self) -> Iterator[Block]:
        if not (drive := self.measured):
            return
        named = [("All", drive), *((f"Site {id}", own) for id, own in drive.sites.items())]
        rows = [
            [name, f"{d.compared:,}", _decibels(d.bias_db, "+"), _decibels(d.spread_db)] for name, d in named
        ]
        yield from _table("The test drive, less the model", ["", "Points", "Bias", "Spread"], rows)
        left_out = (
            (drive.off_track, "reading", "off the track"),
            (drive.unexpected, "point", "at which the model has no level, as in a tunnel"),
            (drive.unheard, "point", "at which nothing was heard, so the bias flatters the model"),
        )
        for count, noun, why in left_out:
            if count:
                yield Note(f"Left out of the bias and the spread: {counted(count, noun)} {why}.", "warning")
        hint = "To write the scenario with this bias and spread, add --output FILE.yaml."
        yield Note(f"Wrote {self.output}. The figures above are those before it." if self.output else hint)


def _table(title: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[Block]:
    yield Table(title, columns, rows[:_MOST_ROWS], remark=rest_in("--json", _MOST_ROWS, len(rows)))


def _length(km: float) -> str:
    return f"{km * 1000:.3g} m" if 0 < km < 0.9995 else f"{km:,.2f} km" if km else "0 km"


def _km(km: float) -> str:
    return f"{km:,.3f} km"


def _metres(km: float) -> str:
    return f"{km * 1000:,.0f} m"


def _level(dbm: float | None) -> str:
    return "-" if dbm is None else f"{dbm:.1f} dBm"


def _decibels(value: float | None, sign: str = "") -> str:
    return "-" if value is None else f"{value:{sign}.1f} dB"


def _speed(overlap: ShortOverlap) -> str:
    return f"{overlap.speed_km_h:.0f} km/h" if overlap.speed_km_h else "-"


def _places(stretches: Sequence[Stretch]) -> str:
    more = f"; and {len(stretches) - 2:,} more" if stretches[2:] else ""
    return "; ".join(stretch.place.text for stretch in stretches[:2]) + more
