"""Failure modes: each way in which functions go down, with how often, and for how long."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from twin.exact.durations import FailureFlow, duration_of
from twin.exact.means import spell_of_group
from twin.exact.reliability import PartGroup, Reliability
from twin.scenario import Scenario
from twin.schema.equipment import PartSpec


class Mode(NamedTuple):
    """One way for `functions` to go down together. `spell` is None if a part has only an availability."""

    functions: tuple[str, ...]
    spell: FailureFlow | None
    parts: tuple[str, ...]
    share: float = 1.0
    """Of these failures, how many each of `parts` has a hand in."""
    counted: float = 1.0
    """How many of these failures the ideal figures hold, for each that happens."""
    doubt: float = 0.0
    """By what share its losses may be wrong."""


def part_modes(scenario: Scenario) -> Iterator[Mode]:
    """A mode for each need of a function that parts meet."""
    spells: dict[tuple[str, int, int], FailureFlow | None] = {}
    for function in scenario.topology.functions.values():
        for name, k, members, pods in function.needs:
            if not pods:
                if (key := (name, k, n := len(members))) not in spells:
                    spells[key] = group_spell(scenario.spec.parts[name], k, n)
                yield Mode((function.id,), spells[key], members, (n - k + 1) / n)


@lru_cache(maxsize=512)
def group_spell(part: PartSpec, k: int = 1, n: int = 1) -> FailureFlow | None:
    """How `k` of `n` like parts fail."""
    if part.lifetime is None or (repair := part.repair_time) is None:
        return None
    return spell_of_group(PartGroup("", Reliability.of(part), k, n), duration_of(repair))
