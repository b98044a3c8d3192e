"""Where `with_switching` cannot be trusted.

What can be bounded but not estimated goes in `DOUBTS`, and what puts the method out of its range in `LIMITS`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache

import numpy as np

from twin.distributions import Distribution, Exponential, PeriodicMaintenance, is_constant, tails
from twin.exact.switching.call import Call
from twin.exact.switching.modes import Mode
from twin.exact.switching.terms import (
    CallCase,
    Losses,
    blocked_handovers,
    blocked_reestablishment,
    coincident_failures,
    lost_core,
    lost_sites,
    thresholds,
)
from twin.exact.switching.walk import Effect
from twin.kpis.survival import downtime, setup_time
from twin.schema.equipment import PartSpec

_UNEVEN = 0.05  # by how much the mean wait for a maintenance round may differ from half the period
_OFF_PEAK = 0.1  # by how much the mean time since a round may differ from half the period while trains run
_INSTANT = 1e-7  # seconds: a stretch that takes the survival time to within this does not exceed it
_ROUNDS = 1000  # after so many, a life is as likely to end at one time of the period as at another


def silent_neighbours(case: CallCase) -> Losses:
    """Neighbouring sites that all fail at once, some of them only in their own control plane."""
    call, outages, down = case.call, [], []
    if all(effect.traffic or len(effect.signalling) != 1 for effect in call.modes):
        return Losses()
    traffic, either = site_failures(case)
    for share, (passage, *_) in call.journeys:
        for cover, start, end in zip(passage.covers, passage.crawl, passage.crawl[1:], strict=False):
            if len(cover) > 1:
                chance = math.prod(either[site] for site in cover) - math.prod(
                    traffic[site] for site in cover
                )
                outages.append(share * chance / len(cover))
                down.append(share * chance * (end - start))
    return Losses((), outages, down)


def silent_layers(case: CallCase) -> Losses:
    """Where sites of different CUs are in range, one that is lost while the control plane bars the others."""
    call, outages, down = case.call, [], []
    control = [e for e in call.modes if e.core > e.user_plane or len(e.signalling) > max(len(e.traffic), 1)]
    if not control or len(set(call.cus)) < 2:
        return Losses()
    lasting, near = _lasting(case), frozenset[int]().union(*call.shared_by_cus)
    core = sum(lasting(call.modes[effect]) for effect in control if effect.core > effect.user_plane)
    shared: dict[int, list[tuple[Effect, float]]] = defaultdict(list)
    for effect, modes in call.modes.items():
        if (sites := near & effect.signalling) and len(effect.signalling) < len(call.everywhere):
            chance = lasting(modes)
            for site in sites:
                shared[site].append((effect, chance))
    for cover, (visits, seconds) in call.shared_by_cus.items():
        traffic, either = dict.fromkeys(cover, 0.0), dict.fromkeys(cover, 0.0)
        for site in cover:
            for effect, chance in shared[site]:
                if not effect.signalling.issuperset(cover):
                    either[site] += chance
                    traffic[site] += chance * (site in effect.traffic)
        silent = math.prod(either.values()) - math.prod(traffic.values())
        # Without the core, a train cannot change to another CU, and then stays out.
        cus = Counter(call.cus[site] for site in cover)
        stranded = (
            visits * core * sum(either[site] for site in cover if cus[call.cus[site]] == 1) / len(cover)
        )
        outages.append(visits * silent / len(cover) + stranded)
        down.append(seconds * silent + stranded * call.duration / 2)
    return Losses((), outages, down)


def touching_cells(case: CallCase) -> Losses:
    """Several sites that are down at once, and leave cells that only touch."""
    call = case.call
    lost = case.lost(call.spec.detect + call.spec.reestablish, math.inf)
    if not (lost and call.bridges):
        return Losses()
    _, either = site_failures(case._replace(survival=0.0))
    several = ((sites, visits) for sites, visits in call.bridges.items() if len(sites) > 1)
    count = sum(visits * math.prod(either[site] for site in sites) for sites, visits in several)
    return Losses((), [count], [count * lost])


def joined_handovers(case: CallCase) -> Losses:
    """Handovers whose break outlasts the survival time only with a gap, or with one of the other train."""
    call, spec, outages, down = case.call, case.call.spec, [], []
    failed = max(spec.detect + spec.reestablish, spec.handover.interruption)
    kinds = (spec.handover.interruption, 1 - spec.handover.fails), (failed, spec.handover.fails)
    short = [(length, chance) for length, chance in kinds if chance and 0 < length <= case.survival]
    for journey, walks, planned in zip(call.journeys, call.walks, call.planned, strict=True) if short else ():
        breaks = [(item.start, item.length(), 1.0) for item in planned if item.length() <= case.survival]
        if breaks or walks[1:]:
            breaks += ((time, *kind) for walk in walks for time in walk.handovers for kind in short)
        breaks.sort()
        for index, (start, length, chance) in enumerate(breaks):
            for later, more, also in breaks[index + 1 : index + 4]:
                if later <= start + length and (lost := downtime(later + more - start, case.survival)):
                    outages.append(journey.share * chance * also)
                    down.append(outages[-1] * lost)
    return Losses((), outages, down)


def _lasting(case: CallCase) -> Callable[[Iterable[Mode]], float]:
    """Gives the probability that one of some modes is under way, and has been for the survival time."""
    beyond = cache(lambda lasts: lasts.mean - lasts.capped(case.survival))
    return lambda modes: sum(mode.flow.rate * beyond(mode.flow.lasts) for mode in modes if mode.flow)


def site_failures(case: CallCase) -> tuple[dict[int, float], dict[int, float]]:
    """For each site, by failures of its own: the probability that it has no traffic, and no signalling."""
    traffic, either, lasting = defaultdict[int, float](float), defaultdict[int, float](float), _lasting(case)
    for effect, modes in case.call.modes.items():
        if len(effect.signalling) == 1:
            (site,), chance = effect.signalling, lasting(modes)
            either[site] += chance
            traffic[site] += chance * bool(effect.traffic)
    return traffic, either


def unexplained_stretches(case: CallCase, dead: float, matters: Callable[[Losses], bool]) -> Losses:
    """The dead stretches that outlast the survival time by exact analysis or by the terms, but not by both.

    `dead` is the exact probability that failures leave a trip with one. The terms take the mean of like
    trips' times, and the mean length of the stretches that several failures leave.
    Failures that end within the survival time are taken out only if the difference `matters` with them.
    """
    longer = nearly = 0.0
    for (_, _, longest), modes in case.analysis.dead:
        down = sum(mode.counted * mode.flow.down for mode in modes if mode.flow) if longest else 0.0
        for share, length in longest:
            if length > case.survival + _INSTANT:
                longer += share * down
                nearly += share * down * (length < 2 * case.survival)
    missed, counted = dead - longer, sum(case.cost(coincident_failures).outages)

    def losses(lasting: float) -> Losses:
        return Losses((), [missed * lasting - counted], [min(-missed, nearly) * lasting * case.survival])

    if not matters(losses(1.0)):
        return Losses()
    local = [mode for effect, modes in case.call.modes.items() if effect.traffic for mode in modes]
    local += case.call.backhaul
    whole = sum(mode.flow.down for mode in local if mode.flow)
    return losses(_lasting(case)(local) / whole) if whole else Losses()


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
    spec = case.call.spec
    lost, detached = downtime(spec.handover.interruption, case.survival), spec.detect + spec.reestablish
    if detached <= case.survival:  # after a short failure, the one follows the other at once
        lost = downtime(detached + spec.handover.interruption, case.survival)
    count = case.analysis.detachments - case.call.spec.handover.fails * case.call.handovers if lost else 0.0
    return Losses((), [count], [count * lost])


def slowed_first(case: CallCase) -> Losses:
    """Blocked handovers, where the same failure may brake the train before it reaches its cell's edge."""
    followed = case.call.followed
    return blocked_handovers(case) if followed and followed != case.call.crossed else Losses()


DOUBTS: dict[str, Callable[[CallCase], Losses]] = {
    'trains brake for a service with another "via"': slowed_first,
    "failures cause many of the handovers": extra_handovers,
    "too much hangs on where pods go when several things in a cluster fail at once": rough_healing,
    "too much hangs on queues for crews, on switchovers that overlap or whose units age, or on failures that "
    "drain a battery only together": rough_dependence,
    "neighbouring sites often lose their control planes together": silent_neighbours,
    "the control plane often keeps a train from the sites of another CU when its own is lost": silent_layers,
    "sites that are down together often leave cells that only touch": touching_cells,
    "handovers often outlast the survival time by running into a gap or into each other": joined_handovers,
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


def _in_step_with_trains(case: CallCase) -> bool:
    """Parts are most often down just before a round, so it matters whether trains run then."""
    timetable = case.call.railway.timetable
    for every in {
        part.repair.every for part in _fitted(case) if isinstance(part.repair, PeriodicMaintenance)
    }:
        cycle = math.gcd(round(every), round(timetable.period))
        if timetable.departures and cycle > _OFF_PEAK * every:
            times = np.array([(start, start + run.duration) for start, run, _ in timetable.departures]).T
            whole, rest = np.divmod(times, cycle)
            since = np.diff(whole * cycle**2 + rest**2, axis=0).sum() / 2 / np.diff(times, axis=0).sum()
            if abs(since - cycle / 2) > _OFF_PEAK * every / 2:
                return True
    return False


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


def _set_up_between_trains(case: CallCase) -> bool:
    """The two trains' outages in one dead stretch are summed, which needs a short survival time."""
    session = case.session
    return bool(session and case.call.walks[0][1:] and case.survival > session.timeout + session.setup / 2)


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
    "trains run mostly early or mostly late between maintenance rounds": _in_step_with_trains,
    "switching takes about as long as a train spends in a cell, or on its trip": _slow_to_switch,
    "interruptions, or setting up a session, take much of the time in a cell": _slow_to_set_up,
    "the outages of two trains may outlast the survival time by sharing one setup": _set_up_between_trains,
    "only some trips may lose their session in a gap": _near_the_timeout,
    'trains brake for a service with another "via" or "call"': lambda case: not case.call.brakes_for_itself,
}
