"""The train movements that a period needs: each trip that touches it, from its departure to its end."""

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

from agents.live.observed import OF_TRAINS
from agents.live.reported_trip import run_name
from agents.replay.record import HistoryRecord, whole_period
from agents.replay.replayed import timetabled_reports
from twin.errors import InputError, suggest
from twin.events import Event
from twin.history.retiming import EVERY_TRAIN, Retiming
from twin.history.spans import Span, exact, just_after
from twin.kpis.survival import longest_setup
from twin.parsing.units import HOUR, MINUTE
from twin.scenario import Scenario

REACH = 12 * HOUR  # how far outside the period a trip is followed
_REMEMBERED = 500_000  # a period with more events is read again for each run


class Movements(NamedTuple):
    """The trips of a period and their reports. The agents must run from `lead` to `tail`."""

    lead: float
    tail: float
    trips: list[Span]
    reports: Callable[[], Iterable[Event]]
    complete: bool = True
    """False if trains from outside the record could have been retimed into the period."""


class _Heard(NamedTuple):
    """The first and last report of a trip that were believed, and when it was known to be over."""

    first: float
    last: float
    closed: float


def time_to_reconnect(scenario: Scenario) -> float:
    """The longest that a train stays disconnected once everything works."""
    return scenario.spec.detect + scenario.spec.reestablish + scenario.spec.restore


def time_to_resume(scenario: Scenario) -> float:
    """The longest that a service stays down once everything works.

    Its session may have to be set up again, and once more if a handover interrupts that.
    """
    spec = scenario.spec
    setup = longest_setup(spec)
    again = spec.handover.interruption + setup if spec.handover.interruption and setup else 0.0
    return time_to_reconnect(scenario) + setup + again


def recorded_movements(
    record: HistoryRecord, start: float, end: float, events: float = math.inf
) -> Movements:
    """The recorded trips that touch a period. `events` is how many it holds, if that is known."""
    trips = record.spans(["trip"], start, end)
    low, high = start - REACH, end + REACH
    if (scenario := record.in_force(start)).railway.stationary:  # its one trip never ends
        outages, margin = record.spans(["outage"], start, end), MINUTE + time_to_resume(scenario)
        low = max(low, min([start, *(span.start for span in outages)]) - margin)
        high = min(high, max([end, *(span.end for span in outages)]) + margin)
    heard = _heard(record, trips, low, high)
    lead = min([start, *(own[0].first for own in heard.values())])
    tail = max([end, *(exact(min(trip.end, high)) for trip in trips)])
    closing = sorted((one.closed, name) for name, own in heard.items() for one in own if one.closed <= high)
    tail = max([tail, *(time for time, _ in closing[-1:])])
    timetabled = [era[:2] for era in record.eras(start, end) if era.scenario.runs_by_timetable]
    run_of = _run_of(trips)

    def read() -> Iterator[Event]:
        """The reports that the record believed, and an arrival for each trip that it ended without one."""
        waiting, latest, arrived = deque(closing), dict[str, Event](), set[tuple[float, str]]()

        def arrivals(before: float) -> Iterator[Event]:
            while waiting and waiting[0][0] < before:
                time, name = waiting.popleft()
                if (last := latest.pop(name, None)) and (time, name) not in arrived:
                    yield Event(time, "arrived", train=last.train, day=last.day)

        for event in (event for page in record.pages(lead, tail, OF_TRAINS) for event in page):
            time, name = event.time, run_of(event)
            yield from arrivals(time)
            own = heard.get(name, [])
            index = bisect_right(own, time, key=lambda one: one.first) - 1
            if index >= 0 and time <= own[index].last:
                if event.type == "position":
                    latest[name] = event
                elif event.type == "arrived":
                    arrived.add((time, name))
                yield event
            elif start <= time <= end and (
                event.type != "position" or any(a <= time < b for a, b in timetabled)
            ):
                yield event
        yield from arrivals(math.inf)

    return Movements(lead, tail, trips, cache(lambda: list(read())) if events <= _REMEMBERED else read)


def _run_of(trips: list[Span]) -> Callable[[Event], str]:
    """Names the run, among these trips in order, that a report belongs to."""
    own: dict[str, list[Span]] = defaultdict(list)
    for trip in trips:
        own[trip.subject].append(trip)

    def latest(name: str, time: float) -> Span | None:
        index = bisect_right(own.get(name, []), time, key=lambda trip: trip.start)
        return own[name][index - 1] if index else None

    def name(event: Event) -> str:
        id = event.train or ""
        if not event.day or not (second := latest(run_name(id, event.day), event.time)):
            return id
        first = latest(id, event.time)  # once the other day's run is over, the next trip has the bare id
        return id if first and first.start > second.end else second.subject

    return name


def _second_runs(record: HistoryRecord, trips: list[Span], ids: set[str]) -> dict[str, str]:
    """For each second run of a train with one of these ids, that id.

    Only its reports tell such a run, `ID (DATE)`, from another train whose name starts with the id.
    """
    return {
        trip.subject: id
        for trip in trips
        for id in ids
        if trip.subject.startswith(f"{id} ")
        for page in record.pages(trip.start, just_after(trip.start), ["position"], [id])
        if any(run_name(id, event.day) == trip.subject for event in page)
    }


def _by_run(changes: Mapping[str, float], runs: Mapping[str, str]) -> dict[str, float]:
    """The delays or slowings by run. One for an id holds for each of its runs that has none of its own."""
    return {name: changes[id] for name, id in runs.items() if id in changes} | dict(changes)


def _heard(record: HistoryRecord, trips: list[Span], low: float, high: float) -> dict[str, list[_Heard]]:
    """By train, when each trip reported. How it ended may have been decided by reports outside the period."""
    inferred = record.spans(["inferred"], low, high) if trips else []
    silent = {(span.subject, span.end): span.start for span in inferred}
    found: dict[str, list[_Heard]] = defaultdict(list)
    present = whole_period(record)[1] if trips else 0.0
    patience = [(v.since, v.scenario.spec.telemetry.stale_after) for v in record.versions(low, high)]
    run_of = _run_of(trips)
    for trip in trips:
        own, last = found[trip.subject], silent.get((trip.subject, trip.end), trip.end)
        stale = just_after(last + next((after for since, after in patience[::-1] if since <= last), 0.0))
        closed = max(trip.end, stale) if last < trip.end else trip.end
        if last < trip.end:  # it was cut off, and may have said that it arrived before it was stale
            said = (event for page in record.pages(trip.end, stale, ["arrived"]) for event in page)
            if arrival := next((event for event in said if run_of(event) == trip.subject), None):
                last = closed = arrival.time
        if own and trip.start <= own[-1].closed:
            own[-1] = own[-1]._replace(closed=math.inf)
        goes_on = trip.open and present < stale
        first = exact(max(trip.start, low))
        own.append(_Heard(first, exact(min(last, high)), math.inf if goes_on else closed))
    return found


def retimed_movements(
    record: HistoryRecord, designs: list[Scenario], retiming: Retiming, start: float, end: float
) -> Movements:
    """The trips that would have touched the period. Timetabled trains become trains that report."""
    design, flag = designs[0], "--delay" if retiming.delays else "--slow"
    if len({design.runs_by_timetable for design in designs}) > 1:
        problem = "trains report in part of the period, and follow the timetable in the rest. Narrow it."
        raise InputError(problem, flag)
    if design.railway.stationary:
        raise InputError("the scenario has no track, and so no trains. Leave this out.", flag)
    delays = [0.0, *retiming.delays.values()]
    longer = max(map(retiming.stretch, [EVERY_TRAIN, *retiming.slowings])) - 1
    low, high = start - max(delays) - REACH * longer, end - min(delays)
    if design.runs_by_timetable:
        trips, found = timetabled_reports(design, low, just_after(high))
        reports = list(found)
    else:
        trips = record.spans(["trip"], low, high)
    names = list(dict.fromkeys(trip.subject for trip in trips))
    runs = _second_runs(record, trips, {*retiming.delays, *retiming.slowings})
    for flag, named in (("--delay", retiming.delays), ("--slow", retiming.slowings)):
        for name in named.keys() - {EVERY_TRAIN, *names, *runs.values()}:
            hint = suggest(name, names) if names else "No train does."
            raise InputError(f'no train "{name[:100]}" runs in the period. {hint}', flag)
    retiming = Retiming(_by_run(retiming.delays, runs), _by_run(retiming.slowings, runs))
    departures = {
        trip: departure
        for trip, departure in retiming.departures(trips).items()
        if departure <= end and retiming.arrival(trip, departure) >= start
    }
    trips = [t._replace(start=at, end=retiming.arrival(t, at)) for t, at in departures.items()]
    lead = max(min([start, *(trip.start for trip in trips)]), start - REACH)
    tail = min(max([end, *(trip.end for trip in trips)]), end + REACH)
    if design.runs_by_timetable:
        source: Callable[[], Iterable[Event]] = reports.copy
        run_of = _run_of([])
    else:
        first = max(min([start, *(trip.start for trip in departures)]), low - REACH)
        last = min(max([end, *(trip.end for trip in departures)]), high + REACH)
        recorded = recorded_movements(record, first, last)
        source, run_of = recorded.reports, _run_of(recorded.trips)

    def read() -> Iterator[Event]:
        return (event for event in retiming.apply(source(), departures, run_of) if event.time >= lead)

    first, last = whole_period(record)
    complete = design.runs_by_timetable or (first <= start - max(delays) and high <= last)
    kept = cache(lambda: list(read())) if end - start <= 2 * REACH else read
    return Movements(lead, tail, trips, kept, complete)
