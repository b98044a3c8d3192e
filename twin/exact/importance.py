"""Importance measures: how much each part, and each kind of part, adds to the downtime of trains."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from operator import itemgetter

from twin.exact.circuit import Values
from twin.exact.figures import CauseImportance, Importance
from twin.exact.means import LongRun
from twin.exact.model import Model
from twin.exact.reliability import Moments, PartGroup, Probabilities

_PERFECT = Probabilities(0.0, 1.0, 0.0)


def all_working(model: Model, switchovers: bool = True) -> Values:
    """The connection's nodes while nothing is down. What is drawn with a failure keeps its chance."""
    states = [
        _PERFECT
        if group.reliability.rate is None or (group.switchover and not switchovers)
        else group.state(Moments({}))
        for group in model.circuit.groups
    ]
    return model.circuit.chances(states, model.connection_size)


def rank_parts(model: Model, run: LongRun, unavailability: float) -> list[Importance]:
    """Every part that the connection depends on, the one with the largest gain first."""
    circuit, weights, size = model.circuit, model.connection.weights, model.connection_size
    leaves = [leaf for leaf in circuit.leaves if leaf[0] < size and leaf[2]]
    birnbaums, gains = [0.0] * len(leaves), [0.0] * len(leaves)
    # While all else works, only a single point of failure is decisive.
    perfect = [all_working(model)]
    for batch in run.batches:
        values = run.values if batch.weights is None else circuit.chances(circuit.states(batch.moments), size)
        slopes, *first = circuit.slopes([values, *perfect], weights)
        if perfect:
            (alone,), perfect = first, []
        parts = {group: group.reliability.state(batch.moments) for group in circuit.groups}
        factors = {group: (group.decisive(part), part.down) for group, part in parts.items()}
        for index, (node, group, _) in enumerate(leaves):
            decisive, down = factors[group]
            birnbaum = slopes[node] * decisive
            birnbaums[index] += batch.mean(birnbaum)
            gains[index] += batch.mean(birnbaum * down)

    totals: dict[str, tuple[float, float, bool]] = {}
    for (node, group, members), birnbaum, gain in zip(leaves, birnbaums, gains, strict=True):
        single = group.k == group.n and alone[node] > 0
        for id in members:  # a cluster's node is in two leaves
            old = totals.get(id, (0.0, 0.0, False))
            totals[id] = (old[0] + gain, max(old[1], birnbaum), old[2] or single)
    # Without the noise in their last digits, like parts stay in the order of the line.
    rounded = cache(lambda gain: float(f"{gain:.10e}"))
    ranked = [(rounded(gain), id, birnbaum, single) for id, (gain, birnbaum, single) in totals.items()]
    ranked.sort(key=itemgetter(0), reverse=True)
    return Importance.many(
        {
            "element": id,
            "downtime_share": min(gain / unavailability, 1.0) if unavailability else None,
            "birnbaum": min(birnbaum, 1.0),
            "gain": gain,
            "single_point_of_failure": single,
        }
        for gain, id, birnbaum, single in ranked
    )


def rank_kinds(model: Model, run: LongRun, unavailability: float) -> list[CauseImportance]:
    """Every kind of part, facility, hazard, common cause and switchover, the costliest first."""
    left: dict[str, float] = defaultdict(float)
    for type, part in _without_each_kind(model, run):
        left[type] += part
    return [
        CauseImportance(
            part=type, downtime_share=max(1 - rest / unavailability, 0.0) if unavailability else None
        )
        for type, rest in sorted(left.items(), key=lambda item: item[1])
    ]


def _names(group: PartGroup) -> tuple[str, ...]:
    return group.type, *group.causes


def _without_each_kind(model: Model, run: LongRun) -> Iterator[tuple[str, float]]:
    circuit, weights, size = model.circuit, model.connection.weights, model.connection_size
    groups = dict.fromkeys(group for node, group, _ in circuit.leaves if node < size)
    types = dict.fromkeys(name for group in groups for name in _names(group) if name)
    for batch in run.batches:
        states = list(zip(circuit.groups, circuit.states(batch.moments), strict=True))
        cases = (
            circuit.chances([_PERFECT if type in _names(group) else state for group, state in states], size)
            for type in types
        )
        yield from zip(types, map(batch.mean, circuit.weighted(cases, weights)), strict=True)
