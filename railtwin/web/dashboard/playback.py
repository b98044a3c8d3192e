"""One side of a replay, as the page plays it: paths, outages, and each change of the network."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from railtwin.web.dashboard.conditions import Conditions, ShownCondition
from railtwin.web.dashboard.formatting import rounded, show_cause, why_cut_off
from railtwin.web.dashboard.plan import RailwayPlan, draw_plan
from railtwin.web.dashboard.strips import km
from twin.history.spans import Span
from twin.outages import CONNECTION, ROUTINE
from twin.results import Data
from twin.scenario import Scenario

if TYPE_CHECKING:
    from agents.replay.figures import TrainPath
    from agents.replay.summary import Scene

_MOST_OUTAGES = 5000
_MOST_STAGES = 500
_TOLERANCE = 0.005  # in km, and in seconds, by which a path may be straightened


class Downtimes(NamedTuple):
    """The connection's downtime in the period, and the incident's `own` if one is replayed."""

    in_all: float
    own: float | None


class DrawnPath(Data):
    train: str
    number: str
    """What the public calls it."""
    route: int
    points: list[tuple[float, float]]
    """Seconds since 1970, and km."""


class DrawnOutage(Data):
    train: str
    route: int
    start: float
    end: float
    from_km: float
    to_km: float
    text: str
    reason: str
    """What the page says of it wherever the track has service."""
    own: bool
    """False if only other incidents, or a gap in coverage, are behind it."""


class NetworkChange(Data):
    """The network's state from `time` until the next change."""

    time: float
    condition: ShownCondition
    text: str


class Playback(Data):
    plan: RailwayPlan | None
    """Null if it is the one that the page opened with."""
    start: float
    end: float
    summary: str
    harmed: bool
    besides: str
    """What the period lost to other causes than the incident."""
    paths: list[DrawnPath]
    outages: list[DrawnOutage]
    stages: list[NetworkChange]
    note: str
    """How the drawing differs from the figures, if it does."""


@lru_cache(2)
def conditions_of(scenario: Scenario) -> Conditions:
    return Conditions(scenario)


def playback(
    scene: "Scene", paths: list["TrainPath"], lost_s: Downtimes, runs: int, shown: Scenario
) -> Playback:
    """Its losses are means over `runs` draws. The page has the plan of the scenario that is `shown`."""
    scenario, start, end, spans, of_incident = scene
    routes = {id: index for index, id in enumerate(scenario.railway.routes)}
    lost = [
        span
        for span in spans
        if span.kind == "outage"
        and span.view == CONNECTION
        and span.route in routes
        and span.cause != ROUTINE
    ]
    own = set(lost if of_incident is None else of_incident)
    lost = sorted(
        (s for s in lost if s.end > start and s.start < end), key=lambda s: (s not in own, s.start - s.end)
    )
    paths = [path for path in paths if path.route in routes]
    trips = sum(span.kind == "trip" and span.start < end and span.end > start for span in spans)
    conditions = conditions_of(scenario)
    changes = list(_changes([span for span in spans if span.kind == "down"], start, end))
    left_out = []
    if 0 < len(paths) < trips:
        left_out.append(f"{len(paths):,} of {trips:,} trips")
    if len(lost) > _MOST_OUTAGES:
        left_out.append(f"the longest {_MOST_OUTAGES:,} of {len(lost):,} outages")
    if len(changes) > _MOST_STAGES:
        end = changes[_MOST_STAGES][0]
        left_out.append(f"the first {rounded(end - start)}")
    notes = [f"Only {' and '.join(left_out)} are drawn."] if left_out else []
    notes += [f"The loss is the mean of {runs} draws, and the median one is shown."] * (runs > 1)
    return Playback(
        plan=None if scenario.fingerprint == shown.fingerprint else draw_plan(scenario),
        start=start,
        end=end,
        **_summary(lost_s, "about " * (runs > 1)),
        paths=[
            DrawnPath(
                train=path.train,
                number=scenario.railway.train_number(path.train),
                route=routes[path.route],
                points=_straightened(start, path.time_s, path.km),
            )
            for path in paths
        ],
        outages=[
            _drawn_outage(scenario, span, routes[span.route], span in own) for span in lost[:_MOST_OUTAGES]
        ],
        stages=[
            NetworkChange(
                time=time,
                condition=conditions.of(down),
                text=_what_is_down(down, scenario),
            )
            for time, down in changes[:_MOST_STAGES]
        ],
        note=" ".join(notes),
    )


def _summary(lost_s: Downtimes, about: str) -> dict[str, Any]:
    own = lost_s.in_all if lost_s.own is None else lost_s.own
    rest, scope = (
        round(lost_s.in_all - own, 3),
        "in this period" if lost_s.own is None else "to this incident",
    )
    if own:
        summary = f"{about.capitalize()}{rounded(own)} lost {scope}"
    else:
        summary = f"Nothing lost {scope}" if rest > 0 else "No service lost"
    besides = f"{about}{rounded(rest)} {'more ' * bool(own)}to other causes" if rest > 0 else ""
    return {"summary": summary, "harmed": bool(own), "besides": besides}


def _changes(spans: list[Span], start: float, end: float) -> Iterator[tuple[float, list[str]]]:
    """What is down at the start, and after each change, up to one more than is drawn."""
    steps: dict[float, Counter[str]] = defaultdict(Counter, {start: Counter()})
    for span in spans:
        if span.start <= end and (span.open or span.end > start):
            steps[max(span.start, start)][span.subject] += 1
            if not span.open and span.end <= end:
                steps[span.end][span.subject] -= 1
    down = Counter[str]()
    for time in sorted(steps)[: _MOST_STAGES + 1]:
        down += steps[time]
        yield time, sorted(down)


def _what_is_down(down: list[str], scenario: Scenario) -> str:
    functions = [id for id in down if id in scenario.topology.functions]
    return f"Down: {show_cause(functions or down)}" if down else "Nothing is down"


def _straightened(start: float, times: list[float], places: list[float]) -> list[tuple[float, float]]:
    points = np.c_[times, places]
    if len(points) > 2:
        points = shapely.get_coordinates(
            shapely.LineString(points).simplify(_TOLERANCE, preserve_topology=False)
        )
    return [(round(start + time, 3), round(place, 4)) for time, place in points.tolist()]


def _drawn_outage(scenario: Scenario, span: Span, route: int, own: bool) -> DrawnOutage:
    first, last = km(span.start_place or 0), km(span.end_place or 0)
    text = (
        f"Train {scenario.railway.train_number(span.subject)}: cut off for {rounded(span.end - span.start)}"
    )
    text += f" from {place.text}" if (place := scenario.railway.where(span.route, span.start_place)) else ""
    text += f", by {show_cause(span.cause)}" * bool(span.cause)
    return DrawnOutage(
        train=span.subject,
        route=route,
        start=span.start,
        end=span.end,
        from_km=first,
        to_km=last,
        text=text,
        reason=why_cut_off(scenario, span.subject, span.cause),
        own=own,
    )
