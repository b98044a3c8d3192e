"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _key(name: str, type: type = sa.BigInteger) -> sa.Column:
    return sa.Column(name, type, primary_key=True, autoincrement=False)


def _required(type: type, *names: str) -> list[sa.Column]:
    return [sa.Column(name, type, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "railtwin_twins",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        *_required(sa.Text, "identity"),
        *_required(sa.BigInteger, "messages", "events", "rejected", "unmapped"),
        sa.Column("earliest", sa.BigInteger),
        sa.Column("latest", sa.BigInteger),
    )
    op.create_table(
        "railtwin_versions",
        _key("twin", sa.Integer),
        _key("number", sa.Integer),
        sa.Column("since", sa.BigInteger),
        *_required(sa.Text, "fingerprint"),
        *_required(sa.LargeBinary, "scenario"),
    )
    op.create_table(
        "railtwin_messages",
        _key("twin", sa.Integer),
        _key("number"),
        *_required(sa.BigInteger, "received"),
        *_required(sa.Boolean, "live"),
        *_required(sa.Text, "topic", "source"),
        *_required(sa.LargeBinary, "payload"),
    )
    op.create_table(
        "railtwin_events",
        _key("twin", sa.Integer),
        _key("time"),
        _key("digest"),
        *_required(sa.Text, "type", "subject"),
        *_required(sa.BigInteger, "message"),
        *_required(sa.Text, "body"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "railtwin_problems",
        _key("twin", sa.Integer),
        _key("digest"),
        *_required(sa.BigInteger, "message"),
        *_required(sa.Text, "rejected", "unmapped"),
    )
    op.create_index("railtwin_problems_by_message", "railtwin_problems", ["twin", "message"])
    op.create_table(
        "railtwin_what_ifs",
        _key("twin", sa.Integer),
        _key("name", sa.Text),
        *_required(sa.BigInteger, "saved"),
        *_required(sa.Text, "body"),
    )
    op.create_table(
        "railtwin_checkpoints",
        _key("twin", sa.Integer),
        _key("time"),
        *_required(sa.BigInteger, "events", "final"),
        *_required(sa.Text, "sums"),
        *_required(sa.LargeBinary, "state"),
    )
    op.create_index("railtwin_checkpoints_by_final", "railtwin_checkpoints", ["twin", "final", "time"])
    op.create_table(
        "railtwin_spans",
        *_required(sa.Integer, "twin"),
        *_required(sa.BigInteger, "checkpoint"),
        *_required(sa.SmallInteger, "scale"),
        *_required(sa.Text, "kind", "subject"),
        *_required(sa.BigInteger, "since", "until"),
        *_required(sa.Text, "cause", "view", "route"),
        sa.Column("start_place", sa.Double),
        sa.Column("end_place", sa.Double),
    )
    op.create_index("railtwin_spans_by_checkpoint", "railtwin_spans", ["twin", "checkpoint"])
    op.create_index("railtwin_spans_by_time", "railtwin_spans", ["twin", "scale", "since"])
    op.create_index("railtwin_spans_by_subject", "railtwin_spans", ["twin", "subject", "since"])
