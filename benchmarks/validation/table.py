"""The tables of results.md, and where they go in the page."""

import textwrap
from dataclasses import astuple, dataclass

_HEADER = ("Figure", "Published", "railtwin", "Why they differ")


@dataclass(frozen=True)
class Row:
    """One published figure beside ours. `reason` is empty where they agree."""

    figure: str
    published: str
    ours: str
    reason: str = ""


@dataclass(frozen=True)
class Study:
    """One table or passage of a publication. `note` says what was run."""

    source: str
    note: str
    rows: list[Row]
    heads: tuple[str, ...] = _HEADER

    def markdown(self) -> str:
        columns = 4 if any(row.reason for row in self.rows) else 3
        cells = [self.heads, ("---",) * 4, *(astuple(row) for row in self.rows)]
        lines = ["| " + " | ".join(c.replace("|", "\\|") for c in row[:columns]) + " |" for row in cells]
        note = textwrap.fill(self.note, 110, break_long_words=False, break_on_hyphens=False)
        return "\n\n".join(filter(None, [self.source and f"### {self.source}", note, "\n".join(lines)]))


def written(page: str, section: str, title: str, studies: list[Study]) -> str:
    """The page with these studies between the markers of their section."""
    begin, end = f"<!-- begin {section} -->", f"<!-- end {section} -->"
    before, _, rest = page.partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise ValueError(f"The page has no place for {section}. Add the lines {begin} and {end}.")
    tables = "\n\n".join([f"## {title}", *(study.markdown() for study in studies)])
    return f"{before}{begin}\n{tables}\n{end}{after}"
