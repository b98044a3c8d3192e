"""Dividing a period of a history into parts, and finding its worst incidents, places and trains."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, TypeVar

from agents.replay.incident_search import groups_in
from railtwin.history.opening import StoredRecord
from twin.history.incidents import FailureGroup, root_cause
from twin.history.spans import Span, TimeRange
from twin.kpis.parts import KINDS, PartFigures, PeriodParts, by, by_time
from twin.kpis.period import PeriodSums
from twin.kpis.review import CausePart, DayPart, IncidentPart, LinePart, PlacePart, TrainPart
from twin.outages import CONNECTION, GAP
from twin.parsing.periods import local_days
from twin.parsing.times import format_time
from twin.railway.places import Places

_SILENT = 0.1  # of a day's running, which the trains of the night before may account for
_STRETCH = 5000.0  # metres that are one place, on a line with no stations
P = TypeVar("P", bound=PartFigures)
_Stretch = tuple[Places, int, int]  # a line, and which of its stretches


class Reviewer:
    """One period of a history: the `whole` that is judged, and the `period` that the record has of it."""

    def __init__(self, history: StoredRecord, whole: TimeRange, period: TimeRange) -> None:
        self._history, self._whole, self.period = history, whole, period
        self._versions, self._in_force = history.versions(*period), history.in_force
        self._zone = self._versions[-1].scenario.timezone
        timed = not all(version.scenario.runs_by_timetable for version in self._versions)
        spans = history.spans(KINDS, *period)
        self._parts = PeriodParts(history.eras(*period), self._in_force, spans, period, timed)
        self._edges = cache(_edges)

    def by_line(self) -> list[LinePart]:
        parts = self._parts.divide(self._parts.by_line).items()
        return _worst_first(LinePart(line=line, **self._parts.fields(sums)) for line, sums in parts)

    def by_day(self) -> list[DayPart]:
        return [DayPart(day=str(day), **self._parts.fields(sums)) for day, sums in self._days.items()]

    def by_train(self) -> list[TrainPart]:
        railway = self._versions[-1].scenario.railway
        return _worst_first(
            TrainPart(train=train, train_number=railway.train_number(train), **self._parts.fields(sums))
            for train, sums in self._parts.divide(by(lambda span: span.subject)).items()
        )

    def by_cause(self) -> list[CausePart]:
        def cause(outage: Span) -> tuple[str, ...]:
            index = self._incident_of.get(outage)
            return outage.cause or (GAP,) if index is None else self._root_causes[index]

        parts = self._parts.divide(by(cause), trips=False).items()
        return _worst_first(CausePart(cause=[*ids], **self._parts.fields(sums, True)) for ids, sums in parts)

    @cached_property
    def incidents(self) -> list[IncidentPart]:
        """Those that cost downtime in the period."""
        parts = self._parts.divide(by(self._incident_of.get), trips=False).items()
        return _worst_first(
            self._incident(index, self._parts.fields(sums, True))
            for index, sums in parts
            if index is not None
        )

    def places(self) -> list[PlacePart]:
        """The stretches on which the connection was lost."""
        reached: dict[_Stretch, list[float]] = defaultdict(list)

        def stretches(outage: Span) -> Iterator[tuple[_Stretch, float, float]]:
            for stretch, ends, times in self._stretches(outage):
                if outage.view == CONNECTION and times[0] < self.period[1] and times[1] > self.period[0]:
                    reached[stretch] += ends
                yield stretch, *times

        parts = self._parts.divide(stretches, trips=False)
        return _worst_first(
            PlacePart(
                place=stretch[0].on_line(stretch[1], min(ends), max(ends)),
                **self._parts.fields(parts[stretch], True),
            )
            for stretch, ends in reached.items()
        )

    def totals(self) -> dict[str, Any]:
        """The fields of `Totals`, but for the month."""
        return {
            "incidents": len(self.incidents),
            "near_misses": sum(not found.outages for found in self._groups),
            "delay_min": self._parts.fields(self._parts.whole)["delay_min"],
            "timetabled_s": self._timetabled(*self._whole),
            "unrecorded_s": self.unrecorded,
            "silent_days": list(map(str, self._silent)),
        }

    @cached_property
    def unrecorded(self) -> float:
        """The seconds of timetabled running outside the record, or missing on silent days."""
        (first, last), (start, end) = self._whole, self.period
        return self._timetabled(first, start) + sum(self._silent.values()) + self._timetabled(end, last)

    @cached_property
    def _silent(self) -> dict[date, float]:
        days = local_days(*self.period, self._zone).items()
        both = (
            (day, self._timetabled(*ends), self._days[day]["connection.running"] / 1e6) for day, ends in days
        )
        return {day: due - seen for day, due, seen in both if seen < _SILENT * due}

    def _timetabled(self, start: float, end: float) -> float:
        edges = [start, *(v.since for v in self._versions[1:] if start < v.since < end), end]
        return sum(
            b - a if self._in_force(a).railway.stationary else self._in_force(a).running_times.running(a, b)
            for a, b in pairwise(edges)
            if a < b
        )

    @cached_property
    def _days(self) -> dict[date, PeriodSums]:
        days = local_days(*self.period, self._zone)
        parts = self._parts.divide(by_time(days))
        return {day: parts[day] for day in days}

    @cached_property
    def _groups(self) -> list[FailureGroup]:
        return groups_in(self._history, *self.period)[0]

    @cached_property
    def _incident_of(self) -> dict[Span, int]:
        return {outage: index for index, found in enumerate(self._groups) for outage in found.outages}

    @cached_property
    def _root_causes(self) -> dict[int, tuple[str, ...]]:
        hit = set(self._incident_of.values())
        return {index: tuple(root_cause(self._groups[index], self._in_force)) for index in hit}

    def _incident(self, index: int, fields: dict[str, Any]) -> IncidentPart:
        found = self._groups[index]
        railway, first = self._in_force(found.start).railway, found.outages[0]
        trains = (
            span.subject
            for span in found.outages
            if span.start < self.period[1] and span.end > self.period[0]
        )
        return IncidentPart(
            id=found.id,
            start=format_time(found.start),
            end=None if found.open else format_time(found.end),
            cause=list(self._root_causes[index]),
            place=railway.where(first.route, first.start_place, first.end_place),
            train_numbers=list(map(railway.train_number, dict.fromkeys(trains))),
            **fields,
        )

    def _stretches(self, outage: Span) -> Iterator[tuple[_Stretch, TimeRange, TimeRange]]:
        """The stretches that an outage lay on, each with its metres along the line and its times."""
        for piece, start, end in self._parts.along_lines(outage):
            if piece:
                places, (line, origin, goal, _) = self._in_force(outage.start).railway.places, piece
                edges = self._edges(places, line)
                inner = sorted((x for x in edges if (x - origin) * (goal - x) > 0), reverse=goal < origin)
                times = [start, *(start + (end - start) * (x - origin) / (goal - origin) for x in inner), end]
                for ends, during in zip(pairwise([origin, *inner, goal]), pairwise(times), strict=True):
                    yield (places, line, bisect_right(edges, sum(ends) / 2)), ends, during


def _edges(places: Places, line: int) -> list[float]:
    """The metres along a line at which one place ends and the next begins."""
    stations = [along for _, along in places.stations_on(line, own=True)]
    return stations or [
        _STRETCH * step for step in range(math.ceil(places.lines[line].route.length / _STRETCH))
    ]


def _worst_first(parts: Iterable[P]) -> list[P]:
    def harm(part: PartFigures) -> tuple[float, float, float]:
        return part.downtime_s, sum(service.downtime_s for service in part.services.values()), part.running_s

    return sorted(parts, key=harm, reverse=True)
