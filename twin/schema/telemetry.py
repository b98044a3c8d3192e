"""Scenario keys for reading telemetry."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema

from twin.parsing.times import parse_time
from twin.schema.base import AnyCase, Name, Period, Section
from twin.schema.remotes import ReceiverSpec, SourceSpec, distinct

Severity = Literal["warning", "minor", "major", "critical"]


def _beginning(value: Any) -> float:
    """An instant, or the start of a year or a day in UTC."""
    text = str(value).strip()
    text += "-01-01" if re.fullmatch(r"\d{4}", text) else ""
    return parse_time(f"{text}T00:00:00Z" if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else text)


Beginning = Annotated[
    float, PlainValidator(_beginning), WithJsonSchema({"type": ["string", "integer"], "examples": [2010]})
]


class TelemetrySpec(Section):
    """How outside messages map onto the twin."""

    names: dict[str, str] = Field(default_factory=dict)
    """From an outside name or glob to an element."""
    topics: list[str] = Field(default_factory=list)
    """MQTT topics to read beside the twin's own."""
    sources: Annotated[list[SourceSpec], AfterValidator(distinct)] = Field(
        default_factory=list, max_length=100
    )
    """What `railtwin live` reads by itself. Like `receivers`, they are never stored or exported."""
    receivers: Annotated[list[ReceiverSpec], AfterValidator(distinct)] = Field(
        default_factory=list, max_length=20
    )
    """Where `railtwin live` sends its alerts, besides MQTT."""
    severities: dict[str, Annotated[Severity | Literal["indeterminate"], AnyCase]] = Field(
        default_factory=dict
    )
    """From a sender's own word, such as `P1`, to a severity."""
    routes: list[Name] | None = Field(None, min_length=1)
    """The `route_id`s in GTFS-Realtime that are trains on this track. By default, those of its feed."""
    repeat_interval: Period | None = None
    """That of Alertmanager. By default, the longest that each alert has shown."""
    stabled_after: Period = 3600.0
    """A train that stands for longer is not running."""
    down_at: Annotated[Severity, AnyCase] = "critical"
    stale_after: Period = 300.0
    future_limit: Period = 300.0
    earliest: Beginning = _beginning(2010)
    """A year, a date or a time. An event before it is taken to come from a clock that was reset."""
    trains: Annotated[Literal["positions", "timetable"], AnyCase] = "positions"
