"""Blocks of a result, drawn in a terminal.

Lines break only between words, and never inside a quantity, a flag with its value, or a command. A cell to
copy has a line of its own, and a table too wide for its words is divided, or else becomes a list.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
from rich.style import Style

from railtwin.reports.blocks import Block, Note, Table, is_command
from railtwin.reports.fitting import MARGIN, Column, table_parts, words_of, wrap

_STYLES = {"good": "bold green", "bad": "bold red", "warning": "yellow", "plain": "", "aside": "dim"}
_PIPED = 160  # columns, where there is no terminal to ask
StyledLine = tuple[str, str]  # a text and its style


def show(blocks: Iterable[Block]) -> None:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, _PIPED)
    for block in blocks:
        console.print(_Drawn(block), crop=False)


def warn(text: str) -> None:
    """Prints a message on standard error, in lines that fit a terminal. A log gets each line whole."""
    console = Console(stderr=True)
    for line in text.splitlines():
        print(*wrap(line, console.width) if console.is_terminal else [line], sep="\n", file=sys.stderr)


def as_text(blocks: Iterable[Block], width: int = _PIPED) -> str:
    return "\n".join(line for block in blocks for line, _ in _lines(block, width)).rstrip()


def draw(block: Block) -> RenderableType | None:
    """A block for a rich console. Charts are for pages, and give None."""
    return _Drawn(block) if isinstance(block, Note) or (isinstance(block, Table) and block.rows) else None


@dataclass(frozen=True)
class _Drawn:
    block: Block

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Segment]:
        for text, style in _lines(self.block, options.max_width):
            yield from (Segment(text, Style.parse(style)), Segment.line())


def _lines(block: Block, width: int) -> Iterator[StyledLine]:
    if isinstance(block, Note):
        yield from ((line, _STYLES[block.tone]) for line in wrap(_printable(block.text), width))
    elif isinstance(block, Table) and block.rows:
        yield from ((line, "bold") for line in wrap(_printable(block.title), width) if line)
        yield "", ""
        yield from _table([list(map(_printable, row)) for row in (block.columns, *block.rows)], width)
        yield "", ""
        yield from _lines(Note(block.remark, "aside"), width) if block.remark else ()


def _table(rows: list[list[str]], width: int) -> Iterator[StyledLine]:
    """The lines of a table whose first row is its heading."""
    columns = list(zip_longest(*rows, fillvalue=""))
    apart: list[Column] = []
    if sum(max(map(cell_len, column)) + 3 for column in columns) > width:
        apart = [own for own in columns[1:] if any(map(is_command, own[1:])) and not _is_narrow(own, width)]
        columns = [column for column in columns if column not in apart]
    copied = [[MARGIN * 2 + own[index] for own in apart if own[index]] for index in range(1, len(rows))]
    if not (parts := table_parts(columns, width)):
        heads, *body = zip(*columns, strict=True)
        for row, extra in zip(body, copied, strict=True):
            yield from _listed(heads, row, width)
            yield from ((line, "") for line in extra)
    for number, (part, widths, gap) in enumerate(parts):
        heads, *body = zip(*part, strict=True)
        yield from [("", "")] * bool(number)
        if any(heads):
            yield from ((line, "bold") for line in _row(heads, widths, gap, foot=True))
            yield " " + "─" * min(sum(widths) + gap * (len(widths) - 1) + 2, width - 1), ""
        for row, extra in zip(body, copied, strict=True):
            if not number or any(row[1:]):  # a later part leaves out the rows that it has nothing on
                yield from ((line, "") for line in (*_row(row, widths, gap), *extra * (not number)))


def _is_narrow(column: Column, width: int) -> bool:
    return max(map(cell_len, column[1:])) <= width // 4


def _row(cells: Sequence[str], widths: Sequence[int], gap: int, foot: bool = False) -> Iterator[str]:
    """The lines of a row. With `foot`, its cells are level at the bottom."""
    wrapped = [wrap(cell, width) for cell, width in zip(cells, widths, strict=True)]
    height = max(map(len, wrapped))
    for parts in zip_longest(*([""] * (height - len(own)) * foot + own for own in wrapped), fillvalue=""):
        padded = (part + " " * (width - cell_len(part)) for part, width in zip(parts, widths, strict=True))
        yield (MARGIN + (" " * gap).join(padded)).rstrip()


def _listed(heads: Sequence[str], row: Sequence[str], width: int) -> Iterator[StyledLine]:
    """A row as its first cell, and under that each other cell beside its heading."""
    first = " ".join(filter(None, (heads[0], row[0])))
    yield from ((MARGIN + line, "bold") for line in wrap(first, width - len(MARGIN)))
    left = min(max(map(cell_len, heads[1:]), default=0), width // 2)
    for head, cell in zip(heads[1:], row[1:], strict=True):
        if cell in ("", "-"):
            continue
        right = width - left - 3 * len(MARGIN)
        if all(cell_len(word) <= right for word in words_of(cell)):
            yield from ((MARGIN + line, "") for line in _row((head, cell), (left, right), len(MARGIN)))
        else:
            lines = [*wrap(head, width - 4), *wrap(cell, width - 4)]
            yield from ((MARGIN * 2 + line, "") for line in lines if line)


def _printable(text: str) -> str:
    """Users' text with no control codes."""
    return text if text.isprintable() else "".join(char if char.isprintable() else "\ufffd" for char in text)
