"""What was read from the files that a scenario names, as plain data that can be stored with it.

Defaults are left out of what is stored and fingerprinted, so a new field needs one, and none may change.
"""

from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from twin.schema.railway import SiteSpec


class _Data(BaseModel):
    model_config = ConfigDict(frozen=True)


class Line(_Data):
    """The shape of one route, as (longitude, latitude) points.

    A place on it is a share of its length, from 0 at its first point to 1 at its last.
    """

    id: str
    points: list[tuple[float, float]]
    name: str | None = None
    """What people call the line that the route runs on. Several routes may share it."""
    tunnels: list[tuple[float, float]] = Field(default_factory=list)
    """Where each begins and ends, in order."""
    speeds: list[tuple[float, float, float]] = Field(default_factory=list)
    """Where each known line speed begins and ends, in order, and the speed in metres a second."""


class Station(_Data):
    """A named place beside the track. Those that no route passes are of no account."""

    name: str
    lon: float
    lat: float


class TimedTrip(_Data):
    """One trip of the day. It is at `shares[i]` of its route's length at `times[i]`.

    Times are seconds after the start of the service day, and never decrease. A stop is two entries
    with one share. Two entries with one time must have one share too.
    """

    name: str
    route: str
    times: list[float]
    shares: list[float]
    service: str | None = None
    """Which of the survey's `service_days` it runs on."""


class ServiceDays(_Data):
    """The days on which a GTFS service runs, as ordinals.

    Each of `weeks` is a first day, a last day and the weekdays between them, with Monday as 0.
    """

    weeks: list[tuple[int, int, tuple[int, ...]]] = Field(default_factory=list)
    added: list[int] = Field(default_factory=list)
    removed: list[int] = Field(default_factory=list)


class TrackSurvey(_Data):
    """The routes from a map or a GTFS feed, with the feed's trips on the chosen day."""

    lines: list[Line]
    stations: list[Station] = Field(default_factory=list)
    trips: list[TimedTrip] = Field(default_factory=list)
    other_trips: list[TimedTrip] = Field(default_factory=list)
    """Those of the feed's other days."""
    service_days: dict[str, ServiceDays] = Field(default_factory=dict)
    """The feed's calendar. It is empty if the scenario fixes the day."""
    trip_routes: dict[str, str] = Field(default_factory=dict)
    """From the `trip_id` of any day to its line, for real-time positions."""
    train_numbers: dict[str, str] = Field(default_factory=dict)
    """From a `trip_id` to what the public calls its train, where that differs. It need not be unique."""
    feed_routes: list[str] = Field(default_factory=list)
    """The `route_id`s of those trips."""
    date: str | None = None
    timezone: str = "UTC"
    warnings: list[str] = Field(default_factory=list)


class Cable(_Data):
    """A radiating cable from a file, in metres and dB. The fields are those of `CableSpec`."""

    start: float
    end: float
    route: str | None = None
    loss: float | None = None
    coupling: float | None = None


class SiteRow(_Data):
    """One site from a file, in metres and degrees. The fields are those of `SiteSpec`."""

    id: str | None = None
    at: float | None = None
    route: str | None = None
    lat: float | None = None
    lon: float | None = None
    radius: float | None = None
    cu: str | None = None
    line: str | None = None
    """What the file calls the line that `at` is measured along."""
    height: float | None = None
    eirp: float | None = None
    cable: Cable | None = None


ListedSite = SiteRow | SiteSpec


class LevelRows(_Data):
    """A site's levels in dBm, at rising places on a route. Its rows begin on this `line` of their file."""

    site: str
    route: str | None = None
    line: int
    places: list[float]
    levels: list[float]


class LevelReading(NamedTuple):
    """A row of a table of levels: `at` so many metres, or at a longitude and a latitude in `degrees`."""

    line: int
    site: str | None
    route: str | None
    at: float | None
    degrees: tuple[float, float] | None
    level: float | None


class Survey(_Data):
    """Everything that a scenario took from other files."""

    track: TrackSurvey | None = None
    sites: list[SiteRow] | None = None
    levels: list[LevelRows] | None = None
    curves: dict[str, list[tuple[float, float]]] = Field(default_factory=dict)
    """For each service whose rate is a file: (seconds, packets a second) points."""
    policy: dict[str, Any] | None = None
    """The content of the autoscaler's file."""
    links: dict[str, Any] | None = None
    """The content of the backhaul's file, as the data of a `LinkGraphSpec`."""
    notes: dict[str, list[str]] = Field(default_factory=dict)
    """What had to be assumed in reading each file, by the dotted key that names the file."""

    @property
    def warnings(self) -> list[str]:
        noted = (note for notes in self.notes.values() for note in notes)
        return [*noted, *(self.track.warnings if self.track else ())]
