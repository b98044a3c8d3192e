"""`calibrate`: failure and repair rates learnt from a twin's history."""

import os
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from agents.replay.record import instant
from railtwin.display.calibration import CalibrationResult
from railtwin.history.opening import StoredRecord
from railtwin.studies.calibration import CalibratedScenario, estimate_part
from railtwin.studies.dependence import LearntDependence
from twin.errors import InputError
from twin.history.own_failures import attribute
from twin.history.service_records import TopologyEra, service_records, whole_part
from twin.parsing.times import format_time

_ASSUMPTIONS = (
    "Every unit in the scenario is taken to be monitored. One that sends no telemetry counts as never "
    "failing, which makes the MTTF too long.",
    "Failure rates are taken to be constant, so wear that has not set in yet does not show. Work that was "
    "announced is no failure, even if it overran. Work that was not announced counts as one.",
    "A repair runs from the report of the failure to the report of the recovery.",
)
_OF_FAILOVER = (
    "A switchover that fails is taken to be reported. Where no successful one ever is, each loss of an "
    "active unit with a working spare and no such report counts as a success."
)


def calibrate(
    db: str | os.PathLike[str],
    *,
    twin: str = "default",
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    output: str | os.PathLike[str] | None = None,
) -> CalibrationResult:
    """Estimates the MTTF and mean repair time of each kind of part, and how often failover succeeds.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        twin: The twin's name in the database.
        start: When monitoring began, if that was before the first event. The time between counts as time in
            which nothing failed.
        end: When monitoring ended; by default, at the latest event.
        output: A scenario file to write, which extends the original with the estimates. It is never better
            than the record, and carries the warnings.
    """
    with StoredRecord(db, twin=twin) as history, history.snapshot():
        zone = history.scenario_at().timezone
        since, until = instant(start, "--from", zone), instant(end, "--to", zone)
        if not (recorded := history.period()):
            raise InputError(
                f'the twin "{twin}" has no events to learn from. Record some with ingest or live.'
            )
        first, last = recorded[0] if since is None else since, recorded[1] if until is None else until
        if first >= last:
            period = f"from {format_time(first)} to {format_time(last)}"
            raise InputError(f"the period {period} holds no time. Give a longer one with --from and --to.")
        changes = {version.since for version in history.versions()[1:] if first < version.since < last}
        bounds = pairwise([first, *sorted(changes), last])
        eras = [TopologyEra(history.scenario_at(era[0]).topology, *era) for era in bounds]
        scenario = history.scenario_at(None if end is None else last)
        kinds = [
            "reported",
            "planned",
            "down",
            "unknown",
            *["trip"] * any(era.topology.terminals for era in eras),
        ]
        attribution = attribute(history.spans(kinds, min(first, recorded[1]), last), history.in_force)
        kpis = history.kpis(eras[-1].start, last)  # earlier versions were other designs
    records, unattributed = service_records(eras, attribution.spans)
    dependence = LearntDependence(scenario, eras, attribution, records)
    parts = scenario.spec.parts
    names = [name for name in parts if name in records] + [name for name in records if name not in parts]
    wholes = {whole_part(function.name) for function in scenario.topology.functions.values()}
    estimates = {
        name: estimate_part(records[name], parts.get(name))
        for name in names
        if name in parts or name in wholes
    }
    calibrated = CalibratedScenario(scenario, estimates, records, kpis, last - eras[-1].start, dependence)
    result = CalibrationResult(
        method="observed",
        start=format_time(first),
        end=format_time(last),
        parts=estimates,
        unattributed=unattributed,
        failovers=dependence.failovers,
        shared=dependence.shared,
        clustering=dependence.clustering,
        warnings=calibrated.warnings,
        output=output and str(output),
        assumptions=[*_ASSUMPTIONS, *[_OF_FAILOVER] * bool(dependence.failovers)],
    )
    if output:
        calibrated.write(Path(output), f"{result.start} to {result.end}")
    result.record_inputs(scenario, "calibrate", db=db, twin=twin, **{"from": start, "to": end})
    return result
