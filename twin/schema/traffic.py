"""Scenario keys for packet traffic and autoscaling."""

from typing import Annotated, Any, Literal

from pydantic import Field

from twin.schema.base import AnyCase, Count, Fraction, Name, Period, Rate, Seconds, Section


class TrafficSpec(Section):
    """The packets of a service."""

    rate: Any = None
    per_train: Rate = 0.0
    sites: list[Name] | None = None
    size: float = Field(1, gt=0)
    priority: int = 1
    transport: Seconds = 0.0


class AutoscalerSpec(Section):
    """When pods are added and removed."""

    policy: Annotated[Literal["none", "threshold", "window", "kubernetes", "learned"], AnyCase] = "none"
    sync: Period = 15.0
    target: Fraction = 0.5
    band: tuple[Fraction, Fraction] = (0.2, 0.8)
    window: Period = 15.0
    min: Count = 1
    max: Count | None = None
