"""The spells for which parts, common causes and hazards are down in a window, from their steady state."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from twin.distributions import Distribution, Exponential, PeriodicMaintenance
from twin.errors import InputError
from twin.scenario import Scenario
from twin.topology.elements import Part

DownSpell = tuple[float, float, str]  # a member of cuts is down from one time to another


class PartProcess(NamedTuple):
    life: float
    repair: Distribution
    down: float  # the probability of being down at an instant
    touched: float  # and of being down at some time in the window


class PartProcesses:
    """The process `of` each of these parts, of their common causes, and of each hazard."""

    def __init__(self, scenario: Scenario, parts: list[Part], window: float) -> None:
        self.scenario, self.window = scenario, window
        topology, process = scenario.topology, cache(self._of_kind)
        self.of = {part.id: process(part.type, topology.own_share(part.id)) for part in parts if part.type}
        for source in (source for part in parts for source in topology.sources_of(part.id) if source.type):
            self.of[source.id] = process(source.type, source.share)
        self.of |= {id: self._alternating(h.every, h.lasts) for id, h in scenario.spec.hazards.items()}

    def _of_kind(self, type: str, share: float) -> PartProcess:
        """The process of a unit or a common cause that has this share of a kind's failure rate."""
        life, repair = self.scenario.spec.parts[type].lifetime, self.scenario.spec.parts[type].repair_time
        if not isinstance(life, Exponential) or repair is None or isinstance(repair, PeriodicMaintenance):
            raise InputError(
                f'does not apply: it needs an exponential life and a repair of its own, which "{type}" '
                'lacks. Give it "mttf" and "mttr", or use analyze.',
                "--rare",
            )
        return self._alternating(life.mean / share if share else math.inf, repair)

    def _alternating(self, life: float, repair: Distribution) -> PartProcess:
        down = repair.mean / (life + repair.mean)
        return PartProcess(life, repair, down, down - (1 - down) * math.expm1(-self.window / life))

    def down_at(self, id: str, instant: float, rng: np.random.Generator) -> list[DownSpell]:
        length = float(self.of[id].repair.draw_spanning(rng, 1)[0])
        start = instant - length * rng.random()
        return self.around(id, start, start + length, rng)

    def around(self, id: str, start: float, end: float, rng: np.random.Generator) -> list[DownSpell]:
        """One spell, with those that come before and after it in the window."""
        earlier = [(-until, -since, id) for since, until, _ in self._onwards(id, -start, 0.0, rng)]
        return [*earlier, (start, end, id), *self._onwards(id, end, self.window, rng)]

    def touched_by_nature(self, id: str, rng: np.random.Generator) -> list[DownSpell]:
        process = self.of[id]
        if rng.random() * process.touched < process.down:
            return self.down_at(id, 0.0, rng)
        start = -process.life * math.log1p(rng.random() * math.expm1(-self.window / process.life))
        end = start + float(process.repair.draw(rng, 1)[0])
        return [(start, end, id), *self._onwards(id, end, self.window, rng)]

    def _onwards(self, id: str, time: float, limit: float, rng: np.random.Generator) -> Iterator[DownSpell]:
        """The spells that follow a repair at `time`. The process is the same with time reversed."""
        process = self.of[id]
        while time < limit and (start := time + process.life * rng.standard_exponential()) < limit:
            time = start + float(process.repair.draw(rng, 1)[0])
            yield start, time, id
