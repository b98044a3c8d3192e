"""How every command hands over its result."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from railtwin.presentation import Presented


def emit(
    result: "Presented", json: bool, report: Path | None = None, csv: Path | None = None, strict: bool = False
) -> None:
    """Prints the result, writes the files that were asked for, and applies `--strict`."""
    if json:
        print(result.to_json())
    else:
        from railtwin.cli.terminal import show

        show(result.blocks())
    if report:
        result.to_html(report)
    if csv:
        result.to_csv(csv)
    if strict and result.missed():
        raise typer.Exit(1)
