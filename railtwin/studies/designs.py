"""Works out the figures of one design, by any of the three engines."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from railtwin.display.designs import DesignRecord, Engine, judged_by
from railtwin.parallel import Progress
from railtwin.reports.blocks import Note
from railtwin.scenarios import load
from twin.design.space import DesignSettings
from twin.errors import InputError
from twin.parsing.units import HOUR, YEAR
from twin.results import meets
from twin.scenario import Scenario
from twin.scenario.overrides import parse_path

_KEPT = {"network", "connection", "services", "markov", "packets", "cpu_seconds", "cpu_seconds_ci"}
_RAILWAY = ("track", "sites", "trains")
_MOST_RAILWAYS = 32
_FAR = 1e30  # the violation of a requirement that nothing finite would meet


@dataclass(frozen=True)
class Evaluator:
    """The scenario, the engine and the options with which each design of a study is worked out."""

    scenario: Scenario
    engine: Engine = "analyze"
    options: dict[str, Any] = field(default_factory=dict)
    estimate: Callable[..., Any] | None = None  # `simulate` or `stress`, unless the engine is exact
    _railways: dict[str, Scenario] = field(default_factory=dict)

    def load(self, settings: DesignSettings) -> Scenario:
        """A design as a scenario.

        A railway from a map is slow to lay out, so designs that differ only in equipment share one.
        """
        ground = {path: value for path, value in settings.items() if parse_path(path)[0] in _RAILWAY}
        if not self.scenario.survey.track or len(ground) in (0, len(settings)):
            return load(self.scenario, settings)
        if (key := json.dumps(ground)) not in self._railways:
            if len(self._railways) >= _MOST_RAILWAYS:
                del self._railways[next(iter(self._railways))]
            try:
                self._railways[key] = load(self.scenario, ground)
            except InputError:  # the other settings may make it valid
                return load(self.scenario, settings)
        return load(self._railways[key], {p: value for p, value in settings.items() if p not in ground})


def evaluate_all(evaluator: Evaluator, batch: Sequence[DesignSettings]) -> list[DesignRecord]:
    return [evaluate(evaluator, settings) for settings in batch]


def evaluate(
    evaluator: Evaluator, settings: DesignSettings, progress: Progress | None = None
) -> DesignRecord:
    """Works out one design's figures.

    A design that is invalid has only an `error`. One that the engine cannot solve has its cost too.
    """
    record: DesignRecord = {}
    try:
        scenario = evaluator.load(settings)
        power = scenario.power
        record = {"cost": scenario.cost, "power_w": power, "energy_a_year_kwh": power * YEAR / HOUR / 1000}
        record["currency"] = scenario.spec.currency
        result, runs = _solve(evaluator, scenario, progress)
    except InputError as error:
        return record | {"error": str(error).replace("--set: ", "").replace("--set ", "")}
    figures = json.loads(result.model_dump_json(include=_KEPT))
    services = figures.pop("services", None) or {}
    record |= {key: _brief(value) for key, value in figures.items()}
    warnings = result.warnings if evaluator.engine == "simulate" else getattr(result, "_after_the_end", [])
    return record | {
        "services": {name: _brief(service) for name, service in services.items()},
        "meets": meets((each["requirements"] for each in services.values()), judged_by(evaluator.engine)),
        "approximate": getattr(result, "approximate", False),
        "extras": {
            "runs": runs,
            "shortfalls": getattr(result, "_shortfalls", {}),
            "warnings": scenario.warnings + warnings,
            "violations": _violations(scenario, services) if evaluator.engine == "analyze" else {},
            "assumptions": [text for text in _assumed(result) if text not in warnings],
        },
    }


def _solve(evaluator: Evaluator, scenario: Scenario, progress: Progress | None) -> tuple[Any, dict[str, Any]]:
    """The engine's result, and each run's own figures."""
    if evaluator.estimate is None:
        from railtwin.studies.analysis import headline, solve_exactly

        return solve_exactly(scenario) if scenario.spec.markov else headline(scenario), {}
    result = evaluator.estimate(scenario, progress=progress, **evaluator.options)
    # A design with fewer runs than the others could not be paired with them.
    if result.interrupted:
        raise KeyboardInterrupt
    return result, result.by_run()


def _assumed(result: Any) -> list[str]:
    if hasattr(result, "assumptions"):
        return list(result.assumptions)
    return [block.text for block in result.blocks() if isinstance(block, Note) and block.tone == "aside"]


def _brief(figures: Any) -> Any:
    """The figures without their long lists, such as slots and histograms."""
    if not isinstance(figures, dict):
        return figures
    return {
        key: value for key, value in figures.items() if key.endswith("_ci") or not isinstance(value, list)
    }


def _violations(scenario: Scenario, services: dict[str, Any]) -> dict[str, float]:
    """For each `SERVICE/REQUIREMENT` that was judged, the downtime or outage rate over what is allowed."""
    from twin.exact.switching.estimate import with_margin

    found = {}
    for name, figures in services.items():
        spec = scenario.spec.services[name]
        down, mttf, switched = figures["unavailability"], figures["mttf_h"], figures["with_switching"]
        if switched["unavailability"] is not None:
            down, mttf = with_margin(switched["unavailability"], switched["mttf_h"] or math.inf)
        ratios = {"availability": (down, spec.unavailability), "mttf": ((spec.mttf or 0) / HOUR, mttf)}
        for key, (top, bottom) in ratios.items():
            if (met := figures["requirements"].get(key)) is not None or (
                bottom and key in figures["requirements"]
            ):
                found[f"{name}/{key}"] = min(top / bottom, _FAR) if bottom else 0.0 if met else _FAR
    return found
