"""Failures that are not independent: `analyze` against Markov chains, formulas and the agents."""

import gc
import math
import pickle

import pytest
from pytest import approx

import railtwin
from railtwin.studies.analysis import headline
from tests.support.every_key import comparisons, false_passes, outcome
from tests.support.networks import close, scenario_of
from tests.support.railways import DEPENDENCE, random_railway
from twin.exact import backhaul, cut_sets

SERVER = {"mttf": "720 h", "mttr": "4 h"}


def chain(down, *transitions):
    """The steady figures of a Markov chain, from its rates an hour."""
    markov = {"start": transitions[0][0], "down": down, "transitions": list(map(list, transitions))}
    return railtwin.analyze(scenario_of(markov=markov)).markov


def core(part=SERVER, more=None, **function):
    functions = {"upf": {"role": "core", "needs": {"server": "1 of 2"}, **function}}
    return scenario_of(parts={"server": part}, functions=functions, **(more or {}))


def test_failover_is_near_its_markov_chain():
    fail, repair, quick, slow = 1 / 720, 1 / 4, 120, 1
    expected = chain(
        ["switching", "stuck", "none"],
        ("both", "switching", 0.9 * fail),
        ("both", "stuck", 0.1 * fail),
        ("both", "one", fail),
        ("switching", "one", quick),
        ("stuck", "one", slow),
        *((state, "both", repair) for state in ("switching", "stuck", "one")),
        *((state, "none", fail) for state in ("switching", "stuck", "one")),
        ("none", "one", 2 * repair),
    )
    failover = {"takes": {"exponential": "30 s"}, "succeeds": "90 %", "manual": {"exponential": "1 h"}}
    result = railtwin.analyze(core(failover=failover))
    assert result.approximate
    for figures in (result.connection, result.connection.with_switching):
        assert figures.unavailability == approx(expected.unavailability, rel=0.01)
        assert figures.mttf_h == approx(expected.mttf_h, rel=0.01)
    assert [cause.part for cause in result.causes] == ["server", "upf/failover-failed", "upf/failover"]


def test_each_of_many_active_units_starts_switchovers():
    result = railtwin.analyze(core(needs={"server": "30 of 60"}, failover={"takes": "1 s"}))
    assert result.connection.mttf_h == approx(724 / 30, rel=0.01)


def test_a_unit_that_a_hazard_strikes_often_is_mostly_the_idle_one():
    """Nothing switches back, so it takes a failure of each unit to make two switchovers."""
    hazard = {"hazards": {"heat": {"every": "72 h", "lasts": "10 min", "strikes": "upf/server-1"}}}
    part = {"mttf": "720 h", "repair": "10 min"}
    result = railtwin.analyze(core(part, hazard, failover={"takes": "10 s"}))
    assert result.connection.mttf_h == approx((720 + 720 / 11) / 2, rel=0.02)


@pytest.mark.parametrize(("struck", "estimated"), [("upf/server-1", True), ("upf/server-[12]", False)])
def test_a_failure_that_passes_over_a_spare_leaves_no_estimate(struck, estimated):
    """The third unit is then active for much of the time, and its switchovers would not be counted."""
    hazard = {"hazards": {"fire": {"every": "20 d", "lasts": "3 h", "strikes": struck}}}
    result = railtwin.analyze(core(SERVER, hazard, needs={"server": "1 of 3"}, failover={"takes": "10 s"}))
    assert (result.connection.with_switching.unavailability is not None) == estimated


@pytest.mark.parametrize(
    ("crews", "units", "within"), [(1, 2, 1e-6), (1, 3, 0.01), (2, 3, 0.25), (3, 3, 1e-9)]
)
def test_crews_are_near_the_machine_repair_model(crews, units, within):
    failures = [(f"s{n}", f"s{n + 1}", (units - n) / 100) for n in range(units)]
    repairs = [(f"s{n + 1}", f"s{n}", min(n + 1, crews) / 10) for n in range(units)]
    expected = chain([f"s{units}"], *failures, *repairs)
    more = {"crews": {"field": {"count": crews, "repairs": "server"}}}
    found = railtwin.analyze(core({"mttf": "100 h", "mttr": "10 h"}, more, needs={"server": f"1 of {units}"}))
    assert found.connection.unavailability == approx(expected.unavailability, rel=max(within, 0.01))
    assert found.connection.with_switching.unavailability in (None, approx(expected.unavailability, rel=0.25))


def test_a_battery_leaves_the_part_of_each_failure_that_outlasts_it():
    connection = railtwin.analyze(core(needs={"server": 1}, backup="8 h")).connection
    assert connection.unavailability == approx(4 / 724 * math.exp(-2), rel=0.01)
    assert connection.mttf_h == approx(724 * math.exp(2), rel=0.03)


def test_a_battery_that_only_two_failures_in_a_row_can_drain_gives_no_pass():
    part, needed = {"mttf": "50 h", "repair": "3 h"}, {"services": {"data": {"availability": "99.99 %"}}}
    functions = {"upf": {"role": "core", "needs": {"mains": 1, "fuse": 1}, "backup": "4 h"}}
    scenario = scenario_of(parts={"mains": part, "fuse": part}, functions=functions, **needed)
    result, simulated = railtwin.analyze(scenario), railtwin.simulate(scenario, duration="4 y", runs=2)
    assert result.connection.unavailability == approx(simulated.connection.unavailability, rel=0.25)
    assert result.connection.with_switching.unavailability is None
    assert result.services["data"].meets is False


def test_failover_without_rates_decides_nothing():
    needed = {"services": {"data": {"availability": "99.99 %"}}}
    assert railtwin.analyze(core({"availability": "99.9 %"}, needed)).services["data"].meets
    result = railtwin.analyze(core({"availability": "99.9 %"}, needed, failover={"succeeds": "50 %"}))
    assert result.services["data"].meets is None


def test_a_common_cause_takes_its_share_of_an_availability_and_comes_on_in_time():
    shared = railtwin.analyze(core({"availability": "99 %", "common_cause": "10 %"}))
    assert shared.connection.unavailability == close(0.001 + 0.999 * 0.009**2)
    assert not shared.approximate

    def down(share):
        return 4 / (720 / share + 4) * -math.expm1(-2 * (share / 720 + 1 / 4))

    (moment,) = railtwin.analyze(core(SERVER | {"common_cause": "10 %"}), at="2 h").timeline
    assert moment.connection.unavailability == close(down(0.1) + (1 - down(0.1)) * down(0.9) ** 2)


@pytest.mark.parametrize("cause", ["storm", "centre", "centre/server-common", "core/failover-failed"])
def test_a_cause_has_the_share_that_goes_without_it(cause):
    without = {
        "storm": {"hazards": None},
        "centre": {"functions.centre.needs": None},
        "centre/server-common": {"parts.server": {"mttf": f"{2 / 0.98} y", "mttr": "3 h"}},
        "core/failover-failed": {"functions.core.failover.succeeds": "100 %"},
    }[cause]
    before = railtwin.analyze("shared-risks")
    left = headline(railtwin.load("shared-risks", without)).connection.unavailability
    share = next(each.downtime_share for each in before.causes if each.part == cause)
    assert share == approx(1 - left / before.connection.unavailability, rel=0.01)


def test_a_swept_backhaul_with_a_storm_a_crew_and_each_sites_power_is_as_if_written_out(monkeypatch):
    settings = {
        "hazards.storm.strikes": ["link-*", "ru-*"],
        "functions.power": {"role": "facility", "count": 6, "needs": {"mains": 1}, "backup": "4 h"},
        "functions.ru.uses": {"power": 1},
        "functions.switch.uses": {"power": 1},
    }
    scenario = railtwin.load("shared-risks", settings)
    written = railtwin.analyze(scenario)
    monkeypatch.setattr(backhaul, "_FEW_LINKS", -1)
    monkeypatch.setattr(backhaul.TransportDiagrams, "_write_out", None)
    swept = railtwin.analyze(scenario)
    assert swept.network.model_dump() == close(written.network.model_dump())
    assert swept.connection.outages_per_trip == close(written.connection.outages_per_trip)
    gains = [{part.element: part.gain for part in each.importance} for each in (swept, written)]
    assert gains[0] == approx(gains[1], rel=1e-6)


@pytest.mark.parametrize("seed", [2, 3])
def test_random_railways_with_every_kind_of_dependence_agree_with_the_agents(seed):
    kinds = DEPENDENCE if seed % 2 else DEPENDENCE[:4]
    scenario = random_railway(seed, life="150 h", repair="20 min", dependent=kinds)
    simulated = railtwin.simulate(scenario, duration="12 d", runs=4, seed=seed)
    assert not false_passes(scenario, simulated)
    outcomes = {outcome(*figures) for _, *figures in comparisons(scenario, simulated)}
    assert "within 25 %" in outcomes
    assert "outside" not in outcomes


def test_cut_sets_are_sought_only_when_asked_for(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(cut_sets, "_Search", None)
        result = railtwin.analyze("shared-risks")
        assert headline("shared-risks").model_dump()["cut_sets"] == []
    assert result.cut_sets[0].elements == ["storm"]
    assert pickle.loads(pickle.dumps(result)).cut_sets == list(result.cut_sets)
    assert len(result.model_dump()["cut_sets"]) == 20


def test_the_costliest_cut_of_a_long_ring_is_found_and_the_search_says_that_it_was_narrowed(monkeypatch):
    monkeypatch.setattr(cut_sets, "_MOST", 8)
    links = {"link": "switch", "gateways": "ends"}
    sizes = {"sites.count": 40, "track.length": "100 km", "functions.ru.needs": None, "backhaul": links}
    result = railtwin.analyze(railtwin.load("ring", sizes | {"functions.switch": None}))
    assert result.cut_sets[0].elements == ["link-1", "link-39"]
    assert "only around the parts that matter most" in " ".join(str(result).split())


def test_nines_that_rest_on_redundancy_are_shown_with_a_common_cause():
    part = {"mttf": "10 y", "mttr": "4 h"}
    result = railtwin.analyze(core(part))
    stated = railtwin.analyze(core(part | {"common_cause": "1 %"}))
    assert result.if_common_cause.unavailability == approx(stated.connection.unavailability, rel=1e-3)
    assert "has 8.6 nines" in (text := " ".join(str(result).split()))
    assert "A 1 % common cause in upf/server would leave 6.3" in text
    for other in (core(part, failover={"takes": "1 ms"}), core(part, needs={"server": 2})):
        assert railtwin.analyze(other).if_common_cause is stated.if_common_cause is None


def test_overlapping_cells_are_redundancy_too():
    common = {"parts.radio.common_cause": {"share": "1 %", "across": "instances"}}
    stated = headline(railtwin.load("radio-only", common)).connection.unavailability
    assert railtwin.analyze("radio-only").if_common_cause.unavailability == approx(stated, rel=1e-3)


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_long_line_leaves_no_diagram_for_another_thread_to_free(monkeypatch):
    monkeypatch.setattr("twin.exact.model._SHALLOW_PARTS", 0)
    headline("shared-risks")
    gc.collect()
