"""A frame: the twin at one moment, as the Live view draws it."""

import threading
from typing import Any, NamedTuple

from agents.live.alerts import Alert, roughly
from railtwin.display.state import PlannedWork, StateResult
from railtwin.monitoring.snapshot import Health, Snapshot
from railtwin.web.dashboard.conditions import Conditions, ShownCondition
from railtwin.web.dashboard.formatting import why_cut_off
from railtwin.web.dashboard.headlines import Headline, repair_first, services_lost, state_now, trains_at_risk
from railtwin.web.dashboard.tiles import Tile, kpi_tiles
from twin.parsing.times import parse_time
from twin.parsing.units import show_duration
from twin.results import Data
from twin.scenario import Scenario

_MOST_ALERTS = 60
_MOST_EVENTS = 50
_MOST_WORKS = 30
_ORDER = {"down": 1, "unknown": 1, "single_point_of_failure": 2}
_WORDS = {
    "down": "failed",
    "up": "is working",
    "degraded": "is degraded",
    "deleted": "was deleted",
    "ended": "lost a pod",
    "listed": "has other pods than it had",
    "unknown": "is unknown",
    "arrived": "arrived",
    "planned": "has work planned",
    "cancelled": "has work cancelled",
}


class TrainMarker(NamedTuple):
    name: str
    route: int
    km: float
    speed_kmh: float
    site: str | None
    connected: bool
    number: str
    place: str
    reason: str
    """Why it is cut off, which the page shows if the track under it has service."""


class Notice(Data):
    id: str
    kind: str
    critical: bool
    text: str
    element: str | None
    train: str | None
    battery: tuple[float, float] | None
    """For a function on battery: the seconds that are left, and those of a full one."""
    battery_text: str


class FeedEntry(Data):
    """A line of the event feed."""

    time: float
    type: str
    text: str
    element: str | None
    train: str | None


class Frame(Data):
    plan: str
    """The id of the plan that it is drawn on."""
    time: float | None
    """The twin's present, in seconds since 1970."""
    pace: float
    """Seconds of the twin's time to one of the wall clock. It is 0 for a recorded history."""
    headline: Headline
    at_risk: Headline
    repair: Headline
    trains: list[TrainMarker]
    condition: ShownCondition
    tiles: dict[str, list[Tile]]
    """For `all` of the record, and for each rolling window."""
    counted_to: float | None
    """The end of the tiles' periods. They are worked out less often than the state."""
    works: list[PlannedWork]
    more_works: int
    alerts: list[Notice]
    more_alerts: int
    events: list[FeedEntry]
    health: Health


class Frames:
    """A cache of frames, so that each snapshot is turned into JSON once, however many pages are open."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._conditions = scenario, Conditions(scenario)
        self._routes = {id: index for index, id in enumerate(scenario.railway.routes)}
        self._lock = threading.Lock()
        self._last: tuple[Snapshot, str] | None = None

    def json(self, snapshot: Snapshot) -> str:
        with self._lock:
            if self._last is None or self._last[0] is not snapshot:
                self._last = snapshot, self.frame(snapshot).model_dump_json()
            return self._last[1]

    def frame(self, snapshot: Snapshot) -> Frame:
        state = snapshot.state
        alerts, without = _worth_listing(snapshot.alerts), services_lost(snapshot)
        return Frame(
            plan=self._scenario.fingerprint,
            time=parse_time(state.time) if state.time else None,
            pace=snapshot.pace,
            headline=state_now(state, self._scenario.railway, without),
            at_risk=trains_at_risk(snapshot, self._scenario.railway),
            repair=repair_first(snapshot),
            trains=[
                TrainMarker(
                    t.train,
                    self._routes[t.route],
                    round(t.km, 4),
                    t.speed_kmh,
                    t.site,
                    t.connected,
                    t.train_number,
                    t.place.text if t.place else "",
                    "" if t.connected else why_cut_off(self._scenario, t.train, t.cause),
                )
                for t in state.trains
                if t.route in self._routes
            ],
            condition=self.condition(state),
            tiles={
                name: kpi_tiles(kpis, state, without)
                for name, kpis in {"all": snapshot.kpis, **snapshot.windows}.items()
            },
            counted_to=parse_time(snapshot.kpis.end) if snapshot.kpis.end else None,
            works=state.works[:_MOST_WORKS],
            more_works=len(state.works[_MOST_WORKS:]),
            alerts=[self._notice(alert) for alert in alerts[:_MOST_ALERTS]],
            more_alerts=max(len(alerts) - _MOST_ALERTS, 0),
            events=[_entry(self._scenario, event) for event in snapshot.events[:_MOST_EVENTS]],
            health=snapshot.health,
        )

    def condition(self, state: StateResult) -> ShownCondition:
        return self._conditions.of(state.down, state.degraded, state.unknown)

    def _notice(self, alert: Alert) -> Notice:
        battery = None
        if alert.kind == "on_battery":
            battery = alert.in_s or 0.0, self._scenario.topology.functions[alert.element or ""].backup or 0.0
        return Notice(
            id=alert.id,
            kind=alert.kind,
            critical=alert.severity == "critical",
            text=alert.text,
            element=alert.element,
            train=alert.train,
            battery=battery,
            battery_text=f"{roughly(battery[0])} left of {show_duration(battery[1])}" if battery else "",
        )


def _worth_listing(alerts: list[Alert]) -> list[Alert]:
    """The alerts that the page lists. A missed requirement has its tile, and a failed part has its alarm.

    Outages come first, the soonest at the top. One cut can leave dozens of single points, so they come last.
    """
    listed = (alert for alert in alerts if alert.kind != "down" or alert.severity == "critical")
    return sorted(
        (alert for alert in listed if alert.kind != "requirement_missed"),
        key=lambda alert: (_ORDER.get(alert.kind, 0), alert.in_s or 0.0),
    )


def _entry(scenario: Scenario, event: dict[str, Any]) -> FeedEntry:
    type, element, train = event["type"], event.get("element"), event.get("train")
    words = _WORDS.get(type, type)
    if type == "link":
        words = "reports its link up" if event.get("connected") else "reports its link lost"
    text = f"{element or 'Train ' + scenario.railway.train_number(train or '')} {words}"
    if about := event.get("pod") or event.get("alarm"):
        text += f" ({about[:80]})"
    return FeedEntry(time=parse_time(event["time"]), type=type, text=text, element=element, train=train)
