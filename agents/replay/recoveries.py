"""Recoveries that a what-if bears on: repairs are drawn again, and pods left to the orchestrator."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import NamedTuple

from agents.kubernetes.orchestrator import Orchestrator
from agents.kubernetes.pods import PodChange
from agents.maintenance import Maintenance, repair_end
from agents.model import NetworkModel
from agents.replay.dependence import Interactions, Replayed
from agents.replay.replayed_failure import ReplayedFailure
from agents.streams import Streams
from twin.history.failures import Failure, cluster_of, flattened, kind_of
from twin.history.spans import exact
from twin.scenario import Scenario

Downtime = tuple[float, float]


class DrawnRepairs(NamedTuple):
    failures: list[Failure]
    healed: list[Failure]
    """The recorded pods whose recovery was left to the orchestrator."""
    notes: tuple[str, ...] = ()
    """How failures acted on each other, as keys of `agents.replay.dependence.NOTES`."""
    drawn: bool = False
    """Whether chance had a part in that."""


def draw(causes: Iterable[ReplayedFailure], streams: Streams) -> DrawnRepairs:
    """Every failure with its end, for one run."""
    kept: list[Failure] = []
    clusters: dict[tuple[Scenario, str], list[ReplayedFailure]] = defaultdict(list)
    altered: dict[tuple[Scenario, str], list[Downtime]] = defaultdict(list)
    failures = [Replayed(cause, _repaired(cause, streams)) for cause in causes]
    interactions = [
        Interactions(design, [item for item in failures if item.cause.design is design], streams)
        for design in dict.fromkeys(item.cause.design for item in failures if item.cause.origin)
    ]
    failures = [
        item for item in failures if all(item.cause.design is not each.design for each in interactions)
    ]
    for cause, after in failures + [item for each in interactions for item in each.failures]:
        before, topology = cause.failure, cause.design.topology
        if (cluster := cluster_of(topology, before.element)) is None:
            kept += [] if cause.undone else [after]
            continue
        if not cause.undone:
            clusters[cause.design, cluster].append(cause._replace(failure=after))
        if kind_of(topology, before.element) != "pod":
            if cause.undone or before.added:
                altered[cause.design, cluster].append((after.start, after.end))
            elif after.end != before.end:
                altered[cause.design, cluster].append(
                    (min(before.end, after.end), max(before.end, after.end))
                )
    healed: list[Failure] = []
    for (design, cluster), found in clusters.items():
        outcome = _heal(design, cluster, found, altered[design, cluster], streams)
        kept += outcome.failures
        healed += outcome.healed
    notes = tuple(note for each in interactions for note in each.notes)
    return DrawnRepairs(flattened(kept), healed, notes, any(each.drawn for each in interactions))


def _repaired(cause: ReplayedFailure, streams: Streams) -> Failure:
    failure, repair = cause.failure, cause.failure.repair
    if repair is None:
        return failure
    return failure._replace(end=exact(repair_end(repair, streams, f"repair {cause.name}")(failure.start)))


def _heal(
    design: Scenario, cluster: str, causes: list[ReplayedFailure], altered: list[Downtime], streams: Streams
) -> DrawnRepairs:
    """One cluster's failures, with the pods that the change affects replaced by its orchestrator.

    `altered` says when its nodes or its orchestrator differ from the record.
    """

    def is_pod(failure: Failure) -> bool:
        return kind_of(design.topology, failure.element) == "pod"

    def anew(cause: ReplayedFailure) -> bool:
        failure = cause.failure
        pods = ([] if failure.repair else [failure]) if is_pod(failure) else failure.lost
        if failure.added:
            return bool(pods) or not is_pod(failure)
        return any(cause.heals_anew or any(pod.touches(*times) for times in altered) for pod in pods)

    again = [cause for cause in causes if anew(cause)]
    if not again:
        return DrawnRepairs([cause.failure for cause in causes], [])
    kept = [cause.failure for cause in causes if not anew(cause)]
    kept += [cause.failure._replace(lost=()) for cause in again if not is_pod(cause.failure)]
    healed = [pod for c in again for pod in ([c.failure] if is_pod(c.failure) else c.failure.lost)]
    with closing(
        NetworkModel(design, min(pod.start for c in causes for pod in flattened([c.failure])))
    ) as network:
        maintenance = Maintenance(network, streams)
        maintenance.keep_to_record()
        orchestrator = maintenance.orchestrators[cluster]
        orchestrator.first_probe -= streams.generator(f"probe {cluster}").random() * orchestrator.spec.probe
        changes: list[tuple[float, PodChange]] = []
        orchestrator.watchers.append(lambda change: changes.append((network.clock.now, change)))
        for cause in causes:
            failure = cause.failure
            if not is_pod(failure):
                start = min(item.start for item in (failure, *failure.lost))
                network.clock.at(start, _strike, maintenance, orchestrator, cause, anew(cause))
            elif anew(cause):
                network.clock.at(failure.start, orchestrator.crash, failure.element)
        network.run_out()
    return DrawnRepairs(kept + _unready(changes), [pod for pod in healed if not pod.added])


def _strike(maintenance: Maintenance, orchestrator: Orchestrator, cause: ReplayedFailure, anew: bool) -> None:
    """Fails a node or an orchestrator.

    A recorded node takes down just the pods that it did in the record, or none if those keep their recorded
    times.
    """
    failure = cause.failure
    if failure.element in orchestrator.nodes and not failure.added:
        here = [pod.element for pod in failure.lost] if anew else []
        elsewhere = set(cause.known if anew else orchestrator.pods).difference(here)
        orchestrator.arrange(failure.element, here, elsewhere)
    maintenance.inject(failure.element, failure.end)


def _unready(changes: Sequence[tuple[float, PodChange]]) -> list[Failure]:
    """The times for which pods were not ready, as failures."""
    since: dict[str, float] = {}
    found = []
    for time, change in changes:
        if change.what == "failed":
            since[change.pod] = exact(time)
        else:
            found.append(Failure(change.pod, since.pop(change.pod), exact(time)))
    return found + [Failure(pod, start, math.inf) for pod, start in since.items()]
