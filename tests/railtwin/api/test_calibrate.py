import json
import shutil

import pytest

from railtwin import analyze, kpis
from railtwin.api.calibrate import calibrate
from railtwin.api.ingest import ingest
from railtwin.examples import find_scenario
from railtwin.scenarios import load
from twin.distributions import Exponential, PeriodicMaintenance
from twin.errors import InputError
from twin.parsing.times import format_time
from twin.parsing.units import DAY, HOUR

T = 1704067200.0


def record(folder, scenario, events):
    file = folder / "events.jsonl"
    file.write_text(
        "".join(json.dumps(event | {"time": format_time(T + event["time"])}) + "\n" for event in events)
    )
    ingest(scenario, [file], db=folder / "twin.db")
    return folder / "twin.db"


def outages(*items):
    """From (element, hour of failure, hour of repair)."""
    pairs = ((element, zip(("down", "up"), hours, strict=False)) for element, *hours in items)
    return [{"time": hour * HOUR, "type": type, "element": id} for id, steps in pairs for type, hour in steps]


def test_the_real_failure_trace(shared, tmp_path):
    trace = json.loads((shared / "data/failure-trace/fault_trace.json").read_text())
    servers = {name: number for number, name in enumerate(sorted({row["node_id"] for row in trace}), 1)}
    events = [
        {
            "time": row["event_time"] * DAY,
            "type": "down" if row["event_type"] == "fault_start" else "up",
            "element": f"pool/server-{servers[row['node_id']]}",
            "alarm": row["fault_type"]["Desc"],
        }
        for row in trace
    ]
    (tmp_path / "pool.yaml").write_text(
        "name: Pool\nparts: {server: {mttf: 1 y, mttr: 1 h}}\n"
        "functions: {pool: {role: core, needs: {server: 1 of 400}}}"
    )
    db = record(tmp_path, tmp_path / "pool.yaml", events)
    server = calibrate(db, start=format_time(T)).parts["server"]
    assert (server.units, server.failures, server.open_repairs) == (400, 582, 0)
    assert server.mttr_h == pytest.approx(133.25, abs=0.005)
    assert server.mttf_h == pytest.approx(5620, rel=0.001)


def test_the_scenario_keeps_its_shapes_and_what_was_not_learnt(tmp_path):
    radio = {"life": {"weibull": {"shape": 2, "scale": "9 y"}}, "repair": {"every": "14 d"}, "cost": 60}
    line = load("reference-line", {"parts.radio": radio})
    events = outages(("ru-1", 0, 10), ("upf/app-1", 20, 22), ("upf/app-1", 50), ("du-1", 99, 100))
    result = calibrate(record(tmp_path, line, events), output=tmp_path / "new.yaml")
    app, apps = result.parts["app"], line.units["app"]
    assert (app.failures, app.open_repairs, app.mttr_h, result.unattributed) == (2, 1, 52, 1)
    assert app.mttf_h == pytest.approx((apps * 100 - 52) / 2)
    assert (result.parts["server"].mttf_h, result.parts["server"].mttf_h_ci[1]) == (None, None)
    parts = load(tmp_path / "new.yaml").spec.parts
    assert (parts["radio"].life.shape, parts["radio"].repair, parts["radio"].cost) == (
        2,
        PeriodicMaintenance(14 * DAY),
        60,
    )
    assert parts["radio"].life.mean == pytest.approx(1190 * HOUR, rel=1e-5)
    assert (parts["app"].lifetime, parts["app"].repair.high) == (Exponential(app.mttf_h * HOUR), 104 * HOUR)
    assert parts["server"] == line.spec.parts["server"]


def test_the_scenario_loads_after_the_files_of_the_original_are_gone(tmp_path):
    folder = shutil.copytree(find_scenario("branch-line").parent, tmp_path / "configs")
    line = load(folder / "branch-line.yaml")
    db = record(tmp_path, line, outages(("ru-1", 0, 10)))
    shutil.rmtree(folder)
    calibrate(db, output=tmp_path / "new.yaml")
    new = load(tmp_path / "new.yaml")
    assert (new.railway.sites, new.railway.timetable) == (line.railway.sites, line.railway.timetable)
    with pytest.raises(InputError, match="name the GTFS feed"):
        load(tmp_path / "new.yaml", {"track.date": "2030-01-01"})


def test_mistakes(tmp_path):
    db = record(tmp_path, "reference-line", outages(("ru-1", 0, 10)))
    (tmp_path / "mine.yaml").write_text("name: Mine")
    with pytest.raises(InputError, match="was not written by calibrate"):
        calibrate(db, output=tmp_path / "mine.yaml")
    assert (tmp_path / "mine.yaml").read_text() == "name: Mine"
    with pytest.raises(InputError, match="holds no time"):
        calibrate(db, start="2030-01-01T00:00Z")
    with pytest.raises(InputError, match=r"--to: .* is not a date"):
        calibrate(db, end="2030-13-01")


def test_the_command(cli, tmp_path):
    db = record(tmp_path, "reference-line", outages(("ru-1", 0, 10)))
    assert cli("calibrate", "--db", db, "--json").json["parts"]["radio"]["mttf_h"] == 110
    for _ in range(2):
        text = cli("calibrate", "--db", db, "--output", tmp_path / "new.yaml").out
        assert "The MTTF of radio is shorter than the scenario's 50 y." in text


def learnt(folder, scenario, *items):
    """The result and the scenario from 1,000 h with these outages, which it is no better than."""
    start_and_end = [{"time": hour * HOUR, "type": "up", "element": "ru-1"} for hour in (0, 1000)]
    db = record(folder, scenario, start_and_end + outages(*items))
    result, seen = calibrate(db, output=folder / "new.yaml"), kpis(db)
    exact = analyze(new := load(folder / "new.yaml"))
    assert exact.network.unavailability >= 0.99 * seen.network.unavailability > 0
    assert exact.network.mttf_h <= 1.02 * seen.network.mttf_h
    assert (exact.connection.with_switching.unavailability or exact.connection.unavailability) >= 0.99 * (
        seen.connection.unavailability or 0
    )
    return result, new


def test_failures_of_a_whole_function_become_a_part_of_it(cli, tmp_path):
    result, new = learnt(tmp_path, "reference-line", *((f"du-{n}", 50 * n, 50 * n + 2) for n in range(1, 11)))
    assert new.spec.functions["du"].needs == {"app": (1, 1), "server": (1, 1), "du-whole": (1, 1)}
    assert new.spec.parts["du-whole"].mttf == pytest.approx((12 * 1000 - 20) / 10 * HOUR)
    assert (result.unattributed, "unexplained" in new.spec.functions) == (10, False)
    assert "10 failures of a whole du named no part" in " ".join(
        cli("analyze", tmp_path / "new.yaml", "--json").err.split()
    )

    (again := tmp_path / "again").mkdir()
    result, newer = learnt(again, new, ("du-1", 10, 14))
    assert (result.parts["du-whole"].units, newer.spec.parts["du-whole"].mttr) == (12, 4 * HOUR)


def test_a_failure_that_a_part_and_its_function_both_report_is_one(tmp_path):
    result, new = learnt(tmp_path, "reference-line", ("du-3/server-1", 10, 12), ("du-3", 10.01, 12.01))
    assert (result.unattributed, "du-whole" in new.spec.parts) == (0, False)


def test_spares_that_fail_together_are_not_learnt_as_independent(tmp_path):
    both = [(f"upf/server-{unit}", hour, hour + 5) for unit in (1, 2) for hour in (100, 500)]
    _, new = learnt(tmp_path, "reference-line", *both)
    assert new.spec.functions["unexplained"].role == "core"
    assert any("worse than its parts explain" in warning for warning in new.warnings)


def test_a_repair_that_never_ended_is_at_least_as_long_as_it_has_been(tmp_path):
    _, new = learnt(tmp_path, "reference-line", ("ru-4", 700))
    assert new.spec.parts["radio"].repair.mean == 300 * HOUR


def test_pods_that_came_back_more_slowly_than_the_orchestrator_would_have_it(tmp_path):
    pods = [id for id, part in load("cloud-line").topology.parts.items() if part.kind == "pod"]
    learnt(tmp_path, "cloud-line", *((pod, 100, 130) for pod in pods))


def test_the_links_and_hubs_of_a_mesh(tmp_path):
    events = [("link-1-2", 10, 16), ("link-4-5", 40, 42), ("hub-west", 70, 73), ("hub-east", 71, 72)]
    parts = learnt(tmp_path, "two-rings", *events)[0].parts
    assert (parts["fibre"].units, parts["fibre"].mttf_h, parts["fibre"].mttr_h) == (9, (9000 - 8) / 2, 4)
    assert (parts["router"].units, parts["router"].mttf_h, parts["router"].mttr_h) == (2, 998, 2)


def test_links_and_hubs_that_had_no_part_are_given_one(tmp_path):
    (tmp_path / "links.csv").write_text("from,to\nwest,1\n1,2\n2,3\n3,4\n4,5\n5,6\n")
    backhaul = {"links": {"file": str(tmp_path / "links.csv")}, "gateways": ["west"]}
    mesh = load("two-rings", {"backhaul": backhaul})
    (tmp_path / "links.csv").unlink()
    _, new = learnt(tmp_path, mesh, ("link-1-2", 10, 16), ("hub-west", 70, 73))
    assert (new.spec.backhaul.link, new.spec.backhaul.hubs) == ("link-whole", {"west": "hub-whole"})
    assert (new.units["link-whole"], new.spec.parts["link-whole"].mttr) == (6, 6 * HOUR)


def test_trains_that_fared_worse_than_the_average_site_would_have_them(tmp_path):
    db = tmp_path / "twin.db"
    ingest("reference-line", [find_scenario("reference-line").parent / "incidents/server-down.jsonl"], db=db)
    calibrate(db, output=tmp_path / "new.yaml")
    assert (
        analyze(tmp_path / "new.yaml").connection.unavailability >= 0.99 * kpis(db).connection.unavailability
    )
