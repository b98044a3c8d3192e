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
    """A list of what `railtwin live` reads by itself."""
    receivers: Annotated[list[ReceiverSpec], AfterValidator(distinct)] = Field(
        default_factory=list, max_length=20
    )
    """A list of where it sends alerts. Like `sources`, they are never stored or exported."""
    severities: dict[str, Annotated[Severity | Literal["indeterminate"], AnyCase]] = Field(
        default_factory=dict
    )
    """From a sender's own word, such as `P1`, to a severity."""
    routes: list[Name] | None = Field(None, min_length=1)
    """The `route_id`s in GTFS-Realtime that are our trains; by default, the feed's."""
    repeat_interval: Period | None = None
    """Alertmanager's; by default, the longest that each alert has shown."""
    stabled_after: Period = 3600.0
    """A train that stands for longer is not running."""
    down_at: Annotated[Severity, AnyCase] = "critical"
    """The least severity that means down."""
    stale_after: Period = 300.0
    """The silence after which a train or the feed is taken to be lost."""
    future_limit: Period = 300.0
    """An event dated further ahead is rejected."""
    earliest: Beginning = _beginning(2010)
    """A year or a time, by default 2010. An earlier event is put down to a clock that was reset."""
    trains: Annotated[Literal["positions", "timetable"], AnyCase] = "positions"
    """Whether trains follow their `positions` or the `timetable`."""
