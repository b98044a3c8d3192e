"""What a click on a site, a train or an element shows: its parts, and its history."""

from collections.abc import Iterator, Sequence
from typing import Literal

from railtwin.display.cells import show_cell
from railtwin.web.dashboard.formatting import show_cause
from railtwin.web.dashboard.source import TwinSource
from twin.errors import InputError
from twin.history.spans import Span
from twin.outages import CONNECTION
from twin.parsing.notes import counted
from twin.parsing.times import parse_time
from twin.parsing.units import DAY, show_duration
from twin.results import Data
from twin.scenario import Scenario
from twin.topology import on_train
from twin.topology.elements import (
    BATTERY,
    FAILOVER,
    FAILOVER_FAILED,
    Cluster,
    Function,
    Part,
    Provision,
    Source,
)

Subject = Literal["site", "train", "element"]

_LOOK_BACK = 30 * DAY
_MOST_SUBJECTS = 100  # each is one query, during which telemetry waits
_MOST_IN_HISTORY = 30
_ROLES = {"ru": "Radio unit", "du": "Distributed unit", "cu": "Central unit", "core": "Core function"}


class Members(Data):
    label: str
    ids: list[str]


class UnitDetails(Data):
    """A function or a cluster, with what it is made of."""

    id: str
    caption: str
    is_function: bool
    needs: list[Members]


class DownTime(Data):
    """A time when an element was down, or a train was cut off."""

    start: float
    subject: str
    text: str
    open: bool


class Detail(Data):
    title: str
    caption: str
    groups: list[UnitDetails]
    history: list[DownTime]
    """The latest in the last 30 days of the record, newest first."""


def describe(source: TwinSource, kind: Subject, id: str) -> Detail:
    title, caption, units = _find(source.scenario, kind, id)
    groups = [_group(unit) for unit in units]
    ids = [id for group in groups for id in (group.id, *(id for need in group.needs for id in need.ids))]
    present, spans = source.snapshot().state.time, []
    since = (parse_time(present) if present else 0.0) - _LOOK_BACK
    for of, subject in [("outage", id)] * (kind == "train") + [("down", id) for id in ids[:_MOST_SUBJECTS]]:
        with source.reading() as history:
            spans += [span for span in history.spans([of], since, subject=subject) if span.view == CONNECTION]
    latest = sorted(spans, key=lambda span: -span.start)[:_MOST_IN_HISTORY]
    return Detail(
        title=title,
        caption=caption,
        groups=groups,
        history=[_down_time(source.scenario, span) for span in latest],
    )


def _find(scenario: Scenario, kind: Subject, id: str) -> tuple[str, str, list[Function | Cluster | Source]]:
    topology = scenario.topology
    if kind == "train":
        return (
            f"Train {scenario.railway.train_number(id)}",
            "",
            [on_train(terminal, id) for terminal in topology.terminals],
        )
    if kind == "site":
        if id not in topology.site_ids:
            raise InputError(f'"{id}" is not a site.')
        index = topology.site_ids.index(id)
        own = [function for function in topology.serving[index] if function.role not in ("cu", "core")]
        here = (topology.functions[key] for key, (_, ends) in topology.in_transport.items() if id in ends)
        own += [function for function in here if function not in own]
        cus = [function.id for function in topology.serving[index] if function.role == "cu"]
        caption = "" if scenario.railway.stationary else f"{show_cell(scenario, index)}."
        if place := scenario.railway.where_sites([index]):
            caption = f"At {place.text}. {caption}"
        return f"Site {id}", caption + f" Served by {', '.join(cus)}." * bool(cus), [*_hosted(scenario, own)]
    element = topology.element(id)
    if isinstance(element, Source):
        return id, "Hazard." if element.kind == "hazard" else "Common cause.", [element]
    if isinstance(element, Provision) and not element.owner:
        return id, "Repair crews.", []
    owner = element.owner if isinstance(element, Part | Provision) else id
    # A microservice, or a pod that scaling has added, is shown with its function.
    unit = topology.clusters.get(owner) or topology.element(owner) or topology.element(id.rpartition("/")[0])
    if isinstance(unit, Cluster):
        return unit.id, f"Runs {show_cause(unit.functions)}.", [unit]
    if not isinstance(unit, Function):
        raise InputError(scenario.not_an_element(id))
    caption = f"Serves {counted(len(unit.sites), 'site')}." if unit.sites else ""
    return unit.id, caption, [*_hosted(scenario, [unit])]


def _hosted(scenario: Scenario, functions: Sequence[Function]) -> Iterator[Function | Cluster]:
    """The functions, and then the clusters that they run on."""
    yield from functions
    clusters = dict.fromkeys(function.cluster for function in functions if function.cluster)
    yield from (scenario.topology.clusters[id] for id in clusters)


def _group(unit: Function | Cluster | Source) -> UnitDetails:
    if isinstance(unit, Source):
        label = "Holds down" + f", each with a chance of {unit.each:.0%}" * (unit.each < 1)
        struck = Members(label=label, ids=list(unit.strikes[:_MOST_SUBJECTS]))
        return UnitDetails(
            id=unit.id, caption=counted(len(unit.strikes), "element"), is_function=False, needs=[struck]
        )
    if isinstance(unit, Cluster):
        needs = [Members(label=counted(len(unit.nodes), "node"), ids=list(unit.nodes))]
        if unit.orchestrator:
            needs.append(Members(label="Heals and scales pods", ids=[unit.orchestrator]))
        return UnitDetails(id=unit.id, caption="Cluster", is_function=False, needs=needs)
    needs = [
        Members(
            label=f"{need.name}{' pods' * need.pods}: needs {need.k} of {len(need.members)}",
            ids=list(need.members),
        )
        for need in unit.needs + unit.uses
    ]
    if unit.backup:
        needs.append(Members(label=f"Battery for {show_duration(unit.backup)}", ids=[f"{unit.id}/{BATTERY}"]))
    if unit.failover:
        needs.append(
            Members(label="Failover", ids=[f"{unit.id}/{kind}" for kind in (FAILOVER, FAILOVER_FAILED)])
        )
    caption = _ROLES.get(unit.role, unit.role.capitalize()) + f", {unit.plane} plane" * (unit.plane != "both")
    return UnitDetails(id=unit.id, caption=caption, is_function=True, needs=needs)


def _down_time(scenario: Scenario, span: Span) -> DownTime:
    length = show_duration(span.end - span.start) + " so far" * span.open
    cause = show_cause([id for id in span.cause if id != span.subject])
    if span.kind == "outage":
        place = scenario.railway.where(span.route, span.start_place)
        text = f"Cut off at {place.text} for {length}" if place else f"Cut off for {length}"
    else:
        text = f"{span.subject} down for {length}"
    return DownTime(
        start=span.start, subject=span.subject, text=text + f", by {cause}" * bool(cause), open=span.open
    )
