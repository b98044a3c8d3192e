"""Writes the parts of the manual that come from the code. Run it as `python docs/generate.py`.

Each part stands in its page between the two marks below. The rest of the page is left as it is.
"""

from collections.abc import Callable, Iterable
from pathlib import Path

from docs import commands, scenario_keys

BEGIN, END = "<!-- generated -->\n", "<!-- end -->\n"


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table. A cell may be given on several lines."""
    head, *body = (
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) + " |\n"
        for row in (header, *rows)
    )
    return head + "|---" * (head.count(" | ") + 1) + "|\n" + "".join(body)


# For each page, what writes its part.
PARTS: dict[str, Callable[[], str]] = {
    "scenarios.md": scenario_keys.reference,
    "commands.md": lambda: table(("Command", "Job", "Further flags"), commands.rows()),
}


def current(page: Path) -> str:
    """The text of a page, with its generated part written anew."""
    before, rest = page.read_text(encoding="utf-8").split(BEGIN)
    return before + BEGIN + PARTS[page.name]() + END + rest.split(END)[1]


if __name__ == "__main__":
    for name in PARTS:
        page = Path(__file__).with_name(name)
        page.write_text(current(page), encoding="utf-8")
