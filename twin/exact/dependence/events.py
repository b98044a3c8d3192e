"""The events of a fault tree, their minimal cut sets, and how often and for how long each lasts."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from twin.exact.durations import Duration, FailureFlow, fixed
from twin.exact.errors import too_large
from twin.exact.means import mean_together
from twin.exact.reliability import PartGroup, Reliability

_MOST_PAIRS = 50_000  # of cut sets, in one product
_ALIKE = 3.0  # the ratio of mean lengths within which failures share the shape of their overlap


@dataclass(eq=False)
class Basic:
    """A part, a group of like parts, a hazard or a common cause being down. `members` are their ids."""

    group: PartGroup
    members: tuple[str, ...]
    flow: FailureFlow | None
    """None if a part has only an availability."""
    share: float = 1.0
    """The share of these failures in which each member is involved."""
    counted: float = 1.0
    """The share of these failures that the ideal figures count already."""
    doubt: float = 0.0
    """By what share `flow` may be wrong."""


@dataclass(eq=False)
class Chance:
    """What is drawn anew with each failure, such as whether a hazard strikes an element.

    `rate` is what it must have as a variable for the frequency of a `Phase` to come out right.
    """

    probability: float
    members: tuple[str, ...] = ()
    name: str = ""
    rate: float = 0.0
    switchover: bool = False
    number: int = field(default_factory=itertools.count().__next__)
    """Puts a set of chances in the same order every time."""

    @property
    def group(self) -> PartGroup:
        chance = Reliability(unavailability=self.probability, rate=self.rate)
        return PartGroup(self.name, chance, switchover=self.switchover)


@dataclass(eq=False)
class Gate:
    """That at least `count` of the `inputs` hold."""

    count: int
    inputs: "tuple[TreeEvent, ...]"

    @cached_property
    def cuts(self) -> "list[Cut]":
        if self.count == 1:
            return list(dict.fromkeys(cut for event in self.inputs for cut in cuts_of(event)))
        tails: list[list[Cut]] = [[frozenset()], *([] for _ in range(self.count))]
        for seen, event in enumerate(self.inputs, 1):
            own, least = cuts_of(event), max(self.count - len(self.inputs) + seen, 1)
            for count in range(min(seen, self.count), least - 1, -1):
                if len(own) * len(tails[count - 1]) > _MOST_PAIRS:
                    raise too_large("one of its functions can fail in too many ways")
                tails[count] = _minimal([*tails[count], *(a | b for a in tails[count - 1] for b in own)])
        return tails[-1]


@dataclass(eq=False)
class Phase:
    """A part of the time for which some failures all last, such as a switchover or a flat battery.

    It runs from `delay` after the last of them began until `limit` after that beginning.
    """

    of: "frozenset[Timed]"
    delay: float
    limit: Duration | None

    @cached_property
    def flow(self) -> FailureFlow | None:
        whole = flow_of(self.of)
        if whole is None:
            return None
        share, lasts = _within(whole.lasts, self.delay, self.limit)
        return FailureFlow(whole.rate * share, lasts)


Timed = Basic | Phase
TreeEvent = Basic | Chance | Gate | Phase
Cut = frozenset[Basic | Chance | Phase]

NEVER = Gate(1, ())


def at_least(count: int, events: Iterable[TreeEvent]) -> TreeEvent:
    """That so many of the events hold."""
    inputs = tuple(event for event in events if event is not NEVER)
    inputs = tuple(dict.fromkeys(inputs)) if count == 1 else inputs
    return NEVER if len(inputs) < count else inputs[0] if len(inputs) == 1 else Gate(count, inputs)


def any_of(*events: TreeEvent) -> TreeEvent:
    return at_least(1, events)


def all_of(*events: TreeEvent) -> TreeEvent:
    return at_least(len(events), events)


def cuts_of(event: TreeEvent) -> list[Cut]:
    """The sets of events that are enough for this one, with few that are not minimal."""
    return event.cuts if isinstance(event, Gate) else [frozenset([event])]


def split(cut: Cut) -> tuple[frozenset[Timed], frozenset[Chance]]:
    """Splits a cut set into its timed events, with only the shortest phase of each, and its chances."""
    timed = [event for event in cut if not isinstance(event, Chance)]
    if len(timed) > 1:
        ranked, timed, seen = sorted(timed, key=_down), [], set[Basic]()
        for event in ranked:
            if not seen.issuperset(own := basics([event])):
                timed.append(event)
                seen |= own
    return frozenset(timed), frozenset(event for event in cut if isinstance(event, Chance))


def basics(events: Iterable[Timed]) -> frozenset[Basic]:
    """The failures that these are, or are phases of."""
    return frozenset[Basic]().union(
        *([event] if isinstance(event, Basic) else basics(event.of) for event in events)
    )


def probability(chances: Iterable[Chance]) -> float:
    return math.prod(sorted(chance.probability for chance in chances))


def flow_of(events: frozenset[Timed]) -> FailureFlow | None:
    """How often all these events come to hold together, and for how long."""
    if len(events) == 1:
        return next(iter(events)).flow
    roots = sorted(basics(events), key=lambda basic: basic.members)
    flows, wholes = [event.flow for event in events], [basic.flow for basic in roots]
    if None in flows:
        return None
    own = tuple(sorted(filter(None, flows), key=lambda flow: (flow.lasts.mean, flow.rate)))
    return _together(own, tuple(filter(None, wholes)), tuple(basic.group for basic in roots))


@lru_cache(maxsize=1024)
def _together(
    flows: Sequence[FailureFlow], wholes: Sequence[FailureFlow], groups: Sequence[PartGroup]
) -> FailureFlow:
    down = math.prod(flow.down for flow in flows)
    if not down:
        return FailureFlow(0.0, fixed(0.0))
    rate = down * sum(1 / flow.lasts.mean for flow in flows)
    if sum(group.reliability.varies for group in groups) > 1:
        # Parts that wait for one round or one crew tend to be down together.
        tied = [(g, whole) for g, whole in zip(groups, wholes, strict=True) if g.reliability.varies]
        both, apart = mean_together(*(group for group, _ in tied)), math.prod(own.down for _, own in tied)
        down *= both.down / apart
        rate *= both.rate / (apart * sum(1 / own.lasts.mean for _, own in tied))
    shortest = flows[0].lasts
    alike = sum(flow.lasts.mean <= _ALIKE * shortest.mean for flow in flows)
    return FailureFlow(rate, shortest.overlap(alike).with_mean(down / rate))


@lru_cache(maxsize=1024)
def _within(lasts: Duration, delay: float, limit: Duration | None) -> tuple[float, Duration]:
    """The share of failures that have such a phase, and its length."""
    lasts = lasts.cut_short(limit) if limit else lasts
    return lasts.outlasts(delay), lasts.beyond(delay)


def _down(event: Timed) -> tuple[float, bool]:
    return event.flow.down if event.flow else 1.0, isinstance(event, Basic)


def _minimal(cuts: list[Cut]) -> list[Cut]:
    kept: list[Cut] = []
    smaller = size = 0
    for cut in sorted(dict.fromkeys(cuts), key=len):
        if len(cut) > size:
            smaller, size = len(kept), len(cut)
        if not any(other < cut for other in kept[:smaller]):
            kept.append(cut)
    if len(kept) > _MOST_PAIRS // 20:
        raise too_large("one of its functions can fail in too many ways")
    return kept
