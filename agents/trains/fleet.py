"""The fleet agent: it runs the timetable's trains on the network's clock."""

import math
from collections.abc import Callable, Iterator

from mesa import Agent

from agents.clock import Timer
from agents.model import NetworkModel
from agents.streams import Streams
from agents.trains.failed_handovers import Failing, failing_trips
from agents.trains.train import Train
from agents.trains.trips import STATIONARY_USER, Trips
from twin.kpis.accumulator import KpiAccumulator, TripTotals
from twin.outages import Outage
from twin.railway.schedule import Trip
from twin.railway.timetable import Movement
from twin.scenario.railway import MAIN
from twin.topology.services import Condition


class Runner(Agent):
    """Keeps trains in step with the clock: each decides when it is due, and when the network changes."""

    def __init__(self, network: NetworkModel, trips: Trips, report: Callable[[Outage], object]) -> None:
        super().__init__(network)
        self.network, self.clock, self.trips, self.report = network, network.clock, trips, report
        self.trains: dict[Trip, Train] = {}
        self._timers: dict[Trip, Timer] = {}
        self._train = network.agent_class(Train)
        self._failing: dict[Trip, list[int]] = {}  # of recent trips, the slots in which handovers fail
        self.stopping = False
        network.watchers.append(self._changed)

    def stop(self) -> None:
        """Ends every trip now."""
        self.stopping = True
        for trip, train in list(self.trains.items()):
            train.run(self.clock.now - train.departure, self.network.down)
            self._end(trip, train)

    def fail_handovers(self, streams: Streams) -> None:
        """From now on, lets handovers fail as often as the scenario says."""
        since = self.clock.now - (self.trips.longest if self.trips.start else 0.0)
        self._await_failing(failing_trips(self.network.layout, self.trips, streams, since))

    def reconsider(self) -> None:
        """Has every train ask again, since users' agents may have changed their minds."""
        self._changed(self.network.down, [])

    def _board(self, trip: Trip) -> Train:
        movement = self.trips.departures[trip[1]].movement
        name, departure = self.trips.name(trip), self.trips.departure(trip)
        train = self.trains[trip] = self._train(self.network, name, movement.route, departure, self.report)
        train.set_out(movement)
        if trip in self._failing:
            train.failing = self._failing[trip]
        return train

    def _await_failing(self, coming: Iterator[Failing]) -> None:
        if found := next(coming, None):
            self.clock.at(found[0], self._note_failing, found, coming, last=True)

    def _note_failing(self, found: Failing, coming: Iterator[Failing]) -> None:
        """Tells a trip, as it departs, which of its handovers will fail."""
        (_, trip, slots), over = found, self.clock.now - self.trips.longest - 1
        while self._failing and self.trips.departure(oldest := next(iter(self._failing))) < over:
            del self._failing[oldest]
        self._failing[trip] = slots
        if trip in self.trains:
            self.trains[trip].failing = slots
        self._await_failing(coming)

    def _join(self, trip: Trip) -> None:
        """Boards a train that departed before now, as if nothing had failed. It counts from there."""
        train, now, report = self._board(trip), self.clock.now, self.report
        train.report = lambda outage: None
        train.run(now - train.departure, {})
        if train.arrived:
            del self.trains[trip]
            train.remove()
            return
        place = train.place

        def since_joining(outage: Outage) -> None:
            if outage.start >= now:
                report(outage)
            elif outage.end > now + 1e-6:
                report(outage._replace(start=now, start_place=place))

        train.report = since_joining
        train.reactions = 0
        for link in train.links:
            link.handovers = 0
        self._decide(trip, train, train.now)

    def _join_those_under_way(self) -> None:
        for trip in self.trips.recent(self.clock.now):
            self.clock.at(self.clock.now, self._join, trip, last=True)

    def _changed(self, before: Condition, changed: list[str]) -> None:
        for trip, train in list(self.trains.items()):
            train.run(self.clock.now - train.departure, before)
            self._decide(trip, train, train.now)

    def _decide(self, trip: Trip, train: Train, now: float) -> None:
        if timer := self._timers.pop(trip, None):
            timer.cancel()
        train.now = now
        train.decide(self.network.down)
        if train.arrived:
            self._end(trip, train)
        elif self._carries_on(trip, train) and train.due < math.inf:
            due = train.due
            self._timers[trip] = self.clock.at(
                train.departure + due, self._decide, trip, train, due, last=True
            )

    def _carries_on(self, trip: Trip, train: Train) -> bool:
        """Called after each decision of a train that has not arrived."""
        return True

    def _end(self, trip: Trip, train: Train) -> None:
        if timer := self._timers.pop(trip, None):
            timer.cancel()
        del self.trains[trip]
        train.finish()


def enter_trip(kpis: KpiAccumulator, train: Train) -> None:
    """Enters a trip that was stepped throughout, as far as it has been run since time 0."""
    kpis.planned(1, TripTotals(train.now + min(train.departure, 0.0)))
    kpis.deviation(handovers=train.handovers, delay=train.delay, reactions=train.reactions)


class Fleet(Runner):
    """Steps every trip, or the one user of a scenario that has no track.

    By default, `trips` begin at midnight on an empty line.
    """

    def __init__(
        self,
        network: NetworkModel,
        report: Callable[[Outage], object] | None = None,
        trips: Trips | None = None,
    ) -> None:
        super().__init__(network, trips or Trips(network.scenario), report or (lambda outage: None))
        self.observers: list[Callable[[Train], object]] = []
        """Called after each decision of a train, and when its trip ends."""
        if network.scenario.railway.stationary:
            self.clock.at(self.clock.now, self._seat_user, last=True)
        self._join_those_under_way()
        self._await(self.trips.since(self.clock.now))

    def _seat_user(self) -> None:
        user = self.trains[0, 0] = self._train(
            self.network, STATIONARY_USER, MAIN, self.clock.now, self.report
        )
        user.set_out(Movement(MAIN, (0.0, math.inf), (0.0, 0.0)))
        self._decide((0, 0), user, 0.0)

    def _await(self, trips: Iterator[Trip]) -> None:
        if trip := next(trips, None):
            self.clock.at(self.trips.departure(trip), self._depart, trip, trips, last=True)

    def _depart(self, trip: Trip, trips: Iterator[Trip]) -> None:
        self._await(trips)
        self._decide(trip, self._board(trip), 0.0)

    def _carries_on(self, trip: Trip, train: Train) -> bool:
        for observer in self.observers:
            observer(train)
        return True

    def _end(self, trip: Trip, train: Train) -> None:
        self._carries_on(trip, train)
        super()._end(trip, train)
