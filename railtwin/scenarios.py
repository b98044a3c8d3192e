"""Loading and changing scenarios: the document, and the other files that it names."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from railtwin.examples import find_scenario
from railtwin.snapshots import SUFFIX, read_snapshot, reading_choices
from twin import limits
from twin.errors import InputError, ScenarioError
from twin.gc_tuning import in_bulk
from twin.parsing.notes import collecting
from twin.parsing.text import read_text
from twin.railway.site_lines import on_their_lines
from twin.railway.survey import Survey, TrackSurvey
from twin.scenario import Scenario
from twin.scenario.document import Document, file_paths, read_document
from twin.scenario.overrides import parse_setting
from twin.schema import Spec

ScenarioSource = Scenario | str | os.PathLike[str]
Settings = Mapping[str, Any] | Iterable[str]

_FIELDS = {
    "track": "track",
    "sites": "sites",
    "radio": "levels",
    "services": "curves",
    "autoscaler": "policy",
    "backhaul": "links",
}


def load(source: ScenarioSource, set: Settings = ()) -> Scenario:
    """Reads a scenario, or changes one.

    Args:
        source: A scenario file, the name of a shipped example, an exported incident, or another scenario.
        set: Values at dotted paths, as `{"sites.count": 15}` or `["sites.count=15"]`.

    >>> load("reference-line", {"name": "Longer line"}).name
    'Longer line'
    """
    pairs = (
        set.items()
        if isinstance(set, Mapping)
        else map(parse_setting, [set] if isinstance(set, str) else set)
    )
    earlier = source if isinstance(source, Scenario) else _of_incident(source)
    with collecting() as notes:
        document = earlier.document if earlier else read_document(find_scenario(str(source)), find_scenario)
    for path, value in pairs:
        document = document.set(path, value)
    if earlier and document is earlier.document:
        return earlier
    spec = document.validate()
    with document.locating(), in_bulk():
        return Scenario(document, _survey(document, spec, earlier, notes), spec, earlier)


def _of_incident(file: str | os.PathLike[str]) -> Scenario | None:
    if not os.fspath(file).lower().endswith(".jsonl"):
        return None
    from railtwin.history.file_record import FileRecord

    record = FileRecord(file)
    return record.in_force(record.period()[1])


def _survey(document: Document, spec: Spec, earlier: Scenario | None, notes: list[str]) -> Survey:
    """Reads the files that the document names, apart from those that `earlier` has read already."""
    old = earlier.survey if earlier else Survey()
    known = (
        {keys: Path(file).absolute() for keys, file in file_paths(earlier.document.data)} if earlier else {}
    )
    if earlier:
        before, now = reading_choices(earlier.spec), reading_choices(spec)
        known = {keys: file for keys, file in known.items() if before.get(keys[0]) == now.get(keys[0])}
        if earlier.spec.track != spec.track and any(row.line and row.lat is None for row in old.sites or ()):
            known.pop(("sites", "file"), None)  # its sites were put on the lines of the old track
        # Heights and powers are read only for levels. A stored scenario may have no file to read again.
        if bool(earlier.spec.radio) != bool(spec.radio) and known.get(("sites", "file"), Path()).is_file():
            del known["sites", "file"]
    found: dict[str, Any] = {"curves": {}}
    noted = {"scenario": old.notes.get("scenario", notes)}
    for keys, name in file_paths(document.data):
        field, label = _FIELDS[keys[0]], ".".join(keys)
        if known.get(keys) == Path(name):
            content = old.curves[keys[1]] if field == "curves" else getattr(old, field)
            noted[label] = old.notes.get(label, [])
        else:
            try:
                with collecting() as noted[label]:
                    content = _read(keys, Path(name), spec)
            except InputError as error:
                raise ScenarioError(str(error), keys) from None
        found[field] = found[field] | {keys[1]: content} if field == "curves" else content
    if "sites" in found and spec.sites:
        lines = found["track"].lines if "track" in found else []
        found["sites"], doubts = on_their_lines(found["sites"], lines, spec.sites.line)
        noted["sites.file"] = list(dict.fromkeys([*noted["sites.file"], *doubts]))
    return Survey.model_construct(**found, notes={label: notes for label, notes in noted.items() if notes})


def _read(keys: tuple[str, ...], file: Path, spec: Spec) -> Any:
    field = _FIELDS[keys[0]]
    if file.name.endswith(SUFFIX):
        return read_snapshot(file, keys, spec)
    if field == "sites":
        from connectors.files.sitelist import read_sites

        return read_sites(file, spec.sites.crs if spec.sites else None, levels=bool(spec.radio))
    if field == "levels":
        from connectors.files.levels import read_levels

        return read_levels(file)
    if field == "links":
        from connectors.files.links import read_links

        return read_links(file)
    if field == "curves":
        from connectors.files.curves import read_curve

        return read_curve(file)
    return _read_track(file, spec) if field == "track" else _read_policy(file)


def _read_track(file: Path, spec: Spec) -> TrackSurvey:
    assert spec.track
    if not spec.track.gtfs:
        from connectors.files.track import read_track

        # Under "geojson", trains have always kept their own speed.
        return read_track(file, spec.track.crs, spec.track.routes, speeds=not spec.track.geojson)
    from connectors.gtfs import read_gtfs

    return read_gtfs(file, spec.track.date, spec.track.routes)


def _read_policy(file: Path) -> dict[str, Any]:
    text = read_text(file, limits.SCENARIO_BYTES)
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        raise InputError('is not a saved policy. Make one with "railtwin train".', str(file)) from None
