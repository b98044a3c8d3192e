"""A worker: a process of low priority and bounded memory, which keeps a page's work off the live twin."""

import gc
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from railtwin.parallel import Progress
from railtwin.processes import Receive, Send, WorkerProcess
from storage.database import StorageError
from storage.urls import Address
from twin.errors import InputError
from twin.gc_tuning import in_bulk
from twin.results import Data
from twin.scenario import Scenario

MEMORY = 4 * 2**30
_TELL_EVERY = 0.2


@dataclass(frozen=True)
class Context:
    """The scenario and the history that every job starts from."""

    scenario: Scenario
    db: Address = field(repr=False)
    twin: str


class Download(NamedTuple):
    name: str
    media_type: str
    content: bytes


class JobOutput(NamedTuple):
    """A job's output. It is encoded in the worker, so that the live twin only has to pass it on."""

    json: bytes = b"null"
    file: Download | None = None
    suggested: tuple[list[str], ...] = ()
    """The settings of each change that a replay suggests. They stay on the server."""

    @classmethod
    def of(cls, data: Data, **rest: Any) -> "JobOutput":
        return cls(data.model_dump_json().encode(), **rest)


JobWork = Callable[[Context, Progress], JobOutput]


class WorkError(Exception):
    """Work failed through no fault of the request. Its text is fit to show."""


class Worker(WorkerProcess):
    """The process that does a queue's jobs. One thread calls `run` and `close`, and any may call `kill`."""

    def __init__(self, source: Context) -> None:
        # It gets a copy of the scenario that holds no path of this machine, which a message might show.
        self._unsent: list[Any] = [(source.scenario.to_data(), source.db, source.twin)]
        super().__init__(serve, background=True)

    def run(self, work: JobWork, progress: Progress) -> JobOutput:
        messages, self._unsent = [*self._unsent, work], []
        try:
            reply = self.exchange(*messages)
            while isinstance(reply, float):
                progress(reply)
                reply = self.exchange()
        except ChildProcessError:
            self.close()
            raise WorkError("The work ended abruptly, perhaps for lack of memory. Ask for less.") from None
        if isinstance(reply, Exception):
            raise reply
        return reply


def serve(receive: Receive, send: Send) -> None:
    """The main loop of a dashboard's worker: it bounds its memory, and then does each job that it is sent."""
    with suppress(ImportError, ValueError):  # Windows has no such limit, and a lower one may be in force
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    data, db, twin = receive()
    with in_bulk():
        context = Context(Scenario.from_data(data), db, twin)
        gc.freeze()  # what is here stays to the end, so no search for garbage need look at it
    while True:
        send(_attempt(receive(), context, send))


def _attempt(work: JobWork, context: Context, send: Send) -> JobOutput | Exception:
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if time.monotonic() - told > _TELL_EVERY:
            told = time.monotonic()
            send(float(share))

    try:
        return work(context, progress)
    except InputError as error:
        return InputError(error.problem, (error.place or "").removeprefix("--set").lstrip(": ") or None)
    except StorageError as error:
        return WorkError(str(error))
    except MemoryError:
        return WorkError(f"This needs more than {MEMORY // 2**30} GB of memory. Use the command line for it.")
    except Exception:
        traceback.print_exc()
        return WorkError("The work failed through a fault in railtwin. The twin's log has the details.")
