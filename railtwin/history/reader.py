"""Reading a history: its state at any moment, its spans, and its figures over any period."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from typing import NamedTuple

from sqlalchemy import Connection

from agents.live.follower import HORIZON, Follower
from agents.live.observed import Checkpoint, Observed
from agents.live.reported import ReportedTrains
from railtwin.display.kpis import KpiResult
from railtwin.display.state import StateResult, describe_state
from storage.archive import Archive
from storage.checkpoints import find_checkpoint, read_spans, read_state
from storage.log import count_events
from storage.urls import Address
from twin.errors import InputError
from twin.events import Event
from twin.gc_tuning import in_bulk
from twin.history.spans import Span, TimeRange, exact, in_order, just_after, micros
from twin.history.versions import Term
from twin.kpis.observed import kpi_fields
from twin.kpis.period import KINDS, PeriodSums, sum_period
from twin.kpis.unheard import LOOKBACK
from twin.parsing.times import format_time, parse_time
from twin.traffic.demand import ServiceLoad, expected_loads

_YEAR_2200 = parse_time("2200-01-01T00:00:00Z")


class Tail(NamedTuple):
    """The spans after the last checkpoint, which are not stored, and the record's `period` at that moment."""

    spans: list[Span]
    period: TimeRange | None
    basis: object
    """What was stored then. The spans continue that, and nothing else."""


class History(Archive):
    """A twin's stored history, open for reading.

    What is stored reaches as far as the last checkpoint. The agents supply the rest, from the log.
    """

    def __init__(self, db: Address, twin: str = "default", create: bool = False) -> None:
        super().__init__(db, twin, create)
        self._follower: Follower | None = None
        self._followed: object = None  # how far the database had got when `_follower` read it
        self._unstored: list[Span] = []  # closed spans that `_follower` has forgotten
        self._recent: list[Span] | None = None

    def close(self) -> None:
        with self.lock:
            self._follow(None)
            super().close()

    def observed_at(self, time: float) -> Observed:
        """New agents that have been given every event up to a time. Close them when done."""
        with self.snapshot():
            observed = self._run_log(lambda checkpoint: None, exact(time)).observed
        observed.advance(time)
        return observed

    def state(self, at: float | None = None) -> StateResult:
        """The twin at a moment; by default, at its latest event."""
        if at is not None and at >= _YEAR_2200:
            raise InputError("is later than any event may be. Give a time before the year 2200.", "--at")
        with self.lock:
            if at is None:
                return describe_state(self.present(), {})
            with self._consistent(), self._at(at) as observed:
                result = describe_state(observed, self._next_reports(observed))
                result.note_record(exact(at), self.period())
                if (pruned := self.counts().pruned) is not None and at < pruned:
                    result.note_pruning(pruned)
                return result

    def spans(
        self,
        kinds: Collection[str],
        start: float = -math.inf,
        end: float = math.inf,
        subject: str | None = None,
    ) -> list[Span]:
        """The spans that overlap or touch a period, whole, in order of their start."""
        with self._consistent() as connection:
            recent = [
                span
                for span in self._recent_spans()
                if span.kind in kinds
                and span.start <= end
                and span.end >= start
                and subject in (None, span.subject)
            ]
            return in_order(read_spans(connection, self.id, kinds, start, end, subject) + recent)

    def tail(self) -> Tail:
        """What another process needs to read this record without running the agents."""
        with self._consistent():
            return Tail(self._recent_spans(), self.period(), self._basis())

    def _basis(self) -> object:
        with self.snapshot() as connection:
            return find_checkpoint(connection, self.id, math.inf), self._terms()[-1], self.counts().stale

    def _recent_spans(self) -> list[Span]:
        observed = self.present()
        if self._recent is None:
            self._recent = self._unstored + observed.spans()
        return self._recent

    def kpis(
        self,
        start: float | None = None,
        end: float | None = None,
        last: float | None = None,
        unrecorded: float = 0.0,
    ) -> KpiResult:
        """The figures of a period, or of the `last` seconds of it, as far as the record covers it.

        A pass must hold even if so many `unrecorded` seconds of running were downtime.
        """
        if start is not None and last is not None:
            raise InputError("gives the period's start, as --from does. Leave one of them out.", "--last")
        if start is not None and end is not None and start >= end:
            raise InputError("is not before --to. Swap them.", "--from")
        with self._consistent():
            counts, record = self.counts(), self.period()
            period, sums, events = None, Counter[str](), 0
            if record:
                high = record[1] if end is None else exact(end)
                low = exact(high - last) if last is not None else record[0] if start is None else exact(start)
                if low <= record[1] and high >= record[0]:
                    period = low, high = max(low, record[0]), min(high, record[1])
                    sums = self._sums(low, high) + Counter(unrecorded=micros(unrecorded))
                    sums["correcting"] = counts.stale is not None and counts.stale <= high
                    events = self._events_before(just_after(high)) - self._events_before(low)
            scenario = self.scenario_at(period[1] if period and end is not None else end)
            loads = self._loads(period[1]) if period else {}
            result = KpiResult(
                **kpi_fields(scenario.spec, sums, period, loads),
                events=events,
                rejected=counts.rejected,
                unmapped=counts.unmapped,
                versions=[version.number for version in self.versions(*period)] if period else [],
                correcting_since=None if counts.stale is None else format_time(counts.stale),
            )
            result.note_record(record)
            return result

    def _consistent(self) -> AbstractContextManager[Connection]:
        """A snapshot in which the stored spans end where those of `present` begin."""
        return self.snapshot()

    def present(self) -> Observed:
        """The agents at the latest event. They are run again only if the database has moved on."""
        with self.snapshot() as connection:
            checkpoint = find_checkpoint(connection, self.id, math.inf)
            reached = self.counts(), checkpoint and checkpoint.time, self._terms()[-1]
            if self._follower is None or reached != self._followed:
                unstored: list[Span] = []
                self._follow(self._run_log(lambda taken: unstored.extend(taken.closed)))
                self._followed, self._unstored = reached, unstored
        assert self._follower
        return self._follower.observed

    @in_bulk()
    def _run_log(
        self, keep: Callable[[Checkpoint], object], until: float = math.inf, horizon: float = HORIZON
    ) -> Follower:
        """New agents, run through the log from the last checkpoint as far as `until`."""
        follower, start, changes, latest = self._resume(keep, until, until, horizon)
        follower.run(self.pages(start, until), changes, latest)
        return follower

    def _resume(
        self, keep: Callable[[Checkpoint], object], by: float, until: float, horizon: float
    ) -> tuple[Follower, float, list[Term], float]:
        """Agents at the last checkpoint `by` a time, its time, and what `Follower.run` needs from there."""
        with self.snapshot() as connection:
            checkpoint = find_checkpoint(connection, self.id, by)
            start = checkpoint.time if checkpoint else -math.inf
            saved = read_state(connection, self.id, start) if checkpoint else None
            changes = [version[1:] for version in self.versions(start, until) if version.since > start]
            latest = min(self.counts().latest or 0.0, until)
            follower = Follower(Observed(self.scenario_at(start), saved), keep, horizon, whole=True)
        return follower, start, changes, latest

    def _follow(self, follower: Follower | None) -> None:
        if self._follower:
            self._follower.observed.close()
        self._follower, self._recent = follower, None

    @contextmanager
    def _at(self, time: float) -> Iterator[Observed]:
        if exact(time) == self.counts().latest:
            yield self.present()
        else:
            with closing(self.observed_at(time)) as observed:
                yield observed

    def _next_reports(self, observed: Observed) -> dict[str, list[Event]]:
        """Each running train's next position, unless it arrives first. Most are found within seconds."""
        trains, found = observed.trains, dict[str, list[Event]]()
        if not isinstance(trains, ReportedTrains):
            return found
        wanted, start = set(trains.running(observed.now)), observed.now
        for ahead in (10.0, 60.0, 600.0, trains.bridge):
            if wanted:
                end, names = observed.now + ahead, wanted if len(wanted) < 5000 else None
                pages = self.pages(just_after(start), end, ("position", "arrived"), names)
                for event in (event for page in pages for event in page if event.train in wanted):
                    reports = found.setdefault(event.train or "", [])
                    if not reports or reports[0].time == event.time:
                        reports.append(event)
                wanted, start = wanted - found.keys(), end
        return found

    def _sums(self, start: float, end: float) -> PeriodSums:
        """The sums of a period. Checkpoints hold running totals, so only its two ends are read."""
        with self.snapshot() as connection:
            first = find_checkpoint(connection, self.id, start + LOOKBACK, after=True, by_final=True)
            last = find_checkpoint(connection, self.id, end - 1e-6, by_final=True)
        if not first or not last or first.final >= last.final:
            return self._sum_spans(start, end, True, True)
        ends = self._sum_spans(start, first.final, True, False) + self._sum_spans(
            last.final, end, False, True
        )
        return last.sums - first.sums + ends

    def _sum_spans(self, start: float, end: float, first: bool, last: bool) -> PeriodSums:
        spans = self.spans(KINDS, start - LOOKBACK, end)
        return sum_period(self.eras(start, end), spans, start, end, first, last)

    def _events_before(self, time: float) -> int:
        with self.snapshot() as connection:
            counts = self.counts()
            if counts.latest is None or time > counts.latest:
                return counts.events
            checkpoint = find_checkpoint(connection, self.id, time)
            since, counted = (checkpoint.time, checkpoint.events) if checkpoint else (-math.inf, 0)
            return counted + count_events(connection, self.id, since, time)

    def _loads(self, time: float) -> dict[str, ServiceLoad]:
        if not self.present().alarms.rates():
            return {}
        with self._at(time) as observed:
            return expected_loads(
                observed.scenario, observed.alarms.rates(), observed.network.elements_down()
            )
