"""A distance in the columns of a table: in one, or split over two units, as in miles and chains."""

import re
from collections.abc import Sequence

from connectors.files.table import find_quantity, parse_cell
from twin.errors import InputError
from twin.parsing import units

_SMALL = r"(?:.* )?(m|metres?|meters?|ch|chains?|yds?|yards?|ft|feet)"


class DistanceColumns:
    """The `main` column whose heading matches `names`, with its `unit`, and a `minor` one that follows it.

    Either may be blank. A unit that matches `alone` is a heading by itself, as "km" is.
    """

    def __init__(self, headings: Sequence[str], names: str, alone: str = "") -> None:
        self.main, self.unit = find_quantity(headings, names, units.length, alone)
        self.minor = self._minor_unit = ""
        after = headings[headings.index(self.main) + 1 :][:1] if self.main else []
        if after and (match := re.fullmatch(_SMALL, after[0])):
            subject = after[0].removesuffix(match[1]).strip().removesuffix(" in")
            unit = self.unit or ("mi" if self.main == "mileage" else "")
            if (units.length.size(unit) or 0) >= 1000 and re.fullmatch(f"(?:{names}|offset|plus)?", subject):
                self.unit, self.minor, self._minor_unit = unit, after[0], match[1]

    def read(self, main: str, minor: str, marks: str) -> float | None:
        """The metres in a row's two cells, or None if both are blank."""
        whole = parse_cell(main, units.length, self.unit, marks) if main else None
        if not minor:
            return whole
        rest, size = parse_cell(minor, units.length, self._minor_unit, marks), units.length(f"1 {self.unit}")
        if whole is None:
            return rest
        if rest < size and abs(whole / size - round(whole / size)) < 1e-9:
            return whole + (-rest if main.startswith("-") else rest)
        if abs(whole - rest) <= size / 20:  # the same distance twice
            return whole
        raise InputError(
            f'"{main}" under "{self.main}" and "{minor}" under "{self.minor}" are neither one distance '
            "nor its two parts. Keep one column."
        )
