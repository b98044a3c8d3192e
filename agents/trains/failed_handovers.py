"""Draws which handovers fail.

Each stretch of each trip is a numbered slot, and a handover fails if it is made in a failing slot. The number
of slots from one failure to the next is drawn, so the handovers between need no random number. A trip's
failing slots are then known before it departs, and are the same whether it is stepped or skipped.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from agents.network.layout import Layout
from agents.streams import Streams
from agents.trains.trips import Trips
from twin.distributions import Exponential
from twin.railway.schedule import Trip

Failing = tuple[float, Trip, list[int]]  # a departure time, its trip, and that trip's failing slots
_PAUSE = 1000  # trips, after which a search for the next failure lets the clock catch up


def failing_trips(layout: Layout, trips: Trips, streams: Streams, since: float) -> Iterator[Failing]:
    """The trips from `since` on that have failing slots, in order.

    Now and then a trip with none is given too, so that a long search does not hold up the clock. Slot i is
    stretch i. For the second train of a train-to-train call, that is slot -1 - i.
    """
    share = trips.scenario.spec.handover.fails
    if not share or not trips.departures:
        return iter(())
    scale = -1 / math.log1p(-share) if share < 1 else 0.0
    steps = (1 + int(scale * draw) for draw in streams.draws("handovers", Exponential(1.0)))
    paired = any(profile.gap for profile in layout.profiles)
    counts = (len(layout.stretches(movement.route).ranks) for _, movement, _ in trips.departures)
    slots = [range(-count * paired, count) for count in counts]
    return (_by_laps if trips.regular else _trip_by_trip)(trips, slots, steps, since)


def _by_laps(trips: Trips, slots: list[range], steps: Iterator[int], since: float) -> Iterator[Failing]:
    """Finds the failing trips by arithmetic, where every period of the timetable has the same trips."""
    order = sorted(range(len(slots)), key=lambda index: trips.departures[index].offset)
    starts = [0, *accumulate(len(slots[index]) for index in order)]
    number = math.floor((since + trips.shift) / trips.period) * starts[-1] + next(steps) - 1
    while True:
        lap, within = divmod(number, starts[-1])
        position = bisect_right(starts, within) - 1
        own, ahead, failing = slots[index := order[position]], within - starts[position], []
        while ahead < len(own):
            failing.append(own[ahead])
            ahead, number = ahead + (step := next(steps)), number + step
        if (departure := trips.departure((lap, index))) >= since:
            yield departure, (lap, index), failing


def _trip_by_trip(trips: Trips, slots: list[range], steps: Iterator[int], since: float) -> Iterator[Failing]:
    """Finds the failing trips by going through all trips, where the days of the timetable differ."""
    ahead = next(steps) - 1
    for count, trip in enumerate(trips.since(since)):
        own, failing = slots[trip[1]], []
        while ahead < len(own):
            failing.append(own[ahead])
            ahead += next(steps)
        ahead -= len(own)
        if failing or count % _PAUSE == 0:
            yield trips.departure(trip), trip, failing
