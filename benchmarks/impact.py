"""What `impact` costs: its best window beside a simulation, and its ranking beside live telemetry.

    python -m benchmarks.impact --feed caltrain.zip [--seconds 30] [--only window live]

The best window of two hours on the feed's day is set against `simulate --faults-only` of that day, with the
same element down. Both are timed in CPU seconds, as whole commands and as calls on a fresh scenario. Each
window is then checked against a plain run that starts there.

The live twin of `benchmarks.live` is given 50 faults that stay, beside the ten that come and go. It takes the
same steady telemetry by turns without and with the ranking, which those ten keep busy throughout.
"""

import argparse
import math
import random
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import orjson

import railtwin
from agents.impact.ranking import AHEAD, rank_faults
from agents.live.outlook import Outlook
from benchmarks.live import NETWORK, PER_SECOND, SITES, START, measure_delays, note_arrivals
from benchmarks.national import SCENARIO, command
from railtwin.service.running import Service
from storage.log import Message
from tests.support.servers import Mosquitto, eventually
from twin.parsing.times import format_time, parse_time

FAULTS, ROUNDS = 50, 3
ELEMENTS = ("du-5", "cu-up-2", "upf")


def simulated(scenario: railtwin.Scenario, element: str | None, start: float) -> float:
    """The seconds of downtime in a day and a half, with the element down for two hours."""
    faults = [{"element": element, "at": f"{start} s", "for": "2 h"}] if element else []
    run = railtwin.model(railtwin.load(scenario, {"faults": faults}), random=False)
    run.advance("36 h")
    return run.kpis_so_far().sums["connection", "down"].total


def best_window(feed: Path, every: int, folder: Path) -> None:
    file = folder / "line.yaml"
    for element in ELEMENTS:
        file.write_text(SCENARIO.format(feed=feed) + f"faults: [{{element: {element}, at: 8 h, for: 2 h}}]\n")
        commands, calls = [], []
        for _ in range(ROUNDS):
            ours = command("impact", file, "--down", element, "--for", "2h", "--best-window")[0]
            commands.append((ours, command("simulate", file, "--faults-only", "--for", "1d")[0]))
            one, other = railtwin.load(file), railtwin.load(file)
            began = time.process_time()
            result = railtwin.impact(one, down=element, duration="2 h", best_window=True)
            between = time.process_time()
            railtwin.simulate(other, faults_only=True, duration="1 d")
            calls.append((between - began, time.process_time() - between))
        for name, pairs in (("commands", commands), ("calls", calls)):
            ours, theirs = map(statistics.median, zip(*pairs, strict=True))
            print(f"{element}, as {name}: {ours:.2f} s against {theirs:.2f} s, or {ours / theirs:.1f} times")
        windows = sorted(result.windows, key=lambda window: window.start)
        usual, first = simulated(one, None, 0.0), parse_time(windows[0].start)
        errors = [
            abs(simulated(one, element, parse_time(window.start) - first) - usual - window.downtime_s)
            for window in windows[::every]
        ]
        print(f"{element}: {len(errors)} windows are within {max(errors):.1g} s of a plain run")


def ranking(seconds: int, folder: Path) -> None:
    scenario, draws = railtwin.load("reference-line", NETWORK), random.Random(2)
    faults = [
        orjson.dumps({"time": format_time(START - 1), "type": "down", "element": f"du-{site}/server-1"})
        for site in draws.sample(range(1, SITES + 1), FAULTS)
    ]
    with (
        Mosquitto(folder) as mosquitto,
        ProcessPoolExecutor(1, get_context("spawn")) as other,
        Service(scenario, folder / "twin.db", broker=mosquitto.url, port=0) as service,
    ):
        monitor, ranker = service.monitor, service.monitor.ranker
        monitor.record(list(map(Message, faults)))
        eventually(lambda: ranker.latest, 600)
        with monitor.turn() as recorder:
            outlook = Outlook.of(recorder.observed, AHEAD)
        began = time.thread_time()
        rank_faults(scenario, outlook)
        print(f"one ranking of {FAULTS} faults: {time.thread_time() - began:.1f} s of CPU")
        monitor.messages, arrivals = 0, note_arrivals(service)
        for turn in range(2 * ROUNDS):
            with ranker._lock:
                ranker._rested = 0.0 if turn % 2 else math.inf
            delays = measure_delays(service, other, arrivals, seconds, turn * seconds * PER_SECOND)
            print(f"{'with' if turn % 2 else 'without'} the ranking: {delays}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feed", type=Path, help="Caltrain's GTFS feed")
    parser.add_argument("--seconds", type=int, default=30, help="how long to send in each turn")
    parser.add_argument("--every", type=int, default=1, help="check only one window in so many")
    parser.add_argument("--only", nargs="+", choices=["window", "live"], default=["window", "live"])
    options = parser.parse_args()
    if "window" in options.only and not options.feed:
        parser.error("give --feed, or --only live")
    with tempfile.TemporaryDirectory() as folder:
        if "window" in options.only:
            best_window(options.feed.resolve(), options.every, Path(folder))
        if "live" in options.only:
            ranking(options.seconds, Path(folder))


if __name__ == "__main__":
    main()
