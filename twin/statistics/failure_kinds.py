"""The kinds of failure that can cost a train its link, each with a rough size from the scenario alone.

They widen intervals and never make an estimate, so each errs on the large side.
"""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import networkx as nx
import numpy as np

from twin.distributions import (
    Distribution,
    Exponential,
    Fixed,
    PeriodicMaintenance,
    stretched,
    tails,
    time_down,
)
from twin.kpis.survival import longest_setup
from twin.kubernetes.capacity import nodes_needed
from twin.kubernetes.healing import node_downtime, pod_downtime
from twin.outages import HANDOVER
from twin.scenario import Scenario
from twin.schema import Spec
from twin.topology.elements import Cluster, Function, Need, Part

_DEEPEST_COVER = 4  # the most neighbouring sites whose loss together is a kind of its own
_LONGEST_QUEUE = 100
_BUSIEST = 0.99  # the share of their time for which crews are taken to be at work, at most


class FailureCycle(NamedTuple):
    """How one part fails and comes back."""

    life: Distribution
    repair: Distribution

    @property
    def unavailability(self) -> float:
        return self.repair.mean / (self.life.mean + self.repair.mean)


class FailureKind(NamedTuple):
    """Some parts being down together, which can happen in `places` like places."""

    name: str
    cycles: tuple[FailureCycle, ...]
    unavailability: float  # in each place
    places: float
    felt: int = 1  # how many of the places one train can depend on at once
    certain: bool = True  # false if only some of the places may matter
    of_trains: bool = False  # true if it leaves the network whole
    function: str = ""  # the name of the function, if it is the loss of one of its needs

    @property
    def downtime(self) -> float:
        """The mean length of one such failure, which ends with the first repair."""
        return 1 / sum(1 / cycle.repair.mean for cycle in self.cycles)


_kinds: WeakKeyDictionary[Scenario, list[FailureKind]] = WeakKeyDictionary()


def failure_kinds(scenario: Scenario) -> list[FailureKind]:
    if scenario not in _kinds:
        kinds = [*_find(scenario), *_of_handovers(scenario)]
        _kinds[scenario] = [*kinds, *_shut_out(scenario, kinds)]
    return _kinds[scenario]


def longest_repair(scenario: Scenario) -> float:
    """The longest mean length of any failure that is sure to matter where it happens."""
    return max((kind.downtime for kind in failure_kinds(scenario) if kind.certain), default=0.0)


def _of_handovers(scenario: Scenario) -> Iterator[FailureKind]:
    """Handovers that fail. Its places are the trains that run at once, on average."""
    spec, timetable = scenario.spec, scenario.railway.timetable
    lasts = max(spec.detect + spec.reestablish, spec.handover.interruption)
    if not (spec.handover.fails and lasts):
        return
    runs = Counter((run.route, min(run.places), max(run.places)) for _, run, _ in timetable.departures)
    if handovers := sum(trips * _changes_of_site(scenario, *run) for run, trips in runs.items()):
        running = sum(departure.movement.duration for departure in timetable.departures)
        life = Exponential(running / handovers / spec.handover.fails)
        cycle = FailureCycle(life, Fixed(lasts + longest_setup(spec, lasts)))
        felt = 1 + any(service.gap for service in spec.services.values())
        yield _alone(HANDOVER, cycle, running / timetable.period)._replace(felt=felt, of_trains=True)


def _shut_out(scenario: Scenario, kinds: Sequence[FailureKind]) -> Iterator[FailureKind]:
    """A train that is detached while the control plane is down, and so stays out for its repair."""
    timetable, functions = scenario.railway.timetable, scenario.spec.functions
    control, detachments = [], 0.0
    for kind in kinds:
        own = functions.get(kind.function)
        if own and own.plane == "control" and own.role in ("core", "cu", "du"):
            control += [kind] if own.role == "core" or scenario.railway.stationary else []
        elif kind.name == HANDOVER or (own and own.role not in ("core", "terminal")):
            detachments += kind.felt * kind.unavailability / kind.downtime
    durations = [departure.movement.duration for departure in timetable.departures]
    trains, trip = (sum(durations) / timetable.period, max(durations)) if durations else (1.0, math.inf)
    for kind in control:
        if rate := detachments * kind.unavailability:
            cycle = FailureCycle(Exponential(1 / rate), Exponential(min(kind.downtime, trip)))
            yield _alone(f"detached in {kind.name}", cycle, trains)._replace(certain=False, of_trains=True)


def _changes_of_site(scenario: Scenario, route: str, start: float, end: float) -> int:
    """How often another site takes the lead, over some of a route."""
    edges, ranks = scenario.railway.coverage.stretches(route)
    changes, site = -1, -1
    for covering in ranks[bisect_right(edges, start) - 1 : bisect_left(edges, end)]:
        if covering and covering.get(site) != 0:
            changes, site = changes + 1, next(iter(covering))
    return max(changes, 0)


def _find(scenario: Scenario) -> Iterator[FailureKind]:
    topology, bottlenecks = scenario.topology, _bottlenecks(scenario)
    needs: Counter[tuple[str, str, int, int, FailureCycle]] = Counter()
    cycles: dict[object, FailureCycle | None] = {}
    queued: dict[str, float] = {}
    for id, function in topology.functions.items():
        where = "sole" if id in bottlenecks else "backhaul" if id in topology.in_transport else "sites"
        for need in function.needs:
            if (key := (function.name, need.name)) not in cycles:
                cycles[key] = _cycle(scenario, topology.parts[need.members[0]])
                queued["/".join(key)] = _queueing(scenario.spec, need)
            if cycle := cycles[key]:
                needs[where, "/".join(key), len(need.members), need.spares + 1, cycle] += 1
    found: dict[str, list[FailureKind]] = {"sole": [], "backhaul": [], "sites": []}
    for (where, name, units, together, cycle), places in needs.items():
        chance = _all_down(units, together, cycle.unavailability)
        felt = places if where == "sole" else 1
        kind = FailureKind(f"{where} {name} {together}", (cycle,) * together, chance, places, felt)
        chance = min(chance * queued[name], 1.0)
        found[where].append(kind := kind._replace(unavailability=chance, function=name.partition("/")[0]))
        yield kind
        if together == 1:
            yield from _behind_long_jobs(scenario, kind, name.partition("/")[2])
    if topology.dependent:
        for kind in list(_of_functions(scenario, [kind for kinds in found.values() for kind in kinds])):
            found["sites"].append(kind)
            yield kind
        yield from _of_hazards(scenario, [kind for kinds in found.values() for kind in kinds])
    # Where cells overlap or the backhaul has another way, it takes several failures at once.
    shared_out = [kind for kind in found["sites"] + found["backhaul"] if kind.places > 1]
    for pair in combinations_with_replacement(shared_out, 2):
        if pair[0] not in found["backhaul"]:
            yield _together(pair, (min(kind.places for kind in pair) - 1) * len(set(pair)), len(set(pair)))
    for kind in found["sites"]:
        depths = range(3, int(min(kind.places, _DEEPEST_COVER)) + 1)
        yield from (_together([kind] * depth, kind.places - depth + 1, 1) for depth in depths)
    for one, other in combinations_with_replacement(found["backhaul"], 2):
        if pairs := math.comb(int(one.places), 2) if one is other else int(one.places * other.places):
            both = _together((one, other), pairs, pairs)
            yield both._replace(name=f"apart {both.name}", certain=False)
    counts = Counter(cluster.name for cluster in topology.clusters.values())
    for name, cluster in {cluster.name: cluster for cluster in topology.clusters.values()}.items():
        if cycle := _cycle(scenario, topology.parts[cluster.nodes[0]]):
            yield FailureKind(
                f"{name}/node", (cycle,), cycle.unavailability * len(cluster.nodes), counts[name]
            )
        for kind in (*_shortages(scenario, cluster), *_unattended(scenario, cluster)):
            yield kind._replace(places=counts[name], certain=False)


def _queueing(spec: Spec, need: Need) -> float:
    """How much likelier a need's loss is because its units wait for one maintenance round, or one crew."""
    together, factor = min(need.spares + 1, _LONGEST_QUEUE), 1.0
    if (part := spec.parts.get(need.name)) and isinstance(part.repair, PeriodicMaintenance):
        return 2.0**together / (need.spares + 2)
    for crew in (crew for crew in spec.crews.values() if need.name in crew.repairs):
        factor = math.prod((rank + 1) / crew.count for rank in range(crew.count, together))
    return factor


def _behind_long_jobs(scenario: Scenario, kind: FailureKind, part: str) -> Iterator[FailureKind]:
    """A part that is quick to repair, and fails while its crews are all busy with a slower kind."""
    parts = scenario.spec.parts
    for crew in (crew for crew in scenario.spec.crews.values() if part in crew.repairs):
        for name in crew.repairs:
            life, work = parts[name].lifetime, parts[name].repair_time
            if not (life and isinstance(work, Distribution) and work.mean > 2 * kind.downtime):
                continue
            busy = min(scenario.units.get(name, 0) * work.mean / life.mean, 1.0) ** crew.count
            if rate := busy * kind.unavailability / kind.downtime:
                cycle = FailureCycle(Exponential(1 / rate), work)
                yield _alone(f"{kind.name} behind {name}", cycle, kind.places)._replace(felt=kind.felt)


def _shortages(scenario: Scenario, cluster: Cluster) -> Iterator[FailureKind]:
    """So many nodes being down that the others may lack room for the pods, which then wait for a repair."""
    spec, count = scenario.spec.clusters[cluster.name], len(cluster.nodes)
    if not (node := _cycle(scenario, Part(cluster.nodes[0], spec.node, "part", cluster.id))):
        return
    node = node._replace(repair=stretched(node.repair, 1 + spec.node_start.mean / node.repair.mean))
    needed = nodes_needed(scenario.spec, scenario.topology, cluster).values()
    first = count + 1 - max(own.enough for own in needed)
    certain = count + 1 - max(own.least for own in needed)
    for down in sorted({*range(first, certain)[:_DEEPEST_COVER], certain}):
        chance = _all_down(count, down, node.unavailability)
        yield FailureKind(f"{cluster.name}/node {down} for want of room", (node,) * down, chance, 1)


def _unattended(scenario: Scenario, cluster: Cluster) -> Iterator[FailureKind]:
    """Pods that are lost while the orchestrator is down, and so wait for its repair."""
    topology, parts = scenario.topology, scenario.spec.parts
    if not cluster.orchestrator or not (away := _cycle(scenario, topology.parts[cluster.orchestrator])):
        return

    def failures(id: str) -> float:
        """How many a pod or a node is expected to have while the orchestrator is repaired."""
        kind = topology.parts[id].type
        life = parts[kind].lifetime if kind else None
        return away.repair.mean / life.mean if life else 0.0

    by_node = failures(cluster.nodes[0])
    for function in map(topology.functions.__getitem__, cluster.functions):
        for name, item in scenario.spec.functions[function.name].microservices.items():
            lost, each = item.replicas - item.need + 1, failures(f"{function.id}/{name}-1") + by_node
            ways = {"pods": math.prod(min((item.replicas - before) * each, 1) for before in range(lost))}
            if lost > 1 and not item.spread:  # healing may have brought them together
                ways["a node"] = min(item.replicas * by_node, 1)
            for way, share in ways.items():
                if share:
                    cycle = away._replace(life=Exponential(away.life.mean / share))
                    yield _alone(f"{function.name}/{name} loses {way} with no orchestrator", cycle, 1)


def _all_down(units: int, together: int, unavailability: float) -> float:
    """At most the probability that some `together` of so many units are all down."""
    return math.exp(min(math.log(math.comb(units, together)) + together * math.log(unavailability), 0.0))


def _of_functions(scenario: Scenario, of_needs: Sequence[FailureKind]) -> Iterator[FailureKind]:
    """Common causes, switchovers, and the failures that outlast a battery."""
    spec, topology = scenario.spec, scenario.topology
    counts = Counter(source.name for source in topology.sources.values() if source.kind == "common")
    for name, source in {source.name: source for source in topology.sources.values() if source.type}.items():
        if cycle := _cycle(scenario, Part(name, source.type, "part", "")):
            yield _alone(name, cycle._replace(life=Exponential(cycle.life.mean / source.share)), counts[name])
    counts = Counter(function.name for function in topology.functions.values() if function.failover)
    for name, function in {f.name: f for f in topology.functions.values() if f.failover}.items():
        failover = spec.functions[name].failover
        assert failover
        for need in function.switched:
            for number, cycle in enumerate(_unit_cycles(scenario, function, need, need.members[0])):
                ways = (
                    ("", failover.succeeds, failover.takes),
                    ("-failed", 1 - failover.succeeds, failover.manual),
                )
                for suffix, share, lasts in ways:
                    repair = lasts if lasts and lasts.mean < cycle.repair.mean else cycle.repair
                    if share and repair.mean:
                        life = Exponential(cycle.life.mean / share / need.k)
                        yield _alone(
                            f"{name}/failover{suffix} {need.name} {number}",
                            FailureCycle(life, repair),
                            counts[name],
                        )
    for kind in of_needs:
        for name, own in spec.functions.items():
            if own.backup and kind.name.partition(" ")[2].startswith(f"{name}/"):
                yield from _outlasting(kind, own.backup)


def _of_hazards(scenario: Scenario, others: Sequence[FailureKind]) -> Iterator[FailureKind]:
    """Each hazard, and the rarer ways in which it may have to come to do harm.

    It may have to strike several neighbours, outlast a battery, or meet another failure.
    """
    backups = sorted({function.backup for function in scenario.spec.functions.values()} - {0.0})
    whole = []
    for name, hazard in scenario.spec.hazards.items():
        if not (hazard.each and hazard.lasts.mean):
            continue
        targets = len(scenario.topology.sources[name].strikes)
        whole.append(_alone(name, FailureCycle(Exponential(hazard.every), hazard.lasts), 1))
        kinds = whole[-1:]
        for depth in range(1, min(targets, _DEEPEST_COVER) + 1) if hazard.each < 1 else ():
            if (share := (targets - depth + 1) * hazard.each**depth) < 1:
                kinds.append(
                    _alone(
                        f"{name} on {depth}", FailureCycle(Exponential(hazard.every / share), hazard.lasts), 1
                    )
                )
        yield from kinds
        yield from (rarer for kind, backup in product(kinds, backups) for rarer in _outlasting(kind, backup))
    yield from (_together(pair, 1, 1) for pair in combinations(whole, 2))
    for kind, other in product(whole, others):
        if len(other.cycles) > 1:  # it may take one of the units, and leave the rest to fail by themselves
            chance = other.unavailability / other.cycles[0].unavailability
            other = other._replace(cycles=other.cycles[1:], unavailability=chance)
        yield _together((kind, other), other.places, other.felt)._replace(certain=False)


def _alone(name: str, cycle: FailureCycle, places: float) -> FailureKind:
    return FailureKind(name, (cycle,), cycle.unavailability, places)


def _outlasting(kind: FailureKind, backup: float) -> Iterator[FailureKind]:
    """What is left of a kind of failure once a battery has run out, if anything is."""
    longer, beyond = (float(each[0]) for each in tails(kind.cycles[0].repair, np.array([backup])))
    if longer and beyond:
        cycle = FailureCycle(kind.cycles[0].life, stretched(kind.cycles[0].repair, beyond / longer))
        yield kind._replace(
            name=f"{kind.name} beyond a battery",
            cycles=(cycle, *kind.cycles[1:]),
            unavailability=kind.unavailability * beyond,
        )


def _unit_cycles(scenario: Scenario, function: Function, need: Need, unit: str) -> Iterator[FailureCycle]:
    """The failures that can take a unit down. For a facility, they are those of all that it needs."""
    topology = scenario.topology
    for source in topology.sources_of(unit):
        if (hazard := scenario.spec.hazards.get(source.id)) and hazard.each:
            yield FailureCycle(Exponential(hazard.every / hazard.each), hazard.lasts)
    if need not in function.uses:
        yield from filter(None, [_cycle(scenario, topology.parts[unit])])
        return
    used = topology.functions[unit]
    for inner in used.needs + used.uses:
        for cycle in _unit_cycles(scenario, used, inner, inner.members[0]):
            rate = (
                inner.k
                / cycle.life.mean
                * (len(inner.members) * cycle.unavailability) ** min(inner.spares, 4)
            )
            yield cycle._replace(life=Exponential(1 / rate)) if rate else cycle
    for common in (s for inner in used.needs for s in topology.sources_of(inner.members[0]) if s.type):
        if shared := _cycle(scenario, Part(common.id, common.type, "part", "")):
            yield shared._replace(life=Exponential(shared.life.mean / common.share))


def _with_crews(scenario: Scenario, kind: str, repair: Distribution) -> Distribution:
    """A repair with the travel and, roughly, the wait for a crew."""
    spec = scenario.spec
    for crew in (crew for crew in spec.crews.values() if kind in crew.repairs):
        load = 0.0
        for name in crew.repairs:
            if (life := spec.parts[name].lifetime) and isinstance(
                work := spec.parts[name].repair_time, Distribution
            ):
                load += scenario.units.get(name, 0) * (work.mean + crew.travel.mean) / life.mean
        busy = min(load / crew.count, _BUSIEST)
        mean = (repair.mean + crew.travel.mean) * (1 + busy / crew.count / (1 - busy))
        return stretched(repair, mean / repair.mean) if repair.mean else Exponential(mean)
    return repair


def _together(kinds: Sequence[FailureKind], places: float, felt: int) -> FailureKind:
    return FailureKind(
        " + ".join(kind.name for kind in kinds),
        tuple(cycle for kind in kinds for cycle in kind.cycles),
        math.prod(kind.unavailability for kind in kinds),
        places,
        felt,
    )


def _bottlenecks(scenario: Scenario) -> set[str]:
    """The relays, hubs and links that are some site's only way to the core."""
    topology, core = scenario.topology, object()
    if topology.paths != 1:
        return set()
    graph = nx.MultiGraph(topology.transport)
    graph.add_edges_from(
        (core, name) for name, gateway in topology.transport.nodes(data="gateway") if gateway
    )
    narrow = {(name,) for name in nx.articulation_points(graph)}
    narrow |= {ends for bridge in nx.bridges(graph) for ends in (bridge, bridge[::-1])}
    return {id for id, (_, place) in topology.in_transport.items() if place in narrow}


def _cycle(scenario: Scenario, part: Part) -> FailureCycle | None:
    """None if the part is never down by itself."""
    spec = scenario.spec.parts[part.type] if part.type else None
    if spec is None or spec.lifetime is None:
        return None
    repair = time_down(spec.repair_time) if spec.repair_time else None
    if repair and part.type and scenario.spec.crews:
        repair = _with_crews(scenario, part.type, repair)
    if part.kind in ("pod", "node"):
        healing = (pod_downtime if part.kind == "pod" else node_downtime)(scenario, part.id) or 0.0
        waits_for_repair = repair and part.kind == "node" and healing / 2 < repair.mean <= healing
        repair = repair if waits_for_repair else Exponential(healing)
    return FailureCycle(spec.lifetime, repair) if repair and repair.mean else None
