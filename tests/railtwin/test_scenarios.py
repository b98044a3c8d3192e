import pickle
import random
from contextlib import suppress
from datetime import date

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from railtwin import InputError, Scenario, load
from railtwin.api.check import check
from railtwin.examples import example_names
from tests.support.feeds import write_feed
from twin.railway.survey import Survey
from twin.scenario.document import Document

LINE = """\
name: Côte
parts:
  radio: {mttf: 2.5 y, repair: 1 h}
  server: {mttf: 1 y, repair: 1 h}
functions:
  ru: {role: ru, needs: {radio: 1}}
track:
  length: 100 km
sites:
  count: 12
  radius: 5.5 km
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="line.yaml"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return name

    return write


SAVED = {
    "byte-order mark": LINE.encode("utf-8-sig"),
    "utf-16": LINE.replace("\n", "\r\n").encode("utf-16"),
    "code page": LINE.encode("cp1252"),
    "letter case": LINE.replace("sites", "Sites").replace("mttf", "MTTF").replace("role: ru", "Role: RU"),
    "decimal commas": LINE.replace("5.5 km", "5,5 km").replace("2.5 y", '"2,5 y"'),
    "other units": LINE.replace("100 km", "100 000 metres").replace("1 h", "60MIN"),
    "pasted from a page": LINE.replace(" ", "\xa0"),
    "document marks": f"---\n{LINE}\n\n...\n",
    "aliases": LINE.replace("radio: {mttf", "radio: &r {mttf").replace("1 y, repair: 1 h", "1 y, <<: *r"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_scenario_as_people_save_it(write, form):
    scenario = load(write(SAVED[form]))
    assert scenario.spec == load(write(LINE)).spec
    assert bool(scenario.survey.warnings) == (form == "code page")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("5.5 km", "5", 'line.yaml:11: sites.radius: "5" has no unit. Write "5 km" or "5 m".'),
        ("radius", "raduis", 'line.yaml:11: sites.raduis: unknown key. Did you mean "radius"?'),
        ("name:", "extend:", 'line.yaml:1: extend: unknown key. Did you mean "extends"?'),
        ("{radio: 1}", "{rádio: 1}", 'line.yaml:6: functions.ru.needs.rádio: "rádio" is not a part. Did you'),
        ("2.5 y", "2,5 y", 'line.yaml:3: parts.radio: the comma before "5 y" ends a value.'),
        ("count: 12", "count: true", 'line.yaml:10: sites.count: "True" is not a number.'),
        ("count: 12", "count: 1,200", 'line.yaml:10: sites.count: "1,200" can be read two ways.'),
        ("count: 12", "count: 2\n  count: 3", 'line.yaml:11: "count" is given twice.'),
        ("track:", "Sites: 1\ntrack:", "line.yaml:10: sites: is given twice, in different letter case."),
        ("name:", "%YAML 9.9\n---\nname:", "line.yaml"),
        ("name:", "%YAML 1.9\n---\nname:", "line.yaml"),
        ("name: Côte", "%YAML 9.9\n---a", "line.yaml"),
        ("  count", "\tcount", "line.yaml:10: YAML does not allow a tab here."),
        (
            "  count: 12\n  radius: 5.5 km",
            "- {at: 1 km, radius: 1 km}\n- {at: 2 km}",
            "line.yaml:11: sites.1:",
        ),
        ("length: 100 km", "gtfs: 404", "line.yaml:8: track.gtfs: "),
        ("length: 100 km", "gtfs: a\n  date: 03/02/2026", "line.yaml:9: track.date: "),
    ],
)
def test_an_error_names_file_line_cause_and_fix(write, old, new, message):
    with pytest.raises(InputError) as error:
        load(write(LINE.replace(old, new)))
    assert str(error.value).startswith(message)


def test_extends_merges_named_things_and_replaces_the_rest(write):
    write(LINE, "base/line.yaml")
    own = "parts: {radio: {availability: 99 %}, server: null, app: {availability: 98 %}}\n"
    spec = load(write(f"extends: base/line.yaml\n{own}sites: {{spacing: 9 km, radius: 5 km}}")).spec
    assert (spec.name, list(spec.parts), list(spec.functions)) == ("Côte", ["radio", "app"], ["ru"])
    assert (spec.parts["radio"].mttf, spec.sites.count) == (None, None)


def test_an_added_hazard_keeps_the_inherited_ones(write):
    own = "hazards: {flood: {every: 50 y, lasts: 1 h, strikes: ru-1}}\ncrews: {field: null}"
    spec = load(write(f"extends: shared-risks\n{own}")).spec
    assert (list(spec.hazards), spec.crews) == (["storm", "flood"], {})


def test_an_inherited_fault_is_placed_in_its_own_file(write):
    write(LINE.replace("2.5 y", "2.5"), "base.yaml")
    with pytest.raises(InputError, match=r"^base\.yaml:3: parts\.radio\.mttf"):
        load(write("extends: base.yaml\nparts: {app: {availability: 98 %}}"))


def test_paths_are_relative_to_the_file_that_holds_them(write):
    write("km\n10\n20", "base/data/sites.csv")
    write(LINE.replace("count: 12", r"File: data\sites.csv"), "base/line.yaml")
    assert len(load(write("extends: base/line.yaml")).railway.sites) == 2


def test_extends_cycles_and_chains(write):
    write("extends: b.yaml", "a.yaml")
    write("name: b\nextends: a.yaml", "b.yaml")
    with pytest.raises(InputError, match=r'b\.yaml:2: extends: "a.yaml" leads back'):
        load("a.yaml")
    for number in range(25):
        write(f"extends: {number + 1}.yaml", f"{number}.yaml")
    with pytest.raises(InputError, match="more than 20 files"):
        load("0.yaml")


def test_set(write):
    line = load(write(LINE))
    assert load(line, ["Sites.Count=15"]).spec.sites.count == 15
    assert load(line, {"sites.count": np.int64(15)}).fingerprint == load(line, "sites.count=15").fingerprint
    assert load(line, ["sites.spacing=50 km"]).topology.site_ids == ("1", "2", "3")
    assert load(line, ["parts.radio.availability=99 %"]).spec.parts["radio"].mttf is None
    assert load(line, ['telemetry.names."A.b"=ru-1']).spec.telemetry.names == {"A.b": "ru-1"}
    assert list(load(line, ["parts.server=null", "backhaul.link=null"]).spec.parts) == ["radio"]
    assert line.spec.sites.count == line.document.data["sites"]["count"] == 12
    listed = load("seven-zones", ["sites.radius=9 km", "sites.1.radius=1 km", "sites.3=null"])
    assert [listed.railway.coverage.reach(site) for site in range(len(listed.railway.sites))] == [
        9000,
        1000,
        9000,
    ]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("sites.count", "is not PATH=VALUE"),
        ("sites.count=", "has no value"),
        ("sites.cont=3", '--set: sites.cont: unknown key. Did you mean "count"?'),
        ("sites.radius=5", '--set: sites.radius: "5" has no unit.'),
        ("sites.count=[1", "not valid YAML"),
        ("extends=ring", "cannot be set"),
        ("a." * 2000 + "a=1", "nests deeper"),
        ('name="\\ud800"', "half of a character"),
        ('name="\\UFFFFFFFF"', "not YAML"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_setting(setting, message):
    with pytest.raises(InputError) as error:
        load("reference-line", [setting])
    assert message in str(error.value)


def test_a_scenario_outlives_its_files(write, tmp_path):
    feed = write_feed(tmp_path / "feed.zip")
    write("id,km\nMühle,5\n".encode("cp1252"), "sites.csv")
    write("s,pps\n0,5\n9,7", "load.csv")
    changes = {"track.gtfs": feed, "track.date": date(2026, 3, 3), "trains": "timetable"}
    changes |= {"sites.file": "sites.csv", "services.data.rate.file": "load.csv"}
    scenario = load(write(LINE), changes)
    assert scenario.survey.curves == {"data": [(0, 5), (9, 7)]}
    assert load(scenario, {"track.date": 20260304}).survey.track.date == "2026-03-04"
    for file in tmp_path.iterdir():
        file.unlink()
    for copy in (Scenario.from_data(scenario.to_data()), pickle.loads(pickle.dumps(scenario))):
        assert (copy.fingerprint, copy.railway.zones) == (scenario.fingerprint, scenario.railway.zones)
        changed = load(copy, {"sites.radius": "20 km"})
        assert (changed.railway.gaps, changed.survey) == ([], scenario.survey)
    assert "sites.csv is not UTF-8" in scenario.survey.warnings[0]


ODD = [
    None,
    True,
    0,
    -1,
    2.5,
    10**30,
    float("nan"),
    "",
    "x",
    "0 s",
    "1e-29 s",
    "1e29 km",
    "1e-29 km",
    "\0",
    "a/b",
]
ODD += [[], [None], [[]], [1, 2], ["1 s", "0 s"], {}, {"": 1}, {"file": 1}, {"file": []}, {"every": 0}]


def paths(node, path=()):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield (*path, key)
        yield from paths(node[key], (*path, key))


@pytest.mark.parametrize("name", example_names())
def test_any_value_at_any_key_is_valid_or_an_input_error(name):
    rng, scenario, refused = random.Random(name), load(name), 0
    places = list(paths(scenario.document.data))
    for _ in range(60):
        try:
            check(load(scenario, {".".join(f'"{key}"' for key in rng.choice(places)): rng.choice(ODD)}))
        except InputError:
            refused += 1
    assert refused > 0


WORDS = [
    *"-[]{}:,&*!|>'\"#%@=.\n\t? ",
    "\n  ",
    ": ",
    "<<",
    "&a",
    "*a",
    "!!set",
    "!!int",
    "sites",
    "count",
    "1",
    "0o",
]


@given(st.lists(st.sampled_from(WORDS) | st.characters(), max_size=12).map("".join))
@example("\ud800")
def test_any_setting_is_valid_or_an_input_error(text):
    document = Document({"functions": {"ru": {"role": "ru"}}})
    for setting in (text, f"{text}=1", f"name={text}", f"sites={text}"):
        with suppress(InputError):
            assert load(Scenario(document, Survey()), [setting]).fingerprint


def test_a_damaged_file_is_valid_or_an_input_error(write):
    rng, refused = random.Random(3), 0
    for _ in range(150):
        at = rng.randrange(len(LINE))
        try:
            load(write(LINE[:at] + "".join(rng.choices(WORDS, k=2)) + LINE[at + rng.randrange(4) :]))
        except InputError:
            refused += 1
    assert refused > 75
