"""Arithmetic on named parameters, for the rates of a Markov chain. It is parsed, and never run as code."""

import operator
import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Context, Decimal, DecimalException, localcontext
from typing import Any

from twin.errors import InputError, suggest

# Far more digits than a float has, so that 1 minus an availability, or a difference quotient, keeps all 16.
PRECISE = Context(prec=80, Emin=-999, Emax=299)
NAME = r"[^\W\d]\w*"
_LONGEST = 2_000
_DEEPEST = 50
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{{1,4}})?|{NAME}|\*\*|\S")
_FUNCTIONS: dict[str, Callable[[Decimal], Decimal]] = {
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
}
_SUMS = {"+": operator.add, "-": operator.sub}
_PRODUCTS = {"*": operator.mul, "/": operator.truediv}
_HELP = "Use numbers, parameters, + - * / ^, brackets, exp, log and sqrt."

# A number, a name, or an operation and its arity.
_Instruction = Decimal | str | tuple[Callable[..., Decimal], int]


class Expression:
    """An arithmetic expression, such as `2 * c1 / (1 + mu)` or `99.9 %`.

    >>> Expression("2 * lambda ^ 2").value({"lambda": Decimal(3)})
    Decimal('18')
    """

    def __init__(self, source: Any) -> None:
        if isinstance(source, bool) or not isinstance(source, str | int | float):
            raise InputError(f"is not a number or a formula. {_HELP}")
        self.text = str(source)
        if len(self.text) > _LONGEST:
            raise InputError(f"is longer than {_LONGEST:,} characters. Move some of it into parameters.")
        plain = unicodedata.normalize("NFC", self.text).replace("−", "-").replace("×", "*")
        self._tokens = ["", *reversed(_TOKEN.findall(plain))]
        self._steps: list[_Instruction] = []
        self._sum(0)
        self._expect("")
        self.names = tuple(dict.fromkeys(step for step in self._steps if isinstance(step, str)))

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def value(self, parameters: Mapping[str, Decimal]) -> Decimal:
        stack: list[Decimal] = []
        try:
            with localcontext(PRECISE):
                for step in self._steps:
                    if isinstance(step, tuple):
                        operation, arity = step
                        stack[-arity:] = [operation(*stack[-arity:])]
                    elif isinstance(step, Decimal) or step in parameters:
                        stack.append(+(parameters[step] if isinstance(step, str) else step))
                    else:
                        raise InputError(f'"{step}" is not a parameter. {suggest(step, parameters)}')
        except DecimalException:
            stack = []
        if not stack or not stack[0].is_finite():
            raise InputError(f'"{self.text[:100]}" has no finite value. Look for a division by zero.')
        return stack[0]

    def _sum(self, depth: int) -> None:
        self._product(depth)
        while self._tokens[-1] in _SUMS:
            operation = _SUMS[self._tokens.pop()]
            self._product(depth)
            self._steps.append((operation, 2))

    def _product(self, depth: int) -> None:
        self._power(depth)
        while self._tokens[-1] in _PRODUCTS:
            operation = _PRODUCTS[self._tokens.pop()]
            self._power(depth)
            self._steps.append((operation, 2))

    def _power(self, depth: int) -> None:
        if depth > _DEEPEST:
            raise InputError("is nested too deeply. Move some of it into parameters.")
        if self._tokens[-1] in _SUMS:
            sign = operator.neg if self._tokens.pop() == "-" else operator.pos
            self._power(depth + 1)
            self._steps.append((sign, 1))
            return
        self._atom(depth)
        if self._tokens[-1] in ("^", "**"):
            self._tokens.pop()
            self._power(depth + 1)
            self._steps.append((operator.pow, 2))

    def _atom(self, depth: int) -> None:
        token = self._tokens.pop()
        if token == "(":
            self._sum(depth + 1)
            self._expect(")")
        elif token in _FUNCTIONS and self._tokens[-1] == "(":
            self._atom(depth)
            self._steps.append((_FUNCTIONS[token], 1))
        elif re.fullmatch(NAME, token):
            self._steps.append(token)
        elif re.match(r"\.?[0-9]", token):
            self._steps.append(Decimal(token))
            if self._tokens[-1] == "%":
                self._tokens.pop()
                self._steps += [Decimal(100), (operator.truediv, 2)]
        else:
            raise self._unexpected(token)

    def _expect(self, token: str) -> None:
        if (found := self._tokens.pop()) != token:
            raise self._unexpected(found)

    def _unexpected(self, token: str) -> InputError:
        fault = f'has an unexpected "{token}"' if token else "ends too soon"
        return InputError(f'"{self.text[:100]}" {fault}. {_HELP}')
