"""The routes of a live twin that other programs call."""

import asyncio
import threading
import time
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import ConfigDict
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from agents.live.alerts import Alert
from agents.replay.record import instant
from connectors.http import BodyTooLarge, gunzip
from railtwin.display.alarms import Action, AlarmsResult, AmendResult
from railtwin.display.impact import ImpactResult
from railtwin.display.kpis import KpiResult
from railtwin.display.state import StateResult
from railtwin.history.alarm_handling import describe_alarms, enter, open_alarms
from railtwin.history.reader import History
from railtwin.monitoring.metrics import exposition
from railtwin.monitoring.snapshot import Health
from railtwin.web.guards import VES
from storage.archive import Archive
from storage.database import StorageError
from storage.log import Message
from twin.errors import InputError
from twin.parsing.units import seconds
from twin.results import Data

if TYPE_CHECKING:
    from railtwin.monitoring.monitor import Monitor

_SHOWN = 20
_BODIES = 8  # that are read at once. Other senders wait, so memory stays bounded while the database is slow
_GZIP = ("gzip", "x-gzip")
_ANY_BODY = {"requestBody": {"required": True, "content": {"*/*": {"schema": {"format": "binary"}}}}}


class Receipt(Data):
    """What became of a message. It is stored, whether or not it was understood."""

    events: int
    duplicates: int
    rejected: int
    unmapped: int
    waiting: int
    """New events that are dated ahead of the wall clock, and take effect when it gets there."""
    problems: list[str]
    """The first few reasons for rejection, and names that match nothing."""


class Amending(Data):
    """An operator's entry, with the options of `railtwin amend`."""

    model_config = ConfigDict(extra="forbid")
    action: Action
    subject: str
    by: str
    why: str
    alarm: str | None = None
    at: str | None = None
    type: str | None = None


def live_routes(monitor: "Monitor") -> APIRouter:
    router, looking_back, room = APIRouter(), threading.Lock(), asyncio.Semaphore(_BODIES)

    zone = monitor.scenario.timezone

    @router.get("/healthz", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        """200 while the twin receives, stores and publishes. A quiet feed is still 200."""
        found = monitor.health()
        response.status_code = 200 if found.subscribed and not found.problems else 503
        return found

    @router.get("/api/state")
    def state(at: str | None = None) -> StateResult:
        """The twin at a moment, as `railtwin state` prints it. By default, at the latest event."""
        if (moment := instant(at, "at", zone)) is None:
            return monitor.state()
        # This runs the agents from a checkpoint, so telemetry must not have to wait for it.
        with looking_back, History(monitor.db, monitor.twin) as history:
            return history.state(moment)

    @router.get("/api/kpis")
    def kpis(
        start: Annotated[str | None, Query(alias="from")] = None,
        end: Annotated[str | None, Query(alias="to")] = None,
        last: Annotated[str | None, Query(description="A rolling window, such as 24h.")] = None,
    ) -> KpiResult:
        """Figures over a period, as `railtwin kpis` prints them. By default, over the whole record."""
        window = None if last is None else seconds(last, "last")
        with monitor.turn() as recorder:
            return recorder.kpis(instant(start, "from", zone), instant(end, "to", zone), window)

    @router.get("/api/alerts")
    async def alerts() -> list[Alert]:
        """The alerts in force, the most pressing first."""
        return monitor.snapshot.alerts

    @router.get("/api/impact", response_model=ImpactResult)
    def impact() -> Response:
        """The open faults, ranked, as `railtwin impact --db` prints them. `start` says as of when."""
        if ranked := monitor.ranker.rank():
            return Response(ranked.json, media_type="application/json")
        if monitor.health().events:
            raise HTTPException(503, "The ranking is not ready. Ask again.", {"Retry-After": "5"})
        raise InputError("No event has been recorded yet, so there is no present to go on from.")

    @router.get("/api/alarms")
    def alarms(element: str | None = None) -> AlarmsResult:
        """The alarms that have not cleared, as `railtwin alarms` prints them."""
        with monitor.turn() as recorder:
            found = open_alarms(recorder.observed, element)
        with Archive(monitor.db, monitor.twin) as archive:
            return describe_alarms(archive, found, element)

    @router.post("/api/amendments")
    def amend(asked: Amending) -> AmendResult:
        """Acknowledges or clears alarms, or withdraws a bad event, as `railtwin amend` does."""
        options = asked.model_dump()
        options["at"] = instant(asked.at, "at", zone)
        with monitor.turn() as recorder:
            _, amendment = enter(recorder, recorder.observed, **options)
        try:
            monitor.tend()
        except StorageError:
            return AmendResult(**amendment.model_dump(), applied=False)
        return AmendResult(**amendment.model_dump(), applied=True)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Figures and feed health, for Prometheus."""
        return Response(exposition(monitor.snapshot, monitor.health()), media_type=CONTENT_TYPE_LATEST)

    @router.post("/api/telemetry", openapi_extra=_ANY_BODY)
    async def telemetry(request: Request) -> Receipt:
        """The webhook. It takes every format that the twin reads, and answers after the commit."""
        return await receive(request, "webhook")

    @router.post(VES, status_code=202, openapi_extra=_ANY_BODY)
    @router.post(f"{VES}/eventBatch", status_code=202, openapi_extra=_ANY_BODY)
    async def ves(request: Request) -> Receipt:
        """The routes of a VES 7 collector. They do as the webhook does, but answer 202."""
        return await receive(request, "ves")

    async def receive(request: Request, way: str) -> Receipt:
        encoding = request.headers.get("content-encoding", "").strip().lower()
        if encoding in ("br", "compress", "deflate", "zstd"):
            raise HTTPException(415, "This Content-Encoding is not read. Send gzip, or no compression.")
        async with room:
            try:
                body = await request.body()
            except ClientDisconnect:
                raise InputError("The body was cut off. Send it again.") from None
            return await run_in_threadpool(_record, monitor, body, way, encoding in _GZIP)

    return router


def _record(monitor: "Monitor", body: bytes, way: str, packed: bool) -> Receipt:
    try:
        body = gunzip(body) if packed else body
    except BodyTooLarge as error:
        raise HTTPException(413, str(error)) from None
    if not body.strip():
        raise InputError("The body is empty. Send telemetry in it.")
    done = monitor.record([Message(body, way, time.time())])
    unmapped = [f'"{name}" matches no element. Add it to telemetry.names.' for name in done.unmapped[:_SHOWN]]
    return Receipt(
        events=len(done.events),
        duplicates=done.duplicates,
        rejected=len(done.rejected),
        unmapped=len(done.unmapped),
        waiting=done.waiting,
        problems=[*done.rejected[:_SHOWN], *unmapped],
    )
