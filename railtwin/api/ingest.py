"""`ingest`: records telemetry files in a history."""

import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from connectors.messages import read_messages, split_messages
from railtwin.display.ingest import IngestResult
from railtwin.history.intake import sender_of
from railtwin.history.recorder import Recorder
from railtwin.reports.saving import File
from railtwin.scenarios import ScenarioSource, load
from storage.log import LogEntry, Message
from storage.urls import Address
from twin.errors import InputError
from twin.parsing.paths import suggest_path
from twin.parsing.times import format_time


def ingest(
    source: ScenarioSource,
    files: File | Iterable[File],
    *,
    db: Address,
    twin: str = "default",
    progress: Callable[[float], object] | None = None,
) -> IngestResult:
    """Records telemetry files, in any order, as if they had arrived live.

    Args:
        source: The scenario, its file, or the name of a shipped example.
        files: One file or several, in any known format. "-" is standard input.
        db: The database: a URL, or the path of a SQLite file. It is made if need be.
        twin: The twin's name in the database.
        progress: Called with the fraction done.
    """
    scenario = load(source)
    names = [os.fspath(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    for name in names:
        if name != "-" and (Path(name).is_dir() or not os.access(name, os.R_OK)):
            problem = (
                "is a folder. Name the files in it."
                if Path(name).is_dir()
                else f"cannot be read. {suggest_path(name)}"
            )
            raise InputError(problem, name)
    with Recorder(scenario, db, twin) as recorder:
        loaded = recorder.load(_messages(names, progress))
        latest = recorder.counts().latest
        number, since, _ = recorder.versions(start=math.inf)[-1]
    counts = loaded._asdict()
    example, ancient = counts.pop("example"), counts.pop("ancient")
    result = IngestResult(
        **counts,
        time=None if latest is None else format_time(latest),
        version=number,
        version_since=format_time(since - 1e-6) if since > -math.inf else None,
        warnings=recorder.warnings
        + ([_reset_clock(ancient, scenario.spec.telemetry.earliest)] if ancient else []),
    )
    result.note_example(example)
    return result._in_zone(scenario.timezone)


def _reset_clock(entry: LogEntry, earliest: float) -> str:
    event = min(entry.misdated, key=lambda event: event.time)
    return (
        f"{sender_of(event, entry.message)} dated an event {format_time(event.time)}, before "
        f"{format_time(earliest)[:10]}. The record now begins that early, and no timetabled train runs in "
        'the silence after it. If the clock was wrong, use "railtwin amend withdraw", or give --from. '
        "If not, lower telemetry.earliest."
    )


def _messages(names: list[str], progress: Callable[[float], object] | None) -> Iterator[Message]:
    sizes = [0 if name == "-" else os.path.getsize(name) for name in names]
    for index, name in enumerate(names):
        found = split_messages(sys.stdin.buffer) if name == "-" else read_messages(name)
        label, read = "stdin" if name == "-" else Path(name).name, sum(sizes[:index])
        for count, (payload, line) in enumerate(found, 1):
            read += len(payload) + 1
            if progress and not count % 1000 and all(sizes):  # a pipe has no size
                progress(min(read / sum(sizes), 1.0))
            yield Message(payload, "", None, f"{label}:{line}")
