"""The commands that work out many designs."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from railtwin.cli.options import Csv, Json, Proven, Report, ScenarioFile, Scheduler, Seed, Set, Workers
from railtwin.cli.output import emit
from railtwin.cli.progress import progress_bar

app = typer.Typer()

VaryOption = Annotated[
    list[str] | None,
    Option(
        "--vary",
        metavar="PATH=VALUES",
        help='Values for a path of the scenario: "a,b,c", "12..20", "4..6 km step 0.5" or a YAML list.',
    ),
]
NoneMeets = Annotated[bool, Option("--strict", help="Exit with 1 if no design will do.")]


@app.command(epilog="Example: railtwin explore reference-line --vary sites.count=12..20")
def explore(
    scenario: ScenarioFile,
    vary: VaryOption = None,
    set: Set = None,
    engine: Annotated[
        str, Option("--engine", metavar="NAME", help="analyze, simulate or stress.")
    ] = "analyze",
    duration: Annotated[
        str | None, Option("--for", metavar="T", help="The length of a run: 1 y to simulate, 60 s to stress.")
    ] = None,
    runs: Annotated[
        int | None,
        Option("--runs", min=1, metavar="N", help="Runs of each design: 20 to simulate, 10 to stress."),
    ] = None,
    rare: Annotated[bool, Option("--rare", help="Use importance sampling, for rare outages.")] = False,
    seed: Seed = 0,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
    strict: NoneMeets = False,
    proven: Proven = False,
) -> None:
    """Compare every combination of some values.

    It takes up to 100,000 designs. If it is interrupted, the same command resumes it.
    """
    options = {"engine": engine, "duration": duration, "runs": runs, "rare": rare}
    _run("explore", scenario, set, vary, options, seed, workers, scheduler, json, report, csv, strict, proven)


@app.command(epilog="Example: railtwin optimize reference-line --vary sites.count=12..24 --output best.yaml")
def optimize(
    scenario: ScenarioFile,
    vary: VaryOption = None,
    double: Annotated[
        list[str] | None,
        Option(
            "--double",
            metavar="PART",
            help='Choose at each site whether to double "du/server", "du" or "server".',
        ),
    ] = None,
    add_masts: Annotated[
        int, Option("--add-masts", min=0, metavar="N", help="Choose where to add up to this many sites.")
    ] = 0,
    buy: Annotated[
        list[str] | None,
        Option(
            "--buy", metavar="WHAT", help="Choose which batteries, crews, links or facilities to buy, or all."
        ),
    ] = None,
    set: Set = None,
    budget: Annotated[
        int,
        Option(
            "--budget", metavar="N", help="The most designs to work out. A smaller space is searched in full."
        ),
    ] = 5000,
    output: Annotated[
        Path | None, Option("--output", metavar="FILE.yaml", help="Write the best design as a scenario.")
    ] = None,
    seed: Seed = 0,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
    strict: NoneMeets = False,
    proven: Proven = False,
) -> None:
    """Find the cheapest design that meets every requirement.

    It says whether the design is proven best, and gives the front of cost against downtime.
    """
    options = {"double": double or (), "add_masts": add_masts, "budget": budget, "output": output}
    options["buy"] = buy or ()
    _run(
        "optimize", scenario, set, vary, options, seed, workers, scheduler, json, report, csv, strict, proven
    )


@app.command(
    epilog='Example: railtwin sensitivity reference-line --vary "parts.server.mttf=0.5..2 y" '
    '--vary "parts.app.mttf=20..100 d"'
)
def sensitivity(
    scenario: ScenarioFile,
    vary: Annotated[
        list[str] | None,
        Option("--vary", metavar="PATH=RANGE", help='An uncertain value: a range, as "0.5..2 y", or a list.'),
    ] = None,
    set: Set = None,
    samples: Annotated[
        int, Option("--samples", metavar="N", help="A power of two. It works out N × (inputs + 2) designs.")
    ] = 256,
    seed: Seed = 0,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    json: Json = False,
    report: Report = None,
    csv: Csv = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 if any draw misses a requirement.")] = False,
    proven: Proven = False,
) -> None:
    """Show how uncertain inputs spread the results, and which matter."""
    options = {"samples": samples}
    _run(
        "sensitivity",
        scenario,
        set,
        vary,
        options,
        seed,
        workers,
        scheduler,
        json,
        report,
        csv,
        strict,
        proven,
    )


def _run(
    function: str,
    source: str,
    settings: list[str] | None,
    vary: list[str] | None,
    options: dict[str, Any],
    seed: int,
    workers: int,
    scheduler: str | None,
    json: bool,
    report: Path | None,
    csv: Path | None,
    strict: bool,
    proven: bool,
) -> None:
    import railtwin
    from railtwin.reports.saving import check_target
    from railtwin.reports.terminal import warn
    from railtwin.scenarios import load

    scenario = load(source, settings or ())
    for file in filter(None, (report, csv)):
        check_target(file, scenario)
    with progress_bar("Designs") as progress:
        result = getattr(railtwin, function)(
            scenario,
            vary or (),
            **options,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    for remark in result._remarks:
        warn(remark)
    emit(result, json, report, csv, strict, proven)
