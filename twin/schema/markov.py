"""Scenario keys for a continuous-time Markov chain."""

import re
from decimal import Decimal
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from twin.errors import InputError, ScenarioError, suggest
from twin.parsing import units
from twin.parsing.expressions import NAME, Expression
from twin.parsing.yamltext import KeyPath
from twin.schema.base import Section, one_of

MOST_STATES = 2_000
MOST_PARAMETERS = 500


def _time_unit(unit: str) -> str:
    if unit.lower() not in units.duration.units:
        raise InputError(f'"{unit[:100]}" is not a unit of time. Write "s", "min", "h", "d" or "y".')
    return unit.lower()


def _transition(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise InputError("is not a transition. Write [from, to, rate].")
    return value


Formula = Annotated[
    Expression,
    PlainValidator(Expression),
    WithJsonSchema({"type": ["number", "string"], "examples": [0.5, "2 * lambda"]}),
]


class MarkovSpec(Section):
    """States, and the rates of the transitions between them."""

    time_unit: Annotated[str, AfterValidator(_time_unit)] = "h"
    """Rates are for each one of these."""
    parameters: dict[str, Formula] = Field(default_factory=dict, max_length=MOST_PARAMETERS)
    """Named numbers. One may be a formula of others."""
    start: str
    """The first state."""
    down: list[str] | None = None
    """The failed states."""
    rewards: dict[str, Formula] | None = None
    """In place of `down`, the availability of each state."""
    transitions: list[Annotated[tuple[str, str, Formula], BeforeValidator(_transition)]] = Field(min_length=1)
    """Each is [from, to, rate]. The rates of two between the same states add up."""

    @cached_property
    def states(self) -> list[str]:
        return list(dict.fromkeys(state for transition in self.transitions for state in transition[:2]))

    def values(self, changed: dict[str, Decimal] | None = None) -> dict[str, Decimal]:
        """The value of each parameter. Those that are formulas of a `changed` one follow it."""
        found = dict.fromkeys(self.parameters, Decimal(0))
        for name in self._order:
            if changed and name in changed:
                found[name] = changed[name]
            else:
                found[name] = _value(self.parameters[name], found, ("parameters", name))
        return found

    @cached_property
    def _order(self) -> list[str]:
        uses = {name: formula.names for name, formula in self.parameters.items()}
        try:
            return [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            cycle = error.args[1]
            problem = f"depends on itself ({', '.join(cycle)}). Give one of these a number."
            raise ScenarioError(problem, ("parameters", cycle[0])) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "down", "rewards")
        for name in self.parameters:
            if not re.fullmatch(NAME, name):
                problem = 'cannot be used in a formula. Use letters, digits and "_", and begin with a letter.'
                raise ScenarioError(problem, ("parameters", name))
        self._check_states()
        values = self.values()
        for index, (origin, goal, rate) in enumerate(self.transitions):
            if origin == goal:
                raise ScenarioError(f'leads from "{origin}" to itself. Remove it.', ("transitions", index))
            number = _value(rate, values, ("transitions", index))
            if number and not 1e-100 < number < 1e100:
                problem = f"has the rate {number:.4g}. Give 0, or a rate from 1e-100 to 1e100."
                raise ScenarioError(problem, ("transitions", index))
        for state, reward in (self.rewards or {}).items():
            if not 0 <= (number := _value(reward, values, ("rewards", state))) <= 1:
                raise ScenarioError(f"is {number:.4g}. Give an availability from 0 to 1.", ("rewards", state))
        return self

    def _check_states(self) -> None:
        states = set(self.states)
        if len(states) > MOST_STATES:
            problem = f"join {len(states):,} states, and the most is {MOST_STATES:,}. Merge like states."
            raise ScenarioError(problem, ("transitions",))
        named: list[tuple[str, KeyPath]] = [(self.start, ("start",))]
        named += [(state, ("down", index)) for index, state in enumerate(self.down or ())]
        named += [(state, ("rewards", state)) for state in self.rewards or ()]
        for state, path in named:
            if state not in states:
                raise ScenarioError(f'"{state}" is in no transition. {suggest(state, self.states)}', path)
        if self.rewards is not None and (missing := [s for s in self.states if s not in self.rewards]):
            raise ScenarioError(
                f'has none for "{missing[0]}". Give every state its availability.', ("rewards",)
            )


def _value(formula: Expression, values: dict[str, Decimal], path: KeyPath) -> Decimal:
    try:
        return formula.value(values)
    except InputError as error:
        raise ScenarioError(error.problem, path) from None
