"""What measured rates ask of the network: each service's utilisation and expected latency, by formula."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from twin.distributions import mean_square
from twin.results import Data
from twin.scenario import Scenario
from twin.schema.services import ServiceSpec
from twin.traffic.paths import BACKHAUL, Stage, Step, backhaul_delays, fixed_delay, packet_path, service_sites
from twin.traffic.queueing import Queued, Stream, solve_queue

Rates = Mapping[tuple[str, str | None], float]  # by service and site

_SLOWEST, _FASTEST = 1e-9, 1e12  # a faulty probe's rate is kept within these, where the formulas are sound


class ServiceLoad(Data):
    """One service, if the latest measured rates went on and the network stayed as it is."""

    rate_per_s: float | None = None
    utilisation: float | None = None
    """The load offered to the busiest microservice on its way, over what that can do. It may pass 1."""
    bottleneck: str | None = None
    """That microservice."""
    expected_latency_ms: float | None = None
    """Null if no packet arrives, if nothing on its way takes time, or if some queue grows without end."""
    expected_acceptance: float | None = None


class _Flow(NamedTuple):
    name: str
    service: ServiceSpec
    rate: float
    stages: list[Stage]  # as far as its packets get
    transport: float  # infinite if they do not get through


def expected_loads(scenario: Scenario, rates: Rates, down: Collection[str] = ()) -> dict[str, ServiceLoad]:
    """The load of each service that has a rate. A site of None stands for each that has none of its own.

    `down` has the ids of the parts, pods and functions that are down. Each queue is solved by itself, as
    if what reaches it were a Poisson stream.
    """
    down = set(down)
    measured = [name for name in scenario.spec.services if name in {service for service, _ in rates}]
    delays = backhaul_delays(scenario, down) if measured else []
    flows = []
    for name in measured:
        usual = set(service_sites(scenario, name))
        for site, id in enumerate(scenario.topology.site_ids):
            if rate := rates.get((name, id), rates.get((name, None)) if site in usual else None):
                path = packet_path(scenario, name, site)
                barred = [_bars(step, down, delays[site]) for step in path]
                reached = path[: barred.index(True)] if any(barred) else path
                transport = math.inf if any(barred) else fixed_delay(scenario, name) + delays[site]
                stages = [step for step in reached if isinstance(step, Stage)]
                rate = min(max(rate, _SLOWEST), _FASTEST)
                flows.append(_Flow(name, scenario.spec.services[name], rate, stages, transport))
    solved, utilisation = _solve(flows, down)
    return {
        name: _summary([flow for flow in flows if flow.name == name], solved, utilisation)
        for name in measured
    }


def _bars(step: Step, down: set[str], backhaul_delay: float) -> bool:
    if isinstance(step, Stage):
        return step.function.id in down or step.pods.margin(down) < 0
    return backhaul_delay == math.inf if step == BACKHAUL else step in down


def _solve(flows: list[_Flow], down: set[str]) -> tuple[dict[str, Queued], dict[str, float]]:
    """What one queue rejects does not reach the next, so each pass settles one more step of every path."""
    stages = {stage.id: stage for flow in flows for stage in flow.stages}
    servers = {id: (stage.pods.k + stage.pods.margin(down)) * stage.servers for id, stage in stages.items()}
    solved: dict[str, Queued] = {}
    offered: dict[str, list[Stream]] = {}
    for _ in range(len(stages)):
        before, offered = offered, defaultdict(list)
        for flow in flows:
            rate = flow.rate
            for stage in flow.stages:
                scale = flow.service.size * stage.slowness
                work, square = scale * stage.work.mean, scale**2 * mean_square(stage.work)
                offered[stage.id].append(Stream(rate, work, square, flow.service.priority))
                rate *= solved[stage.id].acceptance if solved else 1.0
        if offered == before:
            break
        solved = {
            id: solve_queue(each, servers[id], _room(stages[id], each, servers[id]))
            for id, each in offered.items()
        }
    return solved, {id: sum(s.rate * s.work for s in each) / servers[id] for id, each in offered.items()}


def _room(stage: Stage, streams: list[Stream], servers: int) -> float:
    """A timeout is taken as a queue of the length that can be served in that time."""
    rate, load = sum(s.rate for s in streams), sum(s.rate * s.work for s in streams)
    within = stage.spec.timeout * servers * rate / load if stage.spec.timeout and load else math.inf
    return min(within, math.inf if stage.spec.queue is None else stage.spec.queue)


def _summary(flows: list[_Flow], solved: dict[str, Queued], utilisation: dict[str, float]) -> ServiceLoad:
    sent, delivered, latency = sum(flow.rate for flow in flows), 0.0, 0.0
    for flow in flows:
        if flow.transport < math.inf:
            rate = flow.rate * math.prod(solved[stage.id].acceptance for stage in flow.stages)
            waiting = sum(solved[stage.id].waits[flow.service.priority] for stage in flow.stages)
            work = flow.service.size * sum(stage.work.mean * stage.slowness for stage in flow.stages)
            delivered += rate
            latency += rate * (waiting + work + flow.transport)
    busiest = max(
        (stage.id for flow in flows for stage in flow.stages), key=utilisation.__getitem__, default=None
    )
    return ServiceLoad(
        rate_per_s=sent,
        utilisation=utilisation[busiest] if busiest else None if sent else 0.0,
        bottleneck=busiest,
        expected_latency_ms=1e3 * latency / delivered if 0 < latency < math.inf else None,
        expected_acceptance=delivered / sent if sent and latency < math.inf else None,
    )
