"""Costs with a currency."""

import json
import pickle

import pytest

import railtwin
from railtwin import InputError
from twin.parsing.money import parse_cost

EUROS = {"parts.server.cost": "€12,000", "parts.radio.cost": "500 EUR", "parts.app.cost": "0.1 kEUR"}


@pytest.mark.parametrize("text", ["12000 EUR", "€12,000", "EUR 12 000", "12.000,00 €", "€12k", "12000eur"])
def test_a_cost_is_read_as_people_write_it(text):
    cost = pickle.loads(pickle.dumps(parse_cost(text)))
    assert (cost, cost.currency) == (12000, "EUR")


@pytest.mark.parametrize(
    "text", ["12.000 €", "12,000", "€12 USD", "-1 EUR", "12 min", "EUR", True, "1e999", [1]]
)
def test_a_doubtful_cost_is_refused(text):
    with pytest.raises(InputError, match=r"parts\.server\.cost"):
        railtwin.load("reference-line", {"parts.server.cost": text})


def test_every_cost_that_is_shown_carries_the_currency():
    line = railtwin.load("reference-line", EUROS)
    total = sum(line.units[part] * cost for part, cost in {"server": 12000, "radio": 500, "app": 100}.items())
    vary = "functions.du.needs.server=1,1 of 2"
    for result in (railtwin.check(line), railtwin.analyze(line)):
        assert f"{total:,} EUR" in str(result)
        assert (data := json.loads(result.to_json()))["cost"] == total and data["currency"] == "EUR"
    for study in (railtwin.explore, railtwin.optimize):
        assert f"{total:,} EUR" in (text := str(study(line, vary=vary, workers=1)))
        assert f"{total + 12 * 12000:,} EUR" in text
    spare = railtwin.replay(file="server-down", set=EUROS | {"functions.du.needs.server": "1 of 2"})
    assert f"cost {spare.added_cost:,.0f} EUR more" in str(spare)
    assert not line.warnings


def test_plain_numbers_take_the_currency_with_a_warning():
    line = railtwin.load("reference-line", {"parts.server.cost": "£8"})
    assert line.cost == railtwin.load("reference-line").cost
    assert line.warnings == [
        "Costs with no currency are taken to be in GBP: parts.radio.cost, parts.app.cost."
    ]


def test_two_currencies_are_refused():
    with pytest.raises(InputError, match=r"parts\.app\.cost.*both EUR and USD"):
        railtwin.load("reference-line", EUROS | {"parts.app.cost": "1 USD"})
    with pytest.raises(InputError, match="both EUR and USD"):
        railtwin.explore("reference-line", vary="parts.app.cost=1 EUR,1 USD", workers=1)
