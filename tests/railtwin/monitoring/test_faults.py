"""Whatever fails on the way, the twin ends with the state and figures of an undisturbed run."""

import resource
import signal
import time
from contextlib import closing
from functools import partial

import pytest

from connectors.mqtt.client import parse_broker
from connectors.mqtt.publisher import Publisher
from railtwin.history.recorder import Recorder
from railtwin.monitoring import scheduling
from storage.log import Message
from tests.support.fixtures import unavailable
from tests.support.live import LINE, Command, busy_day, event, listening, send, serving, told, undisturbed
from tests.support.servers import eventually

DAY = busy_day()
THIRD = len(DAY) // 3


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return undisturbed(DAY, tmp_path_factory.mktemp("expected"))


def test_kill_9(mosquitto, own_postgres, expected):
    db = own_postgres.url.replace("@", ":hush@")
    command = ["live", LINE, "--broker", mosquitto.url, "--db", db, "--twin", "killed"]
    with Command(*command) as twin:
        send(mosquitto.url, DAY[:THIRD], "killed")
        twin.web.reaches(THIRD)
        with own_postgres.connect() as connection:  # the twin dies with a batch that it has not committed
            connection.execute("LOCK TABLE railtwin_events IN SHARE MODE")
            send(mosquitto.url, DAY[THIRD : 2 * THIRD], "killed")
            eventually(lambda: connection.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
            assert twin.ends(signal.SIGKILL) == -signal.SIGKILL
    send(mosquitto.url, DAY[2 * THIRD :], "killed")
    with Command(*command) as twin:
        assert twin.web.reaches(len(DAY)) == expected
        assert twin.ends(signal.SIGTERM) == 0
    assert "Traceback" not in twin.printed and "hush" not in twin.printed


def test_a_broker_restart(mosquitto, own_postgres, expected):
    with serving(own_postgres.url, twin="rebrokered", broker=mosquitto.url) as (service, web):
        with service.monitor.turn():  # these are delivered, and not acknowledged
            send(mosquitto.url, DAY[:THIRD], "rebrokered")
            mosquitto.stop()
        eventually(lambda: ("broker_lost", "raised") in told(web.read("/api/alerts")))
        assert web.get("/healthz").status_code == 503
        mosquitto.start()
        send(mosquitto.url, DAY[THIRD:], "rebrokered")
        assert web.reaches(len(DAY)) == expected
        assert web.get("/healthz").status_code == 200
        with listening(mosquitto.url, "railtwin/rebrokered/kpis") as heard:
            eventually(lambda: expected[1] in heard)


def test_a_database_that_goes_away_and_returns(mosquitto, own_postgres, expected):
    with (
        serving(own_postgres.url, twin="orphaned", broker=mosquitto.url) as (_, web),
        listening(mosquitto.url, "railtwin/orphaned/alerts") as alerts,
    ):
        send(mosquitto.url, DAY[:THIRD], "orphaned")
        web.reaches(THIRD)
        own_postgres.stop()
        try:
            send(mosquitto.url, DAY[THIRD:], "orphaned")
            eventually(lambda: ("storage_failed", "raised") in told(alerts))
            assert web.get("/healthz").status_code == 503
            assert web.post("/api/telemetry", content=DAY[0]).status_code == 503
            assert 'railtwin_storing{twin="orphaned"} 0.0' in web.get("/metrics").text
        finally:
            own_postgres.start()
        assert web.reaches(len(DAY)) == expected
        eventually(lambda: ("storage_failed", "cleared") in told(alerts))


def test_what_the_embedded_broker_acknowledged_survives_kill_9(tmp_path):
    db, acknowledged = tmp_path / "a.db", []
    with Command("live", LINE, "--db", db) as twin:
        publisher = Publisher(parse_broker(twin.prints(r"MQTT +(\S+)")[1])).__enter__()
        with closing(publisher):
            for payload in DAY:
                note = partial(lambda payload, refusal: acknowledged.append(payload), payload)
                while not publisher.offer("railtwin/default/telemetry", payload, done=note):
                    time.sleep(0.001)
            twin.ends(signal.SIGKILL)
    with Recorder(None, db) as recorder:
        assert len(acknowledged) > THIRD and not recorder.record(map(Message, acknowledged)).events


def test_a_database_that_hangs_is_reported(mosquitto, own_postgres, expected, monkeypatch):
    with (
        serving(own_postgres.url, twin="stalled", broker=mosquitto.url) as (_, web),
        listening(mosquitto.url, "railtwin/stalled/alerts") as alerts,
    ):
        with own_postgres.connect() as connection, monkeypatch.context() as patch:
            connection.execute("LOCK TABLE railtwin_events")
            patch.setattr(scheduling, "STUCK", 0.1)
            patch.setattr(scheduling, "_WORKING", 9)  # this process is the test's too
            send(mosquitto.url, DAY, "stalled")
            eventually(lambda: ("storage_failed", "raised") in told(alerts))
            eventually(lambda: web.get("/healthz").status_code == 503)
        assert web.reaches(len(DAY)) == expected


def test_a_full_disk_under_sqlite(mosquitto, tmp_path, expected, monkeypatch):
    """A limit on the size of files makes writes fail as a full disk does, and needs no privilege."""
    if not hasattr(resource, "prlimit"):
        unavailable("this system cannot limit a running process")
    monkeypatch.setenv("RAILTWIN_MQTT_USERNAME", "twin")
    monkeypatch.setenv("RAILTWIN_MQTT_PASSWORD", "hush-hush")
    with Command("live", LINE, "--broker", mosquitto.url, "--db", tmp_path / "full.db") as twin:
        send(mosquitto.url, DAY[:THIRD])
        twin.web.reaches(THIRD)
        room = (tmp_path / "full.db-wal").stat().st_size + 20_000
        resource.prlimit(twin.process.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        send(mosquitto.url, DAY[THIRD:])
        twin.prints("held back until it can be stored")
        resource.prlimit(twin.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert twin.web.reaches(len(DAY)) == expected
    assert "u'twin'" in mosquitto.log.read_text() and "hush-hush" not in twin.printed
    assert not any(b"hush-hush" in file.read_bytes() for file in tmp_path.glob("full.db*"))


def test_a_full_disk_under_postgresql(mosquitto, own_postgres, expected):
    """PostgreSQL cannot write its log, and shuts down until there is room."""
    with serving(own_postgres.url, twin="cramped", broker=mosquitto.url) as (_, web):
        send(mosquitto.url, DAY[:THIRD], "cramped")
        web.reaches(THIRD)
        own_postgres.fill_disk()
        try:
            send(mosquitto.url, DAY[THIRD:], "cramped")
            eventually(lambda: not web.get("/healthz").json()["storing"])
        finally:
            own_postgres.stop()
            own_postgres.start()
        assert web.reaches(len(DAY)) == expected


def test_two_twins_side_by_side_and_a_second_writer(mosquitto, own_postgres, expected, tmp_path, cli):
    other, shared = busy_day(seed=2, hours=1), {"db": own_postgres.url, "broker": mosquitto.url}
    shared["set"] = {"telemetry.topics": ["railtwin/core/telemetry/#"]}
    with serving(twin="north", **shared) as (_, north), serving(twin="Süd 1", **shared) as (_, south):
        second = cli(
            "live", LINE, "--twin=north", "--port=0", f"--db={shared['db']}", f"--broker={mosquitto.url}"
        )
        assert second.status == 2 and "has a writer already" in second.err
        send(mosquitto.url, DAY[:THIRD], "north")
        send(mosquitto.url, other, "Süd 1")
        send(mosquitto.url, DAY[THIRD:], "north")
        assert north.reaches(len(DAY)) == expected
        assert south.reaches(len(other)) == undisturbed(other, tmp_path) != expected
        send(mosquitto.url, [event(4 * 3600, "down", element="upf", alarm="shared")], "core")
        assert "upf" in north.reaches(len(DAY) + 1)[0]["down"]
        assert "upf" in south.reaches(len(other) + 1)[0]["down"]
    assert "already connected" not in mosquitto.log.read_text()


def test_twins_of_one_name_in_two_databases_each_get_everything(mosquitto, tmp_path, expected):
    with (
        serving(tmp_path / "a.db", broker=mosquitto.url) as (_, one),
        serving(tmp_path / "b.db", broker=mosquitto.url) as (_, other),
    ):
        send(mosquitto.url, DAY)
        assert one.reaches(len(DAY)) == other.reaches(len(DAY)) == expected
