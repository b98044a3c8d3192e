"""A source of telemetry that is someone else's MQTT broker, to which the twin publishes nothing."""

import hashlib
import math
import threading
import time

from paho.mqtt.client import Client

from connectors.http import secret_in
from connectors.mqtt.client import LOGIN, Broker, Received, parse_broker, unanswered
from connectors.mqtt.subscriber import Subscriber
from connectors.mqtt.topics import Topics
from connectors.sources.source import Store, TelemetrySource, mark
from twin.errors import InputError, ScenarioError
from twin.events import EventType
from twin.schema.remotes import SourceSpec

_RETRY = 0.5


class BrokerSource(TelemetrySource):
    """A subscription that publishes nothing, and has no login but its own.

    The broker may queue for a twin that is stopped, so only the time in which it is lost counts as blind.
    """

    def __init__(self, name: str, spec: SourceSpec, stopping: threading.Event) -> None:
        super().__init__(name, "mqtt")
        key = "mqtt"
        try:
            self._broker = parse_broker(spec.mqtt or "")
            key = "topics"
            self._topics = Topics("source", spec.topics or (), own=False)
        except InputError as error:
            raise ScenarioError(error.problem, (key,)) from None
        self._login = (spec.username, secret_in(spec.secret)) if spec.username and spec.secret else None
        self._timeout, self._stopping = spec.timeout, stopping

    def run(self, store: Store, client_id: str, lost: bool) -> None:
        """Reads until the twin stops. The record may have it as `lost` already."""
        id = f"{client_id}-{hashlib.sha256(self.name.encode()).hexdigest()[:5]}"
        subscriber = _Reader(self._broker, id, self._topics, self._login, self._timeout, self._stopping)

        def delivered(messages: list[Received]) -> bool:
            self.worked = time.time()
            return store(messages)

        try:
            while not self._stopping.is_set():
                began = time.time()
                try:
                    subscriber.open()
                    lost = lost and not self._note(store, "up", time.time())
                    self.limits = subscriber.limits
                    self.succeed()
                    subscriber.run(delivered, self._stopping)
                except ConnectionError as error:
                    if self.problem is None and time.time() - began > self._timeout:
                        self.recover()
                    since = time.time() if self.problem is None else began
                    pause = self.fail(error)
                    lost = lost or self._note(store, "unknown", since)
                    self._stopping.wait(pause)
        finally:
            subscriber.close()

    def _note(self, store: Store, type: EventType, when: float) -> bool:
        message = mark(self.name, type, when)
        while not self._stopping.is_set():
            if store([message]):
                return True
            self._stopping.wait(_RETRY)
        return False


class _Lost(Exception):
    """Ends `Subscriber.run`, which would otherwise connect again at once."""


class _Reader(Subscriber):
    """A subscriber whose `run` raises `ConnectionError` when the connection is lost."""

    def __init__(
        self,
        broker: Broker,
        id: str,
        topics: Topics,
        login: tuple[str, str] | None,
        timeout: float,
        stopping: threading.Event,
    ) -> None:
        super().__init__(broker, id, topics, foreign=True)
        self._login, self._timeout, self._stopping, self._deadline = login, timeout, stopping, math.inf

    def open(self) -> None:
        self._deadline = time.monotonic() + self._timeout
        try:
            super().connect()
        except ConnectionError as error:
            self.close()
            raise ConnectionError(str(error).replace(LOGIN, '"username" and "secret"')) from None
        finally:
            self._deadline = math.inf

    def connect(self) -> None:
        raise _Lost

    def run(self, store: Store, stopping: threading.Event) -> None:
        try:
            super().run(store, stopping)
        except _Lost:
            raise ConnectionError(self._trouble()) from None

    def _read(self, wait: float) -> None:
        if time.monotonic() > self._deadline or (self._deadline < math.inf and self._stopping.is_set()):
            raise unanswered(self.broker)
        super()._read(wait)

    def _prepare(self, client: Client) -> None:
        super()._prepare(client)
        client.connect_timeout = self._timeout
        if self._login:
            client.username_pw_set(*self._login)
