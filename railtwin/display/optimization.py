"""The result of `optimize`: what to build, or the binding constraints."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field, PrivateAttr

from railtwin.display.design_tables import caveats, design_table, front_chart
from railtwin.display.designs import Design, StudyResult, rounded, undecided_in, without_empty_columns
from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import show_all_hours, show_availability, show_number, show_required
from twin.parsing.money import show_cost
from twin.parsing.notes import counted
from twin.results import Data
from twin.scenario import Scenario

_MOST_ROWS = 25


class Candidate(Design):
    """A design that `optimize` worked out."""

    changes: list[str]
    """What it changes in the scenario, in words."""


class Winner(Candidate):
    """The design that `optimize` recommends."""

    confirmed: Literal[True] | None = None
    """True if the agents meet every availability and MTTF in a simulation of it."""
    confirmation: str = ""
    """What was simulated, or why it is not confirmed."""


class LimitingPart(Data):
    element: str
    """A function's part, as `du/server`, its pods or failover, links, a hazard, crews, or the gaps."""
    share: float
    """Of the service's downtime, or of its outages, that would go if this never failed."""


class BindingConstraint(Data):
    """A requirement that the closest design misses."""

    service: str
    requirement: Literal["availability", "mttf"]
    required: dict[str, float]
    """As `unavailability` or `mttf_h`, and so is `reached`."""
    reached: dict[str, float | None]
    """The best of any design."""
    met_alone: bool
    """Some design meets it, but misses another requirement."""
    causes: list[LimitingPart]
    """In the design that does best on it, or in the closest design if that one meets it."""


class Optimization(StudyResult):
    """The result of `optimize`."""

    best: Winner | None
    """The cheapest design found that meets the requirements or, failing that, misses none."""
    proven: bool
    """No cheaper design in the space gets a true verdict from `analyze`, but for those `refuted`."""
    search: Literal["full", "partial"]
    designs: float | int | None
    """The size of the space. It is rounded if it is past 2^53, and null past 1e308."""
    evaluated: int
    invalid: int
    """Of those evaluated, how many have no figures."""
    front: list[Candidate] = Field(repr=False)
    """The designs found that no other beats on both cost and downtime, cheapest first."""
    closest: Candidate | None = None
    """If `best` is null, the design that misses by least."""
    refuted: list[Candidate] = []  # noqa: RUF012
    """Designs that ranked higher, but missed a requirement in simulation."""
    limits: list[BindingConstraint] = []  # noqa: RUF012

    _found: list[Candidate] = PrivateAttr(default_factory=list)
    _doubt: str = PrivateAttr("")
    # Only people's view of the result needs these two, so they are worked out when it is shown.
    _standing: Callable[[], Design] = PrivateAttr()
    _analysis: Callable[[], Presented] = PrivateAttr()

    def blocks(self) -> list[Block]:
        chosen = self.best or self.closest
        return [*recommend(self), *self._closing([chosen] if chosen else [])]

    def rows(self) -> list[dict[str, Any]]:
        """The front, and the best design even if it is not on the front."""
        return without_empty_columns(
            [
                {"best": design is self.best, "changes": "; ".join(design.changes)} | design.row()
                for design in self._shortlist()
            ]
        )

    def missed(self) -> bool:
        return self.best is None

    def _undecided(self) -> list[tuple[str, str]]:
        return undecided_in([self.best] if self.best else [])

    def _passed(self) -> bool:
        return bool(self.best and self.best.meets)

    def _shortlist(self) -> list[Candidate]:
        extra = [self.best] if self.best and not any(design is self.best for design in self.front) else []
        return sorted([*self.front, *extra], key=lambda design: rounded(design.cost))


def recommend(result: Optimization) -> Iterator[Block]:
    chosen, scenario = result.best or result.closest, result._scenario
    if chosen is None or scenario is None:
        yield Note("Interrupted before any design was worked out.", "warning")
        return
    yield from _verdict(result, scenario)
    for design in result.refuted:
        yield Note(
            f"A simulation refuted the design that costs {design.price()}: {_label(design)}.",
            "warning",
        )
    yield from caveats([chosen], "analyze")
    if not any(design.cost for design in result._found):
        yield Note('No part has a "cost", so designs are ranked by downtime alone.', "warning")
    if result.invalid:
        first = next(design for design in result._found if design.error)
        yield Note(
            f"No figures for {result.invalid:,} of the designs. The first says: {first.error}", "warning"
        )
    which = "the design" if result.best else "the closest design"
    yield Table(f"Changes in {which}", ["Change", "Where, or to what"], _changes(chosen))
    names = [["As it stands"], [which.capitalize()]]
    yield design_table("Before and after", [""], names, [result._standing(), chosen], summary=True)
    if len({design.cost for design in result._found if not design.error}) > 1:
        yield from _front(result, scenario)
    for limit in result.limits:
        shares = Series("Share", [c.element for c in limit.causes], [100 * c.share for c in limit.causes])
        unit = "% that would go if it never failed"
        yield Chart(f"What causes the {_trouble(limit)} of {limit.service}", "bars", "", unit, [shares])
    if result.best:
        charts = (block for block in result._analysis().blocks() if isinstance(block, Chart))
        yield from (replace(chart, title=f"{chart.title}, in the design") for chart in charts)


def _front(result: Optimization, scenario: Scenario) -> Iterator[Block]:
    designs = result._shortlist()
    if len(designs) > _MOST_ROWS:
        kept = {round(index * (len(designs) - 1) / (_MOST_ROWS - 1)) for index in range(_MOST_ROWS)}
        designs = [design for index, design in enumerate(designs) if index in kept or design is result.best]
    title = "The designs that no other beats on both cost and downtime"
    rest = f"These are {len(designs)} of {len(result.front):,}. --csv gives them all."
    cells = [["best" * (design is result.best), _label(design)] for design in designs]
    table = design_table(title, ["", "Design"], cells, designs)
    yield replace(table, remark=f"{table.remark} {rest * (len(designs) < len(result.front))}".strip())
    yield front_chart([d for d in result._found if not d.error], result.best, _label, scenario)


def _verdict(result: Optimization, scenario: Scenario) -> Iterator[Note]:
    best, searched = result.best, f"all {result.evaluated:,} designs were worked out"
    if best is None:
        yield Note(f"No design {'' if result.proven else 'that was tried '}meets every requirement.", "bad")
        yield Note(
            f"This is proven: {searched}." if result.proven else f"One may still exist: {result._doubt}."
        )
        yield from map(_limit, result.limits)
        return
    extra = rounded(best.cost) - rounded(scenario.cost)
    change = (
        f"{show_cost(abs(extra), best.currency)} {'more' if extra > 0 else 'less'} than"
        if extra
        else "the same as"
    )
    price = f"costs {best.price()}, which is {change} the scenario as it stands"
    price += f", and uses {show_number(best.energy_a_year_kwh)} kWh a year" * bool(best.power_w)
    if best.meets:
        yield Note(
            f"The cheapest design {'' if result.proven else 'found '}that meets the requirements {price}.",
            "good",
        )
    elif undecided_in([best]):
        yield Note(
            f"No design is known to meet the requirements. The cheapest that may do {price}.", "warning"
        )
    else:
        yield Note(
            f"There is no requirement that exact analysis can judge. The cheapest design {price}.", "warning"
        )
    if best.confirmed:
        yield Note(f"Simulation confirms it, in {best.confirmation}.", "good")
    elif best.meets or undecided_in([best]):
        yield Note(f"Simulation has not confirmed it: {best.confirmation}.", "warning")
    if result.proven:
        yield Note(
            f"It is proven best among these choices: {searched}, and analyze passes no cheaper one"
            f"{' that simulation did not refute' * bool(result.refuted)}. That covers availability and MTTF "
            "at the scenario's failure rates, but not latency or what the scenario leaves out."
        )
        if close := [d for d in result._found if undecided_in([d]) and rounded(d.cost) < rounded(best.cost)]:
            cheapest = min(close, key=lambda design: rounded(design.cost))
            yield Note(
                f"It leaves {counted(len(close), 'cheaper design')} undecided, from "
                f"{cheapest.price()} ({_label(cheapest)}). A simulation may show that one will do."
            )
    else:
        yield Note(f"It is not proven best: {result._doubt}.", "warning")


def _limit(limit: BindingConstraint) -> Note:
    (required,), (reached,) = limit.required.values(), limit.reached.values()
    if limit.requirement == "mttf":
        name, (needed, best) = "an MTTF", show_all_hours(required, reached)
    else:
        name, needed, best = "an availability", show_required(required), show_availability(reached)
    text = f"{limit.service} needs {name} of {needed}. "
    text += "Only designs that miss something else reach it." if limit.met_alone else f"The best is {best}."
    causes = ", ".join(f"{cause.element} ({100 * cause.share:.0f} %)" for cause in limit.causes[:3])
    return Note(
        text + (f" What limits it, by share of its {_trouble(limit)}: {causes}." if causes else ""), "bad"
    )


def _trouble(limit: BindingConstraint) -> str:
    return "outages" if limit.requirement == "mttf" else "downtime"


def _changes(design: Candidate) -> list[list[str]]:
    """The rows that list a design's changes, with like changes on one row."""
    groups: dict[str, list[str]] = {}
    for change in design.changes:
        if change.startswith("double "):
            where, _, part = change.removeprefix("double ").partition("/")
            groups.setdefault(f"Double the {part}", []).append(where)
        elif change.startswith("buy "):
            groups.setdefault("Buy", []).append(change.removeprefix("buy "))
        elif change.startswith("add a mast at "):
            groups.setdefault("Add a mast", []).append(change.removeprefix("add a mast at "))
        else:
            path, _, value = change.removeprefix("set ").partition("=")
            groups[f"Set {path}"] = [value]
    return [[change, "; ".join(places)] for change, places in groups.items()] or [["None", ""]]


def _label(design: Candidate) -> str:
    values = [change.removeprefix("set ") for change in design.changes if change.startswith("set ")]
    values = [value.removeprefix("functions.").replace(".needs.", ".") for value in values]
    bought = [change.removeprefix("buy ") for change in design.changes if change.startswith("buy ")]
    links = [change for change in bought if change.startswith("a second link ")]
    values += [change for change in bought if change not in links]
    values += [counted(len(links), "spare link")] * bool(links)
    parts = Counter(change.partition("/")[2] for change in design.changes if change.startswith("double "))
    if parts:
        values.append("double " + ", ".join(f"{part} × {count}" for part, count in sorted(parts.items())))
    if masts := sum(change.startswith("add a mast ") for change in design.changes):
        values.append(f"{masts} new mast{'s' * (masts > 1)}")
    return ", ".join(values) or "unchanged"
