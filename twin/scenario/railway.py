"""The railway of a scenario: its routes, sites, zones and timetable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import networkx as nx
import numpy as np

from twin.parsing.notes import counted
from twin.radio.coverage import RadioCoverage
from twin.radio.neighbours import find_neighbours
from twin.radio.sites import Site
from twin.radio.zones import Zone, Zones
from twin.railway.places import Place, Places
from twin.railway.routes import Projection, Route, project, stretch_of
from twin.railway.survey import Survey, TrackSurvey
from twin.railway.timetable import Timetable, build_timetable
from twin.railway.track import Track
from twin.schema import Spec

MAIN = "main"  # the id of the one route of a track that is given by its length
_TOLERABLE_STRETCH = 0.005


@dataclass(frozen=True)
class Railway:
    """`routes` are longest first. Only a track from a map has a `projection`.

    Without a track, the railway is `stationary`: one route of no length, one site, one zone, no trips,
    and one user who is always there.
    """

    track: Track
    coverage: RadioCoverage
    timetable: Timetable
    projection: Projection | None
    stationary: bool
    survey: TrackSurvey | None = field(default=None, repr=False)

    @property
    def routes(self) -> Mapping[str, Route]:
        return self.track.routes

    @property
    def sites(self) -> list[Site]:
        return self.coverage.sites

    @property
    def zones(self) -> Zones:
        return self.coverage.zones

    @cached_property
    def places(self) -> Places:
        """The lines, with their kilometres and stations."""
        if not self.survey or not self.projection:
            return Places(self.track, {}, [], nameless=True)
        names = {line.id: line.name for line in self.survey.lines if line.name}
        stations = [(s.name, *self.projection.to_metres(s.lon, s.lat)) for s in self.survey.stations]
        return Places(self.track, names, stations)

    @cached_property
    def neighbours(self) -> nx.Graph:
        """The indexes of the sites, joined where they follow each other along the track."""
        return find_neighbours(self.track, self.places, self.sites)

    def where(self, route: str, start: float | None, end: float | None = None) -> Place | None:
        """A place on a route, or a stretch of it, as people know it; None if there is no such route."""
        if self.stationary or route not in self.routes or start is None:
            return None
        return self.places.where(route, start, end)

    def where_sites(self, sites: Sequence[int]) -> Place | None:
        """The place of a site, or the stretch of several; None unless they stand on one line."""
        if self.stationary or len({self._site_places[site][0] for site in sites}) != 1:
            return None
        along = [self._site_places[site][1] for site in sites]
        return self.places.on_line(
            self._site_places[sites[0]][0], min(along), max(along) if len(along) > 1 else None
        )

    @cached_property
    def _site_places(self) -> list[tuple[int, float]]:
        runs, alongs = self.places.nearest([(site.x, site.y) for site in self.sites])
        return [
            (self.places.runs[run][0], self.places.runs[run][1] + along)
            for run, along in zip(runs, alongs, strict=True)
        ]

    def train_number(self, train: str) -> str:
        """What the public calls a train: its number in the feed, or else its name here."""
        numbers = self.survey.train_numbers if self.survey else {}
        trip, _, start = train.rpartition(" ")  # a trip that repeats has its time of departure too
        return numbers.get(train) or (f"{numbers[trip]} {start}" if trip in numbers else train)

    @cached_property
    def route_length(self) -> float:
        """The lengths of all routes together, in which shared track counts for each."""
        return sum(route.length for route in self.routes.values())

    @cached_property
    def gaps(self) -> list[Zone]:
        return self.zones.gaps()

    @cached_property
    def touching(self) -> list[Zone]:
        """The zones that begin where two cells only touch, so that no site covers both sides."""
        return self.zones.touching()

    @property
    def idle_sites(self) -> list[Site]:
        """The sites that cover no track."""
        used = {site for sites in self.zones.sets for site in sites}
        return [site for index, site in enumerate(self.sites) if index not in used]

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but is probably not what was meant."""
        points = np.concatenate([section.shape.points for section in self.track.sections])
        stretch = stretch_of(points) if self.projection else 0
        found = list(self.coverage.warnings)
        if stretch > _TOLERABLE_STRETCH:
            found.append(
                f"The track is so wide from east to west that lengths at its edges are {stretch:.1%} "
                "too long, and cells there too small. Split it, or look for a stray point."
            )
        if touching := self.touching:
            first = self.places.where(touching[0].route, touching[0].start).text
            found.append(
                f"Cells only touch in {counted(len(touching), 'place')}, such as {first}. A train cannot "
                "hand over there, and loses its link. Make the cells overlap."
            )
        return found


def build_railway(spec: Spec, survey: Survey) -> Railway:
    projection = None
    if survey.track:
        projection, routes = project(survey.track.lines)
    else:
        routes = {MAIN: Route(MAIN, [(0, 0), ((spec.track and spec.track.length) or 0, 0)])}
    track = Track(routes)
    coverage = RadioCoverage.of(spec, survey, track, projection)
    timetable = build_timetable(spec.trains, routes, survey.track)
    return Railway(track, coverage, timetable, projection, spec.track is None, survey.track)
