"""The published study of the reference line, beside a plain SimPy model that steps every trip.

    python -m benchmarks.simulation [--runs 20]

Times are CPU seconds on one core, without imports.
"""

import argparse
import random
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import simpy

import railtwin
from railtwin.api.simulate import simulate
from twin.parsing.units import HOUR, YEAR
from twin.statistics.intervals import mean_interval

T = TypeVar("T")
Process = Generator[simpy.Event, Any, None]
RUN = 100_000 * HOUR


class Plain:
    """The reference line as one would write it by hand: a process for each part, and one for each trip.

    A trip sleeps from one handover to the next, and is woken early by a failure or a repair. It takes the
    train rules' shortest form: any covering site that works will do, and switching takes no time. That is
    less work than the agents do, so the comparison favours this model.
    """

    SITES, CUS, LENGTH, RADIUS, SPEED = 12, 3, 100_000.0, 5000.0, 200 / 3.6
    REESTABLISH = 0.04

    def __init__(self, seed: int, fails: float = 0.0) -> None:
        self.fails = fails
        self.env, self.rng = simpy.Environment(), random.Random(seed)
        self.broken: dict[tuple[str, int], int] = {}
        self.trains: set[simpy.Process] = set()
        self.down = self.running = 0.0
        self.handovers = 0
        self.places = [self.LENGTH * site / (self.SITES - 1) for site in range(self.SITES)]
        for name, count in (
            ("ru", 12),
            ("du", 12),
            ("cu-up", 3),
            ("cu-cp", 3),
            ("upf", 1),
            ("smf", 1),
            ("amf", 1),
        ):
            for index in range(count):
                if name == "ru":
                    self.need((name, index), 1, 50 * YEAR, lambda: HOUR)
                else:
                    self.need((name, index), 1, 52 * 24 * HOUR, lambda: self.rng.uniform(0, 10))
                    self.need((name, index), 1 if name == "du" else 2, YEAR, lambda: HOUR)
        self.env.process(self.timetable())

    def need(self, function: tuple[str, int], units: int, life: float, repair: Callable[[], float]) -> None:
        working = [units]

        def part() -> Process:
            while True:
                yield self.env.timeout(self.rng.expovariate(1 / life))
                working[0] -= 1
                if not working[0]:
                    self.change(function, 1)
                yield self.env.timeout(repair())
                working[0] += 1
                if working[0] == 1:
                    self.change(function, -1)

        for _ in range(units):
            self.env.process(part())

    def change(self, function: tuple[str, int], step: int) -> None:
        self.broken[function] = self.broken.get(function, 0) + step
        if not self.broken[function]:
            del self.broken[function]
        for train in self.trains:
            train.interrupt()

    def carries(self, site: int) -> bool:
        needs = ("ru", site), ("du", site), ("cu-up", site * self.CUS // self.SITES), ("upf", 0)
        return self.broken.keys().isdisjoint(needs)

    def timetable(self) -> Process:
        while True:
            self.trains.add(self.env.process(self.trip()))
            yield self.env.timeout(HOUR)

    def trip(self) -> Process:
        env, spacing = self.env, self.places[1]
        departure, place, attached = env.now, 0.0, 0
        while place < self.LENGTH - 1e-3:
            site = int((place + 1e-3) / spacing + 0.5)
            goal, connected = min((site + 0.5) * spacing, self.LENGTH), True
            if self.broken and not self.carries(site):
                edges = (at + side * self.RADIUS for at in self.places for side in (-1, 1))
                goal = min(goal, *(edge for edge in edges if edge > place + 1e-3))
                near = (s for s, at in enumerate(self.places) if abs(at - place - 1e-3) < self.RADIUS)
                connected = any(map(self.carries, near))
            self.handovers += site != attached
            if self.fails and site != attached and self.rng.random() < self.fails:
                self.down += self.REESTABLISH
            attached, since = site, env.now
            try:  # noqa: SIM105, since a context manager would slow this model down
                yield env.timeout((goal - place) / self.SPEED)
            except simpy.Interrupt:
                pass
            self.down += 0.0 if connected else env.now - since
            place = (env.now - departure) * self.SPEED
        self.running += env.now - departure
        self.trains.discard(env.active_process)


def plain_run(seed: int, fails: float = 0.0) -> float:
    model = Plain(seed, fails)
    model.env.run(RUN)
    return model.down / model.running


def timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def peak_megabytes(years: int) -> float:
    command = [sys.executable, *f"-m railtwin simulate reference-line --for {years}y --runs 1".split()]
    subprocess.run(command, check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    print(f"peak memory: {peak_megabytes(1):.0f} MB over 1 y, {peak_megabytes(100):.0f} MB over 100 y")

    line = railtwin.load("reference-line")
    ours, our_time = timed(lambda: simulate(line, duration=RUN, runs=runs, seed=1))
    plain, plain_time = timed(lambda: [plain_run(seed) for seed in range(runs)])
    print(
        f"plain SimPy: {plain_time:.1f} s, "
        f"unavailability {statistics.mean(plain):.4g} in {mean_interval(plain)}"
    )
    print(f"railtwin: {our_time:.2f} s, unavailability {ours.connection.unavailability:.4g}")
    print(f"the study: {plain_time / our_time:.1f} times as fast")

    failing = railtwin.load(line, {"handover.fails": "0.5 %"})
    _, failing_time = timed(lambda: simulate(failing, duration=RUN, runs=runs, seed=1))
    _, tossing_time = timed(lambda: [plain_run(seed, 0.005) for seed in range(runs)])
    print(
        f"with 0.5 % of handovers failing: plain SimPy {tossing_time:.1f} s, railtwin {failing_time:.2f} s: "
        f"{tossing_time / failing_time:.1f} times as fast"
    )

    spread = statistics.stdev(plain) / statistics.mean(plain)
    plain_wait = plain_time / runs * (1.96 * spread / 0.05) ** 2
    waits = [
        timed(lambda seed=seed: simulate(line, rare=True, precision="5 %", seed=seed))[1] for seed in range(9)
    ]
    rare_wait = statistics.median(waits)
    print(
        f"to 5 %: plain SimPy {plain_wait:.1f} s, --rare {rare_wait:.3f} s: "
        f"{plain_wait / rare_wait:.0f} times as soon"
    )

    costs = []
    for scale in (1, 10, 100):
        sizes = {"track.length": f"{100 * scale} km", "sites.count": 12 * scale}
        scenario = railtwin.load(
            line, sizes | {f"functions.{cu}.count": 3 * scale for cu in ("cu-up", "cu-cp")}
        )
        simulate(scenario, duration="1 h", runs=1)
        costs.append(timed(lambda scenario=scenario: simulate(scenario, duration="4 y", runs=2, seed=1))[1])
        growth = f", {costs[-1] / costs[-2]:.1f} times the last" if scale > 1 else ""
        print(f"{12 * scale} sites and {scale} times the trains: {costs[-1]:.2f} s{growth}")


if __name__ == "__main__":
    main()
