"""GTFS-Realtime vehicle positions, as protobuf or its JSON form."""

from functools import partial
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from connectors.formats.reading import Document, Reading, instant, mapping, number, optional_text, section
from twin.errors import InputError
from twin.events import Event

_Trip = gtfs.TripDescriptor


def recognises(document: Document) -> bool:
    header = document.get("header")
    versions = {"gtfsRealtimeVersion", "gtfs_realtime_version"}
    return "entity" in document or (isinstance(header, dict) and bool(header.keys() & versions))


def read(document: Document, reading: Reading) -> None:
    stamp = section(document, "header").get("timestamp")
    reading.each(partial(_json_entity, stamp=stamp), document.get("entity") or [], "entity")


def read_protobuf(payload: bytes, reading: Reading) -> None:
    try:
        feed = gtfs.FeedMessage.FromString(payload)
    except (DecodeError, UnicodeDecodeError):
        raise InputError(
            "this GTFS-Realtime feed is damaged or cut short. Send its bytes unchanged."
        ) from None
    reading.each(partial(_entity, stamp=feed.header.timestamp), list(feed.entity), "entity")


def _json_entity(item: Any, reading: Reading, stamp: Any) -> None:
    """Goes by way of protobuf, so that both forms of a feed give equal events."""
    document = mapping(item, "entity")
    if document.get("vehicle") is None:
        return
    try:
        entity = json_format.ParseDict(_ids_as_text(document), gtfs.FeedEntity(), ignore_unknown_fields=True)
    except (json_format.ParseError, TypeError, ValueError, OverflowError, SystemError) as error:
        raise InputError(f"this is not a GTFS-Realtime entity ({error!s:.200}). Check that field.") from None
    _entity(entity, reading, stamp)


def _ids_as_text(document: Document, depth: int = 2) -> Document:
    """Converters write an id such as 124 as a number."""
    copy = dict(document)
    for key, value in document.items():
        if key in ("id", "label", "tripId", "trip_id", "routeId", "route_id", "stopId", "stop_id"):
            copy[key] = optional_text(document, key)
        elif depth and isinstance(value, dict):
            copy[key] = _ids_as_text(value, depth - 1)
    return copy


def _entity(entity: Any, reading: Reading, stamp: Any) -> None:
    vehicle, position = entity.vehicle, entity.vehicle.position
    if entity.is_deleted or not (position.latitude or position.longitude):  # 0, 0 is a receiver with no fix
        return
    if not (position.HasField("latitude") and position.HasField("longitude")):
        raise InputError("the position lacks its latitude or its longitude. Send both.")
    trip = _name(vehicle.trip.trip_id)
    train = trip or _name(vehicle.vehicle.id) or _name(vehicle.vehicle.label) or _name(entity.id)
    if train is None:
        raise InputError("the vehicle has no trip_id and no id. Give it one.")
    time = instant({"timestamp": vehicle.timestamp or stamp or None}, "timestamp")
    track = reading.scenario.survey.track
    routes = track.trip_routes if track else {}
    if trip and routes and trip not in routes and vehicle.trip.schedule_relationship == _Trip.SCHEDULED:
        reading.unmapped[trip] = None  # a bus beside the line must not count as a train
        return
    lat, lon = (
        round(number(position.latitude, "latitude"), 6),
        round(number(position.longitude, "longitude"), 6),
    )
    route = routes.get(trip) if trip else None
    reading.position(Event(time, "position", train=train, lat=lat, lon=lon, route=route, trip=trip))


def _name(value: str | bytes) -> str | None:
    """Protobuf hands back bytes where a string is not UTF-8."""
    return optional_text({"id": value}, "id")
