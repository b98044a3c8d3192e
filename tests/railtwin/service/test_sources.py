"""Sources that the twin reads by itself: a URL or a broker. Every server is the test's own."""

import asyncio
import gzip
import json
import time
from itertools import pairwise, repeat

import pytest

import railtwin
from connectors.health import CallFailed, Remote
from connectors.http import Endpoint
from railtwin import load
from railtwin.history.reader import History
from railtwin.service.running import Service
from tests.support import telemetry as say
from tests.support.live import LINE, event, send, serving
from tests.support.remotes import Server, self_signed
from tests.support.servers import Mosquitto, eventually
from twin.errors import InputError
from twin.parsing.times import format_time
from twin.scenario import Scenario
from twin.schema.remotes import SourceSpec

SECRET = "a-long/secret+value"


def polling(*urls, **options):
    return {"telemetry.sources": [{"poll": url, "every": "100 ms", **options} for url in urls]}


def becomes(web, **expected):
    eventually(lambda: expected.items() <= web.read("/api/state").items() or time.sleep(0.07), 20)


def fetch(url, **options):
    return asyncio.run(Endpoint.of(SourceSpec(poll=url, **options), "poll").get(follow=True))


def fails(url, **options):
    with pytest.raises(CallFailed) as failure:
        fetch(url, **options)
    return str(failure.value)


def test_a_source_that_is_down_never_reads_as_a_healthy_network(tmp_path):
    up = {"time": time.time(), "type": "up", "element": "ru-1"}
    with Server(up) as server:
        with serving(tmp_path / "a.db", set=polling(server.url, name="oss")) as (_, web):
            assert web.read("/healthz")["sources"][0]["up"] and web.read("/api/kpis")["blind_s"] == 0
            server.answer, lost = b"<html>Please sign in</html>", time.time()
            becomes(web, unknown=["telemetry source oss"])
            health = web.get("/healthz")
            assert health.status_code == 503 and "oss cannot be read" in health.json()["problems"][0]
            assert 'railtwin_source_up{kind="poll",source="oss",twin="default"} 0' in web.get("/metrics").text
            eventually(lambda: [alert["id"] for alert in web.read("/api/alerts")] == ["source_lost/oss"])
            server.answer, back = up, time.time()
            becomes(web, unknown=[])
            blind = web.read("/api/kpis")["blind_s"]
            assert back - lost <= blind <= time.time() - up["time"]
            eventually(lambda: web.get("/healthz").status_code == 200)
        stopped = time.time()
        time.sleep(0.2)
        with serving(tmp_path / "a.db") as (_, web):  # the stop was blind too, until the source was removed
            assert web.read("/api/state")["unknown"] == []
            assert blind + 0.2 < web.read("/api/kpis")["blind_s"] < blind + time.time() - stopped + 1


def test_the_time_after_a_kill_is_blind_though_no_heartbeat_was_missed(tmp_path):
    beat = {
        "time": time.time() - 20,
        "type": "heartbeat",
        "element": "telemetry source oss",
        "interval": "50 s",
    }
    (tmp_path / "last.json").write_text(json.dumps(beat))
    railtwin.ingest(LINE, tmp_path / "last.json", db=tmp_path / "a.db")
    with Server([]) as server, serving(tmp_path / "a.db", set=polling(server.url, name="oss")) as (_, web):
        assert eventually(lambda: web.read("/api/kpis")["blind_s"]) >= 20


def test_blind_time_withholds_a_pass(tmp_path):
    def verdict(*marks):
        events = [event(second, type, element="telemetry source oss") for second, type in marks]
        events += [event(second, "up", element="vnf/front-1") for second in (0, 1000)]
        (file := tmp_path / f"{len(marks)}.jsonl").write_bytes(b"\n".join(events))
        scenario = load("self-healing", {"services": {"data": {"availability": "99 %"}}})
        railtwin.ingest(scenario, file, db=file.with_suffix(".db"))
        kpis = railtwin.kpis(db=file.with_suffix(".db"))
        return kpis.blind_s, kpis.services["data"].meets

    assert verdict() == (0, True)
    assert verdict((100, "unknown"), (110, "unknown"), (160, "up")) == (60, None)


def test_positions_are_stored_once_and_a_frozen_feed_is_lost(tmp_path):
    from google.protobuf.json_format import ParseDict
    from google.transit.gtfs_realtime_pb2 import FeedMessage

    feed = ParseDict(say.feed(say.vehicle()), FeedMessage()).SerializeToString()
    with Server((200, gzip.compress(feed), {"Content-Encoding": "gzip"})) as server:
        settings = polling(server.url) | {"telemetry.stale_after": "1 s"}
        with serving(tmp_path / "a.db", say.mapped(), settings) as (service, _):
            state = service.monitor.recorder.state()  # a recording keeps its own time
            assert (state.time, [train.train for train in state.trains]) == (say.AT, ["124"])
            eventually(lambda: "same positions" in (service.monitor.health().sources[0].problem or ""))
            assert eventually(lambda: service.monitor.recorder.state().unknown) and len(server.requests) > 2
            assert (service.monitor.messages, service.monitor.recorder.state().time) == (2, say.AT)


def test_each_alertmanagers_list_settles_only_its_own_alerts(tmp_path):
    def alert(element):
        started = format_time(time.time() - 5)
        return {"labels": {"element": element}, "startsAt": started, "status": {}, "fingerprint": element}

    with Server([alert("ru-1")]) as one, Server([alert("ru-2")]) as two:
        urls = (f"{server.url}/api/v2/alerts" for server in (one, two))
        with serving(tmp_path / "a.db", set=polling(*urls)) as (_, web):
            becomes(web, down=["ru-1", "ru-2"])
            one.answer, firing = [], one.answer
            becomes(web, down=["ru-2"])
            two.answer = {"error": "no"}
            one.answer = firing  # with the same startsAt
            becomes(web, down=["ru-1", "ru-2"], unknown=[f"telemetry source {two.url[7:]}"])
    with History(tmp_path / "a.db") as history:
        assert [item.element for page in history.pages(0, time.time(), ["up"]) for item in page] == ["ru-1"]


def test_open5gs_is_asked_for_every_gnb(tmp_path):
    def gnbs(*ids):
        items = lambda: [{"gnb_id": id, "num_connected_ues": time.time_ns()} for id in ids]  # noqa: E731
        return lambda _: {"items": items(), "pager": {"page": 0}}

    names = {"telemetry.names": {"gnb_id=1": "ru-1", "gnb_id=2": "ru-2"}}
    with (
        Server(gnbs(1, 2)) as amf,
        serving(tmp_path / "a.db", set=polling(f"{amf.url}/gnb-info") | names) as (service, web),
    ):
        eventually(lambda: len(amf.requests) > 3)
        assert amf.requests[0].query == {"page": "-1"} and service.monitor.messages == 2  # with a heartbeat
        amf.answer = gnbs()
        becomes(web, down=["ru-1", "ru-2"])


@pytest.mark.parametrize(
    "how, sent",
    [
        ({}, ("Authorization", f"Bearer {SECRET}")),
        ({"username": "u"}, ("Authorization", "Basic dTphLWxvbmcvc2VjcmV0K3ZhbHVl")),
        ({"header": "X-Key"}, ("X-Key", SECRET)),
        ({"query": "api_key"}, ("api_key", SECRET)),
    ],
)
def test_a_secret_goes_only_to_its_own_url(monkeypatch, caplog, how, sent):
    monkeypatch.setenv("RAILTWIN_SECRET_FEED", SECRET)
    caplog.set_level("DEBUG")
    with Server(f"you sent {SECRET}".encode()) as other, Server() as own:
        own.answer = lambda request: (302, b"", {"Location": other.url + request.path})
        assert SECRET.encode() not in fetch(f"{own.url}/?a=1", secret="RAILTWIN_SECRET_FEED", **how)
        other.answer = 401, SECRET.encode(), {}
        problem = fails(own.url, secret="RAILTWIN_SECRET_FEED", **how)
    assert (dict(own.requests[0].headers) | own.requests[0].query)[sent[0]] == sent[1]
    assert other.requests[0].path == "/?a=1" and sent[0] not in other.requests[0].headers
    assert "not passed on" in problem and "secret+" not in problem + caplog.text


def test_limits_on_time_size_and_redirects(tmp_path):
    def drip():
        while True:
            time.sleep(0.02)
            yield b" "

    with Server(lambda _: drip()) as server:
        assert "within 200 ms" in fails(server.url, timeout="200 ms")
        for endless in (lambda _: repeat(b" " * 10**6), gzip.compress(b" " * 17 * 10**6, 1)):
            server.answer = endless
            assert "limit of 16 MB" in fails(server.url)
        for target in ("/again", "ftp://127.0.0.1:1/"):
            server.answer = 302, b"", {"Location": target}
            assert "redirects" in fails(server.url)
        assert "TLS failed" in fails(server.url.replace("http", "https"))
    assert "Connection refused" in fails(server.url)
    with Server(tls=self_signed(tmp_path)[2]) as server:
        assert "not trusted" in fails(server.url)


def test_the_pause_doubles_up_to_a_limit_and_heeds_the_server():
    remote = Remote("a", "poll", 10)
    assert [remote.fail(CallFailed("No.")) for _ in range(4)] == pytest.approx([10.5, 21, 42, 42], rel=0.05)
    remote.recover()
    assert remote.fail(CallFailed("No.")) <= 11 and remote.fail(CallFailed("Later.", 600)) == 600


def test_a_failing_source_is_called_less_and_less(tmp_path):
    with Server((500, b"", {})) as server, serving(tmp_path / "a.db", set=polling(server.url)):
        eventually(lambda: len(server.requests) > 3)
    pauses = [after.at - before.at for before, after in pairwise(server.requests)]
    assert all(pause >= least for pause, least in zip(pauses, (0.1, 0.2, 0.4), strict=False))


@pytest.mark.parametrize(
    "source, fix",
    [
        ({"poll": "http://me:hunter2@127.0.0.1:1/"}, "RAILTWIN_SECRET_FEED"),
        ({"poll": "http://127.0.0.1:1/?api_key=hunter2"}, "query: api_key"),
        ({"poll": "http://127.0.0.1:1/", "secret": "hunter2"}, "name of a variable"),
        ({"poll": "http://127.0.0.1:1/", "secret": "PGPASSWORD"}, "name of a variable"),
        ({"poll": "http://127.0.0.1:1/", "password": "hunter2"}, "does not belong"),
        (
            {"poll": "http://127.0.0.1:1/", "secret": "RAILTWIN_SECRET_UNSET"},
            "0.secret: RAILTWIN_SECRET_UNSET",
        ),
        ({"poll": "file:///hunter2"}, "is not a URL"),
        ({"poll": "http://127.0.0.1:1/api/v2/alerts?silenced=false"}, "Remove the query"),
        ({"mqtt": "mqtt://me:hunter2@127.0.0.1:1", "topics": ["a"]}, "holds a password"),
        ({"mqtt": "mqtt://127.0.0.1:1", "topics": ["a/#/b"]}, "0.topics: "),
        ({"mqtt": "mqtt://127.0.0.1:1", "topics": ["a"], "every": "1 s"}, "does not apply"),
        ({"kubernetes": {"namespaces": ["../x"]}}, "namespaces.0"),
        ({"kubernetes": {}}, "no current context"),
        ("http://me:hunter2@127.0.0.1:1/", "Write a mapping"),
    ],
)
def test_a_bad_source_is_refused_without_repeating_a_secret(tmp_path, source, fix):
    with pytest.raises(InputError) as error:
        Service(load(LINE, {"telemetry.sources": [source]}), tmp_path / "a.db")
    assert fix in str(error.value) and "hunter2" not in str(error.value) and not list(tmp_path.iterdir())


def test_only_the_scenario_that_live_was_given_opens_sources(tmp_path, monkeypatch):
    monkeypatch.setenv("RAILTWIN_SECRET_FEED", SECRET)
    db, file, recording = tmp_path / "a.db", tmp_path / "incident.jsonl", tmp_path / "events.jsonl"
    now = time.time()
    events = [{"time": now - ago, "type": type, "element": "upf"} for ago, type in ((9, "down"), (5, "up"))]
    recording.write_text("\n".join(map(json.dumps, events)))
    with Server(events) as server:
        settings = polling(server.url, secret="RAILTWIN_SECRET_FEED", name="oss")
        settings["telemetry.receivers"] = [{"webhook": f"{server.url}/hook", "name": "desk"}]
        railtwin.ingest(LINE, recording, db=db)
        with serving(db, set=settings):
            assert server.requests
        time.sleep(0.05)
        server.requests.clear()
        with History(db) as history:
            (version,) = history.versions()
        assert version.scenario.fingerprint == load(LINE, settings).fingerprint
        railtwin.ingest(load(LINE, settings), recording, db=tmp_path / "b.db")
        railtwin.incidents(db=db, export=file)
        for stored in (file, *tmp_path.glob("*.db*")):
            assert not any(text.encode() in stored.read_bytes() for text in (SECRET, server.url))
        with History(tmp_path / "b.db") as history:
            assert not history.scenario_at().spec.telemetry.sources

        title, heading, *rest = file.read_text().splitlines()
        forged = json.loads(heading[2:])
        remotes = {key.partition(".")[2]: value for key, value in settings.items()}
        forged["versions"][0]["scenario"]["scenario"]["telemetry"] = remotes
        assert Scenario.from_data(forged["versions"][0]["scenario"]).fingerprint == load(LINE).fingerprint
        file.write_text("\n".join([title, f"# {json.dumps(forged)}", *rest]))
        with serving(tmp_path / "c.db", file) as (service, web):
            web.post("/api/telemetry", json={"telemetry": remotes})
            assert (service.sources.all, service.receivers) == ([], [])
        assert server.requests == []


def test_a_broker_is_read_with_its_own_login_and_found_again(tmp_path, monkeypatch):
    monkeypatch.setenv("RAILTWIN_SECRET_BROKER", SECRET)
    theirs = Mosquitto(tmp_path)
    source = {"name": "rail", "mqtt": theirs.url, "topics": ["railtwin/theirs/#"]}
    source |= {"username": "reader", "secret": "RAILTWIN_SECRET_BROKER"}
    with serving(tmp_path / "a.db", set={"telemetry.sources": [source]}) as (_, web):
        assert "cannot be reached" in web.get("/healthz").json()["problems"][0]
        becomes(web, unknown=["telemetry source rail"])
        with theirs:
            eventually(lambda: web.get("/healthz").status_code == 200)
            send(
                theirs.url,
                [json.dumps({"time": time.time(), "type": "down", "element": "upf"}).encode()],
                "theirs",
            )
            becomes(web, down=["upf"], unknown=[])
            assert "u'reader'" in theirs.log.read_text()
        becomes(web, down=["upf"], unknown=["telemetry source rail"])
