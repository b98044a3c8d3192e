"""The single changes that could plausibly have helped against some failures."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from twin.design.purchases import Offer, batteries, crews, facility, second_path, settings_of, spare_link
from twin.design.space import show_value, write_value
from twin.distributions import PeriodicMaintenance, rescaled
from twin.history.failures import cluster_of
from twin.parsing.units import show_duration, write_duration
from twin.scenario import Scenario
from twin.scenario.overrides import join_path
from twin.scenario.repairs import part_behind, repaired_as
from twin.topology.elements import FAILOVER_FAILED, Function, Part, Provision, Source

_WIDER = (1.25, 1.5, 2.0)
_STRONGER = (3, 6)  # dB
_HIGHER = 10.0  # metres
_STRUCK = 8  # of the elements that a hazard strikes, so many are looked at
_AWAY_FROM_SITES = ("core", "terminal", "facility")  # roles whose failures no change to sites can help
_QUICKEST = 1.0  # Kubernetes counts its timings in whole seconds


class Remedy(NamedTuple):
    """A change to try: its description, and the `--set` values that make it."""

    change: str
    set: tuple[str, ...]
    heals: bool = False
    """It acts through the orchestrator."""
    fallback: tuple[str, ...] = ()
    """What to set as well, if the change does not fit without it."""


def candidates(design: Scenario, causes: Iterable[str]) -> list[Remedy]:
    """The changes worth trying against `causes`, the ids that outages are blamed on."""
    found: list[Remedy] = []
    at_sites = False
    for id in _with_struck(design, causes):
        element = design.topology.element(id)
        function = (
            design.topology.element(element.owner) if isinstance(element, Part | Provision) else element
        )
        at_sites |= not isinstance(function, Function) or function.role not in _AWAY_FROM_SITES
        for offer in _offers(design, id, function if isinstance(function, Function) else None):
            found += _bought(design, offer)
        if (
            isinstance(function, Function)
            and isinstance(element, Provision)
            and element.kind == FAILOVER_FAILED
        ):
            setting = f"functions.{join_path(function.name)}.failover.succeeds=100 %"
            found.append(Remedy(f"A failover of {function.name} that always succeeds", (setting,)))
        part = part_behind(design.topology, id)
        if part and part.kind == "pod":
            found += _for_pod(design, part)
        elif part and isinstance(function, Function):
            found += [*_for_unit(design, part, function), *_for_repair(design, part)]
    found += [*_for_sites(design), *_for_backhaul(design)] if at_sites else []
    for key, text in (("detect", "Trains detect a lost site"), ("restore", "Sessions are restored")):
        if time := getattr(design.spec, key):
            found.append(
                Remedy(f"{text} in {show_duration(time / 2)}", (f"{key}={write_duration(time / 2)}",))
            )
    return list(dict.fromkeys(found))


def _with_struck(design: Scenario, causes: Iterable[str]) -> Iterator[str]:
    """The causes, with what a hazard or a common cause strikes in its place."""
    for id in causes:
        source = design.topology.element(id)
        yield from source.strikes[:_STRUCK] if isinstance(source, Source) else [id]


def _offers(design: Scenario, id: str, function: Function | None) -> Iterator[Offer]:
    """What could be bought against the failure of an element of a function."""
    for name, crew in design.spec.crews.items():
        if repaired_as(design.topology, id) in crew.repairs:
            yield crews(design, name)[:1]
    if function:
        users = (design.topology.functions[id].name for id in design.topology.users.get(function.id, ()))
        yield from (batteries(design, name) for name in dict.fromkeys([function.name, *users]))
        yield from (facility(design, function.name), spare_link(design, function.id))


def _bought(design: Scenario, offer: Offer) -> Iterator[Remedy]:
    for purchase in offer:
        settings = settings_of(design, [purchase]).items()
        yield Remedy(purchase.change, tuple(f"{path}={write_value(value)}" for path, value in settings))


def _for_unit(design: Scenario, part: Part, function: Function) -> Iterator[Remedy]:
    spec = design.spec.functions.get(function.name)
    if spec is None or part.type not in spec.needs:
        return
    path, kind = f"functions.{join_path(function.name)}", join_path(part.type)
    (need,) = (need for need in function.needs if need.name == part.type)
    label = function.id.removeprefix(function.name).removeprefix("-")
    several = sum(other.name == function.name for other in design.topology.functions.values()) > 1
    if several and (function.sites or function.role == "facility"):
        setting = f"{path}.needs_at.{join_path(label)}.{kind}={need.k} of {len(need.members) + 1}"
        yield Remedy(f"One more {part.type} in {function.id}", (setting,))
    needed, fitted = spec.needs[part.type]
    where = f"each {function.name}" if several or function.role == "terminal" else function.name
    yield Remedy(f"One more {part.type} in {where}", (f"{path}.needs.{kind}={needed} of {fitted + 1}",))


def _for_repair(design: Scenario, part: Part) -> Iterator[Remedy]:
    repair, path = (
        design.spec.parts[part.type or ""].repair_time,
        f"parts.{join_path(part.type or '')}.repair",
    )
    if isinstance(repair, PeriodicMaintenance):
        text = f"Periodic maintenance of each {part.type} every {show_duration(repair.every / 2)}"
        yield Remedy(text, (f"{path}={{every: {write_duration(repair.every / 2)}}}",))
    elif repair and repair.mean:
        text = f"Each {part.type} repaired in half the usual time"
        yield Remedy(text, (f"{path}={show_value(rescaled(repair, repair.mean / 2, write_duration))}",))


def _for_pod(design: Scenario, pod: Part) -> Iterator[Remedy]:
    function = design.topology.functions[pod.owner]
    (need,) = (need for need in function.needs if pod.id in need.members)
    name = design.topology.clusters[cluster_of(design.topology, pod.id) or ""].name
    cluster, path = design.spec.clusters[name], f"clusters.{join_path(name)}"
    node = f"{path}.nodes={cluster.nodes + 1}"
    replicas = join_path("functions", function.name, "microservices", need.name, "replicas")
    replicas += f"={len(need.members) + 1}"
    yield Remedy(f"One more {need.name} pod in each {function.name}", (replicas,), fallback=(node,))
    yield Remedy(f"One more node in each {name} cluster", (node,), heals=True)
    timings = {
        "probe": "Probes every {}",
        "eviction": "Eviction after {}",
        "node_grace": "Nodes noticed in {}",
    }
    for key, text in timings.items():
        if (time := getattr(cluster, key) or 0.0) > _QUICKEST:
            sooner = max(time / 5, _QUICKEST)
            change = f"{text.format(show_duration(sooner))} in {name}"
            yield Remedy(change, (f"{path}.{key}={write_duration(sooner)}",), heals=True)


def _for_sites(design: Scenario) -> Iterator[Remedy]:
    spec, sites = design.spec.sites, design.railway.sites
    if spec is None:
        return
    coverage, radio = design.railway.coverage, design.spec.radio
    if radio:
        for gain in _STRONGER:
            yield Remedy(
                f"Every site {gain} dB stronger", (f"radio.correction={radio.correction + gain:g} dB",)
            )
        if spec.height and any(
            coverage.is_round(site) and not getattr(coverage.given(site), "height", None)
            for site in range(len(sites))
        ):
            text = f"Antennas at {spec.height + _HIGHER:g} m in place of {spec.height:g} m"
            yield Remedy(text, (f"sites.height={spec.height + _HIGHER:g} m",))
    elif spec.listed or {spec.radius} == set(map(coverage.antenna_reach, range(len(sites)))) - {0}:
        for factor in _WIDER:
            own = [(index, site.radius) for index, site in enumerate(spec.listed or ()) if site.radius]
            at = "sites" if isinstance(design.document.data["sites"], list) else "sites.list"
            settings = [f"{at}.{index}.radius={_km(radius * factor)}" for index, radius in own]
            settings += [f"sites.radius={_km(spec.radius * factor)}"] if spec.radius else []
            yield Remedy(f"Cells {(factor - 1) * 100:.0f} % wider", tuple(settings))
    if tied_to_sites(design):
        return
    if spec.count and spec.count > 1:
        yield Remedy("A new site between each two", (f"sites.count={2 * spec.count - 1}",))
    elif spec.spacing:
        yield Remedy("Sites at half the spacing", (f"sites.spacing={_km(spec.spacing / 2)}",))


def tied_to_sites(design: Scenario) -> bool:
    """Whether it has links or a table of levels, which with other sites would go to the wrong ones."""
    links, radio = design.spec.backhaul and design.spec.backhaul.links, design.spec.radio
    return bool((links and (links.listed or links.file or links.graph)) or (radio and radio.levels))


def _for_backhaul(design: Scenario) -> Iterator[Remedy]:
    backhaul = design.spec.backhaul
    if backhaul and backhaul.gateways == "first" and not backhaul.links:
        yield Remedy("A ring in place of the chain", ("backhaul.gateways=ends",))
    if backhaul and isinstance(backhaul.gateways, int) and backhaul.gateways > 1:
        step = math.ceil(backhaul.gateways / 2)
        yield Remedy(f"A gateway in every {step} sites", (f"backhaul.gateways={{every: {step}}}",))
    yield from _bought(design, second_path(design))


def _km(metres: float) -> str:
    return f"{metres / 1000:.12g} km"
