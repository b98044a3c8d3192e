"""Sending alerts to a webhook and to Alertmanager. Both only read the snapshot, so neither can hold it up."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from orjson import dumps

from agents.live.alerts import Alert, Announcer
from connectors.formats.alertmanager import OWN_LABEL
from connectors.health import Remote
from connectors.http import Endpoint, Refusal
from railtwin.monitoring.snapshot import Snapshot
from twin.errors import ScenarioError
from twin.parsing.times import format_time
from twin.scenario import Scenario
from twin.schema.remotes import ALERT_LIST, names_of

_TICK = 0.1
_QUEUE = 10_000  # changes. Beyond that, a receiver later hears only what is then in force
_BATCH = 500
_REPEAT = 30.0  # seconds between two sendings to Alertmanager, which forgets all when it restarts
_EXPIRY = 300.0  # after which Alertmanager ends an alert that it has not been sent again
_BAD_REQUEST = (400, 413, 422)


def make_receivers(scenario: Scenario, twin: str) -> list["Receiver"]:
    specs, found = scenario.spec.telemetry.receivers, list[Receiver]()
    for index, (spec, name) in enumerate(zip(specs, names_of(specs), strict=True)):
        kind, made = ("webhook", Webhook) if spec.webhook else ("alertmanager", Alertmanager)
        with scenario.document.locating():
            try:
                found.append(made(name, kind, Endpoint.of(spec, kind), twin))
            except ScenarioError as error:
                raise ScenarioError(error.problem, ("telemetry", "receivers", index, *error.path)) from None
    return found


class Receiver(Remote):
    """Is told each change of an alert, in order and at least once."""

    def __init__(self, name: str, kind: str, endpoint: Endpoint, twin: str) -> None:
        super().__init__(name, kind)
        self._endpoint, self._twin = endpoint, twin
        self._announcer = Announcer()
        self._queue: deque[tuple[Alert, float]] = deque()  # each with the time at which it was noticed
        self.in_force: dict[str, Alert] = {}
        """The alerts that it may take to be in force. It is replaced whole, for other threads to read."""

    def inherit(self, alerts: Iterable[Alert]) -> None:
        """Takes the alerts that were in force at the last stop. Each is raised again, or cleared."""
        for item in alerts:
            self._announcer.doubt(item)
        self.in_force = self._announcer.told

    async def collect(self, latest: Callable[[], Snapshot]) -> None:
        """Queues each change, however long the sending takes."""
        while True:
            snapshot = latest()
            for item in self._announcer.news(snapshot.alerts, snapshot.state.time):
                if len(self._queue) >= _QUEUE:
                    break
                self._queue.append((item, time.time()))
            self.in_force = {item.id: item for item, _ in self._queue} | self._announcer.told
            await asyncio.sleep(_TICK)

    async def deliver(self) -> None:
        while True:
            try:
                if await self._send():
                    self.succeed()
                    self.recover()
                else:
                    await asyncio.sleep(_TICK)
            except Exception as failure:  # whatever a server sends must cost one receiver, and not the twin
                await asyncio.sleep(self.fail(failure))

    async def _send(self) -> bool:
        """Makes one call, if one is due."""
        raise NotImplementedError


class Webhook(Receiver):
    """Gets a POST for each change: the alert as it is on MQTT, with the twin's name."""

    async def _send(self) -> bool:
        if not self._queue:
            return False
        try:
            await self._endpoint.post(dumps(self._queue[0][0].model_dump(mode="json") | {"twin": self._twin}))
        except Refusal as refusal:
            if refusal.status in _BAD_REQUEST:  # it would hold up all the others for ever
                self._queue.popleft()
            raise
        self._queue.popleft()
        return True


class Alertmanager(Receiver):
    """Gets the alerts as Prometheus would send them: again and again while they fire, and once at the end."""

    def __init__(self, name: str, kind: str, endpoint: Endpoint, twin: str) -> None:
        super().__init__(name, kind, endpoint, twin)
        url = endpoint.url
        endpoint.url = url.copy_with(path=url.path.rstrip("/").removesuffix(ALERT_LIST) + ALERT_LIST)
        self._firing: dict[str, dict[str, Any]] = {}
        self._unsent: dict[bytes, dict[str, Any]] = {}  # by labels, which are an alert's identity there
        self._repeated = -math.inf

    def inherit(self, alerts: Iterable[Alert]) -> None:
        super().inherit(alerts)
        self._firing = {id: self._form(item, time.time()) for id, item in self.in_force.items()}

    async def _send(self) -> bool:
        while self._queue and len(self._unsent) < _QUEUE:
            self._change(*self._queue.popleft())
        now = time.time()
        if repeat := (now >= self._repeated + _REPEAT or self.problem) and not self._unsent:
            self._repeated = now
            self._unsent = {dumps(alert["labels"]): alert for alert in self._firing.values()}
        keys = list(self._unsent)[:_BATCH]
        if not keys and not repeat:  # an empty list shows whether it is there
            return False
        expiry = {"endsAt": format_time(now + _EXPIRY)}
        await self._endpoint.post(dumps([expiry | self._unsent[key] for key in keys]))
        for key in keys:
            del self._unsent[key]
        if self.problem:  # it may have restarted
            self._repeated = -math.inf
        return True

    def _change(self, item: Alert, when: float) -> None:
        old, new = self._firing.pop(item.id, None), self._form(item, when)
        if old and (item.status == "cleared" or old["labels"] != new["labels"]):
            self._unsent[dumps(old["labels"])] = old | {"endsAt": format_time(when)}
        elif old:
            new["startsAt"] = old["startsAt"]
        if item.status != "cleared":
            self._firing[item.id] = self._unsent[dumps(new["labels"])] = new

    def _form(self, item: Alert, when: float) -> dict[str, Any]:
        labels = {"alertname": f"Railtwin{item.kind.title().replace('_', '')}", "twin": self._twin}
        labels |= item.model_dump(include={"id", "kind", "severity", "element", "train"}, exclude_none=True)
        labels |= {"planned": "true"} if item.planned_work else {}
        rest = item.model_dump(mode="json", exclude={*labels, "text", "status"}, exclude_defaults=True)
        details = {
            key: value if isinstance(value, str) else dumps(value).decode() for key, value in rest.items()
        }
        return {
            "labels": labels | OWN_LABEL,
            "annotations": {"summary": item.text} | details,
            "startsAt": format_time(math.floor(when)),
        }
