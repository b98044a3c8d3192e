"""What the timetable allows: the time for a stretch of a route, and the running time in a period."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from twin.railway.schedule import Schedule, Start
from twin.railway.timetable import Movement, Timetable


class RunningTimes:
    """The running times of one timetable."""

    def __init__(self, timetable: Timetable, zone: ZoneInfo) -> None:
        self._schedule = Schedule(timetable, zone, Start.since_1970(zone))
        self._on_route: dict[str, set[Movement]] = defaultdict(set)
        self._named: dict[tuple[str, str | None], set[Movement]] = defaultdict(set)
        for _, movement, name in self._schedule.departures:
            self._on_route[movement.route].add(movement)
            self._named[movement.route, name].add(movement)
        self._longest = max((trip.movement.duration for trip in self._schedule.departures), default=0.0)
        self._allowed = cache(self._slowest)

    def allowed(self, route: str, train: str, start: float, end: float) -> float | None:
        """The seconds that a train is given between two places, with its stops at both.

        One that the timetable does not name is given those of the slowest on its route. It is None where
        no timetabled train runs.
        """
        name = train if (route, train) in self._named else None
        return self._allowed(route, name, min(start, end), max(start, end))

    def running(self, start: float, end: float) -> float:
        """The seconds of running between two instants, summed over trains."""
        return sum(
            max(min(arrives, end) - max(leaves, start), 0.0) for leaves, arrives in self.trips(start, end)
        )

    def trips(self, start: float, end: float) -> Iterator[tuple[float, float]]:
        """When each trip that may run between two instants leaves and arrives."""
        schedule = self._schedule
        for trip in schedule.between(start - self._longest, end):
            leaves = schedule.departure(trip)
            yield leaves, leaves + schedule.departures[trip[1]].movement.duration

    def _slowest(self, route: str, name: str | None, low: float, high: float) -> float | None:
        movements = self._on_route[route] if name is None else self._named[route, name]
        times = (
            _time_within(movement, low, high)
            for movement in movements
            if name or (min(movement.places) <= high and max(movement.places) >= low)
        )
        return max(times, default=None)


def _time_within(movement: Movement, low: float, high: float) -> float:
    total = 0.0
    for (start, origin), (end, goal) in pairwise(zip(movement.times, movement.places, strict=True)):
        overlap = min(max(origin, goal), high) - max(min(origin, goal), low)
        if overlap >= 0:
            total += (end - start) * (overlap / abs(goal - origin) if goal != origin else 1.0)
    return total
