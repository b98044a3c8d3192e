"""The figures in docs/examples.md are those that its commands give."""

import re
import shlex
from pathlib import Path

import pytest

from railtwin.reports.formatting import show_availability, show_hours
from tests.support.fixtures import ROOT

PAGE = (ROOT / "docs/examples.md").read_text()


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", PAGE, re.S):
        Path(name).write_text(text)
    lines = re.findall(r"^railtwin (.*)", PAGE.replace("\\\n", ""), re.M)
    return [shlex.split(line.partition("--report")[0]) for line in lines]


def row(design):
    service = design["services"]["train-control"]
    switched = service["with_switching"]
    verdicts = {(True, True): "Meets both", (True, False): "Misses the MTTF", (False, False): "Misses both"}
    return (
        f"| {design['cost']:,.0f} | {design['energy_a_year_kwh']:,.0f} kWh "
        f"| {show_availability(switched['unavailability'])} | {show_hours(switched['mttf_h'])} "
        f"| {verdicts.get((service['requirements']['availability'], service['requirements']['mttf']))} |"
    )


def test_what_train_control_needs(commands, cli):
    said = re.search(r"```console\n(No design.*?)```", PAGE, re.S)[1]
    assert cli(*commands[0]).out.startswith(said)

    whole = cli(*commands[1], "--json").json
    assert (whole["proven"], whole["designs"], whole["best"]["cost"]) == (True, 24, 1081)
    shown = re.findall(r"\| [\d,]+ \| [\d,]+ kWh .*", PAGE)
    assert len(shown) == 4
    assert set(shown) <= {row(design) for design in whole["front"]}


def test_the_steps_of_the_relay_chain(commands, cli):
    rows = {}
    for design in cli(*commands[2], "--json").json["results"]:
        risk = design["services"]["streaming"]["dead_stretch_probability"]
        rows.setdefault(design["set"]["backhaul.gateways.every"], []).append(risk)
    assert list(rows) == [3, 4, 5]
    for every, risks in rows.items():
        assert f"| {every} | {' | '.join(f'{risk:.1e}' for risk in risks)} |" in PAGE.replace("*", "")
        # Just short of its step, the risk is that of any two neighbouring gateways failing.
        assert risks[2 * (every - 3)] == pytest.approx(200 / every * 1e-3**2, rel=0.03)
        assert risks[2 * (every - 3) + 1] < risks[2 * (every - 3)] / 60
