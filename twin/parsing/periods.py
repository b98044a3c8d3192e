"""Calendar months and days in a time zone, whose lengths vary."""

import calendar
import re
from datetime import date, timedelta, tzinfo

from twin.errors import InputError
from twin.parsing.dates import parse_date
from twin.parsing.numbers import plain
from twin.parsing.times import local_instant, local_time

_YEARS = range(1971, 2200)
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/.年 ]? ?(?P<month>\d\d?)月?", re.ASCII)
_YEAR_LAST = re.compile(r"(?P<month>\d\d?)[-/. ](?P<year>\d{4})", re.ASCII)
_MONTHS = re.compile(r"(?P<count>.*?) ?(?:months?|mo)", re.IGNORECASE)


def parse_month(value: object) -> date:
    """The first day of a month.

    >>> {parse_month(text) for text in ("2026-11", "11/2026", "Nov 2026")}
    {datetime.date(2026, 11, 1)}
    """
    text = f"{value:%Y-%m}" if isinstance(value, date) else plain(value)[:60]
    match = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)
    try:
        first = parse_date(f"{match['year']}-{match['month']}-1" if match else f"1 {text}")
    except InputError:
        first = None
    if first is None or first.year not in _YEARS:
        raise InputError(f'"{text}" is not a month. Write the year and the month, as in "2026-11".')
    return first


def count_of_months(value: object) -> int | None:
    """How many months a text such as "3 months" gives. It is None for any other unit."""
    if not isinstance(value, str) or not (match := _MONTHS.fullmatch(plain(value)[:60])):
        return None
    if not re.fullmatch(r"[1-9]\d{0,2}", match["count"], re.ASCII):
        raise InputError(f'"{value}" is not a whole number of months. Write "1 month", or days: "45 d".')
    return int(match["count"])


def add_months(instant: float, count: int, zone: tzinfo) -> float:
    """The same local time so many months later, on the last day of a month that is too short."""
    moment = local_time(instant, zone)
    year, month = divmod(12 * moment.year + moment.month - 1 + count, 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day).timestamp()


def month_period(first: date, zone: tzinfo) -> tuple[float, float]:
    """From the local midnight that begins a month to the one that ends it."""
    return local_instant(first, zone), local_instant((first + timedelta(days=31)).replace(day=1), zone)


def period_before(start: float, end: float, zone: tzinfo) -> tuple[float, float]:
    """The period that ends where this one starts, of as many months or local days, or else as long."""
    first, last = (local_time(time, zone).replace(tzinfo=None) for time in (start, end))
    months = 12 * (last.year - first.year) + last.month - first.month
    if months and add_months(end, -months, zone) == start:
        return add_months(start, -months, zone), start
    if first.time() == last.time() and first < last:
        return (first - (last - first)).replace(tzinfo=zone).timestamp(), start
    return 2 * start - end, start


def local_days(start: float, end: float, zone: tzinfo) -> dict[date, tuple[float, float]]:
    """Each local day of a period, with its part of the period. A day may have 23 or 25 hours."""
    days, day = {}, local_time(start, zone).date()
    while start < end:
        midnight = min(local_instant(day + timedelta(days=1), zone), end)
        days[day] = start, midnight
        start, day = midnight, day + timedelta(days=1)
    return days
