"""The verdicts and tables of figures that many results share."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import (
    Cell,
    in_seconds,
    show_availability,
    show_number,
    show_required,
    with_durations,
)
from twin.results import BY_OUTAGES, Figures, Verdict, undecided

if TYPE_CHECKING:
    from twin.railway.places import Place
    from twin.schema.services import ServiceSpec

_IN_TRAIN_HOURS = "For the connection and services, time is summed over trains: a year is 8,760 train-hours."


def show_verdict(
    meets: bool | None,
    requirements: Mapping[str, bool | None] | None = None,
    judges: tuple[str, ...] = BY_OUTAGES,
) -> str:
    """A verdict as text, which names the `requirements` that are missed, or else those that are undecided."""
    judged = requirements or {}
    if meets is False:
        return f"MISSES {_names(judged, False)}".rstrip()
    if meets:
        return "meets where judged" if None in judged.values() else "meets"
    open = undecided(judged, judges)
    return f"{show_requirements(open)} undecided" if open else "not judged"


def show_requirements(keys: Iterable[str]) -> str:
    return " and ".join(keys).replace("mttf", "MTTF")


def _names(requirements: Mapping[str, bool | None], outcome: bool) -> str:
    return show_requirements(key for key, met in requirements.items() if met is outcome)


def verdict_notes(services: Mapping[str, Verdict]) -> list[Block]:
    """One sentence for each service that states requirements."""
    notes: list[Block] = []
    for name, service in services.items():
        clauses = {
            "misses": _names(service.requirements, False),
            "is undecided on": show_requirements(service.undecided()),
            "meets": _names(service.requirements, True),
            "is not judged on": show_requirements(k for k in service.requirements if k not in service.JUDGES),
        }
        if parts := [f"{outcome} {names}" for outcome, names in clauses.items() if names]:
            tone: Any = "good" if service.meets else "bad" if service.meets is False else "warning"
            notes.append(Note(f"{name} {'; '.join(parts)}.", tone))
    return notes


def named_figures(result: Any) -> list[tuple[str, Figures]]:
    """The network, the connection and each service of a result, where it has them."""
    scopes = [("network", result.network), ("connection", result.connection), *result.services.items()]
    return [(name, figures) for name, figures in scopes if figures is not None]


def leading_rows(result: Any) -> slice:
    """The rows of `named_figures` that decide the units: the services, or else the connection."""
    return slice(-(len(result.services) or 1), None)


def figures_table(result: Any, title: str = "Figures") -> Table:
    """The table that every result with `network`, `connection` and `services` leads with."""
    rows: list[list[Cell]] = [
        [
            name,
            show_availability(figures.unavailability),
            show_number(figures.unavailability),
            in_seconds(figures.mttf_h),
            in_seconds(figures.mttr_h),
            figures.downtime_a_year_s,
            show_verdict(figures.meets, figures.requirements) if isinstance(figures, Verdict) else "",
        ]
        for name, figures in named_figures(result)
    ]
    columns = ["", "Availability", "Unavailability", "MTTF", "MTTR", "Down a year", "Verdict"]
    trains = result._scenario and not result._scenario.railway.stationary
    return Table(
        title, columns, with_durations(rows, leading_rows(result)), remark=_IN_TRAIN_HOURS if trains else ""
    )


def requirements_table(services: Mapping[str, "ServiceSpec"]) -> Table:
    """What each service asks for, without the columns that none has a value in."""
    rows = with_durations(
        [name, show_required(spec.unavailability), spec.mttf, spec.latency, spec.survival_time or None]
        for name, spec in services.items()
    )
    columns = ["", "Availability", "MTTF", "Latency", "Survival time"]
    return filled_columns(Table("What is required", columns, [row for row in rows if set(row[1:]) != {"-"}]))


def filled_columns(table: Table) -> Table:
    """A table without the columns that have no value in any row."""
    kept = [
        index for index in range(len(table.columns)) if any(row[index] not in ("", "-") for row in table.rows)
    ]
    columns, *rows = ([row[index] for index in kept] for row in (table.columns, *table.rows))
    return replace(table, columns=columns, rows=rows)


def rest_in(flag: str, shown: int, count: int, which: str = "first") -> str:
    """The remark under a table that leaves rows out, or nothing if it has them all."""
    return f"These are the {which} {shown:,} of {count:,}. {flag} gives them all." if count > shown else ""


def line_said_once(table: Table, places: Iterable["Place | None"]) -> Table:
    """A table whose shown `places` all lie on one line, with the line's name under it and not in each row."""
    cells = "\n".join(cell for row in table.rows for cell in row if cell.startswith("km "))
    named = [place for place in places if place and place.text in cells]
    lines = {place.line for place in named}
    if len(named) < 2 or len(lines) > 1 or (of := f" of {lines.pop()}") not in named[0].text:
        return table
    texts = tuple({place.text for place in named})
    rows = [
        [cell.replace(of, "", 1) if cell.startswith(texts) else cell for cell in row] for row in table.rows
    ]
    return replace(table, rows=rows, remark=f"Kilometres are those{of}. {table.remark}".rstrip())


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
