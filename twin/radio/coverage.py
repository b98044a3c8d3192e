"""Radio coverage: for each route, the sites that cover it, and their order from best to worst."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from twin.radio.axis import Axis
from twin.radio.best_level import split_by_level
from twin.radio.best_server import DistanceSplit, Split, Stretches, along_path, find_stretches
from twin.radio.discs import Disc, covered
from twin.radio.equipment import Equipment
from twin.radio.placement import place_sites
from twin.radio.signal import Signal
from twin.radio.sites import Site
from twin.radio.spacing import fill_gaps
from twin.radio.tunnels import Extent, Tunnels, has_tunnels, merged
from twin.radio.warnings import radio_warnings
from twin.radio.zones import Piece, Zones
from twin.railway.routes import Projection
from twin.railway.survey import ListedSite, Survey
from twin.railway.track import Track
from twin.schema import Spec

Cells = dict[int, list[tuple[float, float]]]  # for each site, the stretches of one route that it covers


class RadioCoverage:
    """All that the engines know of the radio. `zones` has each route's zones, in order.

    An antenna's level falls with distance alone, so it too covers a disc, less the tunnels. Other sites cover
    what lies `along` the track. Only a scenario with `radio` has a `signal`.
    """

    def __init__(self, track: Track, discs: Sequence[Disc]) -> None:
        self._track, self._discs = track, discs
        self.sites = [Site(disc.id, disc.x, disc.y, disc.cu) for disc in discs]
        self.signal: Signal | None = None
        self.tunnels = Tunnels()
        self.warnings: list[str] = []
        self._along: dict[int, list[Extent]] = {}
        self._pieces = covered([section.shape for section in track.sections], discs)
        self._cover(track, self._pieces)

    @classmethod
    def of(cls, spec: Spec, survey: Survey, track: Track, projection: Projection | None) -> "RadioCoverage":
        """The coverage of a scenario's sites. Without any, one site covers a route of no length."""
        if spec.sites is None:
            return cls(track, [Disc("1", 0, 0, 1)])
        equipment = Equipment(spec)
        discs = place_sites(spec.sites, survey.sites, track.routes, projection, equipment.radius)
        coverage = cls(track, discs)
        if spec.sites.spacing and (added := fill_gaps(coverage.zones, discs, spec.sites.spacing)):
            coverage = cls(track, discs := [*discs, *added])
        if (
            spec.radio
            or has_tunnels(spec, survey.track)
            or any(disc.row and disc.row.cable for disc in discs)
        ):
            coverage._equip(equipment, spec, survey)
        coverage.warnings = list(radio_warnings(equipment, discs, coverage.signal))
        return coverage

    @cached_property
    def axis(self) -> Axis:
        return Axis(self._track)

    def stretches(self, route: str) -> Stretches:
        """The ranked sites along a route."""
        if route not in self._stretches:
            self._stretches[route] = along_path(self.zones.track.paths[route], self._of_section)
        return self._stretches[route]

    def cells(self, route: str) -> Cells:
        """What each site covers of a route, in metres along it."""
        if route not in self._cells:
            cells = self._cells[route] = {}
            for zone in self.zones[route]:
                for site in zone.sites:
                    own = cells.setdefault(site, [])
                    own.append((own.pop()[0] if own and own[-1][1] == zone.start else zone.start, zone.end))
        return self._cells[route]

    def with_cells(self, cells: Mapping[str, Cells]) -> "RadioCoverage":
        """The same sites, covering these stretches of each route instead."""
        other = copy.copy(self)
        routes = self.zones.track.routes
        pieces = [
            [
                (site, start, end)
                for site, own in cells[id].items()
                for ends in own
                if (start := max(min(ends), 0.0)) <= (end := min(max(ends), route.length))
            ]
            for id, route in routes.items()
        ]
        other._cover(Track(routes, shared=False), pieces)
        return other

    def in_tunnels(self) -> Iterator[tuple[str, float, float]]:
        """The track that is in a tunnel, each piece once: a route, and two places on it."""
        for low, high in self.tunnels.edges.reshape(-1, 2).tolist():
            (route, start), (_, end) = self.axis.place(low), self.axis.place(high)
            yield route, start, end

    def in_the_open(self, route: str, start: float, end: float) -> list[Extent]:
        """What is in no tunnel, of a stretch of a route."""
        if not len(self.tunnels.edges):
            return [(start, end)]
        found = []
        for low, high, first, last in self.axis.images(route, start, end, beside=False):
            for ends in self.tunnels.outside(low, high):
                one, other = np.interp(ends, (low, high), (first, last)).tolist()
                found.append((min(one, other), max(one, other)))
        return merged(found)

    def given(self, site: int) -> ListedSite | None:
        """A site's own row in the scenario's list or file, if it has one."""
        return self._discs[site].row

    def antenna_reach(self, site: int) -> float:
        """How far a new mast like this site would cover. It is 0 if the site has no antenna to copy."""
        return self._discs[site].radius

    def is_round(self, site: int) -> bool:
        """Whether a site covers a disc, and not a stretch of track, as by a cable or a table."""
        return site not in self._along

    def reach(self, site: int) -> float:
        """How far a site's signal goes, in metres, for drawing it and for spacing others like it."""
        if self.is_round(site):
            return self._discs[site].radius
        x, y = self.axis.xy(np.ravel(self._along[site]))
        return float(np.hypot(x - self.sites[site].x, y - self.sites[site].y).max(initial=0))

    def facts(self) -> list[Any]:
        """What a saved train's state depends on: each site's position and reach, in whole metres.

        Checkpoints store a hash of these, so a scenario of an earlier release must keep giving the same.
        """
        facts: list[Any] = [(round(disc.x), round(disc.y), round(disc.radius)) for disc in self._discs]
        if self.signal or self._along or len(self.tunnels.edges):
            for section in range(len(self._track.sections)):
                edges, ranks = self._of_section(section)
                facts.append(([round(edge) for edge in edges[1:-1]], ranks))
        return facts

    def _equip(self, equipment: Equipment, spec: Spec, survey: Survey) -> None:
        """Cuts the tunnels out of the discs, and adds what cables and tables cover."""
        axis = self.axis
        self.tunnels = Tunnels.of(axis, spec, survey.track)
        if radio := spec.radio:
            self.signal = equipment.signal(axis, self.tunnels, self._discs, survey.levels or ())
            for site, profiles in self.signal.profiles.items():
                self._along[site] = [ends for own in profiles for ends in own.above(radio.required)]
        else:
            for site, (route, cable) in equipment.cables(axis, self._discs).items():
                self._along[site] = merged(
                    [image[:2] for image in axis.images(route, cable.start, cable.end)]
                )
        origins = axis.origins.tolist()
        pieces = [
            [
                (site, low - origin, high - origin)
                for site, start, end in own
                if self.is_round(site)
                for low, high in self.tunnels.outside(origin + start, origin + end)
            ]
            for origin, own in zip(origins, self._pieces, strict=True)
        ]
        for site, intervals in self._along.items():
            for low, high in intervals:
                section = int(axis.sections(low))
                pieces[section].append((site, low - origins[section], high - origins[section]))
        self._cover(self._track, pieces)

    def _cover(self, track: Track, pieces: Sequence[Sequence[Piece]]) -> None:
        self.zones = Zones(track, pieces)
        self._ranked: dict[int, Stretches] = {}
        self._stretches: dict[str, Stretches] = {}
        self._cells: dict[str, Cells] = {}

    def _of_section(self, section: int) -> Stretches:
        if section not in self._ranked:
            edges, sets = (column.tolist() for column in self.zones.by_section[section])
            zones = zip(edges, edges[1:], (self.zones.sets[index] for index in sets), strict=False)
            shape, route, start, _ = self.zones.track.sections[section]
            split: Split = DistanceSplit(shape, self.sites)
            if self.signal:
                split = partial(split_by_level, self.signal, lambda at: self.axis.spots(route, start + at))
            self._ranked[section] = find_stretches(zones, split)
        return self._ranked[section]
