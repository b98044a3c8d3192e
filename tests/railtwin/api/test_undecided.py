"""Undecided is never met, and intervals hold what a sample cannot show."""

import json

import numpy as np
import pytest

import railtwin
from benchmarks.intervals import CASES, measure
from tests.support.railways import scenario_of
from twin.distributions import Exponential, Fixed, Lognormal, Uniform, Weibull, tails
from twin.parsing.times import format_time
from twin.results import BY_PACKETS, meets
from twin.statistics.renewal import maturity


@pytest.mark.parametrize(
    ("requirements", "by_outages", "by_packets"),
    [
        ({"availability": True, "mttf": True, "latency": None}, True, None),
        ({"availability": None, "mttf": True}, None, None),
        ({"availability": None, "mttf": False}, False, None),
        ({"availability": None, "latency": True}, None, True),
        ({}, None, None),
    ],
)
def test_only_what_a_method_never_judges_may_stay_open(requirements, by_outages, by_packets):
    assert (meets([requirements]), meets([requirements], BY_PACKETS)) == (by_outages, by_packets)


def test_strict_warns_of_what_is_undecided_and_proven_fails_on_it(cli):
    short = "simulate", "reference-line", "--set", "services.train-control=null", "--for", "20 d"
    strict = cli(*short, "--strict")
    assert (strict.status, cli(*short, "--proven").status) == (0, 1)
    assert "of emergency-voice" in " ".join(strict.err.split())
    assert "emergency-voice is undecided on availability" in strict.out


@pytest.mark.parametrize(
    "command",
    [
        ("analyze",),
        ("explore", "--vary", "parts.radio.cost=1,2"),
        ("optimize", "--vary", "parts.radio.cost=1,2"),
        ("sensitivity", "--vary", "parts.radio.cost=1..2", "--samples", "8"),
    ],
)
@pytest.mark.parametrize(
    ("service", "status"),
    [
        ("{availability: 99 %, latency: 1 s}", 0),
        ("{availability: 99 %, mttf: 1 d}", 1),
        ("{latency: 1 s}", 1),
    ],
)
def test_proven_in_the_exact_commands(cli, command, service, status):
    """The parts have no rates, so an MTTF is undecided."""
    words = command[0], "tele-action", *command[1:], "--set", f"services.tele-action={service}"
    assert cli(*words, "--proven").status == status


def observed(folder, *events, seconds=100):
    """A fixed terminal that needs 99 %, so that its budget reaches 1 s after 100 s."""
    site = scenario_of(
        {
            "parts": {"unit": {"mttf": "1 y", "mttr": "1 h"}},
            "functions": {"f": {"role": "core", "needs": {"unit": 1}}},
            "services": {"s": {"availability": "99 %"}},
        }
    )
    events = [(0, {"type": "up"}), *events, (seconds, {"type": "up"})]
    lines = (
        json.dumps({"time": format_time(1.7e9 + time), "element": "f"} | event) for time, event in events
    )
    (folder / "events.jsonl").write_text("\n".join(lines))
    railtwin.ingest(site, [folder / "events.jsonl"], db=folder / "twin.db")
    return railtwin.kpis(folder / "twin.db").services["s"].meets


@pytest.mark.parametrize(
    ("events", "seconds", "verdict"),
    [
        ([], 99, None),
        ([], 100, True),
        ([(9, {"type": "down"})], 10, False),
        ([(0, {"type": "heartbeat", "interval": "600 s"})], 905, True),
        ([(0, {"type": "heartbeat", "interval": "600 s"})], 920, None),
    ],
)
def test_an_observed_pass_needs_enough_time_that_was_seen(tmp_path, events, seconds, verdict):
    assert observed(tmp_path, *events, seconds=seconds) is verdict


def test_a_young_network_is_warned_of_and_never_passes():
    ageing = {"life": {"weibull": {"shape": 3, "scale": "5 y"}}, "repair": "1 h"}
    scenario = scenario_of(CASES["ordinary: one part"].scenario | {"parts": {"s": ageing}})
    scenario = railtwin.load(scenario, {"services.s": {"availability": "99.9 %"}})
    young, mature = (railtwin.simulate(scenario, duration=length) for length in ("1 y", "45 y"))
    assert (young.services["s"].meets, mature.services["s"].meets) == (None, True)
    assert ("--for 45y" in young.warnings[0], mature.warnings) == (True, [])


def test_injected_faults_alone_prove_nothing():
    result = railtwin.simulate("reference-line", faults_only=True, duration="100 d")
    assert result.services["train-control"].meets is None


@pytest.mark.parametrize(
    "duration", [Exponential(3), Fixed(3), Uniform(1, 4), Weibull(0.7, 2), Lognormal(3, 1)]
)
def test_tails_against_a_sample(duration):
    drawn, times = duration.draw(np.random.default_rng(1), 200_000)[:, None], np.array([0.5, 2, 3.5])
    longer, beyond = tails(duration, times)
    assert longer == pytest.approx((drawn > times).mean(axis=0), abs=0.01)
    assert beyond == pytest.approx(np.maximum(drawn - times, 0).mean(axis=0) / duration.mean, abs=0.01)


@pytest.mark.parametrize("life", [Weibull(3, 1), Weibull(0.5, 1), Uniform(0.5, 1), Lognormal(1, 1)])
@pytest.mark.parametrize("run", [0.7, 3, 40])
def test_maturity_against_a_sample(life, run):
    failures = life.draw(np.random.default_rng(1), 120 * 8000).reshape(8000, -1).cumsum(axis=1) < run
    assert maturity(life, run) == pytest.approx(failures.sum(axis=1).mean() * life.mean / run, rel=0.04)


@pytest.mark.parametrize(
    ("name", "seeds", "widest"),
    [
        ("tail: sigma 2.5", 40, 4),
        ("ageing: shape 3, two lives", 6, 1),
        ("difference: a slow failure unseen", 4, 2),
        ("unseen: a chain of links", 12, 3),
        ("ordinary: one part", 10, 1.2),
    ],
)
def test_intervals_hold_the_long_run_and_stay_narrow(name, seeds, widest):
    held, width = measure(CASES[name], seeds)["unavailability"]
    assert held >= 0.9
    assert width < widest


def test_a_replay_of_traffic_is_gated_on_its_packets_too(cli):
    done = cli("replay", "traffic-surge", "--traffic", "--strict")
    assert (done.status, "MISSES latency" in done.out) == (1, True)
