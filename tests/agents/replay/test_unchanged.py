"""With nothing changed, a replay equals the record: the stored spans against the agents run afresh."""

import random

import pytest

from agents.live import follower
from agents.replay import replayed
from railtwin.api.incidents import incidents
from railtwin.api.replay import replay
from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from tests.support.histories import at, busy_line, disordered, message, random_events
from twin.parsing.times import format_time

LINE = busy_line()
VERSIONS = [
    LINE,
    busy_line(**{"sites.radius": "1.9 km", "services.train-control.survival_time": "3 s"}),
    busy_line(**{"functions.du.needs.server": "1 of 2", "sites.count": 5, "detect": "0 s"}),
    busy_line(**{"telemetry.trains": "timetable"}),
    busy_line(**{"services.paged": {"call": "ground-to-train"}, "services.convoy": None}),
]
NO_TRACK = load(
    LINE, {"track": None, "sites": None, "trains": None, "backhaul": None, "services.convoy": None}
)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(follower, "EVERY", 40)
    monkeypatch.setattr(replayed, "_BATCH", 30)


def record_randomly(db, seed, scenarios):
    """The events arrive out of order, and the scenario changes between them."""
    rng, events = random.Random(seed), random_events(seed, 120)
    cuts = [0, *sorted(rng.sample(range(10, len(events)), len(scenarios) - 1)), len(events)]
    for scenario, first, last in zip(scenarios, cuts, cuts[1:], strict=False):
        with Recorder(scenario, db) as recorder:
            recorder.load(message(e) for batch in disordered(events[first:last], rng) for e in batch)
    return rng, sorted({event.time for event in events})


def periods(rng, times):
    """The whole, and some that begin and end on events or between them."""
    yield {}
    for _ in range(3):
        start, end = sorted(rng.sample(times, 2))
        yield {
            "start": format_time(start + rng.choice([0, 0.5])),
            "end": format_time(end + rng.choice([0, 0.7])),
        }


def scenarios_for(seed):
    rng = random.Random(seed)
    return [[LINE], rng.sample(VERSIONS, 3), [VERSIONS[3]], rng.sample(VERSIONS, 2), [NO_TRACK]][seed % 5]


@pytest.mark.parametrize("seed", range(6))
def test_a_replay_equals_the_record(seed, tmp_path):
    db = tmp_path / "twin.db"
    rng, times = record_randomly(db, seed, scenarios_for(seed))
    listed = incidents(db).incidents
    for asked in [*periods(rng, times), {"incident": rng.choice(listed).id}]:
        result = replay(db, **asked, paths=False)
        assert result.what_if.model_dump() == result.recorded.model_dump()
        assert all(train.what_if == train.recorded for train in result.trains)
    with History(db) as history:
        whole = history.kpis()
    assert sum(i.outages for i in listed) + incidents(db).other_outages == whole.connection.outages


@pytest.mark.parametrize("seed", [101, 102, 123, 104])
def test_an_exported_period_equals_the_record(seed, tmp_path):
    db, file = tmp_path / "twin.db", tmp_path / "period.jsonl"
    rng, times = record_randomly(db, seed, scenarios_for(seed))
    for asked in list(periods(rng, times))[:2]:
        incidents(db, **asked, export=file)
        here, there = (
            side.model_dump(exclude={"events", "wild_fixes", "rejected", "unmapped"})
            for side in (replay(db, **asked).recorded, replay(file=file).what_if)
        )
        assert there == here


def test_the_path_of_a_train_that_is_cut_off_and_silent_goes_on(tmp_path):
    fixes = [at(time, "position", train="A", km=time / 18) for time in (0, 90, 180)]
    with Recorder(LINE, tmp_path / "twin.db") as recorder:
        recorder.load(map(message, [*fixes, at(185, "down", element="upf"), at(900, "up", element="upf")]))
    (path,) = replay(tmp_path / "twin.db").recorded.paths
    assert (path.time_s, path.km) == ([0, 90, 180, 360], [0, 5, 10, 20])
