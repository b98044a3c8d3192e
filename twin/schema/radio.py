"""Scenario keys for signal levels, tunnels, radiating cable and handovers."""

from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from twin.errors import InputError, ScenarioError
from twin.parsing import decibels
from twin.schema.base import AnyCase, Chainage, Fraction, Metres, Seconds, Section, as_text, not_negative

Level = Annotated[float, PlainValidator(lambda value: decibels.level(value)), as_text("-95 dBm")]
SignalLoss = Annotated[float, PlainValidator(decibels.loss), as_text("3 dB")]
Gain = Annotated[float, PlainValidator(decibels.ratio), as_text("-2 dB")]
Attenuation = Annotated[float, PlainValidator(decibels.attenuation), as_text("2 dB/100 m")]
Hertz = Annotated[float, PlainValidator(not_negative(decibels.frequency, zero=False)), as_text("921 MHz")]
PathLossModel = Literal["hata-urban", "hata-suburban", "hata-open", "rma-los", "rma-nlos"]


class StretchSpec(Section):
    """A stretch of a route."""

    start: Chainage = Field(alias="from")
    """Its ends."""
    end: Chainage = Field(alias="to")
    """Its ends."""
    route: str | None = None
    """By default, a cable's site's, or else the longest."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if self.end <= self.start:
            raise InputError('"to" is not beyond "from". Give the lower kilometre as "from".')
        return self


class CableSpec(StretchSpec):
    """Radiating cable. Its site covers this stretch, in a tunnel or not, and nothing else."""

    loss: Attenuation | None = None
    """Along it, as `2 dB/100 m`."""
    coupling: SignalLoss | None = None
    """The loss from it to the train."""


class LevelsSpec(Section):
    """A table of site, route, km and dBm."""

    file: str
    """Its path."""


class HandoverSpec(Section):
    """What a handover costs a train."""

    interruption: Seconds = 0.0
    """How long each one disconnects it."""
    fails: Fraction = 0.0
    """The share that detach it instead."""


class RadioSpec(Section):
    """How strong each site's signal is along the track, and how strong it must be."""

    model: Annotated[PathLossModel, AnyCase] | None = None
    """The path loss formula, for sites with no table of levels."""
    frequency: Hertz | None = None
    """The path loss formula, for sites with no table of levels."""
    threshold: Level
    """The least level that a train can use."""
    probability: Fraction = 0.95
    """How likely the level must be to reach `threshold`."""
    shadowing: SignalLoss
    """The standard deviation of the level about its median."""
    losses: SignalLoss = 0.0
    """Cables, ageing and any other margin."""
    correction: Gain = 0.0
    """Added to every level, a table's too."""
    train_height: Metres = 4.0
    """Of the train's antenna."""
    hysteresis: SignalLoss = 0.0
    """The lead that a site needs over the train's own for a handover."""
    buildings: Metres = 5.0
    """Their height and width, for rural macro."""
    streets: Metres = 20.0
    """Their height and width, for rural macro."""
    levels: LevelsSpec | None = None
    """A table of levels."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 < self.probability < 1:
            raise ScenarioError('no level is certain. Give one between, such as "95 %".', ("probability",))
        if self.threshold > 0:
            raise ScenarioError(
                f'is more than a train receives. Write "{-self.threshold:g} dBm".', ("threshold",)
            )
        if self.model and not self.frequency:
            raise InputError('"model" needs a frequency. Add one, such as "frequency: 921 MHz".')
        return self

    @property
    def required(self) -> float:
        """The least median level that covers a point, in dBm."""
        return self.threshold + NormalDist().inv_cdf(self.probability) * self.shadowing
