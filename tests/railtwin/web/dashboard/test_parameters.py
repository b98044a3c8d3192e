import pytest

from railtwin import InputError, analyze, load
from railtwin.web.dashboard.parameters import Parameters
from railtwin.web.dashboard.studies import SweepRequest

ODD = {
    'parts."a.b c"': {"life": {"weibull": {"shape": 2, "scale": "3 y"}}, "repair": {"every": "14 d"}},
    "parts.fixed": {"availability": "99.9999 %"},
    "functions.ru.needs": {"a.b c": "2 of 3", "fixed": 1},
}
LISTED = {"sites": [{"at": f"{km} km", "radius": "12 km"} for km in range(0, 101, 20)]}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("reference-line", ODD),
        ("reference-line", LISTED),
        ("cloud-line", {}),
        ("branch-line", {}),
        ("ring", {}),
        ("shared-risks", {}),
        ("real-line", {}),
    ],
)
def test_a_parameter_sets_just_the_value_that_it_shows(name, settings):
    scenario = load(name, settings)
    parameters = Parameters(scenario)
    for id, parameter in parameters.all.items():
        value = parameter.value + 1 if parameter.whole else (parameter.value + parameter.high) / 2
        moved = Parameters(load(scenario, parameters.settings({id: value}))).all
        if id == "sites":
            assert moved["sites.spacing"].value == pytest.approx(value)
        elif moved[id].unit == parameter.unit:
            assert moved.pop(id).value == pytest.approx(value, rel=1e-5)
            assert all(other.value == parameters.all[key].value for key, other in moved.items())


def test_the_newer_keys_are_offered_but_not_other_sites_for_a_mesh():
    offered = Parameters(load("real-line")).all.keys()
    assert offered >= {"sites.height", "sites.eirp", "functions.power.backup", "crews.field.count"}
    assert offered >= {"functions.core.failover.succeeds", "hazards.storm.every", "handover.fails"}
    assert "sites.count" not in Parameters(load("shared-risks")).all


def test_a_stretched_duration_keeps_its_shape():
    scenario = load("cloud-line")
    changes = {"parts.radio.repair": 8, "parts.container.life": 26}
    by_hand = {"parts.radio.repair.lognormal.mean": "8 h", "parts.container.mttf": "26 d"}
    designs = [load(scenario, settings) for settings in (Parameters(scenario).settings(changes), by_hand)]
    assert designs[0].spec.parts["radio"] == designs[1].spec.parts["radio"]
    assert analyze(designs[0]).connection == analyze(designs[1]).connection


def test_a_sweep_keeps_its_ends_and_its_bounds():
    parameters = Parameters(load("reference-line"))

    def values(parameter, first, last, steps):
        return SweepRequest(kind="sweep", parameter=parameter, first=first, last=last, steps=steps).values(
            parameters
        )

    assert values("sites.count", 12, 15, 50) == [12, 13, 14, 15]
    assert values("sites.radius", 16, 4, 3) == ["16 km", "8 km", "4 km"]
    with pytest.raises(InputError, match=r"from 1\.25 to 20 km"):
        values("sites.radius", 4, 500, 3)
