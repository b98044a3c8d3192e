"""Decision diagrams as one flat list of gates, and their probabilities."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from twin.exact.reliability import Moments, Number, PartGroup, Probabilities

UP, DOWN = 0, 1  # the two constant nodes
_LEAF = -1


class Values(NamedTuple):
    """The probabilities of down and up, and the failure frequency, of every node."""

    down: list[Number]
    up: list[Number]
    rate: list[Number]


class Circuit:
    """Decision diagrams in a form that is quick to evaluate.

    Each node is a way to be down: a group of parts, or a gate "if TEST is down then HIGH, else LOW".

    A gate's test shares no part with its branches, so probabilities are sums of products. The test may
    itself be a gate, which is how a whole function is one variable.
    """

    def __init__(self) -> None:
        self._tests, self._highs, self._lows = array("i", [_LEAF] * 2), array("i", [0, 1]), array("i", [0, 0])
        self.groups: dict[PartGroup, int] = {}
        self.leaves: list[tuple[int, PartGroup, tuple[str, ...]]] = []
        """Each leaf's node, its group, and the ids of its parts."""
        self.decisive: dict[int, int] = {}  # for a gate, the node for "HIGH is down and LOW is not"

    def __len__(self) -> int:
        return len(self._tests)

    @property
    def work(self) -> int:
        """How many values an evaluation takes for each moment."""
        return len(self)

    def parts_of(self, node: int) -> tuple[int, int, int]:
        """A gate's test, high and low. A leaf has a negative test."""
        return self._tests[node], self._highs[node], self._lows[node]

    def signal(self) -> int:
        """A leaf with no parts, whose state comes from the frontier machine."""
        return self.gate(_LEAF, UP, UP)

    def leaf(self, group: PartGroup, members: tuple[str, ...]) -> int:
        """Adds a node for a group of parts, whose ids are `members`."""
        node = self.gate(_LEAF, self.groups.setdefault(group, len(self.groups) + 2), 0)
        self.leaves.append((node, group, members))
        return node

    def gate(self, test: int, high: int, low: int) -> int:
        """Adds a node that is `high` while `test` is down, and otherwise `low`."""
        self._tests.append(test)
        self._highs.append(high)
        self._lows.append(low)
        return len(self._tests) - 1

    def series(self, nodes: Iterable[int]) -> int:
        """A node that is down if any of `nodes` is. They must share no part."""
        whole = UP
        for node in nodes:
            if whole == UP or node == DOWN:
                whole = node
            elif node != UP and whole != DOWN:
                whole = self.gate(node, DOWN, whole)
        return whole

    def parallel(self, nodes: Sequence[int]) -> int:
        """A node that is down if all of `nodes` are. They must share no part."""
        whole = nodes[0]
        for node in nodes[1:]:
            whole = self.gate(node, whole, UP)
        return whole

    def states(self, moments: Moments) -> list[Probabilities]:
        """The probabilities of each of `groups` at these moments."""
        return [group.state(moments) for group in self.groups]

    def evaluate(self, states: list[Probabilities]) -> Values:
        """The values of the nodes, given the state of each of `groups`."""
        return self.evaluate_gates(states)

    def chances(self, states: list[Probabilities], size: int) -> Values:
        """The first `size` nodes without their rates, which is all that `weighted` and `slopes` need."""
        known = [Probabilities(0.0, 1.0, 0.0), Probabilities(1.0, 0.0, 0.0), *states]
        downs: list[Number] = []
        ups: list[Number] = []
        for test, high, low in islice(zip(self._tests, self._highs, self._lows, strict=True), size):
            if test == _LEAF:
                down, up, _ = known[high]
            else:
                q, p = downs[test], ups[test]
                down, up = q * downs[high] + p * downs[low], q * ups[high] + p * ups[low]
            downs.append(down)
            ups.append(up)
        return Values(downs, ups, [])

    def given(self, values: Values, leaves: Mapping[int, tuple[Number, Number]]) -> Values:
        """`chances` again, with other probabilities of down and up for some leaves."""
        downs, ups, changed = list(values.down), list(values.up), bytearray(len(values.down))
        for node, (down, up) in leaves.items():
            downs[node], ups[node], changed[node] = down, up, True
        gates = zip(range(len(downs)), self._tests, self._highs, self._lows, strict=False)
        for node, test, high, low in islice(gates, min(leaves, default=0), None):
            if test != _LEAF and (changed[test] or changed[high] or changed[low]):
                q, p, changed[node] = downs[test], ups[test], True
                downs[node], ups[node] = q * downs[high] + p * downs[low], q * ups[high] + p * ups[low]
        return Values(downs, ups, [])

    def evaluate_gates(self, states: list[Probabilities]) -> Values:
        """The values of the nodes that depend on no signal. The cost is linear.

        The rate is the sum over parts of Birnbaum importance times failure frequency.
        """
        known = [Probabilities(0.0, 1.0, 0.0), Probabilities(1.0, 0.0, 0.0), *states]
        downs: list[Number] = []
        ups: list[Number] = []
        rates: list[Number] = []
        for test, high, low in zip(self._tests, self._highs, self._lows, strict=True):
            if test == _LEAF:
                down, up, rate = known[high]
            elif high == DOWN:
                q, p, low_up = downs[test], ups[test], ups[low]
                down, up, rate = q + p * downs[low], p * low_up, p * rates[low] + rates[test] * low_up
            else:
                q, p = downs[test], ups[test]
                high_down, high_up, low_down, low_up = downs[high], ups[high], downs[low], ups[low]
                down, up = q * high_down + p * low_down, q * high_up + p * low_up
                # This is high_down - low_down, in a form that stays accurate when both are near 1.
                step = high_down * low_up - low_down * high_up
                rate = q * rates[high] + p * rates[low] + rates[test] * step
            downs.append(down)
            ups.append(up)
            rates.append(rate)
        return Values(downs, ups, rates)

    def weighted(self, cases: Iterable[Values], weights: Mapping[int, float]) -> list[Number]:
        """For each case, the weighted sum of some nodes' probabilities of being down."""
        return [sum(values.down[node] * weight for node, weight in weights.items()) for values in cases]

    def slopes(self, cases: Sequence[Values], weights: Mapping[int, float]) -> list[list[Number]]:
        """For each case, the Birnbaum importance of every node to the weighted sum of some nodes."""
        return [self._gate_slopes(values, weights) for values in cases]

    def _gate_slopes(self, values: Values, weights: Mapping[int, Number]) -> list[Number]:
        """For each node, the derivative by its probability of the weighted sum of some nodes' probabilities.

        One backward pass gives all of them, and it subtracts nothing.
        """
        downs, ups, _ = values
        slopes: list[Number] = [0.0] * len(downs)
        reached = bytearray(len(downs))
        for node, weight in weights.items():
            slopes[node], reached[node] = weight, True
        for node in range(max(weights, default=0), 1, -1):
            if not reached[node] or (test := self._tests[node]) == _LEAF:
                continue
            slope, high, low = slopes[node], self._highs[node], self._lows[node]
            step = ups[low] if high == DOWN else downs[high] if low == UP else downs[self.decisive[node]]
            slopes[test] += slope * step
            slopes[high] += slope * downs[test]
            slopes[low] += slope * ups[test]
            reached[test] = reached[high] = reached[low] = True
        return slopes
