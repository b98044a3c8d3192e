"""Skipping quiet trips changes no figure."""

import random

import pytest
from pytest import approx

from railtwin.scenarios import load
from tests.support.railways import DEPENDENCE, faults, ledger_of, random_railway
from twin.railway.schedule import Start


def totals(kpis):
    groups = {"sum": kpis.sums, "length": kpis.lengths, "cause": kpis.causes, "place": kpis.places}
    return {
        (name, key): account.total
        for name, group in groups.items()
        for key, account in group.items()
        if abs(account.total) > 1e-4
    }


def assert_same(scenario, seconds, **options):
    skipped = totals(ledger_of(scenario, seconds, **options))
    stepped = totals(ledger_of(scenario, seconds, step_all=True, **options))
    assert skipped == approx(stepped, abs=1e-3)
    return skipped


@pytest.mark.parametrize("seed", range(20))
def test_with_random_failures(seed):
    found = assert_same(random_railway(seed, life="6 h"), 60_000, seed=seed)
    assert found["sum", ("connection", "outages")] > 0


@pytest.mark.parametrize("seed", range(6))
def test_with_failures_that_depend_on_each_other(seed):
    found = assert_same(random_railway(seed, life="6 h", dependent=DEPENDENCE), 40_000, seed=seed)
    assert found["sum", ("connection", "outages")] > 0


@pytest.mark.parametrize("seed", range(8))
def test_with_failed_handovers_sessions_and_braking(seed):
    scenario = random_railway(seed, life="60 h", dependent=("failover",), etcs=True)
    found = assert_same(scenario, 20_000, seed=seed, start=Start(8 * 3600.0) if seed % 2 else None)
    assert found["sum", ("connection", "outages")] > 0


@pytest.mark.parametrize("seed", range(25))
def test_with_faults_at_the_very_instants_of_handovers_and_departures(seed):
    pick, scenario = random.Random(seed), random_railway(seed)
    elements = [id for id, function in scenario.topology.functions.items() if function.role != "terminal"]
    entries = [(pick.choice(elements), 30 * pick.randrange(120), 30 * pick.randrange(12)) for _ in range(25)]
    assert_same(load(scenario, {"faults": faults(*entries)}), 3600, random=False)
