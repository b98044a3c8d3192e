"""What can be bought for a design: batteries, crews, links on another path, and one more of a facility."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from twin.design.space import DesignSettings
from twin.parsing.units import HOUR, show_duration, write_duration
from twin.scenario import Scenario
from twin.scenario.overrides import join_path

_LONGER = (2, 4)
_FIRST_BATTERY = 2 * HOUR
_LINKS = "backhaul.links"


class Purchase(NamedTuple):
    """One thing to buy, in words and as settings. It is `priced` if the scenario gives it a cost."""

    change: str
    settings: DesignSettings
    priced: bool
    link: dict[str, Any] | None = None
    """One to add to the list of links."""


Offer = list[Purchase]  # alternatives, the least first


def settings_of(design: Scenario, purchases: Iterable[Purchase]) -> DesignSettings:
    """The settings that buy all of these."""
    settings, links = DesignSettings(), []
    for purchase in purchases:
        settings |= purchase.settings
        links += [purchase.link] if purchase.link else []
    path, listed = _listed_links(design)
    return settings | {f"{path}.{index}": link for index, link in enumerate(links, len(listed))}


def batteries(design: Scenario, name: str) -> Offer:
    """Longer batteries in each instance of a function, or the first ones if they have a price."""
    spec = design.spec.functions.get(name)
    if not spec or not (spec.backup or spec.backup_cost):
        return []
    return [
        Purchase(
            f"{show_duration(time)} of battery in each {name}",
            {join_path("functions", name, "backup"): write_duration(time)},
            bool(spec.backup_cost),
        )
        for time in ((spec.backup or _FIRST_BATTERY) * factor for factor in _LONGER)
    ]


def crews(design: Scenario, name: str) -> Offer:
    crew, path = design.spec.crews[name], join_path("crews", name, "count")
    words = (f"One more {name} crew", f"Two more {name} crews")
    return [Purchase(text, {path: crew.count + more}, bool(crew.cost)) for more, text in enumerate(words, 1)]


def facility(design: Scenario, name: str) -> Offer:
    """One more instance of a facility, with one more of each facility that every instance houses.

    Whatever can use any of the instances can use the new one too.
    """
    functions = design.spec.functions
    if name not in functions or functions[name].role != "facility":
        return []
    old, grown, settings = functions[name].count or 1, [name], DesignSettings()
    for used in grown:
        settings[join_path("functions", used, "count")] = old + 1
        for user, spec in functions.items():
            if used not in spec.uses:
                continue
            needed, among = spec.uses[used]
            if spec.role == "facility" and among == 1:
                grown += [user] * ((spec.count or 1) == old and user not in grown)
            elif among == old:
                settings[join_path("functions", user, "uses", used)] = f"{needed} of {old + 1}"
    text = f"{'A second' if old == 1 else 'One more'} {name}"
    text += f", with its {' and '.join(grown[1:])}" * (len(grown) > 1)
    return [
        Purchase(text, settings, _priced(design, (part for own in grown for part in functions[own].needs)))
    ]


def spare_link(design: Scenario, id: str) -> Offer:
    """A second link beside a listed one. It has an id of its own, so what cuts the first need not cut it."""
    path, ends = design.topology.in_transport.get(id, (0, ()))
    if not _listed_links(design)[1] or path != 1 or len(ends) != 2:
        return []
    name = f"{id}-spare"
    while name in design.topology.functions:
        name += "-spare"
    parts = [need.name for need in design.topology.functions[id].needs[:1]]
    link = {"ends": list(ends), "id": name.removeprefix("link-")} | ({"part": parts[0]} if parts else {})
    text = f"A second link from {ends[0]} to {ends[1]}, on a path of its own"
    return [Purchase(text, {}, _priced(design, parts), link)]


def second_path(design: Scenario) -> Offer:
    """A copy of the whole backhaul."""
    backhaul, topology = design.spec.backhaul, design.topology
    if not backhaul or backhaul.paths > 1:
        return []
    parts = (need.name for id in topology.in_transport for need in topology.functions[id].needs)
    return [Purchase("A second backhaul path", {"backhaul.paths": 2}, _priced(design, parts))]


def _links(design: Scenario) -> Iterator[Offer]:
    if _listed_links(design)[1]:
        yield from (spare_link(design, id) for id in design.topology.in_transport)
    else:
        yield second_path(design)


class Kind(NamedTuple):
    """All the `offers` of one kind, and what a scenario `needs` in order to have any with a price."""

    offers: Callable[[Scenario], Iterable[Offer]]
    needs: str


KINDS = {
    "batteries": Kind(
        lambda design: (batteries(design, name) for name in design.spec.functions),
        'a function a "backup_cost"',
    ),
    "crews": Kind(lambda design: (crews(design, name) for name in design.spec.crews), 'a crew a "cost"'),
    "links": Kind(_links, 'the part of the backhaul\'s links a "cost"'),
    "facilities": Kind(
        lambda design: (facility(design, name) for name in design.spec.functions),
        'a part of a facility a "cost"',
    ),
}


def _priced(design: Scenario, parts: Iterable[str]) -> bool:
    return any(design.spec.parts[name].cost for name in parts if name in design.spec.parts)


def _listed_links(design: Scenario) -> tuple[str, list[Any]]:
    """Where the scenario lists its links, and the list, which is empty if it has none."""
    links = (design.document.data.get("backhaul") or {}).get("links")
    if isinstance(links, dict):
        return f"{_LINKS}.list", links.get("list") or []
    return _LINKS, links if isinstance(links, list) else []
