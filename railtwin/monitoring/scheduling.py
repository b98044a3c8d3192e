"""How a live twin shares its time and its recorder between telemetry and all its other work."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Literal

from railtwin.history.recorder import Recorder
from storage.database import StorageError

STUCK = 30.0  # seconds after which a turn that has not ended is a fault
_WORKING = 0.2  # the share of a core which shows that so long a wait is the twin's own work
_BACKLOG_SHARE = 0.02  # of the time, for each chore, while messages are waiting
_REST = 0.03  # seconds, the most by which one turn puts off the next


class Turns:
    """Lends the recorder to one thread at a time. Its own lock is unfair, and could starve telemetry."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self.heard = time.monotonic()
        """When telemetry last arrived, by the monotonic clock."""
        self._began = math.inf, 0.0  # of the present turn, by the clock and in CPU time
        self._queue, self._others, self._rested = threading.Lock(), threading.RLock(), 0.0

    @contextmanager
    def urgent(self) -> Iterator[Recorder]:
        """A turn for telemetry."""
        with self._queue:
            self._recorder.lock.acquire()
        self._began = time.monotonic(), time.process_time()
        try:
            yield self._recorder
        finally:
            self._began = math.inf, 0.0
            self._recorder.lock.release()

    @contextmanager
    def ordinary(self) -> Iterator[Recorder]:
        """A turn for any other work. Telemetry is given time to catch up between two of these."""
        with self._others:
            time.sleep(max(self._rested - time.monotonic(), 0.0))
            with self.urgent() as recorder:
                began = time.monotonic()
                yield recorder
            if (now := time.monotonic()) - self.heard < 1.0:
                self._rested = now + min(now - began, _REST)

    def stuck(self) -> Literal["computing", "waiting"] | None:
        """What the present turn is doing, if it has lasted for over `STUCK`. This takes no lock."""
        began, cpu = self._began
        if (held := time.monotonic() - began) <= STUCK:
            return None
        return "computing" if time.process_time() - cpu > _WORKING * held else "waiting"


class Chore:
    """Work that is redone when the twin has changed, but that takes at most a `share` of the time."""

    def __init__(self, work: Callable[[], None], pause: float, share: float) -> None:
        self.work, self.pause, self.share = work, pause, share
        self._done_for: int | None = None
        self._ended, self._cost = -math.inf, 0.0

    def run(self, changes: int, force: bool, backlog: bool) -> None:
        rest = max(self.pause, self._cost / (_BACKLOG_SHARE if backlog else self.share))
        if changes != self._done_for and (force or time.monotonic() >= self._ended + rest):
            began = time.thread_time()
            with suppress(StorageError):  # the last figures stand, and the next call tries again
                self.work()
                self._done_for = changes
            self._ended, self._cost = time.monotonic(), time.thread_time() - began
