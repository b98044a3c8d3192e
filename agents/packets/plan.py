"""What every run of one scenario shares: its flows, paths and stages, laid out for the kernel."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from agents.packets import kernel, limits
from agents.trains.trips import STATIONARY_USER
from twin.distributions import Distribution, Exponential, Fixed, Lognormal, Uniform, Weibull
from twin.errors import InputError, ScenarioError
from twin.parsing.units import show_duration
from twin.scenario import Scenario
from twin.topology import service_chain
from twin.traffic.paths import BACKHAUL, Stage, Step, fixed_delay, packet_path, service_sites, stages_of
from twin.traffic.rates import Curve, rate_curve

Curves = Mapping[tuple[str, int], Curve]  # by service and the index of a site

# Work ends early by this much for each stage before it, so that at a tie the later stage makes room first.
_LEAD = 1e-11
_ON_TIME = 1e-10  # a packet that meets its deadline exactly is not failed by rounding


class Flow(NamedTuple):
    """The packets of one service from one site.

    A flow without a site holds the trains whose terminal is down. All its packets are rejected.
    """

    service: str
    site: int | None
    curve: Curve


class PacketPlan:
    """A scenario's flows, paths and stages, as the tables that the kernel reads.

    `curves`, if given, replace every `rate` and `per_train` of the scenario.
    """

    def __init__(self, scenario: Scenario, duration: float, curves: Curves | None = None) -> None:
        if not 0 < duration <= limits.DURATION:
            problem = f"packets are simulated for more than 0 s and at most {show_duration(limits.DURATION)}."
            raise InputError(f"{problem} Choose a period within that.", "--for")
        self.scenario, self.duration = scenario, duration
        self.slots = max(math.ceil(duration * kernel.SLOTS_A_SECOND - 1e-6), 1)
        self.edges = np.append(np.arange(self.slots) / kernel.SLOTS_A_SECOND, duration)
        specs = scenario.spec.services
        self.per_train = {
            name: item.per_train for name, item in specs.items() if item.per_train and not curves
        }
        self.flows = self._measured_flows(curves) if curves else self._scenario_flows()
        self.services = list(dict.fromkeys(flow.service for flow in self.flows))
        self.stages = all_stages(scenario)
        self._check_size()
        self.stage_index = {stage.id: index for index, stage in enumerate(self.stages)}
        self.gates: dict[str, list[int]] = defaultdict(list)
        """For each function with no queue, the hops that it bars while it is down."""
        self.backhaul_hops: dict[int, int] = {}
        """For each flow that crosses a backhaul, the hop that is barred while its site is cut off."""
        self._lay_out()

    def _scenario_flows(self) -> list[Flow]:
        scenario, flows = self.scenario, list[Flow]()
        for name, service in scenario.spec.services.items():
            if service.rate or service.per_train:
                curve = rate_curve(scenario, name, self.duration)
                flows += [Flow(name, site, curve) for site in service_sites(scenario, name)]
            if service.per_train and scenario.topology.terminals and not scenario.railway.stationary:
                flows.append(Flow(name, None, Curve.through([(0.0, 0.0), (self.duration, 0.0)])))
        if not flows:
            problem = 'no service sends packets. Give one "rate: 100/s" or "per_train: 10/s".'
            raise ScenarioError(problem, ("services",))
        return flows

    def _measured_flows(self, curves: Curves) -> list[Flow]:
        return [Flow(name, site, curve.until(self.duration)) for (name, site), curve in curves.items()]

    def _check_size(self) -> None:
        """Refuses what is past a limit, and works out `offered`, `peak` and `packets` on the way."""
        if len(self.services) * self.slots > limits.SERVICE_SLOTS:
            longest = limits.SERVICE_SLOTS // len(self.services) / kernel.SLOTS_A_SECOND
            problem = f"{len(self.services)} services can be followed for at most {longest:g} s."
            raise InputError(f"{problem} Choose a shorter period.", "--for")
        if len(self.flows) > limits.FLOWS:
            problem = f'send from more than {limits.FLOWS:,} sites, taken together. List fewer "sites".'
            raise ScenarioError(problem, ("services",))
        scaling = self.scenario.spec.autoscaler
        if scaling.policy != "none" and self.duration / scaling.sync * len(self.stages) > limits.READINGS:
            problem = f"makes more than {limits.READINGS:,} decisions in this time. Lengthen it."
            raise ScenarioError(problem, ("autoscaler", "sync"))
        self.offered = np.zeros((len(self.services), self.slots))  # expected packets, without `per_train`
        counts: dict[tuple[str, int], list[Flow]] = defaultdict(list)
        for flow in self.flows:
            counts[flow.service, id(flow.curve)].append(flow)
        self.peak = 0.0
        for same in counts.values():
            name, _, curve = same[0]
            _check_rate(peak := float(curve.rates.max()), name, "rate")
            self.offered[self.services.index(name)] += len(same) * curve.packets(self.edges)
            self.peak += len(same) * peak
        trains = max(self.scenario.railway.timetable.peak_trains, 1) if self.per_train else 0
        for name, rate in self.per_train.items():
            _check_rate(rate, name, "per_train")
        self.peak += (of_trains := trains * sum(self.per_train.values()))
        self.packets = float(self.offered.sum()) + of_trains * self.duration
        if self.packets > limits.PACKETS:
            problem = f"a run would send {self.packets:.3g} packets, and the limit is {limits.PACKETS:.3g}."
            raise InputError(f"{problem} Choose a shorter period, or lower rates.", "--for")

    def _lay_out(self) -> None:
        specs = self.scenario.spec.services
        self.priorities = sorted({specs[name].priority for name in self.services})
        self.stage_table = np.zeros(len(self.stages), kernel.STAGE)
        for row, stage in zip(self.stage_table, self.stages, strict=True):
            row["kind"], row["a"], row["b"] = _parameters(stage.work, stage.slowness)
            row["timeout"] = stage.spec.timeout or math.inf
            row["room"] = (
                limits.BACKLOG if stage.spec.queue is None else min(stage.spec.queue, limits.BACKLOG)
            )
        self.flow_table = np.zeros(len(self.flows), kernel.FLOW)
        self.floors = np.full(len(self.services), math.inf)  # the least latency that each service can have
        works = np.zeros(len(self.services))
        hops, knots, first_knots, count = list[tuple[int, int]](), [], dict[int, int](), 0
        for index, (row, (name, site, curve)) in enumerate(zip(self.flow_table, self.flows, strict=True)):
            if id(curve) not in first_knots:
                first_knots[id(curve)], count = count, count + len(curve.times)
                knots.append(_knots(curve))
            service, spec = self.services.index(name), specs[name]
            row["service"], row["knot"], row["hop"] = service, first_knots[id(curve)], len(hops)
            row["priority"], row["size"] = self.priorities.index(spec.priority), spec.size
            row["deadline"] = (spec.latency or math.inf) + _ON_TIME
            row["transport"] = fixed_delay(self.scenario, name)
            if site is not None:
                stages = self._add_path(index, self._path(name, site), hops)
                means = [(stage.work.mean * stage.slowness * spec.size, stage.work) for stage in stages]
                fixed = sum(mean for mean, work in means if isinstance(work, Fixed))
                self.floors[service] = min(self.floors[service], fixed + row["transport"])
                works[service] = max(works[service], sum(mean for mean, _ in means))
            hops.append((kernel.NONE, site is None))
        self.units = np.where(works > 0, works, 1e-3) / 2**16  # of the latency histograms
        self.flow_table["floor"] = self.floors[self.flow_table["service"]]
        self.flow_table["scale"] = 1 / self.units[self.flow_table["service"]]
        self.hop_table, self.knots = np.array(hops, kernel.HOP), np.concatenate(knots)

    def _path(self, name: str, site: int) -> list[Step]:
        """The steps of a flow's packets. Without a track, they start at the one user's terminal."""
        scenario = self.scenario
        terminals = scenario.topology.terminals if scenario.railway.stationary else ()
        needed = service_chain(scenario.spec, scenario.spec.services[name]).user if terminals else ()
        own = [f"{terminal.id}-{STATIONARY_USER}" for terminal in terminals if terminal.name in needed]
        return [*own, *packet_path(scenario, name, site)]

    def _add_path(self, flow: int, path: list[Step], hops: list[tuple[int, int]]) -> list[Stage]:
        stages: list[Stage] = []
        for step in path:
            if isinstance(step, Stage):
                row = self.stage_table[index := self.stage_index[step.id]]
                row["lead"] = max(row["lead"], len(stages) * _LEAD)
                hops.append((index, 0))
                stages.append(step)
            elif step == BACKHAUL:
                self.backhaul_hops[flow] = len(hops)
            else:
                self.gates[step].append(len(hops))
        return stages


def all_stages(scenario: Scenario) -> list[Stage]:
    hosted = (function for function in scenario.topology.functions.values() if function.cluster)
    return [stage for function in hosted for stage in stages_of(scenario, function)]


def _check_rate(rate: float, service: str, key: str) -> None:
    if rate > limits.RATE:
        problem = f"reaches {rate:.3g}/s, and the limit is {limits.RATE:,.0f}/s. Lower it."
        raise ScenarioError(problem, ("services", service, key))


def _knots(curve: Curve) -> Any:
    """Rows of time, rate, and the slope up to the next."""
    spans, slopes = np.diff(curve.times), np.zeros(len(curve.times))
    np.divide(np.diff(curve.rates), spans, out=slopes[:-1], where=spans > 0)
    return np.column_stack([curve.times, curve.rates, slopes])


def _parameters(work: Distribution, slowness: float) -> tuple[int, float, float]:
    match work:
        case Exponential(mean):
            return kernel.EXPONENTIAL, mean * slowness, 0.0
        case Uniform(low, high):
            return kernel.UNIFORM, low * slowness, (high - low) * slowness
        case Weibull(shape, scale):
            return kernel.WEIBULL, scale * slowness, 1 / shape
        case Lognormal(mean, sigma):
            return kernel.LOGNORMAL, mean * math.exp(-(sigma**2) / 2) * slowness, sigma
    return kernel.FIXED, work.mean * slowness, 0.0
