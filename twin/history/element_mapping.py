"""Which element of a changed design stands for an element of the recorded one."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

from twin.scenario import Scenario
from twin.scenario.repairs import part_behind
from twin.topology.elements import Function, Part, Provision, Source

Point = tuple[float, float]


class ElementMapping:
    """If sites move, a site's elements pass to the nearest new site, and a CU's go with its middle site."""

    def __init__(self, old: Scenario, new: Scenario) -> None:
        self.old, self.new = old, new
        self._places = [_carried(old, new, (site.x, site.y)) for site in old.railway.sites]
        self._new_places = [(site.x, site.y) for site in new.railway.sites]

    def counterpart(self, id: str) -> str | None:
        """None if the new design has nothing in its place."""
        old, new = self.old.topology, self.new.topology
        element = old.element(id)
        if element is None:
            found: str | None = id
        elif isinstance(element, Source | Provision):
            stem, _, name = id.rpartition("/")
            owner = (
                self._of(stem) if old.element(stem) else self.cluster(stem) if stem in old.clusters else None
            )
            found = f"{owner}/{name}" if owner else id
        elif isinstance(element, Part):
            owner = self.cluster(element.owner) if element.owner in old.clusters else self._of(element.owner)
            found = owner and owner + id.removeprefix(element.owner)
        else:
            found, only = self._of(id), part_behind(old, id)
            if found and only and not part_behind(new, found):  # the design has given it more parts
                return self.counterpart(only.id) or found
        return found if found and new.element(found) else None

    def cluster(self, id: str) -> str | None:
        """The new cluster that runs what this one ran."""
        functions = self.new.topology.functions
        counterparts = (self._of(function) for function in self.old.topology.clusters[id].functions)
        return next(
            (
                functions[counterpart].cluster
                for counterpart in counterparts
                if counterpart and functions[counterpart].cluster
            ),
            None,
        )

    @cached_property
    def sites_moved(self) -> bool:
        return len(self._places) != len(self._new_places) or any(
            math.dist(old, new) >= 1 for old, new in zip(self._places, self._new_places, strict=True)
        )

    def _of(self, id: str) -> str | None:
        """The counterpart of a function."""
        function, new = self.old.topology.element(id), self.new.topology
        assert isinstance(function, Function)
        if function.role == "terminal":
            return id if new.element(id) else None
        if function.role == "facility":  # where there was one, it is the first of several
            names = (
                (id, f"{function.name}-1", function.name)
                if id in (function.name, f"{function.name}-1")
                else (id,)
            )
            return next((name for name in names if name in new.functions), None)
        if not function.sites:
            return self._in_transport(function)
        same = new.functions.get(id)
        if same and same.sites == function.sites and not self.sites_moved:
            return id
        site = self._nearest(function.sites[(len(function.sites) - 1) // 2])
        relay = new.relay(site)
        own = [*new.serving[site], *([new.functions[relay]] if relay else [])]
        return next((other.id for other in own if other.name == function.name), None)

    def _in_transport(self, function: Function) -> str | None:
        old, new = self.old.topology, self.new.topology
        path, ends = old.in_transport[function.id]
        if len(ends) == 2:
            return self._link(function.id, path, ends)
        if ends[0] not in old.site_ids:
            return function.id if function.id in new.in_transport else None
        site = self._nearest(old.site_ids.index(ends[0]))
        relay = new.relay(site, path)
        serving = new.serving[site] if path == 1 else ()
        return relay or next((other.id for other in serving if other.name == function.name), None)

    def _link(self, id: str, path: int, ends: tuple[str, ...]) -> str | None:
        """The link between the same ends or else, if sites have moved, the one whose middle is nearest."""
        old, new = self.old.topology, self.new.topology
        links = {key: to for key, (on, to) in new.in_transport.items() if on == path and len(to) == 2}
        ids = dict(zip(old.site_ids, self._places, strict=True))
        if not self.sites_moved or not ids.keys() >= set(ends):
            named = {
                name: new.site_ids[self._nearest(old.site_ids.index(name))] for name in ends if name in ids
            }
            wanted = {named.get(name, name) for name in ends}
            # A link that the old design has beside this one is its spare, and does not stand for it.
            spares = {key for key, (_, to) in old.in_transport.items() if set(to) == set(ends) and key != id}
            same = [key for key, to in links.items() if set(to) == wanted and key not in spares]
            return id if id in same else next(iter(same), None)
        places = dict(zip(new.site_ids, self._new_places, strict=True))
        keys = [key for key, to in links.items() if places.keys() >= set(to)]
        middles = [_middle(places[end] for end in links[key]) for key in keys]
        preferred = keys.index(id) if id in keys else None
        return keys[_closest(_middle(ids[end] for end in ends), middles, preferred)] if keys else None

    def _nearest(self, site: int) -> int:
        ids, id = self.new.topology.site_ids, self.old.topology.site_ids[site]
        return _closest(self._places[site], self._new_places, ids.index(id) if id in ids else None)


def _closest(point: Point, among: Sequence[Point], preferred: int | None) -> int:
    """To the millimetre. Of equals, the preferred one and then the first."""
    return min(range(len(among)), key=lambda i: (round(math.dist(point, among[i]), 3), i != preferred))


def _middle(ends: Iterable[Point]) -> Point:
    (x0, y0), (x1, y1) = ends
    return (x0 + x1) / 2, (y0 + y1) / 2


def _carried(old: Scenario, new: Scenario, point: Point) -> Point:
    """A point of the old map on the new one."""
    before, after = old.railway.projection, new.railway.projection
    if not before or not after or (before.lon, before.lat) == (after.lon, after.lat):
        return point
    return after.to_metres(*before.to_degrees(*point))
