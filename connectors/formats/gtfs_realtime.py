"""GTFS-Realtime vehicle positions, as protobuf or its JSON form."""

import struct
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from google.transit.gtfs_realtime_pb2 import FeedMessage

from connectors.formats.reading import JsonObject, Reading, instant, mapping, number, optional_text, section
from twin.errors import InputError
from twin.events import Event

FEED_BYTES = 4_000_000
ENTITIES = 100_000
_HEADER, _ENTITY = 0x0A, 0x12  # the tags of a feed's two fields
_FIX = "Send only the vehicle positions of trains."


def recognises(document: JsonObject) -> bool:
    header = document.get("header")
    versions = {"gtfsRealtimeVersion", "gtfs_realtime_version"}
    return "entity" in document or (isinstance(header, dict) and bool(header.keys() & versions))


def read(document: JsonObject, reading: Reading) -> None:
    stamp = section(document, "header").get("timestamp")
    reading.each(partial(_entity, stamp=stamp), document.get("entity") or [], "entity")


def read_protobuf(payload: bytes, reading: Reading) -> None:
    if len(payload) > FEED_BYTES:
        raise InputError(f"the feed is over the limit of {FEED_BYTES / 1e6:g} MB. {_FIX}")
    try:
        feed = FeedMessage.FromString(payload)
    except (DecodeError, UnicodeDecodeError):
        raise InputError(
            "this GTFS-Realtime feed is damaged or cut short. Send its bytes unchanged."
        ) from None
    if len(feed.entity) > ENTITIES:
        raise InputError(f"the feed is over the limit of {ENTITIES:,} entities. {_FIX}")
    entities: list[JsonObject] = [
        MessageToDict(entity) if entity.HasField("vehicle") else {} for entity in feed.entity
    ]
    reading.each(partial(_entity, stamp=feed.header.timestamp or None), entities, "entity")


def split_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Cuts a stream of protobuf feeds, which have no end mark, into feeds as it arrives.

    Each has the entities that one chunk completes, under the header that they came with.
    """
    stream, header = b"", b""
    for chunk in chunks:
        stream += chunk
        start = at = 0
        while (end := _field_end(stream, at)) <= len(stream):
            if stream[at] == _HEADER:
                yield from [header + stream[start:at]] * (at > start)
                header, start = stream[at:end], end
            at = end
        yield from [header + stream[start:at]] * (at > start)
        stream = stream[at:]
        if stream and (stream[0] not in (_HEADER, _ENTITY) or len(stream) > FEED_BYTES):
            raise InputError("it mixes GTFS-Realtime with other data. Read the feed with telemetry.sources")
    if stream:
        yield header + stream  # to be rejected as cut short


def _field_end(stream: bytes, at: int) -> int:
    """Where the header or the entity at this place ends. It is past the stream if there is no whole one."""
    if stream[at : at + 1] and stream[at] in (_HEADER, _ENTITY):
        length = 0
        for index, byte in enumerate(stream[at + 1 : at + 6]):
            length |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                return at + 2 + index + length
    return len(stream) + 1


def _entity(item: Any, reading: Reading, stamp: Any) -> None:
    entity = _fields(mapping(item, "entity"))
    vehicle = section(entity, "vehicle")
    position, run = section(vehicle, "position"), _fields(section(vehicle, "trip"))
    if entity.get("isDeleted") is True or not position:
        return
    lat, lon = _degrees(position, "latitude"), _degrees(position, "longitude")
    if not (lat or lon):  # a receiver with no fix
        return
    unit, trip = section(vehicle, "vehicle"), optional_text(run, "tripId")
    name = optional_text(unit, "id") or optional_text(unit, "label") or optional_text(entity, "id")
    train = trip or name
    if trip in reading.names.repeated_trips:  # several trains at once run under this trip_id
        start = optional_text(run, "startTime")
        train = f"{trip} {start.zfill(8) if start else name}"
    if train is None:
        raise InputError("the vehicle has no trip_id and no id. Give it one.")
    own = vehicle.get("timestamp")
    time = instant({"timestamp": stamp if own in (None, 0, "0") else own}, "timestamp", reading)
    track = reading.scenario.survey.track
    routes = track.trip_routes if track else {}
    route, line = routes.get(trip) if trip else None, optional_text(run, "routeId")
    chosen = reading.scenario.spec.telemetry.routes
    lines = chosen or (track.feed_routes if track and not route else ())
    scheduled = run.get("scheduleRelationship") in (None, 0, "SCHEDULED")
    # A bus beside the line must not count as a train.
    if not route and not (chosen and line) and (chosen or (trip and routes and scheduled)):
        reading.unmapped[trip or train] = None
    elif lines and line and line not in lines:
        reading.unmapped[f"route_id {line}"] = None
    else:
        day = optional_text(run, "startDate")
        reading.position(
            Event(time, "position", train=train, lat=lat, lon=lon, route=route, trip=trip, day=day)
        )


def _fields(document: JsonObject) -> JsonObject:
    """Normalises the keys of the JSON form, which allows `trip_id` for `tripId`."""
    return {
        key[:1] + key.title().replace("_", "")[1:]: document[key] for key in document if "_" in key
    } | document


def _degrees(position: JsonObject, key: str) -> float:
    """A coordinate rounded to 32 bits, as protobuf holds it, so that both forms give equal events."""
    value = number(position.get(key), key)
    return round(struct.unpack("f", struct.pack("f", value))[0], 6) if abs(value) <= 180 else value
