"""Signal levels along the track, from a planning tool's table or a test drive's."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from connectors.files.coordinates import parse_position
from connectors.files.distances import DistanceColumns
from connectors.files.spellings import fill_down, one_spelling
from connectors.files.table import decimal_marks, note_unread, read_table
from twin.errors import InputError
from twin.parsing import decibels
from twin.parsing.notes import counted, note
from twin.parsing.numbers import NUMBER, plain
from twin.railway.survey import LevelReading, LevelRows

_HEADINGS = {
    "site": r"(?:(?:serving|best) )?(?:site|mast|server|bts|gnb|enb|base station|cell)"
    r"(?: ?(?:id|name|no|code))?",
    "route": "route(?: ?id)?",
    "lat": "(?:gps )?lat(?:itude)?(?: deg)?",
    "lon": "(?:gps )?(?:lon|lng|long|longitude)(?: deg)?",
}
_AT = "at|chainage|kilometrage|mileage|position|distance|pk"
_LEVEL = (
    r"(?:(?:signal|rx|received|measured|predicted|median|ss) )*"
    r"(?:level|signal|strength|power|rx ?lev|rsrp|rssi|pegel|niveau)"
)
_STRONGEST = 25.0  # dBm. A higher figure is a loss, or has lost its sign.
_NO_SIGNAL = ("", "-", "nan", "n/a", "na", "#n/a", "none", "null", "no signal", "-inf")


def read_levels(path: Path) -> list[LevelRows]:
    """Each site's levels on each route. A row with no level breaks them, so nothing is drawn across it."""
    series: dict[tuple[str, str | None], list[LevelReading]] = defaultdict(list)
    for row in _read(path, drive=False):
        assert row.site
        series[row.site, row.route].append(row)
    found, repeated, lone = [], 0, 0
    for (site, route), rows in series.items():
        lowest: dict[float, float] = {}
        for row in rows:
            assert row.at is not None
            level = -math.inf if row.level is None else row.level
            repeated += lowest.get(row.at, level) != level
            lowest[row.at] = min(level, lowest.get(row.at, level))
        runs = [
            list(run)
            for heard, run in groupby(sorted(lowest.items()), lambda row: row[1] > -math.inf)
            if heard
        ]
        lone += sum(len(run) == 1 for run in runs)
        # A site that is nowhere heard still has rows, and so no other level.
        for run in [run for run in runs if len(run) > 1] or [[]]:
            places, levels = [at for at, _ in run], [level for _, level in run]
            found.append(LevelRows(site=site, route=route, line=rows[0].line, places=places, levels=levels))
    if repeated:
        note(f"{path.name} repeats a site and a place in {counted(repeated, 'row')}. The lowest was taken.")
    if lone:
        note(f"{path.name} has {counted(lone, 'level')} with no other of its site beside it, to no effect.")
    return found


def read_test_drive(path: Path) -> list[LevelReading]:
    """What a train measured. A row may leave out the site, and have a latitude and longitude for its km."""
    return _read(path, drive=True)


class _Columns:
    def __init__(self, headings: Sequence[str], drive: bool) -> None:
        self.at = DistanceColumns(headings, _AT, alone="km|kilomet(?:re|er)s?|miles?")
        self.names = {
            field: next((name for name in headings if re.fullmatch(pattern, name)), "")
            for field, pattern in _HEADINGS.items()
        }
        if not (drive and self.names["lat"] and self.names["lon"]):
            self.names |= {"lat": "", "lon": ""}
        matches = [re.fullmatch(rf"(?:{_LEVEL})(?: in)?(?: (db[mw]))?|(db[mw])", name) for name in headings]
        levels = [(match[0], match[1] or match[2] or "") for match in matches if match]
        level, self.unit = max(levels, key=lambda column: bool(column[1]), default=("", ""))
        self.names |= {"level": level, "at": self.at.main, "minor": self.at.minor}
        self.enough = bool(level and (self.at.main or self.names["lat"]) and (drive or self.names["site"]))

    def level(self, cell: str, marks: str) -> float | None:
        if (text := plain(cell)).lower() in _NO_SIGNAL:
            return None
        if (bare := re.fullmatch(NUMBER, text)) and not self.unit:
            raise InputError(f'"{cell}" has no unit. Add one to it, or to its heading, as in "level (dBm)".')
        if (
            level := decibels.level(f"{text} {self.unit.replace('db', 'dB')}" if bare else text, marks)
        ) > _STRONGEST:
            raise InputError(f'"{cell}" is more than a train can receive. Check its sign and its unit.')
        return level


def _read(path: Path, drive: bool) -> list[LevelReading]:
    wanted = '"km" (or "lat" and "lon") and "level (dBm)"; and, if you wish, "site" and "route"'
    wanted = wanted if drive else '"site", "km" and "level (dBm)"; and "route", if there are several'
    table = read_table(path, lambda headings: _Columns(headings, drive).enough, f"Name the columns {wanted}.")
    columns = _Columns(table.headings, drive)
    names = columns.names
    if not (numbered := table.numbered_rows(list(names.values()))):
        raise InputError("has no levels. Give a row for each.", str(path))
    cells = dict(zip(names, zip(*(row for _, row in numbered), strict=True), strict=True))
    marks = decimal_marks([*cells["at"], *cells["level"]], table.delimiter, path.name)
    # In a test drive, a blank site is one that was not noted.
    sites = (
        cells["site"]
        if drive
        else one_spelling(fill_down(cells["site"], "site", path.name), "site", path.name)
    )
    routes = fill_down(cells["route"], "route", path.name)
    found = []
    for index, (line, _) in enumerate(numbered):
        try:
            at = columns.at.read(cells["at"][index], cells["minor"][index], marks)
            lon, lat = cells["lon"][index], cells["lat"][index]
            degrees = parse_position(lon, lat) if lon or lat else None
            if at is None and degrees is None:
                raise InputError("this row has no position. Give it one, or remove the row.")
            if not drive and not sites[index]:
                raise InputError("this row names no site. Fill it in, or remove the row.")
            level = columns.level(cells["level"][index], marks)
        except InputError as error:
            raise table.error(error.problem, line) from None
        found.append(LevelReading(line, sites[index] or None, routes[index] or None, at, degrees, level))
    note_unread(table.unread(names.values()), path)
    return found
