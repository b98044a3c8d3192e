import io
import json
import os
import re
import signal
import socket
import subprocess
import threading
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from agents.live.alerts import Announcer, alert
from connectors.mqtt.pacing import sent_at
from railtwin.api.kpis import kpis
from railtwin.api.publish import publish
from railtwin.api.state import state
from railtwin.history.file_record import find_incident, shipped_incidents
from railtwin.service.console import Console
from railtwin.service.live import live
from railtwin.service.piping import Pipe
from tests.support.databases import postgres  # noqa: F401
from tests.support.fixtures import unavailable
from tests.support.live import (
    LINE,
    START,
    Command,
    busy_day,
    event,
    listening,
    send,
    serving,
    told,
    undisturbed,
)
from tests.support.servers import eventually, installed
from twin.parsing.times import format_time, parse_time

# A train at 50 m/s. Only site 5 covers the track from 32.27 km to 40.45 km.
APPROACH = [
    event(0, "down", element="du-5/server-1"),
    event(0, "down", element="upf/server-1"),
    event(0, "position", train="IC 1", km=19),
    event(20, "position", train="IC 1", km=20),
]
DARK = 300 / 11 + 5, 500 / 11 - 5


def find(alerts, kind, status="raised"):
    return eventually(lambda: [item for item in alerts if (item["kind"], item["status"]) == (kind, status)])


def test_an_outage_is_announced_before_it_happens(tmp_path):
    with (
        serving(tmp_path / "a.db") as (service, web),
        listening(service.broker, "railtwin/default/alerts") as alerts,
    ):
        send(service.broker, APPROACH)
        [ahead] = find(alerts, "outage_ahead")
        assert (ahead["train"], ahead["cause"], ahead["open"]) == ("IC 1", ["du-5/server-1"], False)
        assert ahead["services"] == ["train-control", "emergency-voice"]
        assert (ahead["km"], ahead["in_s"]) == pytest.approx((DARK[0], (DARK[0] - 20) / 0.05))
        assert ahead["lasts_s"] == pytest.approx((DARK[1] - DARK[0]) / 0.05 + 0.04)
        [weak] = find(alerts, "single_point_of_failure")
        assert (weak["element"], weak["cause"]) == ("upf/server-2", ["upf/server-1"])

        send(service.broker, [event(300, "position", train="IC 1", km=34)])
        [begun] = find(alerts, "outage")
        assert parse_time(begun["start"]) == pytest.approx(parse_time(ahead["start"]), abs=1e-3)
        assert find(alerts, "outage_ahead", "cleared")[0]["id"] == ahead["id"]

        send(service.broker, [event(520, "position", train="IC 1", km=45)])
        find(alerts, "outage", "cleared")
        assert web.read("/api/kpis")["connection"]["downtime_s"] == pytest.approx(ahead["lasts_s"], abs=1e-3)
        eventually(lambda: len(find(alerts, "requirement_missed")) == 2)


def test_every_way_out_gives_the_same_figures(tmp_path):
    day, db = busy_day(), tmp_path / "a.db"
    with serving(db) as (service, web):
        receipt = web.post("/api/telemetry", content=b"\n".join([*day, day[0], b"{broken"])).json()
        assert (receipt["events"], receipt["duplicates"], receipt["rejected"]) == (len(day), 1, 1)
        assert "not valid JSON" in receipt["problems"][0]
        whole, hour = web.read("/api/kpis"), web.read("/api/kpis?last=1h")
        assert whole == json.loads(kpis(db).to_json()) and whole["connection"] != hour["connection"]
        assert web.read("/api/state") == json.loads(state(db).to_json())
        assert web.read("/api/state?at=2026-03-02T09:00:00Z")["time"] == "2026-03-02T09:00:00Z"
        assert web.read("/api/kpis?from=2026-03-02T10:00:00Z") == hour
        for topic, figures in (("kpis", whole), ("kpis/1h", hour)):
            with listening(service.broker, f"railtwin/default/{topic}") as retained:
                eventually(lambda: figures in retained)  # noqa: B023
        eventually(lambda: service.monitor.snapshot.health.events == len(day))
        families = text_string_to_metric_families(web.get("/metrics").text)
        samples = {
            (sample.name, *filter(None, map(sample.labels.get, ["window", "scope", "service"]))): sample.value
            for family in families
            for sample in family.samples
        }
    assert (
        samples["railtwin_unavailability_ratio", "all", "connection"] == whole["connection"]["unavailability"]
    )
    assert samples["railtwin_mttf_seconds", "1h", "network"] == hour["network"]["mttf_h"] * 3600
    budget = whole["services"]["train-control"]["budget_left_s"]
    assert samples["railtwin_budget_left_seconds", "all", "service", "train-control"] == budget
    assert (samples["railtwin_events",], samples["railtwin_rejected",]) == (len(day), 1)


def test_work_is_announced_over_mqtt_and_cancelled_over_http(tmp_path):
    window = {"start": "2026-03-02T22:00Z", "end": "2026-03-02T23:00Z"}
    with serving(tmp_path / "a.db") as (service, web):
        send(str(service.broker), [event(0, "planned", work="W1", element="du-5", **window)])
        web.reaches(1)
        assert [work["elements"] for work in web.read("/api/state")["works"]] == [["du-5"]]
        web.post("/api/telemetry", content=event(5, "cancelled", work="W1"))
        assert web.read("/api/state")["works"] == []


def test_bad_requests_name_the_parameter_and_a_future_event_moves_nothing(tmp_path):
    with serving(tmp_path / "a.db") as (_, web):
        assert "availability_ratio{" not in web.get("/metrics").text
        for path, place in (
            ("state?at=noon", "at: "),
            ("kpis?last=5", "last: "),
            ("kpis?to=02/03/2026", "to: "),
        ):
            response = web.get(f"/api/{path}")
            assert response.status_code == 400 and response.json()["detail"].startswith(place)
        assert web.post("/api/telemetry").status_code == 400
        early = event(time.time() - START + 3600, "down", element="upf")
        assert web.post("/api/telemetry", content=early).json()["rejected"] == 1
        assert web.read("/api/state")["time"] is None
        assert "/api/telemetry" in web.read("/openapi.json")["paths"] and web.get("/docs").status_code == 404


def test_a_quiet_feed_is_flagged_until_it_speaks(tmp_path, mosquitto):
    settings = {"telemetry.stale_after": "1 s", "telemetry.topics": ["#"]}  # its own alerts are no telemetry
    with (
        listening(mosquitto.url, "railtwin/default/alerts") as alerts,
        serving(tmp_path / "a.db", set=settings, broker=mosquitto.url) as (_, web),
    ):
        find(alerts, "feed_quiet")
        assert web.read("/healthz")["quiet"] and web.read("/healthz")["messages"] == 0
        cleared = "feed_quiet", "cleared"
        eventually(lambda: send(mosquitto.url, APPROACH, "another") or cleared in told(alerts))


def test_what_the_embedded_broker_accepted_is_stored_before_a_stop(tmp_path):
    day = busy_day(hours=1)
    with serving(tmp_path / "a.db") as (service, _):
        send(service.broker, day)
    assert json.loads(kpis(tmp_path / "a.db").to_json()) == undisturbed(day, tmp_path)[1]


def test_a_pipe_that_stays_open_and_ctrl_c(tmp_path):
    pod = {"kind": "Pod", "metadata": {"name": "amf-7d9f"}, "status": {"phase": "Running"}}
    pod["status"]["conditions"] = [
        {"type": "Ready", "status": "False", "lastTransitionTime": format_time(START)}
    ]
    with Command(
        "live", LINE, "--stdin", "--set", "telemetry.names={amf-*: amf/app-1}", cwd=tmp_path
    ) as twin:
        print(json.dumps(pod, indent=4), file=twin.process.stdin, flush=True)
        twin.prints("0 trains on the line. Down: amf, amf/app-1.")
        assert twin.ends(signal.SIGINT) == 0
    assert "(embedded)" in twin.printed and "Traceback" not in twin.printed and "\x1b" not in twin.printed
    assert state(tmp_path / "railtwin.db").down == ["amf", "amf/app-1"]


def test_a_long_pipe_is_read_to_its_end(tmp_path):
    day, said = busy_day(hours=8), []
    with serving(tmp_path / "a.db") as (service, web):
        service.read(io.BytesIO(b"\n".join(day)), said.append)
        eventually(lambda: said)
        assert web.reaches(len(day)) == undisturbed(day, tmp_path)


def test_a_terminal_shows_users_text_as_text(tmp_path, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "150")
    monkeypatch.delenv("NO_COLOR", raising=False)
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    with serving(tmp_path / "a.db") as (service, web), Console(terminal) as console:
        web.post("/api/telemetry", content=b"\n".join(APPROACH).replace(b"IC 1", b"[red]\\u001b]0;x"))
        eventually(lambda: service.monitor.snapshot.kpis.events and service.monitor.snapshot.state.trains)
        console.show(service.monitor.snapshot)
    assert re.search(r"Train \[red\][^\x1b]\]0;x will lose service in 245 s", terminal.getvalue())
    assert "1 train on the line" in terminal.getvalue() and "Availability" in terminal.getvalue()


def test_a_log_on_a_full_disk_does_not_stop_the_twin(tmp_path):
    if not os.path.exists("/dev/full"):
        unavailable("this system has no device that is always full")
    with io.TextIOWrapper(io.FileIO("/dev/full", "w"), write_through=True) as log:
        assert live(LINE, db=tmp_path / "a.db", port=0, duration=0.1, log=log).events == 0


def test_a_fast_pipe_waits_for_the_database():
    stream, stopping, said = io.BytesIO(b"{}\n" * 1_000_000), threading.Event(), []
    Pipe(stream).run(lambda batch: stopping.set(), stopping, said.append)
    assert stream.tell() < 1_000_000 and "could not be stored" in said[0]


def test_a_late_event_corrects_the_figures_and_they_survive_a_restart(tmp_path):
    day = busy_day(hours=1)
    late = [payload for payload in day if b"position" not in payload]
    with serving(tmp_path / "a.db") as (_, web):
        web.post("/api/telemetry", content=b"\n".join(payload for payload in day if payload not in late))
    with serving(tmp_path / "a.db") as (service, web):
        assert web.read("/api/kpis")["connection"]["downtime_s"] == 0
        send(service.broker, late)
        _, figures = found = web.reaches(len(day))
        assert found == undisturbed(day, tmp_path) and figures["connection"]["downtime_s"] > 0


def test_caltrain_on_mosquitto_and_postgresql_before_and_after_a_restart(shared, mosquitto, postgres):  # noqa: F811
    options = {"scenario": shared / "scenarios" / "caltrain.yaml", "broker": mosquitto.url}
    with serving(postgres, **options) as (_, web):
        for name in ("caltrain/vehicle-positions.pb", "ves/sdnr-fault-raise.json"):
            address = f"{mosquitto.url}/railtwin/default/telemetry"
            subprocess.run(
                [installed("mosquitto_pub"), "-L", address, "-f", shared / "data" / name], check=True
            )
        before, _ = web.reaches(15)
    assert (len(before["trains"]), before["down"]) == (14, ["ru-3"])
    with serving(postgres, **options) as (_, web):
        assert web.read("/api/state") == before


def test_json_is_alone_on_standard_output(cli, tmp_path):
    done = cli("live", LINE, "--db", tmp_path / "a.db", "--port", 0, "--for", "0.1s", "--json")
    assert done.json["events"] == 0 and "Dashboard" in done.err


def test_bad_options_leave_no_database(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RAILTWIN_TOKEN", raising=False)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flag, value in [
            ("--twin", "a/#"),
            ("--broker", "mqtt://me:secret@127.0.0.1"),
            ("--host", "127.0.0.2"),
            ("--port", taken.getsockname()[1]),
            ("--port", 70000),
            ("--for", "5"),
        ]:
            done = cli("live", LINE, flag, value)
            assert done.status == 2 and done.err.startswith(flag) and "secret" not in done.err
    assert not os.listdir()


def test_publish_sends_every_message_at_the_recorded_pace(cli, tmp_path, mosquitto, monkeypatch):
    file, waits = tmp_path / "events.jsonl", []
    file.write_bytes(b"\n".join(APPROACH))
    with listening(mosquitto.url, "railtwin/north/telemetry") as heard:
        missing = cli("publish", file, tmp_path / "absent", "--broker", mosquitto.url, "--twin", "north")
        assert missing.status == 2 and "absent" in missing.err
        assert (
            cli("publish", file, "--broker", mosquitto.url, "--twin", "north", "--json").json["messages"] == 4
        )
        eventually(lambda: heard == [json.loads(payload) for payload in APPROACH])
    file.write_bytes(b"\n".join([event(3e9, "arrived", train="IC 2"), *APPROACH]))
    monkeypatch.setattr(time, "sleep", waits.append)
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    publish(file, broker=mosquitto.url, speed=4)
    assert waits == [0, 0, 0, 5]


def test_publish_plays_a_shipped_incident(mosquitto):
    name = next(iter(shipped_incidents()))
    lines = [line for line in find_incident(name).read_bytes().splitlines() if not line.startswith(b"#")]
    with listening(mosquitto.url, "railtwin/default/telemetry") as heard:
        assert publish(name, broker=mosquitto.url).messages == len(lines)
        eventually(lambda: heard == list(map(json.loads, lines)))


@pytest.mark.parametrize("name", ["caltrain/vehicle-positions.pb", "ves/sdnr-fault-raise.json"])
def test_outside_formats_are_paced_by_the_time_that_the_twin_reads(name, shared):
    from connectors.decoding import Decoder
    from railtwin import load

    payload = (shared / "data" / name).read_bytes()
    events = Decoder(load(shared / "scenarios" / "caltrain.yaml")).decode(payload).events
    assert sent_at(payload) == pytest.approx(max(item.time for item in events), abs=30)


def test_an_alert_that_could_not_be_sent_is_offered_again_and_small_drifts_are_not():
    def forecast(start):
        return alert("outage_ahead", "7", "", start=format_time(start), in_s=30.0, lasts_s=60.0)

    def statuses(*alerts):
        return [item.status for item in announcer.news(alerts, None)]

    announcer = Announcer()
    next(announcer.news([forecast(100)], None))
    steps = [
        statuses(forecast(100)),
        statuses(forecast(105)),
        statuses(forecast(130)),
        statuses(),
        statuses(),
    ]
    assert steps == [["raised"], [], ["updated"], ["cleared"], []]


def test_a_flapping_element_keeps_one_alert(tmp_path):
    flaps = [event(second, ("down", "up")[second % 2], element="upf/server-1") for second in range(20)]
    with serving(tmp_path / "a.db") as (service, web):
        send(service.broker, flaps)
        assert web.reaches(20)[0]["down"] == []
        [shown] = eventually(lambda: [a for a in service.monitor.snapshot.alerts if "flapping" in a.text])
        assert shown.id == "down/upf/server-1"
        send(service.broker, [event(400, "up", element="upf/server-2")])
        eventually(lambda: all(alert.kind != "down" for alert in service.monitor.snapshot.alerts))
