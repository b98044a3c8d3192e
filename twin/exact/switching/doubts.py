"""Where `with_switching` cannot be trusted.

What can be bounded but not estimated goes in `DOUBTS`, and what puts the method out of its range in `LIMITS`.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache

import numpy as np

from twin.distributions import Distribution, Exponential, PeriodicMaintenance, is_constant, tails
from twin.exact.switching.call import Call
from twin.exact.switching.modes import Mode
from twin.exact.switching.terms import (
    TERMS,
    CallCase,
    Losses,
    blocked_handovers,
    blocked_reestablishment,
    coincident_failures,
    lost_core,
    lost_sites,
    planned_breaks,
    thresholds,
)
from twin.kpis.survival import downtime, setup_time
from twin.schema.equipment import PartSpec

_UNEVEN = 0.05  # by how much the mean wait for a maintenance round may differ from half the period
_ROUNDS = 1000  # after so many, a life is as likely to end at one time of the period as at another


def silent_neighbours(case: CallCase) -> Losses:
    """Neighbouring sites that all fail at once, some of them only in their own control plane."""
    call, traffic, either = case.call, defaultdict[int, float](float), defaultdict[int, float](float)
    single = [(effect, modes) for effect, modes in call.modes.items() if len(effect.signalling) == 1]
    if all(effect.traffic for effect, _ in single):
        return Losses()
    beyond = cache(lambda lasts: lasts.mean - lasts.capped(case.survival))
    for effect, modes in single:
        (site,), flows = effect.signalling, [mode.flow for mode in modes if mode.flow]
        lasting = sum(rate * beyond(lasts) for rate, lasts in flows)
        either[site] += lasting
        traffic[site] += lasting * bool(effect.traffic)
    outages, down = [], []
    for share, (passage, *_) in call.journeys:
        for cover, start, end in zip(passage.covers, passage.crawl, passage.crawl[1:], strict=False):
            if len(cover) > 1:
                chance = math.prod(either[site] for site in cover) - math.prod(
                    traffic[site] for site in cover
                )
                outages.append(share * chance / len(cover))
                down.append(share * chance * (end - start))
    return Losses((), outages, down)


def rough_healing(case: CallCase) -> Losses:
    """What may be wrong in the losses of clusters in which several things fail at once."""
    clusters = case.call.topology.clusters.values()
    parts = {id for cluster in clusters for id in (*cluster.nodes, cluster.orchestrator)}
    rows = [row for mode, *row in _mode_errors(case) if not parts.isdisjoint(mode.parts)] if parts else []
    return Losses((), [outages for outages, _ in rows], [down for _, down in rows])


def rough_dependence(case: CallCase) -> Losses:
    """What may be wrong in the losses through queues for crews, batteries and switchovers."""
    if not case.call.topology.dependent:
        return Losses()
    rows, share = [row for _, *row in _mode_errors(case)], case.analysis.doubt
    _, *together = coincident_failures(case)
    rows += [[share * outages, share * down] for outages, down in zip(*together, strict=True)]
    return Losses((), [outages for outages, _ in rows], [down for _, down in rows])


def _mode_errors(case: CallCase) -> Iterator[tuple[Mode, float, float]]:
    """Each mode that is in doubt, with the outages and the seconds by which it may be wrong."""
    for term in (lost_sites, lost_core, blocked_handovers, blocked_reestablishment):
        for mode, outages, down in zip(*term(case), strict=True):
            if mode.doubt:
                yield mode, mode.doubt * outages, mode.doubt * down


def extra_handovers(case: CallCase) -> Losses:
    """The interruption as a train goes back to a site that has been repaired."""
    lost = downtime(case.call.spec.handover.interruption, case.survival)
    count = case.analysis.detachments - case.call.spec.handover.fails * case.call.handovers if lost else 0.0
    return Losses((), [count], [count * lost])


def slowed_first(case: CallCase) -> Losses:
    """Blocked handovers, where the same failure may brake the train before it reaches its cell's edge."""
    followed = case.call.followed
    return blocked_handovers(case) if followed and followed != case.call.crossed else Losses()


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
    halves = sum(min(count, 2 * seconds / limit) for count, seconds in (failures, gaps))
    outages = 2 * halves * failures[1] / case.call.duration
    return outages, outages * (limit / 2 + (case.session.setup if case.session else 0.0))


DOUBTS: dict[str, Callable[[CallCase], Losses]] = {
    'trains brake for a service with another "via"': slowed_first,
    "failures cause many of the handovers": extra_handovers,
    "too much hangs on where pods go when several things in a cluster fail at once": rough_healing,
    "too much hangs on queues for crews, on switchovers that overlap or whose units age, or on failures that "
    "drain a battery only together": rough_dependence,
    "neighbouring sites often lose their control planes together": silent_neighbours,
}


def _fitted(case: CallCase) -> Iterator[PartSpec]:
    used = {part.type for part in case.call.topology.parts.values()}
    return (own for name, own in case.call.spec.parts.items() if name in used)


def _in_step(case: CallCase) -> bool:
    return any(part.lifetime and is_constant(part.lifetime) for part in _fitted(case))


def _in_step_with_maintenance(case: CallCase) -> bool:
    return any(
        abs(_mean_wait(part.life, part.repair.every) / (part.repair.every / 2) - 1) > _UNEVEN
        for part in _fitted(case)
        if isinstance(part.repair, PeriodicMaintenance)
        and part.life
        and not isinstance(part.life, Exponential)
    )


@lru_cache(maxsize=256)
def _mean_wait(life: Distribution, every: float) -> float:
    """How long a part waits for a maintenance round, if its life began at one."""
    longer, beyond = tails(life, np.arange(1, _ROUNDS + 1, dtype=np.float64) * every)
    return float(every * (1 + longer[:-1].sum() + longer[-1] / 2) - life.mean * (1 - beyond[-1]))


def _time_in_a_cell(call: Call) -> float:
    return min(walk.clock[-1] / len(set(walk.usual)) for walk, *_ in call.walks)


def _slow_to_switch(case: CallCase) -> bool:
    cell, trip, spec = _time_in_a_cell(case.call), case.call.duration, case.call.spec
    detached = spec.detect + spec.reestablish
    handover = max(spec.handover.interruption, detached if spec.handover.fails else 0.0)
    return (
        spec.reestablish > cell / 2 or detached > trip / 4 or spec.restore > trip / 3 or handover > cell / 3
    )


def _slow_to_set_up(case: CallCase) -> bool:
    call, interruption = case.call, case.call.spec.handover.interruption
    if case.session and case.session.setup * len(call.walks[0]) > _time_in_a_cell(call) / 3:
        return True
    routine = interruption and interruption + setup_time(interruption, case.session)
    return bool(routine) and routine * call.handovers > call.duration / 10


def _near_the_timeout(case: CallCase) -> bool:
    """Like trips are averaged, which would hide that only the slower ones lose their session."""
    trains, losing = case.call.spec.trains, thresholds(case.survival, case.session)[1]
    lengths = (item.end - item.start for breaks in case.call.planned for item in breaks)
    return bool(case.session and trains and trains.timetable) and any(
        losing / 2 < length < 2 * losing for length in lengths
    )


LIMITS: dict[str, Callable[[CallCase], bool]] = {
    "parts with a fixed life fail together": _in_step,
    "parts fail mostly early or mostly late between maintenance rounds": _in_step_with_maintenance,
    "switching takes about as long as a train spends in a cell, or on its trip": _slow_to_switch,
    "interruptions, or setting up a session, take much of the time in a cell": _slow_to_set_up,
    "only some trips may lose their session in a gap": _near_the_timeout,
    'trains brake for a service with another "via" or "call"': lambda case: not case.call.brakes_for_itself,
}
