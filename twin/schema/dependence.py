"""Scenario keys for failures that are not independent: failover, common causes, hazards and crews."""

from typing import Annotated, Any, Literal

from pydantic import Field

from twin.distributions import Fixed
from twin.errors import ScenarioError
from twin.schema.base import AnyCase, Count, Fraction, Money, Name, Period, Random, Section


class FailoverSpec(Section):
    """How a spare takes over when an active unit fails."""

    takes: Random = Fixed(0.0)
    """The downtime if the switchover succeeds."""
    succeeds: Fraction = 1.0
    """How likely that is."""
    manual: Random | None = None
    """The downtime if it fails; by default, until the repair."""
    cost: Money = 0
    """For each instance."""


class CommonCauseSpec(Section):
    """The beta factor: the share of a part's failures that take all its units in a group at once."""

    share: Fraction
    """Of the part's failures, those that take a whole group."""
    across: Annotated[Literal["units", "instances"], AnyCase] = "units"
    """The group: the `units` of one need, or those in all `instances` of a function."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return value if isinstance(value, dict | cls) else {"share": value}


class HazardSpec(Section):
    """Something from outside, such as a storm or a cut duct, that holds several elements down at once."""

    every: Period
    """The mean time from the end of one to the start of the next."""
    lasts: Random
    """A random duration."""
    strikes: list[str] = Field(min_length=1)
    """Ids of elements, or patterns such as `power-*/mains-1`."""
    each: Fraction = 1.0
    """The probability that it strikes each of them."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return _listing(value, "strikes")


class CrewSpec(Section):
    """Repair crews. A failed part of their kinds waits until one is free."""

    count: Count = 1
    """How many."""
    repairs: list[Name] = Field(min_length=1)
    """Kinds of part."""
    travel: Random = Fixed(0.0)
    """The time to reach each failure."""
    order: Annotated[Literal["first-come", "impact"], AnyCase] = "first-come"
    """`first-come`, or `impact` for the job that brings back most."""
    cost: Money = 0
    """For each crew."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return _listing(value, "repairs")


def _listing(section: Any, key: str) -> Any:
    """Lets one name stand for a list of one."""
    if not isinstance(section, dict):
        return section
    if section.get(key) == []:
        raise ScenarioError("is empty. Name at least one.", (key,))
    return section | {key: [section[key]]} if isinstance(section.get(key), str) else section
