"""Polling a URL for anything that the twin decodes."""

import asyncio
import math
import time
from typing import Any

import orjson

from connectors.decoding import Decoded, Decoder
from connectors.health import CallFailed
from connectors.http import Endpoint
from connectors.mqtt.client import Received
from connectors.sources.source import HttpSource
from twin.errors import ScenarioError
from twin.parsing.units import DAY, HOUR, show_duration
from twin.scenario import Scenario
from twin.schema.remotes import ALERT_LIST, SourceSpec

_SETTLING = 1.5  # seconds. An alert that fires again after its end counts only once it has been repeated


class AlertLists(dict[str, list[str] | None]):
    """The fingerprints that each polled Alertmanager last listed, so that none clears another's alerts."""

    def message(self, name: str, body: bytes) -> bytes:
        """An answer in the form that says that it is a full list, even if it is empty."""
        try:
            alerts = orjson.loads(body)
            self[name] = [str(alert["fingerprint"]) for alert in alerts] if isinstance(alerts, list) else None
        except (ValueError, TypeError, KeyError):
            self[name] = None
        if self[name] is None:
            raise CallFailed("Its answer is not Alertmanager's list of alerts. Check the URL.")
        others = [listed for other, listed in self.items() if other != name]
        if None in others:
            return orjson.dumps({"alerts": alerts, "partial": True})
        elsewhere = sorted({fingerprint for listed in others for fingerprint in listed or ()})
        return orjson.dumps({"alerts": alerts} | ({"elsewhere": elsewhere} if elsewhere else {}))


class PolledSource(HttpSource):
    """A URL that is read at an interval. An answer that says nothing new is seldom stored."""

    def __init__(self, name: str, spec: SourceSpec, scenario: Scenario, alert_lists: AlertLists) -> None:
        super().__init__(name, "poll", scenario, spec.timeout, spec.every)
        self._endpoint, self._every = Endpoint.of(spec, "poll"), spec.every
        self._decoder, self._stale_after = Decoder(scenario), scenario.spec.telemetry.stale_after
        url, self._alert_lists = self._endpoint.url, None
        if url.path.rstrip("/").endswith(ALERT_LIST):
            if url.query:
                problem = "is filtered, so it would clear the alerts that it leaves out. Remove the query."
                raise ScenarioError(problem, ("poll",))
            self._alert_lists, alert_lists[name] = alert_lists, None
        elif url.path.endswith("/gnb-info"):
            self._endpoint.url = url.copy_set_param("page", -1)  # all of them
        self._body, self._body_since = b"", 0.0
        self._gist: object = None
        self._changed = self._stored = -math.inf

    async def step(self) -> float:
        began = time.monotonic()
        body, now = await self._endpoint.get(follow=True), round(time.time(), 6)
        if not body.strip():
            raise CallFailed("Its answer is empty. Check the URL.")
        if body != self._body:
            self._body, self._body_since = body, now
        payload = self._alert_lists.message(self.name, body) if self._alert_lists else body
        decoded = await asyncio.to_thread(self._decoder.decode, payload, self.topic, now)
        if decoded.rejected and not (decoded.events or decoded.unmapped):
            raise CallFailed(f"Its answer cannot be used: {decoded.rejected[0]}")
        if self._is_due(decoded, now):
            await self.keep(Received(self.topic, payload, now))
            self._stored = now
        newest = max((event.time for event in decoded.events if event.type == "position"), default=None)
        if newest is not None and now - self._body_since > self._stale_after:
            limit = show_duration(self._stale_after)
            raise CallFailed(f"It has given the same positions for over {limit}. Check what feeds it.")
        await self.heard(now, newest if newest and newest < now - DAY else None)
        return max(began + self._every - time.monotonic(), 0.0)

    def _is_due(self, decoded: Decoded, now: float) -> bool:
        """Whether to store an answer: when it changes, and often enough to keep its alerts known."""
        said: set[Any] = {e._replace(time=0, repeats=None) if e.time == now else e for e in decoded.events}
        if (gist := (said, decoded.rejected, decoded.unmapped)) != self._gist:
            self._gist, self._changed = gist, now
            return True
        if self._alert_lists or any(event.repeats is not None for event in decoded.events):
            return self._stored < self._changed + _SETTLING or now > self._stored + self._stale_after / 3
        return now > self._stored + HOUR
