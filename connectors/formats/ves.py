"""ONAP VES 7: the fault, heartbeat, stateChange and stndDefined domains.

- `event` and `eventList` are read without the official schema, which real senders often break.
- `fault`: NORMAL clears. `heartbeat`: the next is due after `heartbeatInterval`.
- A clear with no `alarmCondition` clears the alarms of its `eventId`. So does any clear, for an alarm that
  release 0.1.0 stored.
- `stateChange`: `outOfService` and `maintenance` are down, and `inService` is up. Each `stateInterface` is
  one alarm.
"""

from typing import Any

from connectors.formats import threegpp
from connectors.formats.reading import (
    JsonObject,
    Reading,
    instant,
    mapping,
    number,
    optional_text,
    section,
    sequence,
    shown,
    text,
)
from twin.errors import InputError
from twin.events import EventType

_STATES: dict[str, EventType] = {"inservice": "up", "maintenance": "down", "outofservice": "down"}
_OTHER_DOMAINS = {
    *("measurement", "measurementsforvfscaling", "mobileflow", "notification", "other", "perf3gpp"),
    *("pnfregistration", "sipsignaling", "syslog", "thresholdcrossingalert", "voicequality"),
}


def recognises(document: JsonObject) -> bool:
    return (
        isinstance(document.get("event"), dict) or "eventList" in document or "commonEventHeader" in document
    )


def read(document: JsonObject, reading: Reading) -> None:
    if "eventList" in document:
        reading.each(_event, document["eventList"], "event")
    else:
        _event(document.get("event", document), reading)


def _event(item: Any, reading: Reading) -> None:
    event = mapping(item, "event")
    header = mapping(event.get("commonEventHeader"), "commonEventHeader")
    domain = text(header, "domain").lower()
    if domain in _OTHER_DOMAINS:
        return
    if domain not in ("fault", "heartbeat", "statechange", "stnddefined"):
        fix = "Use fault, heartbeat, stateChange or stndDefined."
        raise InputError(f"{shown(header['domain'])} is not a VES domain. {fix}")
    sources, time = [text(header, "sourceName")], instant(header, "lastEpochMicrosec", reading)
    seq = sequence(header.get("sequence"))
    if domain == "fault":
        fields = mapping(event.get("faultFields"), "faultFields")
        severity = text(fields, "eventSeverity")
        type = "up" if severity.lower() in ("normal", "cleared") else reading.state(severity)
        if condition := optional_text(fields, "alarmCondition"):
            name = " on ".join(filter(None, [condition, optional_text(fields, "alarmInterfaceA")]))
            reading.alarm(sources, time, type, name, seq, optional_text(header, "eventId") or name)
        else:
            reading.alarm(sources, time, type, text(header, "eventId"), seq)
    elif domain == "heartbeat":
        interval = section(event, "heartbeatFields").get("heartbeatInterval")
        reading.heartbeat(sources, time, None if interval is None else number(interval, "heartbeatInterval"))
    elif domain == "statechange":
        fields = mapping(event.get("stateChangeFields"), "stateChangeFields")
        if not (state := _STATES.get(text(fields, "newState").lower())):
            fix = "Use inService, maintenance or outOfService."
            raise InputError(f"{shown(fields['newState'])} is not a state. {fix}")
        interface = optional_text(fields, "stateInterface")
        reading.alarm(sources, time, state, f"state of {interface}" if interface else "state", seq)
    else:
        data = mapping(section(event, "stndDefinedFields").get("data"), "stndDefinedFields.data")
        if threegpp.recognises(data):
            id = optional_text(header, "eventId")
            threegpp.read_notification(data, reading, time, seq, id, sources[0])
        elif "fault" in (optional_text(header, "stndDefinedNamespace") or "").lower():
            raise InputError('the fault has no "notificationType". Send it as 3GPP TS 28.532 defines.')
