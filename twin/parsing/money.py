"""Costs, as plain numbers or with a currency."""

import math
import re
from typing import Self

from twin.errors import InputError
from twin.parsing.numbers import NUMBER, parse_number, plain

# "$" and "¥" each stand for several currencies, so they are kept as they are.
_CODES = {"€": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW"} | {
    c.lower(): c for c in ("EUR", "GBP", "USD", "CHF")
}
_CURRENCY = "|".join(["[A-Z]{3}", "[$¥]", *_CODES])
_COST = re.compile(rf"({_CURRENCY})? ?({NUMBER}) ?([kM])?? ?({_CURRENCY})?")
_SCALES = {None: 1, "k": 1000, "M": 1_000_000}


class Cost(float):
    """An amount that remembers its currency. Sums of them are plain numbers."""

    currency: str | None

    def __new__(cls, amount: float, currency: str | None = None) -> Self:
        cost = super().__new__(cls, amount)
        cost.currency = currency
        return cost


def parse_cost(value: object) -> Cost:
    """Reads a cost. Beside a currency, a comma before three digits groups thousands.

    >>> [(cost, cost.currency) for cost in map(parse_cost, (8, "€12,000", "1.5 MSEK"))]
    [(8.0, None), (12000.0, 'EUR'), (1500000.0, 'SEK')]
    """
    match = _COST.fullmatch(text := plain(value))
    if not match or (match[1] and match[4]):
        raise InputError(f'"{text[:100]}" is not a cost. Write one such as "12000" or "12000 EUR".')
    number, scale, sign = match[2], match[3], match[1] or match[4]
    if sign and not scale and re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", number):
        number = number.replace(",", "")
    amount = float(parse_number(number, "" if sign and not scale else ".") * _SCALES[scale])
    if amount < 0 or not math.isfinite(amount):
        raise InputError(f'"{text[:100]}" is out of range. Give zero or more.')
    return Cost(amount, _CODES.get(sign, sign))


def show_cost(cost: float | None, currency: str | None = None) -> str:
    """A cost with all its digits, since two designs may differ only in the last.

    >>> show_cost(1603), show_cost(12000.5, "EUR"), show_cost(8, "$")
    ('1,603', '12,000.50 EUR', '$8')
    """
    if cost is None:
        return "-"
    amount = f"{cost:,.2f}".removesuffix(".00") if cost >= 1 else f"{cost:.4g}"
    return amount if not currency else f"{amount} {currency}" if currency.isalpha() else currency + amount


def one_currency(first: str | None, second: str | None) -> str | None:
    """The currency of two costs that are added or compared. A plain number goes with any."""
    if first and second and first != second:
        raise InputError(f"costs are in both {first} and {second}, and none is converted. Give all in one.")
    return first or second
