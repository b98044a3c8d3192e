"""Alerts: the conditions that a control room should know of, and how they change."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from agents.live.batteries import BatteryLoss
from agents.live.outlook import Outlook
from agents.live.single_points import SinglePoint
from agents.trains.forecast import Foreseen
from twin.events import SOURCE
from twin.history.works import worked_on
from twin.kpis.survival import downtime, outage_length
from twin.outages import CONNECTION, GAP, HANDOVER, Cause, Outage
from twin.parsing.times import format_time, parse_time
from twin.parsing.units import show_duration
from twin.railway.places import Place
from twin.results import Data, Verdict
from twin.scenario import Scenario
from twin.scenario.places import place_of
from twin.topology.services import view_names

AlertKind = Literal[
    "storage_failed",
    "overloaded",
    "broker_lost",
    "publishing_failed",
    "source_lost",
    "receiver_lost",
    "feed_quiet",
    "outage",
    "outage_ahead",
    "on_battery",
    "single_point_of_failure",
    "down",
    "unknown",
    "clock_wrong",
    "correcting",
    "requirement_missed",
]
# A change in any of these is news.
_TELLING = ("severity", "cause", "services", "open", "acknowledged_by", "trains", "planned_work")
_DRIFT = 15.0  # seconds by which a forecast must move before it is published again


class Alert(Data):
    """A condition that a control room should know of. It keeps its `id` until it is cleared."""

    schema_version: int = 1
    id: str
    kind: AlertKind
    status: Literal["raised", "updated", "cleared"] = "raised"
    severity: Literal["warning", "critical"] = "warning"
    time: str | None = None
    """The twin's present, from which `in_s` counts."""
    text: str
    element: str | None = None
    cause: list[str] = Field(default_factory=list)
    """The failed parts behind it, or `gap`."""
    sites: list[str] = Field(default_factory=list)
    """The sites whose track depends on a single point of failure, or that go dark with a battery."""
    services: list[str] = Field(default_factory=list)
    """For an outage, those whose survival time it exceeds."""
    train: str | None = None
    train_number: str | None = None
    """What the public calls the train."""
    trains: list[str] = Field(default_factory=list)
    """For a battery, the trains that are cut off within an hour of its running out, at `start`."""
    place: Place | None = None
    """Where it is: by line, kilometre and stations."""
    route: str | None = None
    km: float | None = None
    to_km: float | None = None
    start: str | None = None
    in_s: float | None = None
    lasts_s: float | None = None
    """The whole outage, if nothing is repaired and the train keeps its speed or brakes by `on_link_loss`."""
    open: bool | None = None
    """Whether the outage outlasts the look-ahead or the trip, so that `lasts_s` is a least value."""
    acknowledged_by: str | None = None
    """For an element that is down, the operator who acknowledged the last of its alarms."""
    planned_work: list[str] = Field(default_factory=list)
    """The works that account for all of its cause. Empty if any of that is unplanned, or has overrun."""
    saved_s: float | None = None
    """The most train downtime that repairing one of its causes would save in 4 h. Null until it is ranked."""


def alert(kind: AlertKind, subject: str, text: str, critical: bool = False, **fields: Any) -> Alert:
    id = f"{kind}/{subject}" if subject else kind
    return Alert(id=id, kind=kind, severity="critical" if critical else "warning", text=text, **fields)


def outage_alerts(scenario: Scenario, foreseen: Iterable[Foreseen], now: float) -> Iterator[Alert]:
    """An alert for each present or foreseen outage, however many services share it."""
    views, specs = view_names(scenario.spec), scenario.spec.services
    shared: dict[tuple[str, float, float], list[Foreseen]] = {}
    for item in foreseen:
        shared.setdefault((item.outage.train, item.outage.start, item.outage.end), []).append(item)
    for items in shared.values():
        (outage, open), lost = items[0], {item.outage.view for item in items}
        services = [
            name
            for name, view in views.items()
            if view in lost and (open or downtime(outage_length(outage), specs[name].survival_time))
        ]
        if not services and CONNECTION not in lost:
            continue
        begun, km = outage.start <= now, outage.start_place / 1000
        yield alert(
            "outage" if begun else "outage_ahead",
            "/".join(filter(None, [outage.train, outage.view, "" if begun else f"{km:.1f}"])),
            _outage_text(scenario, outage, open, "service" if CONNECTION in lost else _some(services), now),
            critical=bool(services) or not specs,
            cause=sorted({id for item in items for id in item.outage.cause}),
            services=services,
            time=format_time(now),
            train=outage.train,
            train_number=scenario.railway.train_number(outage.train),
            place=scenario.railway.where(outage.route, outage.start_place, outage.end_place),
            route=outage.route,
            km=km,
            to_km=outage.end_place / 1000,
            start=format_time(outage.start),
            in_s=max(outage.start - now, 0.0),
            lasts_s=outage.duration,
            open=open,
        )


def _outage_text(scenario: Scenario, outage: Outage, open: bool, lost: str, now: float) -> str:
    railway = scenario.railway
    who = "The user" if railway.stationary else f"Train {railway.train_number(outage.train)}"
    where = f" at {place.text}" if (place := railway.where(outage.route, outage.start_place)) else ""
    if outage.start <= now:
        rest = "with no end in sight" if open else f"and is due back in {roughly(outage.end - now)}"
        return f"{who} lost {lost}{where}, {rest}{_because(outage.cause)}."
    when, length = roughly(outage.start - now), "at least " * open + roughly(outage.duration)
    return f"{who} will lose {lost} in {when}{where}, for {length}{_because(outage.cause)}."


def battery_alerts(scenario: Scenario, losses: Iterable[BatteryLoss], now: float) -> Iterator[Alert]:
    """An alert for each function on its battery. It is critical if its loss will cost service."""
    for function, due, cause, indexes, hole, trains in losses:
        sites, place = [scenario.topology.site_ids[index] for index in indexes], place_of(scenario, function)
        local, today = (datetime.fromtimestamp(time, scenario.timezone) for time in (due, now))
        when = f"{local:%H:%M}" + f" on {local:%Y-%m-%d}" * (local.date() != today.date())
        what = "It runs out"
        if sites:
            what = f"Site {sites[0]} goes dark" if len(sites) == 1 else f"Sites {_some(sites)} go dark"
        then = "other sites will cover its track" if sites and not hole else ""
        if trains:
            names = _some([scenario.railway.train_number(train) for train in trains])
            who = "the user" if scenario.railway.stationary else f"train{'s' * (len(trains) > 1)} {names}"
            then = f"{who} will then be cut off"
        elif hole:
            then = "any train there will then be cut off" if sites else "trains will then be cut off"
        text = f"{function}{_at(place)} is on battery{_because(cause)}. {what} at {when}"
        yield alert(
            "on_battery",
            function,
            text + f", and {then}" * bool(then) + ".",
            critical=hole or bool(trains),
            element=function,
            cause=list(cause),
            sites=sites,
            trains=list(trains),
            place=place,
            time=format_time(now),
            start=format_time(due),
            in_s=due - now,
        )


def single_point_alerts(scenario: Scenario, points: Iterable[SinglePoint]) -> Iterator[Alert]:
    for part, function, indexes, cause in points:
        sites = [scenario.topology.site_ids[index] for index in indexes]
        place = place_of(scenario, function)
        text = f"{part} is now a single point of failure: {function}{_at(place)} "
        text += f"has no stand-in{_because(cause)}."
        yield alert(
            "single_point_of_failure", part, text, element=part, cause=list(cause), sites=sites, place=place
        )


def element_alerts(
    scenario: Scenario,
    down: Mapping[str, Cause],
    functions: Iterable[str],
    unknown: Iterable[str],
    flapping: Collection[str] = (),
) -> Iterator[Alert]:
    """An alert for each element that is down or unknown. Only a function that is down is critical.

    An element that is flapping keeps one alert, which is not cleared each time that it comes up.
    """
    critical = set(functions)
    for id, cause in sorted(({id: (id,) for id in flapping} | dict(down)).items()):
        place = place_of(scenario, id)
        if id in flapping:
            text = f"{id}{_at(place)} is flapping: its alarm keeps coming and going."
            yield alert(
                "down", id, text, id in scenario.topology.functions, element=id, cause=[id], place=place
            )
            continue
        text = f"{id}{_at(place)} is down{_because(tuple(part for part in cause if part != id))}."
        yield alert("down", id, text, id in critical, element=id, cause=list(cause), place=place)
    for id in (id for id in unknown if not id.startswith(SOURCE)):  # a source has an alert of its own
        place = place_of(scenario, id)
        text = f"{id}{_at(place)} is unknown: a heartbeat or a repeat is late, or alarms were lost."
        yield alert("unknown", id, text, element=id, place=place)


def mark_planned(scenario: Scenario, alerts: Iterable[Alert], outlook: Outlook) -> None:
    """Marks the alerts that planned work accounts for."""
    topology, failed = scenario.topology, outlook.journal["holds"]
    begun = {window.element: window.work for window in outlook.windows if window.start <= outlook.now}
    ahead = {window.element: window.work for window in reversed(outlook.windows)}

    def work(id: str, works: Mapping[str, str]) -> str:
        if id in failed:
            return outlook.under_work[id].cause[0] if id in outlook.under_work else ""
        return next(filter(None, map(works.get, worked_on(topology, id))), "")

    for item in alerts:
        causes = [
            id for id in item.cause if id in failed or (id not in topology.provisions and id != HANDOVER)
        ]
        works = ahead if item.kind == "outage_ahead" else begun
        if "" not in (names := {work(id, works) for id in causes or [item.element or ""]}):
            item.planned_work = sorted(names)
            item.text += f" Planned work: {_some(item.planned_work)}."


def verdict_alerts(services: Mapping[str, Verdict]) -> Iterator[Alert]:
    for name, service in services.items():
        if missed := [key for key, met in service.requirements.items() if met is False]:
            text = f"{name} misses its required {' and '.join(missed).replace('mttf', 'MTTF')}."
            yield alert("requirement_missed", name, text, services=[name])


class Announcer:
    """Remembers what one audience has been told, so that it hears only what has changed."""

    def __init__(self) -> None:
        self._told: dict[str, Alert] = {}
        self._doubted: set[str] = set()

    @property
    def told(self) -> dict[str, Alert]:
        """The alerts that the audience takes to be in force, by id."""
        return self._told.copy()

    def doubt(self, item: Alert) -> None:
        """Notes an alert of which the audience may have missed news. It is raised again, or cleared."""
        self._told.setdefault(item.id, item)
        self._doubted.add(item.id)

    def news(self, alerts: Iterable[Alert], time: str | None) -> Iterator[Alert]:
        """The alerts that were raised, updated or cleared since the last call.

        An item counts as told once the next is asked for, so a caller that stops early loses nothing.
        """
        active = {item.id: item for item in alerts}
        for id, item in active.items():
            old = None if id in self._doubted else self._told.get(id)
            if old is None or _has_changed(old, item):
                yield item if old is None else item.model_copy(update={"status": "updated"})
                self._told[id] = item
                self._doubted.discard(id)
        for id in [id for id in self._told if id not in active]:
            yield self._told[id].model_copy(update={"status": "cleared", "time": time, "in_s": None})
            del self._told[id]
            self._doubted.discard(id)


def _has_changed(old: Alert, new: Alert) -> bool:
    if any(getattr(old, key) != getattr(new, key) for key in _TELLING):
        return True
    if new.kind == "on_battery":
        return (old.start, old.sites) != (new.start, new.sites)
    if old.start is None or new.start is None or old.lasts_s is None or new.lasts_s is None:
        return False
    moved = abs(parse_time(new.start) - parse_time(old.start)) > max(_DRIFT, (new.in_s or 0.0) / 5)
    return moved or (not new.open and abs(new.lasts_s - old.lasts_s) > max(_DRIFT, old.lasts_s / 5))


def roughly(seconds: float) -> str:
    """A duration in round figures, since a forecast is not good to four digits."""
    if seconds < 10:
        return show_duration(float(f"{seconds:.2g}"))
    return f"{seconds:.0f} s" if seconds < 300 else f"{seconds / 60:.0f} min"


def _at(place: Place | None) -> str:
    return f" ({place.text})" if place else ""


def _because(cause: Cause) -> str:
    return f" ({_some(['a gap in coverage' if id == GAP else id for id in cause])})" if cause else ""


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
