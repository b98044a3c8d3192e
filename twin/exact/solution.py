"""The figures of a network, from the values of its circuit."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from twin.distributions import Exponential
from twin.errors import InputError, ScenarioError
from twin.exact import periodic
from twin.exact.assumptions import injected_share
from twin.exact.circuit import DOWN, Values
from twin.exact.common_cause import if_common_cause
from twin.exact.cut_sets import CutSets
from twin.exact.figures import (
    CauseImportance,
    ConnectionFigures,
    ConnectionWithSwitching,
    CutSet,
    IfCommonCause,
    Importance,
    Instant,
    Moment,
    PlaceFigures,
    ServiceFigures,
    ServiceInstant,
    WithSwitching,
    ZoneFigures,
    instant,
    known,
    long_run_figures,
)
from twin.exact.importance import rank_kinds, rank_parts
from twin.exact.means import long_run, maintenance_periods, values_at
from twin.exact.model import Scope, build_model
from twin.exact.switching.estimate import Switching, SwitchingEstimate
from twin.exact.switching.keys import unknown_keys
from twin.exact.weak_places import along_lines
from twin.exact.zone_table import ZoneTable
from twin.kpis.lines import LineFigures
from twin.parsing.units import HOUR, MINUTE
from twin.results import Figures, judge
from twin.scenario import Scenario
from twin.schema.services import ServiceSpec

_MOST_MISSED = 1.15  # times the estimate, that gaps alone may cost
_INSTANT = 1e-6  # seconds: a gap that takes the survival time to within this does not exceed it
_MOST_LISTED = 20_000  # more zones than this are made only when they are asked for


class Solution:
    """A network, solved. A `brief` solution is one design of many, and has no `parts` or `kinds`."""

    def __init__(self, scenario: Scenario, brief: bool = False) -> None:
        if keys := ", ".join(f'"{key}"' for key in unknown_keys(scenario.spec)):
            # Figures that left them out could be wrong by any factor, either way.
            raise InputError(
                f'exact analysis cannot count {keys}. Use simulate, or "explore --engine simulate".'
            )
        self.scenario, self._brief, self._switching = scenario, brief, Switching(scenario)
        self.model = model = build_model(scenario, brief)
        self._run = long_run(model.circuit, model.circuit.outputs)
        self._values = self._run.values
        self._unavailability = _chances(model.connection, self._values)[0]

    def network(self) -> Figures:
        """The figures of the whole network."""
        return Figures(**long_run_figures(*(field[self.model.network] for field in self._values)))

    def connection(self) -> ConnectionFigures:
        """The figures of a train's connection."""
        figures, _, estimate = self._call(self.model.connection, None)
        ranked = [] if self._brief else self._switching.importance(self.parts)
        switching = ConnectionWithSwitching(**_fields(estimate), importance=ranked)
        if estimate.braking:
            (reactions, delay), trips = estimate.braking, self.scenario.railway.timetable.trips_a_year
            switching.reactions_per_trip, switching.reactions_a_year = reactions, reactions * trips
            switching.delay_per_trip_min, switching.delay_a_year_min = delay / MINUTE, delay / MINUTE * trips
        return ConnectionFigures(**figures, with_switching=switching)

    def services(self) -> dict[str, ServiceFigures]:
        """The figures and verdict of each service."""
        found, injected = {}, injected_share(self.scenario)
        for name, service in self.scenario.spec.services.items():
            call = self.model.services[name]
            figures, rate, estimate = self._call(call, service)
            if _misses_slow_trips(call, service, estimate, self.scenario.spec.reestablish):
                estimate = SwitchingEstimate(
                    reason="only some trips take longer than the survival time to cross a gap"
                )
            # With no outages there is no MTTF to print, but any requirement on it is met.
            mttf = math.inf if rate == 0 and figures["availability"] else figures["mttf_h"]
            mttf = mttf if figures["availability"] else 0.0
            found[name] = ServiceFigures(
                **figures,
                **_verdict(service, figures["unavailability"], mttf, estimate, injected),
                with_switching=WithSwitching(**_fields(estimate)),
                dead_stretch_probability=_dead_stretch(call, service.survival_time, self._values),
            )
        return found

    def zones(self) -> Sequence[ZoneFigures]:
        """The figures of each zone, route after route."""
        return self._zones if len(self._zones) > _MOST_LISTED else list(self._zones)

    def along_lines(self) -> tuple[list[PlaceFigures], list[LineFigures]]:
        """The figures of each stretch of each line, the costliest first, and those of each line."""
        return along_lines(self.scenario.railway, self._zones, self.model.connection.usage.duration)

    @cached_property
    def _zones(self) -> ZoneTable:
        return ZoneTable(self.scenario, self.model.connection, self._values, self._unavailability)

    def caveats(self) -> Iterator[str]:
        """What was assumed on account of the network's size."""
        for usage in dict.fromkeys(call.usage for call in self.model.services.values()):
            if usage.sample is not usage.trips:
                yield (
                    f"The dead stretch probability is the mean of {len(usage.sample):,} of the "
                    f"{len(usage.trips):,} different trips, taken evenly from the shortest to the longest."
                )
        if self._switching.sampled:
            yield (
                "The figures with switching try each failure on an even sample of the trips that meet it. "
                "The share of a single part is rougher than the totals."
            )

    @cached_property
    def parts(self) -> list[Importance]:
        """The importance of each part."""
        return rank_parts(self.model, self._run, self._unavailability)

    def kinds(self) -> list[CauseImportance]:
        """The importance of each kind of part."""
        return rank_kinds(self.model, self._run, self._unavailability)

    def cut_sets(self) -> Sequence[CutSet]:
        """The costliest minimal cut sets of the connection."""
        return CutSets(self.scenario, self.model, self.parts, self._unavailability)

    def if_common_cause(self) -> IfCommonCause | None:
        """What a small common cause would leave of the connection, if that is much less."""
        return if_common_cause(self.scenario, self.parts, self._unavailability)

    def at(self, age: float) -> Moment:
        """The figures `age` seconds after everything was new."""
        model, circuit = self.model, self.model.circuit
        self._require_exponential_lives()
        values = values_at(circuit, circuit.outputs, periodic.after_new(maintenance_periods(circuit), age))
        return Moment(
            time_h=age / HOUR,
            network=Instant(**instant(values.down[model.network], values.up[model.network])),
            connection=Instant(**instant(*_chances(model.connection, values))),
            services={
                name: ServiceInstant(
                    **instant(*_chances(model.services[name], values)),
                    dead_stretch_probability=_dead_stretch(
                        model.services[name], service.survival_time, values
                    ),
                )
                for name, service in self.scenario.spec.services.items()
            },
        )

    def _require_exponential_lives(self) -> None:
        for group in self.model.circuit.groups:
            if group.type not in self.scenario.spec.parts:
                continue
            life = self.scenario.spec.parts[group.type].lifetime
            if life is None:
                problem = 'has only an availability, and --at needs rates. Give "mttf" and "mttr".'
                raise ScenarioError(problem, ("parts", group.type))
            if not isinstance(life, Exponential):
                problem = 'is not exponential, as --at needs. Give "mttf", or use "railtwin simulate".'
                raise ScenarioError(problem, ("parts", group.type, "life"))

    def _call(
        self, call: Scope, service: ServiceSpec | None
    ) -> tuple[dict[str, Any], float, SwitchingEstimate]:
        """The fields of `CallFigures`, outages a second, and the estimate with switching."""
        down, up = _chances(call, self._values)
        rate = math.fsum(self._values.rate[node] * share for node, share in call.weights.items())
        if not (duration := call.usage.duration):
            # Most outages come from running into a zone that is down, so on a track they need trains.
            estimate = self._switching.estimate(service, down, rate, rate)
            rate = rate if self.scenario.railway.stationary else math.nan
            return long_run_figures(down, up, rate), rate, estimate
        outages = math.fsum(self._outages(call).values())
        per_trip = {"outages_per_trip": known(outages), "in_zone_failures_per_trip": known(rate * duration)}
        dead = None
        if service and service.survival_time:
            nodes = call.dead[service.survival_time].items()
            dead = math.fsum(self._values.down[node] * share for node, share in nodes if node != DOWN)
        estimate = self._switching.estimate(service, down, rate, outages / duration, dead)
        return long_run_figures(down, up, outages / duration) | per_trip, outages / duration, estimate

    def _outages(self, call: Scope) -> dict[int, float]:
        """For each place, the outages a trip that begin there."""
        usage, (downs, _, rates) = call.usage, self._values
        found: dict[int, float] = defaultdict(float)
        for place, share in usage.shares.items():
            found[place] = rates[call.places[place]] * share * usage.duration
        for place, share in usage.starts.items():
            found[place] += downs[call.places[place]] * share
        for change, count in usage.zone_changes.items():
            found[change[1]] += downs[call.zone_changes[change]] * count
        return found


def _misses_slow_trips(
    call: Scope, service: ServiceSpec, estimate: SwitchingEstimate, reestablish: float
) -> bool:
    """Whether gaps alone cost the trips more than the estimate has in all. It averages like trips' times."""
    usage, survival = call.usage, service.survival_time
    if not (survival and usage.duration and estimate.mttf_h and DOWN in call.places):
        return False
    gaps, outages, down = np.array(call.places) == DOWN, 0.0, 0.0
    for trip in usage.trips:
        edges = np.flatnonzero(np.diff(gaps[trip.places], prepend=False, append=False))
        clock = np.concatenate([[0.0], trip.times.cumsum()])
        excess = np.minimum(clock[edges[1::2]] + reestablish, clock[-1]) - clock[edges[::2]] - survival
        excess = excess[excess > _INSTANT]
        outages, down = outages + trip.share * len(excess), down + trip.share * float(excess.sum())
    if service.session:  # which may make one outage of several gaps
        outages = call.dead[survival].get(DOWN, 0.0)
    room = _MOST_MISSED * usage.duration
    return outages > room / (estimate.mttf_h * HOUR) or down > room * (estimate.unavailability or 0.0)


def _fields(estimate: SwitchingEstimate) -> dict[str, Any]:
    return {
        "unavailability": estimate.unavailability,
        "mttf_h": None if estimate.mttf_h is None else known(estimate.mttf_h),
        "terms": estimate.terms,
        "reason": estimate.reason,
    }


def _verdict(
    service: ServiceSpec, down: float, mttf: float | None, estimate: SwitchingEstimate, injected: float
) -> dict[str, Any]:
    """True if the estimate meets a requirement with a margin to spare; else false if either figure misses.

    The availability must have room for the `injected` faults too.
    """
    if estimate.unbounded:
        return judge(service, (None, None), (None, None))
    if estimate.ideal_decides:
        return judge(service, (down, down + injected), (mttf, mttf))
    if estimate.unavailability is None or estimate.mttf_h is None:
        return judge(service, (down, None), (None, mttf))
    worst_down, worst_mttf = estimate.worst()
    either_down = max(down, estimate.unavailability)
    either_mttf = estimate.mttf_h if mttf is None else min(mttf, estimate.mttf_h)
    downs, mttfs = (
        (min(either_down, worst_down + injected), worst_down + injected),
        (worst_mttf, max(either_mttf, worst_mttf)),
    )
    return judge(service, downs, mttfs)


def _chances(call: Scope, values: Values) -> tuple[float, float]:
    weights = call.weights.items()
    down, up = (math.fsum(field[node] * share for node, share in weights) for field in values[:2])
    return down, up


def _dead_stretch(call: Scope, survival: float, values: Values) -> float | None:
    if not call.usage.duration:
        return None
    return min(math.fsum(values.down[node] * share for node, share in call.dead[survival].items()), 1.0)
