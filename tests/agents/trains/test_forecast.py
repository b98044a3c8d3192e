import random
from contextlib import closing

import pytest

from agents.live.single_points import SinglePoints
from agents.model import NetworkModel
from agents.trains.forecast import Course, Forecast
from agents.trains.train import Train
from railtwin import load

SPEED = 50.0


def network_with(scenario, failed):
    network = NetworkModel(scenario)
    for id in failed:
        network.hold(id)
    network.settle()
    network.close()
    return network


def reported(network, place, speed, report=None):
    """A train that has run for ten seconds up to `place`."""
    train = Train(network, "7", "main", 1000.0, report or (lambda outage: None))
    train.appear(place - 10 * speed)
    train.head_for(10.0, place)
    train.run(10.0, network.down)
    return train


def foresee(failed, place, speed, **settings):
    scenario = load("reference-line", settings)
    network = network_with(scenario, failed)
    train = reported(network, place, speed)
    before = train.save()
    with closing(Forecast(scenario)) as lookahead:
        found = lookahead.outages([Course.of(train, speed)], 1010.0, network.down)
    assert train.save() == before
    return found


@pytest.mark.parametrize(("place", "speed"), [(20_000, SPEED), (60_000, -SPEED)])
def test_where_when_and_for_how_long(place, speed):
    # Sites 4 and 6 stand at 3/11 and 5/11 of 100 km, and reach 5 km.
    edges = [300_000 / 11 + 5000, 500_000 / 11 - 5000][:: 1 if speed > 0 else -1]
    [(outage, open)] = foresee(["du-5/server-1"], place, speed)
    assert outage.start_place == pytest.approx(edges[0])
    assert outage.start - 1010 == pytest.approx((edges[0] - place) / speed)
    assert outage.duration == pytest.approx((edges[1] - edges[0]) / speed + 0.04)
    assert (outage.train, outage.cause, open) == ("7", ("du-5/server-1",), False)


@pytest.mark.parametrize(("place", "speed"), [(20_000, -SPEED), (20_000, 0), (20_000, 5), (45_000, SPEED)])
def test_no_warning_for_a_train_that_will_not_get_there(place, speed):
    assert foresee(["du-5/server-1"], place, speed) == []


def test_an_outage_that_only_a_repair_would_end_is_open():
    [(outage, open)] = foresee(["upf/app-1"], 95_000, SPEED)
    assert open and (outage.start, outage.end) == (1000, 1110)


def test_the_forecast_brakes_and_sets_up_the_session():
    keys = {
        "services.train-control.session": {"timeout": "8 s", "setup": "20 s"},
        "trains.on_link_loss": {"after": "20 s", "speed": "10 m/s", "braking": "0.5 m/s2"},
        "handover.interruption": "50 ms",
    }
    link, service = (item.outage for item in foresee(["du-5/server-1"], 20_000, SPEED, **keys))
    dead, braking = 200_000 / 11 - 10_000, (SPEED**2 - 10**2) / 2 / 0.5
    assert link.duration == pytest.approx(20 + 80 + (dead - 20 * SPEED - braking) / 10 + 0.04)
    assert (service.view, service.duration) == ("train-control", pytest.approx(link.duration + 20))


def test_a_gap_is_foreseen_with_nothing_down():
    (outage, _), *_ = foresee([], 1000, SPEED, **{"sites.radius": "4 km"})
    assert (outage.start_place, outage.cause) == (pytest.approx(4000), ("gap",))


@pytest.mark.parametrize("name", ["reference-line", "ring"])
def test_the_forecast_is_what_then_happens(name):
    call = {"call": "train-to-train", "gap": "3 km"}
    scenario, draws, seen = load(name, {"services.pair": call}), random.Random(1), 0
    [departure] = scenario.railway.timetable.departures
    with closing(Forecast(scenario, horizon=200.0)) as lookahead:
        for _ in range(60):
            network = network_with(scenario, draws.sample(list(scenario.topology.parts), draws.randint(1, 3)))
            happened, now = [], draws.uniform(1, departure.movement.duration - 1)
            train = Train(network, "7", "main", 0.0, happened.append)
            train.set_out(departure.movement)
            train.run(now, network.down)
            foreseen = lookahead.outages([Course.of(train)], now, network.down)
            train.run(now + 400, network.down)
            train.finish()
            due = [outage for outage in happened if outage.end > now and outage.start < now + 200]
            assert sorted(item.outage for item in foreseen) == sorted(due)
            seen += len(due)
    assert seen > 10


def single_points(scenario, failed):
    """By brute force: each working part whose loss darkens another zone or takes a core function down."""
    base, found = network_with(scenario, failed).coverage, set()
    for part in scenario.topology.parts.keys() - set(failed):
        after = network_with(scenario, [*failed, part]).coverage
        if after.holes > base.holes or after.core_faults > base.core_faults:
            found.add(part)
    return found


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("reference-line", {"sites.count": 8, "track.length": "28 km"}),
        ("reference-line", {"sites.count": 4, "track.length": "25 km"}),
        ("ring", {"sites.count": 8, "track.length": "28 km", "sites.radius": "5 km"}),
        (
            "ring",
            {
                "sites.count": 8,
                "track.length": "28 km",
                "sites.radius": "5 km",
                "backhaul.gateways": {"every": 3},
            },
        ),
    ],
)
def test_new_single_points_of_failure_match_brute_force(name, settings):
    scenario, draws, seen = load(name, settings), random.Random(2), 0
    always = single_points(scenario, [])
    with closing(SinglePoints(scenario)) as search:
        for _ in range(12):
            failed = draws.sample(list(scenario.topology.parts), draws.randint(1, 4))
            points = search.find({id: (id,) for id in failed})
            assert {point.part for point in points} == single_points(scenario, failed) - always
            assert all(point.cause and set(point.cause) <= set(failed) for point in points)
            seen += len(points)
    assert seen


def test_the_last_modem_of_a_train_is_a_single_point_of_failure():
    cab = {"role": "terminal", "needs": {"radio": "1 of 2"}}
    with closing(SinglePoints(load("reference-line", {"functions.cab": cab}))) as search:
        [point] = search.find({"cab-7/radio-1": ("cab-7/radio-1",)})
    assert point == ("cab-7/radio-2", "cab-7", (), ("cab-7/radio-1",))
