"""The result of `sensitivity`, with its tables and charts."""

import math
from collections.abc import Iterator
from typing import Any

from pydantic import PrivateAttr

from railtwin.display.design_tables import DOWNTIME, MINUTES, SCOPES, caveats
from railtwin.display.designs import Design, StudyResult, undecided_in
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import show_availability
from railtwin.reports.tables import flatten, leading_rows
from twin.parsing.notes import listed
from twin.parsing.units import HOUR, YEAR, common_unit, show_duration
from twin.results import Data


class Percentiles(Data):
    """The mean and the percentiles of one figure over the samples."""

    mean: float
    min: float
    p5: float
    median: float
    p95: float
    max: float


class Sobol(Data):
    """An input's share of the variance of unavailability: by itself, and with all its interactions."""

    first: float
    first_ci: tuple[float, float]
    total: float
    total_ci: tuple[float, float]


class Spread(Data):
    """The spread of some figures over the samples."""

    unavailability: Percentiles | None = None
    mttf_h: Percentiles | None = None
    sobol: dict[str, Sobol] = {}  # noqa: RUF012
    """By path. Empty if the unavailability does not vary."""


class Uncertain(Spread):
    """The spread of the figures of the network, the connection or a service."""

    with_switching: Spread | None = None
    """Null for the network, and if any sample has no estimate."""


class UncertainService(Uncertain):
    share_meeting: float | None = None
    """Of the samples, those in which it meets the requirements that exact analysis can judge."""


class Sensitivity(StudyResult):
    """The result of `sensitivity`."""

    inputs: dict[str, str]
    """How each path was sampled, in words."""
    samples: int
    evaluated: int
    network: Uncertain | None
    connection: Uncertain | None
    markov: Uncertain | None
    services: dict[str, UncertainService]

    _designs: list[Design] = PrivateAttr(default_factory=list)

    def blocks(self) -> list[Block]:
        return [*describe_spread(self), *self._closing(self._designs)]

    def rows(self) -> list[dict[str, Any]]:
        """A row for each scope and input."""
        return [
            {"scope": name, "input": path}
            | flatten(scope.sobol[path].model_dump() if path in scope.sobol else {})
            | flatten(scope.model_dump(exclude={"sobol", "with_switching"}, exclude_none=True))
            | flatten(_switched(scope.with_switching, path), "with_switching.")
            for name, scope in self._scopes()
            for path in self.inputs
        ]

    def missed(self) -> bool:
        return any(design.meets is False for design in self._designs)

    def _undecided(self) -> list[tuple[str, str]]:
        return undecided_in(self._designs)

    def _passed(self) -> bool:
        return {design.meets for design in self._designs if not design.error} == {True}

    def _scopes(self) -> list[tuple[str, Uncertain]]:
        scopes = [("network", self.network), ("connection", self.connection), ("markov", self.markov)]
        return [(name, scope) for name, scope in (*scopes, *self.services.items()) if scope]


def _switched(spread: Spread | None, path: str) -> dict[str, Any]:
    if spread is None:
        return {}
    own = spread.sobol[path].model_dump() if path in spread.sobol else {}
    return own | spread.model_dump(exclude={"sobol"}, exclude_none=True)


def describe_spread(result: Sensitivity) -> Iterator[Block]:
    drawn = result._designs
    if result.interrupted:
        yield Note(f"Interrupted after {result.evaluated:,} designs.", "warning")
    for name, service in result.services.items():
        if (share := service.share_meeting) is not None:
            count = "all" if share == 1 else f"{round(share * len(drawn)):,} of" if share else "none of"
            percent = f" ({math.floor(1000 * share) / 10:g} %)" * (0 < share < 1)
            text = f"{name} meets its requirements in {count} the {len(drawn):,} draws{percent}."
            yield Note(text, "good" if share == 1 else "bad")
    yield from caveats(drawn, "analyze")
    scopes = [(name, s.with_switching or s) for name, s in result._scopes() if s.unavailability]
    if not scopes:
        return
    name = drawn[0].scope()
    main = getattr(result, name).with_switching or getattr(result, name)
    ranked = sorted(main.sobol.items(), key=lambda item: -item[1].total)
    if len(ranked) > 1:
        yield Note(f"Of the uncertain inputs, {ranked[0][0]} matters most to the {SCOPES[name]}'s downtime.")
    heads = [
        "",
        *(key + end for key in ("Availability", "Down a year", "MTTF") for end in ("", ", 5 to 95 %")),
    ]
    lead = scopes[leading_rows(result)]
    down_unit = common_unit(own.unavailability.median * YEAR for _, own in lead if own.unavailability)
    life_unit = common_unit(own.mttf_h.median * HOUR for _, own in lead if own.mttf_h)
    rows = [_row(*scope, down_unit, life_unit) for scope in scopes]
    switched = [name for name, own in result._scopes() if own.with_switching]
    remark = f"The figures of {listed(switched, 6)} are with switching." * bool(switched)
    yield Table("Medians, and the range of nine draws in ten", heads, rows, remark=remark)
    if not ranked:
        yield Note("None of the inputs changes the downtime.")
        return

    def show(value: float, bounds: tuple[float, float]) -> str:
        return f"{round(value, 3) + 0:.3f} ± {bounds[1] - value:.3f}"

    rows = [
        [path, result.inputs[path], show(s.first, s.first_ci), show(s.total, s.total_ci)]
        for path, s in ranked
    ]
    title = f"Shares of the variance of the {SCOPES[name]}'s downtime (Sobol)"
    yield Table(title, ["Input", "Drawn from", "By itself", "With interactions"], rows)
    paths, indices = [path for path, _ in ranked], [index for _, index in ranked]
    bars = []
    for label, key in (("By itself", "first"), ("With interactions", "total")):
        low, high = zip(*(getattr(index, f"{key}_ci") for index in indices), strict=True)
        bars.append(Series(label, paths, [getattr(index, key) for index in indices], low, high))
    yield Chart(title, "bars", "", "Share of the variance", bars)
    downtimes = sorted(design.downtime() * MINUTES for design in drawn)
    reached = [100 * (index + 1) / len(downtimes) for index in range(len(downtimes))]
    curve = Series("Draws", downtimes, reached)
    yield Chart(
        f"Spread of the {SCOPES[name]}'s downtime", "steps", DOWNTIME, "% of draws with no more", [curve]
    )


def _row(name: str, scope: Spread, down_unit: str | None, life_unit: str | None) -> list[str]:
    down, life = scope.unavailability, scope.mttf_h
    assert down
    downs = [show_duration(share * YEAR, down_unit) for share in (down.median, down.p5, down.p95)]
    lives = [show_duration(h * HOUR, life_unit) for h in (life.median, life.p5, life.p95)] if life else ["-"]
    return [
        name,
        show_availability(down.median),
        f"{show_availability(down.p95)} to {show_availability(down.p5)}",
        downs[0],
        " to ".join(downs[1:]),
        lives[0],
        " to ".join(lives[1:]) or "-",
    ]
