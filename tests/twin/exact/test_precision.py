"""Long lines and many nines, against recurrences and closed forms in exact arithmetic."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

import pytest

from railtwin import analyze, load
from tests.support.networks import close, scenario_of
from twin.exact.errors import TooLarge


def row(count, life, **changes):
    """Each point of the line is under two neighbours. Repairs take 1 h, and a zone takes 90 s."""
    sizes = {"sites.count": count, "track.length": f"{5 * (count - 1)} km", "parts.radio.mttf": f"{life} h"}
    return load("radio-only", sizes | changes)


def no_run(count, length, down):
    """The probability that no `length` neighbours among `count` are all down."""
    runs = [1] + [0] * (length - 1)
    for _ in range(count):
        runs = [sum(runs) * (1 - down), *(chance * down for chance in runs[:-1])]
    return sum(runs)


@pytest.mark.parametrize(
    ("count", "life"), [(3, 44_000_000), (21, 10**8), (40, 1), (1500, 10**9), (1500, 50)]
)
def test_a_row_that_fails_when_two_neighbours_do(count, life):
    result = analyze(row(count, life, services={"data": {"survival_time": "100 s"}}))
    with localcontext(prec=100):
        down, nudge = 1 / Decimal(life + 1), Decimal("1e-40")
        up = no_run(count, 2, down)
        frequency = (up - no_run(count, 2, down + nudge)) / nudge * down
        assert result.network.availability == close(float(up))
        assert result.network.unavailability == close(float(1 - up))
        assert result.network.mttf_h == close(float(up / frequency))
        assert result.network.mttr_h == close(float((1 - up) / frequency))
        assert result.connection.unavailability == close(float(down**2))
        assert result.services["data"].dead_stretch_probability == close(float(1 - no_run(count, 3, down)))
        assert result.importance[0].birnbaum == close(float(2 * down / (count - 1)))


@pytest.mark.parametrize("paths", [1, 2])
@pytest.mark.parametrize("gateways", ["first", "ends"])
def test_a_long_backhaul_with_cells_that_only_touch(gateways, paths):
    count, life = 150, 10**10
    changes = {
        "parts.switch": {"mttf": f"{life} h", "mttr": "1 h"},
        "functions.ru.needs": {},
        "track.length": f"{10 * (count - 1)} km",
        "sites.count": count,
        "backhaul": {"relay": "switch", "gateways": gateways, "paths": paths},
    }
    up = Fraction(life, life + 1)
    for site, zone in enumerate(analyze(load("ring", changes)).zones):
        left, right = 1 - up**site, 1 - up ** (count - 1 - site) if gateways == "ends" else 1
        assert zone.unavailability == close(float((1 - up * (1 - left * right)) ** paths))


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 3), (2, 3), (3, 3), (995, 1000)])
def test_an_availability_of_many_nines_keeps_its_last_digits(k, n):
    scenario = scenario_of(
        parts={"p": {"availability": "99.9999999999997 %"}},
        functions={"f": {"role": "core", "needs": {"p": f"{k} of {n}"}}},
    )
    with localcontext(prec=60):
        down = Decimal("3e-15")
        expected = sum(math.comb(n, up) * (1 - down) ** up * down ** (n - up) for up in range(k))
    figures = analyze(scenario).connection
    assert figures.unavailability == close(float(expected))
    assert figures.mttf_h is figures.mttr_h is None


def test_rounds_keep_their_digits():
    """Two parts in parallel are down for (period / life) ** 2 / 3 of the time, less a quarter of its cube."""
    scenario = scenario_of(
        parts={"p": {"mttf": "2e7 d", "repair": {"every": "1 d"}}},
        functions={"f": {"role": "core", "needs": {"p": "1 of 2"}}},
    )
    figures, wear = analyze(scenario).connection, 5e-8
    assert figures.unavailability == close(wear**2 / 3 - wear**3 / 4)
    assert 24 * figures.availability / figures.mttf_h == close(math.expm1(-wear) ** 2)


@pytest.mark.parametrize(
    "changes",
    [
        {"sites.count": 1500, "backhaul.paths": 2},
        {
            "parts.radio": {"mttf": "1 y", "repair": {"every": "14.00001 d"}},
            "parts.switch": {"mttf": "1 y", "repair": {"every": "7 d"}},
        },
    ],
)
def test_a_structure_too_large_is_pointed_to_simulate(changes):
    with pytest.raises(TooLarge, match=r'too large to solve exactly: .*Use "railtwin simulate"'):
        analyze(load("ring", changes))


def test_diagrams_that_outgrow_their_allowance_stop(monkeypatch):
    """The line is long enough to be solved on a thread of its own, which the refusal has to leave."""
    monkeypatch.setattr("twin.exact.model._NODES", 2000)
    monkeypatch.setattr("twin.exact.model._NODES_FOR_A_SITE", 0)
    with pytest.raises(TooLarge, match="depend on one another"):
        analyze(row(600, 1000))
