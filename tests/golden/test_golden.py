"""Every example and command gives the figures on record, seeded ones included.

A result may gain keys. When a figure is corrected on purpose, record it again with
`RECORD_GOLDEN=1 pytest tests/golden`, and give the reason in the commit.
"""

import json
import os
import shlex
from pathlib import Path

import pytest

from railtwin.examples import describe_examples

FOLDER = Path(__file__).with_name("results")
PROSE = {
    "assumptions",
    "warnings",
    "text",
    "summary",
    "reason",
    "problem",
    "file",
    "source",
    "saved",
    "version",
}
KEPT = 6  # items of a list; the rest count only through their sum

EXAMPLES = list(describe_examples())
SIMULATED = (
    "branch-line cloud-line four-rans radio-only rail-services reference-line ring self-healing seven-zones"
)
STRESSED = [
    name for name in EXAMPLES if name.startswith(("bunching", "isolation", "priority", "surge", "variation"))
]
FAULTS = "--set 'faults=[{element: du-5/server-1, at: 6 h, for: 1 h}, {element: ru-2, at: 7 h, for: 5 h}]'"
BACKHAULS = {
    "chain": "{relay: du, link: server}",
    "ring": "{relay: du, link: server, gateways: ends}",
    "two-paths": "{relay: du, link: server, gateways: {every: 5}, paths: 2}",
}

CASES = {
    **{f"check-{name}": [f"check {name}"] for name in EXAMPLES},
    **{f"analyze-{name}": [f"analyze {name}"] for name in EXAMPLES},
    **{f"simulate-{name}": [f"simulate {name} --for 60d --runs 2 --seed 1"] for name in SIMULATED.split()},
    **{f"stress-{name}": [f"stress {name} --for 20s --runs 2 --seed 1 --no-slots"] for name in STRESSED},
    **{
        f"backhaul-{name}": [
            f"{command} reference-line --set 'backhaul={backhaul}' {flags}"
            for command, flags in [
                ("analyze", ""),
                ("simulate", "--for 1y --runs 2 --set 'parts.server.life={exponential: 20 d}'"),
                ("simulate", "--rare --runs 1"),
            ]
        ]
        for name, backhaul in BACKHAULS.items()
    },
    **{
        f"incident-{name}": [f"incidents {name}", f"replay {name} --suggest --runs 3"]
        for name in ("server-down", "node-lost", "traffic-surge")
    },
    "over-time": ["analyze ring --at 14d", "analyze dual-path --at 5h"],
    "rare": ["simulate radio-only --rare --runs 2", "simulate ring --rare --runs 2"],
    "history": [
        f"simulate branch-line --faults-only --for 8h --start 2026-03-02T00:00Z --events a.jsonl {FAULTS}",
        "ingest branch-line a.jsonl --db twin.db",
        "kpis --db twin.db",
        "state --db twin.db --at 2026-03-02T06:20:00Z",
        "rejected --db twin.db",
        "incidents --db twin.db",
        "replay --db twin.db --set 'sites.radius=7 km' --save wider",
        "replay --db twin.db --repair 'du-5/server-1={exponential: 20 min}' --delay '10 min' --runs 3",
        "what-ifs --db twin.db wider",
        "calibrate --db twin.db",
    ],
    "explore": [
        "explore reference-line --vary sites.count=12,16",
        "explore reference-line --vary 'parts.app.repair=5 s,3 s' --engine simulate --for 30d --runs 2",
    ],
    "optimize": ["optimize reference-line --double du/server,upf/app --vary sites.count=12,21 --budget 50"],
    "sensitivity": ["sensitivity ring --vary 'sites.radius=4 km..6 km' --samples 16"],
    "train": ["train one-function --steps 200 --runs 2 --output policy.json"],
}


def digest(value):
    """A result without its prose, and with each long list cut short."""
    if isinstance(value, dict):
        return {key: digest(item) for key, item in value.items() if key not in PROSE}
    if isinstance(value, list) and len(value) > KEPT:
        sums = {}
        for item in value:
            for key, number in item.items() if isinstance(item, dict) else [("", item)]:
                if isinstance(number, float):
                    sums[key] = sums.get(key, 0.0) + number
        return {"items": len(value), "first": digest(value[:KEPT]), "sums": sums}
    return [digest(item) for item in value] if isinstance(value, list) else value


def differences(found, recorded, path):
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key, value in recorded.items():
            yield from differences(found.get(key, "missing"), value, f"{path}.{key}")
    elif isinstance(recorded, list) and isinstance(found, list) and len(found) == len(recorded):
        for index, pair in enumerate(zip(found, recorded, strict=True)):
            yield from differences(*pair, f"{path}.{index}")
    elif found != (
        pytest.approx(recorded, rel=1e-7, abs=1e-300) if isinstance(recorded, float) else recorded
    ):
        yield f"{path} was {recorded!r}, and is {found!r}"[:300]


@pytest.mark.parametrize("name", CASES)
def test_a_command_gives_the_figures_on_record(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = [digest(cli(*shlex.split(command), "--json").json) for command in CASES[name]]
    file = FOLDER / f"{name}.json"
    if os.environ.get("RECORD_GOLDEN"):
        file.write_text("[\n" + ",\n".join(map(json.dumps, found)) + "\n]\n")
    assert list(differences(found, json.loads(file.read_text()), name)) == []
