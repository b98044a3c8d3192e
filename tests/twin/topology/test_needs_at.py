import pytest

import railtwin
from railtwin import InputError, load


def fitted(scenario, function, part):
    need = next(need for need in scenario.topology.functions[function].needs if need.name == part)
    return need.k, len(need.members)


def test_only_the_named_instance_changes():
    line = load("reference-line")
    changed = load(line, ["functions.du.needs_at.5.server=1 of 2", "functions.cu-up.needs_at.2.app=2 of 3"])
    assert [fitted(changed, f"du-{site}", "server") for site in (4, 5, 6)] == [(1, 1), (1, 2), (1, 1)]
    assert fitted(changed, "du-5", "app") == (1, 1)
    assert fitted(changed, "cu-up-2", "app") == (2, 3)
    assert changed.cost == line.cost + 8 + 2


def test_both_paths_of_a_relay_change():
    paths = {"backhaul": {"relay": "du", "paths": 2}, "functions.du.needs_at.5.server": "1 of 2"}
    line = load("reference-line", paths)
    assert fitted(line, "du-5", "server") == fitted(line, "du-b-5", "server") == (1, 2)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("functions.du.needs_at.99.server=2", 'du.needs_at.99: there is no "du-99"'),
        ("functions.upf.needs_at.1.server=2", 'change "needs"'),
        ("functions.du.needs_at.5.sever=2", 'du.needs_at.5.sever: .* Did you mean "server"'),
    ],
)
def test_what_does_not_exist_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        load("reference-line", [setting])


def test_names_keep_their_capitals_and_ids_their_last_zeros(tmp_path):
    (file := tmp_path / "line.yaml").write_text("""
parts: {Server: {mttf: 1 y, mttr: 4 h}}
functions: {du: {role: du, needs: {Server: 1}, needs_at: {Harbour: {Server: 1 of 2}}}}
track: {length: 10 km}
sites: {radius: 9 km, list: [{id: Harbour, at: 1 km}, {id: 12.1, at: 4 km}, {id: 12.10, at: 8 km}]}
backhaul: {links: [[Harbour, 12.10], {ends: [12.10, 12.1]}], gateways: [12.10]}
""")
    scenario = railtwin.load(file)
    assert scenario.topology.functions["du-Harbour"].needs[0].spares == 1
    assert scenario.transport.nodes["12.10"]["gateway"] and scenario.transport.degree["12.10"] == 2
