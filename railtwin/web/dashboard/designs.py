"""The Explore view's jobs: a design's exact figures beside the scenario's own, and its files."""

import io
import tempfile
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from railtwin.parallel import Progress
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import show_availability, show_percent
from railtwin.scenarios import load
from railtwin.snapshots import write_snapshot
from railtwin.web.dashboard.blocks import Shown, report, show
from railtwin.web.dashboard.formatting import rounded
from railtwin.web.dashboard.tiles import MEANINGS, SCOPES, Tile, spent, verdict
from railtwin.web.dashboard.workers import Context, Download, JobOutput
from twin.exact.figures import CallFigures
from twin.parsing.money import show_cost
from twin.parsing.notes import counted
from twin.parsing.units import HOUR, MINUTE, YEAR
from twin.results import Data, Figures
from twin.scenario import Scenario

if TYPE_CHECKING:
    from railtwin.display.analysis import Analysis

_LISTED = 6
_MOST_STEPS = 400  # more zones than this cannot be told apart on a chart
_UNCHANGED = "Unchanged"
_AREAS: dict[str, Any] = {  # how each series of the chart is drawn
    "This design": {"fill": "tozeroy", "fillcolor": "#3b8fe066", "line": {"color": "#0072b2", "width": 1}},
    "The scenario": {"fill": "tozeroy", "fillcolor": "#8893a040", "line": {"width": 0}},
}


class ExactFigures(Data):
    approximate: bool
    tiles: list[Tile]
    blocks: list[Shown]


def exact_figures(settings: dict[str, Any], context: Context, progress: Progress) -> JobOutput:
    design = load(context.scenario, settings)
    before, found = _unchanged(context.scenario), _analysis(design, context)
    reasons = dict.fromkeys(
        each.with_switching.reason for each in (found.connection, *found.services.values())
    )
    blocks = [
        *(Note(text, "warning") for text in design.warnings),
        *(Note(f"These figures take switching to be ideal: {text}.", "warning") for text in reasons if text),
        *_weak_places(found, before if settings else None),
        *(Note(text, "aside") for text in found.assumptions),
    ]
    tiles = [*_tiles(design, found, before), _size(design, context.scenario)]
    shown = show(blocks)
    for trace in (trace for block in shown if block.figure for trace in block.figure["data"]):
        area = _AREAS[trace["name"]]
        trace |= area | {"line": area["line"] | {"shape": "hv"}}
    return JobOutput.of(ExactFigures(approximate=found.approximate, tiles=tiles, blocks=shown))


def exact_report(settings: dict[str, Any], context: Context, progress: Progress) -> JobOutput:
    return JobOutput(file=report(_analysis(load(context.scenario, settings), context), "analysis"))


def scenario_file(settings: dict[str, Any], context: Context, progress: Progress) -> JobOutput:
    """One YAML file or, if the scenario has a timetable, a map or a site list, a zip that holds them too."""
    with tempfile.TemporaryDirectory() as folder:
        write_snapshot(load(context.scenario, settings), main := Path(folder, "scenario.yaml"), "")
        files = sorted(Path(folder).iterdir())
        if files == [main]:
            return JobOutput(file=Download(main.name, "application/yaml", main.read_bytes()))
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for file in files:
                archive.write(file, file.name)
    return JobOutput(file=Download("scenario.zip", "application/zip", packed.getvalue()))


def _analysis(design: Scenario, context: Context) -> "Analysis":
    return _unchanged(design) if design is context.scenario else _analyze(design)


def _analyze(scenario: Scenario) -> "Analysis":
    from railtwin.api.analyze import analyze
    from railtwin.display.analysis import Analysis

    result = analyze(scenario)
    assert isinstance(result, Analysis)
    return result


_unchanged = lru_cache(1)(_analyze)  # every design is compared with it


def _tiles(design: Scenario, found: "Analysis", before: "Analysis") -> Iterator[Tile]:
    """What trains get comes first. The network has no figures with switching."""
    tile = _call_tile(SCOPES["connection"], MEANINGS["connection"], found.connection, before.connection)
    if (delay := found.connection.with_switching.delay_a_year_min) is not None:
        tile.detail += f"\nDelay {rounded(delay * MINUTE)} a year"
    yield tile
    for name, own in found.services.items():
        tile = _call_tile(name, "Outages count beyond its survival time.", own, before.services[name])
        tile.verdict, tile.meets = verdict(own), own.meets
        allowed, down = design.spec.services[name].unavailability, own.with_switching.unavailability
        if allowed is not None and down is not None:
            tile.budget, tile.spent = f"Budget: {rounded(allowed * YEAR)} a year", spent(down, allowed)
        yield tile
    yield _tile(SCOPES["network"], MEANINGS["network"], found.network, before.network)


def _call_tile(name: str, meaning: str, now: CallFigures, before: CallFigures) -> Tile:
    """The figures with switching, where there are any. They are only ever compared with their like."""
    if reason := now.with_switching.reason:
        tile = _tile(name, f"With ideal switching: {reason}.", now, before)
        tile.detail = f"With ideal switching only\n{tile.detail}"
    else:
        tile = _tile(name, meaning, now.as_switched(), before.as_switched())
        tile.detail = f"With switching\n{tile.detail}\nIdeal: {show_availability(now.unavailability)}"
    return tile


def _tile(name: str, meaning: str, now: Figures, before: Figures) -> Tile:
    lines = [] if now.downtime_a_year_s is None else [f"Down {rounded(now.downtime_a_year_s)} a year"]
    lines += [] if now.mttf_h is None else [f"MTTF {rounded(now.mttf_h * HOUR)}"]
    value, old = show_availability(now.unavailability), show_availability(before.unavailability)
    tile = Tile(name=name, meaning=meaning, value=value, detail="\n".join(lines) or "No figures")
    if now.unavailability is None or before.unavailability is None:
        tile.change = "Nothing to compare with"
    elif value == old:
        tile.change = _UNCHANGED
    else:
        tile.better = now.unavailability < before.unavailability
        tile.change = f"{'▲' if tile.better else '▼'} was {old}"
    return tile


def _size(design: Scenario, before: Scenario) -> Tile:
    detail = f"{counted(len(design.railway.sites), 'site')}\n{counted(sum(design.units.values()), 'part')}"
    meaning = "The sum of the parts' costs." if design.cost else 'No part has a "cost".'
    tile = Tile(
        name="Cost",
        meaning=meaning,
        value=show_cost(design.cost or None, design.spec.currency),
        detail=detail,
    )
    was = f"{'▲' if design.cost > before.cost else '▼'} was {show_cost(before.cost, before.spec.currency)}"
    tile.change = _UNCHANGED if design.cost == before.cost else was
    return tile


def _weak_places(found: "Analysis", before: "Analysis | None") -> Iterator[Block]:
    if len(zones := found.weak_places) > 1:
        line = found.by_line[0].line
        designs = [("This design", found), *([("The scenario", before)] if before else [])]
        title = f"Downtime along {line if len(found.by_line) > 1 else 'the line'}"
        crowded = sum(zone.place.line == line for zone in zones) > _MOST_STEPS
        series = [_along(name, *along, crowded) for name, each in designs if (along := each._along(line))[1]]
        title += ", with ideal switching"
        title += f", averaged over each {series[0].x[1]:.3g} km" if crowded else ""
        yield Chart(
            title, "steps", "km", "Minutes down a year", series, log_y=any(zone.gap for zone in zones)
        )
        rows = [
            [
                zone.place.text,
                ", ".join(zone.sites[:3]) + ", …" * (len(zone.sites) > 3) or "none: a gap",
                rounded(zone.downtime_a_year_s),
                show_percent(zone.downtime_share),
            ]
            for zone in zones[:_LISTED]
        ]
        yield Table(
            "Where trains lose most time, with ideal switching",
            ["Where", "Covered by site", "Down a year", "Share"],
            rows,
        )
    singles = {part.element for part in found.importance if part.single_point_of_failure}
    rows = [
        [
            part.element,
            rounded(part.gain * YEAR),
            show_percent(part.downtime_share),
            "yes" if part.element in singles else "no",
        ]
        for part in (found.connection.with_switching.importance or found.importance)[:_LISTED]
    ]
    yield Table("What to improve first", ["Part", "Costs a year", "Share", "Single point"], rows)


def _along(name: str, km: list[float], downtimes: list[float], averaged: bool) -> Series:
    edges, minutes = np.array(km), np.array(downtimes) / MINUTE
    if averaged:
        totals, even = (
            np.r_[0, np.cumsum(minutes * np.diff(edges))],
            np.linspace(0, edges[-1], _MOST_STEPS // 2 + 1),
        )
        edges, minutes = even, np.diff(np.interp(even, edges, totals)) / np.diff(even)
    return Series(name, edges.tolist(), [value or None for value in (*minutes.tolist(), minutes[-1])])
