"""Planned work: its events, the forecast, the alerts, and planned downtime against a twin without it."""

import json
import random
from contextlib import closing

import pytest
from pytest import approx

import railtwin
from agents.live.observed import Observed
from connectors.decoding import Decoder
from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from railtwin.monitoring.monitor import Monitor
from tests.support.histories import T0, at, busy_line, measure, message, random_events, with_works
from twin.history.failures import Failure, as_events
from twin.history.planned_downtime import unplanned_failures
from twin.history.spans import in_order

LINE = railtwin.load("reference-line", {"telemetry.trains": "timetable"})
HOUR = 3600
ONE, TWO = 147.312727, 294.625454  # what one and two trains lose with du-5


def work(element, start, end, told=0, name="W1", **more):
    return at(told, "planned", work=name, element=element, start=T0 + start, end=T0 + end, **more)


def failure(element, start, end):
    return [at(start, "down", element=element), at(end, "up", element=element)]


def figures(events, scenario=LINE, until=4 * HOUR):
    with closing(Observed(scenario, start=T0)) as twin:
        twin.apply(events)
        twin.advance(T0 + until)
        return measure(scenario, twin.spans(), T0, T0 + until)


def alerts(tmp_path, events, scenario=LINE):
    with Recorder(scenario, tmp_path / "a.db") as recorder:
        recorder.load(map(message, events))
        with closing(Monitor(recorder, tmp_path / "a.db")) as monitor:
            return monitor.snapshot.state, {alert.id: alert for alert in monitor.snapshot.alerts}


DOWN = failure("du-5", 60, 2 * HOUR)


@pytest.mark.parametrize(
    ("events", "planned", "unplanned"),
    [
        ([work("du-5", 0, 3 * HOUR), *DOWN], TWO, 0),
        ([work("du-5", 0, HOUR), *DOWN], ONE, ONE),  # it overran
        ([work("du-5", 0, HOUR), work("du-5", 0, 3 * HOUR, told=600), *DOWN], TWO, 0),  # extended in time
        ([work("du-5", 0, HOUR), work("du-5", 0, 3 * HOUR, told=HOUR + 1), *DOWN], ONE, ONE),  # too late
        ([work("du-5", 0, 3 * HOUR), at(HOUR, "cancelled", work="W1"), *DOWN], ONE, ONE),
        ([work("du-5", 0, 3 * HOUR), at(0, "cancelled", work="W1"), *DOWN], 0, TWO),
        ([work("du-5", 0, 3 * HOUR, seq=2), at(0, "cancelled", work="W1", seq=1), *DOWN], TWO, 0),
        ([work("du-5", 0, 3 * HOUR), work("du-6", 0, 3 * HOUR, told=30), *DOWN], 0, TWO),  # moved elsewhere
        ([work("du-5", 120, 3 * HOUR), *DOWN], 0, TWO),  # it had failed already
        ([work("du-5", 0, 3 * HOUR, told=120), *DOWN], 0, TWO),  # announced after the fact
        ([work("du-5/server-1", 0, 3 * HOUR), *DOWN], TWO, 0),
        ([work("du-5", 0, 3 * HOUR), *failure("du-5/app-1", 60, 2 * HOUR)], TWO, 0),
        ([work("du-5", 0, 3 * HOUR), *DOWN, *failure("ru-5", HOUR, 2 * HOUR)], ONE, ONE),  # lost anyway
        ([work("du-5", 0, 3 * HOUR)], 0, 0),  # only telemetry takes an element down
    ],
)
def test_what_counts_as_planned(events, planned, unplanned):
    found = figures(events).connection
    assert (found.planned_downtime_s, found.unplanned_downtime_s) == approx((planned, unplanned), abs=1e-4)
    assert found.downtime_s == approx(planned + unplanned, abs=1e-4)


def test_one_outage_is_shared_between_work_and_a_fault_beside_it():
    fault = failure("du-6", 30, 3 * HOUR)
    both, alone = figures([work("du-5", 0, 3 * HOUR), *DOWN, *fault]), figures(fault)
    unannounced = figures([*DOWN, *fault])
    assert both.connection.outages == 3
    assert both.connection.unplanned_downtime_s == approx(alone.connection.downtime_s)
    assert (both.network.planned_downtime_s, both.network.downtime_s) == (0, 3 * HOUR - 30)
    apart = {"planned_downtime_s", "unplanned_downtime_s"}
    for name, service in both.services.items():
        assert service.model_dump(exclude=apart) == unannounced.services[name].model_dump(exclude=apart)
        assert service.planned_downtime_s == approx(both.connection.planned_downtime_s - 2 * SURVIVAL[name])


SURVIVAL = {name: service.survival_time for name, service in LINE.spec.services.items()}


@pytest.mark.parametrize(("seed", "trains"), [(0, "timetable"), (4, "positions"), (5, "positions")])
def test_checkpoints_change_nothing_and_unplanned_downtime_is_no_more_than_the_faults_alone_cause(
    seed, trains
):
    check_against_a_spared_twin(seed, trains)


def check_against_a_spared_twin(seed, trains):
    scenario = busy_line(**{"telemetry.trains": trains, "functions.du.backup": "20 s"})
    events, rng = with_works(random_events(seed, 100), seed), random.Random(seed)
    first, last, closed = events[0].time, events[-1].time, []
    with closing(Observed(scenario)) as whole, closing(Observed(scenario)) as cut:
        whole.apply(events)
        for event in events:
            if event.time > cut.now > first and rng.random() < 0.15:
                checkpoint = cut.checkpoint(event.time)
                closed += checkpoint.closed
                cut.forget(checkpoint)
            cut.apply([event])
        spans = whole.spans()
        assert in_order(closed + cut.spans()) == spans
    reported, planned = ([span for span in spans if span.kind == kind] for kind in ("reported", "planned"))
    with closing(Observed(scenario, start=first)) as spared:
        faults = as_events(map(Failure.of, unplanned_failures(reported, planned)))
        spared.apply([*faults, *(event for event in events if event.train)])
        spared.advance(last)
        ours, theirs = (measure(scenario, each, first, last) for each in (spans, spared.spans()))
    assert ours.network.unplanned_downtime_s == approx(theirs.network.downtime_s)
    if not ours.inferred_s:
        assert ours.connection.unplanned_downtime_s <= theirs.connection.downtime_s + 1e-4
    return ours


def test_a_checkpoint_after_the_work_holds_nothing_of_it():
    with closing(Observed(LINE)) as twin:
        twin.apply([work("du-5", 0, 3 * HOUR), *DOWN, at(4 * HOUR, "heartbeat", element="ru-1")])
        assert {"works", "shadow"} <= twin.checkpoint(T0 + HOUR).saved.keys()
        assert not {"works", "shadow"} & twin.checkpoint(T0 + 4 * HOUR).saved.keys()


def test_the_forecast_sees_work_coming_and_ending(tmp_path):
    state, found = alerts(tmp_path, [work("du-5", 300, 600, told=60)])
    (ahead,) = found.values()
    assert (ahead.kind, ahead.planned_work, ahead.cause) == ("outage_ahead", ["W1"], ["du-5"])
    assert ahead.in_s + ahead.lasts_s == approx(540, abs=1)
    assert ahead.text.endswith("Planned work: W1.")
    assert [(w.work, w.elements, w.under_way) for w in state.works] == [("W1", ["du-5"], False)]
    assert "to come" in str(state)


def test_alerts_are_marked_inside_the_work_and_not_once_it_overruns(tmp_path):
    events = [work("upf/server-1", 0, 900), work("du-5", 0, 900), at(5, "down", element="upf/server-1")]
    events += [at(10, "down", element="du-5"), at(20, "down", element="du-3")]
    state, found = alerts(tmp_path, events)
    assert {id for id, alert in found.items() if alert.planned_work} == {
        "down/du-5",
        "down/upf/server-1",
        "single_point_of_failure/upf/server-2",
        "outage_ahead/9/32.3",
    }
    assert state.works[0].down == ["du-5", "upf/server-1"]
    state, found = alerts(tmp_path, [at(901, "heartbeat", element="ru-1")])
    assert "down/du-5" in found
    assert (state.works, [alert for alert in found.values() if alert.planned_work]) == ([], [])


@pytest.mark.usefixtures("often")
def test_it_survives_export_replay_and_pruning_and_is_no_failure_to_calibrate(tmp_path):
    db, file = tmp_path / "a.db", tmp_path / "night.jsonl"
    beats = [at(time, "heartbeat", element="ru-1", interval=600.0) for time in range(0, 6 * HOUR, 300)]
    events = [work("du-5", 0, 2 * HOUR), *failure("du-5/server-1", 60, 3 * HOUR), *beats]
    with Recorder(LINE, db) as recorder:
        recorder.load(
            map(
                message,
                sorted(events + failure("du-9/server-1", 5 * HOUR, 5 * HOUR + 9), key=lambda e: e.time),
            )
        )
    period = {"start": "2026-03-02T09:00:00Z", "end": "2026-03-02T12:00:00Z"}
    railtwin.incidents(db=db, **period, export=file)
    replayed = railtwin.replay(db=db, **period)
    for side in (
        replayed.recorded,
        replayed.what_if,
        railtwin.replay(file=file).recorded,
        railtwin.replay(file=file).what_if,
    ):
        assert (side.connection.planned_downtime_s, side.connection.downtime_s) == approx((ONE, TWO))
    assert railtwin.calibrate(db).parts["server"].failures == 1
    before = railtwin.kpis(db)
    railtwin.prune(db, retain="10 min")
    with History(db) as history:
        assert history.counts().pruned > T0 + 3 * HOUR
    assert railtwin.kpis(db).connection == before.connection
    assert before.connection.planned_downtime_s == approx(TWO)
    assert "Unplanned" in str(before)


ANNOUNCEMENT = {
    "time": "2026-03-02T08:00:00Z",
    "type": "planned",
    "work": "W1",
    "elements": ["du-5", "RU-6", "nowhere"],
    "start": "2026-03-02T10:00:00+01:00",
    "end": "2026-03-02T10:00:00Z",
}


def test_an_announcement_gives_an_event_for_each_element():
    events, rejected, unmapped = Decoder(LINE).decode(json.dumps(ANNOUNCEMENT).encode())
    assert events == [work(element, HOUR, 2 * HOUR) for element in ("du-5", "ru-6")]
    assert (rejected, unmapped) == ([], ["nowhere"])


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"work": None}, '"work" is missing'),
        ({"elements": []}, '"element" is missing'),
        ({"elements": [{}]}, '"elements" is {}'),
        ({"end": "2026-03-02T09:00:00Z"}, "Swap them"),
        ({"start": "01:00"}, "start"),
        ({"time": "2026-03-02T11:00:00Z"}, "after the fact"),
    ],
)
def test_a_bad_announcement_is_rejected_whole(change, problem):
    events, (reason,), _ = Decoder(LINE).decode(json.dumps(ANNOUNCEMENT | change).encode())
    assert not events
    assert problem in reason
