"""One kind of call on the railway: what each failure mode does to it."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from twin.exact.switching.cuts import joint_cut
from twin.exact.switching.exposure import Exposed
from twin.exact.switching.journeys import Journey
from twin.exact.switching.modes import Mode
from twin.exact.switching.walk import (
    Break,
    Effect,
    Known,
    OnsetWindow,
    SiteSet,
    Slowing,
    Walk,
    expose,
    joined,
    together,
)
from twin.scenario import Scenario
from twin.schema.services import ServiceSpec, SessionSpec
from twin.topology import service_chain

_MANY_JOURNEYS, _MANY_CELLS = 1000, 30_000
_SAMPLE_A_SITE, _LARGEST_SAMPLE = 6, 300
_GOLDEN = (math.sqrt(5) - 1) / 2  # spreads the first steps of the samples evenly
_NONE = SiteSet()


class Hit(NamedTuple):
    """The failure modes that all have the same effect on a call."""

    effect: Effect | None
    """None for a terminal."""
    modes: list[Mode]


class Dead(NamedTuple):
    """What an effect costs a mean trip with ideal switching: seconds cut off, and outages run into."""

    seconds: float
    entries: float
    longest: list[tuple[float, float]]
    """Shares of the trips, each with the seconds that it takes to cross its longest dead stretch."""


class Call:
    """The connection, or what a service needs. `cuts` has the sites that each backhaul element cuts off."""

    def __init__(
        self,
        scenario: Scenario,
        service: ServiceSpec | None,
        modes: list[Mode],
        cuts: dict[str, SiteSet],
        journeys: list[Journey],
    ) -> None:
        self.spec, self.topology, self.journeys, self._cuts = scenario.spec, scenario.topology, journeys, cuts
        self.railway = scenario.railway
        self.crossed, self._control = service_chain(self.spec, service)
        self._paged = service is not None and service.call == "ground-to-train"
        self.everywhere = frozenset(range(len(self.topology.site_ids)))
        self.modes: dict[Effect, list[Mode]] = defaultdict(list)
        self.terminals: list[Mode] = []
        self.backhaul: list[Mode] = []
        self._every_mode = modes
        for ids, alike in groupby(modes, attrgetter("functions")):
            function = self.topology.functions[ids[0]]
            if function.role == "terminal":
                self.terminals += alike if function.name in self.crossed else ()
            elif any(effect := self._effect(ids)):
                self.modes[effect] += alike
            elif function.id in self.topology.in_transport:
                self.backhaul += alike

    @cached_property
    def has_rates(self) -> bool:
        return all(m.flow for modes in (self.terminals, self.backhaul, *self.modes.values()) for m in modes)

    @cached_property
    def cus(self) -> list[tuple[str, ...]]:
        """For each site, its CUs."""
        needed = self.crossed | self._control
        return [
            tuple(f.id for f in own if f.role == "cu" and f.name in needed) for own in self.topology.serving
        ]

    @cached_property
    def shared_by_cus(self) -> dict[tuple[int, ...], list[float]]:
        """Each set of sites in range that have different CUs, with a mean trip's visits and seconds in it."""
        found: dict[tuple[int, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
        cus, sets = self.cus, self.railway.zones.sets
        mixed = {frozenset(sites) for sites in sets if any(cus[site] != cus[sites[0]] for site in sites)}
        near = SiteSet().union(*mixed)
        for share, passages in map(self.journeys.__getitem__, self._passing(near)):
            for passage in passages:
                for index in sorted(
                    {i for site in near.intersection(passage.reach) for i in passage.reach[site]}
                ):
                    if frozenset(cover := passage.covers[index]) in mixed:
                        totals = found[tuple(sorted(cover))]
                        totals[0] += share
                        totals[1] += share * (passage.crawl[index + 1] - passage.crawl[index])
        return found

    @cached_property
    def bridges(self) -> dict[tuple[int, ...], float]:
        """Sets of sites whose loss leaves cells that only touch, with a mean trip's visits there."""
        found: dict[tuple[int, ...], float] = defaultdict(float)
        for share, passages in self.journeys:
            for before, after in (pair for passage in passages for pair in pairwise(passage.covers)):
                if len(after) > 1 and len(before) > 1 and before.keys() != after.keys():
                    both = before.keys() & after.keys()
                    if 0 < len(both) < min(len(before), len(after)):
                        found[tuple(sorted(both))] += share
        return found

    @cached_property
    def walks(self) -> list[list[Walk]]:
        """For each journey, a walk for each train."""
        known: Known = {}
        return [
            [Walk(passage, self.cus, self.spec, not n, known) for n, passage in enumerate(journey.passages)]
            for journey in self.journeys
        ]

    @cached_property
    def slowings(self) -> list[Slowing]:
        return [Slowing(journey, self.spec.reaction) for journey in self.journeys]

    @cached_property
    def speed_ratio(self) -> float:
        """How many times as long a mean trip takes at the speed for a lost link."""
        return sum(journey.share * journey.passages[0].crawl[-1] for journey in self.journeys) / self.duration

    @cached_property
    def handovers(self) -> float:
        """The handovers on a mean trip with nothing down, summed over the trains of the call."""
        pairs = zip(self.journeys, self.walks, strict=True)
        return sum(journey.share * len(walk.handovers) for journey, walks in pairs for walk in walks)

    @cached_property
    def steady(self) -> bool:
        """Whether trains keep about one speed, so that `speed_ratio` holds wherever they brake."""
        passages = (journey.passages[0] for journey in self.journeys)
        ratios = np.concatenate(
            [np.diff(own.crawl) / np.maximum(np.diff(own.clock), 1e-9) for own in passages]
        )
        return bool(np.ptp(ratios[ratios > 0]) < 0.2 * self.speed_ratio)

    @cached_property
    def followed(self) -> frozenset[str] | None:
        """The user-plane functions of the service that trains brake for, if the scenario names one."""
        name = self.spec.reaction and self.spec.reaction.service
        return service_chain(self.spec, self.spec.services[name]).user if name else None

    @property
    def followed_session(self) -> SessionSpec | None:
        """The session of the service that trains brake for."""
        reaction = self.spec.reaction
        return self.spec.services[reaction.service].session if reaction and reaction.service else None

    @cached_property
    def braking_only(self) -> list[tuple[float, Mode]]:
        """The modes that brake trains through a function that this call does not need.

        Each has the share of the sites at which it does.
        """
        others = (self.followed or service_chain(self.spec, None).user) - self.crossed
        found = []
        for mode in self._every_mode if others else ():
            lost = [own for id in mode.functions if (own := self.topology.functions[id]).name in others]
            if lost:
                found.append((min(sum(len(own.sites) / len(self.everywhere) or 1 for own in lost), 1), mode))
        return found

    @cached_property
    def brakes_for_itself(self) -> bool:
        """Whether trains brake for every failure that cuts this call off, and not for a loss of paging."""
        if not (self.spec.reaction and (name := self.spec.reaction.service)):
            return True
        return self.spec.services[name].call == "train-to-ground" and self.crossed <= (self.followed or set())

    @cached_property
    def planned(self) -> list[tuple[Break, ...]]:
        """For each journey, its breaks while nothing is down."""
        return [joined(item for walk in walks for item in walk.planned) for walks in self.walks]

    @cached_property
    def duration(self) -> float:
        """The mean length of a trip, as timetabled."""
        return sum(journey.share * journey.duration for journey in self.journeys)

    @cached_property
    def hits(self) -> list[Hit]:
        """The failure modes, grouped by their effect. The terminals of each train come last."""
        trains = len(self.walks[0]) if self.terminals else 0
        return [*map(Hit._make, self.modes.items()), *[Hit(None, self.terminals)] * trains]

    def exposed(self) -> Exposed:
        """How each of the `hits` exposes trains."""
        found, slowings = Exposed(), self.slowings
        for hit, (effect, _) in enumerate(self.hits):
            for n, share in self._sample(hit, effect):
                if effect is None:
                    walk = self.walks[n][hit - len(self.modes)]
                    windows: Iterable[OnsetWindow] = walk.held(0, walk.clock[-1], 0, True)
                else:
                    windows = self._windows(self.walks[n], effect)
                expose(found, hit, share, windows, slowings[n])
        return found

    def dead(self, effect: Effect | None) -> Dead:
        sites = self.everywhere if effect is None else effect.traffic | effect.user_plane | effect.paging
        seconds, entries, longest = 0.0, 0.0, []
        for number in self._passing(sites):
            journey, walks = self.journeys[number], self.walks[number]
            if len(walks) > 1:
                down, entered, length = _either_dead(walks, sites)
            else:
                reach = walks[0].reach
                lost = sites.intersection(reach) if len(sites) > len(reach) else sites
                down, entered, length = walks[0].dead(lost)
            seconds, entries = seconds + journey.share * down, entries + journey.share * entered
            if down:
                longest.append((journey.share, length))
        return Dead(seconds, entries, longest)

    @cached_property
    def _at_site(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = defaultdict(list)
        for number, journey in enumerate(self.journeys):
            for site in set[int]().union(*(passage.reach for passage in journey.passages)):
                found[site].append(number)
        return found

    def _passing(self, sites: SiteSet) -> Iterable[int]:
        """The journeys that come in range of any of these sites. In a country, that is few of them."""
        if len(sites) == 1:
            return self._at_site.get(min(sites), ())
        return sorted(set[int]().union(*(self._at_site.get(site, ()) for site in sites)))

    def _meeting(self, effect: Effect | None) -> Iterable[int]:
        if effect is None or effect.core or effect.user_plane or effect.paging:
            return range(len(self.journeys))
        return self._passing(effect.signalling)

    @cached_property
    def sampled(self) -> bool:
        """Whether the journeys are so many that each failure is tried on only a sample of them."""
        cells = sum(len(journey.passages[0].reach) for journey in self.journeys)
        return len(self.journeys) > _MANY_JOURNEYS and cells > _MANY_CELLS

    def _sample(self, hit: int, effect: Effect | None) -> Iterable[tuple[int, float]]:
        """The journeys that meet an effect, each with the share of all trips that it stands for.

        A sample takes trips at even steps from the shortest to the longest, and more of them for more sites.
        `dead` takes none, because its small difference from exact analysis is a term.
        """
        journeys, meeting = self.journeys, list(self._meeting(effect))
        sites = len(effect.signalling) if effect and not (effect.core or effect.user_plane) else math.inf
        count = int(min(_SAMPLE_A_SITE * sites, _LARGEST_SAMPLE)) or _LARGEST_SAMPLE
        if len(meeting) <= count or not self.sampled:
            return [(n, journeys[n].share) for n in meeting]
        meeting.sort(key=self._durations.__getitem__)
        totals = list(accumulate(journeys[n].share for n in meeting))
        step, start = totals[-1] / count, (hit * _GOLDEN + 0.5) % 1
        taken = Counter(
            meeting[bisect_left(totals, (start + n) * step, hi=len(totals) - 1)] for n in range(count)
        )
        return [(n, times * step) for n, times in taken.items()]

    @cached_property
    def _durations(self) -> list[float]:
        return [journey.duration for journey in self.journeys]

    def _windows(self, walks: list[Walk], effect: Effect) -> Iterable[OnsetWindow]:
        if len(walks) == 1 and not effect.user_plane and not effect.paging:
            return walks[0].radio(effect)
        windows: list[OnsetWindow] = []
        for walk in walks:
            if effect.user_plane == self.everywhere and not effect.traffic:
                windows += walk.held(0.0, walk.clock[-1], self.spec.restore, True)
            else:
                windows += (*walk.radio(effect), *walk.core(effect))
        return together(windows)

    def _effect(self, ids: tuple[str, ...]) -> Effect:
        lost = traffic, signalling, core, user_plane, paging = [set[int]() for _ in Effect._fields]
        for id in ids:
            function = self.topology.functions[id]
            carries, signals = function.name in self.crossed, function.name in self._control
            sites = function.sites if carries or signals else ()
            if function.role == "core":
                core.update(sites)
                user_plane.update(sites if carries else ())
                paging.update(sites if signals and self._paged else ())
            else:
                signalling.update(sites)
                traffic.update(sites if carries else ())
        cut = self._cuts.get(ids[0], ())
        if len(ids) > 1 and self.topology.paths:
            hops = [id for id in ids if id in self.topology.in_transport]
            cut = (
                joint_cut(self.topology, hops) if len(hops) > 1 else self._cuts.get(min(hops, default=""), ())
            )
        traffic.update(cut)
        signalling.update(cut)
        return Effect._make([frozenset(sites) if sites else _NONE for sites in lost])


def _either_dead(walks: list[Walk], sites: SiteSet) -> tuple[float, float, float]:
    """`Walk.dead` for two trains, of which either may be cut off."""
    spans = [(walk.clock[a], walk.clock[b + 1]) for walk in walks for a, b in walk.spans(sites)]
    if not spans:
        return 0.0, 0.0, 0.0
    start, end = min(start for start, _ in spans), max(end for _, end in spans)
    found = []
    for lost in (sites, SiteSet()):
        breaks = joined(item for walk in walks for item in walk.uncovered(lost, start, end))
        found.append([item.end - item.start for item in breaks])
    return sum(found[0]) - sum(found[1]), len(found[0]) - len(found[1]), max(found[0], default=0.0)
