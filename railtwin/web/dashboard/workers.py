"""A worker: a process of low priority and bounded memory, which keeps a page's work off the live twin."""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

from railtwin.parallel import Progress
from storage.database import StorageError
from storage.urls import Address
from twin.errors import InputError
from twin.results import Data
from twin.scenario import Scenario

NICENESS = 10
MEMORY = 4 * 2**30
_TELL_EVERY = 0.2

# Priority is lowered before the imports, which are themselves a few seconds of work.
_START = f"""import os, sys
if hasattr(os, "nice"): os.nice({NICENESS})
sys.path[:] = sys.argv[1:]
from {__name__} import serve
serve()"""


@dataclass(frozen=True)
class Context:
    """What all work starts from."""

    scenario: Scenario
    db: Address = field(repr=False)
    twin: str


class File(NamedTuple):
    name: str
    media_type: str
    content: bytes


class Outcome(NamedTuple):
    """It is encoded in the worker, so that the live twin only has to pass it on."""

    json: bytes = b"null"
    file: File | None = None
    suggested: tuple[list[str], ...] = ()
    """The settings of each change that a replay suggests. They stay on the server."""

    @classmethod
    def of(cls, data: Data, **rest: Any) -> "Outcome":
        return cls(data.model_dump_json().encode(), **rest)


Work = Callable[[Context, Progress], Outcome]


class WorkError(Exception):
    """Work failed through no fault of the request. Its text is fit to show."""


class Worker:
    """One thread calls `run` and `close`. Any may call `kill`."""

    def __init__(self, source: Context) -> None:
        # It gets a copy of the scenario that holds no path of this machine, which a message might show.
        self._unsent: list[Any] = [(source.scenario.to_data(), source.db, source.twin)]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            # Out of reach of Ctrl-C, but no setsid: Linux weighs priorities only within one session.
            process_group=0 if os.name == "posix" else None,
            creationflags=getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0),
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def run(self, work: Work, progress: Progress) -> Outcome:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        try:
            requests.writelines(map(pickle.dumps, [*self._unsent, work]))
            requests.flush()
            self._unsent = []
            while isinstance(reply := pickle.load(replies), float):
                progress(reply)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            raise WorkError("The work ended abruptly, perhaps for lack of memory. Ask for less.") from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self._process.__exit__(None, None, None)


def serve() -> None:
    """The life of a worker. It ends when the twin does, even in the middle of some work."""
    with suppress(ImportError, ValueError):  # Windows has no such limit, and a lower one may be in force
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    replies, sys.stdout = os.fdopen(os.dup(1), "wb"), sys.stderr
    os.dup2(2, 1)
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    data, db, twin = requests.get()
    context = Context(Scenario.from_data(data), db, twin)
    while True:
        _reply(replies, _attempt(requests.get(), context, replies))


def _listen(requests: "queue.Queue[Any]") -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _attempt(work: Work, context: Context, replies: IO[bytes]) -> Outcome | Exception:
    told = 0.0

    def progress(share: float) -> None:
        nonlocal told
        if time.monotonic() - told > _TELL_EVERY:
            told = time.monotonic()
            _reply(replies, float(share))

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


def _reply(replies: IO[bytes], message: object) -> None:
    replies.write(pickle.dumps(message))
    replies.flush()
