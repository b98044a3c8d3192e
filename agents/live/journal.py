"""The network's recent past, which trains are run through as their reports come in."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from agents.live.alarms import Holds
from agents.live.countdowns import MARK, Countdowns
from agents.model import NetworkModel
from agents.network.layout import Reach
from agents.trains.train import Train
from twin.history.spans import Span, SpanKind
from twin.outages import Cause, Change
from twin.topology.services import Condition, causes

Begun = dict[tuple[SpanKind, str], tuple[float, Cause]]  # open spans, by kind and subject
HoldStep = tuple[float, dict[str, int]]  # how many more things hold each element down from then on
_RECENT, _SPARED = 500, 32  # beyond the recent entries, one in so many keeps its whole condition


@dataclass(slots=True)
class _Entry:
    """One instant at which something was taken hold of, or let go."""

    holds: dict[str, int]
    reported: list[Change] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    differences: Condition = field(default_factory=dict)  # an empty cause stands for up
    sites: Reach = frozenset()  # where a train could notice
    network_down: bool = False  # afterwards
    blame: Cause = ()  # at least the causes of that which are new
    down: Condition | None = None


class Journal:
    """The log of recent holds on a `NetworkModel`, which it can turn back to take in a late one."""

    def __init__(self, network: NetworkModel, saved: Mapping[str, Any] | None, time: float) -> None:
        self.network = network
        self.times: list[float] = []
        self._entries: list[_Entry] = []
        self._entry = _Entry({})  # the one being written
        # For each site, and last for everywhere: a time after which nothing has changed there.
        self._stirred = [-math.inf] * (len(network.scenario.railway.sites) + 1)
        # An element that the scenario has lost while it was down stays so, until its alarms clear.
        reported = (id for kind, id, *_ in (saved["begun"] if saved else ()) if kind == "reported")
        self._lost = {id: 0 for id in reported if not network.scenario.topology.element(id)}
        self._present = -math.inf
        self.countdowns: Countdowns | None = None
        """What runs out is kept among the holds, under keys that begin with `MARK`."""
        marked = saved and any(
            key[0] == MARK for key in chain(saved["holds"], *(h for _, h in saved["entries"]))
        )
        if network.scenario.topology.provisions or marked:
            self.countdowns = Countdowns(network, saved.get("countdowns", {}) if saved else {}, time)
        network.watchers.append(self._note)
        network.recorders.append(lambda change: self._entry.changes.append(change))
        # A silent train keeps up to two hours of entries, which are run only if it reports again.
        entries, stale = saved["entries"] if saved else [], time - network.scenario.spec.telemetry.stale_after
        self._dormant: list[HoldStep] = [(at, holds) for at, holds in entries if at < stale]
        first = _added(Counter(saved["holds"] if saved else {}), self._dormant)
        self._restart(first, entries[len(self._dormant) :])
        self._since = time  # the entries before this have given their spans
        self._begun: Begun = {}
        self._ended: list[Span] = []
        if saved:
            self._resume(saved["begun"], time)

    def revise(self, holds: Holds, present: float = -math.inf) -> tuple[float, Reach] | None:
        """Takes in more or fewer holds, and runs out the countdowns that are due by the `present`.

        Returns from when, and where, trains would find a difference.
        """
        instants: dict[float, Counter[str]] = defaultdict(Counter)
        for (time, id), step in holds.items():
            if step:
                instants[time][id] = step
        if countdowns := self.countdowns:
            self._present = max(self._present, present, *instants)
            if (due := countdowns.next_due()) <= self._present:
                instants.setdefault(due, Counter())
        if not instants:
            return None
        index = bisect_left(self.times, min(instants))
        old = self._differences(index)
        undone: Counter[str] = Counter()
        for time, entry in zip(self.times[index:], self._entries[index:], strict=True):
            instants[time].update(entry.holds)
            undone.subtract(entry.holds)
        del self.times[index:], self._entries[index:]
        self._hold(0.0, undone)
        if countdowns:
            self._count_down(countdowns, instants)
        for time in () if countdowns else sorted(instants):
            if steps := {id: step for id, step in instants[time].items() if step}:
                self._append(time, steps)
        differing = old ^ self._differences(index)
        keys = {key for _, key, _ in differing}
        return (min(differing)[0], self.network.layout.reach(keys)) if differing else None

    def run(self, train: Train, start: float, end: float, sites: frozenset[int]) -> None:
        """Runs a train, which stays within reach of these sites, from `start` to `end`."""
        if self._dormant and start < self._dormant[-1][0]:
            self._wake()
        times, entries = self.times, self._entries
        first = bisect_right(times, start)
        down = self._condition(first, sites)
        for index in () if self.is_still(sites, start) else range(first, bisect_left(times, end, first)):
            touched = entries[index].sites
            if touched is None or not sites.isdisjoint(touched):
                train.run(times[index] - train.departure, down)
                down = self._condition(index + 1, sites)
        train.run(end - train.departure, down)

    def is_still(self, sites: frozenset[int], since: float) -> bool:
        """Whether nothing has changed at these sites, at that time or after it."""
        stirred = self._stirred
        for site in sites:
            if stirred[site] >= since:
                return False
        return stirred[-1] < since

    def just_before(self, time: float) -> Condition:
        return self._condition(bisect_left(self.times, time))

    def is_quiet(self, start: float, end: float) -> bool:
        """Whether nothing changes from `start` to just before `end`."""
        return bisect_left(self.times, start) == bisect_left(self.times, end)

    def spans(self, time: float) -> list[Span]:
        """The spans, closed and open, of what happened before `time` and has not been forgotten."""
        begun, ended = self._fold(time)
        return ended + [Span(*key, start, time, cause, open=True) for key, (start, cause) in begun.items()]

    def save(self, time: float, needed: float) -> dict[str, Any]:
        """The journal as it was just before `time`, reaching back to `needed`."""
        first, last = bisect_left(self.times, needed), bisect_left(self.times, time)
        dormant = [instant for instant in self._dormant if instant[0] >= needed]
        return {
            "holds": _added(self._holds_before(first), dormant, -1),
            "entries": dormant + self._instants(first, last),
            "begun": [[*key, *value] for key, value in self._fold(time)[0].items()],
        } | ({"countdowns": started} if self.countdowns and (started := self.countdowns.before(time)) else {})

    def forget(self, time: float, needed: float) -> None:
        """Lets go of the spans that ended before `time`, and of the conditions before `needed`."""
        self._begun, self._ended, self._since = self._fold(time)[0], [], time
        first = bisect_left(self.times, needed)
        self._first, self._first_holds = self._condition(first), self._holds_before(first)
        del self.times[:first], self._entries[:first]
        self._dormant = [instant for instant in self._dormant if instant[0] >= needed]
        if self.countdowns:
            self.countdowns.forget(time)

    def _count_down(self, countdowns: Countdowns, instants: Mapping[float, Counter[str]]) -> None:
        """Runs these instants, and between them those at which a countdown runs out."""
        times = sorted(instants, reverse=True)
        countdowns.rewind(times[-1])
        while (time := min([countdowns.next_due(), *times[-1:]])) <= self._present:
            holds = instants[times.pop()].items() if times and times[-1] == time else ()
            self._append(time, {id: step for id, step in holds if step and id[0] != MARK}, countdowns)

    def _restart(self, first: Counter[str], instants: list[HoldStep]) -> None:
        """Runs these instants, starting from the `first` holds, in place of all the entries."""
        steps = first.copy()
        steps.subtract({id: faults.get((id,), 0) for id, faults in self.network.holds.items()})
        steps.subtract(self.countdowns.marks if self.countdowns else ())
        self._hold(0.0, steps)
        self._first, self._first_holds = self.network.down, first
        del self.times[:], self._entries[:]
        for time, holds in instants:
            self._append(time, holds)

    def _wake(self) -> None:
        dormant, self._dormant = self._dormant, []
        self._restart(_added(self._first_holds, dormant, -1), dormant + self._instants(0, len(self.times)))

    def _instants(self, first: int, last: int) -> list[HoldStep]:
        return [(self.times[index], self._entries[index].holds) for index in range(first, last)]

    def _append(self, time: float, holds: dict[str, int], countdowns: Countdowns | None = None) -> None:
        network, entries = self.network, self._entries
        entry = self._hold(time, holds, countdowns)
        if not entry.holds:
            return
        entry.down = network.down
        if not network.coverage.up:
            entry.network_down, entry.blame = True, self._blame(entry.sites)
        for site in (-1,) if entry.sites is None else entry.sites:
            self._stirred[site] = max(self._stirred[site], time)
        self.times.append(time)
        entries.append(entry)
        if (old := len(entries) - _RECENT) >= 0 and old % _SPARED:
            entries[old].down = None

    def _blame(self, near: Reach) -> Cause:
        """Why the network is down around these sites. Some stretch of a large one is nearly always down."""
        coverage, layout, down = self.network.coverage, self.network.layout, self.network.down
        if near is None:
            return coverage.cause(down)
        holes = coverage.holes.intersection(index for site in near for index in layout.sets_of_site[site])
        needed = (
            layout.profiles[0].sites[site].signal for index in holes for site in layout.site_sets[index]
        )
        return tuple(causes(down, chain.from_iterable(needed)))

    def _hold(self, time: float, holds: Mapping[str, int], following: Countdowns | None = None) -> _Entry:
        network, entry = self.network, _Entry(dict(holds))
        self._entry = entry
        for id, step in holds.items():
            if step and network.scenario.topology.element(id):
                was = network.failed_in_itself(id)
                network.hold(id, step)
                if was != network.failed_in_itself(id):
                    entry.reported.append(Change(time, id, not was, (id,)))
            elif self.countdowns and id[0] == MARK:
                self.countdowns.mark(id, step)
            elif id in self._lost:
                before, self._lost[id] = self._lost[id], self._lost[id] + step
                if bool(before) != bool(self._lost[id]):
                    entry.reported.append(Change(time, id, not before, (id,)))
        if following:
            entry.holds |= {key: step for key, step in following.follow(time).items() if step}
        network.settle()
        return entry

    def _note(self, before: Condition, changed: list[str]) -> None:
        self._entry.differences = {key: self.network.down.get(key, ()) for key in changed}
        self._entry.sites = self.network.layout.reach(changed)

    def _differences(self, first: int) -> set[tuple[float, str, Cause]]:
        entries = zip(self.times[first:], self._entries[first:], strict=True)
        return {(time, *item) for time, entry in entries for item in entry.differences.items()}

    def _condition(self, count: int, near: Reach = None) -> Condition:
        """What is down after this many entries, as far as a train in reach of these sites can tell."""
        entries, known = self._entries, count
        while known and entries[known - 1].down is None:
            known -= 1
        down = entries[known - 1].down if known else self._first
        assert down is not None
        if known == count:
            return down
        since = [e for e in entries[known:count] if near is None or e.sites is None or near & e.sites]
        down = dict(down) if since else down
        for entry in since:
            for key, cause in entry.differences.items():
                if cause:
                    down[key] = cause
                else:
                    down.pop(key, None)
        return down

    def _holds_before(self, index: int) -> Counter[str]:
        return _added(self._first_holds, self._instants(0, index))

    def _fold(self, until: float) -> tuple[Begun, list[Span]]:
        begun = {key: (start, set(cause)) for key, (start, cause) in self._begun.items()}
        ended = list(self._ended)

        def turn(key: tuple[SpanKind, str], time: float, holds: bool, cause: Cause) -> None:
            if holds:
                begun.setdefault(key, (time, set()))[1].update(cause)
            elif key in begun:
                start, known = begun.pop(key)
                ended.append(Span(*key, start, time, tuple(sorted(known))))

        for index in range(bisect_left(self.times, self._since), bisect_left(self.times, until)):
            time, entry = self.times[index], self._entries[index]
            for change in entry.reported:
                turn(("reported", change.element), time, change.down, change.cause)
            for change in entry.changes:
                turn(("down", change.element), time, change.down, change.cause)
            turn(("network", ""), time, entry.network_down, entry.blame)
        return {key: (start, tuple(sorted(known))) for key, (start, known) in begun.items()}, ended

    def _resume(self, saved: list[list[Any]], time: float) -> None:
        """Takes up the open spans. Under a changed scenario, some end here and others begin."""
        network = self.network
        now: dict[tuple[SpanKind, str], Cause] = {
            ("reported", id): (id,) for id in filter(network.failed_in_itself, network.failed)
        }
        now |= {("reported", id): (id,) for id, held in self._lost.items() if held}
        now |= {("down", id): network.down.get(id) or network.failed[id] for id in network.elements_down()}
        if not network.coverage.up:
            now["network", ""] = network.coverage.cause(network.down)
        self._begun = {key: (time, cause) for key, cause in now.items()}
        for kind, subject, start, cause in saved:
            if (kind, subject) in now:
                more = now[kind, subject] if kind == "network" else ()
                self._begun[kind, subject] = start, tuple(sorted({*cause, *more}))
            else:
                self._ended.append(Span(kind, subject, start, time, tuple(cause)))


def _added(holds: Counter[str], instants: list[HoldStep], sign: int = 1) -> Counter[str]:
    """The holds after these instants or, with a `sign` of -1, before them."""
    total = holds.copy()
    for _, steps in instants:
        for id, step in steps.items():
            total[id] += sign * step
    return +total
