"""The exact figures of a small network, found by listing every state of its parts.

It follows the model's wording, and shares no code with the engine. It only adds positive numbers.
"""

import math
from itertools import combinations, pairwise

import numpy as np

from twin.kubernetes import healing
from twin.topology import service_chain


def means(scenario, part):
    """A part's mean life and mean time down."""
    kind = scenario.spec.parts[part.type]
    downtime = {"pod": healing.pod_downtime, "node": healing.node_downtime}.get(part.kind)
    return kind.lifetime.mean, downtime(scenario, part.id) if downtime else kind.repair_time.mean


class Enumeration:
    """`chances` maps a part to (probability down, failures a second); by default, its steady state."""

    def __init__(self, scenario, chances=None):
        self.scenario, self.topology = scenario, scenario.topology
        parts = {id: part for id, part in self.topology.parts.items() if part.type}
        on_board = {terminal.id for terminal in self.topology.terminals}
        variables = {id: (chances or self._steady)(part) for id, part in parts.items()}
        for source in self.topology.sources.values():
            variables[source.id] = self._source(source)
            variables |= {(source.id, id): (source.each, 0.0) for id in source.strikes if source.each < 1}
        if any(service.gap for service in scenario.spec.services.values()):
            own = [id for id in variables if isinstance(id, str) and id.partition("/")[0] in on_board]
            variables |= {f"second {id}": variables[id] for id in own}
        self.ids, self.chances = list(variables), list(variables.values())
        self.states = np.arange(1 << len(variables))
        self.failed = {id: (self.states >> bit & 1).astype(bool) for bit, id in enumerate(variables)}
        self.always = np.ones(len(self.states), dtype=bool)
        pairs = zip(self.failed.values(), self.chances, strict=True)
        self.weights = np.prod(
            [self.always, *(np.where(failed, q, 1 - q) for failed, (q, _) in pairs)], axis=0
        )
        self.reached = self._flood()

    def _steady(self, part):
        life, repair = means(self.scenario, part)
        commons = [source for source in self.topology.sources.values() if part.id in source.strikes]
        share = 1 - sum(source.share for source in commons)
        return repair * share / (life + repair * share), share / (life + repair * share)

    def _source(self, source):
        if source.type:
            kind = self.scenario.spec.parts[source.type]
            life, repair = kind.lifetime.mean / source.share, kind.repair_time.mean
        else:
            hazard = self.scenario.spec.hazards[source.id]
            life, repair = hazard.every, hazard.lasts.mean
        return repair / (life + repair), 1 / (life + repair)

    def works(self, id, prefix=""):
        up, function = self._spared(id, prefix), self.topology.functions[id]
        for need in function.needs:
            up = up & (sum(self._unit(member, need.pods, prefix) for member in need.members) >= need.k)
        for use in function.uses:
            up = up & (sum(self.works(member).astype(int) for member in use.members) >= use.k)
        return up

    def _spared(self, id, prefix):
        """That no hazard or common cause holds it down."""
        return self._all(
            ~(self.failed[prefix + source.id] & self.failed.get((source.id, id), self.always))
            for source in self.topology.sources.values()
            if id in source.strikes
        )

    def _unit(self, id, pod, prefix):
        ids = [id, healing.placement(self.scenario)[id]] if pod else [id]
        own = (~self.failed[prefix + id] for id in ids if id in self.failed)
        return self._all([*own, *(self._spared(id, prefix) for id in ids)]).astype(int)

    def _all(self, conditions):
        return np.all([self.always, *conditions], axis=0)

    def _flood(self):
        """For each site, the states in which some plane joins it to a gateway."""
        graph = self.topology.transport
        served = dict.fromkeys(graph, ~self.always if self.topology.paths else self.always)

        def works(id):
            return self.works(id) if id else self.always

        for path, key in enumerate(("element", "element_b")[: self.topology.paths], 1):
            relays = {name: works(id) for name, id in graph.nodes(data=key)}
            reach = {name: relays[name] & gateway for name, gateway in graph.nodes(data="gateway")}
            links = [(a, b, works(e.get("id"))) for a, b, e in graph.edges(data=True) if e["path"] == path]
            for _ in graph:
                for a, b, link in links:
                    either = (reach[a] | reach[b]) & link
                    reach[a], reach[b] = reach[a] | either & relays[a], reach[b] | either & relays[b]
            served = {name: served[name] | reach[name] for name in graph}
        return [served[name] for name in self.topology.site_ids]

    def covered(self, sites, needed):
        usable = (
            self.reached[site] & self._all(self.works(f.id) for f in self.topology.serving[site] if needed(f))
            for site in sites
        )
        return np.any([~self.always, *usable], axis=0)

    def connected(self, sites, service=None, prefix=""):
        user, control = service_chain(self.scenario.spec, service)
        paged = service and service.call == "ground-to-train"
        up = self.covered(
            sites, lambda f: f.name in user or (paged and f.role == "core" and f.name in control)
        )
        return up & self._all(self.works(t.id, prefix) for t in self.topology.terminals if t.name in user)

    def network(self):
        zones = {zone.sites for route in self.scenario.railway.zones.values() for zone in route if zone.sites}
        core = (self.works(f.id) for f in self.topology.functions.values() if f.role == "core")
        return self._all([*core, *(self.covered(sites, lambda f: True) for sites in zones)])

    def chance(self, event):
        return float(self.weights[event].sum())

    def birnbaum(self, up, id):
        bit = 1 << self.ids.index(id)
        return self.chance(up[self.states & ~bit] & ~up[self.states | bit])

    def frequency(self, up):
        return sum(self.birnbaum(up, id) * rate for id, (_, rate) in zip(self.ids, self.chances, strict=True))

    def visits(self, movement, service=None):
        """The states in which the call is up, and for how long, for each step of a trip."""
        zones, gap = self.scenario.railway.zones[movement.route], service and service.gap
        behind = gap and gap * (1 if movement.places[-1] > movement.places[0] else -1)
        edges = [zone.start + shift for zone in zones[1:] for shift in {0, behind or 0}]

        def sites(place):
            return next((zone for zone in zones if place < zone.end), zones[-1]).sites

        for (t0, x0), (t1, x1) in pairwise(zip(movement.times, movement.places, strict=True)):
            cuts = sorted({0, 1, *((x - x0) / (x1 - x0) for x in edges if min(x0, x1) < x < max(x0, x1))})
            for a, b in pairwise(cuts):
                place = x0 + (x1 - x0) * (a + b) / 2
                up = self.connected(sites(place), service)
                if gap:
                    up = up & self.connected(sites(place - behind), service, "second ")
                if t1 > t0:
                    yield up, (t1 - t0) * (b - a)

    def trips(self, service=None):
        return [
            list(self.visits(run.movement, service)) for run in self.scenario.railway.timetable.departures
        ]

    def call(self, service=None):
        trips = self.trips(service)
        steps = [step for trip in trips for step in trip]
        in_zone = sum(self.frequency(up) * time for up, time in steps)
        entered = sum(self.chance(old & ~new) for trip in trips for (old, _), (new, _) in pairwise(trip))
        departed = sum(self.chance(~trip[0][0]) for trip in trips)
        found = {
            "unavailability": sum(self.chance(~up) * time for up, time in steps) / sum(t for _, t in steps),
            "in_zone_failures_per_trip": in_zone / len(trips),
            "outages_per_trip": (in_zone + entered + departed) / len(trips),
        }
        if service:
            dead = [self.chance(self._longest_outage(trip) > service.survival_time) for trip in trips]
            found["dead_stretch_probability"] = sum(dead) / len(trips)
        return found

    def _longest_outage(self, trip):
        longest = running = np.zeros(len(self.states))
        for up, time in trip:
            running = np.where(up, 0, running + time)
            longest = np.maximum(longest, running)
        return longest

    def importance(self):
        """For each part: its Birnbaum importance, its gain, and whether it is a single point of failure."""
        steps = [step for trip in self.trips() for step in trip]
        total, found = sum(time for _, time in steps), {}
        struck = sum(1 << bit for bit, id in enumerate(self.ids) if isinstance(id, tuple))
        for bit, (id, (q, _)) in enumerate(zip(self.ids, self.chances, strict=True)):
            if isinstance(id, str):
                birnbaum = sum(self.birnbaum(up, id) * time for up, time in steps) / total
                found[id] = (
                    birnbaum,
                    birnbaum * q,
                    any(up[0] and not up[1 << bit | struck] for up, _ in steps),
                )
        return found

    def cut_sets(self):
        """The minimal sets of up to three that cut trains off, each with the unavailability that it gives."""
        steps = [(up, time) for trip in self.trips() for up, time in trip]
        lost = sum(~up * time for up, time in steps if up[0]) / sum(time for _, time in steps) * self.always
        own = {id: bit for bit, id in enumerate(self.ids) if isinstance(id, str)}
        mask, found = sum(1 << bit for bit in own.values()), {}
        for ids in (frozenset(ids) for size in (1, 2, 3) for ids in combinations(own, size)):
            only = self.states & mask == sum(1 << own[id] for id in ids)
            if lost[only].any() and not any(other < ids for other in found):
                share = np.average(lost[only], weights=self.weights[only] + 1e-300)
                found[ids] = share * math.prod(self.chances[own[id]][0] for id in ids)
        return found
