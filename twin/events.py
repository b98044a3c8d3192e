"""Events: what telemetry says, in the twin's terms."""

from typing import Any, Literal, NamedTuple

from twin.parsing.times import format_time

EventType = Literal[
    "down",
    "up",
    "degraded",
    "unknown",
    "deleted",
    "ended",
    "listed",
    "heartbeat",
    "position",
    "arrived",
    "link",
    "traffic",
    "planned",
    "cancelled",
]
OF_WORK = ("planned", "cancelled")
SOURCE = "telemetry source "  # with its name, the `element` that stands for a source that the twin reads
WHOLE = "whole"  # the `id` of a list that also shows the slots that never had a pod to be empty
NOT_READY = "not ready"  # the alarm of a Kubernetes node


class Event(NamedTuple):
    """One fact at one instant. Two events are duplicates when every field is equal.

    | type | fields |
    |---|---|
    | `down`, `degraded`, `up` | `element`; `alarm` tells apart the alarms that overlap on it |
    | `unknown` | `element`, whose sender may have lost some of its alarms or clears |
    | `deleted` | `element`, and the `pod` that has left it for good |
    | `ended` | The same, but it says nothing if that pod had not been reported before |
    | `listed` | `element`, and all its pods as `members`, with spaces between them |
    | `heartbeat` | `element`, and `interval` in seconds until the next is due |
    | `position` | `train`, and `km` or `lat` with `lon`; `route` or a GTFS `trip`; the `day` of its run |
    | `arrived` | `train` |
    | `link` | `train`, `connected` |
    | `traffic` | `service`, `site`, and `rate` in packets a second |
    | `planned` | The name of the `work`, an `element`, and the `start` and `end` of its window |
    | `cancelled` | `work` |

    `down`, `degraded` and `up` each set the state of one alarm, and having no `alarm` names one too. At
    equal times, the highest `seq` has the last word. An `alias` is a second name of the alarm, under which
    a clear may come. An event that `repeats` is dated at its receipt, so many seconds after its alarm began.
    See `twin.history.alarm_list`.

    An event with a `pod` is about that pod alone, which stands in some slot of `element`: a microservice
    such as `vnf/front`, or a part. Its `id` tells apart pods that reuse a name.
    See `twin.history.pod_slots`.

    A `SOURCE` is unknown once it misses a `heartbeat`, or from an `unknown`. After `up` it owes no heartbeat.
    """

    time: float
    type: EventType
    id: str | None = None
    seq: int | None = None
    element: str | None = None
    alarm: str | None = None
    interval: float | None = None
    train: str | None = None
    km: float | None = None
    lat: float | None = None
    lon: float | None = None
    route: str | None = None
    trip: str | None = None
    connected: bool | None = None
    service: str | None = None
    site: str | None = None
    rate: float | None = None
    pod: str | None = None
    alias: str | None = None
    repeats: float | None = None
    members: str | None = None
    day: str | None = None
    work: str | None = None
    start: float | None = None
    end: float | None = None

    @property
    def restates(self) -> bool:
        """Whether its sender may say it again at any time, so that its age is not the feed's lag."""
        if self.work is not None:
            return True
        if self.type == "listed" or (self.element and self.element.startswith(SOURCE)):
            return True
        if self.alarm is None:
            return self.pod is not None and self.type != "heartbeat"
        return self.alarm.endswith(NOT_READY)

    def to_json(self) -> dict[str, Any]:
        """The native message that says the same."""
        data = {key: value for key, value in zip(self._fields, self, strict=True) if value is not None}
        data["time"] = format_time(self.time)
        if self.start is not None and self.end is not None:
            data |= {"start": format_time(self.start), "end": format_time(self.end)}
        if self.rate is not None:
            data["rate"] = f"{self.rate!r}/s"
        if self.interval is not None:
            data["interval"] = f"{self.interval!r} s"
        if self.repeats is not None:
            data["repeats"] = f"{self.repeats!r} s"
        return data


def deciding(events: list[Event]) -> list[Event]:
    """The events of one instant that no higher sequence number overrules."""
    if len(events) == 1:
        return events
    highest = max((event.seq for event in events if event.seq is not None), default=None)
    return [event for event in events if event.seq in (None, highest)]
