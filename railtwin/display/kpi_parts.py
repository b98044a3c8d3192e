"""How the parts of a period are shown: its lines, days, trains, causes, incidents and places."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

from railtwin.reports.blocks import Table
from railtwin.reports.formatting import show_availability
from railtwin.reports.tables import flatten
from twin.kpis.parts import PartFigures
from twin.outages import GAP, HANDOVER
from twin.parsing.notes import listed
from twin.parsing.units import HOUR, MINUTE

_LISTED = 62  # rows, which are two months of days
_CAUSES = {GAP: "a gap in coverage", HANDOVER: "handovers"}
_NAMES: dict[str, Callable[[Any], str]] = {
    "line": lambda part: part.line,
    "day": lambda part: f"{date.fromisoformat(part.day):%a} {part.day}",
    "train": lambda part: part.train_number,
    "cause": lambda part: show_cause(part.cause),
}


def part_rows(name: str, parts: Sequence[PartFigures]) -> list[dict[str, Any]]:
    """A row of a CSV for each part."""
    rows = [{"scope": name, **flatten(part.model_dump())} for part in parts]
    if name == "cause":
        return [
            row | {"cause": "; ".join(part.model_dump()["cause"])}
            for row, part in zip(rows, parts, strict=True)
        ]
    return rows


def part_table(name: str, parts: Sequence[PartFigures]) -> Table:
    """The table of one way to divide a period. What it does not list is one last row, so it adds up."""
    shown, rest = (parts, ()) if name == "day" else (parts[:_LISTED], parts[_LISTED:])
    groups = [(_NAMES[name](part), [part]) for part in shown]
    groups += [(f"{len(rest):,} others", list(rest))] * bool(rest) + [("All", list(parts))] * (len(parts) > 1)
    columns: dict[str, Callable[[Sequence[PartFigures]], str]] = {}
    if name != "cause":
        columns["Train-hours"] = lambda own: show_running(sum(part.running_s for part in own))
        columns["Availability"] = _availability
    columns |= harm_columns(parts)
    for service in parts[0].services if parts else ():
        columns[f"{service} down"] = lambda own, key=service: show_time_lost(  # type: ignore[misc]
            sum(part.services[key].downtime_s for part in own)
        )
    rows = [[label, *(cell(own) for cell in columns.values())] for label, own in groups]
    return Table(f"By {name}", [name.capitalize(), *columns], rows)


def harm_columns(parts: Sequence[PartFigures]) -> dict[str, Callable[[Sequence[PartFigures]], str]]:
    """The columns that say what some parts cost together, without those that none has anything in."""
    columns: dict[str, Callable[[Sequence[PartFigures]], str]] = {
        "Outages": lambda own: f"{sum(part.outages for part in own):,}",
        "Cut off": lambda own: show_time_lost(sum(part.downtime_s for part in own)),
        "Share": lambda own: _share(sum(part.downtime_share or 0 for part in own)),
    }
    if any(part.planned_downtime_s for part in parts):
        columns["Of it planned"] = lambda own: show_time_lost(sum(part.planned_downtime_s for part in own))
    if any(part.delay_min is not None for part in parts):
        columns["Delay"] = lambda own: show_delay(sum(part.delay_min or 0 for part in own))
    return columns


def show_cause(cause: Sequence[str]) -> str:
    return listed(_CAUSES.get(id, id) for id in cause)


def show_running(seconds: float) -> str:
    """Running time as a number of train-hours, since it would mislead as days."""
    return f"{seconds / HOUR:,.0f}" if seconds >= 100 * HOUR else f"{seconds / HOUR:.3g}"


def show_time_lost(seconds: float) -> str:
    """Downtime summed over trains, in no unit longer than the hour.

    >>> [show_time_lost(seconds) for seconds in (0.04, 174.6, 90000)]
    ['0.04 s', '2 min 55 s', '25 h']
    """
    if round(seconds) < MINUTE:
        return f"{seconds:.2g} s" if seconds else "0"
    if round(seconds) < HOUR:
        return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")
    return "{:,} h {} min".format(*divmod(round(seconds / MINUTE), 60)).removesuffix(" 0 min")


def show_delay(minutes: float | None) -> str:
    return "not seen" if minutes is None else f"{minutes:,.1f} min" if minutes * MINUTE >= 3 else "0"


def _share(share: float) -> str:
    return "< 0.1 %" if 0 < share < 0.001 else f"{100 * share:.1f} %"


def _availability(parts: Sequence[PartFigures]) -> str:
    running = sum(part.running_s for part in parts)
    return show_availability(sum(part.downtime_s for part in parts) / running if running else None)
