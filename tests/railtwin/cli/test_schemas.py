import json

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML
from typer.main import get_command

import railtwin
from agents.live.alerts import alert
from connectors.formats.native import _READERS
from railtwin.cli import app
from railtwin.cli.schemas import NAMES, json_schema
from railtwin.examples import FOLDER

FAULT = "faults=[{element: upf/app-1, at: 5 min, for: 1 min}]"
SITES = ("--vary", "sites.count=15,16")


def validator(name):
    schema = json.loads(json.dumps(json_schema(name)))
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def read(file):
    return json.loads(json.dumps(YAML(typ="safe").load(file), default=str))


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("record")
    line = railtwin.load("reference-line", [FAULT])
    railtwin.simulate(line, faults_only=True, events=folder / "run.jsonl", db=str(folder / "run.db"))
    return folder


def test_every_command_that_prints_json_has_a_schema(cli):
    commands = get_command(app).commands
    printing = {name for name, command in commands.items() if any("--json" in p.opts for p in command.params)}
    assert printing == set(NAMES) - {"scenario", "event", "alert"}
    assert cli("schema", "alert").json["title"] == "Alert"
    assert 'Did you mean "scenario"?' in cli("schema", "scenarios").err
    for name in ("train", "publish", "live", "demo"):
        assert "schema_version" in validator(name).schema["required"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("init", "ring"),
        ("check", "reference-line"),
        ("analyze", "reference-line", "--at", "1h"),
        ("analyze", "base-station", "--at", "1h"),
        ("simulate", "reference-line", "--for", "30d", "--runs", 2),
        ("stress", "surge", "--for", "1s", "--runs", 2),
        ("explore", "reference-line", *SITES),
        ("optimize", "reference-line", *SITES),
        ("sensitivity", "radio-only", "--vary", "parts.radio.mttf=10..50 y", "--samples", 16),
        ("ingest", "reference-line", "run.jsonl", "--db", "other.db"),
        *(
            (name, "--db", "run.db")
            for name in ("state", "kpis", "rejected", "incidents", "replay", "what-ifs", "calibrate")
        ),
    ],
    ids=lambda arguments: " ".join(arguments[:2]),
)
def test_output_fits_its_schema(arguments, cli, record, monkeypatch):
    monkeypatch.chdir(record)
    printed, schema = cli(*arguments, "--json").json, validator(arguments[0])
    schema.validate(printed | {"a_later_key": 1})
    assert not schema.is_valid(printed | {"schema_version": "one"})


def test_the_examples_fit_the_scenario_schema():
    schema = validator("scenario")
    for file in FOLDER.glob("*.yaml"):
        schema.validate(read(file))
    assert schema.is_valid({"sites": [{"at": "1 km", "id": 7}], "parts": {"radio": None}})
    assert schema.is_valid(
        {"backhaul": {"links": "track"}, "track": {"tunnels": {"from": "1 km", "to": "2 km"}}}
    )
    for wrong in ({"site": {}}, {"sites": {"radius": 5}}, {"functions": {"ru": {"role": "mast"}}}):
        assert not schema.is_valid(wrong)


def test_the_reference_inputs_fit_their_schemas(shared):
    scenarios, events = validator("scenario"), validator("event")
    for file in (shared / "scenarios").glob("*.yaml"):
        scenarios.validate(read(file))
    for file in (shared / "incidents").glob("*.jsonl"):
        for line in file.read_text().splitlines():
            events.validate(json.loads(line))


def test_events_and_alerts_fit_their_schemas(record):
    schema = validator("event")
    assert set(schema.schema["properties"]["type"]["enum"]) == set(_READERS)
    for line in (record / "run.jsonl").read_text().splitlines():
        schema.validate(json.loads(line))
    assert not schema.is_valid({"time": "2026-03-02T08:00:30Z", "type": "position", "train": "1", "lat": 50})
    validator("alert").validate(json.loads(alert("down", "ru-1", "ru-1 is down.").model_dump_json()))
