"""Trains that follow the timetable, and the one user of a scenario that has no track."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from agents.live.journal import Journal
from agents.live.train_states import Clone, compare, open_outages
from agents.network.layout import Reach
from agents.trains.train import Train
from agents.trains.trips import STATIONARY_USER, Trips
from twin.events import Event
from twin.history.spans import Span, exact, just_after
from twin.outages import Outage
from twin.parsing.units import DAY
from twin.railway.schedule import Start
from twin.railway.timetable import Movement
from twin.scenario import Scenario
from twin.scenario.railway import MAIN
from twin.topology.services import Condition


class TimetabledTrip(NamedTuple):
    key: str
    name: str
    departure: float
    movement: Movement


class TripsSoFar(NamedTuple):
    """Every trip as far as `time`."""

    time: float
    trains: dict[str, Any]  # the saved agents of those under way, by `TimetabledTrip.key`
    ended: list[Span]
    going: list[Span]


def live_trips(scenario: Scenario) -> Trips:
    """The timetable on a clock whose times are instants."""
    timed = scenario.spec.trains and scenario.spec.trains.timetable
    # A steady service takes no zone from a feed, so that its stored trips stay where they were.
    zone = scenario.timezone if timed or scenario.spec.timezone else ZoneInfo("UTC")
    return Trips(scenario, Start.since_1970(zone), zone)


class TimetabledTrains:
    """They are run only when asked for, from `_base` or from where they were last run to."""

    def __init__(self, journal: Journal) -> None:
        self.journal, self.network = journal, journal.network
        self._trips = live_trips(self.network.scenario)
        self._links: list[Event] = []
        self._quiet: tuple[Condition, dict[tuple[str, Movement], list[Outage]]] = {}, {}
        self.begin(math.inf)

    def begin(self, time: float) -> None:
        """Trips count from here, those that are under way included."""
        self.since = time
        self._base = self._head = TripsSoFar(time, {}, [], [])

    def resume(self, saved: Mapping[str, Any], time: float) -> None:
        self.since = saved["since"]
        self._base = self._head = TripsSoFar(
            time, saved["trains"], [], list(map(Span.from_data, saved["going"]))
        )

    def take(self, events: Iterable[Event], revised: tuple[float, Reach] | None) -> None:
        """Only `link` events bear on these trains."""
        links = [event for event in events if event.type == "link"]
        self._links += links
        if any(time < self._head.time for time in (*(revised or ())[:1], *(link.time for link in links))):
            self._head = self._base

    def before(self, time: float) -> tuple[dict[str, Any], list[Span], float]:
        """What to save at `time`, the spans until then, and how far back the journal is needed."""
        progress = self._advance(time)
        saved = {"since": self.since, "trains": progress.trains, "going": progress.going}
        return saved, progress.ended + progress.going, time

    def forget(self, time: float) -> None:
        self._base = self._head = self._advance(time)._replace(ended=[])
        self._links = [link for link in self._links if link.time >= time]

    def time_after(self, trips: int) -> float:
        """A time by which about this many trips have departed that are not yet forgotten."""
        each = len(self._trips.timetable.departures)
        return self._base.time + self._trips.period * math.ceil(trips / each) if each else math.inf

    def clones(self, now: float, following: object) -> Iterator[Clone]:
        if self.since == math.inf:  # there has been no event
            return
        time = max(just_after(now), self._base.time)
        if time - self._head.time > DAY > self._trips.longest > 0:  # no need of all the trips between
            progress = self._run(TripsSoFar(time - DAY, {}, [], []), time)
        else:
            progress = self._advance(time)
        for run in self.runs(time, time):
            if run.key in progress.trains:
                train = self._board(run, [])
                train.load(progress.trains[run.key], time - run.departure)
                yield Clone(train, None)

    def departing(self, start: float, end: float) -> Iterator[Train]:
        """An agent for each trip that departs after `start` and before `end`, as it sets out."""
        return (self._board(run, []) for run in self.runs(start, end) if run.departure > start)

    def _advance(self, until: float) -> TripsSoFar:
        start = self._head if self._head.time <= until else self._base
        self._head = self._run(start, until) if start.time < until else start
        return self._head

    def _run(self, start: TripsSoFar, until: float) -> TripsSoFar:
        progress = TripsSoFar(until, {}, list(start.ended), [])
        links = defaultdict(list)
        for link in self._links:
            if start.time <= link.time < until:
                links[link.train].append((link.time, bool(link.connected)))
        for run in self.runs(start.time, until):
            key, name, departure, movement = run
            arrival = exact(departure + movement.duration) if movement.duration < math.inf else math.inf
            going = arrival > until
            if start.time <= departure and not going and self.journal.is_quiet(departure, arrival):
                spans, place = self._quiet_trip(run), movement.places[-1]
            else:
                outages: list[Outage] = []
                train = self._board(run, outages)
                if key in start.trains:
                    train.load(start.trains[key], start.time - departure)
                else:
                    train.run(start.time - departure, self.journal.just_before(start.time))
                self.journal.run(
                    train,
                    max(start.time, departure),
                    min(until, arrival),
                    self.network.layout.sites_along(train.route),
                )
                spans = [*map(Span.of, outages), *(span._replace(open=going) for span in open_outages(train))]
                place = train.place if going else movement.places[-1]
                if going:
                    progress.trains[key] = train.save()
            said = [link for link in links.get(name, ()) if departure <= link[0] < arrival]
            progress.ended.extend(compare(name, said, spans))
            end, origin = min(until, arrival), movement.places[0]
            spans.append(
                Span("trip", name, exact(departure), end, (), "", movement.route, origin, place, going)
            )
            for span in spans:
                if span.end > self.since:
                    counted = span._replace(start=self.since) if span.start < self.since else span
                    (progress.going if span.open else progress.ended).append(counted)
        return progress

    def _quiet_trip(self, run: TimetabledTrip) -> list[Span]:
        """A whole trip on which nothing changes is stepped once for each condition."""
        down = self.journal.just_before(run.departure)
        if down is not self._quiet[0]:
            self._quiet = down, {}
        known, key = self._quiet[1], (run.name, run.movement)
        if key not in known:
            train = self._board(run._replace(departure=0.0), known.setdefault(key, []))
            train.run(run.movement.duration, down)
            known[key] += train.open_outages()
        at = run.departure
        return [
            Span.of(outage._replace(start=at + outage.start, end=at + outage.end)) for outage in known[key]
        ]

    def _board(self, run: TimetabledTrip, outages: list[Outage]) -> Train:
        train = Train(self.network, run.name, run.movement.route, run.departure, outages.append)
        train.set_out(run.movement, obey_reaction=False)
        train.remove()  # between calls, it lives on as a saved state
        return train

    def runs(self, start: float, end: float) -> Iterator[TimetabledTrip]:
        """The trips that depart before `end`, and have not arrived by `start`."""
        trips = self._trips
        if self.network.scenario.railway.stationary:
            yield TimetabledTrip("", STATIONARY_USER, self.since, Movement(MAIN, (0.0, math.inf), (0.0, 0.0)))
            return
        usual = len(trips.timetable.departures)
        for lap, index in sorted(trips.between(start - trips.longest - 1, end + 1)):
            offset, movement, name = trips.departures[index]
            departure = exact(trips.departure((lap, index)))
            if departure < end and exact(departure + movement.duration) > start:
                # A checkpoint's layout vouches only for the usual day, so other trips' keys say more.
                key = index if index < usual else (name, offset, movement.route, movement.duration)
                yield TimetabledTrip(f"{lap} {key}", trips.name((lap, index)), departure, movement)
