"""Every kind of result, as a narrow terminal and a report show it."""

import re
from zoneinfo import ZoneInfo

import pytest

import railtwin
from railtwin.reports.blocks import Chart, Note, Series, Table, is_command
from railtwin.reports.charts import figure
from railtwin.reports.terminal import as_text, show
from twin.parsing.times import parse_time

FLAGS = "--set 'functions.du.needs.server=1 of 2' --set 'parts.server.repair={uniform: [10 min, 50 min]}'"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    line = railtwin.load("reference-line", {"timezone": "Europe/Paris"})
    db, record = str(folder / "twin.db"), folder / "record.jsonl"
    railtwin.incidents(file="server-down", export=record)
    railtwin.ingest(line, [record], db=db)
    for name, lasts in (("soon", "20 min"), ("sooner", "5 min")):
        railtwin.replay(db=db, repair=f"du-5={lasts}", save=name)
    vary = ["sites.count=12,13", "functions.du.needs.server=1,1 of 2"]
    return {
        "check": railtwin.check("shared-risks"),
        "analyze": railtwin.analyze(line),
        "chain": railtwin.analyze("base-station"),
        "coverage": railtwin.coverage("real-line"),
        "simulate": railtwin.simulate(line, duration="2 d", runs=2, workers=1),
        "explore": railtwin.explore(line, vary=vary, workers=1),
        "optimize": railtwin.optimize(line, vary=vary, workers=1),
        "impact": railtwin.impact(line, down="du-5", duration="40 min", best_window=True),
        "incidents": railtwin.incidents(file="storm"),
        "replay": railtwin.replay(db=db, set={"sites.radius": "7 km"}, suggest=True, runs=2),
        "what-ifs": railtwin.what_ifs(db, ["soon", "sooner"]),
        "state": railtwin.state(db=db, at="2026-03-02T08:10:00Z"),
        "kpis": railtwin.kpis(db=db, by="train"),
        "month": railtwin.kpis(db=db, month="2026-03", by="cause"),
        "calibrate": railtwin.calibrate(db=db),
        "stress": railtwin.stress("isolation", duration="1 s", runs=3),
        "sensitivity": railtwin.sensitivity(line, ["parts.server.mttf=0.5..2 y"], samples=8),
    }


def texts(block):
    if isinstance(block, Table) and block.rows:
        return [block.title, block.remark, *(cell for row in block.rows for cell in row if cell != "-")]
    return [block.text] if isinstance(block, Note) else []


@pytest.mark.parametrize("width", [50, 80, 120])
def test_no_word_quantity_or_command_is_split(results, width):
    for name, result in results.items():
        for block in result.blocks():
            printed = as_text([block], width)
            for text in texts(block):
                assert set(text.split()) <= set(printed.split()), (name, text)
                whole = (
                    [text] if is_command(text) else re.findall(r'\d (?:%|min|s|h|km)\b|"railtwin .*?"', text)
                )
                assert all(part in printed for part in whole), (name, text)
            assert all(len(line) <= width or "--" in line for line in printed.splitlines()), name


def test_no_heading_names_a_flag(results):
    blocks = [block for result in results.values() for block in result.blocks()]
    assert not [block.title for block in blocks if "--" in getattr(block, "title", "")]


def test_what_is_compared_is_in_one_unit(results):
    pair = re.compile(r"\d (y|d|h|min|s|ms)(?: →|, against| to| \[|,) ?[\d.,]+ (y|d|h|min|s|ms)\b")
    compared = [results[name] for name in ("replay", "simulate", "explore", "calibrate")]
    said = [text for result in compared for block in result.blocks() for text in texts(block)]
    pairs = [match for text in said if "--set" not in text for match in pair.finditer(text)]
    assert len(pairs) > 10
    assert not [m.string for m in pairs if m[1] != m[2]]


def test_a_column_of_durations_is_in_one_unit(results):
    duration = re.compile(r"(?:over |under )?[\d.,e+-]+ (y|d|h|min|s|ms)\b")
    columns = {
        (name, block.title, head): {found[1] for cell in cells if (found := duration.match(cell))}
        for name, result in results.items()
        if name not in ("kpis", "month", "calibrate")  # "3 min 46 s" is exact, and each part has its own row
        for block in result.blocks()
        if isinstance(block, Table) and block.rows
        for head, *cells in zip(block.columns, *block.rows, strict=True)
        if head != "Length"
    }
    assert sum(map(bool, columns.values())) > 40
    assert not {place: units for place, units in columns.items() if len(units) > 1}


def test_a_message_fits_the_terminal_and_an_example_stays_whole(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    whole = cli("analyze", "nowhere").err
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    wrapped = cli("analyze", "nowhere").err
    assert whole.count("\n") == 1 and whole.split() == wrapped.split()
    assert max(map(len, wrapped.splitlines())) <= 80 < len(whole)
    assert '--set "functions.du.needs.server=1 of 2"' in cli("replay", "--help").out


def test_a_command_longer_than_the_terminal_stays_on_one_line(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("COLUMNS", "80")
    show([Table("Suggestions", ["Change", "To try it"], [["Spares", FLAGS]]), Note(f"What if: {FLAGS}")])
    lines = [line.strip() for line in capsys.readouterr().out.splitlines()]
    assert len(FLAGS) > 80 and lines.count(FLAGS) == 2


def test_a_wide_table_is_divided_and_each_part_names_its_rows():
    heads = [f"service-number-{n}" for n in range(6)]
    lines = as_text([Table("", ["", *heads], [["北線"] + ["1 s"] * 6, ["b"] + ["2 s"] * 6])], 80).splitlines()
    assert [line.split() for line in lines if "北線" in line] == [["北線", *["1", "s"] * n] for n in (4, 2)]


def test_a_replay_is_drawn_by_the_clock_with_train_numbers_and_the_failure(results):
    chart = next(block for block in results["replay"].blocks() if isinstance(block, Chart))
    drawn = figure(chart)
    assert drawn["layout"]["xaxis"]["title"]["text"] == "Time (Europe/Paris)"
    band = drawn["layout"]["shapes"][0]
    failure = results["replay"].recorded.failures[0]
    assert band["name"] == "du-5/server-1 down"
    assert parse_time(band["x0"] + "+01:00") == parse_time(failure.start)
    assert {"IC 101", "IC 102", "IC 103"} <= set(drawn["data"][-1]["text"])


def test_time_runs_on_when_the_clocks_go_back():
    times = [parse_time(f"2026-10-25T{clock}Z") for clock in ("00:45", "01:15")]
    chart = Chart("", "lines", "Time", "", [Series("", times, [1, 2])], zone=ZoneInfo("Europe/Paris"))
    drawn = figure(chart)
    assert [x[11:16] for x in drawn["data"][0]["x"]] == ["02:45", "03:15"]
    assert drawn["layout"]["xaxis"]["title"]["text"] == "Time (UTC+02:00)"
