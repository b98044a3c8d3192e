"""A timetable on a clock: which trips run on each day, and when, in a time zone whose clocks may change."""

import heapq
import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import count
from typing import NamedTuple
from zoneinfo import ZoneInfo

from twin.errors import InputError
from twin.parsing import units
from twin.parsing.notes import counted
from twin.parsing.times import local_instant, local_time, parse_local_time, show_time
from twin.parsing.units import DAY, HOUR, MINUTE
from twin.railway.timetable import DayType, Timetable

Trip = tuple[int, int]  # the lap of the timetable in which it departs, and the index of the departure
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))?")
_YEARS = range(1970, 2201)


class Start(NamedTuple):
    """Where a clock's time 0 lies: `offset` seconds after local midnight, on `day` if the run has a date."""

    offset: float = 0.0
    day: date | None = None

    @classmethod
    def at(cls, instant: float, zone: ZoneInfo) -> "Start":
        day = local_time(instant, zone).date()
        return cls(instant - local_instant(day, zone), day)

    @classmethod
    def since_1970(cls, zone: ZoneInfo) -> "Start":
        """The start of a clock whose times are instants, and whose lap 0 is 1 January 1970."""
        return cls(-local_instant(date(1970, 1, 1), zone), date(1970, 1, 1))

    def instant(self, zone: ZoneInfo, usual_day: date = date(2026, 1, 1)) -> float:
        """The seconds since 1970, taking a start with no date to be on `usual_day`."""
        return local_instant(self.day or usual_day, zone) + self.offset

    def show(self, zone: ZoneInfo) -> str:
        """The local date and time or, with no date, the time of day."""
        if self.day:
            return show_time(self.instant(zone), zone)
        return show_time(self.offset % DAY, UTC, beside=0.0)


def parse_start(value: str | float | date, zone: ZoneInfo, flag: str = "--start") -> Start:
    """A time of day, a time since midnight, a date, or a date and time, which is local unless it has a zone.

    >>> parse_start("07:30", ZoneInfo("UTC")) == parse_start("7.5 h", ZoneInfo("UTC"))
    True
    >>> parse_start("2026-03-02T06:00Z", ZoneInfo("Europe/Paris"))
    Start(offset=25200.0, day=datetime.date(2026, 3, 2))
    """
    if match := _TIME_OF_DAY.fullmatch(str(value).strip()):
        return Start(int(match[1]) * HOUR + int(match[2]) * MINUTE + int(match[3] or 0))
    if not isinstance(value, date) and not re.search(r"\d:\d|\d{4}[-/.]\d+[-/.]|\d.*\W\d{4}$", str(value)):
        if (offset := units.seconds(value, flag)) > units.YEAR:
            raise InputError('is more than a year into the timetable. Give a time such as "08:00".', flag)
        return Start(offset)
    try:
        instant = parse_local_time(value if isinstance(value, date) else str(value), zone)
    except InputError as error:
        raise error.at(flag) from None
    if not 0 <= instant < (_YEARS.stop - _YEARS.start) * units.YEAR:
        raise InputError(f'"{value}" is out of range. Give a year from {_YEARS[0]} to {_YEARS[-1]}.', flag)
    return Start.at(instant, zone)


class TripWindow(NamedTuple):
    """A part of a trip, from `start` to `end` seconds after it departs."""

    opens: float  # since the zero of its service day
    departure: int
    start: float
    end: float


class Schedule:
    """A timetable on a clock whose time 0 is at `start`.

    A run with a date follows the feed's calendar and the changes of the clocks. One with no `start` at all
    begins at midnight, when a feed's night trains are under way, and a steady service's first train leaves.
    """

    def __init__(self, timetable: Timetable, zone: ZoneInfo, start: Start | None = None) -> None:
        self.timetable, self.zone = timetable, zone
        self.start = start or (Start() if timetable.feed else None)
        """None if the line is empty at time 0."""
        self.period = timetable.period
        self.shift, self._day = start or Start()
        self.calendar = timetable.calendar if self._day else None
        self.departures = self.calendar.departures if self.calendar else timetable.departures
        self._late = self.calendar.days_late if self.calendar else timetable.days_late
        by_clock = zone.key != "UTC" and DAY % self.period == 0
        self.regular = not (self._day and self.departures and (self.calendar or by_clock))
        """Whether every lap is alike, and begins one period after the last."""
        self._zeros: dict[int, float] = {}
        self._starts: dict[DayType, list[TripWindow]] = {}

    def departure(self, trip: Trip) -> float:
        lap, index = trip
        if self.regular:
            return lap * self.period - self.shift + self.departures[index].offset
        return self._zero(lap - self._days_late(index)) + self._since_zero(index)

    def since(self, time: float) -> Iterator[Trip]:
        """Every trip that departs at or after `time`, in order."""
        if self.departures:
            departing = self.in_order(self._departing, time, 0.0)
            yield from (trip for leaves, trip, _ in departing if trip and leaves >= time)

    def between(self, start: float, end: float) -> Iterator[Trip]:
        """The trips that depart from `start` to just before `end`, in order."""
        for leaves, trip, _ in self.in_order(self._departing, start, 0.0) if self.departures else ():
            if leaves >= end:
                return
            if trip and leaves >= start:
                yield trip

    def made_before(self, time: float) -> Counter[int]:
        """How often each departure is made from time 0 to just before `time`."""
        if not self.calendar:
            indexes = range(len(self.departures))
            return Counter({i: self._first_lap(i, time) - self._first_lap(i, 0.0) for i in indexes})
        made, whole_days = Counter[int](), Counter[DayType]()
        for lap in range(self._earliest(0.0, 0.0), math.ceil((time + self.shift) / DAY) + 2):
            zero, windows = self._zero(lap), self._departing(self._type(lap))
            if windows and zero >= 0 and zero + windows[-1].opens < time:
                whole_days[self._type(lap)] += 1
            else:
                made.update(window.departure for window in windows if 0 <= zero + window.opens < time)
        for type, days in whole_days.items():
            made.update(dict.fromkeys(self.running(type), days))
        return made

    def running(self, type: DayType) -> Sequence[int]:
        """The departures of one type of day."""
        usual = range(len(self.timetable.departures))
        return usual if type is None or not self.calendar else self.calendar.running(type)

    def window(self, index: int, start: float, end: float) -> TripWindow:
        return TripWindow(self._since_zero(index) + start, index, start, end)

    def in_order(
        self, windows_on: Callable[[DayType], list[TripWindow]], time: float, reach: float
    ) -> Iterator[tuple[float, Trip | None, TripWindow]]:
        """Each occurrence of some windows, in order and without end: when it opens, its trip and the window.

        Each lap's beginning comes too, with no trip, so that a caller never waits long for the next item.

        Args:
            windows_on: The sorted windows of a type of day.
            time: Windows that open well before this are left out.
            reach: How long before `time` a window may open and still be wanted.
        """
        pending: list[tuple[float, int, int, list[TripWindow]]] = []

        def queue(lap: int, position: int, windows: list[TripWindow]) -> None:
            if position < len(windows):
                _, index, start, _ = windows[position]
                opens = self.departure((lap + self._days_late(index), index)) + start
                heapq.heappush(pending, (opens, lap, position, windows))

        for lap in count(self._earliest(time, reach)):
            zero = self._zero(lap)
            while pending and pending[0][0] < zero:
                opens, day, position, windows = heapq.heappop(pending)
                index = windows[position].departure
                yield opens, (day + self._days_late(index), index), windows[position]
                queue(day, position + 1, windows)
            yield zero, None, TripWindow(0.0, -1, 0.0, 0.0)
            windows = windows_on(self._type(lap))
            queue(lap, bisect_left(windows, (time - reach - zero - 1e-3,)), windows)

    def doubts(self, duration: float) -> Iterator[str]:
        """A warning if a run of this length has days that the feed's calendar does not have."""
        laps = range(math.ceil((self.shift + duration) / DAY))
        if self.calendar and (days := sum(self._type(lap) is None for lap in laps)):
            first, last = map(date.fromordinal, (self.calendar.services.first, self.calendar.services.last))
            yield (
                f"The feed's calendar runs from {first} to {last}. "
                f"Its busiest day stands in for {counted(days, 'day')} of this run."
            )

    def _departing(self, type: DayType) -> list[TripWindow]:
        if type not in self._starts:
            self._starts[type] = sorted(self.window(index, 0.0, 0.0) for index in self.running(type))
        return self._starts[type]

    def _earliest(self, time: float, reach: float) -> int:
        """A lap before which none has a trip that departs within `reach` of `time`."""
        latest = self.calendar.most_days_late if self.calendar else self.timetable.most_days_late
        return math.floor((time + self.shift - reach) / self.period) - latest - 2

    def _first_lap(self, index: int, time: float) -> int:
        """The first lap in which a departure is at or after `time`."""
        lap = math.floor((time + self.shift - self.departures[index].offset) / self.period) - 1
        while self.departure((lap, index)) < time:
            lap += 1
        return lap

    def _days_late(self, index: int) -> int:
        return self._late[index] if self._late else 0

    def _since_zero(self, index: int) -> float:
        return self.departures[index].offset + self._days_late(index) * DAY

    def _type(self, lap: int) -> DayType:
        return self.calendar.type_of(self._day.toordinal() + lap) if self.calendar and self._day else None

    def _zero(self, lap: int) -> float:
        """The time from which a lap's departures count."""
        if self.regular or not self._day:
            return lap * self.period - self.shift
        if lap not in self._zeros:
            if len(self._zeros) > 10_000:
                self._zeros.clear()
            self._zeros[lap] = self._local_zero(self._day, lap) - self.shift
        return self._zeros[lap]

    def _local_zero(self, day: date, lap: int) -> float:
        midnight = local_instant(day, self.zone)
        if self._late:  # GTFS counts from 12 h before noon, which is not midnight when the clocks change
            return local_instant(day + timedelta(days=lap), self.zone, hour=12) - DAY / 2 - midnight
        # A steady service keeps to its times of day, so one interval gives way when the clocks change.
        first, now = (_offset(local_time(midnight + time, self.zone)) for time in (0, lap * self.period))
        return lap * self.period - (now - first) % self.period


def _offset(moment: datetime) -> float:
    return (moment.utcoffset() or timedelta()).total_seconds()
