"""`impact` against `simulate` of the same faults, and its best window against one run for each start."""

import json
import random

import pytest
from pytest import approx

import railtwin
from agents.montecarlo.run import Run
from agents.streams import Streams
from railtwin.history.recorder import Recorder
from railtwin.reports.inputs import describe_inputs
from tests.support.histories import T0, at, busy_line, message
from tests.support.live import event, serving
from tests.support.servers import eventually
from twin.parsing.times import parse_time
from twin.railway.schedule import Start

LINE = railtwin.load("reference-line")
ONE = 147.312727  # what a train loses with du-5
HOUR = 3600
SLOWING = {
    "trains": {"speed": "200 km/h", "every": "25 min", "on_link_loss": {"after": "20 s", "speed": "60 km/h"}}
}
BUSY = railtwin.load(
    busy_line(**SLOWING, **{"functions.du.backup": "3 min", "sites.radius": "2.1 km"}),
    {
        "trains.on_link_loss.service": "train-control",
        "trains.on_link_loss.braking": "0.7 m/s2",
        "trains.on_link_loss.acceleration": "0.4 m/s2",
        "services.train-control.session": {"timeout": "8 s", "setup": "20 s"},
        "handover.interruption": "50 ms",
    },
)


def simulated(scenario, down, start, length):
    """The downtime and delay that these faults add to a plain run, which begins with trains under way."""

    def totals(faults):
        run = Run(railtwin.load(scenario, {"faults": faults}), Streams(0), False, True, start=Start())
        run.run_until(start + length + 2 * HOUR)
        sums = run.finish().sums
        return sums["connection", "down"].total, sums["connection", "delay"].total / 60

    faults = [{"element": id, "at": f"{start} s", "for": f"{length} s"} for id in down]
    return tuple(ours - usual for ours, usual in zip(totals(faults), totals([]), strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_it_gives_what_a_simulation_of_the_same_faults_adds(seed):
    check_against_simulation(seed)


def check_against_simulation(seed, scenario=BUSY):
    rng = random.Random(seed)
    ids = ["ru-2", "ru-3", "du-3/server-1", "du-5", "cu-cp-2", "upf", "amf", "central/node-1", "cab-2"]
    down, start, length = (
        rng.sample(ids, rng.choice([1, 2, 3])),
        rng.randrange(2000),
        rng.choice([40, 400, 4000]),
    )
    result = railtwin.impact(scenario, down=down, start=f"{start} s", duration=length)
    assert (result.downtime_s, result.delay_min) == approx(simulated(scenario, down, start, length), abs=1e-3)
    assert result.downtime_s == approx(sum(train.downtime_s for train in result.trains), abs=1e-3)


def test_the_best_window_agrees_with_a_plain_run_for_each_start():
    scenario = railtwin.load(LINE, SLOWING)
    result = railtwin.impact(scenario, down=["du-5", "cu-cp-3"], duration="17 min", best_window=True)
    harms = [window.downtime_s for window in result.windows]
    assert (len(harms), harms, result.start) == (288, sorted(harms), result.windows[0].start)
    for window in sorted(result.windows, key=lambda window: window.start)[:6]:
        start = parse_time(window.start) % 86400
        assert (window.downtime_s, window.delay_min) == approx(
            simulated(scenario, result.down, start, 1020), abs=1e-3
        )


def test_work_goes_past_midnight_and_meets_trains_under_way():
    late = railtwin.impact(LINE, down="du-5", start="23:11", duration="2 h")
    assert [train.train_number for train in late.trains] == ["24", "1", "2"]
    assert late.downtime_s == approx(2 * ONE, abs=0.1)
    assert late.trains[0].outages[0].start == late.start == "2026-01-01T23:11:00Z"


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_a_day_on_which_the_clocks_change(day, hours):
    line = railtwin.load(LINE, {"timezone": "Europe/Berlin"})
    result = railtwin.impact(line, down="du-5", start=day, duration="40 min", best_window=True)
    assert len(result.windows) == 12 * hours
    night = railtwin.impact(line, down="du-5", start=f"{day} 01:00", duration="3 h")
    assert night.downtime_s == approx(3 * ONE)
    assert ("04:09:40 +02:00" if hours == 23 else "02:09:40 +01:00") in " ".join(str(night).split())


def test_no_train_is_hit_but_redundancy_is_lost():
    result = railtwin.impact(LINE, down="upf/server-1", start="01:00", duration="2 h")
    assert [point.element for point in result.single_points] == ["upf/server-2"]
    assert (result.trains, result.downtime_s) == ([], 0)
    assert "no train is hit" in " ".join(str(result).split())


def test_a_battery_and_the_pods_on_a_node_are_redundancy_too():
    line = railtwin.load(LINE, {"functions.du.backup": "90 min"})
    result = railtwin.impact(line, down="du-5/server-1", start="00:00", duration="3 h")
    assert (result.on_battery, result.downtime_s) == (["du-5"], approx(ONE))
    slow = railtwin.load(BUSY, {"clusters.central.pod_start": "30 s"})
    (point,) = railtwin.impact(slow, down="central/node-1", start="00:00", duration="1 h").single_points
    assert point.element == "vnf/front-2"


def test_a_switchover_takes_its_mean_time_and_a_service_can_be_hit_alone():
    failover = {"takes": {"uniform": ["10 s", "50 s"]}, "succeeds": "10 %", "manual": "1 h"}
    line = railtwin.load(
        LINE, {"functions.upf.failover": failover, "services.paging.call": "ground-to-train"}
    )
    assert railtwin.impact(line, down="upf/server-1", start="01:05", duration="1 h").downtime_s == approx(30)
    (train,) = railtwin.impact(line, down="amf", start="01:01", duration="1 min").trains
    assert (train.downtime_s, train.services["paging"], train.outages[0].service) == (0, 60, "paging")


def test_caltrain_is_told_in_its_own_numbers_times_and_stations(shared):
    result = railtwin.impact(shared / "scenarios/caltrain.yaml", down="upf", start="00:10", duration="10 min")
    assert result.trains
    for train in result.trains:
        assert train.departure < result.start
        assert train.train_number.isdigit()
        assert train.outages[0].place.stations
    assert "00:10:00" in str(result)


def twin(tmp_path, events, scenario=LINE):
    with Recorder(scenario, tmp_path / "a.db") as recorder:
        recorder.load(map(message, events))
    return tmp_path / "a.db"


def test_faults_that_mask_each_other_are_named_and_come_before_harmless_ones(tmp_path):
    ids = ["amf/server-1", "ru-5", "du-5", "du-9"]
    db = twin(tmp_path, [at(2400, "down", element=id) for id in ids])
    ranked = railtwin.impact(db=db).priorities
    assert [(item.element, item.masked_by, item.exposes) for item in ranked] == [
        ("du-9", [], []),
        ("du-5", ["ru-5"], []),
        ("ru-5", ["du-5"], []),
        ("amf/server-1", [], ["amf/server-2"]),
    ]
    assert [item.saved_s for item in ranked] == approx([4 * ONE, 0, 0, 0])
    assert ranked[1].alone_s == approx(4 * ONE)
    # Work beside an open fault costs more than it would alone, and work behind one costs nothing.
    beside, behind = (
        railtwin.impact(db=db, down=id, start="09:00", duration="1 h") for id in ("du-6", "ru-9")
    )
    assert (beside.downtime_s, behind.downtime_s) == approx((100_000 / 11 / (200 / 3.6), 0), abs=1e-3)


def test_the_ranking_counts_on_batteries_and_on_planned_work(tmp_path):
    line = railtwin.load(LINE, {"functions.du.backup": "3 h"})
    events = [
        at(-HOUR, "down", element="du-5/server-1"),  # the battery lasts until 10:00
        at(0, "planned", work="W1", element="ru-9", start=T0, end=T0 + 2 * HOUR),
        at(0, "planned", work="W2", element="ru-5", start=T0 + 4 * HOUR, end=T0 + 9 * HOUR),
        at(2400, "down", element="ru-9"),
    ]
    result = railtwin.impact(db=twin(tmp_path, events, line))
    assert [(item.element, item.planned_work) for item in result.priorities] == [
        ("du-5/server-1", None),
        ("ru-9", "W1"),
    ]
    assert [item.saved_s for item in result.priorities] == approx([2 * ONE, ONE])
    assert result.downtime_s == approx(4 * ONE)


@pytest.mark.parametrize("seed", range(2))
def test_each_saving_is_that_of_a_simulation_without_the_fault(tmp_path, seed):
    check_savings(tmp_path, seed)


def check_savings(folder, seed, scenario=None):
    scenario, rng = scenario or railtwin.load(BUSY, {"functions.du.backup": "0 s"}), random.Random(seed)
    ids, now = rng.sample(["ru-2", "ru-3", "du-3/server-1", "du-5", "cu-cp-2", "amf"], 3), rng.randrange(2000)
    db = twin(folder, [at(now, "down", element=id) for id in ids], scenario)

    def lost(down):
        faults = [{"element": id, "at": "0 s", "for": "1 d"} for id in down]
        start = Start((T0 + now) % scenario.railway.timetable.period)
        run = Run(railtwin.load(scenario, {"faults": faults}), Streams(0), False, True, start=start)
        run.run_until(HOUR)
        return run.finish().sums["connection", "down"].total

    saved = {item.element: item.saved_s for item in railtwin.impact(db=db, duration="1 h").priorities}
    assert saved == approx({id: lost(ids) - lost({*ids} - {id}) for id in ids}, abs=1e-3)


@pytest.mark.parametrize("small", [10**6, 0], ids=["in the twin", "in a worker"])
def test_the_live_twin_serves_the_ranking_and_orders_its_alerts_by_it(tmp_path, monkeypatch, small):
    monkeypatch.setattr("railtwin.monitoring.ranking.SMALL", small)
    with serving(tmp_path / "a.db") as (_, web):
        assert web.get("/api/impact").status_code == 400
        faults = (event(2400, "down", element=id) for id in ("amf/server-1", "du-1", "du-5"))
        web.post("/api/telemetry", content=b"\n".join(faults))
        eventually(lambda: any(alert["saved_s"] for alert in web.read("/api/alerts")))
        alerts = [
            (alert["id"], alert["saved_s"]) for alert in web.read("/api/alerts") if alert["kind"] == "down"
        ]
        assert [id for id, _ in alerts] == ["down/du-5", "down/du-1", "down/amf/server-1"]
        assert alerts[0][1] == approx(4 * ONE)
        assert web.read("/api/impact") == json.loads(railtwin.impact(db=tmp_path / "a.db").to_json())
        web.post("/api/telemetry", content=event(2401, "up", element="du-5"))
        assert web.read("/api/impact")["priorities"][0]["element"] == "du-1"


@pytest.mark.parametrize(
    ("asked", "problem"),
    [
        ({}, "--down: is missing"),
        ({"down": "du-5", "start": "01:00"}, "--for: is missing"),
        ({"down": "du-5", "duration": "1 h"}, "--from: is missing"),
        ({"down": "du5", "start": "01:00", "duration": "1 h"}, 'Did you mean "du-5"'),
        ({"down": "du-5", "start": "01:00", "duration": "1 y"}, "at most 31 d"),
        ({"down": "du-5", "start": "tonight", "duration": "1 h"}, "--from"),
    ],
)
def test_a_question_that_is_not_whole_is_refused(asked, problem):
    with pytest.raises(railtwin.InputError, match=problem):
        railtwin.impact(LINE, **asked)


def test_a_report_of_another_scenario_says_to_repeat_it_with_that_one(tmp_path):
    db = twin(tmp_path, [at(2400, "down", element="du-5")])
    own, other = (
        describe_inputs(railtwin.impact(line, db=db))["command"] for line in (None, "reference-line")
    )
    assert (own[2], other[2]) == ("--db", "scenario.yaml")
