"""The Replay view's jobs: the incidents, a what-if beside the record, and suggested changes."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from railtwin.parallel import Progress
from railtwin.reports.blocks import Block, Chart, Table
from railtwin.reports.formatting import show_number
from railtwin.web.dashboard.blocks import Shown, report, show
from railtwin.web.dashboard.lead import show_cause
from railtwin.web.dashboard.parameters import DesignRequest
from railtwin.web.dashboard.playback import Playback, playback
from railtwin.web.dashboard.tiles import rounded
from railtwin.web.dashboard.workers import Context, JobOutput
from twin.parsing.notes import counted
from twin.parsing.times import format_time, parse_time
from twin.parsing.units import DAY, HOUR
from twin.results import Data

if TYPE_CHECKING:
    from agents.replay.figures import Suggestion
    from agents.replay.incident_summary import Incident

Id = Annotated[str, Field(min_length=1, max_length=1000)]


class PeriodRequest(Data):
    incident: Id | None = None
    """Without one, the last hour of the record."""


class Suggested(Data):
    job: Id
    index: int = Field(ge=0)


class WhatIf(PeriodRequest, DesignRequest):
    without: list[Id] = Field(default_factory=list, max_length=20)
    """Elements that are taken not to have failed."""
    repair_min: dict[Id, Annotated[float, Field(gt=0, le=100_000)]] = Field(
        default_factory=dict, max_length=20
    )
    delay_min: float = Field(0, ge=-1440, le=1440)
    slow_percent: float = Field(0, ge=0, le=90)
    suggestion: Suggested | None = None
    """A change that an earlier job suggested, in place of `changes`."""


class Listed(Data):
    id: str
    start: float
    open: bool
    near_miss: bool
    cause: str
    effect: str
    elements: list[str]


class Listing(Data):
    recorded: bool
    """Whether the history has any event."""
    incidents: list[Listed]
    """Newest first."""
    more: bool
    near_misses: int


class Comparison(Data):
    recorded: Playback
    what_if: Playback | None
    blocks: list[Shown]


class Suggestions(Data):
    columns: list[str]
    rows: list[list[str]]


def list_incidents(
    days: int | None, near_misses: bool, count: int, context: Context, _: Progress
) -> JobOutput:
    from railtwin.api.incidents import incidents

    found, start = [], None
    if record := _extent(context):
        start = None if days is None else format_time(max(record[1] - days * DAY, record[0]))
        found = incidents(context.db, twin=context.twin, start=start).incidents[::-1]
    wanted = [incident for incident in found if near_misses or not incident.near_miss]
    listing = Listing(
        recorded=record is not None,
        incidents=[*map(_listed, wanted[:count])],
        more=len(wanted) > count,
        near_misses=sum(incident.near_miss for incident in found),
    )
    return JobOutput.of(listing)


def play(period: PeriodRequest, context: Context, progress: Progress) -> JobOutput:
    from railtwin.api.incidents import incidents
    from railtwin.api.replay import replay

    result = replay(**_where(period, context), progress=progress)
    blocks = incidents(**_where(period, context)).blocks() if period.incident else []
    tables: list[Block] = [
        block for block in blocks if isinstance(block, Table) and block.title != "Incidents"
    ]
    return JobOutput.of(Comparison(recorded=playback(result, "recorded"), what_if=None, blocks=show(tables)))


def compare(
    asked: WhatIf, settings: dict[str, Any] | list[str], context: Context, progress: Progress
) -> JobOutput:
    from railtwin.api.replay import replay

    result = replay(
        **_where(asked, context),
        set=settings,
        without=asked.without,
        repair=[f"{id}={minutes:g} min" for id, minutes in asked.repair_min.items()],
        delay=[f"{asked.delay_min:g} min"] if asked.delay_min else [],
        slow=[f"{asked.slow_percent:g} %"] if asked.slow_percent else [],
        progress=progress,
    )
    blocks = show(
        block for block in result.blocks() if not isinstance(block, Chart)
    )  # the page draws its own
    both = Comparison(
        recorded=playback(result, "recorded"), what_if=playback(result, "what_if"), blocks=blocks
    )
    return JobOutput.of(both, file=report(result, "replay"))


def suggest(period: PeriodRequest, context: Context, progress: Progress) -> JobOutput:
    from railtwin.api.replay import replay

    found = replay(**_where(period, context), suggest=True, paths=False, progress=progress).suggestions or []
    table = Suggestions(
        columns=["Change", "Would have saved", "Cost", "In the long run"], rows=[*map(_row, found)]
    )
    return JobOutput.of(table, suggested=tuple(item.set for item in found))


def _row(item: "Suggestion") -> list[str]:
    saved, long_run = "about " * bool(item.saved_s_ci) + rounded(item.saved_s), "not known"
    if (gain := item.long_run_saved_a_year_s) is not None:
        long_run = (
            f"{rounded(abs(gain))} {'less' if gain > 0 else 'MORE'} downtime a year" if gain else "no change"
        )
    return [item.change, saved, "no price" if item.cost is None else show_number(item.cost, 3), long_run]


def _extent(context: Context) -> tuple[float, float] | None:
    from railtwin.history.reader import History

    with History(context.db, context.twin) as history:
        return history.period()


def _where(period: PeriodRequest, context: Context) -> dict[str, Any]:
    where: dict[str, Any] = {"db": context.db, "twin": context.twin}
    if period.incident is None and (record := _extent(context)):
        return where | {"start": format_time(max(record[1] - HOUR, record[0])), "end": format_time(record[1])}
    return where | {"incident": period.incident}


def _listed(incident: "Incident") -> Listed:
    if incident.near_miss:
        effect = f"Near miss: {incident.title.rpartition(', but ')[2]}"
    elif incident.downtime_s:
        effect = f"{counted(len(incident.trains), 'train')} cut off, {rounded(incident.downtime_s)}"
    else:
        effect = (
            f"{counted(len(incident.trains), 'train')} lost {show_cause([*incident.services]) or 'a service'}"
        )
    return Listed(
        id=incident.id,
        start=parse_time(incident.start),
        open=incident.end is None,
        near_miss=incident.near_miss,
        cause=show_cause(incident.root_cause),
        effect=effect,
        elements=incident.root_cause[:5],
    )
