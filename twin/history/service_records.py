"""The service record of each kind of part: how long its units worked, and how they failed and came back."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from twin.events import SOURCE
from twin.history.failures import CLOSE
from twin.history.spans import Span, TimeRange
from twin.history.time_ranges import clipped, merged, total_length, without
from twin.topology import Topology
from twin.topology.elements import Function, Part

_RELAPSE = 3600.0  # seconds after its repair in which a unit's next failure is the same fault


class TopologyEra(NamedTuple):
    """A time during which the network had one topology."""

    topology: Topology
    start: float
    end: float


@dataclass
class ServiceRecord:
    """The service record of one kind of part.

    `failures`, `working` and `own_share` have an entry for each unit. Times are seconds.
    """

    failures: list[int] = field(default_factory=list)
    working: list[float] = field(default_factory=list)
    repairs: list[float] = field(default_factory=list)
    open_repairs: list[float] = field(default_factory=list)
    own_share: list[float] = field(default_factory=list)
    """Of its kind's failure rate. A common cause has the rest."""
    onsets: list[tuple[float, str]] = field(default_factory=list)
    """The failures that should be independent: no relapse, and none of a pod or on a train."""


def whole_part(function: str) -> str:
    """The kind of part that stands for a function's failures that name none of its parts."""
    return f"{function}-whole"


def service_records(
    eras: Sequence[TopologyEra], spans: Iterable[Span]
) -> tuple[dict[str, ServiceRecord], int]:
    """The record of each kind of part, and how many failures were of a function and name no part.

    A function made of one part stands for that part. Any other that failed as a whole has a record of its
    own, as its `whole_part`, of the failures that no report of its parts explains. A unit is not working
    while it is down for any reason, or unknown; one on a train works only while that train runs. Nor is
    any while a source of telemetry is lost. Being down for planned work is no failure.
    """
    start, end = eras[0].start, eras[-1].end
    failed: dict[str, list[TimeRange]] = defaultdict(list)
    idle: dict[str, list[TimeRange]] = defaultdict(list)
    trips: dict[str, list[TimeRange]] = defaultdict(list)
    of_whole: list[tuple[Function, TimeRange]] = []
    spans = list(spans)
    planned = {(span.subject, span.start) for span in spans if span.kind == "planned"}
    blind = [(s.start, math.inf if s.open else s.end) for s in spans if s.subject.startswith(SOURCE)]
    for span in spans:
        stretch = (span.start, math.inf if span.open else span.end)
        if span.kind == "trip":
            trips[span.subject].append((span.start, span.end))
            continue
        work = span.kind == "reported" and (span.subject, span.start) in planned
        own = span.kind == "reported" and not work
        topology = next((era for era in reversed(eras) if era.start <= span.start), eras[0]).topology
        element = topology.element(span.subject)
        if not isinstance(element, Function):
            (failed if own else idle)[span.subject].append(stretch)
            continue
        members = [member for need in element.needs for member in need.members]
        if own and len(members) == 1:
            failed[members[0]].append(stretch)
        elif own:
            of_whole.append((element, stretch))
        elif work or span.kind == "unknown":
            for member in {*members, _whole_unit(element)}:
                idle[member].append(stretch)
    of_parts = {id: merged(stretches) for id, stretches in failed.items()}
    of_whole = [
        (function, stretch) for function, stretch in of_whole if not _explained(function, stretch, of_parts)
    ]
    for function, stretch in of_whole:
        failed[_whole_unit(function)].append(stretch)
    unattributed = sum(start <= since <= end for _, (since, _) in of_whole)
    wholes = {function.name for function, (since, until) in of_whole if since <= end and until >= start}
    watched: dict[tuple[str, str], list[TimeRange]] = defaultdict(list)
    shares, fixed = dict[str, float](), set[str]()
    for era in eras:
        on_board = {terminal.id for terminal in era.topology.terminals}
        for part, stretches in _units(era, trips, wholes):
            if part.type and stretches:
                watched[part.type, part.id] += stretches
                shares[part.id] = era.topology.own_share(part.id)
                fixed.update([part.id] * (part.kind != "pod" and part.owner not in on_board))
    records: dict[str, ServiceRecord] = defaultdict(ServiceRecord)
    for (type, id), stretches in watched.items():
        outages = merged(failed.get(id, ()))
        _add_unit(records[type], merged(stretches), outages, idle.get(id, []) + blind, start, end)
        records[type].own_share.append(shares[id])
        for (_, up), (down, _) in pairwise([(0.0, -math.inf), *outages]) if id in fixed else ():
            # What was down already may be reported all at once when monitoring begins.
            if down - up > _RELAPSE and start + CLOSE < down <= end:
                records[type].onsets.append((down, id))
    return dict(records), unattributed


def _whole_unit(function: Function) -> str:
    """The id of a function's `whole_part`, which it has already if its scenario was calibrated."""
    return f"{function.id}/{whole_part(function.name)}-1"


def _explained(function: Function, stretch: TimeRange, failed: dict[str, list[TimeRange]]) -> bool:
    """Whether a part that the function cannot do without was reported down for most of the time."""
    vital = (member for need in function.needs if not need.spares for member in need.members)
    since, until = stretch
    for stretches in filter(None, map(failed.get, vital)):
        index = bisect_right(stretches, (since, math.inf))
        for down, up in stretches[max(index - 1, 0) : index + 1]:
            if up == until == math.inf or min(up, until) - max(down, since) > (until - since) / 2:
                return True
    return False


def _units(
    era: TopologyEra, trips: dict[str, list[TimeRange]], wholes: set[str]
) -> Iterator[tuple[Part, list[TimeRange]]]:
    """Each part, with the `whole_part` of the functions in `wholes`, and when it was in service."""
    stand_ins = {
        (id := _whole_unit(function)): Part(id, whole_part(function.name), "part", function.id)
        for function in era.topology.functions.values()
        if function.name in wholes and not (function.name in ("link", "hub") and function.needs)
    }
    on_board = {terminal.id for terminal in era.topology.terminals}
    for part in (stand_ins | era.topology.parts).values():
        if part.owner not in on_board:
            yield part, [(era.start, era.end)]
            continue
        for train, runs in trips.items():
            id = f"{part.owner}-{train}{part.id.removeprefix(part.owner)}"
            inside = [(max(start, era.start), min(end, era.end)) for start, end in runs]
            yield part._replace(id=id), [(start, end) for start, end in inside if start <= end]


def _add_unit(
    record: ServiceRecord,
    watched: list[TimeRange],
    failed: list[TimeRange],
    idle: list[TimeRange],
    start: float,
    end: float,
) -> None:
    record.working.append(total_length(without(clipped(watched, start, end), [*failed, *idle])))
    failures = 0
    for down, up in failed:
        index = bisect_right(watched, (down, math.inf)) - 1
        in_service = index >= 0 and down <= watched[index][1]
        failures += in_service
        if in_service or down < start < up:
            (record.repairs if up <= end else record.open_repairs).append(min(up, end) - max(down, start))
    record.failures.append(failures)
