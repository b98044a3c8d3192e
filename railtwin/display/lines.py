"""How the figures of each line are shown."""

from collections.abc import Iterator, Sequence
from typing import Any

from railtwin.reports.blocks import Block, Table
from railtwin.reports.formatting import in_seconds, show_number, show_percent, with_durations
from railtwin.reports.tables import rest_in
from twin.kpis.lines import LineFigures

_LISTED = 10


def line_rows(lines: Sequence[LineFigures]) -> list[dict[str, Any]]:
    """A row of a CSV for each line, if there are several."""
    return [{"scope": "line", **line.model_dump()} for line in lines] if len(lines) > 1 else []


def line_tables(lines: Sequence[LineFigures]) -> Iterator[Block]:
    """A table of the lines with the most downtime, if there are several."""
    if len(lines) > 1:
        worst = sorted(lines, key=lambda line: -(line.downtime_share or 0))[:_LISTED]
        rows = with_durations(
            [
                line.line,
                show_number(line.unavailability),
                in_seconds(line.mttf_h),
                show_percent(line.time_share),
                show_percent(line.downtime_share),
            ]
            for line in worst
        )
        columns = ["Line", "Unavailability", "MTTF", "Share of train-hours", "Share of downtime"]
        yield Table(
            "The connection on each line",
            columns,
            rows,
            remark=rest_in("--json", _LISTED, len(lines), "worst"),
        )
