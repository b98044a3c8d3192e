"""The sum of the terms for the connection and each service, and the parts that weigh most in it."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import cache, cached_property
from operator import itemgetter
from typing import NamedTuple

from twin.exact.errors import TooLarge
from twin.exact.figures import Importance, PartShare
from twin.exact.switching.call import Call
from twin.exact.switching.clusters import cluster_modes
from twin.exact.switching.cuts import single_cuts
from twin.exact.switching.dependent import DependentModes
from twin.exact.switching.journeys import Journey, journeys
from twin.exact.switching.modes import Mode, part_modes
from twin.exact.switching.terms import (
    DOUBTS,
    LIMITS,
    TERMS,
    Case,
    Ideal,
    Losses,
    Reckoning,
    coincident_failures,
    planned_breaks,
)
from twin.parsing.units import HOUR
from twin.scenario import Scenario
from twin.schema.services import ServiceSpec
from twin.topology import service_chain

MARGIN = 0.25  # the estimate is within this share of what the agents measure
_MOST_CELLS = 300_000  # each is walked several times, and held in memory
_MOST_DOWN = 0.1  # of running time, by failures. Beyond it, they overlap too much for a first-order sum
_MOST_DOUBT = 0.15  # of the estimate


class Estimate(NamedTuple):
    """The figures with switching, or the `reason` why there are none."""

    unavailability: float | None = None
    mttf_h: float | None = None
    """Infinite if there are no outages."""
    terms: dict[str, float] = {}  # noqa: RUF012
    reason: str | None = None
    ideal_decides: bool = False
    unbounded: bool = False
    """Whether the ideal figures may be wrong either way, and so decide nothing."""


def with_margin(unavailability: float, mttf_h: float) -> tuple[float, float]:
    """The worst that the agents could measure, given these estimates."""
    return unavailability / (1 - MARGIN), mttf_h / (1 + MARGIN)


class Switching:
    """The estimates for one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._reckonings: dict[Hashable, Reckoning] = {}
        self._estimates: dict[Hashable, Estimate] = {}
        self._journeys: dict[float | None, list[Journey]] = {}
        self._by_mode: list[Losses] = []

    def estimate(self, service: ServiceSpec | None, down: float, struck: float, outages: float) -> Estimate:
        """The estimate for a service or the connection.

        It builds on three ideal figures: the unavailability, and failures in the zone and outages a second.
        """
        if math.isnan(struck):
            return self._without_rates
        if self._too_large:
            return Estimate(reason=f"the routes pass more than {_MOST_CELLS:,} cells in all")
        if self._dependent and (reason := self._dependent.limit or self._too_many_modes):
            return Estimate(reason=reason)
        key, survival = self._key(service), service.survival_time if service else 0.0
        if key not in self._reckonings:
            call = Call(self.scenario, service, self._modes, self._cuts, self._journeys_of(service))
            ideal = (call.duration * value for value in (down, struck, outages - struck))
            alike = (each for each in self.scenario.spec.services.values() if self._key(each) == key)
            survivals = dict.fromkeys([0.0, *(each.survival_time for each in alike)])
            self._reckonings[key] = Reckoning(
                call,
                Ideal(*ideal),
                list(survivals),
                self._dependent.doubt_together if self._dependent else 0.0,
            )
        if service is None or (key, survival) not in self._estimates:
            self._estimates[key, survival] = self._sum(Case(self._reckonings[key], survival), service is None)
        return self._estimates[key, survival]

    def importance(self, ideal: Iterable[Importance]) -> list[PartShare]:
        """The parts by what the connection would gain if they were perfect. `ideal` is without switching."""
        total = self._estimates.get((self._key(None), 0.0), _NO_RATES).unavailability
        if not total:
            return []
        reckoning = self._reckonings[self._key(None)]
        running, gains = _running(reckoning.call), defaultdict[str, float](float)
        for modes, _, downs in self._by_mode:
            for mode, down in zip(modes, downs, strict=False):
                for part in mode.parts:
                    gains[part] += mode.share * down / running
        if reckoning.coincidences:
            # A part's share of coincident failures is its ideal gain, less what it does alone.
            scale = sum(coincident_failures(Case(reckoning, 0.0)).down) / reckoning.rest.down / running
            alone = defaultdict[str, float](float)
            for mode, (down, _, _) in reckoning.ideal_modes:
                for part in mode.parts:
                    alone[part] += mode.share * down
            for item in ideal:
                gains[item.element] += scale * max(
                    item.gain * reckoning.call.duration - alone[item.element], 0
                )
        rounded = cache(lambda gain: float(f"{gain:.6e}"))
        ranked = sorted(
            zip(map(rounded, gains.values()), gains, strict=True), key=itemgetter(0), reverse=True
        )
        return PartShare.many(
            {"element": id, "downtime_share": min(gain / total, 1.0), "gain": gain} for gain, id in ranked
        )

    @property
    def sampled(self) -> bool:
        """Whether any estimate so far tried failures on only a sample of the trips."""
        return any(reckoning.call.sampled for reckoning in self._reckonings.values())

    def _sum(self, case: Case, keep: bool) -> Estimate:
        call = case.call
        if not call.has_rates:
            return self._without_rates
        if not call.journeys:
            return Estimate(reason='no trains run. Add "trains"')
        if reason := next((reason for reason, applies in LIMITS.items() if applies(call)), None):
            return Estimate(reason=reason)
        losses = {name: term(case) for name, term in TERMS.items()}
        downs = {name: sum(lost.down) for name, lost in losses.items()}
        outages, down = math.fsum(sum(lost.outages) for lost in losses.values()), math.fsum(downs.values())
        running = _running(call)
        by_failures = down - sum(planned_breaks(case).down)
        if by_failures > _MOST_DOWN * running and by_failures > _MOST_DOUBT * down:
            return Estimate(reason="parts are down so often that their failures overlap")
        if self._dependent and case.reckoning.overlap < 1 - _MOST_DOUBT:
            return Estimate(reason="the ways in which failures strike together overlap too much")
        for reason, term in DOUBTS.items():
            doubt = term(case)
            if sum(doubt.down) > _MOST_DOUBT * down or sum(doubt.outages) > _MOST_DOUBT * outages:
                return Estimate(reason=reason)
        if keep:
            self._by_mode = list(losses.values())
        down = min(down, running)
        terms = {name: lost / running for name, lost in downs.items() if lost}
        return Estimate(down / running, (running - down) / outages / HOUR if outages else math.inf, terms)

    @cached_property
    def _too_large(self) -> bool:
        zones = self.scenario.railway.zones
        return sum(len(zones.sites_along(route)) for route in zones) > _MOST_CELLS

    def _key(self, service: ServiceSpec | None) -> Hashable:
        kind = (service.call, service.gap) if service else ("train-to-ground", None)
        return service_chain(self.scenario.spec, service), kind

    @property
    def _without_rates(self) -> Estimate:
        if not self.scenario.topology.provisions:
            return _NO_RATES
        reason = "some parts have only an availability, and failover, batteries and crews need rates"
        return Estimate(reason=reason, unbounded=True)

    @cached_property
    def _dependent(self) -> DependentModes | None:
        return DependentModes(self.scenario) if self.scenario.topology.dependent else None

    @cached_property
    def _too_many_modes(self) -> str | None:
        with suppress(TooLarge):
            _ = self._modes
            return None
        return "a function can fail in too many ways"

    @cached_property
    def _modes(self) -> list[Mode]:
        if self._dependent:
            return list(self._dependent.modes())
        return [*part_modes(self.scenario), *cluster_modes(self.scenario)]

    @cached_property
    def _cuts(self) -> dict[str, frozenset[int]]:
        return single_cuts(self.scenario.topology)

    def _journeys_of(self, service: ServiceSpec | None) -> list[Journey]:
        trains, gap = self.scenario.spec.trains, service.gap if service else None
        if gap not in self._journeys:
            speed = trains.on_link_loss.speed if trains and trains.on_link_loss else math.inf
            self._journeys[gap] = journeys(self.scenario.railway, gap, speed)
        return self._journeys[gap]


_NO_RATES = Estimate(
    reason="some parts have only an availability, so the ideal figures decide", ideal_decides=True
)


def _running(call: Call) -> float:
    """The mean length of a trip, with the time that trains lose by slowing down in gaps."""
    delays = (
        journey.share * slowing.extra(item.slow)
        for journey, walks, slowing in zip(call.journeys, call.walks, call.slowings, strict=True)
        for item in walks[0].planned
    )
    return call.duration + sum(delays)
