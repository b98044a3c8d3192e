"""Sums over spans, in integers, so that the sums of adjoining periods add up exactly."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from twin.history.spans import Span, SpanKind, micros
from twin.history.time_ranges import clipped, depths, total_length
from twin.kpis.accumulator import service_scope
from twin.kpis.survival import downtime
from twin.kpis.unheard import unheard
from twin.outages import CONNECTION
from twin.scenario import Scenario
from twin.topology.services import reaction_view, view_names

KINDS: tuple[SpanKind, ...] = (
    "network",
    "down",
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


class _Period(NamedTuple):
    """The period that is summed, in microseconds. Only the `first` of its parts counts what began earlier."""

    low: int
    high: int
    first: bool

    def clip(self, pieces: Iterable[TimePiece]) -> list[TimePiece]:
        return clipped(pieces, self.low, self.high)

    def length(self, pieces: Iterable[TimePiece]) -> int:
        return int(total_length(self.clip(pieces)))

    def count(self, pieces: Iterable[TimePiece]) -> int:
        low, high, first = self
        return sum(a < high and b > low and (first or a >= low) for a, b in pieces) if low < high else 0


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
    the `last` counts what happens at its very end. The others need the spans of `LOOKBACK` before them too,
    so the first must be at least that long.
    """
    spans, period = list(spans), _Period(micros(start), micros(end), first)
    pieces: dict[str, list[TimePiece]] = defaultdict(list)
    outages: dict[str, list[TimePiece]] = defaultdict(list)
    for span in spans:
        group = outages[span.view] if span.kind == "outage" else pieces[span.kind]
        group.append((micros(span.start), micros(span.end)))
    sums: PeriodSums = Counter(_unseen_sums(period, pieces))
    for kind in ("agreed", "disagreed", "wild"):
        sums[kind] = sum(period.low <= time < period.high + last for time, _ in pieces[kind])
    sums["network.down"] = period.length(pieces["network"])
    sums["network.outages"] = period.count(pieces["network"])
    sums["network.planned"] = period.length(pieces["planned_network"])
    planned = _planned_parts(spans) if pieces["planned_outage"] else []
    for scope, rules in _rules(eras).items():
        found = _scope_sums(period, rules, pieces["trip"], outages)
        found["planned"] = period.length(_planned_downtime(planned, rules))
        sums.update({f"{scope}.{key}": value for key, value in found.items()})
    known = [span for span in spans if span.end >= start] if first else spans
    for era in eras:
        sums.update(_reaction_sums(period, era, pieces["trip"], outages))
        for low, high in period.clip([_in_micros(era.since, era.until)]):
            sums["unheard"] += unheard(era.scenario, known, int(low), int(high))
    return +sums


def counted_spans(eras: Sequence[Era], spans: Iterable[Span]) -> Iterator[tuple[str, Span, TimePiece]]:
    """Each scope's part of each trip and outage, as `sum_period` counts it."""
    scopes = _rules(eras).items()
    for span in spans:
        whole: list[TimePiece] = [(micros(span.start), micros(span.end))]
        for scope, rules in scopes:
            own = _running(whole, rules) if span.kind == "trip" else _lost(whole, span.view, rules)
            yield from ((scope, span, piece) for piece in own)


def _unseen_sums(period: _Period, pieces: Mapping[str, list[TimePiece]]) -> dict[str, int]:
    """The time of which the record may not show everything."""
    sums = {kind: period.length(pieces[kind]) for kind in ("blind", "bridged", "inferred")}
    sums["blind.weighed"] = sums["blind"]  # release 0.1.0 stored blind time without the running in it
    if blind := period.clip(pieces["blind"]):
        stretches = depths(period.clip(pieces["trip"]), blind)
        sums["blind.running"] = sum(int(length) * trains for length, trains, _ in stretches)
    return sums


def _scope_sums(
    period: _Period, rules: list[_Rule], trips: list[TimePiece], outages: Mapping[str, list[TimePiece]]
) -> dict[str, int]:
    """The sums of the connection, or of one service.

    `loss` is the integral of the share of the running trains that are down, in `WHOLE`s of a microsecond.
    """
    running = period.clip(_running(trips, rules))
    lost = [piece for view, own in outages.items() for piece in _lost(own, view, rules)]
    stretches = depths(running, down) if (down := period.clip(lost)) else ()
    return {
        "running": int(total_length(running)),
        "down": int(total_length(down)),
        "outages": period.count(lost),
        "loss": sum(int(length) * (WHOLE * out // trains) for length, trains, out in stretches),
    }


def _reaction_sums(
    period: _Period, era: Era, trips: list[TimePiece], outages: Mapping[str, list[TimePiece]]
) -> dict[str, int]:
    """How often a train had to brake in one era, and the running time in which that was counted."""
    if not (reaction := era.scenario.spec.reaction):
        return {}
    since, until = _in_micros(era.since, era.until)
    low, high = max(period.low, since), min(period.high, until)
    braking = ((a + micros(reaction.after), b) for a, b in outages[reaction_view(era.scenario.spec)])
    return {
        "reactions": sum(low <= a < min(b, high) for a, b in braking),
        "reactions.running": period.length(clipped(trips, since, until)),
    }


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


def _running(trips: list[TimePiece], rules: list[_Rule]) -> list[TimePiece]:
    """The parts of these trips that count as a scope's running time."""
    return _counted(trips, [rule._replace(survival=0) for rule in rules])


def _lost(outages: list[TimePiece], view: str, rules: list[_Rule]) -> list[TimePiece]:
    """The parts of one view's outages that count as a scope's downtime."""
    own = [rule for rule in rules if rule.view == view]
    return _counted(outages, own) if own else []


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
        for start, end in _lost([(micros(began), micros(part.end))], part.view, rules)
        if end > micros(part.start)
    ]
