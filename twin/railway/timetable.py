"""When trains run, and where they are meanwhile."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from twin import limits
from twin.errors import ScenarioError
from twin.parsing.units import DAY, YEAR
from twin.railway.calendar import ServiceCalendar
from twin.railway.routes import Route
from twin.railway.survey import TimedTrip, TrackSurvey
from twin.schema.railway import TrainsSpec

DayType = frozenset[str] | None  # the services of a day; None for the day that repeats


class Movement(NamedTuple):
    """A run along a route: at `places[i]` metres, `times[i]` seconds after departing, and linear between."""

    route: str
    times: tuple[float, ...]
    places: tuple[float, ...]

    @property
    def duration(self) -> float:
        return self.times[-1]

    @property
    def distance(self) -> float:
        return sum(abs(end - start) for start, end in pairwise(self.places))


class Departure(NamedTuple):
    """A trip that leaves `offset` seconds into each period. Steady services have no `name`."""

    offset: float
    movement: Movement
    name: str | None = None


class FeedCalendar:
    """The trips of every day of a feed. `departures` begins with those of the day that repeats."""

    def __init__(self, survey: TrackSurvey, routes: Mapping[str, Route]) -> None:
        listed = [*_departures(survey.trips, routes), *_departures(survey.other_trips, routes)]
        self.departures = tuple(departure for departure, _ in listed)
        self.days_late = tuple(_days_late(trip) for _, trip in listed)
        self.most_days_late = max(self.days_late)
        self.services = ServiceCalendar(survey.service_days)
        self._of_service: dict[str | None, list[int]] = {}
        for index, (_, trip) in enumerate(listed):
            self._of_service.setdefault(trip.service, []).append(index)
        self._types: dict[int, DayType] = {}
        self._known: dict[DayType, DayType] = {}

    def type_of(self, day: int) -> DayType:
        """The services of a day, given as an ordinal. It is None for a date that the feed does not have."""
        if day not in self._types and self.services.first <= day <= self.services.last:
            services = self.services.on(day)
            self._types[day] = self._known.setdefault(services, services)
        return self._types.get(day)

    def running(self, services: frozenset[str]) -> list[int]:
        """The indexes of these services' departures."""
        return sorted(index for id in services for index in self._of_service.get(id, ()))


@dataclass(frozen=True)
class Timetable:
    """Departures in order of time, which repeat every `period` seconds from time 0."""

    period: float
    departures: tuple[Departure, ...]
    days_late: tuple[int, ...] = ()
    """For each of a feed's trips, the midnights between the start of its service day and its departure."""
    feed: tuple[TrackSurvey, Mapping[str, Route]] | None = field(default=None, compare=False, repr=False)

    @cached_property
    def calendar(self) -> FeedCalendar | None:
        """What a run with a date follows. It is None if one day repeats, whatever the date."""
        return FeedCalendar(*self.feed) if self.feed and self.feed[0].service_days else None

    @cached_property
    def most_days_late(self) -> int:
        return max(self.days_late, default=0)

    @property
    def trips_a_day(self) -> float:
        return len(self.departures) * DAY / self.period

    @property
    def trips_a_year(self) -> float:
        return len(self.departures) * YEAR / self.period

    @property
    def peak_trains(self) -> int:
        """The most trains that run at once."""
        always, steps = 0, []
        for offset, movement, _ in self.departures:
            laps, rest = divmod(movement.duration, self.period)
            end = offset + rest
            always += int(laps) + (end > self.period)
            steps += [(offset, 1), (end - self.period if end > self.period else end, -1)]
        return always + max(accumulate((step for _, step in sorted(steps)), initial=0))


def build_timetable(
    spec: TrainsSpec | None, routes: Mapping[str, Route], survey: TrackSurvey | None
) -> Timetable:
    """The scenario's trips: none, one on each route at a steady interval, or a repeating day of GTFS."""
    if spec is None:
        return Timetable(DAY, ())
    if spec.speed and spec.every:
        if math.ceil(DAY / spec.every) * len(routes) > limits.TRIPS_A_DAY:
            problem = f"gives more than {limits.TRIPS_A_DAY:,} trips a day. Run trains less often."
            raise ScenarioError(problem, ("trains", "every"))
        speeds = {line.id: line.speeds for line in survey.lines} if survey else {}
        runs = (_steady(route, spec.speed, speeds.get(id, [])) for id, route in routes.items())
        return Timetable(spec.every, tuple(Departure(0.0, movement) for movement in runs))
    assert survey
    listed = _departures(survey.trips, routes)
    late = tuple(_days_late(trip) for _, trip in listed)
    return Timetable(DAY, tuple(departure for departure, _ in listed), late, (survey, routes))


def _steady(route: Route, speed: float, line_speeds: list[tuple[float, float, float]]) -> Movement:
    """A run over the whole route at `speed`, or at the line speed where that is lower."""
    legs = [leg for start, end, most in line_speeds if most < speed for leg in ((start, speed), (end, most))]
    times, places = [0.0], [0.0]
    for share, pace in (*legs, (1.0, speed)):
        if (ahead := share * route.length - places[-1]) > 0:
            times.append(times[-1] + ahead / pace)
            places.append(share * route.length)
    return Movement(route.id, tuple(times), tuple(places))


def _departures(trips: Sequence[TimedTrip], routes: Mapping[str, Route]) -> list[tuple[Departure, TimedTrip]]:
    listed = []
    for trip in trips:
        start, length = trip.times[0], routes[trip.route].length
        times = tuple([time - start for time in trip.times])
        places = tuple([share * length for share in trip.shares])
        listed.append((Departure(start % DAY, Movement(trip.route, times, places), trip.name), trip))
    return sorted(listed, key=lambda pair: pair[0])


def _days_late(trip: TimedTrip) -> int:
    return int(trip.times[0] // DAY)
