"""The standing alarms, as the Live view lists them for an operator."""

from railtwin.display.alarms import StandingAlarm
from railtwin.history.alarm_handling import describe_alarms, open_alarms
from railtwin.history.amendments import acknowledgements, raising
from railtwin.web.dashboard.source import TwinSource
from twin.results import Data

_MOST = 40  # each is one query, during which telemetry waits


class AlarmListing(Data):
    alarms: list[StandingAlarm]
    """Those that nobody has acknowledged come first, and then the newest."""
    total: int
    unacknowledged: int


def list_alarms(source: TwinSource) -> AlarmListing:
    with source.reading() as history, history.snapshot():
        found = open_alarms(history.present())
        known = acknowledgements(history) if found else {}
        found.sort(key=lambda alarm: (raising(alarm) in known, -(alarm.since or 0.0)))
        shown = describe_alarms(history, found[:_MOST]).alarms if found else []
    waiting = sum(raising(alarm) not in known for alarm in found)
    return AlarmListing(alarms=shown, total=len(found), unacknowledged=waiting)
