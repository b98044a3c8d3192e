"""`analyze` against the agents, on random scenarios that draw on every scenario key.

benchmarks/switching.py is the long form. A new key is registered by one word in twin/exact/switching/keys.py.
One that changes what trains see is drawn too, by one line of `SETTINGS` in tests/support/every_key.py.
"""

from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

import railtwin
from tests.support.every_key import comparisons, false_passes, measured, outcome, random_scenario
from tests.support.railways import scenario_of
from twin.exact.switching import keys
from twin.railway.survey import Line, Survey, TimedTrip, TrackSurvey
from twin.schema import Spec


def schema_keys(annotation, path=""):
    """The keys under a section, down to those that are registered as irrelevant."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield (key := f"{path}{field.alias or name}")
            if key not in keys.paths(keys.IRRELEVANT):
                yield from schema_keys(field.annotation, f"{key}.")
    for inner in get_args(annotation):
        yield from schema_keys(inner, path + "*." * (get_origin(annotation) in (dict, list)))


def test_analyze_knows_every_key_and_no_others():
    registered = keys.paths(keys.HONOURED) | keys.paths(keys.LAID_OUT) | keys.paths(keys.IRRELEVANT)
    known = set(schema_keys(Spec))
    assert known == registered, "register the key in twin/exact/switching/keys.py"


def test_the_random_scenarios_use_every_key_that_analyze_honours():
    missing = keys.paths(keys.HONOURED)
    for seed in range(300):
        if not (missing := missing - set(keys.used_keys(random_scenario(seed).spec))):
            break
    assert not missing, "draw the key in tests/support/every_key.py"


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 7, 9, 10, 11, 105, 201])  # 6 and 8 are slow to simulate
def test_analyze_never_passes_what_the_agents_fail(seed):
    """Over every scenario key: no true verdict where the agents confidently say false."""
    scenario = random_scenario(seed)
    simulated = measured(scenario, days=6, seed=seed)
    assert not false_passes(scenario, simulated)
    assert not [name for name, *figures in comparisons(scenario, simulated) if outcome(*figures) == "outside"]


def test_a_key_that_analyze_does_not_know_is_named_and_nothing_passes(monkeypatch):
    monkeypatch.setattr(keys, "_HONOURED", keys._HONOURED - {"restore"})
    easy = {"services": {"easy": {"availability": "90 %"}, "hard": {"availability": "99.9999 %"}}}
    assert railtwin.analyze(railtwin.load("reference-line", easy)).services["easy"].meets
    with pytest.raises(railtwin.InputError, match='cannot count "restore"'):
        railtwin.analyze(railtwin.load("reference-line", easy | {"restore": "1 s"}))


def test_pods_that_compete_for_the_last_room_each_wait_for_the_repair_half_the_time():
    def pods(replicas):
        return {"cluster": "k8s", "microservices": {"main": {"replicas": replicas, "cpu": 2, "need": 1}}}

    settings = {
        "parts": {"server": {"mttf": "400 h", "repair": "300 s"}},
        "functions": {
            "upf": {"role": "core", **pods(1)},
            "amf": {"role": "core", "plane": "control", **pods(2)},
        },
        "clusters": {"k8s": {"nodes": 2, "node": "server", "cpu": 5, "eviction": "30 s"}},
    }
    scenario = railtwin.load("self-healing", settings)
    measured = railtwin.simulate(scenario, duration="10 y", runs=4, seed=1).connection.unavailability
    assert railtwin.analyze(scenario).connection.with_switching.unavailability == pytest.approx(
        measured, rel=0.25
    )


def test_a_gap_that_only_the_slower_trips_take_too_long_to_cross_is_not_passed():
    line = Line(id="main", points=[(8.0, 50.0), (8.14, 50.0)])  # 10 km, with a gap of 0.4 km in the middle
    trips = [
        TimedTrip(
            name=str(n), route="main", times=[1000 * n, 1000 * n + (500 if n == 0 else 250)], shares=[0, 1]
        )
        for n in range(10)
    ]
    data = {
        "parts": {"radio": {"mttf": "100 y", "mttr": "1 h"}},
        "functions": {"ru": {"role": "ru", "needs": {"radio": 1}}},
        "track": {"gtfs": "invented"},
        "sites": {"count": 2, "radius": "4.82 km"},
        "trains": "timetable",
        "services": {"voice": {"survival_time": "15 s", "mttf": "10 h"}},
    }
    scenario = scenario_of(data, Survey(track=TrackSurvey(lines=[line], trips=trips)))
    assert railtwin.simulate(scenario, duration="10 d").services["voice"].mttf_h < 1
    assert railtwin.analyze(scenario).services["voice"].meets is False
