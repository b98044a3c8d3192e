"""The Mesa model: the network's agents on a SimPy clock.

Telemetry, a recorded incident and random draws all act on it in the same way, by `hold`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from heapq import heappop
from typing import TypeVar

from mesa import Agent, Model

from agents.clock import Clock
from agents.network.continuity import Continuity
from agents.network.coverage import Coverage
from agents.network.dependencies import Dependencies
from agents.network.functions import AGENT_FOR_ROLE, FunctionAgent, RadioUnit
from agents.network.layout import Layout, layout_of
from twin.errors import InputError
from twin.outages import Cause, Change
from twin.scenario import Scenario
from twin.topology.elements import Function, Part, Provision
from twin.topology.reachability import CutOffSites
from twin.topology.services import Condition, cut_off

A = TypeVar("A", bound=Agent)


class NetworkModel(Model):
    """The network's agents, and what is down.

    `failed` holds what is down in itself, and `down` what follows from that, as of the last `settle`.
    `replacements` are subclasses to make in place of the built-in agents.
    """

    def __init__(
        self, scenario: Scenario, start: float = 0.0, replacements: Sequence[type[Agent]] = (), seed: int = 0
    ) -> None:
        super().__init__(rng=seed)  # built-in agents draw only from named streams
        self.scenario, self.clock, self.replacements = scenario, Clock(start), replacements
        self.failed: dict[str, Cause] = {}
        self.holds: dict[str, dict[Cause, int]] = {}
        """For each failed element, how many faults of each cause hold it down."""
        self.down: Condition = {}
        self.watchers: list[Callable[[Condition, list[str]], None]] = []
        """Called when `down` has changed, with the one before and the keys that differ."""
        self.recorders: list[Callable[[Change], object]] = []
        """Called for each part and function that has gone down or come up."""
        self.functions: dict[str, FunctionAgent] = {}
        self.replaced: set[str] = set()
        """The functions whose agents a user wrote."""
        self._classes = {role: self.agent_class(built_in) for role, built_in in AGENT_FOR_ROLE.items()}
        self._owners: dict[str, FunctionAgent | None] = {}
        self._touched: dict[str, bool] = {}  # since the last `settle`: whether each had failed before
        self._assumed: dict[str, Cause] = {}
        self.dependencies = Dependencies(self) if scenario.topology.dependent else None
        for function in scenario.topology.functions.values():
            if function.role != "terminal":
                self._add(function)
        self.layout = layout_of(scenario) if self._classes["ru"] is RadioUnit else self._ask_radio_units()
        self.coverage = Coverage(self.layout)
        self.backhaul = CutOffSites(scenario.topology.reachability) if scenario.topology.paths else None

    def agent_class(self, built_in: type[A]) -> type[A]:
        """The class to make for a built-in agent."""
        return next((kind for kind in self.replacements if issubclass(kind, built_in)), built_in)

    def hold(self, id: str, count: int = 1, cause: Cause = ()) -> bool:
        """Adds faults to a part or a whole function or, with a negative `count`, takes them away.

        An element is down while any fault holds it, and for all their causes. `cause` is the root cause, if
        that is something else. Returns whether the element went down or came up.
        """
        failed, cause = self.failed, cause or (id,)
        was_failed = id in failed
        self._touched.setdefault(id, was_failed)
        if not was_failed and count:
            self.holds[id], failed[id] = {cause: count}, cause
            return True
        faults = self.holds.pop(id, None) or {}
        if count := faults.pop(cause, 0) + count:
            faults[cause] = count
        if not faults:
            failed.pop(id, None)
            return was_failed
        self.holds[id] = faults
        failed[id] = cause if count and len(faults) == 1 else tuple(sorted(set().union(*faults)))
        return not was_failed

    def assume(self, failed: Mapping[str, Cause]) -> None:
        """Makes these the only failures, each with its cause. It is for a model that tries out cases."""
        before, self._assumed = self._assumed, dict(failed)
        for id, cause in before.items():
            if failed.get(id) != cause:
                self.hold(id, -1, cause)
        for id, cause in failed.items():
            if before.get(id) != cause:
                self.hold(id, 1, cause)
        self.settle()

    def touch(self, id: str) -> None:
        """Has the next `settle` look at an element again."""
        self._touched.setdefault(id, id in self.failed)

    def spread(self) -> list[Continuity]:
        """Passes this instant's changes on to what depends on them, ahead of `settle`.

        Returns the affected functions that have a use, a failover or a battery.
        """
        return self.dependencies.spread(self._touched) if self.dependencies else []

    def failed_in_itself(self, id: str) -> bool:
        """Whether a fault of its own holds an element down, and not just a hazard or a common cause."""
        return (id,) in self.holds.get(id, ())

    def cause_of(self, function: str) -> Cause:
        """Why a function is down at this very moment, even before a `settle`."""
        return self.functions[function].cause()

    def owner(self, id: str) -> FunctionAgent | None:
        """The function that an element is, or is part of. A terminal's agent is made when first needed."""
        if id not in self._owners:
            element = self.scenario.topology.element(id)
            if isinstance(element, Part | Provision):
                element = self.scenario.topology.element(element.owner)
            self._owners[id] = (
                self.functions.get(element.id) or self._add(element)
                if isinstance(element, Function)
                else None
            )
        return self._owners[id]

    def set_pods(self, function: str, microservice: str, pods: tuple[str, ...]) -> None:
        """Changes which pods a microservice has, as when it is scaled."""
        agent = self.functions[function]
        agent.needs = tuple(
            need._replace(members=pods) if need.name == microservice else need for need in agent.needs
        )
        self._owners.update(dict.fromkeys(pods, agent))
        self.touch(function)

    def run_until(self, time: float) -> None:
        """Settles, and then runs everything on the clock that is due before `time`."""
        clock, closing = self.clock, self.clock.closing
        now, step, peek = clock.now, clock.step, super(Clock, clock).peek
        while True:
            due = peek()
            if due > now and self._touched:
                self.settle()
            elif closing and (last := closing[0][0]) < due:
                if last >= time:
                    break
                if action := (timer := heappop(closing)[2]).action:
                    if last > now:
                        clock.skip_to(now := last)
                    action(*timer.arguments)
            elif due < time:
                now = due
                step()
            else:
                break
        clock.skip_to(time)

    def run_out(self) -> None:
        """Runs until nothing is left on the clock. No part may have a random life, or that never comes."""
        while (due := self.clock.peek()) < math.inf:
            self.run_until(math.nextafter(due, math.inf))

    def settle(self) -> None:
        """Works out what follows from all the failures and repairs of this instant together."""
        if self.dependencies:
            self.dependencies.spread(self._touched)
        touched, self._touched = self._touched, {}
        before, owners, verdicts, changed = self.down, self._owners, {}, []
        for id in touched:
            if (agent := owners[id] if id in owners else self.owner(id)) and agent.id not in verdicts:
                cause = verdicts[agent.id] = agent.cause()
                if cause != before.get(agent.id, ()):
                    changed.append(agent.id)
        if self.recorders:
            self._record(touched, verdicts)
        if not changed:
            return
        down = before.copy()
        for id in changed:
            if cause := verdicts[id]:
                down[id] = cause
            else:
                del down[id]
            if not cause or id not in before:
                self.functions[id].changed(bool(cause))
        if self.backhaul:
            for site, cause in self.backhaul.review(changed, down).items():
                if cause != down.get(mark := cut_off(site), ()):
                    changed.append(mark)
                    down.update({mark: cause}) if cause else down.pop(mark)
                    if not cause or mark not in before:
                        self.coverage.count((site,), bool(cause))
        self.down = down
        for watcher in self.watchers:
            watcher(before, changed)

    def elements_down(self) -> list[str]:
        """The ids of the parts and functions that are down, sorted."""
        return sorted(self.failed.keys() | (self.down.keys() & self.functions.keys()))

    def sites_cut_off(self) -> list[str]:
        """The ids of the sites whose backhaul reaches no gateway."""
        ids = self.scenario.topology.site_ids if self.backhaul and self.backhaul.causes else ()
        return [id for site, id in enumerate(ids) if cut_off(site) in self.down]

    def close(self) -> None:
        """Lets go of the model. Mesa 3.3 would otherwise keep every model for ever, to number its agents."""
        getattr(Agent, "_ids", {}).pop(self, None)

    def _add(self, function: Function) -> FunctionAgent:
        kind = self._classes.get(function.role, FunctionAgent)
        agent = self.functions[function.id] = kind(self, function)
        if kind in self.replacements:
            self.replaced.add(function.id)
        return agent

    def _ask_radio_units(self) -> Layout:
        """The layout in which each site covers what its radio unit says."""
        radio, index = self.scenario.railway.coverage, self.scenario.topology.site_index
        cells = {route: dict(radio.cells(route)) for route in radio.zones}
        for unit in (agent for agent in self.functions.values() if isinstance(agent, RadioUnit)):
            for site, route in ((site, route) for site in unit.sites for route in cells):
                stretches = unit.covers(site, route)
                try:
                    cells[route][index[site]] = [(1e3 * float(a), 1e3 * float(b)) for a, b in stretches]
                except (TypeError, ValueError):
                    problem = f"gave {stretches!r:.60}. Return stretches in km, such as [(0, 4.5)]."
                    raise InputError(problem, f"{type(unit).__name__}.covers") from None
        return Layout(self.scenario, radio.with_cells(cells))

    def _record(self, touched: dict[str, bool], verdicts: dict[str, Cause]) -> None:
        parts = {id: self.failed.get(id, ()) for id, was in touched.items() if was != (id in self.failed)}
        parts = {id: cause for id, cause in parts.items() if id not in verdicts}
        functions = {id: cause for id, cause in verdicts.items() if bool(cause) != (id in self.down)}
        for id, cause in (parts | functions).items():
            for recorder in self.recorders:
                recorder(Change(self.clock.now, id, bool(cause), cause))
