"""Runs one what-if: settles its period, draws its recoveries, and derives the consequences of each draw."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from agents.replay.attribution import Attribution
from agents.replay.causes import Causes
from agents.replay.dependence import NOTES
from agents.replay.derivation import derive_each
from agents.replay.designs import Designs
from agents.replay.movements import (
    REACH,
    Movements,
    recorded_movements,
    retimed_movements,
    time_to_reconnect,
    time_to_resume,
)
from agents.replay.record import HistoryRecord, extent, whole_period
from agents.replay.recoveries import DrawnRepairs, draw
from agents.replay.replayed import battery_lookback
from agents.replay.replayed_failure import ReplayedFailure
from agents.replay.request import Request
from agents.streams import Streams
from twin.errors import InputError
from twin.events import Event
from twin.history.failures import CLOSE, Failure, flattened
from twin.history.incidents import FailureGroup
from twin.history.spans import Span, TimeRange
from twin.history.versions import Term
from twin.history.works import as_announcements
from twin.kpis.observed import RecordKpis
from twin.kpis.period import Era, eras_of
from twin.parsing.notes import listed
from twin.parsing.units import show_duration


class ReplayRun(NamedTuple):
    """The failures of one draw, and the spans that follow from them."""

    failures: list[Failure]
    spans: list[Span]
    of_incident: list[Span] | None = None
    """The outages that the incident has a part in. It is None where a period is replayed."""


class ReplayOutcome(NamedTuple):
    """All the draws of one what-if, with its period, designs and assumptions."""

    period: TimeRange
    terms: list[Term]
    movements: Movements
    runs: list[ReplayRun]
    drawn: bool
    changed: bool
    assumptions: list[str]

    @property
    def eras(self) -> list[Era]:
        eras = eras_of(self.terms)
        return [era for era in eras if era.since <= self.period[1] and era.until > self.period[0]]


class Replayer:
    """Runs what-ifs of one incident or period. They share their draws, and what is read from the record."""

    def __init__(
        self, record: HistoryRecord, incident: FailureGroup | None, scope: TimeRange, runs: int, seed: int
    ) -> None:
        self.record, self.incident, self.scope = record, incident, scope
        self.streams = [Streams(seed, run) for run in range(runs)]
        self._recorded: dict[TimeRange, tuple[RecordKpis, Movements]] = {}

    def recorded(self, period: TimeRange) -> tuple[RecordKpis, Movements]:
        if period not in self._recorded:
            if period[0] >= period[1]:
                raise InputError(f"the period to replay has no length. {extent(self.record)}")
            kpis = self.record.kpis(*period)
            self._recorded[period] = kpis, recorded_movements(self.record, *period, kpis.events)
        return self._recorded[period]

    def stored(self, period: TimeRange) -> ReplayRun:
        """What the record holds of a period. It is read, and never derived again."""
        failures = flattened(map(Failure.of, self.record.spans(["reported"], *period)))
        spans = self.record.spans(["trip", "outage", "network", "down"], *period)
        return ReplayRun(failures, spans, self.incident.outages if self.incident else None)

    def run(
        self,
        request: Request,
        period: TimeRange | None = None,
        progress: Callable[[float], None] | None = None,
        always_heal: bool = False,
    ) -> ReplayOutcome:
        """Replays one what-if, by default over the period that it needs.

        With `always_heal`, each pod is left to the orchestrator, even if no change bears on it.
        """
        period = period or self.period(request)
        designs = Designs(self.record, request, period)
        movements = self.recorded(period)[1]
        designs.check(movements.trips, only_change=not request.edits_events)
        if request.retiming:
            in_force = [pair.new for pair in designs.of_period]
            movements = retimed_movements(self.record, in_force, request.retiming, *period)
        lead, tail = movements.lead, movements.tail
        since = min(lead, self.scope[0]) - 2 * CLOSE - battery_lookback(designs.scenarios)
        spans = self.record.spans(["reported"], since, max(tail, self.scope[1]))
        causes = Causes(spans, request, designs, self.incident, self.scope, period)
        chosen = [
            c._replace(heals_anew=c.failure.touches(*period)) if always_heal else c for c in causes.causes
        ]
        draws, drawn = self._draws(chosen, causes.drawn)
        changed, terms = designs.changed or request.edits_events, designs.terms(lead, tail)

        def reports() -> Iterable[Event]:
            """The trains' reports. Those of links hold only if nothing is changed."""
            return (event for event in movements.reports() if not changed or event.type != "link")

        blind, runs = self.record.spans(["blind"], *period), list[ReplayRun]()
        lists = [one.failures for one in draws]
        first = min([lead, *(failure.start for failures in lists for failure in failures)])
        works = list(
            as_announcements(_passed_on(designs, s) for s in self.record.spans(["work"], first, tail))
        )
        each = derive_each(terms, reports, lead, tail, lists, works)
        attribution = Attribution(chosen, causes.foreign) if self.incident else None
        for failures, derived in zip(lists, each, strict=True):
            own = attribution.outages(failures, derived) if attribution else None
            runs.append(ReplayRun(failures, derived + blind, own))
            if progress:
                progress(len(runs) / len(draws))
        notes = [*designs.assumptions(), *causes.assumptions(), *_healing(draws)]
        notes += [NOTES[key] for one in draws for key in one.notes]
        notes += self._of_trains(request, movements, period, changed)
        return ReplayOutcome(period, terms, movements, runs, drawn, changed, list(dict.fromkeys(notes)))

    def period(self, request: Request) -> TimeRange:
        """The period to replay. An incident's grows to hold all its effects, as far as the record goes."""
        if self.incident is None:
            return self.scope
        first, last = whole = whole_period(self.record)
        designs = Designs(self.record, request, self.scope)
        spans = self.record.spans(["reported"], self.scope[0] - 2 * CLOSE, self.scope[1])
        causes = Causes(spans, request, designs, self.incident, self.scope, whole)
        draws, _ = self._draws([cause for cause in causes.causes if cause.name in causes.own], causes.drawn)
        failures = [failure for each in draws for failure in each.failures]
        begun = [span.start for span in self.incident.outages]  # in a gap, one may precede its failure
        start = min([self.scope[0], *begun, *(failure.start for failure in failures)])
        end = self.scope[1] + max(map(time_to_reconnect, designs.scenarios))
        resuming = max(map(time_to_resume, designs.scenarios))
        end = max([end, *(failure.end + resuming for failure in failures)])
        return max(start, first), min(math.floor(min(end, last)) + 1.0, last)

    def _draws(self, causes: list[ReplayedFailure], drawn: bool) -> tuple[list[DrawnRepairs], bool]:
        first = draw(causes, self.streams[0])
        if drawn or first.healed or first.drawn:
            return [first, *(draw(causes, streams) for streams in self.streams[1:])], True
        return [first], False

    def _of_trains(
        self, request: Request, movements: Movements, period: TimeRange, changed: bool
    ) -> Iterator[str]:
        reporting = not self.record.in_force(period[0]).runs_by_timetable
        if changed and reporting and self.recorded(period)[0].connection.outages:
            yield "Trains keep their recorded pace, with any slowing that a recorded outage caused."
        if changed and self.recorded(period)[0].inferred_s:
            yield "A train that fell silent in an outage runs on only while it is still cut off."
        if request.retiming.slowings:
            yield "A slower train departs as recorded, and its stops lengthen with the rest of its trip."
        if request.retiming:
            yield "A trip waits for its train's last one to end. Running outside the period is not counted."
        if not movements.complete:
            yield f"No train from outside the record is moved into the period. {extent(self.record)}"
        stationary = self.record.in_force(period[0]).railway.stationary
        if not stationary and (old := [t.subject for t in movements.trips if t.start < period[0] - REACH]):
            yield (
                f"A trip that began over {show_duration(REACH)} before the period is taken up from then, "
                f"attached as on departing: {listed(old)}."
            )


def _passed_on(designs: Designs, work: Span) -> Span:
    """A window of planned work, on what stands in its element's place."""
    pair = designs.at(work.start)
    return (
        work
        if pair.old is pair.new
        else work._replace(subject=pair.counterpart(work.subject) or work.subject)
    )


def _healing(draws: list[DrawnRepairs]) -> Iterator[str]:
    if healed := list(dict.fromkeys(pod for each in draws for pod in each.healed)):
        times = [pod.end - pod.start for pod in healed if pod.end < math.inf]
        took = (
            f" In the record they took {show_duration(sum(times) / len(times))} on average." if times else ""
        )
        yield (
            "The change bears on healing, so the scenario's orchestrator replaces these pods anew, with its "
            f"probes at a random phase: {listed((pod.element for pod in healed), 5)}.{took}"
        )
