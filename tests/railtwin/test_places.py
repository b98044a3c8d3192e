import networkx as nx
import pytest

from agents.live.alerts import element_alerts
from agents.montecarlo import nominal
from railtwin import analyze, check, incidents, kpis, load, replay, simulate, state

FAULT = {"faults": [{"element": "du-12", "at": "6 h", "for": "3 h"}]}
BRANCH = "Lakeside – Alder Junction"


def test_every_engine_says_where_and_agrees_line_by_line(tmp_path):
    scenario, db = load("branch-line", FAULT), tmp_path / "twin.db"
    run = simulate(scenario, duration="10 h", faults_only=True, start="2026-03-02T00:00", db=db)
    assert {outage.place.line for outage in run.outages} == {run.weak_places[0].place.line} == {BRANCH}
    ends = [sorted((outage.place.km, outage.place.to_km)) for outage in run.outages]
    assert len({outage.route for outage in run.outages}) == 2
    assert ends == [pytest.approx(ends[0], abs=0.1)] * len(ends)
    seen = {line.line: line for line in kpis(db, by="line").by_line}
    for line in run.by_line:
        assert line.downtime_share == seen[line.line].downtime_share == (line.line == BRANCH)
        assert line.time_share == pytest.approx(seen[line.line].time_share, rel=0.05)
    for result in (run, analyze(load("branch-line"))):
        rows = {row["line"]: row["unavailability"] for row in result.rows() if row["scope"] == "line"}
        assert rows == {line.line: line.unavailability for line in result.by_line} and BRANCH in rows
    (incident,) = incidents(db).incidents
    for result in (run, incidents(db), replay(db, set={"sites.radius": "4.1 km"})):
        assert result.to_json().count("between Wellmere and Alder Junction")
    lost = next(step for step in incident.timeline if step.what == "disconnected")
    assert lost.place.text in [train.place.text for train in state(db, at=lost.time).trains]
    (alert,) = element_alerts(scenario, {"du-12/server-1": ()}, [], [])
    assert f"of {BRANCH}, between Wellmere and Alder Junction) is down" in alert.text


@pytest.mark.parametrize("sites", [{}, {"sites.radius": "3 km"}, {"sites.radius": "2.5 km"}])
def test_planning_trips_only_when_needed_changes_no_figure(monkeypatch, sites):
    def figures():
        scenario = load("branch-line", {"parts.server.mttf": "10 d", **sites})
        return simulate(scenario, duration="3.3 d", runs=1, seed=1).connection.model_dump(exclude_none=True)

    usual = figures()
    monkeypatch.setattr(nominal, "FEW", 0)
    assert figures() == {key: pytest.approx(value) for key, value in usual.items()}


def test_caltrain_is_one_line(shared):
    scenario = load(shared / "scenarios/caltrain.yaml")
    (line,) = check(scenario).by_line
    middle = (line.stations["Hillsdale"] + line.stations["Belmont"]) / 2
    place = scenario.railway.places.on_line(0, 1000 * middle)
    assert place.text.endswith("between Hillsdale and Belmont")


def test_backhaul_and_central_units_can_follow_the_track():
    chained = load("branch-line", {"backhaul": {"relay": "ru"}})
    assert any("not neighbours on the track" in warning for warning in chained.warnings)
    followed = load(
        chained, {"backhaul.links": "track", "functions.cu-up.count": 3, "functions.cu-up.by": "track"}
    )
    assert not followed.warnings
    assert nx.is_tree(followed.transport)
    assert [sorted(followed.transport[site]) for site in ("9", "10")] == [["8"], ["11"]]
    shares = [function.sites for function in followed.topology.functions.values() if function.name == "cu-up"]
    assert list(map(len, shares)) == [4, 4, 4]
    assert any({9, 10, 11} <= set(sites) and 8 not in sites for sites in shares)
