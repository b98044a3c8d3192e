"""Looking ahead: copies of the trains run on, against the network as it is now."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from agents.model import NetworkModel
from agents.trains.train import Train
from twin.outages import ROUTINE, Outage
from twin.railway.timetable import Movement
from twin.scenario import Scenario
from twin.topology.services import Condition

HORIZON = 900.0  # an outage is foreseen this long before it starts, and followed for as long again

Coming = Sequence[tuple[float, Condition]]  # from each time on, in order, what will be down


class Course(NamedTuple):
    """A train's state, apart from its agent, and how it goes on: by its `movement`, or else at `speed`.

    `speed` is in metres a second, and negative towards the start of the route.
    """

    name: str
    route: str
    departure: float
    now: float
    place: float
    state: tuple[Any, ...]
    untroubled: bool
    movement: Movement | None
    speed: float

    @classmethod
    def of(cls, train: Train, speed: float = 0.0) -> "Course":
        untroubled = bool(train.heading) and not any(train.losses)
        where = train.name, train.route, train.departure, train.now, train.place
        return cls(*where, train.save(), untroubled, train.movement, speed)


class Foreseen(NamedTuple):
    """An outage to come, or one that has begun. If it is `open`, its end is out of sight."""

    outage: Outage
    open: bool


class Forecast:
    """Foresees outages. It has a model of its own, so it never disturbs the trains that it copies."""

    def __init__(self, scenario: Scenario, horizon: float = HORIZON) -> None:
        self.scenario, self.horizon = scenario, horizon
        self.network = NetworkModel(scenario)
        self._reach = max(view.gap or 0.0 for view in self.network.layout.profiles)

    def outages(
        self, courses: Iterable[Course], now: float, down: Condition, coming: Coming = ()
    ) -> list[Foreseen]:
        """What the trains will lose from `now` on, soonest first, if nothing changes but what is `coming`.

        Trains brake by rule 6. The interruptions of handovers are routine, and are left out.
        """
        coming = [step for step in coming if step[0] < now + 2 * self.horizon]
        troubled = self.network.layout.reach(set(down).union(*(step[1] for step in coming)))
        found: list[Foreseen] = []
        for course in courses:
            if troubled is None or not course.untroubled or not self._clear(course, now, troubled):
                found += self._run(course, now, down, coming)
        return sorted(found, key=lambda item: (item.outage.start, item.outage.train, item.outage.view))

    def close(self) -> None:
        self.network.close()

    def _clear(self, course: Course, now: float, troubled: frozenset[int]) -> bool:
        """Whether every site on the train's way is sound and overlaps the next, so it need not be run."""
        until = now + self.horizon - course.departure
        if movement := course.movement:
            ahead = slice(bisect_left(movement.times, course.now), bisect_right(movement.times, until) + 1)
            places = [course.place, *movement.places[ahead]]
        else:
            places = [course.place, course.place + course.speed * (until - course.now)]
        edges, ranks = self.network.layout.stretches(course.route)
        first = max(bisect_left(edges, min(places) - self._reach) - 2, 0)
        before = ranks[first]
        for covering in ranks[first : bisect_right(edges, max(places) + self._reach) + 1]:
            if before.keys().isdisjoint(covering) or not troubled.isdisjoint(covering):
                return False
            before = covering
        return True

    def _run(self, course: Course, now: float, down: Condition, coming: Coming) -> Iterator[Foreseen]:
        closed: list[Outage] = []
        train = Train(self.network, course.name, course.route, course.departure, closed.append)
        train.load(course.state, course.now)
        train.movement = course.movement
        horizon = now + self.horizon - course.departure
        end = horizon + self.horizon
        if course.movement is None and course.speed:
            goal = train.route_length if course.speed > 0 else 0.0
            arrival = course.now + (goal - course.place) / course.speed
            if arrival > course.now:
                train.appear(course.place)
                train.head_for(arrival, goal)
            if train.reaction and arrival > course.now:
                train.carry_on()
            else:
                end = min(end, arrival)
        steps = [(time - course.departure, condition) for time, condition in reversed(coming)]
        for until in (min(horizon, end), end):
            while steps and steps[-1][0] < until and not train.arrived:
                if steps[-1][0] > train.now:
                    train.run(steps[-1][0], down)
                down = steps.pop()[1]
            train.run(until, down)
            if not any(train.losses):
                break
        train.remove()
        for outages, open in ((closed, False), (train.open_outages(), True)):
            for outage in outages:
                if outage.end > now and outage.start < now + self.horizon and outage.cause != ROUTINE:
                    yield Foreseen(outage, open)
