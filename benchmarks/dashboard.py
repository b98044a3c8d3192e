"""The dashboard with 2,000 sites and 500 trains, beside the same page with 12 sites and 3 trains.

    python -m benchmarks.dashboard [--sites 2000] [--seconds 6] [--feed sncf-ter.zip] [--only PART ...]

Each railway is a real live twin, on which one site in a hundred is down and a part fails every second.
Chromium draws in software at 1920 by 1080. A frame's CPU time is that of the page's main thread, and has
to stay under 16.7 ms for 60 frames a second; the time of all Chromium's processes is beside it. The webhook
is timed with and without a simulation that was started from Explore. Replay is timed from the click on its
tab until an incident is drawn, once the open page has had the twin start its process, and then as a twin's
first page. The SNCF `--feed` is drawn at its morning peak, with the sites of `benchmarks.national`, and its
labels are checked for overlap.
"""

import argparse
import json
import math
import os
import random
import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import combinations
from pathlib import Path

import httpx
from playwright.sync_api import Browser, Page, sync_playwright

import railtwin
from agents.montecarlo.feed import TelemetryFeed
from benchmarks.national import SCENARIO
from railtwin.service.running import Service
from storage.log import Message
from twin.railway.schedule import Start
from twin.scenario import Scenario

SPACING_KM, SPEED_KMH, SITES_A_ROUTE, SMALL = 6, 200, 100, 12
PEAK = Start(7.5 * 3600, date(2019, 9, 13))
MOTIONS = "trains", "panning", "zooming"
SCREEN = {"width": 1920, "height": 1080}

# The gaps between frames, in ms. The page skips frames in which no train would be seen to move, so for
# "trains" each frame moves the pointer, which redraws every train. Panning and zooming redraw everything.
WATCH = """async ([seconds, doing]) => {
  const stage = document.querySelector(".stage"), box = stage.getBoundingClientRect(), gaps = [];
  const middle = { clientX: box.x + box.width / 2, clientY: box.y + box.height / 2 }, shiftKey = true;
  const step = {
    trains: () => new PointerEvent("pointermove"),
    panning: (back) => new KeyboardEvent("keydown", { key: `Arrow${back ? "Left" : "Right"}`, shiftKey }),
    zooming: (back) => new WheelEvent("wheel", { deltaY: back ? 50 : -50, ...middle }),
  }[doing];
  const next = () => new Promise(requestAnimationFrame);
  for (let first = await next(), last = first; last - first < 1000 * seconds || gaps.length % 6; ) {
    stage.dispatchEvent(step(gaps.length % 6 > 2));
    const now = await next();
    gaps.push(now - last);
    last = now;
  }
  return gaps;
}"""

# The left, top, right and bottom of each text that the map writes when it is zoomed in.
LABELS = """async () => {
  const { prototype } = CanvasRenderingContext2D, { fillText } = prototype, boxes = [];
  const stage = document.querySelector(".stage"), last = new Map();
  prototype.fillText = function (text, x, y) {
    const size = this.measureText(text);
    last.set(`${text} ${x} ${y}`, [
      x - size.actualBoundingBoxLeft, y - size.fontBoundingBoxAscent,
      x + size.actualBoundingBoxRight, y + size.fontBoundingBoxDescent,
    ]);
    fillText.call(this, text, x, y);
  };
  stage.dispatchEvent(new KeyboardEvent("keydown", { key: "+" }));
  await new Promise(requestAnimationFrame);
  prototype.fillText = fillText;
  return [...last.values()];
}"""

READY = """() => performance.getEntriesByType("resource").some(({ name }) => name.includes("ui/incidents"))"""


def railway(sites: int, on_map: bool, folder: Path) -> Scenario:
    """It has a train for every four sites, on one line or on winding routes of up to 100 sites."""
    settings = {
        "sites": {"spacing": f"{SPACING_KM} km", "radius": "4 km"},
        "trains": {"speed": f"{SPEED_KMH} km/h", "every": f"{4 * SPACING_KM / SPEED_KMH:.6f} h"},
        "functions.cu-up.serves": 50,
        "functions.cu-cp.serves": 50,
        "track.length": f"{(sites - 1) * SPACING_KM} km",
    }
    if on_map:
        degrees = (min(sites, SITES_A_ROUTE) - 1) * SPACING_KM / 111.4 / 1.06
        lines = [
            [
                [degrees * i / 300, 0.15 * route + 0.06 * math.sin(degrees * i / 37 + route)]
                for i in range(301)
            ]
            for route in range(max(sites // SITES_A_ROUTE, 1))
        ]
        features = [
            {
                "type": "Feature",
                "properties": {"id": f"r{number}"},
                "geometry": {"type": "LineString", "coordinates": line},
            }
            for number, line in enumerate(lines, 1)
        ]
        (file := folder / "track.geojson").write_text(
            json.dumps({"type": "FeatureCollection", "features": features})
        )
        settings["track.geojson"] = str(file)
    return railtwin.load("reference-line", settings)


@contextmanager
def running(scenario: Scenario, folder: Path, begins: Start | None = None) -> Iterator[Service]:
    """A live twin that is fed in real time."""
    began = time.time()
    start = begins.instant(scenario.timezone) if begins else began - 11
    feed = TelemetryFeed(scenario, start=start, every=10, random=False, begins=begins or Start())
    sites, draws = scenario.topology.site_ids, random.Random(0)
    for site in draws.sample(sites, max(len(sites) // 100, 1)):
        feed.inject(f"ru-{site}/radio-1", 3600)

    def send(until: float) -> None:
        service.monitor.record(
            [Message(json.dumps(event.to_json()).encode()) for event in feed.advance(until)]
        )

    def keep_feeding(stopping: threading.Event) -> None:
        while not stopping.wait(1):
            feed.inject(f"du-{draws.choice(sites)}/app-1", 5)
            send(time.time() - began + 11)

    with Service(scenario, Path(tempfile.mkdtemp(dir=folder), "twin.db"), port=0) as service:
        send(11)
        service.start("feed", keep_feeding, service.stopping)
        yield service


@contextmanager
def opened(browser: Browser, service: Service) -> Iterator[Page]:
    with browser.new_page(viewport=SCREEN) as page:
        page.set_default_timeout(300_000)
        page.goto(service.web.url)
        page.wait_for_selector(".alerts li")
        yield page


def watch(browser: Browser, page: Page, seconds: float) -> Iterator[tuple[float, ...]]:
    """Frames a second, the 99th percentile of their gaps, and CPU ms a frame, for each of `MOTIONS`."""
    meter, processes = page.context.new_cdp_session(page), browser.new_browser_cdp_session()
    meter.send("Performance.enable", {"timeDomain": "threadTicks"})

    def cpu() -> tuple[float, float]:
        metrics = {item["name"]: item["value"] for item in meter.send("Performance.getMetrics")["metrics"]}
        each = processes.send("SystemInfo.getProcessInfo")["processInfo"]
        return metrics["TaskDuration"], sum(process["cpuTime"] for process in each)

    for doing in MOTIONS:
        before, gaps = cpu(), sorted(page.evaluate(WATCH, [seconds, doing]))
        spent = (1000 * (now - then) / len(gaps) for now, then in zip(cpu(), before, strict=True))
        yield 1000 * len(gaps) / sum(gaps), gaps[int(0.99 * len(gaps))], *spent


def show(name: str, service: Service, measured: Iterable[tuple[float, ...]], rates: dict[str, float]) -> None:
    """Prints a row for each measurement. The first that `rates` meets are its baseline."""
    size = f"{len(service.scenario.railway.sites):6,}{len(service.monitor.snapshot.state.trains):8,}"
    for doing, (rate, gap, main, whole) in zip(MOTIONS, measured, strict=True):
        speed = f"{rate:10.1f}{rate / rates.setdefault(doing, rate):10.2f}"
        print(f"{f'{name}, {doing}':22}{size}{speed}{gap:7.0f} ms{main:10.1f} ms{whole:7.1f} ms")


def webhook_ms(web: httpx.Client, seconds: float) -> float:
    times, end = [], time.monotonic() + seconds
    while time.monotonic() < end:
        event = {
            "time": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "type": "up",
            "element": "upf/app-1",
        }
        began = time.perf_counter()
        web.post("/api/telemetry", json=event | {"id": str(began)}).raise_for_status()
        times.append(1000 * (time.perf_counter() - began))
        time.sleep(0.02)
    return statistics.median(times)


def beside_a_study(service: Service, seconds: float) -> None:
    with httpx.Client(base_url=service.web.url, timeout=120, trust_env=False) as web:
        alone = webhook_ms(web, seconds)
        study = web.post("/ui/studies", json={"kind": "simulation", "years": 100, "runs": 1000}).json()
        job = f"/ui/jobs/{study['id']}"
        beside = webhook_ms(web, 2 * seconds)
        assert web.get(job).json()["state"] == "running"
        web.delete(job)
    print(
        f"Webhook, median: {alone:.1f} ms alone, {beside:.1f} ms beside a simulation ({beside / alone:.2f} x)"
    )


def compare(browser: Browser, layout: str, sites: int, seconds: float, folder: Path) -> None:
    rates: dict[str, float] = {}
    for count in (SMALL, sites):
        with running(railway(count, layout == "map", folder), folder) as service:
            with opened(browser, service) as page:
                show(layout, service, watch(browser, page, seconds), rates)
            if layout == "map" and count != SMALL:
                beside_a_study(service, seconds)


def national(browser: Browser, feed: Path, seconds: float, folder: Path) -> None:
    rates: dict[str, float] = {}
    with running(railway(SMALL, True, folder), folder) as service, opened(browser, service) as page:
        show("map", service, watch(browser, page, seconds), rates)
    (file := folder / "feed.yaml").write_text(SCENARIO.format(feed=feed.resolve()))
    with running(railtwin.load(file), folder, PEAK) as service, opened(browser, service) as page:
        labels = []
        for zoom in (1, 4, 16):
            show(f"feed at {zoom} x", service, watch(browser, page, seconds), rates)
            labels += [page.evaluate(LABELS), page.evaluate(LABELS)]
    overlaps = sum(
        all(one[axis] < other[axis + 2] and other[axis] < one[axis + 2] for axis in (0, 1))
        for boxes in labels
        for one, other in combinations(boxes, 2)
    )
    print(f"Labels at 2 to 64 x: {', '.join(str(len(boxes)) for boxes in labels)}, with {overlaps} overlaps")


def open_replay(browser: Browser, sites: int, seconds: float, folder: Path) -> None:
    times = []
    for count in (SMALL, sites):
        with running(railway(count, False, folder), folder) as service, opened(browser, service) as page:
            page.wait_for_function(READY)
            page.wait_for_timeout(1000 * seconds)
            began = time.perf_counter()
            page.get_by_role("link", name="Replay").click()
            page.wait_for_selector(".diagram")
            times.append(time.perf_counter() - began)
    small, large = times
    with (
        running(railway(sites, False, folder), folder) as service,
        browser.new_page(viewport=SCREEN) as page,
    ):
        time.sleep(seconds)
        began = time.perf_counter()
        page.goto(f"{service.web.url}/#replay")
        page.wait_for_selector(".diagram", timeout=300_000)
        cold = time.perf_counter() - began
    print(
        f"Replay opens in {large:.1f} s at {sites:,} sites, {small:.1f} s at {SMALL} ({large / small:.2f} x)"
    )
    print(f"As a twin's first page, it opens in {cold:.1f} s at {sites:,} sites")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=2000)
    parser.add_argument("--seconds", type=float, default=6)
    parser.add_argument("--feed", type=Path)
    parts = ["strip", "map", "replay", "feed"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    print(
        f"{'':22}{'sites':>6}{'trains':>8}{'frames/s':>10}{'of small':>10}{'p99 gap':>10}"
        f"{'CPU a frame':>13}{'in all':>10}"
    )
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser, folder = playwright.chromium.launch(executable_path=program, args=flags), Path(name)
        for layout in ("strip", "map"):
            if layout in options.only:
                compare(browser, layout, options.sites, options.seconds, folder)
        if options.feed and "feed" in options.only:
            national(browser, options.feed, options.seconds, folder)
        if "replay" in options.only:
            open_replay(browser, options.sites, options.seconds, folder)
        browser.close()
    print(f"Load on {os.cpu_count()} cores in the last minute: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
