"""The log: messages as they were received, and the distinct events in them."""

import math
import time
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, delete, func, select, tuple_

from storage.database import insert_rows
from storage.pruning import thinned_times
from storage.rows import LogEntry, Message, among, bound, digest, look_up, storable
from storage.set_aside import ProblemBatch
from storage.tables import WITHDRAWN, events, messages, waiting
from storage.twins import Counts, read_counts, write_counts
from twin.events import Event
from twin.history.spans import micros
from twin.parsing.times import format_time

__all__ = ["LogEntry", "Message"]

PAGE = 5000
_FIELDS = Event._fields[1:]
_KEYS = look_up(events.c.time, events.c.digest)
_WAITING_KEYS = look_up(waiting.c.time, waiting.c.digest)
_STANDS = events.c.type != WITHDRAWN


class Appended(NamedTuple):
    """The new events of a batch, how many were repeated or must wait, and the twin's counts after it."""

    events: list[Event]
    duplicates: int
    waiting: int
    counts: Counts


class Origin(NamedTuple):
    """A stored event, and where it came from: a topic, a file's line or an operator."""

    event: Event
    sender: str
    received: float | None
    """None if it came from a file."""


def append(connection: Connection, twin: int, entries: Sequence[LogEntry]) -> Appended:
    """Stores what is new. A message that only repeats others is left out.

    A live event that is dated after the wall clock waits in a table of its own, for `release`.
    """
    counts, now = read_counts(connection, twin, lock=True), micros(time.time())
    seen = _known(connection, twin, counts, entries)
    pruned = -math.inf if counts.pruned is None else counts.pruned
    thinned = _thinned(connection, twin, pruned, entries)
    problems = ProblemBatch(connection, twin, counts, entries)
    fresh: list[Event] = []
    event_rows: list[tuple[Any, ...]] = []
    waiting_rows: list[tuple[Any, ...]] = []
    message_rows: list[tuple[Any, ...]] = []
    duplicates = 0
    for entry in entries:
        number, used = entry.number or counts.messages + len(message_rows) + 1, False
        payload, topic, received, source = entry.message
        for event in entry.events:
            body = _body(event)
            at, key = micros(event.time), digest(body)
            if (at, key) in seen or (at in thinned and event.type == "position"):
                duplicates += 1
            elif event.time < pruned:
                entry.rejected[:] = dict.fromkeys([*entry.rejected, _too_old(pruned)])
            else:
                seen.add((at, key))
                used = True
                if at > now and received is not None:
                    waiting_rows.append((twin, at, key, number, body.decode()))
                else:
                    fresh.append(event)
                    event_rows.append((twin, at, key, event.type, subject_of(event), number, body.decode()))
        silent = not (entry.events or entry.rejected or entry.unmapped)
        if (problems.note(entry, number, used) or silent or used) and entry.number is None:
            when, live = (now, False) if received is None else (micros(received), True)
            message_rows.append((twin, number, when, live, storable(topic), storable(source), payload))
    insert_rows(connection, messages, message_rows)
    insert_rows(connection, events, event_rows)
    insert_rows(connection, waiting, waiting_rows)
    ends = [event.time for event in fresh] + [t for t in (counts.earliest, counts.latest) if t is not None]
    dues = [row[1] / 1e6 for row in waiting_rows] + ([] if counts.due is None else [counts.due])
    after = problems.write(counts)._replace(
        messages=counts.messages + len(message_rows),
        events=counts.events + len(fresh),
        earliest=min(ends, default=None),
        latest=max(ends, default=None),
        due=min(dues, default=None),
    )
    if after != counts or not entries:  # an empty batch tries whether the database can be written
        write_counts(connection, twin, after)
    return Appended(fresh, duplicates, len(waiting_rows), after)


def release(connection: Connection, twin: int) -> list[LogEntry]:
    """Takes out the waiting events whose time has come. Append them in the same transaction."""
    counts, own = read_counts(connection, twin, lock=True), waiting.c.twin == twin
    due = waiting.c.time <= micros(time.time())
    rows = connection.execute(select(waiting.c.time, waiting.c.message, waiting.c.body).where(own, due)).all()
    connection.execute(delete(waiting).where(own, due))
    following = connection.scalar(select(func.min(waiting.c.time)).where(own))
    write_counts(connection, twin, counts._replace(due=following and following / 1e6))
    return [LogEntry(Message(b""), [_event(at, body)], [], [], number) for at, number, body in rows]


def withdraw_events(connection: Connection, twin: int, bad: Sequence[Event]) -> Counts:
    """Marks events as withdrawn. Their rows stay, so that one that is sent again is a duplicate."""
    counts, own, gone = read_counts(connection, twin, lock=True), events.c.twin == twin, 0
    for event in bad:
        same = events.c.time == micros(event.time), events.c.digest == digest(_body(event))
        gone += connection.execute(events.update().where(own, _STANDS, *same).values(type=WITHDRAWN)).rowcount
    first, last = (
        connection.scalar(select(events.c.time).where(own, _STANDS).order_by(order).limit(1))
        for order in (events.c.time, events.c.time.desc())
    )
    counts = counts._replace(
        events=counts.events - gone,
        earliest=None if first is None else first / 1e6,
        latest=None if last is None else last / 1e6,
    )
    write_counts(connection, twin, counts)
    return counts


def read_events(
    connection: Connection,
    twin: int,
    start: float,
    end: float,
    types: Collection[str] | None = None,
    subjects: Collection[str] | None = None,
    after: tuple[int, int] | None = None,
    limit: int | None = None,
) -> tuple[list[Event], tuple[int, int] | None]:
    """One page of the events from `start` to `end`, both included, and the key to give for the next."""
    query, limit = select(events.c.time, events.c.digest, events.c.body), limit or PAGE
    query = query.where(
        events.c.twin == twin, events.c.time.between(after[0] if after else bound(start), bound(end))
    )
    if after:
        query = query.where(tuple_(events.c.time, events.c.digest) > after)
    query = query.where(_STANDS if types is None else events.c.type.in_(types))
    if subjects is not None:
        query = query.where(events.c.subject.in_([storable(subject) for subject in subjects]))
    rows = connection.execute(query.order_by(events.c.time, events.c.digest).limit(limit)).all()
    page = [_event(at, body) for at, _, body in rows]
    return page, (rows[-1][0], rows[-1][1]) if len(rows) == limit else None


def count_events(connection: Connection, twin: int, start: float, end: float) -> int:
    """The number of events from `start` to just before `end`, those that were thinned out included."""
    within = events.c.twin == twin, events.c.time >= bound(start), events.c.time < bound(end)
    kept = connection.execute(select(func.count()).where(*within, _STANDS)).scalar_one()
    return kept + len(thinned_times(connection, twin, start, end))


def last_time(connection: Connection, twin: int, before: float, subject: str | None = None) -> float | None:
    """The time of the last event before a time."""
    query = select(events.c.time).where(events.c.twin == twin, events.c.time < bound(before), _STANDS)
    query = query if subject is None else query.where(events.c.subject == storable(subject))
    found = connection.scalar(query.order_by(events.c.time.desc()).limit(1))
    return None if found is None else found / 1e6


def origins(connection: Connection, twin: int, at: float, subject: str | None = None) -> list[Origin]:
    """The events of one instant, each with the message that first brought it."""
    same = (messages.c.twin == events.c.twin) & (messages.c.number == events.c.message)
    query = select(events.c.body, messages.c.source, messages.c.topic, messages.c.live, messages.c.received)
    query = query.select_from(events.outerjoin(messages, same))
    query = query.where(events.c.twin == twin, events.c.time == micros(at), _STANDS)
    query = query if subject is None else query.where(events.c.subject == storable(subject))
    return [
        Origin(_event(micros(at), body), source or topic or "", received / 1e6 if live else None)
        for body, source, topic, live, received in connection.execute(query.order_by(events.c.digest))
    ]


def subject_of(event: Event) -> str:
    return event.work or event.element or event.train or event.service or ""


def _body(event: Event) -> bytes:
    return orjson.dumps({k: value for k, value in zip(_FIELDS, event[1:], strict=False) if value is not None})


def _event(at: int, body: str) -> Event:
    return Event(at / 1e6, **orjson.loads(body))


def _known(
    connection: Connection, twin: int, counts: Counts, entries: Sequence[LogEntry]
) -> set[tuple[int, int]]:
    """The keys of the stored and the waiting events that share an instant with these."""
    latest = -math.inf if counts.latest is None else counts.latest
    due = math.inf if counts.due is None else counts.due
    times = [event.time for entry in entries for event in entry.events]
    rows = [
        *among(connection, _KEYS, twin, {micros(time) for time in times if time <= latest}),
        *among(connection, _WAITING_KEYS, twin, {micros(time) for time in times if time >= due}),
    ]
    return {(at, key) for at, key in rows}


def _thinned(connection: Connection, twin: int, pruned: float, entries: Sequence[LogEntry]) -> set[int]:
    """The instants near these entries' old positions at which a position was thinned out."""
    old = (event for entry in entries for event in entry.events) if pruned > -math.inf else ()
    minutes = {event.time // 60 * 60 for event in old if event.time < pruned and event.type == "position"}
    return {at for minute in minutes for at in thinned_times(connection, twin, minute, minute + 60)}


def _too_old(pruned: float) -> str:
    return (
        f"an event is dated before {format_time(pruned)}, up to which the history is pruned and cannot be "
        "corrected. Check the sender's clock, or retain more."
    )
