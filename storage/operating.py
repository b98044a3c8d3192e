"""Operators' amendments, and the alerts that have been published and not yet cleared."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from storage.database import insert_rows
from storage.rows import in_parts
from storage.tables import alerts, amendments


def add_amendment(connection: Connection, twin: int, body: dict[str, Any]) -> int:
    """Stores an operator's entry, for the twin's writer to apply. Returns its number."""
    row = {"twin": twin, "applied": False, "body": json.dumps(body)}
    return connection.execute(insert(amendments).values(row).returning(amendments.c.number)).scalar_one()


def read_amendments(connection: Connection, twin: int, applied: bool) -> dict[int, dict[str, Any]]:
    """The entries that have been applied, or those that have not, by number and oldest first."""
    query = select(amendments.c.number, amendments.c.body).order_by(amendments.c.number)
    rows = connection.execute(query.where(amendments.c.twin == twin, amendments.c.applied == applied))
    return {number: json.loads(body) for number, body in rows}


def mark_applied(connection: Connection, number: int) -> None:
    connection.execute(amendments.update().where(amendments.c.number == number).values(applied=True))


def read_alerts(connection: Connection, twin: int) -> list[str]:
    """The JSON of each stored alert."""
    return list(connection.scalars(select(alerts.c.body).where(alerts.c.twin == twin).order_by(alerts.c.id)))


def change_alerts(connection: Connection, twin: int, new: Mapping[str, str], gone: Collection[str]) -> None:
    """Stores the `new` alerts' JSON by id, and deletes those that are `gone`."""
    for part in in_parts([*new, *gone]):
        connection.execute(delete(alerts).where(alerts.c.twin == twin, alerts.c.id.in_(part)))
    insert_rows(connection, alerts, [(twin, id, body) for id, body in new.items()])
