"""Simulation against the exact engine, theory and the reference figures."""

import math

import pytest
from pytest import approx

import railtwin
from tests.support.railways import random_railway, scenario_of


def assert_near(estimate, key, exact):
    """Within twice the 95 % interval, which chance misses about once in 10,000."""
    value, (low, high) = getattr(estimate, key), getattr(estimate, f"{key}_ci")
    assert value - 2 * (value - low) <= exact <= value + 2 * (high - value), (key, value, exact)
    assert high - low < 1.2 * value, "too wide to tell anything"


def assert_agree(simulated, exact):
    assert_near(simulated.network, "unavailability", exact.network.unavailability)
    assert_near(simulated.network, "mttf_h", exact.network.mttf_h)
    assert_near(simulated.connection, "unavailability", exact.connection.unavailability)
    for name, service in simulated.services.items():
        assert_near(service, "unavailability", exact.services[name].unavailability)


@pytest.mark.parametrize("seed", range(5))
def test_random_railways_agree_with_exact_analysis(seed):
    scenario = random_railway(seed, life="200 h", repair="10 min", ideal=True)
    assert_agree(
        railtwin.simulate(scenario, duration="100 d", runs=10, seed=seed), railtwin.analyze(scenario)
    )


@pytest.mark.parametrize("seed", range(8, 13))
def test_forced_failures_agree_with_exact_analysis(seed):
    scenario = random_railway(seed, life="5 y", repair="10 min", ideal=True)
    assert_agree(railtwin.simulate(scenario, rare=True, runs=8, seed=seed), railtwin.analyze(scenario))


def test_caltrain_agrees_with_exact_analysis(shared):
    services = {"services": None}
    scenario = railtwin.load(shared / "scenarios/caltrain.yaml", services)
    assert_agree(railtwin.simulate(scenario, duration="5 y", runs=10), railtwin.analyze(scenario))


def test_the_agents_confirm_eleven_nines():
    result = railtwin.simulate("radio-only", rare=True, precision="3 %", seed=1)
    assert result.precision <= 0.03
    assert_agree(result, exact := railtwin.analyze("radio-only"))
    assert_near(result.connection, "outages_per_trip", exact.connection.outages_per_trip)


def test_forcing_is_unbiased_where_nature_can_check_it():
    """Blocked handovers, detection and slow running, none of which exact analysis sees."""
    changes = {"detect": "20 s", "trains.on_link_loss": {"after": "10 s", "speed": "60 km/h"}}
    scenario = railtwin.load(random_railway(3, life="100 h", repair="8 min"), changes)
    natural = railtwin.simulate(scenario, duration="30 d", runs=10).connection
    forced = railtwin.simulate(scenario, rare=True, runs=16).connection
    for key in ("unavailability", "outages_per_trip", "delay_per_trip_min"):
        (low, high), (forced_low, forced_high) = getattr(natural, f"{key}_ci"), getattr(forced, f"{key}_ci")
        assert max(low, forced_low) < min(high, forced_high), key


def one_part(**part):
    return scenario_of({"parts": {"unit": part}, "functions": {"f": {"role": "core", "needs": {"unit": 1}}}})


@pytest.mark.parametrize(
    ("part", "life_h", "repair_h"),
    [
        ({"life": {"weibull": {"shape": 2, "scale": "10 h"}}, "mttr": "1 h"}, 10 * math.gamma(1.5), 1),
        ({"life": {"uniform": ["2 h", "8 h"]}, "repair": {"lognormal": {"mean": "2 h", "sigma": 1}}}, 5, 2),
        ({"mttf": "10 h", "repair": {"every": "5 h"}}, 10, 5 / -math.expm1(-0.5) - 10),
    ],
)
def test_a_part_alternates_as_renewal_theory_says(part, life_h, repair_h):
    network = railtwin.simulate(one_part(**part), duration="200 d", runs=10).network
    assert_near(network, "unavailability", repair_h / (life_h + repair_h))
    assert_near(network, "mttf_h", life_h)
    assert_near(network, "mttr_h", repair_h)


def test_an_ageing_part_seldom_fails_while_it_is_new():
    ageing = one_part(life={"weibull": {"shape": 3, "scale": "10 y"}}, repair="1 h")
    network = railtwin.simulate(ageing, duration="5 y", runs=1500).network
    assert network.outages / 1500 == approx(1 - math.exp(-0.125), rel=0.2)


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        pytest.param({"duration": "20 d", "runs": 1}, {}, id="one run, often with no slow failure"),
        pytest.param({"duration": "1 y", "runs": 1}, {}, id="batches of one run"),
        pytest.param({"duration": "40 d", "runs": 10}, {"parts.server.mttr": "3 h"}, id="runs"),
        pytest.param({"rare": True, "runs": 1}, {}, id="forced"),
    ],
)
def test_intervals_cover_the_truth_95_times_in_100(options, changes):
    scenario = railtwin.load("seven-zones", {"parts.server.mttf": "1000 h", "reestablish": "0 s"} | changes)
    scenario = railtwin.load(scenario, {"functions.station.needs.app": 1, "parts.app.mttf": "1000 h"})
    exact, studies, covered = railtwin.analyze(scenario), 60, {}
    for seed in range(studies):
        result = railtwin.simulate(scenario, seed=seed, **options)
        for scope, key in [
            ("connection", "unavailability"),
            *(("network", k) for k in ("unavailability", "mttf_h", "mttr_h")),
        ]:
            low, high = getattr(getattr(result, scope), f"{key}_ci") or (0, None)
            truth = getattr(getattr(exact, scope), key)
            covered[scope, key] = covered.get((scope, key), 0) + (low <= truth <= (high or math.inf))
    # At a true 95 %, fewer than 52 of 60 has a probability of 0.3 %.
    assert min(covered.values()) >= 52, covered


def test_the_published_study_of_the_reference_line():
    result = railtwin.simulate("reference-line", duration="100000 h", runs=20, seed=1)
    assert result.network.unavailability == approx(1 - 0.9986058, rel=0.05)
    assert result.network.mttf_h == approx(54.67, rel=0.02)
    # The published figures for trains are over calendar time, half of which has no train running.
    assert result.connection.unavailability / 2 == approx(1 - 0.9999456, rel=0.05)
    assert result.connection.mttf_h * 2 == approx(358.8, rel=0.06)
