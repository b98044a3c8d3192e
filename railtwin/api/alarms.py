"""`alarms`: what holds each element down."""

from railtwin.display.alarms import AlarmsResult
from railtwin.history.alarm_handling import describe_alarms, open_alarms, subject_named
from railtwin.history.reader import History
from storage.urls import Address


def alarms(db: Address, element: str | None = None, *, twin: str = "default") -> AlarmsResult:
    """The alarms that have not cleared, since when and from whom, and what operators have entered.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        element: Only this element's alarms, its parts', and those that hold it down.
        twin: The twin's name in the database.
    """
    with History(db, twin) as history, history.snapshot():
        present = history.present()
        element = element and subject_named(present, element)
        return describe_alarms(history, open_alarms(present, element), element)._in_zone(
            present.scenario.timezone
        )
