"""The `impact` command."""

from typing import Annotated

import typer
from typer import Argument, Option

from railtwin.cli.options import Csv, Json, Report, Set, Twin, scenario_names
from railtwin.cli.output import emit
from twin.errors import InputError

app = typer.Typer()

ScenarioFile = Annotated[
    str | None,
    Argument(
        metavar="[SCENARIO]",
        help="A scenario file, or a shipped example. By default, the twin's own.",
        autocompletion=scenario_names,
    ),
]
Down = Annotated[
    list[str] | None,
    Option(
        "--down", metavar="ID", help="An element to take down, or its name in telemetry.names. Repeat it."
    ),
]
From = Annotated[
    str | None, Option("--from", metavar="TIME", help='When, in local time: 01:00, or "2026-03-02 01:00".')
]
For = Annotated[
    str | None, Option("--for", metavar="T", help="For how long. For a ranking, how far to look ahead (4 h).")
]
BestWindow = Annotated[bool, Option("--best-window", help="Try a whole day of starts, 5 min apart.")]
Db = Annotated[
    str | None, Option("--db", metavar="URL", help="Go on from a twin's present, and rank its open faults.")
]


@app.command(epilog="Example: railtwin impact reference-line --down du-5 --for 40min --best-window")
def impact(
    scenario: ScenarioFile = None,
    set: Set = None,
    down: Down = None,
    start: From = None,
    duration: For = None,
    best_window: BestWindow = False,
    db: Db = None,
    twin: Twin = "default",
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
) -> None:
    """Show which trains a work hits and when it harms least, or which fault to repair first."""
    from railtwin.api.impact import impact
    from railtwin.scenarios import load

    if set and scenario is None:
        raise InputError("changes a scenario file. Name one.", "--set")
    loaded = None if scenario is None else load(scenario, set or ())
    result = impact(
        loaded, down=down or (), start=start, duration=duration, best_window=best_window, db=db, twin=twin
    )
    emit(result, json, report, csv)
