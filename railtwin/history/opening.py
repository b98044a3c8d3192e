"""Opens the record that a command names: a database or a file."""

import os
from bisect import bisect_right
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from functools import cached_property

from agents.live.follower import LONG
from agents.replay.record import HistoryRecord, MeasuredRates
from railtwin.history.file_record import FileRecord, find_incident, shipped_incidents
from railtwin.history.reader import History, Tail
from railtwin.reports.saving import File, check_target
from storage.log import last_time
from storage.urls import Address, parse_url, shown
from twin.errors import InputError
from twin.events import Event
from twin.history.spans import Span, TimeRange, just_after
from twin.parsing.times import format_time
from twin.scenario import Scenario


class StoredRecord(History):
    """A history in a database, as a record to replay.

    Use it inside one `snapshot`, so that a writer changes nothing meanwhile.
    """

    usual_period: TimeRange | None = None
    usual_incident: str | None = None
    _tail: Tail | None = None

    def adopt(self, tail: Tail) -> None:
        """Reads spans as of a writer's `tail`, and so runs no agents, unless a checkpoint has come since."""
        self._tail = tail if tail.basis == self._basis() else None

    def period(self) -> TimeRange | None:
        return self._tail.period if self._tail else super().period()

    def _recent_spans(self) -> list[Span]:
        return self._tail.spans if self._tail else super()._recent_spans()

    def in_force(self, time: float) -> Scenario:
        index = bisect_right(self._changes, time)
        if index not in self._in_force:
            self._in_force[index] = self.scenario_at(time)
        return self._in_force[index]

    def pages(
        self,
        start: float,
        end: float,
        types: Collection[str] | None = None,
        subjects: Collection[str] | None = None,
    ) -> Iterator[list[Event]]:
        """The events of a period. It refuses trains' reports from which a replay would be wrong."""
        if types and "position" in types and (problem := self._why_no_replay(start, end)):
            raise InputError(f"{problem} Choose a later period with --from, or a later incident.", "--db")
        return super().pages(start, end, types, subjects)

    def _why_no_replay(self, start: float, end: float) -> str | None:
        scenario, pruned = self.in_force(start), self.counts().pruned
        if not scenario.runs_by_timetable:
            if pruned is not None and start < pruned:
                return (
                    f"positions before {format_time(pruned)} are pruned, so trips that began before then "
                    "cannot be replayed or exported."
                )
        elif start < (earliest := scenario.spec.telemetry.earliest) and not scenario.railway.stationary:
            with self.snapshot() as connection:
                last = max(last_time(connection, self.id, earliest) or start, start)
            if end > last + LONG and not any(self.events(just_after(last), last + LONG)):
                return f"the record is silent for long after {format_time(last)}, as after a clock's reset."
        return None

    def rates(self, time: float) -> MeasuredRates:
        with closing(self.observed_at(time)) as observed:
            return observed.alarms.rates()

    @cached_property
    def _changes(self) -> list[float]:
        return self.changes_of_version()

    @cached_property
    def _in_force(self) -> dict[int, Scenario]:
        return {}


@contextmanager
def open_record(db: Address | None, file: File | None, twin: str) -> Iterator[HistoryRecord]:
    """Opens a database or an incident file, as of one moment, whatever is written meanwhile."""
    if db is not None and file is not None:
        raise InputError("names a record, and so does the file. Leave one of them out.", "--db")
    if file is not None:
        yield FileRecord(file)
    elif db is not None:
        with StoredRecord(db, twin) as record, record.snapshot():
            yield record
    else:
        shipped = ", ".join(shipped_incidents())
        raise InputError(f"Name a record: --db URL, an exported file, or a shipped incident ({shipped}).")


def record_flags(db: Address | None, file: File | None, twin: str) -> dict[str, object]:
    """The options that name this record, for a report."""
    return {"db": os.fspath(db), "twin": twin} if db is not None else {"argument": os.fspath(file or "")}


def check_export(export: File, db: Address | None, file: File | None) -> None:
    """Refuses a file that cannot be written, or that is the record itself."""
    check_target(export)
    source = find_incident(file) if file is not None else shown(parse_url(db)) if db is not None else ""
    if os.path.isfile(export) and os.path.isfile(source) and os.path.samefile(export, source):
        raise InputError("the record is read from this file. Choose another name.", os.fspath(export))
