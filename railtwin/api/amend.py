"""`amend`: an operator's entry in the log."""

import time
from contextlib import suppress

from agents.replay.record import GivenTime, instant
from railtwin.display.alarms import Action, AmendResult
from railtwin.history.alarm_handling import enter
from railtwin.history.amendments import read_amendments
from railtwin.history.reader import History
from railtwin.history.recorder import Occupied, Recorder
from storage.urls import Address

_PATIENCE = 10.0  # seconds to wait for a running twin to take the entry in


def amend(
    db: Address,
    action: Action,
    subject: str,
    *,
    by: str,
    why: str,
    alarm: str | None = None,
    at: GivenTime = None,
    type: str | None = None,
    twin: str = "default",
) -> AmendResult:
    """Acknowledges or clears alarms, or withdraws a bad event, whether or not the twin is running.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        action: "acknowledge", "clear" or "withdraw".
        subject: The element or pod or, for a withdrawal, the event's element, train or service.
        by: Who does it.
        why: The reason.
        alarm: One of the element's alarms, with "-" for the one that has no name. By default, all of them.
        at: The time of the event to withdraw, or that at which the alarm really ended.
        type: The type of the event to withdraw, where the subject has several at that time.
        twin: The twin's name in the database.
    """
    with History(db, twin) as history:
        zone = history.scenario_at().timezone
        moment = instant(at, "--at", zone)
        number, amendment = enter(history, history.present(), action, subject, by, why, alarm, moment, type)
        deadline = time.monotonic() + _PATIENCE
        while (waits := number in read_amendments(history, applied=False)) and time.monotonic() < deadline:
            with suppress(Occupied):  # then the writer takes it in, while this waits for its lock
                Recorder(None, db, twin).close()
    return AmendResult(**amendment.model_dump(), applied=not waits)._in_zone(zone)
