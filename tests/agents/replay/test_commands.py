"""Suggestions, saved what-ifs, exported files and reports, as a user meets them."""

import csv
import shutil

import pytest
from pytest import approx

from railtwin.api.analyze import analyze
from railtwin.api.incidents import incidents
from railtwin.api.ingest import ingest
from railtwin.api.kpis import kpis
from railtwin.api.publish import publish
from railtwin.api.replay import replay
from railtwin.history.file_record import find_incident, shipped_incidents
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from tests.support.databases import db  # noqa: F401
from tests.support.histories import at, message
from tests.support.incidents import DU_5, LINE, down, trip
from tests.support.live import listening
from tests.support.servers import eventually
from twin.errors import InputError

SERVER_DOWN = find_incident("server-down")


def test_suggestions_are_ranked_by_what_they_save_for_their_cost():
    found = replay(file="server-down", incident=DU_5, suggest=True).suggestions
    assert [(item.change, item.cost) for item in found[:3]] == [
        ("One more server in du-5", 8),
        ("One more server in each du", 96),
        ("A new site between each two", 759),
    ]
    assert found[0].saved_s_per_cost == approx(226.443636 / 8)
    assert found[0].long_run_saved_a_year_s < found[1].long_run_saved_a_year_s / 10
    before = analyze(LINE).connection.as_switched().downtime_a_year_s
    for item in found[2:]:
        tried = replay(file="server-down", incident=DU_5, set=item.set, paths=False)
        assert item.saved_s == approx(
            tried.recorded.connection.downtime_s - tried.what_if.connection.downtime_s
        )
        after = analyze(load(LINE, item.set)).connection.as_switched().downtime_a_year_s
        assert item.long_run_saved_a_year_s == approx(before - after)


def test_the_long_run_gain_counts_crews():
    result = replay(file="one-crew", suggest=True, runs=1, paths=False)
    crew = next(item for item in result.suggestions if "crews.field.count" in item.set[0])
    assert crew.long_run_saved_a_year_s > 0


def test_a_long_run_gain_without_switching_says_so(monkeypatch):
    monkeypatch.setattr("twin.exact.switching.estimate._MOST_CELLS", 1)
    result = replay(file="server-down", suggest=True, runs=1, paths=False)
    assert result.suggestions[0].long_run_saved_a_year_s > 0
    assert any("gains are with ideal switching" in text and "cells" in text for text in result.assumptions)


def test_a_suggestion_that_does_harm_in_the_long_run_is_flagged():
    result = replay(file="node-lost", suggest=True, runs=3, paths=False)
    assert result.suggestions[0].long_run_saved_a_year_s < 0
    assert "does harm in the long run: One more phy pod" in str(result)


def test_a_surge_under_another_autoscaler(cli):
    result = cli("replay", "traffic-surge", "--set", "autoscaler.policy=threshold", "--json").json
    before, after = (result[side]["traffic"] for side in ("recorded", "what_if"))
    assert before["packets"] == after["packets"] == approx(10 * (35_000 + 25 * 2640), rel=0.01)
    assert before["services"]["data"]["acceptance"] < 0.9 < 0.99 < after["services"]["data"]["acceptance"]
    assert before["cpu_seconds"] == approx(90 * 60) and after["cpu_seconds"] > 1.5 * before["cpu_seconds"]


def test_what_ifs_are_saved_and_compared_beside_a_writer(cli, db):  # noqa: F811
    ingest(LINE, SERVER_DOWN, db=db)
    with Recorder(LINE, db) as writer:
        before = kpis(db)
        wider = cli("replay", "--db", db, "--set", "sites.radius=7 km", "--save", "wider", "--json").json
        assert kpis(db).to_json() == before.to_json()
        writer.record([message(at(9000, "down", element="upf"))])
        assert cli("replay", "--db", db, "--without", "du-5", "--save", "spared").status == 0
    saved = cli("what-ifs", "--db", db, "--json").json["what_ifs"]
    assert [item["name"] for item in saved] == ["wider", "spared"]
    assert saved[0]["result"]["what_if"] == wider["what_if"] | {"paths": []}
    compared = cli("what-ifs", "--db", db, "wider", "spared").out
    assert "124.4 s" in compared and "records differ" in compared
    assert '"wider" is taken' in cli("replay", "--db", db, "--save", "wider").err
    assert cli("what-ifs", "--db", db, "--delete", "wider").status == 0
    assert 'no what-if is saved as "wider"' in cli("what-ifs", "--db", db, "wider").err


def test_an_exported_incident_needs_nothing_else(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("connectors.files.incidents._WIDTH", 70)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    (tmp_path / "home/sites.csv").write_text("id,km\n" + "".join(f"s{n},{n * 9}\n" for n in range(12)))
    scenario = load(LINE, {"sites": {"file": "home/sites.csv", "radius": "5 km"}})
    events = [
        *down("amf/server-1", -(10**6)),
        *trip("Zürich 1", 0),
        *down("ru-s4", 300, 1700),
        *trip("B", 10**5),
    ]
    with Recorder(scenario, "home/twin.db") as recorder:
        recorder.load(map(message, events))
    here = incidents("home/twin.db").incidents[1]
    asked = ("--set", "sites.radius=6 km", "--json")
    expected = cli("replay", "--db", "home/twin.db", "--incident", here.id, *asked).json
    assert (
        cli("incidents", "--db", "home/twin.db", "--incident", here.id, "--export", "out.jsonl").status == 0
    )
    assert (
        "the record is read from" in cli("incidents", "--db", "home/twin.db", "--export", "home/twin.db").err
    )
    shutil.rmtree("home")
    assert cli("replay", "out.jsonl", *asked).json == expected
    assert incidents(file="out.jsonl").incidents == [here]
    assert cli("ingest", "out.jsonl", "out.jsonl", "--db", "again.db", "--json").json["rejected"] == 0
    assert kpis("again.db").connection.downtime_s == here.downtime_s


def test_an_incident_plays_into_a_broker(mosquitto):
    with listening(mosquitto.url, "railtwin/default/telemetry/#") as heard:
        assert publish("server-down", broker=mosquitto.url, speed=10**5).messages == 190
        eventually(lambda: len(heard) == 190)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.split("\n", 2)[2], "not an incident that railtwin exported"),
        (lambda text: "", "not an incident that railtwin exported"),
        (lambda text: text.replace("format 1", "format 2"), "newer railtwin"),
        (lambda text: text[:300], "damaged heading"),
        (lambda text: text.replace('"parts"', '"pars"'), "damaged heading"),
        (lambda text: text.replace('"km": 5.0', '"km": "x"', 1), r"broken.jsonl:7: .*Correct the line"),
        (lambda text: text[: text.rindex("\n", 0, 9000)], "is cut short"),
    ],
)
def test_a_broken_file_gets_a_message(damage, message, tmp_path):
    (tmp_path / "broken.jsonl").write_text(damage(SERVER_DOWN.read_text()))
    with pytest.raises(InputError, match=message):
        replay(file=tmp_path / "broken.jsonl")


@pytest.mark.parametrize("name", shipped_incidents())
def test_each_shipped_incident_replays(name):
    result = replay(file=name)
    assert result.what_if == result.recorded and shipped_incidents()[name]


def test_no_record_gets_a_message(cli, tmp_path):
    assert "node-lost, one-crew, server-down" in cli("replay").err
    assert 'Did you mean "server-down"' in cli("incidents", "servers-down").err
    Recorder(LINE, tmp_path / "new.db").close()
    done = cli("replay", "--db", tmp_path / "new.db")
    assert (done.status, "no event has been recorded yet" in done.err) == (2, True)


def test_the_report_and_the_sheet(cli, page, tmp_path):
    report, sheet = tmp_path / "replay.html", tmp_path / "replay.csv"
    done = cli("replay", "server-down", "--set", "sites.radius=7 km", "--report", report, "--csv", sheet)
    assert "124.4 s, against 232.4 s: 108 s less" in done.out
    rows = {
        (row["train"], row["scope"]): row for row in csv.DictReader(sheet.read_text("utf-8-sig").splitlines())
    }
    assert float(rows["IC 102", "train-control"]["what_if.downtime_s"]) == approx(42.630909)
    assert float(rows["", "connection"]["recorded.downtime_s"]) == approx(232.443636)
    page.goto(report.as_uri())
    page.wait_for_function("document.querySelectorAll('.js-plotly-plot .scatterlayer .trace').length == 6")
    assert "railtwin replay server-down --from" in page.text_content("#command")
