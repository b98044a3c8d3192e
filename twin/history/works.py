"""Planned work: the windows that a planner has announced, and the failures that they account for."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from twin.events import Event, deciding
from twin.history.spans import Span, exact
from twin.topology import Topology
from twin.topology.elements import Part, Provision


class WorkWindow(NamedTuple):
    """An element may be down from `start` until just before `end`, for the work of this name."""

    work: str
    element: str
    start: float
    end: float


class Works:
    """The planned work that is known, whatever the order in which its events came.

    The events of one instant are a whole version of a work, which holds from then until the next. So no
    announcement and no cancellation alters the time before it.
    """

    def __init__(self, topology: Topology, saved: Mapping[str, Any] | None, floor: float) -> None:
        self.topology, self._floor = topology, floor
        self._versions: dict[str, dict[float, list[Event]]] = {}
        self._windows: list[WorkWindow] | None = None
        self._begun: Mapping[str, tuple[float, str]] = saved["failures"] if saved else {}
        self.take(
            Event(time, "planned", work=work, element=element, start=start, end=end)
            for time, work, element, start, end in (saved["windows"] if saved else ())
        )

    def take(self, events: Iterable[Event]) -> None:
        for event in events:
            self._versions.setdefault(event.work or "", {}).setdefault(event.time, []).append(event)
            self._windows = None

    def windows(self, after: float) -> list[WorkWindow]:
        """The windows that end after a time, soonest first, each cut to when its version holds."""
        if self._windows is None:
            found = (
                WorkWindow(work, element, max(start, since), min(end, until))
                for since, until, (work, element, start, end) in self._announced()
            )
            self._windows = sorted({w for w in found if w.start < w.end}, key=lambda w: (w.start, w))
        return [window for window in self._windows if window.end > after]

    def announced(self, now: float) -> list[WorkWindow]:
        """The windows that have not ended, as they were last announced."""
        found = {w for since, until, w in self._announced() if since <= now < min(until, w.end)}
        return sorted(found, key=lambda window: (window.start, window))

    def failures(self, reported: Iterable[Span], time: float) -> list[Span]:
        """The `planned` part of each `reported` span before `time`.

        A failure is planned if it begins inside a window, and for as long as windows follow on without a gap.
        """
        by_element: dict[str, list[WorkWindow]] = defaultdict(list)
        for window in self.windows(self._floor):
            if window.start < time:
                by_element[window.element].append(window)
        found = []
        for span in reported if by_element or self._begun else ():
            ids = worked_on(self.topology, span.subject)
            windows = sorted((w.start, w.end, w.work) for id in ids for w in by_element.get(id, ()))
            reach = max(span.start, self._floor)
            if span.start < self._floor:
                work = self._begun[span.subject][1] if span.subject in self._begun else None
            else:
                work = min((name for start, end, name in windows if start <= reach < end), default=None)
            if work is not None:
                for start, end, _ in windows:
                    reach = max(reach, end) if start <= reach else reach
                going = span.open and reach >= time
                found.append(
                    Span("planned", span.subject, span.start, min(reach, span.end), (work,), open=going)
                )
        return found

    def spans(self, time: float) -> list[Span]:
        """The `work` spans, closed and open, that began before `time` and have not been forgotten."""
        return [
            Span("work", element, start, min(end, time), view=work, open=end >= time)
            for work, element, start, end in self.windows(math.nextafter(self._floor, -math.inf))
            if start < time
        ]

    def save(self, time: float, failures: Iterable[Span]) -> dict[str, Any] | None:
        """What to keep of the events before `time`, given the `planned` spans until then."""
        windows = [
            [since, *window]
            for since, until, window in self._announced()
            if since < time <= min(until, window.end)
        ]
        begun = {span.subject: (span.start, span.cause[0]) for span in failures if span.open}
        return {"windows": sorted(windows), "failures": begun} if windows or begun else None

    def after(self, saved: Mapping[str, Any] | None, time: float) -> "Works":
        """What a restart from the state that was saved at `time` would know."""
        works = Works(self.topology, saved, time)
        versions = (item for versions in self._versions.values() for item in versions.items())
        works.take(event for since, events in versions if since >= time for event in events)
        return works

    def _announced(self) -> Iterator[tuple[float, float, WorkWindow]]:
        """Each window of each version, with when that holds. At equal times, a cancellation wins."""
        for work, versions in self._versions.items():
            times = sorted(versions)
            for since, until in zip(times, [*times[1:], math.inf], strict=True):
                events = deciding(versions[since])
                for event in events if all(event.type == "planned" for event in events) else ():
                    start, end = exact(event.start or 0.0), exact(event.end or 0.0)
                    yield since, until, WorkWindow(work, event.element or "", start, end)


def worked_on(topology: Topology, id: str) -> list[str]:
    """The elements on which work accounts for this one's being down.

    They are itself, its function and its microservice and, for a function, each part that has no spare.
    """
    element = topology.element(id)
    if isinstance(element, Part | Provision):
        pod = isinstance(element, Part) and element.kind == "pod"
        return [id, element.owner, *[id.rpartition("-")[0]] * pod]
    function = topology.functions.get(id)
    needs = function.needs if function and not function.backup else ()
    vital = [member for need in needs if not need.spares for member in need.members]
    return [id, *vital, *(f"{id}/{need.name}" for need in needs if need.pods)]


def units_of(topology: Topology, id: str) -> tuple[str, ...]:
    """What goes down for work on an element: itself or, for a microservice, its pods."""
    if need := topology.microservice(id):
        return need.members
    return (id,) if topology.element(id) else ()


def as_announcements(spans: Iterable[Span]) -> Iterator[Event]:
    """`planned` events from which these `work` spans follow again."""
    for work, own in groupby(sorted(spans, key=lambda span: span.view), lambda span: span.view):
        windows = [span for span in own if span.start < span.end]
        first = min((span.start for span in windows), default=0.0)
        for span in windows:
            yield Event(first, "planned", work=work, element=span.subject, start=span.start, end=span.end)
