"""What real senders say, from the message to the state and the figures."""

import csv
import json
import re
import subprocess
import time
import tracemalloc
from contextlib import closing

import httpx
import pytest

import railtwin
from agents.live.observed import Observed
from connectors.decoding import Decoder
from railtwin.examples import FOLDER
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from storage.log import Message
from tests.support import telemetry as say
from tests.support.histories import T0, at, message
from tests.support.live import serving
from tests.support.servers import eventually, free_port, installed
from tests.support.telemetry import T
from twin.errors import InputError
from twin.parsing.times import format_time

LINE = load("reference-line")


class Twin:
    """A recorder that is told messages at chosen times, and is restarted after each."""

    def __init__(self, db):
        self.db, self.scenario = db, say.mapped()

    def hears(self, document, seconds=None):
        with Recorder(self.scenario, self.db) as recorder:
            received = None if seconds is None else T + seconds
            self.recorded = recorder.record([Message(json.dumps(document).encode(), "test", received)])
            state = recorder.state()
        self.unknown = state.unknown
        return state.down

    def at(self, seconds):
        return self.hears({"time": T + seconds, "type": "up", "element": "amf"})


@pytest.fixture
def twin(tmp_path):
    return Twin(tmp_path / "twin.db")


def fault(seconds, severity, id, **fields):
    stamp = int(T + seconds) * 10**6
    return say.ves("fault", {"eventSeverity": severity, **fields}, eventId=id, lastEpochMicrosec=stamp)


def test_a_ves_alarm_is_its_condition_and_interface(twin):
    twin.hears(fault(0, "CRITICAL", "1", alarmCondition="2", alarmInterfaceA="a"))
    twin.hears(fault(1, "CRITICAL", "1", alarmCondition="2"))
    assert twin.hears(fault(2, "NORMAL", "2", alarmCondition="2", alarmInterfaceA="a")) == ["ru-2"]
    assert twin.hears(fault(3, "NORMAL", "1", alarmCondition="other")) == ["ru-2"]
    assert twin.hears(fault(4, "NORMAL", "1")) == []


def test_alarms_as_the_release_stored_them_still_clear(twin):
    twin.scenario = load(twin.scenario, {"telemetry.names.manager": "ru-3"})
    twin.hears(say.native(element="ru-2", alarm="gnb-7: f1"))
    assert twin.hears(fault(5, "NORMAL", "f1", alarmCondition="28")) == []
    twin.hears(say.native(element="ru-3", alarm="manager: a1"))
    raised, cleared = say.notification(), say.notification("notifyClearedAlarm")
    assert twin.hears(say.ves("stndDefined", {"data": raised}, sourceName="manager")) == ["ru-2", "ru-3"]
    later = {"sourceName": "manager", "lastEpochMicrosec": T + 9}
    assert twin.hears(say.ves("stndDefined", {"data": cleared}, **later)) == []


def test_a_rebuilt_alarm_list_leaves_its_element_unknown_until_its_alarms_are_settled(twin):
    def tell(seconds, kind, **fields):
        twin.hears(say.notification(kind, eventTime=format_time(T + seconds), **fields))
        return twin.unknown

    tell(0, "notifyNewAlarm")
    assert tell(10, "notifyAlarmListRebuilt", reason="restart") == ["ru-2"]
    assert '("restart")' in twin.recorded.rejected[0]
    assert tell(20, "notifyClearedAlarm", alarmId="other") == ["ru-2"]
    assert tell(30, "notifyNewAlarm") == []
    assert railtwin.kpis(twin.db).blind_s == 20


FIRING, RESOLVED = (say.webhook(say.alert(status, fingerprint="f")) for status in ("firing", "resolved"))


def test_an_alert_that_keeps_firing_after_its_resolution_is_down_again(twin):
    assert (twin.hears(FIRING, 1), twin.hears(RESOLVED, 61), twin.hears(FIRING, 62)) == (["ru-2"], [], [])
    assert (twin.hears(FIRING, 70), twin.hears(RESOLVED, 80)) == (["ru-2"], [])
    assert twin.hears(FIRING, 200) == ["ru-2"]
    assert railtwin.kpis(twin.db).network.downtime_s == 70


def test_an_alert_is_unknown_once_its_repeats_stop_and_the_api_settles_it(twin):
    twin.hears(FIRING, 1)
    assert (twin.at(300), twin.unknown, twin.at(302), twin.unknown) == (["ru-2"], [], ["ru-2"], ["ru-2"])
    silenced = say.alert({"state": "suppressed"}, fingerprint="f")
    assert (twin.hears([silenced], 400), twin.unknown) == (["ru-2"], [])
    assert twin.hears([], 410) == ["ru-2"]
    assert (twin.hears({"alerts": []}, 420), twin.unknown) == ([], [])


def test_alert_labels_severities_and_truncation():
    def found(**labels):
        return say.event(say.webhook(say.alert(labels=labels)), "telemetry.severities={P1: Critical}")

    assert found(instance=None, namespace="core", pod="amf-1").element == "amf/app-1"
    assert (found(instance="worker:9100", severity="p1")[1::3])[:2] == ("down", "central/node-1")
    decoded = say.decode(FIRING | {"truncatedAlerts": 2})
    assert len(decoded.events) == 1 and "max_alerts" in decoded.rejected[0]


def test_a_real_alertmanager(tmp_path):
    program, port = installed("prometheus-alertmanager"), free_port()
    patience = {"telemetry.stale_after": "3 s"}
    with serving(tmp_path / "twin.db", set=patience) as (service, web):
        hook = {"url": f"{service.web.url}/api/telemetry"}
        route = {"receiver": "twin", "group_wait": "0s", "group_interval": "1s", "repeat_interval": "1s"}
        config = {"route": route, "receivers": [{"name": "twin", "webhook_configs": [hook]}]}
        (tmp_path / "config.yml").write_text(json.dumps(config))
        options = [f"--config.file={tmp_path}/config.yml", f"--storage.path={tmp_path}"]
        options += [f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
        manager = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v2", trust_env=False)
        started, labels = format_time(time.time() - 1), {"alertname": "RadioDown", "element": "ru-5"}

        def fire(seconds):
            alert = {"labels": labels, "startsAt": started, "endsAt": format_time(time.time() + seconds)}
            try:
                return manager.post("/alerts", json=[alert]).is_success
            except httpx.ConnectError:
                return False

        def becomes(down, unknown):
            def probe():
                web.post("/api/telemetry", json={"time": time.time(), "type": "up", "element": "amf"})
                time.sleep(0.2)
                state = web.read("/api/state")
                return (state["down"], state["unknown"]) == (down, unknown)

            eventually(probe)

        with subprocess.Popen([program, *options], stderr=subprocess.DEVNULL) as process, closing(manager):
            try:
                eventually(lambda: fire(600))
                becomes(["ru-5"], [])
                fire(0)  # it expires
                becomes([], [])
                fire(600)
                becomes(["ru-5"], [])
                matchers = [{"name": "element", "value": "ru-5", "isRegex": False}]
                silence = {
                    "matchers": matchers,
                    "startsAt": started,
                    "endsAt": format_time(time.time() + 600),
                }
                manager.post("/silences", json=silence | {"createdBy": "test", "comment": "works"})
                becomes(["ru-5"], ["ru-5"])
                web.post("/api/telemetry", content=manager.get("/alerts").content)
                becomes(["ru-5"], [])
                fire(0)
                web.post("/api/telemetry", json={"alerts": manager.get("/alerts").json()})
                becomes([], [])
            finally:
                process.kill()


def pods(*items, **metadata):
    return {"kind": "PodList", "metadata": metadata, "items": list(items)}


def test_a_full_list_removes_the_pods_that_it_lacks(twin):
    a, b = say.pod("front-a"), say.pod("front-b")
    assert twin.hears(pods(a, b), 5) == [] and len(twin.recorded.events) == 2
    assert twin.hears(pods(a, **{"continue": "token"}), 10) == []
    assert twin.hears(pods(say.pod("amf-1")), 15) == []
    assert "vnf/front-1" in twin.hears(pods(a), 20)
    assert twin.hears(pods(a, b), 30) == []


def test_a_pod_that_is_over_counts_only_if_it_was_seen_before(twin):
    evicted = say.pod("front-a", "False", say.LATER, phase="Failed")
    assert twin.hears(evicted) == []
    assert "vnf/front-1" in twin.hears(say.pod("front-a"))


def test_what_kubernetes_repeats_is_not_feed_lag(tmp_path):
    with serving(tmp_path / "twin.db", say.mapped()) as (_, web):
        web.post("/api/telemetry", json={"time": time.time(), "type": "up", "element": "amf"})
        web.post("/api/telemetry", json=say.pod("worker", kind="Node"))
        assert web.get("/healthz").json()["lag_s"] < 60


@pytest.mark.parametrize(
    ("document", "sender"),
    [
        (say.native(element="ru-1", time=0), "ru-1"),
        (say.fault(lastEpochMicrosec=9000 * 10**6), "ru-2"),
        (say.feed(say.vehicle() | {"timestamp": "75"}), "Train 124"),
    ],
)
def test_a_clock_that_counts_from_its_reboot_is_named(twin, document, sender):
    twin.hears(document, 1)
    assert twin.recorded.rejected[0].startswith(f"{sender} (test) dated an event 1970-01-01")
    assert twin.recorded.misdated and not twin.recorded.events


def test_a_gnb_that_open5gs_does_not_list_is_down(twin):
    twin.scenario = load(twin.scenario, {"telemetry.names": {"gnb_id=1": "ru-1", "gnb_id=2": "ru-2"}})
    one, two = ({"gnb_id": id, "ng": {"setup_success": True}} for id in (1, 2))
    assert twin.hears({"items": [one], "pager": {"page": 0, "next": "?page=1"}}, 1) == []
    assert twin.hears({"items": [one], "pager": {"page": 0}}, 2) == ["ru-2"]
    assert twin.hears({"items": [one, two], "pager": {"page": 0}}, 3) == []


def test_buses_are_told_from_trains_by_their_route():
    def is_train(scenario, **trip):
        vehicle = {"trip": trip, "position": {"latitude": 54.5018, "longitude": -6.888}, "timestamp": T}
        return bool(Decoder(scenario).decode(json.dumps(say.feed(vehicle)).encode()).events)

    line, added = load("branch-line"), {"tripId": "x", "scheduleRelationship": "ADDED"}
    assert [is_train(line, routeId=id, **more) for id in ("hill", "bus") for more in ({}, added)] == [
        1,
        1,
        0,
        0,
    ]
    chosen = load(line, {"telemetry.routes": ["own"]})
    assert (is_train(chosen, routeId="own", tripId="x"), is_train(chosen)) == (True, False)


def test_real_runs_count_whole(shared, tmp_path):
    folder = shared / "data/train-gnss"
    track = {
        "track": {"geojson": str(folder / "track.geojson")},
        "sites": {"spacing": "2 km", "radius": "3 km"},
    }
    for name, seconds in (("good", 452.4), ("bad", 618.8)):
        rows = csv.DictReader((folder / f"{name}-reception.csv").read_text().splitlines())
        fixes = [
            say.native(
                "position", time=f"{r['timestamp']}Z", train="A", lat=r["latitude"], lon=r["longitude"]
            )
            for r in rows
        ]
        with Recorder(load(LINE, track), tmp_path / f"{name}.db") as recorder:
            recorder.record([Message(json.dumps(fixes).encode())])
            found = recorder.kpis()
        assert (found.connection.running_s, found.connection.outages) == (seconds, 0)
        assert (found.wild_fixes > 0) == (name == "bad")


def test_a_flapping_alarm_is_shown_once(tmp_path):
    with Recorder(LINE, tmp_path / "twin.db") as recorder:
        recorder.load(message(at(5 * n, "up" if n % 2 else "down", element="ru-5")) for n in range(401))
        recorder.load([message(at(2002, "up", element="amf"))])
        assert [alarm.flapping for alarm in recorder.observed.alarms.open(T0 + 2000)] == [True]
    (incident,) = railtwin.incidents(tmp_path / "twin.db").incidents
    assert [(step.what, step.subject) for step in incident.timeline] == [
        ("flapping", "ru-5"),
        ("flapping", "network"),
    ]
    assert incident.network_downtime_s == 1002 and "flapping" in incident.title


@pytest.mark.parametrize("key", ["alarm", "pod"])
def test_memory_is_linear_in_what_never_clears(key):
    def memory(count):
        with closing(Observed(LINE)) as observed:
            tracemalloc.start()
            observed.apply(at(n, "down", element="ru-5", **{key: str(n)}) for n in range(count))
            used = tracemalloc.get_traced_memory()[0]
            tracemalloc.stop()
        return used

    assert memory(1200) < 6 * memory(300)


@pytest.mark.parametrize(
    ("sites", "warning", "down"),
    [
        ([{"id": "a", "at": "0 km"}, {"id": "north", "at": "8 km"}], "is ru-north in", ["ru-north"]),
        ([{"id": "a", "at": "0 km"}, {"id": "b", "at": "6 km"}], "2 km from where", ["ru-b"]),
        ([{"id": "a", "at": "0 km"}, {"id": "c", "at": "6 km"}], "lacks it", []),
    ],
)
def test_a_site_that_changes_while_it_is_down_is_not_repaired(tmp_path, sites, warning, down):
    def line(sites):
        listed = {"list": sites, "radius": "5 km"}
        return load(
            LINE,
            {"track.length": "8 km", "sites": listed, **{f"functions.cu-{p}.count": 1 for p in ("up", "cp")}},
        )

    db = tmp_path / "twin.db"
    with Recorder(line([{"id": "a", "at": "0 km"}, {"id": "b", "at": "8 km"}]), db) as recorder:
        recorder.record([message(at(0, "down", element="ru-b"))])
    with Recorder(line(sites), db) as recorder:
        assert warning in recorder.warnings[0]
        recorder.record([message(at(60, "up", element="amf"))])
        assert recorder.state().down == down
    assert {incident.end for incident in railtwin.incidents(db).incidents} == {None}
    railtwin.replay(db)
    with Recorder(line(sites), db) as recorder:
        recorder.record([message(at(90, "up", element=id)) for id in down])
        assert recorder.warnings == []
        assert {span.end - T0 for span in recorder.spans(["reported"])} == {90 if down else 60}


def test_an_incident_file_of_centuries_is_refused(tmp_path):
    text = (FOLDER / "incidents/server-down.jsonl").read_text()
    (tmp_path / "long.jsonl").write_text(re.sub(r'("runs":\[[\d.]+,)[\d.]+', r"\g<1>9e10", text))
    with pytest.raises(InputError, match="spans 2,798 years"):
        railtwin.replay(file=tmp_path / "long.jsonl")


@pytest.mark.parametrize(
    "form", ["1772438430", "1772438430000", "1772438430000000000", "2 Mar 2026 09:00:30 CET"]
)
def test_flags_and_routes_take_every_form_of_time(tmp_path, form):
    with serving(tmp_path / "twin.db") as (_, web):
        web.post("/api/telemetry", json=[at(s, "up", element="amf").to_json() for s in (0, 60)])
        assert web.get("/api/state", params={"at": form}).json()["time"] == "2026-03-02T08:00:30Z"
    assert railtwin.kpis(tmp_path / "twin.db", start=form).start == "2026-03-02T08:00:30Z"
