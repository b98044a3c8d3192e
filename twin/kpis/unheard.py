"""The running that may have gone unreported because a failure kept trains from being heard."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from twin.history.spans import Span, TimeRange, micros
from twin.history.time_ranges import clipped, depths, merged, total_length, without
from twin.outages import CONNECTION
from twin.parsing.units import DAY, MINUTE
from twin.scenario import Scenario
from twin.topology.elements import Function

LOOKBACK = 5 * MINUTE  # after a failure, in which a train that it hid is first heard
_LOOKBACK = micros(LOOKBACK)
_SEARCHED = micros(7 * DAY)  # of a failure, for the trains that were due in it
_AT_END = 100.0  # metres from the end of a route, within which a train is heard from its start


def unheard(scenario: Scenario, spans: Sequence[Span], low: int, high: int) -> int:
    """Microseconds of such running from `low` to just before `high`, given the spans that touch that time.

    The spans of the `LOOKBACK` before it count too, if they are given.

    While the network or a terminal is down, it is the sum of:

    - the trains that the timetable has beyond those that were heard;
    - the trains that count as connected in a silence between two reports, and may have been elsewhere;
    - the way to its first position of a train that turns up along its route, and is not missed already.

    After a failure's first week, one train is taken to be missing throughout, which bounds the work.
    """
    if scenario.runs_by_timetable or low >= high:
        return 0
    failures = [_times(span) for span in spans if span.kind == "network" or _is_of_terminal(scenario, span)]
    if not failures:
        return 0
    trips = [span for span in spans if span.kind == "trip"]
    heard = [*map(_times, trips)]
    down = merged(clipped(failures, low, high))
    searched = merged(clipped(((start, min(end, start + _SEARCHED)) for start, end in failures), low, high))
    near = merged(clipped(((a, min(b, a + _SEARCHED) + _LOOKBACK + 1) for a, b in failures), low, high))
    due, expected = _due(scenario, searched), _due(scenario, near)
    begun = [trip for trip, (start, _) in zip(trips, heard, strict=True) if low <= start < high]
    return int(
        total_length(due)
        - sum(length * min(trains, seen) for length, trains, seen in depths(due, heard))
        + sum(length * trains for length, trains, _ in depths(_silent(spans), down))
        + sum(_approaches(scenario, begun, failures, _surplus(heard, expected)))
        + total_length(without(down, searched))
    )


def _silent(spans: Sequence[Span]) -> Iterator[TimeRange]:
    """The silences between reports, without the outages that are counted in them."""
    silences: dict[str, list[TimeRange]] = defaultdict(list)
    outages: dict[str, list[TimeRange]] = defaultdict(list)
    for span in spans:
        if span.kind == "bridged":
            silences[span.subject].append(_times(span))
        elif span.kind == "outage" and span.view == CONNECTION:
            outages[span.subject].append(_times(span))
    return (piece for train, own in silences.items() for piece in without(own, outages[train]))


def _approaches(
    scenario: Scenario, trips: list[Span], failures: list[TimeRange], spare: Callable[[int], int]
) -> Iterator[float]:
    """For each trip first heard in a failure or soon after, its way from the nearer route end within that.

    `spare` gives how many more trains are heard than are due. With none, this one was missed already.
    """
    ahead = sorted(failures, reverse=True)
    for trip in sorted(trips, key=lambda trip: trip.start):
        first, place = micros(trip.start), trip.start_place or 0.0
        while ahead and ahead[-1][1] < first - _LOOKBACK:
            ahead.pop()
        if not ahead or ahead[-1][0] >= first or not (route := scenario.railway.routes.get(trip.route)):
            continue
        if _AT_END < place < route.length - _AT_END and spare(first) + (trip.end == trip.start) > 0:
            end = 0.0 if place < route.length / 2 else route.length
            taken = scenario.running_times.allowed(trip.route, trip.subject, end, round(place, -2))
            begun = ahead[bisect_right(ahead, -float(first), key=lambda failure: -failure[0]) :]
            recent = (failure for failure in begun if failure[1] >= first - _LOOKBACK)
            yield total_length(merged(clipped(recent, first - micros(taken or LOOKBACK), first)))


def _surplus(heard: list[TimeRange], due: list[TimeRange]) -> Callable[[int], int]:
    more = sorted([start for start, _ in heard] + [end for _, end in due])
    fewer = sorted([end for _, end in heard] + [start for start, _ in due])
    return lambda time: bisect_right(more, time) - bisect_right(fewer, time)


def _due(scenario: Scenario, ranges: list[TimeRange]) -> list[TimeRange]:
    """The parts of the timetable's trips that lie in these ranges."""
    found = []
    for start, end in ranges:
        trips = scenario.running_times.trips(start / 1e6, end / 1e6)
        found += clipped(((micros(a), micros(b)) for a, b in trips), start, end)
    return found


def _is_of_terminal(scenario: Scenario, span: Span) -> bool:
    if span.kind != "down" or not scenario.topology.terminals:
        return False
    element = scenario.topology.element(span.subject)
    return isinstance(element, Function) and element.role == "terminal"


def _times(span: Span) -> TimeRange:
    return micros(span.start), micros(span.end)
