"""A job queue, which does jobs one at a time, on one worker, each within a time limit."""

import secrets
import threading
from collections import deque
from collections.abc import Callable
from typing import Literal

from railtwin.web.dashboard.workers import Context, JobOutput, JobWork, Worker, WorkError
from twin.errors import InputError
from twin.parsing.units import show_duration

MOST_WAITING = 4
_GRACE = 1.0  # seconds in which a cancelled job may end by itself, which spares its warm worker
_IDLE = 600.0  # seconds after which an unused worker gives its memory back


class BusyError(Exception):
    """Raised when a job queue is full."""


class Job:
    def __init__(self, work: JobWork) -> None:
        self.id, self.work = secrets.token_hex(8), work
        self.state: Literal["waiting", "running", "done", "failed", "cancelled"] = "waiting"
        self.progress = 0.0
        self.outcome = JobOutput()
        self.error: InputError | WorkError | None = None

    @property
    def ended(self) -> bool:
        return self.state not in ("waiting", "running")


class JobQueue:
    """A queue of jobs for one worker, which starts with the first job and stays warm for the next."""

    def __init__(self, context: Context, limit: float) -> None:
        self._context, self._limit = context, limit
        self._waiting: deque[Job] = deque()
        self._running: tuple[Job, Worker] | None = None
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._closed = False

    def submit(self, work: JobWork) -> Job:
        with self._changed:
            if len(self._waiting) >= MOST_WAITING or self._closed:
                raise BusyError("The twin has too much of this work waiting. Try again soon, or cancel some.")
            self._waiting.append(job := Job(work))
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="queue", daemon=True)
                self._thread.start()
            self._changed.notify()
        return job

    def cancel(self, job: Job, error: WorkError | None = None) -> None:
        """Stops a job, whether it is waiting or running. With an `error`, it counts as failed."""
        with self._changed:
            if job.ended:
                return
            if self._running and self._running[0] is job:
                _after(_GRACE, self._kill, job)
            else:
                self._waiting.remove(job)
            job.error, job.state = error, "failed" if error else "cancelled"

    def close(self) -> None:
        with self._changed:
            self._closed, thread = True, self._thread
            for job in [*self._waiting, *(self._running[:1] if self._running else ())]:
                self.cancel(job)
                self._kill(job)
            self._changed.notify()
        if thread:
            thread.join()

    def _kill(self, job: Job) -> None:
        with self._changed:
            if self._running and self._running[0] is job:
                self._running[1].kill()

    def _serve(self) -> None:
        worker: Worker | None = None
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed, _IDLE)
                if not self._waiting:
                    self._thread = None
                    break
                job = self._waiting.popleft()
                try:
                    worker = worker if worker and worker.alive else self._replace(worker)
                except OSError as error:
                    job.error, job.state = (
                        WorkError(f"No process could be started ({error.strerror})."),
                        "failed",
                    )
                    continue
                self._running, job.state = (job, worker), "running"
            self._run(job, worker)
        if worker:
            worker.close()

    def _replace(self, dead: Worker | None) -> Worker:
        if dead:
            dead.close()
        return Worker(self._context)

    def _run(self, job: Job, worker: Worker) -> None:
        late = WorkError(
            f"This takes more than {show_duration(self._limit)}. Ask for less, or use the command line."
        )
        timer = _after(self._limit, self.cancel, job, late)
        outcome, failure = JobOutput(), None
        try:
            outcome = worker.run(job.work, lambda share: setattr(job, "progress", share))
        except (InputError, WorkError) as error:
            failure = error
        timer.cancel()
        with self._changed:
            self._running = None
            if not job.ended:
                job.outcome, job.error, job.state = outcome, failure, "failed" if failure else "done"


def _after(seconds: float, action: Callable[..., None], *arguments: object) -> threading.Timer:
    timer = threading.Timer(seconds, action, arguments)
    timer.daemon = True
    timer.start()
    return timer
