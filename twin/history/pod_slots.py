"""Which slots of a microservice are down, given what is reported of pods that come and go."""

from collections.abc import Iterable
from typing import Any

from twin.events import Event

_REMEMBERED = 64  # deleted pods, whose late reports must not bring them back


class Slots:
    """The `size` places that pods fill. A part that pods map to is one slot.

    A slot that no pod was ever reported in is taken to work, like any element without telemetry. Of the
    others, as many work as there are ready pods. So a replacement heals the slot that a deleted pod
    left, and the extra pod of a rolling update changes nothing. An alarm holds its pod down.
    """

    def __init__(self, size: int, saved: dict[str, Any] | None = None) -> None:
        saved = saved or {}
        self.size = size
        self._seen: int = min(saved.get("seen", 0), size)  # the most pods reported at once
        self._pods: dict[str, str | None] = dict(saved.get("pods", {}))  # from name to id
        self._holds: set[tuple[str, str | None]] = {(pod, alarm) for pod, alarm in saved.get("holds", ())}
        self._deleted: list[str] = list(saved.get("deleted", ()))

    @property
    def down(self) -> list[int]:
        """The slots that are held down, counted from 0."""
        held = {pod for pod, _ in self._holds}
        unfilled = max(self._seen - len(self._pods.keys() - held), 0)
        known_only_by_alarm = min(len(held - self._pods.keys()), self.size - self._seen)
        return list(range(unfilled + known_only_by_alarm))

    def apply(self, events: Iterable[Event]) -> None:
        """Takes all the events of one instant, in any order."""
        reports: dict[tuple[str, str | None], list[Event]] = {}
        known, gone = set(self._pods), set[str]()
        for event in sorted(events, key=lambda event: (event.pod or "", event.id or "", event.seq or 0)):
            assert event.pod
            if event.type == "deleted":
                if event.id not in self._deleted:
                    gone.add(event.pod)
                    self._delete(event.pod, event.id)
            elif event.type != "heartbeat":
                reports.setdefault((event.pod, event.alarm), []).append(event)
        for key, found in reports.items():
            if current := [event for event in found if event.id not in self._deleted]:
                self._report(key, current)
        # A pod that leaves had a slot beside those that are ready now. One that is not yet may replace it.
        ready = self._pods.keys() - {pod for pod, _ in self._holds}
        together = len(known | gone | ready) if gone - known else 0
        self._seen = max(self._seen, min(max(len(self._pods), together), self.size))

    def save(self) -> dict[str, Any]:
        """JSON data from which `Slots(size, saved)` goes on."""
        holds = sorted(([pod, alarm] for pod, alarm in self._holds), key=str)
        return {"seen": self._seen, "pods": dict(self._pods), "holds": holds, "deleted": list(self._deleted)}

    def _report(self, key: tuple[str, str | None], events: list[Event]) -> None:
        if all(event.seq is not None for event in events):
            last = max(event.seq or 0 for event in events)
            events = [event for event in events if event.seq == last]
        pod, alarm = key
        if alarm is None:
            self._pods[pod] = events[-1].id
        if all(event.type == "down" for event in events):
            self._holds.add(key)
        elif not any(event.type == "down" for event in events):
            self._holds.discard(key)

    def _delete(self, pod: str, id: str | None) -> None:
        if id:
            self._deleted = [*self._deleted, id][-_REMEMBERED:]
        if id and self._pods.get(pod) not in (id, None):
            return  # a newer pod has taken the name
        self._pods.pop(pod, None)
        self._holds = {hold for hold in self._holds if hold[0] != pod}
