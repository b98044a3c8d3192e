"""Trains that follow their position reports."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from agents.live.dead_reckoning import DeadReckoning
from agents.live.journal import Journal
from agents.live.reported_trip import STRAY, ReportedTrip, Stop, TimedFix, run_name
from agents.live.timeline import Timeline
from agents.live.train_states import Clone, compare, open_outages
from agents.network.layout import Reach
from agents.trains.train import Loss, Train
from twin.events import Event, deciding
from twin.history.spans import Span
from twin.outages import Outage
from twin.railway.locator import Locator

_FASTEST = 170.0  # metres a second; no train has run faster
_WITNESSES, _INSISTENCE = 3, 10.0  # so many fixes that agree, over so many seconds, make a jump true
Runs = tuple[ReportedTrip, ...]  # those under way with one id: at most one for each day


class ReportedTrains:
    """The trains that follow their position reports.

    A train reads only its own reports and the journal, so the order among trains does not matter.
    """

    def __init__(self, journal: Journal, locator: Locator) -> None:
        self.journal, self.network, self.locator = journal, journal.network, locator
        scenario = self.network.scenario
        self._ahead = DeadReckoning(journal)
        self.stale_after, self.bridge = self._ahead.stale_after, self._ahead.bridge
        self._routes = scenario.railway.routes
        self._fastest = max(_FASTEST, 1.5 * ((scenario.spec.trains and scenario.spec.trains.speed) or 0.0))
        self._lines: dict[str, Timeline[Runs]] = {}
        self._agents: dict[str, tuple[Train, Any]] = {}  # each with the saved state that it is in
        self._outages: list[Outage] = []

    def resume(self, saved: Mapping[str, Any], same_layout: bool) -> set[str]:
        """Takes up the saved trips whose route is as it was, and returns their trains' names."""
        for name, (length, *fields) in saved.items():
            trip = ReportedTrip.from_data(name, fields)
            if trip.route in self._routes and abs(self._routes[trip.route].length - length) < 1:
                line = self._lines.setdefault(
                    name.removesuffix(run_name("", trip.day)), Timeline(self._step, ())
                )
                line.base += (trip if same_layout or trip.stabled else self._reattach(trip),)
        return {trip.name for line in self._lines.values() for trip in line.base}

    def take(self, events: Iterable[Event], revised: tuple[float, Reach] | None) -> None:
        """Fits events in, and runs again the legs that a revised network bears on."""
        groups: dict[str, list[Event]] = defaultdict(list)
        for event in events:
            groups[event.train or ""].append(event)
        again = dict.fromkeys(self._passing(*revised), revised[0]) if revised else {}
        if revised:
            self._ahead.doubt(revised[0])
        for name in groups.keys() | again.keys():
            if name not in self._lines:
                self._lines[name] = Timeline(self._step, ())
            self._lines[name].take(groups.get(name, []), again.get(name))

    def before(self, time: float, saving: bool = True) -> tuple[dict[str, Any], list[Span], float]:
        """What to save of the events before `time`, their spans, and from when those may still change.

        When `saving`, a span that has ended counts as open if a later report could still withdraw it.
        """
        saved, spans, needed = {}, [], time
        for line in self._lines.values():
            trips, given = line.before(time)
            spans += given
            for trip in trips:
                over = self._is_over(line, trip, time)
                own = self._spans(trip, time, open=not over)
                spans += [span._replace(open=True) for span in own] if saving and not over else own
                if not over:
                    saved[trip.name] = [self._routes[trip.route].length, *trip[:-1]]
                    needed = min(needed, trip.stop.since if trip.stop else trip.reported)
        return saved, spans, needed

    def forget(self, time: float) -> None:
        for name, line in list(self._lines.items()):
            line.forget(time)
            if not line.steps:
                line.base = tuple(trip for trip in line.base if not self._is_over(line, trip, time))
                if not line.base:
                    del self._lines[name]
        names = {trip.name for line in self._lines.values() for trip in line.state}
        for name in self._agents.keys() - names:
            self._dismiss(name)
        self._ahead.forget(names)

    def close(self) -> None:
        """Frees the recent events at once. Their timelines refer back to this object."""
        self._lines.clear()

    def running(self, now: float) -> dict[str, ReportedTrip]:
        """The trips of the trains that are not stale, or that are silent because they are cut off."""
        found = {}
        for line in self._lines.values():
            for trip in line.state:
                if now - trip.reported < self.stale_after:
                    found[trip.name] = trip
                elif (inferred := self._ahead.run_on(trip, now)) and inferred.going:
                    found[trip.name] = trip._replace(speed=inferred.speed)
        return found

    def clones(self, now: float, following: Mapping[str, list[Event]]) -> Iterator[Clone]:
        """A clone of each running train at the present.

        Each train heads for its `following` report where that is known. Otherwise it keeps its speed, or
        brakes by rule 6.
        """
        for name, trip in self.running(now).items():
            ahead = self._next_fix(trip, following[name]) if name in following else None
            train = self._ahead.copy(
                trip, *(ahead or self._ahead.arrival(trip, trip.speed)), reckoned=not ahead
            )
            reached = train.leg.place(now - trip.departure)
            self.journal.run(train, trip.reported, now, self._ahead.reach(trip.route, trip.place, reached))
            if train.arrived or not (train.slowed or train.leg.acceleration):
                train.movement, train.now = None, now - trip.departure
            yield Clone(train, trip.reported, None if trip.stabled else trip.onward_speed)

    def _step(self, trips: Runs, events: list[Event]) -> tuple[Runs, list[Span]]:
        """Applies one instant. A second run that is under way with the same id has its day in its name."""
        first = events[0]
        spans: list[Span] = []
        time, id = first.time, first.train or ""
        if len(events) == len(trips) == 1 and first.type == "position":  # nearly always
            trip = trips[0]
            if first.day == trip.day and time - trip.reported <= self.bridge:
                return (self._move(trip.name, trip, events, spans) or trip,), spans
        runs = {trip.name: trip for trip in trips if time - trip.reported <= self.bridge}
        for trip in trips:
            spans += () if trip.name in runs else self._spans(trip, time)
        days = {trip.day: name for name, trip in runs.items()}
        groups: dict[str, list[Event]] = defaultdict(list)
        for event in sorted(events, key=lambda event: (event.day is None, event.day)):
            if event.day is None:
                name = min([*runs, *groups], default=id)
            elif (name := days.get(event.day, "")) == "":
                taken = id in groups or (id in runs and runs[id].day is not None)
                name = days[event.day] = run_name(id, event.day) if taken else id
            groups[name].append(event)
        for name, group in groups.items():
            if after := self._apply(name, runs.pop(name, None), group, spans):
                runs[name] = after._replace(day=group[0].day or after.day)
        return tuple(runs[name]._replace(sites=None) for name in sorted(runs)), spans

    def _apply(
        self, name: str, trip: ReportedTrip | None, events: list[Event], spans: list[Span]
    ) -> ReportedTrip | None:
        """Takes one run's positions, links, then `arrived`, unless sequence numbers say otherwise."""
        time = events[0].time
        arrivals = [event.seq for event in events if event.type == "arrived"]
        last = max(seq or 0 for seq in arrivals) if arrivals and None not in arrivals else None
        positions = [event for event in events if event.type == "position"]
        later = [event for event in positions if last is not None and (event.seq or last) > last]
        trip = self._move(name, trip, [event for event in positions if event not in later], spans)
        if trip and (links := [event for event in events if event.type == "link"]):
            said = sorted((time, bool(event.connected)) for event in deciding(links))
            trip = trip._replace(links=(*trip.links, *said))
        if trip and arrivals:
            spans += self._spans(self._believe(trip, spans), time, arrived=True)
            trip = None
        return self._move(name, trip, later, spans)

    def _move(
        self, name: str, trip: ReportedTrip | None, positions: list[Event], spans: list[Span]
    ) -> ReportedTrip | None:
        """Takes a position, or keeps it as a suspect if no train could have reached it."""
        if (fix := self._fix(trip, positions)) is None:
            return trip
        if trip is None:
            return ReportedTrip.begin(fix, name, positions[0].day)
        silent = fix.time - trip.reported > self.stale_after
        if silent and self._has_arrived(trip, fix):
            spans += self._spans(trip, fix.time)
            return ReportedTrip.begin(fix, name, trip.day)
        if self._could_reach(trip.last, fix):
            if not (trip.suspects or silent or fix.route != trip.route):
                return self._leg(trip, fix, spans)
            spans += _wild(name, trip.suspects)
            speed = trip.speed if trip.suspects else None  # catching up with a jump is no speed
            if fix.route != trip.route and not silent and not any(e.route or e.trip for e in positions):
                trip = self._leg(trip, trip.last._replace(time=fix.time), spans)  # it ran through a junction
            after = self._leg(trip, fix, spans)
            return after._replace(sites=None, speed=min(after.speed, speed or after.speed, key=abs))
        agreeing = trip.suspects if trip.suspects and self._could_reach(trip.suspects[-1], fix) else ()
        spans += () if agreeing else _wild(name, trip.suspects)
        trip = trip._replace(suspects=(*agreeing, fix), sites=None)
        if len(trip.suspects) < _WITNESSES or fix.time - trip.suspects[0].time < _INSISTENCE:
            return trip
        if trip.reported == trip.departure:  # its first fix was the wild one
            spans += _wild(name, [trip.last])
        elif trip.is_at_end(self._routes[trip.route].length, self.stale_after):
            spans += self._spans(trip._replace(suspects=()), trip.reported)
        else:
            return self._believe(trip, spans)
        fresh = ReportedTrip.begin(trip.suspects[0], name, trip.day)
        return self._believe(fresh._replace(suspects=trip.suspects[1:]), spans)

    def _believe(self, trip: ReportedTrip, spans: list[Span]) -> ReportedTrip:
        """Runs the trip through its suspects after all."""
        for fix in trip.suspects:
            trip = self._leg(trip, fix, spans)
        return trip._replace(suspects=(), sites=None)

    def _leg(self, trip: ReportedTrip, fix: TimedFix, spans: list[Span]) -> ReportedTrip:
        """Runs to a fix at constant speed, or stands until then. On another route, a new trip begins."""
        (time, route, place), name, stop, taken = fix, trip.name, None, fix.time - trip.departure
        if route != trip.route:
            spans += self._spans(trip._replace(suspects=()), time)
            return ReportedTrip.begin(fix, name, trip.day)
        if (stands := trip.stands(fix)) or trip.stop or trip.stabled:
            stop = trip.stop_at(fix, stands, self.stale_after)
        if stands and stop:
            place = trip.place
            if stop.stabled or time - stop.since > self._ahead.stabled_after:
                if stop.since > trip.departure:
                    spans += trip.stop.ended if trip.stop and trip.stop.since < stop.since else ()
                    ran = trip._replace(
                        reported=stop.since, losing=stop.losing, stop=None, suspects=(), links=()
                    )
                    spans += self._spans(ran, stop.since)
                stabled = ReportedTrip.begin(fix._replace(place=place), name, trip.day)
                stop = Stop(time, (), (), stop.place, stabled=True)
                return stabled._replace(stabled=True, offset=fix.place - place, stop=stop)
        train, saved = self._agents.get(name, (None, None))
        if train is None or saved is not trip.train:
            self._dismiss(name)
            train = self._ahead.board(trip, self._outages.append)
        sites = trip.sites
        if sites and self.journal.is_still(sites, trip.reported) and train.coast_to(taken, place):
            saved = train.save_after_coasting(trip.train)
        else:
            sites = self._ahead.reach(route, trip.place, place)
            train.head_for(taken, place)
            self.journal.run(train, trip.reported, time, sites)
            saved = train.save()
        losing, silence = open_outages(train), time - trip.reported
        self._agents[name] = train, saved
        links = trip.links
        ended: list[Span] = []
        if self._outages or links:
            ended = [Span.of(outage) for outage in self._outages]
            self._outages.clear()
            ended += list(compare(name, [link for link in links if link[0] <= time], [*ended, *losing]))
            links = tuple(link for link in links if link[0] > time)
        if silence > self.stale_after:
            ended.append(Span("bridged", name, trip.reported, time, (), "", route, trip.place, place))
        if trip.stop and not (stop and stop.since == trip.stop.since):
            spans += trip.stop.ended
        if not stop:
            spans += ended
        elif ended:
            stop = stop._replace(ended=(*stop.ended, *ended))
        speed, run, moving, back = (0.0, trip.run, trip.moving, trip.back) if stands else trip.motion(fix)
        return ReportedTrip(
            *(route, trip.departure, trip.origin, time, place, speed, saved, losing, links, name, trip.day),
            *(silence, fix.place - place, run, moving, back, stop, (), False, sites),
        )

    def _fix(self, trip: ReportedTrip | None, positions: list[Event]) -> TimedFix | None:
        if not positions:
            return None
        event = positions[0] if len(positions) == 1 else max(deciding(positions), key=repr)
        found = self.locator.locate(event, trip.route, trip.place) if trip else self.locator.locate(event)
        return found and TimedFix(event.time, *found)

    def _could_reach(self, origin: TimedFix, goal: TimedFix) -> bool:
        if origin.route == goal.route:
            distance = abs(goal.place - origin.place)
        elif self.locator.projection:
            distance = math.dist(*(self._routes[fix.route].point(fix.place) for fix in (origin, goal)))
        else:
            return True
        return distance <= STRAY + self._fastest * (goal.time - origin.time)

    def _has_arrived(self, trip: ReportedTrip, fix: TimedFix) -> bool:
        """Whether a silence ended the trip at its route's end, so that this fix begins another."""
        length = self._routes[trip.route].length
        if fix.route != trip.route or trip.goes_on_to(fix):
            return False
        if trip.is_at_end(length, self.stale_after) or trip.starts_again_at(fix, length):
            return True
        inferred = self._ahead.run_on(trip, fix.time) if not trip.stands(fix) and trip.run else None
        return bool(inferred and inferred.place in (0.0, length))

    def _spans(
        self, trip: ReportedTrip, time: float, open: bool = False, arrived: bool = False
    ) -> list[Span]:
        """The spans that a trip has not given yet, if nothing more is heard of it by `time`."""
        name, (route, departure, origin, reported, place) = trip.name, trip[:5]
        ended = [*(trip.stop.ended if trip.stop else ()), *_wild(name, trip.suspects)]
        if trip.stabled:
            return ended
        links = [link for link in trip.links if link[0] == reported > departure]
        going = list(compare(name, links, trip.losing))
        if inferred := self._ahead.run_on(trip, time, arrived):
            going.append(Span("inferred", name, reported, inferred.end, (), "", route, place, inferred.place))
            ended += [span._replace(open=span.open and open) for span in inferred.outages]
            reported, place = inferred.end, inferred.place
        else:
            going += trip.losing
        going.append(Span("trip", name, departure, reported, (), "", route, origin, place))
        return ended + [span._replace(open=open) for span in going]

    def _is_over(self, line: Timeline[Runs], trip: ReportedTrip, time: float) -> bool:
        """Whether silence has ended the trip by `time`. If a later event is in, that ends it instead."""
        return not (line.steps and line.steps[-1][0] >= time) and time - trip.reported > self.bridge

    def _passing(self, since: float, sites: Reach) -> Iterator[str]:
        """The trains that have been run in reach of these sites since then."""
        for name, line in self._lines.items():
            for time, _, trips in reversed(line.steps):
                if time <= since:
                    break
                near = trips[0].sites if trips else None
                if sites is None or near is None or not sites.isdisjoint(near):
                    yield name
                    break

    def _next_fix(self, trip: ReportedTrip, events: list[Event]) -> tuple[float, float] | None:
        """When and where the trip's next leg ends, if these events say."""
        fix = self._fix(trip, [e for e in events if e.type == "position" and e.day in (None, trip.day)])
        if not fix or fix.route != trip.route or fix.time - trip.reported >= self.bridge:
            return None
        arrived = fix.time - trip.reported > self.stale_after and self._has_arrived(trip, fix)
        if arrived or not self._could_reach(trip.last, fix):
            return None
        return fix.time, trip.place if trip.stands(fix) else fix.place

    def _reattach(self, trip: ReportedTrip) -> ReportedTrip:
        """Attaches a train afresh, as on departing, after the sites have changed. Its outages go on."""
        train = self._ahead.board(trip._replace(train=None), self._outages.append)
        losses = {s.view: Loss(s.start - trip.departure, s.start_place or 0.0, s.cause) for s in trip.losing}
        train.losses = [losses.get(view) for view, _ in train.calls]
        train.remove()
        stop, views = trip.stop, dict(train.calls)
        if stop:
            losing, ended = (tuple(s for s in spans if s.view in views) for spans in stop[1:3])
            stop = stop._replace(losing=losing, ended=ended)
        return trip._replace(train=train.save(), losing=open_outages(train), stop=stop)

    def _dismiss(self, name: str) -> None:
        if name in self._agents:
            self._agents.pop(name)[0].remove()


def _wild(name: str, fixes: Iterable[TimedFix]) -> list[Span]:
    return [Span("wild", name, time, time, (), "", route, place, place) for time, route, place in fixes]
