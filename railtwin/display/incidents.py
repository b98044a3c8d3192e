"""The result of `incidents`."""

from collections.abc import Sequence
from typing import Any, Literal
from zoneinfo import ZoneInfo

from agents.replay.incident_summary import SPARED, Incident
from railtwin.display.dated import Dated
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import Cell, with_durations
from railtwin.reports.tables import filled_columns, flatten, line_said_once, rest_in
from twin.parsing.notes import counted, listed
from twin.parsing.times import show_time, show_zone
from twin.results import Result

_STEPS = 200  # of a timeline, in a table


class IncidentsResult(Result, Dated):
    """The whole incidents that touch a period, oldest first."""

    method: Literal["observed"] = "observed"
    start: str
    end: str
    incidents: list[Incident]
    other_outages: int
    """Those that no failure explains, as in a gap in coverage. Interruptions at handovers are left out."""
    exported: str | None = None
    """The file that was written."""

    def _blocks(self) -> list[Block]:
        near = sum(incident.near_miss for incident in self.incidents)
        hit = len(self.incidents) - near
        text = f"{counted(hit, 'incident')} that hit trains, and {near:,} near miss{'es' * (near != 1)}."
        blocks: list[Block] = [Note(f"{self.start} to {self.end}: {text}"), self._table()]
        if len(self.incidents) == 1:
            verdict, *details = incident_details(self.incidents[0], self._timezone)
            blocks = [verdict, *blocks, *details]
        if self.other_outages:
            text = f"No failure explains {counted(self.other_outages, 'more outage')}"
            blocks.append(Note(f'{text}. Look for gaps in coverage with "railtwin check".', "warning"))
        return blocks + ([Note(f"Exported to {self.exported}.", "good")] if self.exported else [])

    def rows(self) -> list[dict[str, Any]]:
        return [
            flatten(i.model_dump())
            | {key: "; ".join(getattr(i, key)) for key in ("root_cause", "trains", "train_numbers")}
            for i in self.incidents
        ]

    def _table(self) -> Table:
        rows = with_durations(
            [
                incident.id,
                listed(incident.root_cause),
                incident.place.text if incident.place else "-",
                f"none: {SPARED[incident.spared_by]}"
                if incident.spared_by
                else listed(incident.train_numbers),
                listed(incident.services),
                incident.downtime_s,
                incident.time_to_notice_s,
                _so_far(incident.time_to_recover_s),
            ]
            for incident in self.incidents
        )
        columns = [
            "Id",
            "Root cause",
            "Where",
            "Trains hit",
            "Services hit",
            "Downtime",
            "To notice",
            "To recover",
        ]
        table = Table(
            "Incidents", columns, rows, remark="Add --incident ID for the timeline of one." * (len(rows) > 1)
        )
        return line_said_once(filled_columns(table), (incident.place for incident in self.incidents))


def _so_far(time: float | None) -> Cell:
    return "not yet" if time is None else time


def incident_details(incident: Incident, zone: ZoneInfo) -> list[Block]:
    figures: list[Sequence[Cell]] = [
        ["Outages", f"{incident.outages:,}"],
        ["Downtime of trains", incident.downtime_s],
        *((f"Downtime of {name}", down) for name, down in incident.services.items()),
        ["Downtime of the network", incident.network_downtime_s],
        ["Resilience loss", incident.resilience_loss_s],
        ["Time to repair", _so_far(incident.time_to_repair_s)],
    ]
    steps = [
        [
            show_time(s.time, zone, beside=incident.start),
            s.train_number + "".join(s.subject.partition(" (")[1:]) if s.train_number else s.subject,
            s.what,
            s.place.text if s.place else "",
            listed(s.cause),
        ]
        for s in incident.timeline
    ]
    columns, rest = ["Time", "What", "", "Where", "Cause"], rest_in("--json", _STEPS, len(steps))
    timeline = Table(f"Timeline, in {show_zone(zone)}", columns, steps[:_STEPS], remark=rest)
    return [
        Note(f"{incident.title}.", "good" if incident.near_miss else "bad"),
        Table("Figures", ["", ""], with_durations(figures, slice(1, 2))),
        line_said_once(timeline, (step.place for step in incident.timeline[:_STEPS])),
    ]
