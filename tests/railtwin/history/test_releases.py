"""What a release stored, every later one must open. Add a fixture for each, and never write one again."""

import json
import math
import shutil
import sqlite3
from contextlib import closing

import pytest
from alembic import command, config
from sqlalchemy import MetaData, create_engine

import railtwin
from railtwin.api.what_ifs import what_ifs
from railtwin.history.reader import History
from railtwin.history.recorder import Recorder
from storage.checkpoints import withdraw
from storage.tables import VERSION_TABLE
from storage.urls import parse_url
from tests.support.fixtures import ROOT
from tests.support.histories import at, message
from twin.errors import InputError

FIXTURES = ROOT / "tests/fixtures"
RELEASES = sorted(FIXTURES.glob("history-*.db"))


def account(db):
    results = {
        "kpis": railtwin.kpis(db),
        "state": railtwin.state(db),
        "past state": railtwin.state(db, at="2026-03-02T08:03:35Z"),
        "rejected": railtwin.rejected(db),
        "timetabled kpis": railtwin.kpis(db, twin="branch"),
        "timetabled state": railtwin.state(db, twin="branch"),
        "what-ifs": what_ifs(db),
    }
    return {name: result.model_dump(mode="json") for name, result in results.items()}


def assert_holds(found, expected, path=""):
    """A later release may add keys."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{path}.{key}")
    elif isinstance(expected, list):
        for item, value in zip(found, expected, strict=True):
            assert_holds(item, value, path)
    else:
        assert found == pytest.approx(expected), path


def copy_to_server(file, db):
    """Builds the tables as that release had them, and copies every row."""
    source, target, tables = create_engine(f"sqlite:///{file}"), create_engine(parse_url(db)), MetaData()
    with source.connect() as old, target.begin() as new:
        tables.reflect(old)
        settings = config.Config(attributes={"connection": new})
        settings.set_main_option("script_location", str(ROOT / "storage/migrations"))
        command.upgrade(settings, old.scalar(tables.tables[VERSION_TABLE].select()))
        new_tables = MetaData()
        new_tables.reflect(new)
        for name in tables.tables.keys() - {VERSION_TABLE}:
            rows = old.execute(tables.tables[name].select()).mappings().all()
            assert rows, f"the fixture has nothing in {name}"
            new.execute(new_tables.tables[name].insert(), rows)
    source.dispose()
    target.dispose()


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_it_gives_its_figures_and_goes_on(db, release, tmp_path):
    file = shutil.copy(release, tmp_path / "twin.db")
    if db.startswith("postgres"):
        copy_to_server(file, db)
    expected = json.loads(release.with_suffix(".json").read_text())
    assert_holds(account(db), expected)
    with History(db) as history:
        scenario = history.scenario_at()
    with Recorder(scenario, db) as recorder:  # train B has been cut off since 990 s, and restoring takes 1 s
        more = [at(1000, "position", train="B", km=3), at(1010, "up", element="upf")]
        assert recorder.record(map(message, [*more, at(1030, "position", train="B", km=4)])).duplicates == 1
        result = recorder.kpis()
    before = expected["kpis"]["connection"]
    assert result.connection.outages == before["outages"]
    assert result.connection.downtime_s == pytest.approx(before["downtime_s"] + 11)
    with History(db) as history:
        with history.database.writing() as connection:
            withdraw(connection, history.id, -math.inf)
        again, lacking = history.kpis(), {"unheard_s"}  # the sums that release 0.1.0 stored lack it
    assert again.model_dump(exclude=lacking) == result.model_dump(exclude=lacking), "from the log alone"


def test_a_later_release_is_refused(tmp_path):
    file = shutil.copy(RELEASES[0], tmp_path)
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(InputError, match="written by a newer railtwin"):
        railtwin.state(file)
