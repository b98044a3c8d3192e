"""Loading and changing scenarios: the document, and the other files that it names."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from railtwin.examples import find_scenario
from twin import limits
from twin.document import Document, file_paths, read_document
from twin.errors import InputError, ScenarioError
from twin.scenario import Scenario
from twin.schema import Spec
from twin.settings import parse_setting
from twin.survey import Survey, TrackSurvey
from twin.text import read_text

Source = Scenario | str | os.PathLike[str]
Settings = Mapping[str, Any] | Iterable[str]
T = TypeVar("T")


def load(source: Source, set: Settings = ()) -> Scenario:
    """A scenario from a file, the name of a shipped example, or another scenario.

    `set` changes values at dotted paths: `{"sites.count": 15}`, or `["sites.count=15"]` as `--set` has it.
    """
    pairs = (
        set.items()
        if isinstance(set, Mapping)
        else map(parse_setting, [set] if isinstance(set, str) else set)
    )
    earlier = source if isinstance(source, Scenario) else None
    document = earlier.document if earlier else read_document(find_scenario(str(source)), find_scenario)
    for path, value in pairs:
        document = document.set(path, value)
    if earlier and document is earlier.document:
        return earlier
    spec = document.validate()
    with document.locating():
        return Scenario(document, _survey(document, spec, earlier), spec)


def _survey(document: Document, spec: Spec, earlier: Scenario | None) -> Survey:
    """Reads the files that the document names, apart from those that `earlier` has read already."""
    old = earlier.survey if earlier else Survey()
    known = {keys: Path(file) for keys, file in file_paths(earlier.document.data)} if earlier else {}
    found: dict[str, Any] = {"curves": {}}
    for keys, name in file_paths(document.data):
        file, before = Path(name), known.get(keys)
        same = before is not None and file == before.absolute()
        if keys[0] == "track":
            same = same and earlier is not None and _day(earlier.spec) == _day(spec)
            found["track"] = old.track if same else _reading(keys, _read_track, file, spec)
        elif keys[0] == "sites":
            from connectors.sitelist import read_sites

            found["sites"] = old.sites if same else _reading(keys, read_sites, file)
        elif keys[0] == "autoscaler":
            found["policy"] = old.policy if same else _reading(keys, _read_policy, file)
        else:
            from connectors.curves import read_curve

            found["curves"][keys[1]] = old.curves[keys[1]] if same else _reading(keys, read_curve, file)
    return Survey.model_construct(**found)


def _day(spec: Spec) -> object:
    return spec.track and (spec.track.date, spec.track.routes)


def _reading(keys: tuple[str, ...], read: Callable[..., T], *arguments: Any) -> T:
    try:
        return read(*arguments)
    except InputError as error:
        raise ScenarioError(str(error), keys) from None


def _read_track(file: Path, spec: Spec) -> TrackSurvey:
    assert spec.track
    if spec.track.geojson:
        from connectors.geojson import read_track

        return read_track(file)
    from connectors.gtfs import read_gtfs

    return read_gtfs(file, spec.track.date, spec.track.routes)


def _read_policy(file: Path) -> dict[str, Any]:
    text = read_text(file, limits.SCENARIO_BYTES)
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError, RecursionError):
        raise InputError('is not a saved policy. Make one with "railtwin train".', str(file)) from None
