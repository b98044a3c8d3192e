"""A correction beside the present gives what one run gives, whatever arrives while it is under way."""

import random
from contextlib import closing, suppress

import pytest

from agents.live.observed import Observed
from railtwin.display.state import describe_state
from railtwin.history.alarm_handling import enter
from railtwin.history.correction import Abandoned
from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from tests.support.histories import KINDS, T0, at, busy_line, disordered, measure, message, random_events


@pytest.mark.usefixtures("often")
@pytest.mark.parametrize(("seed", "trains"), [(2, "positions"), (5, "timetable")])
def test_late_events_withdrawals_and_stops_during_a_correction(db, seed, trains, monkeypatch):
    monkeypatch.setattr("railtwin.history.recorder._AT_ONCE", 5)
    monkeypatch.setattr("railtwin.history.correction._PAGE", 7)
    rng, events = random.Random(seed), random_events(seed, 120)
    scenario, late = busy_line(**{"telemetry.trains": trains}), rng.sample(events, 12)
    batches, stored, pauses = list(disordered([e for e in events if e not in late], rng)), [], []

    def record():
        batch = batches.pop(0) + ([late.pop()] if late and len(stored) > 40 and rng.random() < 0.5 else [])
        stored.extend(recorder.record(map(message, batch + late * (not batches))).events)
        if rng.random() < 0.15:
            bad = rng.choice(stored)
            subject, alarm = bad.element or bad.train or bad.service, bad.alarm or "-"
            enter(recorder, recorder.observed, "withdraw", subject, "desk", "Bad", alarm, bad.time, bad.type)
            recorder.tend()
            stored[:] = [e for e in stored if e[:2] != bad[:2] or e in kept(bad)]

    def kept(bad):
        return set(recorder.events(bad.time, bad.time)) - {bad}

    def pause():
        pauses.append(0)
        if batches and rng.random() < 0.4:
            record()
        if batches and rng.random() < 0.05:
            raise Abandoned

    with Recorder(scenario, db, live=True) as recorder:
        while batches or recorder.stale is not None:
            if batches:
                record()
            with suppress(Abandoned):
                recorder.correct(pause)
        with History(db) as reader, closing(Observed(scenario)) as whole:
            whole.apply(stored)
            expected = measure(scenario, whole.spans(), min(stored, key=lambda e: e.time).time, whole.now)
            for history in (recorder, reader):
                assert history.spans(KINDS) == whole.spans()
                assert history.state() == describe_state(whole, {})
                found = history.kpis()
                assert (found.connection, found.network) == (expected.connection, expected.network)
                assert (found.events, found.correcting_since) == (len(stored), None)
    assert len(pauses) > 5


def test_nothing_passes_while_a_late_fault_waits_to_be_worked_in(tmp_path):
    scenario, db = load("reference-line", {"telemetry.trains": "timetable"}), tmp_path / "twin.db"
    with Recorder(scenario, db) as recorder:
        recorder.record(message(at(time, "up", element="amf")) for time in (0, 900_000))

    def verdicts():
        periods = recorder.kpis(), recorder.kpis(end=T0 + 400_000)
        return [found.services["train-control"].requirements["availability"] for found in periods]

    with Recorder(scenario, db, live=True) as recorder:
        assert verdicts() == [True, True]
        recorder.record(map(message, [at(720_010, "down", element="upf"), at(720_090, "up", element="upf")]))
        assert verdicts() == [None, True]
        recorder.correct(lambda: None)
        assert verdicts() == [False, True]
