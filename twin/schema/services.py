"""Scenario keys for services and their requirements."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.errors import InputError
from twin.schema.base import AnyCase, Metres, Name, Period, Seconds, Section, Unavailability
from twin.schema.traffic import TrafficSpec

CallKind = Literal["train-to-ground", "ground-to-train", "train-to-train"]


class SessionSpec(Section):
    """A session that is lost in a long outage, and must then be set up again."""

    timeout: Seconds
    """The outage that ends it."""
    setup: Seconds
    """The unbroken connection that a new one needs."""


class ServiceSpec(TrafficSpec):
    """What a service needs of the network, and what is required of it."""

    unavailability: Unavailability | None = Field(None, alias="availability")
    """The least that is required."""
    mttf: Period | None = None
    """The least that is required."""
    latency: Period | None = None
    """The deadline of each packet."""
    survival_time: Seconds = 0.0
    """Only the time by which an outage exceeds this counts."""
    session: SessionSpec | None = None
    """A session that a long outage ends."""
    via: list[Name] | None = None
    """The user-plane functions that it crosses; by default, all."""
    call: Annotated[CallKind, AnyCase] = "train-to-ground"
    """Who calls whom."""
    gap: Metres | None = None
    """How far apart the trains of a train-to-train call are."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.call == "train-to-train" and self.gap is None:
            raise InputError('a train-to-train call needs the distance between the trains. Add "gap: 2 km".')
        if self.call != "train-to-train" and self.gap is not None:
            raise InputError('"gap" applies only to "call: train-to-train". Add that, or remove "gap".')
        return self
