"""A design with its figures, and what the results of the studies of designs share."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Note
from railtwin.reports.tables import flatten
from twin.design.space import (
    DesignSettings,
    show_settings,
    show_value,
)
from twin.parsing.money import show_cost
from twin.results import BY_OUTAGES, BY_PACKETS, Data, Result, undecided
from twin.scenario.overrides import parse_path, split_setting
from twin.schema.services import ServiceSpec

Engine = Literal["analyze", "simulate", "stress"]
DesignRecord = dict[str, Any]  # a design's figures as plain data, which workers send and the journal keeps
_SAME = 1e-9  # figures that differ by a smaller share differ by rounding
_MOST_WARNINGS = 8


def judged_by(engine: Engine) -> tuple[str, ...]:
    """The kinds of requirement that an engine judges."""
    return BY_PACKETS if engine == "stress" else BY_OUTAGES


def undecided_in(designs: Iterable["Design"], engine: Engine = "analyze") -> list[tuple[str, str]]:
    """Each service and requirement that is undecided in some of the designs that miss nothing."""
    found = (
        (name, key)
        for design in designs
        if design.meets is None
        for name, service in design.services.items()
        for key in undecided(service.requirements, judged_by(engine))
    )
    return list(dict.fromkeys(found))


class ScopeFigures(BaseModel):
    """The figures of the network, the connection or a service, under the keys that the engine gives them."""

    model_config = ConfigDict(extra="allow")

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Design(Data):
    """One design and its figures. `railtwin.load(scenario, design.set)` gives it as a scenario."""

    set: dict[str, Any]
    error: str | None = None
    """Why it has no figures."""
    cost: float | None = None
    currency: str | None = None
    """That of the costs, if the scenario names one."""
    power_w: float | None = None
    energy_a_year_kwh: float | None = None
    meets: bool | None = None
    """False if any requirement is missed. Null if one is undecided, or if none is judged."""
    approximate: bool = False
    network: ScopeFigures | None = None
    connection: ScopeFigures | None = None
    services: dict[str, ScopeFigures] = Field(default_factory=dict)
    markov: ScopeFigures | None = None
    packets: int | None = None
    cpu_seconds: float | None = None
    cpu_seconds_ci: tuple[float | None, float | None] | None = None

    _extras: dict[str, Any] = PrivateAttr(default_factory=dict)

    @classmethod
    def from_record(cls, settings: DesignSettings, record: DesignRecord, **more: Any) -> Any:
        figures = {key: value for key, value in record.items() if key != "extras"}
        design = cls(set=settings, **figures, **more)
        design._extras = record.get("extras", {})
        return design

    def figure(self, *keys: str) -> Any:
        """The figure at `("services", "cctv", "latency_ms")`, say, or None."""
        found: Any = self
        for key in keys:
            found = found.get(key) if isinstance(found, dict) else getattr(found, key, None)
        return found

    def shown(self, *keys: str) -> Any:
        """The figure that people are shown first: with switching, where there is an estimate."""
        return self.switched(*keys[:-1]).get(keys[-1], self.figure(*keys))

    def switched(self, *scope: str) -> dict[str, Any]:
        """The figures with switching of `("connection",)`, say. It is empty if there is no estimate."""
        found = self.figure(*scope, "with_switching")
        return found if found and found["unavailability"] is not None else {}

    def price(self) -> str:
        return show_cost(self.cost, self.currency)

    def scope(self) -> str:
        """What designs are compared on: the connection or, where no train runs, the network."""
        if self.markov:
            return "markov"
        bounds = self.figure("connection", "unavailability_ci") or ()
        ran = self.figure("connection", "unavailability") is not None or any(bounds)
        return "connection" if ran else "network"

    def downtime(self) -> Any:
        """The unavailability of `scope` as it is `shown`, or None."""
        return self.shown(self.scope(), "unavailability")

    def row(self) -> dict[str, Any]:
        plain = {p: show_value(v) if isinstance(v, dict | list) else v for p, v in self.set.items()}
        figures = flatten(self.model_dump(exclude={"set"}))
        # A varied requirement has the same path as the figure that it is about.
        return {f"set.{path}": value for path, value in plain.items()} | figures


def front(designs: Iterable[Any]) -> list[Any]:
    """The designs that no other beats on both cost and downtime, cheapest first."""
    kept: list[Design] = []
    priced = (design for design in designs if design.downtime() is not None)
    for design in sorted(priced, key=lambda design: (rounded(design.cost), design.downtime())):
        if not kept or design.downtime() < kept[-1].downtime() * (1 - _SAME):
            kept.append(design)
    return kept


def rounded(cost: float | None) -> float:
    """A cost rounded so that sums of the same prices in another order are equal."""
    return float(f"{cost or 0:.12g}")


def assumptions(designs: Iterable[Design]) -> list[str]:
    """What the engine assumed, for any of the designs."""
    return list(dict.fromkeys(text for design in designs for text in design._extras.get("assumptions", ())))


class StudyResult(Result, Presented):
    """What the results of `explore`, `optimize` and `sensitivity` share."""

    interrupted: bool = False
    """The study was stopped, and these are the figures so far."""
    assumptions: list[str] = []  # noqa: RUF012

    _remarks: list[str] = PrivateAttr(default_factory=list)

    def _required(self) -> Mapping[str, ServiceSpec]:
        """The services with fixed requirements. Those of a varied one differ from design to design."""
        varied = {parse_path(split_setting(text)[0])[:2] for text in self._inputs.get("vary", ())}
        return {
            name: spec
            for name, spec in super()._required().items()
            if not varied & {("services",), ("services", name)}
        }

    def _closing(self, designs: Sequence[Design]) -> list[Block]:
        """The warnings about these designs, and the assumptions."""
        solved = [design for design in designs if not design.error]
        counts = Counter(text for design in solved for text in dict.fromkeys(design._extras["warnings"]))
        notes: list[Block] = []
        for text, count in counts.most_common(_MOST_WARNINGS):
            first = next(design for design in solved if text in design._extras["warnings"])
            where = f"With {show_settings(first.set)}{f', and in {count - 1:,} more' * (count > 1)}: "
            notes.append(Note(text if count == len(solved) else where + text, "warning"))
        return notes + [Note(text, "aside") for text in self.assumptions]


def without_empty_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Every row with the same columns, less those that belong to another engine."""
    filled = {key for row in rows for key, value in row.items() if value is not None}
    widest = sorted(rows, key=len, reverse=True)
    columns = dict.fromkeys(
        key for row in widest for key in row if key in filled or key in ("error", "meets") or "." in key
    )
    return [{key: row.get(key) for key in columns} for row in rows]
