"""The command line. Each module here holds some commands, and imports what they need only when one runs."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from railtwin.cli.databases import Command
from twin.errors import InputError

_MODULES = (
    "live",
    "scenarios",
    "coverage",
    "analyze",
    "simulate",
    "stress",
    "studies",
    "impact",
    "history",
    "replay",
    "calibrate",
    "view",
    "schema",
)
_INTERRUPTED = 130  # what typer exits with on Ctrl-C

app = typer.Typer(
    help="The open digital twin of a railway's 5G (FRMCS) network.",
    epilog="Start with: railtwin demo",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _module in _MODULES:
    _commands = import_module(f"{__name__}.{_module}").app
    for _command in _commands.registered_commands:  # or the list of commands would cut these lines short
        _command.short_help = _command.callback.__doc__.partition("\n")[0]
        _command.cls = Command
        _command.epilog = f"\b\n{_command.epilog}"  # the mark keeps the example on one line, to be copied
    app.add_typer(_commands)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"railtwin {version('railtwin')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    """Runs the command line. It exits with 0 when done, 2 for bad input and 1 for anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # names are in any script, whatever the locale
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="replace")
    try:
        app(prog_name="railtwin")
    except SystemExit as stop:
        if stop.code == _INTERRUPTED:
            sys.exit("Stopped before there was a result.")
        raise
    except InputError as error:
        _fail(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _fail(error, 1)


def _fail(error: Exception, status: int) -> None:
    from railtwin.reports.terminal import warn

    warn(str(error))
    sys.exit(status)
