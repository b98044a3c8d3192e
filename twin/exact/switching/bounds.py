"""The most that the terms of `with_switching` may leave out. A verdict needs room for it.

Each bound is in outages on a mean trip, and their seconds.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable

from twin.exact.switching.braking import braking_time
from twin.exact.switching.doubts import site_failures
from twin.exact.switching.terms import TERMS, CallCase, Losses, failed_handovers, planned_breaks, thresholds


def joined_breaks(case: CallCase) -> tuple[float, float]:
    """At most the outages on a trip, and their seconds, from two failures that are too short to count alone.

    One of the two must last for half the survival time, and the other must overlap it.
    """
    analysis, limit = case.analysis, thresholds(case.survival, case.session)[0]
    if not limit:
        return 0.0, 0.0

    def short(terms: Iterable[Callable[[CallCase], Losses]]) -> tuple[float, float]:
        """How many breaks end within the limit, and their seconds."""
        count = seconds = 0.0
        for term in terms:
            every, longer = (term(CallCase(analysis, time)) for time in (0.0, limit))
            count += sum(every.outages) - sum(longer.outages)
            seconds += sum(every.down) - sum(longer.down) - limit * sum(longer.outages)
        return max(count, 0.0), max(seconds, 0.0)

    failures, gaps = short(TERMS.values()), short([planned_breaks])
    handovers = short([failed_handovers])
    halves = sum(min(count, 2 * seconds / limit) for count, seconds in (failures, gaps, handovers))
    outages = 2 * halves * failures[1] / case.call.duration
    return outages, outages * (limit / 2 + (case.session.setup if case.session else 0.0))


def uneven_stretches(case: CallCase) -> tuple[float, float]:
    """The dead stretches that several failures leave are not all of the mean length.

    A few long ones lose less to the survival time than many short ones do. And where two stretches become
    one, it is credited, and a train runs on before it is slow, only once.
    """
    if (found := case.analysis.coincidences) is None:
        return 0.0, 0.0
    call, rest = case.call, case.analysis.rest
    case = case._replace(survival=thresholds(case.survival, case.session)[0])
    (alike, longest), twice = found[case.number, 1].tolist(), case.survival
    if reaction := call.spec.reaction:
        twice += (call.speed_ratio - 1) * (reaction.after + braking_time(reaction, call.speed_ratio) / 2)
    merged = max(-rest.entered, 0.0) * min(longest / rest.down, 1.0)
    return 0.0, max(longest - alike, 0.0) + merged * twice


def slow_crossings(case: CallCase) -> tuple[float, float]:
    """Gaps that a train crosses while it is slow after an earlier outage, or that of another service."""
    call, reaction = case.call, case.call.spec.reaction
    if not (reaction and any(call.planned) and call.speed_ratio > 1):
        return 0.0, 0.0
    lingers = reaction.speed * (call.speed_ratio - 1) / (reaction.acceleration or math.inf)
    lingers += call.followed_session.setup if call.followed_session else 0.0
    braking = CallCase(case.analysis, reaction.after, call.followed_session)
    brakings = sum(sum(braking.cost(term).outages) for term in TERMS.values())
    slow = (brakings + sum(failed_handovers(braking).outages)) * lingers / call.duration
    for share, mode in call.braking_only:
        assert mode.flow
        rate, lasts = mode.flow
        beyond = lasts.mean - lasts.capped(reaction.after) + lingers * lasts.outlasts(reaction.after)
        slow += share * rate * beyond
    outages = down = 0.0
    for journey, breaks, slowing in zip(call.journeys, call.planned, call.slowings, strict=True):
        until = -math.inf
        for item in breaks:
            extras = slowing.extra(item.slow), slowing.most(item.start, item.end)
            usual, most = (case.lost(item.length(own), journey.duration - item.start + own) for own in extras)
            chance = journey.share * (1.0 if item.start < until else min(slow, 1.0))
            outages += chance * (bool(most) and not usual)
            down += chance * max(most - usual, 0.0)
            if braking.lost(item.length(), math.inf):
                until = item.start + item.length() + lingers
    return outages, down


def restarted_setups(case: CallCase) -> tuple[float, float]:
    """A setup after a lost site begins at the edge of the next cell, which may be just before a gap."""
    call, session, outages, down = case.call, case.session, 0.0, 0.0
    if not (session and any(call.planned)):
        return 0.0, 0.0
    lost, _ = site_failures(case._replace(survival=session.timeout))
    for number, (share, passages) in enumerate(call.journeys):
        for passage in passages if call.planned[number] else ():
            for cover, after, end in zip(passage.covers, passage.covers[1:], passage.clock[1:], strict=False):
                if cover and not after.keys() <= cover.keys():
                    wait = case.restarts(number, end + call.spec.reestablish, math.inf)
                    chance = share * math.prod(lost[site] for site in cover) if wait else 0.0
                    outages += chance * (case.survival > session.timeout + session.setup)
                    down += chance * wait
    return outages, down


def isolated_sites(case: CallCase) -> tuple[float, float]:
    """A site that loses both its ways to the core detaches trains, even where other sites cover for it."""
    call = case.call
    lost = case.lost(call.spec.detect + call.spec.reestablish, math.inf)
    if not (lost and call.backhaul):
        return 0.0, 0.0
    hops: dict[tuple[str, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for functions, flow, *_ in call.backhaul:
        assert flow
        hops[functions][0] += flow.down
        hops[functions][1] += flow.rate
    down, rate = map(max, zip(*hops.values(), strict=True))
    touching = sum(visits for sites, visits in call.bridges.items() if len(sites) == 1)
    outages = down * (2 * rate * call.duration * len(call.walks[0]) + down * touching)
    return outages, outages * lost


def detached_at_borders(case: CallCase) -> tuple[float, float]:
    """A train that must change its CU while the core's user plane is down is detached, and back later."""
    call, spec, outages, down = case.call, case.call.spec, 0.0, 0.0
    later = spec.detect + spec.reestablish - spec.restore
    borders = min(len(set(call.cus)) - 1, call.handovers) if later > 0 else 0
    limit = thresholds(case.survival, case.session)[0] - spec.restore
    for effect, modes in call.modes.items() if borders else ():
        for _, flow, *_ in modes if effect.user_plane == call.everywhere else ():
            assert flow
            counting, new = flow.lasts.outlasts(limit), flow.lasts.outlasts(limit - later)
            outages += flow.rate * (new - counting) * min(borders * max(limit, 0.0), call.duration)
            down += flow.rate * new * later * min(borders * max(flow.lasts.mean, limit), call.duration)
    return outages, down


# Where one of these is more than all that the terms count, there is no estimate, for this reason.
BOUNDS: dict[str, Callable[[CallCase], tuple[float, float]]] = {
    "too much hangs on the lengths of the dead stretches that several failures leave": uneven_stretches,
    "trains that have braked may cross the next gap slowly": slow_crossings,
    "gaps may restart the setting up of a session after a lost site": restarted_setups,
    "too much hangs on single sites that lose both their ways to the core": isolated_sites,
    "failures of the core often detach trains that must change their CU": detached_at_borders,
}
