"""Where each train was, thinned out for a time-distance diagram."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from agents.replay.figures import TrainPath
from agents.replay.replayed import timetabled_reports
from twin.events import Event
from twin.history.spans import Span, TimeRange, in_order
from twin.railway.locator import Locator
from twin.scenario import Scenario

_TRIPS = 1000
_POINTS, _IN_ALL = 100, 30_000  # of one path, and of all together


def paths(
    scenario: Scenario, spans: list[Span], reports: Iterable[Event], period: TimeRange
) -> list[TrainPath]:
    """The path of each trip in a period. If there are too many, those that met an outage are kept."""
    start, end = period
    if scenario.railway.stationary:
        return []
    lost: dict[str, list[Span]] = defaultdict(list)
    for span in (span for span in spans if span.kind == "outage"):
        lost[span.subject].append(span)
    trips = in_order(s for s in spans if s.kind == "trip" and s.start < end and s.end > start)
    trips.sort(key=lambda trip: not any(trip.start <= span.start <= trip.end for span in lost[trip.subject]))
    trips = in_order(trips[:_TRIPS])
    if scenario.runs_by_timetable:
        reports = timetabled_reports(scenario, start, end)[1]
    of_train: dict[str, list[Span]] = defaultdict(list)
    for trip in trips:
        of_train[trip.subject].append(trip)
    positions: dict[Span, list[Event]] = defaultdict(list)
    for event in reports:
        if event.type == "position" and (own := of_train.get(event.train or "")):
            trip = own[max(bisect_right(own, event.time, key=lambda trip: trip.start) - 1, 0)]
            if trip.start <= event.time <= trip.end:
                positions[trip].append(event)
    points = min(_POINTS, _IN_ALL // max(len(trips), 1))
    return [_path(scenario.locator, trip, positions[trip], period, points) for trip in trips]


def _path(locator: Locator, trip: Span, positions: list[Event], period: TimeRange, points: int) -> TrainPath:
    start, end = max(trip.start, period[0]), min(trip.end, period[1])
    times = [event.time for event in positions]
    positions = positions[max(bisect_right(times, start) - 1, 0) : bisect_right(times, end) + 1]
    fixes, place = {}, trip.start_place
    for event in [*positions[:: len(positions) // points + 1], *positions[-1:]]:
        if (fix := locator.locate(event, trip.route, place)) and fix[0] == trip.route:
            place = fixes[event.time] = fix[1]
    fixes = fixes or {trip.start: trip.start_place or 0.0}
    if max(fixes) < end:  # it is taken to have run on in silence
        fixes[trip.end] = trip.end_place or 0.0
    shown = [start, *(time for time in fixes if start < time < end), end]
    places = np.interp(shown, list(fixes), list(fixes.values()))
    return TrainPath(
        train=trip.subject,
        route=trip.route,
        time_s=[round(time - period[0], 3) for time in shown],
        km=(places / 1000).round(4).tolist(),
    )
