"""Fits text and tables into a width in characters, without breaking a word, a quantity or a command."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len

from railtwin.reports.blocks import is_command
from railtwin.reports.formatting import INSIDE_A_QUANTITY

MARGIN = "  "
_TALLEST = 3  # lines of a narrow cell
_FLAG = r"""--[a-z][-a-z]*(?: (?:'[^']*'|"[^"]*"|[^\s-]\S*[=@]\S+|[A-Z]{2}\S*))?"""
_JOINING = rf"(?<=\bkm) (?=-?\d)|(?<=\d) (?=of \d|[-+]?\d\d:)|(?<=\d of) (?=\d)|{INSIDE_A_QUANTITY.pattern}"
_WORD = re.compile(rf"""(?:"railtwin [^"]*"|{_FLAG}(?: {_FLAG})*|{_JOINING}|\S)+""")

Column = tuple[str, ...]  # a heading and its cells


class Grid(NamedTuple):
    """Some columns of a table, with their widths and the gap between them."""

    columns: list[Column]
    widths: list[int]
    gap: int


def table_parts(columns: list[Column], width: int) -> list[Grid]:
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


def _fitted(columns: list[Column], width: int) -> Grid | None:
    for gap in (3, 2):
        if widths := _widths(columns, width - len(MARGIN) - gap * (len(columns) - 1)):
            return Grid(columns, widths, gap)
    return None


def _widths(columns: Sequence[Column], room: int) -> list[int] | None:
    """Widths that break no word and keep rows low, or None if there is no room for that."""
    full = [max(map(cell_len, column)) for column in columns]
    if sum(full) <= room:
        return full
    cells = [set(column[1:]) for column in columns]
    words = [max((cell_len(w) for cell in set(own) for w in words_of(cell)), default=0) for own in columns]
    wanted = [max(least, *map(cell_len, own)) for least, own in zip(words, cells, strict=True)]
    # Headings wrap first, and then the widest cells.
    widths, goal = (wanted, full) if sum(wanted) <= room else (words, wanted)
    if sum(widths) > room:
        return None
    for _ in range(room - sum(widths)):
        short = [index for index, width in enumerate(widths) if width < goal[index]]
        widths[min(short, key=widths.__getitem__)] += 1
    cramped = any(
        width < 24 and len(wrap(cell, width)) > _TALLEST
        for own, width in zip(cells, widths, strict=True)
        for cell in own
    )
    return None if cramped else widths


def wrap(text: str, width: int) -> list[str]:
    """Lines of at most `width`, but for a word that is longer, which the terminal wraps as one line."""
    if cell_len(text) <= width:
        return [text]
    lines: list[str] = []
    for word in words_of(text):
        if lines and cell_len(joined := f"{lines[-1]} {word}") <= width:
            lines[-1] = joined
        else:
            lines.append(word)
    return lines or [""]


def words_of(text: str) -> list[str]:
    return [text] if is_command(text) else _WORD.findall(text)
