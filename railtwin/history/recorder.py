"""Writing a history. Messages are committed first, and only then do they move the agents."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from sqlalchemy import Connection

from agents.live.follower import HORIZON
from agents.live.observed import Checkpoint, Observed
from railtwin.display.alarms import Amendment
from railtwin.history.amendments import events_of, log_entry, read_amendments
from railtwin.history.correction import Correction
from railtwin.history.intake import Intake
from railtwin.history.passing_over import pass_over
from railtwin.history.reader import History
from storage import checkpoints, log, operating, twins
from storage.checkpoints import CheckpointRow, find_checkpoint
from storage.database import StorageError
from storage.locks import Lease
from storage.log import Appended, LogEntry, Message
from storage.twins import Counts
from storage.urls import Address
from twin.errors import InputError
from twin.events import Event
from twin.gc_tuning import in_bulk
from twin.history.spans import just_after
from twin.kpis.period import KINDS, sum_period
from twin.kpis.unheard import LOOKBACK
from twin.parsing.units import DAY
from twin.scenario import Scenario

_BATCH, _BATCH_BYTES = 5000, 16_000_000
_QUIET = 300.0  # seconds of wall clock after which even a few events earn a checkpoint
_AT_ONCE = 3000  # events that a live twin runs again at once; more are run beside the present


class Occupied(InputError):
    """The twin has another writer."""


class Recorded(NamedTuple):
    """The new events of one batch, and what was repeated or set aside."""

    events: list[Event]
    duplicates: int
    rejected: list[str]
    unmapped: list[str]
    waiting: int = 0
    """New events that are dated ahead of the wall clock, and take effect when it gets there."""
    misdated: Sequence[LogEntry] = ()


class Loaded(NamedTuple):
    """The totals of a bulk load. `events` and `duplicates` count events, and the rest count messages."""

    messages: int = 0
    events: int = 0
    duplicates: int = 0
    rejected: int = 0
    unmapped: int = 0
    example: LogEntry | None = None
    """The first message of which something was rejected or unmapped."""
    ancient: LogEntry | None = None
    """The first with an event before `telemetry.earliest`."""


class Recorder(History):
    """The one writer of a twin. After a `StorageError`, give it the same batch again.

    Without a scenario it goes on with the twin's newest. A `live` one leaves long corrections to `correct`.
    """

    def __init__(
        self, scenario: Scenario | None, db: Address, twin: str = "default", live: bool = False
    ) -> None:
        if scenario:
            scenario.require_network("a live twin")
        super().__init__(db, twin, create=scenario is not None)
        self._given, self._live = scenario, live
        self.stale: float | None = None
        """The time from which the history waits for `correct`."""
        self._due: float | None = None
        self._correction: Correction | None = None
        self._lease: Lease | None = None
        self._behind = True  # the agents may not have seen all that is in the log
        self._kept = time.monotonic()
        try:
            if scenario:
                self._scenarios[scenario.fingerprint] = scenario
            if not self._take_lease():
                problem = f'the twin "{twin}" has a writer already. Stop that one, or choose another --twin.'
                raise Occupied(problem, self.database.name)
            self.scenario: Scenario = scenario or self.scenario_at()
            self._intake = Intake(self.scenario)
            self.tend()
            self.warnings = self.observed.warnings
            """Of the elements that are down, and that this scenario has moved, renamed or removed."""
        except BaseException:
            self.close()
            raise

    @property
    def observed(self) -> Observed:
        """The agents at the present. Hold `lock` while using them."""
        assert self._follower
        return self._follower.observed

    def record(self, messages: Iterable[Message]) -> Recorded:
        """Records a batch, and returns once it is committed and the agents have taken it in."""
        entries = [self._intake.read(message) for message in messages]
        with self.lock:
            self._catch_up()
            then, added = self.observed.now, self._take(self._settle_lists(entries))
            if self._behind and self._lease:
                self._catch_up(then - min((event.time for event in added.events), default=then))
        return Recorded(
            [event for event in added.events if event.repeats is None],
            added.duplicates,
            [reason for entry in entries for reason in entry.rejected],
            [name for entry in entries for name in entry.unmapped],
            added.waiting,
            [entry for entry in entries if entry.misdated],
        )

    def tend(self) -> bool:
        """Takes in the waiting events that are due, and operators' new entries. True if there were any."""
        with self.lock:
            self._catch_up()
            if due := self._due is not None and self._due <= time.time():
                self._take([], due=True)
            asked = read_amendments(self, applied=False)
            for number, amendment in asked.items():
                self._catch_up()
                self._take([log_entry(amendment)], amendment=(number, amendment))
            self._catch_up()
        return due or bool(asked)

    def correct(self, pause: Callable[[], None]) -> None:
        """Runs the history again from `stale`, as a draft that then takes the place of what is stored.

        Hold `lock`. It calls `pause` often, which should let other threads record, and may raise `Abandoned`.
        """
        self._catch_up()
        if self.stale is None:
            return

        def keep(checkpoint: Checkpoint) -> None:
            self._keep(checkpoint, draft=True)
            correction.pause()

        with self._writing() as connection:
            checkpoints.begin_draft(connection, self.id, find_checkpoint(connection, self.id, self.stale))
        horizon = self._horizon(self.observed.now - self.stale)
        follower, start, changes, latest = self._resume(keep, self.stale, math.inf, horizon)
        self._correction = correction = Correction(self, start, pause)
        try:
            follower.run(correction.pages(follower), changes, latest)
        finally:
            self._correction = None
        follower.keep, self._behind = self._keep, True
        self._follow(follower)
        with self._writing() as connection:
            counts = twins.read_counts(connection, self.id, lock=True)
            checkpoints.adopt_draft(connection, self.id, start)
            twins.write_counts(connection, self.id, counts._replace(stale=correction.again))
        self.stale, self._behind = correction.again, False

    def cut(self, time: float) -> None:
        """Runs the history again with a checkpoint at this time, which is just after an event."""
        with self.lock:
            self._behind = True
            with self._writing() as connection:
                checkpoints.withdraw(connection, self.id, time)
            follower = self._run_log(self._keep, time - 1e-6)
            self._follow(follower)
            if time > follower.observed.floor:
                follower.checkpoint(time)
            self._catch_up()

    def load(self, messages: Iterable[Message]) -> Loaded:
        """Records any number of messages. If they are far out of order, the agents wait until the end."""
        return self._load(map(self._intake.read, messages))

    def reread(self) -> Loaded:
        """Reads the rejected and unmapped messages again, under this scenario."""
        return self._load(self._intake.read(p.message, p.stored, p.number) for p in self.problems())

    def close(self) -> None:
        """Closes the history with a last checkpoint, so that the next to open it has nothing to run."""
        with self.lock:
            if self._lease and self._follower and not self._behind:
                with suppress(StorageError):
                    if self.observed.now >= self.observed.floor and math.isfinite(self.observed.now):
                        self._follower.checkpoint(just_after(self.observed.now))
            self._drop_lease()
            super().close()

    @in_bulk()
    def _load(self, entries: Iterable[LogEntry]) -> Loaded:
        total, example, ancient = Counter[str](), None, None
        earliest = self.scenario.spec.telemetry.earliest
        for batch in _batches(entries):
            with self.lock:
                self._reconnect()
                added = self._take(batch)
            example = example or next((entry for entry in batch if entry.rejected or entry.unmapped), None)
            old = (entry for entry in batch if entry.misdated for e in entry.events if e.time < earliest)
            ancient = ancient or next(old, None)
            total.update(
                messages=len(batch),
                events=len(added.events),
                duplicates=added.duplicates,
                rejected=sum(bool(entry.rejected) for entry in batch),
                unmapped=sum(bool(entry.unmapped) for entry in batch),
            )
        with self.lock:
            self._catch_up()
        return Loaded(**total, example=example, ancient=ancient)

    def _settle_lists(self, entries: list[LogEntry]) -> list[LogEntry]:
        """Keeps only what each full list changes, so that one that is sent often does not fill the log."""
        for index in [
            i for i, entry in enumerate(entries) if entry.events and entry.events[-1].type == "listed"
        ]:
            waiting = {event.element for entry in entries[:index] for event in entry.events if event.pod}
            events: list[Event] = []
            for event in entries[index].events:
                settled = event.type == "listed" and event.element not in waiting
                events += self.observed.alarms.against_present(event) if settled else [event]
            entries[index] = entries[index]._replace(events=events)
        return entries

    def _take(
        self, entries: list[LogEntry], due: bool = False, amendment: tuple[int, Amendment] | None = None
    ) -> Appended:
        """Commits a batch, and gives it to the agents unless it reaches back past their checkpoint.

        With it go the waiting events that are `due`, or an operator's numbered `amendment`.
        """
        assert self._follower
        follower, behind, self._behind = self._follower, self._behind, True  # until they match the log
        with self._writing() as connection:
            added = log.append(connection, self.id, log.release(connection, self.id) if due else entries)
            counts, withdrawn = added.counts, math.inf
            if amendment:
                counts, withdrawn = self._amend(connection, *amendment)
            floor = math.inf if behind else follower.floor_for(added.events)
            late = [event for event in added.events if event.time < floor]
            since = min([withdrawn, *(event.time for event in late)])
            could_pass = late and not (behind or amendment) and counts.stale is None
            if since < math.inf and not (
                could_pass and pass_over(self, connection, late, counts.earliest or 0.0)
            ):
                if self._live and not behind and self._is_far(connection, since, counts):
                    self.stale = since if counts.stale is None else min(since, counts.stale)
                    twins.write_counts(connection, self.id, counts._replace(stale=self.stale))
                else:
                    checkpoints.withdraw(connection, self.id, since)
                    behind = True
        self._due = counts.due
        if self._correction:
            self._correction.note(added.events, withdrawn)
        if behind:
            return added
        self._recent = None
        follower.apply([event for event in added.events if event.time >= floor] if late else added.events)
        with suppress(StorageError):  # the batch is safe, and the next one will meet the fault
            follower.tidy(self.observed.now, 1 if time.monotonic() - self._kept > _QUIET else None)
            self._behind = False
        return added

    def _amend(self, connection: Connection, number: int, amendment: Amendment) -> tuple[Counts, float]:
        """Returns the counts after an operator's entry, and the time from which it withdraws events."""
        operating.mark_applied(connection, number)
        counts = twins.read_counts(connection, self.id)
        pruned = -math.inf if counts.pruned is None else counts.pruned
        bad = [event for event in events_of(amendment) if event.time >= pruned]
        if amendment.action != "withdraw" or not bad:
            return counts, math.inf
        counts = log.withdraw_events(connection, self.id, bad)
        # A checkpoint at the very time of such an event, or beyond those that are left, owes itself to it.
        first = min(event.time for event in bad) - 1e-6
        left = -math.inf if counts.latest is None else just_after(counts.latest)
        return counts, max(min(first, left), pruned) if left > -math.inf else first

    def _is_far(self, connection: Connection, since: float, counts: Counts) -> bool:
        """Whether running the log again from this time would hold telemetry up."""
        base = find_checkpoint(connection, self.id, since)
        stretch = (counts.latest or 0.0) - (base.time if base else counts.earliest or 0.0)
        return (
            counts.stale is not None
            or counts.events - (base.events if base else 0) > _AT_ONCE
            or (self.scenario.runs_by_timetable and stretch > 2 * DAY)
        )

    def _catch_up(self, lateness: float = 0.0) -> None:
        """Runs the agents from the last checkpoint."""
        if self._behind:
            self._reconnect()
            self._abandon_correction()
            self._follow(self._run_log(self._keep, horizon=self._horizon(lateness)))
            self._behind = False

    def _horizon(self, lateness: float) -> float:
        """One with which the agents keep enough in memory for more events this late."""
        horizon = self._follower.horizon if self._follower else HORIZON
        return max(horizon, 1.5 * lateness) if lateness < DAY else horizon

    def _abandon_correction(self) -> None:
        if self._correction:
            self._correction.sound = False

    def present(self) -> Observed:
        """The agents at the present or, while the database is away, in the last state that was known."""
        return self.observed

    @contextmanager
    def _consistent(self) -> Iterator[Connection]:
        with self.lock:
            if self._behind:
                if self._connection:
                    raise StorageError(f"{self.database.name}: the last commit failed.")
                self._catch_up()
            with self.snapshot() as connection:
                yield connection

    def _keep(self, checkpoint: Checkpoint, draft: bool = False) -> None:
        """Stores a checkpoint, with the spans that have closed and the running totals."""
        owner = -self.id if draft else self.id
        with self._writing() as connection:
            before = find_checkpoint(connection, owner, checkpoint.time)
            if before is None:
                first = twins.read_counts(connection, self.id).earliest
                before = CheckpointRow(-math.inf, 0, checkpoint.final if first is None else first, Counter())
            checkpoints.add_spans(connection, owner, checkpoint.time, checkpoint.closed)
            spans = checkpoints.read_spans(
                connection, owner, KINDS, before.final - LOOKBACK, checkpoint.final
            )
            spans += [span for span in checkpoint.spans if span.open]
            sums = sum_period(
                self.eras(before.final, checkpoint.final), spans, before.final, checkpoint.final, False, False
            )
            events = before.events + log.count_events(connection, self.id, before.time, checkpoint.time)
            row = CheckpointRow(checkpoint.time, events, checkpoint.final, before.sums + sums)
            checkpoints.add_checkpoint(connection, owner, row, checkpoint.saved)
        self._kept, self._recent = time.monotonic(), None

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        """A transaction. A failed commit may yet have happened, so the agents are then rebuilt."""
        assert self._lease
        try:
            with self.database.writing(self._lease.connection) as connection, self._using(connection):
                yield connection
        except BaseException:
            self._behind = True
            self._abandon_correction()
            self._drop_lease()
            raise

    def _take_lease(self) -> bool:
        lease = Lease(self.database, self.id)
        if lease.held:
            self._lease = lease
            with self._writing() as connection:
                if self._given:
                    twins.add_version(connection, self.id, self._given)
                counts = twins.read_counts(connection, self.id, lock=True)
                if counts.stale is not None and not self._live:  # a live twin left a correction undone
                    checkpoints.withdraw(connection, self.id, counts.stale)
                    checkpoints.withdraw(connection, -self.id, -math.inf)
                    twins.write_counts(connection, self.id, counts := counts._replace(stale=None))
            self.stale, self._due = counts.stale, counts.due
        return lease.held

    def _reconnect(self) -> None:
        # The lock may still be our own, on a connection that the server has not yet found dead.
        if not self._lease and not self._take_lease():
            raise StorageError(f'{self.database.name}: another writer holds the twin "{self.twin}".')

    def _drop_lease(self) -> None:
        if self._lease:
            self._lease.release()
            self._lease = None


def _batches(entries: Iterable[LogEntry]) -> Iterator[list[LogEntry]]:
    batch, events, size = [], 0, 0
    for entry in entries:
        batch.append(entry)
        events, size = events + (len(entry.events) or 1), size + len(entry.message.payload)
        if events >= _BATCH or size >= _BATCH_BYTES:
            yield batch
            batch, events, size = [], 0, 0
    if batch:
        yield batch
