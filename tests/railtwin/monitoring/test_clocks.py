"""Senders whose clocks are wrong, and events that come very late."""

import threading
import time

import pytest

import railtwin
from railtwin.history import recorder
from railtwin.monitoring import monitor, scheduling
from tests.support.live import LINE, START, busy_day, event, serving, told, undisturbed
from tests.support.servers import eventually
from twin.parsing.times import parse_time

TIMETABLED = {"telemetry.trains": "timetable"}
RESET = event(30 - START, "down", element="ru-1"), event(40 - START, "up", element="ru-1")
TODAY = (
    event(0, "down", element="upf"),
    event(60, "up", element="upf"),
    event(3600, "heartbeat", element="upf"),
)


def test_a_live_event_dated_1970_is_set_aside_and_its_sender_named(tmp_path):
    with serving(tmp_path / "a.db", set=TIMETABLED) as (_, web):
        receipt = web.post("/api/telemetry", content=b"\n".join([RESET[0], *TODAY])).json()
        assert receipt["events"] == 3 and receipt["problems"][0].startswith(
            "ru-1 (webhook) dated an event 1970"
        )
        assert web.read("/api/kpis")["start"] == "2026-03-02T08:00:00Z"
        [alert] = eventually(lambda: [a for a in web.read("/api/alerts") if a["kind"] == "clock_wrong"])
        assert alert["element"] == "ru-1" and "1970-01-01" in alert["text"]


@pytest.mark.parametrize(
    "files", [[RESET + TODAY], [RESET, TODAY], [TODAY, RESET], [TODAY[1:], RESET, TODAY]]
)
def test_ingest_takes_it_with_a_warning_and_runs_no_trains_in_the_silence(tmp_path, files):
    def ingest(payloads, db):
        (tmp_path / "in.jsonl").write_bytes(b"\n".join(payloads))
        return railtwin.ingest(
            railtwin.load(LINE, TIMETABLED), tmp_path / "in.jsonl", db=tmp_path / db
        ).warnings

    [warning] = [text for payloads in files for text in ingest(payloads, "a.db")]
    assert "ru-1 (in.jsonl:1)" in warning
    ingest(TODAY, "today.db"), ingest(RESET, "reset.db")
    found, today, reset = (railtwin.kpis(tmp_path / name) for name in ("a.db", "today.db", "reset.db"))
    assert found.connection.running_s == pytest.approx(
        today.connection.running_s + reset.connection.running_s
    )
    assert railtwin.kpis(tmp_path / "a.db", start=today.start).connection == today.connection
    with pytest.raises(railtwin.InputError, match="--from"):
        railtwin.replay(tmp_path / "a.db")
    for at in ("1970-01-01T00:00:30Z", "1970-01-01T00:00:40Z"):
        railtwin.amend(tmp_path / "a.db", "withdraw", "ru-1", at=at, by="desk", why="Its clock was reset")
    assert railtwin.kpis(tmp_path / "a.db").model_dump() == today.model_dump()


def test_an_event_dated_ahead_waits_for_its_time_over_a_restart(tmp_path):
    now = time.time() - START
    beats = [event(now - 1, "heartbeat", element=f"du-{n}", interval="60 s") for n in range(1, 13)]
    ahead = event(now + 240, "heartbeat", element="amf")
    with serving(tmp_path / "a.db") as (_, web):
        receipts = [web.post("/api/telemetry", content=b"\n".join([*beats, ahead])).json() for _ in range(2)]
        assert [(r["events"], r["waiting"], r["duplicates"]) for r in receipts] == [(12, 1, 0), (0, 0, 13)]
        state = web.read("/api/state")
        assert parse_time(state["time"]) < time.time() and not state["unknown"]
        [alert] = eventually(lambda: [a for a in web.read("/api/alerts") if a["kind"] == "clock_wrong"])
        assert alert["text"].startswith("amf (webhook) dates its events") and "wait" in alert["text"]
        web.post("/api/telemetry", content=event(time.time() - START + 1, "down", element="upf"))
    with serving(tmp_path / "a.db") as (_, web):
        state, figures = web.reaches(13)
        assert (
            state["down"] == ["upf"] and parse_time(state["time"]) < time.time() and figures["events"] == 13
        )


def test_the_present_stays_live_while_the_past_is_corrected(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_AT_ONCE", 10)
    monkeypatch.setattr("agents.live.follower.EVERY", 50)
    day, db, begin = busy_day(hours=2), tmp_path / "a.db", threading.Event()
    late = [event(100, "down", element="upf", alarm="late"), event(900, "up", element="upf", alarm="late")]
    correct = monitor.Monitor.correct
    monkeypatch.setattr(monitor.Monitor, "correct", lambda *given: begin.is_set() and correct(*given))
    with serving(db) as (_, web):
        web.post("/api/telemetry", content=b"\n".join(day[:-50]))
        web.post("/api/telemetry", content=b"\n".join(late))
        web.post("/api/telemetry", content=b"\n".join(day[-50:]))
        assert web.read("/api/state") == undisturbed(day, tmp_path)[0]
        eventually(lambda: ("correcting", "raised") in told(web.read("/api/alerts")))
        assert web.get("/healthz").status_code == 200
    assert railtwin.kpis(db).correcting_since == "2026-03-02T08:01:40Z"
    begin.set()
    with serving(db) as (_, web):
        assert web.reaches(len(day) + 2) == undisturbed([*day, *late], tmp_path)


def test_long_work_of_its_own_is_not_blamed_on_the_database(tmp_path, monkeypatch):
    with serving(tmp_path / "a.db") as (service, _), service.monitor.turn(), monkeypatch.context() as patch:
        patch.setattr(scheduling, "STUCK", 0.01)
        patch.setattr(scheduling, "_WORKING", 0.001)
        health = eventually(lambda: (found := service.monitor.health()).problems and found)
    assert health.storing and not health.keeping_up and "computing" in health.problems[0]
