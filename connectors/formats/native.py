"""The twin's own events."""

import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from connectors.formats.reading import (
    JsonObject,
    Reading,
    instant,
    number,
    optional_text,
    sequence,
    shown,
    text,
)
from twin.errors import InputError, suggest
from twin.events import Event
from twin.parsing import units

_OVERRUN = 0.1  # km past either end of a route that counts as the end: lengths get rounded
_KEYS = frozenset(Event._fields) - {"start", "end"}  # those two say nothing of a message's format
_OF_RUN = frozenset(("route", "trip", "day"))
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_interval = lru_cache(maxsize=256)(units.duration.__call__)  # every heartbeat repeats it

# The time, type, id and seq, which every event starts with.
Head = tuple[float, Any, str | None, int | None]


def recognises(document: JsonObject) -> bool:
    return len({key.strip().lower() for key in document} & _KEYS) > 1


def read(document: JsonObject, reading: Reading) -> None:
    if not _KEYS.issuperset(document):
        document = {key.strip().lower(): value for key, value in document.items()} | document
    type: Any = document.get("type")
    if type != "position" and (type := text(document, "type").lower()) not in _READERS:
        raise InputError(f"{shown(type)} is not a type of event. {suggest(type, _READERS)}")
    seq = document.get("seq")
    if seq is not None and (seq := sequence(seq)) is None and document["seq"] != "":
        raise InputError(f'"seq" is {shown(document["seq"])}. Give it as a whole number.')
    time = instant(document, "time", reading)
    id = optional_text(document, "id") if "id" in document else None
    _READERS[type](document, (time, type, id, seq), reading)


def _state(document: JsonObject, head: Head, reading: Reading) -> None:
    alarm = optional_text(document, "alarm")
    pod = text(document, "pod") if head[1] in ("deleted", "ended") else optional_text(document, "pod")
    interval = None
    if head[1] == "heartbeat" and document.get("interval") is not None:
        interval = _quantity(document, "interval", _interval) or None
    if not (found := reading.element(text(document, "element"))):
        return
    source, element = found
    if not pod and (need := reading.scenario.topology.microservice(element)):
        if source == element:
            raise InputError(f'"{element}" is a microservice. Add the "pod", or name "{need.members[0]}".')
        pod = source
    alias = optional_text(document, "alias") if "alias" in document else None
    repeats = None if document.get("repeats") is None else _quantity(document, "repeats", units.duration)
    reading.events.append(Event(*head, element, alarm, interval, pod=pod, alias=alias, repeats=repeats))


def _listed(document: JsonObject, head: Head, reading: Reading) -> None:
    members = document.get("members") or ""
    if not isinstance(members, str):
        raise InputError(f'"members" is {shown(members)}. Give the names as text, with spaces between them.')
    names = " ".join(sorted({text({"members": name}, "members") for name in members.split()}))
    if found := reading.element(text(document, "element")):
        reading.events.append(Event(*head, element=found[1], members=names or None))


def _position(document: JsonObject, head: Head, reading: Reading) -> None:
    routes, train = reading.scenario.railway.routes, _train(document)
    route = trip = day = None
    if not _OF_RUN.isdisjoint(document):
        route, trip, day = (optional_text(document, key) for key in ("route", "trip", "day"))
        if not route and trip and (track := reading.scenario.survey.track):
            route = track.trip_routes.get(trip)
    if route is not None and route not in routes:
        raise InputError(f"{shown(route)} is not a route. {suggest(route, routes)}")
    if (km := document.get("km")) is None or km == "":
        if "lat" not in document and "lon" not in document:
            raise InputError('the position has no place. Give "km", or "lat" and "lon".')
        lat, lon = number(document.get("lat"), "lat"), number(document.get("lon"), "lon")
        return reading.position(Event(*head, train=train, lat=lat, lon=lon, route=route, trip=trip, day=day))
    if route is None:
        if len(routes) > 1:
            raise InputError(f'"km" needs a "route", since there are several. {suggest("", routes)}')
        route = next(iter(routes))
    km, length = number(km, "km"), routes[route].length / 1000
    if not -_OVERRUN <= km <= length + _OVERRUN:
        raise InputError(f'km {km:g} is off the route "{route}". Give kilometres from 0 to {length:.6g}.')
    km = km if 0.0 <= km <= length else min(max(km, 0.0), length)
    # Most events are these, and keywords would double the time that one takes to make.
    event = Event(*head, None, None, None, train, km, None, None, route, trip)
    reading.events.append(event._replace(day=day) if day else event)


def _arrived(document: JsonObject, head: Head, reading: Reading) -> None:
    reading.events.append(Event(*head, train=_train(document), day=optional_text(document, "day")))


def _link(document: JsonObject, head: Head, reading: Reading) -> None:
    value = document.get("connected")
    connected = _TRUTH.get(str(value).strip().lower()) if isinstance(value, str | int) else None
    if connected is None:
        raise InputError(f'"connected" is {shown(value)}. Give it as true or false.')
    reading.events.append(Event(*head, train=_train(document), connected=connected))


def _traffic(document: JsonObject, head: Head, reading: Reading) -> None:
    service, site = text(document, "service"), optional_text(document, "site")
    rate = _quantity(document, "rate", units.rate)
    if service not in reading.scenario.spec.services:
        reading.unmapped[service] = None
    elif site is not None and site not in reading.scenario.topology.site_ids:
        reading.unmapped[site] = None
    else:
        reading.events.append(Event(*head, service=service, site=site, rate=rate))


def _planned(document: JsonObject, head: Head, reading: Reading) -> None:
    work, start, end = text(document, "work"), instant(document, "start"), instant(document, "end")
    if end <= start:
        raise InputError('"end" is not after "start". Swap them.')
    if end < head[0]:
        raise InputError(
            'the work ends before its "time", and none can be planned after the fact. Give the time of its '
            'announcement or, to end it now, send "cancelled".'
        )
    names = document.get("elements")
    names = [] if names is None else names if isinstance(names, list) else [names]
    names = [text({"elements": name}, "elements") for name in names]
    if not names or document.get("element") is not None:
        names.append(text(document, "element"))
    for _, element in filter(None, map(reading.element, names)):
        reading.events.append(Event(*head, element, work=work, start=start, end=end))


def _cancelled(document: JsonObject, head: Head, reading: Reading) -> None:
    reading.events.append(Event(*head, work=text(document, "work")))


def _train(document: JsonObject) -> str:
    """A train's id, normalised so that two encodings of an accent do not make two trains."""
    given = document.get("train")
    return _train_id(given) if isinstance(given, str) and len(given) < 100 else _train_id.__wrapped__(given)


@lru_cache(maxsize=20_000)  # every position repeats it
def _train_id(given: Any) -> str:
    return unicodedata.normalize("NFC", text({"train": given}, "train"))


def _quantity(document: JsonObject, key: str, dimension: Callable[[str], float]) -> float:
    try:
        quantity = dimension(text(document, key))
    except InputError as error:
        raise error.at(key) from None
    if quantity < 0:
        raise InputError(f'"{key}" is {shown(document[key])}. Give zero or more.')
    return quantity


_READERS: dict[str, Callable[[JsonObject, Head, Reading], None]] = {
    **dict.fromkeys(("down", "up", "degraded", "unknown", "deleted", "ended", "heartbeat"), _state),
    "listed": _listed,
    "position": _position,
    "arrived": _arrived,
    "link": _link,
    "traffic": _traffic,
    "planned": _planned,
    "cancelled": _cancelled,
}
