"""Packet figures as notes, tables and charts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from railtwin.presentation import Block, Chart, Note, Series, Table, show_number, show_verdict, verdict_notes
from railtwin.traffic.figures import ServiceTraffic, TrafficFigures
from twin.units import show_duration

_BUSIEST = 12  # microservices in the table
_POINTS = 1500  # on a line of a chart


def traffic_blocks(figures: TrafficFigures, stopped: bool) -> list[Block]:
    sending = {name: service for name, service in figures.services.items() if service.sent}
    runs = f"{figures.runs:,} run{'s' * (figures.runs > 1)} of {show_duration(figures.duration_s)}"
    cost = f"{_estimate(figures, 'cpu_seconds')} CPU-seconds, with {_estimate(figures, 'pods')} pods ready"
    return [
        *([Note(f"Stopped early, after {runs}.", "warning")] if stopped else []),
        *verdict_notes(figures.services),
        *_warnings(figures),
        Note(f"{runs} sent {figures.packets:,} packets. A run costs {cost} on average."),
        _delivery_table(sending),
        _latency_table(sending),
        _microservice_table(figures),
        *(_charts(figures, sending) if figures.slots else ()),
        Note("Figures are for one run, and ranges in brackets are 95 % intervals over runs.", "aside"),
        *(Note(text, "aside") for text in figures.assumptions),
    ]


def comparison_table(designs: Mapping[str, TrafficFigures]) -> Table:
    """The figures of each design, side by side."""
    keys = {
        "acceptance": "acceptance",
        "reliability": "reliability",
        "latency_ms": "mean latency, ms",
        "latency_p99_ms": "99th percentile, ms",
        "resilience_loss_s": "resilience loss, s",
    }
    every = list(designs.values())
    names = dict.fromkeys(name for design in every for name, item in design.services.items() if item.sent)
    rows = [
        [f"{name}: {label}", *(_estimate(design.services.get(name), key) for design in every)]
        for name in names
        for key, label in keys.items()
    ]
    rows.append(["CPU-seconds", *(_estimate(design, "cpu_seconds") for design in every)])
    return Table("Traffic", ["", *designs], rows)


def _estimate(figures: Any, key: str) -> str:
    value = getattr(figures, key, None)
    if value is None:
        return "-"
    show, unit = (_percent, " %") if key in ("acceptance", "reliability") else (show_number, "")
    low, high = getattr(figures, f"{key}_ci")
    spread = "" if low is None or show(low) == show(high) else f" [{show(low)}, {show(high)}]"
    return f"{show(value)}{unit}{spread}"


def _percent(share: float) -> str:
    """With two digits after the last nine, and rounded down, so that a loss never shows as 100."""
    if share >= 1:
        return "100"
    places = max(2, -math.floor(math.log10(1 - share)) - 1)
    return f"{math.floor(round(share * 10 ** (places + 2), 6)) / 10**places:.{places}f}"


def _warnings(figures: TrafficFigures) -> Iterator[Note]:
    for name, service in figures.services.items():
        if service.detached_train_s:
            lost = f"Trains had no site for {show_duration(service.detached_train_s)} in all, in each run."
            yield Note(f"{lost} The figures of {name} leave out what they could not send.", "warning")


def _delivery_table(services: Mapping[str, ServiceTraffic]) -> Table:
    rows = [
        [
            name,
            show_number(service.sent),
            *(_estimate(service, key) for key in ("acceptance", "reliability", "resilience_loss_s")),
            "not recovered" if service.unrecovered_runs else _estimate(service, "time_to_recover_s"),
            show_verdict(service.meets),
        ]
        for name, service in services.items()
    ]
    columns = ["", "Sent", "Acceptance", "Reliability", "Resilience loss, s", "Recovery, s", "Verdict"]
    return Table("Delivery", columns, rows)


def _latency_table(services: Mapping[str, ServiceTraffic]) -> Table:
    rows = [
        [
            name,
            *(_estimate(service, key) for key in ("latency_ms", "latency_p95_ms", "latency_p99_ms")),
            *map(show_number, (service.waiting_ms, service.work_ms, service.transport_ms)),
        ]
        for name, service in services.items()
    ]
    columns = ["", "Mean", "95th percentile", "99th percentile", "Waiting", "Work", "Transport"]
    return Table("Latency, ms", columns, rows)


def _microservice_table(figures: TrafficFigures) -> Table:
    used = [(id, item) for id, item in figures.microservices.items() if item.arrived]
    used.sort(key=lambda pair: (-pair[1].rejected - pair[1].timed_out, -(pair[1].utilisation or 0)))
    rows = [
        [
            id,
            "-" if item.utilisation is None else f"{100 * item.utilisation:.1f} %",
            *map(show_number, (item.waiting_ms, item.rejected, item.timed_out, item.peak_pods)),
        ]
        for id, item in used[:_BUSIEST]
    ]
    title = "Microservices" + f", the {_BUSIEST} most congested of {len(used):,}" * (len(used) > _BUSIEST)
    return Table(title, ["", "Utilisation", "Waiting, ms", "Rejected", "Timed out", "Peak pods"], rows)


def _charts(figures: TrafficFigures, services: Mapping[str, ServiceTraffic]) -> Iterator[Chart]:
    step = math.ceil(len(figures.slots) / _POINTS)
    worst = f", the worst of each {step} slots" * (step > 1)
    for title, label, key, pick in (
        ("Mean latency", "ms", "latency_ms", max),
        ("99th percentile of latency", "ms", "latency_p99_ms", max),
        ("Acceptance", "Share delivered", "acceptance", min),
        ("Reliability", "Share delivered in time", "reliability", min),
    ):
        lines = [_series(name, service.slots, key, step, pick) for name, service in services.items()]
        yield Chart(title + worst, "lines", "Time sent, s", label, lines)
    yield Chart("Ready pods", "lines", "Time, s", "Pods", [_series("pods", figures.slots, "pods", step, min)])


def _series(name: str, slots: Sequence[Any], key: str, step: int, pick: Any) -> Series:
    groups = (slots[index : index + step] for index in range(0, len(slots), step))
    shown = [
        pick(
            (s for s in group if getattr(s, key) is not None), key=lambda s: getattr(s, key), default=group[0]
        )
        for group in groups
    ]
    low, high = zip(*(getattr(slot, f"{key}_ci") for slot in shown), strict=True)
    return Series(name, [slot.time_s for slot in shown], [getattr(slot, key) for slot in shown], low, high)
