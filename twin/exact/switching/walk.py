"""Where a failure would cut a train off if it never ended, for each moment at which it can begin.

A train's passage is a list of stretches with the same sites in range, and an index is that of a stretch. A
span is a run of stretches in which an affected site is in range. A break is a time without a link.
These are the train's rules of docs/model.md, stated for a network that does not change.
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from twin.exact.switching.braking import braking_time, lag
from twin.exact.switching.exposure import Exposed
from twin.exact.switching.journeys import Journey, Passage, Ranks
from twin.schema import Spec
from twin.schema.railway import LinkLossSpec

AT_ONCE = -math.inf  # the start of a break that begins with the failure
SiteSet = frozenset[int]


class Effect(NamedTuple):
    """What a failure takes from each site."""

    traffic: SiteSet = frozenset()
    signalling: SiteSet = frozenset()
    """With every site in `traffic`."""
    core: SiteSet = frozenset()
    """Some of its core: it admits no train, and has no handovers with other CUs."""
    user_plane: SiteSet = frozenset()
    """The user plane of its core."""
    paging: SiteSet = frozenset()
    """What else of its core the call needs."""


class Break(NamedTuple):
    """A time without a link, on the trip's clock. `slow` is the part in which the train must slow down."""

    start: float
    end: float
    floor: float = 0.0
    tail: float = 0.0
    slow: tuple[float, float] | None = None

    def length(self, extra: float = 0.0) -> float:
        """How long it lasts, if the train takes `extra` seconds longer to reach its end."""
        return max(self.end - self.start + extra, self.floor) + self.tail


Breaks = tuple[Break, ...]
OnsetWindow = tuple[float, float, Breaks]  # a failure that begins between these two times gives these breaks
# The same by a passage's indexes. A break is a start, an end and a floor; None is minus infinity.
_Cuts = tuple[tuple[int | None, int | None, float], ...]
_Stage = tuple[int | None, int, _Cuts]
Known = dict[Hashable, tuple[int, list[_Stage]]]  # for each kind of span, where one began, and its stages
_FEW_SITES = 16  # spans of more sites are seldom alike


class Walk:
    """One train on one passage. `cus` tells apart, for each site, those that have different CUs.

    With nothing down, it is on the site `usual[i]` at each index, and has the breaks `planned`, and
    `handovers` at those times. Only the train that `leads` a call slows down.
    The walks of one call share what is `known`.
    """

    def __init__(
        self, passage: Passage, cus: Sequence[object], spec: Spec, leads: bool, known: Known
    ) -> None:
        self.covers, self.clock, self.reach = passage.covers, passage.clock, passage.reach
        self.cus, self.leads, self._known = cus, leads, known
        self.detect, self.reestablish, self.restore = spec.detect, spec.reestablish, spec.restore
        self.usual: list[int | None] = []
        planned = []
        site, intact = next(iter(self.covers[0]), None), Effect()
        for index, cover in enumerate(self.covers):
            if index and site is not None:
                site = self._cross(site, index, intact)
                if site is None:
                    planned.append((index, self._admitted(index, intact), self.detect))
            elif site is None and not index:
                planned.append((0, self._admitted(0, intact), 0.0))
            site = next(iter(cover), None) if site is None else site
            self.usual.append(site)
        self.planned, self._planned = self._breaks(planned, 0), set(planned)

    @cached_property
    def handovers(self) -> list[float]:
        detached = {index for index, _, _ in self._planned}
        return [
            self.clock[index]
            for index, (before, site) in enumerate(pairwise(self.usual), 1)
            if before is not None and site != before and index not in detached
        ]

    def spans(self, sites: Collection[int]) -> list[tuple[int, int]]:
        """The first and last index of each run in which any of these sites is in range, but for gaps."""
        reach = self.reach
        if len(sites) == 1:
            indexes = reach.get(next(iter(sites)), [])
        else:
            indexes = sorted(set[int]().union(*filter(None, map(reach.get, sites))))
        if indexes and indexes[-1] - indexes[0] < len(indexes):
            return [(indexes[0], indexes[-1])]
        found: list[tuple[int, int]] = []
        for index in indexes:
            if found and (
                found[-1][1] == index - 1 or (found[-1][1] == index - 2 and not self.covers[index - 1])
            ):
                found[-1] = found[-1][0], index
            else:
                found.append((index, index))
        return found

    def radio(self, effect: Effect) -> Iterator[OnsetWindow]:
        """Rules 1, 3 and 4: the breaks in which the train is detached."""
        clock = self.clock
        for first, last in self.spans(effect.signalling | effect.core):
            if (key := self._kind(effect, first, last)) is None:
                origin, stages = first, self._stages(effect, first, last)
            elif found := self._known.get(key):
                origin, stages = found
            else:
                origin, stages = self._known[key] = first, self._stages(effect, first, last)
            shift = first - origin
            for since, until, cuts in stages:
                start = -math.inf if since is None else clock[since + shift]
                yield start, clock[until + shift], self._breaks(cuts, shift)

    def core(self, effect: Effect) -> Iterator[OnsetWindow]:
        """Rules 2 and 5: the breaks in which the train is attached, but the core cannot carry its call."""
        for sites, tail in ((effect.user_plane, self.restore), (effect.paging - effect.user_plane, 0.0)):
            index = 0
            for lost, run in groupby(self.usual, sites.__contains__) if sites else ():
                start, end = self.clock[index], self.clock[index := index + len(list(run))]
                if lost:
                    yield from self.held(start, end, tail, sites is effect.user_plane)

    def held(self, start: float, end: float, tail: float, slows: bool) -> Iterator[OnsetWindow]:
        """The windows of a failure that holds the link down from `start` to `end`."""
        for since, until, begins in ((-math.inf, start, start), (start, end, AT_ONCE)):
            yield (
                since,
                until,
                (Break(begins, end, 0.0, tail, (begins, end) if slows and self.leads else None),),
            )

    def dead(self, sites: SiteSet) -> tuple[float, float, float]:
        """With ideal switching and these sites lost: the seconds down, outages run into, and the longest."""
        covers, clock, seconds, entries, longest = self.covers, self.clock, 0.0, 0.0, 0.0
        for first, last in self.spans(sites):
            was_down = first > 0 and not covers[first - 1]
            since = first - was_down
            for index in range(first, last + 1):
                if down := sites.issuperset(covers[index]):
                    seconds += clock[index + 1] - clock[index] if covers[index] else 0.0
                    entries += (not was_down) - (not covers[index])
                    if (length := clock[index + 1] - clock[since]) > longest:
                        longest = length
                else:
                    since = index + 1
                was_down = down
            if was_down and last + 1 < len(covers) and not covers[last + 1]:
                entries, longest = entries - 1, max(longest, clock[last + 2] - clock[since])
        return seconds, entries, longest

    def uncovered(self, sites: SiteSet, start: float, end: float) -> Iterator[Break]:
        """The times, around these, at which no site but those is in range."""
        clock = self.clock
        for index in range(
            max(bisect_right(clock, start) - 2, 0), min(bisect_right(clock, end), len(clock) - 1)
        ):
            if sites.issuperset(self.covers[index]):
                yield Break(clock[index], clock[index + 1], tail=1e-6)

    def _kind(self, effect: Effect, first: int, last: int) -> Hashable | None:
        """A cache key for a span: equal for spans that differ only in their times and sites' numbers."""
        if effect.core or len(effect.signalling) > _FEW_SITES or not first or last + 1 == len(self.covers):
            return None
        shapes, base = self._shapes[first - 1 : last + 2], self.usual[first]
        if base is None or None in shapes:
            return None
        return shapes, frozenset([(site - base, site in effect.traffic) for site in effect.signalling])

    @cached_property
    def _shapes(self) -> tuple[Hashable | None, ...]:
        """For each index but a gap: the last usual site and those in range, counted from the usual one."""
        return tuple(
            None
            if site is None
            else ((before or 0) - site, *[each - site for each in cover], *cover.values())
            for cover, site, before in zip(self.covers, self.usual, [None, *self.usual], strict=False)
        )

    def _stages(self, effect: Effect, first: int, last: int) -> list[_Stage]:
        """The windows of one span, from the last to the first."""
        usual, ahead = self.usual, _Ahead(self, effect, last)
        stages: list[_Stage] = []
        for index in range(last, first - 1, -1):
            if index < last and ahead.unchanged(index):
                stages[-1] = index, *stages[-1][1:]
                continue
            if (site := usual[index]) is None:
                cuts = ahead.detached(index, index)
            elif site in effect.traffic:
                cuts = ahead.detached(None, index)
            else:
                cuts = ahead.attached(index, site)
            end = stages.pop()[1] if stages and stages[-1][2] == cuts else index + 1
            stages.append((index, end, cuts))
        if first and (site := usual[first - 1]) is not None:
            cuts = ahead.attached(first - 1, site)
        elif first:
            cuts = ahead.detached(first, first)
        elif (site := next((site for site in self.covers[0] if site not in effect.traffic), None)) is None:
            cuts = tuple(
                (start, end, 0.0 if start == 0 else floor) for start, end, floor in ahead.detached(0, 0)
            )
        else:
            cuts = ahead.attached(0, site)
        end = stages.pop()[1] if stages[-1][2] == cuts else first
        return [stage for stage in (*stages, (None, end, cuts)) if stage[2]]

    def _cross(self, site: int, index: int, effect: Effect) -> int | None:
        """Rule 3: the train's site once it has crossed into `index`, or None if it is detached."""
        cover = self.covers[index]
        if site not in cover:
            behind = self.covers[index - 1]
            if (
                target := self._handover_target(site, [other for other in cover if other in behind], effect)
            ) is None:
                return None
            site = target
        if rank := cover[site]:
            target = self._handover_target(site, list(cover)[:rank], effect)
            return site if target is None else target
        return site

    def _handover_target(self, site: int, others: list[int], effect: Effect) -> int | None:
        no_signalling, core, cus = effect.signalling, effect.core, self.cus
        if site not in no_signalling:
            for other in others:
                if other not in no_signalling and (
                    cus[other] == cus[site] or not (site in core or other in core)
                ):
                    return other
        return None

    def _admitted(self, index: int, effect: Effect) -> int:
        """The first index from this one at which some site admits the train; past the end if none does."""
        while index < len(self.covers) and _admitting(self.covers[index], effect) is None:
            index += 1
        return index

    def _breaks(self, cuts: Iterable[tuple[int | None, int | None, float]], shift: int) -> Breaks:
        """Breaks on the clock, from those by index, moved on by so many."""
        clock, breaks = self.clock, []
        for first, until, floor in cuts:
            start = AT_ONCE if first is None else clock[first + shift]
            end = AT_ONCE if until is None else clock[until + shift]
            slow = (start, end) if self.leads and until is not None else None
            breaks.append(Break(start, end, floor, self.reestablish, slow))
        return tuple(breaks)


def _admitting(cover: Ranks, effect: Effect) -> int | None:
    for site in cover:
        if site not in effect.signalling and site not in effect.core:
            return site
    return None


class _Ahead:
    """The breaks that lie ahead of a train, as far as just past the index `last`. Each is found once."""

    def __init__(self, walk: Walk, effect: Effect, last: int) -> None:
        self.walk, self.effect, self.last = walk, effect, min(last + 1, len(walk.covers) - 1)
        self._known: dict[tuple[int, int], _Cuts] = {}
        self._until: dict[int, int] = {}

    def unchanged(self, index: int) -> bool:
        """Whether a failure that begins at this index is sure to give the breaks of one at the next."""
        walk, effect, site = self.walk, self.effect, self.walk.usual[index]
        if site not in effect.traffic:
            return site is not None and site == walk.usual[index + 1]
        traffic, covers = effect.traffic, walk.covers
        dead = traffic.issuperset(covers[index]) and traffic.issuperset(covers[index + 1])
        if same := dead and walk.usual[index + 1] is not None:
            self._until[index] = self._until[index + 1]
        return same

    def attached(self, index: int, site: int) -> _Cuts:
        passed = []
        breaks: _Cuts = ()
        while index < self.last:
            if (index, site) in self._known:
                breaks = self._known[index, site]
                break
            passed.append((index, site))
            index += 1
            if (target := self.walk._cross(site, index, self.effect)) is None:
                breaks = self.detached(index, index)
                break
            site = target
        for state in passed:
            self._known[state] = breaks
        return breaks

    def detached(self, start: int | None, index: int) -> _Cuts:
        walk, until = self.walk, index
        while until < len(walk.covers) and _admitting(walk.covers[until], self.effect) is None:
            until = self._until.get(until, until + 1)
        self._until[index] = max(until, index + 1)
        site = _admitting(walk.covers[until], self.effect) if until < len(walk.covers) else None
        later = () if site is None else self.attached(until, site)
        own = start, None if start is None and until == index else until, walk.detect
        return later if own in walk._planned else (own, *later)


def joined(breaks: Iterable[Break]) -> Breaks:
    """The breaks in order, with those that overlap as one."""
    found: list[Break] = []
    for new in sorted(breaks, key=lambda item: item[:4]):
        old = found[-1] if found else None
        if old is None or new.start > max(old.end, old.start + old.floor) + old.tail:
            found.append(new)
            continue
        slows = [item.slow for item in (old, new) if item.slow]
        slow = (min(start for start, _ in slows), max(end for _, end in slows)) if slows else None
        if new.start > old.end:  # it begins while the train is still recovering
            tail = max(new.end, new.start + new.floor) + new.tail - max(old.end, old.start + old.floor)
            found[-1] = old._replace(tail=tail) if new.end == new.start else new._replace(start=old.start)
        else:
            floor = max(old.floor, new.floor) if new.start == old.start else old.floor
            found[-1] = Break(old.start, max(old.end, new.end), floor, max(old.tail, new.tail), slow)
    return tuple(found)


def together(windows: list[OnsetWindow]) -> Iterator[OnsetWindow]:
    """Windows from several causes or trains, as windows that do not overlap."""
    marks = sorted({time for start, end, _ in windows for time in (start, end)})
    waiting, current = sorted(windows, key=lambda window: -window[0]), list[OnsetWindow]()
    for start, end in pairwise(marks):
        current = [window for window in current if window[1] > start]
        while waiting and waiting[-1][0] <= start:
            current.append(waiting.pop())
        if current:
            yield start, end, joined(item for _, _, breaks in current for item in breaks)


class Slowing:
    """Rule 6: how much longer a break lasts because the train slows down `after` so long without a link."""

    def __init__(self, journey: Journey, reaction: LinkLossSpec | None) -> None:
        self.clock, self.crawl, self.reaction = journey.passages[0].clock, journey.passages[0].crawl, reaction
        self.after = reaction.after if reaction else math.inf
        braking = braking_time(reaction, ratio := self.crawl[-1] / self.clock[-1]) if reaction else 0.0
        self.bends = (self.after + braking * (1 + 1 / ratio) / 2, self.after) if braking else (self.after,)
        """The lengths of break, as timetabled, in which it just gets down to its speed, and begins to."""

    def extra(self, slow: tuple[float, float] | None, begins: float = AT_ONCE) -> float:
        if slow is None or self.after == math.inf or (start := max(slow[0], begins) + self.after) >= slow[1]:
            return 0.0
        at_once, usual = self.most(start, slow[1]), slow[1] - start
        return lag(self.reaction, 1 + at_once / usual, usual) if self.reaction and self.bends[1:] else at_once

    def most(self, start: float, end: float) -> float:
        """How much longer a train takes between these times of its timetable, if it is slow throughout."""
        return self._lag(end) - self._lag(start)

    def _lag(self, time: float) -> float:
        clock, crawl = self.clock, self.crawl
        index = min(bisect_right(clock, time), len(clock) - 1) - 1
        share = (time - clock[index]) / (clock[index + 1] - clock[index])
        return crawl[index] + share * (crawl[index + 1] - crawl[index]) - time


def expose(
    exposed: Exposed, hit: int, share: float, windows: Iterable[OnsetWindow], slowing: Slowing
) -> None:
    """Adds how a failure with these windows exposes the trains of a `share` of all trips."""
    slows = slowing.after < math.inf
    for since, until, breaks in windows:
        for start, end, floor, tail, slow in breaks:
            if start != AT_ONCE:
                length = end - start + slowing.extra(slow) if slows else end - start
                exposed.met(hit, share, max(start - until, 0.0), start - since, length, floor, tail)
            elif slows and slow:
                turns = (turn for bend in slowing.bends if since < (turn := slow[1] - bend) < until)
                for early, late in pairwise((since, *turns, until)):
                    soonest, latest = (max(end - t, 0.0) + slowing.extra(slow, t) for t in (late, early))
                    exposed.struck(hit, share, late - early, soonest, latest, floor, tail)
            else:
                soonest, latest = max(end - until, 0.0), max(end - since, 0.0)
                exposed.struck(hit, share, until - since, soonest, latest, floor, tail)
