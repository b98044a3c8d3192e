"""The demo's railway: a simulation that has a past, and then keeps pace with the wall clock."""

import math
import random
import threading
import time
from collections.abc import Iterator

import orjson

from agents.montecarlo.feed import TelemetryFeed
from connectors.mqtt.publisher import Publisher
from railtwin.scenarios import load
from railtwin.service.demo_script import OPENS_AT, Mishap, Script
from storage.log import Message
from twin.errors import InputError
from twin.events import Event
from twin.parsing.times import local_instant, local_time
from twin.parsing.units import DAY, MINUTE
from twin.railway.schedule import Start
from twin.scenario import Scenario

_REPORT_EVERY = 5.0
_TICK = 0.1
_REPAIR = 5 * MINUTE  # the scenario's own repairs take hours, which nobody would stay to watch


class SimulatedRailway:
    """A simulation that publishes its telemetry in step with the wall clock.

    It opens yesterday morning, and slows to real time if it catches up, so no event is ever early.
    """

    def __init__(self, scenario: Scenario, speed: float, seed: int, script: Script | None = None) -> None:
        scenario.require_network("the demo")
        self.scenario, self.speed, self._script, zone = scenario, speed, script, scenario.timezone
        self.introduction = [
            *([script.introduction] if script else []),
            f"A simulation feeds the twin at {speed:g} times real time. "
            "Parts fail far more often from now on than they really would, and are repaired in minutes.",
        ]
        self.start = local_instant(local_time(time.time() - DAY, zone).date(), zone, hour=OPENS_AT)
        """The instant at which the demo opens."""
        self._past = script.past if script else 0.0
        # A twin that follows the timetable runs the trains itself, and heartbeats move its clock.
        self._beats = (
            scenario.spec.telemetry.trains == "timetable" or not scenario.railway.timetable.departures
        )
        simulated = load(scenario, {"trains": None}) if self._beats and scenario.spec.trains else scenario
        began = self.start - self._past
        self._feed = TelemetryFeed(simulated, seed, began, _REPORT_EVERY, begins=Start.at(began, zone))
        self._mishaps = self._draw_mishaps(random.Random(seed))
        self._next = next(self._mishaps)
        self._lock = threading.Lock()
        self._elapsed = self._beaten = 0.0

    def now(self) -> float:
        return self.start + self._elapsed

    def inject(self, element: str, lasts: float | None = None) -> None:
        """Fails an element. By default a pod is replaced, and anything else is back in five minutes."""
        if lasts is not None and not 0 < lasts <= DAY:
            raise InputError("A fault in the demo lasts more than 0 s and at most a day. Give such a time.")
        part = self.scenario.topology.parts.get(element)
        with self._lock:
            self._feed.inject(element, lasts or (None if part and part.kind == "pod" else _REPAIR))

    def past(self) -> list[Message]:
        """Simulates the time before the demo opens, and gives its telemetry. Call it once, before `run`."""
        if not self._script:
            return []
        events = [*self._advance(0.0), self._heartbeat()]
        for name, (at, element, lasts) in self._script.works:
            start, end = self.start + at, self.start + at + (lasts or 0.0)
            events.append(
                Event(self.start - DAY, "planned", element=element, work=name, start=start, end=end)
            )
        return [Message(orjson.dumps(event.to_json()), "", None, "demo") for event in events]

    def repair(self, element: str) -> None:
        with self._lock:
            self._feed.repair(element)

    def run(self, publisher: Publisher, topic: str, stopping: threading.Event) -> None:
        last = time.monotonic()
        while not stopping.wait(_TICK):
            # After a stall, as when a laptop has slept, it goes on from where it was.
            step, last = min(time.monotonic() - last, 10 * _TICK), time.monotonic()
            until = self._elapsed + step * self.speed
            if until > (present := time.time() - self.start):
                until, self.speed = present, min(self.speed, 1.0)
            self._elapsed = until
            events = self._advance(until)
            if self._beats and until - self._beaten >= min(_REPORT_EVERY, self.speed / 2):
                events.append(self._heartbeat())
            for event in events:
                publisher.send(topic, orjson.dumps(event.to_json()))

    def close(self) -> None:
        self._feed.network.close()

    def _advance(self, until: float) -> list[Event]:
        """The events before a time, which counts from the opening."""
        events = []
        while self._next.at < until:
            with self._lock:
                events += self._feed.advance(self._past + self._next.at)
            self.inject(self._next.element, self._next.lasts)
            self._next = next(self._mishaps)
        with self._lock:
            return events + self._feed.advance(self._past + until)

    def _heartbeat(self) -> Event:
        """It promises the next within a day, so that no speed makes its sender unknown."""
        self._beaten, sender = self._elapsed, next(iter(self.scenario.topology.functions))
        return Event(self.now(), "heartbeat", element=sender, interval=DAY)

    def _draw_mishaps(self, draws: random.Random) -> Iterator[Mishap]:
        """The script's faults in order, and then one every few minutes, evenly among the types of part."""
        at = 0.0
        if script := self._script:
            yield from (scripted := sorted([*script.mishaps, *(work.window for work in script.works)]))
            at = scripted[-1].at
        on_trains = {terminal.id for terminal in self.scenario.topology.terminals}
        types: dict[str | None, list[str]] = {}
        for part in self.scenario.topology.parts.values():
            if part.kind != "orchestrator" and part.owner not in on_trains:
                types.setdefault(part.type, []).append(part.id)
        while types:
            at += round(draws.uniform(1, 2) * (10 * MINUTE if script else 2 * MINUTE))
            yield Mishap(at, draws.choice(types[draws.choice(list(types))]))
        yield Mishap(math.inf, "")
