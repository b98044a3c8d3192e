"""One twin's stored rows, read in snapshots."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any, Self

from sqlalchemy import Connection

from storage import log, twins
from storage.database import Database
from storage.log import Origin
from storage.set_aside import Problem, read_problems
from storage.twins import Counts
from storage.urls import Address
from twin.errors import InputError
from twin.events import Event
from twin.history.versions import Version
from twin.kpis.period import Era, eras_of
from twin.scenario import Scenario


class Archive:
    """One twin's rows in a database. Its methods may be called from any thread, as each takes `lock`."""

    def __init__(self, db: Address, twin: str = "default", create: bool = False) -> None:
        twins.check_name(twin)
        self.twin, self.lock = twin, RLock()
        self.database = Database(db, create)
        self._connection: Connection | None = None
        self._scenarios: dict[str, Scenario] = {}  # by fingerprint
        try:
            with self.database.setting_up() if create else self.database.reading() as connection:
                self.id, self.identity = twins.find_twin(connection, twin, create)
        except BaseException:
            self.database.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A read transaction, in which every call sees the database as of one moment."""
        with self.lock:
            if self._connection:
                yield self._connection
            else:
                with self.database.reading() as connection, self._using(connection):
                    yield connection

    @contextmanager
    def _using(self, connection: Connection) -> Iterator[None]:
        outer, self._connection = self._connection, connection
        try:
            yield
        finally:
            self._connection = outer

    def counts(self) -> Counts:
        with self.snapshot() as connection:
            return twins.read_counts(connection, self.id)

    def period(self) -> tuple[float, float] | None:
        """The times of the earliest and the latest event."""
        counts = self.counts()
        return None if counts.earliest is None or counts.latest is None else (counts.earliest, counts.latest)

    def versions(self, start: float = -math.inf, end: float = math.inf) -> list[Version]:
        """The versions of the scenario that are in force at some time in a period."""
        with self.snapshot() as connection:
            return [
                Version(number, since, self._scenario(connection, number, mark))
                for number, since, until, mark in self._terms()
                if since <= end and (until > start or until == math.inf)
            ]

    def scenario_at(self, time: float | None = None) -> Scenario:
        """The scenario in force at a time; by default, the newest."""
        with self.snapshot() as connection:
            number, _, _, mark = [term for term in self._terms() if time is None or term[1] <= time][-1]
            return self._scenario(connection, number, mark)

    def reuse(self, scenario: Scenario) -> None:
        """Offers a scenario that is built already, so that a version equal to it is not built again."""
        self._scenarios[scenario.fingerprint] = scenario

    def eras(self, start: float, end: float) -> list[Era]:
        """Those of a period, and one that ends as it starts, since an outage may go on from that."""
        return eras_of([version[1:] for version in self.versions(start - 1e-6, end)])

    def changes_of_version(self) -> list[float]:
        return [term[1] for term in self._terms()[1:]]

    def events(
        self,
        start: float = -math.inf,
        end: float = math.inf,
        types: Collection[str] | None = None,
        subject: str | None = None,
    ) -> Iterator[Event]:
        """A period's events in order, both ends included. A subject is an element, train or service."""
        for page in self.pages(start, end, types, None if subject is None else [subject]):
            yield from page

    def pages(
        self,
        start: float,
        end: float,
        types: Collection[str] | None = None,
        subjects: Collection[str] | None = None,
    ) -> Iterator[list[Event]]:
        after = None
        while True:
            with self.snapshot() as connection:
                page, after = log.read_events(connection, self.id, start, end, types, subjects, after)
            if page:
                yield page
            if after is None:
                return

    def received(self, subject: str, time: float) -> float | None:
        """When an event with this subject and time was first received. None if it came from a file."""
        receipts = (origin.received for origin in self.origins(time, subject))
        return min((at for at in receipts if at is not None), default=None)

    def origins(self, time: float, subject: str | None = None) -> list[Origin]:
        """The events of one instant, and where each came from."""
        with self.snapshot() as connection:
            return log.origins(connection, self.id, time, subject)

    def problems(self) -> Iterator[Problem]:
        """The messages of which something was rejected or unmapped, in order of arrival."""
        after = 0
        while True:
            with self.snapshot() as connection:
                page = read_problems(connection, self.id, after)
            if not page:
                return
            yield from page
            after = page[-1].number

    def save_what_if(self, name: str, body: dict[str, Any]) -> None:
        with self.database.writing() as connection:
            twins.save_what_if(connection, self.id, name, body)

    def delete_what_if(self, name: str) -> bool:
        with self.database.writing() as connection:
            return twins.delete_what_if(connection, self.id, name)

    def what_ifs(self, name: str | None = None) -> list[tuple[str, float, Any]]:
        """The name, the time of saving and the body of each, oldest first."""
        with self.snapshot() as connection:
            return twins.read_what_ifs(connection, self.id, name)

    def what_if(self, name: str) -> dict[str, Any] | None:
        return next((body for _, _, body in self.what_ifs(name)), None)

    def _terms(self) -> list[tuple[int, float, float, str]]:
        """Each version's number, start, end and fingerprint. One that was replaced at once is left out."""
        with self.snapshot() as connection:
            listed = twins.list_versions(connection, self.id)
        if not listed:
            raise InputError(f'the twin "{self.twin}" has recorded nothing yet.', self.database.name)
        ends = [since for _, since, _ in listed[1:]] + [math.inf]
        terms = zip(listed, ends, strict=True)
        return [(number, since, until, mark) for (number, since, mark), until in terms if since < until]

    def _scenario(self, connection: Connection, number: int, fingerprint: str) -> Scenario:
        if fingerprint not in self._scenarios:
            self._scenarios[fingerprint] = twins.read_version(connection, self.id, number)
        return self._scenarios[fingerprint]
