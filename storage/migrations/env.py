"""Runs migrations on the connection, and in the transaction, that `storage.database` hands over."""

from alembic import context

from storage.tables import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
