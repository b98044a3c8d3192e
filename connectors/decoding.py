"""From one message, in any format that the twin knows, to events."""

import io
import re
from typing import Any, NamedTuple

import orjson

from connectors.formats import (
    alertmanager,
    digitraffic,
    gtfs_realtime,
    kubernetes,
    native,
    open5gs,
    threegpp,
    ves,
)
from connectors.formats.names import Names
from connectors.formats.reading import Reading, shown
from connectors.messages import MESSAGE_BYTES, PROTOBUF, FileMessage, split_messages
from twin.errors import InputError
from twin.events import Event
from twin.parsing.text import decode_text
from twin.parsing.yamltext import parse_yaml
from twin.scenario import Scenario

YAML_BYTES = 1_000_000  # YAML is read far more slowly than JSON
PIECES = 1_000_000  # lines, or brackets: each takes much more memory once it is read

# The first whose `recognises(document)` is true gets to `read(document, reading)`.
_FORMATS = (ves, threegpp, open5gs, kubernetes, alertmanager, gtfs_realtime, digitraffic, native)
_YAML = re.compile(r"^[- ]*(?:apiVersion|kind|metadata|object|time|type|event|alerts):\s", re.MULTILINE)
_UNKNOWN = (
    "Send a native event, VES, a 3GPP notification, a Kubernetes pod or node, an Alertmanager webhook, "
    "GTFS-Realtime, a Digitraffic location or the gNBs of Open5GS."
)


class Decoded(NamedTuple):
    """What a message said. One that is valid, but of no concern to the twin, leaves all three empty."""

    events: list[Event]
    rejected: list[str]
    """For each item that could not be used, the cause and the fix."""
    unmapped: list[str]
    """Outside names that match nothing in the scenario."""


class Decoder:
    """Reads messages against one scenario. No message affects how another is read."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._names = Names(scenario)

    def decode(self, payload: bytes, topic: str = "", received: float | None = None) -> Decoded:
        """Decodes one message.

        Never raises. `received` dates the few facts that carry no time, and is None for a recording.
        """
        reading = Reading(self.scenario, self._names, topic, received)
        try:
            reading.attempt(_read_payload, payload)
        except Exception as error:  # a fault in a decoder must cost one message, not the twin
            return Decoded([], [f"railtwin failed on this message ({error!r:.200}). Please report it."], [])
        return Decoded(reading.events, reading.rejected, list(reading.unmapped))


def _read_payload(payload: bytes, reading: Reading) -> None:
    if len(payload) > MESSAGE_BYTES:
        raise InputError(f"the message is over the limit of {MESSAGE_BYTES / 1e6:g} MB. Send smaller ones.")
    if len(payload) > PIECES and max(payload.count(b"\n"), sum(map(payload.count, b"{[]"))) > PIECES:
        raise InputError(f"the message is over the limit of {PIECES:,} lines or brackets. Send smaller ones.")
    try:
        document = orjson.loads(payload)
    except orjson.JSONDecodeError:
        _read_other(payload, reading)
    else:
        _read_document(document, reading)


def _read_other(payload: bytes, reading: Reading) -> None:
    if PROTOBUF.match(payload):
        return gtfs_realtime.read_protobuf(payload, reading)
    if payload.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError("this is a compressed file, not telemetry. Unpack it first.")
    if not payload.strip():
        return  # MQTT withdraws a retained message with an empty one
    messages = split_messages(io.BytesIO(payload))
    first, second = next(messages, None), next(messages, None)
    if first and second:
        for message in (first, second):
            reading.attempt(_read_text, message, f"line {message.line}")
        for message in messages:
            if reading.hopeless:
                raise InputError("too much of this message is unreadable, so the rest was left. Correct it.")
            reading.attempt(_read_text, message, f"line {message.line}")
    else:
        _read_text(first or FileMessage(payload, 1), reading)


def _read_text(message: FileMessage, reading: Reading) -> None:
    try:
        text = decode_text(message.payload)
    except InputError:
        raise InputError("this is not UTF-8, and a code page is never guessed. Save it as UTF-8.") from None
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        if text.startswith(("{", "[")):
            where = f"column {error.colno}" + (f" of its line {error.lineno}" if "\n" in text else "")
            problem = (
                f"this is not valid JSON ({error.msg}, at {where}). Check its quotes, commas and brackets."
            )
            raise InputError(problem) from None
        if not _YAML.search(text):
            raise InputError(f"{shown(text)} is not JSON, YAML or protobuf. {_UNKNOWN}") from None
        reading.yaml_bytes += len(message.payload)
        if reading.yaml_bytes > YAML_BYTES:
            raise InputError(f"YAML is limited to {YAML_BYTES / 1e6:g} MB a message. Send JSON.") from None
        document, _ = parse_yaml(text, "YAML")
    _read_document(document, reading)


def _read_document(document: Any, reading: Reading) -> None:
    if isinstance(document, list):
        reading.each(_read_object, document, "item")
        alertmanager.read_whole(document, reading)
    else:
        _read_object(document, reading)


def _read_object(document: Any, reading: Reading) -> None:
    if not isinstance(document, dict):
        raise InputError(f"{shown(document)} is not an object. {_UNKNOWN}")
    if "time" in document and "type" in document:
        return native.read(document, reading)
    for format in _FORMATS:
        if format.recognises(document):
            return format.read(document, reading)
    raise InputError(f"an object with the keys {shown(list(document))} is in no known format. {_UNKNOWN}")
