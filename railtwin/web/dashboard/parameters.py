"""The values of a scenario that a page may change. A request gives only numbers, within these bounds."""

import statistics
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from functools import partial
from typing import Any

from pydantic import Field, PrivateAttr

from agents.replay.candidates import tied_to_sites
from twin import distributions as durations
from twin.errors import InputError
from twin.parsing.units import DAY, HOUR, MINUTE, YEAR
from twin.radio.equipment import Equipment
from twin.results import Data
from twin.scenario import Scenario
from twin.scenario.overrides import join_path
from twin.schema import Spec

_MOST_SITES = 5000
_MOST_SPARES = 3
_UNITS = (("y", YEAR, 1), ("d", DAY, 2), ("h", HOUR, 1), ("min", MINUTE, 2))


class Parameter(Data):
    id: str
    """The path that it sets."""
    group: str
    label: str
    unit: str = ""
    value: float
    low: float
    high: float
    whole: bool = False
    log: bool = False
    """Whether its slider multiplies, as suits a range of several decades."""
    replays: bool = True
    """Whether it bears on a replay, which keeps the recorded failures and movements."""
    _write: Callable[[float], Any] = PrivateAttr()

    def writing(self, write: Callable[[float], Any]) -> "Parameter":
        self._write = write
        return self

    def setting(self, value: float) -> Any:
        """What the scenario holds at `id` for this value."""
        if not self.low <= value <= self.high or (self.whole and value != int(value)):
            bounds = f"from {self.low:g} to {self.high:g} {self.unit}".strip()
            raise InputError(
                f"{value:g} is out of range. Give a {'whole ' * self.whole}number {bounds}.", self.label
            )
        return self._write(value)


class DesignRequest(Data):
    changes: dict[str, float] = Field(default_factory=dict, max_length=200)
    """A number for each parameter that is moved, by its id."""


class Parameters:
    def __init__(self, scenario: Scenario) -> None:
        spec = scenario.spec
        found = [*_sites(scenario), *_redundancy(scenario), *_fallbacks(spec), *_trains(spec), *_parts(spec)]
        found += [*_shared_risks(spec), *_healing(spec)]
        self.all = {parameter.id: parameter for parameter in found if parameter.low < parameter.high}

    def find(self, id: str) -> Parameter:
        if id not in self.all:
            raise InputError(
                f'"{id[:80]}" cannot be changed from the dashboard. Use --set on the command line.'
            )
        return self.all[id]

    def settings(self, changes: Mapping[str, float]) -> dict[str, Any]:
        """The changes as `load` takes them, in the order of the parameters."""
        written = {id: self.find(id).setting(value) for id, value in changes.items()}
        return {id: written[id] for id in self.all if id in written}


def _short(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _count(id: str, group: str, label: str, value: int, low: int, high: int, unit: str = "") -> Parameter:
    parameter = Parameter(
        id=id, group=group, label=label, unit=unit, value=value, low=low, high=high, whole=True
    )
    return parameter.writing(int)


def _around(
    id: str, group: str, label: str, value: float, unit: str, factor: float, **rest: Any
) -> Parameter:
    bounds = {"value": _short(value, 6), "low": _short(value / factor), "high": _short(value * factor)}
    parameter = Parameter(id=id, group=group, label=label, unit=unit, log=True, **bounds, **rest)
    return parameter.writing(lambda number: f"{number:.12g} {unit}")


def _unit(seconds: float) -> tuple[str, float]:
    return next(((unit, size) for unit, size, least in _UNITS if seconds >= least * size), ("s", 1.0))


def _sites(scenario: Scenario) -> Iterator[Parameter]:
    sites, placed = scenario.spec.sites, scenario.railway.sites
    if sites is None:
        return
    coverage, radio = scenario.railway.coverage, scenario.spec.radio
    rows = [coverage.given(site) for site in range(len(placed))]
    masts = [row for site, row in enumerate(rows) if coverage.is_round(site)]
    radius = statistics.median([*filter(None, map(coverage.antenna_reach, range(len(placed))))] or [0]) / 1000
    if tied_to_sites(scenario):
        pass
    elif sites.count:
        most = min(max(3 * sites.count, 20), max(sites.count, _MOST_SITES))
        yield _count("sites.count", "Sites", "Sites", sites.count, 1, most)
    elif sites.spacing:
        yield _around("sites.spacing", "Sites", "Spacing", sites.spacing / 1000, "km", 4)
    elif len(masts) == len(rows):  # new sites would have no cables
        like: dict[str, str] = {"radius": f"{radius:.12g} km"}
        if radio:
            equipment, row = Equipment(scenario.spec), rows[len(rows) // 2]
            like = {"height": f"{equipment.height(row):.12g} m", "eirp": f"{equipment.eirp(row):.12g} dBm"}
        usual = _short(max(route.length for route in scenario.railway.routes.values()) / len(placed) / 1000)
        parameter = _around("sites", "Sites", "New sites, spaced at", usual, "km", 4)
        yield parameter.writing(lambda km: {"spacing": f"{km:.12g} km"} | like)
    if radio:
        if sites.height and any(not (row and row.height) for row in masts):
            yield _around("sites.height", "Sites", "Height", sites.height, "m", 3)
        if sites.eirp is not None and any(not row or row.eirp is None for row in masts):
            yield _decibels("sites.eirp", "Power (EIRP)", sites.eirp)
        yield _decibels("radio.threshold", "Threshold", radio.threshold)
    elif masts and (
        not any(row and row.radius for row in rows) or isinstance(scenario.document.data["sites"], list)
    ):
        yield _around("sites.radius", "Sites", "Radius", radius, "km", 4)


def _decibels(id: str, label: str, dbm: float) -> Parameter:
    bounds: dict[str, Any] = {"value": _short(dbm, 6), "low": round(dbm) - 15, "high": round(dbm) + 15}
    parameter = Parameter(id=id, group="Sites", label=label, unit="dBm", whole=True, **bounds)
    return parameter.writing(lambda number: f"{number:g} dBm")


def _redundancy(scenario: Scenario) -> Iterator[Parameter]:
    spec, group = scenario.spec, "Redundancy"
    tied = any(cluster.per == "cu" for cluster in spec.clusters.values())  # no CU's count can change alone
    for name, function in spec.functions.items():
        for part, (k, n) in function.needs.items():
            id = join_path("functions", name, "needs", part)
            label = name if name == part else f"{name} {part}"
            parameter = _count(id, group, label, n, k, n + _MOST_SPARES, f"for {k}" if k > 1 else "fitted")
            yield parameter.writing(lambda fitted, k=k: f"{k} of {fitted:.0f}")  # type: ignore[misc]
        for key, service in function.microservices.items():
            id, pods = join_path("functions", name, "microservices", key, "replicas"), service.replicas
            yield _count(id, group, f"{name} {key}", pods, service.need, pods + _MOST_SPARES, "pods")
        if function.role == "cu" and not function.serves and not tied:
            count, sites = function.count or 1, len(scenario.railway.sites)
            most = max(min(sites, 4 * count + 4), count)
            yield _count(join_path("functions", name, "count"), group, f"{name} instances", count, 1, most)
    for name, cluster in spec.clusters.items():
        id, nodes = join_path("clusters", name, "nodes"), cluster.nodes
        yield _count(id, group, f"{name} cluster", nodes, 1, nodes + _MOST_SPARES, "nodes")
    if spec.backhaul:
        yield _count("backhaul.paths", group, "Backhaul", spec.backhaul.paths, 1, 2, "paths")


def _fallbacks(spec: Spec) -> Iterator[Parameter]:
    group = "Batteries and crews"
    for name, function in spec.functions.items():
        if function.backup or function.backup_cost:
            hours, key = function.backup / HOUR, join_path("functions", name, "backup")
            bounds: dict[str, Any] = {"value": _short(hours, 6), "low": 0, "high": max(4 * _short(hours), 24)}
            parameter = Parameter(id=key, group=group, label=f"{name} battery", unit="h", **bounds)
            yield parameter.writing(lambda hours: f"{hours:.12g} h")
    for name, crew in spec.crews.items():
        id = partial(join_path, "crews", name)
        yield _count(id("count"), group, f"{name} crews", crew.count, 1, 2 * crew.count + _MOST_SPARES)
        if crew.travel.mean:
            yield _mean(id("travel"), group, f"{name} travel", crew.travel)
    for name, function in spec.functions.items():
        if failover := function.failover:
            id = partial(join_path, "functions", name, "failover")
            yield _share(id("succeeds"), "Failover", f"{name} succeeds", failover.succeeds, 1)
            if failover.takes.mean:
                yield _mean(id("takes"), "Failover", f"{name} takes", failover.takes)
            if failover.manual and failover.manual.mean:
                yield _mean(id("manual"), "Failover", f"{name} by hand", failover.manual)


def _shared_risks(spec: Spec) -> Iterator[Parameter]:
    """A replay keeps the recorded failures, so none of these bears on it."""
    group = "Shared risks"
    for name, hazard in spec.hazards.items():
        id, (unit, size) = partial(join_path, "hazards", name), _unit(hazard.every)
        yield _around(id("every"), group, f"{name} every", hazard.every / size, unit, 30, replays=False)
        yield _share(id("each"), group, f"{name} strikes each", hazard.each, 1, replays=False)
    for name, part in spec.parts.items():
        if common := part.common_cause:
            id, label = partial(join_path, "parts", name), f"{name} common cause"
            parameter = _share(id("common_cause"), group, label, common.share, 0.2, replays=False)
            yield parameter.writing(partial(_common_cause, common.across))


def _common_cause(across: str, percent: float) -> dict[str, str]:
    return {"share": f"{percent:.12g} %", "across": across}


def _share(id: str, group: str, label: str, share: float, most: float, **rest: Any) -> Parameter:
    bounds = {"value": _short(100 * share, 9), "low": 0, "high": _short(100 * min(max(most, 2 * share), 1))}
    parameter = Parameter(id=id, group=group, label=label, unit="%", **bounds, **rest)
    return parameter.writing(lambda percent: f"{percent:.12g} %")


def _trains(spec: Spec) -> Iterator[Parameter]:
    if spec.trains and spec.trains.speed and spec.trains.every:
        yield _around("trains.speed", "Trains", "Speed", spec.trains.speed * 3.6, "km/h", 3, replays=False)
        every = spec.trains.every / MINUTE
        yield _around("trains.every", "Trains", "A train every", every, "min", 12, replays=False)
    if (handover := spec.handover) and handover.interruption:
        yield _around(
            "handover.interruption", "Handover", "Interruption", 1000 * handover.interruption, "ms", 10
        )
    if handover and handover.fails:
        yield _around(
            "handover.fails",
            "Handover",
            "Share that fail",
            100 * handover.fails,
            "%",
            min(30, 1 / handover.fails),
            replays=False,
        )


def _parts(spec: Spec) -> Iterator[Parameter]:
    for name, part in spec.parts.items():
        if part.lifetime:
            id = join_path("parts", name, "life")
            yield _mean(id, "Mean time to failure", name, part.lifetime, replays=False)
        elif part.unavailability:
            id = join_path("parts", name, "availability")
            parameter = _around(
                id, "Unavailability", name, 100 * part.unavailability, "%", 100, replays=False
            )
            parameter.high = min(parameter.high, 100)
            yield parameter.writing(lambda percent: f"{100 - Decimal(repr(percent)):f} %")
    for name, part in spec.parts.items():
        id, repair = join_path("parts", name, "repair"), part.repair_time
        if isinstance(repair, durations.PeriodicMaintenance):
            parameter = _around(
                id, "Mean time to repair", f"{name}, rounds every", repair.every / DAY, "d", 30
            )
            yield parameter.writing(lambda days: {"every": f"{days:.12g} d"})
        elif repair and repair.mean:
            yield _mean(id, "Mean time to repair", name, repair)


def _mean(id: str, group: str, label: str, duration: durations.Distribution, **rest: Any) -> Parameter:
    """The parameter for the mean of a random duration, whose shape is kept."""
    unit, size = _unit(duration.mean)
    parameter = _around(id, group, label, duration.mean / size, unit, 100, **rest)
    return parameter.writing(
        lambda mean: durations.rescaled(duration, mean, lambda time: f"{time:.12g} {unit}")
    )


def _healing(spec: Spec) -> Iterator[Parameter]:
    timings = [("detect", "Detect a lost link", spec.detect, 10)]
    for name, cluster in spec.clusters.items():
        timings.append((join_path("clusters", name, "probe"), f"{name} probe", cluster.probe, 60))
        timings.append((join_path("clusters", name, "eviction"), f"{name} eviction", cluster.eviction, 600))
    for id, label, value, most in timings:
        parameter = Parameter(
            id=id, group="Healing", label=label, unit="s", value=value, low=0, high=max(most, value)
        )
        yield parameter.writing(lambda seconds: f"{seconds:.12g} s")
