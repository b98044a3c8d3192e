"""Scenario keys for parts, functions and injected faults."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from twin import limits
from twin.distributions import Distribution, Exponential, PeriodicMaintenance
from twin.errors import InputError, ScenarioError, suggest
from twin.schema.base import (
    AnyCase,
    Count,
    Money,
    Name,
    Period,
    Random,
    Repair,
    Seconds,
    Section,
    Unavailability,
    Watts,
    one_of,
)
from twin.schema.clusters import MicroserviceSpec
from twin.schema.dependence import CommonCauseSpec, FailoverSpec

Role = Literal["terminal", "ru", "du", "support", "cu", "core", "facility"]
Plane = Literal["user", "control", "both"]


class PartSpec(Section):
    """A kind of part. Read `lifetime` and `repair_time`, which cover both ways to write them."""

    life: Random | None = None
    """Random durations."""
    repair: Repair | None = None
    """Random durations."""
    mttf: Period | None = None
    """Short for an exponential life and an exponential repair."""
    mttr: Period | None = None
    """Short for an exponential life and an exponential repair."""
    mtbf: Period | None = None
    """Read as `mttf`: the mean time in service between failures, without the repair, as on a data sheet."""
    unavailability: Unavailability | None = Field(None, alias="availability")
    """In place of a life and a repair. Figures that need rates are then null."""
    cost: Money = 0
    """The price of each unit: `12000`, or `12000 EUR`. All costs share one currency."""
    power: Watts = 0.0
    """The draw of each unit."""
    common_cause: CommonCauseSpec | None = None
    """The beta factor. `5 %` is short for `{share: 5 %}`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.unavailability is not None:
            if self.lifetime or self.repair_time:
                raise InputError('"availability" stands alone. Remove it, or the life and the repair.')
            return self
        if self.lifetime is None:
            raise InputError('has no life. Give "mttf", "life" or "availability".')
        one_of(self, "life", "mttf", "mtbf")
        if self.lifetime.mean == 0:
            raise InputError("has a life of 0 s. Give a longer one.")
        if self.repair_time:
            one_of(self, "repair", "mttr")
        if self.common_cause and not isinstance(self.lifetime, Exponential):
            raise ScenarioError('needs an exponential life. Give "mttf", or use a hazard.', ("common_cause",))
        return self

    @property
    def lifetime(self) -> Distribution | None:
        return Exponential(mean) if (mean := self.mttf or self.mtbf) else self.life

    @property
    def repair_time(self) -> Distribution | PeriodicMaintenance | None:
        return self.repair if self.mttr is None else Exponential(self.mttr)


def _need(value: Any) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})(?:\s*(?:out\s+)?of\s*(\d{1,9}))?\s*", str(value), re.IGNORECASE)
    if not match:
        raise InputError(f'"{value}" is not a need. Write "2" for both of two, or "1 of 2" for either.')
    needed, fitted = int(match[1]), int(match[2] or match[1])
    if not 1 <= needed <= fitted <= limits.UNITS_IN_A_NEED:
        raise InputError(
            f'"{value}" cannot be met. Write "k of n" with 1 ≤ k ≤ n ≤ {limits.UNITS_IN_A_NEED}.'
        )
    return needed, fitted


KOfN = Annotated[
    tuple[int, int],
    PlainValidator(_need),
    WithJsonSchema({"type": ["integer", "string"], "examples": [1, "1 of 2"]}),
]


class FunctionSpec(Section):
    """A network function, and how many instances of it there are."""

    role: Annotated[Role, AnyCase]
    """Decides what is lost with it."""
    plane: Annotated[Plane, AnyCase] = "both"
    """Whether it carries data (`user`), signalling (`control`) or `both`."""
    count: Count | None = None
    """Shares the sites out among this many instances: of N sites and n instances, site i goes to instance
    floor(i·n/N), both from 0. A facility has this many instances, and no sites."""
    serves: Count | None = None
    """Gives each instance this many sites."""
    by: Annotated[Literal["order", "track"], AnyCase] = "order"
    """Whether instances take sites in `order`, or by nearness along the `track`."""
    needs: dict[Name, KOfN] = Field(default_factory=dict)
    """For each part, `2` for both of two, or `1 of 2` for either."""
    needs_at: dict[Name, dict[Name, KOfN]] = Field(default_factory=dict)
    """Where one instance differs, by its number or its site's id: `{5: {server: 1 of 2}}`."""
    uses: dict[Name, KOfN] = Field(default_factory=dict)
    """The facilities or other functions that it depends on: `{centre: 1 of 2}`."""
    failover: FailoverSpec | None = None
    """Without it, a spare takes over at once and always."""
    backup: Seconds = 0.0
    """How long its battery carries it while its needs are unmet."""
    backup_cost: Money = 0
    """For each hour of `backup`, in each instance."""
    cluster: Name | None = None
    """Where its pods run."""
    microservices: dict[Name, MicroserviceSpec] = Field(default_factory=dict)
    """Its pods, by name."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.count or self.serves:
            one_of(self, "count", "serves")
        elif self.by == "track":
            raise InputError('"by" says how sites are shared out. Add "count" or "serves".')
        if self.role == "terminal" and (self.count or self.serves or self.cluster):
            raise InputError('there is one terminal on each train. Remove "count", "serves" and "cluster".')
        if self.role == "terminal" and self.uses:
            raise ScenarioError('a terminal travels with its train. Give it "needs" instead.', ("uses",))
        if self.role == "facility" and (self.serves or self.plane != "both"):
            raise InputError('a facility matters only to what uses it. Remove "serves" and "plane".')
        if bool(self.cluster) != bool(self.microservices):
            raise InputError('"cluster" and "microservices" go together. Give both, or neither.')
        if both := self.needs.keys() & self.microservices.keys():
            raise InputError(f'"{min(both)}" is both a need and a microservice. Rename one.')
        for label, needs in self.needs_at.items():
            for part in needs:
                if part not in self.needs:
                    problem = f'"{part}" is not among the needs. {suggest(part, self.needs)}'
                    raise ScenarioError(problem, ("needs_at", label, part))
        return self


class FaultSpec(Section):
    """A failure to inject."""

    element: str
    """The id of what fails, or its name in `telemetry.names`."""
    at: Seconds
    """From the start of the run."""
    lasts: Seconds | None = Field(None, alias="for")
    """By default, the element's usual repair."""
