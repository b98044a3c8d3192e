"""The formulas behind the live twin's expected latency, against theory and against the packet kernel."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import railtwin
from tests.support.queues import chain, totals
from twin.traffic.demand import expected_loads
from twin.traffic.queueing import Stream, solve_queue


@pytest.mark.parametrize("servers", [1, 2, 18])
@pytest.mark.parametrize("room", [0, 1, 100])
@pytest.mark.parametrize("use", [0.01, 0.7, 1, 1 + 1e-9, 1.2, 50])
def test_m_m_c_k_is_exact(servers, room, use):
    weights = [1.0]
    for count in range(1, servers + room + 1):
        weights.append(weights[-1] * use * servers / min(count, servers))
    acceptance = sum(weights[:-1]) / sum(weights)
    length = sum(number * weight for number, weight in enumerate(weights[servers:])) / sum(weights)
    solved = solve_queue([Stream(use * servers, 1, 2)], servers, room)
    assert solved.acceptance == approx(acceptance)
    assert solved.waits[1] == approx(length / (use * servers * acceptance), rel=1e-5)


def test_priorities_follow_cobham():
    loads = expected_loads(railtwin.load("priority"), {("control", None): 200, ("video", None): 100})
    assert loads["control"].expected_latency_ms == approx(4, rel=1e-4)
    assert loads["video"].expected_latency_ms == approx(14, rel=1e-4)
    assert (loads["video"].utilisation, loads["video"].bottleneck) == (approx(0.8), "upf/forward")


def test_an_endless_queue_has_no_latency_but_what_overtakes_it_has():
    scenario = chain({"work": "2 ms"}, services={"high": {"priority": 0}, "low": {}, "unmeasured": {}})
    loads = expected_loads(scenario, {("high", None): 100, ("low", None): 900})
    assert list(loads) == ["high", "low"]
    assert (loads["low"].utilisation, loads["low"].expected_latency_ms) == (approx(2), None)
    assert loads["high"].expected_latency_ms == approx(2 + 1 / 0.8)


@pytest.mark.parametrize(("rate", "within"), [(1000, 0.01), (2000, 0.05), (4200, 0.15)])
def test_a_chain_is_close_to_the_kernel(rate, within):
    scenario = railtwin.load("surge", {"services.data.rate": f"{rate}/s"})
    simulated = totals(scenario, 100).services["data"]
    expected = expected_loads(scenario, {("data", None): rate})["data"]
    assert expected.expected_latency_ms == approx(simulated.latency_ms, rel=within)
    assert expected.expected_acceptance == approx(simulated.acceptance, rel=0.02)
    assert expected.utilisation == approx(rate / 2250)


def test_a_sites_own_rate_replaces_the_general_one_and_sites_add_up_in_the_core():
    load = expected_loads(railtwin.load("four-rans"), {("quiet", None): 1200, ("quiet", "3"): 600})["quiet"]
    assert (load.rate_per_s, load.bottleneck, load.utilisation) == (3000, "upf/forward", approx(3000 / 3600))


def test_what_is_down_raises_the_load_or_loses_the_packets():
    scenario, rates = railtwin.load("four-rans"), {("quiet", None): 500}
    assert expected_loads(scenario, rates, ["du-2/mac-1", "du-2/mac-3"])["quiet"].utilisation == approx(2 / 3)
    assert expected_loads(scenario, rates, ["du-2"])["quiet"].expected_acceptance == approx(2 / 3)
    dark = expected_loads(scenario, rates, ["upf"])["quiet"]
    assert (dark.expected_acceptance, dark.expected_latency_ms) == (0, None)


def test_a_way_with_no_work_and_no_transport_has_no_latency():
    load = expected_loads(railtwin.load("reference-line"), {("train-control", None): 10})["train-control"]
    assert (load.expected_latency_ms, load.expected_acceptance) == (None, 1)


RATES = st.floats(0, 1e4) | st.floats(0, allow_infinity=False)
SERVICES = {"high": {"priority": 0}, "low": {"size": 3}}


@pytest.mark.parametrize("first", [{}, {"queue": 0}, {"queue": 100}, {"timeout": "1 s"}])
def test_any_measured_rate_gives_sane_figures(first):
    scenario = chain({"work": "2 ms", "cpu": 3} | first, {"work": "1 ms", "queue": 10}, services=SERVICES)

    @settings(max_examples=50)
    @given(RATES, RATES)
    def check(high, low):
        for load in expected_loads(scenario, {("high", None): high, ("low", None): low}).values():
            assert load.utilisation >= 0
            assert load.expected_acceptance is None or 0 <= load.expected_acceptance <= 1 + 1e-9
            assert load.expected_latency_ms is None or 3 - 1e-6 <= load.expected_latency_ms < math.inf

    check()
