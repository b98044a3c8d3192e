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
from twin.exact.switching.bounds import BOUNDS, joined_breaks
from twin.exact.switching.braking import delay, delay_slopes
from twin.exact.switching.call import Call
from twin.exact.switching.clusters import cluster_modes
from twin.exact.switching.cuts import single_cuts
from twin.exact.switching.dependent import DependentModes
from twin.exact.switching.doubts import DOUBTS, LIMITS, unexplained_stretches
from twin.exact.switching.journeys import Journey, journeys
from twin.exact.switching.modes import Mode, part_modes
from twin.exact.switching.terms import (
    ROUTINE,
    TERMS,
    CallAnalysis,
    CallCase,
    Ideal,
    Losses,
    coincident_failures,
    thresholds,
)
from twin.parsing.units import HOUR
from twin.scenario import Scenario
from twin.schema.radio import HandoverSpec
from twin.schema.services import ServiceSpec, SessionSpec
from twin.topology.services import connection_key

MARGIN = 0.25  # the estimate is within this share of what the agents measure
_MOST_CELLS = 300_000  # each is walked several times, and held in memory
_MOST_DOWN = 0.1  # of running time, by failures. Beyond it, they overlap too much for a first-order sum
_MOST_DELAY = 0.1  # of running time. Beyond it, one braking bears on the next outage
_MOST_DOUBT = 0.15  # of the estimate


class SwitchingEstimate(NamedTuple):
    """The figures with switching, or the `reason` why there are none."""

    unavailability: float | None = None
    mttf_h: float | None = None
    """Infinite if there are no outages."""
    terms: dict[str, float] = {}  # noqa: RUF012
    reason: str | None = None
    ideal_decides: bool = False
    unbounded: bool = False
    """Whether the ideal figures may be wrong either way, and so decide nothing."""
    braking: tuple[float, float] | None = None
    """For the connection: how often a train brakes on a trip, and the seconds that it loses."""
    left_out: tuple[float, float] = (0.0, 0.0)
    """The most that the terms leave out: of the unavailability, and in outages an hour."""

    def worst(self) -> tuple[float, float]:
        """The highest unavailability and the lowest MTTF that the agents could measure."""
        assert self.unavailability is not None and self.mttf_h is not None
        down, mttf_h = with_margin(self.unavailability, self.mttf_h)
        more_down, more_outages = self.left_out
        return down + more_down, 1 / (1 / mttf_h + more_outages) if mttf_h and more_outages else mttf_h


def with_margin(unavailability: float, mttf_h: float) -> tuple[float, float]:
    """The worst that first-order terms could be, given these estimates."""
    return unavailability / (1 - MARGIN), mttf_h / (1 + MARGIN)


class Switching:
    """The estimates for one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._analyses: dict[Hashable, CallAnalysis] = {}
        self._estimates: dict[Hashable, SwitchingEstimate] = {}
        self._journeys: dict[float | None, list[Journey]] = {}
        self._by_mode: list[Losses] = []

    def estimate(
        self,
        service: ServiceSpec | None,
        down: float,
        struck: float,
        outages: float,
        dead: float | None = None,
    ) -> SwitchingEstimate:
        """The estimate for a service or the connection.

        It builds on three ideal figures: the unavailability, and failures in the zone and outages a second.
        It is checked against a fourth, the probability that failures leave a trip with a `dead` stretch.
        """
        if math.isnan(struck):
            return self._without_rates
        if self._too_large:
            return SwitchingEstimate(reason=f"the routes pass more than {_MOST_CELLS:,} cells in all")
        if self._dependent and (reason := self._dependent.limit or self._too_many_modes):
            return SwitchingEstimate(reason=reason)
        key, rules = self._key(service), _rules(service)
        if key not in self._analyses:
            call = Call(self.scenario, service, self._modes, self._cuts, self._journeys_of(service))
            ideal = (call.duration * value for value in (down, struck, outages - struck))
            alike = (each for each in self.scenario.spec.services.values() if self._key(each) == key)
            cases = [*map(_rules, (None, *alike)), *(own for own, _ in _braking_cases(call))]
            survivals = dict.fromkeys(time for each in cases for time in thresholds(*each))
            self._analyses[key] = CallAnalysis(
                call,
                Ideal(*ideal),
                list(survivals),
                self._dependent.doubt_together if self._dependent else 0.0,
            )
        if service is None or (key, rules) not in self._estimates:
            case = CallCase(self._analyses[key], *rules)
            self._estimates[key, rules] = self._sum(case, dead, service is None)
        return self._estimates[key, rules]

    def importance(self, ideal: Iterable[Importance]) -> list[PartShare]:
        """The parts by what the connection would gain if they were perfect. `ideal` is without switching."""
        total = self._estimates.get((self._key(None), _rules(None)), _NO_RATES).unavailability
        if not total:
            return []
        analysis = self._analyses[self._key(None)]
        running, gains = _running(analysis.call), defaultdict[str, float](float)
        for modes, _, downs in self._by_mode:
            for mode, down in zip(modes, downs, strict=False):
                for part in mode.parts:
                    gains[part] += mode.share * down / running
        if analysis.coincidences is not None:
            # A part's share of coincident failures is its ideal gain, less what it does alone.
            scale = sum(coincident_failures(CallCase(analysis, 0.0)).down) / analysis.rest.down / running
            alone = defaultdict[str, float](float)
            for mode, (down, _, _) in analysis.ideal_modes:
                for part in mode.parts:
                    alone[part] += mode.share * down
            for item in ideal:
                gains[item.element] += scale * max(
                    item.gain * analysis.call.duration - alone[item.element], 0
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
        return any(analysis.call.sampled for analysis in self._analyses.values())

    def _sum(self, case: CallCase, dead: float | None, keep: bool) -> SwitchingEstimate:
        call = case.call
        if not call.has_rates:
            return self._without_rates
        if not call.journeys:
            return SwitchingEstimate(reason='no trains run. Add "trains"')
        if reason := next((reason for reason, applies in LIMITS.items() if applies(case)), None):
            return SwitchingEstimate(reason=reason)
        losses = _losses(case)
        downs = {name: sum(lost.down) for name, lost in losses.items()}
        outages, down = math.fsum(sum(lost.outages) for lost in losses.values()), math.fsum(downs.values())
        running = _running(call)
        by_failures = down - sum(map(downs.__getitem__, ROUTINE))
        if by_failures > _MOST_DOWN * running and by_failures > _MOST_DOUBT * down:
            return SwitchingEstimate(reason="parts are down so often that their failures overlap")
        if (self._dependent or call.topology.clusters) and case.analysis.overlap < 1 - _MOST_DOUBT:
            return SwitchingEstimate(reason="the ways in which failures strike together overlap too much")
        if reason := _doubt(case, dead, down, outages):
            return SwitchingEstimate(reason=reason)
        more_outages, more_down = joined_breaks(case)
        for reason, bound in BOUNDS.items():
            count, seconds = bound(case)
            if count > outages or seconds > down:
                return SwitchingEstimate(reason=reason)
            more_outages, more_down = more_outages + count, more_down + seconds
        lingers = _lingers(call)
        braking = _braking(case.analysis) if keep or lingers else None
        if braking and lingers and braking[1] - (running - call.duration) > _MOST_DELAY * running:
            return SwitchingEstimate(
                reason="trains brake so often that they seldom keep their timetabled speed"
            )
        if keep:
            self._by_mode = list(losses.values())
        down = min(down, running)
        terms = {name: lost / running for name, lost in downs.items() if lost}
        mttf_h = (running - down) / outages / HOUR if outages else math.inf
        return SwitchingEstimate(
            down / running,
            mttf_h,
            terms,
            braking=braking if braking and call.steady else None,
            left_out=(more_down / running, more_outages / running * HOUR),
        )

    @cached_property
    def _too_large(self) -> bool:
        zones = self.scenario.railway.zones
        return sum(len(zones.sites_along(route)) for route in zones) > _MOST_CELLS

    def _key(self, service: ServiceSpec | None) -> Hashable:
        return connection_key(self.scenario.spec, service)

    @property
    def _without_rates(self) -> SwitchingEstimate:
        spec = self.scenario.spec
        if not self.scenario.topology.provisions:
            if spec.handover != HandoverSpec() or any(service.session for service in spec.services.values()):
                return SwitchingEstimate(
                    reason='some parts have only an availability, so "handover" and "session" are left out'
                )
            return _NO_RATES
        reason = "some parts have only an availability, and failover, batteries and crews need rates"
        return SwitchingEstimate(reason=reason, unbounded=True)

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
        reaction, gap = self.scenario.spec.reaction, service.gap if service else None
        if gap not in self._journeys:
            speed = reaction.speed if reaction else math.inf
            paced = bool(reaction) or any(each.session for each in self.scenario.spec.services.values())
            self._journeys[gap] = journeys(self.scenario.railway, gap, speed, paced)
        return self._journeys[gap]


_NO_RATES = SwitchingEstimate(
    reason="some parts have only an availability, so the ideal figures decide", ideal_decides=True
)


_Rules = tuple[float, SessionSpec | None]  # a survival time and a session


def _rules(service: ServiceSpec | None) -> _Rules:
    return (service.survival_time, service.session) if service else (0.0, None)


def _losses(case: CallCase) -> dict[str, Losses]:
    routine = {name: term(case) for name, term in ROUTINE.items()}
    return routine | {name: case.cost(term) for name, term in TERMS.items()}


def _doubt(case: CallCase, dead: float | None, down: float, outages: float) -> str | None:
    """Why terms that add up to these seconds and outages cannot be trusted, if they cannot."""

    def matters(doubt: Losses) -> bool:
        return sum(doubt.down) > _MOST_DOUBT * down or sum(doubt.outages) > _MOST_DOUBT * outages

    for reason, term in DOUBTS.items():
        if matters(case.cost(term)):
            return reason
    if dead is not None and matters(unexplained_stretches(case, dead, matters)):
        return "only some trips or some failures meet a dead stretch that outlasts the survival time"
    return None


def _lingers(call: Call) -> bool:
    """Whether a train may be slow where it has its link, or brake for a handover."""
    reaction = call.spec.reaction
    return bool(
        reaction and (reaction.acceleration or call.followed_session or call.spec.handover != HandoverSpec())
    )


def _braking_cases(call: Call) -> list[tuple[_Rules, float]]:
    """Rules whose downtimes, each times its weight, add up to the delay. The first counts the brakings."""
    if not ((reaction := call.spec.reaction) and call.journeys and call.speed_ratio > 1):
        return []
    slopes = delay_slopes(reaction, call.speed_ratio)
    return [((reaction.after + time, call.followed_session), weight) for time, weight in slopes]


def _braking(analysis: CallAnalysis) -> tuple[float, float] | None:
    """How often a train brakes on a mean trip, and the seconds that it loses."""
    call, counts, seconds = analysis.call, [], 0.0
    if not (reaction := call.spec.reaction):
        return None
    for rules, weight in _braking_cases(call):
        losses = _losses(CallCase(analysis, *rules)).values()
        counts.append(sum(sum(lost.outages) for lost in losses))
        seconds += weight * sum(sum(lost.down) for lost in losses)
    return (counts[0], seconds + counts[0] * delay(reaction, call.speed_ratio, 0.0)) if counts else (0.0, 0.0)


def _running(call: Call) -> float:
    """The mean length of a trip, with the time that trains lose by slowing down in gaps."""
    delays = (
        journey.share * slowing.extra(item.slow)
        for journey, walks, slowing in zip(call.journeys, call.walks, call.slowings, strict=True)
        for item in walks[0].planned
    )
    return call.duration + sum(delays)
