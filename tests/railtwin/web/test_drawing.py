"""What the server gives the page to draw, against the twin itself."""

import json
import random
from contextlib import closing

import numpy as np
import pytest

from agents.impact.figures import Priority
from agents.live.alerts import alert
from agents.live.observed import Observed
from railtwin import analyze, coverage, load
from railtwin.display.state import StateResult
from railtwin.history.opening import StoredRecord
from railtwin.history.recorder import Recorder
from railtwin.monitoring.monitor import Monitor
from railtwin.monitoring.snapshot import Snapshot
from railtwin.web.dashboard.conditions import Conditions
from railtwin.web.dashboard.designs import exact_figures
from railtwin.web.dashboard.formatting import rounded
from railtwin.web.dashboard.frames import Frames, _worth_listing
from railtwin.web.dashboard.headlines import repair_first
from railtwin.web.dashboard.layers import signal_levels
from railtwin.web.dashboard.plan import draw_plan
from railtwin.web.dashboard.tiles import kpi_tiles
from railtwin.web.dashboard.workers import Context
from railtwin.web.dashboard.works import best_window
from storage.log import Message
from tests.support.histories import measure, message
from tests.support.incidents import LINE, TWO_INCIDENTS, trip
from tests.support.live import START, event
from twin.events import Event
from twin.history.spans import Span
from twin.parsing.times import format_time

CALM = StateResult.model_construct(trains=[], network_up=True)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("reference-line", {}),
        ("cloud-line", {}),
        ("ring", {}),
        ("ring", {"backhaul.gateways": "first", "backhaul.paths": 2}),
    ],
)
def test_a_coverage_hole_is_drawn_just_where_a_train_would_depart_without_service(name, settings):
    scenario, draws = load(name, settings), random.Random(1)
    conditions, length = Conditions(scenario), scenario.railway.routes["main"].length / 1000
    parts = [id for id in scenario.topology.parts if scenario.topology.element(id)]
    seen = set()
    for _ in range(12):
        events = [Event(0.0, "down", element=id) for id in set(draws.choices(parts, k=draws.randint(0, 4)))]
        events += [Event(1.0, "position", train=str(n), km=draws.uniform(0, length)) for n in range(20)]
        with closing(Observed(scenario)) as observed:
            observed.apply(events)
            holes = conditions.of(observed.network.elements_down()).holes
            for train in observed.train_states():
                assert train.connected != any(start < train.place / 1000 < end for _, start, end in holes)
                seen.add(train.connected)
    assert seen == {True, False}


def test_each_kind_of_trouble_has_its_state():
    conditions = Conditions(load("reference-line"))
    down = ["upf/server-1", "cu-cp-3", "cu-cp-3/app-1", "du-2", "du-2/app-1"]
    found = conditions.of(down, degraded=["ru-5/radio-1"], unknown=["du-6"])
    assert found.sites == {1: "down", 4: "degraded", 5: "unknown"} | dict.fromkeys(
        range(8, 12), "no_signalling"
    )
    assert [found.elements[id] for id in ("upf", "cu-cp-3", "ru-5")] == ["degraded", "down", "degraded"]
    assert found.holes == [(0, 5.0, pytest.approx(200 / 11 - 5, abs=1e-3))]
    assert found.cells == {1: "unserved"} | dict.fromkeys(range(8, 12), "closed")
    assert conditions.of(["upf"]).holes == [(0, 0.0, 100.0)]
    assert conditions.of(["upf"]).cells == dict.fromkeys(range(12), "unserved")
    assert conditions.of(["amf"]).cells == dict.fromkeys(range(12), "closed")
    assert conditions.of([]).model_dump() == {"elements": {}, "sites": {}, "cells": {}, "holes": []}


def test_the_signal_is_that_of_coverage_with_the_same_sites_out():
    scenario = load("demo-line")
    found, study = signal_levels(scenario, 0, {7}), coverage(scenario, without="8")
    assert min(found.now) == pytest.approx(study.least_level_dbm, abs=0.3)
    assert min(found.now) < found.required < min(found.designed)
    assert found.tunnels == [pytest.approx((22, 24), abs=0.06)]
    ends = [km for route, *ends in draw_plan(scenario).tunnels if route == 0 for km in ends]
    assert (min(ends), max(ends)) == (22, 24)


def frame_after(folder, settings, element):
    """Two trains report, and an element then fails."""
    scenario = load("reference-line", settings)
    events = [*(event(0, "position", train=name, km=1) for name in "78"), event(1, "down", element=element)]
    with Recorder(scenario, folder / "twin.db") as recorder, closing(Monitor(recorder, "")) as monitor:
        monitor.record([*map(Message, events)])
        monitor.compute(force=True)
        monitor.refresh()
        return Frames(scenario).frame(monitor.snapshot)


def test_a_train_that_is_cut_off_on_working_track_says_why(tmp_path):
    settings = {"functions.cab": {"role": "terminal", "needs": {"radio": 1}}}
    trains = frame_after(tmp_path, settings, "cab-7/radio-1").trains
    assert [train.reason for train in trains] == ["fault on board", ""]


def test_a_service_that_connected_trains_have_lost_is_in_the_headline_and_its_tile(tmp_path):
    frame = frame_after(tmp_path, {"services.emergency-voice.call": "ground-to-train"}, "amf")
    assert (frame.headline.tone, frame.headline.detail) == ("bad", "2 without emergency-voice")
    assert [tile.value for tile in frame.tiles["all"]] == ["Down now", "-", "-", "Lost now"]


def test_an_older_ranking_does_not_put_a_harmless_fault_before_a_harmful_one():
    def headline(saved_s):
        return repair_first(
            Snapshot.model_construct(
                state=StateResult.model_construct(time="07:00", down=["old", "new"]),
                priorities=[Priority.model_construct(element="old", saved_s=saved_s)],
                alerts=[alert("outage_ahead", "7", "", cause=["new"])],
            )
        )

    assert (headline(0).value, headline(0).detail) == ("Not ranked yet", "Down: new")
    assert (headline(60).value, headline(60).detail) == ("old", "Not ranked yet: new")


def test_two_repairs_that_save_the_same_downtime_are_offered_as_alternatives():
    state = StateResult.model_construct(time="07:00", down=["a", "b"])
    priorities = [Priority.model_construct(element=id, saved_s=60) for id in "ab"]
    found = repair_first(Snapshot.model_construct(state=state, priorities=priorities, alerts=[]))
    assert found.items[1].text == "Or b: saves 60 s"


def test_outages_that_have_begun_are_listed_first_and_then_the_soonest():
    given = [("down", None), ("outage_ahead", 90), ("on_battery", 60), ("outage_ahead", 30), ("outage", 0)]
    found = _worth_listing([alert(kind, "", "", critical=True, in_s=ahead) for kind, ahead in given])
    assert [item.in_s for item in found] == [0, 30, 60, 90, None]


def test_the_best_window_is_sought_around_the_announced_one(tmp_path):
    scenario, hour = load("reference-line", {"trains.every": "3 h"}), 3600
    times = {"start": format_time(START + hour), "end": format_time(START + 1.5 * hour)}
    with Recorder(scenario, db := tmp_path / "twin.db") as recorder:
        recorder.record([Message(event(0, "planned", element="du-5", work="Swap", **times))])
        (work,) = recorder.state().works
    found = json.loads(best_window(work, START, Context(scenario, db, "default"), None).json)
    assert not [block for block in found["blocks"] if " --" in block["text"]]
    announced, best = (block["text"] for block in found["blocks"][:2])
    assert announced == "As announced, it hits 1 train, with 147.3 s of downtime in all."
    assert "from Mon 2026-03-02 08:00 to 08:30. In it, no train is hit." in best


def test_a_train_on_any_route_has_its_place_on_a_strip():
    scenario = load("branch-line")
    plan, routes = draw_plan(scenario), list(scenario.railway.routes.values())
    assert plan.geographic and len(plan.lines) == 2
    assert {cell.site for line in plan.lines for cell in line.cells} == set(range(len(plan.sites)))
    compared = 0
    for line in plan.lines:
        for other, stretches in line.shared.items():
            for first, last, start, end in 1000 * np.array(stretches):
                theirs, own = np.linspace(first, last), np.linspace(start, end)
                assert np.hypot(*(routes[other].point(theirs) - routes[line.route].point(own)).T).max() < 50
                compared += 1
    assert compared


def test_a_strip_counts_kilometres_as_places_are_named():
    scenario = load("branch-line")
    routes = list(scenario.railway.routes)
    for line in draw_plan(scenario).lines:
        middle = np.mean(line.own)
        place = scenario.railway.where(routes[line.route], 1000 * middle)
        assert (place.line, place.km) == (line.name, pytest.approx(middle - line.origin, abs=0.01))


@pytest.mark.parametrize("name", ["priority", "dual-path", "cloud-line", "self-healing"])
def test_the_plan_has_every_part_of_the_network_once(name):
    scenario = load(name)
    drawn = [part for unit in draw_plan(scenario).units for part in unit.parts]
    assert sorted(drawn) == sorted(filter(scenario.topology.element, scenario.topology.parts))


def test_a_tile_shows_how_much_of_the_budget_is_spent():
    spans = [Span("trip", "1", 0, 1e5), Span("outage", "1", 10, 17, start_place=0, end_place=1)]
    *_, control, voice = kpi_tiles(measure(load("reference-line"), spans, 0, 1e5), CALM, ())
    assert (voice.budget, voice.spent) == ("Budget: 5 s left", pytest.approx(0.5))
    assert (voice.verdict, voice.detail) == ("Meets where judged", "1 outage, 5 s down")
    assert (control.budget, control.spent) == ("Budget of 1 s overspent", 1)
    assert control.verdict == "Misses availability and MTTF"


def test_a_long_lines_chart_is_averaged_and_keeps_its_mean():
    scenario = load("reference-line", {"track.length": "2000 km", "sites.count": 240})
    found = json.loads(exact_figures({}, Context(scenario, "", ""), None).json)
    chart = next(block for block in found["blocks"] if block["kind"] == "chart")
    assert chart["text"].endswith("averaged over each 10 km")
    minutes = chart["figure"]["data"][0]["y"][:-1]
    assert 60 * np.mean(minutes) == pytest.approx(analyze(scenario).connection.downtime_a_year_s)


def test_a_writers_tail_gives_the_spans_of_its_moment_unless_a_checkpoint_has_come_since(tmp_path):
    events, db = sorted([*trip("A", 0), *TWO_INCIDENTS], key=lambda event: event.time), tmp_path / "twin.db"
    with Recorder(LINE, db) as recorder:
        recorder.record([message(event) for event in events[:10]])
        tail, early = recorder.tail(), recorder.spans(["outage"])
        recorder.record([message(event) for event in events[10:]])
        late = recorder.spans(["outage"])
        with StoredRecord(db) as record, record.snapshot():
            record.adopt(tail)
            assert record.spans(["outage"]) == early != late and record.period() == tail.period
    with StoredRecord(db) as record, record.snapshot():  # closing the recorder took a checkpoint
        record.adopt(tail)
        assert record.spans(["outage"]) == late


def test_durations_keep_three_digits():
    assert [*map(rounded, (None, 0, 36.29, 0.9996, 4e10))] == ["-", "0 s", "36.3 s", "999.6 ms", "1268 y"]
