"""Runs the live twin's agents over recorded events, to derive their spans."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from heapq import merge
from itertools import islice, pairwise
from operator import attrgetter

from agents.live.follower import Follower
from agents.live.journal import Journal
from agents.live.observed import Observed
from agents.live.timetabled import TimetabledTrains
from agents.model import NetworkModel
from twin.events import Event
from twin.history.spans import Span, exact, in_order
from twin.history.versions import Term
from twin.scenario import Scenario

TIME = attrgetter("time")
_BATCH = 20_000  # events that the agents keep in memory


def derive(terms: Sequence[Term], events: Iterable[Event], start: float, end: float) -> list[Span]:
    """The spans that follow, until `end`, from events in order. Timetabled trains run from `start`."""
    in_force = [scenario for since, scenario in terms if since <= start] or [terms[0][1]]
    changes = [term for term in terms[1:] if start < term[0] <= end]
    queue, spans = (event for event in events if event.time <= end), list[Span]()
    follower = Follower(
        Observed(in_force[-1], start=start), lambda taken: spans.extend(taken.closed), start=start
    )
    follower.run(iter(lambda: list(islice(queue, _BATCH)), []), changes, math.inf, _BATCH)
    with closing(follower.observed) as observed:
        observed.advance(end)
        return in_order(spans + observed.spans())


def battery_lookback(scenarios: Iterable[Scenario]) -> float:
    """How long after its end a failure can still decide whether a battery is flat, in any of these.

    It is the sum of the backups, since a function on a battery may use another that is on one.
    """
    return max(sum(own.backup or 0.0 for own in scenario.spec.functions.values()) for scenario in scenarios)


def timetabled_reports(scenario: Scenario, start: float, end: float) -> tuple[list[Span], Iterator[Event]]:
    """The whole trips that touch a period, and the reports from which a twin would follow them."""
    with closing(NetworkModel(scenario)) as network:
        runs = sorted(
            TimetabledTrains(Journal(network, None, -math.inf)).runs(start, end), key=lambda r: r[2]
        )
    patience = scenario.spec.telemetry.stale_after / 2

    def reports(
        name: str, departure: float, route: str, points: Iterable[tuple[float, float]]
    ) -> list[Event]:
        places = {}
        for (since, origin), (until, goal) in pairwise(points):
            steps = max(math.ceil((until - since) / patience), 1)
            for share in (step / steps for step in range(steps + 1)):
                places[exact(departure + since + share * (until - since))] = origin + share * (goal - origin)
        found = [
            Event(time, "position", train=name, km=at / 1000, route=route) for time, at in places.items()
        ]
        return [*found, Event(found[-1].time, "arrived", train=name)]

    each = [
        reports(name, departure, movement.route, zip(movement.times, movement.places, strict=True))
        for _, name, departure, movement in runs
    ]
    trips = [
        Span("trip", run.name, found[0].time, found[-1].time, route=run.movement.route)
        for run, found in zip(runs, each, strict=True)
    ]
    return trips, merge(*each, key=TIME)
