"""The binding constraints: each requirement that no design meets, the best value and its causes."""

from collections.abc import Iterator, Sequence
from typing import Any

from railtwin.display.designs import Design
from railtwin.display.optimization import BindingConstraint, LimitingPart
from railtwin.scenarios import load
from railtwin.studies.designs import Evaluator, evaluate
from twin.parsing.units import HOUR
from twin.scenario import Scenario
from twin.scenario.overrides import join_path
from twin.topology.dependence import matching

GAPS = "gaps in coverage"
_SMALLEST_SHARE = 0.005


def binding_constraints(
    scenario: Scenario, designs: Sequence[Design], closest: Design
) -> Iterator[BindingConstraint]:
    for name, service in closest.services.items():
        for requirement in (key for key, met in service.requirements.items() if met is False):
            key = f"{name}/{requirement}"
            judged = (design for design in designs if key in design._extras.get("violations", ()))
            nearest = min(judged, key=lambda design: design._extras["violations"][key])
            met = nearest.services[name].requirements[requirement] is True
            shown = closest if met else nearest
            built = load(scenario, shown.set)
            spec, figure = built.spec.services[name], "mttf_h" if requirement == "mttf" else "unavailability"
            yield BindingConstraint(
                service=name,
                requirement=requirement,
                required={
                    figure: (spec.mttf or 0) / HOUR if requirement == "mttf" else spec.unavailability or 0
                },
                reached={figure: nearest.shown("services", name, figure)},
                met_alone=met,
                causes=_causes(built, name, figure, shown.shown("services", name, figure)),
            )


def _causes(scenario: Scenario, service: str, figure: str, reached: float | None) -> list[LimitingPart]:
    def left(settings: dict[str, Any]) -> float:
        """The share of the trouble that is left after these changes."""
        record = evaluate(Evaluator(scenario), settings)
        if "error" in record or not reached:
            return 1.0
        value = Design.from_record(settings, record).shown("services", service, figure)
        return float(value / reached if figure == "unavailability" else reached / value if value else 0)

    shares = {element: 1 - left(settings) for element, settings in _made_perfect(scenario)}
    if scenario.railway.gaps:
        flawless = {name: _perfect(function) for name, function in _functions(scenario).items()}
        shares[GAPS] = left(
            {"functions": flawless} | dict.fromkeys(("backhaul", "faults", "telemetry", "hazards"))
        )
    ranked = sorted(shares.items(), key=lambda item: -item[1])
    return [
        LimitingPart(element=element, share=share) for element, share in ranked if share >= _SMALLEST_SHARE
    ]


def _made_perfect(scenario: Scenario) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each thing that can fail, the settings under which it does not."""
    functions, unnamed = _functions(scenario), {"faults": None, "telemetry": None}
    for name, spec in scenario.spec.functions.items():
        for part in spec.needs:
            changed = functions[name] | {
                "needs": _without(functions[name]["needs"], part),
                "needs_at": {
                    at: _without(own, part) for at, own in (functions[name].get("needs_at") or {}).items()
                },
            }
            hazards = _hazards_without(scenario, name, part)
            yield f"{name}/{part}", unnamed | hazards | {"functions": functions | {name: changed}}
        if spec.failover:
            yield f"the failover of {name}", unnamed | {join_path("functions", name, "failover"): None}
        if spec.cluster:
            changed = _without(functions[name], "cluster", "microservices")
            hazards = _hazards_without(scenario, name, None)
            yield f"the pods of {name}", unnamed | hazards | {"functions": functions | {name: changed}}
    for name in scenario.spec.hazards:
        yield name, unnamed | {join_path("hazards", name): None}
    if scenario.spec.crews:
        yield "waiting for a crew", unnamed | {"crews": None}
    if (backhaul := scenario.spec.backhaul) and backhaul.link:
        yield (
            f"link/{backhaul.link}",
            unnamed | {"backhaul.link" if backhaul.relay or backhaul.links else "backhaul": None},
        )


def _hazards_without(scenario: Scenario, function: str, part: str | None) -> dict[str, Any]:
    """Settings that drop the patterns which would strike nothing without a function's part, or its pods."""
    owners = (owner for owner in scenario.topology.functions.values() if owner.name == function)
    needs = (need for owner in owners for need in owner.needs if (need.name == part if part else need.pods))
    gone, settings = {id for need in needs for id in need.members}, dict[str, Any]()
    for name, hazard in scenario.spec.hazards.items():
        left = dict.fromkeys(id for id in scenario.topology.sources[name].strikes if id not in gone)
        strikes = [pattern for pattern in hazard.strikes if matching(pattern, left)]
        settings[join_path("hazards", name, *["strikes"] * bool(strikes))] = strikes or None
    return settings


def _functions(scenario: Scenario) -> dict[str, dict[str, Any]]:
    written = scenario.document.data["functions"]
    return {name: {key.lower(): value for key, value in written[name].items()} for name in written}


def _perfect(function: dict[str, Any]) -> dict[str, Any]:
    return _without(function, "needs", "needs_at", "cluster", "microservices")


def _without(mapping: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in mapping.items() if key not in keys}
