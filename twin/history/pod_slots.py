"""Which slots of a microservice are down, given what is reported of pods that come and go."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from rpds import HashTrieMap

from twin.events import WHOLE, Event
from twin.history.alarm_list import Alarm, AlarmList
from twin.history.spans import TimeRange
from twin.schema.telemetry import TelemetrySpec

_REMEMBERED = 64  # deleted pods, whose late reports must not bring them back
_USUAL = TelemetrySpec()


class _Pod(NamedTuple):
    """A pod that is `present` has reported its readiness, which is its alarm with no id."""

    present: bool = False
    id: str | None = None
    alarms: AlarmList = AlarmList()


class Slots:
    """The `size` places that pods fill. A part that pods map to is one slot.

    A slot that no pod was ever reported in is taken to work, like any element without telemetry. Of the
    others, as many work as there are ready pods. So a replacement heals the slot that a deleted pod
    left, and the extra pod of a rolling update changes nothing. An alarm holds its pod down.

    A shallow copy is independent of its original.
    """

    def __init__(self, size: int, saved: dict[str, Any] | None = None) -> None:
        saved = saved or {}
        self.size = size
        self._seen: int = min(saved.get("seen", 0), size)  # the most pods reported at once
        self._deleted: list[str] = list(saved.get("deleted", ()))
        self._missed: dict[str, Any] = saved.get("missed", {})  # those that a list lacked: id, readiness
        self._pods: HashTrieMap[str, _Pod] = HashTrieMap()
        self._present = self._ready = self._only_alarmed = 0
        present, doubted, alarms = saved.get("pods", {}), saved.get("doubted", {}), defaultdict(list)
        for pod, id in saved.get("holds", ()):  # as release 0.1.0 saved them
            alarms[pod].append(Alarm(id, "down"))
        for pod, fields in saved.get("alarms", ()):
            alarms[pod].append(Alarm(**fields))
        for pod in {*present, *alarms, *doubted}:
            self._put(
                pod, _Pod(pod in present, present.get(pod), AlarmList.of(alarms[pod], doubted.get(pod)))
            )

    @property
    def down(self) -> list[int]:
        """The slots that are held down, counted from 0."""
        unfilled = max(self._seen - self._ready, 0)
        return list(range(unfilled + min(self._only_alarmed, self.size - self._seen)))

    def alarms(self) -> Iterator[tuple[str, AlarmList]]:
        """Each pod's name and alarms."""
        return ((name, pod.alarms) for name, pod in self._pods.items())

    def changed_by(self, listed: Event) -> bool:
        """Whether a full list says anything new."""
        return bool(self.disputed(listed)) or (listed.id == WHOLE and self._seen < self.size)

    def disputed(self, listed: Event) -> list[str]:
        """The pods that are present though a full list lacks them, or that it has though the last did not."""
        members = set((listed.members or "").split())
        lacking = [name for name, pod in self._pods.items() if pod.present and name not in members]
        return sorted({*lacking, *members.intersection(self._missed)})

    def apply(self, events: Iterable[Event], spec: TelemetrySpec = _USUAL) -> list[TimeRange]:
        """Takes all the events of one instant, in any order. Returns the stretches of doubt that they end."""
        events = sorted(events, key=lambda e: (e.pod or "", e.id or "", e.seq or 0, e.members or ""))
        before, present, gone = self._pods, self._present, set[str]()
        reports: dict[str, list[Event]] = defaultdict(list)
        doubts: list[TimeRange] = []
        for event in events:
            if event.type == "listed":
                self._seen = self.size if event.id == WHOLE else self._seen
                for name in self.disputed(event):
                    doubts += self._relist(name, event.time)
            elif event.type in ("deleted", "ended"):
                if event.id not in self._deleted:
                    gone |= {event.pod or ""} if event.type == "deleted" else set()
                    doubts += self._delete(event.pod or "", event.id, event.time)
            elif event.type != "heartbeat":
                reports[event.pod or ""].append(event)
        for name, found in reports.items():
            if current := [event for event in found if event.id not in self._deleted]:
                doubts += self._report(name, current, spec)
        # A pod that leaves had a slot beside those that are ready now. One that is not yet may replace it.
        ready = {name for name in reports if _is_ready(self._pods.get(name))}
        strangers = {name for name in gone | ready if not before.get(name, _Pod()).present}
        together = present + len(strangers) if gone & strangers else 0
        self._seen = max(self._seen, min(max(self._present, together), self.size))
        return doubts

    def save(self, time: float = 0.0) -> dict[str, Any]:
        """JSON data from which `Slots(size, saved)` goes on at `time`."""
        pods = sorted(self._pods.items())
        return {
            "seen": self._seen,
            "pods": {name: pod.id for name, pod in pods if pod.present},
            "alarms": [[name, alarm._asdict()] for name, pod in pods for alarm in pod.alarms.saved(time)],
            "doubted": {name: pod.alarms.doubted for name, pod in pods if pod.alarms.doubted is not None},
            "deleted": list(self._deleted),
            "missed": self._missed,
        }

    def _report(self, name: str, events: list[Event], spec: TelemetrySpec) -> list[TimeRange]:
        pod = self._pods.get(name, _Pod())
        if readiness := [event for event in events if event.alarm is None]:
            pod = pod._replace(present=True, id=max(reversed(readiness), key=lambda e: e.seq or 0).id)
            self._unmiss(name)
        alarms, doubts = pod.alarms.after(events, spec)
        self._put(name, pod._replace(alarms=alarms))
        return doubts

    def _relist(self, name: str, time: float) -> list[TimeRange]:
        """Removes a pod that a list lacks, or takes one back if the list that lacked it was not full."""
        if name in self._missed:
            id, ready = self._missed[name]
            self._unmiss(name)
            self._put(name, _Pod(True, id, AlarmList.of([] if ready else [Alarm(None, "down", time)])))
            return []
        pod = self._pods[name]
        doubts = self._delete(name, None, time)
        self._missed = dict([*self._missed.items(), (name, [pod.id, _is_ready(pod)])][-_REMEMBERED:])
        return doubts

    def _unmiss(self, name: str) -> None:
        if name in self._missed:
            self._missed = {other: known for other, known in self._missed.items() if other != name}

    def _delete(self, name: str, id: str | None, time: float) -> list[TimeRange]:
        pod = self._pods.get(name, _Pod())
        if id:
            self._deleted = [*self._deleted, id][-_REMEMBERED:]
        if id and pod.id not in (id, None):
            return []  # a newer pod has taken the name
        self._put(name, None)
        self._unmiss(name)
        return [(due, time) for due in pod.alarms.doubts() if due < time]

    def _put(self, name: str, pod: _Pod | None) -> None:
        for counted, sign in ((self._pods.get(name), -1), (pod, 1)):
            if counted:
                self._present += sign * counted.present
                self._ready += sign * _is_ready(counted)
                self._only_alarmed += sign * (not counted.present and counted.alarms.downs > 0)
        self._pods = self._pods.insert(name, pod) if pod else self._pods.discard(name)


def _is_ready(pod: _Pod | None) -> bool:
    return bool(pod and pod.present and not pod.alarms.downs)
