"""Sums the spans of each draw into the figures and lists of one side."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from agents.replay.figures import DrawIntervals, ListedFailure, ListedOutage, Side, TrainFigures
from agents.replay.record import MeasuredRates
from agents.replay.replayer import ReplayOutcome, ReplayRun
from twin.history.failures import Failure, elements_down
from twin.history.spans import Span, TimeRange, exact, in_order
from twin.kpis.accumulator import service_scope
from twin.kpis.observed import Kpis, RecordKpis, kpi_fields
from twin.kpis.period import Era, sum_period
from twin.outages import CONNECTION
from twin.parsing.times import format_time
from twin.results import Interval, figures, meets
from twin.scenario import Scenario
from twin.traffic.demand import expected_loads

ENOUGH_RUNS = 39  # with fewer, even the least and the most do not bound 95 % of draws
_OF_RECORD = {"events", "rejected", "unmapped", "versions"}
_MEANS = (
    "outages",
    "reactions",
    "running_s",
    "downtime_s",
    "planned_downtime_s",
    "unplanned_downtime_s",
    "resilience_loss_s",
    "budget_s",
    "budget_left_s",
)
_SPREAD = [key.removesuffix("_ci") for key in DrawIntervals.model_fields]


class Scene(NamedTuple):
    """The scenario and the spans of one side, for drawing."""

    scenario: Scenario
    start: float
    end: float
    spans: list[Span]
    of_incident: list[Span] | None


def spread(values: Sequence[float]) -> Interval:
    """The order statistics between which one more draw would fall, with a probability of at least 95 %."""
    ordered, beyond = sorted(values), _beyond(len(values))
    mean = min(max(fmean(ordered), ordered[0]), ordered[-1])
    return min(ordered[beyond], mean), max(ordered[-1 - beyond], mean)


def downtime(spans: Iterable[Span], period: TimeRange) -> float:
    """The connection's downtime, in seconds."""
    return sum_period([], (span for span in spans if span.kind == "outage"), *period)["connection.down"] / 1e6


def downtimes(outcome: ReplayOutcome, own: bool = False) -> list[float]:
    """The downtime in each draw: all of it or, if an incident is replayed, only its `own`."""
    return [
        downtime(run.of_incident if own and run.of_incident is not None else run.spans, outcome.period)
        for run in outcome.runs
    ]


def median_run(outcome: ReplayOutcome) -> ReplayRun:
    down = downtimes(outcome)
    return outcome.runs[sorted(range(len(down)), key=down.__getitem__)[len(down) // 2]]


def recorded_side(kpis: RecordKpis, run: ReplayRun, period: TimeRange) -> Side:
    own = None if run.of_incident is None else downtime(run.of_incident, period)
    fields = kpis.model_dump(include={*RecordKpis.model_fields})
    return Side(**fields, incident_downtime_s=own, **_lists(run, period))


def replayed_side(outcome: ReplayOutcome, kpis: RecordKpis, rates: MeasuredRates) -> Side:
    """The what-if's side. `kpis` are the record's, and `rates` are those in force at the end."""
    period, eras, median = outcome.period, outcome.eras, median_run(outcome)
    design = design_at(outcome, period[1])
    loads = expected_loads(design, rates, elements_down(median.spans, period[1])) if rates else {}
    each = [
        Kpis(**kpi_fields(design.spec, sum_period(eras, run.spans, *period), period, loads)).model_dump()
        for run in outcome.runs
    ]
    fields = each[0]
    if outcome.drawn:
        fields = fields | {
            "network": _pooled([one["network"] for one in each], period[1] - period[0]),
            "connection": _pooled([one["connection"] for one in each]),
            "services": {
                name: _pooled([one["services"][name] for one in each]) for name in fields["services"]
            },
        }
        for key in ("bridged_s", "inferred_s", "unheard_s"):
            fields[key] = exact(fmean(one[key] for one in each))
    if median.of_incident is not None:
        fields["incident_downtime_s"] = exact(fmean(downtimes(outcome, own=True)))
    fields["wild_fixes"] = kpis.wild_fixes
    return Side(**fields, **kpis.model_dump(include=_OF_RECORD), **_lists(median, period))


def design_at(outcome: ReplayOutcome, time: float) -> Scenario:
    return next((design for since, design in reversed(outcome.terms) if since <= time), outcome.terms[0][1])


def by_train(
    runs: Sequence[ReplayRun], eras: list[Era], period: TimeRange, drawn: bool
) -> dict[str, TrainFigures]:
    """The figures of each train that runs in the period, in order of departure."""
    names = list(eras[-1].scenario.spec.services)
    trains = [s.subject for s in in_order(runs[0].spans) if s.kind == "trip" and overlaps(s, period)]
    sums: dict[str, list[Counter[str]]] = {train: [] for train in trains}
    for run in runs:
        outages = defaultdict(list)
        for span in (span for span in run.spans if span.kind == "outage"):
            outages[span.subject].append(span)
        for train, found in sums.items():
            found.append(sum_period(eras, outages[train], *period) if train in outages else Counter())
    return {train: _train(found, names, drawn) for train, found in sums.items()}


def _train(sums: list[Counter[str]], services: list[str], drawn: bool) -> TrainFigures:
    down = [one["connection.down"] / 1e6 for one in sums]
    counts = [one["connection.outages"] for one in sums]
    return TrainFigures(
        outages=fmean(counts) if len(set(counts)) > 1 else counts[0],
        downtime_s=exact(fmean(down)),
        downtime_s_ci=spread(down) if drawn else None,
        services={
            name: exact(fmean(one[f"{service_scope(name)}.down"] for one in sums) / 1e6) for name in services
        },
    )


def _pooled(draws: list[dict[str, Any]], calendar: float | None = None) -> dict[str, Any]:
    """Pools one scope over all draws. A requirement is judged only if the draws in the interval agree."""
    pooled = dict(draws[0])
    for key in _MEANS:
        if pooled.get(key) is not None and len({one[key] for one in draws}) > 1:
            pooled[key] = fmean(one[key] for one in draws)
    pooled |= figures(pooled["downtime_s"], calendar or pooled["running_s"], pooled["outages"])
    for key in (key for key in (*_SPREAD, "resilience_loss_s") if pooled.get(key) is not None):
        pooled[f"{key}_ci"] = _interval(key, [one[key] for one in draws], pooled[key])
    if "requirements" in pooled:
        judged = {key: _agreed([one["requirements"][key] for one in draws]) for key in pooled["requirements"]}
        pooled |= {"requirements": judged, "meets": meets([judged])}
    return pooled


def _interval(key: str, values: list[float | None], estimate: float) -> Interval:
    """The interval of one figure. A draw with no outage has no MTTR, and an MTTF without bound."""
    known = [value for value in values if value is not None]
    ordered = sorted(known) + [math.inf] * (len(values) - len(known)) * (key == "mttf_h")
    beyond = _beyond(len(ordered))
    high = max(ordered[-1 - beyond], estimate)
    return min(ordered[beyond], estimate), None if high == math.inf else high


def _agreed(verdicts: list[bool | None]) -> bool | None:
    ((verdict, count),) = Counter(verdicts).most_common(1)
    return verdict if count >= len(verdicts) - _beyond(len(verdicts)) else None


def _beyond(draws: int) -> int:
    """How many draws lie beyond each end of the interval."""
    return max((draws + 1) // (ENOUGH_RUNS + 1) - 1, 0)


def _lists(run: ReplayRun, period: TimeRange) -> Mapping[str, Any]:
    outages = (s for s in run.spans if s.kind == "outage" and s.view == CONNECTION and overlaps(s, period))
    return {
        "outages": [_outage(span, period) for span in in_order(outages)],
        "failures": list(_failures(run.failures, period)),
    }


def overlaps(span: Span, period: TimeRange) -> bool:
    return span.start < period[1] and span.end > period[0]


def _outage(span: Span, period: TimeRange) -> ListedOutage:
    outage = span.outage()
    return ListedOutage(
        train=outage.train,
        route=outage.route,
        start=format_time(span.start),
        end=format_time(span.end),
        duration_s=exact(outage.duration),
        downtime_s=exact(min(span.end, period[1]) - max(span.start, period[0])),
        from_km=round(outage.start_place / 1000, 6),
        to_km=round(outage.end_place / 1000, 6),
        cause=list(outage.cause),
    )


def _failures(failures: Iterable[Failure], period: TimeRange) -> Iterable[ListedFailure]:
    for element, start, end, *_ in (failure for failure in failures if failure.touches(*period)):
        ended = format_time(end) if end <= period[1] else None
        yield ListedFailure(element=element, start=format_time(start), end=ended)
