import re
import shlex
import signal
import threading
import time
from contextlib import closing

import orjson
import pytest

from railtwin import load
from railtwin.api.kpis import kpis
from railtwin.history.recorder import Recorder
from railtwin.service.demo import _unconnected
from railtwin.service.demo_railway import SimulatedRailway
from railtwin.service.demo_script import SCRIPT
from storage.log import Message
from tests.support.live import Command
from tests.support.servers import eventually
from twin.errors import InputError
from twin.parsing.times import parse_time


def test_a_newcomer_sees_a_failure_and_its_cost_and_can_replay_it(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Command("demo", "--speed", "120") as demo:
        demo.prints("a fictional railway")
        demo.prints("trains on the line")
        past = demo.web.read("/api/kpis")["connection"]["downtime_s"]
        while demo.web.read("/api/kpis")["connection"]["downtime_s"] == past:  # an alert may pass unprinted
            time.sleep(0.2)
        assert demo.web.read("/healthz")["rejected"] == 0
        assert demo.ends(signal.SIGINT) == 0
    assert "Traceback" not in demo.printed
    first = kpis("demo.db")
    assert kpis("demo.db", last="1 h").connection.outages >= 1
    assert all(service.meets for service in first.services.values())
    for line in re.findall(r"^  railtwin ((?:incidents|replay) .*)", demo.printed, re.MULTILINE):
        assert cli(*shlex.split(line)).status == 0

    again = cli("demo", "cloud-line", "--for", "0.5s", "--port", 0, "--json")
    assert again.json["events"] == kpis("demo-2.db").events > 0
    third = cli("demo", "one-function", "--for", "0.2s", "--port", 0, "--db", "demo.db")
    assert "--twin default-2" in third.out
    assert kpis("demo.db").to_json() == first.to_json()


def test_a_refused_option_leaves_no_file(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for flag, value in [("--port", 70000), ("--twin", "a/b"), ("--speed", 0)]:
        done = cli("demo", flag, value)
        assert done.status == 2 and done.err.startswith(flag)
    assert not list(tmp_path.iterdir())


class Outbox(list):
    """Stands in for a publisher, and stops the railway once `enough` says so."""

    def __init__(self, enough):
        self.enough, self.stopping = enough, threading.Event()

    def send(self, topic, payload):
        self.append(orjson.loads(payload))
        if self.enough(self):
            self.stopping.set()


def test_the_demo_opens_healthy_on_a_month_with_incidents_then_loses_a_train_and_recovers(tmp_path):
    scenario = load("demo-line")
    with (
        closing(SimulatedRailway(scenario, 1000, 0, SCRIPT)) as railway,
        Recorder(scenario, tmp_path / "demo.db") as recorder,
    ):
        assert recorder.load(railway.past()).rejected == 0
        month, state, opens = recorder.kpis(), recorder.state(), railway.start
        assert parse_time(month.end) - parse_time(month.start) == SCRIPT.past
        assert all(0.2 < s.budget_left_s / s.budget_s < 1 for s in month.services.values())
        assert state.down == ["power-9/mains-1"] and state.degraded == ["power-9"] and len(state.works) == 1
        assert [train.connected for train in state.trains] == [True] * 3
        causes = {part for span in recorder.spans(["outage"], 0, opens) for part in span.outage().cause}
        assert causes >= {"ru-6/radio-1", "link-3-4", "power-10/mains-1", "upf/forward-2"}

        outbox = Outbox(lambda sent: parse_time(sent[-1]["time"]) > opens + 1500)
        railway.run(outbox, "", outbox.stopping)
        recorder.record([Message(orjson.dumps(list(outbox)), "", None)])
        outages = [span.outage() for span in recorder.spans(["outage"], opens, opens + 1500)]
        assert {(o.train, o.cause, 200 < o.start - opens < 500) for o in outages} == {
            ("713", ("ru-13/radio-1",), True)
        }
        assert recorder.state().down == []


def test_the_demo_of_a_real_railway_calls_none_of_its_operators():
    receiver = {"webhook": "http://127.0.0.1:9/alerts"}
    scenario = load("reference-line", {"telemetry": {"receivers": [receiver], "topics": ["ves/#"]}})
    telemetry = _unconnected(scenario).spec.telemetry
    assert scenario.spec.telemetry.receivers and not (telemetry.receivers or telemetry.topics)


def test_simulated_time_never_passes_the_wall_clock(monkeypatch):
    with closing(SimulatedRailway(load("cloud-line"), 1000, 0)) as railway:
        monkeypatch.setattr(time, "time", lambda: railway.start + 32)
        outbox = Outbox(lambda sent: False)
        thread = threading.Thread(target=railway.run, args=(outbox, "", outbox.stopping))
        thread.start()
        try:
            eventually(lambda: outbox and railway.now() == railway.start + 32 and railway.speed == 1)
        finally:
            outbox.stopping.set()
            thread.join()
    assert max(parse_time(item["time"]) for item in outbox) <= railway.now() <= railway.start + 32


def test_an_injected_fault_is_reported_and_repaired():
    with closing(SimulatedRailway(load("cloud-line"), 1000, 0)) as railway:
        for element, lasts in (("ru-99", None), ("ru-9", -1), ("ru-9", float("nan"))):
            with pytest.raises(InputError):
                railway.inject(element, lasts)
        railway.inject("ru-9", 42)
        outbox = Outbox(lambda sent: parse_time(sent[-1]["time"]) > railway.start + 50)
        railway.run(outbox, "", outbox.stopping)
    told = [(e["type"], parse_time(e["time"]) - railway.start) for e in outbox if e.get("element") == "ru-9"]
    assert told == [("down", 0), ("up", 42)]
