"""The engine against a list of every state, to nine digits however small the figure."""

import math

import numpy as np
import pytest

from railtwin.api.analyze import analyze
from railtwin.scenarios import load
from tests.support.enumeration import Enumeration, means
from tests.support.networks import close, random_network, scenario_of
from twin.exact import backhaul


def check(scenario, swept=False):
    """A sweep finds the importance of a link or relay as a difference, which is exact only to its terms."""
    result, oracle = analyze(scenario), Enumeration(scenario)
    up = oracle.network()
    assert result.network.unavailability == close(oracle.chance(~up))
    rate = oracle.frequency(up) * 3600
    assert result.network.mttf_h == (close(oracle.chance(up) / rate) if rate else None)
    calls = [
        (result.connection, None),
        *zip(result.services.values(), scenario.spec.services.values(), strict=True),
    ]
    for figures, service in calls:
        expected = oracle.call(service)
        assert figures.model_dump(include=set(expected)) == close(expected)
    zones = [zone for route in scenario.railway.zones.values() for zone in route]
    assert [zone.unavailability for zone in result.zones] == close(
        [oracle.chance(~oracle.connected(zone.sites)) for zone in zones]
    )
    assert sum(zone.outages_per_trip for zone in result.zones) == close(result.connection.outages_per_trip)
    ranked = {
        part.element: (part.birnbaum, part.gain, part.single_point_of_failure) for part in result.importance
    }
    for id, (birnbaum, gain, single) in oracle.importance().items():
        slack = 1e-13 * result.connection.unavailability if swept else 0
        near = [
            pytest.approx(birnbaum, 1e-9, slack),
            pytest.approx(gain, 1e-9, slack * gain / (birnbaum or 1)),
        ]
        assert ranked.get(id, (0, 0, False)) == (*near, single), id
    return result


def check_cut_sets(scenario, result):
    topology, total = scenario.topology, result.connection.unavailability
    names = {id: part.owner for id, part in topology.parts.items() if part.owner.startswith(("link", "hub"))}
    expected = {
        tuple(sorted(names.get(id, id) for id in ids)): min(down / total, 1)
        for ids, down in Enumeration(scenario).cut_sets().items()
    }
    found = {tuple(cut.elements): cut.downtime_share for cut in result.cut_sets}
    assert found == close({ids: expected[ids] for ids in found})
    assert list(found.values()) == pytest.approx(
        sorted(expected.values(), reverse=True)[:20], rel=1e-6, abs=0
    )


@pytest.mark.parametrize("seed", range(120))
def test_random_networks(seed, monkeypatch):
    if seed % 2:  # so that short lines take the way that long ones do
        monkeypatch.setattr(backhaul, "_FEW_LINKS", -1)
    check(random_network(seed), swept=seed % 2)


@pytest.mark.parametrize("seed", range(300, 400))
def test_random_meshes(seed, monkeypatch):
    monkeypatch.setattr(backhaul, "_FEW_LINKS", -1 if seed % 2 else 99)
    check(random_network(seed, meshed=True), swept=seed % 2)


@pytest.mark.parametrize("seed", range(500, 540))
def test_random_networks_with_facilities_common_causes_and_hazards(seed, monkeypatch):
    monkeypatch.setattr(backhaul, "_FEW_LINKS", -1 if seed % 2 else 99)
    scenario = random_network(seed, meshed=seed % 4 < 2, dependent=True)
    result = check(scenario, swept=seed % 2)
    assert result.approximate == bool(scenario.topology.clusters)
    check_cut_sets(scenario, result)


@pytest.mark.parametrize("seed", range(600, 612))
def test_cut_sets_of_random_networks(seed, monkeypatch):
    monkeypatch.setattr(backhaul, "_FEW_LINKS", -1 if seed % 2 else 99)
    scenario = random_network(seed, meshed=seed % 4 < 2)
    check_cut_sets(scenario, analyze(scenario))


@pytest.mark.parametrize("seed", range(200, 230))
def test_random_networks_some_time_after_they_were_new(seed):
    scenario, age = random_network(seed), 10.0 ** (seed % 7 - 1)

    def chances(part):
        life, repair = means(scenario, part)
        return repair / (life + repair) * -math.expm1(-age / life - age / repair), math.nan

    (moment,), oracle = analyze(scenario, at=f"{age} s").timeline, Enumeration(scenario, chances)
    assert moment.network.unavailability == close(oracle.chance(~oracle.network()))
    assert moment.connection.unavailability == close(oracle.call()["unavailability"])
    for name, service in scenario.spec.services.items():
        found, expected = moment.services[name].model_dump(exclude={"availability"}), oracle.call(service)
        assert found == close({key: expected[key] for key in found})


@pytest.mark.parametrize("gateways", ["first", "ends", {"every": 8}])
def test_long_backhaul(gateways):
    changes = {
        "functions.ru.needs": {},
        "sites.count": 12,
        "backhaul.gateways": gateways,
        "services.data.survival_time": "100 s",
    }
    check(load("ring", changes))


def test_a_tiny_effect_keeps_its_digits_beside_a_large_one():
    """A difference of probabilities would lose them: the CU, tested last, is down 1e12 times as often."""
    result = check(
        scenario_of(
            parts={"radio": {"mttf": "3e7 h", "mttr": "1 h"}, "power": {"mttf": "1000 h", "mttr": "1 h"}},
            functions={
                "ru": {"role": "ru", "needs": {"radio": "1 of 2"}},
                "feed": {"role": "support", "serves": 2, "needs": {"power": 1}},
            },
            track={"length": "9 km"},
            sites={"count": 4, "radius": "3.5 km"},
            trains={"speed": "90 km/h", "every": "1 h"},
        )
    )
    assert 0 < result.importance[-1].gain < 1e-17


@pytest.mark.parametrize(("life", "periods"), [(2000, (14, 14)), (5, (7, 14)), (40, (2, 3))])
def test_maintenance_rounds_are_averaged_and_not_built_from_means(life, periods):
    every = dict(zip(("radio", "switch"), periods, strict=True))
    parts = {name: {"mttf": f"{life} d", "repair": {"every": f"{days} d"}} for name, days in every.items()}
    changes = {
        "parts": parts,
        "sites.count": 3,
        "sites.radius": "30 km",
        "services.data.survival_time": "60 s",
    }
    scenario = load("ring", changes)
    result, cycle = analyze(scenario), math.lcm(*periods)
    nodes, weights = np.polynomial.legendre.leggauss(14)
    span, sums = math.gcd(*periods), np.zeros(5)
    for start in range(0, cycle, span):
        for day, weight in zip(start + (nodes + 1) / 2 * span, weights / 2 * span / cycle, strict=True):

            def chances(part, day=day):
                down = -math.expm1(-(day % every[part.type]) / life)
                return down, (1 - down) / (life * 86400)

            oracle = Enumeration(scenario, chances)
            call = oracle.call(scenario.spec.services["data"])
            sums += weight * np.array([*call.values(), oracle.importance()["switch-1/switch-1"][1]])
    gain = next(part.gain for part in result.importance if part.element == "switch-1/switch-1")
    assert [*(getattr(result.services["data"], key) for key in call), gain] == close(sums.tolist())
    assert not result.approximate
