"""The shared folder, and the command line."""

import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from railtwin.cli import main

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skips the test, or fails it in CI, where nothing may be skipped."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        unavailable("the reference data in ../shared is absent")
    return folder


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Studies keep their journals in the user's cache."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs the `railtwin` command in this process, which saves its start-up time."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["railtwin", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return Done(stop.value.code or 0, *capsys.readouterr())

    return run
