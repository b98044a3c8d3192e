"""What every decoder shares: checked access to fields, and the place to put what it finds."""

import math
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args

from connectors.formats.names import Names
from twin.errors import InputError
from twin.events import Event, EventType
from twin.parsing.numbers import parse_number
from twin.parsing.times import parse_epoch, parse_time
from twin.scenario import Scenario
from twin.schema.telemetry import Severity

JsonObject = dict[str, Any]

NAME_LENGTH = 1_000
REASONS = 1_000  # for one message
_YEAR_1990, _YEAR_2200 = 631_152_000, 7_258_118_400
_RANKS = {name: rank for rank, name in enumerate(("indeterminate", *get_args(Severity)))}


class Reading:
    """One message as it is being read."""

    def __init__(self, scenario: Scenario, names: Names, topic: str, received: float | None) -> None:
        self.scenario = scenario
        self.names = names
        self.topic = topic
        self._received = received
        self.events: list[Event] = []
        self.rejected: list[str] = []
        self.unmapped: dict[str, None] = {}
        self.yaml_bytes = 0

    @property
    def received(self) -> float | None:
        return None if self._received is None else round(self._received, 6)

    @property
    def hopeless(self) -> bool:
        return len(self.rejected) >= REASONS

    def attempt(self, read: Callable[[Any, "Reading"], None], item: Any, place: str = "") -> None:
        """Reads one item. If it is bad, keeps the reason, so that its neighbours are still read."""
        try:
            read(item, self)
        except InputError as error:
            reason = str(error.at(place) if place else error)
            self.rejected.append(reason.encode(errors="replace").decode().replace("\0", " "))

    def each(self, read: Callable[[Any, "Reading"], None], items: Any, noun: str) -> None:
        if not isinstance(items, list):
            raise InputError(f"{shown(items)} is not a list. Send a list with each {noun} in it.")
        for number, item in enumerate(items, 1):
            if self.hopeless:
                raise InputError(
                    f"too much is unreadable, so {noun} {number} and the rest were left. Correct it."
                )
            self.attempt(read, item, f"{noun} {number}")

    def element(self, *sources: str) -> tuple[str, str] | None:
        """The first of `sources` that maps, with its element. If none does, the first is unmapped."""
        for source in sources:
            if element := self.names.find(source):
                return source, element
        self.unmapped[sources[0]] = None
        return None

    def state(self, severity: str, synonyms: Mapping[str, str] = {}) -> EventType:
        """What a raised alarm does to its element. The severities are those of ITU-T X.733."""
        word, spec = severity.lower(), self.scenario.spec.telemetry
        own = next((meant for said, meant in spec.severities.items() if said.lower() == word), None)
        if (rank := _RANKS.get(own or synonyms.get(word, word))) is None:
            fix = "Use critical, major, minor or warning, or map it in telemetry.severities."
            raise InputError(f"{shown(severity)} is not a severity. {fix}")
        return "down" if rank >= _RANKS[spec.down_at] else "degraded"

    def alarm(
        self,
        sources: list[str],
        time: float,
        type: EventType,
        id: str,
        seq: int | None,
        alias: str | None = None,
        formerly: Sequence[str] = (),
    ) -> bool:
        """Records the state of the alarm that a source knows as `id`, and tells whether any source maps.

        `formerly` has the sources that release 0.1.0 tried. The alarms that it stored must still clear.
        """
        source = next(filter(self.names.find, sources), None)
        if source is None:
            self.unmapped[(formerly or sources)[0]] = None
            return False
        old = next(filter(self.names.find, formerly), source)
        if self.names.find(old) == self.names.find(source):
            source = old
        for name in dict.fromkeys([old, source] if type == "up" else [source]):
            element = self.names.find(name) or ""
            pod = bare if (bare := name.partition("/")[2]) in formerly else name  # without its namespace
            prefix = "" if name == element else f"{name}: "  # sources may share an element, and ids
            event = Event(
                time, type, seq=seq, element=element, alarm=prefix + id, alias=alias and prefix + alias
            )
            self.events.append(
                event._replace(pod=pod) if self.scenario.topology.microservice(element) else event
            )
        return True

    def heartbeat(self, sources: list[str], time: float, interval: float | None) -> None:
        """Records a heartbeat. An interval of zero means that none was stated."""
        if interval is not None and not 0 <= interval < 1e9:
            raise InputError(f"{interval:g} s is not an interval between heartbeats. Send a positive one.")
        if found := self.element(*sources):
            source, element = found
            pod = source if self.scenario.topology.microservice(element) else None
            self.events.append(Event(time, "heartbeat", element=element, interval=interval or None, pod=pod))

    def position(self, event: Event) -> None:
        """Records a position in degrees."""
        assert event.lat is not None and event.lon is not None
        if not (-90 <= event.lat <= 90 and -180 <= event.lon <= 180):
            where = f"latitude {event.lat:g}, longitude {event.lon:g}"
            raise InputError(f"{where} is not on Earth. Give degrees, and check that they are not swapped.")
        if not self.scenario.railway.projection:
            fix = 'Give the position in "km", or the scenario a "geojson" or "gtfs" track.'
            raise InputError(f"the track has no map to place a latitude and longitude on. {fix}")
        self.events.append(event)


def shown(value: Any) -> str:
    """A value, short enough for a message."""
    if isinstance(value, str):
        text = "".join(letter if letter.isprintable() else " " for letter in value[:60])
        return f'"{text}{"..." if value[60:] else ""}"'
    return "null" if value is None else reprlib.repr(value)[:200]


def mapping(value: Any, name: str) -> JsonObject:
    if not isinstance(value, dict):
        raise _wrong(name, value, "an object")
    return value


def section(document: JsonObject, key: str) -> JsonObject:
    """Reads a field that holds an object, and may be left out."""
    return {} if document.get(key) is None else mapping(document[key], key)


def optional_text(document: JsonObject, key: str) -> str | None:
    """A name or an id, which senders write as text or as a whole number."""
    if (value := document.get(key)) is None:
        return None
    if isinstance(value, str):
        if len(value) > NAME_LENGTH:
            raise InputError(f'"{key}" is over the limit of {NAME_LENGTH:,} characters. Shorten it.')
        if not value.isprintable():
            if re.search("[\0\ud800-\udfff]", value):  # no database stores these
                raise _wrong(key, value, "plain text")
            value = re.sub(r"[\s\x01-\x1f\x7f-\x9f]", " ", value)
        return value.strip() or None
    if type(value) is int or (type(value) is float and value.is_integer() and abs(value) < 2**53):
        return str(int(value))
    raise _wrong(key, value, "text")


def text(document: JsonObject, key: str) -> str:
    if (value := optional_text(document, key)) is None:
        raise _wrong(key, None, "text")
    return value


def number(value: Any, name: str) -> float:
    if isinstance(value, str):
        try:
            value = float(parse_number(value))
        except InputError as error:
            raise error.at(name) from None
    if type(value) not in (int, float) or not math.isfinite(value):
        raise _wrong(name, value, "a number")
    return value + 0.0


def sequence(value: Any) -> int | None:
    """A sequence number, or None for anything that cannot serve as one."""
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d{1,19}\s*", value, re.ASCII):
        value = int(value)
    if type(value) in (int, float) and abs(value) < 2**63 - 1 and value == int(value):
        return int(value)
    return None


def instant(document: JsonObject, key: str, reading: Reading | None = None) -> float:
    """A time with its zone, or a count since 1970.

    For a live `reading`, a count from a clock that was reset is a time too, so that its sender gets named.
    """
    value = document.get(key)
    if value is None or type(value) not in (str, int, float):
        raise _wrong(key, value, 'a time such as "2026-03-02T07:55:00Z"')
    try:
        counted = not isinstance(value, str) or (
            ":" not in value and value.strip().replace(".", "", 1).isdigit()
        )
        time = parse_epoch(value) if counted else parse_time(value)
    except InputError as error:
        if reading and reading.received is not None and re.fullmatch(r"\d{1,15}(\.\d+)?", str(value)):
            time = float(value) / (10**6 if key.endswith("Microsec") else 1)
            if time < reading.scenario.spec.telemetry.earliest >= _YEAR_1990:  # it is sure to be set aside
                return time
        raise error.at(key) from None
    if not 0 <= time < _YEAR_2200:
        raise InputError(f"{shown(value)} is not between 1970 and 2200. Check the sender's clock.", key)
    return time


def optional_instant(document: JsonObject, key: str) -> float | None:
    """A time that may be unset, which programs in Go write as the year 1."""
    value = document.get(key)
    unset = value in (None, "") or (isinstance(value, str) and value.startswith("0001-01-01"))
    return None if unset else instant(document, key)


def _wrong(name: str, value: Any, wanted: str) -> InputError:
    if value is None:
        return InputError(f'"{name}" is missing. Give it as {wanted}.')
    return InputError(f'"{name}" is {shown(value)}. Give it as {wanted}.')
