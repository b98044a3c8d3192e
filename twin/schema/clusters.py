"""Scenario keys for Kubernetes clusters and the microservices on them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.durations import Fixed
from twin.errors import InputError
from twin.schema.base import AnyCase, Count, Name, Period, Random, Seconds, Section


class MicroserviceSpec(Section):
    """Pods that do one job, with one queue in front of them."""

    pod: Name | None = None
    """The part whose life each pod has. Without it, pods fail only with their node."""
    replicas: Count = 1
    need: Count = 1
    cpu: float = Field(1, gt=0)
    """For each pod."""
    work: Random | None = None
    """The time that one CPU spends on a packet of size 1."""
    queue: int | None = Field(None, ge=0)
    timeout: Period | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.need > self.replicas:
            raise InputError(f'needs {self.need} pods but has {self.replicas}. Raise "replicas".')
        return self


class ClusterSpec(Section):
    """Nodes, and the orchestrator that keeps pods running on them."""

    nodes: Count
    node: Name | None = None
    """The part that each node is. Without it, nodes do not fail by themselves."""
    cpu: float = Field(gt=0)
    """For each node."""
    per: Annotated[Literal["network", "cu", "site"], AnyCase] = "network"
    probe: Seconds = 0.0
    failure_threshold: Count = 1
    pod_start: Random = Fixed(0.0)
    node_start: Random = Fixed(0.0)
    termination: Seconds = 0.0
    eviction: Seconds = 0.0
    orchestrator: Name | None = None
    """The part that the orchestrator is, if it can fail."""
