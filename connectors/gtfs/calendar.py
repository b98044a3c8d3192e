"""Which services run on a day, and which day is the busiest."""

from collections import Counter
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from connectors.gtfs.calls import parse_whole
from connectors.gtfs.feed import Feed
from connectors.gtfs.trips import FeedTrip
from twin import limits
from twin.errors import InputError
from twin.parsing.dates import parse_date
from twin.parsing.notes import counted, note
from twin.railway.calendar import ServiceCalendar
from twin.railway.survey import ServiceDays

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Days(NamedTuple):
    """The day that repeats, the services that run on it, and the calendar that a dated run follows."""

    day: date
    running: frozenset[str]
    calendar: dict[str, ServiceDays]


def choose_day(feed: Feed, trips: Iterable[FeedTrip], wanted: date | None) -> Days:
    """The `wanted` day, which then repeats, or else the first busiest day, with the feed's calendar."""
    runs: Counter[str] = Counter()
    for trip in trips:
        runs[trip.service] += trip.runs
    services = _read_services(feed, runs)
    calendar = ServiceCalendar(services)
    day = wanted or _busiest(feed, services, runs)
    if not (running := calendar.on(day.toordinal())):
        busiest = _busiest(feed, services, runs)
        raise InputError(
            f"has no trips on {day}. It runs from {date.fromordinal(calendar.first)} to "
            f'{date.fromordinal(calendar.last)}; try its busiest day, "date: {busiest}".',
            str(feed.path),
        )
    if not wanted and runs.total() > limits.CALENDAR_TRIPS:
        note(
            f"The feed has more than {limits.CALENDAR_TRIPS:,} trips, so its calendar is not followed: "
            f'{day} repeats. Choose fewer "routes", or a "date".'
        )
        return Days(day, running, {})
    return Days(day, running, {} if wanted else services)


def _busiest(feed: Feed, services: dict[str, ServiceDays], runs: Counter[str]) -> date:
    # The weekly pattern changes only at these days, so every kind of day occurs within a week of one.
    changes = {day for s in services.values() for day in (*s.added, *s.removed)}
    changes |= {day for s in services.values() for week in s.weeks for day in week[:2]}
    days = np.unique(np.array(list(changes), dtype=np.int64)[:, None] + np.arange(8))
    position = {day: index for index, day in enumerate(days.tolist())}
    totals = np.zeros(len(days), dtype=np.int64)
    on_weekdays = lru_cache(None)(lambda weekdays: np.isin((days - 1) % 7, weekdays))
    for id, service in services.items():
        running = np.zeros(len(days), dtype=bool)
        for first, last, weekdays in service.weeks:
            span = slice(position[first], position[last] + 1)
            running[span] |= on_weekdays(weekdays)[span]
        running[[position[day] for day in service.added]] = True
        running[[position[day] for day in service.removed]] = False
        totals += runs[id] * running
    if not totals.any():
        raise InputError(
            "its trips run on no day. Check calendar.txt and calendar_dates.txt.", str(feed.path)
        )
    return date.fromordinal(int(days[totals.argmax()]))


def _read_services(feed: Feed, wanted: Counter[str]) -> dict[str, ServiceDays]:
    services = {id: ServiceDays() for id in sorted(wanted)}
    with feed.table("calendar", "service_id", "start_date", "end_date", *_WEEKDAYS, optional=True) as table:
        for count, row in enumerate(table.rows(["service id", "start date", "end date", *_WEEKDAYS], wanted)):
            try:
                _within_limit(count, limits.FEED_TRIPS)
                weekdays = tuple(day for day, cell in enumerate(row[3:]) if _flag(cell or "0", 1, 0))
                services[row[0]].weeks.append((_ordinal(row[1]), _ordinal(row[2]), weekdays))
            except InputError as error:
                raise table.error(error.problem) from None
    with feed.table("calendar_dates", "service_id", "date", "exception_type", optional=True) as table:
        rows = table.rows(["service id", "date", "exception type"], wanted)
        for count, (id, day, kind) in enumerate(rows):
            try:
                _within_limit(count, limits.FEED_CALLS)
                (services[id].added if _flag(kind, 1, 2) else services[id].removed).append(_ordinal(day))
            except InputError as error:
                raise table.error(error.problem) from None
    for service in services.values():  # neither the order of rows nor a repeated one means anything
        service.weeks[:] = sorted(set(service.weeks))
        service.added[:], service.removed[:] = sorted(set(service.added)), sorted(set(service.removed))
    if unknown := [
        id for id, service in services.items() if not (service.weeks or service.added or service.removed)
    ]:
        trips = counted(sum(wanted[id] for id in unknown), "trip")
        note(f'Left out {trips} of the feed whose service_id, such as "{min(unknown)}", is in no calendar.')
    return services


@lru_cache(maxsize=64)
def _flag(text: str, yes: int, no: int) -> bool:
    if (number := parse_whole(text)) not in (yes, no):
        raise InputError(
            f'"{text}" does not say whether the service runs. Write {yes} if so, or {no} if not.'
        )
    return number == yes


def _within_limit(count: int, limit: int) -> None:
    if count >= limit:
        raise InputError(f'has more than {limit:,} rows. Choose fewer "routes".')


@lru_cache(maxsize=4096)
def _ordinal(text: str) -> int:
    return parse_date(text.removesuffix(".0")).toordinal()
