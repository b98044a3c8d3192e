import re

import pytest

from railtwin import InputError, load, optimize
from railtwin.studies.analysis import headline
from railtwin.studies.confirmation import Confirmation
from tests.support.fixtures import ROOT
from twin.design.purchases import KINDS, facility, settings_of
from twin.parsing.units import YEAR
from twin.scenario.overrides import join_path, parse_path

EXAMPLE = (ROOT / "docs/dependent.md").read_text().partition("## What to buy")[2]
SHORT = {"sites.count": 2, "track.length": "8 km", "backhaul.links": [["west", 1], [1, 2], [2, "east"]]}


@pytest.fixture(autouse=True)
def no_simulation(monkeypatch):
    monkeypatch.setattr("railtwin.api.optimize.confirm", lambda *_: Confirmation(None, "not run"))


def test_each_purchase_has_its_cost():
    design = load("shared-risks", SHORT)
    offers = {name: [one for own in kind.offers(design) for one in own] for name, kind in KINDS.items()}
    costs = {
        name: [load(design, settings_of(design, [one])).cost - design.cost for one in own]
        for name, own in offers.items()
    }
    assert costs == {"batteries": [8, 24], "crews": [150, 300], "links": [20] * 3, "facilities": [316]}
    doubled = load(design, settings_of(design, offers["links"]))
    assert doubled.cost == design.cost + 60 and doubled.transport.number_of_edges() == 6


def test_a_centre_comes_with_what_each_centre_houses():
    host = {"role": "facility", "count": 2, "needs": {"server": 1}, "uses": {"centre": 1}}
    design = load("shared-risks", {"functions.host": host, "functions.core.uses": {"host": "1 of 2"}})
    (third,) = facility(design, "centre")
    functions = load(design, third.settings).topology.functions
    assert third.change == "One more centre, with its host"
    assert functions["host-3"].uses[0].members == ("centre-3",) and functions["core"].uses[0].spares == 2


def test_a_partial_search_finds_purchases_that_help_only_together():
    duct = {"every": "1 y", "lasts": "8 h", "strikes": ["link-west-east", "link-east-1"]}
    chain = {"backhaul.links": [["west", "east"], ["east", 1], [1, 2]], "backhaul.gateways": ["west"]}
    changes = SHORT | chain | {"hazards": {"duct": duct}, "crews": None}
    design = load("shared-risks", changes | {"services.train-control.availability": "99.96 %"})
    full, partial = (optimize(design, buy="links,facilities", budget=budget) for budget in (16, 12))
    assert (full.search, full.designs, partial.search) == ("full", 16, "partial")
    assert [change[:17] for change in full.best.changes] == ["buy a second link"] * 2
    assert partial.best.set == full.best.set and "2 spare links" in str(full)


def test_a_hazard_and_what_it_strikes_are_named_as_limits():
    result = optimize(
        load("shared-risks", SHORT | {"services.train-control.availability": "99.9999 %"}), buy="crews"
    )
    assert [cause.element for cause in result.limits[0].causes][:2] == ["power/mains", "storm"]


@pytest.mark.parametrize(
    ("changes", "options", "problem"),
    [
        ({}, {"buy": "crew"}, 'Did you mean "crews"'),
        ({"crews.field.cost": 0}, {"buy": "crews"}, 'no crews with a price. Give a crew a "cost"'),
        ({}, {"buy": "all", "vary": {"functions.power.backup": ["1 h"]}}, "Keep one of them"),
    ],
)
def test_what_cannot_be_bought_is_refused(changes, options, problem):
    with pytest.raises(InputError, match=problem):
        optimize(load("shared-risks", changes), **options)


def test_a_quoted_path_gives_its_keys_back():
    keys = ("parts", "a.b", 'say "x"', "it's", " c", "d=e", "f g")
    assert parse_path(join_path(*keys)) == keys


def test_the_worked_example(tmp_path):
    name, text = re.search(r"```yaml\n# (\S+)\n(.*?)```", EXAMPLE, re.S).groups()
    (tmp_path / name).write_text(text)

    def figures(settings):
        design = load(tmp_path / name, settings)
        return design.cost, headline(design).connection.with_switching.unavailability * YEAR / 60

    cost, down = figures([])
    assert f"{down:.0f} min" in EXAMPLE
    rows = re.findall(r"^\| [^|]+ \| (`.*`) \| (.*) \|$", EXAMPLE.partition("| `--set` |")[2], re.M)
    assert len(rows) == 3
    for settings, said in rows:
        dearer, left = figures(re.findall("`(.*?)`", settings))
        assert (
            said == f"{dearer - cost:.0f} | {down - left:.0f} min | {(down - left) / (dearer - cost):.2f} min"
        )
