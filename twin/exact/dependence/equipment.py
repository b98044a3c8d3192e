"""A fault tree as circuit nodes. What shares nothing with the rest is one node, and so one variable."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from twin.distributions import Exponential
from twin.exact.conditioning import ConditionedCircuit
from twin.exact.dependence.events import (
    NEVER,
    Basic,
    Chance,
    Gate,
    Phase,
    TreeEvent,
    all_of,
    any_of,
    at_least,
    basics,
    flow_of,
)
from twin.exact.dependence.fault_tree import FaultTree
from twin.exact.diagrams import Diagrams
from twin.exact.durations import duration_of
from twin.exact.equipment import EquipmentLeaves, Unit, VotingGate
from twin.exact.means import flow_of_group
from twin.exact.reliability import PartGroup
from twin.scenario import Scenario
from twin.topology.elements import Function, Need

_MOST_CONDITIONS = 5  # each doubles the work of a sweep


class DependentEquipment(EquipmentLeaves):
    """The equipment of a scenario with uses, common causes, hazards, failover, batteries or crews."""

    def __init__(self, scenario: Scenario, diagrams: Diagrams) -> None:
        super().__init__(scenario, diagrams)
        self._events: dict[str, TreeEvent] = {}  # by the id of a cluster's node
        self._too_few: dict[tuple[str, int], TreeEvent] = {}
        tree = FaultTree(scenario, self._pods)
        second = FaultTree(scenario, self._pods, tree.queues)  # for the other train of a call
        self._tops = _without_relays(scenario, tree.tops)
        self._others = {item.id: second.down(item) for item in scenario.topology.terminals}
        self._phases = dict([*_as_gates(tree), *_as_gates(second)])
        self._pins: dict[TreeEvent, int] = {}
        self._compiled: dict[TreeEvent, int | VotingGate] = {}
        self._find_modules()

    def unit(self, functions: Sequence[Function], alone: bool) -> Unit:
        return self._unit([self._tops[function.id] for function in functions])

    def second_terminal(self, terminals: Sequence[Function]) -> int:
        return self.circuit.series(self._unit([self._others[item.id] for item in terminals]).series)

    def separate(self, elements: Collection[str]) -> bool:
        """Conditions the circuit on the events that the elements share. It is false if they are too many."""
        owners: dict[TreeEvent, set[str]] = {}
        for id, top in self._tops.items():
            for module in self._modules_in(top):
                owners.setdefault(module, set()).add(id)
        shared = [event for event, ids in owners.items() if len(ids) > 1 and not ids.isdisjoint(elements)]
        if len(shared) > _MOST_CONDITIONS:
            return False
        assert isinstance(self.circuit, ConditionedCircuit)
        for event in shared:
            node = self._compile(event)
            assert isinstance(node, int)
            self._compiled[event] = self._pins[event] = self.circuit.condition_on(node)
        self._find_modules()
        return True

    def _inputs(self, event: TreeEvent) -> tuple[TreeEvent, ...]:
        if event in self._pins or isinstance(event, Basic | Chance):
            return ()
        return self._gate(event).inputs

    def _gate(self, event: Gate | Phase) -> Gate:
        return self._phases[event] if isinstance(event, Phase) else event

    def _find_modules(self) -> None:
        """Finds the events that alone lead to all below them, by the search of Dutuit and Rauzy.

        A module with one user is private. So is whatever is settled by the conditions.
        """
        first: dict[TreeEvent, int] = {}
        last: dict[TreeEvent, int] = {}
        left: dict[TreeEvent, int] = {}
        waiting = [(top, False) for top in (*self._tops.values(), *self._others.values())]
        clock = 0
        while waiting:
            event, leaving = waiting.pop()
            if leaving:
                left[event] = clock
                continue
            last[event] = clock = clock + 1
            if event not in first:
                first[event] = clock
                waiting += [(event, True), *((each, False) for each in self._inputs(event))]
        self._modules, self._private = set[TreeEvent](), set[TreeEvent]()
        # For each event that is not settled, the first and the last visit to it or to anything below it.
        spans: dict[TreeEvent, tuple[int, int]] = {}
        for event, end in left.items():
            below = [spans[each] for each in self._inputs(event) if each in spans]
            settled = not below and (event in self._pins or isinstance(event, Gate | Phase))
            start, stop = first[event], end
            for early, late in below:
                start, stop = min(start, early), max(stop, late)
            if not settled:
                spans[event] = start, max(stop, last[event])
            if (start, stop) == (first[event], end):
                self._modules.add(event)
                if settled or first[event] == last[event]:
                    self._private.add(event)

    def _modules_in(self, top: TreeEvent) -> Iterator[TreeEvent]:
        waiting, seen = [top], {top}
        for event in waiting:
            if event in self._modules:
                if event is not NEVER:
                    yield event
            else:
                waiting += (fresh := [each for each in self._inputs(event) if each not in seen])
                seen.update(fresh)

    def _unit(self, events: Iterable[TreeEvent]) -> Unit:
        own, others = self._compile_all(events)
        shared = (node for node in others if isinstance(node, int))
        return Unit((*shared, self.circuit.series(own)), tuple(n for n in others if not isinstance(n, int)))

    def _compile_all(self, events: Iterable[TreeEvent]) -> tuple[list[int], list[int | VotingGate]]:
        """The nodes of the events that are private, and the others."""
        own: list[int] = []
        others: list[int | VotingGate] = []
        for event in events:
            node = self._compile(event)
            if isinstance(node, int) and event in self._private:
                own.append(node)
            else:
                others.append(node)
        return own, others

    def _compile(self, event: TreeEvent) -> int | VotingGate:
        if event not in self._compiled:
            if isinstance(event, Basic | Chance):
                self._compiled[event] = self.circuit.leaf(event.group, event.members)
            else:
                self._compiled[event] = self._compile_gate(self._gate(event), event in self._modules)
        return self._compiled[event]

    def _compile_gate(self, gate: Gate, module: bool) -> int | VotingGate:
        (own, others), count = self._compile_all(gate.inputs), gate.count
        if count == 1 and (own or not others):
            own = [self.circuit.series(own)]
        elif count == len(gate.inputs) and own:
            own, count = [self.circuit.parallel(own)], len(others) + 1
        if len(own) == 1 and not others:
            return own[0]
        logic = VotingGate(count, (*others, *own))
        return self._as_one(Unit((), (logic,))) if module else logic

    def _pods(self, tree: FaultTree, function: Function) -> TreeEvent:
        """That a microservice is down, with its pods on the nodes where they start."""
        assert function.cluster
        ways = [self._short(tree, function.cluster, self._least_nodes(function))]
        for need in function.needs:
            if need.pods:
                group = self._pod_group(function, need)
                pods = (any_of(self._host(tree, id), self._healed(tree, id, group)) for id in need.members)
                ways.append(at_least(need.spares + 1, pods))
        return any_of(*ways)

    def _host(self, tree: FaultTree, pod: str) -> TreeEvent:
        if (id := self._hosts[pod]) not in self._events:
            self._events[id] = self._healed(tree, id, self._node_group(id))
        return self._events[id]

    def _healed(self, tree: FaultTree, id: str, group: PartGroup | None) -> TreeEvent:
        if not group or not (share := self.scenario.topology.own_share(id)):
            return any_of(*tree.held(id))
        group = group._replace(reliability=group.reliability.with_share(share))
        repair = group.reliability.repair
        flow = flow_of_group(group, duration_of(Exponential(repair))) if repair else None
        return any_of(*tree.held(id), Basic(group, (id,), flow))

    def _short(self, tree: FaultTree, id: str, least: int) -> TreeEvent:
        """That a cluster has fewer than `least` working nodes."""
        if (id, least) not in self._too_few:
            cluster = self.scenario.topology.clusters[id]
            type = self.scenario.spec.clusters[cluster.name].node
            ways = tree.unmet(Need(type, least, cluster.nodes)) if type and least else []
            self._too_few[id, least] = any_of(*ways)
        return self._too_few[id, least]


def _as_gates(tree: FaultTree) -> Iterator[tuple[Phase, Gate]]:
    """Each phase as its failure together with a chance. A shorter phase of a kind lies within a longer."""
    for of, phases in tree.phases.items():
        ordered = sorted(of, key=lambda event: min(basic.members for basic in basics([event])))
        whole = all_of(*ordered), flow_of(of)
        before = {False: whole, True: whole}
        for phase in sorted(phases.values(), key=lambda each: -each.flow.down if each.flow else 0):
            (outer, long), short = before[phase.limit is None], phase.flow
            assert long and short
            share = min(short.down / long.down, 1.0)
            chance = Chance(share, rate=(short.rate - long.rate * share) / long.down)
            before[phase.limit is None] = phase, short
            yield phase, Gate(2, (outer, chance))


def _without_relays(scenario: Scenario, tops: dict[str, TreeEvent]) -> dict[str, TreeEvent]:
    """Leaves out of a site's functions what its relay needs too, since the site is lost with its relay.

    A relay that shares only its site's power then shares nothing, and the backhaul can be swept.
    """
    topology, found = scenario.topology, dict(tops)
    for site, functions in enumerate(topology.serving) if topology.paths == 1 and topology.users else ():
        if relay := topology.relay(site):
            fatal = _ways(tops[relay])
            for function in functions:
                if function.id != relay and len(function.sites) == 1 and function.role != "core":
                    found[function.id] = any_of(
                        *(way for way in _ways(tops[function.id], fatal) if way not in fatal)
                    )
    return found


def _ways(event: TreeEvent, whole: Collection[TreeEvent] = ()) -> list[TreeEvent]:
    """The inputs of an OR gate, and the gate itself too if no events are given to keep `whole`.

    Any other event, and one among `whole`, is returned alone.
    """
    if not isinstance(event, Gate) or event.count > 1 or event in whole:
        return [event]
    return list(event.inputs) if whole else [event, *event.inputs]
