"""What a live twin expects of its network: failures stay, batteries run out, and work goes as planned."""

import math
from collections import Counter
from contextlib import closing
from typing import Any, NamedTuple

from agents.live.alarms import Holds
from agents.live.journal import Journal
from agents.live.observed import Observed
from agents.model import NetworkModel
from agents.trains.forecast import HORIZON, Coming
from twin.history.spans import Span, just_after
from twin.history.works import WorkWindow, units_of, worked_on
from twin.parsing.units import MINUTE
from twin.scenario import Scenario

SOON = 1.0  # seconds; an element that still works inside its window may go down at any moment


class Outlook(NamedTuple):
    """A twin's present as plain data, from which its future follows without its agents or its lock."""

    now: float
    journal: dict[str, Any]
    windows: list[WorkWindow]
    under_work: dict[str, Span]
    on_battery: list[str]

    @classmethod
    def of(cls, observed: Observed, ahead: float) -> "Outlook":
        """The present, with the work that begins within so many seconds."""
        now, time = observed.now, just_after(observed.now)
        windows = [window for window in observed.works.windows(now) if window.start < now + ahead]
        return cls(
            now,
            observed.journal.save(time, time),
            windows,
            observed.under_work(),
            sorted(observed.batteries()),
        )

    def failures(self, scenario: Scenario) -> list[str]:
        """The elements that telemetry holds down."""
        return sorted(filter(scenario.topology.element, self.journal["holds"]))


class OutlookRun:
    """Runs an outlook on, by the live twin's rules, on a model of its own."""

    def __init__(self, scenario: Scenario, outlook: Outlook, until: float) -> None:
        self.outlook, self.until, self.network = outlook, until, NetworkModel(scenario)
        self._journal = Journal(self.network, outlook.journal, outlook.now)
        self._given: Holds = Counter()

    def conditions(self, repaired: frozenset[str] = frozenset()) -> Coming:
        """What is down from the present on, if these elements are repaired now and any work on them ends."""
        (now, saved, windows, under_work, _), topology = self.outlook, self.network.scenario.topology
        holds: Holds = Counter({(now, id): -saved["holds"][id] for id in repaired})
        for id in under_work.keys() - repaired:
            holds[under_work[id].end, id] -= saved["holds"].get(id, 0)
        ended = {other for id in repaired & under_work.keys() for other in worked_on(topology, id)}
        for _, element, start, end in windows:
            if end > now + SOON and not (start <= now and element in ended):
                for id in units_of(topology, element):
                    holds.update({(max(start, now + SOON), id): 1, (end, id): -1})
        holds = Counter({key: step for key, step in holds.items() if key[0] < self.until})
        steps, journal = holds.copy(), self._journal
        steps.subtract(self._given)
        journal.revise(steps, self.until)
        self._given = holds
        return [(time, journal.just_before(just_after(time))) for time in sorted({now, *journal.times})]

    def close(self) -> None:
        self.network.close()


class WorkForecast:
    """The conditions that planned work will bring, worked out at most once a minute for one state."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._key: object = None
        self._coming: Coming = ()

    @staticmethod
    def outlook(observed: Observed) -> Outlook | None:
        """The twin's outlook, if some work is within the forecast's sight."""
        first = next((window.start for window in observed.works.windows(observed.now)), math.inf)
        return Outlook.of(observed, 2 * HORIZON) if first < observed.now + 2 * HORIZON else None

    def coming(self, outlook: Outlook) -> Coming:
        """What will be down after the present, with the batteries that run out meanwhile."""
        now, saved, windows, under_work, _ = outlook
        if (
            key := (now // MINUTE, saved["holds"], saved.get("countdowns"), windows, under_work)
        ) != self._key:
            with closing(OutlookRun(self.scenario, outlook, now + 2 * HORIZON + MINUTE)) as projection:
                self._key, self._coming = key, projection.conditions()[1:]
        return [(max(time, now + SOON), down) for time, down in self._coming]
