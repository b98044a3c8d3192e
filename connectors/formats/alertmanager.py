"""Prometheus Alertmanager: its webhooks, and the alerts that it lists at `/api/v2/alerts`.

- Each alert's own `status` decides, not the group's. The `endsAt` of a firing alert is ignored.
- A resolved alert gives both its start and its end, so it may arrive alone, or before its firing.
- One that is resolved with no `endsAt`, or the year 1, ends when it is received. A file has no such time:
  there the alert lasts no time, and is listed among the rejected so that you know.
"""

import hashlib
import re
from typing import Any

from connectors.formats.reading import (
    JsonObject,
    Reading,
    instant,
    mapping,
    optional_instant,
    optional_text,
    sequence,
    shown,
    text,
)
from twin.errors import InputError
from twin.events import Event, EventType
from twin.history.alarm_list import WATCHED
from twin.parsing.notes import counted
from twin.parsing.times import format_time

OWN_LABEL = {"origin": "railtwin"}  # on the alerts that a twin sends, which must not come back as telemetry
_SOURCES = ("element", "pod", "node", "instance", "alertname")
_SEVERITIES = {
    **dict.fromkeys(("page", "fatal", "emergency", "disaster", "crit"), "critical"),
    **dict.fromkeys(("error", "high"), "major"),
    "medium": "minor",
    **dict.fromkeys(("warn", "low", "ticket"), "warning"),
    **dict.fromkeys(("info", "informational", "none"), "indeterminate"),
}
_HOST = re.compile(r"(?:\w+://)?(?:\[([^\]]+)\]|([^:/]+))(?::\d+)?(?:/.*)?")


def recognises(document: JsonObject) -> bool:
    return "alerts" in document or ("labels" in document and "startsAt" in document)


def read(document: JsonObject, reading: Reading) -> None:
    alerts = document.get("alerts", [document])
    reading.each(_alert, alerts, "alert")
    if document.keys() - {"elsewhere"} == {"alerts"} and all(map(_is_from_api, alerts)):
        others = document.get("elsewhere")  # the fingerprints that other Alertmanagers list
        _listed(
            alerts + [{"fingerprint": id} for id in (others if isinstance(others, list) else ())], reading
        )
    if (left_out := sequence(document.get("truncatedAlerts")) or 0) > 0:
        raise InputError(
            f"Alertmanager left out {counted(left_out, 'alert')}, which the twin does not know of. "
            'Set "max_alerts: 0" in its webhook_config.'
        )


def read_whole(items: list[Any], reading: Reading) -> None:
    """Notes which alerts fire, if this array is the API's answer. An empty one could be anybody's."""
    if items and all(map(_is_from_api, items)):
        _listed(items, reading)


def _is_from_api(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("status"), dict) and "fingerprint" in item


def _listed(alerts: list[JsonObject], reading: Reading) -> None:
    if reading.received is not None:
        firing = " ".join(sorted({text(alert, "fingerprint") for alert in alerts}))
        reading.events.append(Event(reading.received, "listed", members=firing or None))


def _alert(item: Any, reading: Reading) -> None:
    alert = mapping(item, "alert")
    labels = mapping(alert.get("labels"), "labels")
    if OWN_LABEL.items() <= labels.items():
        return
    # The API lists only alerts that fire, whether or not they are silenced or inhibited.
    status = "firing" if isinstance(alert.get("status"), dict) else text(alert, "status").lower()
    if status not in ("firing", "resolved"):
        raise InputError(f"{shown(status)} is not the status of an alert. Use firing or resolved.")
    sources, formerly = _sources(labels)
    id = optional_text(alert, "fingerprint") or _fingerprint(labels)

    def say(time: float, type: EventType) -> bool:
        return reading.alarm(sources, time, type, id, None, formerly=formerly)

    if status == "firing":  # its endsAt is only when it would expire
        if say(began := instant(alert, "startsAt"), _state(labels, reading)):
            _repeat(reading, began)
        return
    start, end = optional_instant(alert, "startsAt"), optional_instant(alert, "endsAt") or reading.received
    if start is None:
        say(end or instant(alert, "endsAt"), "up")
        return
    # A resolved alert tells its whole story, so it does not matter whether the firing one ever arrives.
    say(start, _state(labels, reading))
    if say(max(start, end or start), "up"):
        if end is None:
            raise InputError(
                'it is resolved but has no "endsAt", so it counts as lasting no time. Add its end.'
            )
        _repeat(reading, start)


def _repeat(reading: Reading, start: float) -> None:
    """Adds a copy of the last event, dated at its receipt. Nothing else tells an alert from its repeats."""
    said = reading.events[-1]
    if reading.received is not None and reading.received - start < WATCHED:
        time = max(reading.received, said.time)
        reading.events.append(
            said._replace(time=time, alias=format_time(start), repeats=round(time - start, 6))
        )


def _sources(labels: JsonObject) -> tuple[list[str], list[str]]:
    """The names that may identify the alerted element, and those that release 0.1.0 tried."""
    plain = {key: name for key in _SOURCES if (name := optional_text(labels, key))}
    if not plain:
        raise InputError(f"the alert names no source. Give it one of the labels {', '.join(_SOURCES)}.")
    sources = []
    for key, name in plain.items():
        if key == "pod" and (namespace := optional_text(labels, "namespace")):
            sources.append(f"{namespace}/{name}")
        sources.append(name)
        if key == "instance" and (host := _HOST.fullmatch(name)):
            sources.append(host[1] or host[2])
    return sources, list(plain.values())


def _state(labels: JsonObject, reading: Reading) -> EventType:
    return reading.state(optional_text(labels, "severity") or "critical", _SEVERITIES)


def _fingerprint(labels: JsonObject) -> str:
    pairs = sorted(
        (key, shown(value) if isinstance(value, dict | list) else value) for key, value in labels.items()
    )
    return hashlib.sha256(ascii(pairs).encode()).hexdigest()[:16]
