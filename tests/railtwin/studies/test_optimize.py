import shutil
from itertools import product

import pytest

from railtwin import InputError, analyze, load, optimize
from railtwin.reports.page import report_html
from railtwin.studies import confirmation
from railtwin.studies.analysis import headline
from tests.support.fixtures import ROOT
from twin.design.masts import candidate_masts, with_masts

# Cells of different sizes, so that no two spares are worth the same.
SITES = [{"at": f"{at} km"} for at in (0, 7, 16, 22, 31.5)]
SHORT = {
    "track.length": "35 km",
    "sites": {"radius": "5 km", "list": SITES},
    "functions": {
        "ru": {"role": "ru", "needs": {"radio": 1}},
        "du": {"role": "du", "needs": {"app": 1, "server": 1}},
        "upf": {"role": "core", "needs": {"app": 1, "server": "1 of 2"}},
    },
    "services": {"control": {"availability": "99.996 %", "mttf": "20 d"}},
}
SPARES = [f"functions.du.needs_at.{site}.server" for site in range(1, 6)] + ["functions.upf.needs.app"]
DOUBLE = ["du/server", "upf/app"]


@pytest.fixture(autouse=True)
def agents(request, monkeypatch):
    """Only the tests that ask for `simulation` spend time on the winner's."""
    if "simulation" not in request.fixturenames:
        monkeypatch.setattr(confirmation, "_attempts", lambda design: [{"duration": "1 h"}])


@pytest.fixture
def simulation():
    pass


def figures(result):
    return result.connection.model_dump(exclude={"with_switching"})


@pytest.fixture(scope="module")
def line():
    return load("reference-line", SHORT)


@pytest.fixture(scope="module")
def every_design(line):
    """The cost, unavailability and MTTF of each way to double, without the search's help."""
    found = []
    for needs in product([1, "1 of 2"], repeat=len(SPARES) + 1):
        result = headline(load(line, dict(zip([*SPARES, "functions.du.needs.app"], needs, strict=True))))
        switched = result.connection.with_switching
        found.append((result.cost, switched.unavailability, switched.mttf_h))
    return found


def search(line, **options):
    return optimize(line, {"functions.du.needs.app": [1, "1 of 2"]}, double=DOUBLE, **options)


def test_a_small_space_is_searched_in_full(line, every_design):
    result = search(line)
    assert (result.proven, result.search, result.designs, result.evaluated) == (True, "full", 128, 128)
    cheapest = min(design for design in every_design if design[1] <= 3e-5 and design[2] >= 600)
    assert (result.best.cost, result.best.downtime()) == pytest.approx(cheapest[:2])
    unbeaten = sorted(
        one[:2]
        for one in every_design
        if not any(other[0] <= one[0] and other[1] < one[1] for other in every_design)
    )
    assert [design.cost for design in result.front] == [cost for cost, _ in unbeaten]
    assert [design.downtime() for design in result.front] == pytest.approx([down for _, down in unbeaten])
    page = report_html(result)
    assert (
        page.index("It is proven best") < page.index("Before and after") < page.index("Cost against downtime")
    )
    table = result.to_pandas()
    assert list(table[table["best"]]["cost"]) == [result.best.cost]


@pytest.mark.parametrize(("down", "days"), [(7e-5, 10), (4e-5, 20), (2e-5, 40), (5e-6, 100)])
def test_a_partial_search_finds_the_best_but_does_not_claim_it(line, every_design, down, days):
    required = {"availability": f"{100 - 100 * down:.6f} %", "mttf": f"{days} d"}
    result = search(load(line, {"services.control": required}), budget=40)
    assert (result.proven, result.search, result.designs) == (False, "partial", 128)
    assert result.evaluated <= 40
    assert result.best.cost == min(
        cost for cost, u, mttf in every_design if u <= 0.75 * down and mttf >= 30 * days
    )
    assert "not proven best" in str(result)


def test_a_search_resumes_and_ends_as_it_would_have(line):
    def stop(done):
        if done > 0.2:
            raise KeyboardInterrupt

    stopped = search(line, budget=100, progress=stop)
    assert (stopped.interrupted, stopped.proven, stopped.evaluated) == (True, False, 21)
    resumed = search(line, budget=100)
    assert resumed._remarks == ["Resumed, with 21 designs from an earlier run."]
    assert resumed.to_json() == search(line, budget=100).to_json()


def test_when_nothing_will_do_it_says_what_limits_it(cli, tmp_path):
    output = tmp_path / "best.yaml"
    words = ["optimize", "reference-line", "--vary", "sites.count=12,21", "--output", output]
    result = cli(*words, "--json").json
    assert (result["best"], result["proven"], result["closest"]["set"]) == (None, True, {"sites.count": 21})
    (limit,) = result["limits"]
    assert (limit["service"], limit["requirement"]) == ("train-control", "mttf")
    assert limit["required"] == {"mttf_h": 720}
    # With two cells everywhere, a train hangs on one UPF app and one CU-UP app, each failing every 52 d.
    # One restart in twenty is over within the survival time.
    assert limit["reached"]["mttf_h"] == pytest.approx(26 * 24 / 0.95, rel=0.06)
    assert [cause["element"] for cause in limit["causes"]] == ["upf/app", "cu-up/app"]
    assert [cause["share"] for cause in limit["causes"]] == pytest.approx([0.5, 0.5], abs=0.03)
    done = cli(*words, "--strict")
    assert done.status == 1
    assert "train-control needs an MTTF of 30 d" in done.out
    assert not output.exists()


def test_a_gap_is_named_as_the_limit_and_a_mast_closes_it(line):
    gapped = load(line, {"sites.list.2": None, "services.control": {"availability": "99.9 %"}})
    (limit,) = optimize(gapped, double="upf/app").limits
    assert (limit.causes[0].element, round(limit.causes[0].share, 2)) == ("gaps in coverage", 1)
    best = optimize(gapped, add_masts=1).best
    assert best.changes == ["add a mast at km 14.5"]
    assert best.cost == gapped.cost + 60 + 8 + 1
    assert not load(gapped, best.set).railway.gaps


def test_the_agents_confirm_the_winner(line, simulation):
    easy = load(line, {"services.control": {"mttf": "7 d"}})
    result = optimize(easy, double="upf/app")
    assert (result.best.changes, result.best.confirmed) == (["double upf/app"], True)
    assert "Simulation confirms it" in str(result)


def test_a_winner_that_the_agents_refute_gives_way_to_the_next(line, simulation):
    # Each fault is too short to count against an availability, but they are outages all the same.
    faults = [{"element": "upf/app-1", "at": f"{hour}.05 h", "for": "1 s"} for hour in range(0, 4000, 4)]
    result = optimize(load(line, {"services.control": {"mttf": "5 d"}, "faults": faults}), double="upf/app")
    assert [(design.changes, design.meets) for design in result.refuted] == [([], False)]
    assert (result.best.changes, result.best.confirmed) == (["double upf/app"], True)


def test_an_undecided_design_wins_only_if_none_meets(line):
    close = load(line, {"services.control": {"mttf": f"{headline(line).connection.mttf_h / 1.1} h"}})
    result = optimize(close, double="upf/app")
    assert result.best.changes == ["double upf/app"]
    assert "1 cheaper design undecided" in " ".join(str(result).split())
    result = optimize(close, {"parts.radio.cost": [60, 70]})
    assert (result.best.meets, result.best.confirmed, result.proven) == (None, None, False)


def test_a_new_mast_gets_a_link(line, tmp_path):
    backhaul = {"link": "radio", "links": [[1, 2], {"ends": [2, 3], "id": "mw", "length": "9 km"}, [3, 4]]}
    changes = {"sites.list.2": None, "services.control": {"availability": "99.9 %"}, "backhaul": backhaul}
    best = optimize(gapped := load(line, changes), add_masts=1).best
    assert best.set["backhaul.links"] == [
        ["1", "2"],
        backhaul["links"][1] | {"ends": ["2", "3"]},
        ["3", "4"],
        ["2", "new1"],
    ]
    assert best.cost == gapped.cost + 60 + 8 + 1 + 60
    (links := tmp_path / "links.csv").write_text("from,to\n1,2\n2,3\n3,4\n")
    with pytest.raises(InputError, match="a new mast needs a link"):
        optimize(load(gapped, {"backhaul.links": {"file": str(links)}}), add_masts=1)


def test_approximate_figures_prove_nothing():
    result = optimize("cloud-line", {"sites.count": [12]})
    assert (result.search, result.proven) == ("full", False)
    assert "the pods of du" in [cause.element for limit in result.limits for cause in limit.causes]


def test_a_value_that_the_scenario_has_already_is_no_change():
    vary = [f"functions.{need}=1,1 of 2" for need in ("ru.needs.radio", "transport.needs.fibre")]
    best = optimize(load("tele-action", {"services.tele-action.availability": "99.9 %"}), vary).best
    assert best.changes == ["set functions.ru.needs.radio=1 of 2"]


def test_listing_the_sites_of_a_map_changes_no_figure():
    branch = load("branch-line")
    listed = load(branch, {"sites": with_masts(branch, [])})
    assert figures(headline(listed)) == pytest.approx(figures(headline(branch)))
    added = load(branch, {"sites": with_masts(branch, candidate_masts(branch)[:1])})

    def units(scenario):
        serving = zip(scenario.topology.site_ids, scenario.topology.serving, strict=True)
        return {(site, function.id) for site, functions in serving for function in functions}

    assert units(branch) < units(added)


def test_the_written_scenario_gives_the_same_figures_from_any_folder(tmp_path, monkeypatch):
    project = tmp_path / "project"
    shutil.copytree(ROOT / "configs/branch-line-gtfs", project / "feed")
    (project / "out").mkdir()
    (project / "line.yaml").write_text(
        "extends: branch-line\ntrack: {gtfs: feed}\n"
        "services: {train-control: {availability: 99.9917 %, mttf: 9 d}}\n"
    )
    monkeypatch.chdir(project)
    best = optimize("line.yaml", double="upf/app", add_masts=1, output="out/best.yaml").best
    assert [change.split()[0] for change in best.changes] == ["double", "add"]
    (mast,) = (site for site in best.set["sites"]["list"] if site["id"] == "new1")
    assert best.changes[1].endswith(f"(lat {mast['lat']:.5f}, lon {mast['lon']:.5f})")
    monkeypatch.chdir(tmp_path)
    moved = project.rename(tmp_path / "moved")
    written = analyze(moved / "out/best.yaml")
    assert written.cost == best.cost
    assert figures(written) == pytest.approx(figures(best), rel=1e-12)


def test_a_real_route_gets_spares_where_its_trains_are(shared, tmp_path, monkeypatch):
    required = {"services.train-control": {"availability": "99.995 %"}}
    caltrain = load(shared / "scenarios/caltrain.yaml", required)
    best = optimize(caltrain, double="du/server", budget=44, output=tmp_path / "best.yaml").best
    # The servers are in series, so the fewest that will do are the most important ones.
    before = analyze(caltrain).connection.with_switching
    gains = [
        part.gain for part in before.importance if part.element.startswith("du") and "server" in part.element
    ]
    needed = next(n for n in range(22) if before.unavailability - sum(gains[:n]) <= 0.75 * 5e-5)
    assert best.cost == caltrain.cost + 8 * needed
    monkeypatch.chdir("/")
    assert headline(tmp_path / "best.yaml").connection.unavailability == best.connection.unavailability


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("reference-line", {}, "nothing to choose"),
        ("reference-line", {"double": "sever"}, 'Did you mean "server"'),
        ("reference-line", {"double": "du", "budget": 10}, "too few for 24 choices.*Give 48 or more"),
        ("tele-action", {"add_masts": 1}, "no track"),
        ("dual-path", {"vary": "markov.parameters.mu=1,2"}, "Markov chain"),
        ("reference-line", {"double": "upf", "output": "no/such/best.yaml"}, "no folder"),
    ],
)
def test_mistakes_are_refused(scenario, options, message):
    with pytest.raises(InputError, match=message):
        optimize(scenario, **options)


def test_a_requirement_that_the_closest_design_misses_may_be_undecided_in_another():
    needs = {"availability": "99.99 %", "mttf": "30 d"}
    line = load("reference-line", {"services.train-control": None, "services.emergency-voice": needs})
    result = optimize(line, ["parts.server={mttf: 0.9 y, repair: 1 h}, {mttf: 0.01 y, repair: 30 s}"])
    assert [(limit.requirement, limit.met_alone) for limit in result.limits] == [
        ("availability", False),
        ("mttf", False),
    ]
