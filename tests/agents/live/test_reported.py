"""What the twin makes of positions that go silent, jump, jitter or never stop."""

import random
from contextlib import closing
from itertools import pairwise

import pytest

from agents.live.observed import Observed
from agents.live.train_states import courses_of
from agents.trains.forecast import Forecast
from railtwin.scenarios import load
from tests.support.histories import T0, at, measure

LINE = load("reference-line")
EDGE = 300 / 11 + 5  # km, beyond which only site 5 covers


def run(start, until, km=0.0, speed=1 / 18, train="A", every=30, **fields):
    """Positions at 200 km/h, from `km` at `start`."""
    times = range(start, until + 1, every)
    return [at(time, "position", train=train, km=km + speed * (time - start), **fields) for time in times]


def figures(*events):
    with closing(Observed(LINE)) as twin:
        twin.apply(events)
        return measure(LINE, twin.spans(), T0, twin.now)


def blackout(start, end):
    return at(start, "down", element="upf"), at(end, "up", element="upf")


def test_trains_that_fall_silent_in_an_outage_run_on_to_the_end():
    found = figures(*run(0, 1200), *run(1200, 1200, train="B"), *blackout(1205, 4805))
    assert (found.connection.outages, found.connection.downtime_s) == (2, pytest.approx(595 + 1795))
    assert found.inferred_s == pytest.approx(600 + 1800)


def test_a_blackout_in_which_no_train_could_report_is_no_pass():
    hours = [3600 * hour for hour in range(80) if hour != 40]
    trips = [fix for start in hours for fix in run(start, start + 1800, every=60)]
    trips += [at(start + 1801, "arrived", train="A") for start in hours]
    between, across = (figures(*trips, *blackout(143_000, end)) for end in (143_900, 144_600))
    assert (between.unheard_s, between.services["train-control"].requirements["availability"]) == (0, True)
    assert (across.unheard_s, across.services["train-control"].requirements["availability"]) == (600, None)


FREQUENT = load(
    LINE, {"trains.every": "15 min", "functions.cab": {"role": "terminal", "needs": {"radio": 1}}}
)


@pytest.mark.parametrize(
    ("element", "fixes", "unheard"),
    [
        ("du-1", run(900, 2700), 0),
        ("du-1", run(990, 2700, km=5), 90),  # cut off from its start
        ("du-1", [], 600),
        ("cab-A", [], 600),
        ("du-1", [*run(900, 2700), *run(1290, 3000, km=5, train="extra")], 90),
        ("du-1", [*run(900, 2700), *run(1530, 3000, km=5, train="extra")], 60),  # heard once it is over
        ("du-12", [*run(900, 930), *run(1350, 2700, km=25)], 420),  # it may have been anywhere between
    ],
)
def test_a_train_that_a_failure_may_have_hidden_is_unheard_while_others_report(element, fixes, unheard):
    others = [fix for start in (0, 1800) for fix in run(start, start + 1800, train=str(start))]
    failure = at(800, "down", element=element), at(1500, "up", element=element)
    with closing(Observed(FREQUENT)) as twin:
        twin.apply([*others, *fixes, *failure, *run(0, 900, km=50, train="early")])
        edges = [T0 + time for time in (0, 990, 1290, 1400, 3600)]
        parts = [measure(FREQUENT, twin.spans(), *period).unheard_s for period in pairwise(edges)]
        assert measure(FREQUENT, twin.spans(), T0, twin.now).unheard_s == sum(parts) == pytest.approx(unheard)


def test_an_outage_that_began_over_a_week_ago_is_still_no_pass():
    with closing(Observed(LINE)) as twin:
        twin.apply([at(-30 * 86_400, "down", element="du-12"), *run(0, 1500)])
        assert measure(LINE, twin.spans(), T0, twin.now).unheard_s == 1500


def test_a_train_that_arrives_soon_after_it_was_cut_off_has_run_on():
    found = figures(*run(0, 1590), *blackout(1605, 4000), at(1800, "arrived", train="A"))
    assert (found.connection.running_s, found.connection.downtime_s) == pytest.approx((1800, 195))


def test_a_train_that_is_cut_off_as_it_reaches_its_routes_end_has_run_on():
    found = figures(at(0, "down", element="du-12"), *run(0, 1680, every=120), at(2500, "up", element="amf"))
    assert found.connection.downtime_s == pytest.approx((100 / 11 - 5) * 18)


def test_jitter_in_the_last_fix_does_not_set_the_inferred_speed():
    found = figures(*run(0, 599, every=1), *run(600, 600, km=600 / 18 + 0.05), *blackout(600.5, 4000))
    assert found.connection.downtime_s == pytest.approx(1199.5, abs=5)


def test_the_inference_ends_where_the_train_would_have_reported_again():
    found = figures(*run(0, 600), *blackout(605, 705), at(9000, "up", element="amf"))
    assert (found.connection.downtime_s, found.inferred_s) == (100, 105)


def test_a_later_report_takes_the_place_of_the_inference():
    found = figures(*run(0, 600), *blackout(605, 1205), *run(1210, 1210, km=40))
    assert (found.connection.downtime_s, found.inferred_s, found.bridged_s) == (600, 0, 610)


def test_a_train_that_falls_silent_while_connected_does_not_run_on():
    found = figures(*run(0, 600), *blackout(700, 4000))
    assert (found.connection.running_s, found.connection.outages, found.inferred_s) == (600, 0, 0)


def test_a_cut_off_train_stays_in_the_state():
    with closing(Observed(LINE)) as twin:
        twin.apply([*run(0, 600), at(605, "down", element="upf"), at(1080, "up", element="amf")])
        assert [(s.place, s.connected) for s in twin.train_states()] == [(pytest.approx(60_000), False)]


@pytest.mark.parametrize("wild", [[0], [6], [6, 7], [15]])
def test_wild_fixes_are_set_aside_and_counted(wild):
    fixes = [fix._replace(km=90.0) if n in wild else fix for n, fix in enumerate(run(0, 450))]
    found = figures(at(0, "down", element="du-9"), *fixes)
    assert (found.connection.outages, found.wild_fixes) == (0, len(wild))


def test_a_jump_that_later_fixes_confirm_is_believed():
    found = figures(*run(0, 60), *run(90, 300, km=60))
    assert (found.connection.running_s, found.wild_fixes) == (300, 0)


@pytest.mark.parametrize("every", [1, 5, 30])
def test_a_standing_train_does_not_jitter_over_a_cells_edge(every):
    rng, place = random.Random(every), EDGE - 0.02
    arriving = run(0, 90, km=place - 5, every=30)
    standing = [
        fix._replace(km=place + rng.uniform(-0.025, 0.025)) for fix in run(90 + every, 900, every=every)
    ]
    assert any(fix.km > EDGE for fix in standing)
    assert figures(at(0, "down", element="du-5"), *arriving, *standing).connection.outages == 0


def test_slow_and_frequent_fixes_are_followed():
    fixes = run(0, 100, km=EDGE - 0.5, speed=0.01, every=1)
    assert figures(at(0, "down", element="du-5"), *fixes).connection.downtime_s == pytest.approx(50)


@pytest.mark.parametrize("last", [1800, 1770, 1680, 900])
def test_a_train_that_goes_silent_at_its_routes_end_or_starts_again_has_arrived(last):
    found = figures(*run(0, last), *blackout(1900, 3500), *run(3600, 5400))
    assert (found.connection.outages, found.connection.running_s) == (0, last + 1800)


def test_a_stabled_train_is_not_running_but_a_waiting_one_is():
    def with_a_stand_of(seconds):
        standing = run(900, 900 + seconds, km=50, speed=0, every=60)[1:]
        return figures(
            *run(0, 900), *standing, *run(900 + seconds, 1800 + seconds, km=50)[1:], *blackout(1000, 1010)
        )

    for seconds, running, outages in ((3600, 5400, 1), (3660, 1800, 0), (86_400, 1800, 0)):
        found = with_a_stand_of(seconds).connection
        assert (found.running_s, found.outages) == (running, outages)


@pytest.mark.parametrize("stray", [0.15, 2])
def test_stray_fixes_do_not_keep_a_stabled_train_running(stray):
    standing = run(960, 20_000, km=50, speed=0, every=60)
    fixes = [fix._replace(km=50 + stray) if n % 40 == 39 else fix for n, fix in enumerate(standing)]
    assert figures(*run(0, 900), *fixes).connection.running_s == 900


def test_a_stabled_train_that_leaves_slowly_with_jitter_is_running():
    rng, leaving = random.Random(1), run(4001, 4600, km=50, speed=1 / 120, every=1)
    fixes = [fix._replace(km=fix.km + rng.uniform(-0.04, 0.04)) for fix in leaving]
    found = figures(*run(0, 4000, km=50, speed=0, every=100), *fixes)
    assert found.connection.running_s == pytest.approx(600, abs=40)


def test_two_days_runs_of_one_id_are_two_trains():
    with closing(Observed(LINE)) as twin:
        twin.apply([*run(0, 600, km=60, day="1"), *run(7, 607, day="2")])
        assert [(s.train, round(s.place / 1000)) for s in twin.train_states()] == [("A", 94), ("A (2)", 33)]


@pytest.mark.parametrize(
    "way",
    [run(0, 540), [*run(0, 900, km=50), *run(900, 1890, km=100, speed=-1 / 18)[1:]]],
    ids=["straight", "reversed"],
)
def test_a_train_that_stands_before_a_dead_stretch_is_warned_at_each_report(way):
    rng, last = random.Random(1), way[-1]
    with closing(Observed(LINE)) as twin, closing(Forecast(LINE)) as forecast:
        twin.apply([at(0, "down", element="du-5"), *way])
        for seconds in range(5, 3000, 25):
            twin.apply([last._replace(time=last.time + seconds, km=last.km + rng.uniform(-0.05, 0.05))])
            assert forecast.outages(courses_of(twin.clones()), twin.now, twin.network.down), seconds
