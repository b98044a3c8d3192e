"""The network's recent past, which trains are run through as their reports come in."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from agents.alarms import Holds
from agents.network import Network
from agents.train import Train
from agents.views import Condition, cut_off
from twin.outages import Cause, Change
from twin.spans import Kind, Span

Sites = frozenset[int] | None  # None stands for everywhere
Begun = dict[tuple[Kind, str], tuple[float, Cause]]  # open spans, by kind and subject
_RECENT, _SPARED = 500, 32  # beyond the recent entries, one in so many keeps its whole condition


@dataclass(slots=True)
class _Entry:
    """One instant at which something was taken hold of, or let go."""

    holds: dict[str, int]
    reported: list[Change] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    differences: Condition = field(default_factory=dict)  # an empty cause stands for up
    sites: Sites = frozenset()  # where a train could notice
    dark: Cause = ()  # why the network is down afterwards
    down: Condition | None = None


class Journal:
    """Drives a `Network` by holds, and can turn it back to take in a late one."""

    def __init__(self, network: Network, saved: Mapping[str, Any] | None, time: float) -> None:
        self.network = network
        self.times: list[float] = []
        self._entries: list[_Entry] = []
        self._holds: Counter[str] = Counter()
        self._entry = _Entry({})  # the one being written
        self._marks = {cut_off(site): site for site in range(len(network.scenario.railway.sites))}
        network.watchers.append(self._note)
        network.recorders.append(lambda change: self._entry.changes.append(change))
        self._first_holds: Counter[str] = Counter(saved["holds"] if saved else {})
        self._hold(time, self._first_holds)
        self._first = network.down
        for at, holds in saved["entries"] if saved else ():
            self._append(at, holds)
        self._since = time  # the entries before this have given their spans
        self._begun: Begun = {}
        self._ended: list[Span] = []
        if saved:
            self._resume(saved["begun"], time)

    def revise(self, holds: Holds) -> tuple[float, Sites] | None:
        """Takes in more or fewer holds. Returns from when, and where, trains would find a difference."""
        instants: dict[float, Counter[str]] = defaultdict(Counter)
        for (time, id), step in holds.items():
            if step:
                instants[time][id] = step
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
        for time in sorted(instants):
            if steps := {id: step for id, step in instants[time].items() if step}:
                self._append(time, steps)
        differing = old ^ self._differences(index)
        return (min(differing)[0], self._sites(key for _, key, _ in differing)) if differing else None

    def run(self, train: Train, start: float, end: float, sites: frozenset[int]) -> None:
        """Runs a train, which stays within reach of these sites, from `start` to `end`."""
        times, entries = self.times, self._entries
        first = bisect_right(times, start)
        down = self._condition(first)
        for index in range(first, bisect_left(times, end, first)):
            touched = entries[index].sites
            if touched is None or not sites.isdisjoint(touched):
                train.run(times[index] - train.departure, down)
                down = self._condition(index + 1)
        train.run(end - train.departure, down)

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
        return {
            "holds": self._holds_before(first),
            "entries": [(self.times[index], self._entries[index].holds) for index in range(first, last)],
            "begun": [[*key, *value] for key, value in self._fold(time)[0].items()],
        }

    def forget(self, time: float, needed: float) -> None:
        """Lets go of the spans that ended before `time`, and of the conditions before `needed`."""
        self._begun, self._ended, self._since = self._fold(time)[0], [], time
        first = bisect_left(self.times, needed)
        self._first, self._first_holds = self._condition(first), self._holds_before(first)
        del self.times[:first], self._entries[:first]

    def _append(self, time: float, holds: dict[str, int]) -> None:
        network, entries = self.network, self._entries
        entry = self._hold(time, holds)
        entry.down = network.down
        if not network.coverage.up:
            same = entries and entries[-1].dark and not entry.differences
            entry.dark = entries[-1].dark if same else network.coverage.cause(network.down)
        self.times.append(time)
        entries.append(entry)
        if (old := len(entries) - _RECENT) >= 0 and old % _SPARED:
            entries[old].down = None

    def _hold(self, time: float, holds: Mapping[str, int]) -> _Entry:
        network, entry = self.network, _Entry(dict(holds))
        self._entry = entry
        for id, step in holds.items():
            held = self._holds.pop(id, 0) + step
            if held:
                self._holds[id] = held
            if bool(held) != (id in network.failed) and network.scenario.topology.element(id):
                (network.fail if held else network.mend)(id)
                entry.reported.append(Change(time, id, bool(held), (id,)))
        network.settle()
        return entry

    def _note(self, before: Condition, changed: list[str]) -> None:
        self._entry.differences = {key: self.network.down.get(key, ()) for key in changed}
        self._entry.sites = self._sites(changed)

    def _sites(self, keys: Iterable[str]) -> Sites:
        sites: set[int] = set()
        for key in set(keys):
            if key in self._marks:
                sites.add(self._marks[key])
            elif (function := self.network.functions[key].function).role in ("core", "terminal"):
                return None
            else:
                sites.update(function.sites)
        return frozenset(sites)

    def _differences(self, first: int) -> set[tuple[float, str, Cause]]:
        entries = zip(self.times[first:], self._entries[first:], strict=True)
        return {(time, *item) for time, entry in entries for item in entry.differences.items()}

    def _condition(self, count: int) -> Condition:
        """What is down after this many entries."""
        entries, known = self._entries, count
        while known and entries[known - 1].down is None:
            known -= 1
        down = entries[known - 1].down if known else self._first
        assert down is not None
        if known == count:
            return down
        down = dict(down)
        for entry in entries[known:count]:
            down |= entry.differences
        return {key: cause for key, cause in down.items() if cause}

    def _holds_before(self, index: int) -> Counter[str]:
        holds = self._first_holds.copy()
        for entry in self._entries[:index]:
            holds.update(entry.holds)
        return +holds

    def _fold(self, until: float) -> tuple[Begun, list[Span]]:
        begun, ended = dict(self._begun), list(self._ended)

        def turn(key: tuple[Kind, str], time: float, cause: Cause) -> None:
            if cause:
                start, known = begun.get(key, (time, cause))
                begun[key] = start, known if set(known) >= set(cause) else tuple(sorted({*known, *cause}))
            elif key in begun:
                start, known = begun.pop(key)
                ended.append(Span(*key, start, time, known))

        for index in range(bisect_left(self.times, self._since), bisect_left(self.times, until)):
            time, entry = self.times[index], self._entries[index]
            for change in entry.reported:
                turn(("reported", change.element), time, change.cause if change.down else ())
            for change in entry.changes:
                turn(("down", change.element), time, change.cause)
            turn(("network", ""), time, entry.dark)
        return begun, ended

    def _resume(self, saved: list[list[Any]], time: float) -> None:
        """Takes up the open spans. Under a changed scenario, some end here and others begin."""
        network = self.network
        now: dict[tuple[Kind, str], Cause] = {("reported", id): (id,) for id in network.failed}
        now |= {("down", id): network.down.get(id, (id,)) for id in network.elements_down()}
        if not network.coverage.up:
            now["network", ""] = network.coverage.cause(network.down)
        self._begun = {key: (time, cause) for key, cause in now.items()}
        for kind, subject, start, cause in saved:
            if (kind, subject) in now:
                self._begun[kind, subject] = start, tuple(cause)
            else:
                self._ended.append(Span(kind, subject, start, time, tuple(cause)))
