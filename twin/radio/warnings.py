"""Warnings about the radio's keys: a model outside its stated range, and keys that have no effect."""

from collections.abc import Iterator, Sequence

from twin.parsing.notes import counted, listed
from twin.radio.discs import Disc
from twin.radio.equipment import Equipment
from twin.radio.path_loss import RANGES
from twin.radio.signal import Signal
from twin.schema.radio import RadioSpec

_ELSE = "choose another model, or give a table of levels."


def radio_warnings(equipment: Equipment, discs: Sequence[Disc], signal: Signal | None) -> Iterator[str]:
    yield from equipment.warnings
    sites, rows = equipment.sites, [disc.row for disc in discs if disc.row]
    if not signal:
        cables = [row.cable for row in rows if row.cable]
        given = [
            key for key in ("height", "eirp") if any(getattr(s, key) is not None for s in (sites, *rows))
        ]
        given += [key for key in ("loss", "coupling") if any(getattr(c, key) is not None for c in cables)]
        if given:
            yield f'sites: without "radio", a site covers a disc, and {_keys(given)} not used.'
        return
    radio = signal.radio
    if sites.radius or any(row.radius for row in rows):
        yield 'sites: with "radio", levels decide what a site covers, and "radius" is not used.'
    if masts := [disc for site, disc in enumerate(discs) if site not in signal.profiles]:
        yield from _ranges(radio, equipment, masts)
        ranges = RANGES[radio.model or ""]
        if unused := [
            k for k in ("buildings", "streets") if k in radio.model_fields_set and not getattr(ranges, k)
        ]:
            yield f"radio: for {radio.model}, {_keys(unused)} not used."


def _ranges(radio: RadioSpec, equipment: Equipment, masts: Sequence[Disc]) -> Iterator[str]:
    ranges = RANGES[radio.model or ""]
    stated = f"{radio.model} is stated for"
    for key in ("frequency", "train_height", "buildings", "streets"):
        unit, size = ("MHz", 1e6) if key == "frequency" else ("m", 1)
        if (ends := getattr(ranges, key)) and not ends[0] <= (value := getattr(radio, key)) <= ends[1]:
            yield (
                f"radio.{key}: {value / size:,g} {unit} is out of range, since {stated} "
                f"{ends[0] / size:,g} to {ends[1] / size:,g} {unit}. Check it, {_ELSE}"
            )
    low, high = ranges.height
    if odd := [disc for disc in masts if not low <= (equipment.height(disc.row) or 0) <= high]:
        row = odd[0].row
        path = ".".join(map(str, equipment.path(row))) if row and row.height else "sites.height"
        yield (
            f"{path}: {equipment.height(row):g} m, the height of {_sites(odd)}, is out of range, since "
            f"{stated} {low:g} to {high:g} m. Check it, {_ELSE}"
        )
    low, high = ranges.distance
    if odd := [disc for disc in masts if not low <= disc.radius <= high]:
        yield (
            f"radio.model: {odd[0].radius / 1000:.3g} km, the reach of {_sites(odd)}, is out of range, since "
            f"{stated} {low / 1000:g} to {high / 1000:g} km. Check the power and the threshold, {_ELSE}"
        )


def _sites(discs: Sequence[Disc]) -> str:
    return f'site "{discs[0].id}"' + (
        f" (and so for {counted(len(discs) - 1, 'other')})" if discs[1:] else ""
    )


def _keys(keys: Sequence[str]) -> str:
    return listed((f'"{key}"' for key in keys), 4) + (" are" if keys[1:] else " is")
