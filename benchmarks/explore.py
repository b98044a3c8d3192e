"""A sweep of 1,000 designs of the reference line, beside one `analyze` command. The target is under 30 times.

    python -m benchmarks.explore [--repeats 3]

Both are whole commands on one core, start-up included. Each time is the median of the repeats.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import time

# Every design has its own layout or structure, so none is another with different prices.
SWEEP = (
    "sites.count=12..21",
    "sites.radius=5..7.4 km step 0.1",
    "functions.du.needs.server=1,1 of 2",
    "functions.upf.needs.app=1,1 of 2",
)


def timed(*words: str) -> tuple[float, float, str]:
    """The elapsed seconds, the CPU seconds and the output of a command."""

    def cpu() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start, used = time.perf_counter(), cpu()
    done = subprocess.run(
        [sys.executable, "-m", "railtwin", *words], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, cpu() - used, done.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    one = ("analyze", "reference-line", "--json")
    many = ("explore", "reference-line", "--json", *(f"--vary={axis}" for axis in SWEEP))
    timed(*one)  # fills the caches of the disk and of byte code
    ones, sweeps = zip(*((timed(*one), timed(*many)) for _ in range(repeats)), strict=True)
    solved = sum(design["error"] is None for design in json.loads(sweeps[0][2])["results"])
    for column, clock in enumerate(("elapsed", "CPU")):
        single, sweep = (statistics.median(run[column] for run in runs) for runs in (ones, sweeps))
        print(
            f"{clock}: analyze {single:.2f} s, {solved:,} designs {sweep:.2f} s: {sweep / single:.1f} times"
        )


if __name__ == "__main__":
    main()
