"""Estimates the rates of each kind of part, and writes them as a scenario that extends the original."""

import math
from collections.abc import Mapping
from operator import mul
from pathlib import Path
from typing import Any

from railtwin.display.calibration import PartEstimate
from railtwin.snapshots import write_snapshot
from railtwin.studies.analysis import headline
from railtwin.studies.dependence import LearntDependence
from twin.distributions import (
    Distribution,
    Exponential,
    PeriodicMaintenance,
    Uniform,
    rescaled,
)
from twin.errors import InputError
from twin.history.service_records import ServiceRecord, whole_part
from twin.kpis.observed import RecordKpis
from twin.parsing.notes import counted, listed
from twin.parsing.times import parse_time
from twin.parsing.units import HOUR, YEAR, show_duration
from twin.parsing.yamltext import dump_yaml
from twin.scenario import Scenario
from twin.scenario.document import Document
from twin.scenario.overrides import assign
from twin.schema.equipment import PartSpec
from twin.statistics.lifetimes import mean_life, mean_repair

_MARK = "# Written by railtwin calibrate"
_UNEXPLAINED = "unexplained"
_FEW = 5  # failures, under which the interval of an MTTF spans a factor of nine or more
_ROUNDING = 0.01  # the share by which a scenario may be better than the record and count as equal


def estimate_part(record: ServiceRecord, part: PartSpec | None) -> PartEstimate:
    mttf, lives = mean_life(record.failures, list(map(mul, record.working, record.own_share)))
    mttr, repairs = mean_repair(record.repairs, record.open_repairs)
    life, repair = (part.lifetime, part.repair_time) if part else (None, None)
    return PartEstimate(
        units=len(record.failures),
        failed_units=sum(map(bool, record.failures)),
        failures=sum(record.failures),
        open_repairs=len(record.open_repairs),
        working_h=sum(record.working) / HOUR,
        mttf_h=_in_hours(mttf),
        mttf_h_ci=(_in_hours(lives[0]), _in_hours(lives[1])),
        mttr_h=_in_hours(mttr),
        mttr_h_ci=(_in_hours(repairs[0]), _in_hours(repairs[1])),
        assumed_mttf_h=_in_hours(life.mean if life else None),
        assumed_mttr_h=_in_hours(
            None if repair is None or isinstance(repair, PeriodicMaintenance) else repair.mean
        ),
    )


def _in_hours(seconds: float | None) -> float | None:
    return None if seconds is None else seconds / HOUR


class CalibratedScenario:
    """What a history changes in a scenario, with what its reader must be warned of.

    `kpis` are the record's own figures over the last `period` seconds, in which `scenario` was in force.
    """

    def __init__(
        self,
        scenario: Scenario,
        estimates: Mapping[str, PartEstimate],
        records: Mapping[str, ServiceRecord],
        kpis: RecordKpis,
        period: float,
        dependence: LearntDependence,
    ) -> None:
        self.scenario, self.written = scenario, scenario.document.data
        self.changes: dict[tuple[str, ...], Any] = {}
        self.warnings = list(dependence.warnings())
        for name, failover in dependence.failovers.items():
            if failover.failed:  # a run of successes is no ground for 100 %
                share = math.floor(1e6 * (1 - failover.failed / failover.switchovers) + 1e-6) / 1e4
                self.changes["functions", name, "failover", "succeeds"] = f"{share:g} %"
        for name, estimate in estimates.items():
            self._learn(name, estimate, records[name])
        for name in dict.fromkeys(function.name for function in scenario.topology.functions.values()):
            if ("parts", whole_part(name)) in self.changes:
                self._fit_whole_part(name, estimates[whole_part(name)])
        self._make_up_shortfall(kpis, period)
        if thin := [
            f"{name} ({part.failures})" for name, part in estimates.items() if 0 < part.failures < _FEW
        ]:
            self.warnings.append(
                f"Few failures were seen of {listed(thin)}, so the MTTF may be several times out."
            )
        if lost := kpis.rejected + kpis.unmapped:
            self.warnings.append(
                f"{counted(lost, 'message')} could not be read or placed, and may have told of failures. "
                'See "railtwin rejected".'
            )

    def write(self, file: Path, period: str) -> None:
        """Writes the calibrated scenario to `file`.

        The original goes beside `file`, as the database holds it: its own files may have changed or gone.
        """
        original = file.parent / f"{file.stem}.original.yaml"
        try:
            for path in (file, original):
                if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
                    raise InputError(
                        "was not written by calibrate, so it is kept. Choose another name.", str(path)
                    )
            whole = self._applied(
                write_snapshot(self.scenario, original, f"{_MARK}: the scenario as the database holds it.\n")
            )
            data: dict[str, Any] = {"name": f"{self.scenario.name}, calibrated", "extends": original.name}
            if self.warnings:
                data["warnings"] = [f"Calibrated on {period}. {warning}" for warning in self.warnings]
                data["warnings"] += self.scenario.spec.warnings
            # `extends` replaces a part, a function or the backhaul whole, so each is written in full.
            for section, name, *_ in self.changes:
                data.setdefault(section, {})[name] = whole[section][name]
            data |= {"backhaul": whole["backhaul"]} if "backhaul" in data else {}
            file.write_text(f"{_MARK}, from the history of {period}.\n{dump_yaml(data)}", encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot be written ({error.strerror}). Check the path.", str(file)) from None

    def _applied(self, data: dict[str, Any]) -> dict[str, Any]:
        for keys, value in self.changes.items():
            data, _ = assign(data, keys, value)
        return data

    def _learn(self, name: str, estimate: PartEstimate, record: ServiceRecord) -> None:
        spec = self.scenario.spec.parts.get(name)
        life, repair = (spec.lifetime, spec.repair_time) if spec else (None, None)
        mttr = estimate.mttr_h
        if mttr is None and record.open_repairs:
            so_far = sum(record.open_repairs) / len(record.open_repairs) / HOUR
            if life is None or so_far > (estimate.assumed_mttr_h or math.inf):
                mttr = so_far
                self.warnings.append(
                    f"No repair of {name} has ended, so the time down so far stands for its length."
                )
        learnt: dict[str, Any] = {}
        dropped = ["availability"]
        if estimate.mttf_h:
            learnt |= _rescaled(life, estimate.mttf_h, "life", "mttf")
            dropped += ["life", "mttf", "mtbf"]
        # Periodic maintenance is a policy, and a pod without a repair is replaced by its orchestrator.
        if mttr is not None and (life is None or repair) and not isinstance(repair, PeriodicMaintenance):
            learnt |= _rescaled(repair, mttr, "repair", "mttr")
            dropped += ["repair", "mttr"]
        if len(learnt) >= (1 if life else 2):
            written = self.written["parts"][name] if spec else {}
            self.changes["parts", name] = learnt | {
                k: value for k, value in written.items() if k not in dropped
            }

    def _fit_whole_part(self, function: str, estimate: PartEstimate) -> None:
        spec, part = self.scenario.spec, whole_part(function)
        if function in spec.functions:
            self.changes["functions", function, "needs", part] = 1
        elif function == "link":
            self.changes["backhaul", "link"] = (spec.backhaul and spec.backhaul.link) or part
        else:
            nodes = self.scenario.transport.nodes.items()
            bare = (name for name, node in nodes if node["kind"] == "hub" and "part" not in node)
            self.changes.update({("backhaul", "hubs", name): part for name in bare})
        self.warnings.append(
            f"{counted(estimate.failures, 'failure')} of a whole {function} named no part. The part {part} "
            "stands for them, and no spare of another part helps against it. Map alarms to parts."
        )

    def _make_up_shortfall(self, kpis: RecordKpis, period: float) -> None:
        """Adds a function that fails as often and as long as the record did beyond what the parts explain."""
        if not kpis.start or not kpis.end or not (recorded := parse_time(kpis.end) - parse_time(kpis.start)):
            return
        old = self.scenario
        try:
            exact = headline(Scenario(Document(self._applied(self.written)), old.survey, earlier=old))
        except InputError as error:
            self.warnings.append(f"The scenario could not be compared with the record: {error}")
            return
        watched = min(recorded / period, 1.0)  # in the rest of the period, nothing failed
        trains = exact.connection.with_switching.unavailability or exact.connection.unavailability
        down = rate = 0.0
        for seen, expected in ((kpis.network, exact.network.unavailability), (kpis.connection, trains)):
            if not seen.unavailability or expected is None:
                continue
            if (share := seen.unavailability * watched) > expected * (1 + _ROUNDING):
                missing = (share - expected) / (1 - expected)
                down, rate = max(down, missing), max(rate, missing / (seen.mttr_h or period / HOUR))
        if kpis.network.mttf_h and exact.network.unavailability is not None:
            often = watched / kpis.network.mttf_h
            expected_often = 1 / (exact.network.mttf_h or math.inf)
            if (exact.network.mttf_h or not exact.network.unavailability) and often > expected_often * (
                1 + _ROUNDING
            ):
                rate = max(rate, often - expected_often)
        if not rate:
            return
        down, name = min(down, 0.999), _UNEXPLAINED
        while name in old.spec.functions or name in old.spec.parts:
            name += "-more"
        mttr = max(down / (1 - down) / rate, 1 / HOUR)
        self.changes["parts", name] = {"mttf": _hours(1 / rate), "mttr": _hours(mttr)}
        self.changes["functions", name] = {"role": "core", "needs": {name: 1}}
        yearly = show_duration(mttr * rate * (1 - down) * YEAR)
        self.warnings.append(
            "The record is worse than its parts explain: units failed together, or where it hurt trains "
            f'most. A core function, "{name}", makes up the difference: {yearly} a year, for every train.'
        )


def _rescaled(old: Distribution | None, mean: float, key: str, short_key: str) -> dict[str, Any]:
    """The distribution that the scenario chose, with a new mean in hours."""
    if mean == 0:
        return {key: "0 s"}
    if old is None or isinstance(old, Exponential) or old == Uniform(0, 0):
        return {short_key: _hours(mean)}
    return {key: rescaled(old, mean, _hours)}


def _hours(value: float) -> str:
    return f"{value:.6g} h" if value >= 1 else f"{value * HOUR:.6g} s"
