"""One writer for each twin. The system frees the lock when its process ends, however it ends."""

import sqlite3
import time
from contextlib import suppress

from sqlalchemy import text
from sqlalchemy.exc import SQLAlchemyError

from storage.database import LOCKS, Database, is_busy

_PATIENCE = 1.0  # seconds for which a writer that has just been killed may still seem to be there
_WATCH_CLIENT = "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"


class Lease:
    """The writer's connection, and the lock that goes with it. `held` is false if another has the lock.

    In PostgreSQL the lock belongs to this connection, so no write can outlive it. SQLite locks only whole
    files, so each twin has an empty file beside the database to lock.
    """

    def __init__(self, database: Database, twin: int) -> None:
        self._file: sqlite3.Connection | None = None
        with database.guarded():
            self.connection = database.engine.connect()
            try:
                self.held = (
                    self._lock_file(f"{database.file}-lock{twin}") if database.file else self._lock(twin)
                )
            except BaseException:
                self.release()
                raise
        if not self.held:
            self.release()

    def release(self) -> None:
        with suppress(SQLAlchemyError):
            self.connection.invalidate()  # a pool would keep it open, and the lock with it
            self.connection.close()
        if self._file:
            self._file.close()

    def _lock_file(self, path: str) -> bool:
        self._file = sqlite3.connect(path, _PATIENCE, isolation_level=None, check_same_thread=False)
        try:
            self._file.execute("PRAGMA journal_mode = OFF")
            self._file.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if is_busy(error):
                return False
            raise
        return True

    def _lock(self, twin: int) -> bool:
        # The table's oid tells apart twins with one number in different schemas of a database.
        key = "(CAST(CAST('railtwin_twins' AS regclass) AS oid)::bigint << 24 | :twin) # :class"
        take = text(f"SELECT pg_try_advisory_lock({key})")
        deadline = time.monotonic() + _PATIENCE
        with self.connection.begin():
            self.connection.exec_driver_sql(_WATCH_CLIENT)
            while not self.connection.scalar(take, {"twin": twin, "class": LOCKS << 32}):
                if time.monotonic() > deadline:
                    return False
                time.sleep(0.05)
        return True
