"""Instants. Inside the twin they are seconds since 1970 in UTC, kept to the microsecond."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from twin.errors import InputError, suggest
from twin.parsing.dates import parse_date
from twin.parsing.numbers import plain

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EXAMPLE = 'Write it as "2026-03-02T07:55:00Z".'
# Only abbreviations with one meaning: IST, BST and CST each have several.
_ZONES = {"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_SPELLED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>.+?[\d日.])(?:T|_|,? )"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?P<half>[ap]m\b)? ?(?P<zone>.*)",
    re.ASCII | re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?(?: ?\(?[A-Z]{3,5}\)?|\[[\w/+-]+\])?")
_COUNT = re.compile(r"\d{9,19}(?:\.\d{1,9})?", re.ASCII)


def parse_time(value: str | float | datetime) -> float:
    """An instant that states its time zone, in ISO 8601 or any spelling that has only one reading.

    A count since 1970 is read by `parse_epoch`.

    >>> parse_time("2 Mar 2026 08:55 Europe/Paris") == parse_time("2026-03-02T07:55:00Z")
    True
    """
    if isinstance(value, int | float) or (isinstance(value, str) and is_count(value)):
        return parse_epoch(value)
    moment = _moment(value)
    if moment.tzinfo is None:
        stamp = moment.isoformat()
        raise InputError(f'"{value}" has no time zone. Write "{stamp}Z" for UTC, or "{stamp}+01:00".')
    return moment.timestamp()


def parse_local_time(value: str | date, zone: tzinfo) -> float:
    """An instant, which is in `zone` unless it states another. A date alone is its midnight.

    >>> parse_local_time("2026-03-02 08:55", ZoneInfo("Europe/Paris")) == parse_time("2026-03-02T07:55Z")
    True
    """
    if is_count(str(value)):
        return parse_epoch(str(value))
    if not isinstance(value, datetime) and ":" not in str(value) and not re.search(r"\dT\d", str(value)):
        return local_instant(parse_date(value), zone)
    moment = _moment(value if isinstance(value, datetime) else str(value))
    return (moment if moment.tzinfo else _in_zone(moment, zone, str(value))).timestamp()


def parse_zone(name: object) -> str:
    """The name of a time zone, as the IANA database spells it.

    >>> parse_zone("america/los angeles")
    'America/Los_Angeles'
    """
    text = plain(name)[:60].replace(" ", "_")
    try:
        if "/" in text and text.istitle():  # the usual spelling, which needs no search
            return ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        pass
    known = {zone.lower(): zone for zone in sorted(available_timezones() - {"localtime", "Factory"})}
    if text.lower() in known:
        return known[text.lower()]
    cities = [zone for key, zone in known.items() if key.endswith(f"/{text.lower()}")]
    hint = suggest(text, known.values()) if "/" in text else ""
    hint = (
        hint if hint.startswith("Did") else f'Name a region and city, as in "{[*cities, "Europe/Paris"][0]}".'
    )
    raise InputError(f'"{text}" is not a time zone. {hint}')


def local_instant(day: date, zone: tzinfo, hour: int = 0) -> float:
    """When the clocks of a zone reach an hour of a day."""
    return datetime.combine(day, time(hour), zone).timestamp()


def local_time(instant: float, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(microseconds=round(instant * 1e6))).astimezone(zone)


def show_time(instant: float | str, zone: tzinfo, beside: float | str | None = None) -> str:
    """An instant as people are shown it: in the railway's zone, and in a form that every flag takes back.

    Args:
        instant: Seconds since 1970, or the text of a result's JSON.
        zone: The railway's time zone.
        beside: A time that is shown in full nearby. The date and offset that it shares are left out.

    >>> show_time("2023-11-07T16:05:00Z", ZoneInfo("America/Los_Angeles"))
    '2023-11-07 08:05:00 -08:00'
    >>> show_time("2023-11-07T16:05:00.5Z", ZoneInfo("America/Los_Angeles"), beside="2023-11-07T16:00Z")
    '08:05:00.5'
    """

    def parts(moment: float | str) -> tuple[str, str, str]:
        text = local_time(parse_time(moment) if isinstance(moment, str) else moment, zone).isoformat()
        day, clock, offset = re.split("T|(?=[-+]..:..(?::..)?$)", text, maxsplit=2)
        return day, clock.rstrip("0") if "." in clock else clock, offset

    day, clock, offset = parts(instant)
    if beside is not None:
        usual_day, _, usual_offset = parts(beside)
        return f"{day} " * (day != usual_day) + clock[:12] + f" {offset}" * (offset != usual_offset)
    return f"{day}T{clock}Z" if str(zone) == "UTC" else f"{day} {clock} {offset}"


def is_count(text: str) -> bool:
    """Whether a text is too long a number to be anything but a count since 1970."""
    return ":" not in text and _COUNT.fullmatch(text.strip()) is not None


def show_zone(zone: tzinfo) -> str:
    """What to say of times that are shown with no offset."""
    return "UTC" if str(zone) == "UTC" else "local time"


def parse_epoch(value: str | float) -> float:
    """A count since 1970 of seconds, milliseconds, microseconds or nanoseconds.

    Its size gives the unit: from 1990 to 2200, the ranges of the four do not overlap.
    """
    count = value
    if isinstance(value, str) and _COUNT.fullmatch(text := value.strip()):
        count = float(text) if "." in text else int(text)
    if not isinstance(count, str):
        for unit in (1, 10**3, 10**6, 10**9):
            if 631_152_000 * unit <= count < 7_258_118_400 * unit:
                return (
                    int(count * 10**6 // unit) / 10**6 if isinstance(count, int) else round(count / unit, 6)
                )
    raise InputError(f'"{str(value)[:60]}" is not a count of time since 1970. Check the sender\'s clock.')


def format_time(instant: float) -> str:
    """ISO 8601 in UTC, with a fraction only where there is one."""
    text = (_EPOCH + timedelta(microseconds=round(instant * 1e6))).isoformat().removesuffix("+00:00")
    return (text.rstrip("0") if "." in text else text) + "Z"


def is_formatted_time(value: object) -> bool:
    """Whether a value is text as `format_time` writes it."""
    return isinstance(value, str) and bool(re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z", value))


def _moment(value: str | datetime) -> datetime:
    try:
        return value if isinstance(value, datetime) else datetime.fromisoformat(value)
    except ValueError:
        return _spelled(str(value))


def _in_zone(moment: datetime, zone: tzinfo, text: str) -> datetime:
    moment = moment.replace(tzinfo=zone)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise InputError(f'"{text}" falls in the hour when the clocks change. Give its offset: "+01:00".')
    return moment


def _spelled(value: str) -> datetime:
    text = " ".join(plain(value[:100]).split())
    try:
        if not (match := _SPELLED.fullmatch(text)):
            return datetime.fromisoformat(text.upper())
        hour = int(match["hour"])
        if match["half"]:
            hour = range(1, 13).index(hour) + 1
            hour = hour % 12 + 12 * (match["half"].lower() == "pm")
        micros = int((match["fraction"] or "")[:6].ljust(6, "0"))
        clock = time(hour, int(match["minute"]), int(match["second"] or 0), micros)
        moment = datetime.combine(parse_date(match["date"]), clock)
        if not match["zone"]:
            return moment
        moment = _in_zone(moment, _zone(match["zone"], text), text)
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError(f'"{text}" is not a time. {_EXAMPLE}') from None
    return moment


def _zone(name: str, text: str) -> tzinfo:
    if name.upper() in _ZONES:
        return timezone(timedelta(hours=_ZONES[name.upper()]))
    if offset := _OFFSET.fullmatch(name.upper()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    try:
        if re.fullmatch(r"[A-Z]\w+(/[A-Z][\w-]+){1,2}", name):
            return ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        pass
    raise InputError(
        f'"{text}" has an unknown or ambiguous time zone. Write "Z", "+01:00" or "Europe/Paris".'
    )
