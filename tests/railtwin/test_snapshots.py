"""A scenario written out with what it had read from other files."""

import shutil

import pytest

from railtwin.scenarios import load
from railtwin.snapshots import write_snapshot
from tests.support.fixtures import ROOT
from twin.errors import InputError


def test_it_loads_without_the_feed_but_only_for_its_own_day(tmp_path):
    source = shutil.copytree(ROOT / "configs", tmp_path / "source")
    original, file = load(source / "branch-line.yaml"), tmp_path / "copy.yaml"
    write_snapshot(original, file, "# A copy\n")
    shutil.rmtree(source)
    assert load(file).to_data()["survey"] == original.to_data()["survey"]
    with pytest.raises(InputError, match="name the GTFS feed"):
        load(file, {"track.date": "2026-03-07"})
    (tmp_path / "copy.survey.json").write_text("[]")
    with pytest.raises(InputError, match="is not a survey"):
        load(file)
