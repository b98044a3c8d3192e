"""The columns of a mast list that say what each site radiates with: its height, its power and its cable."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from connectors.files.table import find_quantity, parse_cell
from twin.errors import InputError
from twin.parsing import decibels, units
from twin.parsing.notes import note
from twin.parsing.numbers import NUMBER, plain
from twin.railway.survey import Cable

_HEIGHT = "(?:height|höhe|hauteur)(?: agl)?"
_ANTENNA_HEIGHT = f"(?:antenna|ant) {_HEIGHT}|antennenhöhe"
_LENGTHS = {
    "height": f"(?:(?:mast|tower|site) )?{_HEIGHT}",
    "cable from": "cable (?:from|start)",
    "cable to": "cable (?:to|end)",
}
# Best first. A power in watts is as likely to be what the site draws.
_POWERS = (
    r"(?:max )?e ?i ?r ?p(?: in)?(?: (dbm|dbw|w|kw))?",
    r"(?:max )?erp(?: in)?(?: (dbm|dbw|w|kw))?",
    r"(?:(?:tx|transmit|radiated|output) )?power(?: in)? (dbm|dbw)",
)
_LOSSES = {
    "cable loss": r"cable loss(?: in)?(?: (db per .+))?",
    "coupling": r"coupling(?: loss)?(?: in)?(?: (db))?",
}
_DIPOLE = 2.15  # dB by which an EIRP exceeds the ERP


class AntennaColumns:
    """The heading of each field, in `names`. Without `levels`, only the ends of a cable are read."""

    def __init__(self, headings: Sequence[str], levels: bool) -> None:
        found = {field: find_quantity(headings, names, units.length) for field, names in _LENGTHS.items()}
        # A mast is taller than its antenna, and a site's height may be that of the ground.
        if (antenna := find_quantity(headings, _ANTENNA_HEIGHT, units.length))[0]:
            found["height"] = antenna
        found["eirp"] = _find(_POWERS, headings)
        found |= {field: _find([pattern], headings) for field, pattern in _LOSSES.items()}
        cabled = bool(found["cable from"][0] and found["cable to"][0])
        read = {"height": levels, "eirp": levels, "cable from": cabled, "cable to": cabled}
        self.names = {
            field: name if read.get(field, levels and cabled) else "" for field, (name, _) in found.items()
        }
        self._units = {field: unit for field, (_, unit) in found.items()}

    def read(self, cells: Mapping[str, str], marks: str) -> dict[str, Any]:
        """The fields of a `SiteRow` that a row's cells give."""
        height, start, end = (
            parse_cell(cells[field], units.length, self._units[field], marks) if cells[field] else None
            for field in _LENGTHS
        )
        if height is not None and height <= 0:
            raise InputError(f'"{cells["height"]}" is too small a height. Give more than zero.')
        eirp = decibels.level(self._quantity(cells, "eirp", "dBm"), marks) if cells["eirp"] else None
        if eirp is not None and "erp" in self.names["eirp"].split():
            eirp += _DIPOLE
        elif eirp is not None and "power" in self.names["eirp"]:
            note(f'The column "{self.names["eirp"]}" was taken as the EIRP, with no antenna gain added.')
        if start is None and end is None:
            return {"height": height, "eirp": eirp}
        if start is None or end is None or end <= start:
            raise InputError('a cable needs both ends. Give the lower kilometre under "cable from".')
        loss = (
            decibels.attenuation(self._quantity(cells, "cable loss", "dB/100 m"))
            if cells["cable loss"]
            else None
        )
        coupling = decibels.loss(self._quantity(cells, "coupling", "dB")) if cells["coupling"] else None
        return {
            "height": height,
            "eirp": eirp,
            "cable": Cable(start=start, end=end, loss=loss, coupling=coupling),
        }

    def _quantity(self, cells: Mapping[str, str], field: str, usual: str) -> str:
        """A cell with its unit, which may be in its heading."""
        if not re.fullmatch(NUMBER, plain(cell := cells[field])):
            return cell
        if not self._units[field]:
            raise InputError(f'"{cell}" has no unit. Add one to it, or to its heading, as in "({usual})".')
        return f"{cell} {self._units[field]}"


def _find(patterns: Sequence[str], headings: Sequence[str]) -> tuple[str, str]:
    """The first heading that matches, and the unit that it states."""
    matches = (re.fullmatch(pattern, name) for pattern in patterns for name in headings)
    return next(((match[0], match[1] or "") for match in matches if match), ("", ""))
