"""The rules by which telemetry drives the agents."""

import json
import random
from contextlib import closing

import pytest

from agents.live.observed import Observed
from agents.live.train_states import courses_of
from agents.trains.forecast import Forecast
from railtwin.scenarios import load
from tests.support.histories import T0, at, busy_line, disordered, measure, random_events, unruly
from twin.history.spans import in_order, just_after

LINE = load("reference-line")
BUSY = busy_line()
HASTY = busy_line(**{"telemetry.stale_after": "60 s", "telemetry.stabled_after": "50 s"})
TIMETABLED = busy_line(**{"telemetry.trains": "timetable"})


@pytest.fixture
def watch():
    made = []

    def run(*events, scenario=LINE, saved=None):
        made.append(Observed(scenario, saved))
        made[-1].apply(events)
        return made[-1]

    yield run
    for twin in made:
        twin.close()


def times(twin, kind, view=""):
    spans = [span for span in twin.spans() if span.kind == kind and span.view == view]
    return [(pytest.approx(s.start - T0, abs=1e-5), pytest.approx(s.end - T0, abs=1e-5)) for s in spans]


def saved(twin):
    return twin.checkpoint(just_after(twin.now)).saved


def position(seconds, km, train="A", **fields):
    return at(seconds, "position", train=train, km=km, **fields)


def test_overlapping_alarms_hold_an_element_until_the_last_clears(watch):
    twin = watch(
        at(0, "down", element="ru-3", alarm="a"),
        at(10, "down", element="ru-3", alarm="b"),
        at(20, "up", element="ru-3", alarm="a"),
        at(25, "up", element="ru-3"),
        at(30, "up", element="ru-3", alarm="b"),
    )
    assert times(twin, "reported") == [(0, 30)]
    assert times(twin, "network") == [(0, 30)]


@pytest.mark.parametrize(
    ("before", "raise_seq", "clear_seq", "after"),
    [
        ("up", None, None, False),
        ("down", None, None, True),
        ("up", 1, 1, False),
        ("down", 1, 1, True),
        ("up", 2, 1, True),
        ("down", 1, 2, False),
        ("down", None, 2, True),
    ],
)
def test_a_raise_and_a_clear_at_one_time(watch, before, raise_seq, clear_seq, after):
    twin = watch(
        at(0, before, element="ru-3"),
        at(5, "down", element="ru-3", seq=raise_seq),
        at(5, "up", element="ru-3", seq=clear_seq),
    )
    assert ("ru-3" in twin.network.down) == after


def test_a_failure_of_no_length_is_kept_but_is_no_outage(watch):
    twin = watch(at(5, "down", element="upf"), at(5, "up", element="upf"))
    assert times(twin, "reported") == [(5, 5)]
    assert times(twin, "network") == []


def test_a_lesser_alarm_degrades_and_holds_nothing_down(watch):
    twin = watch(at(0, "down", element="ru-3"), at(10, "degraded", element="ru-3"))
    assert (twin.network.elements_down(), twin.alarms.degraded()) == ([], ["ru-3"])
    twin.apply([at(30, "up", element="ru-3")])
    assert (times(twin, "down"), times(twin, "degraded")) == ([(0, 10)], [(10, 30)])


def test_blind_time_is_the_union_of_missed_heartbeats(watch):
    beats = [(0, "ru-1"), (61, "ru-1"), (400, "ru-1"), (200, "ru-2"), (450, "ru-2")]
    twin = watch(*(at(time, "heartbeat", element=id, interval=60.0) for time, id in beats))
    assert times(twin, "unknown") == [(151, 400), (290, 450)]
    twin.advance(T0 + 500)
    assert times(twin, "blind") == [(151, 450), (490, 500)]
    assert twin.alarms.unknown(twin.now) == ["ru-1"]
    assert measure(LINE, twin.spans(), T0, T0 + 500).blind_s == 309


def test_a_replacement_pod_fills_the_slot(watch):
    pods = [(0, "up", "a"), (0, "up", "b"), (10, "deleted", "a"), (20, "down", "b"), (50, "up", "c")]
    twin = watch(*(at(time, type, element="vnf/front", pod=pod) for time, type, pod in pods), scenario=BUSY)
    assert times(twin, "network") == [(20, 50)]
    assert twin.network.elements_down() == ["vnf/front-1"]


def test_an_outage_begins_and_ends_between_reports(watch):
    """Site 5 alone covers from 32.27 km to 40.45 km. At 100 m/s, re-establishing takes 4 m."""
    twin = watch(at(0, "down", element="ru-5"), position(0, 25), position(250, 50))
    start, end = (300 / 11 + 5 - 25) * 10, (500 / 11 - 5 - 25) * 10 + 0.04
    assert times(twin, "outage") == [(start, end)]
    assert [span.cause for span in twin.spans() if span.kind == "outage"] == [("ru-5",)]


def test_a_late_alarm_corrects_the_trains_that_passed(watch):
    twin = watch(position(0, 35), position(10, 36), position(20, 37))
    twin.apply([at(12, "up", element="ru-5"), at(4, "down", element="ru-5")])
    assert times(twin, "outage") == [(4, 12.04)]


def test_a_trip_counts_to_its_last_position_and_is_estimated_beyond(watch):
    twin = watch(position(0, 10), position(100, 12), at(150, "up", element="upf"))
    assert times(twin, "trip") == [(0, 100)]
    assert [(s.place, s.speed) for s in twin.train_states()] == [(pytest.approx(13_000), 20)]
    twin.advance(T0 + 400)
    assert len(twin.train_states()) == 1
    twin.advance(T0 + 400.001)
    assert twin.train_states() == []


@pytest.mark.parametrize(
    ("silence", "arrives", "trips", "bridged"),
    [
        (300, False, [(0, 310)], []),
        (7200, False, [(0, 7210)], [(10, 7210)]),
        (7201, False, [(0, 10), (7211, 7211)], []),
        (600, True, [(0, 10), (610, 610)], []),
    ],
)
def test_silence_is_bridged_for_two_hours(watch, silence, arrives, trips, bridged):
    twin = watch(position(0, 1), position(10, 2), position(10 + silence, 9))
    twin.apply([at(10, "arrived", train="A")] * arrives)
    assert (times(twin, "trip"), times(twin, "bridged")) == (trips, bridged)


def test_sequence_numbers_can_put_a_position_after_an_arrival(watch):
    twin = watch(position(0, 1), position(10, 2, seq=1), at(10, "arrived", train="A", seq=2))
    twin.apply([position(10, 50, seq=3), position(20, 51)])
    trips = [(span.start_place, span.end_place) for span in twin.spans() if span.kind == "trip"]
    assert trips == [(1000, 2000), (50_000, 51_000)]


def test_link_reports_are_compared_once_the_train_has_passed_them(watch):
    links = [(-5, True), (2, True), (5, False), (6, True), (15, True), (25, False)]
    twin = watch(
        *(at(time, "link", train="A", connected=connected) for time, connected in links),
        *(at(4, "down", element="upf"), at(8, "up", element="upf"), position(0, 1), position(20, 2)),
    )
    link = measure(LINE, twin.spans(), T0 - 5, T0 + 25).link
    assert (link.compared, link.agreed) == (4, 3)


def test_the_user_of_a_scenario_without_a_track(watch):
    scenario = load("self-healing")
    events = (
        at(0, "up", element="vnf"),
        at(100, "down", element="vnf/front-2"),
        at(130, "up", element="vnf/front-2"),
    )
    twin = watch(*events, at(1000, "up", element="vnf"), scenario=scenario)
    connection = measure(scenario, twin.spans(), T0, T0 + 1000).connection
    assert (connection.outages, connection.downtime_s, connection.unavailability) == (1, 30, 0.03)


def test_timetabled_trains_need_no_reports(watch):
    """Trains leave on the hour and take half of it. The record starts with one under way."""
    scenario = load(LINE, {"telemetry.trains": "timetable"})
    twin = watch(
        at(600, "down", element="ru-5"), position(700, 90), at(4230, "up", element="amf"), scenario=scenario
    )
    assert times(twin, "trip") == [(600, 1800), (3600, 4230)]
    start, end = (300 / 11 + 5) * 18, (500 / 11 - 5) * 18 + 0.04
    assert times(twin, "outage") == [(600, end), (3600 + start, 4230)]
    assert [(s.place, s.connected) for s in twin.train_states()] == [(pytest.approx(35_000), False)]


def test_an_outage_goes_on_into_a_scenario_with_other_sites(watch):
    before = watch(at(0, "down", element="upf"), position(0, 10), position(10, 11))
    twin = watch(scenario=load(LINE, {"sites.count": 20}), saved=saved(before))
    twin.apply([at(15, "up", element="upf"), position(20, 12)])
    assert (times(twin, "trip"), times(twin, "outage")) == ([(0, 20)], [(0, 15)])


def test_a_scenario_with_redundancy_ends_what_the_last_had_down(watch):
    before = watch(at(0, "down", element="du-5/server-1"), at(60, "up", element="upf"))
    twin = watch(scenario=load(LINE, {"functions.du.needs.server": "1 of 2"}), saved=saved(before))
    twin.advance(T0 + 100)
    assert twin.network.elements_down() == ["du-5/server-1"]
    assert times(twin, "network") == [(0, 60)]


def test_a_silence_that_spans_restarts_is_bridged_through_what_failed_meanwhile(watch):
    twin = watch(position(0, 1), position(10, 2), at(20, "down", element="upf"), at(50, "up", element="upf"))
    for time, type in [(1000, "down"), (2000, "up")]:
        twin.apply([at(time, type, element="upf")])
        twin = watch(saved=saved(twin))
    twin.apply([position(3000, 3)])
    assert times(twin, "outage") == [(20, 50), (1000, 2000)]


def test_a_site_that_is_taken_away_does_not_leave_the_twin_blind(watch):
    beat, rate = at(0, "heartbeat", element="ru-12", interval=20.0), {"site": "12", "rate": 5.0}
    before = watch(
        beat, at(0, "traffic", service="train-control", **rate), at(60, "degraded", element="ru-12")
    )
    twin = watch(scenario=load(LINE, {"sites.count": 11}), saved=saved(before))
    twin.advance(T0 + 100)
    assert times(twin, "blind") == times(twin, "unknown") == [(30, 60)]
    assert (twin.alarms.unknown(twin.now), twin.alarms.degraded(), twin.alarms.rates()) == ([], [], {})


def test_a_network_outage_has_every_cause_that_kept_it_going(watch):
    spells = [
        ("ru-2", 0, 20),
        ("du-9/app-1", 10, 40),
        ("upf/server-1", 5, 50),
        ("amf", 30, 35),
        ("ru-2", 60, 70),
    ]
    twin = watch(*(at(t, type, element=id) for id, a, b in spells for t, type in [(a, "down"), (b, "up")]))
    causes = [span.cause for span in twin.spans() if span.kind == "network"]
    assert causes == [("amf", "du-9/app-1", "ru-2"), ("ru-2",)]


@pytest.mark.parametrize("scenario", [BUSY, TIMETABLED, HASTY], ids=["positions", "timetable", "unruly"])
def test_order_batches_and_restarts_change_nothing(watch, scenario):
    for seed in range(20 if scenario is HASTY else 8):
        rng, events = random.Random(seed), random_events(seed)
        events = unruly(events, seed) if scenario is HASTY else events
        whole, twin, closed = watch(*events, scenario=scenario), watch(scenario=scenario), []
        batches = list(disordered(events, rng))
        for index, batch in enumerate(batches):
            twin.apply(batch)
            twin.train_states()
            time = min(
                [just_after(twin.now), *(event.time for later in batches[index + 1 :] for event in later)]
            )
            if time > max(twin.floor, events[0].time) and rng.random() < 0.3:
                cut = twin.checkpoint(time)
                closed += [span for span in cut.spans if not span.open]
                twin.forget(cut)
                if rng.random() < 0.5:
                    twin = watch(scenario=scenario, saved=json.loads(json.dumps(cut.saved)))
                    twin.apply(e for earlier in batches[: index + 1] for e in earlier if e.time >= time)
        assert in_order(closed + twin.spans()) == whole.spans(), seed
        assert twin.train_states() == whole.train_states(), seed
        assert twin.alarms.open(twin.now) == whole.alarms.open(whole.now), seed


def test_skipping_far_off_changes_equals_stepping_through_every_one(watch, monkeypatch):
    """The reference keeps every condition, and shows each to every train."""
    monkeypatch.setattr("agents.live.journal._RECENT", 2)
    quick = [watch(*random_events(seed), scenario=BUSY).spans() for seed in range(15)]
    monkeypatch.undo()
    monkeypatch.setattr("agents.network.layout.Layout.reach", lambda self, keys: None)
    assert quick == [watch(*random_events(seed), scenario=BUSY).spans() for seed in range(15)]
    assert sum(span.kind == "outage" for spans in quick for span in spans) > 100


def test_the_second_train_of_a_call_is_behind_the_first_whichever_way_that_sets_off(watch):
    line = load("reference-line", {"services": {"pair": {"call": "train-to-train", "gap": "2 km"}}})
    down = at(0, "down", element="ru-8")  # it alone covers km 59.5 to 67.7

    def outages(*reports):
        return times(watch(down, *(position(*report) for report in reports), scenario=line), "outage", "pair")

    lost = [(20 + 20 * (600 / 11 + 5 - 55), 20.04 + 20 * (800 / 11 - 5 + 2 - 55))]
    for before in ([], [(0, 55)], [(0, 55.2)], [(0, 56)]):
        assert outages(*before, (20, 55), (920, 100)) == lost
    assert outages((0, 58), (20, 59), (26, 58.98), (32, 59)) == []


def test_a_stop_does_not_withdraw_a_warning(watch):
    reports = [at(time, "position", train="A", km=km) for time, km in ((0, 20), (200, 30), (250, 30))]
    twin = watch(at(0, "down", element="ru-5"), *reports)
    with closing(Forecast(LINE)) as lookahead:
        (outage, _), *_ = lookahead.outages(courses_of(twin.clones()), twin.now, twin.network.down)
    edge = 3 / 11 * 100_000 + 5000
    assert (outage.start_place, outage.start - T0) == pytest.approx((edge, 250 + (edge - 30_000) / 50))
    assert twin.train_states()[0].speed == 0
