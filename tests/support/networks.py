"""Small random networks, with every feature that exact analysis handles."""

import random
from dataclasses import replace
from itertools import accumulate, pairwise

import pytest

from twin.radio.zones import Zones
from twin.railway.routes import Route
from twin.railway.survey import Survey
from twin.railway.timetable import Departure, Movement, Timetable
from twin.railway.track import Track
from twin.scenario import Scenario
from twin.scenario.document import Document


def close(value):
    """Equal to nine digits, however small it is."""
    return pytest.approx(value, rel=1e-9, abs=0)


def scenario_of(**data):
    return Scenario(Document(data), Survey())


def random_network(seed, most_parts=11, meshed=False, dependent=False):
    """A `dependent` one has facilities, common causes or hazards, which count among its parts."""
    rng = random.Random(seed)
    while True:
        data = _with_mesh(_data(rng), rng) if meshed else _data(rng)
        if dependent and (len(data["sites"]) > 4 or len(data["functions"]) > 4):
            continue
        scenario = scenario_of(**(_with_dependence(data, rng) if dependent else data))
        sources = scenario.topology.sources.values()
        shared = sum(1 + len(source.strikes) * (source.each < 1) for source in sources)
        if shared + sum(part.type is not None for part in scenario.topology.parts.values()) <= most_parts:
            break
    if rng.random() < 0.4:
        _tangle(scenario, rng)
    if rng.random() < 0.6 or len(scenario.railway.routes) > 1:
        _wander(scenario, rng)
    return scenario


def _data(rng):
    def need():
        return {rng.choice("abc"): rng.choice([1, 1, 1, 1, 2, "1 of 2", "2 of 3"])}

    def plane():
        return rng.choice(["user", "control", "both"])

    count = rng.randint(1, 7)
    lives = rng.choice([(0, 1), (0, 6), (5, 8)])  # from often down to fifteen nines for a pair
    parts = {
        name: {"mttf": f"{10 ** rng.uniform(*lives)} h", "mttr": f"{rng.uniform(0.1, 3)} h"} for name in "abc"
    }
    optional = {
        "du": {"role": "du", "plane": plane(), "needs": need(), **rng.choice([{}, {"serves": 2}])},
        "switch": {"role": "support", "needs": {"b": 1}},
        "cu": {"role": "cu", "plane": plane(), "count": rng.randint(1, 3), "needs": need()},
        "upf": {"role": "core", "plane": "user", "count": rng.randint(1, 2), "needs": need()},
        "amf": {"role": "core", "plane": "control", "needs": need()},
        "cab": {"role": "terminal", "needs": need()},
    }
    functions = {"ru": {"role": "ru", "needs": rng.choice([{"a": 1}, {"a": 1}, {}])}}
    functions |= {name: item for name, item in optional.items() if rng.random() < 0.35}
    data = {"parts": parts, "functions": functions}
    if rng.random() < 0.25:
        # The nodes are repaired sooner than their pods could move, so only nodes and pods can fail.
        data["clusters"] = {"k": {"nodes": 2, "node": "c", "cpu": 50, "probe": "1 h", "eviction": "3 h"}}
        for name in sorted({"ru", "switch", "cu", "upf"} & set(functions)):
            if rng.random() < 0.6:
                pods = {"pod": rng.choice(["a", None]), "replicas": rng.randint(1, 2)}
                functions[name] |= {"cluster": "k", "microservices": {"pod": pods}}
    if rng.random() < 0.65:
        relay = rng.choice(["switch" if "switch" in functions else "ru", None])
        data["backhaul"] = {
            "relay": relay,
            "link": "c" if not relay or rng.random() < 0.3 else None,
            "gateways": rng.choice(["first", "ends", {"every": rng.randint(1, 4)}]),
            "paths": rng.choice([1, 1, 2]),
        }
    user = [name for name, item in functions.items() if item.get("plane") != "control"]
    services = {
        "plain": {},
        "paged": {"call": "ground-to-train", "via": rng.sample(user, rng.randint(1, len(user)))},
        "coupled": {"call": "train-to-train", "gap": f"{rng.uniform(0.1, 12)} km"},
    }
    places = [rng.uniform(0, 10) for _ in range(count)]
    places = places if rng.random() < 0.3 else sorted(places)
    return data | {
        "track": {"length": "10 km"},
        "sites": [{"at": f"{at} km", "radius": f"{rng.uniform(3, 16) / count} km"} for at in places],
        "trains": {"speed": "100 km/h", "every": "1 h"},
        "services": {
            name: {**item, "survival_time": f"{rng.uniform(0, 13) ** 2} s"} for name, item in services.items()
        },
    }


def _with_mesh(data, rng):
    """Gives it any backhaul: hubs, loops, parallel links, several gateways, and elements with no part."""
    hubs = {name: rng.choice(["a", None]) for name in ("west", "east", "north")[: rng.randint(0, 3)]}
    names = [*hubs, *(str(number) for number in range(1, len(data["sites"]) + 1))]
    rng.shuffle(names)
    ends = [[name, rng.choice(names[:index])] for index, name in enumerate(names) if index]
    if not ends:
        return data
    ends += [rng.sample(names, 2) for _ in range(rng.randint(0, 5))]
    links = [{"ends": pair, "id": f"n{number}"} for number, pair in enumerate(ends)]
    backhaul = {
        "relay": rng.choice(["switch" if "switch" in data["functions"] else "ru", None]),
        "hubs": hubs,
        "links": [link | ({"part": rng.choice("bc")} if rng.random() < 0.75 else {}) for link in links],
        "gateways": rng.sample(names, rng.randint(1, min(3, len(names) - 1))),
        "paths": rng.choice([1, 1, 2]),
    }
    return data | {"backhaul": backhaul}


def _with_dependence(data, rng):
    functions = data["functions"]
    fixed = [name for name, item in functions.items() if item["role"] != "terminal"]
    if rng.random() < 0.55:
        count = rng.choice([2, len(data["sites"])])
        functions["centre"] = {"role": "facility", "count": count, "needs": {"b": 1}}
        functions["host"] = {
            "role": "facility",
            "count": 3,
            "needs": rng.choice([{}, {}, {"a": 1}]),
            "uses": {"centre": 1},
        }
        ways = [{"centre": 1}, {"centre": 1}, {"centre": f"1 of {count}"}, {"host": "2 of 3"}]
        for name in rng.sample(fixed, min(2, len(fixed))):
            functions[name]["uses"] = rng.choice(ways)
    if rng.random() < 0.5 and "clusters" not in data:
        across = "units" if "cab" in functions else rng.choice(["units", "instances"])
        data["parts"][rng.choice("abc")]["common_cause"] = {
            "share": rng.choice(["1 %", "40 %"]),
            "across": across,
        }
    ids = [id for id in scenario_of(**data).topology.ids() if not id.endswith("-common")]
    data["hazards"] = {
        name: {
            "every": f"{10 ** rng.uniform(0, 5)} h",
            "lasts": "2 h",
            "strikes": rng.sample(ids, min(rng.randint(1, 4), len(ids))),
            "each": rng.choice(["100 %", "100 %", "30 %"]),
        }
        for name in ("storm", "duct")[: rng.choice([0, 1, 1, 2])]
    }
    return data


def _tangle(scenario, rng):
    """Gives it several routes, on which any sites may cover a zone together."""
    count, routes, zones = len(scenario.railway.sites), {}, {}
    for name in "xyz":
        routes[name] = Route(name, [(0, 0), (10_000, 0)])
        edges = [0.0, *sorted(rng.uniform(0, 10_000) for _ in range(rng.randint(0, 3))), 10_000.0]
        zones[name] = [
            (site, start, end)
            for start, end in pairwise(edges)
            for site in rng.sample(range(count), rng.randint(1, min(count, 3)))
        ]
    track = Track(routes, shared=False)
    scenario.railway.coverage.zones = Zones(track, list(zones.values()))
    scenario.railway = replace(scenario.railway, track=track)


def _wander(scenario, rng):
    """Gives it trips that start anywhere, stop, turn back, and jump as coarse timetables do."""
    departures = []
    for _ in range(rng.randint(1, 3)):
        places = [rng.uniform(0, 10_000) for _ in range(rng.randint(2, 3))]
        places = [place for place in places for _ in range(rng.randint(1, 2))]
        legs = [rng.uniform(20, 200), *(rng.choice([0, 60, 150]) + 0.0 for _ in places[2:])]
        movement = Movement(
            rng.choice(list(scenario.railway.routes)), (0.0, *accumulate(legs)), tuple(places)
        )
        departures += [Departure(0.0, movement)] * rng.randint(1, 2)
    scenario.railway = replace(scenario.railway, timetable=Timetable(3600, tuple(departures)))
