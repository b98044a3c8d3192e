"""Tells a unit's own failures from what hazards, common causes and switchovers did, and counts those."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from twin.history.dependence import (
    RecordedSwitchover,
    SharedFailure,
    longest_switchover,
    recorded_switchovers,
    shared_failures,
)
from twin.history.failures import CLOSE, Failure, InForce
from twin.history.spans import Span
from twin.topology.elements import Function, Need, Part


class Attempt(NamedTuple):
    """One switchover of an instance of the function `name`."""

    name: str
    time: float
    succeeded: bool


class Apportioned(NamedTuple):
    spans: list[Span]
    """The record, in which only a unit's own failures are `reported`."""
    shared: list[SharedFailure]
    switchovers: list[Attempt]


class _Loss(NamedTuple):
    """A unit went down, for so long. It was `spared` if its need was still met."""

    time: float
    lasted: float
    active: bool
    spared: bool


def attribute(spans: Sequence[Span], in_force: InForce) -> Apportioned:
    """Sorts out the spans of a record, which are in order.

    What a hazard or common cause may strike is not at risk of its own failures while that is reported, so
    it is `unknown` for that time. So is what one did strike, for as long as it is down.
    """
    planned = {(span.subject, span.start) for span in spans if span.kind == "planned"}
    failures = [Failure.of(s) for s in spans if s.kind == "reported" and (s.subject, s.start) not in planned]
    shared = [found for found in shared_failures(failures, in_force) if found.evident]
    held: dict[str, list[Failure]] = defaultdict(list)
    unwatched = []
    for source, report, struck in shared:
        exposed = [report._replace(element=id) for id in source.strikes] if report else []
        unwatched += [Span("unknown", *failure[:3]) for failure in exposed]
        for failure in (*exposed, *struck):
            element = in_force(failure.start).topology.element(failure.element)
            for id in {failure.element, element.owner if isinstance(element, Part) else failure.element}:
                held[id].append(failure)
    reports = recorded_switchovers(failures, in_force)
    attempts, switching = _switchovers(reports, _losses(spans, in_force), in_force)

    def sorted_out(span: Span) -> Span:
        if span.kind != "reported":
            return span
        if (span.subject, span.start) in switching:
            return span._replace(kind="down")
        struck = any(failure.touches(span.start, span.start) for failure in held.get(span.subject, ()))
        return span._replace(kind="unknown") if struck else span

    return Apportioned([*map(sorted_out, spans), *unwatched], shared, attempts)


def _switchovers(
    reports: Iterable[RecordedSwitchover], losses: dict[Function, list[_Loss]], in_force: InForce
) -> tuple[list[Attempt], set[tuple[str, float]]]:
    """The attempts whose outcome can be told, and the reports that are of a switchover.

    Where successes leave no report, each loss of an active unit without one is a success. Where the outcome
    is told by its length, only losses long enough to tell it count, whatever their outcome.
    """
    seen: list[tuple[Function, float, bool, _Loss | None]] = []
    switching, timed, told = set[tuple[str, float]](), set[str](), set[str]()
    for function, outage, _, succeeded in reports:
        near = (loss for loss in losses.get(function, ()) if abs(loss.time - outage.start) <= CLOSE)
        loss = min(near, key=lambda loss: abs(loss.time - outage.start), default=None)
        if outage.element != function.id or (loss and loss.spared):
            seen.append((function, outage.start, succeeded, loss))
            switching.add((outage.element, outage.start))
            timed.update([function.name] * (outage.element == function.id))
            told.update([function.name] * succeeded)
    matched = {(function, loss) for function, _, _, loss in seen}
    for function, own in losses.items():
        silent = (loss for loss in own if loss.active and loss.spared and (function, loss) not in matched)
        seen += [(function, loss.time, True, loss) for loss in silent if function.name not in told]
    attempts = [
        Attempt(function.name, time, succeeded)
        for function, time, succeeded, loss in seen
        if function.name not in timed
        or not loss
        or loss.lasted > longest_switchover(in_force(time), function)
    ]
    return attempts, switching


def _losses(spans: Iterable[Span], in_force: InForce) -> dict[Function, list[_Loss]]:
    """For each function with a failover, each time that one of its units went down."""
    down: dict[tuple[Function, Need], list[Span]] = defaultdict(list)
    for span in (span for span in spans if span.kind == "down"):
        topology = in_force(span.start).topology
        element = topology.element(span.subject)
        users = [element.owner] if isinstance(element, Part) else topology.users.get(span.subject, ())
        for function in map(topology.element, users):
            if isinstance(function, Function):
                for need in (need for need in function.switched if span.subject in need.members):
                    down[function, need].append(span)
    losses: dict[Function, list[_Loss]] = defaultdict(list)
    for (function, need), own in down.items():
        losses[function] += _of_need(need, own)
    return losses


def _of_need(need: Need, spans: list[Span]) -> Iterator[_Loss]:
    """The first working units are active, and nothing switches back."""
    active, lost = list(need.members[: need.k]), set[str]()
    steps = [(span.start, 0, span) for span in spans] + [(s.end, 1, s) for s in spans if not s.open]
    for time, same in groupby(sorted(steps, key=lambda step: step[:2]), key=lambda step: step[0]):
        changes = list(same)
        lost |= {span.subject for _, ends, span in changes if not ends}
        lost -= {span.subject for _, ends, span in changes if ends}
        for span in (span for _, ends, span in changes if not ends):
            yield _Loss(time, span.end - span.start, span.subject in active, len(lost) <= need.spares)
        active = [unit for unit in dict.fromkeys([*active, *need.members]) if unit not in lost][: need.k]
