"""An operator sees what the twin believes, and mends it."""

import time

import pytest

import railtwin
from railtwin.history.recorder import Recorder
from storage.log import Message
from tests.support.live import LINE, START, event, send, serving
from tests.support.servers import eventually
from twin.errors import InputError
from twin.parsing.times import parse_time

WHO = {"by": "desk-2", "why": "Checked on site"}
EVENTS = [
    event(0, "position", train="A", km=30),
    event(10, "down", element="du-5/server-1", alarm="power"),
    event(20, "down", element="du-5/server-1", alarm="fan"),
    event(20, "degraded", element="du-5/server-1", alarm="heat"),
    event(30, "down", element="ru-9"),
    event(300, "position", train="A", km=40),
]


def record(db, payloads=EVENTS):
    with Recorder(railtwin.load(LINE), db) as recorder:
        return recorder.record(Message(payload, "ops/nms") for payload in payloads)


def test_acknowledge_clear_and_withdraw_with_no_twin_running(db, cli):
    record(db)
    found = railtwin.alarms(db, "du-5").alarms
    assert [(a.alarm, a.since[11:], a.sender) for a in found[:2]] == [
        ("power", "08:00:10Z", "ops/nms"),
        ("fan", "08:00:20Z", "ops/nms"),
    ]
    railtwin.amend(db, "acknowledge", "du-5/server-1", alarm="fan", **WHO)
    assert [a.acknowledged_by for a in railtwin.alarms(db).alarms] == [None, "desk-2", None, None]
    railtwin.amend(db, "clear", "du-5/server-1", at="2026-03-02T08:00:40Z", **WHO)
    assert railtwin.state(db).down == ["ru-9"] and railtwin.kpis(db).connection.outages == 0
    done = cli(
        "amend", "withdraw", "ru-9", "--at=2026-03-02T08:00:30Z", "--db", db, "--by=me", "--why=A test"
    )
    assert "Withdrew 1 event" in done.out and railtwin.kpis(db).network.downtime_s == 30
    record(db, [*EVENTS, event(50, "down", element="du-5/server-1", alarm="fan")])
    result = railtwin.alarms(db)
    assert [(a.alarm, a.acknowledged_by) for a in result.alarms] == [("fan", None)]
    assert [(a.action, a.by) for a in result.amendments][1:] == [("clear", "desk-2"), ("withdraw", "me")]
    assert "Checked on site" in cli("alarms", "--db", db).out
    assert railtwin.amend(db, "clear", "du-5/server-1", **WHO).events[0]["time"].endswith("08:05:00.000001Z")


def test_withdrawing_the_latest_event_moves_the_present_back(tmp_path):
    record(db := tmp_path / "a.db")
    record(clean := tmp_path / "b.db", EVENTS[:-1])
    railtwin.amend(db, "withdraw", "A", at="2026-03-02T08:05:00Z", **WHO)
    for read in (railtwin.state, railtwin.kpis):
        assert read(db).model_dump() == read(clean).model_dump()


def test_a_bad_entry_is_refused_and_stores_nothing(tmp_path):
    record(db := tmp_path / "a.db")
    for action, subject, options, text in [
        ("clean", "ru-9", {}, 'Did you mean "clear"'),
        ("clear", "ru-99", {}, "no element"),
        ("clear", "du-5", {}, "du-5/server-1"),
        ("clear", "ru-9", {"alarm": "fan"}, "no alarm"),
        ("clear", "ru-9", {"why": " "}, "--why"),
        ("clear", "ru-9", {"at": "2026-03-02T08:00:00Z"}, "after 2026-03-02T08:00:30Z"),
        ("withdraw", "ru-9", {}, "--at"),
        ("withdraw", "ru-9", {"at": "2026-03-02T08:00:00Z"}, "nearest is at 2026-03-02T08:00:30Z"),
        ("withdraw", "du-5/server-1", {"at": "2026-03-02T08:00:20Z"}, "--type or --alarm"),
    ]:
        with pytest.raises(InputError, match=text):
            railtwin.amend(db, action, subject, **WHO | options)
    assert not railtwin.alarms(db).amendments


def test_the_route_and_the_command_reach_a_running_twin(tmp_path, monkeypatch):
    monkeypatch.setenv("RAILTWIN_TOKEN", "f" * 16)
    monkeypatch.setenv("RAILTWIN_READ_TOKEN", "r" * 16)
    with serving(db := tmp_path / "a.db") as (service, web):
        send(service.broker, [event(time.time() - START - 60, "down", element="upf")])
        asked = {"action": "acknowledge", "subject": "upf", **WHO}
        assert web.get(f"/?token={'r' * 16}").status_code == 303
        assert web.read("/api/alarms?element=upf")["alarms"][0]["sender"] == "railtwin/default/telemetry/test"
        assert {web.post(f"/api/{path}", json=asked).status_code for path in ("amendments", "telemetry")} == {
            403
        }
        web.headers["Authorization"] = f"Bearer {'f' * 16}"
        assert web.post("/api/amendments", json=asked).json()["applied"]
        eventually(lambda: any(a["acknowledged_by"] == "desk-2" for a in web.read("/api/alerts")))
        assert web.post("/api/amendments", json=asked | {"subject": "amf"}).status_code == 400
        done = railtwin.amend(db, "clear", "upf", **WHO)
        assert done.applied and parse_time(done.events[0]["time"]) == pytest.approx(
            parse_time(done.made), abs=5
        )
        assert web.read("/api/kpis")["network"]["downtime_s"] > 60 and not web.read("/api/state")["down"]
