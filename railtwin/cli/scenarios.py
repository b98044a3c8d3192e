"""The commands that start a scenario and check it."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from railtwin.cli.options import Json, Report, ScenarioFile, Set
from railtwin.cli.output import emit
from twin.gc_tuning import in_a_command

app = typer.Typer()


@app.command(epilog="Example: railtwin init --from gtfs.zip masts.xlsx")
def init(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]", help="A shipped example or, with --from, the new scenario's name."),
    ] = None,
    sources: Annotated[
        list[str] | None,
        typer.Option(
            "--from",
            metavar="FILE...",
            help="Any of your own GTFS feed, map, mast list and Kubernetes manifests.",
        ),
    ] = None,
    crs: Annotated[
        str | None, typer.Option("--crs", metavar="GRID", help="The grid of files that state none.")
    ] = None,
    folder: Annotated[Path, typer.Option("--folder", metavar="PATH", help="Where to put it.")] = Path(),
    listing: Annotated[bool, typer.Option("--list", help="List the examples, and copy none.")] = False,
    json: Json = False,
) -> None:
    """Start a scenario from an example or from your own files. Nothing is overwritten."""
    from railtwin.api.init import init as start
    from railtwin.display.summary import Started
    from railtwin.examples import describe_examples
    from railtwin.reports.blocks import Table
    from railtwin.reports.terminal import show, warn
    from twin.parsing.notes import collecting

    # An option takes one value, so the further files of --from arrive among the arguments.
    more = [w for w in words or () if sources and (Path(w).suffix not in ("", ".yaml") or os.path.exists(w))]
    names = [word for word in words or () if word not in more]
    if names[1:]:
        raise typer.BadParameter(f'give one name, and not also "{names[1]}".')
    name, own = names[0] if names else "reference-line", [*(sources or ()), *more]
    with collecting() as notes:
        files = [] if listing else start(name, folder, files=own, crs=crs)
    examples = describe_examples() if listing else {}
    for text in notes:
        warn(text)
    if json:
        started = Started(method="exact", files=list(map(str, files)), examples=examples)
        print(started.model_dump_json(indent=2))
        return
    if listing:
        show([Table("Examples", ["Name", "What it shows"], list(examples.items()))])
        return
    for file in files:
        print(f"Wrote {file}")
    print(f"Edit it, then run: railtwin check {shlex.quote(str(files[0]))}")


@app.command(epilog="Example: railtwin check reference-line --set sites.count=8")
@in_a_command()
def check(scenario: ScenarioFile, set: Set = None, json: Json = False, report: Report = None) -> None:
    """Validate a scenario and the files that it names, and summarise it. --report draws its map."""
    from railtwin.api import check as checking
    from railtwin.reports.terminal import warn
    from railtwin.scenarios import load

    loaded = load(scenario, set or ())
    result = checking.check(loaded)
    for warning in result.warnings[len(loaded.warnings) :] if json else ():
        warn(f"Warning: {warning}")
    emit(result, json, report)


@app.command(epilog="Example: railtwin graph two-rings --transport --output rings.graphml")
def graph(
    scenario: ScenarioFile,
    output: Annotated[Path, typer.Option("--output", metavar="FILE", help="The .graphml file to write.")],
    transport: Annotated[
        bool, typer.Option("--transport", help="Write the backhaul's sites, hubs and links instead.")
    ] = False,
    set: Set = None,
) -> None:
    """Write the graph of what depends on what, as GraphML."""
    from railtwin.api.graph import graph as write_graph
    from railtwin.scenarios import load

    written = write_graph(load(scenario, set or ()), output, transport=transport)
    kind = "transport" if transport else "dependency"
    print(f"Wrote {output}: the {kind} graph, with {len(written):,} nodes and {written.size():,} edges.")
