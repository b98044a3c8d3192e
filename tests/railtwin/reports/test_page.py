import csv
import shlex

import pytest

from railtwin import InputError, explore, load
from railtwin.display.presented import Presented
from railtwin.reports.blocks import Chart, Note, Series, Table
from railtwin.reports.charts import figure
from railtwin.reports.inputs import describe_inputs
from railtwin.reports.page import report_html
from railtwin.reports.sheet import csv_text
from railtwin.reports.tables import show_verdict, verdict_notes
from twin.results import Verdict

MARKUP = '</script><a href="x">A&B</a> <b>é</b>'


class Sample(Presented):
    table: tuple[dict, ...] = ()

    def blocks(self):
        band = Series(MARKUP, [0, 1, 2], [1e-6, 1e-4, float("nan")], [0, 5e-5, None], [2e-6, 2e-4, None])
        return [
            Note(MARKUP, "bad"),
            Table(MARKUP, [MARKUP], [[MARKUP]]),
            Table("Long", ["n"], [[str(n)] for n in range(40)]),
            Chart(MARKUP, "lines", MARKUP, "y", [band, Series("other", [0, 2], [1e-5, 1e-5])], log_y=True),
            Chart("Causes", "bars", "", "min", [Series("down", [MARKUP, "007"], [2, 1], [1, 0], [3, 2])]),
            Chart("Nothing", "points", "x", "y", [Series("none", [], [])]),
            Note("An assumption.", "aside"),
        ]

    def rows(self):
        return list(self.table)


@pytest.fixture
def result():
    sample = Sample()
    line = load("reference-line", {"name": MARKUP, "sites.count": 15})
    sample.record_inputs(line, "simulate", seed=0, for_="1 y", rare=True, faults_only=False)
    return sample


def test_a_report_draws_offline_and_keeps_text_as_text(result, page, tmp_path):
    result.to_html(tmp_path / "report.html")
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector(".barlayer .point")
    assert page.locator("h2").all_inner_texts() == ["Verdict", "Charts", "Details"]
    assert page.locator(".js-plotly-plot").count() == 2
    for place in (
        "h1",
        "#verdict .bad",
        "#verdict td",
        ".xtitle",
        ".legendtext",
        "figure:nth-of-type(2) .ytick text",
    ):
        assert page.locator(place).first.text_content() == MARKUP
    assert "train-control 99.999 % 30 d 100 ms 0.5 s" in " ".join(page.inner_text("#verdict").split())
    assert page.locator("a:not(.download), b").count() == 0

    assert not page.is_visible("#scenario")
    page.click("summary")
    command = "railtwin simulate scenario.yaml --seed 0 --for '1 y' --rare"
    assert shlex.split(page.inner_text("#command")) == shlex.split(command)
    with page.expect_download() as saved:
        page.click(".download")
    assert load(saved.value.path()).fingerprint in page.inner_text("#inputs table")
    assert not complaints


def test_an_id_is_not_broken_at_its_hyphens(page):
    class Ids(Presented):
        def blocks(self):
            return [Table("", ["Cause", "Why"], [["of cu-up-2/server-1 and <i>-</i>", "word " * 300]])]

    page.set_viewport_size({"width": 200, "height": 600})
    page.set_content(Ids()._repr_html_())
    assert page.get_by_text("cu-up-2/server-1").evaluate("span => span.getClientRects().length") == 1
    assert page.inner_text("td") == "of cu-up-2/server-1 and <i>-</i>"


def test_a_wide_table_stays_on_the_page_and_bars_named_by_numbers_keep_their_names(page, tmp_path):
    vary = ["functions.du.needs.server=1,1 of 2", "functions.upf.needs.app=1,1 of 2"]
    explore("reference-line", vary).to_html(tmp_path / "wide.html")
    page.goto((tmp_path / "wide.html").as_uri())
    assert page.locator(".table").evaluate_all("all => all.every(box => box.scrollWidth <= box.clientWidth)")
    assert page.locator("th", has_text="emergency-voice").count() == 3

    drawn = figure(Chart("", "bars", "", "", [Series("", ["1", "1 of 2", "0"], [3, 2, 1])]))
    page.evaluate("drawn => Plotly.newPlot(document.querySelector('.chart'), drawn)", drawn)
    ticks = page.locator(".chart").first.locator(".ytick text").all()
    from_the_top = sorted(ticks, key=lambda tick: tick.bounding_box()["y"])
    assert [tick.text_content() for tick in from_the_top] == ["1", "1 of 2", "0"]


def test_a_notebook_shows_tables_and_charts(result, page):
    page.set_content(result._repr_html_())
    assert page.inner_text(".bad") == MARKUP
    charts = page.frame_locator("iframe")
    assert charts.locator(".xtitle").first.text_content() == MARKUP
    assert MARKUP in str(result)


def test_a_report_keeps_no_password(result):
    result.record_inputs(
        None, "replay", db="postgresql://ann:s3cr@t@db/twin?sslpassword=s3cr", set={"a.b": [1]}
    )
    page = report_html(result)
    assert "s3cr" not in page
    assert "ann:***@db/twin" in page
    assert "a.b=[1]" in page


def test_an_argument_takes_the_place_of_the_scenario(result):
    result.record_inputs(result._scenario, "replay", argument="night.json", seed=0)
    assert describe_inputs(result)["command"] == ["railtwin", "replay", "night.json", "--seed", "0"]


def test_whiskers_reach_the_ends_of_the_interval():
    chart = Chart("", "points", "", "", [Series("", [1, 2], [5, 7], [4, None], [8, 9])])
    whiskers = figure(chart)["data"][0]["error_y"]
    assert (whiskers["arrayminus"], whiskers["array"]) == ([1, None], [3, 2])


def test_a_spreadsheet_gets_numbers_and_no_formulas():
    texts = ["=1+1", "+1", "-1", "@x", " =1", "\tx"]
    rows = [{"=name": text, "n": -1e-300 / 3, "ok": True} for text in texts] + [
        {"late": "é", "n": float("inf")}
    ]
    text = csv_text(Sample(table=rows))
    head, *body = csv.reader(text.removeprefix("\ufeff").splitlines())
    assert text[0] == "\ufeff"
    assert head == ["'=name", "n", "ok", "late"]
    assert body == [*(["'" + text, repr(-1e-300 / 3), "true", ""] for text in texts), ["", "", "", "é"]]


def test_a_bad_target_is_refused_and_the_scenario_is_never_overwritten(result, tmp_path):
    source = tmp_path / "line.yaml"
    source.write_text("extends: reference-line\n")
    result.record_inputs(load(source), "analyze")
    for target, message in [
        (source, "is read from"),
        (tmp_path, "is a folder"),
        (tmp_path / "a/b", "no folder"),
    ]:
        with pytest.raises(InputError, match=message):
            result.to_csv(target)
    assert source.read_text() == "extends: reference-line\n"
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("meets", "judged", "cell", "tone"),
    [
        (True, {"availability": True}, "meets", "good"),
        (True, {"availability": True, "latency": None}, "meets where judged", "good"),
        (None, {"availability": None, "mttf": True}, "availability undecided", "warning"),
        (False, {"availability": None, "mttf": False}, "MISSES MTTF", "bad"),
        (None, {"latency": None}, "not judged", "warning"),
    ],
)
def test_a_verdict_never_hides_a_requirement_left_open(meets, judged, cell, tone):
    assert show_verdict(meets, judged) == cell
    assert verdict_notes({"data": Verdict(meets=meets, requirements=judged)})[0].tone == tone


def test_a_map_names_the_earlier_of_two_stations_that_are_close_on_the_page():
    track = Series("Track", [0, 100], [0, 100], kind="track")
    stations = Series(
        "Stations", [50, 51, 40, 90], [50, 50, 50, 50], labels=[*"AB", "C" * 20, "D"], kind="stations"
    )
    assert figure(Chart("", "map", "km", "km", [stations, track]))["data"][-1]["text"] == ["A", "", "", "D"]


def test_a_band_stops_at_a_gap():
    series = Series("", [0, 1, 2, 3], [2, None, 5, 5], [1, None, 4, 4], [3, None, 6, 6])
    band = figure(Chart("", "steps", "", "", [series]))["data"][0]
    corners = list(zip(band["x"], band["y"], strict=True))
    assert corners[:6] == [(0, 1), (1, 1), (1, 3), (0, 3), (None, None), (2, 4)]
