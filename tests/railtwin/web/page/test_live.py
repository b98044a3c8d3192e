"""The Live view."""

import json
import math
import re
from contextlib import closing
from itertools import combinations

import numpy as np
from playwright.sync_api import expect

from railtwin import load
from railtwin.reports.formatting import show_availability
from railtwin.service.demo import SimulatedRailway, _feed
from railtwin.service.demo_railway import Mishap
from railtwin.service.running import Service
from railtwin.web.dashboard.plan import draw_plan
from tests.support.dashboard import FORMULA, MARKUP, SCRIPT, picture, press, run, tile, walk_to
from tests.support.live import START, event, serving
from tests.support.servers import eventually
from twin.parsing.times import format_time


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
    ground = "canvas => canvas.getContext('2d').getImageData(0, 0, 1, 1).data[0]"
    canvas = tab.locator(".stage canvas")
    eventually(lambda: 0 < canvas.evaluate(ground) < 50)
    press(tab, "Light theme")
    eventually(lambda: canvas.evaluate(ground) == 255)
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
  map.paint(context, { plan, condition: { elements: {}, sites: { 3: "down" }, cells: {}, holes: [] } });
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
      motion.take({ time, pace, trains, condition: { holes: [] }, health: { silent_s: 0 } }, false, wall);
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
      const [trains, condition] = [[["7", 0, km, 180, "1", connected]], { holes: [[0, 155, 158]] }];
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
        main, branch = ({cell.site for cell in line.cells} for line in draw_plan(scenario).lines)
        tab.get_by_label("Find").fill(f"Site {scenario.topology.site_ids[min(branch - main)]}")
        tab.keyboard.press("Enter")
        expect(tab.get_by_label("Route")).to_have_value("1")
        tab.goto("about:blank")
    errors[:] = [text for text in errors if "net::ERR_" not in text]


# How many pixels have the colour of one green cell on white.
GREEN = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let i = 0; i < data.length; i += 4)
    count += [223, 237, 231].every((level, channel) => Math.abs(data[i + channel] - level) < 2);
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
        before = picture(tab)
        eventually(lambda: picture(tab) != before)

        expect(tab.get_by_role("region", name="Introduction")).to_contain_text("A simulation feeds the twin")

        scenery = tab.locator(".stage canvas")
        eventually(lambda: scenery.evaluate(GREEN) > 5000)
        press(tab, "upf: working")
        press(tab, "Fail upf")
        expect(tab.locator(".headline")).to_contain_text("cut off")
        eventually(lambda: scenery.evaluate(GREEN) < 200)  # what is left is the edges of marks
        press(tab, "Repair upf")
        expect(tab.locator(".events li")).to_contain_text(["upf is working", "upf failed"])
        assert tab.locator(".events").inner_text().count("failed") == 1

        expect(tab.locator("#clock")).to_contain_text("London time (UTC+")
        train = service.monitor.snapshot.state.trains[0].train_number
        tab.get_by_label("Find").fill(train)
        tab.keyboard.press("Enter")
        expect(tab.locator(".inspector h2")).to_have_text(f"Train {train}")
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
        expect(tab.get_by_role("link")).to_have_text(["Live"])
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
