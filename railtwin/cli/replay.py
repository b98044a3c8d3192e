"""`incidents`, `replay` and `what-ifs`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from railtwin.cli.options import DB_HELP, Csv, Db, From, Json, Proven, Report, Seed, Set, Strict, To, Twin
from railtwin.cli.output import emit

app = typer.Typer()

FileArgument = Annotated[
    str | None,
    Argument(metavar="[FILE]", help="In place of --db: an exported incident, or the name of a shipped one."),
]
AnyDb = Annotated[str | None, Option("--db", metavar="URL", help=DB_HELP)]
IncidentOption = Annotated[
    str | None, Option("--incident", metavar="ID", help="One incident, in place of a period.")
]


@app.command(epilog="Example: railtwin incidents --db twin.db --from 2026-03-02T00:00:00Z")
def incidents(
    file: FileArgument = None,
    db: AnyDb = None,
    incident: IncidentOption = None,
    start: From = None,
    end: To = None,
    export: Annotated[
        Path | None, Option(metavar="FILE.jsonl", help="Write the incident or the period to one file.")
    ] = None,
    twin: Twin = "default",
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
) -> None:
    """List what went wrong, when and why, near misses included."""
    import railtwin

    result = railtwin.incidents(
        db, file=file, incident=incident, start=start, end=end, export=export, twin=twin
    )
    emit(result, json, report, csv)


@app.command(epilog='Example: railtwin replay server-down --set "functions.du.needs.server=1 of 2"')
def replay(
    file: FileArgument = None,
    db: AnyDb = None,
    incident: IncidentOption = None,
    start: From = None,
    end: To = None,
    set: Set = None,
    scenario: Annotated[
        str | None,
        Option("--scenario", metavar="SCENARIO", help="Another design, in place of the recorded one."),
    ] = None,
    without: Annotated[
        list[str] | None,
        Option(
            metavar="ELEMENT[@WHEN]",
            help="Take an element's failures away. ELEMENT is an id, or a name in telemetry.names.",
        ),
    ] = None,
    repair: Annotated[
        list[str] | None, Option(metavar="ELEMENT[@WHEN]=T", help="Have it back this long after it failed.")
    ] = None,
    fail: Annotated[
        list[str] | None,
        Option(
            metavar="ELEMENT[@WHEN][=T]", help="Add a failure. WHEN is a time, or an offset from the start."
        ),
    ] = None,
    shift: Annotated[
        str | None, Option(metavar="WHEN", help='Move the failures: by "9 h" or "-30 min", or to a time.')
    ] = None,
    delay: Annotated[
        list[str] | None, Option(metavar="[TRAIN=]T", help="Run trains this much later.")
    ] = None,
    slow: Annotated[
        list[str] | None, Option(metavar="[TRAIN=]SHARE", help='Run trains slower, as by "20 %".')
    ] = None,
    traffic: Annotated[
        bool, Option("--traffic", help="Replay the measured packets too. A change of autoscaler implies it.")
    ] = False,
    suggest: Annotated[
        bool, Option("--suggest", help="Try single changes to the design, and rank them.")
    ] = False,
    save: Annotated[str | None, Option(metavar="NAME", help="Keep the what-if in the database.")] = None,
    runs: Annotated[int, Option(metavar="N", help="Draws, where a recovery is drawn again.")] = 40,
    seed: Seed = 0,
    twin: Twin = "default",
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
    strict: Strict = False,
    proven: Proven = False,
) -> None:
    """Set the record beside a what-if; by default, the whole record."""
    import railtwin
    from railtwin.cli.progress import progress_bar

    with progress_bar("Replaying") as progress:
        result = railtwin.replay(
            db,
            file=file,
            incident=incident,
            start=start,
            end=end,
            set=set or (),
            scenario=scenario,
            without=without or (),
            repair=repair or (),
            fail=fail or (),
            shift=shift,
            delay=delay or (),
            slow=slow or (),
            traffic=traffic,
            suggest=suggest,
            save=save,
            paths=bool(report),
            runs=runs,
            seed=seed,
            twin=twin,
            progress=progress,
        )
    emit(result, json, report, csv, strict, proven)


@app.command("what-ifs", epilog="Example: railtwin what-ifs --db twin.db spare-server wider-cells")
def what_ifs(
    db: Db,
    names: Annotated[list[str] | None, Argument(metavar="[NAME]...", help="Those to compare.")] = None,
    delete: Annotated[bool, Option("--delete", help="Delete those that are named.")] = False,
    twin: Twin = "default",
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
) -> None:
    """List the saved what-ifs, or compare some."""
    import railtwin

    emit(railtwin.what_ifs(db, names or (), delete=delete, twin=twin), json, report, csv)
