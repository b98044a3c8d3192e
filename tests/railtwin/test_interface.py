"""The command line and the package as a whole."""

import inspect
import json
import os
import re
import shlex
import subprocess
import sys

import pytest
from typer.main import get_command

import railtwin
from railtwin.cli import app
from twin.errors import missing_extra

COMMANDS = get_command(app).commands
EXTRAS = ("dask", "distributed", "gymnasium", "SALib")


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example_that_the_command_takes(name, cli):
    assert f"railtwin {name}" in cli(name, "--help").out.partition("Example")[2]
    example = re.search(rf"railtwin {name}([^\n>]*)", COMMANDS[name].epilog)[1]
    COMMANDS[name].make_context(name, shlex.split(example))


def test_help_imports_nothing_heavy():
    loaded = python("import sys, railtwin.cli; print(*sys.modules)").stdout.split()
    assert "typer" in loaded
    assert not {"numpy", "pydantic", "mesa", "sqlalchemy", "networkx", "fastapi"} & set(loaded)


def test_python_has_a_function_for_each_command():
    assert {name.replace("-", "_") for name in COMMANDS} - set(railtwin.__all__) == {"schema"}
    assert sorted(railtwin._HOMES) == railtwin.__all__
    for name in railtwin.__all__:
        public = getattr(railtwin, name)
        assert inspect.isfunction(public) or inspect.isclass(public)
        assert inspect.getdoc(public)


@pytest.mark.parametrize("name", [name for name in railtwin.__all__ if name.islower()])
def test_a_public_function_describes_each_parameter(name):
    function = getattr(railtwin, name)
    described = re.findall(r"^    (\w+): \S", inspect.getdoc(function).partition("Args:")[2], re.MULTILINE)
    assert sorted(described) == sorted(inspect.signature(function).parameters)


def test_every_public_name_is_there_without_the_extras():
    done = python(f"import sys; sys.modules.update(dict.fromkeys({EXTRAS})); from railtwin import *")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_report_that_cannot_be_written_is_refused_before_the_study(cli, tmp_path):
    done = cli("simulate", "reference-line", "--runs", 100_000, "--report", tmp_path / "none/report.html")
    assert (done.status, done.out) == (2, "")
    assert "there is no folder" in done.err


def test_a_doubtful_scenario_is_warned_of_beside_the_json(cli):
    done = cli("simulate", "reference-line", "--set", "sites.count=8", "--faults-only", "--json")
    assert done.json["connection"]["unavailability"] > 0.2
    assert done.err.startswith("Warning: No site covers 30 km of route, in 7 gaps.")


def test_names_in_any_script_are_printed_in_any_locale():
    command = [
        sys.executable,
        "-m",
        "railtwin",
        "check",
        "radio-only",
        "--set",
        'name="\\u6771\\u4eac"',
        "--json",
    ]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True
    )
    assert json.loads(done.stdout)["name"] == "東京"


@pytest.mark.parametrize(("extra", "package"), [("dask", "dask[distributed]"), ("learn", "gymnasium")])
def test_a_missing_extra_names_its_install_command(extra, package):
    assert re.search(rf'pip install "{re.escape(package)}>=[\d.]+"$', str(missing_extra("This", extra)))
