"""Opens the record that a command names: a database or a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from railtwin.replays.files import FileRecord, find_incident, shipped_incidents
from railtwin.replays.records import Record, StoredRecord
from railtwin.reports.saving import check_target
from storage.urls import Address, parse_url, shown
from twin.errors import InputError

File = str | os.PathLike[str]


@contextmanager
def open_record(db: Address | None, file: File | None, twin: str) -> Iterator[Record]:
    """As of one moment, whatever is written meanwhile."""
    if db is not None and file is not None:
        raise InputError("names a record, and so does the file. Leave one of them out.", "--db")
    if file is not None:
        yield FileRecord(file)
    elif db is not None:
        with StoredRecord(db, twin) as record, record.snapshot():
            yield record
    else:
        shipped = ", ".join(shipped_incidents())
        raise InputError(f"Name a record: --db URL, an exported file, or a shipped incident ({shipped}).")


def record_flags(db: Address | None, file: File | None, twin: str) -> dict[str, object]:
    """The options that name this record, for a report."""
    return {"db": os.fspath(db), "twin": twin} if db is not None else {"argument": os.fspath(file or "")}


def check_export(export: File, db: Address | None, file: File | None) -> None:
    """Refuses a file that cannot be written, or that is the record itself."""
    check_target(export)
    source = find_incident(file) if file is not None else shown(parse_url(db)) if db is not None else ""
    if os.path.isfile(export) and os.path.isfile(source) and os.path.samefile(export, source):
        raise InputError("the record is read from this file. Choose another name.", os.fspath(export))
