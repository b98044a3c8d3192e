"""What goes into the log, and how its rows are keyed and looked up."""

import math
from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

from sqlalchemy import Column, Connection, Select, bindparam, select

from twin.events import Event
from twin.history.spans import micros

_FAR = 1 << 62
_KEYS_AT_ONCE = 5000


class Message(NamedTuple):
    """Telemetry in any format. `received` is the time of receipt, and is None for a recording."""

    payload: bytes
    topic: str = ""
    received: float | None = None
    source: str = ""
    """Where it came from, if not from a topic: a file and line, say."""


class LogEntry(NamedTuple):
    """A message with what was read from it. `number` is set if it is in the log already."""

    message: Message
    events: list[Event]
    rejected: list[str]
    unmapped: list[str]
    number: int | None = None
    misdated: Sequence[Event] = ()
    """The events, used or not, whose time shows that the sender's clock is wrong."""


def bound(time: float) -> int:
    """A time as the tables have it. It may be infinite."""
    return micros(time) if abs(time) < _FAR / 1e6 else int(math.copysign(_FAR, time))


def digest(data: bytes) -> int:
    return int.from_bytes(blake2b(data, digest_size=8).digest(), signed=True)


def storable(text: str) -> str:
    """Text that both databases can store: without NUL, or half of a surrogate pair."""
    return text if text.isprintable() else text.replace("\0", "\\0").encode(errors="replace").decode()


def look_up(key: Column[int], *columns: Column[Any]) -> Select[Any]:
    """A query for a twin's rows with any of a list of keys, to be run by `among`."""
    within = key.between(bindparam("low"), bindparam("high")), key.in_(bindparam("keys", expanding=True))
    return select(key, *columns).where(key.table.c.twin == bindparam("twin"), *within)


def among(connection: Connection, query: Select[Any], twin: int, keys: Iterable[int]) -> Iterator[Any]:
    """The rows that a query from `look_up` finds for these keys."""
    for part in in_parts(sorted(keys)):
        yield from connection.execute(query, {"twin": twin, "low": part[0], "high": part[-1], "keys": part})


def in_parts(keys: list[Any]) -> Iterator[list[Any]]:
    """Splits keys into lists that are short enough for one statement."""
    return (keys[start : start + _KEYS_AT_ONCE] for start in range(0, len(keys), _KEYS_AT_ONCE))
