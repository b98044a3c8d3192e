"""The result of `explore`, with its verdict, table and charts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import Field, PrivateAttr

from railtwin.display.design_tables import (
    DOWNTIME,
    MINUTES,
    SCOPES,
    caveats,
    design_table,
    front_chart,
    requirement_lines,
    short_paths,
    spans_decades,
)
from railtwin.display.designs import (
    Design,
    Engine,
    StudyResult,
    front,
    rounded,
    undecided_in,
    without_empty_columns,
)
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import show_number
from railtwin.reports.tables import rest_in, show_requirements
from twin.design.space import (
    DesignVariable,
    on_one_scale,
    show_settings,
    show_value,
)

_FEW_ROWS = 16
_MOST_ROWS = 200
_MOST_LINES = 8
_MOST_BARS = 30


class Compared(Design):
    """A design of an exploration."""

    difference: dict[str, Any] | None = None
    """Its figures less those of the baseline, which is the first design that has any."""


class Exploration(StudyResult):
    """The result of `explore`."""

    engine: Engine
    designs: int
    """How many combinations there are. `results` has fewer only after an interruption."""
    results: list[Compared] = Field(repr=False)

    _axes: list[DesignVariable] = PrivateAttr(default_factory=list)

    def blocks(self) -> list[Block]:
        return [*compare(self), *self._closing(self.results)]

    def rows(self) -> list[dict[str, Any]]:
        return without_empty_columns([design.row() for design in self.results])

    def missed(self) -> bool:
        """Whether no design will do."""
        return all(design.error or design.meets is False for design in self.results)

    def _undecided(self) -> list[tuple[str, str]]:
        return undecided_in(self.results, self.engine)

    def _passed(self) -> bool:
        return any(design.meets for design in self.results)


class _Measure(NamedTuple):
    """A figure to chart, and the factor that turns it into the unit of `label`."""

    title: str
    label: str
    keys: tuple[str, ...]
    factor: float = 1.0

    def series(self, name: str, x: Sequence[float | str], designs: Sequence[Design], *under: str) -> Series:
        def scaled(value: float | None) -> float | None:
            return None if value is None else value * self.factor

        *scope, key = (*under, *self.keys)
        y = [scaled(design.shown(*scope, key)) for design in designs]
        bounds = [design.figure(*scope, f"{key}_ci") or (None, None) for design in designs]
        low, high = ([scaled(pair[end]) for pair in bounds] for end in (0, 1))
        return Series(name, x, y, low, high) if any(high) or any(low) else Series(name, x, y)


def compare(result: Exploration) -> Iterator[Block]:
    designs, axes = result.results, result._axes
    solved = [design for design in designs if not design.error]
    numbers = {id(design): number for number, design in enumerate(designs, 1)}
    if result.interrupted:
        yield Note(
            f"Interrupted: these are the first {len(designs):,} of {result.designs:,} designs.", "warning"
        )
    if not solved:
        return
    yield _verdict(solved, numbers)
    if not result.interrupted:
        yield from _idle_axes(solved, axes, result.engine)
    yield from caveats(solved, result.engine)
    if invalid := [design for design in designs if design.error]:
        yield Note(f"No figures for {len(invalid):,} of the designs: see why below.", "warning")

    def table(title: str, shown: Sequence[Design], summary: bool = False) -> Table:
        cells = [[str(numbers[id(each)]), *map(show_value, each.set.values())] for each in shown]
        return design_table(title, ["#", *short_paths([axis.path for axis in axes])], cells, shown, summary)

    if len(designs) > _FEW_ROWS and (cheapest := _cheapest(solved)):
        yield table("The design to choose", [cheapest], summary=True)
    if len(designs) > _MOST_ROWS:
        yield table("The designs that no other beats on both cost and downtime", front(solved)[:_MOST_ROWS])
        yield replace(
            table("Designs", designs[:_MOST_ROWS]), remark=rest_in("--csv", _MOST_ROWS, len(designs))
        )
    else:
        yield table("Designs" + ", with 95 % intervals" * (result.engine != "analyze"), designs)
    measures = list(_measures(solved, result.engine))
    for measure in measures:
        yield from _against_values(result, solved, measure)
    if result.engine != "analyze" and len(solved) > 1:
        yield from _differences(solved[:_MOST_ROWS], measures, numbers)
    reasons = [[str(numbers[id(each)]), show_settings(each.set), each.error or ""] for each in invalid]
    yield Table("Designs without figures", ["#", "Design", "Why"], reasons[:_MOST_ROWS])
    if len({rounded(design.cost) for design in solved}) > 1 and result.engine != "stress":
        cheapest = _cheapest(solved)
        yield front_chart(solved, cheapest, lambda design: show_settings(design.set), result._scenario)


def _cheapest(designs: Sequence[Design]) -> Design | None:
    meeting = (design for design in designs if design.meets)
    return min(meeting, key=lambda d: (rounded(d.cost), d.cpu_seconds or d.downtime() or 0), default=None)


def _verdict(solved: Sequence[Design], numbers: dict[int, int]) -> Note:
    meeting, missing = (sum(design.meets is outcome for design in solved) for outcome in (True, False))
    if best := _cheapest(solved):
        count = f"{meeting:,} of {len(solved):,} designs meet{'s' * (meeting == 1)} the requirements."
        price = f", at a cost of {best.price()}" if best.cost else ""
        rank = "cheapest" if best.cost or best.cpu_seconds else "best"
        return Note(f"{count} The {rank} is #{numbers[id(best)]} ({show_settings(best.set)}){price}.", "good")
    if missing == len(solved):
        never = ", and ".join(_never_met(solved))
        why = f" Every one misses {never}." if never else ""
        return Note(f"None of the {missing:,} designs meets the requirements.{why}", "bad")
    if any(service.requirements for design in solved for service in design.services.values()):
        rest = (
            f"{missing:,} miss{'es' * (missing == 1)} them, and {len(solved) - missing:,} could not be judged"
        )
        return Note(f"No design is shown to meet the requirements: {rest}.", "warning")
    return Note(f"{len(solved):,} designs are compared. No service states a requirement to judge them by.")


def _never_met(solved: Sequence[Design]) -> Iterator[str]:
    for name, service in solved[0].services.items():
        keys = [
            key
            for key in service.requirements
            if all(design.figure("services", name, "requirements", key) is False for design in solved)
        ]
        if keys:
            yield f"the {show_requirements(keys)} of {name}"


def _idle_axes(solved: Sequence[Design], axes: Sequence[DesignVariable], engine: str) -> Iterator[Note]:
    """Warns of each varied path that changes no figure, which the engine may not read at all."""
    figures = [design.model_dump_json(exclude={"set", "difference"}) for design in solved]
    for axis in axes:
        first: dict[str, str] = {}
        pairs = zip(solved, figures, strict=True)
        alike = all(first.setdefault(_others(design, axis), own) == own for design, own in pairs)
        if alike and len(first) < len(solved) and len(set(map(show_value, axis.values))) > 1:
            yield Note(f'{axis.path} changes none of the figures that "{engine}" gives.', "warning")


def _others(design: Design, axis: DesignVariable) -> str:
    return show_settings({path: value for path, value in design.set.items() if path != axis.path})


def _measures(solved: Sequence[Design], engine: str) -> Iterator[_Measure]:
    first = solved[0]
    if engine == "stress":
        for name in first.services:
            yield _Measure(f"Mean latency of {name}", "ms", ("services", name, "latency_ms"))
            yield _Measure(f"Reliability of {name}", "% on time", ("services", name, "reliability"), 100)
        yield _Measure("CPU held", "CPU-seconds", ("cpu_seconds",))
        return
    scope = first.scope()
    yield _Measure(f"Downtime of the {SCOPES[scope]}", DOWNTIME, (scope, "unavailability"), MINUTES)
    for name, service in first.services.items():
        keys = ("services", name, "dead_stretch_probability")
        if service.meets is None and any(design.figure(*keys) for design in solved):
            yield _Measure(f"Dead stretches for {name}", "Probability, as a trip departs", keys)


def _against_values(result: Exploration, solved: Sequence[Design], measure: _Measure) -> Iterator[Chart]:
    """A line along the longest axis of quantities for each value of the others, or else bars."""
    scales = [(axis, scale) for axis in result._axes if (scale := on_one_scale(axis.values))]
    title, (along, scale) = measure.title, max(scales, key=lambda s: len(s[0].values), default=(None, None))
    if along and scale and 1 < len(along.values) >= result.designs / _MOST_LINES:
        series = _lines(solved, along, scale[0], measure)
        if measure.label == DOWNTIME:
            series += requirement_lines(result._scenario, solved, min(scale[0]), max(scale[0]))
        label = f"{along.path} ({scale[1]})" if scale[1] else along.path
        yield Chart(title, "lines", label, measure.label, series, spans_decades(series))
    elif len(solved) <= _MOST_BARS:
        series = [measure.series(title, _labels(solved), solved)]
        yield Chart(title, "bars", _heading(solved[0]), measure.label, series, spans_decades(series))


def _lines(
    solved: Sequence[Design], along: DesignVariable, places: list[float], measure: _Measure
) -> list[Series]:
    place = dict(zip(map(show_value, along.values), places, strict=True))
    groups: dict[str, list[Design]] = {}
    for design in sorted(solved, key=lambda design: place[show_value(design.set[along.path])]):
        groups.setdefault(_others(design, along) or measure.title, []).append(design)
    return [
        measure.series(name, [place[show_value(design.set[along.path])] for design in group], group)
        for name, group in groups.items()
    ]


def _heading(design: Design) -> str:
    """The title of the axis whose ticks are `_labels`."""
    return ", ".join(short_paths(list(design.set)))


def _labels(designs: Sequence[Design]) -> list[str]:
    return [", ".join(map(show_value, design.set.values())) for design in designs]


def _differences(
    solved: Sequence[Compared], measures: Sequence[_Measure], numbers: dict[int, int]
) -> Iterator[Block]:
    baseline, *others = solved
    rows, labels = [], _labels(others)
    for measure in measures:
        series = measure.series(measure.title, labels, others, "difference")
        blank = [None] * len(others)
        for design, y, low, high in zip(
            others, series.y, series.low or blank, series.high or blank, strict=True
        ):
            if y is not None or low or high:
                finding = (
                    "higher" if low and low > 0 else "lower" if high and high < 0 else "no clear difference"
                )
                name, bounds = (
                    f"{measure.title} ({measure.label})",
                    f"{show_number(low)} to {show_number(high)}",
                )
                rows.append([str(numbers[id(design)]), name, show_number(y), bounds, finding])
        if measure is measures[0] and len(others) <= _MOST_BARS:
            yield Chart(
                f"{measure.title}, less that of {show_settings(baseline.set)}",
                "bars",
                _heading(baseline),
                measure.label,
                [series],
            )
    title = f"Differences from #{numbers[id(baseline)]}, under the same random numbers"
    yield Table(title, ["#", "Figure", "Difference", "95 % interval", "Finding"], rows)
