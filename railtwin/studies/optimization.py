"""The conclusion of a search: the best design, whether it is proven, and its scenario file."""

from functools import partial

from railtwin.display.designs import Design, assumptions, front, undecided_in
from railtwin.display.optimization import Candidate, Optimization, Winner
from railtwin.display.presented import Presented
from railtwin.reports.saving import File
from railtwin.scenario_writing import save_scenario
from railtwin.scenarios import load
from railtwin.studies.analysis import solve_exactly
from railtwin.studies.confirmation import Confirm, Confirmation
from railtwin.studies.constraints import binding_constraints
from railtwin.studies.designs import Evaluator, evaluate
from railtwin.studies.search import rank
from twin.design.space import DesignSettings
from twin.errors import InputError
from twin.scenario import Scenario

_MOST_REFUTED = 10


def show_size(size: int) -> str:
    return f"{size:,}" if size < 10**12 else f"over 10^{int((size.bit_length() - 1) * 0.30102999)}"


def conclude(
    scenario: Scenario, found: list[Candidate], size: int, full: bool, interrupted: bool, confirm: Confirm
) -> Optimization:
    """The result of a search that `found` these of `size` designs. The agents `confirm` its winner."""
    best, refuted = _winner(scenario, found, None if interrupted else confirm)
    solved = [design for design in found if not design.error]
    if not solved and not interrupted:
        raise InputError(f"no design has figures. The first says: {found[0].error}", "--vary")
    closest = None if best else min(solved, key=rank, default=None)
    first = best or closest
    unsolved = [
        d for d in found if d.error and d.cost is not None and (not best or d.cost < (best.cost or 0))
    ]
    doubt = ""
    if interrupted or not full:
        stopped = "the search was interrupted after" if interrupted else "the search worked out"
        doubt = f"{stopped} {len(found):,} of {show_size(size)} designs"
    elif unsolved:
        doubt = (
            f"exact analysis could not solve {len(unsolved):,} designs that might do ({unsolved[0].error})"
        )
    elif best and undecided_in([best]):
        doubt = "analyze cannot decide whether it meets the requirements"
    elif any(design.approximate for design in solved):
        doubt = "every design was worked out, but the figures are approximate"
    result = Optimization(
        method="exact",
        best=best,
        proven=not doubt,
        search="full" if full and not interrupted else "partial",
        designs=len(found) if full and not interrupted else _for_json(size),
        evaluated=len(found),
        invalid=len(found) - len(solved),
        front=front(solved),
        closest=closest,
        refuted=refuted,
        limits=list(binding_constraints(scenario, solved, closest)) if closest else [],
        interrupted=interrupted,
        assumptions=assumptions([first] if first else []),
    )
    result._found, result._doubt = found, doubt
    result._standing = partial(_as_it_stands, scenario)
    result._analysis = partial(_analysis, scenario, best.set if best else {})
    return result


def _winner(
    scenario: Scenario, found: list[Candidate], confirm: Confirm | None
) -> tuple[Winner | None, list[Candidate]]:
    """The best design that the agents do not refute, and those that they do. `found` gets their verdicts."""
    refuted: list[Candidate] = []
    for index, design in sorted(enumerate(found), key=lambda item: rank(item[1])):
        if design.error or design.meets is False:
            break
        if confirm is None:
            outcome = Confirmation(None, "the search was interrupted")
        elif len(refuted) >= _MOST_REFUTED:
            outcome = Confirmation(None, f"they refuted {len(refuted)} designs before it, so simulate it")
        else:
            outcome = confirm(load(scenario, design.set))
        if outcome.holds is not False:
            winner = found[index] = Winner(**dict(design), confirmed=outcome.holds, confirmation=outcome.text)
            winner._extras = design._extras
            return winner, refuted
        design.meets = False
        for name, key in outcome.missed:
            service = design.services[name]
            service.meets, service.requirements[key] = False, False  # type: ignore[attr-defined]
        refuted.append(design)
    return None, refuted


def _as_it_stands(scenario: Scenario) -> Design:
    return Design.from_record({}, evaluate(Evaluator(scenario), {}))


def _analysis(scenario: Scenario, settings: DesignSettings) -> Presented:
    return solve_exactly(load(scenario, settings))


def _for_json(size: int) -> float | int | None:
    return size if size < 2**53 else float(size) if size < 1e308 else None


def write_design(scenario: Scenario, design: Candidate, file: File) -> None:
    lines = ["Chosen by railtwin optimize:", *(f"  {change}" for change in design.changes or ["no change"])]
    heading = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)
    save_scenario(load(scenario, design.set).document.data, file, heading, scenario)
