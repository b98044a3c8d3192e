"""Spans: the stretches of time that a history is made of."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from twin.outages import Cause, Outage

TimeRange = tuple[float, float]
SpanKind = Literal[
    "reported",
    "down",
    "degraded",
    "unknown",
    "network",
    "blind",
    "trip",
    "bridged",
    "inferred",
    "wild",
    "outage",
    "agreed",
    "disagreed",
    "work",
    "planned",
    "planned_outage",
    "planned_network",
]


class Span(NamedTuple):
    """Something that held from `start` until just before `end`. Times are whole microseconds.

    | kind | subject | what held |
    |---|---|---|
    | `reported` | element | Telemetry held it down. It may have no length |
    | `down` | element | It was down, by a report or through its parts |
    | `degraded` | element | It had a lesser alarm |
    | `unknown` | element | Its heartbeat or an alarm's repeat was missed, or its alarm list was in doubt |
    | `network` | | The network was down |
    | `blind` | | Some element was unknown |
    | `trip` | train | It was running |
    | `bridged` | train | It was silent for longer than `stale_after`, and then reported again |
    | `inferred` | train | It was silent because it was cut off, and is taken to have run on |
    | `wild` | train | An instant: a fix that it could not have reached was set aside |
    | `outage` | train | It was not connected, as `view` sees it |
    | `agreed`, `disagreed` | train | An instant: the twin's link against a `link` event |
    | `work` | element | A window of the planned work that `view` names |
    | `planned` | element | The first part of a `reported` span, which the work in `cause` covers |
    | `planned_outage` | train | A part of an `outage` that would not have been without the `planned` spans |
    | `planned_network` | | The same, of a `network` span |

    An `open` span is still going on. It ends at the present or, for a train, at its last report.
    """

    kind: SpanKind
    subject: str
    start: float
    end: float
    cause: Cause = ()
    view: str = ""
    route: str = ""
    start_place: float | None = None
    end_place: float | None = None
    open: bool = False

    @classmethod
    def of(cls, outage: Outage, open: bool = False) -> "Span":
        view, train, route, start, end, start_place, end_place, cause = outage
        return cls(
            "outage", train, exact(start), exact(end), cause, view, route, start_place, end_place, open
        )

    @classmethod
    def from_data(cls, fields: list) -> "Span":
        """A span that has been through JSON."""
        span = cls(*fields)
        return span._replace(cause=tuple(span.cause))

    def outage(self) -> Outage:
        assert self.start_place is not None and self.end_place is not None
        return Outage(
            self.view,
            self.subject,
            self.route,
            self.start,
            self.end,
            self.start_place,
            self.end_place,
            self.cause,
        )


def micros(time: float) -> int:
    """Whole microseconds. Sums of these do not depend on their order."""
    return round(time * 1e6)


def exact(time: float) -> float:
    """The nearest whole microsecond."""
    return round(time * 1e6) / 1e6


def just_after(time: float) -> float:
    return (micros(time) + 1) / 1e6


def in_order(spans: Iterable[Span]) -> list[Span]:
    return sorted(spans, key=lambda span: (span.start, span.kind, span.subject, span.view, span.end))
