"""`view`: the dashboard, for a recorded history."""

import math
import sys
import threading
import time
from collections import deque
from contextlib import nullcontext
from typing import Any, TextIO

from agents.live.alerts import element_alerts
from railtwin.history.reader import History
from railtwin.monitoring.snapshot import WINDOWS, Health, Snapshot
from railtwin.service.live import stop_requests
from railtwin.web.app import dashboard_app
from railtwin.web.dashboard.source import TwinSource
from railtwin.web.guards import LOCAL, Access
from railtwin.web.server import WebServer
from storage.database import StorageError
from storage.urls import Address
from twin.parsing.units import DAY, HOUR, seconds

_LOOK_EVERY = 5.0
_RECENT = 100
_NOTABLE = (
    "down",
    "up",
    "degraded",
    "unknown",
    "deleted",
    "ended",
    "arrived",
    "link",
    "planned",
    "cancelled",
)


def view(
    db: Address,
    *,
    twin: str = "default",
    host: str = LOCAL,
    port: int | None = None,
    duration: str | float | None = None,
    log: TextIO | None = None,
) -> None:
    """Serves the dashboard for a recorded history until stopped. It writes nothing to the database.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        twin: The twin's name in the database.
        host: The web app's address. Any but the default needs `RAILTWIN_TOKEN`.
        port: The web app's port. By default 8000, or a free one if that is taken.
        duration: How long to run by the wall clock, such as "60 s"; by default, until Ctrl-C or SIGTERM.
        log: Where the dashboard's address goes; by default, to standard error.
    """
    end = time.monotonic() + (math.inf if duration is None else seconds(duration, "--for"))
    access = Access.from_environment(host)
    with stop_requests() as asked, History(db, twin) as history, WebServer(host, port) as server:
        server.serve(dashboard_app(recorded(history, db), access, server.closing))
        print(f'The record of the twin "{twin}" is on view. Ctrl-C stops it.', file=log or sys.stderr)
        address = f"{server.url}/{'?token=TOKEN' * bool(access.token)}"
        print(f"  Dashboard  {address}", file=log or sys.stderr, flush=True)
        while not asked() and time.monotonic() < end:
            time.sleep(0.1)


def recorded(history: History, db: Address) -> TwinSource:
    snapshot = _Latest(history).snapshot
    return TwinSource(
        history.scenario_at(), history.twin, db, lambda: nullcontext(history), snapshot, live=False
    )


class _Latest:
    """The snapshot at the end of a record. It is read again if a writer has added to it."""

    def __init__(self, history: History) -> None:
        self._history, self._lock = history, threading.Lock()
        self._counts = history.counts()
        self._snapshot, self._next = self._read(), 0.0

    def snapshot(self) -> Snapshot:
        if time.monotonic() >= self._next and self._lock.acquire(blocking=False):
            began = time.monotonic()
            try:
                counts = self._history.counts()
                if counts != self._counts or not self._snapshot.health.storing:
                    self._counts, self._snapshot = counts, self._read()
            except StorageError:
                health = self._snapshot.health.model_copy(update={"storing": False})
                self._snapshot = self._snapshot.model_copy(update={"health": health})
            finally:
                self._next = time.monotonic() + max(_LOOK_EVERY, 4 * (time.monotonic() - began))
                self._lock.release()
        return self._snapshot

    def _read(self) -> Snapshot:
        history = self._history
        with history.snapshot():
            counts, state, scenario = history.counts(), history.state(), history.scenario_at()
            latest = counts.latest or 0.0
            causes = {span.subject: span.cause for span in history.spans(["down"], latest) if span.open}
            health = Health(
                subscribed=False,
                storing=True,
                quiet=False,
                silent_s=0.0,
                lag_s=None,
                messages=0,
                events=counts.events,
                rejected=counts.rejected,
                unmapped=counts.unmapped,
            )
            return Snapshot.model_construct(
                twin=history.twin,
                scenario=scenario.name,
                revision=counts.events,
                pace=0.0,
                health=health,
                state=state,
                kpis=history.kpis(),
                windows={name: history.kpis(last=length) for name, length in WINDOWS.items()},
                alerts=list(element_alerts(scenario, causes, scenario.topology.functions, state.unknown)),
                events=self._events(latest),
            )

    def _events(self, latest: float) -> list[dict[str, Any]]:
        for back in (HOUR, DAY, 30 * DAY):
            found = deque(self._history.events(latest - back, latest, _NOTABLE), _RECENT)
            if len(found) == _RECENT:
                break
        return [event.to_json() for event in reversed(found)]
