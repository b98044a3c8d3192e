"""A test drive beside the model, and the scenario that it corrects."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from railtwin.display.coverage import MeasuredPoint, Residuals, TestDrive
from railtwin.scenario_writing import save_scenario
from twin.errors import InputError
from twin.events import Event
from twin.parsing.notes import counted
from twin.radio.axis import OVERRUN
from twin.radio.equipment import SiteNames, route_named
from twin.railway.survey import LevelReading
from twin.scenario import Scenario

_BIN = 10.0  # readings this close, in metres, count as one, or a train that stands would outweigh the line
_FEWEST = 10  # points from which a scenario may be corrected
_ANY = -1  # the site of a reading that names none

Bin = tuple[str, int, int]  # a route, a bin along it and a site


def compare(
    scenario: Scenario, readings: Sequence[LevelReading], file: Path, without: frozenset[int]
) -> TestDrive:
    """Sets each reading beside the level of its site, or of the strongest if it names none."""
    signal = scenario.railway.coverage.signal
    assert signal
    bins, off_track = _binned(scenario, readings, file)
    if not bins:
        raise InputError("has no reading on the track. Check its positions, and their unit.", str(file))
    keys = sorted(bins)
    places = np.array([fmean(place for place, _ in bins[key]) for key in keys])
    routes, sites = np.array([key[0] for key in keys]), np.array([key[2] for key in keys])
    spots = np.empty(len(keys))
    for route in dict.fromkeys(key[0] for key in keys):
        spots[routes == route] = signal.axis.spots(route, places[routes == route])
    (best, _), (expected, _) = signal.strongest(spots, without)
    order = np.argsort(sites, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(sites[order])) + 1):
        if (site := int(sites[rows[0]])) != _ANY:
            best[rows], expected[rows] = site, signal.levels([site], spots[rows])[:, 0]
    points = [
        MeasuredPoint(
            route=key[0],
            km=place / 1000,
            site=scenario.railway.sites[site].id if site != _ANY else None,
            measured_dbm=fmean(heard) if (heard := [v for _, v in bins[key] if v is not None]) else None,
            level_dbm=level if np.isfinite(level) else None,
        )
        for key, place, site, level in zip(
            keys, places.tolist(), best.tolist(), expected.tolist(), strict=True
        )
    ]
    errors: dict[str, list[float]] = defaultdict(list)
    for point in points:
        if point["site"] and point["measured_dbm"] is not None and point["level_dbm"] is not None:
            errors[point["site"]].append(point["measured_dbm"] - point["level_dbm"])
    covered = [
        point
        for point in points
        if (level := point["level_dbm"]) is not None and level >= signal.radio.required
    ]
    weak = sum(
        (level := point["measured_dbm"]) is None or level < signal.radio.threshold for point in covered
    )
    return TestDrive(
        **_residuals([error for own in errors.values() for error in own]).model_dump(),
        readings=len(readings),
        off_track=off_track,
        unheard=sum(point["measured_dbm"] is None and point["level_dbm"] is not None for point in points),
        unexpected=sum(point["measured_dbm"] is not None and point["level_dbm"] is None for point in points),
        under_threshold=weak / len(covered) if covered else None,
        sites={site.id: _residuals(errors[site.id]) for site in scenario.railway.sites if site.id in errors},
        points=points,
    )


def write_corrected(scenario: Scenario, drive: TestDrive, source: Path, file: Path) -> None:
    """Writes the scenario with the bias added to its levels, and the spread as its shadowing."""
    assert scenario.spec.radio
    if drive.bias_db is None or drive.spread_db is None or drive.compared < _FEWEST:
        problem = f"{counted(drive.compared, 'point')} cannot correct a model. Measure {_FEWEST} at least."
        raise InputError(problem, str(source))
    if file.exists() and file.samefile(source):
        raise InputError("the test drive is read from this file. Choose another name.", str(file))
    data = scenario.document.data
    radio = scenario.spec.radio
    # Places at which nothing was heard are missing from the spread, so it may be too small.
    spread = max(drive.spread_db, radio.shadowing) if drive.unheard else drive.spread_db
    learnt = {"correction": f"{radio.correction + drive.bias_db:.2f} dB", "shadowing": f"{spread:.2f} dB"}
    heading = f"# Written by railtwin coverage, from {counted(drive.compared, 'point')} of a test drive.\n"
    save_scenario(data | {"radio": data["radio"] | learnt}, file, heading, scenario)


def _residuals(errors: Sequence[float]) -> Residuals:
    return Residuals(
        compared=len(errors),
        bias_db=fmean(errors) if errors else None,
        spread_db=float(np.std(errors, ddof=1)) if errors[1:] else None,
    )


def _binned(
    scenario: Scenario, readings: Sequence[LevelReading], file: Path
) -> tuple[dict[Bin, list[tuple[float, float | None]]], int]:
    """The places and levels in each bin, and how many readings are off the track."""
    routes, projection = scenario.railway.routes, scenario.railway.projection
    names = SiteNames([site.id for site in scenario.railway.sites])
    bins: dict[Bin, list[tuple[float, float | None]]] = defaultdict(list)
    off_track = 0
    for line, name, route, place, degrees, level in readings:
        try:
            site = names.index(name) if name else _ANY
            if degrees and projection:
                named = route and route_named(route, routes)
                fix = Event(0.0, "position", route=named, lon=degrees[0], lat=degrees[1])
                route, place = scenario.locator.locate(fix) or (None, None)
            elif place is None:
                raise InputError('the track is only a length, and has no latitudes. Add a column "km".')
            else:
                route = route_named(route, routes)
        except InputError as error:
            raise InputError(error.problem, f"{file}:{line}") from None
        if route and place is not None and -OVERRUN <= place <= routes[route].length + OVERRUN:
            bins[route, round(place / _BIN), site].append((place, level))
        else:
            off_track += 1
    return bins, off_track
