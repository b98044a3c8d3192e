"""A snapshot of the live twin's state and figures. It is never altered, so any thread may read it."""

from typing import Any

from pydantic import Field

from agents.impact.figures import Priority
from agents.live.alerts import Alert
from railtwin.display.kpis import KpiResult
from railtwin.display.state import StateResult
from twin.parsing.units import DAY, HOUR
from twin.results import Data

WINDOWS = {"1h": HOUR, "24h": DAY, "30d": 30 * DAY}


class RemoteHealth(Data):
    """Whether a source of telemetry, or a receiver of alerts, works."""

    name: str
    kind: str
    up: bool
    problem: str | None
    silent_s: float | None
    """Since its last good answer."""
    failures: int
    """Since this process started."""


class Health(Data):
    """Whether telemetry is arriving and being stored."""

    subscribed: bool
    storing: bool
    """False while the database is away or full."""
    quiet: bool
    """Whether nothing has arrived for `telemetry.stale_after`, by the wall clock."""
    silent_s: float
    """Since the last message or, before the first, since the start."""
    lag_s: float | None
    """How old the newest event was when it was stored."""
    messages: int
    """Stored since this process started, repeated ones included."""
    events: int
    rejected: int
    unmapped: int
    publishing: bool = True
    """False while alerts or figures do not reach the broker."""
    keeping_up: bool = True
    """False while the twin's own work has held telemetry up for long."""
    problems: list[str] = Field(default_factory=list)
    """The cause of each fault above. The twin is healthy while there is none."""
    limits: list[str] = Field(default_factory=list)
    """What is not promised with this broker, or with a source."""
    sources: list[RemoteHealth] = Field(default_factory=list)
    receivers: list[RemoteHealth] = Field(default_factory=list)


class Snapshot(Data):
    twin: str
    scenario: str
    revision: int
    """Grows with each snapshot."""
    pace: float
    """Seconds of the twin's time to one of the wall clock: 1, except in the demo."""
    health: Health
    state: StateResult
    kpis: KpiResult
    """Over the whole record."""
    windows: dict[str, KpiResult]
    """Over rolling windows that end at the twin's present."""
    alerts: list[Alert]
    """Those in force, the most pressing first."""
    priorities: list[Priority] = Field(default_factory=list)
    """The open faults as they were last ranked."""
    events: list[dict[str, Any]]
    """The latest to arrive, newest first and in the native format, apart from positions and heartbeats."""
