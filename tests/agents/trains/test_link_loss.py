"""Handovers that interrupt and fail, sessions, and braking: against closed forms and a time-stepped train."""

import math
import random
from itertools import pairwise

import pytest
from pytest import approx
from scipy import stats

import railtwin
from agents.model import NetworkModel
from agents.trains.train import Train
from tests.agents.trains.test_train import LINE, trip
from tests.support.railways import ledger_of, scenario_of
from twin.railway.timetable import Movement

SESSION = {"timeout": "8 s", "setup": "20 s"}
ETCS = {"etcs": {"session": SESSION, "survival_time": "2 s"}}
BRAKES = {
    "service": "etcs",
    "after": "40 s",
    "speed": "20 m/s",
    "braking": "2 m/s2",
    "acceleration": "1 m/s2",
}


def service(total):
    return total("services.etcs", "outages"), total("services.etcs", "down")


def test_each_handover_interrupts_but_is_no_cause_of_an_outage_that_hides_it():
    outages, total = trip(("upf", 40, 20), handover={"interruption": "50 ms"})
    assert outages == [(40, 60, "upf")]
    assert (total("connection", "outages"), total("connection", "down")) == (3, approx(20.1))


@pytest.mark.parametrize(("interruption", "lasts"), [("0 s", 3), ("50 ms", 3), ("5 s", 5)])
def test_a_failed_handover_detaches_the_train(interruption, lasts):
    keys = {"parts": {"unit": {"mttf": "1e9 y", "repair": "1 h"}}, "detect": "2 s"}
    kpis = ledger_of(
        scenario_of(LINE | keys | {"handover": {"fails": "100 %", "interruption": interruption}}), 7000
    )
    assert {cause: account.total for cause, account in kpis.causes.items()} == {
        ("handover",): approx(6 * lasts)
    }


@pytest.fixture(scope="module")
def sound():
    return railtwin.load("radio-only", {"sites.count": 12, "parts.radio.mttf": "1e9 y", "detect": "1 s"})


def test_failed_handovers_are_binomial(sound):
    failing = railtwin.load(sound, {"handover.fails": "20 %"})
    counts = [ledger_of(failing, 7000, seed).sums["connection", "outages"].total for seed in range(150)]
    edges = [-1, 2, 3, 4, 5, 6, 22]
    seen = [sum(low < count <= high for count in counts) for low, high in pairwise(edges)]
    shares = stats.binom.cdf(edges, 22, 0.2)
    assert stats.chisquare(seen, 150 * (shares[1:] - shares[:-1])).pvalue > 0.01


def test_an_interval_allows_for_failed_handovers_that_the_run_did_not_meet(sound):
    keys = {"handover": {"interruption": "1 ms", "fails": "0.01 %"}, "detect": "30 s"}
    found = railtwin.simulate(railtwin.load(sound, keys), duration="2 d", runs=1, seed=1).connection
    low, high = found.unavailability_ci
    assert found.unavailability == approx(11 * 0.001 / 1800)
    assert low < 11 * (0.001 + 1e-4 * 30) / 1800 < high


def test_rare_counts_interruptions_and_refuses_failures():
    line = railtwin.load("radio-only", {"handover.interruption": "50 ms"})
    assert railtwin.simulate(line, rare=True, runs=1).connection.unavailability == approx(1 / 1800, rel=1e-3)
    with pytest.raises(railtwin.InputError, match=r'does not apply: "handover\.fails"'):
        railtwin.simulate(railtwin.load(line, {"handover.fails": "1 %"}), rare=True)


@pytest.mark.parametrize(
    ("entries", "keys", "expected"),
    [
        pytest.param([("upf", 10, 7.9)], {}, (1, 5.9), id="the session holds"),
        pytest.param([("upf", 10, 8)], {}, (1, 26), id="it is lost at the timeout"),
        pytest.param([("upf", 10, 5), ("upf", 16, 5)], {}, (2, 6), id="short outages do not add up"),
        pytest.param([("upf", 10, 10), ("upf", 35, 1)], {}, (1, 44), id="a break starts the setup again"),
        pytest.param(
            [("upf", 30, 10)], {"handover": {"interruption": "1 s"}}, (1, 39), id="as a handover does"
        ),
        pytest.param([("upf", 280, 10)], {}, (1, 18), id="arrival ends it"),
    ],
)
def test_sessions(entries, keys, expected):
    assert service(trip(*entries, services=ETCS, **keys)[1]) == approx(expected)


@pytest.mark.parametrize(("takes", "expected"), [("5 s", (1, 3)), ("10 s", (1, 28))])
def test_a_slow_failover_costs_the_session(takes, expected):
    functions = LINE["functions"] | {"upf": LINE["functions"]["upf"] | {"failover": {"takes": takes}}}
    assert service(trip(("upf/unit-1", 10, 200), services=ETCS, functions=functions)[1]) == approx(expected)


@pytest.mark.parametrize(
    ("lasts", "reactions", "lost_metres"),
    [
        pytest.param(20, 0, 0, id="back just in time"),
        pytest.param(30, 1, 10**2 + 20**2 / 2, id="back while it is braking"),
        pytest.param(80, 1, 40**2 + 80 * 20 + 80**2 / 2, id="back at its lower speed"),
    ],
)
def test_the_delay_is_that_of_kinematics(lasts, reactions, lost_metres):
    _, total = trip(("upf", 10.1, lasts), services=ETCS, trains=LINE["trains"] | {"on_link_loss": BRAKES})
    assert total("connection", "reactions") == reactions
    assert total("connection", "delay") == approx(lost_metres / 100, abs=1e-6)


def stepped(movement, tunnel, reaction, session, step=0.01):
    """A plain train, in small steps of time. Returns its delay, brakings, and seconds without a session."""
    now = out = 0.0
    brakings, speed, held, braking = 0, 0.0, False, False
    lost = linked = None  # since when it has had no session, and since when a link again
    times, places = movement.times, movement.places
    for start, end, origin, goal in zip(times, times[1:], places, places[1:], strict=False):
        usual, done = abs(goal - origin) / (end - start), 0.0
        while done < end - start:
            if tunnel[0] <= origin + (goal - origin) * done / (end - start) < tunnel[1]:
                lost, linked = now if lost is None else lost, None
            elif lost is not None:
                linked = now if linked is None else linked
                if linked - lost < session.timeout or now - linked >= session.setup:
                    lost = None
            least = min(usual, reaction.speed)
            if lost is not None and now - lost >= reaction.after and (braking or usual > least):
                brakings, held, braking = brakings + (not braking), True, True
                speed = min(max(speed - reaction.braking * step, least), usual)
            else:
                speed = min(max(speed + reaction.acceleration * step, least), usual) if held else usual
                held, braking = speed < usual, False
            done += step * (speed / usual if usual else 1.0)
            now, out = now + step, out + step * (lost is not None)
    return now - times[-1], brakings, out


@pytest.mark.parametrize("seed", range(8))
def test_a_stopping_train_in_a_tunnel_goes_as_one_that_is_stepped(seed):
    pick = random.Random(seed)
    tunnel = (begins := pick.uniform(1500, 3500), begins + pick.uniform(300, 2000))
    brakes = {
        "after": f"{pick.uniform(0, 25)} s",
        "speed": "12 m/s",
        "braking": "0.7 m/s2",
        "acceleration": "0.3 m/s2",
    }
    keys = {
        "track": {"length": "8 km", "tunnels": [{"from": f"{tunnel[0]} m", "to": f"{tunnel[1]} m"}]},
        "sites": [{"at": "4 km", "radius": "9 km"}],
        "trains": LINE["trains"] | {"on_link_loss": BRAKES | brakes},
        "services": ETCS,
        "reestablish": "0 s",
    }
    scenario, outages = scenario_of(LINE | keys), []
    places = (0.0, 2500.0, 4000.0, 4000.0, 4500.0, 8000.0)[:: pick.choice([1, -1])]
    times = [0.0]
    for origin, goal in pairwise(places):
        times.append(times[-1] + (abs(goal - origin) / pick.choice([10, 30, 45, 45]) or 20))
    movement, network = Movement("main", tuple(times), places), NetworkModel(scenario)
    train = Train(network, "1", "main", 0.0, outages.append)
    train.set_out(movement)
    train.run(math.inf, {})
    train.finish()
    network.close()
    ours = train.delay, train.reactions, sum(outage.duration for outage in outages if outage.view == "etcs")
    assert ours == approx(
        stepped(movement, tunnel, scenario.spec.reaction, scenario.spec.services["etcs"].session), abs=0.15
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trains.on_link_loss": BRAKES}, r'on_link_loss\.service: "etcs" is not a service'),
        (
            {"trains.on_link_loss": BRAKES | {"braking": "0.7"}},
            r'braking: "0\.7" has no unit\. Write "0\.7 m/s2"',
        ),
        ({"trains.on_link_loss": BRAKES | {"braking": "-1 m/s²"}}, "braking: .* Give more than zero"),
        ({"services.train-control.session": {"timeout": "8 s"}}, r"session.*setup"),
        ({"handover.fails": "120 %"}, r"handover\.fails: .* out of range"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(railtwin.InputError, match=message):
        railtwin.load("reference-line", keys)
