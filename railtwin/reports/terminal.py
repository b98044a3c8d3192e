"""Blocks of a result, drawn in a terminal.

Lines break only between words, and never inside a quantity, a flag with its value, or a command. A cell to
copy has a line of its own, and a table too wide for its words is divided, or else becomes a list.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment
from rich.style import Style

from railtwin.reports.blocks import Block, Note, Table, is_command
from railtwin.reports.formatting import INSIDE_A_QUANTITY

_STYLES = {"good": "bold green", "bad": "bold red", "warning": "yellow", "plain": "", "aside": "dim"}
_PIPED = 160  # columns, where there is no terminal to ask
_MARGIN = "  "
_TALLEST = 3  # lines of a narrow cell
_FLAG = r"""--[a-z][-a-z]*(?: (?:'[^']*'|"[^"]*"|[^\s-]\S*[=@]\S+|[A-Z]{2}\S*))?"""
_JOINING = rf"(?<=\bkm) (?=-?\d)|(?<=\d) (?=of \d|[-+]?\d\d:)|(?<=\d of) (?=\d)|{INSIDE_A_QUANTITY.pattern}"
_WORD = re.compile(rf"""(?:"railtwin [^"]*"|{_FLAG}(?: {_FLAG})*|{_JOINING}|\S)+""")

StyledLine = tuple[str, str]  # a text and its style
Column = tuple[str, ...]  # a heading and its cells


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
        print(*_wrap(line, console.width) if console.is_terminal else [line], sep="\n", file=sys.stderr)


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
        yield from ((line, _STYLES[block.tone]) for line in _wrap(_printable(block.text), width))
    elif isinstance(block, Table) and block.rows:
        yield from ((line, "bold") for line in _wrap(_printable(block.title), width) if line)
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
    copied = [[_MARGIN * 2 + own[index] for own in apart if own[index]] for index in range(1, len(rows))]
    if not (parts := _parts(columns, width)):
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


class _Grid(NamedTuple):
    columns: list[Column]
    widths: list[int]
    gap: int


def _parts(columns: list[Column], width: int) -> list[_Grid]:
    """A table whole, or in parts that each repeat the columns that name its rows, or else nothing."""
    if whole := _fitted(columns, width):
        return [whole]
    count = len(columns[0]) - 1
    named = (n for n in (1, 2) if len(set(zip(*(own[1:] for own in columns[:n]), strict=True))) == count)
    if count == 1 or not (keys := columns[: next(named, 0)]):
        return []
    groups = [keys]
    for column in columns[len(keys) :]:
        needed = sum(min(max(map(cell_len, own[1:])), width // 2) + 2 for own in (*groups[-1], column))
        if groups[-1] is keys or (needed <= width and _fitted([*groups[-1], column], width)):
            groups[-1] = [*groups[-1], column]
        else:
            groups.append([*keys, column])
    parts = [grid for group in groups if (grid := _fitted(group, width))]
    return parts if len(parts) == len(groups) else []


def _fitted(columns: list[Column], width: int) -> _Grid | None:
    for gap in (3, 2):
        if widths := _widths(columns, width - len(_MARGIN) - gap * (len(columns) - 1)):
            return _Grid(columns, widths, gap)
    return None


def _widths(columns: Sequence[Column], room: int) -> list[int] | None:
    """Widths that break no word and keep rows low, or None if there is no room for that."""
    full = [max(map(cell_len, column)) for column in columns]
    if sum(full) <= room:
        return full
    cells = [set(column[1:]) for column in columns]
    words = [max((cell_len(w) for cell in set(own) for w in _words(cell)), default=0) for own in columns]
    wanted = [max(least, *map(cell_len, own)) for least, own in zip(words, cells, strict=True)]
    # Headings wrap first, and then the widest cells.
    widths, goal = (wanted, full) if sum(wanted) <= room else (words, wanted)
    if sum(widths) > room:
        return None
    for _ in range(room - sum(widths)):
        short = [index for index, width in enumerate(widths) if width < goal[index]]
        widths[min(short, key=widths.__getitem__)] += 1
    cramped = any(
        width < 24 and len(_wrap(cell, width)) > _TALLEST
        for own, width in zip(cells, widths, strict=True)
        for cell in own
    )
    return None if cramped else widths


def _row(cells: Sequence[str], widths: Sequence[int], gap: int, foot: bool = False) -> Iterator[str]:
    """The lines of a row. With `foot`, its cells are level at the bottom."""
    wrapped = [_wrap(cell, width) for cell, width in zip(cells, widths, strict=True)]
    height = max(map(len, wrapped))
    for parts in zip_longest(*([""] * (height - len(own)) * foot + own for own in wrapped), fillvalue=""):
        padded = (part + " " * (width - cell_len(part)) for part, width in zip(parts, widths, strict=True))
        yield (_MARGIN + (" " * gap).join(padded)).rstrip()


def _listed(heads: Sequence[str], row: Sequence[str], width: int) -> Iterator[StyledLine]:
    """A row as its first cell, and under that each other cell beside its heading."""
    first = " ".join(filter(None, (heads[0], row[0])))
    yield from ((_MARGIN + line, "bold") for line in _wrap(first, width - len(_MARGIN)))
    left = min(max(map(cell_len, heads[1:]), default=0), width // 2)
    for head, cell in zip(heads[1:], row[1:], strict=True):
        if cell in ("", "-"):
            continue
        right = width - left - 3 * len(_MARGIN)
        if all(cell_len(word) <= right for word in _words(cell)):
            yield from ((_MARGIN + line, "") for line in _row((head, cell), (left, right), len(_MARGIN)))
        else:
            lines = [*_wrap(head, width - 4), *_wrap(cell, width - 4)]
            yield from ((_MARGIN * 2 + line, "") for line in lines if line)


def _wrap(text: str, width: int) -> list[str]:
    """Lines of at most `width`, but for a word that is longer, which the terminal wraps as one line."""
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in _words(text):
        if lines and cell_len(joined := f"{lines[-1]} {word}") <= width:
            lines[-1] = joined
        else:
            lines.append(word)
    return lines or [""]


def _words(text: str) -> list[str]:
    return [text] if is_command(text) else _WORD.findall(text)


def _printable(text: str) -> str:
    """Users' text with no control codes."""
    return text if text.isprintable() else "".join(char if char.isprintable() else "\ufffd" for char in text)
