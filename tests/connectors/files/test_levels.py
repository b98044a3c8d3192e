"""Tables of levels, and the heights, powers and cables of a mast list."""

import pytest
from pytest import approx

import railtwin
from connectors.files.sitelist import read_sites
from tests.support.radios import CABLED, LINE, scenario_of
from twin.errors import InputError

TABLE = "site,km,level (dBm)\n1,0,-50\n1,3,-75\n1,4,-92\n1,5,-80\n1,8,-100\n2,4.5,-101\n2,7,-81\n2,10,-50\n"
BARE = {"threshold": "-85 dBm", "shadowing": "0 dB"}


@pytest.fixture
def tabled(tmp_path):
    def load(text, **settings):
        (file := tmp_path / "levels.csv").write_text(text)
        keys = {
            "track": {"length": "10 km"},
            "sites": {"count": 2},
            "radio": BARE | {"levels": {"file": file}},
        }
        return railtwin.load(scenario_of(LINE), keys | settings)

    return load


def gaps(scenario):
    return [round(edge) for gap in scenario.railway.gaps for edge in gap[1:3]]


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", ";").replace(".", ",").replace("-", "−"),
        "Site ID,Route,Chainage (km),RSRP [dBm]\n"
        + "".join(f"Site {row[0]},main{row[1:]}\n" for row in TABLE.splitlines()[:0:-1]),
    ],
)
def test_levels_are_linear_between_rows_and_need_no_model(tabled, text):
    scenario = tabled(text)
    assert gaps(scenario) == [3588, 4583, 5750, 6500]
    assert railtwin.coverage(scenario).least_level_dbm == approx(-92)


def test_nothing_is_drawn_across_a_row_with_no_level_and_the_lower_of_two_holds(tabled):
    scenario = tabled("site,km,dBm\n1,0,-50\n1,4,-50\n1,5,\n1,6,-50\n1,10,-50\n1,10,-120\n2,1,n/a\n")
    assert gaps(scenario) == [4000, 6000, 8000, 10_000]
    assert "The lowest was taken" in scenario.warnings[0]


def test_rows_count_in_a_tunnel_only_on_a_cable(tabled):
    text, track = (
        "site,km,dBm\n1,0,-50\n1,10,-50\n",
        {"length": "10 km", "tunnels": {"from": "2 km", "to": "3 km"}},
    )
    cut = tabled(text, track=track, sites={"count": 1})
    assert gaps(cut) == [2000, 3000] and "not used in tunnels" in cut.warnings[0]
    assert not gaps(
        tabled(text, track=track, sites=[{"at": "0 km", "cable": {"from": "0 km", "to": "10 km"}}])
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2,7", "7,7", 'radio.levels.file: levels.csv:8: "7" is not a site. Use one of: 1, 2.'),
        ("level (dBm)", "level", 'levels.csv:2: "-50" has no unit. Add one to it, or to its heading'),
        ("-75", "75", 'levels.csv:3: "75" is more than a train can receive'),
        ("1,3,", "1,,", "levels.csv:3: this row has no position"),
        ("site", "remark", 'Name the columns "site", "km" and "level (dBm)"'),
        (TABLE, "site,km,dBm\n1,200,-50\n1,210,-60\n", "its rows are all off the track"),
        (TABLE, "site,km,dBm\n1,0,-50\n1,9,-60\n", "site 2 has no level"),
    ],
)
def test_a_bad_table_is_refused(tabled, old, new, message):
    with pytest.raises(InputError) as raised:
        tabled(TABLE.replace(old, new))
    assert message in str(raised.value)


def test_a_mast_list_gives_heights_powers_and_cables_only_where_they_are_needed(tmp_path):
    header = (
        "km,Antenna height (m),EIRP (dBm),cable from (km),cable to (km),cable loss (dB/100 m),coupling (dB)\n"
    )
    rows = [
        "31.5,,33,29.7,33.3,2,70\n" if "cable" in site else f"{site['at']},30,100 W,,,,\n"
        for site in CABLED["sites"]["list"]
    ]
    (file := tmp_path / "masts.csv").write_text(header + "".join(rows))
    listed = scenario_of(CABLED)
    discs = railtwin.load(listed, {"radio": None, "sites": {"file": file, "radius": "4 km"}})
    assert {row.height for row in discs.survey.sites} == {None} and not discs.railway.gaps
    read = railtwin.load(discs, {"radio": LINE["radio"], "sites.radius": None})
    assert read.railway.coverage.facts() == listed.railway.coverage.facts()
    assert not read.warnings


@pytest.mark.parametrize("other", ["Site height (m)", "Mast height (m)", "Height (m)"])
def test_the_antennas_own_height_comes_before_any_other(tmp_path, other):
    (path := tmp_path / "masts.csv").write_text(f"km,{other},Antenna height (m)\n1,350,25\n")
    assert read_sites(path, levels=True)[0].height == 25


def test_a_height_beside_a_mileage_does_not_give_it_a_unit(tmp_path):
    (path := tmp_path / "masts.csv").write_text("Mileage,Height (m)\n10,25\n")
    with pytest.raises(InputError, match='"10" has no unit'):
        read_sites(path, levels=True)
