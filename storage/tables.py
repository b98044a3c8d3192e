"""The tables. Times are whole microseconds since 1970 in UTC. A change here needs a migration."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    false,
    text,
)

REVISION = "0002"  # the newest migration
VERSION_TABLE = "railtwin_revision"
WITHDRAWN = "withdrawn"  # in place of the type of an event that an operator has withdrawn
NOTABLE = text(
    "type IN ('down', 'up', 'degraded', 'deleted', 'unknown', 'ended', 'listed', 'planned', 'cancelled', "
    "'withdrawn')"
)
"""The events whose messages are never pruned. SQLite uses their index only for this very text."""
metadata = MetaData()


def _twin(key: bool = True) -> Column[int]:
    return Column("twin", Integer, primary_key=key, nullable=False, autoincrement=False)


twins = Table(
    "railtwin_twins",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("identity", Text, nullable=False),
    Column("messages", BigInteger, nullable=False),
    Column("events", BigInteger, nullable=False),
    Column("rejected", BigInteger, nullable=False),
    Column("unmapped", BigInteger, nullable=False),
    Column("earliest", BigInteger),
    Column("latest", BigInteger),
    Column("due", BigInteger),
    Column("stale", BigInteger),
    Column("pruned", BigInteger),
    Column("set_aside", BigInteger, nullable=False, server_default="0"),
    Column("dropped", BigInteger, nullable=False, server_default="0"),
)

versions = Table(
    "railtwin_versions",
    metadata,
    _twin(),
    Column("number", Integer, primary_key=True, autoincrement=False),
    Column("since", BigInteger),  # null for one that holds from the beginning
    Column("fingerprint", Text, nullable=False),
    Column("scenario", LargeBinary, nullable=False),  # compressed JSON
)

messages = Table(
    "railtwin_messages",
    metadata,
    _twin(),
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("received", BigInteger, nullable=False),
    Column("live", Boolean, nullable=False),
    Column("topic", Text, nullable=False),
    Column("source", Text, nullable=False),
    Column("payload", LargeBinary, nullable=False),
)

# One key both keeps the events in order of time and tells duplicates.
events = Table(
    "railtwin_events",
    metadata,
    _twin(),
    Column("time", BigInteger, primary_key=True, autoincrement=False),
    Column("digest", BigInteger, primary_key=True, autoincrement=False),
    Column("type", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("message", BigInteger, nullable=False),
    Column("body", Text, nullable=False),  # JSON
    Index("railtwin_notable_events", "twin", "message", sqlite_where=NOTABLE, postgresql_where=NOTABLE),
    sqlite_with_rowid=False,
)

# Live events that are dated after the wall clock. Each moves to `events` when its time comes.
waiting = Table(
    "railtwin_waiting",
    metadata,
    _twin(),
    Column("time", BigInteger, primary_key=True, autoincrement=False),
    Column("digest", BigInteger, primary_key=True, autoincrement=False),
    Column("message", BigInteger, nullable=False),
    Column("body", Text, nullable=False),
)

# The times of the positions that pruning has deleted, so that every period keeps its count of events.
thinned = Table(
    "railtwin_thinned",
    metadata,
    _twin(),
    Column("until", BigInteger, primary_key=True, autoincrement=False),
    Column("since", BigInteger, nullable=False),
    Column("times", LargeBinary, nullable=False),  # compressed JSON: each less the one before
)

# Operators' entries. Any process may add one, and the twin's writer applies it.
amendments = Table(
    "railtwin_amendments",
    metadata,
    Column("number", Integer, primary_key=True),
    _twin(key=False),
    Column("applied", Boolean, nullable=False),
    Column("body", Text, nullable=False),  # JSON
    Index("railtwin_amendments_by_twin", "twin", "applied"),
)

# The alerts that were published and not yet cleared.
alerts = Table(
    "railtwin_alerts",
    metadata,
    _twin(),
    Column("id", Text, primary_key=True),
    Column("body", Text, nullable=False),  # JSON
)

# The messages of which something was rejected or unmapped, each payload once.
problems = Table(
    "railtwin_problems",
    metadata,
    _twin(),
    Column("digest", BigInteger, primary_key=True, autoincrement=False),
    Column("message", BigInteger, nullable=False),
    Column("rejected", Text, nullable=False),  # a JSON list of reasons
    Column("unmapped", Text, nullable=False),  # a JSON list of names
    Column("size", BigInteger, nullable=False, server_default="0"),  # the bytes that it takes
    Column("used", Boolean, nullable=False, server_default=false()),  # whether its message gave events
    Index("railtwin_problems_by_message", "twin", "message"),
)

what_ifs = Table(
    "railtwin_what_ifs",
    metadata,
    _twin(),
    Column("name", Text, primary_key=True),
    Column("saved", BigInteger, nullable=False),
    Column("body", Text, nullable=False),  # JSON
)

# Checkpoints and spans follow from the tables above. Deleted together, they are built again, unless the
# log is pruned. Those of a correction that is under way are held under the twin's id negated.
checkpoints = Table(
    "railtwin_checkpoints",
    metadata,
    _twin(),
    Column("time", BigInteger, primary_key=True, autoincrement=False),  # it holds the events before this
    Column("events", BigInteger, nullable=False),
    Column("final", BigInteger, nullable=False),
    Column("sums", Text, nullable=False),  # JSON: the KPI sums until `final`
    Column("state", LargeBinary, nullable=False),  # compressed JSON
    Index("railtwin_checkpoints_by_final", "twin", "final", "time"),
)

spans = Table(
    "railtwin_spans",
    metadata,
    _twin(key=False),
    Column("checkpoint", BigInteger, nullable=False),  # the first at which it was closed
    Column("scale", SmallInteger, nullable=False),  # it is shorter than 8 to this power
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("since", BigInteger, nullable=False),
    Column("until", BigInteger, nullable=False),
    Column("cause", Text, nullable=False),  # a JSON list of ids
    Column("view", Text, nullable=False),
    Column("route", Text, nullable=False),
    Column("start_place", Double),
    Column("end_place", Double),
    Index("railtwin_spans_by_checkpoint", "twin", "checkpoint"),
    Index("railtwin_spans_by_time", "twin", "scale", "since"),
    Index("railtwin_spans_by_subject", "twin", "subject", "since"),
)
