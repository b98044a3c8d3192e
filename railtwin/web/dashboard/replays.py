"""The Replay view's jobs: the incidents, a what-if beside the record, and suggested changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from railtwin.history.reader import Tail
from railtwin.parallel import Progress
from railtwin.reports.blocks import Chart, Table
from railtwin.web.dashboard.blocks import Shown, report, show
from railtwin.web.dashboard.formatting import rounded, show_cause
from railtwin.web.dashboard.parameters import DesignRequest
from railtwin.web.dashboard.playback import Downtimes, Playback, conditions_of, playback
from railtwin.web.dashboard.workers import Context, JobOutput
from twin.parsing.money import show_cost
from twin.parsing.notes import counted
from twin.parsing.times import format_time, parse_time
from twin.parsing.units import DAY, HOUR
from twin.results import Data

if TYPE_CHECKING:
    from agents.replay.figures import Suggestion
    from agents.replay.incident_summary import Incident
    from railtwin.history.opening import StoredRecord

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
    incident: Listed | None
    """As of the same moment as the rest. One that goes on has grown since it was listed."""
    recorded: Playback
    what_if: Playback | None
    blocks: list[Shown]


class Suggestions(Data):
    columns: list[str]
    rows: list[list[str]]


def list_incidents(
    days: int | None, near_misses: bool, count: int, tail: Tail, context: Context, _: Progress
) -> JobOutput:
    from agents.replay.incident_search import groups_in
    from agents.replay.incident_summary import describe

    with _record(context, tail) as record:
        found, period = [], record.period()
        if period:
            start = period[0] if days is None else max(period[1] - days * DAY, period[0])
            found = groups_in(record, start, period[1])[0][::-1]
        wanted = [group for group in found if near_misses or group.outages]
        listing = Listing(
            recorded=period is not None,
            incidents=[_listed(describe(record, group, with_loss=False)) for group in wanted[:count]],
            more=len(wanted) > count,
            near_misses=sum(not group.outages for group in found),
        )
    conditions_of(context.scenario)  # so that it is ready for the playback that follows
    return JobOutput.of(listing)


def play(asked: PeriodRequest, tail: Tail, context: Context, progress: Progress) -> JobOutput:
    """The record as it stands. Nothing is changed, so nothing needs to be derived again."""
    from agents.replay.incident_search import find_group
    from agents.replay.incident_summary import describe
    from agents.replay.movements import recorded_movements
    from agents.replay.paths import paths
    from agents.replay.record import covered, whole_period
    from agents.replay.replayer import Replayer
    from agents.replay.request import read_request
    from agents.replay.summary import Scene, downtime
    from railtwin.display.incidents import incident_details
    from railtwin.scenarios import load

    with _record(context, tail) as record:
        group = find_group(record, asked.incident) if asked.incident else None
        scope = covered(record, (group.start, group.end)) if group else _last_hour(whole_period(record))
        replayer = Replayer(record, group, scope, runs=1, seed=0)
        period = replayer.period(read_request(load, (), None, (), (), (), None, (), ()))
        (_, spans, own), scenario = replayer.stored(period), record.in_force(period[1])
        drawn = paths(scenario, spans, recorded_movements(record, *period).reports(), period)
        incident = describe(record, group) if group else None
    lost = Downtimes(downtime(spans, period), incident.downtime_s if incident else None)
    details = incident_details(incident, scenario.timezone) if incident else []
    return JobOutput.of(
        Comparison(
            incident=_listed(incident) if incident else None,
            recorded=playback(Scene(scenario, *period, spans, own), drawn, lost, 1, context.scenario),
            what_if=None,
            blocks=show(block for block in details if isinstance(block, Table)),
        )
    )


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
    recorded, what_if = (
        playback(
            result.scenes[name],
            side.paths,
            Downtimes(side.connection.downtime_s, side.incident_downtime_s),
            runs,
            context.scenario,
        )
        for name, side, runs in (("recorded", result.recorded, 1), ("what_if", result.what_if, result.runs))
    )
    incident = _listed(result._incident) if result._incident else None
    both = Comparison(incident=incident, recorded=recorded, what_if=what_if, blocks=blocks)
    return JobOutput.of(both, file=report(result, "replay"))


def suggest(period: PeriodRequest, context: Context, progress: Progress) -> JobOutput:
    from railtwin.api.replay import replay

    result = replay(**_where(period, context), suggest=True, paths=False, progress=progress)
    found, own = result.suggestions or [], result.recorded.incident_downtime_s
    lost = rounded(result.recorded.connection.downtime_s if own is None else own)
    columns = ["Change", f"Would have saved, of {lost}", "Cost", "In the long run"]
    table = Suggestions(columns=columns, rows=[_row(item, result.currency) for item in found])
    return JobOutput.of(table, suggested=tuple(item.set for item in found))


def _row(item: "Suggestion", currency: str | None) -> list[str]:
    saved, long_run = "about " * bool(item.saved_s_ci) + rounded(item.saved_s), "not known"
    if (gain := item.long_run_saved_a_year_s) is not None:
        long_run = (
            f"{rounded(abs(gain))} {'less' if gain > 0 else 'MORE'} downtime a year" if gain else "no change"
        )
    return [item.change, saved, "no price" if item.cost is None else show_cost(item.cost, currency), long_run]


@contextmanager
def _record(context: Context, tail: Tail | None = None) -> Iterator["StoredRecord"]:
    from railtwin.history.opening import StoredRecord

    with StoredRecord(context.db, context.twin) as record, record.snapshot():
        record.reuse(context.scenario)
        if tail:
            record.adopt(tail)
        yield record


def _last_hour(record: tuple[float, float]) -> tuple[float, float]:
    return max(record[1] - HOUR, record[0]), record[1]


def _where(period: PeriodRequest, context: Context) -> dict[str, Any]:
    where: dict[str, Any] = {"db": context.db, "twin": context.twin}
    with _record(context) as record:
        if period.incident is None and (whole := record.period()):
            return where | dict(zip(("start", "end"), map(format_time, _last_hour(whole)), strict=True))
    return where | {"incident": period.incident}


def _listed(incident: "Incident") -> Listed:
    if incident.near_miss:
        effect = f"Near miss: {incident.title.rpartition(', but ')[2]}"
    elif incident.downtime_s:
        effect = f"{counted(len(incident.trains), 'train')} cut off, {rounded(incident.downtime_s)}"
        effect += " in all" * (len(incident.trains) > 1)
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
