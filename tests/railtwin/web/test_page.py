"""Each view in Chromium, against a real live twin."""

import json
import math
import re
from contextlib import closing
from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect

from railtwin import analyze, incidents, load, replay
from railtwin.reports.formatting import show_availability
from railtwin.service.demo import SimulatedRailway, _feed
from railtwin.service.demo_railway import Mishap
from railtwin.service.running import Service
from railtwin.web.dashboard.plan import draw_plan
from railtwin.web.dashboard.tiles import rounded
from tests.support.live import START, event, serving
from tests.support.servers import eventually
from twin.parsing.times import format_time

PATIENCE_MS = 200_000  # only there to end a test that has failed
SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
MARKUP = "<img src=x onerror=alert(1)>"
TRAFFIC = {"name": MARKUP, "services.train-control.rate": "20/s"}

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def errors():
    """The console's errors. A test that provokes some takes them out."""
    found = []
    yield found
    assert not found


@pytest.fixture
def tab(page, errors):
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("dialog", lambda dialog: errors.append(dialog.message) or dialog.dismiss())
    return page


def run(train, departs, seconds):
    """A train at 200 km/h, which meets the dead stretch of site 5 after 581 s and leaves it after 728 s."""
    return [event(departs + t, "position", train=train, km=t / 18) for t in range(0, seconds + 1, 30)]


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    """One train has crossed the dead stretch, one is in it, and one is on its way there."""
    events = [event(0, "down", element="du-5/server-1"), *run("IC 101", 0, 900)]
    events += [*run(SCRIPT, 270, 630), *run(FORMULA, 600, 300)]
    events += [event(900, "down", element="no-such-thing"), b"not json"]
    with serving(tmp_path_factory.mktemp("page") / "twin.db", set=TRAFFIC) as (service, web):
        for payload in events:
            web.post("/api/telemetry", content=payload)
        yield service, web


def press(tab, name):
    tab.get_by_role("button", name=name, exact=True).click()


def tile(tab, name):
    return tab.locator(".tile", has=tab.get_by_role("heading", name=name, exact=True))


def walk_to(tab, key, text):
    """Presses a key on the track until it points at this. Gives the point under which the thing lies."""
    tip = tab.locator(".stage:not(.diagram) > .tip").first
    for _ in range(30):
        tab.keyboard.press(key)
        tab.evaluate("() => new Promise(requestAnimationFrame)")
        if (tip.text_content() or "").startswith(text):
            box = tip.bounding_box()
            return box["x"] + box["width"] / 2, box["y"] + box["height"] + 16
    raise AssertionError(f"{text} was not reached")


def picture(canvas):
    return canvas.evaluate("canvas => canvas.toDataURL()")


def saved(tab, button):
    with tab.expect_download() as download:
        press(tab, button)
    return download.value.path()


def test_live_shows_the_twin_and_names_stay_text(tab, twin):
    service, web = twin
    tab.goto(service.web.url)
    expect(tab.locator(".headline")).to_have_text(
        f"Now1 of 3 trains cut offBy du-5/server-1Train {SCRIPT} at km 35.0"
    )
    expect(tab.locator(".at-risk")).to_have_text(f"Trains at risk1 trainTrain {FORMULA} in 281 s at km 32.3")
    expect(tab.locator(".repair")).to_contain_text(re.compile(r"du-5/server-1Saves .* in 4 h"))
    expect(tab.get_by_role("heading", level=1)).to_have_text(MARKUP)
    control = web.read("/api/kpis")["services"]["train-control"]
    expect(tile(tab, "train-control")).to_contain_text(show_availability(control["unavailability"]))
    expect(tile(tab, "train-control")).to_contain_text("No budget until 27.8 h of running")
    expect(tab.locator(".alerts")).to_contain_text(f"Train {SCRIPT} lost service at km 32.3")
    expect(tab.locator(".alerts")).to_contain_text(f"Train {FORMULA} will lose service in 281 s")
    expect(tab.locator(".events")).to_contain_text("08:00:00du-5/server-1 failed")
    expect(tab.locator(".health")).to_contain_text(re.compile(r"Lag .*Rejected\s+1Unmapped\s+1"))

    tab.get_by_role("button", name=f"Train {SCRIPT} lost").click()
    expect(tab.locator(".inspector")).to_contain_text("At km 35.0, 200 km/h. Cut off.")
    expect(tab.locator(".inspector")).to_contain_text(
        "Cut off at km 32.3 for 49.09 s so far, by du-5/server-1"
    )
    assert tab.locator("main script, main img").count() == 0


def test_live_works_by_keyboard_and_by_mouse(tab, twin):
    tab.goto(twin[0].web.url)
    expect(tab.locator(".headline")).to_contain_text("cut off")
    tab.get_by_label("Find").press("Tab")
    for _ in range(6):  # the zoom buttons, and the core's three functions
        tab.keyboard.press("Tab")
    expect(tab.locator(".stage")).to_be_focused()
    site = walk_to(tab, "ArrowRight", "Site 5: down")
    walk_to(tab, "ArrowDown", f"Train {SCRIPT}: cut off")
    walk_to(tab, "ArrowUp", "du-5: down")
    tab.keyboard.press("Enter")
    details = tab.get_by_role("region", name="Details")
    expect(details.locator("li.part")).to_have_text(["app-1Working", "server-1Down"])
    expect(details).to_contain_text("du-5/server-1 down for 15 min so far")
    assert details.get_by_role("button").all_text_contents() == ["Close"]
    tab.keyboard.press("Escape")
    expect(details).to_be_hidden()
    expect(tab.locator(".stage")).to_be_focused()

    lists = [tab.locator(name).bounding_box() for name in (".alerts", ".alarms")]
    tab.mouse.click(*site)
    expect(details).to_contain_text("Site 5CloseAt km 36.4. Radius 5 km. Served by cu-up-2, cu-cp-2.")
    assert [tab.locator(name).bounding_box() for name in (".alerts", ".alarms")] == lists
    tab.get_by_label("Find").fill("UPF/server-2")
    tab.keyboard.press("Enter")
    expect(details).to_contain_text("server: needs 1 of 2")


def test_states_differ_in_shape_and_both_themes_fit_every_screen(tab, twin):
    tab.emulate_media(color_scheme="dark")
    tab.goto(twin[0].web.url)
    expect(tab.locator(".headline")).to_contain_text("cut off")
    shapes = [path.get_attribute("d") for path in tab.locator(".legend path").all()]
    assert len(set(shapes)) == len(shapes) == 7
    scenery = tab.locator(".stage canvas").first
    dark = picture(scenery)
    press(tab, "Light theme")
    eventually(lambda: picture(scenery) != dark)
    tab.reload()
    expect(tab.locator("html")).to_have_attribute("data-theme", "light")
    expect(tab.locator(".health")).to_contain_text("Feed")
    for width, height in ((1366, 768), (2560, 1440)):
        tab.set_viewport_size({"width": width, "height": height})
        assert tab.locator("main").evaluate(
            "m => m.scrollWidth <= m.clientWidth && m.scrollHeight <= m.clientHeight"
        )


# The text, left, right and height of each label on a map of a plan.
LABELS = """async (plan) => {
  const { MapView } = await import("/ui/static/track/map.js");
  const [map, context, found] = [new MapView(plan), new OffscreenCanvas(1, 1).getContext("2d"), []];
  context.fillText = (text, x, y) => {
    const half = context.measureText(text).width / 2;
    found.push([text, x - half, x + half, y]);
  };
  map.resize(900, 500);
  map.paint(context, { plan, condition: { elements: {}, sites: { 3: "down" }, cells: {}, dark: [] } });
  return found;
}"""


def test_the_map_names_the_first_stations_and_no_labels_touch(tab, twin):
    plan = draw_plan(load("branch-line")).model_dump(mode="json")
    places = [point for line in plan["track"] for point in np.linspace(line[0], line[-1], 200).tolist()]
    plan["stations"] = [[f"Halt number {n}", *place] for n, place in enumerate(places)]
    tab.goto(twin[0].web.url)
    labels = tab.evaluate(LABELS, plan)
    names = [text for text, *_ in labels if text.startswith("Halt")]
    assert names[0] == "Halt number 0" and 5 < len(names) <= 30 and len(labels) > len(names) + 5
    for (_, left, right, y), (_, start, end, other) in combinations(labels, 2):
        assert right < start or end < left or abs(y - other) > 13


GLIDE = """async ([pace, reports]) => {
  const { Motion } = await import("/ui/static/live/motion.js");
  const motion = new Motion({ routes: [{ km: 1e4, gaps: [] }] }), places = [];
  for (let tick = 0; tick < 15000; tick++) {
    const wall = tick / 50;
    if (tick % 25 === 0) {
      const late = Math.min(wall - (tick % 75) / 125, 200); // the feed ends after 200 s
      const time = Math.floor((late * pace) / reports) * reports;
      const trains = [["7", 0, time / 20, 180, "1", true]];
      motion.take({ time, pace, trains, condition: { dark: [] }, health: { silent_s: 0 } }, false, wall);
    }
    places.push(motion.at(wall)[0].km);
  }
  return places;
}"""

# A backlog of 50 min comes in 5 s, and then reports come on time. There is no service from km 155 to 158.
BURST = """async () => {
  const { Motion } = await import("/ui/static/live/motion.js");
  const motion = new Motion({ routes: [{ km: 1e4, gaps: [] }] }), drawn = [];
  let km, connected;
  for (let tick = 0; tick < 10000; tick++) {
    const wall = tick / 50;
    if (tick % 25 === 0) {
      const time = wall < 5 ? 600 * wall : 3000 + Math.floor((wall - 5) / 45) * 45;
      [km, connected] = [time / 20, time < 3100 || time > 3160];
      const [trains, condition] = [[["7", 0, km, 180, "1", connected]], { dark: [[0, 155, 158]] }];
      motion.take({ time, pace: 1, trains, condition, health: { silent_s: 0 } }, false, wall);
    }
    drawn.push([motion.at(wall)[0].km, km, +connected]);
  }
  return JSON.stringify(drawn);
}"""


def test_trains_glide_but_keep_near_the_twins_place_and_to_track_of_their_state(tab, twin):
    tab.goto(f"{twin[0].web.url}/ui/static/icon.svg")
    for pace, reports in ((1, 30), (10, 5)):
        speeds = np.diff(tab.evaluate(GLIDE, [pace, reports])) * 50 * 20 / pace
        assert np.abs(speeds[:10_000] - 1).max() < 0.35
        assert 0 <= speeds[-1] < 0.001
    drawn, reported, connected = np.array(json.loads(tab.evaluate(BURST))).T
    assert np.abs(drawn - reported).max() < 45 / 20 and not connected.all()
    assert (((drawn > 155) & (drawn < 158)) != connected).all()


def test_the_page_says_when_it_is_empty_or_stale_and_reconnects(tab, errors, tmp_path):
    scenario, banner = load("branch-line", {"telemetry.stale_after": "1 s"}), tab.locator("#banner")
    with Service(scenario, tmp_path / "twin.db", port=0) as first:
        tab.goto(first.web.url)
        expect(tab.get_by_text("Waiting for telemetry")).to_be_visible()
        expect(tile(tab, "Train connection")).to_contain_text("-No data yet")
        expect(banner).to_be_hidden()
        assert not errors
    expect(banner).to_contain_text("No contact with the twin since")

    with Service(scenario, tmp_path / "twin.db", port=first.web.port) as second:
        expect(banner).to_be_hidden()
        route = next(iter(scenario.railway.routes))
        position = event(0, "position", train="7", km=1, route=route)
        tab.request.post(f"{second.web.url}/api/telemetry", data=position)
        expect(tab.locator(".headline")).to_contain_text("1 train connected")
        expect(banner).to_contain_text("No telemetry for")
        for layout in ("Map", "Strip"):
            press(tab, layout)
            tab.locator(".stage").focus()
            walk_to(tab, "ArrowDown", "Train 7: connected")
        tab.goto("about:blank")
    # A twin that stops answers 503 to the page's wait for Replay's process.
    errors[:] = [text for text in errors if "net::ERR_" not in text and "503" not in text]


GREEN = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let i = 0; i < data.length; i += 4) count += data[i + 3] === 0x24 && data[i + 1] > data[i] + 60;
  return count;
}"""


def test_in_the_demo_a_click_inspects_and_buttons_fail_and_repair(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(SimulatedRailway, "_draw_mishaps", lambda *_: iter([Mishap(math.inf, "upf")]))
    scenario = load("demo-line")
    with (
        closing(SimulatedRailway(scenario, 5, 0)) as railway,
        Service(scenario, tmp_path / "demo.db", port=0, simulated=railway) as service,
    ):
        service.start("railway", _feed, service, railway)
        tab.goto(service.web.url)
        expect(tab.locator(".headline")).to_contain_text("trains connected")
        trains = tab.locator(".stage canvas").last
        before = picture(trains)
        eventually(lambda: picture(trains) != before)

        expect(tab.get_by_role("region", name="Introduction")).to_contain_text("A simulation feeds the twin")

        scenery = tab.locator(".stage canvas").first
        assert scenery.evaluate(GREEN) > 5000
        press(tab, "upf: working")
        press(tab, "Fail upf")
        expect(tab.locator(".headline")).to_contain_text("cut off")
        eventually(lambda: scenery.evaluate(GREEN) < 50)  # what is left is the edge of a mark
        press(tab, "Repair upf")
        expect(tab.locator(".events li")).to_contain_text(["upf is working", "upf failed"])
        assert tab.locator(".events").inner_text().count("failed") == 1

        tab.get_by_label("Find").fill("power-1/mains-1")
        tab.keyboard.press("Enter")
        press(tab, "Fail power-1/mains-1")
        expect(tab.locator(".alerts")).to_contain_text("left of 4 h")
        press(tab, "Backhaul")
        tab.get_by_label("Find").fill("link-1-2")
        tab.keyboard.press("Enter")
        press(tab, "Fail link-1-2")
        expect(tab.locator(".alarms")).to_contain_text("link-1-2")
        tab.locator(".stage").focus()
        walk_to(tab, "ArrowRight", "Site 1")
        walk_to(tab, "ArrowUp", "link-1-2: down")
        with tab.expect_response("**/ui/signal?route=0") as levels:
            press(tab, "Signal")
        assert levels.value.json()["tunnels"]
        tab.goto("about:blank")


def test_an_operator_sees_a_new_outage_and_amends_its_alarm_but_a_wall_display_cannot(
    tab, tmp_path, monkeypatch
):
    monkeypatch.setenv("RAILTWIN_TOKEN", full := "f" * 16)
    monkeypatch.setenv("RAILTWIN_READ_TOKEN", reading := "r" * 16)
    work = {
        "element": "du-9",
        "work": SCRIPT,
        "start": format_time(START + 3600),
        "end": format_time(START + 5400),
    }
    events = [*run("7", 0, 60), event(0, "planned", **work), event(60, "down", element="upf", alarm=MARKUP)]
    with serving(tmp_path / "twin.db") as (service, web):
        web.headers["Authorization"] = f"Bearer {full}"
        for payload in events:
            web.post("/api/telemetry", content=payload)
        alarms = tab.get_by_role("region", name="Alarms")
        tab.goto(f"{service.web.url}/?token={reading}")
        expect(tab.locator(".headline")).to_contain_text("1 of 1 train cut off")
        # The outage begins at the twin's present, so it has no length for the figures to count.
        assert not re.search("100 %|No outage", tab.locator(".tiles").inner_text())
        expect(tile(tab, "Train connection")).to_contain_text("1 cut off nowNot yet counted")
        expect(alarms.locator("li")).to_have_text(f"upf: {MARKUP}Since 08:01:00, from webhook.")
        expect(tab.locator(".works li")).to_have_text(f"{SCRIPT}09:00 to 09:30, on du-9.")

        tab.goto(f"{service.web.url}/?token={full}")
        for verb, shown in (("Acknowledge", f"Acknowledged by {SCRIPT}."), ("Clear", "No alarm is raised.")):
            press(tab, f"{verb} upf: {MARKUP}")
            tab.get_by_label("Your name").fill(SCRIPT)
            tab.get_by_label("Why").fill(FORMULA)
            press(tab, verb)
            expect(alarms).to_contain_text(shown)
        entries = [(a["action"], a["by"], a["why"]) for a in web.read("/api/alarms")["amendments"]]
        assert entries == [("acknowledge", SCRIPT, FORMULA), ("clear", SCRIPT, FORMULA)]
        assert tab.locator("main script, main img").count() == 0
        tab.goto("about:blank")


def test_explore_follows_the_form_and_its_downloads_agree(tab, twin, errors):
    def shows(**settings):
        found = analyze(load("reference-line", settings)).connection
        expect(tile(tab, "Train connection").locator(".value")).to_have_text(
            show_availability(found.with_switching.unavailability)
        )
        return found

    tab.goto(f"{twin[0].web.url}/#explore")
    shows()
    expect(tile(tab, "train-control")).to_contain_text("Misses")
    tab.get_by_label("Sites: Sites, slider").press("ArrowRight")
    shows(**{"sites.count": 13})
    tab.get_by_label("Redundancy: du server", exact=True).fill("2")
    tab.get_by_label("Mean time to failure: app", exact=True).fill("520")
    found = shows(**{"sites.count": 13, "functions.du.needs.server": "1 of 2", "parts.app.mttf": "520 d"})
    expect(tile(tab, "train-control")).to_contain_text("Meets")
    expect(tab.locator(".tile").first).to_contain_text(re.compile("Train connection.*With switching"))
    expect(tab.locator(".trial")).to_contain_text(
        "Trying Sites, 12 → 13; Redundancy: du server, 1 → 2 fitted"
    )
    for width in (360, 960, 1280):
        tab.set_viewport_size({"width": width, "height": 768})
        shown = tab.locator("main, .tile, .tile > *, .parameter > :not([type=range])")
        assert (
            shown.evaluate_all("all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.outerHTML)")
            == []
        )
    expect(tab.locator(".chart .trace")).to_have_count(2)
    assert analyze(saved(tab, "Download scenario")).connection == found
    assert show_availability(found.with_switching.unavailability) in saved(tab, "Download report").read_text()

    tab.get_by_label("Sites: Radius", exact=True).fill("2")
    expect(tab.locator(".findings")).to_contain_text("none: a gap")
    assert not errors
    tab.route("**/ui/exact", lambda route: route.abort(), times=1)
    press(tab, "Reset")
    expect(tab.locator(".problem")).to_contain_text("The twin cannot be reached.")
    press(tab, "Try again")
    shows()
    assert len(errors) == 1 and "net::ERR_" in errors.pop()


def test_studies_run_with_progress_and_can_be_cancelled(tab, twin):
    service, web = twin
    tab.goto(f"{service.web.url}/#explore")
    press(tab, "Sweep")
    press(tab, "Start sweep")
    expect(tab.locator(".study table").first).to_contain_text("sites.count")
    assert "Comparison of designs" in saved(tab, "Download this report").read_text()

    press(tab, "Stress test")
    tab.get_by_label("Each run lasts").fill("2")
    press(tab, "Start stress test")
    expect(tab.locator(".study")).to_contain_text("Acceptance")

    press(tab, "Simulation")
    press(tab, "Start simulation")
    expect(tab.locator(".study")).to_contain_text("10 runs of 365 d")
    tab.get_by_label("Each run lasts").fill("100")
    tab.get_by_label("Runs").fill("1000")
    with tab.expect_response("**/ui/studies") as started:
        press(tab, "Start simulation")
    job = f"/ui/jobs/{started.value.json()['id']}"
    expect(tab.locator(".working")).to_contain_text("%")
    assert web.get("/healthz").status_code == 200
    press(tab, "Cancel")
    expect(tab.locator(".working")).to_contain_text("Cancelled.")
    eventually(lambda: tab.request.get(service.web.url + job).json()["state"] == "cancelled")


def test_replay_plays_an_incident_beside_a_what_if(tab, twin):
    service, web = twin

    def lost(**changes):
        return f"{rounded(replay(service.db, **changes).what_if.connection.downtime_s)} lost to this incident"

    tab.goto(service.web.url)
    tab.get_by_role("link", name="Replay").press("Enter")
    expect(tab.locator(".incidents [aria-current]")).to_contain_text("du-5/server-12 trains cut off")
    recorded, what_if = (tab.get_by_role("region", name=name, exact=True) for name in ("Recorded", "What if"))
    expect(recorded).to_contain_text(lost())
    expect(recorded.get_by_role("img", name="3 trips and 2 outages")).to_be_visible()

    tab.get_by_label("Time", exact=True).press("Home")
    clock = tab.locator(".transport time")
    expect(clock).to_have_text("2026-03-02 08:00:00 UTC")
    press(tab, "Play")
    expect(clock).not_to_have_text("2026-03-02 08:00:00 UTC")
    tab.get_by_label("Speed", exact=True).select_option("1")
    tab.get_by_label("Time", exact=True).fill("490")
    press(tab, "Pause")
    tab.get_by_label("Time", exact=True).fill("490")
    expect(clock).to_have_text("2026-03-02 08:14:42 UTC")
    recorded.get_by_role("application").focus()
    walk_to(tab, "ArrowRight", "Site 5: down")
    walk_to(tab, "ArrowDown", f"Train {SCRIPT}: cut off")

    tab.get_by_label("Sites: Radius", exact=True).fill("7")
    press(tab, "Compare")
    expect(what_if).to_contain_text(lost(set={"sites.radius": "7 km"}))
    expect(recorded).to_contain_text(lost())
    expect(tab.locator(".figures")).to_contain_text(SCRIPT)
    assert SCRIPT not in saved(tab, "Download report").read_text()

    tab.get_by_label("What happens to du-5/server-1").select_option("without")
    press(tab, "Compare")
    expect(what_if).to_contain_text("No service lostNothing is down")
    expect(tab.locator(".trial")).to_have_text("What if: du-5/server-1 never fails; Sites: Radius, 5 → 7 km")
    tab.get_by_role("button", name="Try:").first.click()
    expect(tab.locator(".figures")).to_contain_text("functions.du")
    expect(what_if).to_contain_text("No service lost")

    # The incident goes on after it was listed, and another begins. This changes the twin, so it comes last.
    for payload in [
        event(900, "down", element="du-3/app-1"),
        run(SCRIPT, 270, 660)[-1],
        run(FORMULA, 600, 330)[-1],
    ]:
        web.post("/api/telemetry", content=payload)
    own, other = (rounded(incident.downtime_s) for incident in incidents(service.db).incidents)
    row = tab.locator(".incidents [aria-current]")
    assert own not in row.text_content()
    row.click()
    expect(recorded).to_contain_text(f"{own} lost to this incident{other} more to other causes")
    assert f"2 trains cut off, {own}" in row.text_content()
    expect(tab.locator(".suggestions")).to_contain_text(f"One more server in du-5{own}")
    assert "app" not in tab.locator(".suggestions").text_content()
