import csv
import html
import json
import re
import shlex
from itertools import product

import numpy as np
import pytest

from railtwin import InputError, analyze, explore, load, simulate, stress
from railtwin.reports.blocks import Chart, Table
from railtwin.reports.page import report_html
from twin.statistics.intervals import paired_interval

VARY = {"sites.count": [12, 16, 20], "functions.du.needs.server": [1, "3 of 2", "1 of 2"]}


def stop_at(share):
    def progress(done):
        if done >= share:
            raise KeyboardInterrupt

    return progress


@pytest.fixture(scope="module")
def sweep():
    return explore("reference-line", VARY)


def test_each_row_is_what_analyze_gives_or_says_why_not(sweep):
    assert [tuple(row.set.values()) for row in sweep.results] == list(product(*VARY.values()))
    for row in sweep.results:
        if "3 of 2" in row.set.values():
            assert '"3 of 2" cannot be met' in row.error
            assert (row.cost, row.connection, row.meets) == (None, None, None)
            continue
        alone = analyze(load("reference-line", row.set))
        assert row.cost == alone.cost
        alone.connection.with_switching.importance.clear()
        assert row.connection.model_dump() == alone.connection.model_dump()
        assert row.services["train-control"].requirements == alone.services["train-control"].requirements
    first, last = sweep.results[0], sweep.results[-1]
    gain = last.connection.unavailability - first.connection.unavailability
    assert last.difference["connection"] == {"unavailability": gain}
    assert "Every one misses the MTTF of train-control." in str(sweep)


def test_a_result_goes_to_pandas_and_a_notebook(sweep):
    table = sweep.to_pandas()
    assert list(table["set.sites.count"]) == [12] * 3 + [16] * 3 + [20] * 3
    assert table["connection.unavailability"][0] == sweep.results[0].connection.unavailability
    assert table["error"].notna().sum() == table["cost"].isna().sum() == 3
    assert "MISSES MTTF" in sweep._repr_html_()


def test_energy_stands_beside_cost():
    line = load("reference-line", {"parts.radio.power": "1.5 kW", "parts.server.power": "200 W"})
    result = explore(line, {"sites.count": [12, 13]})
    watts = 12 * 1500 + (12 + 2 * (3 + 3 + 3)) * 200
    assert result.results[0].power_w == watts
    assert result.results[0].energy_a_year_kwh == pytest.approx(watts * 8.76)
    assert result.results[1].difference["energy_a_year_kwh"] == pytest.approx(1700 * 8.76)
    assert "210,240 kWh" in str(result)


def test_a_markov_chain_can_be_explored():
    slow, quick = explore("dual-path", {"markov.parameters.mu": [1, 2]}).results
    assert quick.markov.mttr_h == pytest.approx(slow.markov.mttr_h / 2)


def test_simulated_designs_share_their_random_numbers():
    options = {"duration": "60 d", "runs": 20, "seed": 3}
    vary = {"parts.app.repair": ["5 s", "3 s"]}
    base, quicker = explore("reference-line", vary, engine="simulate", **options).results
    alone = simulate(load("reference-line", base.set), **options)
    assert base.connection.unavailability == alone.connection.unavailability
    exact = explore("reference-line", vary).results[1].difference["connection"]["unavailability"]
    low, high = quicker.difference["connection"]["unavailability_ci"]
    assert low < exact < high < 0
    own_low, own_high = base.connection.unavailability_ci
    assert own_high - own_low > 2 * abs(exact)  # unpaired, the gain would be lost in the noise


def test_stress_gives_differences_that_queueing_theory_confirms():
    options = {"duration": "20 s", "runs": 10, "seed": 1}
    vary = {"functions.upf.microservices.forward.work": ["2 ms", "1 ms"]}
    line = load("priority", {"services.video": None})
    base, quicker = explore(line, vary, engine="stress", **options).results
    assert base.services["control"].latency_ms == stress(line, **options).services["control"].latency_ms

    def waited(work):  # M/D/1 at 0.2 packets a millisecond
        return work + 0.2 * work**2 / (2 * (1 - 0.2 * work))

    low, high = quicker.difference["services"]["control"]["latency_ms_ci"]
    assert low < waited(1) - waited(2) < high < low + 0.2


@pytest.mark.parametrize("skewed", [False, True])
def test_paired_intervals_cover_the_truth(skewed):
    rng, hits = np.random.default_rng(0), 0
    for _ in range(600):
        shared = rng.normal(50, 10, 20)
        gaps = rng.lognormal(-0.5, 1, 20) if skewed else rng.normal(1, 1, 20)
        low, high = paired_interval(gaps.mean(), list(shared + gaps), list(shared))
        hits += low < 1 < high
    assert 0.91 < hits / 600 < 0.98


def test_runs_that_hardly_ever_differ_give_no_paired_interval():
    assert paired_interval(0.05, [0.0] * 19 + [1.0], [0.0] * 20) is None


def test_workers_give_the_same_result(sweep):
    assert explore("reference-line", VARY, workers=2).to_json() == sweep.to_json()


def test_an_interrupted_study_resumes(sweep, journals):
    stopped = explore("reference-line", VARY, progress=stop_at(0.5))
    assert stopped.interrupted
    assert [row.set for row in stopped.results] == [row.set for row in sweep.results[:5]]
    (journal,) = journals.iterdir()
    with journal.open("a") as file:
        file.write('\n["cut short by a cra')

    other = explore(load("reference-line", {"parts.server.mttf": "2 y"}), VARY)
    assert not other._remarks
    resumed = explore("reference-line", VARY)
    assert resumed._remarks == ["Resumed, with 3 designs from an earlier run."]
    assert resumed.to_json() == sweep.to_json()
    assert not list(journals.iterdir())


def test_a_design_interrupted_among_its_runs_is_run_again():
    study = {"vary": {"sites.count": [12, 13]}, "engine": "simulate", "duration": "10 d", "runs": 4}
    assert len(explore("reference-line", **study, progress=stop_at(0.7)).results) == 1
    resumed = explore("reference-line", **study)
    assert resumed._remarks
    assert resumed.to_json() == explore("reference-line", **study).to_json()


def test_a_value_that_the_engine_ignores_is_pointed_out():
    text = str(explore("reference-line", ["telemetry.stale_after=1 min,5 min", "sites.count=12,13"]))
    assert 'telemetry.stale_after changes none of the figures that "analyze" gives' in text
    assert "sites.count changes none" not in text


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ("sites.cuont=1,2", {}, 'Did you mean "count"'),
        ("parts.sever.mttf=1 y,2 y", {}, 'Did you mean "server"'),
        ("sites.radius=4,5", {}, "no design has figures.*has no unit"),
        ("sites.count=12", {"engine": "simulat"}, 'Did you mean "simulate"'),
        ("sites.count=12", {"runs": 5}, "exact analysis has no runs"),
        ("sites.count=12", {"engine": "stress", "rare": True}, "only to simulation"),
    ],
)
def test_mistakes_are_refused(vary, options, message):
    with pytest.raises(InputError, match=message):
        explore("reference-line", vary, **options)


def test_a_new_part_may_be_varied_if_another_value_uses_it():
    vary = ["parts.battery.availability=99 %,99.9 %", "functions.ru.needs.battery=1"]
    poor, good = explore("reference-line", vary).results
    assert poor.connection.unavailability > 5 * good.connection.unavailability


def test_the_command_writes_a_table_and_a_report_that_repeats_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = ["--csv", "t.csv", "--report", "r.html", "--json"]
    vary = ["--vary", "name=-1+1,plain", "--vary", "sites.count=12..13"]
    done = cli("explore", "reference-line", "--set", "parts.app.cost=2", *vary, *files, "--strict")
    assert done.status == 1
    with open("t.csv") as file:
        assert [row["set.name"] for row in csv.DictReader(file)] == ["'-1+1"] * 2 + ["plain"] * 2
    page = re.sub("</?span>", "", (tmp_path / "r.html").read_text())
    command, scenario = (
        html.unescape(re.search(f'<pre id="{id}">(.*?)</pre>', page, re.S)[1])
        for id in ("command", "scenario")
    )
    (tmp_path / "scenario.yaml").write_text(scenario)
    assert cli(*shlex.split(command)[1:], "--json").json == json.loads(done.out)


def test_a_space_too_large_is_refused_before_the_scenario_is_solved(cli):
    done = cli("explore", "reference-line", "--vary", "sites.count=1..1000000", "--vary", "detect=0..999 s")
    assert (done.status, done.out) == (2, "")
    assert "1,000,000,000 designs" in done.err


def test_a_report_lists_no_requirement_that_is_varied():
    page = report_html(explore("reference-line", {"services.train-control.mttf": ["5 d", "6 d"]}))
    required = page.partition("What is required")[2].partition("</table>")[0]
    assert "emergency-voice" in required
    assert "train-control" not in required


def test_the_chart_has_the_figures_that_the_verdict_rests_on():
    """Trains that are slow to notice a lost site lose far more than the ideal figures say."""
    slow = load("reference-line", {"detect": "30 s", "services.train-control.survival_time": "0 s"})
    result = explore(slow, ["sites.count=21,22"])
    curve, allowed = next(block for block in result.blocks() if isinstance(block, Chart)).series[:2]
    switched = [design.connection.with_switching["unavailability"] * 525_600 for design in result.results]
    assert curve.y == pytest.approx(switched)
    assert allowed.name == "Allowed for train-control" and min(curve.y) > allowed.y[0]


def test_ideal_figures_among_those_with_switching_are_marked():
    result = explore("reference-line", ["parts.server.mttf=1 y,5 h"])
    table = next(block for block in result.blocks() if isinstance(block, Table))
    assert [row[table.columns.index("Availability")].endswith("(ideal)") for row in table.rows] == [
        False,
        True,
    ]
