"""How a train moves: legs at a steady speed, and those on which it brakes or accelerates."""

import math
from typing import NamedTuple

_SAME_SPEED = 1e-3  # metres a second


class Leg(NamedTuple):
    """Motion from `origin` at `start` to `goal` at `end`, with a constant `acceleration` in m/s²."""

    start: float
    origin: float
    end: float
    goal: float
    acceleration: float = 0.0

    def place(self, time: float) -> float:
        start, origin, end, goal, acceleration = self
        if time >= end or origin == goal:
            return goal
        if time <= start:
            return origin
        place = origin + (goal - origin) * (time - start) / (end - start)
        if acceleration:
            place += math.copysign(0.5, goal - origin) * acceleration * (time - start) * (time - end)
        return place

    def speed(self, time: float) -> float:
        """In metres a second, whichever way it leads."""
        start, origin, end, goal, acceleration = self
        if end <= start:
            return 0.0
        return abs(goal - origin) / (end - start) + acceleration * (time - (start + end) / 2)

    def reaches(self, place: float) -> float:
        """When it comes to a place on its way."""
        distance = (place - self.origin) * math.copysign(1.0, self.goal - self.origin)
        return self.start + _time_to_run(distance, self.speed(self.start), self.acceleration)


def approach(
    start: float, origin: float, goal: float, speed: float, target: float, rate: float | None
) -> Leg:
    """The first leg towards `goal` of a train that changes from `speed` to `target`.

    It does so at `rate`, in m/s², or at once if that is None. The leg ends early where it has that speed.

    >>> approach(0.0, 0.0, 5000.0, speed=40.0, target=10.0, rate=0.5)
    Leg(start=0.0, origin=0.0, end=60.0, goal=1500.0, acceleration=-0.5)
    """
    distance = abs(goal - origin)
    if rate is None or abs(target - speed) <= _SAME_SPEED:
        return Leg(start, origin, start + distance / target, goal)
    acceleration = math.copysign(rate, target - speed)
    if (needed := (target**2 - speed**2) / 2 / acceleration) < distance:
        distance, goal = needed, origin + math.copysign(needed, goal - origin)
    return Leg(start, origin, start + _time_to_run(distance, speed, acceleration), goal, acceleration)


def _time_to_run(distance: float, speed: float, acceleration: float) -> float:
    return 2 * distance / (speed + math.sqrt(max(speed**2 + 2 * acceleration * distance, 0.0)))
