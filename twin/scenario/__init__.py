"""A loaded scenario: complete in itself, with no further need of its files."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from typing import Any
from zoneinfo import ZoneInfo

import networkx as nx

from twin.distributions import Distribution
from twin.errors import InputError, ScenarioError, suggest
from twin.parsing.notes import counted, listed
from twin.parsing.units import HOUR
from twin.railway.locator import Locator
from twin.railway.running_times import RunningTimes
from twin.railway.survey import Survey
from twin.scenario.document import Document, file_paths, read_link_graph
from twin.scenario.names import ElementNames
from twin.scenario.overrides import assign
from twin.scenario.railway import Railway, build_railway
from twin.schema import Spec
from twin.topology import Topology, service_chain
from twin.topology.assembly import build_topology, with_backhaul
from twin.topology.dependence import dependence_warnings
from twin.topology.elements import BATTERY, FAILOVER
from twin.topology.placement import place_pods
from twin.topology.transport import build_transport, chain_warnings, links_along_track, transport_warnings


class Scenario:
    """A railway and its network. `railtwin.load` makes one, and it never changes."""

    def __init__(
        self, document: Document, survey: Survey, spec: Spec | None = None, earlier: "Scenario | None" = None
    ) -> None:
        self.document = document
        self.survey = survey
        self.spec = spec or document.validate()
        with document.locating():
            reusable = earlier is not None and earlier._railway_inputs() == self._railway_inputs()
            self.railway: Railway = (
                earlier.railway if earlier and reusable else build_railway(self.spec, survey)
            )
            self._links_read = read_link_graph(survey.links) if survey.links else None
            sites, links = self.railway.sites, self.spec.backhaul and self.spec.backhaul.links
            if links and links.track:
                self._links_read = links_along_track(sites, self.railway.neighbours)
            transport = build_transport(self.spec, sites, self._links_read)
            by_track = any(function.by == "track" for function in self.spec.functions.values())
            neighbours = self.railway.neighbours if by_track else None
            self.topology: Topology = build_topology(self.spec, sites, transport, neighbours)
            self._check_references()
            place_pods(self.spec, self.topology)

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def timezone(self) -> ZoneInfo:
        """The railway's time zone: its own, else its feed's, else UTC."""
        return ZoneInfo(self.spec.timezone or (self.survey.track.timezone if self.survey.track else "UTC"))

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The dependency graph: an edge runs from an element to what depends on it, up to sites (`site-5`).

        It is yours to draw or edit. The scenario keeps its own.
        """
        return with_backhaul(self.topology.graph, self.topology.reachability)

    @cached_property
    def transport(self) -> nx.MultiGraph:
        """The transport graph: sites and hubs, joined by links.

        An edit takes effect when it is loaded, as in `load(scenario, {"backhaul.links": edited})`.
        """
        return self.topology.transport.copy()

    @cached_property
    def locator(self) -> Locator:
        """Finds reported positions on the routes. It is shared, so that each is searched for once."""
        trips = self.survey.track.trip_routes if self.survey.track else {}
        return Locator(self.railway.routes, self.railway.projection, trips)

    @cached_property
    def names(self) -> ElementNames:
        return ElementNames(self.topology, self.spec.telemetry.names)

    def element_id(self, name: str) -> str:
        """The id of the element that a user means by an id, in any case, or a name from `telemetry.names`.

        A name that stands for no element is given back. So is a pod's, which does not tell its slot.
        """
        found = self.names.find(name)
        return found if found and self.topology.element(found) else name

    def require_element(self, name: str, place: str | None = None) -> str:
        """As `element_id`, but refuses a name that stands for no element."""
        if not self.topology.element(id := self.element_id(name)):
            raise InputError(self.not_an_element(name), place)
        return id

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (self.document, self.survey)

    def to_data(self) -> dict[str, Any]:
        """Plain data that `from_data` turns back into this scenario, on any machine.

        Files keep only their names, since their content is in the survey. No source or receiver is kept.
        """
        data = _without_remotes(self.document.data)
        for keys, file in file_paths(self.document.data):
            data, _ = assign(data, keys, PurePath(file).name)
        return {"scenario": data, "survey": self.survey.model_dump(mode="json", exclude_defaults=True)}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Scenario":
        return cls(Document(_without_remotes(data["scenario"])), Survey.model_validate(data["survey"]))

    @cached_property
    def running_times(self) -> RunningTimes:
        return RunningTimes(self.railway.timetable, self.timezone)

    @property
    def runs_by_timetable(self) -> bool:
        """Whether a live twin's trains need no reports."""
        return self.railway.stationary or self.spec.telemetry.trains == "timetable"

    @cached_property
    def fingerprint(self) -> str:
        """Equal for scenarios with equal content, wherever their files were."""
        return hashlib.sha256(json.dumps(self.to_data(), sort_keys=True).encode()).hexdigest()[:16]

    @property
    def cost(self) -> float:
        """The cost of every part, battery, failover and crew."""
        spec, functions = self.spec, self.topology.functions
        cost = sum(spec.parts[type].cost * count for type, count in self.units.items())
        for item in self.topology.provisions.values():
            if item.kind in (BATTERY, FAILOVER):
                own = spec.functions[functions[item.owner].name]
                each = (
                    own.failover.cost
                    if own.failover and item.kind == FAILOVER
                    else own.backup_cost * own.backup / HOUR
                )
                cost += each * (max(self.railway.timetable.peak_trains, 1) if own.role == "terminal" else 1)
        return cost + sum(crew.cost * crew.count for crew in spec.crews.values())

    @property
    def power(self) -> float:
        """The draw of every part together, in watts."""
        return sum(self.spec.parts[type].power * count for type, count in self.units.items())

    @cached_property
    def units(self) -> dict[str, int]:
        """How many of each kind of part there are, with terminals for the most trains that run at once."""
        on_board = {terminal.id for terminal in self.topology.terminals}
        trains = max(self.railway.timetable.peak_trains, 1)
        counts: dict[str, int] = {}
        for part in self.topology.parts.values():
            if part.type:
                counts[part.type] = counts.get(part.type, 0) + (trains if part.owner in on_board else 1)
        return counts

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but is probably not what was meant."""
        of_links = transport_warnings(self.topology.transport, self.spec, self._links_read)
        return [
            *self.spec.warnings,
            *self.survey.warnings,
            *self.railway.warnings,
            *of_links,
            *self._own_warnings(),
        ]

    def require_network(self, command: str) -> None:
        """Refuses a Markov scenario, which only `analyze` can solve."""
        if self.spec.markov:
            raise InputError(f'"{self.name}" is a Markov chain, which {command} cannot run. Use analyze.')

    def _railway_inputs(self) -> tuple[object, ...]:
        spec, survey = self.spec, self.survey
        return spec.track, spec.sites, spec.radio, spec.trains, survey.track, survey.sites, survey.levels

    def _own_warnings(self) -> Iterator[str]:
        functions = self.spec.functions
        yield from dependence_warnings(self.spec, self.topology)
        for name, part in self.spec.parts.items():
            if (
                part.mtbf
                and isinstance(repair := part.repair_time, Distribution)
                and repair.mean > part.mtbf / 100
            ):
                yield (
                    f'"mtbf" of {name} is read as the mean time in service between failures, like "mttf". '
                    "If your figure includes the repair, subtract that."
                )
        bare = [".".join(map(str, path)) for path, cost in self.spec.costs() if cost and not cost.currency]
        if bare and self.spec.currency:
            yield f"Costs with no currency are taken to be in {self.spec.currency}: {listed(bare)}."
        relaying = self.spec.backhaul and self.spec.backhaul.relay
        if not relaying and (idle := self.railway.idle_sites):
            yield (
                f'No track is within reach of {counted(len(idle), "site")}, such as "{idle[0].id}". '
                "They still count in the cost, and in the sharing of sites among CUs."
            )
        if self.spec.backhaul and not self.spec.backhaul.links and len(self.railway.sites) > 2:
            yield from chain_warnings(self.railway.sites, self.railway.neighbours)
        if gaps := self.railway.gaps:
            length = sum(gap.end - gap.start for gap in gaps) / 1000
            yield f"No site covers {length:.4g} km of route, in {counted(len(gaps), 'gap')}."
        for name, service in self.spec.services.items():
            crossed = service_chain(self.spec, service).user
            roles = {functions[key].role for key in crossed}
            left = [
                key for key in service_chain(self.spec).user - crossed if functions[key].role not in roles
            ]
            if left:
                yield f'"via" of {name} leaves out {", ".join(sorted(left))}: its traffic does not need them.'

    def _check_references(self) -> None:
        topology = self.topology
        for name, id in self.spec.telemetry.names.items():
            if not topology.element(id) and not topology.microservice(id):
                raise ScenarioError(self.not_an_element(id, named=False), ("telemetry", "names", name))
        for index, fault in enumerate(self.spec.faults):
            if not topology.element(self.element_id(fault.element)):
                raise ScenarioError(self.not_an_element(fault.element), ("faults", index, "element"))
        for name, service in self.spec.services.items():
            for index, site in enumerate(service.sites or ()):
                if site not in topology.site_ids:
                    problem = f'"{site}" is not a site. {suggest(site, topology.site_ids)}'
                    raise ScenarioError(problem, ("services", name, "sites", index))

    def not_an_element(self, id: str, named: bool = True) -> str:
        """The message for an id that names nothing, with the nearest id or, if `named`, outside name."""
        topology = self.topology
        known = [*topology.ids()[:20_000], *(list(self.names.exact)[:20_000] if named else ())]
        if named and (pods := self.names.find(id)) and topology.microservice(pods):
            return f'"{id}" is not an element, but any pod of {pods}. Name a slot, as in "{pods}-1".'
        for terminal in topology.terminals:
            if id.partition("/")[0] == terminal.id:
                return f'each train has its own "{terminal.id}". Name the train, as in "{terminal.id}-1".'
        return f'"{id}" is not an element. {suggest(id, known)}'


def _without_remotes(data: dict[str, Any]) -> dict[str, Any]:
    """A scenario's keys but for the systems that `live` calls, which nothing stored may make it call."""
    given = data.get("telemetry") if isinstance(data, dict) else None
    if not isinstance(given, dict):
        return data
    kept = {key: value for key, value in given.items() if key.lower() not in ("sources", "receivers")}
    if kept or not given:
        return data | {"telemetry": kept}
    return {key: value for key, value in data.items() if key != "telemetry"}
