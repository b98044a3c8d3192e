"""Small railways in which one effect is all that there is, against hand calculations and long simulations.

A train takes 25 s for a kilometre, and 1.5 s to find another site.
"""

import pytest
from pytest import approx

import railtwin
from tests.support.railways import scenario_of
from twin.parsing.units import DAY
from twin.railway.survey import Line, Survey, TimedTrip, TrackSurvey
from twin.statistics.unobserved import Unobserved

SESSION = {"session": {"timeout": "8 s", "setup": "20 s"}}
BRAKING = {"after": "5 s", "speed": "40 km/h", "braking": "0.7 m/s2", "acceleration": "0.3 m/s2"}
STILL = {"track": None, "sites": None, "trains": None}
CENTRES = {"role": "facility", "count": 2, "needs": {"slow": 1}}
LAYERS = {"radius": "2.4 km", "list": [{"at": f"{2 * n} km", "cu": "ab"[n % 2]} for n in range(11)]}


def function(role, part="perfect", plane="both", **more):
    return {"role": role, "plane": plane, "needs": {part: 1}} | more


def switched(role, takes, plane="both"):
    return {"role": role, "plane": plane, "uses": {"centre": "1 of 2"}, "failover": {"takes": takes}}


def sites(count, radius):
    return {"count": count, "radius": f"{radius} km"}


def stopping(seconds):
    """A trip that stops for so long after 8 km."""
    return [0, 200, 200 + seconds, 500 + seconds], [0, 0.4, 0.4, 1]


def railway(survival=0, service=(), functions=(), tunnels=(), braking=None, trips=(), **keys):
    data = {
        "parts": {
            "perfect": {"mttf": "1000000 y", "mttr": "1 s"},
            "slow": {"mttf": "200 h", "mttr": "2 h"},
            "quick": {"mttf": "10 h", "repair": "5 s"},
            "daily": {"mttf": "300 h", "repair": {"every": "1 d"}},
            "mains": {"mttf": "50 h", "repair": "3 h"},
        },
        "functions": {"ru": function("ru"), "upf": function("core", plane="user"), **dict(functions)},
        "services": {"s": {"survival_time": f"{survival} s", **dict(service)}},
        "track": {"length": "20 km", "tunnels": [{"from": f"{a} m", "to": f"{b} m"} for a, b in tunnels]},
        "sites": sites(6, 2.4),
        "trains": {"speed": "144 km/h", "every": "30 min", "on_link_loss": braking},
        "detect": "1 s",
        "reestablish": "500 ms",
    }
    survey = None
    if trips:
        data["track"] = {"gtfs": "invented", "tunnels": data["track"]["tunnels"]}
        data["trains"] = {"timetable": True, "on_link_loss": braking}
        timed = [
            TimedTrip(name=f"T{n}", route="l", times=[64800 + 1800 * n + t for t in times], shares=shares)
            for n, (times, shares) in enumerate(trips)
        ]
        line = Line(id="l", points=[(8.0, 0.0), (8.18, 0.0)])
        survey = Survey(track=TrackSurvey(lines=[line], trips=timed))
    return scenario_of({key: value for key, value in (data | keys).items() if value}, survey)


RADIOS = {"ru": function("ru", "slow")}
ONE_CELL = STILL | {"functions": {"ru": function("ru", "quick"), "cp": function("cu", "slow", "control")}}


def estimate(**keys):
    return railtwin.analyze(railway(**keys)).services["s"].with_switching


def test_short_tunnels_restart_the_setup_of_a_session():
    found = estimate(service=SESSION, tunnels=[(5000, 5400), (6000, 6100), (6700, 6800)])
    assert found.unavailability == approx((45 + 0.5 + 20) / 500)


def test_a_handover_restarts_the_setup_after_a_tunnel():
    found = estimate(survival=15, service=SESSION, tunnels=[(5000, 5400)], handover={"interruption": "50 ms"})
    assert found.unavailability == approx((25 + 0.05 + 20 - 15) / 500)


def test_a_train_that_stays_in_its_cell_waits_for_the_control_plane_of_its_cu():
    assert estimate(survival=15, **ONE_CELL).unavailability == approx(2 / 202 * 2 / 10, rel=0.02)


def test_a_failure_of_the_core_and_the_cu_together_takes_detection_and_reestablishment():
    uses = {"uses": {"centre": 1}}
    functions = {"centre": function("facility", "quick"), "upf": function("core", **uses)}
    functions["cu"] = function("cu", **uses)
    found = estimate(survival=16, functions=functions, restore="10 s", detect="10 s", reestablish="8 s")
    assert found.mttf_h == approx(10, rel=0.2)


def test_only_the_slow_trips_brake_in_a_tunnel():
    trips = [([0, seconds], [0, 1]) for seconds in (350, 350, 350, 800)]
    braking = {"after": "20 s", "speed": "40 km/h"}
    found = estimate(survival=30, tunnels=[(5000, 5700)], braking=braking, trips=trips)
    # The slow one runs 500 m in 20 s, and then takes 10 s longer over the other 200 m.
    assert found.unavailability == approx((20 + 18 + 0.5 - 30) / (3 * 350 + 810), rel=0.02)


STORM = {"every": "30 h", "lasts": {"exponential": "1 h"}, "each": "8 %"}
RING = {"gateways": "ends", "link": "slow"}
CASES = {
    "long cuts of a ring": ("dead stretch", {"survival": 200, "backhaul": RING}),
    "a site between two gateways": (
        "both their ways",
        {"sites": sites(11, 2), "backhaul": RING | {"gateways": {"every": 2}}},
    ),
    "two sites leave cells that touch": ("only touch", {"functions": RADIOS, "sites": sites(11, 3)}),
    "slow trips in a lost cell": (
        "only some trips",
        {
            "survival": 40,
            "functions": RADIOS,
            "sites": sites(6, 3.5),
            "trips": [([0, seconds], [0, 1]) for seconds in (400, 400, 400, 1000)],
        },
    ),
    "long stops in a tunnel": (
        "only some trips",
        {"survival": 100, "tunnels": [(7900, 8100)], "trips": [*map(stopping, (30, 30, 30, 300))]},
    ),
    "a storm on neighbours": (
        "dead stretch",
        {"survival": 15, "sites": sites(15, 2), "hazards": {"storm": STORM | {"strikes": ["ru-*"]}}},
    ),
    "a storm on a site and the control plane": (
        "too much hangs",
        {
            "survival": 150,
            "functions": {"amf": function("core", plane="control")},
            "sites": sites(11, 2.4),
            "hazards": {"storm": STORM | {"strikes": ["ru-*", "amf"]}},
        },
    ),
    "two layers and their control planes": (
        "another CU",
        {"survival": 2, "functions": {"cp": function("cu", "slow", "control")}, "sites": LAYERS},
    ),
    "two layers and the core's": (
        "another CU",
        {
            "survival": 2,
            "functions": RADIOS | {"cu": function("cu"), "amf": function("core", "slow", "control")},
            "sites": LAYERS,
        },
    ),
    "a tunnel after braking for another": (
        "braked",
        {"survival": 30, "tunnels": [(5000, 5800), (5900, 6300)], "braking": BRAKING},
    ),
    "a tunnel while braking for another service": (
        "braked",
        {
            "survival": 8,
            "service": {"via": ["ru", "upf"]},
            "functions": {"upf-b": function("core", "slow", "user")},
            "tunnels": [(5000, 5120)],
            "braking": {"after": "20 s", "speed": "40 km/h"},
        },
    ),
    "a tunnel after a lost cell": (
        "restart",
        {
            "survival": 25,
            "service": SESSION,
            "functions": RADIOS,
            "sites": sites(3, 9.8),
            "tunnels": [(10700, 10750)],
        },
    ),
    "the handovers of two trains": (
        "into each other",
        {"survival": 2, "service": {"call": "train-to-train", "gap": "4040 m"}, "handover": {"fails": "5 %"}},
    ),
    "the control plane switches over last": (
        "switchovers",
        {
            "survival": 15,
            "functions": {
                "centre": CENTRES,
                "cu": switched("cu", "1 s"),
                "amf": switched("core", "120 s", "control"),
            },
        },
    ),
    "the core fails at the border of two CUs": (
        "change their CU",
        {
            "survival": 6,
            "functions": {"upf": function("core", "quick"), "cu": function("cu", count=6)},
            "sites": sites(6, 2.02),
            "reestablish": "5 s",
        },
    ),
    "one unit after another drains a battery": (
        "battery",
        STILL | {"functions": {"upf": function("core", needs={"mains": 2}, backup="4 h")}},
    ),
    "trains run just before the round": (
        "maintenance rounds",
        {"functions": {"upf": function("core", "daily")}, "trips": [stopping(30)] * 4},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_what_first_order_terms_leave_out_gives_no_estimate(name):
    reason, keys = CASES[name]
    assert reason in estimate(**keys).reason


def test_a_verdict_has_room_for_two_dead_stretches_that_become_one():
    # In 16,000 days the agents measure 1.37 times the estimate.
    keys = {"survival": 30, "functions": {"ru": function("ru", "slow")}, "sites": sites(6, 3.4)}
    keys["braking"] = BRAKING | {"after": "20 s"}
    required = {"availability": f"{100 - 135 * estimate(**keys).unavailability:.12f} %"}
    assert not railtwin.analyze(railway(service=required, **keys)).services["s"].meets


def test_a_short_simulation_allows_for_a_detachment_while_the_control_plane_is_down():
    service = railtwin.simulate(railway(**ONE_CELL), duration="25 d", runs=2, seed=3).services["s"]
    assert service.unavailability_ci[1] > 2 / 202 * 2 / 10


def test_a_short_simulation_allows_for_failures_that_no_train_meets():
    scenario = railway(functions={"upf": function("core", "quick")}, trips=[stopping(30)])
    kind = Unobserved(scenario, 1, 10 * DAY).shortfalls(False, 0.0)["sites upf/quick 1"]
    assert (kind.expected, kind.missed) == approx((24 * (530 + 5) / DAY, 1), rel=1e-3)
