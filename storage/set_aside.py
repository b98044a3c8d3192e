"""The messages of which something was rejected or unmapped. They are kept within a budget of bytes."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from storage.database import insert_rows
from storage.rows import LogEntry, Message, among, digest, in_parts, look_up
from storage.tables import messages, problems
from storage.twins import Counts

BUDGET = 100_000_000  # bytes for each twin; beyond it the oldest are dropped
_OVERHEAD = 200  # bytes of rows and indexes for one message


class Problem(NamedTuple):
    """A stored message of which something was rejected or unmapped."""

    number: int
    message: Message
    stored: float
    rejected: list[str]
    unmapped: list[str]


class _Row(NamedTuple):
    message: int
    rejected: str
    unmapped: str
    size: int
    used: bool


_KNOWN = look_up(problems.c.digest, *(problems.c[name] for name in _Row._fields))


class ProblemBatch:
    """The changes that one batch of messages makes to the stored problems.

    There is one problem for each payload. Each reading of a payload replaces the last, and may clear it.
    """

    def __init__(
        self, connection: Connection, twin: int, counts: Counts, entries: Sequence[LogEntry]
    ) -> None:
        self.connection, self.twin = connection, twin
        self.before: dict[int, _Row] = {}
        if counts.rejected or counts.unmapped:
            rows = among(connection, _KNOWN, twin, {digest(entry.message.payload) for entry in entries})
            self.before = {key: _Row(*row) for key, *row in rows}
        self.after = dict(self.before)

    def note(self, entry: LogEntry, number: int, used: bool) -> bool:
        """Whether this is a new problem, whose message must be kept. It is `used` if it gave new events."""
        troubled = entry.rejected or entry.unmapped
        if not troubled and not self.after:
            return False
        known = self.after.pop(key := digest(entry.message.payload), None)
        if troubled:
            why = json.dumps(entry.rejected), json.dumps(entry.unmapped)
            size = _OVERHEAD + len(entry.message.payload) + len(entry.message.topic) + sum(map(len, why))
            first = known.message if known else number
            used = (used and first == number) or bool(known and known.used)
            self.after[key] = _Row(first, *why, size, used)
        return bool(troubled) and not known

    def write(self, counts: Counts) -> Counts:
        """Stores the changes, and returns the counts with them."""
        before, after = self.before, self.after
        for part in in_parts([key for key, row in before.items() if after.get(key) != row]):
            self.connection.execute(
                delete(problems).where(problems.c.twin == self.twin, problems.c.digest.in_(part))
            )
        rows = [(self.twin, key, *row) for key, row in after.items() if before.get(key) != row]
        insert_rows(self.connection, problems, rows)
        for sign, found in ((1, after.values()), (-1, before.values())):
            counts = counts._replace(
                rejected=counts.rejected + sign * sum(row.rejected != "[]" for row in found),
                unmapped=counts.unmapped + sign * sum(row.unmapped != "[]" for row in found),
                set_aside=counts.set_aside + sign * sum(row.size for row in found),
            )
        return self._drop_oldest(counts) if counts.set_aside > BUDGET else counts

    def _drop_oldest(self, counts: Counts) -> Counts:
        """Frees a hundredth of the budget. The messages stay counted, and one that gave events stays."""
        own, size, dropped = problems.c.twin == self.twin, counts.set_aside, counts.dropped
        oldest = select(problems.c.message, problems.c.size, problems.c.used).where(own)
        while size > 0.99 * BUDGET and (
            rows := self.connection.execute(oldest.order_by(problems.c.message).limit(1000)).all()
        ):
            unused = []
            for last, freed, used in rows:
                unused += [] if used else [last]
                size, dropped = size - freed, dropped + 1
                if size <= 0.99 * BUDGET:
                    break
            self.connection.execute(delete(problems).where(own, problems.c.message <= last))
            self.connection.execute(
                delete(messages).where(messages.c.twin == self.twin, messages.c.number.in_(unused))
            )
        return counts._replace(set_aside=size, dropped=dropped)


def read_problems(connection: Connection, twin: int, after: int = 0, limit: int = 200) -> list[Problem]:
    """The next messages of which something was rejected or unmapped, in order of arrival."""
    same = (messages.c.twin == problems.c.twin) & (messages.c.number == problems.c.message)
    query = select(messages, problems.c.rejected, problems.c.unmapped).select_from(
        problems.join(messages, same)
    )
    query = query.where(problems.c.twin == twin, problems.c.message > after).order_by(problems.c.message)
    return [
        Problem(
            row.number,
            Message(bytes(row.payload), row.topic, row.received / 1e6 if row.live else None, row.source),
            row.received / 1e6,
            json.loads(row.rejected),
            json.loads(row.unmapped),
        )
        for row in connection.execute(query.limit(limit))
    ]
