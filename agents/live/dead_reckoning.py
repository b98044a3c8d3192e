"""Dead reckoning: where a train is taken to be beyond its last report."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from agents.live.journal import Journal
from agents.live.reported_trip import ReportedTrip
from agents.live.train_states import open_outages
from agents.trains.train import Train
from twin.history.spans import Span, exact
from twin.outages import CONNECTION, Outage
from twin.parsing.units import HOUR, YEAR

BRIDGE = 2 * HOUR  # a trip goes on after a silence of up to this
_ROUNDING = 5e-7  # times are whole microseconds, so a silence just at a limit stays within it
_LEEWAY = 30.0  # seconds by which word of a failure may trail the report that it cut off


class Inferred(NamedTuple):
    """How a silent train is taken to have run on from its last report."""

    speed: float
    end: float
    place: float
    outages: list[Span]
    going: bool


class DeadReckoning:
    """Runs copies of reported trains on through the journal, and holds the limits of a silence."""

    def __init__(self, journal: Journal) -> None:
        self.journal, self.network = journal, journal.network
        scenario = self.network.scenario
        self.stale_after = scenario.spec.telemetry.stale_after + _ROUNDING
        self.bridge = max(BRIDGE + _ROUNDING, self.stale_after)
        self.stabled_after = scenario.spec.telemetry.stabled_after + _ROUNDING
        self._routes = scenario.railway.routes
        self._gap = max(view.gap or 0.0 for view in self.network.layout.profiles) + 1.0
        self._left: dict[str, ReportedTrip] = {}  # silent trips that were found not to be cut off
        self._sites = lru_cache(maxsize=20_000)(self._find_sites)
        self._timetabled_speed = lru_cache(maxsize=None)(self._find_timetabled_speed)

    def run_on(self, trip: ReportedTrip, until: float, arrived: bool = False) -> Inferred | None:
        """How a silent train went on, if it was cut off when its next report was due.

        It runs until it would have been connected again, and to its route's end at most. If it said that it
        `arrived` at `until`, the silence need not have been long enough to make it stale.
        """
        stale = until - trip.reported > self.stale_after
        if trip.stabled or not (stale or arrived) or self._left.get(trip.name) is trip:
            return None
        speed = trip.lasting_speed
        if trip.reported == trip.departure:
            towards = 1 if trip.place <= self._routes[trip.route].length / 2 else -1
            speed = towards * self._timetabled_speed(trip.route)
        end, goal = self.arrival(trip, speed)
        if goal == trip.place:
            end = (
                trip.reported
                if speed
                else (trip.stop.since if trip.stop else trip.reported) + self.stabled_after
            )
        outages: list[Outage] = []
        train, sites, now = (
            self.copy(trip, end, goal, reckoned=True),
            self.reach(trip.route, trip.place, goal),
            trip.reported,
        )
        train.report = outages.append
        latest = end - 1.0 if trip.speed else math.inf  # it may reach its route's end before a report is due
        for wait in (trip.interval or _LEEWAY, (trip.interval or _LEEWAY) + _LEEWAY):
            if now < (due := min(trip.reported + min(wait, self.stale_after), latest)) < min(end, until):
                self.journal.run(train, now, due, sites)
                now = due
                if train.losses[0]:
                    break
        else:
            if stale:
                self._left[trip.name] = trip
            return None
        arrival = math.inf if train.movement else end  # one that may brake is run to find that out
        known, last = len(outages), exact(min(arrival, trip.reported + self.bridge))
        self.journal.run(train, now, min(until, last), sites)
        over = next((outage for outage in outages[known:] if outage.view == CONNECTION), None)
        last = exact(over.end) if over else exact(train.now + trip.departure) if train.arrived else last
        going, end = until < last, min(until, last)
        place = train.leg.place(end - trip.departure) if end < exact(train.leg.end + trip.departure) else goal
        if train.movement:
            place = over.end_place if over else train.place
        spans = [Span.of(outage) for outage in outages] + list(open_outages(train))
        clipped = [
            span._replace(end=end, end_place=place, open=going) if span.open or span.end > end else span
            for span in spans
            if span.start < end
        ]
        return Inferred(speed, end, place, clipped, going)

    def doubt(self, since: float) -> None:
        """Forgets what was found of the silences that a change of the network at this time bears on."""
        since -= self.stale_after
        self._left = {name: trip for name, trip in self._left.items() if trip.reported < since}

    def forget(self, keep: set[str]) -> None:
        self._left = {name: trip for name, trip in self._left.items() if name in keep}

    def arrival(self, trip: ReportedTrip, speed: float) -> tuple[float, float]:
        """When and where a trip ends if it keeps this speed."""
        goal = self._routes[trip.route].length if speed > 0 else 0.0
        if not speed or goal == trip.place:
            return trip.reported + YEAR, trip.place
        return trip.reported + (goal - trip.place) / speed, goal

    def _find_timetabled_speed(self, route: str) -> float:
        departures = self.network.scenario.railway.timetable.departures
        runs = [departure.movement for departure in departures if departure.movement.route == route]
        return sum(abs(run.places[-1] - run.places[0]) for run in runs) / (
            sum(r.duration for r in runs) or 1.0
        )

    def copy(self, trip: ReportedTrip, end: float, goal: float, reckoned: bool) -> Train:
        """A train outside the model, which heads from the trip's last report for a goal.

        If that is only `reckoned`, and not reported, the train brakes by rule 6 on its way.
        """
        train = self.board(trip, lambda outage: None)
        train.remove()
        train.head_for(end - trip.departure, goal)
        if reckoned and train.reaction and goal != trip.place:
            train.carry_on()
        return train

    def board(self, trip: ReportedTrip, report: Callable[[Outage], object]) -> Train:
        """An agent in the state of the trip's last report."""
        train = Train(self.network, trip.name, trip.route, trip.departure, report)
        if trip.train is None:
            train.appear(trip.place)
            train.now = trip.reported - trip.departure
        else:
            train.load(trip.train, trip.reported - trip.departure)
        return train

    def reach(self, route: str, origin: float, goal: float) -> frozenset[int]:
        """The sites that a train, or a second one behind it, could turn to between two places."""
        edges = self.network.layout.stretches(route).edges
        low, high = (origin, goal) if origin < goal else (goal, origin)
        return self._sites(
            route, bisect_right(edges, low - self._gap) - 1, bisect_left(edges, high + self._gap)
        )

    def _find_sites(self, route: str, first: int, last: int) -> frozenset[int]:
        return frozenset().union(*self.network.layout.stretches(route).ranks[first:last])
