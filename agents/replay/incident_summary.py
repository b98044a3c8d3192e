"""What an incident cost, and its timeline."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Literal

from agents.replay.record import HistoryRecord
from twin.history.incidents import FailureGroup, root_cause, without_flaps
from twin.history.spans import Span, exact
from twin.kpis.accumulator import service_scope
from twin.kpis.period import WHOLE, sum_period
from twin.outages import CONNECTION, Cause
from twin.parsing.notes import counted, listed
from twin.parsing.times import format_time
from twin.parsing.units import HOUR, show_duration
from twin.railway.places import Place
from twin.results import Data
from twin.scenario import Scenario
from twin.scenario.places import place_of
from twin.topology.elements import Function

What = Literal["failed", "flapping", "down", "disconnected", "noticed", "repaired", "up", "reconnected"]
Spared = Literal["redundancy", "overlap", "no train"]
SPARED = {"redundancy": "redundancy held", "overlap": "other sites covered", "no train": "no train was hit"}
_PLAYED = (
    HOUR  # a report received later than this is from a recording or the demo, and is no measure of delay
)


class TimelineStep(Data):
    """One step of an incident's timeline, such as an element failing or a train reconnecting."""

    time: str
    what: What
    subject: str
    km: float | None = None
    place: Place | None = None
    train_number: str | None = None
    cause: list[str]


class Incident(Data):
    """Failures that belong together, and what they cost. Each time counts from the first of them."""

    id: str
    start: str
    end: str | None
    """Null while it goes on."""
    near_miss: bool
    """No train lost its connection or a service."""
    spared_by: Spared | None
    root_cause: list[str]
    elements: list[str]
    """All that failed."""
    trains: list[str]
    train_numbers: list[str]
    """What the public calls each of the `trains`."""
    place: Place | None = None
    """Where the first train was cut off, or else where the first failure was."""
    services: dict[str, float]
    """The seconds of downtime of each that was hit for longer than its survival time."""
    outages: int
    downtime_s: float
    """Of the connection, summed over trains."""
    network_downtime_s: float
    resilience_loss_s: float
    time_to_notice_s: float | None
    """Until the live twin had word of it. It is null for telemetry that came from a file."""
    time_to_recover_s: float | None
    """Until every function worked and every train was connected again. It is null until they do."""
    time_to_repair_s: float | None
    """Until everything that had failed was back."""
    timeline: list[TimelineStep]
    _hazard: str | None = None  # the one that heads its root cause

    @property
    def title(self) -> str:
        flapping = {step.subject for step in self.timeline if step.what == "flapping"}
        cause = f"{listed(self.root_cause)} {'kept flapping' if flapping & {*self.root_cause} else 'failed'}"
        cause = f"{self._hazard} struck" if self._hazard else cause
        if self.spared_by:
            return f"{cause}, but {SPARED[self.spared_by]}"
        loss = f" for {show_duration(self.downtime_s)} in all" if self.downtime_s else ""
        return f"{cause}, and cut off {counted(len(self.trains), 'train')}{loss}"


def describe(record: HistoryRecord, group: FailureGroup, with_loss: bool = True) -> Incident:
    """The costs and the timeline of a group of failures. Only its resilience loss needs every trip read."""
    start, end, outages = group.start, group.end, group.outages
    low = min([start, *(span.start for span in outages)])
    eras = record.eras(low, end)
    trips = record.spans(["trip"], low, end) if outages and with_loss else []
    sums = sum_period(eras, [*outages, *trips], low, end)
    names = dict.fromkeys(name for era in eras for name in era.scenario.spec.services)
    effects = [*group.functions, *outages]
    receipts = [at for span in group.failures[:20] if (at := receipt(record, span)) is not None]
    network_down = list(_network_downtime(group))
    spared: Spared = "no train" if group.network or _on_board(record, group) else "overlap"
    scenario, trains = record.in_force(start), list(dict.fromkeys(span.subject for span in outages))
    elements = list(dict.fromkeys(span.subject for span in group.failures))
    lost = [scenario.railway.where(span.route, span.start_place, span.end_place) for span in outages[:1]]
    incident = Incident(
        id=group.id,
        start=format_time(start),
        end=None if group.open else format_time(end),
        near_miss=not outages,
        spared_by=None if outages else spared if group.functions else "redundancy",
        root_cause=root_cause(group, record.in_force),
        elements=elements,
        trains=trains,
        train_numbers=[scenario.railway.train_number(train) for train in trains],
        place=next(filter(None, [*lost, *(place_of(scenario, id) for id in elements[:20])]), None),
        services={name: down / 1e6 for name in names if (down := sums[f"{service_scope(name)}.down"])},
        outages=sums["connection.outages"],
        downtime_s=sums["connection.down"] / 1e6,
        network_downtime_s=exact(sum(span.end - span.start for span in network_down)),
        resilience_loss_s=sums["connection.loss"] / (WHOLE * 10**6),
        time_to_notice_s=exact(max(min(receipts) - start, 0.0)) if receipts else None,
        time_to_recover_s=_until(effects, start),
        time_to_repair_s=_until(group.failures, start),
        timeline=_timeline(scenario, group, network_down, min(receipts, default=None)),
    )
    if incident.root_cause[0] in record.in_force(start).spec.hazards:
        incident._hazard = incident.root_cause[0]
    return incident


def _network_downtime(group: FailureGroup) -> Iterator[Span]:
    """The network's downtime while any of these functions was down, since others may share in its span."""
    stretches: list[Span] = []
    for span in group.functions:
        if stretches and span.start <= stretches[-1].end:
            stretches[-1] = max(stretches[-1], span._replace(start=stretches[-1].start), key=_ending)
        else:
            stretches.append(span)
    for span in group.network:
        first = bisect_right(stretches, span.start, key=lambda own: own.end)
        for own in stretches[first : bisect_left(stretches, span.end, key=lambda own: own.start)]:
            if (start := max(span.start, own.start)) < (end := min(span.end, own.end)):
                yield span._replace(subject="network", start=start, end=end, open=span.open and own.open)


def _ending(span: Span) -> tuple[float, bool]:
    return span.end, span.open


def _on_board(record: HistoryRecord, group: FailureGroup) -> bool:
    elements = (record.in_force(span.start).topology.element(span.subject) for span in group.functions)
    return all(isinstance(element, Function) and element.role == "terminal" for element in elements)


def _until(spans: list[Span], start: float) -> float | None:
    return None if any(span.open for span in spans) else exact(max([start, *(s.end for s in spans)]) - start)


def _timeline(
    scenario: Scenario, group: FailureGroup, network_down: list[Span], noticed: float | None
) -> list[TimelineStep]:
    """The steps of an incident in order. At one instant, causes come before their effects."""
    own = {(span.subject, span.start, span.end) for span in group.failures}
    lost = {(span.subject, span.start) for span in group.outages if span.view == CONNECTION}
    kinds: list[tuple[list[Span], What, What]] = [
        (group.failures, "failed", "repaired"),
        ([span for span in group.functions if span[1:4] not in own] + network_down, "down", "up"),
        ([s for s in group.outages if not s.view or s[1:3] not in lost], "disconnected", "reconnected"),
    ]
    steps: list[tuple[float, TimelineStep]] = []

    def add(time: float, what: What, span: Span, along: float | None = None, cause: Cause = ()) -> None:
        subject = f"{span.subject} ({span.view})" if span.view else span.subject
        step = TimelineStep(time=format_time(time), what=what, subject=subject, cause=[*cause])
        if along is None:
            step.place = place_of(scenario, span.subject)
        else:
            step.km, step.place = along / 1000, scenario.railway.where(span.route, along)
            step.train_number = scenario.railway.train_number(span.subject)
        steps.append((time, step))

    for spans, begins, ends in kinds:
        for span, flaps in ((s, False) for s in spans) if ends == "reconnected" else without_flaps(spans):
            cause = () if begins == "failed" else span.cause
            add(span.start, "flapping" if flaps else begins, span, span.start_place, cause)
            if not span.open:
                add(span.end, ends, span, span.end_place)
    if noticed is not None:
        add(max(noticed, group.start), "noticed", group.failures[0])
    return [step for _, step in sorted(steps, key=lambda step: step[0])]


def receipt(record: HistoryRecord, failure: Span) -> float | None:
    """When the live twin first received a report of a failure. A pod's is under its microservice's id."""
    subjects = [failure.subject]
    if record.in_force(failure.start).topology.microservice(microservice := subjects[0].rpartition("-")[0]):
        subjects.append(microservice)
    receipts = (record.received(id, failure.start) for id in subjects)
    return min((at for at in receipts if at is not None and at - failure.start <= _PLAYED), default=None)
