"""Alerts and metrics on their way out: to a webhook, a real Alertmanager and a real Prometheus."""

import json
import re
import subprocess
import threading
import time

from tests.support.fixtures import ROOT
from tests.support.live import serving
from tests.support.remotes import Server, alertmanager, running
from tests.support.servers import eventually, free_port, installed
from twin.parsing.times import format_time
from twin.parsing.yamltext import parse_yaml

RULES = ROOT / "deploy" / "prometheus-rules.yml"


def report(web, type, element="upf"):
    web.post(
        "/api/telemetry", json={"time": time.time(), "type": type, "element": element}
    ).raise_for_status()


def in_force(web, id):
    return id in [alert["id"] for alert in web.read("/api/alerts")]


def test_a_webhook_hears_each_change_in_order_however_slow_it_is(tmp_path, monkeypatch):
    released, taken = threading.Event(), []

    def take(request):
        taken.append(json.loads(request.body))
        return b""

    def heard(id):
        return [alert["status"] for alert in taken if alert["id"] == id]

    with Server(lambda _: released.wait() and (503, b"", {})) as hook:
        monkeypatch.setenv("RAILTWIN_SECRET_HOOK", f"{hook.url}/hunter2")
        settings = {"telemetry.receivers": [{"webhook": "RAILTWIN_SECRET_HOOK", "name": "desk"}]}
        with serving(tmp_path / "a.db", set=settings) as (service, web):
            (receiver,) = service.receivers
            for type in ("down", "up"):  # while the first call hangs
                report(web, type)
                eventually(lambda type=type: in_force(web, "down/upf") == (type == "down"))
                eventually(lambda: hook.requests and "down/upf" in receiver.in_force)
            released.set()
            eventually(lambda: in_force(web, "receiver_lost/desk"))
            health = web.get("/healthz")
            assert health.status_code == 503 and "503" in health.text and "hunter2" not in health.text
            hook.answer = take
            eventually(lambda: heard("down/upf") == ["raised", "cleared"])
            eventually(lambda: web.get("/healthz").status_code == 200)
            report(web, "down", "ru-1")
            eventually(lambda: heard("down/ru-1"))
            hook.answer = 500, b"", {}
            report(web, "up", "ru-1")
            eventually(lambda: not in_force(web, "down/ru-1"))
        hook.answer = take
        with serving(tmp_path / "a.db", set=settings):
            eventually(lambda: heard("down/ru-1") == ["raised", "cleared"])
    assert taken[0]["twin"] == "default" and hook.requests[0].path == "/hunter2"


def test_a_real_alertmanager_as_source_and_receiver(tmp_path):
    url = f"http://127.0.0.1:{(port := free_port())}"
    settings = {
        "telemetry.sources": [{"poll": f"{url}/api/v2/alerts", "every": "100 ms", "name": "alerts"}],
        "telemetry.receivers": [{"alertmanager": url}],
    }
    with serving(tmp_path / "a.db", set=settings) as (_, web):
        eventually(lambda: len(web.get("/healthz").json()["problems"]) == 2)
        with alertmanager(tmp_path, port) as manager:

            def fire(seconds):
                times = {"startsAt": started, "endsAt": format_time(time.time() + seconds)}
                manager.post(
                    "/api/v2/alerts", json=[{"labels": {"element": "ru-5"}, **times}]
                ).raise_for_status()

            def ours():
                listed = manager.get("/api/v2/alerts").json()
                return {item["labels"]["id"]: item for item in listed if "id" in item["labels"]}

            started = format_time(time.time() - 1)
            matchers = [{"name": "element", "value": "ru-5", "isRegex": False}]
            silence = {"matchers": matchers, "startsAt": started, "endsAt": format_time(time.time() + 600)}
            manager.post(
                "/api/v2/silences", json=silence | {"createdBy": "a", "comment": "b"}
            ).raise_for_status()
            fire(600)
            eventually(lambda: list(ours()) == ["down/ru-5"])
            alert = ours()["down/ru-5"]
            assert (
                alert["labels"]["alertname"] == "RailtwinDown"
                and "is down" in alert["annotations"]["summary"]
            )
            fire(0)  # the twin's own alert, which names the element too, must not hold it down
            eventually(lambda: not ours())
            assert web.read("/api/state")["down"] == [] and web.read("/healthz")["unmapped"] == 0


def test_the_rules_and_the_dashboard_work_in_a_real_prometheus(tmp_path):
    program, port = installed("prometheus"), free_port()
    subprocess.run([installed("promtool"), "check", "rules", "--lint-fatal", RULES], check=True)
    rules = [rule for group in parse_yaml(RULES.read_text(), "")[0]["groups"] for rule in group["rules"]]
    panels = json.loads((ROOT / "deploy" / "grafana-dashboard.json").read_text())["panels"]
    shown = [target["expr"] for panel in panels for target in panel["targets"]]
    with Server((500, b"", {})) as broken:
        settings = {
            "telemetry.sources": [{"poll": broken.url}],
            "telemetry.receivers": [{"webhook": broken.url}],
        }
        settings["services"] = {"data": {"availability": "99.99 %"}}
        with serving(tmp_path / "a.db", "self-healing", settings) as (service, web):
            web.post("/api/telemetry", json={"time": time.time() - 60, "type": "down", "element": "vnf"})
            eventually(lambda: 'railtwin_meets{scope="service"' in web.get("/metrics").text)
            served = web.get("/metrics").text
            used = set(
                re.findall(r"railtwin_\w+\b(?!\()", " ".join(shown + [rule["expr"] for rule in rules]))
            )
            assert used <= set(re.findall(r"^railtwin_\w+", served, re.MULTILINE))
            subprocess.run(["promtool", "check", "metrics"], input=served, text=True, check=True)
            job = {"job_name": "railtwin", "static_configs": [{"targets": [f"127.0.0.1:{service.web.port}"]}]}
            often = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
            config = {"global": often, "rule_files": [str(RULES)], "scrape_configs": [job]}
            (tmp_path / "prometheus.yml").write_text(json.dumps(config))
            options = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"]
            command = [program, *options, f"--web.listen-address=127.0.0.1:{port}"]
            with running(command, f"http://127.0.0.1:{port}/-/ready", tmp_path / "log") as prometheus:

                def query(text):
                    text = text.replace("$twin", "default").replace("$window", "24h")
                    return prometheus.get("/api/v1/query", params={"query": text}).json()["data"]["result"]

                expected = {"SourceDown", "ReceiverDown", "Blind", "TrainsCutOff", "MissedOver30Days"}
                pending = lambda: {item["metric"]["alertname"][8:] for item in query("ALERTS")}  # noqa: E731
                eventually(lambda: time.sleep(0.3) or (pending() >= expected and "Gone" not in pending()))
                assert eventually(lambda: all(map(query, shown)), 10)
                assert query(shown[0])[0]["value"][1] == "0"  # "Out of date"
