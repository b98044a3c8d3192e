"""`incidents`: what went wrong, when and why."""

import os

from agents.replay.incident_search import choose, groups_in
from agents.replay.incident_summary import describe
from agents.replay.record import GivenTime, asked_period, covered
from railtwin.display.incidents import IncidentsResult
from railtwin.history.exporting import export_record
from railtwin.history.file_record import FileRecord
from railtwin.history.opening import check_export, open_record, record_flags
from railtwin.reports.saving import File
from storage.urls import Address
from twin.outages import CONNECTION, ROUTINE
from twin.parsing.times import format_time


def incidents(
    db: Address | None = None,
    *,
    file: File | None = None,
    incident: str | None = None,
    start: GivenTime = None,
    end: GivenTime = None,
    export: File | None = None,
    twin: str = "default",
) -> IncidentsResult:
    """The incidents of a period; by default, of the whole record.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        file: An exported incident file or a shipped incident, in place of `db`.
        incident: The id of one incident, in place of a period.
        start: The start of the period, as a datetime or ISO 8601 text.
        end: The end of the period.
        export: A file to write the incident or the period to.
        twin: The twin's name in the database.

    >>> incidents(file="server-down").incidents[0].root_cause
    ['du-5/server-1']
    """
    if export is not None:
        check_export(export, db, file)
    with open_record(db, file, twin) as record:
        chosen = choose(record, incident, start, end)
        period = (chosen.start, chosen.end) if chosen else asked_period(record, start, end)
        groups, others = ([chosen], []) if chosen else groups_in(record, *period)
        zone = record.in_force(period[1]).timezone
        found = [describe(record, group) for group in groups]
        if export is not None:
            title = record.heading.description if isinstance(record, FileRecord) else ""
            title = found[0].title if chosen else title
            export_record(record, export, covered(record, period), chosen.id if chosen else None, title)
    result = IncidentsResult(
        start=format_time(period[0]),
        end=format_time(period[1]),
        incidents=found,
        other_outages=sum(span.view == CONNECTION and span.cause != ROUTINE for span in others),
        exported=export and os.fspath(export),
    )
    asked = {"incident": chosen.id} if chosen else {"from": result.start, "to": result.end}
    result.record_inputs(None, "incidents", **record_flags(db, file, twin), **asked)
    return result._in_zone(zone)
