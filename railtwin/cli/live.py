"""Commands that talk to a broker: demo, live and publish."""

import sys
from typing import Annotated

import typer
from typer import Argument, Option

from railtwin.cli.options import Db, Json, ScenarioFile, Seed, Set, Twin, scenario_names
from railtwin.cli.output import emit

app = typer.Typer()

BrokerOption = Annotated[
    str | None,
    Option(
        "--broker", metavar="URL", help="mqtt://HOST:PORT, or mqtts:// for TLS. By default, an embedded one."
    ),
]
Host = Annotated[
    str, Option("--host", metavar="ADDRESS", help="The web app's address. Any other needs RAILTWIN_TOKEN.")
]
Port = Annotated[
    int | None,
    Option(
        "--port", metavar="N", help="The web app's port. By default 8000, or a free one if that is taken."
    ),
]
For = Annotated[
    str | None, Option("--for", metavar="T", help="Stop after this long by the wall clock, as 60s.")
]


@app.command(epilog="Example: railtwin demo --for 60s")
def demo(
    scenario: Annotated[
        str | None,
        Argument(
            metavar="[SCENARIO]",
            help="Simulate this railway, with no past. By default, demo-line with a month of history.",
            autocompletion=scenario_names,
        ),
    ] = None,
    duration: For = None,
    speed: Annotated[float, Option("--speed", metavar="X", help="Simulated seconds to one real one.")] = 10.0,
    seed: Seed = 0,
    db: Annotated[
        str | None, Option("--db", metavar="URL", help="The database. By default, a new file in this folder.")
    ] = None,
    twin: Twin = "default",
    broker: BrokerOption = None,
    host: Host = "127.0.0.1",
    port: Port = None,
    json: Json = False,
) -> None:
    """Watch a live twin of a simulated railway, with nothing to set up."""
    from railtwin.service.demo import demo

    log = sys.stderr if json else sys.stdout
    result = demo(
        scenario,
        duration=duration,
        speed=speed,
        seed=seed,
        db=db,
        twin=twin,
        broker=broker,
        host=host,
        port=port,
        log=log,
    )
    if json:
        emit(result, json)


@app.command(epilog="Example: railtwin live reference-line --broker mqtt://127.0.0.1:1883 --db line.db")
def live(
    scenario: ScenarioFile,
    broker: BrokerOption = None,
    db: Db = "railtwin.db",
    twin: Twin = "default",
    host: Host = "127.0.0.1",
    port: Port = None,
    stdin: Annotated[bool, Option("--stdin", help="Read telemetry from standard input as well.")] = False,
    read_from: Annotated[
        str | None,
        Option(
            "--read-from", metavar="URL", help="Read telemetry.topics from this broker, and send it nothing."
        ),
    ] = None,
    retain: Annotated[
        str | None, Option("--retain", metavar="DURATION", help="Prune what is older than this, as 90d.")
    ] = None,
    duration: For = None,
    set: Set = None,
    json: Json = False,
) -> None:
    """Monitor a railway from its telemetry, and warn of outages to come."""
    from railtwin.scenarios import load
    from railtwin.service.live import live

    result = live(
        load(scenario, set or ()),
        broker=broker,
        db=db,
        twin=twin,
        host=host,
        port=port,
        stdin=stdin,
        retain=retain,
        read_from=read_from,
        duration=duration,
        log=sys.stderr if json else sys.stdout,
    )
    emit(result, json)


@app.command(epilog="Example: railtwin publish monday.jsonl --broker mqtt://127.0.0.1:1883 --speed 60")
def publish(
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...", help="Telemetry in any format, or a shipped incident; - is standard input."
        ),
    ],
    broker: Annotated[
        str, Option("--broker", metavar="URL", help="mqtt://HOST:PORT, or mqtts:// for TLS.")
    ] = "mqtt://127.0.0.1:1883",
    twin: Twin = "default",
    speed: Annotated[
        float | None,
        Option("--speed", metavar="X", help="X times the recorded pace. By default, all at once."),
    ] = None,
    json: Json = False,
) -> None:
    """Send recorded telemetry to a broker."""
    from railtwin.api.publish import publish

    emit(publish(files, broker=broker, twin=twin, speed=speed), json)
