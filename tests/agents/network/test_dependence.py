"""Facilities, failover, common causes, hazards, batteries and crews in the agents, against theory."""

import math

import numpy as np
import pytest
from pytest import approx

import railtwin
from tests.support.railways import faults, scenario_of

SERVER = {"mttf": "10 h", "mttr": "2 h"}
FAILOVER = {"takes": "30 s", "manual": "1 h"}
LINE = {
    "track": {"length": "10 km"},
    "sites": {"count": 2, "radius": "11 km"},
    "trains": {"speed": "120 km/h", "every": "1 h"},
    "reestablish": "0 s",
}


def core(server=SERVER, more=None, **upf):
    functions = {"upf": {"role": "core", "needs": {"server": "1 of 2"}} | upf}
    return {"parts": {"server": server}, "functions": functions | (more or {})}


def outages(data, *entries):
    """Each outage of the one user: its start, its end and its cause."""
    timed = [e for e in entries if len(e) == 3]
    given = faults(*timed) + [{"element": e[0], "at": f"{e[1]} s"} for e in entries if len(e) == 2]
    scenario = scenario_of(data | {"faults": given, "reestablish": "0 s"})
    result = railtwin.simulate(scenario, faults_only=True, duration="1 d")
    return [(outage.start_s, outage.start_s + outage.duration_s, outage.cause) for outage in result.outages]


def steady(rates):
    """The long-run probabilities of a Markov chain, from the rates of its transitions."""
    states = sorted({state for pair in rates for state in pair})
    flows = np.zeros((len(states), len(states)))
    for (old, new), rate in rates.items():
        flows[states.index(new), states.index(old)] += rate
        flows[states.index(old), states.index(old)] -= rate
    flows[0] = 1
    return dict(zip(states, np.linalg.solve(flows, np.eye(len(states))[0]), strict=True))


def assert_simulates(data, expected):
    result = railtwin.simulate(scenario_of(data), duration="150 d", runs=8, seed=1).network
    assert result.unavailability_ci[0] < expected < result.unavailability_ci[1]
    assert result.unavailability == approx(expected, rel=0.08)


def test_failover_follows_its_markov_chain():
    fail, repair = 0.1, 0.5
    rates = {("both", "quick"): 0.7 * fail, ("both", "slow"): 0.3 * fail, ("both", "one"): fail}
    rates |= {("quick", "one"): 4, ("slow", "one"): 0.5, ("none", "one"): 2 * repair}
    for state in ("quick", "slow", "one"):
        rates |= {(state, "both"): repair, (state, "none"): fail}
    chances = steady(rates)
    failover = {"takes": {"exponential": "15 min"}, "succeeds": "70 %", "manual": {"exponential": "2 h"}}
    assert_simulates(core(failover=failover), chances["quick"] + chances["slow"] + chances["none"])


def test_a_common_cause_takes_its_share_of_the_rate():
    shared, own = 2 / (2 + 10 / 0.3), 2 / (2 + 10 / 0.7)
    assert_simulates(core(SERVER | {"common_cause": "30 %"}), 1 - (1 - shared) * (1 - own**2))


def test_one_crew_follows_its_markov_chain():
    chances = steady({(0, 1): 0.3, (1, 2): 0.2, (2, 3): 0.1, (1, 0): 0.5, (2, 1): 0.5, (3, 2): 0.5})
    data = core(needs={"server": "1 of 3"}) | {"crews": {"field": {"repairs": ["server"]}}}
    assert_simulates(data, chances[3])


def test_a_storm_must_strike_both_and_outlast_the_battery():
    storm = {"every": "4 h", "lasts": {"exponential": "2 h"}, "strikes": ["upf/server-*"], "each": "80 %"}
    data = core({"mttf": "1e6 y", "mttr": "1 s"}, backup="1 h") | {"hazards": {"storm": storm}}
    assert_simulates(data, 0.8**2 * math.exp(-1 / 2) / 3)


def test_hosts_share_the_loss_of_their_centre():
    more = {
        "centre": {"role": "facility", "needs": {"server": 1}},
        "host": {"role": "facility", "count": 2, "needs": {"server": 1}, "uses": {"centre": 1}},
    }
    assert_simulates(core(more=more, needs={}, uses={"host": "1 of 2"}), 1 - 5 / 6 * (1 - 1 / 36))


def test_only_the_active_unit_is_switched_from_and_nothing_switches_back():
    spare, active = ("upf/server-2", 100, 50), ("upf/server-1", 1000, 500)
    again, other = ("upf/server-1", 2000, 500), ("upf/server-2", 3000, 10)
    assert outages(core(failover=FAILOVER), spare, active, again, other) == [
        (1000, 1030, ["upf/failover", "upf/server-1"]),
        (3000, 3010, ["upf/failover", "upf/server-2"]),
    ]


def test_a_failed_switchover_lasts_until_it_is_done_by_hand_or_the_unit_is_back():
    data = core(failover=FAILOVER | {"succeeds": "0 %"})
    assert outages(data, ("upf/server-1", 100, 5000), ("upf/server-2", 9000, 60)) == [
        (100, 3700, ["upf/failover-failed", "upf/server-1"]),
        (9000, 9060, ["upf/failover-failed", "upf/server-2"]),
    ]


def test_a_battery_recharges_at_once_bridges_a_switchover_and_can_be_flat():
    data = core(backup="10 min", failover=FAILOVER) | {
        "hazards": {"fire": {"every": "1 y", "lasts": "1 h", "strikes": "upf/server-?"}}
    }
    entries = ("upf/server-1", 10, 99), ("fire", 1000, 600), ("fire", 1601, 599), ("fire", 5000)
    assert outages(data, *entries, ("upf/battery", 20_000, 500), ("fire", 20_100, 100)) == [
        (5600, 8600, ["fire"]),
        (20_100, 20_200, ["fire", "upf/battery"]),
    ]


@pytest.mark.parametrize(("order", "end"), [("first-come", 3 * 4200), ("impact", 2 * 4200)])
def test_a_crew_travels_and_takes_jobs_in_its_order(order, end):
    data = core({"mttf": "1 y", "repair": "1 h"}, {"amf": {"role": "core", "needs": {"server": 1}}})
    data["functions"]["upf"]["needs"]["server"] = "1 of 3"
    data["crews"] = {"field": {"repairs": "server", "travel": "10 min", "order": order}}
    entries = ("upf/server-1", 0), ("upf/server-2", 5), ("amf/server-1", 10)
    assert outages(data, *entries) == [(10, end, ["amf/server-1"])]
    assert outages(data, ("crew-field", 0, 800), ("amf/server-1", 10)) == [(10, 5000, ["amf/server-1"])]


def test_the_model_spreads_a_failure_at_once():
    data = core(more={"centre": {"role": "facility"}}, uses={"centre": 1})
    data["hazards"] = {"fire": {"every": "1 y", "lasts": "1 h", "strikes": "centre"}}
    model = railtwin.model(scenario_of(data), random=False)
    (upf,) = model.agents_by_type[railtwin.CoreFunction]
    model.fail("fire")
    assert not upf.working
    model.repair("fire")
    assert upf.working


def test_packets_wait_for_a_facility_once_the_battery_is_flat():
    data = core(more={"centre": {"role": "facility"}}, needs={}, uses={"centre": 1}, backup="2 s")
    data["functions"]["upf"] |= {"cluster": "k8s", "microservices": {"main": {"work": "1 ms"}}}
    data |= {"clusters": {"k8s": {"nodes": 1, "cpu": 4}}, "services": {"data": {"rate": "200/s"}}}
    data["hazards"] = {"fire": {"every": "1e6 y", "lasts": "1 h", "strikes": "centre"}}
    scenarios = (scenario_of(data | {"faults": faults(fault)}) for fault in (("fire", 3, 6), ("upf", 5, 4)))
    struck, plain = (railtwin.stress(each, duration="10 s", runs=1).services["data"] for each in scenarios)
    assert struck.latency_ms == plain.latency_ms > 500


def test_batteries_failover_and_crews_have_a_cost():
    data = core(backup="4 h", backup_cost=3, failover={"cost": 7}) | LINE
    data["crews"] = {"field": {"count": 2, "repairs": "server", "cost": 100}}
    assert scenario_of(data).cost == 4 * 3 + 7 + 2 * 100


def test_keys_with_no_effect_get_a_warning():
    more = {"centre": {"role": "facility"}}
    data = core(SERVER | {"common_cause": "1 %"}, more, needs={"server": 1}, failover=FAILOVER)
    warned = " ".join(scenario_of(data).warnings)
    assert all(
        text in warned for text in ('facility "centre"', '"failover" of upf', '"common_cause" of server')
    )


RARE = {"mttf": "1000 y", "mttr": "4 h"}
DOWN = 4 / 8766e3
STORM = {"every": "1000 y", "lasts": "4 h", "strikes": ["upf/server-*"], "each": "10 %"}
CENTRES = {"centre": {"role": "facility", "count": 2, "needs": {"server": 1}}}
SELDOM = {"takes": "36 s", "succeeds": "99 %", "manual": {"exponential": "4 h"}}
UNSEEN = {
    "common cause": (core(RARE | {"common_cause": "5 %"}), 0.05 * DOWN),
    "hazard": (core(RARE) | {"hazards": {"storm": STORM}}, 0.01 * DOWN),
    "failover": (core(RARE, failover=SELDOM), (0.99 * 0.01 / 4 + 0.01 / 2) * DOWN),
    "no switch by hand": (core(RARE, failover={"succeeds": "90 %"}), 0.1 * DOWN),
    "centres": (core(RARE, CENTRES, needs={}, uses={"centre": "1 of 2"}), DOWN**2),
    "between centres": (
        core(RARE, CENTRES, needs={}, uses={"centre": "1 of 2"}, failover=SELDOM),
        (0.99 * 0.01 / 4 + 0.01 / 2) * DOWN,
    ),
}


@pytest.mark.parametrize("name", UNSEEN)
def test_rare_sampling_finds_what_a_short_run_only_bounds(name):
    data, expected = UNSEEN[name]
    asked = {"services": {"data": {"availability": f"{100 - 50 * expected:.16f} %"}}}
    scenario = scenario_of(data | LINE | asked)
    rare = railtwin.simulate(scenario, rare=True, runs=12, seed=1)
    assert rare.connection.unavailability == approx(expected, rel=0.2)
    assert rare.network.unavailability == approx(expected, rel=0.2)
    short = railtwin.simulate(scenario, duration="1 y", runs=2, seed=1)
    assert not short.connection.unavailability
    assert short.connection.unavailability_ci[1] > 0.99 * expected
    assert short.services["data"].meets is None


@pytest.mark.parametrize(("struck", "switchovers"), [(1, 5 / 3), (3, 1)])
def test_rare_sampling_knows_which_unit_is_active(struck, switchovers):
    """The first two of three take turns. One that fails five times as often is active a sixth of the time."""
    fire = {"every": "250 y", "lasts": "4 h", "strikes": [f"upf/server-{struck}"]}
    data = core(RARE, needs={"server": "1 of 3"}, failover={"takes": "36 s"}) | {"hazards": {"fire": fire}}
    rare = railtwin.simulate(scenario_of(data | LINE), rare=True, runs=12, seed=1)
    assert rare.network.unavailability == approx(switchovers * DOWN / 400, rel=0.2)


def test_a_storm_that_seldom_does_harm_is_no_pass_because_harmless_ones_were_seen():
    storm = {"every": "5 d", "lasts": {"exponential": "1 h"}, "strikes": ["upf/server-*"]}
    data = core(RARE, backup="8 h") | {"hazards": {"storm": storm}}
    result = railtwin.simulate(scenario_of(data), duration="1 y", runs=2, seed=1)
    assert not result.connection.unavailability
    assert result.connection.unavailability_ci[1] > math.exp(-8) / 121


@pytest.mark.parametrize("key", ["crews", "backup"])
def test_rare_sampling_names_what_it_cannot_do(key):
    data = core(backup="1 h") if key == "backup" else core() | {"crews": {"a": {"repairs": "server"}}}
    with pytest.raises(railtwin.InputError, match=f'--rare: does not apply: "{key}"'):
        railtwin.simulate(scenario_of(data | LINE), rare=True)
