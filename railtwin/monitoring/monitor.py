"""The live twin's centre: every way in records through it, and every way out reads its snapshot."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Protocol

from agents.lookahead import Course, Lookahead
from agents.sightings import sight
from agents.weakness import Weakness, WeakPoint
from railtwin.history import KpiResult, Message, Recorded, Recorder, StateResult, StorageError
from railtwin.monitoring import alerts
from railtwin.monitoring.alerts import Alert, alert
from railtwin.monitoring.snapshot import WINDOWS, Health, Snapshot
from storage.urls import Address
from twin.events import Event
from twin.outages import Cause
from twin.units import show_duration

_RECENT = 100
_PROBE = 5.0  # seconds without telemetry after which the database is tried, to see if it has gone or is back
_ROUTINE = ("position", "heartbeat", "traffic")


class Simulated(Protocol):
    """A railway that is not real, as in the demo."""

    speed: float

    def now(self) -> float: ...

    def inject(self, element: str, lasts: float | None = None) -> None: ...


class _Chore:
    """Work that is redone when the twin has changed, but that takes at most a tenth of the time."""

    def __init__(self, work: Callable[[], None], pause: float) -> None:
        self.work, self.pause = work, pause
        self._done_for: int | None = None
        self._next = 0.0

    def run(self, changes: int, force: bool) -> None:
        if changes != self._done_for and (force or time.monotonic() >= self._next):
            began = time.thread_time()
            with suppress(StorageError):  # the last figures stand, and the next call tries again
                self.work()
                self._done_for = changes
            self._next = time.monotonic() + max(self.pause, 9 * (time.thread_time() - began))


class Monitor:
    """`record` and `snapshot` are for any thread. One thread calls `refresh`."""

    snapshot: Snapshot

    def __init__(self, recorder: Recorder, db: Address, simulated: Simulated | None = None) -> None:
        self.recorder, self.scenario, self.twin = recorder, recorder.scenario, recorder.twin
        self.db = db
        """For slow reads, which would hold telemetry up if they used `recorder`. It may hold a password."""
        self.broker_problem: Callable[[], str | None] = lambda: None
        self.storage_problem: str | None = None
        self.simulated = simulated
        self.messages = 0
        self._lag: float | None = None
        self._heard = self._tried = time.monotonic()
        self._recent: deque[Event] = deque(maxlen=_RECENT)
        self._lookahead, self._weakness = Lookahead(self.scenario), Weakness(self.scenario)
        self._weak: tuple[dict[str, Cause], list[WeakPoint]] = {}, []
        self._state: StateResult = recorder.state()
        self._kpis: KpiResult = recorder.kpis()
        self._counts = recorder.counts()
        self._windows: dict[str, KpiResult] = {}
        self._alerts: list[Alert] = []
        self._events: list[dict[str, Any]] = []
        self._chores = [_Chore(self._look, 0.2), _Chore(self._measure, 1.0)]
        self._revision = 0
        self.refresh()

    def record(self, messages: Sequence[Message]) -> Recorded:
        """Returns once they are committed. After a `StorageError`, the same ones may be given again."""
        with self.recorder.lock:
            try:
                done = self.recorder.record(messages)
            except StorageError as error:
                self.storage_problem = str(error)
                raise
            finally:
                self._tried = time.monotonic()
            self.storage_problem, self._heard = None, self._tried if messages else self._heard
            self.messages += len(messages)
            if done.events:
                now = self.simulated.now() if self.simulated else time.time()
                self._lag = max(now - max(event.time for event in done.events), 0.0)
                self._recent.extend(event for event in done.events if event.type not in _ROUTINE)
        return done

    def health(self) -> Health:
        """It takes no lock, so it answers even while the database hangs."""
        silent, counts = time.monotonic() - self._heard, self._counts
        return Health(
            subscribed=self.broker_problem() is None,
            storing=self.storage_problem is None,
            quiet=silent > self.scenario.spec.telemetry.stale_after,
            silent_s=silent,
            lag_s=self._lag,
            messages=self.messages,
            events=counts.events,
            rejected=counts.rejected,
            unmapped=counts.unmapped,
        )

    def refresh(self, force: bool = False) -> Snapshot:
        """Makes a new snapshot. Without `force`, its costly parts may be a moment old."""
        if time.monotonic() - self._tried > _PROBE:
            with suppress(StorageError):
                self.record([])
        if self.storage_problem is None:
            for chore in self._chores:
                chore.run(self.messages, force)
        health = self.health()
        found = [*self._feed_alerts(health), *self._alerts, *alerts.verdict_alerts(self._kpis.services)]
        for item in found:
            item.time = item.time or self._state.time
        self._revision += 1
        self.snapshot = Snapshot.model_construct(
            twin=self.twin,
            scenario=self.scenario.name,
            revision=self._revision,
            pace=self.simulated.speed if self.simulated else 1.0,
            health=health,
            state=self._state,
            kpis=self._kpis,
            windows=self._windows,
            alerts=found,
            events=self._events,
        )
        return self.snapshot

    def close(self) -> None:
        self._lookahead.close()
        self._weakness.close()

    def _look(self) -> None:
        with self.recorder.lock:  # copies are taken here, and run once the recorder is free again
            observed, state = self.recorder.observed, self.recorder.state()
            now, recent, self._counts = observed.now, list(self._recent), self.recorder.counts()
            courses = [Course.of(double.train, sight(double).speed) for double in observed.doubles()]
            failed, down = dict(observed.network.failed), observed.network.down
        if failed != self._weak[0]:
            self._weak = failed, self._weakness.weak_points(failed)
        causes = {id: down.get(id) or failed.get(id, ()) for id in state.down}
        self._alerts = [
            *alerts.outage_alerts(self.scenario, self._lookahead.outages(courses, now, down), now),
            *alerts.weak_point_alerts(self.scenario, self._weak[1]),
            *alerts.element_alerts(causes, down, state.unknown),
        ]
        self._state, self._events = state, [event.to_json() for event in reversed(recent)]

    def _measure(self) -> None:
        kpis = self.recorder.kpis()
        self._windows = {name: self.recorder.kpis(last=length) for name, length in WINDOWS.items()}
        self._kpis = kpis

    def _feed_alerts(self, health: Health) -> Iterator[Alert]:
        if problem := self.storage_problem:
            yield alert(
                "storage_failed", "", f"Telemetry is held back until it can be stored. {problem}", True
            )
        if problem := self.broker_problem():
            yield alert("broker_lost", "", problem, True)
        elif health.quiet and health.storing:
            limit = show_duration(self.scenario.spec.telemetry.stale_after)
            yield alert(
                "feed_quiet", "", f"No telemetry for over {limit}. The twin may be out of date.", True
            )
