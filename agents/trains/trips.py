"""The trips of a repeating timetable: when each departs, and what its train is called."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from zoneinfo import ZoneInfo

from agents.trains.train import SECOND_TRAIN
from twin.parsing.units import DAY
from twin.railway.schedule import Schedule, Start, Trip
from twin.railway.timetable import Movement
from twin.scenario import Scenario
from twin.topology import on_train
from twin.topology.elements import Part

STATIONARY_USER = "user"


class Trips(Schedule):
    """A scenario's schedule, with the names and terminals of its trains.

    Trains of a steady service are numbered from 1. As on a real railway, the numbers come round again
    each day, or later if a train could still be running by then. A name stands for a terminal too.
    """

    def __init__(self, scenario: Scenario, start: Start | None = None, zone: ZoneInfo | None = None) -> None:
        super().__init__(scenario.railway.timetable, zone or scenario.timezone, start)
        self.scenario = scenario
        self.at_worst = [self._at_worst(movement) for _, movement, _ in self.departures]
        self.longest = max(self.at_worst, default=0.0)
        self.laps_named = max(math.ceil(DAY / self.period), math.floor(self.longest / self.period) + 1)

    def name(self, trip: Trip) -> str:
        lap, index = trip
        return self.departures[index].name or str(lap % self.laps_named * len(self.departures) + index + 1)

    def recent(self, time: float) -> Iterator[Trip]:
        """The trips that departed before `time`, and may not have arrived."""
        return self.between(time - self.longest if self.start else max(time - self.longest, 0.0), time)

    def running_by_line(self, time: float) -> dict[int, float]:
        """The seconds that trains are timetabled on each line up to `time`. Empty for one route."""
        railway, totals = self.scenario.railway, defaultdict[int, float](float)
        if len(railway.routes) < 2:
            return {}

        def add(index: int, trips: int, since: float = 0.0) -> None:
            for line, seconds in railway.places.times_on_lines(
                self.departures[index].movement, since
            ).items():
                totals[line] += trips * seconds

        for index, trips in self.made_before(time).items():
            add(index, trips)
        for moment, sign in ((0.0, 1), (time, -1)):
            for trip in self.recent(moment):
                add(trip[1], sign, moment - self.departure(trip))
        return totals

    def parts(self) -> list[Part]:
        """Every part that can fail, with a terminal on each train."""
        if not self.scenario.topology.terminals:
            return self.fixed_parts()
        laps = ((lap, index) for lap in range(self.laps_named) for index in range(len(self.departures)))
        names = [STATIONARY_USER] if self.scenario.railway.stationary else dict.fromkeys(map(self.name, laps))
        return self.fixed_parts() + [part for name in names for part in self.on_board(name)]

    def fixed_parts(self) -> list[Part]:
        """The parts that are not on a train."""
        topology = self.scenario.topology
        terminals = {terminal.id for terminal in topology.terminals}
        return [part for part in topology.parts.values() if part.owner not in terminals]

    def on_board(self, name: str) -> list[Part]:
        """The parts of a train's terminals, and of the second train's in a train-to-train call."""
        paired = any(service.gap for service in self.scenario.spec.services.values())
        return [
            Part(member, need.name, "part", function.id)
            for train in (name, SECOND_TRAIN.format(name))[: 1 + paired]
            for function in (on_train(terminal, train) for terminal in self.scenario.topology.terminals)
            for need in function.needs
            for member in need.members
        ]

    def _at_worst(self, movement: Movement) -> float:
        """How long a trip takes if it runs without a link throughout."""
        if not (reaction := self.scenario.spec.reaction):
            return movement.duration
        limit = reaction.speed
        legs = zip(pairwise(movement.times), pairwise(movement.places), strict=True)
        return sum(max(end - start, abs(goal - origin) / limit) for (start, end), (origin, goal) in legs)
