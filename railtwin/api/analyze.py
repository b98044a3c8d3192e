"""Exact figures, for a network or a Markov chain."""

from collections.abc import Iterable

from railtwin.display.analysis import Analysis
from railtwin.display.markov import MarkovAnalysis
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.analysis import solve_exactly
from twin.errors import InputError
from twin.parsing import units

Times = str | float | Iterable[str | float]
_MOST_TIMES = 1_000


def analyze(scenario: ScenarioSource, *, at: Times = ()) -> Analysis | MarkovAnalysis:
    """Works out exact figures and verdicts, with each zone and the parts to improve first.

    Args:
        scenario: The scenario, its file, or the name of a shipped example.
        at: Times after everything was new at which to give figures too: "10 h, 30 d", or a list.

    >>> round(analyze("seven-zones").zones[0].mttf_h, 2)
    4996.53
    """
    scenario, given = load(scenario), _listed(at)
    times = [units.seconds(item, "--at") for item in given]
    result = solve_exactly(scenario, times)
    texts = [
        item.strip() if isinstance(item, str) else f"{time:.15g}s"
        for item, time in zip(given, times, strict=True)
    ]
    result.record_inputs(scenario, "analyze", **({"at": ",".join(texts)} if times else {}))
    return result


def _listed(at: Times) -> list[str | float]:
    given = [at] if isinstance(at, str | int | float) else at
    items = [item for value in given for item in (value.split(",") if isinstance(value, str) else [value])]
    if len(items) > _MOST_TIMES:
        raise InputError(f"has {len(items):,} times. Give at most {_MOST_TIMES:,}.", "--at")
    return items
