"""The values of a circuit's nodes in the long run: steady, or averaged over maintenance and backlogs."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.arrays import Floats
from twin.exact import periodic
from twin.exact.circuit import Circuit, Values
from twin.exact.durations import Duration, FailureFlow
from twin.exact.errors import too_large
from twin.exact.reliability import Moments, Number, PartGroup, Probabilities

_RULES = (8, 16, 32, 64, 128, 256)
_AGREEMENT = 1e-7  # between one rule and the next, which has about twice as many correct digits
_VALUES_AT_ONCE = 8_000_000
_MOST_VALUES = 600_000_000  # nodes times moments


class Batch(NamedTuple):
    """Moments that are evaluated together. The one steady moment has no `weights`."""

    moments: Moments
    weights: Floats | None

    def mean(self, value: Number) -> float:
        """This batch's part of the mean."""
        if self.weights is None:
            return float(value)
        return float(self.weights @ value if isinstance(value, np.ndarray) else self.weights.sum() * value)


class LongRun(NamedTuple):
    """The long-run means of the nodes that were asked for, and the `batches` that they were taken over."""

    values: Values
    batches: Sequence[Batch]


def maintenance_periods(circuit: Circuit) -> set[float]:
    """The periods of the circuit's periodic maintenance, in seconds."""
    return {group.reliability.every for group in circuit.groups if group.reliability.every}


def long_run(circuit: Circuit, nodes: Collection[int]) -> LongRun:
    """The long-run values of `nodes`. Ever finer rules integrate them until two agree."""
    periods = maintenance_periods(circuit)
    if not periods and not any(group.reliability.backlog for group in circuit.groups):
        steady = Moments({})
        return LongRun(circuit.evaluate(circuit.states(steady)), [Batch(steady, None)])
    wear = sum(group.n / group.reliability.life for _, group, _ in circuit.leaves if group.reliability.every)
    previous = None
    for points in _RULES:
        cycle = periodic.cycle(periods, wear, points) if periods else (Moments({}), np.ones(1))
        batches = list(_batches(*with_backlogs(circuit.groups, *cycle), circuit.work))
        means = sum((_means(circuit, nodes, batch) for batch in batches), np.zeros(()))
        if not periods or (
            previous is not None and np.allclose(means, previous, _AGREEMENT, 1e-200, equal_nan=True)
        ):
            return LongRun(_by_node(nodes, means), batches)
        previous = means
    raise too_large("its figures change too abruptly between maintenance rounds")


def values_at(circuit: Circuit, nodes: Collection[int], moment: Moments) -> Values:
    """The values of `nodes` at one moment."""
    moments, weights = with_backlogs(circuit.groups, moment, np.ones(1))
    if moments.stretches:
        return _by_node(nodes, _means(circuit, nodes, Batch(moments, weights)))
    return circuit.evaluate([Probabilities(*map(float, state)) for state in circuit.states(moment)])


def with_backlogs(groups: Iterable[PartGroup], moments: Moments, weights: Floats) -> tuple[Moments, Floats]:
    """Each of these moments with each state of the backlogs of the groups' crews."""
    for backlog in dict.fromkeys(filter(None, (group.reliability.backlog for group in groups))):
        moments = _taken(moments, np.arange(len(weights)).repeat(len(backlog.weights)))
        stretches = {backlog.crew: np.tile(backlog.stretches, len(weights))}
        moments = moments._replace(stretches={**moments.stretches, **stretches})
        weights = np.outer(weights, backlog.weights).ravel()
    return moments, weights


def mean_together(*groups: PartGroup) -> Probabilities:
    """The long-run state of some groups all being down."""
    if not any(group.reliability.varies for group in groups):
        batch = Batch(Moments({}), None)
    else:
        periods = {group.reliability.every for group in groups if group.reliability.every}
        wear = sum(group.n / group.reliability.life for group in groups if group.reliability.every)
        cycle = periodic.cycle(periods, wear, 16) if periods else (Moments({}), np.ones(1))
        batch = Batch(*with_backlogs(groups, *cycle))
    down, rate = 1.0, 0.0
    for state in (group.state(batch.moments) for group in groups):
        down, rate = down * state.down, rate * state.down + down * state.rate
    return Probabilities(batch.mean(down), batch.mean(1 - down), batch.mean(rate))


def flow_of_group(group: PartGroup, repair: Duration) -> FailureFlow:
    """How a group fails, if each of its parts is down for `repair`."""
    down, _, rate = mean_together(group)
    lasts = repair.overlap(group.n - group.k + 1)
    exact = group.n == 1 and not group.reliability.varies
    return FailureFlow(rate, lasts.with_mean(down / rate) if rate and not exact else lasts)


def _taken(moments: Moments, some: Any) -> Moments:
    since, stretches = moments.since_maintenance.items(), moments.stretches.items()
    return moments._replace(
        since_maintenance={key: times[some] if np.ndim(times) else times for key, times in since},
        stretches={key: values[some] for key, values in stretches},
    )


def _batches(moments: Moments, weights: Floats, size: int) -> Iterator[Batch]:
    if len(weights) * size > _MOST_VALUES:
        raise too_large("it has too many sites for maintenance rounds that so seldom fall together")
    step = max(16 if size < _VALUES_AT_ONCE else 2, _VALUES_AT_ONCE // size)
    for start in range(0, len(weights), step):
        some = slice(start, start + step)
        yield Batch(_taken(moments, some), weights[some])


def _by_node(nodes: Collection[int], means: Floats) -> Values:
    fields: list[Any] = [dict(zip(nodes, row, strict=True)) for row in means.tolist()]
    return Values(*fields)


def _means(circuit: Circuit, nodes: Collection[int], batch: Batch) -> Floats:
    values = circuit.evaluate(circuit.states(batch.moments))
    return np.array([[batch.mean(field[node]) for node in nodes] for field in values])
