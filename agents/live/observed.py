"""The twin as telemetry drives it. Nothing fails or heals by itself, and nothing here is stored."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from agents.live.alarms import Alarms, Holds
from agents.live.changed_sites import changed_sites, masts_of
from agents.live.journal import Journal
from agents.live.reported import ReportedTrains
from agents.live.shadow import Shadow
from agents.live.timetabled import TimetabledTrains
from agents.live.train_states import Clone, TrainStateEstimate, estimate_states
from agents.model import NetworkModel
from twin.events import OF_WORK, Event
from twin.history.planned_downtime import unplanned_failures
from twin.history.spans import Span, exact, in_order, just_after, micros
from twin.history.works import Works
from twin.scenario import Scenario
from twin.topology.elements import BATTERY

OF_TRAINS = ("position", "arrived", "link")


class Checkpoint(NamedTuple):
    """The agents' state after the events before `time`. No later event alters anything before `final`."""

    time: float
    final: float
    saved: dict[str, Any]
    spans: list[Span]

    @property
    def closed(self) -> list[Span]:
        """The spans that had ended by `time`."""
        return [span for span in self.spans if not span.open]


class Observed:
    """The agents as telemetry drives them. Neither the order nor the batches of events alter their state.

    `saved` comes from an earlier twin, under this scenario or another. Timetabled trains run from `start`,
    which is by default the earliest event.
    """

    def __init__(
        self, scenario: Scenario, saved: Mapping[str, Any] | None = None, start: float | None = None
    ) -> None:
        self.scenario, self.network, self.locator = scenario, NetworkModel(scenario), scenario.locator
        self.floor: float = saved["time"] if saved else -math.inf
        """No event may be earlier than this."""
        self.now = (micros(self.floor) - 1) / 1e6 if saved else -math.inf
        self.alarms = Alarms(scenario, saved["alarms"] if saved else ())
        self.journal = Journal(self.network, saved and saved["journal"], self.floor)
        self.trains = (
            TimetabledTrains(self.journal)
            if scenario.runs_by_timetable
            else ReportedTrains(self.journal, self.locator)
        )
        self.works = Works(scenario.topology, saved and saved.get("works"), self.floor)
        self._shadow = Shadow(saved, [])
        self._start_is_set = bool(saved) or start is not None
        self._blind_since: float | None = saved["blind_since"] if saved else None
        self._cut_short: list[Span] = []  # of what was saved, and cannot go on under this scenario
        self.warnings: list[str] = []
        """Of what was down when the state was saved, and is elsewhere or gone under this scenario."""
        if saved:
            names, self.warnings = changed_sites(saved.get("masts", {}), scenario)
            holds = self.alarms.rename(names, self.floor)
            holds.update(self.alarms.refit(self.floor))
            self.journal.revise(holds)
            self._resume_trains(saved)
            self._cut_short += self.alarms.retire(self.floor)
        elif start is not None:
            self.now = exact(start)
            if isinstance(self.trains, TimetabledTrains):
                self.trains.begin(self.now)

    def apply(self, events: Iterable[Event]) -> None:
        """Takes in distinct events."""
        events = [e if e.time == (time := exact(e.time)) else e._replace(time=time) for e in events]
        if not events:
            return
        earliest = min(event.time for event in events)
        if earliest < self.floor:
            raise ValueError("an event is older than the saved state")
        trains = self.trains
        if isinstance(trains, TimetabledTrains) and not self._start_is_set and earliest < trains.since:
            trains.begin(earliest)
            self._shadow.reset()
        reports = [event for event in events if event.type in OF_TRAINS]
        others = [event for event in events if event.type not in OF_TRAINS]
        self._shadow.reports += reports
        self.works.take(event for event in others if event.type in OF_WORK)
        holds = self.alarms.take(event for event in others if event.type not in OF_WORK)
        self.revise(holds, reports, max(event.time for event in events))

    def revise(self, holds: Holds, reports: list[Event], now: float) -> None:
        """Takes in more or fewer holds on elements, and trains' events, and moves the present on."""
        self.now = max(self.now, now)
        self.trains.take(reports, self.journal.revise(holds, self.now))

    def advance(self, time: float) -> None:
        """Moves the present on, with no event."""
        self.now = max(self.now, exact(time))
        self._count_down(self.now)

    def batteries(self) -> dict[str, float]:
        """The functions that run on their battery, each with the time at which that will run out."""
        running = self.journal.countdowns.running if self.journal.countdowns else {}
        return {
            function: due
            for id, due in running.items()
            if (function := id.removesuffix(f"/{BATTERY}")) != id and function not in self.network.down
        }

    def under_work(self) -> dict[str, Span]:
        """The elements that are down for planned work, each with its `planned` span to the window's end."""
        if not any(window.start <= self.now for window in self.works.windows(self.now)):
            return {}
        going = (span._replace(end=math.inf) for span in self._reported(self._next_instant) if span.open)
        return {span.subject: span for span in self.works.failures(going, math.inf) if span.end > self.now}

    def spans(self) -> list[Span]:
        """Every span that has not been forgotten, closed and open, in order."""
        if self.now == -math.inf:
            return []
        spans = self._survey(self._next_instant, saving=False)[2]
        ends = (s._replace(end=max(s.start, self.now)) if s.end > self.now and s.open else s for s in spans)
        return in_order(span for span in ends if span.kind not in _LASTING or span.end > span.start)

    def train_states(self, following: Mapping[str, list[Event]] | None = None) -> list[TrainStateEstimate]:
        """The trains at the present. `following` has, by train, the events of its next report."""
        return estimate_states(self.clones(following))

    def clones(self, following: Mapping[str, list[Event]] | None = None) -> Iterator[Clone]:
        """A copy of each running train's agent at the present, on the leg that it is expected to run."""
        if self.now > -math.inf:
            for clone in self.trains.clones(self.now, following or {}):
                clone.train.decide(self.network.down)
                yield clone

    def checkpoint(self, time: float) -> Checkpoint:
        """A checkpoint just before `time`, which may be in the recent past. Taking it changes nothing."""
        self._count_down((micros(time) - 1) / 1e6)
        saved, needed, spans = self._survey(time)
        saved |= {
            "time": time,
            "layout": self._layout,
            "timetabled": isinstance(self.trains, TimetabledTrains),
            "masts": masts_of(self.scenario, (s.subject for s in spans if s.open and s.kind == "reported")),
        }
        return Checkpoint(time, needed, saved, spans)

    def forget(self, checkpoint: Checkpoint) -> None:
        """Drops the events before a checkpoint and the spans that it closed, as a restart would."""
        self.trains.forget(checkpoint.time)
        self.alarms.forget(checkpoint.time)
        self.journal.forget(checkpoint.time, checkpoint.final)
        self.floor, self._blind_since = checkpoint.time, checkpoint.saved["blind_since"]
        self._cut_short, self._start_is_set = [], True
        self.works = self.works.after(checkpoint.saved.get("works"), checkpoint.time)
        self._shadow.reset()
        self._shadow = Shadow(
            checkpoint.saved, [e for e in self._shadow.reports if e.time >= checkpoint.time]
        )

    def close(self) -> None:
        self._shadow.reset()
        self._shadow.reports = []
        if isinstance(self.trains, ReportedTrains):
            self.trains.close()
        self.network.close()

    def state_before(self, time: float, saving: bool) -> tuple[dict[str, Any], float, list[Span]]:
        """What to save at `time`, from when spans may still change, and the spans, planned work apart."""
        alarms, spans = self.alarms.before(time, saving)
        trains, of_trains, needed = (
            self.trains.before(time, saving)
            if isinstance(self.trains, ReportedTrains)
            else self.trains.before(time)
        )
        blind = self._blind([span for span in spans if span.kind == "unknown"])
        blind_since = next((span.start for span in blind if span.open), None)
        spans += [*blind, *of_trains, *self._cut_short, *self.journal.spans(time)]
        saved: dict[str, Any] = {"alarms": alarms, "trains": trains, "blind_since": blind_since}
        if saving:
            saved["journal"] = self.journal.save(time, needed)
            saved["under_way"] = [span for span in spans if span.open and span.kind in _OF_TRIPS]
        return saved, needed, spans

    @property
    def _next_instant(self) -> float:
        return max(just_after(self.now), self.floor) if self.now > -math.inf else self.now

    def _count_down(self, time: float) -> None:
        if self.journal.countdowns and (revised := self.journal.revise(Counter(), time)):
            self.trains.take((), revised)

    def _survey(self, time: float, saving: bool = True) -> tuple[dict[str, Any], float, list[Span]]:
        saved, needed, spans = self.state_before(time, saving)
        planned = self.works.failures((span for span in spans if span.kind == "reported"), time)
        spans += planned + self.works.spans(time)
        if saving and (works := self.works.save(time, planned)):
            saved["works"] = works
        if planned or self._shadow.carried:
            reported = self._reported(latest := max(time, self._next_instant))
            failures = unplanned_failures(reported, self.works.failures(reported, latest))
            self._shadow.follow(self._twin, list(failures), (micros(latest) - 1) / 1e6)
            shadow, parts = self._shadow.compare(saved, needed, spans, time, saving)
            saved, spans = saved | ({"shadow": shadow} if shadow else {}), spans + parts
        return saved, needed, spans

    def _reported(self, time: float) -> list[Span]:
        return [span for span in self.journal.spans(time) if span.kind == "reported"]

    def _twin(self, saved: Mapping[str, Any] | None) -> "Observed":
        """Other agents from a saved state, whose timetable runs from when this one's does."""
        other = Observed(self.scenario, saved)
        ours, theirs = self.trains, other.trains
        if (
            isinstance(ours, TimetabledTrains)
            and isinstance(theirs, TimetabledTrains)
            and ours.since != theirs.since
        ):
            theirs.begin(ours.since)
        return other

    def _blind(self, unknown: list[Span]) -> list[Span]:
        """The union of the spans in which elements were unknown."""
        blind = [] if self._blind_since is None else [Span("blind", "", self._blind_since, self.floor)]
        for span in in_order(unknown):
            if blind and span.start <= blind[-1].end:
                blind[-1] = blind[-1]._replace(
                    end=max(span.end, blind[-1].end), open=span.open or blind[-1].open
                )
            else:
                blind.append(span._replace(kind="blind", subject=""))
        return blind

    def _resume_trains(self, saved: Mapping[str, Any]) -> None:
        trains, same = self.trains, saved["layout"] == self._layout
        under_way = [Span.from_data(span)._replace(open=False) for span in saved["under_way"]]
        if isinstance(trains, ReportedTrains):
            kept = set() if saved["timetabled"] else trains.resume(saved["trains"], same)
            views = {view.name for view in self.network.layout.profiles}
            self._cut_short = [s for s in under_way if s.subject not in kept or s.view not in views]
        elif saved["timetabled"] and same:
            trains.resume(saved["trains"], self.floor)
        else:
            trains.begin(self.floor)
            self._cut_short = under_way

    @cached_property
    def _layout(self) -> str:
        """A hash that is equal for scenarios under which a saved train means the same."""
        railway = self.scenario.railway
        facts: list[Any] = [(view.name, view.gap) for view in self.network.layout.profiles]
        facts += [view.name for view in self.network.layout.profiles if view.shares is not None]
        facts += [(id, round(route.length)) for id, route in railway.routes.items()]
        facts += railway.coverage.facts()
        if isinstance(self.trains, TimetabledTrains):
            timetable = railway.timetable
            facts += [timetable.period, *((at, run.route, run.times) for at, run, _ in timetable.departures)]
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


_LASTING = ("outage", "planned_outage", "planned_network")
_OF_TRIPS = ("trip", "bridged", "inferred", "wild", "outage", "agreed", "disagreed")
