"""What a live twin knows will happen if nothing changes: a battery runs out, or a switchover is overdue."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from operator import itemgetter

from agents.model import NetworkModel
from agents.network.continuity import Continuity
from twin.history.dependence import longest_switchover
from twin.history.spans import exact

MARK = "/"  # before an element's id, the key under which a journal keeps that its countdown has run out
CountdownStarts = dict[str, float]  # when each element's countdown began; never altered once it is kept


class Countdowns:
    """The countdowns that run at each time. They follow from the holds, so a journal can turn them back."""

    def __init__(self, network: NetworkModel, started: Mapping[str, float], floor: float) -> None:
        self.network = network
        self.marks: Counter[str] = Counter()
        self._history: list[tuple[float, CountdownStarts]] = [(-math.inf, dict(started))]
        # What was saved may be of another scenario, so everything is looked at again at this time.
        self._floor = floor
        self._length = cache(self._find_length)

    @property
    def running(self) -> dict[str, float]:
        """When each countdown that has not run out will do so."""
        started = self._history[-1][1].items()
        return {id: self._due(id, since) for id, since in started if not self.marks[MARK + id]}

    def next_due(self) -> float:
        if self._history[-1][0] < self._floor:
            return self._floor
        return min(self.running.values(), default=math.inf)

    def before(self, time: float) -> CountdownStarts:
        return self._history[bisect_left(self._history, time, key=itemgetter(0)) - 1][1]

    def rewind(self, time: float) -> None:
        del self._history[bisect_left(self._history, time, key=itemgetter(0)) :]

    def forget(self, time: float) -> None:
        self._history[: bisect_left(self._history, time, key=itemgetter(0))] = [
            (-math.inf, self.before(time))
        ]
        self._floor = self._floor if time <= self._floor else -math.inf

    def mark(self, key: str, step: int) -> None:
        """Holds an element down because its countdown has run out, or lets go of it."""
        self.marks[key] += step
        if continuity := self._continuity(key[1:]):
            continuity.expire(key[1:], step)

    def follow(self, time: float) -> Counter[str]:
        """Starts, stops and runs out countdowns after the holds of an instant. Returns the marks it made."""
        network, steps = self.network, Counter[str]()
        started, anew = dict(before := self._history[-1][1]), self._history[-1][0] < self._floor <= time
        for id in network.functions if anew else ():
            network.touch(id)
        while True:
            # A battery that runs out at this instant can start the countdown of what uses its function.
            reviewed = network.spread()
            counting = set(self._counting(reviewed))
            stopped = before.keys() if anew else {id for own in reviewed for id in (own.battery, own.stuck)}
            started = {id: since for id, since in started.items() if id not in stopped}
            started |= {id: before.get(id, time) for id in sorted(counting)}
            over = {MARK + id for id, since in started.items() if self._due(id, since) <= time}
            if not (turned := over.symmetric_difference(+self.marks)):
                break
            for key in sorted(turned):
                steps[key] += (step := 1 if key in over else -1)
                self.mark(key, step)
        if anew or started != before:
            self._history.append((time, started))
        return steps

    def _counting(self, reviewed: Iterable[Continuity]) -> Iterable[str]:
        for continuity in reviewed:
            if continuity.function.backup and continuity.unmet():
                yield continuity.battery
            if continuity.suspected():
                yield continuity.stuck

    def _continuity(self, id: str) -> Continuity | None:
        agent = self.network.owner(id) if self.network.scenario.topology.element(id) else None
        return agent.continuity if agent else None

    def _due(self, id: str, since: float) -> float:
        return exact(since + self._length(id))

    def _find_length(self, id: str) -> float:
        if not (own := self._continuity(id)):
            return 0.0
        return (
            own.function.backup
            if id == own.battery
            else longest_switchover(self.network.scenario, own.function)
        )
