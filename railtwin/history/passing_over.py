"""Late events that change nothing, as when a source lists its cleared alarms on reconnecting."""

import math
from collections import defaultdict

from sqlalchemy import Connection

from agents.live.alarms import Alarms
from agents.live.observed import OF_TRAINS
from storage import checkpoints, log
from storage.archive import Archive
from storage.checkpoints import find_checkpoint
from twin.events import OF_WORK, Event

_MOST = 1000


def pass_over(archive: Archive, connection: Connection, late: list[Event], earliest: float) -> bool:
    """Whether old events, which are in the log, change nothing. If so, the checkpoints now count them."""
    if any(event.type in OF_TRAINS + OF_WORK for event in late) or len(late) > _MOST:
        return False
    groups: dict[float, list[Event]] = defaultdict(list)
    for event in late:
        row = find_checkpoint(connection, archive.id, event.time)
        groups[row.time if row else -math.inf].append(event)
    for start, events in groups.items():
        scenario, end = archive.scenario_at(start), find_checkpoint(connection, archive.id, start, after=True)
        # The timetable runs from the earliest event, and resumes with the first after a clock's reset.
        begins = earliest in {event.time for event in events} or earliest < scenario.spec.telemetry.earliest
        if end is None or (scenario.runs_by_timetable and begins):
            return False
        subjects = {log.subject_of(event) for event in events}
        saved = checkpoints.read_state(connection, archive.id, start)["alarms"] if start > -math.inf else []
        alarms = Alarms(scenario, [line for line in saved if line[1] in subjects])
        alarms.refit(start)
        stored = {event for page in archive.pages(start, end.time - 1e-6, None, subjects) for event in page}
        alarms.take(event for event in stored - set(events) if event.type not in OF_TRAINS + OF_WORK)
        without = alarms.before(end.time)
        if any(alarms.take(events).values()) or alarms.before(end.time) != without:
            return False
    for start, events in groups.items():
        checkpoints.count_in(connection, archive.id, start, len(events))
    return True
