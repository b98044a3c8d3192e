"""Alembic migrations. `storage.database` runs them."""
