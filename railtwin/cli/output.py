"""How every command hands over its result."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from railtwin.display.presented import Presented


def emit(
    result: "Presented",
    json: bool,
    report: Path | None = None,
    csv: Path | None = None,
    strict: bool = False,
    proven: bool = False,
) -> None:
    """Prints the result and writes the files that were asked for.

    It exits with 1 if the result was interrupted, under `--strict` if it misses a requirement, and under
    `--proven` unless it is shown to meet them.
    """
    from railtwin.reports.blocks import Note
    from railtwin.reports.terminal import show, warn

    blocks = [] if json else result.blocks()
    said = " ".join(block.text for block in blocks if isinstance(block, Note))
    for warning in result._scenario.warnings if result._scenario else ():
        if json or not (warning in said or result._tells_of(warning)):
            warn(f"Warning: {warning}")
    try:
        if json:
            sys.stdout.writelines(result._json_parts())
            print()
        else:
            show(blocks)
    finally:  # a pipe that closes early must not cost the files
        if report:
            result.to_html(report)
        if csv:
            result.to_csv(csv)
    gated = strict or proven
    if gated and (doubt := _doubt(result)):
        warn(f"Warning: {doubt}")
    if (
        getattr(result, "interrupted", False)
        or (gated and result.missed())
        or (proven and not result._passed())
    ):
        raise typer.Exit(1)


def _doubt(result: "Presented") -> str | None:
    """What stands between a result and a verdict."""
    from railtwin.reports.tables import show_requirements

    services: dict[str, list[str]] = {}
    for name, key in result._undecided():
        services.setdefault(name, []).append(key)
    if listed := "; ".join(f"the {show_requirements(keys)} of {name}" for name, keys in services.items()):
        return f"undecided, and so not shown to be met: {listed}."
    return (
        None if result.missed() or result._passed() else "there is no requirement that this command judges."
    )
