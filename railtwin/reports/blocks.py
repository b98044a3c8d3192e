"""The notes, tables and charts that a result is described in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, Literal, Protocol

if TYPE_CHECKING:
    from twin.scenario import Scenario
    from twin.schema.services import ServiceSpec


MapLayer = Literal["cells", "links", "track", "tunnels", "gaps", "sites", "idle", "stations", "origins"]


@dataclass(frozen=True)
class Note:
    """A sentence or two. Verdicts are `good` or `bad`, and assumptions are an `aside`."""

    text: str
    tone: Literal["good", "bad", "warning", "plain", "aside"] = "plain"


@dataclass(frozen=True)
class Table:
    """A table whose cells are text, already rounded for reading."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    summary: bool = False
    """A report keeps it with the verdict, as it does a short table that comes first."""
    remark: str = ""
    """Said under the table, such as where the rest of its rows are."""


@dataclass(frozen=True)
class Series:
    """Points on a chart, with a band from `low` to `high` where there is one."""

    name: str
    x: Sequence[float | str]
    y: Sequence[float | None]
    low: Sequence[float | None] | None = None
    high: Sequence[float | None] | None = None
    labels: Sequence[str] | None = None
    kind: Literal["lines", "steps", "points", "limit", "choice", "names"] | MapLayer | None = None
    """In place of the chart's kind. A `limit` is a dashed line, a `choice` is a point that stands out, and
    `names` are the labels alone, where they have room."""


@dataclass(frozen=True)
class Band:
    """A stretch of the x axis that is shaded, such as the time for which something was down."""

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Chart:
    """A chart for reports and notebooks.

    `steps` holds each y until the next x. `bars` have text for x, and so do `columns`, which are stacked.
    """

    title: str
    kind: Literal["lines", "steps", "bars", "columns", "points", "map"]
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    """What is in view at first."""
    zone: tzinfo | None = None
    """With it, x is in seconds since 1970, and is shown by the clock of this time zone."""
    bands: Sequence[Band] = ()


Block = Note | Table | Chart


def is_command(text: str) -> bool:
    """Whether a cell is there to be copied: a command, or flags with their values."""
    return re.match(r"(railtwin [a-z-]+ .*)?--[a-z-]+ \S", text) is not None and not text.endswith(".")


class Reportable(Protocol):
    """What a page or a spreadsheet needs of a result."""

    _scenario: "Scenario | None"
    _inputs: dict[str, Any]

    def blocks(self) -> list[Block]: ...
    def rows(self) -> list[dict[str, Any]]: ...
    def _heading(self) -> str | None: ...
    def _required(self) -> Mapping[str, "ServiceSpec"]: ...
