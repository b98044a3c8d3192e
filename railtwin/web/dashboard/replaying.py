"""The routes of the Replay view."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from railtwin.history.reader import Tail
from railtwin.web.dashboard.jobs import Jobs, JobStatus, as_json
from railtwin.web.dashboard.parameters import Parameters
from railtwin.web.dashboard.replays import (
    Listing,
    PeriodRequest,
    WhatIf,
    compare,
    list_incidents,
    play,
    suggest,
)
from railtwin.web.dashboard.source import TwinSource
from twin.errors import InputError


def replaying_routes(source: TwinSource, parameters: Parameters, jobs: Jobs) -> APIRouter:
    router = APIRouter()

    def tail() -> Tail:
        with source.reading() as history:
            return history.tail()

    @router.get("/incidents", response_model=Listing)
    async def incidents(
        request: Request,
        days: Annotated[int | None, Query(ge=1, le=366, description="By default, the whole record.")] = None,
        near_misses: bool = False,
        count: Annotated[int, Query(ge=0, le=5000)] = 100,
    ) -> Response:
        """The latest incidents of the last days of the record."""
        work = partial(list_incidents, days, near_misses, count, await run_in_threadpool(tail))
        return as_json(await jobs.answer("record", work, request))

    @router.post("/playbacks", status_code=202)
    async def start_playback(period: PeriodRequest) -> JobStatus:
        """Starts to read an incident as it was recorded."""
        return jobs.start("record", partial(play, period, await run_in_threadpool(tail)))

    @router.post("/what-ifs", status_code=202)
    async def start_what_if(asked: WhatIf) -> JobStatus:
        """Starts to replay an incident with something changed."""
        settings: dict[str, Any] | list[str] = parameters.settings(asked.changes)
        if asked.suggestion:
            suggested = jobs.find(asked.suggestion.job).outcome.suggested
            if asked.suggestion.index >= len(suggested):
                raise InputError("There is no such suggestion. Open the incident again.")
            settings = suggested[asked.suggestion.index]
        return jobs.start("record", partial(compare, asked, settings))

    @router.post("/suggestions", status_code=202)
    async def start_suggestions(period: PeriodRequest) -> JobStatus:
        """Starts to look for the changes that would have saved the most."""
        return jobs.start("advice", partial(suggest, period))

    return router
