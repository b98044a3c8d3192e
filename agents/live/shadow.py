"""The shadow of a live twin: the same trains on a network that is spared the planned failures."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from agents.live.alarms import Holds
from agents.model import NetworkModel
from twin.events import Event
from twin.history.planned_downtime import planned_network, planned_outages
from twin.history.spans import Span

_OWN = ("journal", "trains", "under_way")  # what the shadow does not share of a saved state
_NEEDED = ("outage", "trip", "reported")


class Agents(Protocol):
    """What is needed of `Observed`."""

    network: NetworkModel

    def revise(self, holds: Holds, reports: list[Event], now: float) -> None: ...
    def state_before(self, time: float, saving: bool) -> tuple[dict[str, Any], float, list[Span]]: ...
    def close(self) -> None: ...


class Shadow:
    """Tells planned downtime from unplanned, from the state that was `saved` at a checkpoint on.

    Its agents are made when a planned failure first needs them, and are left out of the next checkpoint once
    they are in the same state as the twin's again. So a twin with no work under way pays nothing.
    """

    def __init__(self, saved: Mapping[str, Any] | None, reports: list[Event]) -> None:
        self._saved, self._floor = saved, saved["time"] if saved else -math.inf
        self.reports = reports
        """The trains' events since the checkpoint."""
        self.carried: Mapping[str, Any] = saved.get("shadow", {}) if saved else {}
        self._agents: Agents | None = None
        self._first: Holds = Counter()  # lets go of all that the agents start with
        self._given: Holds = Counter()
        self._taken = 0

    def follow(
        self, make: Callable[[Mapping[str, Any] | None], Agents], failures: list[Span], now: float
    ) -> None:
        """Brings its agents up to `now`, with just these failures since the checkpoint."""
        if self._agents is None:
            own = {key: self.carried[key] for key in _OWN if self.carried}
            self._agents = make(self._saved and {**self._saved, **own, **_NO_TELEMETRY})
            held = self._agents.network.holds.items()
            self._first = Counter({(self._floor, id): -faults.get((id,), 0) for id, faults in held})
        holds = self._first.copy()
        for span in failures:
            if self._agents.network.scenario.topology.element(span.subject):
                holds[max(span.start, self._floor), span.subject] += 1
                holds[span.end, span.subject] -= not span.open
        steps = holds.copy()
        steps.subtract(self._given)
        self._agents.revise(steps, self.reports[self._taken :], now)
        self._given, self._taken = holds, len(self.reports)

    def compare(
        self, state: Mapping[str, Any], needed: float, spans: list[Span], time: float, saving: bool
    ) -> tuple[dict[str, Any] | None, list[Span]]:
        """What to save at `time`, and the planned parts of the twin's outages, given its state and spans."""
        assert self._agents
        own, _, without = self._agents.state_before(time, saving)
        without += map(Span.from_data, self.carried.get("spans", ()))
        outages = [span for span in spans if span.kind == "outage"]
        network = (span for span in spans if span.kind == "network")
        found = planned_network(network, without, self._floor, time, self.carried.get("network"))
        since = next((span.start for span in found if span.open), None)
        found += planned_outages(outages, without, whole=saving)
        if not saving:
            return None, found
        until = max([self.carried.get("until", 0.0), *(span.end for span in spans if span.kind == "planned")])
        countdowns = [each["journal"].get("countdowns") for each in (own, state)]
        if (
            until < needed
            and since is None
            and own["trains"] == state["trains"]
            and countdowns[0] == countdowns[1]
        ):
            return None, found
        first = min([needed, *(span.start for span in outages if span.open)])
        kept = [span for span in without if span.kind in _NEEDED and not span.open and span.end >= first]
        return {key: own[key] for key in _OWN} | {"spans": kept, "network": since, "until": until}, found

    def reset(self) -> None:
        """Lets go of its agents. They are made again if they are needed."""
        if self._agents:
            self._agents.close()
        self._agents, self._given, self._taken = None, Counter(), 0


_NO_TELEMETRY: dict[str, Any] = {"alarms": [], "masts": {}, "works": None, "shadow": {}}
