"""The table of commands in commands.md, from the command line itself."""

from typer.main import get_command

from railtwin.cli import app

SHARED = "--set --db --twin --from --to --json --strict --proven --seed --workers --scheduler"


def rows() -> list[tuple[str, str, str]]:
    """Each command with its arguments, its job, and the flags that the page does not list as shared."""
    found = []
    for name, command in get_command(app).commands.items():  # type: ignore[attr-defined]
        flags = (flag for option in command.params for flag in option.opts if flag.startswith("--"))
        own = " ".join(f"`{flag}`" for flag in flags if flag not in SHARED.split())
        found.append((f"`{name}`", command.help.split(". ")[0].split("\n\n")[0].rstrip("."), own))
    return found
