"""Packet figures as notes, tables and charts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from pydantic import PrivateAttr

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import show_number
from railtwin.reports.tables import flatten, show_verdict, verdict_notes
from twin.parsing.units import show_duration
from twin.results import Result
from twin.schema.services import ServiceSpec
from twin.traffic.figures import ServiceSlot, ServiceTraffic, TrafficFigures

_BUSIEST = 12  # microservices in the table
_SHARES = ("acceptance", "reliability")
_POINTS = 1500  # on a line of a chart


class StressResult(Presented, TrafficFigures, Result):
    """The result of `stress`: latency, loss and cost, overall and for each 0.1 s slot."""

    interrupted: bool = False
    """Whether Ctrl-C ended it before all its runs were done."""
    _by_run: dict[str, list[float | None]] = PrivateAttr(default_factory=dict)
    _after_the_end: list[str] = PrivateAttr(default_factory=list)  # assumptions that are shown as warnings

    def by_run(self) -> dict[str, list[float | None]]:
        """Each run's own figures, under paths such as `services.data.latency_ms`, for paired differences."""
        return self._by_run

    def blocks(self) -> list[Block]:
        return _blocks(self, self._scenario.spec.services if self._scenario else {})

    def rows(self) -> list[dict[str, Any]]:
        """A row for each service in each slot or, without slots, for each service."""
        services = self.services.items()
        if not self.slots:
            return [{"service": name, **flatten(service.model_dump())} for name, service in services]
        return [
            {"service": name, **flatten(slot.model_dump() | resources.model_dump())}
            for name, service in services
            for slot, resources in zip(service.slots, self.slots, strict=False)
        ]


def _blocks(figures: StressResult, specs: Mapping[str, ServiceSpec]) -> list[Block]:
    sending = {name: service for name, service in figures.services.items() if service.sent}
    runs = f"{figures.runs:,} run{'s' * (figures.runs > 1)} of {show_duration(figures.duration_s)}"
    cost = f"{show_estimate(figures, 'cpu_seconds')} CPU-seconds"
    cost += f", with a mean of {show_number(figures.pods)} ready pods"
    return [
        *([Note(f"Stopped early, after {runs}.", "warning")] if figures.interrupted else []),
        *_verdicts(figures.services, specs),
        *(Note(text, "warning") for text in figures._after_the_end),
        *_warnings(figures),
        Note(f"{runs} sent {figures.packets:,} packets. A run costs {cost}."),
        _delivery_table(sending),
        _latency_table(sending),
        _resilience_table(sending),
        _microservice_table(figures),
        *(_charts(figures, sending, specs) if figures.slots else ()),
        Note("Counts, loss and cost are means for one run. Brackets hold 95 % intervals over runs.", "aside"),
        *(Note(text, "aside") for text in figures.assumptions if text not in figures._after_the_end),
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
        [f"{name}: {label}", *(show_estimate(design.services.get(name), key) for design in every)]
        for name in names
        for key, label in keys.items()
    ]
    for name in names:
        own = [design.services.get(name) for design in every]
        verdicts = [show_verdict(s.meets, s.requirements, s.JUDGES) if s else "-" for s in own]
        rows.append([f"{name}: verdict", *verdicts])
    rows.append(["CPU-seconds", *(show_estimate(design, "cpu_seconds") for design in every)])
    return Table("Traffic", ["", *designs], rows)


def show_estimate(figures: Any, key: str) -> str:
    value = getattr(figures, key, None)
    if value is None:
        return "-"
    show, unit = (_percent, " %") if key in _SHARES else (show_number, "")
    low, high = getattr(figures, f"{key}_ci")
    spread = "" if low is None or show(low) == show(high) else f" [{show(low)}, {show(high)}]"
    return f"{show(value)}{unit}{spread}"


def _percent(share: float) -> str:
    """A percentage with two digits after its last nine, rounded down so that a loss never shows as 100."""
    if share >= 1:
        return "100"
    places = max(2, -math.floor(math.log10(1 - share)) - 1)
    return f"{math.floor(round(share * 10 ** (places + 2), 6)) / 10**places:.{places}f}"


def _verdicts(services: Mapping[str, ServiceTraffic], specs: Mapping[str, ServiceSpec]) -> Iterator[Block]:
    """Each verdict, with the figure that decides it."""
    for name, service in services.items():
        for note in verdict_notes({name: service}):
            spec = specs.get(name)
            if isinstance(note, Note) and spec and spec.latency and service.reliability is not None:
                reason = (
                    f"{_percent(service.reliability)} % of its packets arrive within"
                    f" {show_duration(spec.latency)}, and {100 * spec.reliability:.10g} % must."
                )
                close = " More runs may decide it." * (service.requirements["latency"] is None)
                note = replace(note, text=f"{note.text} {reason}{close}")
            yield note


def _warnings(figures: TrafficFigures) -> Iterator[Note]:
    if not figures.microservices:
        yield Note("No packet meets a queue, so these figures say nothing of congestion.", "warning")
    names: dict[str, list[str]] = {}
    for name, service in figures.services.items():
        if service.detached_train_s:
            names.setdefault(show_duration(service.detached_train_s), []).append(name)
    for time, same in names.items():
        lost = f"Trains had no site for {time} in all, in each run."
        yield Note(f"{lost} The figures of {', '.join(same)} leave out what they could not send.", "warning")


def _delivery_table(services: Mapping[str, ServiceTraffic]) -> Table:
    rows = [
        [name, show_number(service.sent), *(show_estimate(service, key) for key in _SHARES)]
        for name, service in services.items()
    ]
    return Table("Delivery", ["", "Sent", "Acceptance", "Reliability"], rows)


def _resilience_table(services: Mapping[str, ServiceTraffic]) -> Table:
    rows = [
        [
            name,
            show_estimate(service, "resilience_loss_s"),
            "not by the end" if service.unrecovered_runs else show_estimate(service, "time_to_recover_s"),
        ]
        for name, service in services.items()
    ]
    return Table("Resilience, s", ["", "Loss", "Time to recover"], rows)


def _latency_table(services: Mapping[str, ServiceTraffic]) -> Table:
    rows = [
        [
            name,
            *(show_estimate(service, key) for key in ("latency_ms", "latency_p95_ms", "latency_p99_ms")),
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


def _charts(
    figures: TrafficFigures, services: Mapping[str, ServiceTraffic], specs: Mapping[str, ServiceSpec]
) -> Iterator[Chart]:
    step = math.ceil(len(figures.slots) / _POINTS)
    worst = f", the worst of each {step} slots" * (step > 1)
    rates = [
        _rate_series(name, service.slots, step, figures.duration_s) for name, service in services.items()
    ]
    yield Chart("Traffic", "lines", "Time, s", "Packets sent a second", rates)
    for title, label, key, pick in (
        ("Mean latency", "ms", "latency_ms", max),
        ("99th percentile of latency", "ms", "latency_p99_ms", max),
        ("Acceptance", "Share delivered", "acceptance", min),
        ("Reliability", "Share delivered in time", "reliability", min),
    ):
        lines = [_series(name, service.slots, key, step, pick) for name, service in services.items()]
        if key == "latency_p99_ms":
            lines += _deadlines(lines, specs, figures.duration_s)
        yield Chart(title + worst, "lines", "Time sent, s", label, lines)
    yield Chart("Ready pods", "steps", "Time, s", "Pods", [_series("pods", figures.slots, "pods", step, min)])


def _deadlines(lines: list[Series], specs: Mapping[str, ServiceSpec], end: float) -> list[Series]:
    """A chart's lines for deadlines, less any so far above the latencies that it would flatten them."""
    highest = max((y for line in lines for y in line.y if y is not None), default=0.0)
    return [
        Series(f"deadline of {line.name}", [0.0, end], [1e3 * spec.latency] * 2, kind="limit")
        for line in lines
        if (spec := specs.get(line.name)) and spec.latency and 1e3 * spec.latency < 2 * highest
    ]


def _rate_series(name: str, slots: Sequence[ServiceSlot], step: int, end: float) -> Series:
    edges = [*(slot.time_s for slot in slots[::step]), end]
    sent = (sum(slot.sent for slot in slots[index : index + step]) for index in range(0, len(slots), step))
    rates = [count / (stop - start) for count, (start, stop) in zip(sent, pairwise(edges), strict=True)]
    return Series(name, edges[:-1], rates)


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
