"""`explore`: every combination of some scenario values."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from railtwin.display.designs import Engine, assumptions
from railtwin.display.exploration import Compared, Exploration
from railtwin.parallel import Progress
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.designs import Evaluator
from railtwin.studies.differences import difference
from railtwin.studies.study import DesignStudy, check_paths
from twin.design.space import Vary, as_flags, combinations, read_vary, to_axes
from twin.errors import InputError, suggest
from twin.parsing.units import seconds

# Every design gets the same runs, so that each can be paired with the baseline's.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "analyze": {},
    "simulate": {"duration": "1 y", "runs": 20},
    "stress": {"duration": "60 s", "runs": 10},
}


def explore(
    source: ScenarioSource,
    vary: Vary,
    *,
    engine: Engine = "analyze",
    duration: str | float | None = None,
    runs: int | None = None,
    rare: bool = False,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Exploration:
    """Works out the figures of every combination of some scenario values.

    Args:
        source: The scenario, its file, or the name of a shipped example.
        vary: The values of each path, as `{"sites.count": range(12, 21)}` or `["sites.count=12..20"]`. The
            last path changes fastest.
        engine: "analyze", "simulate" or "stress".
        duration: The length of a run; by default, 1 y to simulate and 60 s to stress.
        runs: Runs of each design; by default, 20 to simulate and 10 to stress.
        rare: Whether to simulate by importance sampling, for rare outages.
        seed: The same seed gives the same figures.
        workers: How many processes to use on this machine.
        scheduler: The address of a Dask scheduler to run on, as "tcp://HOST:PORT".
        progress: Called with the fraction done.

    >>> [design.set for design in explore("reference-line", ["sites.count=12,16"]).results]
    [{'sites.count': 12}, {'sites.count': 16}]
    """
    vary = vary if isinstance(vary, Mapping | str) else list(vary)
    axes, scenario = to_axes(read_vary(vary)), load(source)
    options = _options(engine, duration, runs, rare, seed)
    if engine != "analyze":
        scenario.require_network(engine)
    check_paths(scenario, axes)
    designs, results = list(combinations(axes)), list[Compared]()
    evaluator = Evaluator(scenario, engine, options, _estimator(engine))
    with DesignStudy(evaluator, axes, len(designs), workers, scheduler, progress) as study:
        for index, record in enumerate(study.run(designs)):
            results.append(Compared.from_record(designs[index], record))
    solved = [design for design in results if not design.error]
    if not solved and not study.interrupted:
        raise InputError(f"no design has figures. The first says: {results[0].error}", "--vary")
    for design in solved[1:]:
        design.difference = difference(design, solved[0])
    result = Exploration(
        method="exact" if engine == "analyze" else "simulated",
        engine=engine,
        designs=len(designs),
        results=results,
        interrupted=study.interrupted,
        assumptions=assumptions(solved if engine == "analyze" else solved[:1]),
    )
    result._axes, result._remarks = axes, study.remarks()
    flags = {"for" if name == "duration" else name: value for name, value in options.items()}
    result.record_inputs(scenario, "explore", vary=as_flags(vary, axes), engine=engine, **flags)
    return result


def _options(
    engine: str, duration: str | float | None, runs: int | None, rare: bool, seed: int
) -> dict[str, Any]:
    if engine not in _DEFAULTS:
        raise InputError(f'"{engine}" is not an engine. {suggest(engine, _DEFAULTS)}', "--engine")
    if rare and engine != "simulate":
        raise InputError('applies only to simulation. Add "--engine simulate".', "--rare")
    if engine == "analyze":
        if duration is not None or runs is not None:
            problem = 'exact analysis has no runs. Add "--engine simulate" or "--engine stress".'
            raise InputError(problem, "--runs" if duration is None else "--for")
        return {}
    if rare and duration is not None:
        raise InputError("samples separate trips, not a period. Leave out --for.", "--rare")
    options = _DEFAULTS[engine] | {"seed": seed} | ({"rare": True, "duration": None} if rare else {})
    if duration is not None:
        if not seconds(duration, "--for"):
            raise InputError('is no time at all. Give one such as "30 d".', "--for")
        options["duration"] = duration if isinstance(duration, str) else f"{duration} s"
    if runs is not None:
        if runs < 1:
            raise InputError(f'"{runs}" is too few. Give 1 or more.', "--runs")
        options["runs"] = runs
    return options


def _estimator(engine: Engine) -> Callable[..., Any] | None:
    """The function that estimates a design's figures. Each engine is slow to import, so only one is."""
    if engine == "simulate":
        from railtwin.api.simulate import simulate

        return simulate
    if engine == "stress":
        from railtwin.api.stress import stress

        return partial(stress, slots=False)
    return None
