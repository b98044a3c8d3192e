"""`live`: a service, with a console, until it is told to stop."""

import math
import os
import signal
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from railtwin.scenarios import ScenarioSource, load
from twin.parsing.units import seconds

if TYPE_CHECKING:
    from railtwin.display.kpis import KpiResult
    from railtwin.service.console import Console
    from railtwin.service.running import Service


def live(
    scenario: ScenarioSource,
    *,
    broker: str | None = None,
    db: str | os.PathLike[str] = "railtwin.db",
    twin: str = "default",
    host: str = "127.0.0.1",
    port: int | None = None,
    stdin: bool = False,
    duration: str | float | None = None,
    log: TextIO | None = None,
    retain: str | float | None = None,
    read_from: str | None = None,
) -> "KpiResult":
    """Monitors a railway from its telemetry until stopped, and returns the figures of its record.

    Args:
        scenario: The scenario, its file, or the name of a shipped example.
        broker: A broker's URL, as "mqtt://HOST:PORT" or "mqtts://HOST:PORT"; by default, an embedded one.
        db: The database: a URL, or the path of a SQLite file.
        twin: The twin's name, in topics and in the database.
        host: The web app's address. Any but the default needs `RAILTWIN_TOKEN`.
        port: The web app's port. By default 8000, or a free one if that is taken.
        stdin: Whether to read telemetry from standard input as well.
        duration: How long to run by the wall clock, such as "60 s"; by default, until Ctrl-C or SIGTERM.
        log: Where the summary goes; by default, to standard error.
        retain: How much history to keep whole, such as "90 d"; by default, all. See `prune`.
        read_from: Another's broker, from which to read `telemetry.topics`. Nothing is published to it.
    """
    from railtwin.service.console import Console
    from railtwin.service.running import Service

    length = math.inf if duration is None else seconds(duration, "--for")
    kept = None if retain is None else seconds(retain, "--retain")
    service = Service(load(scenario), db, twin, broker, host, port, retain=kept, read_from=read_from)
    with stop_requests() as asked, Console(log or sys.stderr) as console, service:
        console.introduce(service)
        if stdin:
            service.read(sys.stdin.buffer, console.say)
        elif _input_is_piped():
            console.say("Standard input is not read. To take telemetry from it, add --stdin.")
        watch(service, console, length, asked)
    return service.monitor.snapshot.kpis


def _input_is_piped() -> bool:
    with suppress(OSError):
        return stat.S_IFMT(os.fstat(0).st_mode) in (stat.S_IFIFO, stat.S_IFREG)
    return False


def watch(service: "Service", console: "Console", length: float, asked: Callable[[], bool]) -> None:
    """Keeps the console up to date for `length` seconds, or until a stop is asked for."""
    end = time.monotonic() + length
    while not asked() and not service.stopping.is_set() and time.monotonic() < end:
        console.show(service.monitor.snapshot)
        time.sleep(0.1)


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Turns the first Ctrl-C or SIGTERM into a request, which can be asked after. A second acts as usual."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, usual[number])

    usual = {int(number): signal.signal(number, note) for number in numbers}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
