"""`kpis`: the observed figures of a period."""

from collections.abc import Iterable
from datetime import date, tzinfo
from typing import Any, NamedTuple

from agents.replay.record import GivenTime, instant, whole_period
from railtwin.display.kpis import KpiResult
from railtwin.history.opening import StoredRecord
from railtwin.history.reviewing import Reviewer
from storage.urls import Address
from twin.errors import InputError, suggest
from twin.history.spans import TimeRange
from twin.kpis.observed import Kpis
from twin.kpis.review import EarlierPeriod, Review
from twin.parsing.notes import split_list
from twin.parsing.periods import add_months, count_of_months, month_period, parse_month, period_before
from twin.parsing.times import local_time, parse_time
from twin.parsing.units import YEAR, seconds

_PARTS = ("line", "day", "train", "cause")
_WORST = 5


class _Asked(NamedTuple):
    """A period as it was asked for. The verdict on a `month` is on all of it, recorded or not."""

    start: float | None
    end: float | None
    last: float | None = None
    month: bool = False


def kpis(
    db: Address,
    *,
    start: GivenTime = None,
    end: GivenTime = None,
    last: str | float | None = None,
    twin: str = "default",
    month: str | date | None = None,
    by: str | Iterable[str] = (),
    review: bool = False,
) -> KpiResult:
    """The observed figures of a period; by default, of the whole record.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        start: The start of the period, as a datetime or text. With no zone it is local, and a date is its
            first instant.
        end: The end of the period.
        last: A duration before the end, in place of `start`: "24 h", "1 month" or a number of seconds.
        twin: The twin's name in the database.
        month: A calendar month in local time, such as "2026-11", in place of those. It has a `review`.
        by: Adds the figures of each "line", "day", "train" or "cause". That reads every trip of the period.
        review: Adds what a service-level report needs: the period before, the worst, and what was not seen.
    """
    parts = _parts(by)
    with StoredRecord(db, twin) as history, history.snapshot():
        record = history.period()
        zone = history.scenario_at().timezone
        asked = _asked(start, end, last, month, zone, record[1] if record else 0.0)
        reviewed = review or asked.month
        result, reviewer = _figures(history, asked, reviewed or bool(parts))
        for name in dict.fromkeys([*parts, *["day"] * reviewed]):
            setattr(result, f"by_{name}", getattr(reviewer, f"by_{name}")() if reviewer else [])
        if reviewer and reviewed:
            result.review = _review(history, reviewer, asked, zone)
        flags: dict[str, Any] = {"from": result.start, "to": result.end}
        if asked.month:
            flags = {"month": _month(asked, zone)}
        scenario = history.scenario_at(instant(result.end, "--to"))
        result.record_inputs(scenario, "kpis", db=history.database.name, twin=twin, **flags, by=parts)
    return result


def _parts(by: str | Iterable[str]) -> list[str]:
    names = [name.lower() for name in split_list(by or ())]
    for name in names:
        if name not in _PARTS:
            raise InputError(f'cannot divide a period by "{name[:60]}". {suggest(name, _PARTS)}', "--by")
    return list(dict.fromkeys(names))


def _asked(
    start: GivenTime, end: GivenTime, last: str | float | None, month: object, zone: tzinfo, present: float
) -> _Asked:
    if month is not None:
        if (start, end, last) != (None, None, None):
            raise InputError("gives the whole period. Leave out --from, --to and --last.", "--month")
        try:
            return _Asked(*month_period(parse_month(month), zone), month=True)
        except InputError as error:
            raise error.at("--month") from None
    low, high = instant(start, "--from", zone), instant(end, "--to", zone)
    if low is not None and low == high:
        raise InputError("is the same instant as --from. A date is its midnight, so give the next.", "--to")
    try:
        months = count_of_months(last)
    except InputError as error:
        raise error.at("--last") from None
    if months:
        until = min(max(present if high is None else high, 0.0), present + 1000 * YEAR)
        return _Asked(low, high, until - add_months(until, -months, zone))
    return _Asked(low, high, None if last is None else seconds(last, "--last"))


def _figures(history: StoredRecord, asked: _Asked, detailed: bool) -> tuple[KpiResult, Reviewer | None]:
    result = history.kpis(asked.start, asked.end, asked.last)
    if not detailed or result.start is None or result.end is None:
        return result, None
    period = parse_time(result.start), parse_time(result.end)
    reviewer = Reviewer(history, _whole(asked, period) if asked.month else period, period)
    if asked.month and reviewer.unrecorded:
        result = history.kpis(asked.start, asked.end, unrecorded=reviewer.unrecorded)
    return result, reviewer


def _whole(asked: _Asked, recorded: TimeRange) -> TimeRange:
    end = recorded[1] if asked.end is None else min(asked.end, recorded[1] + YEAR)
    start = recorded[0] if asked.last is None else (asked.end or end) - asked.last
    return start if asked.start is None else asked.start, end


def _review(history: StoredRecord, reviewer: Reviewer, asked: _Asked, zone: tzinfo) -> Review:
    previous, (start, end) = None, _whole(asked, reviewer.period)
    if whole_period(history)[0] < start < end:
        before = _Asked(*period_before(start, end, zone), month=asked.month)
        figures, earlier = _figures(history, before, True)
        if earlier:
            fields = {name: getattr(figures, name) for name in Kpis.model_fields}
            previous = EarlierPeriod(**fields, **earlier.totals(), month=_month(before, zone))
    return Review(
        **reviewer.totals(),
        month=_month(asked, zone),
        previous=previous,
        worst_incidents=reviewer.incidents[:_WORST],
        worst_places=reviewer.places()[:_WORST],
        worst_trains=[train for train in reviewer.by_train()[:_WORST] if train.hit],
    )


def _month(asked: _Asked, zone: tzinfo) -> str | None:
    return f"{local_time(asked.start, zone):%Y-%m}" if asked.month and asked.start else None
