"""The live twin's ranking of open faults. A large one is worked out in a process of low priority."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from agents.impact.figures import Priority
from agents.impact.ranking import AHEAD
from agents.live.outlook import Outlook
from railtwin.display.impact import describe_ranking
from railtwin.history.recorder import Recorder
from railtwin.processes import Receive, Send, WorkerProcess
from storage.archive import Archive
from storage.urls import Address
from twin.gc_tuning import in_bulk
from twin.parsing.units import MINUTE
from twin.scenario import Scenario

SMALL = 2000  # faults by sites by trips; up to this, a ranking takes a few hundredths of a second
_SHARE = 0.05  # of the time, for rankings in this process
_AFTER_FAILURE = 30.0
_PATIENCE = 2.0  # seconds that a caller waits for a ranking which another has begun


class Ranked(NamedTuple):
    """A ranking, and the whole result as JSON, which the twin then only has to pass on."""

    priorities: list[Priority]
    json: bytes


class Ranker:
    """Keeps `latest` up to date with the faults, the planned work, and each minute of the twin's time."""

    def __init__(
        self, scenario: Scenario, db: Address, twin: str, turn: Callable[[], AbstractContextManager[Recorder]]
    ) -> None:
        self.scenario, self._turn, self._source = scenario, turn, (db, twin)
        self.latest: Ranked | None = None
        """None before the first, and after one has failed."""
        self._size = len(scenario.railway.sites) * (1 + scenario.railway.timetable.trips_a_day / 6)
        self._lock, self._stopped, self._rested = threading.Lock(), False, 0.0
        self._key: object = None
        self._worker: WorkerProcess | None = None

    def tend(self) -> None:
        """Ranks again if that is due. Nothing is done while there is no fault."""
        if time.monotonic() >= self._rested:
            self.rank(asked=False)

    def rank(self, asked: bool = True) -> Ranked | None:
        """The ranking of the present or, if that is long in the making, the one before."""
        if self._lock.acquire(timeout=_PATIENCE):
            try:
                self._renew(asked)
            finally:
                self._lock.release()
        return self.latest

    def close(self) -> None:
        """Ends the worker, and with it any wait for a ranking."""
        self._stopped = True
        while not self._lock.acquire(timeout=0.05):
            if worker := self._worker:
                worker.kill()
        if self._worker:
            self._worker.close()
        self._lock.release()

    def _renew(self, asked: bool) -> None:
        with self._turn() as recorder:
            observed = recorder.observed
            failed, now = observed.network.failed, observed.now
            if self._stopped or now < 0 or not (asked or failed):
                self.latest = self._key = None
                return
            key = now // MINUTE, dict(failed), observed.works.windows(now), observed.batteries()
            if key == self._key:
                return
            outlook, large = Outlook.of(observed, AHEAD), (1 + len(failed)) * self._size > SMALL
        began, cpu = time.monotonic(), time.thread_time()
        try:
            self.latest = self._elsewhere(outlook) if large else _ranked(self.scenario, outlook)
        except ChildProcessError:
            self.latest, self._key, self._rested = None, None, time.monotonic() + _AFTER_FAILURE
            return
        rest = time.monotonic() - began if large else (time.thread_time() - cpu) / _SHARE
        self._key, self._rested = key, time.monotonic() + rest

    def _elsewhere(self, outlook: Outlook) -> Ranked:
        if self._worker and self._worker.alive:
            return self._worker.exchange(outlook)
        if self._worker:
            self._worker.close()
        self._worker = WorkerProcess(serve, background=True)
        return self._worker.exchange(self._source, outlook)


def serve(receive: Receive, send: Send) -> None:
    """The worker's loop. It reads the scenario from the database, which spares the twin sending it."""
    with Archive(*receive()) as archive:
        scenario = archive.scenario_at()
    while True:
        with in_bulk():
            send(_ranked(scenario, receive()))


def _ranked(scenario: Scenario, outlook: Outlook) -> Ranked:
    result = describe_ranking(scenario, outlook)
    return Ranked(result.priorities, result.model_dump_json().encode())
