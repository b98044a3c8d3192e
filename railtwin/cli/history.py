"""Commands that write and read a history."""

from typing import TYPE_CHECKING, Annotated, cast

import typer
from typer import Argument, Option

from railtwin.cli.options import Csv, Db, From, Json, Proven, Report, ScenarioFile, Set, Strict, To, Twin
from railtwin.cli.output import emit
from railtwin.cli.progress import progress_bar
from twin.errors import InputError

if TYPE_CHECKING:
    from railtwin.display.alarms import Action

app = typer.Typer()


@app.command(epilog="Example: railtwin ingest line.yaml alarms.json positions.jsonl --db twin.db")
def ingest(
    scenario: ScenarioFile,
    files: Annotated[
        list[str], Argument(metavar="FILE...", help='Telemetry in any known format. "-" is standard input.')
    ],
    db: Db,
    twin: Twin = "default",
    set: Set = None,
    json: Json = False,
) -> None:
    """Record telemetry files, exactly as if they had arrived live."""
    from railtwin import scenarios
    from railtwin.api.ingest import ingest
    from railtwin.reports.terminal import warn

    with progress_bar("Reading") as progress:
        result = ingest(scenarios.load(scenario, set or ()), files, db=db, twin=twin, progress=progress)
    for warning in result.warnings if json else ():
        warn(f"Warning: {warning}")
    emit(result, json)


@app.command(epilog="Example: railtwin state --db twin.db --at 2026-03-02T08:10:30Z")
def state(
    db: Db,
    at: Annotated[str | None, Option(metavar="TIME", help="The moment. [default: the latest event]")] = None,
    twin: Twin = "default",
    json: Json = False,
    csv: Csv = None,
) -> None:
    """Show the twin at a moment: what is down, and where the trains are."""
    from railtwin.api.state import state

    emit(state(db, at=at, twin=twin), json, csv=csv)


@app.command(epilog="Example: railtwin kpis --db twin.db --month 2026-11 --by line --report november.pdf")
def kpis(
    db: Db,
    start: From = None,
    end: To = None,
    last: Annotated[
        str | None,
        Option(metavar="DURATION", help='In place of --from: this long before the end, as 24h or "1 month".'),
    ] = None,
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="The service-level report of a month, in local time.")
    ] = None,
    by: Annotated[
        list[str] | None, Option(metavar="PART", help="Add the figures of each line, day, train or cause.")
    ] = None,
    twin: Twin = "default",
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
    strict: Strict = False,
    proven: Proven = False,
) -> None:
    """Give the resilience figures of a period; by default, of the whole record."""
    from railtwin.api.kpis import kpis

    result = kpis(
        db, start=start, end=end, last=last, twin=twin, month=month, by=by or (), review=bool(report)
    )
    emit(result, json, report, csv, strict, proven)


@app.command(epilog="Example: railtwin rejected --db twin.db --reread line.yaml")
def rejected(
    db: Db,
    reread: Annotated[
        str | None, Option(metavar="SCENARIO", help="First read them again, under this corrected scenario.")
    ] = None,
    set: Set = None,
    limit: Annotated[int, Option(min=0, metavar="N", help="How many of the latest messages to list.")] = 20,
    twin: Twin = "default",
    json: Json = False,
    csv: Csv = None,
) -> None:
    """List rejected and unmapped messages, and read them again once the mapping is corrected."""
    from railtwin import scenarios
    from railtwin.api.rejected import rejected

    if set and reread is None:
        raise InputError("changes the scenario that --reread names. Add --reread SCENARIO.", "--set")
    scenario = None if reread is None else scenarios.load(reread, set or ())
    emit(rejected(db, reread=scenario, limit=limit, twin=twin), json, csv=csv)


@app.command(epilog="Example: railtwin alarms du-5 --db twin.db")
def alarms(
    db: Db,
    element: Annotated[str | None, Argument(metavar="[ELEMENT]", help="Only what holds this down.")] = None,
    twin: Twin = "default",
    json: Json = False,
    csv: Csv = None,
) -> None:
    """List the alarms that have not cleared, since when and from whom."""
    from railtwin.api.alarms import alarms

    emit(alarms(db, element, twin=twin), json, csv=csv)


@app.command(epilog='Example: railtwin amend clear ru-5 --db twin.db --by control-2 --why "Radio replaced"')
def amend(
    action: Annotated[str, Argument(metavar="ACTION", help="acknowledge, clear or withdraw.")],
    subject: Annotated[
        str,
        Argument(
            metavar="SUBJECT",
            help="An element, its name in telemetry.names, a pod, or an event's train or service.",
        ),
    ],
    db: Db,
    by: Annotated[str, Option(metavar="NAME", help="Who does it, for the log.")],
    why: Annotated[str, Option(metavar="TEXT", help="The reason, for the log.")],
    alarm: Annotated[str | None, Option(metavar="NAME", help="One alarm. [default: all it has]")] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="The event to withdraw, or when the alarm really ended.")
    ] = None,
    type: Annotated[
        str | None, Option("--type", metavar="TYPE", help="Which of several events to withdraw.")
    ] = None,
    twin: Twin = "default",
    json: Json = False,
) -> None:
    """Acknowledge or clear an alarm, or withdraw a bad event, as a new entry in the log."""
    from railtwin.api.amend import amend

    chosen = cast("Action", action.lower())
    emit(amend(db, chosen, subject, by=by, why=why, alarm=alarm, at=at, type=type, twin=twin), json)


@app.command(epilog="Example: railtwin prune --db twin.db --retain 90d")
def prune(
    db: Db,
    retain: Annotated[
        str, Option(metavar="DURATION", help="How much to keep whole, before the latest event.")
    ],
    twin: Twin = "default",
    json: Json = False,
) -> None:
    """Thin out old positions and raw messages. The figures and incidents stay as they are."""
    from railtwin.api.prune import prune

    emit(prune(db, retain=retain, twin=twin), json)
