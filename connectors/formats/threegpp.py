"""3GPP TS 28.532 notifications: alarms and heartbeats, bare or inside VES.

- 3GPP new, changed and cleared alarms and heartbeats are read. CLEARED clears, in any case. A new alarm with
  no severity is indeterminate. Acknowledgements and comments change nothing.
- `notifyPotentialFaultyAlarmList` and `notifyAlarmListRebuilt` are listed by `railtwin rejected`, and make
  the element unknown until it reports an alarm or a clear, and each alarm that holds it down is repeated or
  cleared.
- `sequence`, or a bare notification's `notificationId`, serves as `seq`.
"""

import re

from connectors.formats.reading import (
    JsonObject,
    Reading,
    instant,
    number,
    optional_text,
    section,
    sequence,
    shown,
    text,
)
from twin.errors import InputError

_ALARMS = ("notifynewalarm", "notifychangedalarm", "notifychangedalarmgeneral", "notifyclearedalarm")
_DOUBTS = {"notifypotentialfaultyalarmlist": "may be faulty", "notifyalarmlistrebuilt": "was rebuilt"}


def recognises(document: JsonObject) -> bool:
    header = document.get("header")
    return "notificationType" in document or (isinstance(header, dict) and "notificationType" in header)


def read(document: JsonObject, reading: Reading) -> None:
    data = _flat(document)
    if text(data, "notificationType").lower() in (*_ALARMS, *_DOUBTS, "notifyheartbeat"):
        time, seq = instant(data, "eventTime"), sequence(data.get("notificationId"))
        read_notification(data, reading, time, seq)


def read_notification(
    document: JsonObject,
    reading: Reading,
    time: float,
    seq: int | None,
    id: str | None = None,
    sender: str | None = None,
) -> None:
    """Reads one notification. `id` stands in for a missing `alarmId`, and `sender` is VES's source."""
    data = _flat(document)
    kind = text(data, "notificationType").lower()
    sources, formerly = _sources(data, sender), [sender] if sender else []
    if kind == "notifyheartbeat":
        period = data.get("heartbeatNtfPeriod")
        interval = None if period is None else number(period, "heartbeatNtfPeriod")
        reading.heartbeat(formerly + sources, time, interval)
    if kind in _DOUBTS:
        doubt = f"alarm list {_DOUBTS[kind]}"
        if reading.alarm(sources, time, "unknown", doubt, seq, formerly=formerly):
            why = f" ({shown(reason)})" if (reason := data.get("reason")) else ""
            raise InputError(
                f"its sender's {doubt}{why}, so {reading.events[-1].element} is unknown: a clear may have "
                "been missed. Have the sender repeat its alarms, and clear those that it no longer has."
            )
    if kind not in _ALARMS:
        return
    severity = optional_text(data, "perceivedSeverity")
    if severity is None and kind.startswith("notifychanged"):
        return  # something other than its severity changed
    cleared = kind == "notifyclearedalarm" or (severity or "").lower() == "cleared"
    type = "up" if cleared else reading.state(severity or "indeterminate")
    # A clear repeats the type and the cause of its alarm, but not the specific problem.
    nature = " ".join(filter(None, (optional_text(data, key) for key in ("alarmType", "probableCause"))))
    name = optional_text(data, "alarmId") or id or nature or "alarm"
    reading.alarm(sources, time, type, name, seq, formerly=formerly)


def _flat(document: JsonObject) -> JsonObject:
    """A notification as one mapping, since Release 15 divides it into a header and a body."""
    return document | section(document, "header") | section(document, "body")


def _sources(data: JsonObject, sender: str | None) -> list[str]:
    """The names that may identify the alarmed element, in the order to try them.

    They are the alarmed object in full, each step of its name from the innermost, and then the reporter.
    """
    found = []
    for key in ("objectInstance", "href", "uri"):
        if name := optional_text(data, key):
            steps = [step.strip() for step in reversed(re.split("[,/]", name)) if "=" in step]
            found += [name, *(form for step in steps for form in (step, step.partition("=")[2]) if form)]
    found += filter(None, [sender, optional_text(data, "systemDN")])
    if not found:
        raise InputError('the notification does not say what it is about. Give it an "href".')
    return found
