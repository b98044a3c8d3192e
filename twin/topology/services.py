"""What the connection, and each service with needs of its own, asks of the network at each site."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from twin.outages import CONNECTION, Cause
from twin.schema import Spec
from twin.schema.services import ServiceSpec, SessionSpec
from twin.topology import Topology, service_chain

# What is down at one moment: function ids and `cut_off` marks, each with its root cause. One is never
# altered once published, so a train can be run against the past or the future as well as the present.
Condition = dict[str, Cause]
Ids = tuple[str, ...]


def cut_off(site: int) -> str:
    """The mark in a condition for a site whose backhaul reaches no gateway. It is no element's id."""
    return f"/backhaul/{site}"


def causes(down: Mapping[str, Cause], ids: Iterable[str]) -> set[str]:
    """The root causes of those of `ids` that are down."""
    return {part for id in ids if id in down for part in down[id]}


class SiteDependencies(NamedTuple):
    """What must work for each thing that a train does at one site."""

    carry: Ids
    signal: Ids  # includes `carry`
    core_user: Ids
    core_call: Ids  # what else of the core this kind of call needs
    core: Ids
    cus: Ids  # a handover between sites that differ in these involves the core


class ServiceProfile(NamedTuple):
    name: str
    sites: list[SiteDependencies]
    terminals: Ids
    gap: float | None  # how far behind the second train of a train-to-train call is
    session: SessionSpec | None = None
    shares: int | None = None  # the index of an earlier profile that differs only in its session


def view_names(spec: Spec) -> dict[str, str]:
    """For each service, the profile whose outages are its own. Services that need the same share one."""
    known: dict[Hashable, str] = {(connection_key(spec, None), None): CONNECTION}
    return {
        name: known.setdefault((connection_key(spec, service), service.session), name)
        for name, service in spec.services.items()
    }


def reaction_view(spec: Spec) -> str:
    """The profile whose outages make a train brake."""
    return view_names(spec)[spec.reaction.service] if spec.reaction and spec.reaction.service else CONNECTION


def service_profiles(spec: Spec, topology: Topology) -> list[ServiceProfile]:
    """The connection's profile first, then one for each distinct kind of service."""
    profiles: list[ServiceProfile] = []
    firsts: dict[Hashable, int] = {}
    for index, name in enumerate(dict.fromkeys([CONNECTION, *view_names(spec).values()])):
        service = spec.services.get(name)
        gap, session = (service.gap, service.session) if service else (None, None)
        if (first := firsts.setdefault(connection_key(spec, service), index)) < index:
            profiles.append(profiles[first]._replace(name=name, session=session, shares=first))
            continue
        sites = list(site_dependencies(spec, topology, service, range(len(topology.site_ids))))
        user = service_chain(spec, service).user
        terminals = tuple(terminal.id for terminal in topology.terminals if terminal.name in user)
        profiles.append(ServiceProfile(name, sites, terminals, gap, session))
    return profiles


def connection_key(spec: Spec, service: ServiceSpec | None) -> Hashable:
    """A key that is equal for services that are connected at the same times."""
    call, gap = (service.call, service.gap) if service else ("train-to-ground", None)
    return service_chain(spec, service), call, gap


def site_dependencies(
    spec: Spec, topology: Topology, service: ServiceSpec | None, sites: Iterable[int]
) -> Iterator[SiteDependencies]:
    """What a service, or else the connection, needs at each of these sites."""
    user, control = service_chain(spec, service)
    paged = service is not None and service.call == "ground-to-train"
    for site in sites:
        lists: list[list[str]] = [[], [], [], [], [], []]
        carry, signal, core_user, core_call, core, cus = lists
        for function in topology.serving[site]:
            id, name, role = function.id, function.name, function.role
            if name in user:
                (core_user if role == "core" else carry).append(id)
            elif name not in control:
                continue
            (core if role == "core" else signal).append(id)
            if role == "cu":
                cus.append(id)
            elif paged and role == "core" and name in control:
                core_call.append(id)
        if topology.paths:
            carry.append(cut_off(site))
            signal.append(cut_off(site))
        yield SiteDependencies(*map(tuple, lists))
