"""The KPIs against a model that shares no code with the twin, and looks at every stretch of time in turn.

Only the user plane fails and switching takes no time, so a train is connected wherever a site works.
"""

import random
from itertools import pairwise

import pytest

from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from tests.support.histories import T0, at, disordered, message

MASTS, RADIUS = [0, 4, 8, 12, 16, 20], 2.6
SURVIVAL = {"connection": 0, "train-control": 0.5, "emergency-voice": 20}
LINE = load(
    "reference-line",
    {
        "track.length": "20 km",
        "sites": {"count": 6, "radius": "2.6 km"},
        "reestablish": "0 s",
        "telemetry": {"stabled_after": "400 s", "stale_after": "2 h"},
        "services.emergency-voice.survival_time": "20 s",
    },
)
PARTS = ["ru-2", "ru-3", "du-3/app-1", "du-4/server-1", "cu-up-3/server-1", "cu-up-3/server-2", "upf/app-1"]


def telemetry(rng):
    time, places, raised, events = 0, {}, [], []
    for _ in range(160):
        time += rng.randint(1, 40) + rng.choices([0, 400, 7300], [80, 3, 0.5])[0]
        train, draw = rng.choice("ABC"), rng.random()
        if draw < 0.5:
            place, then, wild = places.get(train, (10, None, False))
            if then is not None and time - then < 40 and not wild and rng.random() < 0.5:
                wild = True
                events.append(at(time, "position", train=train, km=20 if place < 10 else 0))
            else:
                step = rng.uniform(0.3, 1) * min(0.1 * (time - (then or 0)), 5) * rng.choice([0, 1, -1])
                place, then, wild = min(max(place + step * (abs(step) > 0.4), 0.2), 19.8), time, False
                events.append(at(time, "position", train=train, km=place + rng.uniform(-0.04, 0.04)))
            places[train] = place, then, wild
        elif draw < 0.53:
            events.append(at(time, "arrived", train=train))
        elif draw < 0.63:
            events.append(at(time, "link", train=train, connected=rng.random() < 0.7))
        elif draw < 0.7:
            events.append(at(time, "heartbeat", element=rng.choice(PARTS[:2]), interval=300.0))
        elif raised and rng.random() < 0.6:
            element, alarm = raised.pop(rng.randrange(len(raised)))
            events.append(at(time, "up", element=element, alarm=alarm))
        else:
            raised.append((rng.choice(PARTS), rng.choice("ab")))
            events.append(at(time, "down", element=raised[-1][0], alarm=raised[-1][1]))
    return events


class Model:
    def __init__(self, events):
        self.events, self.trips, last = events, [], {}
        self.wild, doubted = [], {}
        for event in events:
            trip = last.get(event.train)
            if trip and event.time - trip[-1].time > 7200:
                trip = last[event.train] = doubted[event.train] = None
            if event.type == "position":
                doubted[event.train] = None
                if not trip:
                    last[event.train] = [event]
                    self.trips.append(last[event.train])
                elif abs(event.km - trip[-1].km) > 0.25 + 0.17 * (event.time - trip[-1].time):
                    self.wild.append(event)
                    doubted[event.train] = event
                else:
                    trip.append(
                        event._replace(km=trip[-1].km) if abs(event.km - trip[-1].km) <= 0.1 else event
                    )
            elif event.type == "arrived" and trip:
                if doubted.get(event.train):
                    self.wild.remove(doubted[event.train])
                    trip.append(doubted.pop(event.train))
                del last[event.train]
        self.trips = [part for trip in self.trips for part in self.between_stablings(trip)]
        self.legs = [leg for trip in self.trips for leg in pairwise(trip)]
        times = {event.time for event in events}
        times |= {e.time + 450 for e in events if e.type == "heartbeat" and e.time + 450 < events[-1].time}
        for a, b in self.legs:
            edges = (mast + side * RADIUS for mast in MASTS for side in (-1, 1))
            crossed = (edge for edge in edges if min(a.km, b.km) < edge < max(a.km, b.km))
            times |= {a.time + (b.time - a.time) * (edge - a.km) / (b.km - a.km) for edge in crossed}
        self.times = sorted(times)

    @staticmethod
    def between_stablings(trip):
        """A stand outlasts one fix that strays from it."""
        part, stop, limit = trip[:1], None, 400
        for a, b in pairwise(trip):
            near = [stop and abs(event.km - stop.km) <= 0.25 for event in (a, b)]
            if a.km != b.km:
                stop = stop if any(near) else None
            else:
                stop, limit = (stop, limit) if near[0] else (a, 400)
                if b.time - stop.time > limit:
                    yield [event for event in part if event.time <= stop.time]
                    part, stop, limit = [], stop._replace(time=b.time), 0
            part.append(b)
        yield part

    def working(self, time):
        alarms = {(e.element, e.alarm): e.type for e in self.events if e.alarm and e.time <= time}
        down = {element for (element, _), type in alarms.items() if type == "down"}
        return [
            mast
            for n, mast in enumerate(MASTS, 1)
            if not down & {f"ru-{n}", f"du-{n}/app-1", f"du-{n}/server-1", "upf/app-1"}
            and not (n > 4 and down >= {"cu-up-3/server-1", "cu-up-3/server-2"})
        ]

    def lost(self, trip, time):
        a, b = next((a, b) for a, b in pairwise(trip) if time <= b.time)
        km = a.km + (b.km - a.km) * (time - a.time) / (b.time - a.time)
        return all(abs(km - mast) >= RADIUS for mast in self.working(time))

    def blind(self, time):
        beats = {e.element: e.time for e in self.events if e.type == "heartbeat" and e.time <= time}
        return any(time > beat + 450 for beat in beats.values())

    def stretches(self, holds, start, end):
        """The longest stretches in which something holds."""
        found = []
        for a, b in pairwise(self.times):
            if start <= a < end and holds((a + b) / 2):
                found.append((found.pop()[0] if found and found[-1][1] == a else a, b))
        return found

    def kpis(self, start, end):
        def within(stretches):
            return [(max(a, start), min(b, end)) for a, b in stretches if max(a, start) < min(b, end)]

        def length(stretches):
            return sum(b - a for a, b in within(stretches))

        def figures(down, total):
            count, lost = len(within(down)), length(down)
            return {
                "outages": count,
                "downtime_s": lost,
                "availability": 1 - lost / total if total else None,
                "mttf_h": (total - lost) / count / 3600 if count else None,
                "mttr_h": lost / count / 3600 if count else None,
            }

        running = [(trip[0].time, trip[-1].time) for trip in self.trips]
        outages = [
            outage
            for trip, period in zip(self.trips, running, strict=True)
            for outage in self.stretches(lambda time, trip=trip: self.lost(trip, time), *period)
        ]
        dark = self.stretches(lambda time: len(self.working(time)) < len(MASTS), 0, end)
        found = {"network": figures(dark, end - start)}
        for scope, survival in SURVIVAL.items():
            down = [(a + survival, b) for a, b in outages]
            loss = 0.0
            for a, b in pairwise(sorted({time for pair in within(down + running) for time in pair})):
                lost, trains = (sum(x < (a + b) / 2 < y for x, y in each) for each in (down, running))
                loss += (b - a) * lost / max(trains, 1)
            found[scope] = figures(down, length(running))
            found[scope] |= {
                "running_s": length(running),
                "resilience_loss_s": loss if within(running) else None,
            }
        agreed = [
            link.connected != self.lost(trip, link.time)
            for link in self.events
            for trip in self.trips
            if link.type == "link" and start <= link.time <= end
            if link.train == trip[0].train and trip[0].time < link.time < trip[-1].time
        ]
        found["link"] = {"compared": len(agreed), "agreed": sum(agreed)}
        found["whole"] = {
            "blind_s": length(self.stretches(self.blind, 0, end)),
            "wild_fixes": sum(start <= event.time <= end for event in self.wild),
            "events": sum(start <= event.time <= end for event in self.events),
        }
        return found


@pytest.mark.usefixtures("often")
@pytest.mark.parametrize("seed", range(2))
def test_the_figures_of_any_period(db, seed):
    rng = random.Random(f"{seed} {db[:6]}")
    events = telemetry(rng)
    with Recorder(LINE, db) as recorder:
        for batch in disordered(events, rng):
            recorder.load(map(message, batch)) if len(batch) > 5 else recorder.record(map(message, batch))
    model, first, last = Model(events), events[0].time, events[-1].time
    periods = [sorted(float(time) for time in rng.sample(range(int(first), int(last)), 2)) for _ in range(3)]
    with History(db) as history:
        assert history.kpis().connection.outages > 3
        for start, end in [(first, last), *periods]:
            result = history.kpis(start, end)
            if result.inferred_s:  # this model knows only the running that was reported
                reported = model.kpis(start, end)["connection"]["running_s"]
                assert result.connection.running_s == pytest.approx(reported + result.inferred_s)
                continue
            scopes = {"whole": result, **dict(result), **result.services}
            for scope, expected in model.kpis(start, end).items():
                found = {key: getattr(scopes[scope], key) for key in expected}
                assert found == pytest.approx(expected, abs=1e-4), (scope, start - T0, end - T0)
            service = result.services["emergency-voice"]
            if service.running_s:
                assert service.budget_left_s == pytest.approx(service.running_s * 1e-4 - service.downtime_s)
                assert service.requirements["availability"] is (None if service.budget_left_s >= 0 else False)
