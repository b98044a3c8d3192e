"""Scenario keys for reading telemetry."""

from typing import Annotated, Literal

from pydantic import Field

from twin.schema.base import AnyCase, Period, Section

Severity = Literal["warning", "minor", "major", "critical"]


class TelemetrySpec(Section):
    """How outside messages map onto the twin."""

    names: dict[str, str] = Field(default_factory=dict)
    """From an outside name or glob to an element."""
    topics: list[str] = Field(default_factory=list)
    """MQTT topics to read beside the twin's own."""
    down_at: Annotated[Severity, AnyCase] = "critical"
    stale_after: Period = 300.0
    future_limit: Period = 300.0
    trains: Annotated[Literal["positions", "timetable"], AnyCase] = "positions"
