"""Random telemetry, and what a history says, for tests that compare two ways of recording it."""

import json
import math
import random
from typing import get_args

from railtwin.scenarios import load
from storage.log import Message
from twin.events import Event
from twin.history.spans import SpanKind
from twin.kpis.observed import Kpis, kpi_fields
from twin.kpis.period import Era, sum_period
from twin.parsing.times import parse_time

T0 = parse_time("2026-03-02T08:00:00Z")
RECEIVED = T0 + 10**9
KINDS = get_args(SpanKind)


def busy_line(**changes):
    """A short line with every feature that a train's link depends on."""
    settings = {
        "track.length": "20 km",
        "sites": {"count": 6, "radius": "2.6 km"},
        "trains": {"speed": "200 km/h", "every": "4 min"},
        "detect": "2 s",
        "restore": "1 s",
        "backhaul": {"relay": "du", "gateways": "ends"},
        "functions.cab": {"role": "terminal", "needs": {"radio": 1}},
        "clusters.central": {"nodes": 2, "cpu": 4},
        "functions.vnf": {
            "role": "core",
            "cluster": "central",
            "microservices": {"front": {"replicas": 2}},
        },
        "services.convoy": {"call": "train-to-train", "gap": "3 km", "survival_time": "5 s"},
        "telemetry.names": {"front-*": "vnf/front"},
    }
    return load("reference-line", settings | changes)


def random_events(seed, count=150):
    """Distinct events in order of time, with equal times, overlapping alarms and long silences."""
    rng = random.Random(seed)
    elements = [
        "ru-2",
        "ru-3",
        "ru-4",
        "du-3",
        "du-3/app-1",
        "du-5/server-1",
        "cu-cp-2",
        "upf",
        "amf",
        "cab-A",
    ]
    time, events, places, raised = T0, [], dict.fromkeys("ABC", 10.0), []
    for _ in range(count):
        time += rng.choice([0, 0, 0, 1, 2.5, 7, 20, 45]) + rng.choices([0, 400, 7300], [60, 2, 0.5])[0]
        seq, train, draw = rng.choice([None, None, 1, 2]), rng.choice("ABC"), rng.random()
        if draw < 0.5:
            places[train] = min(max(places[train] + rng.choice([-3, -0.4, 0, 0.7, 2, 5]), 0.0), 20.0)
            event = Event(time, "position", seq=seq, train=train, km=places[train], route="main")
        elif draw < 0.53:
            event = Event(time, "arrived", seq=seq, train=train)
        elif draw < 0.6:
            event = Event(time, "link", train=rng.choice([train, "121"]), connected=rng.random() < 0.7)
        elif draw < 0.66:
            event = Event(time, "heartbeat", element=rng.choice(elements[:3]), interval=30.0)
        elif draw < 0.68:
            event = Event(time, "traffic", service="train-control", site="2", rate=rng.randint(1, 9) * 10.0)
        elif draw < 0.73:
            kind, pod = rng.choice(["up", "up", "down", "deleted"]), f"front-{rng.randint(1, 3)}"
            event = Event(time, kind, element="vnf/front", pod=pod)
        elif raised and rng.random() < 0.65:
            element, alarm = raised.pop(rng.randrange(len(raised)))
            event = Event(time, "up", seq=seq, element=element, alarm=alarm)
        else:
            raised.append((rng.choice(elements), rng.choice([None, "fan"])))
            kind = rng.choice(["down", "down", "down", "degraded", "up"])
            event = Event(time, kind, seq=seq, element=raised[-1][0], alarm=raised[-1][1])
        events.append(event)
    return list(dict.fromkeys(events))


def unruly(events, seed):
    """The events as real senders give them: with jitter, two runs of one id, aliases, repeats and lists."""
    rng, changed = random.Random(seed), []
    for event in events:
        draw = rng.random()
        if event.type == "position":
            km = min(event.km + rng.choice([0, 0.03, 0.08]), 20.0)
            event = event._replace(km=km, day=rng.choice(["1", "1", "2"]) if event.train == "C" else None)
        elif event.pod and draw < 0.4:
            listed = Event(event.time, "listed", element=event.element, members=event.pod)
            event = listed if draw < 0.3 else event._replace(type="ended")
        elif event.type in ("down", "up") and not event.pod:
            if draw < 0.3:
                changed += [event._replace(time=event.time + t, alias="x", repeats=t) for t in (2.0, 70.0)]
            elif draw < 0.4:
                changed.append(Event(event.time + 1, "unknown", element=event.element))
            elif draw < 0.6 and event.alarm:
                event = event._replace(alias="7") if event.type == "down" else event._replace(alarm="7")
        changed.append(event)
    return sorted(dict.fromkeys(changed), key=lambda event: event.time)


def with_works(events, seed):
    """The events, with work that is announced, changed and cancelled around their failures."""
    rng, works = random.Random(seed), []
    for event in events:
        if event.type == "down" and rng.random() < 0.7:
            start, work = event.time - rng.choice([0, 0, 5, 60, -1]), f"W{rng.randrange(12)}"
            window = {"element": event.element, "start": start, "end": start + rng.choice([3, 70, 200, 9000])}
            works.append(Event(start - rng.choice([0, 30, -2]), "planned", work=work, **window))
            works += [Event(event.time + 20, "cancelled", work=work)] * (rng.random() < 0.15)
    return sorted(dict.fromkeys(events + works), key=lambda event: event.time)


def disordered(events, rng):
    """Batches of the events: most a little out of order, and some very late."""
    spread = rng.choice([0, 10, 100, 10**5])
    queue = sorted(events, key=lambda e: e.time + rng.random() * (spread if rng.random() < 0.95 else 5000))
    while queue:
        size = rng.choice([1, 2, 5, 20])
        yield queue[:size]
        del queue[:size]


def message(event, received=RECEIVED):
    return Message(json.dumps(event.to_json()).encode(), "test", received)


def at(seconds, type, **fields):
    """An event this long after `T0`."""
    if "km" in fields:
        fields = {"route": "main", **fields, "km": float(fields["km"])}
    return Event(T0 + seconds, type, **fields)


def measure(scenario, spans, start, end):
    """The figures from `start` to `end`, straight from the spans, with no checkpoints."""
    sums = sum_period([Era(-math.inf, math.inf, scenario)], spans, start, end)
    return Kpis(**kpi_fields(scenario.spec, sums, (start, end), {}))
