import json

import numpy as np
import pytest

from railtwin import calibrate, ingest, load, simulate
from twin.parsing.units import DAY, HOUR, YEAR
from twin.statistics.clustering import find_clusters

FAILOVER = {"takes": "30 s", "succeeds": "80 %", "manual": "1 h"}
STORM = {"every": "10 d", "lasts": "3 h", "strikes": ["upf/server-*"], "each": "70 %"}


def core(tmp_path, name="core", units=2, server=(), **more):
    data = {"name": name, "parts": {"server": {"mttf": "5 d", "repair": "4 h", **dict(server)}}}
    data["functions"] = {"upf": {"role": "core", "needs": {"server": f"1 of {units}"}}}
    (file := tmp_path / f"{name}.yaml").write_text(json.dumps(data))
    return load(file, more)


def telemetry(scenario, tmp_path, duration):
    simulate(
        scenario,
        duration=duration,
        events=(file := tmp_path / "events.jsonl"),
        seed=1,
        start="2020-01-01T00:00",
    )
    return [json.loads(line) for line in file.read_text().splitlines()]


def learnt(scenario, events, tmp_path, **options):
    (file := tmp_path / f"{scenario.name}.json").write_text(json.dumps(events))
    ingest(scenario, [file], db=(db := tmp_path / f"{scenario.name}.db"))
    return calibrate(db, **options)


def test_failover_is_learnt_however_it_is_reported(tmp_path):
    events = telemetry(core(tmp_path, **{"functions.upf.failover": FAILOVER}), tmp_path, "300 d")
    began = [event["element"] for event in events if event["type"] == "down"]
    quick, slow = began.count("upf/failover"), began.count("upf/failover-failed")
    assert quick > 30 and slow > 5
    ways = {
        "named": events,
        "silent": [event for event in events if event["element"] != "upf/failover"],
        "whole": [e | {"element": "upf"} if "failover" in e["element"] else e for e in events],
    }
    for name, told in ways.items():
        scenario = core(tmp_path, name, **{"functions.upf.failover": FAILOVER | {"succeeds": "99 %"}})
        result = learnt(scenario, told, tmp_path, output=tmp_path / f"{name}-learnt.yaml")
        upf = result.failovers["upf"]
        assert (upf.switchovers, upf.failed) == pytest.approx((quick + slow, slow), abs=1), name
        assert upf.succeeds_ci[0] < 0.8 < upf.succeeds_ci[1] and not result.unattributed
        assert "The failover of upf succeeds less often than the scenario's 99 %" in str(result)
        written = load(result.output).spec.functions["upf"].failover
        assert (written.succeeds, written.takes.mean) == (pytest.approx(upf.succeeds, abs=1e-6), 30)


def test_a_failover_that_never_failed_stays_as_it_was(tmp_path):
    scenario = core(tmp_path, **{"functions.upf.failover": FAILOVER})
    times = [("1", "down", 1), ("1", "up", 2), ("1", "down", 3), ("1", "up", 4), ("2", "down", 5)]
    events = [
        {"time": f"2026-03-0{day}T00:00Z", "type": t, "element": f"upf/server-{n}"} for n, t, day in times
    ]
    result = learnt(scenario, events, tmp_path, output=tmp_path / "learnt.yaml")
    assert (result.failovers["upf"].switchovers, result.failovers["upf"].succeeds) == (2, 1)
    assert load(result.output).spec.functions["upf"].failover.succeeds == 0.8


def test_what_a_storm_struck_is_no_failure_of_a_part_and_an_unstated_one_is_noticed(tmp_path):
    stormy = core(tmp_path, "stormy", 4, {"mttf": "40 d"}, **{"hazards.storm": STORM})
    events = telemetry(stormy, tmp_path, "200 d")
    stated = learnt(stormy, events, tmp_path)
    low, high = stated.parts["server"].mttf_h_ci
    assert low < 40 * 24 < high and stated.parts["server"].mttr_h == pytest.approx(4, rel=0.1)
    storms = sum((event["element"], event["type"]) == ("storm", "down") for event in events)
    assert stated.shared["storm"].reported == storms and stated.clustering is None
    unaware = learnt(core(tmp_path, units=4), [e for e in events if e["element"] != "storm"], tmp_path)
    assert (
        unaware.parts["server"].failures == stated.parts["server"].failures + stated.shared["storm"].failures
    )
    assert unaware.clustering.part == "server" and "more than independence allows" in unaware.warnings[0]


def test_an_mttf_is_of_own_and_common_failures_together(tmp_path):
    scenario = core(tmp_path, server={"common_cause": "50 %"})
    result = learnt(scenario, telemetry(scenario, tmp_path, "200 d"), tmp_path)
    low, high = result.parts["server"].mttf_h_ci
    assert low < 5 * 24 < high < 10 * 24 and result.clustering is None
    assert result.shared["upf/server-common"].assumed_times == pytest.approx(20)


def history(rng, failures, storms=0, lasts=0.0):
    """A year of three kinds of part, with storms that each take four of the first."""
    times, units = rng.uniform(0, YEAR, (3, failures // 3)).tolist(), rng.integers(30, size=failures).tolist()
    onsets = {
        kind: [(t, f"{kind}{units.pop()}") for t in own] for kind, own in zip("abc", times, strict=True)
    }
    onsets["a"] += [
        (t + lasts * rng.random(), f"a{n}") for t in rng.uniform(0, YEAR, storms) for n in range(4)
    ]
    return onsets


@pytest.mark.parametrize(
    ("failures", "storms", "lasts", "least", "most"),
    [
        (9, 0, 0, 0, 0.01),
        (90, 0, 0, 0, 0.01),
        (90, 1, 60, 0.99, 1),
        (90, 3, 6 * HOUR, 0.8, 1),
        (30, 3, DAY, 0.8, 1),
    ],
)
def test_how_often_clusters_are_found(failures, storms, lasts, least, most):
    rng = np.random.default_rng(1)
    found = [bool(find_clusters(history(rng, failures, storms, lasts), YEAR)) for _ in range(100)]
    assert least <= np.mean(found) <= most
