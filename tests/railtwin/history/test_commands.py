"""`ingest`, `state`, `kpis` and `rejected`, as a user meets them."""

import csv
import io
import json
import shutil
import sys
from pathlib import Path

import pytest

import railtwin
from tests.support.databases import on_server
from tests.support.fixtures import ROOT
from tests.support.histories import at

TRIP = [at(30 * step, "position", train="A", km=30 + step) for step in range(11)]
FAULT = [at(100, "down", element="upf"), at(110, "up", element="upf")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def save(events, name="events.jsonl", encoding="utf-8"):
    with open(name, "w", encoding=encoding) as file:
        file.writelines(json.dumps(event.to_json()) + "\n" for event in events)
    return name


def test_files_in_any_order_and_standard_input(cli, db, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(json.dumps(FAULT[0].to_json()).encode())))
    files = save(TRIP[::-1], "trains.jsonl", "utf-16"), "-", save(FAULT)
    added = cli("ingest", "reference-line", *files, "--db", db, "--json").json
    assert (added["messages"], added["events"], added["duplicates"]) == (14, 13, 1)
    state = cli("state", "--db", db, "--at", "2026-03-02T09:01:45+01:00", "--json").json
    assert (state["time"], state["down"], state["network_up"]) == ("2026-03-02T08:01:45Z", ["upf"], False)
    assert [(train["km"], train["site"], train["connected"]) for train in state["trains"]] == [
        (33.5, "5", False)
    ]
    assert cli("kpis", "--db", db, "--strict").status == 1
    assert cli("kpis", "--db", db, "--strict", "--last", "3min").status == 0


def test_the_figures_as_a_table_and_a_spreadsheet(cli):
    link, beat = at(105, "link", train="A", connected=True), at(0, "heartbeat", element="amf", interval=100.0)
    cli("ingest", "reference-line", save([*TRIP, *FAULT, link, beat]), "--db", "twin.db")
    shown = cli("kpis", "--db", "twin.db", "--csv", "kpis.csv", "--report", "kpis.html").out
    assert "<h1>Reference line</h1>" in Path("kpis.html").read_text(encoding="utf-8")
    assert "train-control misses availability and MTTF" in shown
    assert "For 150 s the state of some element was unknown" in shown
    with open("kpis.csv", encoding="utf-8-sig") as file:
        network, connection, control, _ = csv.DictReader(file)
    assert (float(network["blind_s"]), float(connection["link.agreement"])) == (150, 0)
    assert (control["scope"], float(control["downtime_s"])) == ("train-control", 9.5)


def test_a_moment_outside_the_record_says_so(cli):
    cli("ingest", "reference-line", save(FAULT), "--db", "twin.db")
    before = railtwin.state("twin.db", at="2020-01-01T00:00:00Z")
    assert before.network_up is None
    assert "The record begins at 2026-03-02T08:01:40Z" in str(before)
    assert "The record ends at" in str(railtwin.state("twin.db", at="2030-01-01T00:00:00Z"))
    assert "Nothing was recorded in that period" in str(
        railtwin.kpis("twin.db", start="2030-01-01T00:00:00Z")
    )


def test_mending_the_mapping(cli):
    file = save([*TRIP, *(event._replace(element="gw") for event in FAULT), at(4e9, "down", element="upf")])
    assert (
        "The first is events.jsonl:12: Unmapped: gw"
        in cli("ingest", "reference-line", file, "--db", "t.db").out
    )
    listed = cli("rejected", "--db", "t.db", "--limit", 1, "--json").json
    assert (listed["rejected"], listed["names"]) == (1, {"gw": 2})
    assert [(m["source"], "in the future" in m["rejected"][0]) for m in listed["messages"]] == [
        (f"{file}:14", True)
    ]
    mended = cli("rejected", "--db", "t.db", "--reread", "reference-line", "--set", "telemetry.names.gw=upf")
    assert "gave 2 new events" in mended.out
    result = railtwin.kpis("t.db")
    assert (result.end, result.rejected, result.unmapped) == ("2026-03-02T08:05:00Z", 1, 0)
    assert result.connection.downtime_s == 10


def test_measured_traffic_gives_utilisation_and_latency():
    """One M/M/2 queue, which is M/M/1 while a pod is down."""
    pods = {"replicas": 2, "cpu": 1, "work": {"exponential": "10 ms"}}
    upf = {"role": "core", "cluster": "central", "microservices": {"forward": pods}}
    cluster = {"nodes": 2, "cpu": 4}
    line = railtwin.load("reference-line", {"clusters.central": cluster, "functions.upf": upf})
    rates = [
        at(time, "traffic", service="train-control", site="5", rate=r)
        for time, r in [(10, 100.0), (20, 50.0)]
    ]
    railtwin.ingest(line, save([TRIP[0], *rates, at(30, "down", element="upf/forward-1")]), db="twin.db")
    loads = [
        railtwin.kpis("twin.db", end=f"2026-03-02T08:00:{end}Z").services for end in ("05", "15", "25", "30")
    ]
    found = [(load["train-control"].utilisation, load["train-control"].expected_latency_ms) for load in loads]
    assert found == [(None, None), *map(pytest.approx, [(0.5, 40 / 3), (0.25, 32 / 3), (0.5, 20)])]
    assert loads[-1]["emergency-voice"].utilisation is None
    assert "upf/forward" in str(railtwin.kpis("twin.db"))


def test_a_database_outlives_its_source_files(db, folder):
    source = shutil.copytree(ROOT / "configs", folder / "source")
    line = railtwin.load(source / "branch-line.yaml")
    route = next(iter(line.railway.routes.values()))
    lon, lat = line.railway.projection.to_degrees(*route.point(3000))
    railtwin.ingest(line, save([at(0, "position", train="A", lat=lat, lon=lon), FAULT[0]]), db=db)
    shutil.rmtree(source)
    (train,) = railtwin.state(db).trains
    assert (train.km, train.lat, train.cause) == (pytest.approx(3, abs=1e-3), pytest.approx(lat), ["upf"])


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("state --db twim.db", "twim.db: holds no history"),
        ("rejected --db twim.db --reread reference-line", "twim.db: holds no history"),
        ("kpis --db twin.db --twin defualt", 'Did you mean "default"'),
        ("rejected --db twin.db --twin other --reread reference-line", 'no twin "other"'),
        ("kpis --db events.jsonl", "is not a SQLite database"),
        ("kpis --db .", "is a folder"),
        ("kpis --db mysql://host/name", "mysql is not supported"),
        ("kpis --db sqlite://twin.db", "three slashes"),
        ("kpis --db postgresql://me:secret@x@127.0.0.1/name", "%40"),
        ("state --db twin.db --at 9999-12-31T23:00Z", "before the year 2200"),
        ("kpis --db twin.db --from 2026-03-02T25:00", "--from: "),
        ("kpis --db twin.db --from 2026-03-02T08:00Z --to 2026-03-01T08:00Z", "is not before --to"),
        ("kpis --db twin.db --from 2026-03-02T08:00Z --last 1h", "Leave one of them out"),
        ("ingest reference-line events.jsonl absent.jsonl --db new.db", "absent.jsonl: cannot be read"),
        ("ingest reference-line events.jsonl --db absent/new.db", "Make the folder first"),
        ("ingest reference-line events.jsonl --db new.db --twin a/b", "is not a twin's name"),
        ("ingest reference-line twin.db --db events.jsonl", "is not a SQLite database"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_nothing(cli, folder, recorded, command, complaint):
    shutil.copytree(recorded, folder, dirs_exist_ok=True)
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    done = cli(*command.split())
    assert (done.status, done.out) == (2, "")
    assert complaint in done.err and "secret" not in done.err
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    railtwin.ingest("reference-line", save(FAULT, folder / "events.jsonl"), db=folder / "twin.db")
    return folder


def test_a_mistyped_database_on_a_server(cli, postgres):
    assert "holds no history" in cli("state", "--db", postgres).err
    done = cli("state", "--db", on_server("dbname=railtwin_absent"))
    assert (done.status, 'has no database "railtwin_absent"' in done.err) == (2, True)


def test_real_telemetry_of_every_format_together(shared):
    data = shared / "data"
    files = [
        file for name in ("ves", "alertmanager", "kubernetes") for file in sorted((data / name).iterdir())
    ]
    line = railtwin.load("reference-line", {"telemetry.names": {"*": "ru-1"}})
    for twin, order in (("forwards", files), ("backwards", files[::-1] * 2)):
        railtwin.ingest(line, order, db="twin.db", twin=twin)
    result = railtwin.kpis("twin.db", twin="forwards")
    assert result.model_dump() == railtwin.kpis("twin.db", twin="backwards").model_dump()
    assert (result.events > 15, result.unmapped) == (True, 0)
