"""`state`: the twin at one moment of its history."""

from agents.replay.record import GivenTime, instant
from railtwin.display.state import StateResult
from railtwin.history.reader import History
from storage.urls import Address


def state(db: Address, *, at: GivenTime = None, twin: str = "default") -> StateResult:
    """The twin at one moment of its history.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        at: The moment, as a datetime or text, which is local unless it has a zone. By default, the latest
            event.
        twin: The twin's name in the database.
    """
    with History(db, twin) as history:
        zone = history.scenario_at().timezone
        result = history.state(instant(at, "--at", zone))
        result.record_inputs(None, "state", db=history.database.name, twin=twin, at=result.time)
        return result._in_zone(zone)
