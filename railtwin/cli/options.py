"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def writable(file: Path | None) -> Path | None:
    """Refuses a file that cannot be written before a long study begins, not after it."""
    if file:
        from railtwin.reports.saving import check_target

        check_target(file)
    return file


def printable(file: Path | None) -> Path | None:
    """Refuses a report likewise, and a PDF that there is no browser to print."""
    if file:
        from railtwin.reports.pdf import find_browser, is_pdf

        if is_pdf(file):
            find_browser(file)
    return writable(file)


def scenario_names(incomplete: str) -> list[str]:
    """For the shell: the examples and this folder's scenarios, or nothing if it should complete a path."""
    from railtwin.examples import example_names

    here = sorted(file for file in Path().iterdir() if file.name.startswith(incomplete))
    if incomplete and any(file.is_dir() for file in here):
        return []
    files = [file.name for file in here if file.suffix.lower() in (".yaml", ".yml", ".jsonl")]
    return files + [name for name in example_names() if name.startswith(incomplete)]


ScenarioFile = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A scenario file, or the name of a shipped example.",
        autocompletion=scenario_names,
    ),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="PATH=VALUE", help="Replace or add a value of the scenario. VALUE is YAML."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document in place of tables.")]
Strict = Annotated[bool, Option("--strict", help="Exit with 1 if a service misses a requirement.")]
Proven = Annotated[bool, Option("--proven", help="As --strict, and exit with 1 if the verdict is undecided.")]
Report = Annotated[
    Path | None,
    Option(
        "--report", metavar="FILE.html", help="Also write a page, or a PDF as FILE.pdf.", callback=printable
    ),
]
Csv = Annotated[
    Path | None, Option("--csv", metavar="FILE.csv", help="Also write the main table.", callback=writable)
]

DB_HELP = 'The database: a SQLite file, sqlite:///FILE or postgresql://... The word "--db" may be left out.'
Db = Annotated[str, Option("--db", metavar="URL", help=DB_HELP)]
Twin = Annotated[
    str, Option("--twin", metavar="NAME", help="The twin's name, in topics and in the database.")
]
From = Annotated[
    str | None, Option("--from", metavar="TIME", help="The start of the period: a local date or time.")
]
To = Annotated[str | None, Option("--to", metavar="TIME", help="The end of the period.")]

Seed = Annotated[int, Option("--seed", min=0, metavar="N", help="The same seed gives the same figures.")]
Workers = Annotated[int, Option("--workers", min=1, metavar="N", help="Processes to use on this machine.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="tcp://HOST:PORT", help="Run on a Dask cluster.")
]
