"""What all sources share: storing what they read, and putting their own gaps on record."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence

import orjson

from connectors.health import Remote
from connectors.mqtt.client import Received
from twin.events import SOURCE, Event, EventType
from twin.scenario import Scenario

Store = Callable[[list[Received]], bool]
"""Commits messages, or returns false if it cannot just now."""
UNHEARD = "It has not answered yet."
_BEAT = 30.0
_RETRY = _FIRST_WAIT = 0.5


def mark(name: str, type: EventType, when: float, interval: float | None = None) -> Received:
    """The message that tells the record how a source is. See `twin.events.Event`."""
    event = Event(when, type, element=SOURCE + name, interval=interval)
    return Received(SOURCE + name, orjson.dumps(event.to_json()), time.time())


class TelemetrySource(Remote):
    """A source of telemetry. It is not healthy until it has answered."""

    limits: Sequence[str] = ()
    """Warnings about what the twin cannot guarantee with this source."""

    def __init__(self, name: str, kind: str, first_wait: float = _FIRST_WAIT) -> None:
        super().__init__(name, kind, first_wait)
        self.problem, self.topic = UNHEARD, SOURCE + name


class HttpSource(TelemetrySource):
    """A source that is polled or watched over HTTP.

    It keeps nothing for a twin that is away. So it leaves a heartbeat in the record while it works, and all
    other time counts as blind.
    """

    def __init__(self, name: str, kind: str, scenario: Scenario, timeout: float, every: float = 0) -> None:
        super().__init__(name, kind, every or _FIRST_WAIT)
        self.beat = min(_BEAT, scenario.spec.telemetry.stale_after / 3)
        self._interval = round(self.beat + (every or math.ceil(self.beat)) + timeout, 3)  # at the most
        self._beaten, self._lost = -math.inf, False

    async def run(self, store: Store, since: float) -> None:
        """Reads until it is cancelled. The twin's record begins at `since`."""
        self._store, self.since, self._known_until = store, since, time.time()
        while True:
            try:
                pause = await self.step()
                self.recover()
            except Exception as failure:  # whatever a server sends must cost one source, and not the twin
                pause = self.fail(failure)
                if not self._lost:
                    await self.keep(mark(self.name, "unknown", self._known_until))
                    self._beaten, self._lost = -math.inf, True
            await asyncio.sleep(pause)

    async def step(self) -> float:
        """Makes one cycle of calls, and returns the pause before the next."""
        raise NotImplementedError

    def farewell(self) -> list[Received]:
        """What to store when the twin stops."""
        return [mark(self.name, "unknown", time.time())] if self._beaten > -math.inf else []

    async def keep(self, *messages: Received) -> None:
        while messages and not await asyncio.to_thread(self._store, list(messages)):
            await asyncio.sleep(_RETRY)

    async def heard(self, when: float, recorded: float | None = None) -> None:
        """Notes that everything the source knew at `when` is stored, and leaves a heartbeat if one is due.

        `recorded` is the time of its data, if it serves an old recording. That leaves no heartbeat.
        """
        self._known_until = recorded or when
        if not recorded and when >= self._beaten + self.beat:
            await self.keep(mark(self.name, "heartbeat", when, self._interval))
            self._beaten, self._lost = when, False
        self.succeed()
