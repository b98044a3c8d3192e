"""The monitor of a live twin, which records all input and makes the snapshot that all output reads."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Protocol

from agents.impact.ranking import by_urgency
from agents.live import alerts
from agents.live.alarms import OpenAlarm
from agents.live.alerts import Alert, alert
from agents.live.batteries import BatteryForecast, upcoming
from agents.live.outlook import Outlook, WorkForecast
from agents.live.single_points import SinglePoints
from agents.live.train_states import courses_of, estimate_states
from agents.trains.forecast import Forecast
from railtwin.display.kpis import KpiResult
from railtwin.display.state import StateResult, describe_network, with_trains
from railtwin.history.amendments import acknowledgements, raising
from railtwin.history.correction import Abandoned
from railtwin.history.recorder import Recorded, Recorder
from railtwin.monitoring import scheduling
from railtwin.monitoring.clocks import WrongClocks
from railtwin.monitoring.ranking import Ranker
from railtwin.monitoring.remotes import Remotes, health_of
from railtwin.monitoring.scheduling import Chore, Turns
from railtwin.monitoring.snapshot import WINDOWS, Health, Snapshot
from storage.database import StorageError
from storage.log import Message
from storage.urls import Address
from twin.events import Event
from twin.outages import Cause
from twin.parsing.units import show_duration

_RECENT = 100
_PROBE = 5.0  # seconds without telemetry after which the database is tried, to see if it has gone or is back
_BACKLOG = 1_000  # messages in one batch, which show that more are waiting
_ROUTINE = ("position", "heartbeat", "traffic")


class Simulated(Protocol):
    """The interface of a simulated railway, such as the demo's."""

    speed: float
    introduction: list[str]
    """A few short paragraphs of plain text, which tell a newcomer what they are looking at."""

    def now(self) -> float: ...

    def past(self) -> list[Message]: ...

    def inject(self, element: str, lasts: float | None = None) -> None: ...

    def repair(self, element: str) -> None: ...


class Monitor:
    """Records a live twin's telemetry, and keeps its snapshot up to date.

    `record` and `snapshot` are for any thread. One thread calls `compute`, and another `refresh`.
    """

    snapshot: Snapshot

    def __init__(self, recorder: Recorder, db: Address, simulated: Simulated | None = None) -> None:
        self.recorder, self.scenario, self.twin = recorder, recorder.scenario, recorder.twin
        self.db = db
        """For slow reads, which would hold telemetry up if they used `recorder`. It may hold a password."""
        self.broker_problem: Callable[[], str | None] = lambda: None
        self.publishing_problem: Callable[[], str | None] = lambda: None
        self.limits: Callable[[], list[str]] = list
        self.remotes = Remotes()
        self.simulated = simulated
        self.messages = 0
        self._storage_error: str | None = None
        self._changes = 0
        self._turns = Turns(recorder)
        self.turn = self._turns.ordinary
        """Lends the recorder for any work but telemetry, for the length of a `with` block."""
        self._clocks, self._acknowledged = (
            WrongClocks(self.scenario.spec.telemetry),
            acknowledgements(recorder),
        )
        self._large_batch = False
        self._lag: float | None = None
        self._tried = time.monotonic()
        self._recent: deque[Event] = deque(maxlen=_RECENT)
        self._forecast, self._single_points = Forecast(self.scenario), SinglePoints(self.scenario)
        self._batteries, self._works = BatteryForecast(self.scenario), WorkForecast(self.scenario)
        self.ranker = Ranker(self.scenario, db, self.twin, self.turn)
        self._outlook: Outlook | None = None  # while planned work is in sight
        self._weighed: dict[str, Cause] = {}  # the failures that `_weak_points` follow from
        self._weak_points: list[Alert] = []
        self._state: StateResult = recorder.state()
        self._kpis: KpiResult = recorder.kpis()
        self._counts = recorder.counts()
        self._windows: dict[str, KpiResult] = {}
        self._outages: list[Alert] = []
        self._elements: list[Alert] = []
        self._events: list[dict[str, Any]] = []
        self._chores = [
            Chore(self._look, 0.2, 0.1),
            Chore(self._weigh, 0.2, 0.1),
            Chore(self._measure, 1.0, 0.05),
        ]
        self._revision = 0
        self.compute()
        self.refresh()

    @property
    def backlog(self) -> bool:
        """Whether it is working through messages that have been waiting."""
        return self._large_batch and time.monotonic() - self._turns.heard < 2.0

    def record(self, messages: Sequence[Message]) -> Recorded:
        """Stores messages.

        Returns once they are committed. After a `StorageError`, the same ones may be given again.
        """
        with self._turns.urgent() as recorder:
            try:
                done = recorder.record(messages)
            except StorageError as error:
                self._storage_error = str(error)
                raise
            finally:
                self._tried = time.monotonic()
            self._storage_error = None
            if messages:
                self._turns.heard = self._tried
            self.messages += len(messages)
            self._changes += len(messages)
            if done.misdated:
                self._clocks.note(done.misdated)
            self._large_batch = len(messages) >= _BACKLOG
            if dated := [event.time for event in done.events if not event.restates]:
                now = self.simulated.now() if self.simulated else time.time()
                self._lag = max(now - max(dated), 0.0)
            self._recent.extend(event for event in done.events if event.type not in _ROUTINE)
        return done

    def tend(self) -> None:
        """Takes in the waiting events that are due, and operators' new entries."""
        with self._turns.urgent() as recorder:
            try:
                if recorder.tend():
                    self._changes, self._acknowledged = self._changes + 1, acknowledgements(recorder)
            except StorageError as error:
                self._storage_error = str(error)
                raise

    def correct(self, stopping: threading.Event) -> None:
        """Works any late events into the past, taking turns with telemetry. A stop leaves it for later."""
        if self.recorder.stale is None or self._storage_error:
            return
        with suppress(Abandoned, StorageError), ExitStack() as held:

            def pause() -> None:
                held.close()
                stopping.wait(0.002)
                held.enter_context(self.turn())
                if stopping.is_set():
                    raise Abandoned

            held.enter_context(self.turn()).correct(pause)
            self._changes += 1

    def state(self) -> StateResult:
        """The twin at its latest event. Telemetry waits only while the trains are found."""
        with self.turn() as recorder:
            state, clones = describe_network(recorder.observed), list(recorder.observed.clones())
        return with_trains(state, self.scenario, estimate_states(clones))

    def health(self) -> Health:
        """The twin's health. It takes no lock, so it answers even while the database hangs."""
        silent, counts = time.monotonic() - self._turns.heard, self._counts
        faults = {item.id: item.text for item in self._faults()}
        return Health(
            subscribed=self.broker_problem() is None,
            storing="storage_failed" not in faults,
            publishing=self.publishing_problem() is None,
            keeping_up="overloaded" not in faults,
            problems=list(faults.values()),
            limits=self.limits(),
            sources=health_of(self.remotes.sources),
            receivers=health_of(self.remotes.receivers),
            quiet=silent > self.scenario.spec.telemetry.stale_after,
            silent_s=silent,
            lag_s=self._lag,
            messages=self.messages,
            events=counts.events,
            rejected=counts.rejected,
            unmapped=counts.unmapped,
        )

    def compute(self, force: bool = False) -> None:
        """Works out the state, the alerts and the figures. Without `force`, it may leave them for later."""
        if time.monotonic() - self._tried > _PROBE:
            with suppress(StorageError):
                self.record([])
        if self._storage_error is None:
            with suppress(StorageError):
                self.tend()
            for chore in self._chores:
                chore.run(self._changes, force, self.backlog)

    def refresh(self) -> None:
        """Makes a new snapshot of what was last worked out. Like `health`, it waits for nothing."""
        health = self.health()
        weak_points = self._weak_points
        if outlook := self._outlook:
            alerts.mark_planned(self.scenario, weak_points := [a.model_copy() for a in weak_points], outlook)
        priorities = ranked.priorities if (ranked := self.ranker.latest) else []
        found = by_urgency([*self._outages, *weak_points, *self._elements], priorities)
        found[:0] = self._feed_alerts(health)
        found += [*self._record_alerts(), *alerts.verdict_alerts(self._kpis.services)]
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
            priorities=priorities,
            events=self._events,
        )

    def close(self) -> None:
        self.ranker.close()
        self._forecast.close()
        self._single_points.close()
        self._batteries.close()

    def _look(self) -> None:
        with self.turn() as recorder:  # copies are taken here, and run once the recorder is free again
            observed, recent, self._counts = recorder.observed, list(self._recent), recorder.counts()
            state, clones, now = describe_network(observed), list(observed.clones()), observed.now
            failed, down = dict(observed.network.failed), observed.network.down
            batteries, outlook = observed.batteries(), self._works.outlook(observed)
            later = upcoming(observed) if batteries else []
            alarms = observed.alarms.open(observed.now) if self._acknowledged else []
            flapping = set(filter(self.scenario.topology.element, observed.alarms.flapping(observed.now)))
        state, courses = with_trains(state, self.scenario, estimate_states(clones)), courses_of(clones)
        coming, losses = self._batteries.losses(batteries, failed, courses + later, now)
        foreseen = self._forecast.outages(
            courses, now, down, self._works.coming(outlook) if outlook else coming
        )
        outages = [
            *alerts.outage_alerts(self.scenario, foreseen, now),
            *alerts.battery_alerts(self.scenario, losses, now),
        ]
        causes = {id: down.get(id) or failed.get(id, ()) for id in state.down}
        elements = list(alerts.element_alerts(self.scenario, causes, down, state.unknown, flapping))
        self._acknowledge(elements, alarms)
        if outlook:
            alerts.mark_planned(self.scenario, outages + elements, outlook)
        self._outlook = outlook
        events = [event.to_json() for event in reversed(recent)]
        self._state, self._outages, self._elements, self._events = state, outages, elements, events

    def _weigh(self) -> None:
        with self.turn() as recorder:
            failed = dict(recorder.observed.network.failed)
        if failed != self._weighed:
            points = self._single_points.find(failed)
            self._weighed, self._weak_points = failed, list(alerts.single_point_alerts(self.scenario, points))

    def _measure(self) -> None:
        def over(last: float | None) -> KpiResult:
            with self.turn() as recorder:
                return recorder.kpis(last=last)

        self._kpis, self._windows = over(None), {name: over(length) for name, length in WINDOWS.items()}

    def _acknowledge(self, elements: list[Alert], alarms: list[OpenAlarm]) -> None:
        """Marks the elements whose every alarm an operator has acknowledged."""
        by: dict[str, list[str | None]] = {}
        for alarm in alarms:
            by.setdefault(alarm.element, []).append(self._acknowledged.get(raising(alarm)))
        for item in elements:
            if item.kind == "down" and (names := by.get(item.element or "")) and all(names):
                item.acknowledged_by = names[-1]
                item.text += f" Acknowledged by {names[-1]}."

    def _faults(self) -> Iterator[Alert]:
        """What keeps the twin from its work, each under its own cause."""
        stuck, took = self._turns.stuck(), f"for over {scheduling.STUCK:g} s"
        waiting = stuck == "waiting" and f"{self.recorder.database.name}: the database has been busy {took}."
        if stuck == "computing":
            text = f"Telemetry is held back, as the twin has been computing {took}. Give it more CPU."
            yield alert("overloaded", "", text, True)
        if problem := waiting or self._storage_error:
            text = f"Telemetry is held back until it can be stored. {problem}"
            yield alert("storage_failed", "", text, True)
        lost, unpublished = self.broker_problem(), self.publishing_problem()
        # A long wait for the database costs the subscriber its connection, though the broker is well.
        if lost and (unpublished or not problem):
            yield alert("broker_lost", "", lost, True)
        elif unpublished:
            yield alert("publishing_failed", "", f"Publishing has stopped. {unpublished}", True)
        yield from self.remotes.alerts()

    def _feed_alerts(self, health: Health) -> Iterator[Alert]:
        yield from self._faults()
        if health.quiet and health.subscribed and health.storing and health.keeping_up:
            limit = show_duration(self.scenario.spec.telemetry.stale_after)
            text = f"No telemetry for over {limit}. The twin may be out of date."
            yield alert("feed_quiet", "", text, True)

    def _record_alerts(self) -> Iterator[Alert]:
        yield from self._clocks.alerts()
        if since := self._kpis.correcting_since:
            yield alert("correcting", "", f"The past is being corrected from {since} on, for a late event.")
