"""`coverage`: the signal along each line, against what a train needs."""

import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from railtwin.display.coverage import CoverageResult
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.coverage import LineCoverage, sites_lost
from railtwin.studies.drives import compare, write_corrected
from twin.errors import InputError
from twin.parsing.notes import collecting
from twin.parsing.units import seconds
from twin.scenario import Scenario

_HANDOVER_TIME = "5 s"


def coverage(
    source: ScenarioSource,
    *,
    without: str | Sequence[str] = (),
    handover_time: str | float | timedelta = _HANDOVER_TIME,
    measured: str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
) -> CoverageResult:
    """Gives the level along each line, the gaps, the short overlaps, and what each site's loss uncovers.

    Args:
        source: The scenario, its file, or the name of a shipped example.
        without: Sites or elements to take as down. An element takes with it every site that needs it.
        handover_time: How long a train must be under both cells, to measure and to hand over.
        measured: A test drive's table, to set beside the model.
        output: A scenario file to write, with the levels corrected by the test drive.

    >>> coverage("reference-line").meets, coverage("reference-line", without="ru-5").meets
    (True, False)
    """
    scenario, ids = load(source), [without] if isinstance(without, str) else list(map(str, without))
    scenario.require_network("coverage")
    radio, time = scenario.spec.radio, seconds(handover_time, "--handover-time")
    if scenario.railway.stationary:
        raise InputError(f'"{scenario.name}" has no track to cover. Add "track" and "sites".')
    if measured and not radio:
        raise InputError('discs have no level to compare with. Add "radio" to the scenario.', "--measured")
    if output and not measured:
        raise InputError("there is nothing to correct the scenario by. Add --measured FILE.", "--output")
    lost, drive = sites_lost(scenario, ids), None
    with collecting() as notes:
        if measured:
            from connectors.files.levels import read_test_drive

            drive = compare(scenario, read_test_drive(Path(measured)), Path(measured), lost)
            if output:
                write_corrected(scenario, drive, Path(measured), Path(output))
    study = LineCoverage(scenario, lost)
    if ids and not lost:
        notes.append(f"Every site still works without {', '.join(ids)}.")
    if len(study.routes) < len(scenario.railway.routes):
        notes.append("The routes are so many that points and overlaps are given for one route of each line.")
    gaps, sites = study.gaps(), study.sites()
    least, weakest = study.weakest() or (None, None)
    result = CoverageResult(
        method="exact",
        meets=not gaps,
        length_km=sum(line.length for line in study.places.lines) / 1000,
        gap_km=sum(gap.length_km for gap in gaps),
        single_cover_km=sum(site.lost_km for site in sites),
        least_level_dbm=least,
        least_level_place=weakest,
        threshold_dbm=radio.threshold if radio else None,
        required_dbm=radio.required if radio else None,
        without=ids,
        handover_time_s=time,
        gaps=gaps,
        tunnels=study.tunnels(),
        short_overlaps=study.short_overlaps(time),
        sites=sites,
        measured=drive,
        output=str(output) if output else None,
        warnings=[*scenario.warnings, *notes],
        assumptions=_assumptions(scenario),
        points=[],
    )
    result.points = study.points()  # far too many to validate
    asked = None if handover_time == _HANDOVER_TIME else f"{time:g} s"
    result.record_inputs(scenario, "coverage", without=ids, handover_time=asked, measured=measured)
    return result


def _assumptions(scenario: Scenario) -> list[str]:
    signal = scenario.railway.coverage.signal
    if not signal:
        return ['Each site covers a disc. For levels, add "radio" to the scenario.']
    found = ["Levels are medians, from site to train. The way back, interference and load are left out."]
    if len(signal.profiles) < len(scenario.railway.sites):
        found.append(
            f"The formula {signal.radio.model} knows no terrain, and has not been compared with "
            "measurements on a railway. Antennas radiate alike in all directions. A real plan should bring "
            'its own "levels".'
        )
    return found
