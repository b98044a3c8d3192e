"""The `simulate` command."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from railtwin.cli import options
from railtwin.cli.output import emit
from twin.gc_tuning import in_a_command

app = typer.Typer()


@app.command(epilog="Example: railtwin simulate reference-line --for 10y --runs 20 --seed 1")
def simulate(
    scenario: options.ScenarioFile,
    duration: Annotated[
        str | None, Option("--for", metavar="T", help="The length of each run; by default, 1 y.")
    ] = None,
    runs: Annotated[
        int | None, Option(metavar="N", help="How many runs; by default, 10. With --precision, the most.")
    ] = None,
    precision: Annotated[
        str | None,
        Option(metavar="P", help="Run until the connection's unavailability has this relative half-width."),
    ] = None,
    rare: Annotated[bool, Option("--rare", help="Use importance sampling, for rare outages.")] = False,
    faults_only: Annotated[
        bool, Option("--faults-only", help="Run the scenario's injected faults, and no random ones.")
    ] = False,
    events: Annotated[
        Path | None, Option(metavar="FILE.jsonl", help="Make one run, and write it as telemetry.")
    ] = None,
    db: Annotated[str | None, Option(metavar="URL", help="Make one run, and store it as history.")] = None,
    twin: options.Twin = "default",
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="A local time of day, or a date and time; by default, midnight."),
    ] = None,
    set: options.Set = None,
    seed: options.Seed = 0,
    workers: options.Workers = 1,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    strict: options.Strict = False,
    proven: options.Proven = False,
    report: options.Report = None,
    csv: options.Csv = None,
) -> None:
    """Monte Carlo over months or years."""
    with in_a_command():
        from railtwin.api import simulate as simulation
        from railtwin.cli.progress import progress_bar
        from railtwin.scenarios import load

        loaded = load(scenario, set or ())
    with progress_bar("Simulating") as progress:
        result = simulation.simulate(
            loaded,
            duration=duration,
            runs=runs,
            precision=precision,
            rare=rare,
            faults_only=faults_only,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            events=events,
            db=db,
            twin=twin,
            start=start,
        )
    emit(result, json, report, csv, strict, proven)
