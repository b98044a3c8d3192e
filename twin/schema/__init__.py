"""The keys of a scenario, validated, with quantities in base units."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from twin.distributions import PeriodicMaintenance
from twin.errors import InputError, ScenarioError, suggest
from twin.parsing.money import Cost, one_currency
from twin.parsing.times import parse_zone
from twin.parsing.yamltext import KeyPath
from twin.schema.backhaul import BackhaulSpec
from twin.schema.base import Name, Seconds, Section
from twin.schema.clusters import ClusterSpec
from twin.schema.dependence import CrewSpec, HazardSpec
from twin.schema.equipment import FaultSpec, FunctionSpec, PartSpec
from twin.schema.markov import MarkovSpec
from twin.schema.radio import HandoverSpec, RadioSpec
from twin.schema.railway import LinkLossSpec, SitesSpec, TrackSpec, TrainsSpec
from twin.schema.services import ServiceSpec
from twin.schema.telemetry import TelemetrySpec
from twin.schema.traffic import AutoscalerSpec


class Spec(Section):
    """A railtwin scenario."""

    name: str = "Unnamed scenario"
    """Text for reports. A description is not inherited."""
    description: str = ""
    """Text for reports. A description is not inherited."""
    warnings: list[str] = Field(default_factory=list)
    """Texts that are shown whenever the scenario is used."""
    timezone: Annotated[str, BeforeValidator(parse_zone)] | None = None
    """Such as `Europe/Paris`; by default, the feed's, or else UTC."""
    parts: dict[Name, PartSpec] = Field(default_factory=dict)
    """Kinds of thing that fail, by name."""
    functions: dict[Name, FunctionSpec] = Field(default_factory=dict)
    """Network functions, by name. Each works while all its needs are met."""
    clusters: dict[Name, ClusterSpec] = Field(default_factory=dict)
    """Kubernetes clusters, by name."""
    track: TrackSpec | None = None
    """Where trains run. Give one of `length`, `gtfs`, `file`, `osm` and `geojson`. With no track,
    there is one site and one user who never moves."""
    sites: SitesSpec | None = None
    """Give one of `count`, `spacing`, `file` and `list`. Their order decides their CUs, and their
    neighbours on a chained backhaul."""
    radio: RadioSpec | None = None
    """Signal levels. Without them, sites cover discs."""
    handover: HandoverSpec = HandoverSpec()
    """What each handover costs a train."""
    trains: TrainsSpec | None = None
    """Give `speed` and `every`, or write `trains: timetable`."""
    backhaul: BackhaulSpec | None = None
    """How sites reach the core. By default it never fails."""
    hazards: dict[Name, HazardSpec] = Field(default_factory=dict)
    """Storms, cut ducts and the like, by name."""
    crews: dict[Name, CrewSpec] = Field(default_factory=dict)
    """Repair crews, by name. Without them, every repair starts at once."""
    detect: Seconds = 0.0
    """How long a train takes to notice that it has lost its site."""
    reestablish: Seconds = 0.04
    """How long it then takes to attach to another."""
    restore: Seconds = 0.0
    """From a repair of the core's user plane until trains are connected."""
    services: dict[Name, ServiceSpec] = Field(default_factory=dict)
    """What trains use the network for, by name."""
    autoscaler: AutoscalerSpec = Field(default_factory=AutoscalerSpec)
    """When pods are added and removed."""
    faults: list[FaultSpec] = Field(default_factory=list)
    """A list of failures to inject."""
    telemetry: TelemetrySpec = Field(default_factory=TelemetrySpec)
    """How outside messages map onto the twin."""
    markov: MarkovSpec | None = None
    """A Markov chain, in place of a network."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_railway()
        for path, name in self._repaired_parts():
            self.check_repaired(name, path)
        for name, function in self.functions.items():
            _refer(function.cluster, self.clusters, "cluster", ("functions", name, "cluster"))
            for key, microservice in function.microservices.items():
                _refer(microservice.pod, self.parts, "part", ("functions", name, "microservices", key, "pod"))
        self._check_dependence()
        self._check_currency()
        user_plane = [
            name
            for name, function in self.functions.items()
            if function.plane != "control" and function.role != "facility"
        ]
        for name, service in self.services.items():
            for index, crossed in enumerate(service.via or ()):
                _refer(crossed, user_plane, "user-plane function", ("services", name, "via", index))
        if self.reaction:
            _refer(self.reaction.service, self.services, "service", ("trains", "on_link_loss", "service"))
        if self.backhaul:
            at_each_site = [
                name
                for name, function in self.functions.items()
                if function.role in ("ru", "du", "support") and not (function.count or function.serves)
            ]
            _refer(self.backhaul.relay, at_each_site, "function that each site has", ("backhaul", "relay"))
        return self

    @property
    def reaction(self) -> LinkLossSpec | None:
        """How trains slow down when they have lost their link, if they do."""
        return self.trains.on_link_loss if self.trains else None

    def costs(self) -> Iterator[tuple[KeyPath, Cost]]:
        """Each cost that is given, and where."""
        found: list[tuple[KeyPath, float]] = [(("parts", k, "cost"), v.cost) for k, v in self.parts.items()]
        for name, function in self.functions.items():
            found.append((("functions", name, "backup_cost"), function.backup_cost))
            if function.failover:
                found.append((("functions", name, "failover", "cost"), function.failover.cost))
        found += [(("crews", name, "cost"), crew.cost) for name, crew in self.crews.items()]
        return ((path, cost) for path, cost in found if isinstance(cost, Cost))

    @property
    def currency(self) -> str | None:
        """The currency of all the costs, if any of them names one."""
        return next((cost.currency for _, cost in self.costs() if cost.currency), None)

    def _check_currency(self) -> None:
        currency = self.currency
        for path, cost in self.costs():
            try:
                one_currency(currency, cost.currency)
            except InputError as error:
                raise ScenarioError(error.problem, path) from None

    def check_repaired(self, name: str, path: KeyPath) -> None:
        """Insists that `name`, as used at `path`, is a part that comes back after it fails."""
        _refer(name, self.parts, "part", path)
        if self.parts[name].lifetime and not self.parts[name].repair_time:
            raise ScenarioError('has no repair. Give "mttr" or "repair".', ("parts", name))

    def _check_railway(self) -> None:
        if self.markov and (self.functions or self.track):
            raise ScenarioError("a Markov chain stands alone. Give the network its own file.", ("markov",))
        if not self.markov and not self.functions:
            raise ScenarioError('there is no network here. Add "functions", or run "railtwin init".', ())
        if self.track and not self.sites:
            raise ScenarioError('has no sites. Add "sites: {spacing: 6 km, radius: 4 km}".', ("track",))
        if (sites := self.sites) and (sites.count or sites.spacing) and not (sites.radius or self.radio):
            other = ', or "radio" to use heights and powers' if sites.height or sites.eirp else ""
            raise ScenarioError(f'has no radius. Add one, such as "radius: 5 km"{other}.', ("sites",))
        for key in ("sites", "radio", "handover", "trains"):
            if getattr(self, key) not in (None, HandoverSpec()) and not self.track:
                raise ScenarioError('needs a track. Add one, such as "track: {length: 100 km}".', (key,))
        if self.trains and self.trains.timetable and not (self.track and self.track.gtfs):
            raise ScenarioError('a timetable comes from GTFS. Add "track: {gtfs: FILE}".', ("trains",))

    def _check_dependence(self) -> None:
        fixed = [name for name, function in self.functions.items() if function.role != "terminal"]
        pods = {item.pod for function in self.functions.values() for item in function.microservices.values()}
        for name, function in self.functions.items():
            for used in function.uses:
                _refer(used, fixed, "facility or other fixed function", ("functions", name, "uses", used))
        for name, part in self.parts.items():
            if part.common_cause and name in pods:
                problem = "pods are replaced, and have no repair to share. Strike them with a hazard instead."
                raise ScenarioError(problem, ("parts", name, "common_cause"))
        crew_of: dict[str, str] = {}
        for name, crew in self.crews.items():
            for index, kind in enumerate(crew.repairs):
                _refer(kind, self.parts, "part", path := ("crews", name, "repairs", index))
                repair = self.parts[kind].repair_time
                if repair is None or isinstance(repair, PeriodicMaintenance):
                    raise ScenarioError(f'"{kind}" has no repair time for a crew. Give it "mttr".', path)
                if crew_of.setdefault(kind, name) != name:
                    raise ScenarioError(f'"{crew_of[kind]}" repairs {kind} already. Keep it in one.', path)

    def _repaired_parts(self) -> Iterator[tuple[KeyPath, str]]:
        """Every use of a part but as a pod, which is replaced and not repaired."""
        for name, function in self.functions.items():
            yield from ((("functions", name, "needs", part), part) for part in function.needs)
        for name, cluster in self.clusters.items():
            for key in ("node", "orchestrator"):
                if part := getattr(cluster, key):
                    yield ("clusters", name, key), part
        if self.backhaul and self.backhaul.link:  # hubs and links are checked as the graph is built
            yield ("backhaul", "link"), self.backhaul.link


def _refer(name: str | None, known: Iterable[str], kind: str, path: KeyPath) -> None:
    if name is not None and name not in known:
        raise ScenarioError(f'"{name}" is not a {kind}. {suggest(name, known)}', path)
