"""`simulate`: Monte Carlo on the agents."""

import math
import os
from collections.abc import Sequence
from datetime import datetime

from mesa import Agent

from agents.montecarlo.job import SimulationJob
from agents.montecarlo.run import check_agents
from agents.trains.trips import Trips
from railtwin.display.simulation import Simulation
from railtwin.parallel import Progress
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.after_the_end import late_faults
from railtwin.studies.simulation import LONGEST_RUN, MonteCarloStudy
from twin.errors import InputError
from twin.parsing import units
from twin.railway.schedule import parse_start
from twin.scenario import Scenario
from twin.statistics.estimates import Sampling
from twin.statistics.failure_kinds import longest_repair

MOST_RUNS = 100_000
_USUAL_RUNS = 10
_RARE_PRECISION = 0.05


def simulate(
    scenario: ScenarioSource,
    *,
    duration: str | float | None = None,
    runs: int | None = None,
    precision: str | float | None = None,
    rare: bool = False,
    faults_only: bool = False,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    events: str | os.PathLike[str] | None = None,
    db: str | None = None,
    twin: str = "default",
    start: str | datetime | None = None,
    agents: Sequence[type[Agent]] = (),
) -> Simulation:
    """Estimates a scenario's figures by Monte Carlo simulation of its agents, with 95 % intervals.

    Args:
        scenario: The scenario, its file, or the name of a shipped example.
        duration: The length of each run; by default, a year.
        runs: How many runs; by default, 10. With `precision`, the most.
        precision: A relative half-width, such as "5 %", for the interval of the connection's unavailability.
            It runs until that is reached.
        rare: Whether to use importance sampling, which forces failures onto trips and weights them.
        faults_only: Whether to run the scenario's `faults` and no random failures.
        seed: The same seed gives the same figures.
        workers: How many processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, as "tcp://HOST:PORT".
        progress: Called with the fraction done.
        events: A file to write a single run to, as telemetry.
        db: A database to store a single run in, as the history of `twin`.
        twin: The twin's name in the database.
        start: When a run starts: a local time of day such as "07:00", or a date and time. By default, at
            midnight on an empty line.
        agents: Classes of `mesa.Agent` for each run, as `model` takes them. Every trip is then stepped.

    >>> result = simulate("reference-line", duration="10 d", runs=2, seed=1)
    >>> result.runs, result.duration_h
    (2, 240.0)
    """
    scenario = load(scenario)
    scenario.require_network("simulate")
    recording = events is not None or db is not None
    target = _precision(precision) or (_RARE_PRECISION if rare and runs is None else None)
    _refuse_conflicts(scenario, duration, runs, target, rare, faults_only, recording)
    seconds = _duration(scenario, duration, faults_only)
    sampling: Sampling = "forced" if rare else "faults" if faults_only else "natural"
    begins = None if start is None else parse_start(start, scenario.timezone)
    job = SimulationJob(scenario, sampling, seconds, seed, check_agents(agents), begins)
    if job.agents:
        _refuse_with_agents(job.agents, rare, recording, elsewhere=workers != 1 or scheduler is not None)
    usual = MOST_RUNS if target else 1 if faults_only or recording else _USUAL_RUNS
    study = MonteCarloStudy(job, runs or usual, target, progress)
    if recording:
        from railtwin.studies.recording import record_run

        record_run(job, events, db, twin, progress)
    study.conduct(workers, scheduler)
    result = study.result()
    if recording and not faults_only and scenario.spec.handover.fails:
        result.warnings.append('Telemetry has no word of "handover.fails", so a twin shows fewer outages.')
    if not rare:
        result.warnings += late_faults(scenario, seconds)
    if begins and rare:
        result.warnings.append("--start was not used: --rare samples separate trips of the day that repeats.")
    elif begins:
        result.warnings += Trips(scenario, begins).doubts(seconds)
    length = {"for": f"{duration!r} s" if isinstance(duration, int | float) else duration}
    result.record_inputs(
        scenario,
        "simulate",
        **length,
        start=start,
        runs=result.runs,
        rare=rare,
        faults_only=faults_only,
        seed=seed,
    )
    return result


def _refuse_with_agents(agents: Sequence[type], rare: bool, recording: bool, elsewhere: bool) -> None:
    if rare:
        raise InputError("cannot weigh failures that your own agents bear on. Leave it out.", "rare")
    if recording:
        raise InputError("a twin would read the record without your agents. Leave one out.", "events and db")
    for kind in agents if elsewhere else ():
        if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
            problem = f"cannot import {kind.__name__}. Define it at the top of a module, or use workers=1."
            raise InputError(problem, "workers")


def _precision(value: str | float | None) -> float | None:
    if value is None:
        return None
    try:
        share = units.percentage(value) if isinstance(value, str) else value
    except InputError as error:
        raise error.at("--precision") from None
    if not 0.001 <= share <= 1:
        raise InputError(f'"{value}" is out of range. Give from "0.1 %" to "100 %".', "--precision")
    return share


def _duration(scenario: Scenario, value: str | float | None, faults_only: bool) -> float:
    """The length of a run, in seconds.

    By default, injected faults are run until the last has ended and the trips that it hit are over.
    """
    if value is not None:
        seconds = units.seconds(value, "--for")
    elif faults_only:
        trips, usual = Trips(scenario), 10 * longest_repair(scenario)
        ends = (fault.at + (usual if fault.lasts is None else fault.lasts) for fault in scenario.spec.faults)
        seconds = (math.floor((max(ends, default=0.0) + trips.longest) / trips.period) + 1) * trips.period
    else:
        seconds = units.YEAR
    if not 0 < seconds <= LONGEST_RUN:
        raise InputError('a run lasts more than 0 s and at most 100 y. For more, raise "--runs".', "--for")
    return seconds


def _refuse_conflicts(
    scenario: Scenario,
    duration: str | float | None,
    runs: int | None,
    precision: float | None,
    rare: bool,
    faults_only: bool,
    recording: bool,
) -> None:
    railway = scenario.railway
    conflicts = [
        (runs is not None and not 1 <= runs <= MOST_RUNS, "--runs", f"give from 1 to {MOST_RUNS:,}."),
        (rare and faults_only, "--rare", "samples random failures, and --faults-only has none. Keep one."),
        (rare and duration is not None, "--rare", "samples separate trips, not a period. Leave out --for."),
        (
            recording and (rare or precision or (runs or 1) > 1),
            "--events and --db",
            "record one ordinary run. Leave out --rare, --precision and --runs.",
        ),
        (faults_only and precision, "--precision", "needs random failures. Leave out --faults-only."),
        (
            precision and not rare and not railway.stationary and not railway.timetable.departures,
            "--precision",
            'is that of the trains\' connection, and there are no trains. Add "trains".',
        ),
    ]
    for present, place, problem in conflicts:
        if present:
            raise InputError(problem, place)
