"""The result of `what_ifs`: saved what-ifs, listed or side by side."""

from dataclasses import replace
from typing import Any, Literal

from railtwin.display.dated import Dated
from railtwin.display.replay import ReplayResult, downtime_unit, quoted, scopes, show_downtimes
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_number
from railtwin.reports.tables import flatten, show_verdict
from twin.results import Data, Result


class SavedWhatIf(Data):
    name: str
    saved: str
    result: ReplayResult
    """As it came out then, whatever has been recorded since. It has no paths and no slots."""


class WhatIfsResult(Result, Dated):
    """Saved what-ifs, oldest first or in the order asked for."""

    method: Literal["replayed"] = "replayed"
    what_ifs: list[SavedWhatIf]
    compared: bool
    """Whether they were asked for by name."""
    deleted: bool = False

    def _blocks(self) -> list[Block]:
        if not self.what_ifs:
            return [Note('No what-if is saved. Add --save NAME to "railtwin replay".')]
        if self.deleted:
            return [Note(f"Deleted: {', '.join(item.name for item in self.what_ifs)}.")]
        if not self.compared:
            return [replace(self._listing(), remark="Name one to see it again, or several to compare them.")]
        if len(self.what_ifs) == 1:
            return self.what_ifs[0].result._in_zone(self._timezone).blocks()
        records = [item.result.recorded for item in self.what_ifs]
        alike = all(
            (r.start, r.end, r.connection) == (records[0].start, records[0].end, records[0].connection)
            for r in records
        )
        warning = Note("Their periods or their records differ, so set each beside its own record.", "warning")
        blocks: list[Block] = [self._listing(), *([] if alike else [warning]), self._comparison(alike)]
        notes = ((item.name, text) for item in self.what_ifs for text in item.result.assumptions)
        return blocks + [Note(f"{name}: {text}", "aside") for name, text in notes]

    def rows(self) -> list[dict[str, Any]]:
        kept = {"outages", "downtime_s", "downtime_s_ci", "unavailability", "meets"}
        return [
            {"name": item.name, "start": result.start, "end": result.end, "changes": " ".join(result.changes)}
            | {"scope": scope}
            | flatten(
                before.model_dump(include=kept) if (before := scopes(result.recorded).get(scope)) else {},
                "recorded.",
            )
            | flatten(after.model_dump(include=kept), "what_if.")
            for item in self.what_ifs
            for result in [item.result]
            for scope, after in scopes(result.what_if).items()
        ]

    def _unit(self) -> str | None:
        return downtime_unit(
            [s for item in self.what_ifs for s in (item.result.recorded, item.result.what_if)]
        )

    def _listing(self) -> Table:
        unit = self._unit()
        rows = [
            [
                item.name,
                item.result.incident or f"{item.result.start} to {item.result.end}",
                " ".join(map(quoted, item.result.changes)) or "none",
                *show_downtimes(item.result.recorded.connection, item.result.what_if.connection, unit=unit),
            ]
            for item in self.what_ifs
        ]
        return Table("Saved what-ifs", ["Name", "Of", "Changes", "Cut off, as recorded", "What if"], rows)

    def _comparison(self, alike: bool) -> Table:
        columns = [("Recorded", self.what_ifs[0].result, "recorded")] if alike else []
        for item in self.what_ifs:
            columns += [] if alike else [(f"{item.name}: recorded", item.result, "recorded")]
            columns.append((item.name, item.result, "what_if"))
        cells = [_cells(result, side) for _, result, side in columns]
        labels = dict.fromkeys(label for column in cells for label in column)
        rows, unit = [], self._unit()
        for label, train in labels:
            row = [column.get((label, train)) for column in cells]
            if any(isinstance(cell, str) for cell in row):
                rows.append([label, *(cell or "-" for cell in row)])
            elif not train or any(cell and cell.downtime_s for cell in row):
                rows.append([label, *show_downtimes(*row, unit=unit)])
        return Table("Side by side", ["", *(title for title, _, _ in columns)], rows)


def _cells(result: ReplayResult, side: str) -> dict[tuple[str, str], Any]:
    """Each row's text or, for a downtime, its figures. The key is its label, and its train if it has one."""
    cells: dict[tuple[str, str], Any] = {}
    for name, figures in scopes(getattr(result, side)).items():
        cells[f"{name}: outages", ""] = show_number(figures.outages, 3)
        cells[f"{name}: down", ""] = figures
        if getattr(figures, "requirements", None):
            cells[f"{name}: verdict", ""] = show_verdict(figures.meets, figures.requirements)
    for train in result.trains:
        cells[f"train {train.train_number or train.train}: cut off", train.train] = getattr(train, side)
    return cells
