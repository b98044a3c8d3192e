"""Sets the record beside a what-if."""

from collections.abc import Iterator
from typing import Any

from agents.replay import paths as diagram
from agents.replay import surges
from agents.replay.figures import TrainComparison, TrainFigures
from agents.replay.incident_search import groups_in
from agents.replay.replayer import Replayer, ReplayOutcome
from agents.replay.request import Request
from agents.replay.summary import (
    ENOUGH_RUNS,
    Scene,
    by_train,
    design_at,
    median_run,
    recorded_side,
    replayed_side,
)
from twin.parsing.money import one_currency
from twin.parsing.notes import listed


def compare(
    replayer: Replayer, request: Request, outcome: ReplayOutcome, seed: int, paths: bool, traffic: bool
) -> tuple[dict[str, Any], dict[str, Scene]]:
    """The fields of a replay's result, and the scene of each side."""
    record, period = replayer.record, outcome.period
    kpis, movements = replayer.recorded(period)
    stored, median = replayer.stored(period), median_run(outcome)
    measured = any(service.rate_per_s is not None for service in kpis.services.values())
    recorded = recorded_side(kpis, stored, period)
    what_if = replayed_side(outcome, kpis, record.rates(period[1]) if measured else {})
    old, new = record.in_force(period[1]), design_at(outcome, period[1])
    for side, railway in ((recorded, old.railway), (what_if, new.railway)):
        for outage in side.outages:
            outage.train_number = railway.train_number(outage.train)
            outage.place = railway.where(outage.route, outage.from_km * 1000, outage.to_km * 1000)
    if paths:
        recorded.paths = diagram.paths(old, stored.spans, movements.reports(), period)
        what_if.paths = diagram.paths(new, median.spans, outcome.movements.reports(), period)
    assumptions = [*outcome.assumptions, *_of_period(replayer, outcome)]
    if traffic or old.spec.autoscaler != new.spec.autoscaler:
        recorded.traffic = surges.replay_surge(record, old, stored.failures, period, seed, paths)
        what_if.traffic = surges.replay_surge(record, new, median.failures, period, seed, paths)
        assumptions += [surges.SIMULATED, *what_if.traffic.assumptions]
        assumptions += [surges.FAILURES] if median.failures else []
    before = by_train([stored], record.eras(*period), period, drawn=False)
    after = by_train(outcome.runs, outcome.eras, period, outcome.drawn)
    fields = {
        "incident": replayer.incident.id if replayer.incident else None,
        "start": recorded.start,
        "end": recorded.end,
        "changes": request.changes,
        "added_cost": new.cost - old.cost,
        "currency": one_currency(old.spec.currency, new.spec.currency),
        "runs": len(outcome.runs),
        "seed": seed,
        "recorded": recorded,
        "what_if": what_if,
        "trains": [
            TrainComparison(
                train=name,
                train_number=old.railway.train_number(name),
                recorded=before.get(name, TrainFigures()),
                what_if=after.get(name, TrainFigures()),
            )
            for name in before | after
        ],
        "assumptions": assumptions,
    }
    return fields, {
        "recorded": Scene(old, *period, stored.spans, stored.of_incident),
        "what_if": Scene(new, *period, median.spans, median.of_incident),
    }


def _of_period(replayer: Replayer, outcome: ReplayOutcome) -> Iterator[str]:
    if replayer.incident:
        found, _ = groups_in(replayer.record, *outcome.period)
        if others := [group.id for group in found if group.outages and group.id != replayer.incident.id]:
            yield f"Both sides count what other incidents did in the period: {listed(others)}."
    if outcome.changed:
        last = max(
            (
                failure.end
                for run in outcome.runs
                for failure in run.failures
                if failure.touches(*outcome.period)
            ),
            default=0,
        )
        if last > outcome.period[1]:
            yield "Something is still down when the period ends. What it costs after that is not counted."
    if outcome.drawn:
        runs = len(outcome.runs)
        bound = "95 % of draws fall in each interval" if runs >= ENOUGH_RUNS else "an interval is their range"
        yield f"The what-if's figures are means over {runs:,} draws, and {bound}."
