"""The JSON Schema of a native event."""

from typing import Any

_NAME = {"type": ["string", "integer"]}
_KEYS: dict[str, Any] = {
    "time": {
        "type": ["string", "number"],
        "description": "With its zone, or a count since 1970.",
        "examples": ["2026-03-02T07:55:00Z"],
    },
    "id": _NAME | {"description": "Tells apart events that are otherwise equal."},
    "seq": {"type": "integer", "description": "Orders events of equal time."},
    "element": _NAME | {"examples": ["ru-3", "du-5/server-1"]},
    "alarm": _NAME | {"description": "An element is down while any of its alarms is."},
    "pod": _NAME | {"description": "The pod's own name, where the element is a microservice."},
    "alias": _NAME | {"description": "A second name of the alarm, under which its clear may come."},
    "members": {"type": "string", "description": "All the element's pods, with spaces between them."},
    "day": _NAME | {"description": "Tells apart two runs that are under way at once."},
    "interval": {"type": "string", "description": "Until the next heartbeat.", "examples": ["20 s"]},
    "train": _NAME,
    "km": {"type": "number", "description": "Along the route."},
    "lat": {"type": "number", "minimum": -90, "maximum": 90},
    "lon": {"type": "number", "minimum": -180, "maximum": 180},
    "route": _NAME,
    "trip": _NAME | {"description": "A GTFS trip_id, which gives the route."},
    "connected": {"type": "boolean"},
    "service": _NAME,
    "site": _NAME,
    "rate": {"type": "string", "examples": ["900/s"]},
    "work": _NAME | {"description": "Names planned work. Its latest announcement replaces the others."},
    "elements": {"type": "array", "items": _NAME, "description": "Of planned work, in place of one element."},
    "start": {"type": ["string", "number"], "description": "Of planned work, written as the time is."},
    "end": {"type": ["string", "number"]},
}
_NEEDS: dict[str, Any] = {
    **{
        type: {"required": ["element"]}
        for type in ("down", "degraded", "up", "unknown", "listed", "heartbeat")
    },
    **{type: {"required": ["element", "pod"]} for type in ("deleted", "ended")},
    "position": {"required": ["train"], "anyOf": [{"required": ["km"]}, {"required": ["lat", "lon"]}]},
    "arrived": {"required": ["train"]},
    "link": {"required": ["train", "connected"]},
    "traffic": {"required": ["service", "rate"]},
    "planned": {
        "required": ["work", "start", "end"],
        "anyOf": [{"required": ["element"]}, {"required": ["elements"]}],
    },
    "cancelled": {"required": ["work"]},
}


def event_schema() -> dict[str, Any]:
    """The JSON Schema of a native event.

    It describes the form to send. The decoder accepts more, such as any letter case and numbers as text.
    """
    return {
        "title": "railtwin event",
        "type": "object",
        "required": ["time", "type"],
        "properties": {"type": {"enum": list(_NEEDS)}, **_KEYS},
        "allOf": [
            {"if": {"properties": {"type": {"const": type}}, "required": ["type"]}, "then": needs}
            for type, needs in _NEEDS.items()
        ],
    }
