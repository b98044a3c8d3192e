"""What trains pass: for each kind of trip, the sites in range at each moment, from best to worst.

Trips with the same stops are averaged. With more than 12 patterns of stops, so are all that pass the same
cells. With braking or a session, a slow trip can lose far more than a fast one, so their pace must be alike.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from twin.arrays import Floats
from twin.exact.trips import heading_of, visits
from twin.railway.timetable import Movement
from twin.scenario.railway import Railway

FOR_EVER = 1e12  # seconds: the trip of a user who never moves
_MOST_PATTERNS = 12  # with more patterns of stops, trips that pass the same cells are averaged
_MOST_PACED = 200  # with more patterns, they are averaged whatever their pace
_PACE_STEP = 1.2  # the ratio of times within which trips are alike in pace

Ranks = dict[int, int]  # the sites in range, each with its rank


class Passage:
    """One train's way through a trip: `covers[i]` holds from `clock[i]` to `clock[i + 1]`.

    `crawl` is the clock of a train that keeps to the speed for a lost link.
    """

    def __init__(self, covers: list[Ranks], times: list[float], slow_times: list[float]) -> None:
        self.covers = covers
        self.clock, self.crawl = [0.0, *accumulate(times)], [0.0, *accumulate(slow_times)]

    @cached_property
    def reach(self) -> dict[int, list[int]]:
        """For each site, the indexes at which it is in range."""
        found: dict[int, list[int]] = defaultdict(list)
        for index, cover in enumerate(self.covers):
            for site in cover:
                found[site].append(index)
        return dict(found)


class Journey(NamedTuple):
    """A `share` of all trips, with a passage for each train of the call."""

    share: float
    passages: tuple[Passage, ...]

    @property
    def duration(self) -> float:
        return self.passages[0].clock[-1]


def journeys(
    railway: Railway, gap: float | None, slow_speed: float = math.inf, paced: bool = False
) -> list[Journey]:
    """The kinds of trip, told apart by pace if `paced`. With a `gap`, a second train runs that far behind."""
    if railway.stationary:
        return [Journey(1.0, (Passage([{0: 0}], [FOR_EVER], [FOR_EVER]),) * (2 if gap else 1))]
    departures = railway.timetable.departures
    patterns: dict[Hashable, list[tuple[Movement, int]]] = defaultdict(list)
    for movement, count in Counter(departure.movement for departure in departures).items():
        patterns[movement.route, movement.places, _pace(movement) if paced else 0].append((movement, count))
    kinds: dict[tuple[str, tuple[tuple[int, ...], ...], int], list[tuple[float, list[Floats]]]] = defaultdict(
        list
    )
    for number, alike in enumerate(patterns.values()):
        counts = [count for _, count in alike]
        movement = alike[0][0]
        if len(alike) > 1:
            movement = movement._replace(
                times=tuple(_mean([each.times for each, _ in alike], counts).tolist())
            )
        ways = [_way(railway, movement, behind, slow_speed) for behind in ((0.0, gap) if gap else (0.0,))]
        if ways[0][0]:
            pace = _pace(movement) if paced and len(patterns) <= _MOST_PACED else 0
            own = number if len(patterns) <= _MOST_PATTERNS else pace
            kinds[movement.route, tuple(stretches for stretches, _ in ways), own].append(
                (sum(counts) / len(departures), [times for _, times in ways])
            )
    found = []
    for (route, passed, _), members in kinds.items():
        share, ranks = sum(share for share, _ in members), railway.coverage.stretches(route).ranks
        passages = []
        for train, way in enumerate(passed):
            mean = _mean([times[train] for _, times in members], [weight for weight, _ in members])
            passages.append(Passage([ranks[index] for index in way], *mean.tolist()))
        found.append(Journey(share, tuple(passages)))
    return found


def _pace(movement: Movement) -> int:
    return round(math.log(max(movement.duration, 1.0) / max(movement.distance, 1.0), _PACE_STEP))


def _mean(rows: Sequence[ArrayLike], weights: Sequence[float]) -> Floats:
    return np.asarray(rows[0]) if len(rows) == 1 else np.average(np.array(rows), 0, weights)


def _way(
    railway: Railway, movement: Movement, behind: float, slow_speed: float
) -> tuple[tuple[int, ...], Floats]:
    """The stretches that a train passes, and its time in each: as timetabled, and at the slow speed."""
    heading = heading_of(movement, railway.routes[movement.route].length)
    edges = [edge + heading * behind for edge in railway.coverage.stretches(movement.route).edges[1:-1]]
    timed = slow = list(visits(movement, edges, heading))
    if slow_speed < math.inf:
        legs = zip(pairwise(movement.times), pairwise(movement.places), strict=True)
        spans = (max(end - start, abs(goal - origin) / slow_speed) for (start, end), (origin, goal) in legs)
        slow = list(visits(movement._replace(times=(0.0, *accumulate(spans))), edges, heading))
    stretches: list[int] = []
    times: list[float] = []
    slow_times: list[float] = []
    for (index, time), (_, slow_time) in zip(timed, slow, strict=True):
        if stretches and stretches[-1] == index:
            times[-1] += time
            slow_times[-1] += slow_time
        elif time > 0:
            stretches.append(index)
            times.append(time)
            slow_times.append(slow_time)
    return tuple(stretches), np.array([times, slow_times])
