"""The charts of a replay: time-distance diagrams, and packets over time."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from agents.replay.figures import Side, TrainPath
from railtwin.reports.blocks import Band, Chart, Series
from twin.parsing.notes import listed
from twin.parsing.times import parse_time
from twin.parsing.units import show_duration
from twin.scenario.railway import Railway

_LINES = 2
_MOST_NAMES = 200
_DOTS = 250  # an outage as long as the period is drawn with so many


class _Path(NamedTuple):
    train: str
    number: str
    time_s: list[float]
    km: list[float]


def diagrams(sides: dict[str, Side], railway: Railway | None, zone: tzinfo) -> Iterator[Chart]:
    """A time-distance diagram of each side, on the lines that lose the most. Without a railway, on routes."""
    drawn = {label: [_on_lines(path, railway) for path in side.paths] for label, side in sides.items()}
    lines = Counter[str]()
    for label, side in sides.items():
        lines.update({line: 0 for path in drawn[label] for line in path})
        lines.update(
            outage.place.line if railway and outage.place else outage.route for outage in side.outages
        )
    chosen = [line for rank, (line, count) in enumerate(lines.most_common(_LINES)) if count or not rank]
    for line in chosen:
        for label, side in sides.items():
            if paths := [path[line] for path in drawn[label] if line in path]:
                where = f" on {line}, one of {len(lines):,} lines" if len(lines) > 1 else ""
                yield _diagram(side, paths, f"{label}: time and distance{where}", zone)


def _on_lines(path: TrainPath, railway: Railway | None) -> dict[str, _Path]:
    """A path by the kilometres of each line that it is on. They are NaN while it is on another."""
    number = railway.train_number(path.train) if railway else path.train
    if railway is None or path.route not in railway.routes:
        return {path.route: _Path(path.train, number, path.time_s, path.km)}
    along, places = railway.places.along(path.route), np.array(path.km) * 1000
    pieces = along.pieces(places)
    lines, km = along.lines[pieces], (along.at(pieces, places) / 1000).round(4)
    return {
        railway.places.lines[line].name: _Path(
            path.train, number, path.time_s, np.where(lines == line, km, np.nan).tolist()
        )
        for line in np.unique(lines).tolist()
    }


def _diagram(side: Side, paths: list[_Path], title: str, zone: tzinfo) -> Chart:
    start, length = parse_time(side.start), parse_time(side.end) - parse_time(side.start)
    trains: list[tuple[float, float | None, str]] = []
    for path in paths:
        trains += [(start + time, km, path.number) for time, km in zip(path.time_s, path.km, strict=True)]
        trains.append((trains[-1][0], None, ""))
    lost: list[tuple[float, float | None, str]] = []
    for outage in side.outages:
        number = outage.train_number or outage.train
        label = f"{number}: {show_duration(outage.duration_s)}, {listed(outage.cause)}"
        begins = parse_time(outage.start) - start
        first, last = max(begins, 0.0), min(begins + outage.duration_s, length)
        times = np.linspace(first, last, 1 + int((last - first) / length * _DOTS))
        own = (path for path in paths if path.train == outage.train)
        if run := next((path for path in own if path.time_s[0] - 1 <= first < path.time_s[-1]), None):
            places = np.interp(times, run.time_s, run.km)
            lost += [
                (start + time, km, label) for time, km in zip(times.tolist(), places.tolist(), strict=True)
            ]
    series = [Series("Trains", *_columns(trains))]
    series += [Series("Cut off", *_columns(lost), kind="points")] if lost else []
    hit = {outage.train for outage in side.outages}
    names = [_named(path, start) for path in sorted(paths, key=lambda path: path.train not in hit)]
    if shown := [name for name in names if name][:_MOST_NAMES]:
        series.append(Series("Train numbers", *_columns(shown), kind="names"))
    return Chart(title, "lines", "Time", "km", series, zone=zone, bands=_failures(side))


def _named(path: _Path, start: float) -> tuple[float, float | None, str] | None:
    """Where a train's number is written: early on its path, so that trains which cross have theirs apart."""
    times = np.array(path.time_s)[np.isfinite(path.km)]
    if not len(times):
        return None
    time = float(0.85 * times[0] + 0.15 * times[-1])
    km = float(np.interp(time, path.time_s, path.km))
    return (start + time, km, path.number) if np.isfinite(km) else None


def _failures(side: Side) -> list[Band]:
    """When the failures that cut trains off were down, or all if none did. Overlaps share a band."""
    blamed = {element for outage in side.outages for element in outage.cause}
    failures = [failure for failure in side.failures if failure.element in blamed] or side.failures
    first, last = parse_time(side.start), parse_time(side.end)
    merged: list[tuple[float, float, list[str]]] = []
    for start, end, element in sorted(
        (max(parse_time(f.start), first), min(parse_time(f.end or side.end), last), f.element)
        for f in failures
    ):
        elements = [element]
        if merged and start <= merged[-1][1]:
            start, until, earlier = merged.pop()
            end, elements = max(end, until), list(dict.fromkeys([*earlier, element]))
        merged.append((start, end, elements))
    return [Band(f"{listed(elements, 2)} down", start, end) for start, end, elements in merged]


def _columns(points: list[tuple[float, float | None, str]]) -> tuple[Any, Any, None, None, Any]:
    x, y, labels = zip(*points, strict=True)
    return x, y, None, None, labels


def traffic_charts(traffic: dict[str, Any]) -> Iterator[Chart]:
    label = "Seconds from the start of the traffic"
    for name in dict.fromkeys(name for figures in traffic.values() for name in figures.services):
        slots = {
            side: figures.services[name].slots
            for side, figures in traffic.items()
            if name in figures.services
        }
        series = [
            Series(side, [slot.time_s for slot in own], [slot.reliability for slot in own])
            for side, own in slots.items()
            if own
        ]
        if series:
            yield Chart(f"{name}: packets delivered in time", "lines", label, "Reliability", series)
    series = [
        Series(side, [slot.time_s for slot in figures.slots], [slot.pods for slot in figures.slots])
        for side, figures in traffic.items()
        if figures.slots
    ]
    if series:
        yield Chart("Pods that are ready", "steps", label, "Pods", series)
