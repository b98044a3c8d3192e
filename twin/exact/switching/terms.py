"""The terms whose sum is `with_switching`. Each gives the loss on a mean trip, with the mode that causes it.

To add one, write a function of a `CallCase` and list it in `TERMS`, or in `ROUTINE` if it needs nothing to be
down.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats, Integers
from twin.exact.durations import Duration, mixture
from twin.exact.switching.braking import lag
from twin.exact.switching.call import Call, Dead
from twin.exact.switching.exposure import Exposed, Risks, risks
from twin.exact.switching.modes import Mode
from twin.exact.switching.setups import Setups
from twin.exact.switching.walk import Effect, joined
from twin.kpis.survival import downtime, setup_time
from twin.schema.services import SessionSpec

_DIGITS = 6  # of the seconds of an exposure, beyond which they are the noise of a trip's clock
_JUST = 2e-6  # seconds short of a timeout, so that a break of just that length outlasts it
_ROUNDING = 1e-9  # of a difference, relative to its terms


class Ideal(NamedTuple):
    """A mean trip with ideal switching: seconds down, failures that strike it, and outages run into."""

    down: float
    struck: float
    entered: float


class Losses(NamedTuple):
    """Outages on a mean trip, the seconds that they last beyond the survival time, and the modes to blame.

    A term has an entry for each of its `modes`, or no modes at all.
    """

    modes: Sequence[Mode] = ()
    outages: Sequence[float] = ()
    down: Sequence[float] = ()


class CallAnalysis:
    """What the terms of one kind of call share, worked out once for each of the survival times.

    `exact` has the ideal figures, and `doubt` is the share by which they may be wrong about failures that
    coincide.
    """

    def __init__(self, call: Call, exact: Ideal, survivals: Sequence[float], doubt: float = 0.0) -> None:
        self.call, self.exact, self.survivals, self.doubt = call, exact, survivals, doubt
        self._losses: dict[object, list[Losses]] = {}
        self._setups: dict[float, Setups] = {}

    def setups(self, session: SessionSpec) -> Setups:
        if session.setup not in self._setups:
            self._setups[session.setup] = Setups(self.call, session.setup)
        return self._setups[session.setup]

    @cached_property
    def _single(self) -> tuple[list[Mode], Integers, Floats, Risks]:
        """The modes of all hits, the number of each one's hit, their rates, and their risks."""
        hits = self.call.hits
        modes = [mode for hit in hits for mode in hit.modes]
        numbers = [number for number, hit in enumerate(hits) for _ in hit.modes]
        flows = [mode.flow for mode in modes if mode.flow]
        found = risks(self.call.exposed(), numbers, [flow.lasts for flow in flows], self.survivals, _DIGITS)
        return modes, np.array(numbers, np.int64), np.array([flow.rate for flow in flows]), found

    def losses(self, chosen: Callable[[Effect | None], bool], number: int) -> Losses:
        """What each mode with a `chosen` effect costs, with the survival time of that `number`."""
        modes, numbers, rates, found = self._single
        if chosen not in self._losses:
            marked = np.array([chosen(hit.effect) for hit in self.call.hits], bool)[numbers]
            own = list(compress(modes, marked.tolist()))
            lists = (found.losses[..., marked] * (rates[marked] * self.overlap)).tolist()
            self._losses[chosen] = [Losses(own, *each) for each in lists]
        return self._losses[chosen][number]

    @cached_property
    def detachments(self) -> float:
        """How often on a trip a failure below the core, or of a handover, detaches the train."""
        _, numbers, rates, found = self._single
        below = np.array([bool(effect and effect.signalling) for effect, _ in self.call.hits])
        fails = self.call.spec.handover.fails
        return float((rates * found.outages) @ below[numbers]) + (fails and fails * self.call.handovers)

    @cached_property
    def waits(self) -> tuple[list[Mode], Floats, Risks]:
        """The modes of the control plane, with the rates and risks of a detachment while they last.

        Below the core, that is only for trains that stay in one cell. Others are cut off at its edge anyway.
        """
        call, exposed = self.call, Exposed()
        trip = sum(journey.share * journey.passages[0].crawl[-1] for journey in call.journeys)
        for eighths in (1, 3, 5, 7):
            exposed.met(0, 1 / 4, 0.0, math.inf, trip * eighths / 8, call.spec.detect, call.spec.reestablish)
        modes, rates, lasts = [], [], []
        for effect, alike in call.modes.items():
            closed = effect.core or (() if call.handovers else effect.signalling - effect.traffic)
            for mode in alike if closed and not (effect.user_plane or effect.paging) else ():
                assert mode.flow
                modes.append(mode)
                rates.append(self.detachments * len(closed) / len(call.everywhere) * mode.flow.rate)
                lasts.append(mode.flow.lasts)
        return modes, np.array(rates), risks(exposed, [0] * len(modes), lasts, self.survivals)

    @cached_property
    def dead(self) -> list[tuple[Dead, list[Mode]]]:
        """What each hit costs with ideal switching, with its modes."""
        return [(self.call.dead(effect), modes) for effect, modes in self.call.hits]

    @cached_property
    def ideal_modes(self) -> list[tuple[Mode, tuple[float, float, float]]]:
        """What each mode adds to the fields of `Ideal`, by itself."""
        found = []
        for (seconds, entries, _), modes in self.dead:
            for mode in modes if seconds else ():
                assert mode.flow
                rate, down = mode.counted * mode.flow.rate, mode.counted * mode.flow.down
                found.append((mode, (down * seconds, rate * seconds, down * entries)))
        return found

    @cached_property
    def singly(self) -> Ideal:
        """The sum of what the modes add to the ideal figures, each by itself."""
        return Ideal(
            *map(math.fsum, zip((0.0, 0.0, 0.0), *(ideal for _, ideal in self.ideal_modes), strict=True))
        )

    @cached_property
    def rest(self) -> Ideal:
        """The ideal figures less the gaps and single modes. It is negative where these overlap."""
        seconds = entries = 0.0
        for journey, walks in zip(self.call.journeys, self.call.walks, strict=True):
            gaps = joined(item for walk in walks for item in walk.uncovered(frozenset(), 0, math.inf))
            seconds += journey.share * sum(gap.end - gap.start for gap in gaps)
            entries += journey.share * len(gaps)
        fields = zip(self.exact, self.singly, (seconds, 0.0, entries), strict=True)
        return Ideal(
            *(rest if abs(rest := all - one - gaps) > _ROUNDING * all else 0 for all, one, gaps in fields)
        )

    @cached_property
    def coincidences(self) -> Floats | None:
        """The losses, as in `Risks`, of a mode that stands for `rest`. It lasts as two site failures overlap.

        First with dead stretches that all have the mean length, then with ones as long as the trip.
        """
        down, struck, entered = self.rest
        if down <= 0 or struck <= 0:
            return None
        call, rates = self.call, defaultdict[Duration, float](float)
        local = (mode for effect, modes in call.modes.items() if effect.traffic for mode in modes)
        for mode in (*local, *call.backhaul) or (mode for mode, _ in self.ideal_modes):
            assert mode.flow
            rates[mode.flow.lasts] += mode.flow.rate
        lasts = mixture((rate, lasts) for lasts, rate in rates.items()).overlap(2).with_mean(down / struck)
        lengths = min(down / entered, call.duration) if entered > 0 else call.duration, call.duration
        exposed = Exposed()
        for hit, length in enumerate(lengths):
            slow = length
            if (reaction := call.spec.reaction) and length > reaction.after:
                slow += lag(reaction, call.speed_ratio, length - reaction.after)
            exposed.struck(hit, 1.0, length, 0.0, slow, call.spec.detect, call.spec.reestablish)
            exposed.met(hit, 1.0, 0.0, math.inf, slow, call.spec.detect, call.spec.reestablish)
        return struck / np.array(lengths) * risks(exposed, [0, 1], [lasts] * 2, self.survivals).losses

    @cached_property
    def overlap(self) -> float:
        """The share of the single modes' sum that is left when their overlaps are counted once."""
        # Healing has modes that the ideal figures lack, and that may be far larger than all that they hold.
        modes = ((dead.seconds, mode) for dead, modes in self.dead for mode in modes if mode.counted < 1)
        unseen = (seconds * mode.flow.down * (1 - mode.counted) for seconds, mode in modes if mode.flow)
        whole = self.singly.down + math.fsum(unseen) if self.rest.down < 0 else 0.0
        return max(1 + self.rest.down / whole, 0.5) if whole else 1.0


class CallCase(NamedTuple):
    """A call with one survival time, and perhaps a session."""

    analysis: CallAnalysis
    survival: float
    session: SessionSpec | None = None

    @property
    def call(self) -> Call:
        return self.analysis.call

    @property
    def number(self) -> int:
        """Which of the analysis's survival times it has."""
        return self.analysis.survivals.index(self.survival)

    def lost(self, length: float, left: float) -> float:
        """The downtime from one outage that begins with so many seconds of the trip `left`."""
        return downtime(round(min(length + setup_time(length, self.session), left), 6), self.survival)

    def restarts(self, number: int, end: float, length: float) -> float:
        """How long the setup after a break of this `length` is put off, if it ends then on that journey."""
        if not (self.session and setup_time(length, self.session)):
            return 0.0
        return self.analysis.setups(self.session).wait(number, end)

    def cost(self, term: Callable[["CallCase"], Losses]) -> Losses:
        """The losses of a term, with the time for setting up the sessions that its outages end."""
        if not self.session:
            return term(self)
        counting, losing = thresholds(self.survival, self.session)
        setup = self.analysis.setups(self.session).mean
        _, outages, down = term(CallCase(self.analysis, counting))
        setups = sum(term(CallCase(self.analysis, losing)).outages)
        return Losses((), [sum(outages)], [sum(down) + setups * (setup + counting - self.survival)])


def thresholds(survival: float, session: SessionSpec | None) -> tuple[float, float]:
    """The lengths of break beyond which a service has an outage, and one that ends with a setup."""
    if not session:
        return survival, survival
    losing = max(session.timeout - _JUST, survival - session.setup, 0.0)
    return min(survival, losing), losing


def planned_breaks(case: CallCase) -> Losses:
    """Gaps, and cells that only touch, which cut off every train."""
    call, outages, down = case.call, [], []
    for number, (journey, breaks) in enumerate(zip(call.journeys, call.planned, strict=True)):
        back = -math.inf
        for item in breaks:
            if item.start < back:
                continue
            length = item.length(extra := call.slowings[number].extra(item.slow))
            length += case.restarts(number, item.start + length - extra, length)
            back = item.start + length - extra + setup_time(length, case.session)
            if lost := case.lost(length, journey.duration - item.start + extra):
                outages.append(journey.share)
                down.append(journey.share * lost)
    return Losses((), outages, down)


def interruptions(case: CallCase) -> Losses:
    """Handovers that succeed."""
    handover = case.call.spec.handover
    return _at_handovers(case, 1 - handover.fails, handover.interruption)


def failed_handovers(case: CallCase) -> Losses:
    """Handovers that detach the train."""
    spec = case.call.spec
    length = max(spec.detect + spec.reestablish, spec.handover.interruption)
    return _at_handovers(case, spec.handover.fails, length)


def _at_handovers(case: CallCase, share: float, length: float) -> Losses:
    """A break of this length at a share of the handovers, but for those in a planned break."""
    call, outages, down = case.call, [], []
    for number, (journey, walks) in enumerate(zip(call.journeys, call.walks, strict=True)):
        breaks = call.planned[number]
        for time in (time for walk in walks for time in walk.handovers) if share and length else ():
            hidden = walks[1:] and any(item.start <= time < item.end for item in breaks)
            restarts = case.restarts(number, time + length, length) if breaks else 0.0
            if not hidden and (lost := case.lost(length + restarts, journey.duration - time)):
                outages.append(journey.share * share)
                down.append(journey.share * share * lost)
    return Losses((), outages, down)


def lost_sites(case: CallCase) -> Losses:
    """Sites that stop carrying traffic: detection, the run to another site, and re-establishment."""
    return case.analysis.losses(_stops_traffic, case.number)


def lost_core(case: CallCase) -> Losses:
    """The core's user plane with `restore`, the control plane that a call needs, and terminals."""
    return case.analysis.losses(_stops_calls, case.number)


def blocked_handovers(case: CallCase) -> Losses:
    """The control plane: a train that cannot hand over runs out of its cell."""
    return case.analysis.losses(_stops_handovers, case.number)


def blocked_reestablishment(case: CallCase) -> Losses:
    """A train loses its site while the control plane is down, and stays out until that is repaired."""
    modes, rates, found = case.analysis.waits
    outages, down = rates * found.losses[case.number]
    # A detachment that outlasts the survival time by itself is an outage already.
    new = case.call.spec.detect + case.call.spec.reestablish <= case.survival
    return Losses(modes, (outages * new).tolist(), down.tolist())


def coincident_failures(case: CallCase) -> Losses:
    """Several failures at once, such as neighbouring sites or both ways round a ring."""
    found = case.analysis.coincidences
    return Losses() if found is None else Losses((), *found[case.number, :, :1].tolist())


def _stops_traffic(effect: Effect | None) -> bool:
    return bool(effect and effect.traffic)


def _stops_calls(effect: Effect | None) -> bool:
    return not effect or (not effect.traffic and bool(effect.user_plane or effect.paging))


def _stops_handovers(effect: Effect | None) -> bool:
    return not (_stops_traffic(effect) or _stops_calls(effect))


ROUTINE: dict[str, Callable[[CallCase], Losses]] = {
    "gaps and cells that only touch": planned_breaks,
    "interruptions at handovers": interruptions,
    "failed handovers": failed_handovers,
}
TERMS: dict[str, Callable[[CallCase], Losses]] = {
    "lost sites": lost_sites,
    "the core and terminals": lost_core,
    "blocked handovers": blocked_handovers,
    "blocked re-establishment": blocked_reestablishment,
    "coincident failures": coincident_failures,
}
