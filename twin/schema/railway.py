"""Scenario keys for the track, the sites and the trains."""

import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from twin import limits
from twin.errors import InputError
from twin.parsing.dates import parse_date
from twin.schema.base import (
    Acceleration,
    Metres,
    Name,
    Period,
    Place,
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
    geojson: str | None = None
    osm: str | None = None
    file: str | None = None
    """A map in any format: KML, KMZ, Shapefile, GeoPackage, GeoJSON or OpenStreetMap."""
    crs: str | None = None
    """The grid of a map that states none, such as `EPSG:27700`."""
    gtfs: str | None = None
    date: Annotated[datetime.date, BeforeValidator(parse_date)] | None = None
    """The day of the GTFS feed that repeats; by default, the busiest, or the calendar in a dated run."""
    routes: Annotated[list[str], BeforeValidator(_listed)] | None = Field(None, min_length=1)
    """The GTFS routes, or the lines of a map, to take; by default, all on rails."""
    tunnels: Annotated[list[StretchSpec], BeforeValidator(_listed)] | None = None
    """Besides those of the map. An empty list leaves those out too."""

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
    at: Place | None = None
    route: str | None = None
    """The route that `at` is measured along; by default, the longest."""
    lat: float | None = Field(None, ge=-90, le=90)
    lon: float | None = Field(None, ge=-180, le=180)
    radius: Metres | None = None
    cu: Name | None = None
    height: Metres | None = None
    eirp: Level | None = None
    cable: CableSpec | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise InputError('"lat" and "lon" go together. Give both.')
        one_of(self, "at", "lat")
        return self


class SitesSpec(Section):
    """Where the sites are. A bare list is short for `{list: [...]}`."""

    count: int | None = Field(None, ge=1, le=limits.SITES)
    start: Place | None = Field(None, alias="from")
    end: Place | None = Field(None, alias="to")
    spacing: Metres | None = None
    file: str | None = None
    crs: str | None = None
    """The grid of a `file` that states none, such as `EPSG:27700`."""
    line: str | None = None
    """The one line of a `file` whose sites to take."""
    listed: list[SiteSpec] | None = Field(None, alias="list", min_length=1, max_length=limits.SITES)
    radius: Metres | None = None
    """For every site that gives none of its own."""
    height: Metres | None = None
    """Of the antenna over the ground, for every site that gives none of its own."""
    eirp: Level | None = None
    """The radiated power, for every site that gives none of its own."""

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
    """The service whose outages it follows, before survival time; by default, the connection's."""
    after: Seconds
    """How long it runs on without the link: T_NVCONTACT in ETCS."""
    speed: Speed
    braking: Acceleration | None = None
    """By default, it slows down at once."""
    acceleration: Acceleration | None = None
    """By default, it is back at its timetabled speed at once."""


class TrainsSpec(Section):
    """When trains run. The word `timetable` is short for `{timetable: true}`."""

    speed: Speed | None = None
    every: Period | None = None
    timetable: bool = False
    on_link_loss: LinkLossSpec | None = None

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
