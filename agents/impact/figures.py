"""The figures of an impact, and how they follow from the runs of trips."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import Field

from agents.impact.runs import DatedTrip, TripRun
from agents.live.single_points import SinglePoint
from twin.arrays import Floats
from twin.history.spans import exact
from twin.kpis.survival import downtime, outage_length
from twin.outages import CONNECTION
from twin.parsing.times import format_time
from twin.parsing.units import MINUTE
from twin.railway.places import Place
from twin.results import Data
from twin.scenario import Scenario
from twin.scenario.places import place_of
from twin.topology.services import view_names

NOTHING = 1e-5  # seconds, below which a difference between two runs is rounding


class Harm(Data):
    """What trains lose beyond what they would have lost anyway."""

    downtime_s: float = 0.0
    """Of the connection, summed over trains."""
    delay_min: float = 0.0
    services: dict[str, float] = Field(default_factory=dict)
    """The seconds of downtime of each, beyond its survival time."""


class TrainOutage(Data):
    start: str
    end: str
    duration_s: float
    place: Place | None
    service: str | None
    """Null if the connection is lost. Otherwise a service that is lost while the connection holds."""
    cause: list[str]


class HitTrain(Harm):
    """One trip that is harmed."""

    train: str
    train_number: str
    """What the public calls it."""
    route: str
    departure: str
    outages: list[TrainOutage]


class WorkStart(Harm):
    """The harm of starting the work at one time."""

    start: str
    end: str
    trains: int
    """How many are hit."""


class LostRedundancy(Data):
    """A part with no spare meanwhile. If it failed, `function` and the signal at `sites` would be lost."""

    element: str
    function: str
    sites: list[str]
    place: Place | None
    cause: list[str]


class Priority(Data):
    """What repairing one element now would save, if nothing else is repaired."""

    element: str
    saved_s: float
    """Downtime of the connection, summed over trains."""
    saved_delay_min: float
    saved_services: dict[str, float]
    alone_s: float
    """The downtime that it would cause if it were the only fault."""
    masked_by: list[str]
    """Other faults that cut the same trains off, so that repairing it alone saves less, or nothing."""
    exposes: list[str]
    """The parts that it leaves with no stand-in."""
    planned_work: str | None
    """The work that it is down for, which is otherwise taken to end on time."""
    place: Place | None


class Impact(Harm):
    """The harm of some elements' being down from `start` to `end`."""

    down: list[str]
    start: str
    end: str
    trains: list[HitTrain]
    """In the order in which they are hit."""
    single_points: list[LostRedundancy]
    on_battery: list[str]
    """The functions that run on their battery, until it runs out."""
    windows: list[WorkStart] = Field(default_factory=list)
    """The least harmful first, and then the earliest. The other figures are those of the first."""
    priorities: list[Priority] = Field(default_factory=list)
    """The most saved first."""


class HarmMeter:
    """Measures runs from `start` to `end`: the seconds of downtime, of delay, and of each service's loss."""

    def __init__(self, scenario: Scenario, start: float = -math.inf, end: float = math.inf) -> None:
        self.scenario, self.start, self.end = scenario, start, end
        self.services = list(scenario.spec.services)
        self._scopes: dict[str, list[tuple[int, float]]] = {CONNECTION: [(0, 0.0)]}
        for index, (name, view) in enumerate(view_names(scenario.spec).items(), 2):
            self._scopes.setdefault(view, []).append((index, scenario.spec.services[name].survival_time))

    def zeros(self, *shape: int) -> Floats:
        return np.zeros((*shape, 2 + len(self.services)))

    def excess(self, trip: DatedTrip, run: TripRun, other: TripRun) -> Floats:
        """What a trip loses in one run beyond another. It is negative where it loses less."""
        found = self._lost(trip, run) - self._lost(trip, other)
        found[abs(found) < NOTHING] = 0.0
        return found

    def fields(self, harm: Floats) -> dict[str, Any]:
        """The fields of `Harm`."""
        down, delay, *services = map(exact, harm.tolist())
        named = dict(zip(self.services, services, strict=True))
        return {"downtime_s": down, "delay_min": delay / MINUTE, "services": named}

    def hit(self, trip: DatedTrip, run: TripRun, usual: TripRun, harm: Floats) -> HitTrain:
        """A trip that is harmed, with the outages that have a cause which its `usual` run has not."""
        railway, (name, departure, movement) = self.scenario.railway, trip
        known = {(outage.view, outage.cause) for outage in usual.outages}
        places = {
            (outage.view, round(outage.start_place), round(outage.duration, 3)) for outage in usual.outages
        }
        changed = [
            outage
            for outage in run.outages
            if (outage.view, round(outage.start_place), round(outage.duration, 3)) not in places
            and departure + outage.start < self.end
        ]
        new = [outage for outage in changed if (outage.view, outage.cause) not in known] or changed
        lost = [outage for outage in new if outage.view == CONNECTION]
        lost += [o for o in new if not any(c.start < o.end and o.start < c.end for c in lost)]
        outages = [
            TrainOutage(
                start=format_time(departure + outage.start),
                end=format_time(departure + outage.end),
                duration_s=exact(outage.duration),
                place=railway.where(outage.route, outage.start_place, outage.end_place),
                service=outage.view or None,
                cause=list(outage.cause),
            )
            for outage in sorted(lost, key=lambda outage: outage.start)
        ]
        return HitTrain(
            **self.fields(harm),
            train=name,
            train_number=railway.train_number(name),
            route=movement.route,
            departure=format_time(departure),
            outages=outages,
        )

    def _lost(self, trip: DatedTrip, run: TripRun) -> Floats:
        found = [0.0, run.delay] + [0.0] * len(self.services)
        start, end = self.start - trip.departure, self.end - trip.departure
        for outage in run.outages:
            length = outage_length(outage)
            for index, survival in self._scopes[outage.view]:
                began = outage.end - downtime(length, survival)
                found[index] += max(min(outage.end, end) - max(began, start), 0.0)
        return np.array(found)


def in_order_hit(trains: Iterable[HitTrain]) -> list[HitTrain]:
    return sorted(trains, key=lambda t: ((t.outages[0].start if t.outages else t.departure)[:-1], t.train))


def lost_redundancy(scenario: Scenario, points: Iterable[SinglePoint]) -> list[LostRedundancy]:
    return [
        LostRedundancy(
            element=part,
            function=function,
            sites=[scenario.topology.site_ids[index] for index in sites],
            place=place_of(scenario, function),
            cause=list(cause),
        )
        for part, function, sites, cause in points
    ]
