"""`analyze` as a planner meets it: verdicts, assumptions, rankings, times and messages."""

import gc
import math

import pytest

from railtwin import analyze, load, simulate
from railtwin.studies.analysis import headline
from tests.support.networks import close, scenario_of

ROUNDS = {"mttf": "100 d", "repair": {"every": "14 d"}}

ALL_TO_ALL = [[one, other] for one in range(1, 41) for other in range(1, one)]


def text(result):
    return " ".join(str(result).split())


def one_part(part, **keys):
    return scenario_of(parts={"p": part}, functions={"f": {"role": "core", "needs": {"p": 1}}}, **keys)


def test_json_has_the_promised_keys(cli):
    result = cli("analyze", "rail-services", "--at", "1h,30 d", "--at", "0s", "--json").json
    assert (result["schema_version"], result["method"], result["approximate"]) == (1, "exact", False)
    figures = {"availability", "unavailability", "mttf_h", "mttr_h", "downtime_a_year_s"}
    for item in (result["network"], result["connection"], *result["services"].values(), *result["zones"]):
        assert all(item[key] > 0 for key in figures)
        assert item["downtime_a_year_s"] == close(item["unavailability"] * 8760 * 3600)
    assert set(result["services"]) == {"train-control", "cctv", "emergency-voice", "train-coupling"}
    assert [moment["time_h"] for moment in result["timeline"]] == [1, 720, 0]
    assert result["cost"] == 12 * (60 + 8 + 1) + 9 * (2 * 8 + 1)


def test_the_assumptions_stand_between_the_verdict_and_the_details(cli):
    done = cli("analyze", "reference-line")
    said = ["train-control misses", "with switching", "ideal switching", "no common cause", "not credited"]
    places = [" ".join(done.out.split()).index(words) for words in (*said, "What to improve first")]
    assert (done.status, places) == (0, sorted(places))
    assert cli("analyze", "reference-line", "--strict").status == 1


@pytest.mark.parametrize(
    ("service", "meets"),
    [
        ({"availability": "99.8 %", "mttf": "750 h", "latency": "1 ms"}, True),
        ({"availability": "99.89 %", "mttf": "990 h"}, None),
        ({"availability": "99.9001 %", "mttf": "999 h"}, False),
        ({"availability": "99.9 %", "mttf": "999.1 h"}, False),
        ({"availability": "99.9001 %", "survival_time": "1 d"}, True),
        ({"latency": "1 ms"}, None),
    ],
)
def test_verdicts(service, meets):
    result = analyze(one_part({"mttf": "999 h", "mttr": "1 h"}, services={"s": service}))
    assert result.services["s"].meets is meets


def test_an_mttf_is_not_judged_without_rates():
    service = {"availability": "99 %", "mttf": "1 h"}
    result = analyze(one_part({"availability": "99.9 %"}, services={"s": service}))
    assert result.services["s"].requirements == {"availability": True, "mttf": None}
    assert 'Only an availability is given for "p"' in text(result)


def test_only_the_means_of_lives_and_repairs_matter():
    part = {"life": {"weibull": {"shape": 2, "scale": "1000 h"}}, "repair": {"uniform": ["0 h", "4 h"]}}
    figures = analyze(one_part(part)).connection
    assert (figures.mttf_h, figures.mttr_h) == close((1000 * math.gamma(1.5), 2))


def test_gaps_count_for_trains_and_not_for_the_network():
    result = analyze(load("radio-only", {"sites.count": 6, "services.s.survival_time": "179 s"}))
    assert result.network.unavailability < 2e-5
    assert result.connection.unavailability == pytest.approx(0.5, rel=1e-5)
    assert result.connection.outages_per_trip == pytest.approx(5, rel=1e-5)
    assert result.services["s"].dead_stretch_probability == 1
    assert "Gaps in coverage, 50 km in all" in text(result)


def test_a_stretch_of_just_the_survival_time_is_survived():
    result = analyze(load("radio-only", {"sites.count": 6, "services.s.survival_time": "180 s"}))
    assert result.services["s"].dead_stretch_probability == close(result.network.unavailability)


def test_what_to_mend_first():
    result = analyze("reference-line")
    gains = [part.gain for part in result.importance]
    assert gains == sorted(gains, reverse=True)
    parts = {part.element: part for part in result.importance}
    assert parts["upf/app-1"].single_point_of_failure and not parts["upf/server-1"].single_point_of_failure
    assert "amf/app-1" not in parts
    perfect = analyze(load("reference-line", {"parts.server.repair": "0 s"})).connection.unavailability
    assert result.causes[0].part == "server"
    assert result.causes[0].downtime_share == close(1 - perfect / result.connection.unavailability)
    assert "/server-1 and 9 like it 8.64 %" in text(result)


def test_of_several_lines_the_busiest_is_drawn():
    result = analyze("branch-line")
    (line,) = result.blocks()[-1].series
    assert line.name == max(result.by_line, key=lambda each: each.time_share).line == "Summit – Harbour"
    for parts in (result.by_line, result.weak_places):
        assert sum(part.time_share * part.unavailability for part in parts) == close(
            result.connection.unavailability
        )
    assert sum(place.outages_per_trip for place in result.weak_places) == close(
        result.connection.outages_per_trip
    )


def test_cost_and_energy():
    result = analyze(one_part({"availability": "99 %", "cost": 7, "power": "500 W"}))
    assert result.energy_a_year_kwh == close(4380)
    assert "The parts cost 7 and use 4380 kWh a year." in text(result)


def test_a_time_on_a_round_is_just_before_it():
    result = analyze(one_part(ROUNDS), at="0 d, 14 d, 15 d, 28 d")
    expected = [-math.expm1(-days / 100) for days in (0, 14, 1, 14)]
    assert [moment.connection.unavailability for moment in result.timeline] == close(expected)
    assert "treated as exponential" in text(result)


def test_the_agents_agree_on_parts_that_are_mended_together():
    """Figures built from each part's mean would be a fifth lower."""
    part = {"mttf": "6 h", "repair": {"every": "2 h"}}
    line = load(
        "radio-only",
        {"parts.radio": part, "sites.count": 5, "track.length": "20 km", "trains.every": "77 min"},
    )
    exact, sampled = analyze(line), simulate(line, duration="30 d", runs=10, seed=1)
    for scope in ("network", "connection"):
        low, high = getattr(sampled, scope).unavailability_ci
        assert 0.82 * getattr(exact, scope).unavailability < low < getattr(exact, scope).unavailability < high


def test_a_life_that_ages_between_rounds_is_approximate():
    assert analyze(one_part({"life": "100 d", "repair": ROUNDS["repair"]})).approximate
    assert not analyze(one_part(ROUNDS)).approximate


def test_pods_are_parts_that_are_down_until_they_are_replaced(cli):
    result = cli("analyze", "self-healing", "--json").json
    # Half a probe period, then the start of one pod, or of the slower of a node's two.
    pods, nodes = 6 * (2.5 + 5) / (1258 * 3600), 3 * (2.5 + 7.5) / (8760 * 3600)
    assert result["approximate"] is True
    assert result["network"]["unavailability"] == pytest.approx(pods + nodes, rel=2e-3)
    assert "Approximate" in cli("analyze", "self-healing").out


def test_pods_cannot_heal_with_no_node_left():
    changes = {"parts.server.mttr": "876 h", "clusters.central.nodes": 2, "clusters.central.cpu": 6}
    assert analyze(load("self-healing", changes)).network.unavailability == pytest.approx(1 / 121, rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dual-path", "--at", "10"], '--at: "10" has no unit'),
        (["dual-path", "--at", "-1h"], "--at:"),
        (["dual-path", "--at", ",".join(["1s"] * 1001)], "at most 1,000"),
        (["tele-action", "--at", "1h"], "tele-action.yaml:4: parts.radio: has only an availability"),
        (["ring", "--at", "1h", "--set", "parts.radio={life: 9 y, mttr: 1 h}"], "is not exponential"),
        (
            ["ring", "--set", "sites.count=40", "--set", f"backhaul.links={ALL_TO_ALL}"],
            'Use "railtwin simulate"',
        ),
    ],
)
def test_what_it_cannot_do_gets_one_message(cli, arguments, message):
    done = cli("analyze", *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in " ".join(done.err.split())
    assert gc.isenabled()


@pytest.mark.parametrize("name", ["rail-services", "dual-path", "call-fixed-to-mobile"])
def test_reports_and_spreadsheets(cli, tmp_path, name):
    page, sheet = tmp_path / "page.html", tmp_path / "sheet.csv"
    done = cli("analyze", name, "--at", "0s,1h,1d", "--report", page, "--csv", sheet)
    assert done.status == 0, done.err
    assert "0s,1h,1d" in page.read_text(encoding="utf-8")
    assert "unavailability" in sheet.read_text(encoding="utf-8").splitlines()[0]


def test_a_headline_has_the_same_figures_however_often_a_railway_is_used():
    line = load("rail-services")
    keys = {"network", "connection", "services", "cost"}
    for changes in ({}, {"services.cctv.survival_time": "200 s"}, {"trains.speed": "9 km/h"}, {}):
        design = load(line, changes)
        brief, full = (solve(design).model_dump(include=keys) for solve in (headline, analyze))
        full["connection"]["with_switching"]["importance"] = []
        assert brief == full
