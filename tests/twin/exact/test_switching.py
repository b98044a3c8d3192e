"""The figures with switching, against hand calculations and long simulations, and the verdict on them."""

import math

import pytest
from pytest import approx

import railtwin
from tests.support.railways import faults, scenario_of
from twin.distributions import Exponential, Lognormal, Uniform, Weibull
from twin.exact.durations import duration_of
from twin.exact.switching import call
from twin.parsing.units import DAY, HOUR, YEAR

SPARES = {f"functions.{need}": "1 of 2" for need in ("du.needs.server", "cu-up.needs.app", "upf.needs.app")}
BARE_CONTROL = {f"functions.{name}.needs.server": 1 for name in ("cu-cp", "amf", "smf")}


def analyzed(changes, name="reference-line"):
    return railtwin.analyze(railtwin.load(name, changes))


@pytest.mark.parametrize(
    ("changes", "unavailability", "mttf_h", "meets"),
    [
        (SPARES, 3.02e-6, 1305, True),
        (SPARES | {"sites.count": 11, "detect": "1 s"}, 0.003, 0.0498, False),
        (SPARES | BARE_CONTROL, 2.47e-4, 484, False),
        ({"functions.upf.needs.app": "1 of 2", "sites.count": 21, "detect": "1 s"}, 1.77e-6, 168, False),
    ],
)
def test_it_gives_what_long_simulations_gave(changes, unavailability, mttf_h, meets):
    service = analyzed(changes).services["train-control"]
    assert service.with_switching.unavailability == approx(unavailability, rel=0.15)
    assert service.with_switching.mttf_h == approx(mttf_h, rel=0.15)
    assert service.meets is meets
    assert sum(service.with_switching.terms.values()) == approx(service.with_switching.unavailability)


def test_the_control_plane_is_among_what_to_improve_first():
    result = analyzed(SPARES | BARE_CONTROL)
    first = [part.element for part in result.connection.with_switching.importance[:2]]
    assert sorted(first) == ["amf/server-1", "smf/server-1"]
    assert "amf/server-1" not in {part.element for part in result.importance}


def one_app(**more):
    functions = {"upf": {"role": "core", "needs": {"app": 1}}}
    return {"parts": {"app": {"mttf": "10 d", "mttr": "5 s"}}, "functions": functions} | more


def analyzed_data(data):
    return railtwin.analyze(scenario_of(data))


def test_restore_and_survival_time_by_hand():
    services = {"short": {"survival_time": "1 s"}, "long": {"survival_time": "12 s"}}
    short, long = (
        s.with_switching for s in analyzed_data(one_app(restore="2 s", services=services)).services.values()
    )
    assert (short.unavailability, short.mttf_h) == approx((6 / (10 * DAY), 240), rel=1e-3)
    assert (long.unavailability, long.mttf_h) == approx(
        (5 / math.e**2 / (10 * DAY), 240 * math.e**2), rel=0.03
    )


@pytest.mark.parametrize(("times", "meets"), [(3, True), (1.4, True), (1.2, None), (0.9, False)])
def test_a_requirement_needs_a_quarter_to_spare(times, meets):
    service = {"availability": f"{100 - times * 500 / (10 * DAY):.12f} %", "mttf": f"{240 / times} h"}
    found = analyzed_data(one_app(services={"s": service})).services["s"]
    assert found.requirements == {"availability": meets, "mttf": meets}


@pytest.mark.parametrize(("required", "meets"), [("1 y", False), ("100 h", True)])
def test_two_short_failures_can_outlast_the_survival_time_together(required, meets):
    # Either fails in the last 4 s of the other's repair, once in 1,800 h.
    data = one_app(parts={"app": {"mttf": "2 h", "repair": "5 s"}})
    data["functions"]["upf"]["needs"] = {"app": 2}
    data["services"] = {"s": {"mttf": required, "survival_time": "6 s"}}
    assert analyzed_data(data).services["s"].meets is meets


@pytest.mark.parametrize(
    ("shape", "repair", "keys", "estimated"),
    [
        (4, "1 h", {"failover": {"takes": "60 s"}}, False),  # the agents switch over 1.7 times as often
        (1, "1 h", {"failover": {"takes": "60 s"}}, True),
        (0.4, {"every": "14 d"}, {}, False),
        (1.5, {"every": "14 d"}, {}, True),
    ],
)
def test_there_is_no_estimate_where_the_age_of_a_part_bears_on_it(shape, repair, keys, estimated):
    data = one_app(parts={"app": {"life": {"weibull": {"shape": shape, "scale": "100 d"}}, "repair": repair}})
    data["functions"]["upf"] |= {"needs": {"app": "1 of 2"}} | keys
    assert (analyzed_data(data).connection.with_switching.unavailability is not None) is estimated


def test_long_injected_faults_leave_an_availability_undecided():
    data = one_app(services={"s": {"availability": "99.99 %"}})
    verdicts = [
        analyzed_data(data | {"faults": [{"element": "upf", "at": "1 h", "for": lasts}]}).services["s"].meets
        for lasts in ("1 min", "1 d")
    ]
    assert verdicts == [True, None]


@pytest.mark.parametrize(
    ("app", "lasts"),
    [({"mttf": "1000 y", "mttr": "1 d"}, {}), ({"availability": "99.999 %"}, {"for": "1 d"})],
)
def test_a_usual_repair_and_a_part_without_rates_leave_room_for_faults_too(app, lasts):
    data = one_app(parts={"app": app}, services={"s": {"availability": "99.99 %"}})
    faulty = data | {"faults": [{"element": "upf", "at": "1 h"} | lasts]}
    assert [analyzed_data(each).services["s"].meets for each in (data, faulty)] == [True, None]


def test_without_rates_the_ideal_figures_decide():
    data = one_app(parts={"app": {"availability": "99.9 %"}}, services={"s": {"availability": "99.89 %"}})
    service = analyzed_data(data).services["s"]
    assert (service.with_switching.unavailability, service.meets) == (None, True)


def test_slowing_down_lengthens_the_crossing_of_a_gap():
    changes = {"sites.radius": "2 km", "trains.on_link_loss": {"after": "0 s", "speed": "50 km/h"}}
    found = analyzed(changes, "radio-only").connection
    assert found.unavailability == approx(0.2, rel=1e-4)
    assert found.with_switching.unavailability == approx(0.8 / 1.6, rel=1e-4)


def test_check_warns_of_cells_that_only_touch():
    assert "only touch in 10 places" in "".join(railtwin.load("reference-line", {"sites.count": 11}).warnings)
    assert not railtwin.load("reference-line").warnings


def replicas(spread):
    cluster = {"preset": "kubernetes", "nodes": 2, "node": "server", "cpu": 8, "pod_start": "8 s"}
    pods = {"forward": {"pod": "container", "replicas": 2, "cpu": 2, "spread": spread}}
    return {
        "parts": {"container": {"mttf": "52 d"}, "server": {"mttf": "1 y", "mttr": "4 h"}},
        "clusters": {"central": cluster},
        "functions": {"upf": {"role": "core", "cluster": "central", "microservices": pods}},
        "services": {"coupling": {"availability": "99.9999 %"}},
    }


def test_healing_gathers_replicas_on_one_node_unless_they_spread():
    both_nodes = (4 * HOUR / YEAR) ** 2
    gathered, spread = (analyzed_data(replicas(flag)).services["coupling"] for flag in (False, True))
    # A node's failure brings them together, and a pod's parts them.
    together = 52 / (52 + 365)
    assert gathered.with_switching.unavailability == approx(together * 358 / YEAR + both_nodes, rel=0.02)
    assert spread.with_switching.unavailability == approx(both_nodes, rel=0.1)
    assert (gathered.meets, spread.meets) == (False, True)


@pytest.mark.parametrize(("spread", "downtime"), [(False, 358), (True, 0)])
def test_the_agents_keep_spread_replicas_apart(spread, downtime):
    data = replicas(spread) | {
        "faults": faults(("central/node-1", 100, 3600), ("central/node-2", 9000, 3600))
    }
    found = railtwin.simulate(scenario_of(data), faults_only=True, duration="1 d").connection
    assert found.unavailability * DAY == approx(downtime)


def test_more_spread_replicas_than_nodes_are_refused():
    data = replicas(spread=True)
    data["clusters"]["central"]["nodes"] = 1
    with pytest.raises(railtwin.InputError, match=r"upf/forward spreads 2 pods.*has 1"):
        analyzed_data(data)


@pytest.mark.parametrize(
    ("given", "beyond_3"),
    [
        (Exponential(2), math.exp(-1.5)),
        (Uniform(1, 5), 0.5),
        (Weibull(2, 2), math.exp(-2.25)),
        (Lognormal(3 * math.exp(2), 2), 0.5),
    ],
)
def test_durations_keep_their_means_and_tails(given, beyond_3):
    lasts = duration_of(given)
    assert (lasts.mean, lasts.plus(lasts).mean) == approx((given.mean, 2 * given.mean))
    assert lasts.outlasts(3) == approx(beyond_3, rel=0.03)


def test_a_sample_of_the_journeys_gives_nearly_the_same_and_is_stated(monkeypatch):
    whole = analyzed(SPARES, "branch-line")
    for name, value in {"_MANY_JOURNEYS": 0, "_MANY_CELLS": 0, "_SAMPLE_A_SITE": 2}.items():
        monkeypatch.setattr(call, name, value)
    sampled = analyzed(SPARES, "branch-line")
    one, other = whole.connection.with_switching, sampled.connection.with_switching
    assert one.unavailability != other.unavailability
    assert (other.unavailability, other.mttf_h) == approx((one.unavailability, one.mttf_h), rel=0.03)
    assert "even sample" in sampled.assumptions[-1] and sampled.assumptions[:-1] == whole.assumptions
