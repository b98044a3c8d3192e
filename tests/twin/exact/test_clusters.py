"""Clusters that run out of room or lose their orchestrator, against theory and brute force."""

from itertools import product

import pytest
from pytest import approx

import railtwin
from tests.support.railways import scenario_of
from twin.kubernetes.capacity import nodes_needed
from twin.parsing.units import DAY, YEAR

DOWN = 3 / 368  # the share of the time for which a node is down
QUICK = {"server": {"mttf": "1 y", "mttr": "1 min"}}


def cluster(microservices, parts=None, **keys):
    central = {"nodes": 3, "node": "server", "cpu": 8, "probe": "5 s", "pod_start": "8 s"} | keys
    return scenario_of(
        {
            "parts": {"server": {"mttf": "1 y", "mttr": "3 d"}} | (parts or {}),
            "clusters": {"central": central},
            "functions": {"upf": {"role": "core", "cluster": "central", "microservices": microservices}},
            "services": {"s": {"availability": "99.999 %"}},
        }
    )


def analyzed(scenario):
    return railtwin.analyze(scenario).services["s"]


SPREAD = cluster({"a": {"replicas": 2, "need": 2, "spread": True}})
CROWDED = cluster({"a": {"replicas": 4, "cpu": 2}, "b": {"cpu": 4}})
UNATTENDED = cluster(
    {"a": {"pod": "container", "replicas": 2}},
    {"container": {"mttf": "10 d"}, "master": {"mttf": "1 y", "mttr": "1 d"}},
    node=None,
    orchestrator="master",
)


@pytest.mark.parametrize(
    ("scenario", "pairs"), [(SPREAD, 3), (cluster({"a": {"replicas": 3, "need": 3, "cpu": 5}}, nodes=4), 6)]
)
def test_pods_that_cannot_share_a_node_are_down_with_any_two_nodes(scenario, pairs):
    found = analyzed(scenario)
    assert (found.unavailability, found.with_switching.unavailability) == approx(
        [pairs * DOWN**2] * 2, rel=0.02
    )
    assert found.meets is False


def test_nothing_passes_that_hangs_on_which_pods_get_the_room():
    found = analyzed(CROWDED)
    assert (found.meets, found.with_switching.unavailability) == (None, None)


def test_a_node_that_is_starting_is_of_no_use():
    scenario = cluster({"a": {}}, QUICK, nodes=2, node_start="3 d")
    assert analyzed(scenario).with_switching.unavailability == approx(DOWN**2 + 10.5 / YEAR, rel=0.02)


def test_both_replicas_can_fail_in_one_outage_of_the_orchestrator():
    both = 1 / 366 * (1 - 2 / 1.1 + 1 / 1.2)  # the mean of (1 - exp(-t / 10 d))² over the outage's age
    assert analyzed(UNATTENDED).with_switching.unavailability == approx(both, rel=0.05)


def test_a_lone_pod_waits_for_the_orchestrator():
    parts = {"container": {"mttf": "30 d"}, "master": {"mttf": "1 y", "mttr": "1 d"}}
    found = analyzed(cluster({"a": {"pod": "container"}}, parts, node=None, orchestrator="master"))
    assert found.with_switching.unavailability == approx(1 / 366 / 31 + 10.5 / (30 * DAY), rel=0.02)


def test_a_function_waits_for_the_slowest_of_its_pods_to_start():
    scenario = cluster({name: {} for name in "abcd"}, QUICK, nodes=1, pod_start={"exponential": "1 h"})
    slowest = 3600 * (1 + 1 / 2 + 1 / 3 + 1 / 4)
    assert analyzed(scenario).with_switching.unavailability == approx((60 + slowest) / YEAR, rel=0.01)


def test_only_the_pods_in_back_off_outlast_the_survival_time():
    scenario = cluster(
        {"a": {"pod": "container"}}, {"container": {"mttf": "10 d"}}, node=None, backoff="60 s"
    )
    found = analyzed(railtwin.load(scenario, {"services.s.survival_time": "20 s"})).with_switching
    assert found.mttf_h == approx(240 / (600 / (10 * DAY)), rel=0.01)


def test_the_few_evictions_from_nodes_that_mostly_reboot_bring_replicas_together():
    found = analyzed(cluster({"a": {"replicas": 2}}, QUICK, nodes=2, preset="kubernetes"))
    assert found.with_switching.mttf_h == approx(8760, rel=0.01)


@pytest.mark.parametrize(
    ("scenario", "long_run"), [(SPREAD, 3 * DOWN**2), (CROWDED, 8e-5), (UNATTENDED, 4e-5)]
)
def test_a_short_simulation_allows_for_what_it_did_not_see(scenario, long_run):
    found = railtwin.simulate(scenario, duration="100 d", runs=2).services["s"]
    assert (found.unavailability or 0) < long_run / 10 and found.unavailability_ci[1] > long_run


@pytest.mark.parametrize(("cpu", "other", "spread"), list(product((1, 3, 5), (2, 4), (False, True))))
def test_enough_nodes_have_room_wherever_the_other_pods_are(cpu, other, spread):
    pods = {"a": {"replicas": 2, "need": 2, "cpu": cpu, "spread": spread}, "b": {"replicas": 3, "cpu": other}}
    scenario = cluster(pods, nodes=6)
    needed = nodes_needed(scenario.spec, scenario.topology, scenario.topology.clusters["central"])["upf", "a"]

    def room(nodes):
        placements = (each for each in product(range(8 // other + 1), repeat=nodes) if sum(each) <= 3)
        return [sum(min((8 - n * other) // cpu, 1 if spread else 8) for n in each) for each in placements]

    assert min(room(needed.enough)) >= 2 and max(room(needed.least)) >= 2
