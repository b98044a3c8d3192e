"""The failure logic of functions: groups of parts, and pods on the nodes that they start on."""

from collections.abc import Callable, Collection, Sequence
from itertools import chain
from typing import Any, NamedTuple

from twin.exact.circuit import UP
from twin.exact.diagrams import Diagram, Diagrams
from twin.exact.reliability import PartGroup, Reliability
from twin.kubernetes import healing
from twin.kubernetes.capacity import NodesNeeded, nodes_needed
from twin.scenario import Scenario
from twin.topology.elements import Function, Need, Part


class VotingGate:
    """Down while `count` of its `inputs` are, each of which is a node of the circuit or another gate."""

    def __init__(self, count: int, inputs: "Sequence[int | VotingGate]") -> None:
        self.count, self.inputs = count, inputs
        below = ([each] if isinstance(each, int) else each.variables for each in inputs)
        self.variables: list[int] = list(dict.fromkeys(chain.from_iterable(below)))

    def diagram(self, diagrams: Diagrams, known: dict[Any, Diagram]) -> Diagram:
        """`known` has the variable of each node, and keeps the diagrams of voting gates."""
        if self not in known:
            ways = [
                known[way] if isinstance(way, int) else way.diagram(diagrams, known) for way in self.inputs
            ]
            if self.count in (1, len(ways)):
                known[self] = diagrams.any(ways) if self.count == 1 else diagrams.all(ways)
            else:
                known[self] = diagrams.at_least(self.count, ways)
        return known[self]


class Unit(NamedTuple):
    """Functions that are always needed together. It is down while any of `series` or `gates` is."""

    series: tuple[int, ...]
    gates: tuple[VotingGate, ...] = ()

    @property
    def variables(self) -> Sequence[int]:
        if not self.gates:
            return self.series
        return [*self.series, *(node for item in self.gates for node in item.variables)]

    def diagram(self, diagrams: Diagrams, variables: dict[int, Diagram]) -> Diagram:
        ways = [variables[node] for node in self.series]
        if self.gates:
            ways += [item.diagram(diagrams, variables) for item in self.gates]
        return diagrams.any(ways)


class EquipmentLeaves:
    """The circuit's leaves for a scenario's parts: one for each, however many functions share it."""

    def __init__(self, scenario: Scenario, diagrams: Diagrams) -> None:
        self.scenario, self.diagrams, self.circuit = scenario, diagrams, diagrams.circuit
        self._groups: dict[tuple[str, int, int], PartGroup] = {}
        self._nodes: dict[str, int] = {}  # by the id of a function, a pod or a cluster's node
        self._pod_groups: dict[tuple[str | None, str, str], PartGroup | None] = {}
        self._shortages: dict[tuple[str, int], int] = {}  # by cluster, and the nodes that it must have
        self._least: dict[str, dict[tuple[str, str], NodesNeeded]] = {}  # by cluster
        self._node_groups: dict[str, PartGroup | None] = {}
        self._hosts = healing.placement(scenario) if scenario.topology.clusters else {}

    def unit(self, functions: Sequence[Function], alone: bool) -> Unit:
        """The functions as one unit, which is a single variable if they are `alone` on their clusters."""
        own = self.circuit.series([self._own_parts(function) for function in functions])
        least: dict[str, int] = {}
        for function in functions:
            if id := function.cluster:
                least[id] = max(least.get(id, 0), self._least_nodes(function))
        if not least:
            return Unit((own,))
        microservices = tuple(
            self._microservice(function, need)
            for function in functions
            for need in function.needs
            if need.pods
        )
        unit = Unit((*map(self._shortage, least, least.values()), own), microservices)
        return Unit((self._as_one(unit),)) if alone else unit

    def separate(self, elements: Collection[str]) -> bool:
        """Whether each of these functions can be a node that shares no part with any other."""
        topology = self.scenario.topology
        clusters = {topology.functions[id].cluster for id in elements}
        return all(len(topology.clusters[id].functions) == 1 for id in clusters if id)

    def second_terminal(self, terminals: Sequence[Function]) -> int:
        """The terminals of another train, which fail by themselves."""
        return self.circuit.series([self._new_parts(terminal) for terminal in terminals])

    def _as_one(self, unit: Unit) -> int:
        return self.diagrams.copy(unit.diagram(self.diagrams, self.diagrams.declare(unit.variables)))

    def _own_parts(self, function: Function) -> int:
        if function.id not in self._nodes:
            self._nodes[function.id] = self._new_parts(function)
        return self._nodes[function.id]

    def _new_parts(self, function: Function) -> int:
        return self.circuit.series(
            [self._leaf(need.name, need.k, need.members) for need in function.needs if not need.pods]
        )

    def _leaf(self, type: str, k: int, members: tuple[str, ...]) -> int:
        key = (type, k, len(members))
        if key not in self._groups:
            self._groups[key] = PartGroup(
                type, Reliability.of(self.scenario.spec.parts[type]), k, len(members)
            )
        return self.circuit.leaf(self._groups[key], members)

    def _microservice(self, function: Function, need: Need) -> VotingGate:
        group = self._pod_group(function, need)
        for id in need.members:
            if id not in self._nodes:
                self._nodes[id] = self.circuit.leaf(group, (id,)) if group else UP
        pods = [VotingGate(1, (self._node(self._hosts[id]), self._nodes[id])) for id in need.members]
        return VotingGate(need.spares + 1, pods)

    def _pod_group(self, function: Function, need: Need) -> PartGroup | None:
        key = (function.cluster, function.name, need.name)
        if key not in self._pod_groups:  # pods of one size in one cluster take equally long to replace
            first = self.scenario.topology.parts[need.members[0]]
            self._pod_groups[key] = self._replaced(first, healing.pod_downtime)
        return self._pod_groups[key]

    def _node(self, id: str) -> int:
        if id not in self._nodes:
            self._nodes[id] = self.circuit.leaf(group, (id,)) if (group := self._node_group(id)) else UP
        return self._nodes[id]

    def _node_group(self, id: str) -> PartGroup | None:
        if id not in self._node_groups:
            self._node_groups[id] = self._replaced(self.scenario.topology.parts[id], healing.node_downtime)
        return self._node_groups[id]

    def _replaced(self, part: Part, downtime: Callable[[Scenario, str], float | None]) -> PartGroup | None:
        """A pod or a node, as a part that is down for the mean time to notice and replace it."""
        if part.type is None:
            return None
        kind = self.scenario.spec.parts[part.type]
        if kind.lifetime and (repair := downtime(self.scenario, part.id)) is not None:
            return PartGroup(part.type, Reliability(kind.lifetime.mean, repair))
        return PartGroup(part.type, Reliability.of(kind))

    def _shortage(self, id: str, least: int) -> int:
        """The node for a cluster having fewer than `least` working nodes."""
        if (id, least) not in self._shortages:
            for _, need in self._microservices(id):
                for pod in need.members:
                    self._node(self._hosts[pod])
            cluster = self.scenario.topology.clusters[id]
            type = self.scenario.spec.clusters[cluster.name].node
            self._shortages[id, least] = self._leaf(type, least, cluster.nodes) if type and least else UP
        return self._shortages[id, least]

    def _microservices(self, cluster: str) -> list[tuple[Function, Need]]:
        topology = self.scenario.topology
        functions = (topology.functions[id] for id in topology.clusters[cluster].functions)
        return [(function, need) for function in functions for need in function.needs if need.pods]

    def _least_nodes(self, function: Function) -> int:
        """How many nodes of its cluster must work to hold the pods that a function needs.

        Without this, healing would seem to work with no node left to heal on. It is 0 where no pod leaves a
        failed node before its repair, since the downtime of each node then holds its repair already.
        """
        spec, topology, id = self.scenario.spec, self.scenario.topology, function.cluster or ""
        if id not in self._least:
            hosts = (self._hosts[pod] for _, need in self._microservices(id) for pod in need.members)
            groups = filter(None, map(self._node_group, hosts))
            moves = any(g.reliability.repair < _mean_wait(Reliability.of(spec.parts[g.type])) for g in groups)
            self._least[id] = nodes_needed(spec, topology, topology.clusters[id]) if moves else {}
        return max(
            (own.least for (owner, _), own in self._least[id].items() if owner == function.id), default=0
        )


def _mean_wait(reliability: Reliability) -> float:
    return reliability.every / 2 if reliability.every else reliability.repair
