"""Markov chains against rational arithmetic, and against a matrix exponential with 120 digits."""

import math
import random
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

from railtwin import analyze
from tests.support.networks import close, scenario_of
from twin.errors import InputError


def chain(transitions, at=(), start="a", **keys):
    keys = keys if "rewards" in keys else {"down": ["z"], **keys}
    return analyze(scenario_of(markov={"start": start, "transitions": transitions, **keys}), at=at)


def stiff_chain(seed):
    """Rates from 1e-9 to 1e3 an hour between numbered states, which lie on one loop. The last is down."""
    rng = random.Random(seed)
    count = rng.randint(3, 6)
    pairs = {(state, (state + 1) % count) for state in range(count)}
    pairs |= {tuple(rng.sample(range(count), 2)) for _ in range(count)}
    exponents = {True: (-9, -2), False: (-1, 3)}  # failures are slow, and repairs quick
    rates = {(a, b): f"{rng.randint(1, 9)}e{rng.randint(*exponents[a < b])}" for a, b in sorted(pairs)}
    return count, rates


def solved(count, rates, at=()):
    return chain(
        [[f"s{a}", f"s{b}", f"r{a}{b}"] for a, b in rates],
        at,
        start="s0",
        down=[f"s{count - 1}"],
        parameters={f"r{a}{b}": rate for (a, b), rate in rates.items()},
    )


def generator(count, rates, number):
    matrix = np.full((count, count), number(0), dtype=object)
    for (a, b), rate in rates.items():
        matrix[a, b] += number(rate)
        matrix[a, a] -= number(rate)
    return matrix


def solve(matrix, right):
    rows = np.column_stack([matrix, np.array(right, dtype=object)])
    for index in range(len(rows)):
        pivot = next(row for row in range(index, len(rows)) if rows[row, index])
        rows[[index, pivot]] = rows[[pivot, index]]
        rows[index] /= rows[index, index]
        for other in set(range(len(rows))) - {index}:
            rows[other] -= rows[other, index] * rows[index]
    return rows[:, -1]


def last_state_after(count, rates, hours):
    """By a Taylor series and squaring, in the precision of the context."""
    squarings = 40 + max(math.ceil(math.log2(hours * 1e5)), 0)
    step = generator(count, rates, Decimal) * (Decimal(hours) / 2**squarings)
    chances = identity = np.diag([Decimal(1)] * count)
    for term in range(12, 0, -1):
        chances = identity + step.dot(chances) / term
    for _ in range(squarings):
        chances = chances.dot(chances)
    return chances[0, -1]


@pytest.mark.parametrize("seed", range(30))
def test_steady_state_and_first_failure_of_stiff_chains(seed):
    count, rates = stiff_chain(seed)
    ours, matrix = solved(count, rates).markov, generator(count, rates, Fraction)
    states = solve(np.vstack([matrix.T[1:], [Fraction(1)] * count]), [0] * (count - 1) + [1])
    frequency = states[:-1].dot(matrix[:-1, -1])
    assert [ours.states[f"s{state}"] for state in range(count)] == close(list(map(float, states)))
    assert ours.unavailability == close(float(states[-1]))
    assert ours.mttf_h == close(float((1 - states[-1]) / frequency))
    assert ours.mttr_h == close(float(states[-1] / frequency))
    assert ours.first_failure_h == close(float(solve(-matrix[:-1, :-1], [1] * (count - 1))[0]))


@pytest.mark.parametrize("seed", range(16))
def test_transients_reliability_and_sensitivity_of_stiff_chains(seed):
    count, rates = stiff_chain(seed)
    hours = [1e-3, 10, 1e5, 1e9][seed % 4]
    (ours,) = solved(count, rates, f"{hours} h").timeline
    absorbing = {pair: Decimal(rate) for pair, rate in rates.items() if pair[0] < count - 1}
    with localcontext(prec=120):
        assert ours.unavailability == close(float(last_state_after(count, rates, hours)))
        failed = last_state_after(count, absorbing, hours)
        assert ours.unreliability == close(float(failed))
        assert ours.reliability == pytest.approx(float(1 - failed), rel=1e-9, abs=1e-80)
        for (a, b), rate in absorbing.items():
            nudge = rate * Decimal("1e-25")
            slope = (failed - last_state_after(count, absorbing | {(a, b): rate + nudge}, hours)) / nudge
            # A parameter that changes nothing in the first 14 digits has a slope that is lost in rounding.
            noise = float(min(failed, 1 - failed) / rate) * 1e-14 + 1e-50
            assert ours.sensitivity[f"r{a}{b}"] == pytest.approx(float(slope), rel=1e-8, abs=noise)


def test_a_state_many_jumps_away_keeps_its_digits():
    steps = [[f"s{index}", f"s{index + 1}", 1] for index in range(40)]
    (moment,) = chain(steps, "6 min", start="s0", down=["s40"]).timeline
    tail = sum(math.exp(-0.1) * 0.1**jumps / math.factorial(jumps) for jumps in range(40, 60))
    assert moment.unavailability == close(tail)


def test_sensitivity_follows_formulas_and_the_time_unit():
    parameters = {"life": 50, "fail": "1 / life", "spare": 0}
    result = chain(
        [["a", "z", "2 * fail + spare"], ["z", "a", 1]], "0 s, 10 d", parameters=parameters, time_unit="d"
    )
    new, later = result.timeline
    assert (new.availability, new.reliability, set(new.sensitivity.values())) == (1, 1, {0})
    reliability = math.exp(-0.4)
    assert later.reliability == close(reliability)
    slopes = {"life": 20 / 2500, "fail": -20, "spare": -10}
    assert later.sensitivity == close({name: slope * reliability for name, slope in slopes.items()})
    assert result.markov.first_failure_h == close(25 * 24)


def test_rewards_weight_the_states_and_keep_small_losses():
    result = chain([["a", "b", 1], ["b", "a", 3]], "1 h", rewards={"a": "1 - 1e-15", "b": "1 - 5e-15"})
    in_b = (1 - math.exp(-4)) / 4
    assert result.markov.unavailability == close(2e-15)
    assert result.timeline[0].unavailability == close(1e-15 + 4e-15 * in_b)
    assert (result.markov.mttf_h, result.markov.first_failure_h, result.timeline[0].reliability) == (
        None,
    ) * 3


def test_rewards_of_0_and_1_are_the_same_as_down():
    transitions = [["a", "z", 0.1], ["z", "a", 2], ["a", "z", 0.2]]
    result = chain(transitions, "1 h", rewards={"a": 1, "z": 0})
    assert result.model_dump() == chain(transitions, "1 h").model_dump()
    assert result.markov.mttf_h == close(1 / 0.3)


def test_a_chain_without_repair_ends_down():
    figures = chain([["a", "b", 2], ["b", "z", 1]]).markov
    assert (figures.availability, figures.mttf_h, figures.first_failure_h) == (0, None, close(1.5))


def test_first_failure_is_null_if_it_may_never_come_and_zero_if_it_has():
    assert chain([["a", "z", 1], ["z", "b", 1], ["a", "b", 1]]).markov.first_failure_h is None
    result = chain([["a", "z", 1], ["z", "a", 1]], "1 h", start="z")
    assert (result.markov.first_failure_h, result.timeline[0].reliability) == (0, 0)


@pytest.mark.parametrize(
    "transitions",
    [
        [["a", "b", 1], ["a", "z", 1]],
        [["a", "b", 1], ["b", "a", 1], ["y", "z", 1], ["z", "y", 1]],
        [["a", "z", 0], ["z", "a", 0]],
    ],
)
def test_a_chain_with_no_single_steady_state_is_told_so(transitions):
    with pytest.raises(InputError, match=r'no single steady state: .* from "\w" to "\w".* Add a transition'):
        chain(transitions)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transitions": [["a", "z", "lamda"]], "parameters": {"lambda": 1}}, 'Did you mean "lambda"'),
        ({"transitions": [["a", "z", -1]]}, "has the rate -1"),
        ({"transitions": [["a", "z", "1 / 0"]]}, "no finite value"),
        ({"transitions": [["a", "z"]]}, r"Write \[from, to, rate\]"),
        ({"transitions": [["a", "z", 1], ["a", "a", 1]]}, "to itself"),
        ({"start": "aa"}, '"aa" is in no transition'),
        ({"down": ["zz"]}, '"zz" is in no transition'),
        ({"parameters": {"p": "q", "q": "p"}}, "depends on itself"),
        ({"parameters": {"2p": 1}}, "cannot be used in a formula"),
        ({"rewards": {"a": 1}}, 'has none for "z"'),
        ({"rewards": {"a": 1, "z": 99.9}}, "from 0 to 1"),
        ({"rewards": {"a": 1, "z": 0}, "down": ["z"]}, "rewards"),
        ({"time_unit": "fortnight"}, "not a unit of time"),
    ],
)
def test_bad_chains_get_a_message(keys, message):
    with pytest.raises(InputError, match=message):
        chain(**{"transitions": [["a", "z", 1]], **keys})
