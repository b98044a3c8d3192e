"""Throw-away databases. Import the fixtures that a test file needs: `db` gives each kind in turn."""

import os
import secrets
from contextlib import contextmanager

import psycopg
import pytest

from tests.support.fixtures import unavailable

SERVER = os.environ.get("RAILTWIN_TEST_POSTGRES", "postgresql://127.0.0.1:5432/postgres")


def on_server(options):
    return f"{SERVER}{'&' if '?' in SERVER else '?'}{options}"


@contextmanager
def postgres_schema():
    """The URL of an empty schema, which is far quicker to make than a database."""
    name = f"railtwin_test_{secrets.token_hex(6)}"
    try:
        connection = psycopg.connect(SERVER, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        unavailable("there is no PostgreSQL server; start one, or set RAILTWIN_TEST_POSTGRES")
    with connection:
        connection.execute(f"CREATE SCHEMA {name}")
        try:
            yield on_server(f"options=-csearch_path%3D{name}&application_name={name}")
        finally:
            connection.execute(f"DROP SCHEMA {name} CASCADE")


@pytest.fixture
def postgres():
    with postgres_schema() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/twin.db"
    else:
        with postgres_schema() as url:
            yield url
