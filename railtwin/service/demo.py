"""`demo`: a simulated railway publishes over MQTT to a live twin."""

import math
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TextIO

from connectors.mqtt.publisher import Publisher
from railtwin.display.kpis import KpiResult
from railtwin.examples import FOLDER
from railtwin.history.reader import History
from railtwin.scenarios import ScenarioSource, load
from railtwin.service import demo_script
from railtwin.service.console import Console, costs
from railtwin.service.demo_railway import SimulatedRailway
from railtwin.service.live import stop_requests, watch
from railtwin.service.running import Service
from storage.urls import Address
from twin.errors import InputError
from twin.parsing.units import seconds
from twin.scenario import Scenario

__all__ = ["demo"]

_FASTEST = 1_000


def demo(
    scenario: ScenarioSource | None = None,
    *,
    duration: str | float | None = None,
    speed: float = 10.0,
    seed: int = 0,
    db: str | os.PathLike[str] | None = None,
    twin: str = "default",
    broker: str | None = None,
    host: str = "127.0.0.1",
    port: int | None = None,
    log: TextIO | None = None,
) -> KpiResult:
    """Runs a live twin of a simulated railway until stopped, and returns the figures of its record.

    Args:
        scenario: A railway to simulate, with no past. Its telemetry sources and receivers are not called.
            By default, the example `demo-line`, whose last 30 days are simulated and recorded first.
        duration: How long to run by the wall clock, such as "60 s"; by default, until Ctrl-C or SIGTERM.
        speed: Simulated seconds to one real one.
        seed: The same seed gives the same failures.
        db: The database; by default, a new file in the current folder.
        twin: The twin's name, in topics and in the database. If it has a record already, a number is added.
        broker: A broker's URL, as "mqtt://HOST:PORT" or "mqtts://HOST:PORT"; by default, an embedded one.
        host: The web app's address. Any but the default needs `RAILTWIN_TOKEN`.
        port: The web app's port. By default 8000, or a free one if that is taken.
        log: Where the summary goes; by default, to standard error.
    """
    length = math.inf if duration is None else seconds(duration, "--for")
    if not 0 < speed <= _FASTEST:
        raise InputError(f"{speed:g} is out of range. Use more than 0, and at most {_FASTEST:,}.", "--speed")
    script = None if scenario else demo_script.SCRIPT
    scenario = _unconnected(load(scenario or FOLDER / demo_script.EXAMPLE))
    with (
        stop_requests() as asked,
        _new_record(db, twin) as (db, twin),
        closing(SimulatedRailway(scenario, speed, seed, script)) as railway,
    ):
        service = Service(scenario, db, twin, broker, host, port, railway)
        with Console(log or sys.stderr) as console, service:
            console.introduce(service)
            for paragraph in railway.introduction:
                console.say(paragraph)
            service.start("railway", _feed, service, railway)
            watch(service, console, length, asked)
    kpis = service.monitor.snapshot.kpis
    console.print(costs(kpis, "What the failures cost"))
    record = f"--db {shlex.quote(service.database)}" + f" --twin {shlex.quote(twin)}" * (twin != "default")
    console.say("The record is kept. List what went wrong, replay it, or look through it:")
    console.say(f"  railtwin incidents {record}")
    console.say(f"  railtwin replay {record} {script.what_if if script else '--suggest'}")
    console.say(f"  railtwin view {record}")
    return kpis


def _unconnected(scenario: Scenario) -> Scenario:
    """A scenario that calls nobody, so that invented failures reach no real operator."""
    telemetry = scenario.spec.telemetry
    keys = [key for key in ("sources", "receivers", "topics") if getattr(telemetry, key)]
    return load(scenario, {f"telemetry.{key}": [] for key in keys}) if keys else scenario


def _feed(service: Service, railway: SimulatedRailway) -> None:
    with Publisher(service.broker) as publisher:
        railway.run(publisher, service.topics.telemetry, service.stopping)


@contextmanager
def _new_record(db: Address | None, twin: str) -> Iterator[tuple[Address, str]]:
    if db is not None:
        yield db, _new_twin(db, twin)
        return
    file = _new_file()
    try:
        yield file, twin
    finally:
        if os.path.isfile(file) and not os.path.getsize(file):  # an option was refused
            os.remove(file)


def _new_file() -> str:
    names = (f"demo-{number}.db" if number > 1 else "demo.db" for number in count(1))
    while True:
        with suppress(FileExistsError):
            Path(name := next(names)).touch(exist_ok=False)
            return name


def _new_twin(db: Address, twin: str) -> str:
    for name in (f"{twin}-{number}" if number > 1 else twin for number in count(1)):
        try:
            History(db, twin=name).close()
        except InputError:
            break
    return name
