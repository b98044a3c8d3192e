"""Takes a database that is named without `--db`, as in `railtwin kpis twin.db`."""

import os
import re
from contextlib import suppress
from typing import Any

from typer.core import TyperCommand

_ADDRESS = re.compile(r"(sqlite|postgres(ql)?)(\+\w+)?://.*|.*\.(db|sqlite3?)", re.IGNORECASE)
_SQLITE = b"SQLite format 3\0"


class Command(TyperCommand):
    """A command that takes the one database among its arguments as its `--db`, if that is not given."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [param for param in self.params if param.param_type_name == "option"]
        valued = {name for option in options if not getattr(option, "is_flag", False) for name in option.opts}
        if "--db" in valued and not any(word.partition("=")[0] == "--db" for word in args):
            bare = (i for i, word in enumerate(args) if word[:1] != "-" and not (i and args[i - 1] in valued))
            if len(found := [i for i in bare if _is_database(args[i])]) == 1:
                args = ["--db", args[found[0]], *args[: found[0]], *args[found[0] + 1 :]]
        return super().parse_args(ctx, args)


def _is_database(word: str) -> bool:
    """A file is known by its content, and anything else by its name."""
    if os.path.isfile(word):
        with suppress(OSError), open(word, "rb") as file:
            if head := file.read(len(_SQLITE)):
                return head == _SQLITE
    return bool(_ADDRESS.fullmatch(word))
