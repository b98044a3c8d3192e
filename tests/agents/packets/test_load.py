"""Where packets come from, and which way they go."""

import numpy as np
import pytest
from pytest import approx

import railtwin
from tests.support.queues import between, chain, totals


def rates(rate, duration):
    """The packets sent in each second."""
    result = railtwin.stress(
        chain({"work": "1 us"}, services={"data": {"rate": rate}}), duration=duration, runs=1
    )
    return np.reshape(between(result.services["data"].slots, "sent", 0, duration), (-1, 10)).sum(1)


def test_a_curve_is_linear_between_its_points_and_flat_outside():
    curve = [["1 s", "20000/s"], ["3 s", "60000/s"], ["3 s", "0/s"], ["4 s", "0/s"], ["5 s", "40000/s"]]
    assert rates(curve, 6) == approx([20_000, 30_000, 50_000, 0, 20_000, 40_000], rel=0.025)


def test_sinusoids_add_from_their_start_and_never_take_the_rate_below_zero():
    waves = [
        {"amplitude": "60000/s", "period": "8 s"},
        {"amplitude": "9000/s", "period": "3 s", "shift": "1 s"},
    ]
    times = np.arange(0.0005, 8, 0.001)
    wanted = 30_000 + 60_000 * np.sin(np.pi * times / 4) + 9000 * np.sin(2 * np.pi * (times - 1) / 3)
    wanted = [30_000, *np.maximum(wanted, 0).reshape(8, -1).mean(1)]
    found = rates({"mean": "30000/s", "from": "1 s", "sinusoids": waves}, 9)
    assert np.all(abs(found - wanted) <= 4 * np.sqrt(wanted))


def test_a_csv_is_the_same_as_its_points(tmp_path):
    (tmp_path / "load.csv").write_text("time (s),rate (packets/s)\n0,100\n2,900\n2,50\n")
    points = [["0 s", "100/s"], ["2 s", "900/s"], ["2 s", "50/s"]]
    assert list(rates({"file": str(tmp_path / "load.csv")}, 3)) == list(rates(points, 3))


def test_a_service_sends_the_same_packets_whatever_else_changes():
    data = {"data": {"rate": "100/s"}}
    alone = totals(chain({"work": {"exponential": "1 ms"}}, services=data), 10).services["data"]
    other = chain({"cpu": 2, "work": {"exponential": "1 ms"}}, services={"new": {"rate": "50/s"}} | data)
    beside = totals(other, 10).services["data"]
    assert (beside.sent, beside.work_ms) == (alone.sent, approx(alone.work_ms))


def test_sites_have_queues_of_their_own_and_share_the_core():
    result = totals(railtwin.load("four-rans", {"autoscaler.policy": "none"}), 5, runs=4)
    arrived = {id: each.arrived / 5 for id, each in result.microservices.items()}
    assert [arrived[f"du-{site}/mac"] for site in (1, 2, 3, 4)] == approx([1000, 500, 500, 500], rel=0.04)
    assert arrived["upf/forward"] == approx(result.packets / 20)


def test_a_slice_is_untouched_by_the_overload_or_loss_of_another():
    def urgent(changes):
        return totals(railtwin.load("isolation-split", changes), 2).services["urgent"]

    fault = {"element": "upf", "at": "1 s", "for": "1 s"}
    assert urgent({}) == urgent({"services.bulk.rate": "20000/s", "faults": [fault]})


def line(**changes):
    """Three cells, and a train each 100 s that takes 50 s, 100 s and 50 s to cross them."""
    keys = {
        "track": {"length": "10 km"},
        "sites": {"count": 3, "radius": "3 km"},
        "trains": {"speed": "180 km/h", "every": "100 s"},
        "faults": [],
        "services": {"data": {"per_train": "200/s", "size": 0.1}},
    }
    return railtwin.load("bunching", keys | changes)


def arrivals(result):
    return [result.microservices[f"du-{site}/mac"].arrived / 200 for site in (1, 2, 3)]


@pytest.mark.parametrize(("start", "train_seconds"), [(0, [70, 70, 0]), ("1 h", [70, 120, 50])])
def test_each_train_loads_the_site_that_it_is_attached_to(start, train_seconds):
    assert arrivals(totals(line(), 120, start=start)) == approx(train_seconds, rel=0.03)


def test_per_train_adds_to_the_rate_and_only_at_the_services_sites():
    services = {"data": {"rate": "100/s", "per_train": "200/s", "sites": [2, 3], "size": 0.1}}
    assert arrivals(totals(line(services=services), 120)) == approx([0, 60 + 70, 60], rel=0.03)


def test_a_train_with_no_site_sends_nothing_and_the_result_says_so():
    result = totals(line(faults=[{"element": "ru-2", "at": "0 s", "for": "1 h"}]), 100)
    data = result.services["data"]
    assert (data.sent, data.acceptance) == (approx(200 * 60, rel=0.03), 1)
    assert data.detached_train_s == approx(40)
    assert "Trains had no site for 40 s" in str(result)


def test_trains_that_bunch_congest_their_cell():
    lighter = {
        "services.cctv.per_train": "20/s",
        "services.cctv.size": 10,
        "services.control.per_train": "2/s",
    }
    bunched = totals(railtwin.load("bunching", lighter), "20 min").services
    spaced = totals(railtwin.load("bunching", lighter | {"faults": []}), "20 min").services
    assert spaced["cctv"].reliability == 1
    assert bunched["cctv"].resilience_loss_s > 5
    assert bunched["control"].latency_ms < bunched["cctv"].latency_ms / 10
