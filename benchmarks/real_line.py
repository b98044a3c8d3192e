"""The estimate of `analyze` on `real-line`, beside a long simulation.

python -m benchmarks.real_line [RUNS]
"""

import sys

import railtwin
from tests.support.every_key import comparisons


def main(runs: int = 10) -> None:
    line = railtwin.load("real-line")
    simulated = railtwin.simulate(line, duration="100 y", runs=runs, seed=1)
    for name, estimate, value, low, high in comparisons(line, simulated):
        agents = f"{value:.4g} ({low:.4g} to {high:.4g})"
        print(f"{name}: {estimate:.4g} against {agents}, {estimate / value - 1:+.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
