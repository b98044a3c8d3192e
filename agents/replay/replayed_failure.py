"""A failure as a what-if has it, before any end is drawn."""

from collections.abc import Collection
from typing import NamedTuple

from twin.history.dependence import RecordedSwitchover
from twin.history.failures import Failure
from twin.scenario import Scenario


class Provenance(NamedTuple):
    """What the record tells of a failure, where failures depend on each other there or in the what-if."""

    scenario: Scenario
    element: str
    edited: bool
    """The what-if changes some failure, though perhaps not this one."""
    work: float | None = None
    """How long its repair kept a crew busy, or would have."""
    switchover: RecordedSwitchover | None = None
    trigger: str = ""
    """The name of the failure that started the switchover."""
    works: bool = False
    """The what-if has the switchover succeed."""


class ReplayedFailure(NamedTuple):
    """A failure in the terms of the design that it strikes."""

    failure: Failure
    design: Scenario
    name: str
    """The same under every design, so that designs meet the same draws."""
    heals_anew: bool = False
    """The design bears on how soon this pod, or this node's pods, are replaced."""
    known: Collection[str] = ()
    """For a node, the pods of its cluster that the record has too."""
    undone: bool = False
    """The what-if takes it away."""
    origin: Provenance | None = None
