"""One suite for every kind of database."""

import json
import random
import subprocess
import sys
from contextlib import closing

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import event, text

from agents.live.observed import Observed
from railtwin.display.state import describe_state
from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from railtwin.scenarios import load
from storage import tables
from storage.database import StorageError
from storage.log import Message
from tests.support.databases import SERVER
from tests.support.histories import (
    KINDS,
    T0,
    at,
    busy_line,
    disordered,
    measure,
    message,
    random_events,
    with_works,
)
from twin.errors import InputError
from twin.kpis.observed import Kpis

LINE = load("reference-line")
TRIP = [at(30 * step, "position", train="A", km=30 + step) for step in range(11)]
FAULT = [at(100, "down", element="upf"), at(110, "up", element="upf")]


def record(db, events, scenario=LINE, twin="default"):
    with Recorder(scenario, db, twin) as recorder:
        return recorder.record(map(message, events))


def kpis(db, *period, twin="default"):
    with History(db, twin) as history:
        return history.kpis(*period)


def figures(result):
    unloaded = {"rate_per_s", "utilisation", "bottleneck", "expected_latency_ms", "expected_acceptance"}
    return result.model_dump(include=set(Kpis.model_fields), exclude={"services": {"__all__": unloaded}})


@pytest.mark.usefixtures("often")
@pytest.mark.parametrize(("seed", "trains"), [(1, "positions"), (3, "timetable")])
def test_order_batches_duplicates_and_restarts_change_nothing(db, seed, trains):
    check_against_one_run(db, seed, busy_line(**{"telemetry.trains": trains}))


def check_against_one_run(db, seed, scenario):
    rng, events = random.Random(seed), with_works(random_events(seed, 120), seed)
    recorder = Recorder(scenario, db)
    for batch in disordered(events, rng):
        messages = [message(event) for event in batch + rng.sample(batch, 1)]
        (recorder.load if rng.random() < 0.2 else recorder.record)(messages)
        if rng.random() < 0.15:
            recorder._behind = rng.random() < 0.5  # as if it were killed: no last checkpoint
            recorder.close()
            recorder = Recorder(scenario, db)
    recorder.record(map(message, rng.sample(events, 20)))
    with recorder, History(db) as reader, closing(Observed(scenario)) as whole:
        whole.apply(events)
        for history in (recorder, reader):
            assert history.spans(KINDS) == whole.spans()
            assert history.state() == describe_state(whole, {})
            periods = [sorted(event.time for event in rng.sample(events, 2)) for _ in range(3)]
            for start, end in [(events[0].time, whole.now), *(p for p in periods if p[0] < p[1])]:
                result = history.kpis(start, end)
                assert figures(result) == figures(measure(scenario, whole.spans(), start, end))
                assert result.events == sum(start <= event.time <= end for event in events)
        moment = rng.choice(events).time
        with closing(Observed(scenario)) as then:
            then.apply(event for event in events if event.time <= moment)
            assert reader.state(moment).down == then.network.elements_down()


def test_the_migrations_build_the_tables_that_the_code_expects(db):
    with Recorder(LINE, db) as recorder, recorder.snapshot() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": tables.VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []
        assert context.get_current_revision() == tables.REVISION


def test_a_past_state_lies_between_the_reports_on_either_side(db):
    record(db, [at(0, "position", train="A", km=10), at(200, "position", train="A", km=14), *FAULT])
    with History(db) as history:
        assert [(t.km, t.connected, t.cause) for t in history.state(T0 + 105).trains] == [
            (12.1, False, ["upf"])
        ]
        assert history.state(T0 - 1).trains == []


def test_periods_windows_and_budgets(db):
    record(db, TRIP + FAULT)
    whole, late = kpis(db), kpis(db, None, None, 195)
    assert (late.start, late.connection.outages, late.connection.downtime_s) == ("2026-03-02T08:01:45Z", 1, 5)
    service = whole.services["train-control"]
    assert (service.downtime_s, service.resilience_loss_s, service.meets) == (9.5, 9.5, False)
    assert service.budget_left_s == pytest.approx(300e-5 - 9.5)
    quiet = kpis(db, T0 - 50, T0 + 90).services["train-control"]
    assert (quiet.running_s, quiet.mttf_h) == (90, None)
    # The budget of 90 s of running is under 1 s, so a clean record decides nothing yet.
    assert quiet.requirements == {"availability": None, "mttf": None, "latency": None}
    assert kpis(db, T0 + 400, T0 + 500).network.availability is None


def test_an_unusable_message_is_kept_and_counted_once(db):
    bad = [
        Message(b"\xff\x00 nonsense", "a\0b"),
        message(at(0, "down", element="mast-9")),
        message(at(301, "down", element="ru-1"), received=T0),
        message(at(0, "position", train="a\0b", km=1)),
        message(at(0, "position", train="x" * 5000, km=1)),
        message(at(0, "position", train="A", lat=60.0, lon=25.0)),
    ]
    with Recorder(LINE, db) as recorder:
        recorder.record([*bad, message(at(300, "down", element="ru-2"), received=T0), *bad])
        recorder.record(bad)
        counts = recorder.counts()
        assert (counts.events, counts.rejected + counts.unmapped, counts.latest) == (1, 6, T0 + 300)
        assert [problem.message.payload for problem in recorder.problems()] == [m.payload for m in bad]
        assert recorder.received("ru-2", T0 + 300) == T0


@pytest.mark.usefixtures("often")
def test_a_mended_mapping_corrects_the_past(db):
    record(db, [*TRIP, *(event._replace(element="gw") for event in FAULT)])
    assert (kpis(db).unmapped, kpis(db).connection.outages) == (2, 0)
    with Recorder(load(LINE, {"telemetry.names": {"gw": "upf"}}), db) as recorder:
        assert recorder.reread().events == 2
        assert recorder.reread().messages == 0
    result = kpis(db)
    assert (result.unmapped, result.events, result.connection.downtime_s) == (0, 13, 10)


def test_old_history_keeps_its_scenario_even_for_late_events(db):
    changed = load(LINE, {"functions.upf.needs.app": "1 of 2", "services.video": {"availability": "99 %"}})
    record(db, TRIP[:6])
    faults = [(100, "down"), (110, "up"), (200, "down"), (210, "up")]
    record(db, TRIP[6:], changed)
    record(db, [at(time, type, element="upf/app-1") for time, type in faults], changed)
    result = kpis(db)
    assert (result.versions, result.connection.downtime_s, result.connection.running_s) == ([1, 2], 10, 300)
    assert result.services["video"].running_s == pytest.approx(150)
    assert "video" not in kpis(db, T0, T0 + 150).services
    with History(db) as history:
        assert history.state(T0 + 105).down == ["upf", "upf/app-1"]
        assert history.state(T0 + 205).down == ["upf/app-1"]
        assert [version.scenario.fingerprint for version in history.versions()] == [
            LINE.fingerprint,
            changed.fingerprint,
        ]


def test_an_outage_across_a_change_of_version_counts_once(tmp_path):
    db, first = tmp_path / "twin.db", load(LINE, {"telemetry.trains": "timetable"})
    record(db, TRIP[:1], first)
    record(db, [FAULT[0], at(105, "heartbeat", element="amf")], first)
    for events in ([FAULT[1]], TRIP[-1:]):
        record(db, events, load(first, {"telemetry.stale_after": "1 h"}))
    assert [scope.outages for scope in (kpis(db).connection, *kpis(db).services.values())] == [1, 1, 1]


def test_an_old_event_that_changes_nothing_costs_no_second_run(db):
    record(db, TRIP + FAULT)
    with Recorder(LINE, db) as recorder:
        agents = recorder.observed
        recorder.record(map(message, [at(-9000, "up", element="amf"), at(105, "down", element="upf")]))
        assert recorder.observed is agents
        assert recorder.kpis().events == 15
        recorder.record([message(at(105, "up", element="upf", seq=1)), message(at(107, "up", element="upf"))])
        assert recorder.kpis().connection.downtime_s == 7


@pytest.mark.usefixtures("impatient")
def test_twins_share_a_database_but_not_a_writer(db):
    with Recorder(LINE, db, "north") as north, Recorder(LINE, db, "south") as south:
        north.record(map(message, TRIP + FAULT))
        south.record(map(message, TRIP))
        with pytest.raises(InputError, match="has a writer already"):
            Recorder(load(LINE, {"sites.count": 3}), db, "north")
        assert north.identity != south.identity
        assert len(north.versions()) == 1
    assert [kpis(db, twin=name).connection.outages for name in ("north", "south")] == [1, 0]
    with pytest.raises(InputError, match='Did you mean "north"'):
        History(db, "nort")


def test_a_reader_keeps_its_snapshot_while_the_writer_writes(db):
    with Recorder(LINE, db) as recorder, History(db) as reader:
        recorder.record(map(message, TRIP))
        with reader.snapshot():
            assert reader.kpis().connection.outages == 0
            recorder.record(map(message, FAULT))
            assert reader.kpis().connection.outages == 0
        assert reader.kpis().connection.outages == 1
        reader.save_what_if("spare", {"set": 1})
        reader.save_what_if("spare", {"set": 2})
        assert (reader.what_if("spare"), reader.delete_what_if("spare"), reader.what_ifs()) == (
            {"set": 2},
            True,
            [],
        )


def test_a_killed_writer_frees_its_lock_and_loses_nothing(db):
    script = (
        "import sys, railtwin, railtwin.history.recorder as h\n"
        "recorder = h.Recorder(railtwin.load('reference-line'), sys.argv[1])\n"
        "recorder.record([h.Message(sys.argv[2].encode())]); print(flush=True); input()"
    )
    payload = json.dumps([event.to_json() for event in TRIP + FAULT])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, db, payload], **pipes) as writer:
        assert writer.stdout.readline()
        writer.kill()
    with Recorder(LINE, db) as recorder:
        assert recorder.kpis().connection.downtime_s == 10


def test_a_commit_whose_answer_is_lost_counts_once(db):
    with Recorder(LINE, db) as recorder:
        recorder.record(map(message, TRIP))
        engine = recorder.database.engine

        def commit_and_fail(connection):
            connection.connection.commit()
            raise engine.dialect.loaded_dbapi.OperationalError("the answer was lost")

        event.listen(recorder._lease.connection, "commit", commit_and_fail)
        batch = [message(FAULT[0]), Message(b"{")]
        with pytest.raises(StorageError):
            recorder.record(batch)
        assert (recorder.record(batch).duplicates, recorder.state().down) == (1, ["upf"])
        result = recorder.kpis()
    assert (result.events, result.rejected, result.connection.downtime_s) == (12, 1, 200)


def test_a_full_file_takes_the_same_batch_later(tmp_path):
    batch = [message(event) for event in TRIP + FAULT] + [Message(b"x" * 200_000)]
    with Recorder(LINE, tmp_path / "twin.db") as recorder:
        with recorder._lease.connection.begin():
            recorder._lease.connection.execute(text("PRAGMA max_page_count = 1"))
        with pytest.raises(StorageError, match="full"):
            recorder.record(batch)
        assert recorder.state().time is None
        assert len(recorder.record(batch).events) == 13
        assert (recorder.kpis().connection.downtime_s, recorder.counts().rejected) == (10, 1)


@pytest.mark.usefixtures("impatient")
def test_a_writer_whose_connection_is_cut_takes_its_lock_again(postgres):
    with Recorder(LINE, postgres) as recorder:
        recorder.record(map(message, TRIP))
        with psycopg.connect(SERVER) as connection:
            own = recorder._lease.connection.connection.dbapi_connection.info.backend_pid
            connection.execute("SELECT pg_terminate_backend(%s, 5000)", [own])
        with pytest.raises(StorageError):
            recorder.record(map(message, FAULT))
        with Recorder(LINE, postgres), pytest.raises(StorageError, match="another writer"):
            recorder.record(map(message, FAULT))
        assert len(recorder.record(map(message, FAULT)).events) == 2
        assert recorder.kpis().connection.downtime_s == 10
