"""Running the sources of a live twin."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from connectors.mqtt.client import parse_broker
from connectors.sources import make_sources
from connectors.sources.mqtt import BrokerSource
from connectors.sources.source import UNHEARD, HttpSource, Store, mark
from railtwin.monitoring.monitor import Monitor
from railtwin.scenarios import load
from twin.errors import InputError
from twin.events import SOURCE
from twin.scenario import Scenario

_FIRST_ANSWER = 3.0  # seconds for which a start waits, so that each source's health is known from the start


def reading_from(scenario: Scenario, url: str) -> Scenario:
    """The scenario with one more source, as `--read-from` asks: a broker that has its `telemetry.topics`."""
    broker, written = parse_broker(url, "--read-from"), scenario.document.data.get("telemetry") or {}
    if not scenario.spec.telemetry.topics:
        raise InputError("needs the topics to read there. List them in telemetry.topics.", "--read-from")
    source = {"mqtt": str(broker), "topics": scenario.spec.telemetry.topics}
    return load(scenario, {"telemetry.sources": [*(written.get("sources") or ()), source]})


class Sources:
    """A scenario's sources. Making them checks their credentials, and `open` starts to read them."""

    def __init__(self, scenario: Scenario, stopping: threading.Event) -> None:
        self.all, self._stopping = make_sources(scenario, stopping), stopping

    def open(self, monitor: Monitor, store: Store, start: Callable[..., None], client_id: str) -> None:
        now = time.time()
        with monitor.turn() as recorder:
            recorded, counts = recorder.observed.alarms.sources(), recorder.counts()
            unknown = recorder.observed.alarms.unknown(recorder.observed.now)
        # After a kill, a heartbeat may not have been missed yet, though the twin saw nothing.
        if cut_off := [id.removeprefix(SOURCE) for id in recorded if id not in unknown]:
            store([mark(name, "unknown", counts.latest or now) for name in cut_off])
        names = {source.name for source in self.all}
        if removed := [name for id in recorded if (name := id.removeprefix(SOURCE)) not in names]:
            store([mark(name, "up", now) for name in removed])  # nothing more is expected of them
        for source in self.all:
            if isinstance(source, BrokerSource):
                start("source", source.run, store, client_id, source.topic in recorded)
        if called := [source for source in self.all if isinstance(source, HttpSource)]:
            start("sources", self._call, called, store, min(counts.earliest or now, now))
        while any(source.problem == UNHEARD for source in self.all) and time.time() < now + _FIRST_ANSWER:
            time.sleep(0.01)

    def _call(self, sources: list[HttpSource], store: Store, since: float) -> None:
        run_together([source.run(store, since) for source in sources], self._stopping)
        if last := [message for source in sources for message in source.farewell()]:
            store(last)


def run_together(work: Iterable[Coroutine[Any, Any, None]], stopping: threading.Event) -> None:
    """Runs endless coroutines on this thread until `stopping` is set, and then cancels them."""

    async def run() -> None:
        tasks = [asyncio.create_task(each) for each in work]
        # With a thread for each, one that waits for the database cannot hold up another's name look-up.
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(2 * len(tasks)))
        while not stopping.is_set():
            for ended in (await asyncio.wait(tasks, timeout=0.1, return_when=asyncio.FIRST_COMPLETED))[0]:
                ended.result()
        # Left to `asyncio.run`, the tasks that httpx starts would be cancelled from under it.
        while pending := [task for task in tasks if task.cancel()]:
            await asyncio.wait(pending, timeout=0.1)

    asyncio.run(run())
