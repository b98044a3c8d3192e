"""A SQLite or PostgreSQL database: connections, transactions and migrations."""

import re
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import chain
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table, create_engine, event, inspect, text
from sqlalchemy.exc import DBAPIError

from storage.tables import REVISION, VERSION_TABLE
from storage.urls import Address, parse_url, shown
from twin.errors import InputError
from twin.parsing.paths import suggest_path

LOCKS = 0x7261696C  # the class of our advisory locks in PostgreSQL; lock 0 is for setting up
_PATIENCE = 30  # seconds to wait for another writer of a SQLite file
_ROWS = 25  # in one statement, which halves the time that SQLite takes for each

# A server that has vanished, or a writer that has, is given up on within half a minute.
_KEEPALIVE = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}
_NO_SUCH = re.compile(r'(database|role) (".*") does not exist')  # libpq gives no code on connecting


class StorageError(OSError):
    """The database is away, or its disk is full. Nothing is lost, and the call may be made again."""


class Database:
    """An open SQLite or PostgreSQL database, with its tables up to date."""

    def __init__(self, address: Address, create: bool = False) -> None:
        """Opens a history, and brings its tables up to date. Only `create` makes one where there is none."""
        self.url = parse_url(address)
        self.name = shown(self.url)
        self.file = Path(self.name).resolve() if self.url.drivername == "sqlite" else None
        if self.file:
            self._check_file(self.file, create)
            options: dict[str, Any] = {"timeout": _PATIENCE, "isolation_level": None}
            self.engine = create_engine(self.url.set(database=str(self.file)), connect_args=options)
            event.listen(self.engine, "connect", lambda raw, _: raw.execute("PRAGMA synchronous = FULL"))
        else:
            options = {"connect_timeout": 10, "tcp_user_timeout": 30_000, **_KEEPALIVE}
            options = {key: value for key, value in options.items() if key not in self.url.query}
            options["client_encoding"] = "utf8"  # or a SQL_ASCII database would answer in bytes
            self.engine = create_engine(self.url, connect_args=options, pool_pre_ping=True)
        try:
            self._prepare(create)
        except BaseException as error:
            self.close()
            if isinstance(error, StorageError) and (found := _NO_SUCH.search(str(error))):
                fix = "createdb" if found[1] == "database" else "createuser"
                problem = f"the server has no {found[1]} {found[2]}. Check --db, or make it with {fix}."
                raise InputError(problem, self.name) from None
            raise

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One snapshot, which no writer disturbs or waits for."""
        with self.guarded(), self.engine.connect() as connection:
            begin = "BEGIN" if self.file else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            connection.exec_driver_sql(begin)
            yield connection

    @contextmanager
    def writing(self, held: Connection | None = None) -> Iterator[Connection]:
        """One transaction, on a connection of its own or on one that is `held`."""
        with (
            self.guarded(),
            nullcontext(held) if held else self.engine.connect() as connection,
            connection.begin(),
        ):
            if self.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def setting_up(self) -> Iterator[Connection]:
        """A transaction that only one process at a time is in."""
        with self.writing() as connection:
            if not self.file:
                connection.execute(text("SELECT pg_advisory_xact_lock(:class, 0)"), {"class": LOCKS})
            yield connection

    def shrink(self) -> None:
        """Gives a SQLite file's free pages back to the disk, if they are over a quarter of it."""
        if self.file:
            with self.guarded(), self.engine.connect() as connection:
                free, pages = (connection.scalar(text(f"PRAGMA {n}_count")) for n in ("freelist", "page"))
                if 4 * free > pages:
                    connection.exec_driver_sql("VACUUM")
                    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turns the drivers' errors into one of ours, which shows no statement and no password."""
        try:
            yield
        except (DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            original = getattr(error, "orig", error)
            if getattr(original, "sqlite_errorname", "") == "SQLITE_NOTADB":
                raise InputError("is not a SQLite database. Check the path.", self.name) from None
            reason = str(original).strip().partition("\n")[0]
            raise StorageError(f"{self.name}: the database cannot be used: {reason}") from None

    def _check_file(self, file: Path, create: bool) -> None:
        if file.is_dir():
            raise InputError("is a folder. Name a file in it, such as twin.db.", self.name)
        if not create and not file.exists():
            raise InputError(f"holds no history. {suggest_path(file, _RECORD_ONE)}", self.name)
        if not file.parent.is_dir():
            raise InputError("is in a folder that does not exist. Make the folder first.", self.name)

    def _prepare(self, create: bool) -> None:
        with self.reading() as connection:
            revision = _revision(connection)
            encoding = "UTF8" if self.file else connection.scalar(text("SHOW server_encoding"))
        if create and encoding not in ("UTF8", "SQL_ASCII"):  # the second stores the bytes that it is given
            problem = (
                f"its encoding is {encoding}, which cannot hold every name. Make a database with "
                '"createdb --encoding UTF8 --template template0", and move any history there with pg_dump.'
            )
            raise InputError(problem, self.name)
        if revision is None and not create:
            raise InputError(f"holds no history. {_RECORD_ONE}", self.name)
        if revision and revision > REVISION:
            raise InputError("was written by a newer railtwin. Upgrade railtwin to open it.", self.name)
        if self.file and create:
            self._enable_wal()
        if revision != REVISION:
            from alembic import command, config

            with self.setting_up() as connection:
                settings = config.Config(attributes={"connection": connection})
                folder = str(Path(__file__).with_name("migrations"))
                settings.set_main_option("script_location", folder.replace("%", "%%"))
                command.upgrade(settings, "head")

    def _enable_wal(self) -> None:
        """Turns on SQLite's write-ahead log, so that readers can work beside a writer.

        SQLite does not wait by itself for the lock that this needs.
        """
        deadline = time.monotonic() + _PATIENCE
        with self.guarded(), self.engine.connect() as connection:
            while True:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                    return
                except DBAPIError as error:
                    if not is_busy(error.orig) or time.monotonic() > deadline:
                        raise
                    time.sleep(0.05)


_RECORD_ONE = 'Check --db, or record one with "railtwin ingest" or "railtwin live".'


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))


def is_busy(error: BaseException | None) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def insert_rows(connection: Connection, table: Table, rows: Sequence[tuple[Any, ...]]) -> None:
    """Inserts rows that have every column, by the driver's bulk path, which is several times as fast."""
    if not rows:
        return
    names = ", ".join(f'"{column.name}"' for column in table.c)
    target = f"{table.name} ({names})"
    if connection.dialect.name == "sqlite":
        marks, whole = f"({', '.join('?' * len(table.c))})", len(rows) - len(rows) % _ROWS
        joined = [tuple(chain.from_iterable(rows[at : at + _ROWS])) for at in range(0, whole, _ROWS)]
        for each, values in ((_ROWS, joined), (1, rows[whole:])):
            if values:
                connection.exec_driver_sql(f"INSERT INTO {target} VALUES {', '.join([marks] * each)}", values)
        return
    with connection.connection.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:  # type: ignore[attr-defined]
        for row in rows:
            copy.write_row(row)
