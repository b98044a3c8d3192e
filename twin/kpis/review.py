"""The figures of a service-level report: a period's parts, its worst, and what was not seen of it."""

from twin.kpis.observed import Kpis
from twin.kpis.parts import PartFigures
from twin.railway.places import Place
from twin.results import Data


class LinePart(PartFigures):
    line: str


class DayPart(PartFigures):
    day: str
    """The local date."""


class TrainPart(PartFigures):
    train: str
    train_number: str


class CausePart(PartFigures):
    """The outages of the incidents with one root cause, over the whole period's running."""

    cause: list[str]


class IncidentPart(CausePart):
    """What one incident cost in the period."""

    id: str
    start: str
    end: str | None
    """Null while it goes on."""
    place: Place | None
    """Where the first train was cut off."""
    train_numbers: list[str]


class PlacePart(PartFigures):
    """The downtime between two stations, or on 5 km of a line with none, over the whole period's running."""

    place: Place


class Totals(Data):
    """What a report adds to the figures of a period."""

    month: str | None
    """As "2026-11", if the period is a calendar month."""
    incidents: int
    """Those that cost downtime in the period."""
    near_misses: int
    delay_min: float | None
    """Time lost against the timetable while cut off. It is null where trains do not report."""
    timetabled_s: float
    """The running time that the timetable has in the period, or in all of its month."""
    unrecorded_s: float
    """The part of that outside the record, or missing on the `silent_days`."""
    silent_days: list[str]
    """The local dates on which under a tenth of the timetable's running was seen."""


class EarlierPeriod(Totals, Kpis):
    """The period that a report compares with."""


class Review(Totals):
    """What a service-level report adds. Each list has the worst first."""

    previous: EarlierPeriod | None
    """The month, or the equally long period, before. It is null if the record has nothing of it."""
    worst_incidents: list[IncidentPart]
    worst_places: list[PlacePart]
    worst_trains: list[TrainPart]
