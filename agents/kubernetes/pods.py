"""What an orchestrator keeps track of: nodes, microservices, and the slots that their pods stand in."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Literal, NamedTuple

from agents.clock import Timer
from twin.distributions import Distribution
from twin.outages import Cause


class PodChange(NamedTuple):
    """A pod has joined the ready pods of its microservice, or left them."""

    function: str
    microservice: str
    pod: str
    what: Literal["ready", "failed", "removed"]


class PodPhase(Enum):
    ABSENT = auto()  # the slot is not wanted
    WAITING = auto()  # for room on a node
    STARTING = auto()
    RUNNING = auto()
    FAILED = auto()  # by itself, and not yet noticed
    LOST = auto()  # with its node, and not yet noticed
    NOTICED = auto()  # and waiting for its eviction, or for the end of its back-off


@dataclass(eq=False, slots=True)
class Node:
    id: str
    free: int
    starts: Iterator[float]
    working: bool = True
    starting: Timer | None = None
    pods: dict["Pod", None] = field(default_factory=dict)
    terminating: int = 0  # the CPU that old pods still hold
    failures: int = 0  # tells a termination whether the node has been emptied since it began


@dataclass(eq=False, slots=True)
class Microservice:
    function: str
    name: str
    need: int
    cpu: int
    spread: bool = False
    life: Distribution | None = None  # None while its pods do not wear out
    slots: list["Pod"] = field(default_factory=list)

    def may_use(self, node: "Node") -> bool:
        """Anti-affinity: whether another of its pods may be placed on the node."""
        return not self.spread or all(pod.microservice is not self for pod in node.pods)

    @property
    def pods(self) -> list["Pod"]:
        return [pod for pod in self.slots if pod.phase is not PodPhase.ABSENT]


@dataclass(eq=False, slots=True)
class Pod:
    """One slot of a microservice, such as `vnf/front-2`, and whichever pod stands in it."""

    id: str
    microservice: Microservice
    starts: Iterator[float]
    lives: Iterator[float] | None = None
    phase: PodPhase = PodPhase.ABSENT
    node: Node | None = None
    next: Timer | None = None  # the one thing that is due to happen to it
    ready: bool = False
    member: bool = False  # whether its function counts on it, as it does once the slot has first been ready
    lost: Cause = ()  # the cause for which its orchestrator holds it down
    since: float = 0.0  # when it began to run
    crashes: int = 0  # in a row, each too soon after the last to reset the back-off
