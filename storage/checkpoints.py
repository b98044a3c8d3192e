"""What follows from the log: checkpoints, and the spans that had closed by each."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, literal, select, union_all

from storage.checkpoint_format import from_stored, to_stored
from storage.database import insert_rows
from storage.rows import bound
from storage.tables import checkpoints, spans
from storage.twins import pack, unpack
from twin.history.spans import Span, micros
from twin.kpis.period import PeriodSums
from twin.kpis.unheard import LOOKBACK

_SCALES = range(21)  # 8**20 microseconds is longer than the calendar


class CheckpointRow(NamedTuple):
    """A stored checkpoint: the count of `events` before `time`, and the KPI `sums` before `final`."""

    time: float
    events: int
    final: float
    sums: PeriodSums


def find_checkpoint(
    connection: Connection, twin: int, time: float, after: bool = False, by_final: bool = False
) -> CheckpointRow | None:
    """The last checkpoint at or before a time, or the first `after` it."""
    table = checkpoints.c
    keys = (table.final, table.time) if by_final else (table.time,)
    query = select(table.time, table.events, table.final, table.sums).where(table.twin == twin)
    if after:
        query = query.where(keys[0] > bound(time)).order_by(*keys)
    else:
        query = query.where(keys[0] <= bound(time)).order_by(*(key.desc() for key in keys))
    row = connection.execute(query.limit(1)).first()
    return CheckpointRow(row[0] / 1e6, row[1], row[2] / 1e6, Counter(json.loads(row[3]))) if row else None


def read_state(connection: Connection, twin: int, time: float) -> dict[str, Any]:
    query = select(checkpoints.c.state).where(checkpoints.c.twin == twin, checkpoints.c.time == micros(time))
    return from_stored(unpack(connection.execute(query).scalar_one()))


def add_checkpoint(
    connection: Connection, twin: int, checkpoint: CheckpointRow, state: dict[str, Any]
) -> None:
    time, events, final, sums = checkpoint
    row = {"twin": twin, "time": micros(time), "events": events, "final": micros(final)}
    connection.execute(
        insert(checkpoints), {**row, "sums": json.dumps(sums), "state": pack(to_stored(state))}
    )


def add_spans(connection: Connection, twin: int, checkpoint: float, closed: Iterable[Span]) -> None:
    rows = []
    for kind, subject, start, end, cause, *rest, _ in closed:
        since, until = micros(start), micros(end)
        scale = ((until - since).bit_length() + 2) // 3
        rows.append((twin, micros(checkpoint), scale, kind, subject, since, until, json.dumps(cause), *rest))
    insert_rows(connection, spans, rows)


def withdraw(connection: Connection, twin: int, time: float) -> None:
    """Deletes what an event at this time makes out of date."""
    connection.execute(
        delete(checkpoints).where(checkpoints.c.twin == twin, checkpoints.c.time > bound(time))
    )
    connection.execute(delete(spans).where(spans.c.twin == twin, spans.c.checkpoint > bound(time)))


def begin_draft(connection: Connection, twin: int, base: CheckpointRow | None) -> None:
    """Starts a second line of checkpoints after `base`, under `-twin`, with what its first one builds on."""
    withdraw(connection, -twin, -math.inf)
    if base:
        time, final = micros(base.time), micros(base.final - LOOKBACK)
        for table, *needed in (
            (checkpoints, checkpoints.c.time == time),
            (spans, spans.c.checkpoint.between(final, time), spans.c.until >= final),
        ):
            copy = select(literal(-twin), *list(table.c)[1:]).where(table.c.twin == twin, *needed)
            connection.execute(insert(table).from_select(list(table.c), copy))


def adopt_draft(connection: Connection, twin: int, since: float) -> None:
    """Puts the draft's checkpoints and spans in the place of the twin's own after `since`."""
    withdraw(connection, twin, since)
    for table, time in ((checkpoints, checkpoints.c.time), (spans, spans.c.checkpoint)):
        connection.execute(table.update().where(table.c.twin == -twin, time > bound(since)).values(twin=twin))
    withdraw(connection, -twin, -math.inf)


def count_in(connection: Connection, twin: int, time: float, events: int) -> None:
    """Adds late events that changed nothing else to the counts of the checkpoints after them."""
    later = checkpoints.update().where(checkpoints.c.twin == twin, checkpoints.c.time > bound(time))
    connection.execute(later.values(events=checkpoints.c.events + events))


_WANTED = select(*list(spans.c)[3:]).where(
    spans.c.twin == bindparam("twin"),
    spans.c.since <= bindparam("end"),
    spans.c.until >= bindparam("start"),
    spans.c.kind.in_(bindparam("kinds", expanding=True)),
)
# A span that touches a period begins less than its own length before it. So one range of the index for
# each scale of length finds them all, without a look at the rest of the history.
_BY_SCALE = union_all(
    *(_WANTED.where(spans.c.scale == scale, spans.c.since >= bindparam(f"from{scale}")) for scale in _SCALES)
)
_BY_SUBJECT = _WANTED.where(spans.c.subject == bindparam("subject"))


def read_spans(
    connection: Connection,
    twin: int,
    kinds: Collection[str],
    start: float,
    end: float,
    subject: str | None = None,
) -> list[Span]:
    """The stored spans that overlap or touch a period."""
    values: dict[str, Any] = {"twin": twin, "start": bound(start), "end": bound(end), "kinds": list(kinds)}
    if subject is None:
        rows = connection.execute(_BY_SCALE, values | {f"from{n}": values["start"] - 8**n for n in _SCALES})
    else:
        rows = connection.execute(_BY_SUBJECT, values | {"subject": subject.replace("\0", "")})
    return [
        Span(kind, name, since / 1e6, until / 1e6, () if cause == "[]" else tuple(json.loads(cause)), *rest)
        for kind, name, since, until, cause, *rest in rows
    ]
