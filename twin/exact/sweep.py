"""A circuit whose diagrams ask the frontier machine which sites are cut off, and its probabilities.

A diagram holds a signal in place of each site's way to a gateway, so it stays as small as without a
backhaul. A node that depends on a signal has one probability for each state of the machine. A backward
sweep finds these, and a forward sweep finds how likely each state is. Both serve every diagram at once.
"""

import math
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.exact.circuit import DOWN, UP, Circuit, Values
from twin.exact.errors import too_dense
from twin.exact.frontier import Indexes, Transition
from twin.exact.reliability import Number, Probabilities

MomentBlock = NDArray[Any]  # its last axes are moments and states
DiagramNode = tuple[int, int, int, int]  # the node, and its test, high and low

# Two rows beside those of nodes: that the run is not dropped, and the weighted sum of the nodes passed.
_SURVIVES, _TOTAL = -1, -2
_NUDGE = 2.0**-80  # seconds: the imaginary step that gives a derivative by time
_ROUNDING = 1e-14  # of a difference, relative to its terms
# Cells are rows times states, summed over the steps.
_FEW_CELLS = 2_000_000
_KEPT_CELLS = 20_000_000  # times moments, beyond which a sweep is repeated in pieces to save memory
_MOST_CELLS = 800_000_000  # about half a minute


@dataclass
class _Layer:
    """The nodes whose first signal is that of one step, and the rows that the sweep holds around it."""

    forks: list[DiagramNode] = field(default_factory=list)  # these test the signal itself
    gates: list[DiagramNode] = field(default_factory=list)
    roots: list[int] = field(default_factory=list)
    before: list[int] = field(default_factory=list)
    after: dict[int, int] = field(default_factory=dict)  # the index of each row


class _Plan(NamedTuple):
    layers: dict[int, _Layer]  # by step
    inputs: list[int]  # the plain nodes that it reads
    cells: int


class _Passed(NamedTuple):
    """One step of a backward sweep: the rows after and before it, and those of all its layer's nodes."""

    step: int
    after: MomentBlock
    before: MomentBlock
    rows: dict[int, MomentBlock]


class _Inputs(NamedTuple):
    """The probabilities of plain nodes, shaped to multiply rows. `lanes` are down, or down and up."""

    down: dict[int, Number]
    up: dict[int, Number]
    lanes: dict[int, MomentBlock]
    moments: int

    def branches(self, step: Transition) -> tuple[Number, Number]:
        return (1.0, 1.0) if step.node is None else (self.down[step.node], self.up[step.node])

    def row(self, node: int, rows: Mapping[int, MomentBlock]) -> MomentBlock:
        return rows[node] if node in rows else rows[_SURVIVES] * self.lanes[node]


class SweptCircuit(Circuit):
    """A circuit with the `steps` of a frontier machine. With none, it is a plain circuit.

    Of the nodes that depend on a signal, only the `outputs` get values.
    """

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[Transition] = []
        self.outputs: Collection[int] = ()
        self._plans: dict[tuple[frozenset[int], bool], _Plan] = {}
        self._starts: list[int] = []  # for each node, the step of its first signal

    @property
    def work(self) -> int:
        return len(self) + (self._plan(self.outputs).cells if self.steps else 0)

    def evaluate(self, states: list[Probabilities]) -> Values:
        values = self.evaluate_gates(states)
        if not self.steps:
            return values
        plan = self._plan(self.outputs)
        # The frequency is how fast the probability would grow with no repairs. A complex step finds that, and
        # leaves the probability itself as it was, unless a rate is unknown or a part is never down.
        spoilt = not all(np.all(state.rate * _NUDGE**0.5 <= state.down) for state in states)
        table = _table(plan, values)
        if spoilt:
            for node, (down, up) in self._roots(plan, _inputs(plan, [table])):
                values.down[node], values.up[node], values.rate[node] = down, up, np.nan
            if all(np.isnan(state.rate).all() for state in states):
                return values
        nudges = 1j * _NUDGE * _columns([values.rate[node] for node in plan.inputs])
        for node, (down, up) in self._roots(plan, _inputs(plan, [table + np.stack((nudges, -nudges), 1)])):
            values.rate[node] = (down.imag * up.real - up.imag * down.real) / _NUDGE
            if not spoilt:
                values.down[node], values.up[node] = down.real, up.real
        return values

    def weighted(self, cases: Iterable[Values], weights: Mapping[int, float]) -> list[Number]:
        if not self.steps:
            return super().weighted(cases, weights)
        plan, sums, tables = self._plan(weights), [], []
        for values in cases:
            sums += super().weighted([values], self._plain(weights))
            tables.append(_table(plan, values))
        swept: list[Number] = []
        for some in _together(plan, tables):
            ((_, _, block, _),) = deque(self._backward(plan, _inputs(plan, some, lanes=1), weights), maxlen=1)
            swept += [_number(block[1, 0, moments, 0]) for moments in _slices(some)]
        return [plain + rest for plain, rest in zip(sums, swept, strict=True)]

    def slopes(self, cases: Sequence[Values], weights: Mapping[int, float]) -> list[list[Number]]:
        if not self.steps:
            return super().slopes(cases, weights)
        plan, seeds = self._plan(weights, decisive=True), []
        for some in _together(plan, [_table(plan, values) for values in cases]):
            found = self._input_slopes(plan, _inputs(plan, some, lanes=1), weights)
            for moments in _slices(some):
                seeds.append(seed := self._plain(weights))
                seed.update(
                    (node, seed.get(node, 0.0) + _number(row[moments])) for node, row in found.items()
                )
        return [self._gate_slopes(values, seed) for values, seed in zip(cases, seeds, strict=True)]

    def _plain(self, weights: Mapping[int, Number]) -> dict[int, Number]:
        return {node: weight for node, weight in weights.items() if self._starts[node] == len(self.steps)}

    def _plan(self, roots: Iterable[int], decisive: bool = False) -> _Plan:
        if (key := (frozenset(roots), decisive)) not in self._plans:
            self._plans[key] = self._new_plan(*key)
        return self._plans[key]

    def _new_plan(self, roots: Collection[int], decisive: bool) -> _Plan:
        steps, end = self.steps, len(self.steps)
        signals = {step.signal: index for index, step in enumerate(steps) if step.signal is not None}
        starts = self._starts = self._starts or self._first_signals(signals)
        layers: dict[int, _Layer] = defaultdict(_Layer)
        inputs = {UP, DOWN, *(step.node for step in steps if step.node is not None)}
        needed = {node: starts[node] for node in roots}  # the first step at which each is read
        for node in roots:
            if starts[node] < end:
                layers[starts[node]].roots.append(node)
        pending = list(roots)
        while pending:
            if (start := starts[node := pending.pop()]) == end:
                inputs.add(node)
                continue
            test, high, low = (node, DOWN, UP) if node in signals else self.parts_of(node)
            read = [high, low]
            if test in signals:
                layers[start].forks.append((node, test, high, low))
            else:
                layers[start].gates.append((node, test, high, low))
                read += [test, self.decisive.get(node, UP) if decisive else UP]
            for other in read:
                if other not in needed:
                    pending.append(other)
                needed[other] = min(start, needed.get(other, end))
        rows, cells = [_SURVIVES, _TOTAL], 0
        for index in reversed(range(end)):
            cells += len(rows) * len(steps[index].up)
            if layer := layers.get(index):
                layer.gates.sort()
                made = [gate[0] for gate in (*layer.forks, *layer.gates)]
                cells += len(made) * len(steps[index].up)
                layer.after = {node: row for row, node in enumerate(rows)}
                rows = layer.before = [node for node in rows + made if node < 0 or needed[node] < index]
        if cells > _MOST_CELLS:
            raise too_dense()
        return _Plan(dict(layers), list(inputs), cells)

    def _first_signals(self, signals: Mapping[int, int]) -> list[int]:
        starts = [len(self.steps)] * len(self)
        for node in range(len(self)):
            test, high, low = self.parts_of(node)
            if test >= 0:
                starts[node] = min(starts[test], starts[high], starts[low])
            elif node in signals:
                starts[node] = signals[node]
        return starts

    def _backward(
        self, plan: _Plan, inputs: _Inputs, weights: Mapping[int, Number], resume: _Passed | None = None
    ) -> Iterator[_Passed]:
        """The steps from the last, or from the one to `resume` at, to the first."""
        like = inputs.lanes[DOWN]
        block = np.zeros((2, len(like), inputs.moments, 2), like.dtype)
        block[0, ..., 0] = 1
        block, last = (resume.after, resume.step) if resume else (block, len(self.steps) - 1)
        for index in range(last, -1, -1):
            step, after, rows = self.steps[index], block, {}
            downs, ups = block.take(step.down, axis=-1), block.take(step.up, axis=-1)
            if step.node is not None:
                downs *= inputs.down[step.node]
                ups *= inputs.up[step.node]
            if layer := plan.layers.get(index):
                at, lanes = layer.after, inputs.lanes
                rows = dict(zip(at, downs + ups, strict=True))
                for node, _, high, low in layer.forks:
                    if_down = downs[at[high]] if high in at else downs[0] * lanes[high]
                    rows[node] = if_down + (ups[at[low]] if low in at else ups[0] * lanes[low])
                for node, test, high, low in layer.gates:
                    if_down = inputs.down[test] * inputs.row(high, rows)
                    rows[node] = if_down + inputs.up[test] * inputs.row(low, rows)
                for node in layer.roots if weights else ():
                    rows[_TOTAL] += weights[node] * rows[node]
                block = np.array([rows[node] for node in layer.before])
            else:
                block = np.add(downs, ups, out=downs)
            yield _Passed(index, after, block, rows)

    def _roots(self, plan: _Plan, inputs: _Inputs) -> Iterator[tuple[int, list[Number]]]:
        """The probabilities of down and up for each root."""
        mass = np.zeros((inputs.moments, 2), inputs.lanes[DOWN].dtype)
        mass[:, 0] = 1
        masses = {0: mass}
        for index, step in enumerate(self.steps[: max(plan.layers, default=0)], 1):
            down, up = inputs.branches(step)
            mass = _spread(down * mass, up * mass, step, len(self.steps[index].up))
            if index in plan.layers:
                masses[index] = mass
        first = min(plan.layers, default=len(self.steps))
        for index, _, _, rows in self._backward(plan, inputs, {}):
            for node in plan.layers[index].roots if rows else ():
                yield node, [_number(lane) for lane in (rows[node] * masses[index]).sum(axis=-1)]
            if index <= first:
                break

    def _input_slopes(
        self, plan: _Plan, inputs: _Inputs, weights: Mapping[int, Number]
    ) -> dict[int, MomentBlock]:
        """The derivative of the weighted sum by each input, by running the backward sweep in reverse."""
        slopes: dict[int, Any] = defaultdict(float)
        mass = np.zeros((2, inputs.moments, 2))
        mass[1, :, 0] = 1

        def send(
            masses: Any, rows: Mapping[int, int], node: int, share: MomentBlock, survives: MomentBlock
        ) -> None:
            if node in rows:
                masses[rows[node]] += share
            elif node != UP:
                masses[0] += share * inputs.down[node]
                if node != DOWN:
                    slopes[node] += (share * survives).sum(axis=-1)

        for index, after, swings in self._replayed(plan, inputs, weights):
            down, up = inputs.branches(step := self.steps[index])
            if_down, if_up = after.take(step.down, axis=-1), after.take(step.up, axis=-1)
            downs = ups = mass
            if layer := plan.layers.get(index):
                nodes = [*layer.after, *(gate[0] for gate in (*layer.forks, *layer.gates))]
                at = {node: row for row, node in enumerate(nodes)}
                held = np.zeros((len(at), *mass.shape[1:]))
                held[[at[node] for node in layer.before]] = mass
                for node in layer.roots:
                    held[at[node]] += weights[node] * held[1]
                for node, test, high, low in reversed(layer.gates):
                    if node in swings:
                        share = held[at[node]]
                        slopes[test] += (share * swings[node]).sum(axis=-1)
                        send(held, at, high, share * inputs.down[test], swings[_SURVIVES])
                        send(held, at, low, share * inputs.up[test], swings[_SURVIVES])
                downs, ups = held[: len(after)].copy(), held[: len(after)]
                for node, _, high, low in layer.forks:
                    send(downs, at, high, held[at[node]], down * if_down[0])
                    send(ups, at, low, held[at[node]], up * if_up[0])
            if step.node is not None:
                worse, better = np.einsum("rms,rms->m", downs, if_down), np.einsum("rms,rms->m", ups, if_up)
                slopes[step.node] += (worse - better) * (worse - better > _ROUNDING * worse)
            mass = _spread(down * downs, up * ups, step, after.shape[-1])
        return slopes

    def _replayed(
        self, plan: _Plan, inputs: _Inputs, weights: Mapping[int, Number]
    ) -> Iterator[tuple[int, MomentBlock, dict[int, MomentBlock]]]:
        """From the first step to the last: its index, the rows after it, and its gates' swings."""
        length, marks = len(self.steps), list[_Passed | None]([None])
        if plan.cells * inputs.moments > _KEPT_CELLS:
            length = math.isqrt(length)
            marks = list(islice(self._backward(plan, inputs, weights), 0, None, length))
        for mark in reversed(marks):
            yield from reversed(
                [
                    (index, after[:, 0], self._swings(plan.layers.get(index), inputs, rows))
                    for index, after, _, rows in islice(self._backward(plan, inputs, weights, mark), length)
                ]
            )

    def _swings(
        self, layer: _Layer | None, inputs: _Inputs, rows: Mapping[int, MomentBlock]
    ) -> dict[int, MomentBlock]:
        """For each gate, that its high is down and its low is not. Only helper nodes have no such node."""
        if not layer:
            return {}
        found = {_SURVIVES: rows[_SURVIVES][0].copy()}
        for node, _, high, low in layer.gates:
            if high == DOWN:
                found[node] = np.maximum(found[_SURVIVES] - inputs.row(low, rows)[0], 0)
            elif low == UP or node in self.decisive:
                found[node] = inputs.row(high if low == UP else self.decisive[node], rows)[0].copy()
        return found


def _table(plan: _Plan, values: Values) -> MomentBlock:
    """For each input, its probabilities of down and of up, at each moment."""
    numbers = [number for node in plan.inputs for number in (values.down[node], values.up[node])]
    return _columns(numbers).reshape(len(plan.inputs), 2, -1)


def _columns(numbers: list[Number]) -> MomentBlock:
    moments = next((len(number) for number in numbers if isinstance(number, np.ndarray)), None)
    if moments is None:
        return np.array(numbers)[:, None]
    return np.array([np.broadcast_to(number, moments) for number in numbers])


def _together(plan: _Plan, tables: list[MomentBlock]) -> list[list[MomentBlock]]:
    """The cases to sweep at once. That saves time while the rows are short, and otherwise costs memory."""
    return [tables] if tables and plan.cells < _FEW_CELLS else [[table] for table in tables]


def _slices(tables: list[MomentBlock]) -> list[slice]:
    """Where the moments of each table are, in a sweep of them all."""
    return [slice(*ends) for ends in pairwise(accumulate((table.shape[-1] for table in tables), initial=0))]


def _inputs(plan: _Plan, tables: list[MomentBlock], lanes: int = 2) -> _Inputs:
    table = np.concatenate(tables, axis=-1)[..., None]
    moments = table.shape[2]
    downs, ups = (table[:, lane] if moments > 1 else table[:, lane, 0, 0].tolist() for lane in (0, 1))
    down, up, both = (
        dict(zip(plan.inputs, column, strict=True)) for column in (downs, ups, table[:, :lanes])
    )
    return _Inputs(down, up, both, moments)


def _number(moments: MomentBlock) -> Number:
    return moments.item() if len(moments) == 1 else moments


def _spread(downs: MomentBlock, ups: MomentBlock, step: Transition, count: int) -> MomentBlock:
    """The mass of each of the `count` states after a step, from the mass that takes each way."""
    spread = np.zeros((*downs.shape[:-1], count), downs.dtype)
    offsets: Indexes = np.arange(0, spread.size, count)[:, None]
    np.add.at(spread.reshape(-1), (offsets + step.down).ravel(), downs.ravel())
    np.add.at(spread.reshape(-1), (offsets + step.up).ravel(), ups.ravel())
    spread[..., -1] = 0  # dropped runs double at every site, and would overflow
    return spread
