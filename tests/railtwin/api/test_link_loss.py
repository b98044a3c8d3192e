"""Handovers, sessions and braking, as each command gives them."""

from contextlib import closing

import pytest
from pytest import approx

import railtwin
from agents.live.observed import Observed
from agents.live.train_states import courses_of
from agents.trains.forecast import Forecast
from tests.support.every_key import comparisons, outcome, random_scenario
from twin.events import Event

ETCS = {
    "handover.interruption": "50 ms",
    "services.train-control.session": {"timeout": "8 s", "setup": "20 s"},
    "trains.on_link_loss": {"service": "train-control", "after": "40 s", "speed": "40 km/h"},
}


def test_a_recorded_run_has_the_sessions_and_brakings_of_its_simulation(tmp_path):
    line = railtwin.load(
        "reference-line", ETCS | {"faults": [{"element": "upf", "at": "5 min", "for": "30 s"}]}
    )
    db = str(tmp_path / "run.db")
    simulated, seen = railtwin.simulate(line, faults_only=True, duration="50 min", db=db), railtwin.kpis(db)
    assert "Trains brake for a lost link once, and lose 0.133 minutes" in str(simulated)
    assert seen.services["train-control"].downtime_s == approx(30 + 20 - 0.5)
    assert (seen.connection.outages, seen.connection.reactions) == (12, 1)
    assert railtwin.incidents(db).other_outages == 0

    quicker = railtwin.replay(db, set=["services.train-control.session.setup=5 s", "handover.fails=50 %"])
    assert quicker.what_if.services["train-control"].downtime_s == approx(30 + 5 - 0.5)
    assert (quicker.recorded.connection.reactions, quicker.what_if.connection.reactions) == (1, 0)
    assert any('"handover.fails", use simulate' in text for text in quicker.assumptions)
    with pytest.raises(railtwin.InputError, match="no failed handovers"):
        railtwin.replay(db, set=["handover.fails=50 %"])


def test_analyze_counts_failed_handovers_that_cost_a_session_and_brake_the_train():
    brakes = {"after": "20 s", "speed": "20 m/s", "braking": "1 m/s2", "acceleration": "0.5 m/s2"}
    keys = {
        "sites.count": 12,
        "parts.radio.mttf": "1e9 y",
        "handover.fails": "1 %",
        "detect": "10 s",
        "trains": {"speed": "50 m/s", "every": "1 h", "on_link_loss": brakes | {"service": "etcs"}},
        "services.etcs": {"survival_time": "2 s", "session": {"timeout": "8 s", "setup": "20 s"}},
    }
    found = railtwin.analyze(railtwin.load("radio-only", keys))
    assert found.services["etcs"].with_switching.unavailability == approx(0.11 * 28 / 2000)
    assert found.connection.with_switching.reactions_per_trip == approx(0.11)
    assert found.connection.with_switching.delay_per_trip_min == approx(0.11 * (50 + 100) / 50 / 60)


@pytest.mark.parametrize(
    ("seed", "name"), [(441, "delay_per_trip_min"), (565, "slice.unavailability"), (595, "plain.mttf_h")]
)
def test_what_the_estimate_cannot_follow_is_null(seed, name):
    """Stopping trains, braking for another service, and a session that every handover costs."""
    found, (scope, _, key) = railtwin.analyze(random_scenario(seed)), name.rpartition(".")
    assert getattr(found.services.get(scope, found.connection).with_switching, key) is None


def test_ideal_figures_pass_nothing_that_handovers_could_fail():
    keys = {"parts.radio": {"availability": "99.9999 %"}, "services.voice.availability": "99.99 %"}
    line = railtwin.load("radio-only", keys)
    assert railtwin.analyze(line).services["voice"].meets
    interrupted = railtwin.load(line, {"handover.interruption": "1 s"})
    assert railtwin.analyze(interrupted).services["voice"].meets is None


def test_on_the_real_line_the_estimate_agrees_with_the_agents():
    """benchmarks/real_line.py is the long form."""
    line = railtwin.load("real-line")
    compared = list(comparisons(line, railtwin.simulate(line, duration="3 y", runs=1, seed=1)))
    assert len(compared) == 8
    assert all(outcome(*figures).startswith("within") for _, *figures in compared)


def test_a_silent_train_that_is_cut_off_is_taken_to_have_braked():
    line = railtwin.load("reference-line", ETCS | {"telemetry.stale_after": "60 s"})
    dead, start = 200_000 / 11 - 10_000, (300_000 / 11 + 5000 - 31_500) / 50 + 30
    lasts = 40 + (dead - 40 * 50) / (40 / 3.6) + 0.04
    events = [Event(0.0, "down", element="du-5")]
    events += [Event(30.0 * n, "position", train="7", km=30 + 1.5 * n) for n in (0, 1)]
    with closing(Observed(line)) as twin, closing(Forecast(line)) as forecast:
        twin.apply(events)
        for now in (30.0, 80.0, 400.0):
            twin.advance(now)
            link, _ = (
                item.outage for item in forecast.outages(courses_of(twin.clones()), now, twin.network.down)
            )
            assert (link.start, link.duration) == approx((start, lasts))
        twin.advance(2000.0)
        [outage] = (
            span
            for span in twin.spans()
            if span.cause == ("du-5",) and span.kind == "outage" and not span.view
        )
        assert (outage.end, outage.end_place) == approx((start + lasts, 500_000 / 11 - 5000), abs=0.5)
