"""A running twin: its broker, its ways in and out, and their threads."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from typing import IO, Self

from connectors.mqtt.broker import EmbeddedBroker
from connectors.mqtt.client import Received, parse_broker
from connectors.mqtt.publisher import Publisher
from connectors.mqtt.subscriber import Subscriber
from connectors.mqtt.topics import Topics
from railtwin.history.pruning import prune_in_steps
from railtwin.history.recorder import Recorder
from railtwin.monitoring.monitor import Monitor, Simulated
from railtwin.monitoring.remotes import Remotes
from railtwin.service.outlet import Outlet
from railtwin.service.piping import Pipe
from railtwin.service.receivers import make_receivers
from railtwin.service.sources import Sources, reading_from, run_together
from railtwin.web.app import live_app
from railtwin.web.guards import LOCAL, Access
from railtwin.web.server import WebServer
from storage.database import StorageError
from storage.log import Message
from twin.gc_tuning import Collector
from twin.scenario import Scenario

_TICK = 0.25
_PRUNE_EVERY = 3600.0


class Service:
    """A running twin, for the length of a `with` block. Without `broker`, it has an embedded one.

    It keeps the last `retain` seconds whole, and reads `telemetry.topics` from `read_from` if that is given.
    Nothing else calls the sources and receivers of a scenario.
    """

    def __init__(
        self,
        scenario: Scenario,
        db: str | os.PathLike[str],
        twin: str = "default",
        broker: str | None = None,
        host: str = LOCAL,
        port: int | None = None,
        simulated: Simulated | None = None,
        retain: float | None = None,
        read_from: str | None = None,
    ) -> None:
        scenario.require_network("live")
        self.scenario, self.db, self.twin, self.port = scenario, db, twin, port
        self.retain, self._next_pruning, others = retain, 0.0, scenario.spec.telemetry.topics
        with scenario.document.locating():
            self.topics = Topics(twin, others)
        if read_from is not None:
            scenario, self.topics = reading_from(scenario, read_from), Topics(twin)
        self.access = Access.from_environment(host)
        self.embedded = broker is None
        self._named_broker = None if broker is None else parse_broker(broker)
        self.stopping = threading.Event()
        self.sources, self.receivers = Sources(scenario, self.stopping), make_receivers(scenario, twin)
        self.failure: BaseException | None = None
        """What stopped one of its threads. Leaving the `with` block raises it."""
        self.simulated = simulated

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._collector = stack.enter_context(Collector())
            self.web = stack.enter_context(WebServer(self.access.host, self.port))
            # The writer's lock comes before the broker, so that a second writer never takes over the session.
            recorder = stack.enter_context(Recorder(self.scenario, self.db, self.twin, live=True))
            self.database = recorder.database.name
            if self.simulated:
                recorder.load(self.simulated.past())
            self.monitor = stack.enter_context(closing(Monitor(recorder, self.db, self.simulated)))
            subscribers = self._connect(stack, client_id := f"railtwin-{recorder.identity}")
            self._outlet = outlet = Outlet(self.monitor, self.topics, self._sender, self.receivers)
            while not outlet.settled:  # so that its health is known from the start
                outlet.announce()
                time.sleep(0.01)
            self.monitor.broker_problem = lambda: next(filter(None, (s.problem for s in subscribers)), None)
            self.monitor.publishing_problem = lambda: outlet.problem
            self.monitor.limits = lambda: [
                text for end in (*subscribers, self._sender, *self.sources.all) for text in end.limits
            ]
            self._threads: list[threading.Thread] = []
            stack.callback(self._stop)
            for subscriber in subscribers:
                self.start("subscriber", subscriber.run, self._store_deliveries, self.stopping)
            self.sources.open(self.monitor, self._store_deliveries, self.start, client_id)
            self.monitor.remotes = Remotes(self.sources.all, self.receivers)
            self.monitor.refresh()
            if self.receivers:
                self.start("receivers", self._send_alerts)
            self.start("compute", self._repeat, self._compute, _TICK / 2)
            self.start("announce", self._repeat, outlet.announce, _TICK)
            self.start("rank", self._repeat, self.monitor.ranker.tend, _TICK)
            self.start("house", self._repeat, self._keep_house, _TICK)
            self.web.serve(live_app(self.monitor, self.access, self.web.closing))
            stack.callback(self.web.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._stack.close()
        if self.failure and kind is None:
            raise self.failure

    def read(self, stream: IO[bytes], say: Callable[[str], object]) -> None:
        """Records the messages of a stream as well, until it ends."""
        self.start("pipe", Pipe(stream).run, self._store, self.stopping, say)

    def _connect(self, stack: ExitStack, id: str) -> list[Subscriber]:
        """Starts or reaches the twin's broker, and subscribes wherever its telemetry is."""
        subscribers = [Subscriber(self._named_broker, id, self.topics)] if self._named_broker else []
        for subscriber in subscribers:
            stack.enter_context(closing(subscriber)).connect()
        self._sender: Publisher | EmbeddedBroker
        if self._named_broker:
            self.broker, self._sender = self._named_broker, Publisher(self._named_broker, patience=1.0)
            stack.callback(self._sender.__enter__().close)
        else:
            self._sender = stack.enter_context(EmbeddedBroker(self._store_deliveries, self.topics.wanted))
            self.broker = self._sender.address
        return subscribers

    def start(self, name: str, work: Callable[..., object], *arguments: object) -> None:
        """Runs work on a thread. It must end once `stopping` is set, and its failure stops the service."""

        def run() -> None:
            try:
                work(*arguments)
            except BaseException as error:
                self.failure = self.failure or error
                self.stopping.set()

        self._threads.append(threading.Thread(target=run, name=name, daemon=True))
        self._threads[-1].start()

    def _stop(self) -> None:
        self.stopping.set()
        self.monitor.ranker.close()
        for thread in self._threads:
            thread.join()
        if self.failure:
            return
        with suppress(ConnectionError):
            self._sender.flush()
        self.monitor.compute(force=True)
        self._outlet.announce()
        with suppress(ConnectionError):
            self._sender.flush()
        if self.monitor.health().storing:
            with suppress(StorageError):
                self._outlet.remember(last=True)

    def _store_deliveries(self, deliveries: list[Received]) -> bool:
        return self._store([Message(payload, topic, received) for topic, payload, received in deliveries])

    def _store(self, messages: Sequence[Message]) -> bool:
        try:
            self.monitor.record(messages)
        except StorageError:
            return False
        return True

    def _send_alerts(self) -> None:
        collecting = [receiver.collect(lambda: self.monitor.snapshot) for receiver in self.receivers]
        run_together([*collecting, *(receiver.deliver() for receiver in self.receivers)], self.stopping)

    def _repeat(self, work: Callable[[], None], pause: float) -> None:
        while not self.stopping.is_set():
            work()
            self.stopping.wait(pause)

    def _compute(self) -> None:
        if isinstance(self._sender, EmbeddedBroker) and self._sender.failure:
            raise self._sender.failure
        self._collector.tend(self.monitor.backlog)
        self.monitor.compute()
        if self.monitor.snapshot.health.storing:
            with suppress(StorageError):
                self._outlet.remember()

    def _keep_house(self) -> None:
        """Corrects the past and prunes it, on one thread since the two must not overlap."""
        self.monitor.correct(self.stopping)
        if self.retain is None or time.monotonic() < self._next_pruning:
            return
        self._next_pruning = time.monotonic() + min(self.retain / 10, _PRUNE_EVERY)
        steps = prune_in_steps(self.monitor.recorder, self.retain)
        with suppress(StorageError):
            while not self.stopping.wait(_TICK / 5):
                with self.monitor.turn():
                    if next(steps, None) is None:
                        break
