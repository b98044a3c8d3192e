"""The result of `kpis`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

from pydantic import PrivateAttr

from railtwin.display.dated import Dated
from railtwin.display.ingest import set_aside
from railtwin.display.kpi_parts import part_rows, part_table, show_running
from railtwin.display.service_level import ServiceLevel
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_number, show_times, with_durations
from railtwin.reports.tables import figures_rows, figures_table, flatten, verdict_notes
from twin.kpis.observed import RecordKpis
from twin.kpis.parts import PartFigures
from twin.kpis.review import CausePart, DayPart, LinePart, Review, TrainPart
from twin.parsing.notes import counted
from twin.parsing.times import format_time
from twin.parsing.units import common_unit, show_duration
from twin.results import Result
from twin.schema.services import ServiceSpec


class KpiResult(RecordKpis, Result, Dated):
    """The observed figures of a period."""

    method: Literal["observed"] = "observed"
    correcting_since: str | None = None
    """While a live twin works a late event in, the time from which these figures still lack it."""
    by_line: list[LinePart] | None = None
    """Null unless it was asked for, as are the other parts and the review."""
    by_day: list[DayPart] | None = None
    """A review has them too."""
    by_train: list[TrainPart] | None = None
    by_cause: list[CausePart] | None = None
    review: Review | None = None
    _record: tuple[float, float] | None = PrivateAttr(None)

    def note_record(self, record: tuple[float, float] | None) -> None:
        """Keeps the extent of the whole record, to tell someone who asked for a period outside it."""
        self._record = record

    def _blocks(self) -> list[Block]:
        aside = [set_aside(self.rejected, self.unmapped)] if self.rejected or self.unmapped else []
        if self.start is None:
            text = "No event has been recorded yet."
            if self._record:
                first, last = map(format_time, self._record)
                text = f"Nothing was recorded in that period. The record runs from {first} to {last}."
            return [Note(text, "warning"), *aside]
        running = show_running(self.connection.running_s)
        blocks = verdict_notes(self.services)
        if reactions := self.connection.reactions:
            blocks.insert(0, Note(f"Trains had to brake for a lost link {show_times(reactions)}."))
        if self.correcting_since:
            text = f"These figures are being corrected from {self.correcting_since} on, for a late event."
            blocks.insert(0, Note(f"{text} If the twin has stopped, it goes on when started.", "warning"))
        tables = [part_table(name, parts) for name, parts in self._parts().items()]
        if report := self._report():
            blocks += [*report.blocks(), *tables, figures_table(self), self._downtime()]
        else:
            text = f"{self.start} to {self.end}: {counted(self.events, 'event')}, {running} train-hours."
            blocks += [Note(text), figures_table(self), self._downtime(), *tables]
        if any(service.rate_per_s is not None for service in self.services.values()):
            blocks.append(self._load())
        return [*blocks, *self._caveats(), *aside]

    def rows(self) -> list[dict[str, Any]]:
        network, connection, *services = figures_rows(self)
        network["blind_s"] = self.blind_s
        connection |= {"bridged_s": self.bridged_s, **flatten(self.link.model_dump(), "link.")}
        connection |= {"inferred_s": self.inferred_s, "wild_fixes": self.wild_fixes}
        connection["unheard_s"] = self.unheard_s
        parts = [row for name, parts in self._parts().items() for row in part_rows(name, parts)]
        return [
            {"start": self.start, "end": self.end, **row} for row in (network, connection, *services, *parts)
        ]

    def _parts(self) -> dict[str, Sequence[PartFigures]]:
        """Those that were asked for."""
        return {name: getattr(self, f"by_{name}") or [] for name in self._inputs.get("by", ())}

    def _report(self) -> ServiceLevel | None:
        if self.review is None or self._scenario is None:
            return None
        return ServiceLevel(self, self.review, self.by_day or [], self._scenario)

    def _heading(self) -> str | None:
        report = self._report()
        return report.heading if report else None

    def _required(self) -> Mapping[str, ServiceSpec]:
        return {} if self.review else super()._required()

    def _downtime(self) -> Table:
        unit = common_unit([self.connection.downtime_s or self.network.downtime_s])
        show = partial(show_duration, unit=unit)
        network = ["network", f"{self.network.outages:,}", show(self.network.downtime_s), "", ""]
        rows = [
            [
                name,
                f"{scope.outages:,}",
                show(scope.downtime_s),
                show(scope.resilience_loss_s),
                _budget(getattr(scope, "budget_left_s", None), show),
            ]
            for name, scope in [("connection", self.connection), *self.services.items()]
        ]
        columns, rows = ["", "Outages", "Down", "Resilience loss", "Budget left"], [network, *rows]
        scopes = [self.network, self.connection, *self.services.values()]
        if any(scope.planned_downtime_s for scope in scopes):
            columns[3:3] = ["Planned", "Unplanned"]
            for row, scope in zip(rows, scopes, strict=True):
                row[3:3] = map(show, (scope.planned_downtime_s, scope.unplanned_downtime_s))
        return Table("Downtime", columns, rows)

    def _load(self) -> Table:
        rows = with_durations(
            [
                name,
                show_number(service.rate_per_s),
                "-" if service.utilisation is None else f"{service.utilisation * 100:.0f} %",
                service.bottleneck or "-",
                service.expected_latency_ms and service.expected_latency_ms / 1000,
            ]
            for name, service in self.services.items()
            if service.rate_per_s is not None
        )
        columns = ["", "Packets/s", "Utilisation", "Busiest", "Expected latency"]
        return Table("Load at the end of the period", columns, rows)

    def _caveats(self) -> list[Note]:
        notes = []
        if self.bridged_s:
            text = f"For {show_duration(self.bridged_s)} of the running time a train was silent."
            notes.append(Note(f"{text} It is taken to have run steadily between its reports.", "warning"))
        if self.inferred_s:
            text = (
                f"{show_duration(self.inferred_s)} of the running time is inferred: trains fell silent "
                "where they were cut off, and are taken to have run on. Trains that left meanwhile are "
                "unknown, so the downtime may be longer."
            )
            notes.append(Note(text, "warning"))
        if self.unheard_s:
            text = (
                f"While the network or a terminal was down, {show_duration(self.unheard_s)} of running was "
                "due or under way, but not heard. Those trains may have been unable to report."
            )
            notes.append(Note(text, "warning"))
        if self.wild_fixes:
            text = f"Set aside: {counted(self.wild_fixes, 'position')} that no train could have reached."
            notes.append(Note(text, "warning"))
        if self.blind_s:
            text = f"For {show_duration(self.blind_s)} the state of some element was unknown."
            notes.append(Note(f"{text} It is taken to have stayed as last reported.", "warning"))
        if self.link.compared:
            text = (
                f"The twin agreed with {self.link.agreed:,} of {counted(self.link.compared, 'link report')}."
            )
            notes.append(Note(text))
        if len(self.versions) > 1:
            text = f"The period spans {len(self.versions)} versions of the scenario."
            notes.append(Note(f"{text} The requirements are those of the last.", "aside"))
        return notes


def _budget(left: float | None, show: Callable[[float], str]) -> str:
    return "" if left is None else show(left) if left >= 0 else f"{show(-left)} over"
