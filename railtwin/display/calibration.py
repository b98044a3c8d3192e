"""The result of `calibrate`."""

from typing import Any

from railtwin.display.dated import Dated
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_all_hours, show_hours, show_number, show_percent, show_required
from railtwin.reports.tables import flatten
from twin.parsing.notes import counted
from twin.parsing.times import parse_time
from twin.parsing.units import show_duration
from twin.results import Data, Interval, Result


class PartEstimate(Data):
    """What the history says of one kind of part."""

    units: int
    failed_units: int
    failures: int
    open_repairs: int
    working_h: float
    """Summed over the units."""
    mttf_h: float | None
    mttf_h_ci: Interval
    mttr_h: float | None
    mttr_h_ci: Interval
    assumed_mttf_h: float | None
    """What the scenario says."""
    assumed_mttr_h: float | None


class FailoverEstimate(Data):
    """How the switchovers of one function went, in all its instances."""

    switchovers: int
    failed: int
    succeeds: float | None
    succeeds_ci: Interval
    assumed_succeeds: float


class SharedEstimate(Data):
    """How often a hazard or a common cause came."""

    times: int
    reported: int
    """The rest are inferred from failures that came together."""
    failures: int
    """Those reported of what it struck, which no part counts as its own."""
    assumed_times: float
    """What the scenario gives on average in this long."""


class Clustering(Data):
    """Failures that came closer together than independent ones would."""

    part: str | None
    """Null if only all kinds together show it."""
    within_s: float
    failures: int
    close: int
    """Those that began within that time after another unit's."""
    expected_close: float
    p_value: float
    largest_at: str
    largest: list[str]
    """The units of the largest group."""


class CalibrationResult(Dated, Result):
    """The result of `calibrate`: each kind of part, as it behaved from `start` to `end`."""

    start: str
    end: str
    parts: dict[str, PartEstimate]
    unattributed: int
    """Failures of a whole function that no part's explains. `parts` has them, as `FUNCTION-whole`."""
    failovers: dict[str, FailoverEstimate] = {}  # noqa: RUF012
    """For each function that has a `failover`."""
    shared: dict[str, SharedEstimate] = {}  # noqa: RUF012
    """For each hazard and common cause."""
    clustering: Clustering | None = None
    """Null unless the parts' own failures are not independent."""
    warnings: list[str] = []  # noqa: RUF012
    """They are written into the scenario, and show whenever it is used."""
    output: str | None = None
    """The scenario that was written."""
    assumptions: list[str]

    def _blocks(self) -> list[Block]:
        failures = counted(sum(part.failures for part in self.parts.values()), "failure")
        period = show_duration(parse_time(self.end) - parse_time(self.start))
        blocks: list[Block] = [Note(f"{failures} in {period}, from {self.start} to {self.end}.")]
        for name, part in self.parts.items():
            blocks += _departure(name, "MTTF", part.assumed_mttf_h, part.mttf_h_ci, worse="shorter")
            blocks += _departure(name, "mean repair", part.assumed_mttr_h, part.mttr_h_ci, worse="longer")
        for name, failover in self.failovers.items():
            blocks += _reliability(name, failover)
        blocks += [Note(warning, "warning") for warning in self.warnings]
        lives = [
            [name, f"{p.units:,}", f"{p.failures:,}", *_cells(p.mttf_h, p.mttf_h_ci, p.assumed_mttf_h)]
            for name, p in self.parts.items()
        ]
        repairs = [
            [name, f"{p.open_repairs:,}", *_cells(p.mttr_h, p.mttr_h_ci, p.assumed_mttr_h)]
            for name, p in self.parts.items()
        ]
        written = (
            f"Wrote {self.output}."
            if self.output
            else "To write these as a scenario, add --output FILE.yaml."
        )
        return [
            *blocks,
            Table("Lives", ["Part", "Units", "Failures", "MTTF", "95 % interval", "Scenario"], lives),
            Table("Repairs", ["Part", "Still open", "Mean", "95 % interval", "Scenario"], repairs),
            *self._dependence(),
            Note(written),
            *(Note(text, "aside") for text in self.assumptions),
        ]

    def rows(self) -> list[dict[str, Any]]:
        return [{"part": name, **flatten(part.model_dump())} for name, part in self.parts.items()]

    def _required(self) -> dict[str, Any]:
        return {}  # nothing is judged

    def _dependence(self) -> list[Table]:
        failovers = [
            [
                name,
                f"{own.switchovers:,}",
                f"{own.failed:,}",
                show_percent(own.succeeds),
                " to ".join(map(show_percent, own.succeeds_ci)) if own.switchovers else "-",
                show_required(1 - own.assumed_succeeds),
            ]
            for name, own in self.failovers.items()
        ]
        shared = [
            [
                name,
                f"{own.times:,}",
                f"{own.reported:,}",
                f"{own.failures:,}",
                show_number(own.assumed_times, 2),
            ]
            for name, own in self.shared.items()
        ]
        heads = ["Function", "Switchovers", "Failed", "Succeeds", "95 % interval", "Scenario"]
        tables = [
            Table("Failovers", heads, failovers),
            Table(
                "Shared causes", ["Cause", "Times", "Reported", "Failures", "Times in the scenario"], shared
            ),
        ]
        return [table for table in tables if table.rows]


def _reliability(name: str, failover: FailoverEstimate) -> list[Block]:
    """A verdict, if the scenario's share of successes lies outside the interval."""
    (low, high), assumed = failover.succeeds_ci, failover.assumed_succeeds
    if low is None or high is None or low <= assumed <= high:
        return []
    way = "more" if assumed < low else "less"
    text = f"The failover of {name} succeeds {way} often than the scenario's {show_required(1 - assumed)}."
    return [Note(text, "good" if assumed < low else "bad")]


def _cells(mean: float | None, interval: Interval, assumed: float | None) -> list[str]:
    found, usual, low, high = show_all_hours(mean, assumed, *interval)
    between = f"{low} to {high}" if interval[1] is not None else f"over {low}" if interval[0] else "-"
    return [found, between, usual]


def _departure(name: str, figure: str, assumed: float | None, interval: Interval, worse: str) -> list[Block]:
    """A verdict, if the scenario's value lies outside the interval."""
    low, high = interval
    if assumed is None or (low or 0) <= assumed <= (assumed if high is None else high):
        return []
    way = "longer" if assumed < (low or 0) else "shorter"
    text = f"The {figure} of {name} is {way} than the scenario's {show_hours(assumed)}."
    return [Note(text, "bad" if way == worse else "good")]
