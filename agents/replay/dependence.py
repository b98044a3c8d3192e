"""What one replayed failure does to others: a hazard's strikes, the queue for crews, and switchovers."""

import heapq
import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

from agents.maintenance import Maintenance
from agents.model import NetworkModel
from agents.network.continuity import Outcome, drawn_outcomes
from agents.replay.replayed_failure import ReplayedFailure
from agents.streams import Streams
from twin.distributions import Fixed
from twin.history.dependence import shared_failures
from twin.history.failures import CLOSE, Failure, InForce, kind_of
from twin.history.spans import exact
from twin.outages import Cause, Change
from twin.scenario import Scenario
from twin.scenario.repairs import repaired_as, usual_repair
from twin.schema.dependence import CrewSpec, FailoverSpec
from twin.topology.elements import FAILOVER, FAILOVER_FAILED, Function, Need, Provision, Source

NOTES = {
    "strikes": "What an added hazard strikes is drawn at random.",
    "queue": (
        "Repairs queue for crews again. Each takes as long as in the record, counted from when a crew of the "
        "recorded scenario was free for it."
    ),
    "switchovers": "A recorded switchover that the change bears on is drawn again, or ends with its cause.",
    "spares": "Switchovers that the record lacks are drawn at random, with the first units active at first.",
}


class Replayed(NamedTuple):
    """A failure with the end that it has in one draw."""

    cause: ReplayedFailure
    after: Failure


def recorded_work(failures: list[Failure], in_force: InForce) -> dict[tuple[str, float], float | None]:
    """For failures in order, how long a crew was busy with each, or None for one that no crew repaired.

    A record does not say when a crew set out, so it is taken to have done so as soon as it was free.
    """
    work: dict[tuple[str, float], float | None] = {}
    for shared in shared_failures(failures, in_force):
        if shared.report:  # what came back with the hazard was only held down by it
            work |= {
                f[:2]: None
                for f in shared.struck
                if math.isclose(f.end, shared.report.end, rel_tol=0, abs_tol=CLOSE)
            }
    jobs: dict[tuple[int, str, tuple[str, ...]], list[Failure]] = {}
    for failure in (failure for failure in failures if failure[:2] not in work):
        if crew := _crew(in_force(failure.start), failure.element):
            jobs.setdefault((crew.count, crew.order, tuple(crew.repairs)), []).append(failure)
        else:
            work[failure[:2]] = failure.end - failure.start
    for (count, order, _), waiting in jobs.items():
        free = [-math.inf] * min(count, len(waiting))
        while waiting:
            due = [job for job in waiting if job.start <= free[0]] if order == "impact" else []
            waiting.remove(job := min(due, key=lambda job: job.end, default=waiting[0]))
            begins = max(job.start, free[0])
            work[job[:2]] = job.end - begins if job.end > begins else None
            heapq.heapreplace(free, max(job.end, free[0]))
    return work


class Interactions:
    """Lets the failures of one design act on each other, in one draw.

    `notes` has the keys of `NOTES` for what it did, and `drawn` says whether chance had a part in that.
    """

    def __init__(self, design: Scenario, failures: list[Replayed], streams: Streams) -> None:
        self.design, self.topology, self.streams = design, design.topology, streams
        self.notes: dict[str, None] = {}
        self.drawn = False
        self.failures = self._queued([*failures, *self._strikes(failures)])
        by_name = {item.cause.name: item for item in self.failures}
        self.failures = [self._switched(item, by_name) for item in self.failures]
        self.failures += self._new_switchovers()

    def _strikes(self, failures: list[Replayed]) -> Iterator[Replayed]:
        """The failures of what an added hazard strikes, drawn at random."""
        for cause, after in failures:
            if (
                after.added
                and isinstance(source := self.topology.element(after.element), Source)
                and source.each < 1
            ):
                self.notes["strikes"], self.drawn = None, True
                for id in source.strikes:
                    if self.streams.generator(name := f"strike {cause.name} {id}").random() < source.each:
                        struck = after._replace(element=id, repair=Fixed(after.end - after.start))
                        yield Replayed(ReplayedFailure(struck, self.design, name), struck)

    def _queued(self, failures: list[Replayed]) -> list[Replayed]:
        """The failures with the ends that they have when their repairs queue for the design's crews."""
        origins = [item.cause.origin for item in failures if item.cause.origin]
        crews = self.design.spec.crews
        if not any(origin.scenario.spec.crews != crews or (crews and origin.edited) for origin in origins):
            return failures
        ends: dict[int, float] = {}
        with closing(NetworkModel(self.design, min(item.after.start for item in failures))) as network:
            maintenance, clock = Maintenance(network, self.streams), network.clock
            maintenance.keep_to_record()

            def fail(index: int, work: float, travelled: bool) -> None:
                def end(arrival: float) -> float:
                    ends[index] = (clock.now if travelled else arrival) + work
                    return ends[index]

                maintenance.await_repair(failures[index].after.element, end)
                maintenance.hold(failures[index].after.element)

            for index, (cause, after) in enumerate(failures):
                if cause.undone or not self.topology.element(after.element):
                    continue
                if job := self._job(cause, after):
                    ends[index] = math.inf
                    clock.at(after.start, fail, index, *job)
                else:
                    _hold(network, after)
            network.run_out()
        moved = {index: end if end == math.inf else exact(end) for index, end in ends.items()}
        if any(end != failures[index].after.end for index, end in moved.items()):
            self.notes["queue"] = None
        return [
            item._replace(after=item.after._replace(end=moved.get(index, item.after.end)))
            for index, item in enumerate(failures)
        ]

    def _job(self, cause: ReplayedFailure, after: Failure) -> tuple[float, bool] | None:
        """How long a repair takes, and whether that includes the travel. None if no crew has a part in it."""
        origin, crew = cause.origin, _crew(self.design, after.element)
        before = origin and _crew(origin.scenario, origin.element)
        if not origin or not (crew or before):
            return None
        if after.repair:
            work = (
                after.end - after.start if after.repair == usual_repair(self.design, after.element) else None
            )
        elif origin.work is not None and crew and before and crew.travel == before.travel:
            return origin.work, True
        else:
            work = origin.work and max(origin.work - (before.travel.mean if before else 0.0), 0.0)
        self.drawn |= work is not None and crew is not None and not isinstance(crew.travel, Fixed)
        return None if work is None else (work, False)

    def _switched(self, item: Replayed, by_name: dict[str, Replayed]) -> Replayed:
        """A recorded switchover, as it would have gone."""
        cause, after = item
        if not cause.origin or not (recorded := cause.origin.switchover) or cause.undone or after.repair:
            return item
        element, trigger = self.topology.element(after.element), by_name.get(cause.origin.trigger)
        function = self.topology.element(element.owner) if isinstance(element, Provision) else element
        new = _failover(self.design, function)
        old = _failover(cause.origin.scenario, recorded.function)
        if not new or not old or (trigger and trigger.cause.undone):
            self.notes["switchovers"] = None
            return item._replace(cause=cause._replace(undone=True))
        # The luck of the record is kept, as far as the new chance of success allows.
        rng = self.streams.generator(f"failover {cause.name}")
        low, high = (0.0, old.succeeds) if recorded.succeeded else (old.succeeds, 1.0)
        succeeds = recorded.succeeded
        if cause.origin.works or new.succeeds != old.succeeds:
            succeeds = cause.origin.works or new.succeeds == 1 or rng.uniform(low, high) < new.succeeds
            self.drawn |= not cause.origin.works and low < new.succeeds < high
        lasts, end = new.takes if succeeds else new.manual, after.end
        if succeeds != recorded.succeeded or lasts != (old.takes if succeeds else old.manual):
            self.drawn |= not isinstance(lasts, Fixed | None)
            end = exact(after.start + float(lasts.draw(rng, 1)[0])) if lasts else math.inf
        if trigger and (end != after.end or trigger.after.end < trigger.cause.failure.end):
            end = min(end, trigger.after.end)
        if (end, succeeds) == (after.end, recorded.succeeded):
            return item
        self.notes["switchovers"] = None
        assert function
        id = f"{function.id}/{FAILOVER if succeeds else FAILOVER_FAILED}"
        return Replayed(cause._replace(undone=end <= after.start), after._replace(element=id, end=end))

    def _new_switchovers(self) -> list[Replayed]:
        """Switchovers that the record lacks: after an added failure, or in a need that had no failover."""
        kept = [item for item in self.failures if not item.cause.undone]
        scenarios = {item.cause.origin.scenario for item in kept if item.cause.origin}
        new = set().union(*(_switched_needs(self.design) - _switched_needs(old) for old in scenarios))
        added = {(item.after.element, item.after.start) for item in kept if item.after.added}
        if not new and not (added and _switched_needs(self.design)):
            return []
        found: list[Failure] = []
        with closing(NetworkModel(self.design, min(item.after.start for item in kept))) as network:
            assert network.dependencies
            network.dependencies.simulate(network.hold, None)

            def outcome(
                function: Function, drawn: Iterator[Outcome], need: Need, _: str, cause: Cause
            ) -> Outcome:
                now = network.clock.now
                if (function.name, need.name) not in new and added.isdisjoint((id, now) for id in cause):
                    return Outcome(True, 0.0)
                self.notes["spares"], self.drawn = None, True
                return next(drawn)

            def note(change: Change) -> None:
                if change.element.endswith((f"/{FAILOVER}", f"/{FAILOVER_FAILED}")):
                    if change.down:
                        found.append(Failure(change.element, exact(change.time), math.inf))
                    else:
                        index = max(i for i, failure in enumerate(found) if failure.element == change.element)
                        found[index] = found[index]._replace(end=exact(change.time))

            for _, after in kept:
                if (
                    isinstance(element := self.topology.element(after.element), Provision)
                    and FAILOVER in element.kind
                ):
                    continue
                network.owner(after.element)
                _hold(network, after)
            for agent in network.functions.values():
                if agent.continuity and (spec := _failover(self.design, agent.function)):
                    agent.continuity.switch_by(
                        partial(outcome, agent.function, drawn_outcomes(spec, self.streams, agent.id))
                    )
            network.recorders.append(note)
            network.run_out()
        return [Replayed(ReplayedFailure(failure, self.design, ""), failure) for failure in found]


def _crew(scenario: Scenario, id: str) -> CrewSpec | None:
    if not scenario.spec.crews or kind_of(scenario.topology, id) == "pod":
        return None
    kind = repaired_as(scenario.topology, id)
    return next((crew for crew in scenario.spec.crews.values() if kind in crew.repairs), None)


def _failover(scenario: Scenario, function: object) -> FailoverSpec | None:
    if isinstance(function, Function) and function.failover:
        return scenario.spec.functions[function.name].failover
    return None


def _switched_needs(scenario: Scenario) -> set[tuple[str, str]]:
    functions = scenario.topology.functions.values()
    return {(function.name, need.name) for function in functions for need in function.switched}


def _hold(network: NetworkModel, failure: Failure) -> None:
    network.clock.at(failure.start, network.hold, failure.element)
    if failure.end < math.inf:
        network.clock.at(failure.end, network.hold, failure.element, -1)
