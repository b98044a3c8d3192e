"""A result's notes, tables and charts, as the page takes them."""

import re
from collections.abc import Iterable
from typing import Any, Literal

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Chart, Note
from railtwin.web.dashboard.workers import Download
from twin.results import Data

_MOST_ROWS = 40  # the report has the rest


class Shown(Data):
    kind: Literal["note", "table", "chart"]
    text: str
    """A note's text, or the title of a table or a chart."""
    tone: str = "plain"
    columns: list[str] = []  # noqa: RUF012
    rows: list[list[str]] = []  # noqa: RUF012
    more_rows: int = 0
    figure: dict[str, Any] | None = None
    """For plotly.js."""


def show(blocks: Iterable[Block]) -> list[Shown]:
    from railtwin.reports.charts import figure

    shown = []
    for block in blocks:
        if isinstance(block, Note):
            shown.append(Shown(kind="note", text=_without_flags(block.text), tone=block.tone))
        elif isinstance(block, Chart):
            if any(y is not None for series in block.series for y in series.y):
                shown.append(Shown(kind="chart", text=block.title, figure=figure(block)))
        elif block.rows:
            rows, more = [list(row) for row in block.rows[:_MOST_ROWS]], len(block.rows[_MOST_ROWS:])
            shown.append(
                Shown(kind="table", text=block.title, columns=[*block.columns], rows=rows, more_rows=more)
            )
            shown += [Shown(kind="note", text=block.remark, tone="aside")] * bool(block.remark)
    return shown


def _without_flags(text: str) -> str:
    """Leaves out the advice that follows a statement, if it is to use a flag. The page has none."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join([first, *(sentence for sentence in rest if not re.search(r"\s--[a-z]", sentence))])


def report(result: Presented, name: str) -> Download:
    from railtwin.reports.page import report_html

    return Download(f"{name}.html", "text/html", report_html(result).encode(errors="replace"))
