"""Turns the recorded failures into a what-if's: edited as asked, and mapped to the changed design."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from agents.replay.dependence import recorded_work
from agents.replay.designs import Designs
from agents.replay.replayed_failure import Provenance, ReplayedFailure
from agents.replay.request import Edit, Request
from twin.distributions import Fixed, PeriodicMaintenance
from twin.errors import InputError, suggest
from twin.history.dependence import recorded_switchovers, shared_failures
from twin.history.element_mapping import ElementMapping
from twin.history.failures import Failure, cluster_of, flattened, kind_of, pods_of, trace_to_nodes
from twin.history.incidents import FailureGroup
from twin.history.spans import Span, TimeRange, exact
from twin.kubernetes.healing import healing_terms
from twin.parsing.notes import listed
from twin.parsing.times import format_time
from twin.scenario import Scenario
from twin.scenario.repairs import part_behind, usual_repair
from twin.topology.elements import FAILOVER, FAILOVER_FAILED, Function

FailureKey = tuple[str, float]  # a failure's element and recorded start

_NOTES = {
    "passed": "Failures pass to what stands in their place, by the nearest site: {}.",
    "dropped": "The changed design has nothing in the place of {}, so those failures are left out.",
    "whole": "{} failed as a whole, naming no part, so no redundancy within it helps.",
    "repairs": "The repair time differs, so it is drawn again from the moment of failure for {}.",
    "periodic": "Periodic maintenance is counted from 1970-01-01T00:00:00Z for {}.",
    "usual": "The added failure lasts for a usual repair, drawn at random: {}.",
    "placed": "An added node failure takes the pods that the scenario places there: {}.",
    "nodes": "Pods that failed just after a node are taken to have stood on it: {}.",
    "open": "What was still down at the end of the record stays down: {}.",
    "left": "--shift moves these failures out of the period: {}.",
}


class Causes:
    """The failures that a what-if replays, and the assumptions made about them.

    `scope` is the incident or the period as it was asked for, and `period` is what is replayed.
    """

    def __init__(
        self,
        spans: Iterable[Span],
        request: Request,
        designs: Designs,
        incident: FailureGroup | None,
        scope: TimeRange,
        period: TimeRange,
    ) -> None:
        self.request, self.designs, self.scope, self.period = request, designs, scope, period
        self._members = {(span.subject, span.start) for span in incident.failures} if incident else set()
        self._noted: dict[str, list[str]] = defaultdict(list)
        self._failures = trace_to_nodes(map(Failure.of, spans), designs.record.in_force)
        self.drawn = False
        """Whether some repair is drawn. The healing of pods is known only once it has been run."""
        self._dependent = any(scenario.topology.dependent for scenario in designs.scenarios)
        recorded, in_force = flattened(self._failures) if self._dependent else [], designs.record.in_force
        self._shared, self._work = shared_failures(recorded, in_force), recorded_work(recorded, in_force)
        self._switchovers = {item.outage[:2]: item for item in recorded_switchovers(recorded, in_force)}
        undone, self._working = set[FailureKey](), set[FailureKey]()
        for edit in request.without:  # a switchover that had not failed would have taken its usual time
            works = self._id(edit).endswith(f"/{FAILOVER_FAILED}")
            (self._working if works else undone).update(self._select(edit, "--without"))
        repairs = {key: edit.lasts for edit in request.repair for key in self._select(edit, "--repair")}
        self.shift = self._shift()
        self.causes: list[ReplayedFailure] = []
        self.own: set[str] = set()
        """The names of the causes that belong to the incident, or that were edited."""
        self.foreign: set[str] = set()
        """The names of those that belong to other incidents."""
        for failure in self._failures:
            key = failure[:2]
            if failure.lost and (key in undone or key in repairs or self._is_moved(failure)):
                self._note("nodes", failure.element)
            failure = failure._replace(repair=repairs.get(key))
            for cause in self._passed_on(failure, key in undone):
                self.causes.append(cause)
                if key in self._members or key in repairs:
                    self.own.add(cause.name)
                if key not in self._members:
                    self.foreign.add(cause.name)
        for number, edit in enumerate(request.fail):
            self.causes.append(self._added(edit, number))
            self.own.add(self.causes[-1].name)
        self.drawn |= any(
            not isinstance(edit.lasts, Fixed | PeriodicMaintenance | None)
            for edit in request.repair + request.fail
        )

    def assumptions(self) -> Iterator[str]:
        return (text.format(listed(self._noted[key], 5)) for key, text in _NOTES.items() if self._noted[key])

    def _note(self, key: str, text: str) -> None:
        self._noted[key].append(text)

    def _id(self, edit: Edit) -> str:
        """The id of what an edit names, in the recorded scenario or, for a new name, in the changed one."""
        if any(failure.element == edit.element for failure in self._failures):
            return edit.element
        pair = self.designs.at(self.scope[0])
        id = pair.old.element_id(edit.element)
        return id if pair.old.topology.element(id) else pair.new.element_id(id)

    def _select(self, edit: Edit, flag: str) -> list[FailureKey]:
        """The failures that an edit names: the incident's own if any fit, and else the period's."""
        name, time = self._id(edit), edit.when and edit.when.after(self.scope[0])

        implied = {f[:2] for shared in self._shared if shared.source.id == name for f in shared.struck}
        for key, (function, _, _, succeeded) in self._switchovers.items():
            if name == f"{function.id}/{FAILOVER}" or (
                name == f"{function.id}/{FAILOVER_FAILED}" and not succeeded
            ):
                implied.add(key)

        def fits(failure: Failure) -> bool:
            id = failure.element
            named = id == name or id.startswith(f"{name}/") or ("/" in name and id.rpartition("-")[0] == name)
            return (
                (named or failure[:2] in implied)
                and failure.touches(*self.scope)
                and (time is None or failure.touches(time - 1, time + 1))
            )

        every = [failure for failure in flattened(self._failures) if failure.touches(*self.scope)]
        keys = [failure[:2] for failure in every if fits(failure)]
        if not keys:
            when = "in the period" if time is None else f"at {format_time(time)}"
            others = [f"{f.element}@{format_time(f.start)}" if time else f.element for f in every]
            hint = suggest(name, dict.fromkeys(others)) if others else "Nothing was."
            raise InputError(f'"{name[:100]}" was not down {when}. {hint}', flag)
        keys = [key for key in keys if key in self._members] or keys
        self._detach(lambda pod: pod[:2] in keys)
        return keys

    def _detach(self, chosen: Callable[[Failure], bool]) -> None:
        """Separates the chosen pods from their nodes, so that they can be edited by themselves."""
        pods = [pod for failure in self._failures for pod in failure.lost if chosen(pod)]
        kept = (f._replace(lost=tuple(pod for pod in f.lost if not chosen(pod))) for f in self._failures)
        self._failures = [*kept, *pods]

    def _is_moved(self, failure: Failure) -> bool:
        own = (
            failure[:2] in self._members if self._members else self.scope[0] <= failure.start <= self.scope[1]
        )
        return own and self.request.shift is not None

    def _shift(self) -> float:
        if self.request.shift is None:
            return 0.0
        moved = list(filter(self._is_moved, self._failures))
        if not moved:
            raise InputError("nothing failed in the period, so there is nothing to move.", "--shift")
        first = min(failure.start for failure in moved)
        shift = self.request.shift.after(first) - first
        left = [f for f in moved if not self.period[0] <= f.start + shift < self.period[1]]
        if len(left) == len(moved) or (left and self._members):
            raise InputError(f"that moves a failure to {self._outside(left[0].start + shift)}", "--shift")
        for failure in left:
            self._note("left", failure.element)
        return shift

    def _outside(self, time: float) -> str:
        first, last = map(format_time, self.period)
        return f"{format_time(max(time, 0))}, but the replay runs from {first} to {last}. Keep within that."

    def _passed_on(self, failure: Failure, undone: bool) -> Iterator[ReplayedFailure]:
        """A recorded failure in the terms of the changed design, with the pods that went down with it."""
        pair, name = self.designs.at(failure.start), _name(failure)
        shift = self.shift if self._is_moved(failure) else 0.0
        current = failure.touches(*self.period)
        counterpart = self._counterpart(pair, failure, shift)
        if counterpart is None:
            return
        old, new = pair.old, pair.new
        if current and not undone and counterpart.repair is None and old is not new:
            counterpart = self._repaired_anew(pair, failure, counterpart)
        if counterpart.end == math.inf and counterpart.repair is None and not undone and self.designs.changed:
            self._note("open", counterpart.element)
        cluster = cluster_of(new.topology, counterpart.element)
        lost = [pod for item in failure.lost if (pod := self._counterpart(pair, item, shift))]
        here = tuple(pod for pod in lost if cluster and cluster_of(new.topology, pod.element) == cluster)
        yield from (ReplayedFailure(pod, new, name, undone=undone) for pod in lost if pod not in here)
        cause = ReplayedFailure(counterpart._replace(lost=here), new, name, undone=undone)
        if self._dependent:
            cause = cause._replace(origin=self._origin(old, failure, counterpart.repair is not None))
        if cluster and (was := cluster_of(old.topology, failure.element)):
            node = kind_of(new.topology, counterpart.element) == "node"
            anew = (
                current
                and old is not new
                and healing_terms(old, was, node) != healing_terms(new, cluster, node)
            )
            known = [pair.counterpart(pod) or "" for pod in pods_of(old.topology, was)] if node else []
            cause = cause._replace(heals_anew=anew, known=known)
            if anew and here:
                self._note("nodes", failure.element)
        yield cause

    def _origin(self, scenario: Scenario, failure: Failure, repaired_anew: bool) -> Provenance:
        key, edited = failure[:2], repaired_anew or self.request.edits_events
        switchover = self._switchovers.get(key)
        trigger = _name(switchover.trigger) if switchover and switchover.trigger else ""
        return Provenance(
            scenario, key[0], edited, self._work.get(key), switchover, trigger, key in self._working
        )

    def _counterpart(self, pair: ElementMapping, failure: Failure, shift: float) -> Failure | None:
        id = failure.element if pair.old is pair.new else pair.counterpart(failure.element)
        if id != failure.element and failure.touches(*self.period):
            self._note(*(("passed", f"{failure.element} to {id}") if id else ("dropped", failure.element)))
        end = failure.end if failure.end == math.inf else exact(failure.end + shift)
        return failure._replace(element=id, start=exact(failure.start + shift), end=end) if id else None

    def _repaired_anew(self, pair: ElementMapping, failure: Failure, counterpart: Failure) -> Failure:
        """A failure's `counterpart`, with a repair to draw if the change gives it another repair time."""
        after = part_behind(pair.new.topology, counterpart.element)
        if after is None:
            old, new = (
                pair.old.topology.element(failure.element),
                pair.new.topology.element(counterpart.element),
            )
            if (
                isinstance(old, Function)
                and isinstance(new, Function)
                and (old.needs, old.uses) != (new.needs, new.uses)
            ):
                self._note("whole", failure.element)
            return counterpart
        repair = usual_repair(pair.new, after.id) if after.kind != "pod" else None
        if repair is None or usual_repair(pair.old, failure.element) == repair:
            return counterpart
        self.drawn = True
        self._note("repairs", counterpart.element)
        if isinstance(repair, PeriodicMaintenance):
            self._note("periodic", counterpart.element)
        return counterpart._replace(repair=repair)

    def _added(self, edit: Edit, number: int) -> ReplayedFailure:
        """The failure that one `--fail` adds."""
        id, start = self._id(edit), edit.when.after(self.scope[0]) if edit.when else self.scope[0]
        if not self.period[0] <= start < self.period[1]:
            raise InputError(f"that is {self._outside(start)}", "--fail")
        pair, repair = self.designs.at(start), edit.lasts
        design = pair.new
        if pair.old.topology.element(id):  # as with the other flags, an id is the record's
            if (counterpart := self._counterpart(pair, Failure(id, start, start), 0.0)) is None:
                raise InputError(
                    f"the changed design has nothing in the place of {id}. Name another.", "--fail"
                )
            id = counterpart.element
        id = design.require_element(id, "--fail")
        if repair is None and kind_of(design.topology, id) != "pod":
            if (repair := usual_repair(design, id)) is None:
                raise InputError(
                    f'{id} has no usual repair. Say how long it is down: "{id}=10 min".', "--fail"
                )
            if not isinstance(repair, Fixed | PeriodicMaintenance):
                self.drawn = True
                self._note("usual", id)
        if kind_of(design.topology, id) == "node":
            self._note("placed", id)
        self.drawn |= repair is None or kind_of(design.topology, id) == "node"
        origin = Provenance(pair.old, id, edited=True) if self._dependent else None
        return ReplayedFailure(
            Failure(id, start, start, repair=repair, added=True), design, f"added {number}", origin=origin
        )


def _name(failure: Failure) -> str:
    return f"{failure.element} {failure.start!r}"
