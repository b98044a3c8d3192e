"""The sheets of a workbook (.xlsx, .xlsm, .xls or .ods), each as the lines of a table."""

import csv
import io
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from connectors.files.archives import unpack
from twin import limits
from twin.errors import InputError

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*)>|<table:(?:covered-)?table-cell\b([^>]*)>|<table:table\s")


def is_workbook(data: bytes) -> bool:
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    return b"xl/workbook" in data or b"opendocument.spreadsheet" in data[:200] or b"content.xml" in data


def read_sheets(data: bytes, path: Path) -> Iterator[tuple[str, list[str]]]:
    """The name and the tab-separated lines of each visible sheet that holds anything. A line is a row."""
    import python_calamine as calamine

    if data.startswith(b"PK"):
        _check_size(data, path)
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            if (
                about.visible == calamine.SheetVisibleEnum.Visible
                and about.typ == calamine.SheetTypeEnum.WorkSheet
            ):
                sheet = book.get_sheet_by_name(about.name)
                if sheet.end is not None:
                    yield about.name, _lines(sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges)
    except calamine.PasswordError:
        raise InputError("is locked by a password. Save a copy without one.", str(path)) from None
    except (calamine.CalamineError, OSError, OverflowError, ValueError) as error:
        problem = f"is not a workbook that can be read ({error}). Save it again as .xlsx or CSV."
        raise InputError(problem, str(path)) from None


def _check_size(data: bytes, path: Path) -> None:
    """Refuses too large a sheet. It is held as a full rectangle, so one stray cell can fill the memory."""
    for name, content in unpack(
        data, path, r"(?i).*sheets/[^/]*\.(xml|bin)|content\.xml", limits.WORKBOOK_BYTES
    ):
        if name.endswith(".bin"):
            raise InputError("is a binary workbook (.xlsb). Save it as .xlsx or CSV.", str(path))
        rows, columns = _ods_extent(content) if name == "content.xml" else _xlsx_extent(content)
        if rows * columns > limits.SHEET_CELLS:
            raise InputError(
                f"has a sheet of {rows:,} rows by {columns:,} columns, and the limit is "
                f"{limits.SHEET_CELLS:,} cells. Delete what lies outside the table.",
                str(path),
            )


def _xlsx_extent(sheet: bytes) -> tuple[int, int]:
    rows, letters = 0, set()
    for match in _FILLED_CELL.finditer(sheet):
        letters.add(match[1])
        rows = max(rows, int(match[2]))
    last = max(letters, key=lambda name: (len(name), name.upper()), default=b"").upper()
    return rows, sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))


def _ods_extent(content: bytes) -> tuple[int, int]:
    rows = columns = row = column = 0
    for match in _ODS_ROW.finditer(content):
        repeated = re.search(rb'-repeated="(\d{1,12})', match[0])
        count = int(repeated[1]) if repeated else 1
        if match[2] is None:
            row, column = 0 if match[1] is None else row + count, 0
        else:
            column += count
            if b"value-type" in match[2]:
                rows, columns = max(rows, row), max(columns, column)
    return rows, columns


def _lines(rows: list[list[Any]], merged: list[tuple[tuple[int, int], tuple[int, int]]] | None) -> list[str]:
    # A cell that is merged downwards speaks for each of its rows. One merged only sideways is a title.
    for (top, left), (bottom, _) in merged or ():
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row):
                row[left] = rows[top][left]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_text, row) for row in rows)
    return io.StringIO(text.getvalue()).readlines()


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime):  # a workbook cannot state a zone, and only differences of time are used
        return f"{cell.isoformat()}Z"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(cell).split())
