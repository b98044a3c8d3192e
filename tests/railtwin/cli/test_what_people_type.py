"""Outside names, `mtbf`, bare databases, mistyped paths, completion, and times in pandas."""

import json
import shutil

import pandas as pd
import pytest

import railtwin
from railtwin.examples import FOLDER
from twin.errors import InputError
from twin.parsing.paths import suggest_path

NAMES = {"Mast Five": "du-5/server-1", "CELL-2*": "ru-2"}
EVENTS = [
    {"time": "2026-03-02T00:00:00Z", "type": "up", "element": "ru-1"},
    {"time": "2026-03-02T00:05:00.5Z", "type": "down", "element": "Mast Five"},
    {"time": "2026-03-02T01:00:00Z", "type": "up", "element": "Mast Five"},
    {"time": "2026-03-02T02:00:00Z", "type": "down", "element": "CELL-21"},
    {"time": "2026-03-02T03:00:00Z", "type": "up", "element": "ru-1"},
]


@pytest.fixture(scope="module")
def line():
    return railtwin.load("reference-line", {"telemetry": {"names": NAMES, "trains": "timetable"}})


@pytest.fixture(scope="module")
def recorded(line, tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    (folder / "monday.json").write_text(json.dumps(EVENTS))
    railtwin.ingest(line, folder / "monday.json", db=folder / "twin.db")
    return folder


@pytest.fixture
def here(recorded, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(recorded, tmp_path / "here"))
    return tmp_path / "here"


def test_an_outside_name_does_what_its_id_does(line, here):
    def fault(name):
        scenario = railtwin.load(line, {"faults": [{"element": name, "at": "5 min", "for": "1 h"}]})
        model = railtwin.model(scenario, random=False)
        model.advance("2 h")
        return model.result().connection.unavailability

    def by_hand(name):
        model = railtwin.model(line, random=False)
        model.fail(name)
        model.advance("1 h")
        model.repair("du-5/server-1")
        model.advance("1 h")
        return model.result().connection.unavailability

    def replayed(**edit):
        return railtwin.replay("twin.db", runs=1, **edit).what_if.connection.downtime_s

    uses = [
        fault,
        by_hand,
        lambda name: railtwin.impact(line, down=name, start="00:05", duration="1 h").downtime_s,
        lambda name: railtwin.coverage(line, without=[name]).rows(),
        lambda name: replayed(without=[name]),
        lambda name: replayed(repair=[f"{name}=20 min"]),
        lambda name: replayed(fail=[f"{name}@2 h=30 min"]),
    ]
    for use in uses:
        assert use("mast five") == use("du-5/server-1")
        assert use("Mast Five")
    with pytest.raises(InputError, match='Did you mean "Mast Five"'):
        by_hand("Mast Fiev")


def test_alarms_are_found_and_amended_by_an_outside_name(here):
    assert [alarm.element for alarm in railtwin.alarms("twin.db", "CELL-21").alarms] == ["ru-2"]
    assert railtwin.amend("twin.db", "clear", "CELL-21", by="me", why="Repaired").subject == "ru-2"
    assert railtwin.state("twin.db").down == []
    railtwin.amend("twin.db", "withdraw", "Mast Five", at=EVENTS[2]["time"], by="me", why="Too early")
    assert "du-5/server-1" in railtwin.state("twin.db").down


def test_the_name_of_a_pod_is_not_taken_for_its_whole_microservice():
    line = railtwin.load("cloud-line", {"telemetry.names": {"forward-*": "upf/forward"}})
    with pytest.raises(InputError, match='Name a slot, as in "upf/forward-1"'):
        railtwin.impact(line, down="forward-x7k2p", start="01:00", duration="1 h")


def test_mtbf_is_read_as_mttf_and_says_so_where_the_repair_would_matter(line):
    as_mttf, as_mtbf = (railtwin.load(line, [f"parts.server.{key}=3 y"]) for key in ("mttf", "MTBF"))
    assert as_mtbf.spec.parts["server"].lifetime == as_mttf.spec.parts["server"].lifetime
    assert railtwin.analyze(as_mtbf).connection == railtwin.analyze(as_mttf).connection
    assert railtwin.load(as_mtbf, ["parts.server.mttf=1 d"]).spec.parts["server"].lifetime.mean == 86400
    assert not as_mtbf.warnings
    assert "includes the repair" in railtwin.load(line, ["parts.server={mtbf: 1 d, mttr: 4 h}"]).warnings[0]
    with pytest.raises(InputError, match='"mttf" and "mtbf" cannot both be given'):
        railtwin.load(line, ["parts.server={mtbf: 1 y, mttf: 1 y, mttr: 4 h}"])


def test_a_database_needs_no_flag(cli, here):
    shutil.copy("twin.db", "backup")
    for command in (["kpis"], ["incidents"], ["alarms", "ru-2"], ["state", "--twin", "default"]):
        flagged = cli(*command, "--db", "twin.db", "--json").json
        for bare in ("twin.db", "backup", "sqlite:///twin.db"):
            assert cli(*command, bare, "--json").json == flagged
    assert cli("ingest", "reference-line", "new.db", "monday.json", "--json").json["events"] == 2
    assert cli("kpis", "--csv", "twin.db").status == 2  # the value of another flag is not taken
    assert cli("kpis", "twin.db", "new.db").status == 2


@pytest.mark.parametrize(
    ("meant", "command"),
    [
        ("line.yaml", "check lien.yaml"),
        ("line.yaml", "check line"),
        ("policy.json", "check surge --set autoscaler.policy=learned --set autoscaler.file=polcy.json"),
        ("masts.xlsx", "check reference-line --set sites.file=masts.csv"),
        ("track.geojson", "check reference-line --set track.file=trak.geojson"),
        ("track.osm.pbf", "check reference-line --set track.osm=trak.osm.pbf"),
        ("track.shp", "check reference-line --set track.file=trak.shp"),
        ("feed.zip", "check branch-line --set track.gtfs=Feed.zip"),
        ("links.csv", "check ring --set backhaul.links.file=link.csv"),
        ("levels.csv", "check real-line --set radio.levels.file=level.csv"),
        ("drive.csv", "coverage real-line --measured drives.csv"),
        ("masts.csv", "init --from mast.csv"),
        ("monday.json", "ingest reference-line monday.jsonl --db new.db"),
        ("monday.json", "publish mondy.json"),
        ("crash.jsonl", "replay crsh.jsonl"),
        ("twin.db", "kpis twn.db"),
        ("plans/line.yaml", "check plan/lien.yaml"),
    ],
)
def test_the_file_beside_a_mistyped_one_is_offered(cli, here, meant, command):
    (here / meant).parent.mkdir(exist_ok=True)
    (here / meant).touch()
    done = cli(*command.split())
    assert done.status == 2 and f'Did you mean "{meant}"?' in done.err, done.err


def test_no_file_is_offered_that_is_not_alike(here):
    for path in ("live.db", "a.json", "no/such/folder.db", "twin.db/x", "twin.db", "x" * 5000, "a\0b", ""):
        assert suggest_path(path) == "Check the path."


def test_the_shell_completes_commands_flags_and_scenarios(cli, here, monkeypatch):
    shutil.copy(FOLDER / "ring.yaml", "refit.yaml")
    monkeypatch.setenv("_RAILTWIN_COMPLETE", "complete_bash")
    for typed, offered in {
        "ana": ["analyze"],
        "kpis twin.db --mo": ["--month"],
        "analyze ref": ["refit.yaml", "reference-line"],
        "analyze ../": [],
    }.items():
        monkeypatch.setenv("COMP_WORDS", f"railtwin {typed}")
        monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
        assert cli().out.split() == offered


def test_pandas_gets_datetimes_on_request(here):
    result = railtwin.incidents("twin.db")
    plain, dated = result.to_pandas(), result.to_pandas(datetimes=True)
    assert plain["start"][0] == EVENTS[1]["time"]
    assert list(dated["start"]) == [pd.Timestamp(EVENTS[index]["time"]) for index in (1, 3)]
    assert dated["id"].equals(plain["id"])


def test_an_amendment_is_told_in_the_local_time_that_was_typed(line, here):
    railtwin.ingest(railtwin.load(line, {"timezone": "Europe/Paris"}), "monday.json", db="paris.db")
    done = railtwin.amend("paris.db", "clear", "ru-2", at="2026-03-02 03:30", by="me", why="Repaired")
    assert "as of 2026-03-02 03:30:00 +01:00" in str(done)
