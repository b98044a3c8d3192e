"""A scenario as a circuit, with the nodes from which each figure follows."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property, partial

from twin.exact.backhaul import TransportDiagrams
from twin.exact.conditioning import ConditionedCircuit
from twin.exact.dependence.equipment import DependentEquipment
from twin.exact.diagrams import Diagrams, on_deep_stack
from twin.exact.equipment import EquipmentLeaves
from twin.exact.structure import Structure
from twin.exact.trips import TrackUsage, minimal_stretches, recent_usage
from twin.scenario import Scenario
from twin.schema.services import ServiceSpec
from twin.topology import service_chain

# The nodes that diagrams may take: some for any scenario, and more for each site.
_NODES, _NODES_FOR_A_SITE = 1_500_000, 250
_SHALLOW_PARTS = 500  # with no more parts than this, any thread's stack is deep enough


@dataclass
class Scope:
    """The connection, or what some services need. Nodes are for being down."""

    usage: TrackUsage
    places: list[int]
    zone_changes: dict[tuple[int, int], int] = field(default_factory=dict)
    dead: dict[float, dict[int, float]] = field(default_factory=dict)
    """For each survival time, nodes for a dead stretch, each with its share of the trips."""

    @cached_property
    def weights(self) -> dict[int, float]:
        """Each node of `places` that trains use, with its share of their time."""
        weights: dict[int, float] = defaultdict(float)
        for place, share in self.usage.shares.items():
            weights[self.places[place]] += share
        return weights


@dataclass
class Model:
    """A circuit, and its nodes for the network, the connection and each service."""

    circuit: ConditionedCircuit
    network: int
    connection: Scope
    services: dict[str, Scope]
    connection_size: int
    """How many of the circuit's first nodes the connection's unavailability and its slopes need."""


def build_model(scenario: Scenario, brief: bool) -> Model:
    """Builds the circuit of a scenario. A `brief` model is one design of many, and cannot rank its parts."""
    build, topology = partial(_build, scenario, brief), scenario.topology
    depth = len(topology.parts) + len(topology.site_ids) * topology.paths
    if topology.dependent:
        depth += sum(len(source.strikes) for source in topology.sources.values()) + 4 * len(
            topology.provisions
        )
    return build() if depth <= _SHALLOW_PARTS else on_deep_stack(build)


def _build(scenario: Scenario, brief: bool) -> Model:
    spec, railway, circuit = scenario.spec, scenario.railway, ConditionedCircuit()
    diagrams = Diagrams(circuit, _NODES + _NODES_FOR_A_SITE * len(railway.sites))
    equipment = (DependentEquipment if scenario.topology.dependent else EquipmentLeaves)(scenario, diagrams)
    zones = [sites for sites in railway.zones.sets if sites]
    linked = dict.fromkeys(zones)
    transport = TransportDiagrams(equipment, linked, circuit) if scenario.topology.paths else None
    usages: dict[float | None, TrackUsage] = {}
    calls: dict[tuple[frozenset[str], float | None], tuple[Structure, Scope]] = {}

    def call_for(service: ServiceSpec | None) -> tuple[Structure, Scope]:
        names, gap = _needs(scenario, service), service.gap if service else None
        if (names, gap) not in calls:
            usage = usages[gap] = usages.get(gap) or (recent_usage if brief else TrackUsage)(railway, gap)
            structure = Structure(equipment, transport, names, linked, second_train=gap is not None)
            calls[names, gap] = structure, Scope(usage, [structure.down(place) for place in usage.places])
        return calls[names, gap]

    structure, connection = call_for(None)
    diagrams.close_importance(wanted=not brief)
    connection_size = len(circuit)

    # The network is the likeliest to be too large, so it comes early.
    fixed = {
        name for name, function in spec.functions.items() if function.role not in ("terminal", "facility")
    }
    shared_core = any(item.role == "core" and (item.count or item.serves) for item in spec.functions.values())
    if fixed != _needs(scenario, None) or shared_core:
        structure = Structure(equipment, transport, fixed, linked, whole_core=True)
    network = structure.any_dead(minimal_stretches(zones)) if zones else structure.down(())

    services = {}
    for name, service in spec.services.items():
        structure, services[name] = call_for(service)
        _add_dead_stretches(structure, services[name], service.survival_time)
    for structure, call in calls.values():
        _add_zone_changes(structure, call)
    circuit.outputs = outputs = {network}
    for _, call in calls.values():
        outputs.update(call.places, call.zone_changes.values(), *call.dead.values())
    return Model(circuit, network, connection, services, connection_size)


def _needs(scenario: Scenario, service: ServiceSpec | None) -> frozenset[str]:
    user, control = service_chain(scenario.spec, service)
    if service and service.call == "ground-to-train":
        return user | {name for name in control if scenario.spec.functions[name].role == "core"}
    return user


def _add_zone_changes(structure: Structure, call: Scope) -> None:
    places = call.usage.places
    for before, after in call.usage.zone_changes:
        call.zone_changes[before, after] = structure.lost_between(places[before], places[after])


def _add_dead_stretches(structure: Structure, call: Scope, survival: float) -> None:
    if survival in call.dead:
        return
    dead = call.dead[survival] = defaultdict(float)
    for stretches, share in call.usage.stretches(survival).items():
        dead[structure.any_dead(stretches)] += share
