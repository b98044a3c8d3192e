"""Packets a second through the four stages of `surge`, on one core, beside plain SimPy and Ciw.

    python -m benchmarks.traffic [--rounds N]

Each contender sends the same rate curve through the same queues, and its acceptance and latency are
printed to show it. Times are CPU time. railtwin's is the whole of `stress`, with its agents, its slots
and its intervals, but without loading the compiled kernel.
"""

import argparse
import gc
import random
import statistics
import time
import tracemalloc
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import ciw
import numpy as np
import simpy

import railtwin
from twin.traffic.paths import Stage, packet_path
from twin.traffic.rates import rate_curve

DURATION = 60.0
SURGE = railtwin.load("surge")
CURVE = rate_curve(SURGE, "data", DURATION)
TRANSPORT = SURGE.spec.services["data"].transport
CHAIN = [
    (step.spec.replicas * step.servers, step.work.mean, step.spec.queue or 0)
    for step in packet_path(SURGE, "data", 0)
    if isinstance(step, Stage)
]


class Carried(NamedTuple):
    packets: int
    acceptance: float
    latency_ms: float


def arrival_gaps(seed: int) -> list[float]:
    """Drawn by thinning, with numpy, which spares the peers that work."""
    rng, peak = np.random.default_rng(seed), CURVE.rates.max()
    times = np.sort(rng.uniform(0, DURATION, rng.poisson(peak * DURATION)))
    return np.diff(times[rng.uniform(0, peak, len(times)) < CURVE.at(times)], prepend=0.0).tolist()


def with_railtwin(seed: int) -> Carried:
    result = railtwin.stress(SURGE, duration=DURATION, runs=50, seed=seed)
    return Carried(result.packets, result.services["data"].acceptance, result.services["data"].latency_ms)


def with_simpy(seed: int) -> Carried:
    env, rng, gaps, latencies = simpy.Environment(), random.Random(seed), arrival_gaps(seed), []
    stages = [(simpy.Resource(env, servers), work, room) for servers, work, room in CHAIN]

    def packet() -> Generator[Any]:
        sent = env.now
        for servers, work, room in stages:
            if len(servers.queue) >= room:
                return
            with servers.request() as turn:
                yield turn
                yield env.timeout(rng.expovariate(1 / work))
        latencies.append(env.now - sent + TRANSPORT)

    def source() -> Generator[Any]:
        for gap in gaps:
            yield env.timeout(gap)
            env.process(packet())

    env.process(source())
    env.run()
    return Carried(len(gaps), len(latencies) / len(gaps), 1e3 * statistics.fmean(latencies))


def with_ciw(seed: int) -> Carried:
    """Ciw would block a packet at a full queue further on, so its routing sends such a packet to the exit."""
    gaps, last = arrival_gaps(seed), len(CHAIN)

    class Onward(ciw.routing.NodeRouting):
        def next_node(self, individual: Any) -> Any:
            following = self.simulation.nodes[self.node.id_number + 1]
            full = self.node.id_number < last and following.number_of_individuals >= following.node_capacity
            return self.simulation.nodes[-1] if full else following

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*gaps, 1e9])] + [None] * (last - 1),
        service_distributions=[ciw.dists.Exponential(1 / work) for _, work, _ in CHAIN],
        number_of_servers=[servers for servers, _, _ in CHAIN],
        queue_capacities=[room for _, _, room in CHAIN],
        routing=ciw.routing.NetworkRouting([Onward() for _ in CHAIN]),
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(2 * DURATION)
    visits = (packet.data_records for packet in simulation.nodes[-1].all_individuals)
    latencies = [
        each[-1].exit_date - each[0].arrival_date + TRANSPORT for each in visits if len(each) == last
    ]
    return Carried(len(gaps), len(latencies) / len(gaps), 1e3 * statistics.fmean(latencies))


def timed(contender: Callable[[int], Carried], seed: int) -> tuple[float, Carried]:
    gc.collect()  # or one contender would pay to clear up after another
    began = time.process_time()
    carried = contender(seed)
    return carried.packets / (time.process_time() - began), carried


def peak_memory(rate: str) -> tuple[int, int]:
    scenario = railtwin.load(SURGE, {"services.data.rate": rate})
    tracemalloc.start()
    packets = railtwin.stress(scenario, duration=DURATION, runs=1).packets
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return packets, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="how often each contender runs; 1 is quickest")
    count = parser.parse_args().rounds
    railtwin.stress(SURGE, duration=1, runs=1)
    contenders = {"railtwin": with_railtwin, "SimPy": with_simpy, "Ciw": with_ciw}
    rounds = [{name: timed(run, seed) for name, run in contenders.items()} for seed in range(count)]
    speeds = {name: statistics.median(each[name][0] for each in rounds) for name in contenders}
    print(f"Median of {count} rounds   packets/s  times SimPy  acceptance  latency, ms")
    for name, speed in speeds.items():
        _, acceptance, latency = np.mean([each[name][1] for each in rounds], axis=0)
        ratio = speed / speeds["SimPy"]
        print(f"{name:<18} {speed:>11,.0f} {ratio:>12.3g} {acceptance:>11.4f} {latency:>12.2f}")
    ratios = sorted(each["railtwin"][0] / each["SimPy"][0] for each in rounds)
    print(f"Times SimPy in single rounds: {ratios[0]:.0f} to {ratios[-1]:.0f}")
    for rate in ("2000/s", "20000/s", "200000/s"):
        packets, peak = peak_memory(rate)
        print(f"Peak memory of one run of {packets:>10,} packets: {peak / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
