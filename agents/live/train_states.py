"""Train state estimates and clones, for trains that follow reports or the timetable."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from agents.trains.forecast import Course
from agents.trains.train import Train
from twin.history.spans import Span
from twin.outages import CONNECTION, Cause


class TrainStateEstimate(NamedTuple):
    """A train at one moment. Beyond its last report, this is an estimate."""

    train: str
    route: str
    place: float
    speed: float  # metres a second; negative towards the start of the route
    site: int | None
    connected: bool
    cause: Cause
    reported: float | None  # None for a train that follows the timetable


class Clone(NamedTuple):
    """A copy of a train at the present, which may be run on without harm."""

    train: Train
    reported: float | None
    onward: float | None = 0.0
    """The speed at which it is expected to go on, unless it has a timetable. None if it is stabled."""


def estimate_states(clones: Iterable[Clone]) -> list[TrainStateEstimate]:
    """The state of each train, in order of their names."""
    return sorted(map(_estimate, clones))


def courses_of(clones: Iterable[Clone]) -> list[Course]:
    """How each train is expected to go on.

    A connected train that stands is taken to set off now, so that a stop does not withdraw a warning.
    """
    return [
        Course.of(clone.train, clone.onward if clone.train.connected else _estimate(clone).speed)
        for clone in clones
        if clone.onward is not None
    ]


def _estimate(clone: Clone) -> TrainStateEstimate:
    train = clone.train
    leg = train.leg
    speed = math.copysign(leg.speed(train.now), leg.goal - leg.origin) if train.now < leg.end else 0.0
    cause = train.losses[0].cause if train.losses[0] else ()
    return TrainStateEstimate(
        train.name, train.route, train.place, speed, train.site, train.connected, cause, clone.reported
    )


def open_outages(train: Train) -> tuple[Span, ...]:
    return tuple(Span.of(outage, open=True) for outage in train.open_outages()) if any(train.losses) else ()


def compare(train: str, links: Iterable[Sequence], outages: Sequence[Span]) -> Iterator[Span]:
    """Compares each (time, connected) that a train reported with the twin's outages of that train."""
    lost = [span for span in outages if span.view == CONNECTION]
    for time, connected in links:
        out = any(span.start <= time and (span.open or time < span.end) for span in lost)
        yield Span("disagreed" if out == connected else "agreed", train, time, time)
