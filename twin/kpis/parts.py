"""A period's figures in parts, such as its lines or its days, which add up to the whole."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, TypeVar

from pydantic import Field

from twin.history.failures import InForce
from twin.history.spans import Span, micros
from twin.history.time_ranges import clipped, total_length
from twin.kpis.accumulator import CONNECTION_SCOPE, service_scope
from twin.kpis.period import Era, PeriodSums, TimePiece, counted_spans
from twin.outages import CONNECTION
from twin.railway.places import OnLine
from twin.results import Data, Figures, figures

KINDS = ("trip", "outage", "planned_outage")
NO_LINE = "no line"  # where there is no track, or the scenario in force lacks the train's route
Key = TypeVar("Key", bound=Hashable)
Breakdown = Callable[[Span], Iterable[tuple[Key, float, float]]]  # the key of each stretch of a span's time


class ServicePart(Data):
    """A service's downtime in one part of a period."""

    outages: int
    downtime_s: float
    planned_downtime_s: float
    unavailability: float | None


class PartFigures(Figures):
    """The connection's figures in one part of a period. Shares are of the whole period's."""

    running_s: float
    outages: int
    """Each counts once, in the part where the period first has it."""
    downtime_s: float
    planned_downtime_s: float
    delay_min: float | None
    """Time lost against the timetable while cut off. It is null where trains do not report."""
    time_share: float | None
    downtime_share: float | None
    services: dict[str, ServicePart] = Field(default_factory=dict)

    @property
    def hit(self) -> bool:
        """Whether the connection or a service was down."""
        return bool(self.downtime_s) or any(service.downtime_s for service in self.services.values())


class PeriodParts:
    """The trips and outages of a period, which can be divided in several ways.

    Args:
        eras: The versions of the scenario in the period.
        in_force: The scenario at an instant.
        spans: Those of `KINDS` that touch the period, in order.
        period: Its start and end.
        timed: Whether trains report their own pace, so that their delay can be seen.
    """

    def __init__(
        self,
        eras: Sequence[Era],
        in_force: InForce,
        spans: Sequence[Span],
        period: tuple[float, float],
        timed: bool,
    ) -> None:
        self._in_force, self._timed = in_force, timed
        self._services = list(eras[-1].scenario.spec.services)
        self._cut_off: dict[str, list[Span]] = defaultdict(list)
        self._planned: dict[tuple[str, str], list[TimePiece]] = defaultdict(list)
        for span in spans:
            if span.kind == "outage" and span.view == CONNECTION:
                self._cut_off[span.subject].append(span)
            elif span.kind == "planned_outage":
                self._planned[span.subject, span.view].append((micros(span.start), micros(span.end)))
        low, high = map(micros, period)
        counted = counted_spans(eras, (span for span in spans if span.kind != "planned_outage"))
        self._counted = [
            (scope, span, max(start, low), min(end, high))
            for scope, span, (start, end) in counted
            if max(start, low) < min(end, high)
        ]
        self.whole = self.divide(by(lambda span: None))[None]

    def divide(self, division: Breakdown[Key], trips: bool = True) -> dict[Key, PeriodSums]:
        """The microseconds and counts of each part. Without `trips`, it divides only the outages."""
        parts: dict[Key, PeriodSums] = defaultdict(Counter)
        stretches = cache(lambda span: [(key, micros(a), micros(b)) for key, a, b in division(span)])
        for scope, span, start, end in self._counted:
            if span.kind == "trip" and not trips:
                continue
            for key, since, until in stretches(span):
                low, high = max(start, since), min(end, until)
                if low < high and span.kind == "trip":
                    parts[key][f"{scope}.running"] += int(high - low)
                elif low < high:
                    self._enter(parts[key], scope, span, (low, high), low == start)
        return parts

    def fields(self, sums: PeriodSums, of_whole: bool = False) -> dict[str, Any]:
        """The fields of a `PartFigures`. One with no running of its own is measured on that `of_whole`."""
        running = self.whole if of_whole else sums

        def own(scope: str) -> dict[str, Any]:
            down, outages = sums[f"{scope}.down"] / 1e6, sums[f"{scope}.outages"]
            found = {"outages": outages, "downtime_s": down, "unavailability": None}
            found["planned_downtime_s"] = sums[f"{scope}.planned"] / 1e6
            return found | figures(down, running[f"{scope}.running"] / 1e6, outages)

        def share(key: str) -> float | None:
            return sums[key] / self.whole[key] if self.whole[key] else None

        return own(CONNECTION_SCOPE) | {
            "running_s": running["connection.running"] / 1e6,
            "delay_min": sums["delay"] / 60e6 if self._timed else None,
            "time_share": None if of_whole else share("connection.running"),
            "downtime_share": share("connection.down"),
            "services": {
                name: {key: own(service_scope(name))[key] for key in ServicePart.model_fields}
                for name in self._services
            },
        }

    def by_line(self, span: Span) -> Iterator[tuple[str, float, float]]:
        """The `Breakdown` into lines."""
        for piece, start, end in self.along_lines(span):
            places = self._in_force(span.start).railway.places if piece else None
            yield places.lines[piece.line].name if places and piece else NO_LINE, start, end

    def along_lines(self, span: Span) -> Iterator[tuple[OnLine | None, float, float]]:
        """The stretches of line that a train ran over in a span, each with its start and end.

        A trip's place is known at its ends and at those of its outages. Between them, the time is shared
        as the timetable shares it.
        """
        railway = self._in_force(span.start).railway
        if railway.stationary or span.route not in railway.routes or span.start_place is None:
            yield None, span.start, span.end
            return
        fixes = [(span.start, span.start_place)]
        for outage in self._outages_within(span) if span.kind == "trip" else ():
            fixes += [(outage.start, outage.start_place or 0.0), (outage.end, outage.end_place or 0.0)]
        for (start, origin), (end, goal) in pairwise([*fixes, (span.end, span.end_place or 0.0)]):
            pieces = railway.places.split(span.route, origin, goal)
            shares = [piece.share for piece in pieces]
            if len(pieces) > 1:
                places = (origin + (goal - origin) * share for share in accumulate(shares, initial=0.0))
                allowed = [self._allowed(span, *ends) or 0.0 for ends in pairwise(places)]
                shares = [time / sum(allowed) for time in allowed] if all(allowed) else shares
            times = [start + (end - start) * share for share in accumulate(shares[:-1], initial=0.0)]
            yield from zip(pieces, times, [*times[1:], end], strict=True)

    def _enter(self, sums: PeriodSums, scope: str, outage: Span, piece: TimePiece, first: bool) -> None:
        low, high = piece
        planned = self._planned.get((outage.subject, outage.view), ())
        sums[f"{scope}.down"] += int(high - low)
        sums[f"{scope}.outages"] += first
        sums[f"{scope}.planned"] += int(total_length(clipped(planned, low, high)))
        if scope == CONNECTION_SCOPE and self._timed:
            allowed = self._allowed(outage, outage.start_place or 0.0, outage.end_place or 0.0)
            if allowed is not None:
                sums["delay"] += round((high - low) * max(1 - allowed / (outage.end - outage.start), 0))

    def _allowed(self, span: Span, start: float, end: float) -> float | None:
        return self._in_force(span.start).running_times.allowed(span.route, span.subject, start, end)

    def _outages_within(self, trip: Span) -> Iterator[Span]:
        own = self._cut_off.get(trip.subject, [])
        for index in range(bisect_right(own, trip.start, key=lambda outage: outage.end), len(own)):
            if own[index].end > trip.end:
                return
            yield own[index]


def by(key: Callable[[Span], Key]) -> Breakdown[Key]:
    """The division that puts each span whole under its key."""
    return lambda span: [(key(span), span.start, span.end)]


def by_time(periods: dict[Key, tuple[float, float]]) -> Breakdown[Key]:
    """The division into periods that follow each other."""
    listed = [(key, *period) for key, period in periods.items()]

    def touched(span: Span) -> list[tuple[Key, float, float]]:
        first, last = (bisect_right(listed, time, key=lambda one: one[2]) for time in (span.start, span.end))
        return listed[first : last + 1]

    return touched
