"""Runs the exact engine, and gathers its figures into a result."""

from collections.abc import Sequence
from typing import Any

from railtwin.display.analysis import Analysis
from railtwin.display.markov import MarkovAnalysis
from railtwin.scenarios import ScenarioSource, load
from twin.exact.assumptions import approximations, assumptions
from twin.exact.markov import MarkovChain
from twin.exact.solution import Solution
from twin.gc_tuning import in_bulk
from twin.parsing import units
from twin.scenario import Scenario


def solve_exactly(scenario: Scenario, times: Sequence[float] = ()) -> Analysis | MarkovAnalysis:
    """Every exact figure of a network or a Markov chain, with those at `times` after all was new."""
    with scenario.document.locating(), in_bulk():
        if scenario.spec.markov:
            chain = MarkovChain(scenario.spec.markov)
            return MarkovAnalysis(markov=chain.figures(), timeline=chain.timeline(list(times)))
        solution = Solution(scenario)
        weak_places, by_line = solution.along_lines()
        return Analysis(
            **_verdicts(scenario, solution, timeline=bool(times)),
            timeline=[solution.at(time) for time in times],
            weak_places=weak_places,
            by_line=by_line,
            zones=solution.zones(),
            importance=solution.parts,
            causes=solution.kinds(),
            cut_sets=solution.cut_sets(),
            if_common_cause=solution.if_common_cause(),
        )


def headline(scenario: ScenarioSource) -> Analysis:
    """The figures and verdicts of a network alone, for studies of many designs."""
    scenario = load(scenario)
    scenario.require_network("a study of designs")
    with scenario.document.locating():
        result = Analysis(**_verdicts(scenario, Solution(scenario, brief=True), timeline=False))
    result.record_inputs(scenario, "analyze")
    return result


def _verdicts(scenario: Scenario, solution: Solution, timeline: bool) -> dict[str, Any]:
    inexact = list(approximations(scenario))
    return {
        "approximate": bool(inexact),
        "network": solution.network(),
        "connection": solution.connection(),
        "services": solution.services(),
        "cost": scenario.cost,
        "currency": scenario.spec.currency,
        "power_w": scenario.power,
        "energy_a_year_kwh": scenario.power * units.YEAR / units.HOUR / 1000,
        "assumptions": [*inexact, *assumptions(scenario, timeline), *solution.caveats()],
    }
