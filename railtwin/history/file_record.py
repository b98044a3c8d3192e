"""An incident file as a record to replay, and the incidents that ship with the package."""

import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from functools import cached_property
from pathlib import Path

from agents.live.alarms import Alarms
from agents.replay.record import MeasuredRates
from agents.replay.replayed import TIME, derive
from connectors.files.incidents import IncidentFile, read_heading
from railtwin.examples import FOLDER
from storage.log import subject_of
from twin.errors import InputError, suggest
from twin.events import Event
from twin.history.failures import elements_down
from twin.history.spans import Span, TimeRange
from twin.history.versions import Version
from twin.kpis.observed import RecordKpis, kpi_fields
from twin.kpis.period import KINDS, Era, eras_of, sum_period
from twin.parsing.paths import suggest_path
from twin.scenario import Scenario
from twin.traffic.demand import expected_loads

_SHIPPED = FOLDER / "incidents"


def shipped_incidents() -> dict[str, str]:
    """The description of each incident that ships with the package, by name."""
    return {file.stem: read_heading(file)[0].description for file in sorted(_SHIPPED.glob("*.jsonl"))}


def find_incident(name: str | os.PathLike[str]) -> Path:
    """The file of that name, or else the shipped incident."""
    name = os.fspath(name)
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name)
    shipped = {file.stem: file for file in _SHIPPED.glob("*.jsonl")}
    if found := shipped.get(name.lower().removesuffix(".jsonl")):
        return found
    hint = "Check the path." if "/" in name else suggest(name, sorted(shipped))
    raise InputError(f'"{name[:200]}" is neither a file nor a shipped incident. {suggest_path(name, hint)}')


class FileRecord:
    """An incident file as a record to replay. Its spans are derived in memory."""

    def __init__(self, name: str | os.PathLike[str]) -> None:
        self._file = IncidentFile(find_incident(name))
        self.heading, self._versions = self._file.heading, self._file.versions
        self.usual_period: TimeRange | None = self.heading.period
        self.usual_incident = self.heading.incident

    def period(self) -> TimeRange:
        return self.heading.covers

    def in_force(self, time: float) -> Scenario:
        return self.versions(time, time)[0].scenario

    def versions(self, start: float, end: float) -> list[Version]:
        starts = [version.since for version in self._versions]
        return self._versions[bisect_right(starts, start) - 1 : bisect_right(starts, end)]

    def eras(self, start: float, end: float) -> list[Era]:
        return eras_of([version[1:] for version in self.versions(start, end)])

    def spans(self, kinds: Collection[str], start: float, end: float) -> list[Span]:
        return [
            span for span in self._spans if span.kind in kinds and span.start <= end and span.end >= start
        ]

    def pages(
        self, start: float, end: float, types: Collection[str], subjects: Collection[str] | None = None
    ) -> Iterator[list[Event]]:
        events = self._between(start, end)
        yield [e for e in events if e.type in types and (subjects is None or subject_of(e) in subjects)]

    def rates(self, time: float) -> MeasuredRates:
        alarms = Alarms(self.in_force(time))
        alarms.take(event for event in self._between(-math.inf, time) if event.type == "traffic")
        return alarms.rates()

    def received(self, subject: str, time: float) -> float | None:
        return next((at for *failure, at in self.heading.received if failure == [subject, time]), None)

    def kpis(self, start: float, end: float) -> RecordKpis:
        sums = sum_period(self.eras(start, end), self.spans(KINDS, start, end), start, end)
        scenario, rates = self.in_force(end), self.rates(end)
        loads = expected_loads(scenario, rates, elements_down(self._spans, end)) if rates else {}
        return RecordKpis(
            **kpi_fields(scenario.spec, sums, (start, end), loads),
            events=len(self._between(start, end)),
            rejected=0,
            unmapped=0,
            versions=[version.number for version in self.versions(start, end)],
        )

    def _between(self, start: float, end: float) -> list[Event]:
        events = self._file.events
        return events[bisect_left(events, start, key=TIME) : bisect_right(events, end, key=TIME)]

    @cached_property
    def _spans(self) -> list[Span]:
        spans = derive([version[1:] for version in self._versions], self._file.events, *self.heading.runs)
        return spans + [Span("blind", "", *times) for times in self.heading.blind]
