"""Instants. Inside the twin they are seconds since 1970 in UTC, kept to the microsecond."""

from datetime import UTC, datetime, timedelta

from twin.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_time(value: str | datetime) -> float:
    """An instant that states its time zone."""
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(value.strip().upper())
    except ValueError:
        raise InputError(f'"{value}" is not a time. Write it as "2026-03-02T07:55:00Z".') from None
    if moment.tzinfo is None:
        stamp = moment.isoformat()
        raise InputError(f'"{value}" has no time zone. Write "{stamp}Z" for UTC, or "{stamp}+01:00".')
    return moment.timestamp()


def format_time(instant: float) -> str:
    """ISO 8601 in UTC, with a fraction only where there is one."""
    text = (_EPOCH + timedelta(microseconds=round(instant * 1e6))).isoformat().removesuffix("+00:00")
    return (text.rstrip("0") if "." in text else text) + "Z"
