"""A curve of measured traffic, from a table of times and packet rates."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectors.files.table import (
    TextTable,
    decimal_marks,
    find_quantity,
    note_unread,
    parse_cell,
    read_table,
)
from twin import limits
from twin.errors import InputError
from twin.parsing import units
from twin.parsing.dates import parse_date
from twin.parsing.notes import listed, note
from twin.parsing.times import parse_time

_TIME = "t|time|elapsed(?: time)?|offset|time ?stamp|date ?time"
_RATE = "(?:packet |arrival )?rate|traffic|load|packets|pkts?"
_SERIES = (
    r"(?:.* )?(?:cell|site|sector|series|node|gnb|enb|du|ru|instance|pod|host|direction)(?: ?id| ?name)?"
)
_WANTED = 'Name two columns with their units, such as "time (s)" and "rate (packets/s)".'
_STAMP = re.compile(r"(.{6,30}?\d)[Tt ]+(\d\d?):(\d\d.*)")


class _Point(NamedTuple):
    time: float
    rate: float
    line: int


def read_curve(path: Path) -> list[tuple[float, float]]:
    """(seconds, packets a second) points in order of time. Two points at one time make a step.

    Times are durations from the start of the run, or else instants, of which the earliest is the start.
    Several series in one table, such as one for each cell, are added up.
    """
    table = read_table(path, lambda headings: all(name for name, _ in _columns(headings)), _WANTED)
    (time_column, time_unit), (rate_column, rate_unit) = _columns(table.headings)
    others = [name for name in table.headings if name not in ("", time_column, rate_column)]
    others = [name for name in others if others.count(name) == 1]
    rows = table.numbered_rows([time_column, rate_column, *others])
    if not rows:
        raise InputError(f"has no rows. {_WANTED}", str(path))
    dated = bool(_STAMP.fullmatch(rows[0][1][0]))
    marks = decimal_marks([cell for _, cells in rows for cell in cells[dated:2]], table.delimiter, path.name)
    points: list[_Point] = []
    for line, (time, rate, *_) in rows:
        try:
            at = _instant(time) if dated else parse_cell(time, units.duration, time_unit, marks)
            points.append(_Point(at, parse_cell(rate, units.rate, rate_unit, marks), line))
        except InputError as error:
            raise table.error(error.problem, line) from None
        if points[-1][1] < 0 or (at < 0 and not dated):
            raise table.error("a time or a rate is below zero. Give zero or more.", line)
    columns = {name: [cells[index] for _, cells in rows] for index, name in enumerate(others, 2)}
    keys = [name for name, cells in columns.items() if _tells_series_apart(name, cells, points)]
    note_unread(table.unread([time_column, rate_column, *keys]), path)
    series: dict[str, list[_Point]] = {}
    for index, point in enumerate(points):
        series.setdefault(" ".join(columns[key][index] for key in keys), []).append(point)
    if total := next((name for name in series if name.lower() in ("total", "all", "sum")), None):
        note(f'Of the series in {path.name}, only "{total}" was read.')
        series = {total: series[total]}
    elif len(series) > 1:
        note(f'{path.name} has a series for each "{keys[0]}" ({listed(series)}). Their rates were added up.')
    clock = ":" in rows[0][1][0] and not dated  # it may have passed midnight
    first = min(point.time for own in series.values() for point in own)
    start = first if dated or first > 20 * units.YEAR else 0.0  # the latter is Unix time
    curves = [[(p.time - start, p.rate) for p in _in_order(own, clock, table)] for own in series.values()]
    return curves[0] if len(curves) == 1 else _added(curves, path)


def _tells_series_apart(name: str, cells: list[str], points: list[_Point]) -> bool:
    """Whether a column names the series, such as the cell, that each row belongs to.

    Its heading may say so. Otherwise its values must share nearly all their times, which a step does not.
    """
    times: dict[str, set[float]] = {}
    for cell, point in zip(cells, points, strict=True):
        times.setdefault(cell, set()).add(point.time)
    if len(times) > 1 and re.fullmatch(_SERIES, name):
        return True
    every = set().union(*times.values())
    return min(map(len, times.values())) > 1 and sum(map(len, times.values())) >= 1.9 * len(every)


def _in_order(points: list[_Point], clock: bool, table: TextTable) -> list[_Point]:
    times = [point.time for point in points]
    if back := [later.line for earlier, later in pairwise(points) if later.time < earlier.time]:
        if times == sorted(times, reverse=True) and not clock:
            points = points[::-1]
        elif clock or len(set(times)) < len(times):
            raise table.error("goes back in time. Sort the rows; write 1 a.m. next day as 25:00:00.", back[0])
    return sorted(points, key=lambda point: point.time)


def _added(curves: list[list[tuple[float, float]]], path: Path) -> list[tuple[float, float]]:
    """The sum of curves, each of which holds its first and last rates beyond its ends."""
    times = np.unique([time for curve in curves for time, _ in curve])
    if len(times) * len(curves) > 100 * limits.TABLE_ROWS:
        raise InputError("has too many series with times of their own. Add them up first.", str(path))
    before, after = np.zeros(len(times)), np.zeros(len(times))
    for x, y in (np.array(curve).T for curve in curves):
        before += np.interp(-times, -x[::-1], y[::-1]) if len(x) > 1 else y[0]
        after += np.interp(times, x, y)
    points = zip(times.tolist(), before.tolist(), after.tolist(), strict=True)
    return [(time, rate) for time, *rates in points for rate in rates[math.isclose(*rates) :]]


def _columns(headings: list[str]) -> tuple[tuple[str, str], tuple[str, str]]:
    time = find_quantity(
        headings, _TIME, units.duration, alone="s|ms|secs?|(?:milli)?seconds?|minutes?|hours?"
    )
    return time, find_quantity(headings, _RATE, units.rate, alone="k?pps|per .*")


def _instant(text: str) -> float:
    match = _STAMP.fullmatch(text)
    if not match:
        raise InputError(f'"{text[:60]}" is not a date and a time, as the first row has. Write all alike.')
    clock = re.sub(r" ?(?:UTC|GMT)$", "Z", f"{int(match[2]):02d}:{match[3]}".upper()).replace(" ", "")
    return parse_time(f"{parse_date(match[1])}T{clock}")
