"""A row of units that fails when two neighbours are down, beside RePyability and Storm.

    pip install '.[benchmarks]'
    python -m benchmarks.exact [--quick]

Each tool has a process of its own. Times are CPU seconds, the best of several, from a loaded description to
the figures. Storm gives the unavailability alone. RePyability adds the failure frequency and each unit's
importance. railtwin gives all that `analyze` prints, every zone included.

Last, one storm strikes all of 2,000 sites, on a plain line and on rings of fibre.
"""

import argparse
import math
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from timeit import timeit
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # each tool's process imports only that tool
    from railtwin.display.analysis import Analysis
    from twin.scenario import Scenario

LIFE, REPAIR = 1000.0, 10.0  # hours; Storm's default precision would not resolve rarer failures
SIZES = (2, 5, 10, 15, 18, 20, 200, 2_000, 20_000)
QUICK_SIZES = (2, 5, 10, 15, 20, 200, 2_000)

Answer = tuple[float, float | None]  # unavailability, and failures an hour
Solve = Callable[[], Answer]


class Measure(NamedTuple):
    answer: Answer
    seconds: float
    megabytes: float


def analyzed(scenario: "Scenario") -> "Analysis":
    import railtwin

    result = railtwin.analyze(scenario)
    len(result.cut_sets)  # they are sought only when asked for
    return result


def with_a_storm(count: int = 2_000) -> None:
    import railtwin

    sizes = {"sites.count": count, "track.length": f"{5 * (count - 1)} km"}
    rings = {"backhaul": {"relay": "du", "link": "server", "gateways": {"every": 20}}}
    for name, settings, strikes in (
        ("masts", {}, ["ru-*"]),
        ("masts and links of rings", rings, ["ru-*", "link-*"]),
    ):
        storm = {"every": "2 y", "lasts": {"exponential": "12 h"}, "strikes": strikes, "each": "60 %"}
        hazards = [{}, {"hazards.storm": storm}]
        lines = [railtwin.load("reference-line", sizes | settings | more) for more in hazards]
        times = [
            [timeit(partial(analyzed, line), number=1, timer=time.process_time) for line in lines]
            for _ in range(3)
        ]
        calm, stormy = map(min, zip(*times, strict=True))
        print(f"A storm over the {name}, N = {count:,}: {stormy:.3g} s, {stormy / calm:.1f} times without")


def with_railtwin(count: int) -> Solve:
    import railtwin

    sizes = {"sites.count": count, "track.length": f"{5 * (count - 1)} km"}
    row = railtwin.load("radio-only", sizes | {"parts.radio": {"mttf": f"{LIFE} h", "mttr": f"{REPAIR} h"}})

    def solve() -> Answer:
        network = analyzed(row).network
        return network.unavailability, network.availability / network.mttf_h

    return solve


def with_repyability(count: int) -> Solve:
    """A path from end to end may skip one unit at a time."""
    from repyability import RepairableRBD
    from surpyval import Exponential

    edges = [(a, b) for a in range(count + 1) for b in (a + 1, a + 2) if b <= count + 1]
    unit = {
        "reliability": Exponential.from_params([1 / LIFE]),
        "repairability": Exponential.from_params([1 / REPAIR]),
    }
    units = dict.fromkeys(range(1, count + 1), unit)

    def solve() -> Answer:
        diagram = RepairableRBD(edges, units)
        diagram.birnbaum_importance()
        return diagram.mean_unavailability(), diagram.system_failure_frequency()

    return solve


def with_storm(count: int) -> Solve:
    import stormpy

    modules = (
        f"module unit{i} d{i}: bool; <> !d{i} -> {1 / LIFE}: (d{i}'=true); "
        f"<> d{i} -> {1 / REPAIR}: (d{i}'=false); endmodule"
        for i in range(count)
    )
    down = " | ".join(f"(d{a} & d{b})" for a, b in pairwise(range(count)))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "row.prism")
        file.write_text("\n".join(["ctmc", *modules, f'label "down" = {down};']))
        program = stormpy.parse_prism_program(str(file))
    questions = stormpy.parse_properties('LRA=? ["down"]', program)

    def solve() -> Answer:
        chain = stormpy.build_model(program, questions)
        return stormpy.model_checking(chain, questions[0]).get_value(chain.initial_states[0]), None

    return solve


def measure(tool: Callable[[int], Solve], sizes: Sequence[int]) -> dict[int, Measure]:
    """Sizes ascend, so the peak memory so far is that of the latest."""
    tool(3)()
    found = {}
    for size in sizes:
        solve, times = tool(size), []
        while len(times) < 50 and sum(times) < (6 if size > 200 else 1):
            start = time.process_time()
            answer = solve()
            times.append(time.process_time() - start)
        found[size] = Measure(answer, min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    return found


def apart(tool: Callable[[int], Solve], sizes: Sequence[int]) -> dict[int, Measure]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, tool, sizes).result()


def agree(ours: Answer, theirs: Answer, within: float) -> bool:
    return all(b is None or math.isclose(a, b, rel_tol=within) for a, b in zip(ours, theirs, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="leave out the largest size of each tool")
    quick = parser.parse_args().quick
    sizes = QUICK_SIZES if quick else SIZES
    ours = apart(with_railtwin, sizes)
    peers = {}
    for name, tool, largest, within in (
        ("RePyability", with_repyability, 200 if quick else 2_000, 1e-9),
        ("Storm", with_storm, 15 if quick else 20, 1e-3),
    ):
        try:
            peers[name] = apart(tool, [size for size in sizes if size <= largest]), within
        except ImportError as error:
            print(f"{name} is left out: {error}. Install it with: pip install '.[benchmarks]'")
    for size, own in ours.items():
        line = f"N = {size:,}: railtwin {own.seconds:.3g} s, {own.megabytes:.0f} MB"
        if size >= 200:
            line += f", {own.seconds / ours[size // 10].seconds:.1f} times N = {size // 10:,}"
        for name, (measures, within) in peers.items():
            if peer := measures.get(size):
                if not agree(own.answer, peer.answer, within):
                    raise SystemExit(f"N = {size}: railtwin gives {own.answer}, and {name} {peer.answer}")
                ratio = peer.seconds / own.seconds
                line += f"; {name} {peer.seconds:.3g} s, {peer.megabytes:.0f} MB, {ratio:,.1f} times as long"
        print(line)
    with_a_storm()


if __name__ == "__main__":
    main()
