"""The routes of the Live view."""

import asyncio
import threading
from collections.abc import AsyncIterator
from functools import cache, partial
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from railtwin.web.dashboard.alarms import AlarmListing, list_alarms
from railtwin.web.dashboard.details import Detail, Subject, describe
from railtwin.web.dashboard.faults import fault_routes
from railtwin.web.dashboard.frames import Frame, Frames
from railtwin.web.dashboard.jobs import Jobs, JobStatus
from railtwin.web.dashboard.layers import BackhaulGraph, SignalLevels, backhaul_graph, signal_levels
from railtwin.web.dashboard.plan import RailwayPlan, draw_plan
from railtwin.web.dashboard.source import TwinSource
from railtwin.web.dashboard.works import WindowRequest, best_window
from railtwin.web.guards import reads_only
from twin.errors import InputError
from twin.parsing.times import parse_time
from twin.results import Data

MOST_STREAMS = 50  # the server's other connections are kept for telemetry
_EVERY = 0.5


class Opening(Data):
    """What a page needs before its first frame."""

    mode: Literal["live", "demo", "record"]
    twin: str
    timezone: str
    reads_only: bool
    """Whether this page's token only reads."""
    introduction: list[str]
    has_backhaul: bool
    has_signal: bool
    plan: RailwayPlan


class _Events(StreamingResponse):
    media_type = "text/event-stream"


def watching_routes(source: TwinSource, jobs: Jobs, closing: threading.Event) -> APIRouter:
    router, scenario = APIRouter(), source.scenario
    frames = cache(lambda: Frames(scenario))  # nothing is spent on a twin that nobody looks at
    streams: set[object] = set()

    @cache
    def opening_json(reading: bool) -> str:
        mode: Literal["live", "demo", "record"] = (
            "demo" if source.simulated else "live" if source.live else "record"
        )
        return Opening(
            mode=mode,
            twin=source.twin,
            timezone=scenario.timezone.key,
            reads_only=reading,
            introduction=source.simulated.introduction if source.simulated else [],
            has_backhaul=scenario.spec.backhaul is not None,
            has_signal=scenario.railway.coverage.signal is not None,
            plan=draw_plan(scenario),
        ).model_dump_json()

    @router.get("/opening", response_model=Opening)
    def opening(request: Request) -> Response:
        """The kind of twin, and the plan of its railway."""
        return Response(opening_json(reads_only(request)), media_type="application/json")

    async def events() -> AsyncIterator[str]:
        streams.add(mark := object())
        try:
            while not closing.is_set():
                yield f"data: {await run_in_threadpool(lambda: frames().json(source.snapshot()))}\n\n"
                await asyncio.sleep(_EVERY)
        finally:
            streams.remove(mark)

    @router.get("/frames", response_class=_Events, responses={200: {"model": Frame}})
    async def stream() -> _Events:
        """Server-sent events: a frame twice a second. Each is whole, so a slow page loses nothing."""
        if len(streams) >= MOST_STREAMS:
            raise HTTPException(503, f"{MOST_STREAMS} dashboards are open already. Close one.")
        return _Events(events(), headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"})

    @router.get("/detail")
    def detail(kind: Subject, id: Annotated[str, Query(max_length=1000, pattern=r"^[^\x00]+$")]) -> Detail:
        """The parts and the history of a site, a train or an element."""
        return describe(source, kind, id)

    @router.get("/alarms")
    def alarms() -> AlarmListing:
        """The alarms that most need an operator."""
        return list_alarms(source)

    @router.get("/backhaul")
    def backhaul() -> BackhaulGraph:
        """The backhaul's nodes and links. A frame says which are down."""
        return backhaul_graph(scenario)

    @router.get("/signal")
    def signal(route: Annotated[int, Query(ge=0)]) -> SignalLevels:
        """The level along one of the plan's routes."""
        return signal_levels(scenario, route, frames().condition(source.snapshot().state).unserved())

    @router.post("/windows", status_code=202)
    async def windows(asked: WindowRequest) -> JobStatus:
        """Starts the search for the best window of an announced work."""
        state = (await run_in_threadpool(source.snapshot)).state
        for work in state.works:
            if (work.work, work.start) == (asked.work, asked.start):
                return jobs.start("advice", partial(best_window, work, parse_time(state.time or work.start)))
        raise InputError("This work has ended, or has been moved or cancelled.")

    if source.simulated:
        router.include_router(fault_routes(source.simulated))
    return router
