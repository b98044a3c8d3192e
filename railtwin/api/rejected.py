"""`rejected`: the messages that a history could not use."""

from collections import Counter, deque

from railtwin.display.ingest import RejectedResult, SetAside
from railtwin.history.recorder import Recorder
from railtwin.scenarios import ScenarioSource, load
from storage.archive import Archive
from storage.set_aside import Problem
from storage.urls import Address
from twin.errors import InputError
from twin.parsing.times import format_time

_NAMES_KEPT, _NAMES_SHOWN = 100_000, 50


def rejected(
    db: Address, *, reread: ScenarioSource | None = None, limit: int = 20, twin: str = "default"
) -> RejectedResult:
    """The messages of which something was rejected or unmapped.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        reread: A scenario under which to read them all again first.
        limit: How many of the latest to list.
        twin: The twin's name in the database.
    """
    if limit < 0:
        raise InputError("cannot be negative.", "--limit")
    recovered = None
    with Archive(db, twin) as archive:
        if reread is not None:
            with Recorder(load(reread), db, twin) as recorder:
                recovered = recorder.reread().events
        names, latest = Counter[str](), deque[Problem](maxlen=limit)
        with archive.snapshot():
            for problem in archive.problems():
                names.update(name for name in problem.unmapped if name in names or len(names) < _NAMES_KEPT)
                latest.append(problem)
            counts, zone = archive.counts(), archive.scenario_at().timezone
    return RejectedResult(
        rejected=counts.rejected,
        unmapped=counts.unmapped,
        dropped=counts.dropped,
        recovered=recovered,
        names=dict(names.most_common(_NAMES_SHOWN)),
        messages=[
            SetAside(
                received=format_time(problem.stored),
                source=problem.message.source or problem.message.topic,
                rejected=problem.rejected,
                unmapped=problem.unmapped,
                excerpt=problem.message.payload[:500].decode(errors="replace"),
            )
            for problem in latest
        ],
    )._in_zone(zone)
