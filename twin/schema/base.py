"""The value types that scenario keys share."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)
from pydantic.fields import FieldInfo

from twin.distributions import Distribution, PeriodicMaintenance, parse_distribution, parse_repair
from twin.errors import InputError, ScenarioError, suggest
from twin.parsing import units
from twin.parsing.money import parse_cost
from twin.parsing.numbers import parse_number


class Section(BaseModel):
    """A mapping in a scenario. Keys are matched in any letter case, and an unknown one is an error."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    @classmethod
    def expand(cls, value: Any) -> Any:
        """Turns a short form of this section into a mapping."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        value = cls.expand(value)
        if not isinstance(value, dict):
            return value
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, item in value.items():
            if key.lower() in known:
                continue
            if item is None and key[:1].isdigit():
                raise InputError(
                    f'the comma before "{key}" ends a value. Write a decimal point, or use quotes.'
                )
            raise ScenarioError(f"unknown key. {suggest(key, known)}", (key,))
        if len({key.lower() for key in value}) < len(value):
            raise InputError("a key is given twice, in different letter case. Keep one.")
        given = {key.lower(): item for key, item in value.items() if item is not None}
        return {key: _number(key, item) if _is_number(known[key]) else item for key, item in given.items()}


def _is_number(field: FieldInfo) -> bool:
    """Whether a key holds a bare number, with no unit."""
    bare = field.annotation in (int, float, int | None, float | None, Count | None)
    return bare and not any(isinstance(item, PlainValidator) for item in field.metadata)


def _number(key: str, value: Any) -> Any:
    if not isinstance(value, str | bool):
        return value
    try:
        return float(parse_number(value, ".," if key in ("lat", "lon") else "."))
    except InputError as error:
        raise ScenarioError(error.problem, (key,)) from None


def one_of(section: BaseModel, *keys: str) -> None:
    """Insists that exactly one of `keys` is given."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) > 1:
        raise InputError(f'"{given[0]}" and "{given[1]}" cannot both be given. Keep one.')
    if not given:
        raise InputError(f"is incomplete. Give one of: {', '.join(keys)}.")


def not_negative(dimension: units.Dimension, zero: bool = True) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        number = dimension(value)
        if number < 0 or (number == 0 and not zero):
            raise InputError(f'"{value}" is too small. Give {"zero or more" if zero else "more than zero"}.')
        return number

    return parse


def _fraction(complement: bool) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        share = units.percentage.exact(value)
        if not 0 <= share <= 1:
            raise InputError(f'"{value}" is out of range. Give from "0 %" to "100 %".')
        return float(1 - share if complement else share)

    return parse


def check_name(text: str) -> str:
    """A name is in any script. Some need the two invisible joiners."""
    if (
        not 0 < len(text) <= 200
        or "/" in text
        or not re.sub("[\u200c\u200d\xa0\u3000]", "", text).isprintable()
    ):
        raise InputError(f'"{text[:200]}" cannot be a name. Use 1 to 200 printable characters, without "/".')
    return text


def lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def as_text(example: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "examples": [example]})


_RANDOM = WithJsonSchema({"type": ["string", "object"], "examples": ["5 s", {"exponential": "5 s"}]})
AnyCase = BeforeValidator(lower_case)

Name = Annotated[str, AfterValidator(check_name), WithJsonSchema({"type": ["string", "integer"]})]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
Seconds = Annotated[float, PlainValidator(not_negative(units.duration)), as_text("40 ms")]
Period = Annotated[float, PlainValidator(not_negative(units.duration, zero=False)), as_text("1 h")]
Chainage = Annotated[float, PlainValidator(units.length.__call__), as_text("17 km")]
Metres = Annotated[float, PlainValidator(not_negative(units.length, zero=False)), as_text("5 km")]
Speed = Annotated[float, PlainValidator(not_negative(units.speed, zero=False)), as_text("200 km/h")]
Acceleration = Annotated[
    float, PlainValidator(not_negative(units.acceleration, zero=False)), as_text("0.7 m/s2")
]
Rate = Annotated[float, PlainValidator(not_negative(units.rate)), as_text("1000/s")]
Watts = Annotated[float, PlainValidator(not_negative(units.power)), as_text("400 W")]
Money = Annotated[
    float,
    PlainValidator(parse_cost),
    WithJsonSchema({"type": ["number", "string"], "examples": ["12000 EUR"]}),
]
Fraction = Annotated[float, PlainValidator(_fraction(complement=False)), as_text("50 %")]
# Written as an availability, and kept as its complement so that no digit of a small probability is lost.
Unavailability = Annotated[float, PlainValidator(_fraction(complement=True)), as_text("99.999 %")]
Random = Annotated[Distribution, PlainValidator(parse_distribution), _RANDOM]
Repair = Annotated[Distribution | PeriodicMaintenance, PlainValidator(parse_repair), _RANDOM]
