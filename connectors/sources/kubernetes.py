"""Watching Kubernetes: list, watch, resume from the last `resourceVersion`, and list again after 410."""

import asyncio
import math
import time
from collections.abc import Iterator
from typing import Any

import httpx
import orjson

from connectors.formats.kubernetes import essentials, fills_a_slot
from connectors.formats.reading import JsonObject
from connectors.health import CallFailed
from connectors.http import TOO_LARGE, Endpoint, Refusal
from connectors.messages import MESSAGE_BYTES
from connectors.mqtt.client import Received
from connectors.sources.kubeconfig import api_server
from connectors.sources.pods import Roster
from connectors.sources.source import HttpSource
from twin.errors import InputError, ScenarioError
from twin.parsing.notes import listed
from twin.scenario import Scenario
from twin.schema.remotes import KubernetesSpec

_PAGE = 200
_OBJECTS = 200_000  # in one list. Kubernetes itself is built for 150,000 pods
_PAUSE = 0.25  # the least time from one watch to the next
_GONE = 410


def watches(
    name: str, spec: KubernetesSpec, timeout: float, scenario: Scenario, roster: Roster
) -> Iterator["Watch"]:
    """A watch for the pods of each namespace, since a role may allow only those, and one for nodes."""
    try:
        server = api_server(spec.context, timeout)
    except InputError as error:
        raise ScenarioError(str(error), ("kubernetes",)) from None
    for namespace in dict.fromkeys(spec.namespaces) if spec.namespaces else [None]:
        own = f"{name}/{namespace}" if namespace else name
        roster.expect(own, namespace)
        yield Watch(own, "Pod", namespace, spec.context, server, scenario, roster)
    mapped = map(scenario.topology.element, scenario.spec.telemetry.names.values())
    if any(getattr(item, "kind", "") == "node" for item in mapped) if spec.nodes is None else spec.nodes:
        yield Watch(f"{name} nodes", "Node", None, spec.context, server, scenario, roster)


class Watch(HttpSource):
    """The pods of one namespace or of all, or the nodes. Only what bears on readiness is stored."""

    def __init__(
        self,
        name: str,
        of: str,
        namespace: str | None,
        context: str | None,
        server: Endpoint,
        scenario: Scenario,
        roster: Roster,
    ) -> None:
        super().__init__(name, "kubernetes", scenario, server.timeout)
        self._of, self._context, self._server, self._roster = of, context, server, roster
        self._path = f"/api/v1{f'/namespaces/{namespace}' * bool(namespace)}/{of.lower()}s"
        self._version: str | None = None
        self._known: dict[str, JsonObject] = {}  # by uid
        self._accepted = False  # whether the present credentials have ever worked
        self._relisted = False  # whether no watch has run to its end since the last list

    async def step(self) -> float:
        began = time.monotonic()
        try:
            if self.problem and self.failures:
                await self._sign_in()
            if self._version is None:
                await self._list()
            await self._watch()
        except Refusal as refusal:
            if refusal.status == _GONE:
                self._expire()
            elif refusal.status == 401 and self._accepted:  # tokens are short-lived
                await self._sign_in()
            elif refusal.status in (401, 403):
                fix = f"Check the kubeconfig's user, whose role must allow list and watch on {self._path}."
                raise CallFailed(f"It answers {refusal.status}. {fix}") from None
            else:
                raise
        except (AttributeError, KeyError, TypeError, ValueError):
            self._version = None
            raise CallFailed(
                "Its answer is not that of a Kubernetes API server. Check the kubeconfig."
            ) from None
        return max(began + _PAUSE - time.monotonic(), 0.0)

    async def _sign_in(self) -> None:
        self._accepted = False
        try:
            self._server = await asyncio.to_thread(api_server, self._context, self._server.timeout)
        except InputError as error:
            raise CallFailed(f"Its credentials cannot be read: {error}") from None

    def _expire(self) -> None:
        self._version, again, self._relisted = None, self._relisted, True
        if again:
            raise CallFailed(
                "It refuses to go on from a list that it has just given (410). Check the server."
            )

    def _url(self, **query: Any) -> httpx.URL:
        url = self._server.url
        return url.copy_with(path=url.path.rstrip("/") + self._path, params=query)

    async def _list(self) -> None:
        found: dict[str, JsonObject] = {}
        more: dict[str, str] = {}
        for _ in range(_OBJECTS // _PAGE):
            page = orjson.loads(await self._server.get(self._url(limit=_PAGE, **more)))
            found |= {_key(item): essentials(item, self._of, self.since) for item in page["items"] or ()}
            if not (more := {"continue": page["metadata"].get("continue")})["continue"]:
                break
        else:
            raise CallFailed(f'It lists over {_OBJECTS:,} objects. Name the "namespaces" that matter.')
        version, self._accepted = page["metadata"]["resourceVersion"], True
        gone = [_deleted(item) for key, item in self._known.items() if key not in found]
        changed = [item for key, item in found.items() if _differs(item, self._known.get(key))]
        self._known = found
        await self._record(gone + changed, whole=True)
        self._version = version

    async def _watch(self) -> None:
        """Follows one watch, which is kept short so that a dead connection is soon noticed."""
        seconds, rest = math.ceil(self.beat), b""
        options = {"resourceVersion": self._version, "timeoutSeconds": seconds, "allowWatchBookmarks": True}
        async with self._server.stream(self._url(watch=True, **options), seconds) as chunks:
            self._accepted = True
            await self.heard(time.time())
            async for chunk in chunks:
                *lines, rest = (rest + chunk).split(b"\n")
                if len(rest) > MESSAGE_BYTES:
                    self._version = None
                    raise CallFailed(f"One of its events {TOO_LARGE}. Check the server.")
                if not await self._take(lines):
                    return self._expire()
            if not await self._take([rest]):
                return self._expire()
        self._relisted = False

    async def _take(self, lines: list[bytes]) -> bool:
        """Stores watch events. False if the server no longer has those that should have come."""
        news, error, now = [], None, time.time()
        try:
            for event in (orjson.loads(line) for line in lines if line.strip()):
                if event["type"] == "ERROR":
                    error = event["object"].get("code")
                    break
                self._version, self._relisted = event["object"]["metadata"]["resourceVersion"], False
                if event["type"] == "BOOKMARK":
                    continue
                key, item = _key(event["object"]), essentials(event["object"], self._of, self.since)
                if event["type"] == "DELETED":
                    self._known.pop(key, None)
                    news.append(_deleted(item))
                elif _differs(item, self._known.get(key)):
                    self._known[key] = item
                    news.append(item)
        finally:  # what is in `_known` must be in the record
            if news:
                await self._record(news)
        if error not in (None, _GONE):
            self._version = None
            raise CallFailed(f"Its watch ended with the error {error!s:.20}. Check the server.")
        if error is None and any(lines):
            await self.heard(now)
        return error is None

    async def _record(self, items: list[JsonObject], whole: bool = False) -> None:
        """Stores changes, and then which pods there now are, which removes any that the twin has besides."""
        now, roster = time.time(), self._roster
        await self.keep(*self._messages(items, now))
        if self._of == "Pod":
            roster.update(self.name, (_named(pod) for pod in self._known.values() if fills_a_slot(pod)))
            # Kubernetes cuts times to seconds, so a new pod may seem older than a list that lacks it.
            touched = {roster.element(*_named(item.get("object", item))) or "" for item in items}
            now = time.time()
            events = roster.listed(now, None if whole else sorted(touched))
            await self.keep(*self._messages([event.to_json() for event in events], now))
            fix = 'Write names as "NAMESPACE/GLOB", so that having no pod counts as down from the start.'
            if whole:
                unfound = roster.unfound()
                self.limits = [f"{self.name} lists no pod of {listed(unfound)}. {fix}"] if unfound else []

    def _messages(self, items: list[JsonObject], now: float) -> Iterator[Received]:
        for start in range(0, len(items), _PAGE):
            yield Received(self.topic, orjson.dumps(items[start : start + _PAGE]), now)


def _key(item: JsonObject) -> str:
    return item["metadata"].get("uid") or "/".join(filter(None, _named(item)))


def _named(item: JsonObject) -> tuple[str | None, str]:
    return item["metadata"].get("namespace"), item["metadata"]["name"]


def _deleted(item: JsonObject) -> JsonObject:
    return {"type": "DELETED", "object": item}


def _differs(new: JsonObject, old: JsonObject | None) -> bool:
    same_version = {"resourceVersion": None}
    return (
        old is None
        or new["status"] != old["status"]
        or new["metadata"] | same_version != old["metadata"] | same_version
    )
