"""What a replay asks of a record, whether that is a database or an incident file."""

import math
from collections.abc import Collection, Iterator
from datetime import datetime, tzinfo
from typing import Protocol

from twin.errors import InputError
from twin.events import Event
from twin.history.spans import Span, TimeRange, exact
from twin.history.versions import Version
from twin.kpis.observed import RecordKpis
from twin.kpis.period import Era
from twin.parsing.times import format_time, parse_local_time, parse_time
from twin.scenario import Scenario

MeasuredRates = dict[tuple[str, str | None], float]
GivenTime = str | datetime | None


class HistoryRecord(Protocol):
    """A history in a database, or the part of one that was exported."""

    usual_period: TimeRange | None
    """What to show when nothing else is asked for, if that is not the whole."""
    usual_incident: str | None

    def period(self) -> TimeRange | None: ...
    def in_force(self, time: float) -> Scenario: ...
    def versions(self, start: float, end: float) -> list[Version]: ...
    def eras(self, start: float, end: float) -> list[Era]: ...
    def spans(self, kinds: Collection[str], start: float, end: float) -> list[Span]: ...
    def kpis(self, start: float, end: float) -> RecordKpis: ...
    def rates(self, time: float) -> MeasuredRates: ...
    def received(self, subject: str, time: float) -> float | None: ...
    def pages(
        self, start: float, end: float, types: Collection[str], subjects: Collection[str] | None = None
    ) -> Iterator[list[Event]]: ...


def whole_period(record: HistoryRecord) -> TimeRange:
    if (period := record.period()) is None:
        raise InputError('no event has been recorded yet. Record some with "railtwin ingest".', "--db")
    return period


def asked_period(record: HistoryRecord, start: GivenTime, end: GivenTime) -> TimeRange:
    """The period that is asked for, limited to what was recorded."""
    first, last = whole_period(record)
    zone = record.in_force(last).timezone
    low, high = instant(start, "--from", zone), instant(end, "--to", zone)
    if low is None and high is None:
        return record.usual_period or (first, last)
    low, high = -math.inf if low is None else exact(low), math.inf if high is None else exact(high)
    if low >= high:
        raise InputError("is not before --to. Swap them.", "--from")
    if low > last or high < first:
        raise InputError(f"nothing was recorded in that period. {extent(record)}", "--from and --to")
    return max(low, first), min(high, last)


def extent(record: HistoryRecord) -> str:
    """A sentence that says when the record begins and ends."""
    first, last = map(format_time, whole_period(record))
    return f"The record runs from {first} to {last}."


def instant(moment: GivenTime, flag: str, zone: tzinfo | None = None) -> float | None:
    """Reads the time given to a flag, as seconds since 1970. With a `zone`, it may be local, or a date."""
    if moment is None:
        return None
    try:
        return parse_local_time(moment, zone) if zone else parse_time(moment)
    except InputError as error:
        raise error.at(flag) from None


def covered(record: HistoryRecord, period: tuple[float, float]) -> tuple[float, float]:
    """A period limited to the record, since a file may hold only a part of an incident at its edge."""
    first, last = record.period() or period
    start, end = (min(max(time, first), last) for time in period)
    return start, end
