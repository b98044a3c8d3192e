"""Facilities, common causes, hazards, batteries, failover and crews in the dependency graph."""

import io

import networkx as nx
import pytest

import railtwin
from tests.support.railways import scenario_of
from twin.errors import InputError

BASE = {
    "parts": {"server": {"mttf": "1 y", "mttr": "4 h"}, "mains": {"mttf": "1 y", "mttr": "3 h"}},
    "functions": {
        "du": {"role": "du", "needs": {"server": "1 of 2"}},
        "power": {"role": "support", "needs": {"mains": 1}},
        "centre": {"role": "facility", "count": 2, "needs": {"mains": 1}},
        "upf": {"role": "core", "uses": {"centre": "1 of 2"}},
        "cab": {"role": "terminal", "needs": {"server": "1 of 2"}},
    },
    "track": {"length": "20 km"},
    "sites": {"count": 5, "radius": "6 km"},
    "trains": {"speed": "100 km/h", "every": "1 h"},
}
STORM = {"every": "1 y", "lasts": "8 h"}


def changed(settings):
    return railtwin.load(scenario_of(BASE), settings)


@pytest.mark.parametrize(("count", "used"), [(1, "11111"), (2, "11122"), (5, "12345"), (10, "13579")])
def test_each_instance_uses_its_share_of_a_facility(count, used):
    settings = {
        "functions.centre.count": count,
        "functions.upf.uses.centre": 1,
        "functions.du.uses.centre": 1,
    }
    functions = changed(settings).topology.functions
    assert [functions[f"du-{n}"].uses[0].members for n in range(1, 6)] == [(f"centre-{n}",) for n in used]
    assert functions["centre-1"].sites == ()


def test_every_new_element_is_in_the_graph_and_has_an_id():
    scenario = changed(
        {
            "parts.server.common_cause": "5 %",
            "functions.power.backup": "4 h",
            "functions.upf.failover.takes": "5 s",
            "functions.cab.failover.takes": "5 s",
            "hazards.storm": STORM | {"strikes": ["power-*/mains-1", "centre-1"]},
            "crews.field.repairs": "server",
        }
    )
    graph, topology = scenario.graph, scenario.topology
    nx.write_graphml(graph, io.BytesIO())
    assert {"power-3/mains-1", "centre-1", "upf", "site-5"} <= nx.descendants(graph, "storm")
    assert set(graph["du-2/server-common"]) == {"du-2/server-1", "du-2/server-2"}
    for id in (
        "storm",
        "power-1/battery",
        "upf/failover",
        "upf/failover-failed",
        "crew-field",
        "cab-7/failover",
    ):
        assert topology.element(id).id == id
    assert topology.element("cab-7/server-common").strikes == ("cab-7/server-1", "cab-7/server-2")
    assert topology.own_share("cab-7/server-1") == topology.own_share("du-1/server-1") == 0.95
    assert topology.own_share("power-1/mains-1") == 1
    assert scenario.units == scenario_of(BASE).units


def test_a_common_cause_across_instances_is_one_element():
    sources = changed({"parts.mains.common_cause": {"share": "5 %", "across": "instances"}}).topology.sources
    assert {id: len(source.strikes) for id, source in sources.items()} == {
        "power/mains-common": 5,
        "centre/mains-common": 2,
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"functions.du.uses.center": 1}, r'du.uses.center: .*Did you mean "centre"'),
        ({"functions.upf.uses.centre": "1 of 3"}, r'upf.uses.centre: .*2 instances. Write "1 of 2"'),
        ({"functions.centre.uses.upf": 1}, r"uses.*cycle: centre uses upf uses centre. Remove"),
        ({"functions.centre.uses.centre": 1}, r"cycle: centre uses centre"),
        ({"functions.cab.uses.centre": 1}, r"cab.uses: a terminal"),
        ({"functions.centre.serves": 2}, r'Remove "serves"'),
        ({"hazards.storm": STORM | {"strikes": ["powr-*/mains-1"]}}, r'strikes.0: .*"power-\*/mains-1"\?'),
        ({"hazards.storm": STORM | {"strikes": ["cab-*"]}}, r"strikes nothing. .*terminal"),
        ({"hazards.storm": STORM | {"strikes": []}}, r"storm.strikes: is empty"),
        ({"hazards.upf": STORM | {"strikes": "du-1"}}, r'hazards.upf: two elements would be called "upf"'),
        ({"crews.field.repairs": ["servr"]}, r'repairs.0: .*Did you mean "server"'),
        ({"crews.field": {"count": 0, "repairs": "server"}}, r"crews.field.count: "),
        ({"crews.a.repairs": "server", "crews.b.repairs": "server"}, r"crews.b.repairs.*Keep it in one"),
        ({"parts.server.life": "1 y", "parts.server.common_cause": "1 %"}, r"needs an exponential life"),
        ({"parts.server.common_cause": "101 %"}, r"common_cause.*out of range"),
    ],
)
def test_a_mistake_gets_its_place_and_its_fix(settings, message):
    with pytest.raises(InputError, match=message):
        changed(settings)


def test_instances_that_take_sites_by_track_use_facilities_by_their_own_numbers():
    feeder = {"role": "support", "count": 3, "by": "track", "uses": {"centre": 1}}
    changes = {"functions.centre": {"role": "facility", "count": 2}, "functions.feeder": feeder}
    functions = railtwin.load("branch-line", changes).topology.functions
    used = [functions[f"feeder-{number}"].uses[0].members for number in (1, 2, 3)]
    assert used == [("centre-1",), ("centre-1",), ("centre-2",)]
