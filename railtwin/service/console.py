"""The live twin in a terminal: a summary that is redrawn in place, or plain lines for a log."""

import time
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING, Self, TextIO

from rich.console import Console as RichConsole
from rich.console import Group
from rich.live import Live

from agents.live.alerts import Announcer
from connectors.mqtt.client import USUAL_PORT
from railtwin.display.kpis import KpiResult
from railtwin.monitoring.snapshot import Snapshot
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import Cell, in_seconds, show_availability, with_durations
from railtwin.reports.tables import leading_rows, show_verdict
from railtwin.reports.terminal import draw
from twin.parsing.notes import listed
from twin.parsing.times import show_time
from twin.parsing.units import show_duration
from twin.results import Verdict

if TYPE_CHECKING:
    from railtwin.service.running import Service

_SUMMARY_EVERY = 60.0  # in a log; sooner when the trains, the outages or the elements that are down change
_SUMMARY_PAUSE = 2.0
_NAMED = 6


class Console:
    def __init__(self, out: TextIO) -> None:
        self._rich = RichConsole(file=out, highlight=False)
        self._out = out
        self._zone: tzinfo = UTC
        drawn = self._rich.is_terminal and not self._rich.is_dumb_terminal
        self._live = Live(console=self._rich, auto_refresh=False, transient=True) if drawn else None
        self._announcer = Announcer()
        self._shown = 0
        self._limits: list[str] = []
        self._summary: tuple[object, object, float] = None, None, -_SUMMARY_EVERY

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def say(self, text: str) -> None:
        """Prints a line that is not redrawn. Control codes in users' text are left out."""
        if self._live:
            self._rich.print(draw(Note(text)), soft_wrap=True)
        else:
            with suppress(
                OSError
            ):  # a log on a full disk, or one whose reader has gone, must not stop the twin
                print("".join(c if c.isprintable() else "?" for c in text), file=self._out, flush=True)

    def print(self, block: Block) -> None:
        self._rich.print(draw(block))

    def introduce(self, service: "Service") -> None:
        self._zone = service.scenario.timezone
        for warning in service.scenario.warnings + service.monitor.recorder.warnings:
            self.say(f"Warning: {warning}")
        self.say(f'{service.scenario.name} is live, as the twin "{service.twin}". Ctrl-C stops it.')
        self.say(f"  Dashboard  {service.web.url}/{'?token=TOKEN' * bool(service.access.token)}")
        self.say(
            f"  MQTT       {service.broker}{' (embedded)' * service.embedded}, {service.topics.filters[0]}"
        )
        self.say(f"  Webhook    {service.web.url}/api/telemetry")
        for title, remotes in (("Sources", service.sources.all), ("Alerts to", service.receivers)):
            if remotes:
                self.say(f"  {title:<10} {', '.join(f'{each.name} ({each.kind})' for each in remotes)}")
        self.say(f"  History    {service.database}")
        if service.retain is not None:
            self.say(f"What is over {show_duration(service.retain)} old is pruned, and cannot be replayed.")
        if service.embedded and service.broker.port != USUAL_PORT:
            self.say(f"Port {USUAL_PORT} is taken, so tell publishers to use port {service.broker.port}.")

    def show(self, snapshot: Snapshot) -> None:
        if snapshot.revision == self._shown:
            return
        self._shown = snapshot.revision
        for text in (text for text in snapshot.health.limits if text not in self._limits):
            self.say(f"Warning: {text}")
        self._limits = snapshot.health.limits
        if self._live:
            drawn = (draw(block) for block in summary(snapshot, max(self._rich.height - 14, 6), self._zone))
            self._live.update(Group(*(item for item in drawn if item is not None)), refresh=True)
        else:
            self._log(snapshot)

    def _log(self, snapshot: Snapshot) -> None:
        state = snapshot.state
        for alert in self._announcer.news(snapshot.alerts, state.time):
            word = alert.severity if alert.status == "raised" else alert.status
            self.say(f"{_stamp(alert.time, self._zone)}{word}: {alert.text}")
        kpis, health, now = snapshot.kpis, snapshot.health, time.monotonic()
        gist = len(state.trains), state.down, state.unknown, kpis.connection.outages, health.rejected > 0
        progress = health.messages, kpis.events  # the figures follow the state by a moment
        told, reached, when = self._summary
        pause = _SUMMARY_PAUSE if gist != told else _SUMMARY_EVERY
        if state.time and kpis.start and now - when >= pause and (gist, progress) != (told, reached):
            self._summary = gist, progress, now
            connection = show_availability(kpis.connection.unavailability)
            stamp = _stamp(state.time, self._zone)
            self.say(f"{stamp}{_railway(snapshot)} Connection: {connection}. {_feed(snapshot)}")


def summary(snapshot: Snapshot, lines: int, zone: tzinfo = UTC) -> list[Block]:
    """The live summary, in about so many lines, of which the alerts get what the figures leave."""
    if snapshot.state.time is None:
        blocks: list[Block] = [Note(""), Note(f"Waiting for telemetry. {_feed(snapshot)}")]
    else:
        blocks = [
            Note(""),
            Note(f"{_stamp(snapshot.state.time, zone)}{_railway(snapshot)}"),
            Note(_feed(snapshot), "aside"),
            costs(snapshot.kpis),
        ]
    alerts = [alert for alert in snapshot.alerts if alert.kind not in ("down", "requirement_missed")]
    room = max(lines - len(snapshot.kpis.services), 3)
    blocks += [Note(item.text, "bad" if item.severity == "critical" else "warning") for item in alerts[:room]]
    if alerts[room:]:
        blocks.append(Note(f"{len(alerts) - room} more alerts are on the dashboard.", "aside"))
    return blocks


def costs(kpis: KpiResult, title: str = "") -> Table:
    """The main figures, narrow enough for any terminal."""
    scopes = [("network", kpis.network), ("connection", kpis.connection), *kpis.services.items()]
    rows: list[list[Cell]] = [
        [
            name,
            show_availability(figures.unavailability),
            f"{figures.outages:,}",
            figures.downtime_s,
            in_seconds(figures.mttf_h),
            show_verdict(figures.meets, figures.requirements) if isinstance(figures, Verdict) else "",
        ]
        for name, figures in scopes
    ]
    heads = ["", "Availability", "Outages", "Down", "MTTF", "Verdict"]
    return Table(title, heads, with_durations(rows, leading_rows(kpis)))


def _stamp(moment: str | None, zone: tzinfo) -> str:
    return f"{show_time(f'{moment[:19]}Z', zone)}  " if moment else ""


def _railway(snapshot: Snapshot) -> str:
    trains, down = snapshot.state.trains, snapshot.state.down
    lost, unknown = sum(not train.connected for train in trains), listed(snapshot.state.unknown)
    names = ", ".join(down[:_NAMED]) + (f" and {len(down) - _NAMED} more" if down[_NAMED:] else "")
    return (
        f"{len(trains)} train{'s' * (len(trains) != 1)} on the line"
        + (f", {lost} without service. " if lost else ". ")
        + (f"Down: {names}." if down else f"Nothing is {'known to be ' * bool(unknown)}down.")
        + f" Unknown: {unknown}." * bool(unknown)
    )


def _feed(snapshot: Snapshot) -> str:
    health = snapshot.health
    return f"Events: {health.events:,}; rejected: {health.rejected:,}; unmapped: {health.unmapped:,}."
