"""Scenario keys for Kubernetes clusters and the microservices on them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from twin.distributions import Fixed
from twin.errors import InputError
from twin.schema.base import AnyCase, Count, Name, Period, Random, Seconds, Section, lower_case

# What a cluster does when nobody has configured it.
KUBERNETES = {
    "probe": "10 s",
    "failure_threshold": 3,
    "termination": "30 s",
    "node_grace": "50 s",
    "eviction": "300 s",
    "backoff": "10 s",
}


class MicroserviceSpec(Section):
    """Pods that do one job, with one queue in front of them."""

    pod: Name | None = None
    """The part whose life each pod has; by default, pods fail only with their node."""
    replicas: Count = 1
    """Pods at the start."""
    need: Count = 1
    """Pods that must be ready."""
    cpu: float = Field(1, gt=0)
    """The CPUs of each pod."""
    spread: bool = False
    """At most one of its pods on a node."""
    work: Random | None = None
    """The time that one CPU spends on a packet of size 1."""
    queue: int | None = Field(None, ge=0)
    """How many packets can wait."""
    timeout: Period | None = None
    """A packet that waits longer is dropped."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.need > self.replicas:
            raise InputError(f'needs {self.need} pods but has {self.replicas}. Raise "replicas".')
        return self


class ClusterSpec(Section):
    """Nodes, and the orchestrator that keeps pods running on them."""

    nodes: Count
    """How many."""
    node: Name | None = None
    """The part that each node is, if nodes can fail."""
    cpu: float = Field(gt=0)
    """The CPUs of each node."""
    per: Annotated[Literal["network", "cu", "site"], AnyCase] = "network"
    """One cluster for the `network`, or for each `cu` or `site`."""
    preset: Annotated[Literal["kubernetes"] | None, AnyCase] = None
    """`kubernetes` gives the timings that are left out Kubernetes' own defaults."""
    probe: Seconds = 0.0
    """The time between probes. With 0 s, a failure is noticed at once."""
    failure_threshold: Count = 1
    """How many probes must fail."""
    pod_start: Random = Fixed(0.0)
    """From placing a pod until it is ready."""
    node_start: Random = Fixed(0.0)
    """From a node's repair until it takes pods."""
    termination: Seconds = 0.0
    """How long an old pod holds its CPU."""
    node_grace: Seconds | None = None
    """The time to notice a failed node; by default, as for pods."""
    eviction: Seconds = 0.0
    """From then until its pods are replaced."""
    backoff: Seconds = 0.0
    """The wait before replacing a pod that has failed again. It doubles each time."""
    backoff_limit: Seconds = 300.0
    """The longest such wait."""
    backoff_reset: Seconds = 600.0
    """A pod that has been ready this long is replaced without a wait."""
    orchestrator: Name | None = None
    """The part that the orchestrator is, if it can fail."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        given = {key.lower(): item for key, item in value.items() if item is not None}
        if lower_case(given.get("preset")) != "kubernetes":
            return value
        written = {key: item for key, item in value.items() if item is not None}
        return written | {key: item for key, item in KUBERNETES.items() if key not in given}

    def wait_after(self, repeats: int) -> float:
        """The back-off of a pod that has failed again, this many times in a row."""
        return min(self.backoff * 2.0 ** min(repeats - 1, 64), self.backoff_limit) if repeats else 0.0
