"""Handovers, sessions and braking, as each command gives them."""

import pytest
from pytest import approx

import railtwin
from tests.support.every_key import comparisons, outcome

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
