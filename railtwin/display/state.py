"""The result of `state`."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, PrivateAttr

from agents.live.observed import Observed
from agents.live.train_states import TrainStateEstimate
from railtwin.display.dated import Dated
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_number
from railtwin.reports.tables import flatten, line_said_once
from twin.events import Event
from twin.history.works import worked_on
from twin.parsing.notes import counted, listed
from twin.parsing.times import format_time
from twin.railway.places import Place
from twin.results import Data, Result
from twin.scenario import Scenario


class TrainState(Data):
    """A train at one moment. Beyond its last report, it is taken to keep its speed."""

    train: str
    train_number: str
    """What the public calls it."""
    place: Place | None
    route: str
    km: float
    speed_kmh: float
    """Negative towards the start of the route."""
    site: str | None
    """The site that it is attached to."""
    connected: bool
    cause: list[str]
    """The root causes, if it is not connected."""
    lat: float | None = None
    lon: float | None = None
    reported: str | None
    """The time of its last report. Null for a train that follows the timetable."""


class MeasuredRate(Data):
    """The latest measured traffic of a service, at one site or at each."""

    service: str
    site: str | None
    rate_per_s: float


class PlannedWork(Data):
    """One window of a planned work that has not ended."""

    work: str
    elements: list[str]
    start: str
    end: str
    under_way: bool
    """Whether the window has begun."""
    down: list[str]
    """What is reported down for it."""


class StateResult(Result, Dated):
    """The twin at one moment."""

    method: Literal["observed"] = "observed"
    time: str | None
    network_up: bool | None
    """Null before the record begins."""
    down: list[str]
    """The parts and functions that are down, sorted."""
    cut_off: list[str]
    """The sites whose backhaul reaches no gateway, in their order."""
    degraded: list[str]
    unknown: list[str]
    """The elements that have missed a heartbeat, or whose alarms are in doubt."""
    trains: list[TrainState]
    traffic: list[MeasuredRate]
    works: list[PlannedWork] = Field(default_factory=list)
    """Soonest first."""
    _outside: str = PrivateAttr("")

    def note_record(self, time: float, record: tuple[float, float] | None) -> None:
        """Adds a warning if the record does not cover the moment."""
        if record is None or time < record[0]:
            self.network_up = None
            self._outside = f"Nothing had been recorded by {self.time}."
            self._outside += f" The record begins at {format_time(record[0])}." if record else ""
        elif time > record[1]:
            self._outside = f"The record ends at {format_time(record[1])}. All is taken to go on as it was."

    def note_pruning(self, until: float) -> None:
        """Adds a warning that the trains' reports of that time were thinned out."""
        if self.trains and self.trains[0].reported:
            self._outside = f"Positions before {format_time(until)} are pruned, so the trains are estimates."

    def _blocks(self) -> list[Block]:
        if self.network_up is None:
            return [Note(self._outside or "No event has been recorded yet.", "warning")]
        lost = sum(not train.connected for train in self.trains)
        text = f"At {self.time} the network is {'up' if self.network_up else 'DOWN in part or in whole'}"
        if self.trains:
            text += f", and {len(self.trains) - lost:,} of {counted(len(self.trains), 'train')} connected"
        blocks: list[Block] = [Note(f"{text}.", "good" if self.network_up and not lost else "bad")]
        blocks += [Note(self._outside, "warning")] if self._outside else []
        lists = (
            ("Down", self.down),
            ("Sites with no way to a gateway", self.cut_off),
            ("Degraded", self.degraded),
            ("Unknown", self.unknown),
        )
        blocks += [Note(f"{title}: {', '.join(ids)}", "warning") for title, ids in lists if ids]
        if self.trains:
            rows = [
                [
                    train.train_number,
                    train.place.text if train.place else "-",
                    f"{abs(train.speed_kmh):.0f}",
                    train.site or "-",
                    "connected" if train.connected else f"LOST ({', '.join(train.cause)})",
                ]
                for train in self.trains
            ]
            table = Table("Trains", ["Train", "Where", "km/h", "Site", "Link"], rows)
            blocks.append(line_said_once(table, (train.place for train in self.trains)))
        else:
            blocks.append(Note("No train is running.", "aside"))
        if self.works:
            rows = [
                [
                    work.work,
                    listed(work.elements, 5),
                    work.start,
                    work.end,
                    f"under way: {listed(work.down) or 'nothing'} down" if work.under_way else "to come",
                ]
                for work in self.works
            ]
            blocks.append(Table("Planned work", ["Work", "On", "From", "Until", "State"], rows))
        if self.traffic:
            rows = [
                [rate.service, rate.site or "each", show_number(rate.rate_per_s)] for rate in self.traffic
            ]
            blocks.append(Table("Measured traffic", ["Service", "Site", "Packets/s"], rows))
        return blocks

    def rows(self) -> list[dict[str, Any]]:
        return [flatten(train.model_dump()) | {"cause": " ".join(train.cause)} for train in self.trains]


def describe_state(observed: Observed, following: Mapping[str, list[Event]]) -> StateResult:
    return with_trains(describe_network(observed), observed.scenario, observed.train_states(following))


def describe_network(observed: Observed) -> StateResult:
    """The state without its trains."""
    begun, down = math.isfinite(observed.now), observed.network.elements_down()
    rates = sorted(observed.alarms.rates().items(), key=lambda item: (item[0][0], item[0][1] or ""))
    return StateResult(
        time=format_time(observed.now) if begun else None,
        network_up=observed.network.coverage.up if begun else None,
        down=down,
        cut_off=observed.network.sites_cut_off(),
        degraded=sorted({*observed.alarms.degraded(), *observed.batteries()} - set(down)),
        unknown=observed.alarms.unknown(observed.now),
        trains=[],
        traffic=[
            MeasuredRate(service=service, site=site, rate_per_s=rate) for (service, site), rate in rates
        ],
        works=_works(observed),
    )


def with_trains(state: StateResult, scenario: Scenario, trains: list[TrainStateEstimate]) -> StateResult:
    """Adds the trains to a state. It needs no agents, so these are free meanwhile."""
    state.trains = [_train(scenario, estimate) for estimate in trains]
    return state


def _works(observed: Observed) -> list[PlannedWork]:
    windows: dict[tuple[str, float, float], list[str]] = {}
    for work, element, start, end in observed.works.announced(observed.now):
        windows.setdefault((work, start, end), []).append(element)
    topology, down = observed.scenario.topology, sorted(observed.under_work())
    return [
        PlannedWork(
            work=work,
            elements=elements,
            start=format_time(start),
            end=format_time(end),
            under_way=start <= observed.now,
            down=[id for id in down if start <= observed.now and {*elements} & {*worked_on(topology, id)}],
        )
        for (work, start, end), elements in windows.items()
    ]


def _train(scenario: Scenario, estimate: TrainStateEstimate) -> TrainState:
    railway, lon, lat = scenario.railway, None, None
    if railway.projection:
        lon, lat = railway.projection.to_degrees(*railway.routes[estimate.route].point(estimate.place))
    return TrainState(
        train=estimate.train,
        train_number=railway.train_number(estimate.train),
        place=railway.where(estimate.route, estimate.place),
        route=estimate.route,
        km=round(estimate.place / 1000, 6),
        speed_kmh=round(estimate.speed * 3.6, 3),
        site=None if estimate.site is None else railway.sites[estimate.site].id,
        connected=estimate.connected,
        cause=list(estimate.cause),
        lat=lat and round(lat, 7),
        lon=lon and round(lon, 7),
        reported=None if estimate.reported is None else format_time(estimate.reported),
    )
