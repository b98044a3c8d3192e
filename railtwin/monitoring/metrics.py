"""A snapshot in Prometheus's text format. A figure with no data behind it is left out."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from agents.live.alerts import AlertKind
from railtwin.monitoring.snapshot import Health, RemoteHealth, Snapshot
from twin.parsing.times import parse_time
from twin.parsing.units import HOUR
from twin.results import Verdict

# The key of a figure: its metric, the factor that turns it into base units, and its help.
_FIGURES = {
    "availability": ("availability_ratio", 1, "Up time over total time."),
    "unavailability": ("unavailability_ratio", 1, "Down time over total time."),
    "mttf_h": ("mttf_seconds", HOUR, "Up time over the number of outages."),
    "mttr_h": ("mttr_seconds", HOUR, "Down time over the number of outages."),
    "outages": ("outages", 1, "Outages that overlap the window."),
    "downtime_s": ("downtime_seconds", 1, "Down time."),
    "resilience_loss_s": ("resilience_loss_seconds", 1, "The integral of the share of trains not served."),
    "budget_left_s": ("budget_left_seconds", 1, "Downtime that the required availability still allows."),
    "meets": (
        "meets",
        1,
        "1 if the service meets its requirements, 0 if it misses one, absent if undecided.",
    ),
}


def exposition(snapshot: Snapshot, health: Health) -> bytes:
    return generate_latest(_Collector(snapshot, health))  # type: ignore[arg-type, unused-ignore]


class _Collector:
    def __init__(self, snapshot: Snapshot, health: Health) -> None:
        self.snapshot, self.health = snapshot, health
        self.windows = {"all": snapshot.kpis, **snapshot.windows}

    def collect(self) -> Iterator[Metric]:
        yield from self._figures()
        yield from self._present()
        messages = CounterMetricFamily("railtwin_messages", "Stored since the start.", labels=["twin"])
        messages.add_metric([self.snapshot.twin], self.health.messages)
        yield messages
        yield from self._remotes("source", self.health.sources)
        yield from self._remotes("receiver", self.health.receivers)

    def _remotes(self, role: str, remotes: list[RemoteHealth]) -> Iterator[Metric]:
        up = {(each.name, each.kind): each.up for each in remotes}
        yield self._gauge(f"{role}_up", f"1 while the {role} works.", up, role, "kind")
        labels = ["twin", role, "kind"]
        failures = CounterMetricFamily(f"railtwin_{role}_failures", "Calls that failed.", labels=labels)
        for each in remotes:
            failures.add_metric([self.snapshot.twin, each.name, each.kind], each.failures)
        yield failures

    def _figures(self) -> Iterator[Metric]:
        scopes: dict[tuple[str, str, str], object] = {}
        for window, kpis in self.windows.items():
            scopes |= {(window, "network", ""): kpis.network, (window, "connection", ""): kpis.connection}
            scopes |= {(window, "service", name): figures for name, figures in kpis.services.items()}
        for key, (name, factor, help) in _FIGURES.items():
            found = ((labels, getattr(figures, key, None)) for labels, figures in scopes.items())
            values = {labels: value * factor for labels, value in found if value is not None}
            yield self._gauge(name, help, values, "window", "scope", "service")
        doubts = {key: len(each.undecided()) for key, each in scopes.items() if isinstance(each, Verdict)}
        yield self._gauge(
            "undecided", "Requirements that are neither met nor missed.", doubts, "window", "scope", "service"
        )
        windows = self.windows.items()
        blind = {(window,): kpis.blind_s for window, kpis in windows}
        yield self._gauge("blind_seconds", "Time with some heartbeat missed.", blind, "window")
        agreement = {(window,): kpis.link.agreement for window, kpis in windows}
        yield self._gauge(
            "link_agreement_ratio", "How often trains agreed with the twin.", agreement, "window"
        )

    def _present(self) -> Iterator[Metric]:
        state, health, alerts = self.snapshot.state, self.health, self.snapshot.alerts
        lost = sum(not train.connected for train in state.trains)
        for name, help, value in (
            ("time_seconds", "The twin's present.", parse_time(state.time) if state.time else None),
            ("trains", "Trains on the line.", len(state.trains)),
            ("trains_disconnected", "Trains in an outage.", lost),
            ("elements_down", "Parts and functions that are down.", len(state.down)),
            ("elements_unknown", "Elements that have missed a heartbeat.", len(state.unknown)),
            ("subscribed", "1 while subscribed to the broker.", health.subscribed),
            ("storing", "0 while the database is away or full.", health.storing),
            ("publishing", "0 while alerts or figures do not reach the broker.", health.publishing),
            ("feed_quiet", "1 once nothing has arrived for stale_after.", health.quiet),
            ("feed_silent_seconds", "Time since the last message.", health.silent_s),
            ("feed_lag_seconds", "The age of the newest event when it was stored.", health.lag_s),
            ("events", "Distinct events in the record.", health.events),
            ("rejected", "Messages in the record that could not be read.", health.rejected),
            ("unmapped", "Messages in the record whose source matches nothing.", health.unmapped),
        ):
            yield self._gauge(name, help, {(): value})
        counts = {(kind,): sum(alert.kind == kind for alert in alerts) for kind in get_args(AlertKind)}
        yield self._gauge("alerts", "Alerts in force.", counts, "kind")

    def _gauge(self, name: str, help: str, values: Mapping[Any, float | None], *labels: str) -> Metric:
        gauge = GaugeMetricFamily(f"railtwin_{name}", help, labels=["twin", *labels])
        for key, value in values.items():
            if value is not None:
                gauge.add_metric([self.snapshot.twin, *key], value)
        return gauge
