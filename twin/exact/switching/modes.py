"""Failure modes: each way in which functions go down, with how often, and for how long."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from twin.exact.durations import FailureFlow, duration_of
from twin.exact.means import flow_of_group
from twin.exact.reliability import PartGroup, Reliability
from twin.scenario import Scenario
from twin.schema.equipment import PartSpec


class Mode(NamedTuple):
    """One way for `functions` to go down together. `flow` is None if a part has only an availability."""

    functions: tuple[str, ...]
    flow: FailureFlow | None
    parts: tuple[str, ...]
    share: float = 1.0
    """The share of these failures in which each of `parts` is involved."""
    counted: float = 1.0
    """The share of this mode that the ideal figures count already. It may be more than 1."""
    doubt: float = 0.0
    """By what share its losses may be wrong."""


def part_modes(scenario: Scenario) -> Iterator[Mode]:
    """A mode for each need of a function that parts meet."""
    flows: dict[tuple[str, int, int], FailureFlow | None] = {}
    for function in scenario.topology.functions.values():
        for name, k, members, pods in function.needs:
            if not pods:
                if (key := (name, k, n := len(members))) not in flows:
                    flows[key] = group_flow(scenario.spec.parts[name], k, n)
                yield Mode((function.id,), flows[key], members, (n - k + 1) / n)


@lru_cache(maxsize=512)
def group_flow(part: PartSpec, k: int = 1, n: int = 1) -> FailureFlow | None:
    """How `k` of `n` like parts fail."""
    if part.lifetime is None or (repair := part.repair_time) is None:
        return None
    return flow_of_group(PartGroup("", Reliability.of(part), k, n), duration_of(repair))
