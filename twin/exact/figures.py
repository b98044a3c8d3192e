"""The parts of an exact result."""

import math
from typing import Any, Self

from pydantic import Field

from twin.parsing.units import HOUR, YEAR
from twin.railway.places import Place
from twin.results import Data, Figures, Verdict


class WithSwitching(Data):
    """A first-order estimate of what the agents would measure: within 25 % of that, or null."""

    unavailability: float | None = None
    mttf_h: float | None = None
    """Null too if there are no outages."""
    terms: dict[str, float] = Field(default_factory=dict, repr=False)
    """What the unavailability is the sum of."""
    reason: str | None = None
    """Why there is no estimate."""


class PartShare(Data):
    """How much one part matters to the connection, with switching."""

    element: str
    downtime_share: float
    """The share of train downtime that would go if it were perfect."""
    gain: float
    """The fall in the connection's unavailability if it were perfect."""


class ConnectionWithSwitching(WithSwitching):
    reactions_per_trip: float | None = None
    """How often a train brakes. This and the next three need `trains.on_link_loss`, and steady speeds."""
    reactions_a_year: float | None = None
    delay_per_trip_min: float | None = None
    delay_a_year_min: float | None = None
    importance: list[PartShare] = Field(default_factory=list, repr=False)


class CallFigures(Figures):
    """Measured over running time, summed over all trains."""

    outages_per_trip: float | None = None
    """Failures that strike a train's zone, departures in a zone that is down, and runs into one."""
    in_zone_failures_per_trip: float | None = None
    with_switching: WithSwitching

    def as_switched(self) -> Self:
        """A copy whose figures are those with switching, for showing."""
        down, mttf = self.with_switching.unavailability, self.with_switching.mttf_h
        if down is None:
            return self.model_copy(update=dict.fromkeys(Figures.model_fields))
        rate = (1 - down) / (mttf * HOUR) if mttf else 0.0
        return self.model_copy(update=long_run_figures(down, 1 - down, rate))


class ConnectionFigures(CallFigures):
    with_switching: ConnectionWithSwitching


class ServiceFigures(Verdict, CallFigures):
    dead_stretch_probability: float | None = None
    """That, as a trip departs, it has a dead stretch that takes longer than the survival time to cross."""


class PlaceFigures(Figures):
    """As for a zone, for the stretch of a line under one set of sites, with all its routes together."""

    place: Place
    sites: list[str]
    gap: bool
    time_share: float
    downtime_share: float | None
    outages_per_trip: float | None


class ZoneFigures(Figures):
    """The connection of a train that stays in the zone. Shares are of the connection's totals."""

    route: str
    start_km: float
    end_km: float
    sites: list[str]
    gap: bool
    time_share: float
    downtime_share: float | None
    outages_per_trip: float | None
    """Those that begin in this zone, over all trips."""


class Importance(Data):
    """How much one part matters to the connection."""

    element: str
    downtime_share: float | None
    """The share of train downtime that would go if it were perfect."""
    birnbaum: float
    """The probability that the connection hangs on it."""
    gain: float
    """The fall in the connection's unavailability if it were perfect."""
    single_point_of_failure: bool
    """Whether its failure alone disconnects trains somewhere."""


class CauseImportance(Data):
    """What a kind of part, a facility, a hazard, a common cause or a switchover costs the connection."""

    part: str
    downtime_share: float | None
    """The share of train downtime that would go if every part of this kind were perfect."""


class CutSet(Data):
    """Parts, links, hubs, hazards and common causes that cut trains off together, and no fewer of them."""

    elements: list[str]
    downtime_share: float
    """The share of train downtime in which they are all down, and that is enough to cut the train off."""


class IfCommonCause(Data):
    """The connection if a `share` of the failures of some kinds of part took all a function's units."""

    share: float
    parts: list[str]
    """Each as `function/part`, the costliest first."""
    unavailability: float


class Instant(Data):
    availability: float
    unavailability: float


class ServiceInstant(Instant):
    dead_stretch_probability: float | None


class Moment(Data):
    """The figures at one time after everything was new."""

    time_h: float
    network: Instant
    connection: Instant
    services: dict[str, ServiceInstant]


class MarkovFigures(Figures):
    first_failure_h: float | None
    """The mean time from the start to the first failure. Null if it may never come."""
    states: dict[str, float]
    """The steady probability of each state."""


class MarkovMoment(Data):
    """A chain at one time after its start."""

    time_h: float
    availability: float
    unavailability: float
    reliability: float | None
    """The probability that it has not failed yet."""
    unreliability: float | None = None
    sensitivity: dict[str, float | None]
    """The derivative of reliability by each parameter."""


def instant(down: float, up: float) -> dict[str, Any]:
    """Availability and unavailability. The smaller has all its digits, and gives the other."""
    if down <= up:
        return {"availability": 1 - down, "unavailability": down}
    return {"availability": up, "unavailability": 1 - up}


def long_run_figures(down: float, up: float, rate: float) -> dict[str, Any]:
    """The fields of `Figures`, from two probabilities and outages a second, which are NaN if unknown."""
    found = instant(down, up)
    fails = rate > 0  # not if it is unknown
    found["mttf_h"] = known(found["availability"] / rate / HOUR) if fails else None
    found["mttr_h"] = known(found["unavailability"] / rate / HOUR) if fails else None
    found["downtime_a_year_s"] = found["unavailability"] * YEAR
    return found


def known(value: float) -> float | None:
    """The value, or None if it is not finite."""
    return value if math.isfinite(value) else None
