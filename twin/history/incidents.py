"""Which failures and outages belong together, and what each such group is called."""

import hashlib
import math
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise

from networkx.utils import UnionFind

from twin.history.dependence import shared_failures
from twin.history.failures import CLOSE, FLAPS, Failure, InForce, cluster_of, trace_to_nodes
from twin.history.spans import Span, SpanKind, in_order, micros
from twin.topology import Topology
from twin.topology.elements import FAILOVER_FAILED, Function, Part, Provision

KINDS: tuple[SpanKind, ...] = ("reported", "down", "network", "outage")
_STAMP = "%Y%m%d-%H%M%S"


@dataclass
class FailureGroup:
    """The failures of one incident in order, with all that followed from them."""

    failures: list[Span] = field(default_factory=list)
    functions: list[Span] = field(default_factory=list)
    """The functions that were down."""
    network: list[Span] = field(default_factory=list)
    outages: list[Span] = field(default_factory=list)
    """Of every view."""

    @property
    def id(self) -> str:
        return failure_id(self.failures[0])

    @property
    def start(self) -> float:
        return self.failures[0].start

    @property
    def end(self) -> float:
        return max(span.end for span in (*self.failures, *self.functions, *self.outages))

    @property
    def open(self) -> bool:
        return any(span.open for span in (*self.failures, *self.outages))


def failure_id(failure: Span) -> str:
    """The id of a failure, which is also that of an incident that it begins.

    It depends on that failure alone, and says where in the history to look for it.
    """
    mark = hashlib.sha256(f"{micros(failure.start)} {failure.subject}".encode()).hexdigest()[:4]
    return f"{datetime.fromtimestamp(math.floor(failure.start), UTC):{_STAMP}}-{mark}"


def time_of(id: str) -> float | None:
    """The second in which the failure with this id began, if the text begins as an id does."""
    try:
        stamp = re.match(r"\d{8}-\d{6}", id)
        return datetime.strptime(stamp[0], _STAMP).replace(tzinfo=UTC).timestamp() if stamp else None
    except ValueError:
        return None


def group(spans: Iterable[Span], in_force: InForce) -> tuple[list[FailureGroup], list[Span]]:
    """Groups spans into incidents. Returns them in order, and the outages that no failure explains.

    Two failures belong together if they are both in the cause of an outage or of a function's loss; if they
    overlap among the units of one need; if one element fails again within `CLOSE`; if they begin within
    `CLOSE` in one function, site or cluster; if one is a pod that was lost with the other; or if one
    hazard or common cause is behind both.
    """
    spans = in_order(spans)
    failures = [span for span in spans if span.kind == "reported"]
    by_element = failures_by_element(failures)
    sets = UnionFind(failures)
    effects = [(span, list(behind(span, by_element))) for span in spans if span.kind != "reported"]
    for span, causes in effects:
        if span.kind != "network":  # dead zones far apart are one span of the network
            sets.union(*causes)
    for pair in _related(failures, by_element, in_force):
        sets.union(*pair)
    groups: dict[Span, FailureGroup] = defaultdict(FailureGroup)
    for failure in failures:
        groups[sets[failure]].failures.append(failure)
    for span, causes in effects:
        for found in (groups[root] for root in {sets[cause] for cause in causes}):
            if span.kind != "down":
                (found.outages if span.kind == "outage" else found.network).append(span)
            elif isinstance(in_force(span.start).topology.element(span.subject), Function):
                found.functions.append(span)
    return list(groups.values()), [span for span, causes in effects if span.kind == "outage" and not causes]


def failures_by_element(failures: Iterable[Span]) -> dict[str, list[Span]]:
    by_element: dict[str, list[Span]] = defaultdict(list)
    for failure in failures:
        by_element[failure.subject].append(failure)
    return by_element


def behind(effect: Span, by_element: dict[str, list[Span]]) -> Iterator[Span]:
    """The failures that an outage, or a function's loss, is blamed on. Each element's must be in order."""
    for id in effect.cause:
        own = by_element.get(id, [])
        index = bisect_right(own, effect.end, key=lambda failure: failure.start)
        while (index := index - 1) >= 0 and own[index].end >= effect.start:
            yield own[index]


def root_cause(found: FailureGroup, in_force: InForce) -> list[str]:
    """The failures that its worst effects are blamed on, in order.

    Nodes stand in place of their lost pods, and a reported hazard in place of what it struck. One that is
    only inferred comes before what it struck, and so does a failed switchover.
    """
    blamed = {id for span in found.outages or found.functions for id in span.cause}
    traced = trace_to_nodes(map(Failure.of, found.failures), in_force)
    roots = [f for f in traced if not blamed.isdisjoint(item.element for item in (f, *f.lost))]
    ids = [failure.element for failure in roots or traced[:1]]
    for shared in shared_failures(map(Failure.of, found.failures), in_force):
        struck = {failure.element for failure in shared.struck}
        if shared.evident and not struck.isdisjoint(ids):
            ids = [shared.source.id, *(id for id in ids if not shared.report or id not in struck)]
    elements = map(in_force(found.start).topology.element, sorted(blamed))
    stuck = [item.id for item in elements if isinstance(item, Provision) and item.kind == FAILOVER_FAILED]
    return list(dict.fromkeys(stuck + ids))


def without_flaps(spans: Iterable[Span]) -> Iterator[tuple[Span, bool]]:
    """The spans in order, with each long run of one subject's as a single span that is marked as flapping."""
    runs: list[list[Span]] = []
    latest: dict[str, list[Span]] = {}
    for span in spans:
        if span.subject not in latest or span.start - latest[span.subject][-1].end > CLOSE:
            runs.append([])
            latest[span.subject] = runs[-1]
        latest[span.subject].append(span)
    for run in runs:
        if len(run) < FLAPS:
            yield from ((span, False) for span in run)
        else:
            cause = tuple(sorted({id for span in run for id in span.cause}))
            yield run[-1]._replace(start=run[0].start, cause=cause), True


def _related(
    failures: list[Span], by_element: dict[str, list[Span]], in_force: InForce
) -> Iterator[tuple[Span, Span]]:
    for own in by_element.values():
        yield from ((first, second) for first, second in pairwise(own) if second.start - first.end <= CLOSE)
    latest: dict[Hashable, Span] = {}
    longest: dict[Hashable, Span] = {}
    for failure in failures:
        topology = in_force(failure.start).topology
        for place in _places(topology, failure.subject):
            if place in latest and failure.start - latest[place].start <= CLOSE:
                yield latest[place], failure
            latest[place] = failure
        if isinstance(topology.element(failure.subject), Part):
            other = longest.setdefault(need := failure.subject.rpartition("-")[0], failure)
            if other.end >= failure.start:
                yield other, failure
            longest[need] = max(other, failure, key=lambda span: span.end)
    spans = {(span.subject, span.start): span for span in failures}
    for node in trace_to_nodes(map(Failure.of, failures), in_force):
        yield from ((spans[node[:2]], spans[pod[:2]]) for pod in node.lost)
    for shared in shared_failures(map(Failure.of, failures), in_force):
        yield from pairwise(spans[item[:2]] for item in filter(None, [shared.report, *shared.struck]))


def _places(topology: Topology, id: str) -> Iterator[Hashable]:
    """An element's function, its cluster, and its site if it serves just one."""
    element = topology.element(id)
    owner = element.owner if isinstance(element, Part | Provision) and element.owner else id
    yield owner
    if cluster := cluster_of(topology, id):
        yield cluster
    function = topology.functions.get(owner)
    if function and function.role not in ("cu", "core") and len(function.sites) == 1:
        yield function.sites[0]
