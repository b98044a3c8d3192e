"""A chart as the data and layout that plotly.js draws."""

import html
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import groupby
from typing import Any

from railtwin.reports.blocks import Chart, Series

# Told apart with any kind of colour blindness; dashes and symbols do the same on a grey printer.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288", "#777777")
_DASHES = ("solid", "dash", "dot", "dashdot")
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross")
_HATCHES = ("", "/", ".", "x")
_INK, _GRID = "#1c2733", "#e3e8ee"
_LONGEST_LABEL = 48
_LABEL_SIZE = 11  # in pixels, as are the next three
_PLOT = (720, 620)  # about the least that a map has, on a page or on paper
_APART = 70  # between the named stations of a large network
_CURVES_HIGH = 260
_MANY = 300
_HALO = "0 0 2px white, 0 0 2px white, 0 0 3px white, 0 0 4px white"
_SHADES = ("#e69f00", "#cc79a7", "#009e73", "#777777")
_LAYERS: dict[str | None, dict[str, Any]] = {
    "cells": {
        "line": {"color": "rgba(0,114,178,0.35)", "width": 1},
        "fill": "toself",
        "fillcolor": "rgba(0,114,178,0.07)",
    },
    "links": {"line": {"color": "#009e73", "width": 1.5, "dash": "dot"}},
    "track": {"line": {"color": _INK, "width": 1.5}},
    "tunnels": {"line": {"color": "#e69f00", "width": 6}},
    "gaps": {"line": {"color": "#d55e00", "width": 5}},
    "sites": {"marker": {"color": "#0072b2", "size": 9, "symbol": "triangle-up"}},
    "idle": {"marker": {"color": "#777777", "size": 8, "symbol": "triangle-up-open"}},
    "stations": {"marker": {"color": "white", "size": 6, "line": {"color": _INK, "width": 1.2}}},
    "origins": {"marker": {"color": "#cc79a7", "size": 12, "symbol": "square-open"}},
}


def figure(chart: Chart) -> dict[str, Any]:
    """A chart as a plotly figure, ready for JSON. The title is left to the page."""
    textual = any(isinstance(x, str) for series in chart.series for x in series.x)
    across = _axis(chart.x_label) | ({"type": "category"} if textual else {})
    up = _axis(chart.y_label) | (_log_scale(chart) if chart.log_y else {"rangemode": "tozero"})
    up |= {"range": list(chart.y_range)} if chart.y_range else {}
    layout: dict[str, Any] = {
        "height": 360,
        "margin": {"l": 70, "r": 20, "t": 10, "b": 50},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": _INK},
        "showlegend": len(chart.series) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "xaxis": across,
        "yaxis": up,
    }
    if chart.kind == "map":
        return _map(chart, layout)
    if chart.kind == "columns":
        across |= {"showgrid": False, "nticks": 16, "tickangle": 0}
        layout |= {"barmode": "stack", "height": 280}
        return {"data": [_columns(item, index) for index, item in enumerate(chart.series)], "layout": layout}
    if chart.kind != "bars":
        traces = [trace for index, item in enumerate(chart.series) for trace in _curve(chart, item, index)]
        layout["showlegend"] = sum(series.kind != "names" for series in chart.series) > 1
        if chart.bands:
            layout |= {"shapes": _shaded(chart), "showlegend": True}
        if chart.zone:
            _by_the_clock(chart.zone, chart.x_label, traces, layout)
        return {"data": traces, "layout": layout}
    # Bars lie on their side, which leaves room for long names.
    names = list(dict.fromkeys(str(x) for series in chart.series for x in series.x))
    short = [name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…" for name in names]
    across |= {"type": "category", "autorange": "reversed", "showgrid": False}
    across |= {"tickvals": _values(names), "ticktext": _values(short)}
    layout |= {"xaxis": up, "yaxis": across}
    layout["height"] = min(max(110 + len(names) * (12 + 12 * len(chart.series)), 200), 900)
    return {"data": [_bars(series, index) for index, series in enumerate(chart.series)], "layout": layout}


def _shaded(chart: Chart) -> list[dict[str, Any]]:
    """The bands, behind the curves. Each is named in the legend, unless there are too many names."""
    names = list(dict.fromkeys(band.label for band in chart.bands))
    shapes: list[dict[str, Any]] = []
    for band in chart.bands:
        few = len(names) <= len(_SHADES)
        name, colour = _plain(band.label if few else "Failures"), _SHADES[names.index(band.label) * few]
        shapes.append(
            {"type": "rect", "x0": band.start, "x1": band.end, "yref": "paper", "y0": 0, "y1": 1}
            | {"layer": "below", "fillcolor": colour, "line": {"color": colour, "width": 2}, "opacity": 0.25}
            | {"name": name, "legendgroup": name, "showlegend": all(s["name"] != name for s in shapes)}
        )
    return shapes


def _by_the_clock(zone: tzinfo, label: str, traces: list[dict[str, Any]], layout: dict[str, Any]) -> None:
    """Turns seconds since 1970 into clock times. If the clocks change meanwhile, the first offset is kept."""
    times = [x for trace in traces for x in trace["x"] if x is not None] or [0.0]
    first = datetime.fromtimestamp(min(times), zone)
    offset = first.utcoffset() or timedelta()
    steady = datetime.fromtimestamp(max(times), zone).utcoffset() == offset

    def clock(x: float | None) -> str | None:
        if x is None:
            return None
        return (datetime(1970, 1, 1) + offset + timedelta(seconds=x)).isoformat(" ", "milliseconds")

    for trace in traces:
        trace["x"] = list(map(clock, trace["x"]))
    for shape in layout.get("shapes", ()):
        shape |= {"x0": clock(shape["x0"]), "x1": clock(shape["x1"])}
    named = _axis(f"{label} ({zone if steady else timezone(offset)})")
    layout["xaxis"] |= named | {"type": "date", "hoverformat": "%Y-%m-%d %H:%M:%S"}


def _map(chart: Chart, layout: dict[str, Any]) -> dict[str, Any]:
    """Layers on two axes of one scale."""
    traces = [_layer(series) for series in chart.series]
    flat = not chart.y_label
    points = [point for item in chart.series for point in zip(item.x, item.y, strict=True)]
    spans = [_span(values) for values in zip(*points, strict=True)]
    for series, trace in zip(chart.series, traces, strict=True):
        if series.kind == "stations":
            scale = min(size / span for size, span in zip(_PLOT, spans, strict=True))
            labels = _uncrowded(series, scale, centred=False)
            trace |= {"text": labels, "textposition": "middle right"}
            trace["textfont"] |= {"shadow": _HALO}
            if len(series.x) > _MANY:  # the names could not be read over a dark mesh
                trace["marker"] = {
                    "color": _INK,
                    "size": [6 if label else 1 for label in labels],
                    "opacity": 1,
                }
                for other, layer in zip(traces, chart.series, strict=True):
                    other |= {"opacity": 0.35} if layer.kind in ("track", "sites") else {}
    traces.sort(key=lambda trace: "text" in trace)  # nothing is drawn over the names
    up = _axis(chart.y_label) | {"scaleanchor": "x", "zeroline": False, "visible": not flat}
    across = layout["xaxis"] | {"zeroline": False}
    return {"data": traces, "layout": layout | {"height": 280 if flat else 760, "xaxis": across, "yaxis": up}}


def _layer(series: Series) -> dict[str, Any]:
    style = _LAYERS[series.kind]
    trace = _trace(series) | style | {"type": "scatter", "x": _values(series.x), "y": _values(series.y)}
    trace |= {
        "mode": "markers" if "marker" in style else "lines",
        "hoverinfo": "text" if series.labels else "skip",
    }
    if "marker" in style and len(series.x) > _MANY:
        trace["marker"] = style["marker"] | {"size": 3}
    if series.kind == "stations":
        trace |= {"mode": "markers+text", "textfont": {"size": _LABEL_SIZE}, "cliponaxis": False}
    return trace


def _span(values: Iterable[Any]) -> float:
    known = [value for value in _values(values) if value is not None]
    return max(known) - min(known) or 1e-9


def _uncrowded(series: Series, scale: float, centred: bool) -> list[str]:
    """The labels that have room at so many pixels a unit, earliest first. The rest show when pointed at."""
    apart = _APART if len(series.x) > _MANY else 0
    shown: list[tuple[float, float, float, float]] = []
    labels = []
    for across, up, label in zip(_values(series.x), _values(series.y), series.labels or (), strict=True):
        x, y, width = across * scale, up * scale, 0.62 * _LABEL_SIZE * len(label) + 12
        left = x - centred * width / 2
        room = all(
            math.hypot(x - a, y - b) >= apart
            and (abs(y - b) > 1.5 * _LABEL_SIZE or left > end or left + width < start)
            for a, b, start, end in shown
        )
        shown += [(x, y, left, left + width)] * room
        labels.append(_plain(label) * room)
    return labels


def _curve(chart: Chart, series: Series, index: int) -> list[dict[str, Any]]:
    if series.kind == "stations":
        scale = _PLOT[0] / _span(x for item in chart.series for x in item.x)
        labels = _uncrowded(series, scale, centred=True)
        return [_layer(series) | {"text": labels, "textposition": "top center"}]
    if series.kind == "names":
        across = _PLOT[0] / _span(x for item in chart.series for x in item.x)
        up = _CURVES_HIGH / _span(y for item in chart.series for y in item.y)
        scaled = replace(series, y=[(y or 0) * up / across for y in series.y])
        font = {"size": _LABEL_SIZE, "shadow": _HALO}
        words = {"mode": "text", "text": _uncrowded(scaled, across, centred=True), "textfont": font}
        quiet = {
            "showlegend": False,
            "hoverinfo": "skip",
            "cliponaxis": False,
            "textposition": "middle right",
        }
        return [{"type": "scatter", "x": _values(series.x), "y": _values(series.y)} | words | quiet]
    if series.kind in _LAYERS:
        return [_layer(series)]
    kind, colour = series.kind or chart.kind, _COLOURS[index % len(_COLOURS)]
    shape = "hv" if kind == "steps" else "linear"
    trace: dict[str, Any] = _trace(series)
    trace |= {
        "type": "scatter",
        "x": _values(series.x),
        "y": _values(series.y),
        "mode": "lines+markers" if len(series.x) <= (30 if kind == "lines" else 1) else "lines",
        "line": {"color": colour, "width": 2, "shape": shape, "dash": _DASHES[index % len(_DASHES)]},
        "marker": {"color": colour, "size": 6, "symbol": _SYMBOLS[index % len(_SYMBOLS)]},
    }
    if kind == "limit":
        return [
            trace | {"mode": "lines", "line": {"color": _INK, "width": 1, "dash": _DASHES[1 + index % 3]}}
        ]
    if kind == "choice":
        star = {"symbol": "star", "size": 18, "color": "#ffd23f", "line": {"color": _INK, "width": 1.5}}
        return [trace | {"mode": "markers", "marker": star, "cliponaxis": False}]
    if kind == "points":
        trace["marker"]["size"] = 8 if len(series.x) < 200 else 5
        return [trace | {"mode": "markers"} | _whiskers(series, "error_y")]
    if series.low is None or series.high is None:
        return [trace]
    low = _values(series.low)
    if chart.log_y:  # a band that reaches zero runs to the foot of the chart
        foot = min(_positive(chart), default=1) / 2
        low = [None if value is None else max(value, foot) for value in low]
    outline = list(_outline(trace["x"], low, _values(series.high), kind == "steps"))
    band = {
        "type": "scatter",
        "x": [x for x, _ in outline],
        "y": [y for _, y in outline],
        "mode": "lines",
        "line": {"width": 0},
        "fill": "toself",
        "fillcolor": "rgba({},{},{},0.2)".format(*bytes.fromhex(colour[1:])),
        "hoverinfo": "skip",
        "showlegend": False,
        "legendgroup": trace["legendgroup"],
    }
    return [band, trace]


def _outline(xs: list[Any], lows: list[Any], highs: list[Any], steps: bool) -> Iterator[tuple[Any, Any]]:
    """A polygon for each unbroken stretch of a band. Filling between two edges would cross their gaps."""
    points = zip(xs, xs[1:] + xs[-1:], lows, highs, strict=True)
    for whole, stretch in groupby(points, lambda point: None not in point):
        if whole:
            spans = [(x, low, high) for *ends, low, high in stretch for x in ends[: 1 + steps]]
            yield from ((x, low) for x, low, _ in spans)
            yield from ((x, high) for x, _, high in reversed(spans))
            yield None, None


def _bars(series: Series, index: int) -> dict[str, Any]:
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": _values(map(str, series.x)),
        "x": _values(series.y),
        "marker": {"color": _COLOURS[index % len(_COLOURS)]},
    }
    return _trace(series) | bars | _whiskers(series, "error_x")


def _columns(series: Series, index: int) -> dict[str, Any]:
    marker = {"color": _COLOURS[index % len(_COLOURS)], "pattern": {"shape": _HATCHES[index % len(_HATCHES)]}}
    return _trace(series) | {"type": "bar", "x": _values(series.x), "y": _values(series.y), "marker": marker}


def _trace(series: Series) -> dict[str, Any]:
    name = _plain(series.name)
    return {"name": name, "legendgroup": name} | (
        {"hovertext": _values(series.labels)} if series.labels else {}
    )


def _whiskers(series: Series, key: str) -> dict[str, Any]:
    if series.low is None or series.high is None:
        return {}

    def reach(ends: Iterable[float | None]) -> list[Any]:
        pairs = zip(series.y, ends, strict=True)
        return _values(None if y is None or end is None else abs(end - y) for y, end in pairs)

    style = {"type": "data", "symmetric": False, "thickness": 1, "width": 3, "color": _INK}
    return {key: style | {"array": reach(series.high), "arrayminus": reach(series.low)}}


def _axis(label: str) -> dict[str, Any]:
    return {
        "title": {"text": _plain(label), "standoff": 10},
        "automargin": True,
        "ticks": "outside",
        "tickcolor": _GRID,
        "gridcolor": _GRID,
        "zerolinecolor": "#b8c2cc",
        "exponentformat": "e",
        "minexponent": 6,
        "separatethousands": True,
    }


def _log_scale(chart: Chart) -> dict[str, Any]:
    """The settings of a logarithmic axis.

    plotly labels the ticks between powers of ten with a bare digit, which is easy to misread.
    """
    values = _positive(chart) or [1]
    low, high = math.log10(min(values)), math.log10(max(values))
    scale = {"type": "log", "tickformat": ",.4~g" if -4 < low <= high < 4 else ".3~e", "hoverformat": ".4~g"}
    if high - low < (2 if chart.kind == "bars" else 1):  # a bar's length misleads on a log scale
        return scale | {"type": "linear", "rangemode": "tozero"}
    scale |= _axis(f"{chart.y_label} (log scale)")
    steps = (1, 2, 5) if high - low < 3 else (1,)
    powers = range(math.floor(low) - 1, math.ceil(high) + 2, 1 + int(high - low) // 10)
    ticks = [float(f"{step}e{power}") for power in powers if abs(power) < 300 for step in steps]
    return scale | {"tickvals": ticks, "ticktext": [f"{t:,.0f}" if 1 <= t < 1e7 else f"{t:g}" for t in ticks]}


def _positive(chart: Chart) -> list[float]:
    columns = (column for series in chart.series for column in (series.y, series.low, series.high))
    return [
        value for column in columns if column is not None for value in _values(column) if value and value > 0
    ]


def _values(values: Iterable[Any]) -> list[Any]:
    return [
        _plain(value)
        if isinstance(value, str)
        else None
        if value is None or not math.isfinite(value)
        else float(value)
        for value in values
    ]


def _plain(text: str) -> str:
    """Escapes a label, since plotly reads a few HTML tags in each, links among them."""
    return html.escape(text, quote=False)
