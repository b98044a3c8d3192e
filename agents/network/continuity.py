"""What keeps a function going when its needs fail: a switchover to a spare, and a battery.

Whether the function works depends only on which elements are down, so a live twin can undo a change when a
late event arrives. In a simulation, the processes here hold the function's `failover` and `battery` elements
down.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from simpy.events import ProcessGenerator

from agents.clock import Clock
from agents.streams import Streams
from twin.distributions import Fixed, Uniform
from twin.outages import Cause
from twin.schema.dependence import FailoverSpec
from twin.topology.elements import BATTERY, FAILOVER, FAILOVER_FAILED, Function, Need


class Network(Protocol):
    """What is needed of the model."""

    clock: Clock
    failed: dict[str, Cause]
    holds: dict[str, dict[Cause, int]]

    def hold(self, id: str, count: int = 1, cause: Cause = ()) -> bool: ...

    def cause_of(self, function: str) -> Cause: ...


class Outcome(NamedTuple):
    """How one switchover goes. `lasts` is infinite if only the repair ends it."""

    succeeds: bool
    lasts: float


# The outcome of a switchover away from a unit of a need, given why that unit is down.
Outcomes = Callable[[Need, str, Cause], Outcome]


def drawn_outcomes(spec: FailoverSpec, streams: Streams, name: str) -> Iterator[Outcome]:
    """The random outcomes of a function's switchovers, in order.

    Each takes one draw from each of three streams, used or not, so that two designs meet the same
    switchovers.
    """
    luck, takes = streams.draws(f"failover {name}", Uniform(0, 1)), streams.draws(f"takes {name}", spec.takes)
    manual = streams.draws(f"manual {name}", spec.manual or Fixed(float("inf")))
    for chance, quick, slow in zip(luck, takes, manual, strict=True):
        yield Outcome(True, quick) if chance < spec.succeeds else Outcome(False, slow)


class Continuity:
    """Decides whether a function that has uses, a failover or a battery is down, and why."""

    def __init__(self, network: Network, function: Function, needs: Callable[[], Sequence[Need]]) -> None:
        self.network, self.function, self._needs = network, function, needs
        self.id, self._failed = function.id, network.failed
        self.battery, self.switching, self.stuck = (
            f"{self.id}/{kind}" for kind in (BATTERY, FAILOVER, FAILOVER_FAILED)
        )
        self.switches: list[Switch] = []
        self._discharge: object | None = None  # stands for the spell on battery that is going on
        self._flat = False

    def cause(self) -> Cause:
        """The root causes of the function's being down. A battery that has only run out is not one."""
        found = self.unmet()
        if found and self.function.backup:
            flat = self._failed.get(self.battery)
            found = found.union(id for id in flat if id != self.id) if flat else set()
        if whole := self._failed.get(self.id):
            found.update(whole)
            if behind := self.suspected():
                found.update(behind, (self.switching,))
        return tuple(sorted(found))

    def carries_on(self, needs: Sequence[Need]) -> bool:
        """Whether its uses and these of its needs are met, or its battery makes up for them."""
        return not self.unmet(needs) or (bool(self.function.backup) and self.battery not in self._failed)

    def unmet(self, needs: Sequence[Need] | None = None) -> set[str]:
        """Why its uses and its needs, or just these, are unmet, whatever its battery does."""
        found: set[str] = set()
        for need in (*(self._needs() if needs is None else needs), *self.function.uses):
            if len(lost := self.lost(need)) > need.spares:
                found.update(*lost.values())
        if self.function.failover:
            found.update(*(self._failed.get(id, ()) for id in (self.switching, self.stuck)))
            if self.switching in self._failed or self.stuck in self._failed:
                found.update(
                    *(cause for need in self.function.switched for cause in self.lost(need).values())
                )
        return found - {self.id}

    def lost(self, need: Need) -> dict[str, Cause]:
        """The members of a need or a use that are down, each with its cause."""
        if need in self.function.uses:
            return {id: cause for id in need.members if (cause := self.network.cause_of(id))}
        return {id: self._failed[id] for id in need.members if id in self._failed}

    def suspected(self) -> set[str]:
        """The failures that may have started a switchover, as a live twin infers one.

        It does so when the function is reported down as a whole, although a unit is lost and a spare works.
        """
        if not self.function.failover or (self.id,) not in self.network.holds.get(self.id, ()):
            return set()
        losses = ((need, self.lost(need)) for need in self.function.switched)
        return {
            id for need, lost in losses if len(lost) <= need.spares for cause in lost.values() for id in cause
        }

    def expire(self, element: str, count: int = 1) -> None:
        """Holds down, or lets go of, the battery or the failed switchover because its time has run out."""
        self.network.hold(element, count, (self.id,) if element == self.battery else (self.id, element))

    def switch_by(self, outcomes: Outcomes) -> None:
        """From now on, the loss of an active unit starts a switchover."""
        self.switches = [Switch(self, need, outcomes) for need in self.function.switched]

    def review(self) -> None:
        """Starts and ends the processes, after something that it needs has changed."""
        for switch in self.switches:
            switch.review()
        if not self.function.backup or bool(self.unmet()) == bool(self._discharge):
            return
        self._discharge = None if self._discharge else object()
        if self._discharge:
            clock = self.network.clock
            clock.process(self._run_down(self._discharge, clock.now + self.function.backup))
        elif self._flat:
            self._flat = False
            self.expire(self.battery, -1)

    def _run_down(self, discharge: object, until: float) -> ProcessGenerator:
        yield self.network.clock.until(until)
        if discharge is self._discharge:
            self._flat = True
            self.expire(self.battery)


class Switch:
    """The active units of one need, and the switchovers away from those that have failed."""

    def __init__(self, continuity: Continuity, need: Need, outcomes: Outcomes) -> None:
        self.continuity, self.network = continuity, continuity.network
        self.need, self.outcomes = need, outcomes
        self.active = list(need.members[: need.k])
        self._under_way: dict[str, list[str]] = {}  # by failed unit: the element that is held down for it

    def review(self) -> None:
        lost = self.continuity.lost(self.need)
        unmet = len(lost) > self.need.spares
        for unit in [unit for unit in self._under_way if unmet or unit not in lost]:
            self.network.hold(self._under_way.pop(unit)[0], -1)
        for unit in [unit for unit in self.active if unit in lost and unit not in self._under_way]:
            outcome = None if unmet else self.outcomes(self.need, unit, lost[unit])
            if outcome and outcome.lasts:
                held = [self.continuity.switching if outcome.succeeds else self.continuity.stuck]
                self._under_way[unit], clock = held, self.network.clock
                self.network.hold(held[0])
                if outcome.lasts < float("inf"):
                    clock.process(self._switch_over(unit, held, clock.now + outcome.lasts))
            else:
                self.active.remove(unit)
        if vacant := self.need.k - len(self.active):
            spares = [id for id in self.need.members if id not in lost and id not in self.active]
            self.active += spares[:vacant]

    def _switch_over(self, unit: str, held: list[str], until: float) -> ProcessGenerator:
        yield self.network.clock.until(until)
        if self._under_way.get(unit) is held:  # the review that follows makes the first working spare active
            self.network.hold(self._under_way.pop(unit)[0], -1)
            self.active.remove(unit)
