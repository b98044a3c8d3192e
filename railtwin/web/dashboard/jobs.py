"""The work that pages have asked for, and the routes that follow and cancel it."""

import asyncio
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Literal

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from railtwin.web.dashboard.job_queue import BusyError, Job, JobQueue
from railtwin.web.dashboard.source import TwinSource
from railtwin.web.dashboard.workers import Context, Download, JobOutput, JobWork
from twin.errors import InputError
from twin.parsing.units import MINUTE
from twin.results import Data

QueueName = Literal["exact", "record", "advice", "study"]

# Each has its own process, so that a long study does not hold up a slider.
LIMITS: dict[QueueName, float] = {
    "exact": 2 * MINUTE,
    "record": 5 * MINUTE,
    "advice": 10 * MINUTE,
    "study": 30 * MINUTE,
}
_KEPT = 8  # for each queue; more than can be waiting or running


class JobStatus(Data):
    id: str
    state: Literal["waiting", "running", "done", "failed", "cancelled"]
    progress: float
    error: str | None


class Jobs:
    """The dashboard's job queues. Its methods are called from the server's event loop."""

    def __init__(self, source: TwinSource, closing: threading.Event) -> None:
        context = Context(source.scenario, source.db, source.twin)
        self._queues = {name: JobQueue(context, limit) for name, limit in LIMITS.items()}
        self._closing = closing
        self._kept: dict[str, tuple[JobQueue, Job]] = {}

    async def answer(self, queue: QueueName, work: JobWork, request: Request) -> JobOutput:
        """Does a job that a request waits for. It is cancelled if the page stops waiting."""
        job = self._submit(queue, work)
        try:
            while not job.ended and not self._closing.is_set() and not await request.is_disconnected():
                await asyncio.sleep(0.02)
        finally:
            self._queues[queue].cancel(job)
        if isinstance(job.error, InputError):
            raise job.error
        if job.state != "done":
            raise HTTPException(503, str(job.error or "The twin is stopping."))
        return job.outcome

    def start(self, queue: QueueName, work: JobWork) -> JobStatus:
        """Starts a job that goes on after the request."""
        job = self._submit(queue, work)
        self._kept[job.id] = self._queues[queue], job
        own = [old for where, old in self._kept.values() if where is self._queues[queue]]
        if len(own) > _KEPT:
            del self._kept[next(old.id for old in own if old.ended)]
        return _status(job)

    def find(self, id: str) -> Job:
        if id not in self._kept:
            raise HTTPException(404, "The twin no longer has this result. Run it again.")
        return self._kept[id][1]

    def routes(self) -> APIRouter:
        @asynccontextmanager
        async def lifespan(_: FastAPI) -> AsyncIterator[None]:
            yield
            for queue in self._queues.values():
                await run_in_threadpool(queue.close)

        router = APIRouter(prefix="/jobs", lifespan=lifespan)

        @router.get("/{id}")
        async def status(id: str) -> JobStatus:
            """How far a study or a what-if has got."""
            return _status(self.find(id))

        @router.delete("/{id}")
        async def cancel(id: str) -> JobStatus:
            """Ends its process."""
            job = self.find(id)
            self._kept[id][0].cancel(job)
            return _status(job)

        @router.get("/{id}/result", response_class=Response)
        async def result(id: str) -> Response:
            """What it found, or null until it is done."""
            return as_json(self.find(id).outcome)

        @router.get("/{id}/report", response_class=Response)
        async def report(id: str) -> Response:
            """Its report, as a file to save."""
            return as_download(self.find(id).outcome.file)

        return router

    def _submit(self, queue: QueueName, work: JobWork) -> Job:
        try:
            return self._queues[queue].submit(work)
        except BusyError as error:
            raise HTTPException(429, str(error)) from None


def as_json(outcome: JobOutput) -> Response:
    return Response(outcome.json, media_type="application/json")


def as_download(file: Download | None) -> Response:
    if file is None:
        raise HTTPException(404, "There is no report until the work is done.")
    headers = {"Content-Disposition": f'attachment; filename="{file.name}"'}
    return Response(file.content, media_type=file.media_type, headers=headers)


def _status(job: Job) -> JobStatus:
    return JobStatus(
        id=job.id, state=job.state, progress=job.progress, error=str(job.error) if job.error else None
    )
