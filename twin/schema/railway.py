"""Scenario keys for the track, the sites and the trains."""

import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from twin import limits
from twin.errors import InputError
from twin.parsing.dates import parse_date
from twin.schema.base import (
    Acceleration,
    Chainage,
    Metres,
    Name,
    Period,
    Seconds,
    Section,
    Speed,
    lower_case,
    one_of,
)
from twin.schema.radio import CableSpec, Level, StretchSpec


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class TrackSpec(Section):
    """Where trains run."""

    length: Metres | None = None
    """Of one straight route, called `main`."""
    geojson: str | None = None
    """A map, in any format."""
    osm: str | None = None
    """A map, in any format."""
    file: str | None = None
    """A map, in any format."""
    crs: str | None = None
    """The grid of a map that states none, such as `EPSG:27700`."""
    gtfs: str | None = None
    """A feed, as a zip or a folder."""
    date: Annotated[datetime.date, BeforeValidator(parse_date)] | None = None
    """The feed's day that repeats; by default, the busiest."""
    routes: Annotated[list[str], BeforeValidator(_listed)] | None = Field(None, min_length=1)
    """The feed's routes or the map's lines, by id or name; by default, all on rails."""
    tunnels: Annotated[list[StretchSpec], BeforeValidator(_listed)] | None = None
    """A list, besides the map's. An empty list leaves those out too."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        one_of(self, "length", "geojson", "gtfs", "osm", "file")
        if self.date and not self.gtfs:
            raise InputError('"date" applies only to "gtfs". Remove it.')
        if self.routes and self.length is not None:
            raise InputError('"routes" applies only to a feed or a map. Remove it.')
        if self.crs and not (self.geojson or self.file):
            raise InputError('"crs" applies only to "file" and "geojson". Remove it.')
        return self


class SiteSpec(Section):
    """One site, placed along a route or on the map."""

    id: Name | None = None
    """By default, its number in the list."""
    at: Chainage | None = None
    """Its distance along a route, by default the longest."""
    route: str | None = None
    """Its distance along a route, by default the longest."""
    lat: float | None = Field(None, ge=-90, le=90)
    """Degrees, in place of `at`."""
    lon: float | None = Field(None, ge=-180, le=180)
    """Degrees, in place of `at`."""
    radius: Metres | None = None
    """Of its disc."""
    cu: Name | None = None
    """The CU that it belongs to: `west` gives `cu-up-west`."""
    height: Metres | None = None
    """Of its antenna."""
    eirp: Level | None = None
    """Of its antenna."""
    cable: CableSpec | None = None
    """Radiating cable, in place of an antenna."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise InputError('"lat" and "lon" go together. Give both.')
        one_of(self, "at", "lat")
        return self


class SitesSpec(Section):
    """Where the sites are. A bare list is short for `{list: [...]}`."""

    count: int | None = Field(None, ge=1, le=limits.SITES)
    """This many, evenly along the longest route."""
    start: Chainage | None = Field(None, alias="from")
    """Where those begin and end; by default, at the route's ends."""
    end: Chainage | None = Field(None, alias="to")
    """Where they begin and end; by default, its ends."""
    spacing: Metres | None = None
    """Evenly along every route, at most this far apart. Shared track is not doubled, and more sites
    fill any gap if the radius is over half the spacing."""
    file: str | None = None
    """A table or a map."""
    crs: str | None = None
    """Its grid, if it states none."""
    line: str | None = None
    """The one line to take from it."""
    listed: list[SiteSpec] | None = Field(None, alias="list", min_length=1, max_length=limits.SITES)
    """Sites, in order. `sites: [...]` is short for it."""
    radius: Metres | None = None
    """For every site that gives none of its own."""
    height: Metres | None = None
    """For every site that gives none of its own."""
    eirp: Level | None = None
    """For every site that gives none of its own."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"list": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.listed is None:
            one_of(self, "count", "spacing", "file")
        elif self.count or self.spacing or self.file:
            raise InputError('a list of sites stands alone. Remove "count", "spacing" and "file".')
        if self.count is None and (self.start is not None or self.end is not None):
            raise InputError('"from" and "to" apply only to "count". Remove them.')
        if not self.file and (self.crs or self.line):
            raise InputError('"crs" and "line" apply only to "file". Remove them.')
        return self


class LinkLossSpec(Section):
    """How a train slows down when it has lost its link."""

    service: Name | None = None
    """The service that is its link; by default, the connection."""
    after: Seconds
    """How long it runs on without the link: T_NVCONTACT in ETCS."""
    speed: Speed
    """What it then slows to."""
    braking: Acceleration | None = None
    """By default, changes of speed take no time."""
    acceleration: Acceleration | None = None
    """By default, changes of speed take no time."""


class TrainsSpec(Section):
    """When trains run. The word `timetable` is short for `{timetable: true}`."""

    speed: Speed | None = None
    """One train along each route at each interval, from midnight."""
    every: Period | None = None
    """One train along each route at each interval, from midnight."""
    timetable: bool = False
    """The trips of the GTFS feed."""
    on_link_loss: LinkLossSpec | None = None
    """How a train brakes."""

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"timetable": True} if lower_case(value) == "timetable" else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.timetable and (self.speed or self.every):
            raise InputError('a timetable sets the speeds and departures. Remove "speed" and "every".')
        if not self.timetable and not (self.speed and self.every):
            raise InputError('is incomplete. Give both "speed" and "every", or write "trains: timetable".')
        return self
