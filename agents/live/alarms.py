"""What telemetry says of the equipment: alarms, pods, heartbeats and measured rates."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

from agents.live.timeline import Timeline
from twin.events import SOURCE, WHOLE, Event, deciding
from twin.history.alarm_list import GRACE, Alarm, AlarmList
from twin.history.pod_slots import Slots
from twin.history.spans import Span, exact
from twin.scenario import Scenario

Holds = Counter[tuple[float, str]]  # by time and element: how many more things hold it down from then on
TimelineKey = tuple[str, str, str | None]  # the kind of timeline, its element or service, and a site


class OpenAlarm(NamedTuple):
    """An alarm that has not cleared. An `up` event with its `element`, `alarm` and `pod` clears it."""

    element: str
    """A part, a function or, with a `pod`, a microservice."""
    pod: str | None
    alarm: str | None
    """None for a plain `down`, and for a pod that is not ready."""
    severity: str
    """`down` or `degraded`."""
    since: float | None
    """None if release 0.1.0 took it in."""
    source: str
    """The name under which it was reported."""
    flapping: bool
    unknown: bool
    """Its sender has stopped repeating it, or may have lost its clear."""


class _OfElement(NamedTuple):
    """The state of an element's alarms. It holds the ids that it `formerly` had down with it."""

    alarms: AlarmList = AlarmList()
    degraded_since: float | None = None
    formerly: tuple[str, ...] = ()


class _OfPods(NamedTuple):
    """The state of an element's pods, with the ids of the slots that are `down`."""

    slots: Slots
    down: Sequence[str] = ()
    formerly: tuple[str, ...] = ()


class Alarms:
    """One timeline for each element's alarms, pods and heartbeats, and for each measured rate.

    A state is None where there is nothing to remember.
    """

    def __init__(self, scenario: Scenario, saved: Iterable[Sequence[Any]] = ()) -> None:
        self.scenario, self._spec = scenario, scenario.spec.telemetry
        self._rules: dict[str, Any] = {
            "alarms": self._alarm,
            "pods": self._pods,
            "heartbeat": self._heartbeat,
            "rate": _rate,
        }
        self._lines: dict[TimelineKey, Timeline[Any]] = {}
        for kind, subject, site, state in saved:
            if kind == "alarms":
                alarms, since, doubted, formerly = state
                state = _OfElement(
                    AlarmList.of((Alarm(*row) for row in alarms), doubted), since, (*formerly,)
                )
            elif kind == "pods":
                state = _OfPods(Slots(len(self._slots(subject)), state[0]), state[1], tuple(state[2]))
            self._lines[kind, subject, site] = Timeline(self._rules[kind], state)

    def rename(self, names: Mapping[str, str], time: float) -> Holds:
        """Moves saved alarms and pods from ids that this scenario lacks to those that took their place."""
        holds: Holds = Counter()
        for kind, subject, _ in list(self._lines) if names else ():
            owner, slash, part = subject.partition("/")
            key = kind, f"{names.get(owner)}{slash}{part}", None
            if kind not in ("alarms", "pods") or owner not in names or key in self._lines:
                continue
            if self._exists(key[1]):
                line = self._lines[key] = self._lines.pop((kind, subject, None))
                old = line.base
                if kind == "pods":
                    slots = Slots(len(self._slots(key[1])), old.slots.save())
                    line.base = _OfPods(slots, (), (*old.formerly, *old.down))
                elif old.alarms.downs:
                    line.base = old._replace(formerly=(*old.formerly, subject))
                    holds[time, key[1]] += 1
        return holds

    def refit(self, time: float) -> Holds:
        """Fits saved pods to this scenario's slots, which may be more or fewer than they were."""
        holds: Holds = Counter()
        for (kind, element, _), line in self._lines.items():
            if kind == "pods" and self._exists(element):
                line.base, changes = self._fill(element, line.base)
                holds.update({(time, id): step for id, step in changes})
        return holds

    def retire(self, time: float) -> list[Span]:
        """Drops the saved heartbeats and rates of what this scenario lacks, since no more can come."""
        gone = {key: self._lines.pop(key).base for key in list(self._lines) if not self._matters(key)}
        missed = {key[1]: since for key, since in gone.items() if key[0] == "heartbeat" and since < time}
        return [Span("unknown", element, since, time) for element, since in missed.items()]

    def take(self, events: Iterable[Event]) -> Holds:
        """Fits these events in. Returns how that alters what holds elements down, and when."""
        groups: dict[TimelineKey, list[Event]] = defaultdict(list)
        for event in events:
            groups[_key(event)].append(event)
        holds: Holds = Counter()
        for key, group in groups.items():
            if key not in self._lines:
                if not self._matters(key):
                    continue
                self._lines[key] = Timeline(self._rules[key[0]], None)
            for sign, outputs in zip((-1, 1), self._lines[key].take(group), strict=True):
                for time, output in outputs:
                    if not isinstance(output, Span):
                        holds[time, output[0]] += sign * output[1]
        return holds

    def against_present(self, listed: Event) -> list[Event]:
        """What a full list that has just been received changes: nothing, if it agrees with the present."""
        if listed.element:
            line = self._lines.get(("pods", listed.element, None))
            news = line.state.slots.changed_by(listed) if line and line.state else listed.id == WHOLE
            return [listed] if news else []
        firing = set((listed.members or "").split())
        return [
            Event(listed.time, "up", element=element, alarm=alarm.id, pod=pod)
            for element, pod, alarms in self._lists()
            for alarm in alarms.open.values()
            if alarm.heard is not None and (alarm.id or "").rpartition(" ")[2] not in firing
        ]

    def before(self, time: float, saving: bool = True) -> tuple[list[list[Any]], list[Span]]:
        """What to save of the events before `time`, and the spans from them, closed and open."""
        saved, spans = [], []
        for key, line in self._lines.items():
            (kind, subject, _), (state, outputs) = key, line.before(time)
            spans += [output for output in outputs if isinstance(output, Span)]
            if state is None:
                continue
            if saving and (data := _as_data(state, time)) is not None:
                saved.append([*key, data])
            if kind == "alarms" and state.degraded_since is not None:
                spans.append(Span("degraded", subject, state.degraded_since, time, open=True))
            for since in _doubts(kind, state):
                if since < time and self._exists(subject):
                    spans.append(Span("unknown", subject, since, time, open=True))
        return saved, spans

    def forget(self, time: float) -> None:
        for key, line in list(self._lines.items()):
            line.forget(time)
            spent = key[0] == "alarms" and line.base and _as_data(line.base, time) is None
            if (line.base is None or spent) and not line.steps:
                del self._lines[key]

    def open(self, now: float) -> list[OpenAlarm]:
        """Every alarm that has not cleared, by element, and the oldest first."""
        found = [
            OpenAlarm(
                element,
                pod,
                alarm.id,
                alarm.severity,
                alarm.since,
                _source(alarm.id) or pod or element,
                alarm.flaps(now),
                alarm.due is not None and alarm.due <= now,
            )
            for element, pod, alarms in self._lists()
            for alarm in alarms.open.values()
        ]
        return sorted(found, key=lambda a: (a.element, a.since or 0.0, a.pod or "", a.alarm or ""))

    def flapping(self, now: float) -> list[str]:
        """The elements with an alarm that keeps coming and going, whether or not it is raised just now."""
        return sorted(
            {
                element
                for element, _, alarms in self._lists()
                if any(alarm.flaps(now) for alarm in (*alarms.open.values(), *alarms.cleared.values()))
            }
        )

    def degraded(self) -> list[str]:
        ids = (id for id, _, raised in self._states("alarms") if raised.degraded_since is not None)
        return sorted(filter(self.scenario.topology.element, ids))

    def unknown(self, now: float) -> list[str]:
        states = ((key, line.state) for key, line in self._lines.items())
        ids = {key[1] for key, state in states if state for since in _doubts(key[0], state) if since <= now}
        return sorted(filter(self._exists, ids))

    def sources(self) -> list[str]:
        """The ids of the sources of telemetry that are unknown, or owe a heartbeat."""
        return [id for id, _, _ in self._states("heartbeat") if id.startswith(SOURCE)]

    def rates(self) -> dict[tuple[str, str | None], float]:
        """The latest packets a second, by service and site."""
        return {(service, site): rate for service, site, rate in self._states("rate")}

    def _exists(self, id: str) -> bool:
        topology = self.scenario.topology
        return bool(topology.element(id) or topology.microservice(id)) or id.startswith(SOURCE)

    def _matters(self, key: TimelineKey) -> bool:
        """Whether to keep an event. Alarms always are, as a later scenario may have their element."""
        (kind, subject, site), topology = key, self.scenario.topology
        if kind == "rate":
            return subject in self.scenario.spec.services and (site is None or site in topology.site_ids)
        return self._exists(subject) if kind == "heartbeat" else bool(subject)

    def _states(self, kind: str) -> list[tuple[str, str | None, Any]]:
        states = ((key, line.state) for key, line in self._lines.items() if key[0] == kind)
        return [(key[1], key[2], state) for key, state in states if state is not None]

    def _lists(self) -> Iterator[tuple[str, str | None, AlarmList]]:
        """Each list of alarms at the present, with its element and pod."""
        yield from ((element, None, state.alarms) for element, _, state in self._states("alarms"))
        for element, _, state in self._states("pods"):
            yield from ((element, pod, alarms) for pod, alarms in state.slots.alarms())

    def _heartbeat(self, missed: float | None, events: list[Event]) -> tuple[float | None, Sequence[Span]]:
        """The rule for heartbeats. Its state is the time at which the element becomes unknown."""
        time, element, usual = events[0].time, events[0].element or "", self._spec.stale_after
        late = missed is not None and missed < time
        ended = [Span("unknown", element, missed or 0.0, time)] if late else ()
        if element.startswith(SOURCE) and (types := {event.type for event in events}) != {"heartbeat"}:
            if types - {"heartbeat", "up"}:
                return (missed if late else time), ()
            if not (events := [event for event in events if event.type == "heartbeat"]):
                return None, ended
        patience = max(GRACE * event.interval if event.interval else usual for event in deciding(events))
        return exact(time + patience), ended

    def _alarm(self, state: _OfElement | None, events: list[Event]) -> tuple[_OfElement, list[Any]]:
        """The rule for an element's alarms. It is down while any of them holds it down."""
        time, element = events[0].time, events[0].element or ""
        before, since, formerly = state or _OfElement()
        alarms, doubts = before.after(events, self._spec)
        down, degraded = alarms.downs > 0, len(alarms.open) > alarms.downs
        outputs: list[Any] = [Span("unknown", element, *doubt) for doubt in doubts]
        if down != (before.downs > 0):
            outputs += [(id, 1 if down else -1) for id in (element, *formerly)]
        elif not down and any(event.type == "down" and event.repeats is None for event in events):
            outputs.append(Span("reported", element, time, time, (element,)))
        if degraded and since is None:
            since = time
        elif since is not None and not degraded:
            outputs.append(Span("degraded", element, since, time))
            since = None
        return _OfElement(alarms, since, formerly if down else ()), outputs

    def _pods(self, state: _OfPods | None, events: list[Event]) -> tuple[_OfPods, list[Any]]:
        """The rule for pods."""
        element = events[0].element or ""
        state = (
            state._replace(slots=copy(state.slots)) if state else _OfPods(Slots(len(self._slots(element))))
        )
        doubts = state.slots.apply(events, self._spec)
        state, changes = self._fill(element, state)
        return state, [*changes, *(Span("unknown", element, *doubt) for doubt in doubts)]

    def _fill(self, element: str, state: _OfPods) -> tuple[_OfPods, list[tuple[str, int]]]:
        """Works out which slots are down, and which holds that takes and lets go."""
        ids = self._slots(element)
        down = [ids[index] for index in state.slots.down]
        after = _OfPods(state.slots, down, state.formerly if down else ())
        old, new = {*state.down, *state.formerly}, {*down, *after.formerly}
        return after, [(id, 1 if id in new else -1) for id in sorted(old ^ new)]

    def _slots(self, element: str) -> Sequence[str]:
        need = self.scenario.topology.microservice(element)
        return need.members if need else (element,)


def _key(event: Event) -> TimelineKey:
    if event.type == "traffic":
        return "rate", event.service or "", event.site
    if event.type == "heartbeat" or (event.element or "").startswith(SOURCE):
        return "heartbeat", event.element or "", None
    return "alarms" if event.pod is None and event.type != "listed" else "pods", event.element or "", None


def _as_data(state: Any, time: float) -> Any:
    """A state as plain data, or None if nothing in it matters any more."""
    if isinstance(state, _OfPods):
        return [state.slots.save(time), state.down, state.formerly]
    if not isinstance(state, _OfElement):
        return state
    alarms, doubted = state.alarms.saved(time), state.alarms.doubted
    return [alarms, state.degraded_since, doubted, state.formerly] if alarms or doubted is not None else None


def _doubts(kind: str, state: Any) -> Iterable[float]:
    """The times from which, unless more is heard, a timeline's element is unknown."""
    if kind == "pods":
        return [since for _, alarms in state.slots.alarms() for since in alarms.doubts()]
    return (state,) if kind == "heartbeat" else state.alarms.doubts() if kind == "alarms" else ()


def _source(alarm: str | None) -> str:
    source, colon, _ = (alarm or "").partition(": ")
    return source if colon else ""


def _rate(state: float | None, events: list[Event]) -> tuple[float, Sequence[Any]]:
    return max(event.rate or 0.0 for event in deciding(events)), ()
