"""`stress`: packets through the network's queues, over seconds or minutes."""

from datetime import datetime

from agents.packets.job import PacketJob
from agents.packets.plan import PacketPlan
from railtwin.display.traffic import StressResult
from railtwin.parallel import Progress
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.after_the_end import late_faults, late_traffic
from railtwin.studies.stress import pool_runs, stress_assumptions
from twin.parsing import units
from twin.railway.schedule import Start, parse_start


def stress(
    scenario: ScenarioSource,
    *,
    duration: str | float = "60 s",
    runs: int = 10,
    seed: int = 0,
    start: str | float | datetime = 0.0,
    slots: bool = True,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StressResult:
    """Simulates every service's packets through the network, for latency, loss and autoscaling.

    Args:
        scenario: The scenario, its file, or the name of a shipped example.
        duration: The length of each run.
        runs: How many independent runs.
        seed: The same seed gives the same figures.
        start: When a run begins: a local time of day such as "08:00" or "8 h", or a date and time.
        slots: Whether to keep the figures of each 0.1 s slot, as well as the totals.
        workers: How many processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, as "tcp://HOST:PORT".
        progress: Called with the fraction done.

    >>> round(stress("priority", duration="200 s").services["control"].latency_ms)
    4
    """
    scenario = load(scenario)
    scenario.require_network("stress")
    span, placed = units.seconds(duration, "--for"), parse_start(start, scenario.timezone)
    begins = placed if placed != Start() or ":" in str(start) else None
    with scenario.document.locating():
        plan = PacketPlan(scenario, span)
    pooling = pool_runs(PacketJob(plan, seed, begins, slots), runs, workers, scheduler, progress)
    late = [*late_faults(scenario, span), *late_traffic(scenario, span)]
    notes = [*late, *stress_assumptions(plan, begins, pooling.runs)]
    interrupted = pooling.runs < runs
    result = StressResult(
        method="simulated", seed=seed, assumptions=notes, interrupted=interrupted, **pooling.fields()
    )
    result._by_run, result._after_the_end = dict(pooling.by_run), late
    when = begins and (start if begins.day else f"{begins.offset:.15g} s" if begins.offset else "00:00")
    given = {"for": f"{span:.15g} s", "start": when, "no_slots": not slots}
    result.record_inputs(scenario, "stress", **given, runs=pooling.runs, seed=seed)
    return result
