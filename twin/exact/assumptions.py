"""The assumptions of exact analysis, as sentences to print beside the verdict."""

from collections.abc import Iterator

from twin.distributions import Exponential, PeriodicMaintenance
from twin.exact.switching.estimate import MARGIN
from twin.kubernetes import healing
from twin.parsing.units import YEAR
from twin.scenario import Scenario
from twin.scenario.repairs import usual_repair
from twin.schema.equipment import FaultSpec
from twin.topology.elements import BATTERY, FAILOVER

_PROVISIONS = {
    FAILOVER: "a switchover is counted as the start of the failure behind it",
    BATTERY: "a battery runs out only through one failure or two that follow each other",
    "crew": "the wait for a crew comes from a queueing model",
}


def approximations(scenario: Scenario) -> Iterator[str]:
    """The assumptions that make a result approximate."""
    if scenario.topology.clusters:
        yield (
            "Approximate: pods and their nodes are treated as parts that are down for the mean time to "
            'notice and replace them. Confirm the figures with "railtwin simulate".'
        )
        yield from healing.CAVEATS
    yield from _provisions(scenario)
    ageing = [
        name
        for name in _periodically_maintained(scenario)
        if not isinstance(scenario.spec.parts[name].lifetime, Exponential)
    ]
    if ageing:
        yield f"Approximate: between rounds, the life of {_listed(ageing)} is treated as exponential."


def assumptions(scenario: Scenario, timeline: bool) -> Iterator[str]:
    """The assumptions that apply to a scenario, with those of a `timeline` if it has one."""
    spec, railway = scenario.spec, scenario.railway
    if scenario.topology.dependent:
        yield "Parts are in their steady state, and depend on each other only as the scenario says."
    else:
        yield "Parts are independent and in their steady state."
        yield "Failures have no common cause but the shared functions in the scenario."
    yield (
        f"Figures with switching are a first-order estimate, within {100 * MARGIN:g} % of simulation. "
        f"They count {_switching(scenario)}. A requirement is met if they meet it with that much to spare."
    )
    yield (
        "In the ideal figures, a train is connected wherever any covering site carries traffic, while its "
        "terminal and the core's user plane work, and survival time is not credited."
    )
    yield "Latency is not judged."
    if railway.stationary:
        yield "There is no track, so there is one user, who never moves, and no figures for each trip."
    elif not railway.timetable.departures:
        yield (
            "No trains run, so the connection weights zones by their length, and its MTTF, MTTR and figures "
            'for each trip are unknown. Add "trains" to get them.'
        )
    if bare := [name for name in _fitted(scenario) if spec.parts[name].lifetime is None]:
        yield f"Only an availability is given for {_listed(bare)}, so figures that need rates are unknown."
    if _periodically_maintained(scenario):
        yield "Maintenance rounds repair parts together. Figures are averaged over the time between them."
    if spec.faults:
        yield (
            'The injected "faults" are left out: they act only in simulation. An availability is undecided '
            "if they are long enough to overturn it in a year."
        )
    if timeline:
        yield (
            "Over time, everything starts new, repair times other than rounds are treated as exponential, "
            "and a time that falls on a round is just before it."
        )
        if scenario.topology.provisions:
            yield "Over time, batteries, switchovers and crews have their long-run effect throughout."


def injected_share(scenario: Scenario) -> float:
    """The share of a year, the usual length of a run, for which the injected faults last on average."""
    return sum(_length(scenario, fault) for fault in scenario.spec.faults) / YEAR


def _length(scenario: Scenario, fault: FaultSpec) -> float:
    if fault.lasts is not None:
        return fault.lasts
    repair = usual_repair(scenario, scenario.element_id(fault.element))
    if isinstance(repair, PeriodicMaintenance):
        return repair.after(fault.at) - fault.at
    return repair.mean if repair else 0.0


def _provisions(scenario: Scenario) -> Iterator[str]:
    kinds = {provision.kind for provision in scenario.topology.provisions.values()}
    if rules := [rule for kind, rule in _PROVISIONS.items() if kind in kinds]:
        yield f'Approximate: {"; ".join(rules)}. Confirm the figures with "railtwin simulate".'


def _switching(scenario: Scenario) -> str:
    spec = scenario.spec
    counted = ["detection", "re-establishment", "blocked handovers", "cells that only touch"]
    counted += ['"restore"'] * bool(spec.restore)
    counted += ["handovers that interrupt or fail"] * bool(spec.handover.interruption or spec.handover.fails)
    counted += ["sessions"] * any(service.session for service in spec.services.values())
    counted += ['slowing down by "on_link_loss"'] * bool(spec.reaction)
    return f"{', '.join(counted)} and survival time"


def _fitted(scenario: Scenario) -> list[str]:
    used = {part.type for part in scenario.topology.parts.values()}
    return [name for name in scenario.spec.parts if name in used]


def _periodically_maintained(scenario: Scenario) -> list[str]:
    names = [
        name for name, part in scenario.spec.parts.items() if isinstance(part.repair, PeriodicMaintenance)
    ]
    return names and [name for name in _fitted(scenario) if name in names]


def _listed(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
