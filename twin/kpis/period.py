"""Sums over spans, in integers, so that the sums of adjoining periods add up exactly."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from twin.history.spans import Span, SpanKind, micros
from twin.kpis.accumulator import service_scope
from twin.kpis.survival import downtime
from twin.outages import CONNECTION
from twin.parsing.units import DAY
from twin.scenario import Scenario
from twin.topology.services import reaction_view, view_names

KINDS: tuple[SpanKind, ...] = (
    "network",
    "blind",
    "trip",
    "bridged",
    "inferred",
    "wild",
    "outage",
    "agreed",
    "disagreed",
    "planned_outage",
    "planned_network",
)
WHOLE = 1 << 64  # a share of the trains is counted in these parts
_SEARCHED = micros(7 * DAY)  # of an outage of the network, for the trains that were due in it
PeriodSums = Counter[str]
TimePiece = tuple[float, float]  # in microseconds


class Era(NamedTuple):
    """The time in which one version of the scenario is in force."""

    since: float
    until: float
    scenario: Scenario


class _Rule(NamedTuple):
    """Which outages a scope counts in one era, all in microseconds."""

    since: float
    until: float
    view: str
    survival: int


def eras_of(terms: Sequence[tuple[float, Scenario]]) -> list[Era]:
    """The eras of scenarios in order, each given with the time from which it is in force."""
    ends = [since for since, _ in terms[1:]] + [math.inf]
    return [Era(since, until, scenario) for (since, scenario), until in zip(terms, ends, strict=False)]


def sum_period(
    eras: Sequence[Era],
    spans: Iterable[Span],
    start: float,
    end: float,
    first: bool = True,
    last: bool = True,
) -> PeriodSums:
    """Microseconds and counts from `start` to `end`, given every span that touches that period.

    A period may be summed in parts. Only the `first` part counts outages that began before it, and only
    the `last` counts what happens at its very end.
    """
    low, high = micros(start), micros(end)
    pieces: dict[str, list[TimePiece]] = defaultdict(list)
    outages: dict[str, list[TimePiece]] = defaultdict(list)
    spans = list(spans)
    for span in spans:
        group = outages[span.view] if span.kind == "outage" else pieces[span.kind]
        group.append((micros(span.start), micros(span.end)))

    def clipped(whole: list[TimePiece]) -> list[TimePiece]:
        return [(max(a, low), min(b, high)) for a, b in whole if a < high and b > low]

    def count(whole: list[TimePiece]) -> int:
        return sum(a < high and b > low and (first or a >= low) for a, b in whole) if low < high else 0

    sums: PeriodSums = Counter()
    for kind in ("blind", "bridged", "inferred"):
        sums[kind] = _length(clipped(pieces[kind]))
    sums["blind.running"] = _overlap(clipped(pieces["trip"]), clipped(pieces["blind"]))
    sums["blind.weighed"] = sums["blind"]  # release 0.1.0 stored blind time without the running in it
    for kind in ("agreed", "disagreed", "wild"):
        sums[kind] = sum(low <= time < high + last for time, _ in pieces[kind])
    sums["network.down"] = _length(clipped(pieces["network"]))
    sums["network.outages"] = count(pieces["network"])
    begun = clipped([(start, min(end, start + _SEARCHED)) for start, end in pieces["network"]])
    sums["unheard"] = _timetabled(eras, _without(begun, pieces["trip"]))
    sums["network.planned"] = _length(clipped(pieces["planned_network"]))
    planned = _planned_parts(spans) if pieces["planned_outage"] else []
    for scope, rules in _rules(eras).items():
        running = clipped(_counted(pieces["trip"], [rule._replace(survival=0) for rule in rules]))
        lost = [
            piece
            for view in dict.fromkeys(rule.view for rule in rules)
            for piece in _counted(outages[view], [rule for rule in rules if rule.view == view])
        ]
        down = clipped(lost)
        sums[f"{scope}.running"] = _length(running)
        sums[f"{scope}.down"] = _length(down)
        sums[f"{scope}.outages"] = count(lost)
        sums[f"{scope}.planned"] = _length(clipped(_planned_downtime(planned, rules)))
        sums[f"{scope}.loss"] = _loss(running, down) if down else 0
    for since, until, scenario in eras:
        spec = scenario.spec
        if spec.reaction:
            rule = _Rule(*_in_micros(since, until), reaction_view(spec), micros(spec.reaction.after))
            braking = ((a + rule.survival, b) for a, b in outages[rule.view])
            sums["reactions"] += sum(max(low, rule.since) <= a < min(b, high, rule.until) for a, b in braking)
            sums["reactions.running"] += _length(
                clipped(_counted(pieces["trip"], [rule._replace(survival=0)]))
            )
    return +sums


def counted_spans(eras: Sequence[Era], spans: Iterable[Span]) -> Iterator[tuple[str, Span, TimePiece]]:
    """Each scope's part of each trip and outage, as `sum_period` counts it."""
    scopes = _rules(eras).items()
    for span in spans:
        whole: list[TimePiece] = [(micros(span.start), micros(span.end))]
        for scope, rules in scopes:
            if span.kind == "trip":
                own = [rule._replace(survival=0) for rule in rules]
            else:
                own = [rule for rule in rules if rule.view == span.view]
            yield from ((scope, span, piece) for piece in _counted(whole, own))


def _in_micros(since: float, until: float) -> TimePiece:
    low, high = (micros(time) if math.isfinite(time) else time for time in (since, until))
    return low, high


def _rules(eras: Sequence[Era]) -> dict[str, list[_Rule]]:
    rules = {"connection": [_Rule(-math.inf, math.inf, CONNECTION, 0)]}
    for since, until, scenario in eras:
        spec = scenario.spec
        low, high = _in_micros(since, until)
        for name, view in view_names(spec).items():
            rule = _Rule(low, high, view, micros(spec.services[name].survival_time))
            rules.setdefault(service_scope(name), []).append(rule)
    return rules


def _counted(whole: list[TimePiece], rules: list[_Rule]) -> list[TimePiece]:
    """What is left of each span after the survival time, within the eras. It is not cut where they meet."""
    found: list[TimePiece] = []
    for start, end in whole:
        reached = None
        for since, until, _, survival in rules:
            a, b = max(end - downtime(end - start, survival), since), min(end, until)
            if a < b:
                found.append((found.pop()[0] if a == reached else a, b))
                reached = b
    return found


def _planned_parts(spans: Sequence[Span]) -> list[tuple[Span, float]]:
    """Each planned part of an outage, with the start of that outage, from which survival time counts."""
    outages: dict[tuple[str, str], list[Span]] = defaultdict(list)
    for span in spans:
        if span.kind == "outage":
            outages[span.subject, span.view].append(span)
    return [
        (part, outage.start)
        for part in spans
        if part.kind == "planned_outage"
        for outage in outages[part.subject, part.view]
        if outage.start <= part.start < outage.end
    ]


def _planned_downtime(parts: list[tuple[Span, float]], rules: list[_Rule]) -> list[TimePiece]:
    return [
        (max(start, micros(part.start)), end)
        for part, began in parts
        for start, end in _counted(
            [(micros(began), micros(part.end))], [r for r in rules if r.view == part.view]
        )
        if end > micros(part.start)
    ]


def _without(pieces: list[TimePiece], others: list[TimePiece]) -> list[TimePiece]:
    """What lies outside all the others, of pieces that do not overlap."""
    found, ahead, reached = [], sorted(others, reverse=True) if pieces else [], -math.inf
    for start, end in sorted(pieces):
        while ahead and ahead[-1][0] < end:
            begins, ends = ahead.pop()
            found.append((max(start, reached), begins))
            reached = max(reached, ends)
        found.append((max(start, reached), end))
    return [(start, end) for start, end in found if start < end]


def _timetabled(eras: Sequence[Era], pieces: list[TimePiece]) -> int:
    """The running that was due within these pieces, of trains that are known only by their reports."""
    total = 0.0
    for era in (era for era in eras if not era.scenario.runs_by_timetable):
        since, until = _in_micros(era.since, era.until)
        for low, high in ((max(a, since), min(b, until)) for a, b in pieces if a < until and b > since):
            trips = era.scenario.running_times.trips(low / 1e6, high / 1e6)
            total += sum(max(min(micros(b), high) - max(micros(a), low), 0) for a, b in trips)
    return int(total)


def _length(pieces: list[TimePiece]) -> int:
    return int(sum(end - start for start, end in pieces))


def _overlap(trips: list[TimePiece], blind: list[TimePiece]) -> int:
    """The running time, over all trips, in which the twin was blind."""
    if not blind:
        return 0
    steps = [step for a, b in trips for step in ((a, 1, 0), (b, -1, 0))]
    steps += [step for a, b in blind for step in ((a, 0, 1), (b, 0, -1))]
    total = trains = blinded = 0
    before = 0.0
    for time, more_trains, more_blind in sorted(steps):
        total += int(time - before) * trains if blinded else 0
        before, trains, blinded = time, trains + more_trains, blinded + more_blind
    return total


def _loss(running: list[TimePiece], down: list[TimePiece]) -> int:
    """The integral of the share of the running trains that are down, in `WHOLE`s of a microsecond."""
    steps = [step for a, b in running for step in ((a, 1, 0), (b, -1, 0))]
    steps += [step for a, b in down for step in ((a, 0, 1), (b, 0, -1))]
    total = trains = lost = 0
    before = 0.0
    for time, more_trains, more_lost in sorted(steps):
        if lost and trains:
            total += int(time - before) * (WHOLE * lost // trains)
        before, trains, lost = time, trains + more_trains, lost + more_lost
    return total
