"""What-ifs of batteries, failover, crews, hazards and facilities, on the shipped incidents."""

import pytest
from pytest import approx

from railtwin import incidents, load, replay
from tests.support.histories import T0, at
from tests.support.incidents import LINE, down, hole, trip
from twin.parsing.times import format_time

RISKS = load("shared-risks")
STILL = load(RISKS, {"telemetry.trains": "timetable"})
HOUR = 3600


def lost(file=None, **changes):
    """The hours for which the network is down."""
    return replay(file=file, paths=False, runs=3, **changes).what_if.network.downtime_s / HOUR


def test_a_storm_is_one_incident_that_longer_batteries_ride_out():
    (storm,) = incidents(file="storm").incidents
    assert (storm.root_cause, len(storm.elements)) == (["storm"], 4)
    assert lost("storm") == approx(8 - 1.7 - 4)
    assert lost("storm", set={"functions.power.backup": "6 h"}) == approx(0.3)
    assert lost("storm", set={"functions.power.backup": "8 h"}) == lost("storm", without="storm") == 0


def test_a_storm_that_nobody_reported_is_still_one_incident(recorded):
    mains = [down(f"power-{n}/mains-1", n * 900, 6 * HOUR) for n in (1, 3, 5)]
    db = recorded(STILL, sorted((e for pair in mains for e in pair), key=lambda event: event.time))
    (storm,) = incidents(db).incidents
    assert storm.root_cause[0] == "storm"
    assert lost(db=db, without="storm") == 0


def test_had_the_failover_worked():
    (failed,) = incidents(file="failed-failover").incidents
    assert failed.root_cause[:2] == ["core/failover-failed", "centre-1/supply-1"]
    file, takes = "failed-failover", approx(10 / HOUR)
    assert lost(file) == approx(2)
    assert lost(file, without="core/failover-failed") == takes
    assert lost(file, set={"functions.core.failover.succeeds": "100 %"}) == takes
    assert lost(file, set={"functions.core.failover.manual": "30 min"}) == approx(0.5)
    assert lost(file, repair="centre-1/supply-1=902 s") == approx(0.25)
    assert lost(file, without="centre-1/supply-1") == lost(file, set={"functions.core.failover": None}) == 0


def test_with_a_second_crew_or_less_for_the_one_to_do():
    assert lost("one-crew") == lost("one-crew", set={"crews.field.cost": 1}) == approx(7)
    assert lost("one-crew", set={"crews.field.count": 2}) == approx(3)
    assert lost("one-crew", without="link-2-3") == approx(3)
    assert lost("one-crew", set={"crews.field.travel": "30 min"}) == approx(6)
    assert lost("one-crew", set={"crews": None}) == approx(2)


def test_an_added_failure_starts_a_switchover_and_an_added_storm_strikes():
    sure = {"functions.core.failover.succeeds": "100 %", "hazards.storm.each": "99.9999 %"}
    assert lost("one-crew", set=sure, without="ru-5", fail="centre-1=1 h") == approx(10 / HOUR)
    assert lost("one-crew", set=sure, without="ru-5", fail="centre-2=1 h") == 0
    assert lost("one-crew", set=sure, without="ru-5", fail="storm=5 h") == approx(1)


@pytest.mark.parametrize(
    ("file", "change", "cost"),
    [("storm", "8 h of battery in each power", 6 * 4), ("one-crew", "One more field crew", 150)],
)
def test_suggestions_buy_batteries_and_crews(file, change, cost):
    found = replay(file=file, suggest=True, paths=False, runs=2).suggestions
    assert {item.change: item.cost for item in found}[change] == cost


def test_suggestions_buy_a_second_centre_and_a_fibre_on_another_path(recorded):
    duct = {"every": "20 y", "lasts": "8 h", "strikes": ["link-west-1", "link-1-2"]}
    settings = {"functions.centre.count": None, "functions.core.uses.centre": 1, "hazards.duct": duct}
    events = [
        at(0, "up", element="ru-1"),
        *down("centre/supply-1", 10, HOUR),
        *down("duct", 2 * HOUR, 4 * HOUR),
    ]
    found = replay(recorded(load(STILL, settings), events), suggest=True, paths=False, runs=2).suggestions
    costs = {item.change: item.cost for item in found}
    assert costs["A second centre"] == 300 + 2 * 8
    assert costs["A second link from 1 to west, on a path of its own"] == 20


ON_BATTERY = load(
    LINE,
    {
        "parts.mains": {"mttf": "1 y", "mttr": "2 h"},
        "parts.rectifier": {"mttf": "1 y", "mttr": "2 h"},
        "functions.power": {"role": "support", "needs": {"mains": 1, "rectifier": 1}, "backup": "4 h"},
    },
)
# The battery takes over at 0 and is flat at 4 h, although the first failure is repaired at 3 h.
DRAINED = sorted(
    [
        *down("power-5/mains-1", 0, 3 * HOUR),
        *down("power-5/rectifier-1", 2 * HOUR, 10 * HOUR),
        *trip("A", 5 * HOUR),
    ],
    key=lambda event: event.time,
)


def test_a_failure_that_is_over_before_the_period_has_still_drained_the_battery(recorded):
    result = replay(recorded(ON_BATTERY, DRAINED), start=format_time(T0 + 5 * HOUR), paths=False)
    assert result.what_if.connection.downtime_s == result.recorded.connection.downtime_s == approx(hole())


def test_an_export_keeps_that_failure(recorded, tmp_path):
    incidents(recorded(ON_BATTERY, DRAINED), start=format_time(T0 + 5 * HOUR), export=tmp_path / "late.jsonl")
    assert replay(file=tmp_path / "late.jsonl", paths=False).recorded.connection.downtime_s == approx(hole())


def test_draws_that_drain_a_battery_differently_do_not_share_a_later_trip(recorded):
    """The train is cut off only where the mains are down for over 2 h, so in half of the draws."""
    repair = "power-5/mains-1={uniform: [1 h, 3 h]}"
    connection = replay(recorded(ON_BATTERY, DRAINED), repair=repair, paths=False).what_if.connection
    assert connection.downtime_s_ci == approx((0, hole()))
    assert connection.outages == approx(0.5, abs=0.2)
