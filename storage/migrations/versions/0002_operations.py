"""What a twin needs to run unattended: waiting events, operators' entries, told alerts and pruning."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_NOTABLE = sa.text(
    "type IN ('down', 'up', 'degraded', 'deleted', 'unknown', 'ended', 'listed', 'planned', 'cancelled', "
    "'withdrawn')"
)


def _key(name: str, type: type = sa.BigInteger) -> sa.Column:
    return sa.Column(name, type, primary_key=True, autoincrement=False)


def _required(type: type, *names: str) -> list[sa.Column]:
    return [sa.Column(name, type, nullable=False) for name in names]


def upgrade() -> None:
    for name in ("due", "stale", "pruned"):
        op.add_column("railtwin_twins", sa.Column(name, sa.BigInteger))
    for table, name in (("twins", "set_aside"), ("twins", "dropped"), ("problems", "size")):
        op.add_column(f"railtwin_{table}", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column(
        "railtwin_problems", sa.Column("used", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.execute(
        "UPDATE railtwin_problems SET used = TRUE WHERE (twin, message) IN (SELECT twin, message FROM "
        "railtwin_events WHERE (twin, message) IN (SELECT twin, message FROM railtwin_problems))"
    )
    op.execute(
        "UPDATE railtwin_problems SET size = 200 + length(rejected) + length(unmapped) + (SELECT "
        "length(payload) FROM railtwin_messages WHERE twin = railtwin_problems.twin AND number = message)"
    )
    op.execute(
        "UPDATE railtwin_twins SET set_aside = "
        "(SELECT coalesce(sum(size), 0) FROM railtwin_problems WHERE twin = railtwin_twins.id)"
    )
    op.create_index(
        "railtwin_notable_events",
        "railtwin_events",
        ["twin", "message"],
        sqlite_where=_NOTABLE,
        postgresql_where=_NOTABLE,
    )
    op.create_table(
        "railtwin_waiting",
        _key("twin", sa.Integer),
        _key("time"),
        _key("digest"),
        *_required(sa.BigInteger, "message"),
        *_required(sa.Text, "body"),
    )
    op.create_table(
        "railtwin_thinned",
        _key("twin", sa.Integer),
        _key("until"),
        *_required(sa.BigInteger, "since"),
        *_required(sa.LargeBinary, "times"),
    )
    op.create_table(
        "railtwin_amendments",
        sa.Column("number", sa.Integer, primary_key=True),
        *_required(sa.Integer, "twin"),
        *_required(sa.Boolean, "applied"),
        *_required(sa.Text, "body"),
    )
    op.create_index("railtwin_amendments_by_twin", "railtwin_amendments", ["twin", "applied"])
    op.create_table(
        "railtwin_alerts", _key("twin", sa.Integer), _key("id", sa.Text), *_required(sa.Text, "body")
    )
