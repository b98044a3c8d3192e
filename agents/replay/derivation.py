"""Derives the spans of many draws, and runs a trip again only under failures that are new to it."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import merge
from itertools import groupby
from typing import NamedTuple

from agents.live.reported_trip import run_name
from agents.replay.replayed import TIME, battery_lookback, derive
from twin.events import Event
from twin.history.failures import Failure, as_events
from twin.history.spans import Span
from twin.history.versions import Term

Reports = Callable[[], Iterable[Event]]
_OF_TRAINS = ("trip", "bridged", "inferred", "wild", "outage", "planned_outage", "agreed", "disagreed")


class _Turn(NamedTuple):
    """A train's turn of duty: its reports from a departure until every run with its id has arrived.

    Failures can move the end of a silent train's trip, but never past its arrival. So turns follow from the
    reports alone, and are the same in every draw.
    """

    start: float
    end: float
    train: str
    days: frozenset[str]


def derive_each(
    terms: list[Term],
    reports: Reports,
    lead: float,
    tail: float,
    draws: list[list[Failure]],
    works: Sequence[Event] = (),
) -> Iterator[list[Span]]:
    """The spans of each draw. `works` announce the planned work."""

    def spans_of(failures: list[Failure], of_trains: Iterable[Event]) -> list[Span]:
        events = merge(sorted([*works, *as_events(failures)], key=TIME), of_trains, key=TIME)
        return [span for span in derive(terms, events, lead, tail) if span.kind != "reported"]

    first = spans_of(draws[0], reports())
    varying = set().union(*draws) - set(draws[0]).intersection(*draws)
    if not varying or any(design.runs_by_timetable for _, design in terms):
        yield from (first if failures == draws[0] else spans_of(failures, reports()) for failures in draws)
        return
    lookback = battery_lookback(design for _, design in terms)
    turns = _Turns(_Turns(_turns_in(reports(), tail), lookback).meetings(varying), lookback)
    events: dict[_Turn, list[Event]] = defaultdict(list)
    for event in reports():
        if turn := turns.at(event.train or "", event.time):
            events[turn].append(event)
    rest = [span for span in first if span.kind in _OF_TRAINS and not turns.of(span)]
    known: dict[tuple[_Turn, tuple], list[Span]] = {}
    for number, failures in enumerate(draws):
        met = turns.meetings(failures)
        keys = {turn: (turn, tuple(met.get(turn, ()))) for turn in turns.turns}
        fresh = [turn for turn, key in keys.items() if key not in known]
        spans = spans_of(failures, merge(*(events[turn] for turn in fresh), key=TIME)) if number else first
        known |= {keys[turn]: [] for turn in fresh}
        for span in spans:
            if turn := turns.of(span):
                known[keys[turn]].append(span)
        shared = [span for key in keys.values() for span in known[key]]
        yield rest + shared + [span for span in spans if span.kind not in _OF_TRAINS]


def _turns_in(reports: Iterable[Event], tail: float) -> Iterator[_Turn]:
    """The turns of all trains. One that is not sure to have ended lasts until `tail`."""
    begun: dict[str, _Turn] = {}
    running: dict[str, set[str | None]] = defaultdict(set)  # the days of each train's runs
    for time, instant in groupby(reports, key=TIME):
        if time > tail:
            break
        numbers: dict[str, int] = {}  # the highest sequence number of each train's positions
        arrivals = []
        for event in instant:
            train = event.train or ""
            if event.type == "position":
                if train not in begun:
                    begun[train] = _Turn(time, tail, train, frozenset())
                if event.day and event.day not in begun[train].days:
                    begun[train] = begun[train]._replace(days=begun[train].days | {event.day})
                running[train].add(event.day)
                numbers[train] = max(numbers.get(train, 0), event.seq or 0)
            elif event.type == "arrived":
                arrivals.append((train, event))
        for train, event in arrivals:
            if event.seq is None or event.seq >= numbers.get(train, 0):  # or it sets out again at once
                running[train].discard(event.day)
            if not running[train] and train in begun:
                yield begun.pop(train)._replace(end=time)
    yield from begun.values()


class _Turns:
    """An index of turns. A failure bears on one if it overlaps it, or the `lookback` seconds before it."""

    def __init__(self, turns: Iterable[_Turn], lookback: float) -> None:
        self.turns, self._lookback = sorted(turns), lookback
        self._starts = [turn.start for turn in self.turns]
        self._longest = max((turn.end - turn.start for turn in self.turns), default=0.0) + 1
        self._of_train: dict[str, list[_Turn]] = defaultdict(list)
        for turn in self.turns:
            for name in (turn.train, *(run_name(turn.train, day) for day in turn.days)):
                self._of_train[name].append(turn)

    def meetings(self, failures: Iterable[Failure]) -> dict[_Turn, list[tuple[str, float, float]]]:
        """For each turn that any of these failures bears on, the parts of them that do."""
        met = defaultdict(list)
        for element, start, end, *_ in failures:
            first = bisect_left(self._starts, start - self._longest)
            last = bisect_right(self._starts, end + self._lookback)
            for turn in (turn for turn in self.turns[first:last] if turn.end >= start):
                met[turn].append((element, max(start, turn.start - self._lookback), min(end, turn.end + 1)))
        return met

    def at(self, train: str, time: float) -> _Turn | None:
        own = self._of_train.get(train, [])
        index = bisect_right(own, time, key=lambda turn: turn.start)
        return own[index - 1] if index and time <= own[index - 1].end else None

    def of(self, span: Span) -> _Turn | None:
        return self.at(span.subject, span.start) if span.kind in _OF_TRAINS else None
