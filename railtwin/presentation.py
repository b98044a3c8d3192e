"""How a result describes itself, once, for the terminal, a report, a notebook and a spreadsheet."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from pydantic import PrivateAttr

from twin.results import Data, Figures, Verdict
from twin.units import HOUR, show_duration

if TYPE_CHECKING:
    import pandas as pd

    from twin.scenario import Scenario
    from twin.schema.services import ServiceSpec


@dataclass(frozen=True)
class Note:
    """A sentence or two. Verdicts are `good` or `bad`, and assumptions are an `aside`."""

    text: str
    tone: Literal["good", "bad", "warning", "plain", "aside"] = "plain"


@dataclass(frozen=True)
class Table:
    """Cells are text, already rounded for reading."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    summary: bool = False
    """A report keeps it with the verdict, as it does a short table that comes first."""


@dataclass(frozen=True)
class Series:
    """Points on a chart, with a band from `low` to `high` where there is one."""

    name: str
    x: Sequence[float | str]
    y: Sequence[float | None]
    low: Sequence[float | None] | None = None
    high: Sequence[float | None] | None = None
    labels: Sequence[str] | None = None
    kind: Literal["lines", "steps", "points", "limit", "choice"] | None = None
    """In place of the chart's kind. A `limit` is a dashed line, and a `choice` is a point that stands out."""


@dataclass(frozen=True)
class Chart:
    """Drawn in reports and notebooks. `steps` holds each y until the next x; `bars` have text for x."""

    title: str
    kind: Literal["lines", "steps", "bars", "points"]
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_y: bool = False


Block = Note | Table | Chart


class Presented(Data):
    """What each command's result can do. A subclass gives `blocks` and `rows`."""

    _scenario: "Scenario | None" = PrivateAttr(None)
    _inputs: dict[str, Any] = PrivateAttr(default_factory=dict)

    def blocks(self) -> list[Block]:
        """The result for people to read: the verdict first, then figures and charts, then assumptions."""
        raise NotImplementedError

    def rows(self) -> list[dict[str, Any]]:
        """The main table, flat and unrounded."""
        raise NotImplementedError

    def _required(self) -> Mapping[str, "ServiceSpec"]:
        """The services whose requirements a report lists beside the verdict."""
        return self._scenario.spec.services if self._scenario else {}

    def missed(self) -> bool:
        """Whether some requirement is not met, for `--strict`."""
        services = getattr(self, "services", None)
        return isinstance(services, dict) and any(service.meets is False for service in services.values())

    def record_inputs(self, scenario: "Scenario | None", command: str, **options: Any) -> None:
        """Keeps what a report needs in order to say how to repeat this result.

        Options are named as flags. `argument` is what follows the command, if that is not the scenario.
        """
        self._scenario, self._inputs = scenario, {"command": command, **options}

    def to_json(self) -> str:
        return self.model_dump_json(indent=2)

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows())

    def to_csv(self, file: str | os.PathLike[str]) -> None:
        """Writes the main table, safe to open in a spreadsheet."""
        from railtwin.reports import write_csv

        write_csv(self, file)

    def to_html(self, file: str | os.PathLike[str]) -> None:
        """Writes one self-contained page."""
        from railtwin.reports import write_report

        write_report(self, file)

    def __str__(self) -> str:
        from railtwin.cli.terminal import as_text

        return as_text(self.blocks())

    def _repr_html_(self) -> str:
        from railtwin.reports import notebook_html

        return notebook_html(self)


def show_number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def show_percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g} %"


def show_hours(value: float | None) -> str:
    return show_duration(None if value is None else value * HOUR)


def show_availability(unavailability: float | None) -> str:
    """A percentage with three digits after its last nine, rounded down so that it never flatters."""
    if unavailability is None:
        return "-"
    if unavailability <= 0:
        return "100 %"
    places = max(2, math.floor(-math.log10(unavailability)) + 1)
    scale = 10**places
    whole, rest = divmod(100 * scale - math.ceil(round(unavailability * 100 * scale, 6)), scale)
    return f"{whole}.{rest:0{places}d} %"


def show_required(unavailability: float | None) -> str:
    """An availability with the digits that it was written with."""
    if unavailability is None:
        return "-"
    return f"{100 - 100 * unavailability:.13f}".rstrip("0").rstrip(".") + " %"


def show_verdict(meets: bool | None, requirements: Mapping[str, bool | None] | None = None) -> str:
    """With the `requirements` as judged, it names those that are missed and owns up to any left open."""
    judged = requirements or {}
    if meets is False:
        return f"MISSES {_names(judged, False)}".rstrip()
    if meets and _undecided(judged):
        return f"meets {_names(judged, True)}; {_undecided(judged)} not judged"
    return "not judged" if meets is None else "meets where judged" if None in judged.values() else "meets"


def _undecided(requirements: Mapping[str, bool | None]) -> str:
    """Those left open, other than the latency, which only one method ever judges."""
    return _names({key: met for key, met in requirements.items() if key != "latency"}, None)


def _names(requirements: Mapping[str, bool | None], outcome: bool | None) -> str:
    return " and ".join(key for key, met in requirements.items() if met is outcome).replace("mttf", "MTTF")


def verdict_notes(services: Mapping[str, Verdict]) -> list[Block]:
    """One sentence for each service that states requirements."""
    notes: list[Block] = []
    for name, service in services.items():
        parts = [
            f"{verb} {names}"
            for outcome, verb in ((False, "misses"), (True, "meets"), (None, "is not judged on"))
            if (names := _names(service.requirements, outcome))
        ]
        if parts:
            good = service.meets and not _undecided(service.requirements)
            tone: Any = "good" if good else "bad" if service.meets is False else "warning"
            notes.append(Note(f"{name} {'; '.join(parts)}.", tone))
    return notes


def named_figures(result: Any) -> list[tuple[str, Figures]]:
    """The network, the connection and each service of a result, where it has them."""
    scopes = [("network", result.network), ("connection", result.connection), *result.services.items()]
    return [(name, figures) for name, figures in scopes if figures is not None]


def figures_table(result: Any, title: str = "Figures") -> Table:
    """The table that every result with `network`, `connection` and `services` leads with."""
    rows = [
        [
            name,
            show_availability(figures.unavailability),
            show_number(figures.unavailability),
            show_hours(figures.mttf_h),
            show_hours(figures.mttr_h),
            show_duration(figures.downtime_a_year_s),
            show_verdict(figures.meets, figures.requirements) if isinstance(figures, Verdict) else "",
        ]
        for name, figures in named_figures(result)
    ]
    return Table(
        title, ["", "Availability", "Unavailability", "MTTF", "MTTR", "Down a year", "Verdict"], rows
    )


def requirements_table(services: Mapping[str, "ServiceSpec"]) -> Table:
    """What each service asks for, without the columns that none has a value in."""
    cells = {
        name: {
            "Availability": show_required(spec.unavailability),
            "MTTF": show_duration(spec.mttf),
            "Latency": show_duration(spec.latency),
            "Survival time": show_duration(spec.survival_time or None),
        }
        for name, spec in services.items()
    }
    heads = list(dict.fromkeys(head for row in cells.values() for head in row))
    heads = [head for head in heads if any(row[head] != "-" for row in cells.values())]
    rows = [[name, *map(row.__getitem__, heads)] for name, row in cells.items() if set(row.values()) != {"-"}]
    return Table("What is required", ["", *heads], rows)


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested keys as dotted ones, and each interval as a `_low` and a `_high`. Other lists are left out."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif key.endswith("_ci"):
            flat[f"{prefix}{key}_low"], flat[f"{prefix}{key}_high"] = value or (None, None)
        elif not isinstance(value, list | tuple):
            flat[prefix + key] = value
    return flat


def figures_rows(result: Any) -> list[dict[str, Any]]:
    """`rows` for a result with `network`, `connection` and `services`."""
    return [{"scope": name, **flatten(figures.model_dump())} for name, figures in named_figures(result)]
