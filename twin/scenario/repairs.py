"""Which repair an element has, where nothing says how long its fault lasts."""

from twin.distributions import Distribution, PeriodicMaintenance
from twin.scenario import Scenario
from twin.topology import Topology
from twin.topology.elements import FAILOVER, FAILOVER_FAILED, Function, Part, Provision, Source


def usual_repair(scenario: Scenario, id: str) -> Distribution | PeriodicMaintenance | None:
    """The repair of a part, or of what is repaired as one, or how long a hazard or a switchover lasts."""
    spec, topology = scenario.spec, scenario.topology
    if kind := repaired_as(topology, id):
        return spec.parts[kind].repair_time
    element = topology.element(id)
    if isinstance(element, Provision) and isinstance(owner := topology.element(element.owner), Function):
        failover = spec.functions[owner.name].failover
        lasts = {FAILOVER: failover.takes, FAILOVER_FAILED: failover.manual} if failover else {}
        return lasts.get(element.kind)
    return spec.hazards[id].lasts if id in spec.hazards else None


def repaired_as(topology: Topology, id: str) -> str | None:
    """The kind of part whose repair an element has."""
    element = part_behind(topology, id) or topology.element(id)
    return element.type if isinstance(element, Part | Source) else None


def part_behind(topology: Topology, id: str) -> Part | None:
    """The part with this id, or the one part that the function with this id is made of."""
    element = topology.element(id)
    if isinstance(element, Function):
        members = [member for need in element.needs for member in need.members]
        element = topology.element(members[0]) if len(members) == 1 else None
    return element if isinstance(element, Part) else None
