"""The kernel against queueing theory, and against Ciw."""

import math
import statistics

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import railtwin
from tests.support.fixtures import unavailable
from tests.support.queues import between, chain, totals

EXPONENTIAL = {"exponential": "2 ms"}


@pytest.mark.parametrize(
    ("pods", "cpu", "queue", "rate"), [(1, 2, 10, 1200), (3, 2, 4, 2500), (1, 1, 0, 300), (50, 3, 20, 75_000)]
)
def test_m_m_c_k(pods, cpu, queue, rate):
    servers, weights = pods * cpu, [1.0]
    for count in range(1, servers + queue + 1):
        weights.append(weights[-1] * rate * 0.002 / min(count, servers))
    chances = np.array(weights) / sum(weights)
    acceptance = 1 - chances[-1]
    latency = chances @ np.arange(len(chances)) / (rate * acceptance)
    stage = {"replicas": pods, "cpu": cpu, "work": EXPONENTIAL, "queue": queue}
    result = totals(chain(stage, services={"data": {"rate": f"{rate}/s"}}), 4e5 / rate)
    assert result.services["data"].acceptance == approx(acceptance, rel=0.005)
    assert result.services["data"].latency_ms == approx(1e3 * latency, rel=0.015)
    assert result.microservices["upf/a"].utilisation == approx(rate * acceptance * 0.002 / servers, rel=0.01)


@pytest.mark.parametrize(
    ("work", "mean", "square"),
    [
        ("2 ms", 2, 4),
        ({"uniform": ["1 ms", "3 ms"]}, 2, 13 / 3),
        ({"weibull": {"shape": 2, "scale": "2 ms"}}, math.sqrt(math.pi), 4),
        ({"lognormal": {"mean": "2 ms", "sigma": 0.5}}, 2, 4 * math.exp(0.25)),
    ],
)
def test_m_d_1_and_other_work_against_pollaczek_and_khinchine(work, mean, square):
    data = totals(chain({"work": work}, services={"data": {"rate": "300/s"}}), 2000).services["data"]
    assert data.work_ms == approx(mean, rel=0.005)
    assert data.waiting_ms == approx(0.3 * square / 2 / (1 - 0.3 * mean), rel=0.02)


def test_three_priorities_against_cobham():
    classes = {"high": (-1, 100, 0.5), "middle": (3, 100, 1), "low": (7, 50, 4)}
    services = {
        name: {"priority": priority, "rate": f"{rate}/s", "size": size}
        for name, (priority, rate, size) in reversed(classes.items())
    }
    result = totals(chain({"work": "2 ms"}, services=services), 6000)
    residual, ahead = sum(rate / 1e3 * (2 * size) ** 2 / 2 for _, rate, size in classes.values()), 0.0
    for name, (_, rate, size) in classes.items():
        through = ahead + rate / 1e3 * 2 * size
        assert result.services[name].waiting_ms == approx(residual / (1 - ahead) / (1 - through), rel=0.025)
        ahead = through


def test_m_m_1_percentiles_and_deadline_with_transport_and_fibre():
    service = {"rate": "250/s", "latency": "12 ms", "transport": "1.5 ms", "fibre": "100 km"}
    data = totals(chain({"work": EXPONENTIAL}, services={"data": service}), 4000).services["data"]
    assert data.transport_ms == approx(2)
    assert data.latency_ms == approx(data.waiting_ms + data.work_ms + data.transport_ms)
    assert data.latency_p95_ms == approx(2 - 4 * math.log(0.05), rel=0.015)
    assert data.latency_p99_ms == approx(2 - 4 * math.log(0.01), rel=0.015)
    assert 1 - data.reliability == approx(math.exp(-10 / 4), rel=0.03)
    assert data.resilience_loss_s == approx(4000 * math.exp(-10 / 4), rel=0.15)


def test_the_percentiles_of_each_slot():
    stage = {"cpu": 200, "work": EXPONENTIAL}
    data = railtwin.stress(chain(stage, services={"data": {"rate": "50000/s"}}), duration=1).services["data"]
    assert between(data.slots, "latency_p95_ms", 0, 1) == approx([-2 * math.log(0.05)] * 10, rel=0.03)
    assert between(data.slots, "latency_p99_ms", 0, 1) == approx([-2 * math.log(0.01)] * 10, rel=0.04)


def test_a_timeout_against_barrer():
    load, weight = 1.2, math.exp((600 - 500) * 0.01)
    stage = {"work": EXPONENTIAL, "timeout": "10 ms"}
    data = totals(chain(stage, services={"data": {"rate": "600/s"}}), 1000).services["data"]
    assert data.timed_out / data.sent == approx((1 - load) * load * weight / (1 - load**2 * weight), rel=0.02)
    assert data.rejected == 0


def test_part_of_a_cpu_is_a_slower_server():
    data = totals(chain({"cpu": 0.5, "work": "1 ms"}, services={"data": {"rate": "250/s"}}), 1000)
    assert data.services["data"].latency_ms == approx(2 + 1, rel=0.02)


def test_equal_fixed_stages_never_queue_behind_the_first():
    later = {"work": "2 ms", "queue": 0}
    result = totals(chain({"work": "2 ms"}, later, later, services={"data": {"rate": "400/s"}}), 100)
    assert result.services["data"].acceptance == 1


def test_arrivals_are_poisson():
    result = railtwin.stress(
        chain({"work": "1 us"}, services={"data": {"rate": "40/s"}}), duration=300, runs=1
    )
    counts = np.bincount(np.minimum(between(result.services["data"].slots, "sent", 0, 300), 9).astype(int))
    chances = np.append(stats.poisson.pmf(range(9), 4), stats.poisson.sf(8, 4))
    assert stats.chisquare(counts, 3000 * chances).pvalue > 0.001


def test_a_tandem_with_priorities_against_ciw():
    try:
        import ciw
    except ImportError:
        unavailable("ciw is not installed")
    arrivals, work = ciw.dists.Exponential, [ciw.dists.Uniform(0.001, 0.007), ciw.dists.Deterministic(0.0016)]
    network = ciw.create_network(
        arrival_distributions={"high": [arrivals(200), None], "low": [arrivals(350), None]},
        service_distributions={"high": work, "low": work},
        routing={name: [[0.0, 1.0], [0.0, 0.0]] for name in ("high", "low")},
        priority_classes={"high": 0, "low": 1},
        number_of_servers=[2, 1],
        queue_capacities=[5, math.inf],
    )
    ciw.seed(1)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(30)
    services = {"high": {"rate": "200/s", "priority": 0}, "low": {"rate": "350/s"}}
    first = {"cpu": 2, "work": {"uniform": ["1 ms", "7 ms"]}, "queue": 5}
    ours = totals(chain(first, {"work": "1.6 ms"}, services=services), 500).services
    for name in services:
        visits = [p.data_records for p in simulation.nodes[-1].all_individuals if p.customer_class == name]
        latencies = [each[1].exit_date - each[0].arrival_date for each in visits if len(each) == 2]
        assert ours[name].acceptance == approx(len(latencies) / len(visits), abs=0.015)
        assert ours[name].latency_ms == approx(1e3 * statistics.fmean(latencies), rel=0.04)
        assert ours[name].latency_p95_ms == approx(1e3 * np.quantile(latencies, 0.95), rel=0.06)
