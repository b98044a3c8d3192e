"""A trip that follows position reports, and what its fixes say of how the train moves."""

import math
from typing import Any, NamedTuple

from twin.history.alarm_list import GRACE
from twin.history.spans import Span

JITTER = 100.0  # metres around the place where a train stopped, within which all fixes are that place
STRAY = 250.0  # metres by which a real fix may be off
_CREEP = 0.5  # metres a second, below which a train that is braking has stopped
_TERMINUS = 500.0  # metres from the end of a route, within which its last platform lies
_SLOWED = 0.25  # of its pace, below which a train is taken to be stopping or setting off


class TimedFix(NamedTuple):
    """A position that has been placed on a route."""

    time: float
    route: str
    place: float


class Stop(NamedTuple):
    """A stand that may not have ended. If it turns out too long to be running, the trip ends where it began.

    It outlasts fixes that stray from its `place`, since the next may be back there.
    """

    since: float
    losing: tuple[Span, ...]  # the outages that were open then
    ended: tuple[Span, ...] = ()  # the spans that have closed since
    place: float | None = None  # None only in an older checkpoint
    stabled: bool = False  # it has been too long already

    def is_near(self, place: float) -> bool:
        return abs(place - (self.place or 0.0)) <= STRAY


class ReportedTrip(NamedTuple):
    """A trip as far as its last report that is believed."""

    route: str
    departure: float
    origin: float
    reported: float
    place: float
    speed: float = 0.0
    train: Any = None  # the saved agent, from the second report on
    losing: tuple[Span, ...] = ()  # the open outages
    links: tuple[tuple[float, bool], ...] = ()  # `link` events that the trip has not passed yet
    name: str = ""
    day: str | None = None
    interval: float = 0.0  # between its last two reports
    offset: float = 0.0  # of the last fix from the place where it stands
    run: float = 0.0  # how far it has gone since it last turned; negative towards the start of the route
    moving: float = 0.0  # the time that took, without its stops
    back: float = 0.0  # how far it has since seemed to go the other way
    stop: Stop | None = None
    suspects: tuple[TimedFix, ...] = ()  # later fixes that it could not have reached
    stabled: bool = False
    sites: frozenset[int] | None = frozenset()  # those in reach on the last leg

    @classmethod
    def begin(cls, fix: TimedFix, name: str, day: str | None) -> "ReportedTrip":
        return cls(fix.route, fix.time, fix.place, fix.time, fix.place, name=name, day=day, sites=None)

    @classmethod
    def from_data(cls, name: str, fields: list[Any]) -> "ReportedTrip":
        """A trip that has been through JSON."""
        trip = cls(*fields)
        stop = Stop(*trip.stop) if trip.stop else None
        if stop and stop.place is None:
            stop = stop._replace(place=trip.place)
        if not trip.name:  # release 0.1.0 saved it
            trip = trip._replace(run=trip.place - trip.origin, moving=trip.reported - trip.departure)
        return trip._replace(
            name=name,
            losing=_spans(trip.losing),
            links=tuple((time, connected) for time, connected in trip.links),
            stop=stop and stop._replace(losing=_spans(stop.losing), ended=_spans(stop.ended)),
            suspects=tuple(TimedFix(*fix) for fix in trip.suspects),
        )

    @property
    def last(self) -> TimedFix:
        return TimedFix(self.reported, self.route, self.place)

    @property
    def pace(self) -> float:
        """Its mean speed since it last turned, without its stops."""
        return self.run / self.moving if self.moving else 0.0

    @property
    def onward_speed(self) -> float:
        """The speed at which it is expected to go on. A train that stands sets off at its pace so far."""
        return self.pace if self.pace and self.speed / self.pace < _SLOWED else self.speed

    @property
    def lasting_speed(self) -> float:
        """The same over a long way: its pace, if its last leg differs from that by no more than jitter."""
        steady = self.pace and abs(self.speed - self.pace) * self.interval <= JITTER
        return self.pace if steady else self.onward_speed

    def stands(self, fix: TimedFix) -> bool:
        """Whether a fix is near the last place, and does not carry on the way that the train was running."""
        step = fix.place - self.place
        least = max(abs(self.speed) / 2, _CREEP) * (fix.time - self.reported)
        return abs(step) <= JITTER and (step * self.speed <= 0 or abs(step) < least)

    def stop_at(self, fix: TimedFix, stands: bool, stale_after: float) -> Stop | None:
        """The stand that goes on or begins with a fix. It takes two in a row that are far off to end one."""
        here = Stop(self.reported, self.losing, (), self.place, self.stabled)
        stop = self.stop or here
        if stands:
            return stop if stop.is_near(self.place) else here
        prompt = fix.time - self.reported <= stale_after
        return stop if sum(map(stop.is_near, (self.place, fix.place))) + prompt > 1 else None

    def motion(self, fix: TimedFix) -> tuple[float, float, float, float]:
        """The `speed`, `run`, `moving` and `back` after it has moved to a fix."""
        step, taken = fix.place - self.place - self.offset, fix.time - self.reported
        if step * self.run >= 0:
            return step / taken, self.run + step, self.moving + taken, max(self.back - abs(step), 0.0)
        if self.back + abs(step) > min(STRAY, abs(self.run)):
            return step / taken, step, taken, 0.0
        return step / taken, self.run, self.moving, self.back + abs(step)

    def to_go(self, length: float) -> float:
        """How far the end that it heads for is, on a route of this length."""
        return length - self.place if self.run > 0 else self.place if self.run < 0 else math.inf

    def is_at_end(self, length: float, stale_after: float) -> bool:
        """Whether it is at its route's end, or would be before its next report."""
        return self.to_go(length) <= _TERMINUS + abs(self.speed) * min(GRACE * self.interval, stale_after)

    def starts_again_at(self, fix: TimedFix, length: float) -> bool:
        """Whether a fix lies back where the trip set out, or at a route end that it was seen to run from."""
        ends = self.origin, 0.0 if self.run > 0 else length
        return any(
            abs(fix.place - end) <= _TERMINUS < abs(self.place - end) < 2 * abs(self.run) for end in ends
        )

    def goes_on_to(self, fix: TimedFix) -> bool:
        return math.copysign(1.0, self.run) * (fix.place - self.place) > JITTER


def run_name(id: str, day: str | None) -> str:
    """The name of a run that sets out while another day's is under way with the same id."""
    return f"{id} ({day})"


def _spans(saved: Any) -> tuple[Span, ...]:
    return tuple(map(Span.from_data, saved))
