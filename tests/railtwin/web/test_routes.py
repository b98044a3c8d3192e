"""What the dashboard's routes refuse, and `view`."""

import io
import json
import signal
import zipfile

import pytest

from railtwin import analyze, ingest, load
from railtwin.web.dashboard import watching
from railtwin.web.dashboard.designs import scenario_file
from railtwin.web.dashboard.workers import Context
from tests.support.live import Command, event, serving
from tests.support.servers import eventually
from twin.scenario import Scenario


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("routes") / "twin.db") as (_, client):
        yield client


def first_frame(web):
    with web.stream("GET", "/ui/frames") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        return json.loads(next(stream.iter_lines()).removeprefix("data: "))


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("exact", {"changes": {"sites.file": 1}}, 400),
        ("exact", {"changes": {"sites.count": "sites.csv"}}, 422),
        ("exact", {"set": ["track.gtfs=feed.zip"]}, 422),
        ("exact", {"changes": {"sites.count": 50_000}}, 400),
        ("exact", {"changes": {"sites.count": 12.5}}, 400),
        ("scenario", {"changes": {"sites.radius": "NaN"}}, 400),
        ("studies", {"kind": "simulation", "years": 1e6, "runs": 1}, 422),
        ("studies", {"kind": "simulation", "years": 1, "runs": 1, "events": "out.jsonl"}, 422),
        ("studies", {"kind": "stress", "seconds": 1, "runs": 10**6}, 422),
        ("studies", {"kind": "sweep", "parameter": "sites.file", "first": 1, "last": 2, "steps": 2}, 400),
        ("playbacks", {"file": "incident.json"}, 422),
        ("what-ifs", {"changes": {"autoscaler.file": 0}}, 400),
        ("what-ifs", {"suggestion": {"job": "none", "index": 0}}, 404),
        ("faults", {"element": "upf"}, 404),  # only the demo takes faults
    ],
)
def test_a_request_names_no_file_and_starts_no_unbounded_work(web, path, body, status):
    answer = web.post(f"/ui/{path}", json=body)
    assert answer.status_code == status and answer.json()["detail"]


def test_only_the_pages_own_files_are_served(web):
    assert web.get("/ui/static/live/view.js").headers["content-type"].startswith("text/javascript")
    assert [web.get(f"/ui/static/{name}").status_code for name in ("..%2Fapp.py", "live", "")] == [404] * 3


def test_a_name_that_is_not_an_element_is_explained(web):
    answer = web.get("/ui/detail", params={"kind": "element", "id": "upv"})
    assert answer.status_code == 400 and 'Did you mean "upf"?' in answer.json()["detail"]


def test_the_schema_marks_the_pages_routes_as_not_stable(web):
    schema = web.read("/openapi.json")
    for path, methods in schema["paths"].items():
        for operation in methods.values():
            assert operation["description"]
            assert (operation.get("tags") == ["dashboard (not stable)"]) == path.startswith("/ui/")
    assert "may change" in schema["tags"][0]["description"]


def test_open_pages_cannot_take_every_connection(web, monkeypatch):
    monkeypatch.setattr(watching, "MOST_STREAMS", 1)
    with web.stream("GET", "/ui/frames") as stream:
        lines = stream.iter_lines()
        next(lines)
        assert web.get("/ui/frames").status_code == 503

    def is_free():
        with web.stream("GET", "/ui/frames") as again:
            return again.status_code == 200

    eventually(is_free)


def test_a_scenario_with_a_timetable_is_downloaded_whole(tmp_path):
    scenario = Scenario.from_data(load("branch-line").to_data())
    file = scenario_file({"sites.radius": "5 km"}, Context(scenario, "", ""), None).file
    zipfile.ZipFile(io.BytesIO(file.content)).extractall(tmp_path)
    expected = analyze(load("branch-line", {"sites.radius": "5 km"})).connection
    assert file.name == "scenario.zip" and analyze(tmp_path / "scenario.yaml").connection == expected


def test_view_serves_a_record_and_leaves_it_as_it_was(tmp_path, monkeypatch):
    lines = [event(0, "down", element="du-5/server-1"), event(9, "position", train="7", km=36.4)]
    (tmp_path / "day.jsonl").write_bytes(b"\n".join(lines))
    ingest("reference-line", tmp_path / "day.jsonl", db=(db := tmp_path / "day.db"))
    before = db.read_bytes()
    monkeypatch.setenv("RAILTWIN_TOKEN", token := "sixteen-or-more-characters")
    with Command("view", "--db", db) as view:
        assert [view.web.get(path).status_code for path in ("/", "/ui/frames")] == [401, 401]
        view.web.headers["Authorization"] = f"Bearer {token}"
        frame = first_frame(view.web)
        assert view.web.read("/ui/opening")["mode"] == "record" and frame["pace"] == 0
        assert frame["headline"]["value"] == "1 of 1 train cut off"
        assert [alert["text"] for alert in frame["alerts"]] == ["du-5 (km 36.4) is down (du-5/server-1)."]
        assert [entry["text"] for entry in frame["events"]] == ["du-5/server-1 failed"]
        assert view.web.post("/api/telemetry", content=lines[0]).status_code == 404
        assert view.ends(signal.SIGTERM) == 0
    assert db.read_bytes() == before


def test_view_refuses_a_missing_record_and_an_open_address(cli, tmp_path):
    missing = cli("view", "--db", tmp_path / "none.db")
    assert missing.status == 2 and "none.db" in missing.err and not (tmp_path / "none.db").exists()
    exposed = cli("view", "--db", tmp_path / "none.db", "--host", "0.0.0.0")
    assert exposed.status == 2 and "RAILTWIN_TOKEN" in exposed.err
