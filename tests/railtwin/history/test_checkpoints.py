"""Checkpoints bound the work of a query or a restart, and never change a result."""

import math
import random

import pytest

from agents.live.follower import Follower
from agents.live.observed import Observed
from railtwin.history import reader
from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from storage.checkpoints import find_checkpoint, withdraw
from tests.support.histories import (
    KINDS,
    T0,
    at,
    busy_line,
    disordered,
    message,
    random_events,
    unruly,
    with_works,
)

pytestmark = pytest.mark.usefixtures("often")
LINE = load("reference-line")
VERSIONS = [
    busy_line(),
    busy_line(**{"telemetry.stale_after": "60 s", "telemetry.stabled_after": "50 s"}),
    busy_line(**{"sites.count": 5, "services.convoy.survival_time": "1 s"}),
    busy_line(**{"telemetry.trains": "timetable"}),
    busy_line(**{"functions.vnf.microservices.front.replicas": 3, "functions.du.needs.server": "1 of 2"}),
    busy_line(**{"services.call": {"call": "ground-to-train"}, "track.length": "21 km"}),
]


def shuttle(minutes):
    """A trip each five minutes, with an outage on it."""
    for start in range(0, 60 * minutes, 300):
        yield from (at(start + 30 * step, "position", train=f"T{start}", km=step) for step in range(5))
        yield at(start + 130, "down", element="upf")
        yield at(start + 140, "up", element="upf")
        yield at(start + 150, "position", train=f"T{start}", km=5)
        yield at(start + 150, "arrived", train=f"T{start}")


def everything(db, periods):
    with History(db) as history:
        figures = [history.kpis(*period).model_dump() for period in periods]
        return history.spans(KINDS), figures, [history.state(end).model_dump() for _, end in periods]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_history_of_several_versions_is_the_same_without_its_checkpoints(db, seed):
    rng, events = random.Random(seed), with_works(unruly(random_events(seed), seed), seed)
    recorder = Recorder(rng.choice(VERSIONS), db)
    for batch in disordered(events, rng):
        recorder.record(map(message, batch))
        if rng.random() < 0.2:
            recorder.close()
            recorder = Recorder(rng.choice(VERSIONS), db)
    recorder.close()
    periods = [(None, None), *(sorted(rng.sample(sorted({e.time for e in events}), 2)) for _ in range(2))]
    stored = everything(db, periods)
    with History(db) as history, history.database.writing() as connection:
        withdraw(connection, history.id, -math.inf)
    assert everything(db, periods) == stored


def test_work_does_not_grow_with_the_history(db, monkeypatch):
    work, apply, read_spans = [], Observed.apply, reader.read_spans

    def counted(rows):
        work.extend(rows)
        return rows

    with Recorder(LINE, db) as recorder:
        recorder.load(map(message, shuttle(400)))
        assert len(recorder._follower._times) < 40
        recorder._behind = True  # as if it were killed: no last checkpoint
    monkeypatch.setattr(Observed, "apply", lambda self, events: apply(self, counted(events)))
    monkeypatch.setattr(reader, "read_spans", lambda *query: counted(read_spans(*query)))
    with History(db) as history:
        assert history.state(T0 + 12_135).down == ["upf"]
        result = history.kpis(T0 + 3000)
    Recorder(LINE, db).close()
    assert (result.events, result.connection.outages, result.connection.downtime_s) == (630, 70, 700)
    assert len(work) < 100


def test_days_of_timetabled_trips_between_two_events_are_stored_in_parts(db):
    scenario = load(LINE, {"telemetry.trains": "timetable"})
    with Recorder(scenario, db) as recorder:
        recorder.record(map(message, [at(0, "down", element="upf"), at(50 * 3600, "up", element="upf")]))
    with History(db) as history, history.snapshot() as connection:
        assert find_checkpoint(connection, history.id, T0 + 30 * 3600).time == T0 + 24 * 3600
        figures = history.kpis().connection
        assert (figures.outages, figures.downtime_s, figures.availability) == (50, 50 * 1800, 0)
        assert history.state(T0 - 3000).trains == []


def test_an_interrupt_during_a_checkpoint_counts_nothing_twice(db, monkeypatch):
    def interrupt(self, cut):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt), Recorder(LINE, db) as recorder:
        patch.setattr(Observed, "forget", interrupt)
        recorder.load(map(message, shuttle(30)))
    with Recorder(LINE, db) as recorder:
        assert recorder.load(map(message, shuttle(30))).duplicates == 25
        assert len(recorder.spans(["outage"])) == recorder.kpis().connection.outages == 6


def test_a_source_that_is_always_late_is_soon_fitted_in_from_memory(db, monkeypatch):
    starts, start = [], Follower.__init__
    monkeypatch.setattr(Follower, "__init__", lambda *args, **kw: (starts.append(1), start(*args, **kw))[1])
    events = sorted(shuttle(50), key=lambda event: event.time + 900 * (event.element is not None))
    with Recorder(LINE, db) as recorder:
        for first in range(0, len(events), 3):
            recorder.record(map(message, events[first : first + 3]))
        assert recorder.kpis().connection.downtime_s == 100
    assert len(starts) == 2
