"""Scenario keys for packet traffic and autoscaling."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from twin.errors import InputError, ScenarioError
from twin.schema.base import AnyCase, Count, Fraction, Metres, Name, Period, Rate, Seconds, Section, one_of

_RATE = TypeAdapter[float](Rate)


class SinusoidSpec(Section):
    """One wave: amplitude × sin(2π (t − shift) / period)."""

    amplitude: Rate
    """As in amplitude × sin(2π (t − shift) / period)."""
    period: Period
    """As in amplitude × sin(2π (t − shift) / period)."""
    shift: Seconds = 0.0
    """As in amplitude × sin(2π (t − shift) / period)."""


class RateSpec(Section):
    """Packets a second at each site. A bare rate is short for `mean`, and a bare list for `points`."""

    mean: Rate | None = None
    """A constant rate."""
    points: list[tuple[Seconds, Rate]] | None = Field(None, min_length=1)
    """Pairs of a time and a rate, linear between them."""
    file: str | None = None
    """A table of such points."""
    sinusoids: list[SinusoidSpec] = Field(default_factory=list, max_length=100)
    """A list of waves to add."""
    start: Seconds = Field(0.0, alias="from")
    """When the waves begin."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if isinstance(value, list):
            if not value or any(not isinstance(point, list | tuple) or len(point) != 2 for point in value):
                raise InputError('is not a curve. Write it as "[[0 s, 100/s], [10 s, 400/s]]".')
            return {"points": value}
        if isinstance(value, dict | RateSpec):
            return value
        try:
            _RATE.validate_python(value)
        except ValidationError as error:  # reported here, since the user wrote no key "mean"
            raise error.errors()[0]["ctx"]["error"] from None
        return {"mean": value}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "mean", "points", "file")
        for (before, _), (time, _) in pairwise(self.points or ()):
            if time < before:
                raise InputError(f"the point at {time:g} s follows one at {before:g} s. Put them in order.")
        if self.start and not self.sinusoids:
            raise InputError('"from" applies only to "sinusoids". Add them, or remove it.')
        return self


class TrafficSpec(Section):
    """The packets of a service."""

    rate: RateSpec | None = None
    """Packets a second at each site, as `1000/s`, a list of points, or a mapping."""
    per_train: Rate = 0.0
    """Added for each train that is attached to a site."""
    sites: list[Name] | None = Field(None, min_length=1)
    """Where its packets arrive; by default, everywhere."""
    size: float = Field(1, gt=0, le=1e9)
    """Multiplies the work of each microservice."""
    priority: int = 1
    """Lower numbers go first."""
    transport: Seconds = 0.0
    """Added to each packet's latency."""
    fibre: Metres | None = None
    """The length that each packet crosses, besides the backhaul's links."""
    reliability: Fraction = 0.99
    """The share of packets that must arrive within `latency`."""


class LimitSpec(Section):
    """The most that may be added or removed within any period of `every`."""

    pods: Count | None = None
    """So many pods, or such a share of them, in each period."""
    percent: Count | None = None
    """So many pods, or such a share of them, in each period."""
    every: Period
    """So many pods, or such a share of them, in each period."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "pods", "percent")
        return self


class BehaviourSpec(Section):
    """How the `kubernetes` policy scales in one direction. What is left out is as in Kubernetes."""

    stabilisation: Seconds | None = None
    """How far back it looks; by default 0 s up, and 300 s down."""
    limits: list[LimitSpec] | None = Field(None, min_length=1)
    """A list of limits on change; by default, Kubernetes' own."""
    select: Annotated[Literal["max", "min", "disabled"], AnyCase] = "max"
    """Takes the limit that allows most (`max`) or least (`min`), or allows no change (`disabled`)."""


class AutoscalerSpec(Section):
    """When pods are added and removed."""

    policy: Annotated[Literal["none", "threshold", "window", "kubernetes", "learned"], AnyCase] = "none"
    """What decides."""
    sync: Period = 15.0
    """The time between decisions."""
    target: Fraction = 0.5
    """The utilisation that it aims at."""
    band: tuple[Fraction, Fraction] = (0.2, 0.8)
    """`threshold` acts outside it; by default, `[20 %, 80 %]`."""
    window: Period = 15.0
    """How long proposals must agree, for that policy."""
    min: Count = 1
    """Pods in each microservice, and never more than fit."""
    max: Count | None = None
    """Pods in each microservice, and never more than fit."""
    tolerance: Fraction = 0.1
    """The deviation from `target` that `kubernetes` ignores."""
    growth: Annotated[Literal["behavior", "legacy"], AnyCase] = "behavior"
    """`behavior`, or `legacy` for a manifest that has no such section."""
    scale_up: BehaviourSpec = Field(default_factory=BehaviourSpec)
    """For `kubernetes`."""
    scale_down: BehaviourSpec = Field(default_factory=BehaviourSpec)
    """For `kubernetes`."""
    file: str | None = None
    """For `learned`: what `railtwin train` saved."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.target:
            raise ScenarioError('cannot be reached. Give more than "0 %".', ("target",))
        if self.band[0] > self.band[1]:
            raise ScenarioError("is the wrong way round. Put the lower end first.", ("band",))
        if self.max and self.min > self.max:
            raise ScenarioError(f'{self.min} is more than "max". Lower it, or raise "max".', ("min",))
        if self.growth == "legacy" and not self.scale_up == self.scale_down == BehaviourSpec():
            raise ScenarioError('has its own rules. Remove it, or "scale_up" and "scale_down".', ("growth",))
        if self.policy == "learned" and not self.file:
            raise InputError('a learned policy needs its "file". Make one with "railtwin train".')
        return self
