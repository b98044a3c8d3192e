"""Figures as the page's tiles show them, already rounded and worded."""

from collections.abc import Container

from railtwin.display.state import StateResult
from railtwin.reports.formatting import show_availability
from railtwin.reports.tables import show_requirements
from railtwin.web.dashboard.formatting import rounded
from twin.kpis.observed import LEAST_BUDGET, Kpis, NetworkKpis, ServiceKpis
from twin.parsing.notes import counted
from twin.results import Data, Verdict

SCOPES = {"network": "Network", "connection": "Train connection"}
MEANINGS = {
    "network": "The operator's view: the whole line can signal, and the core works.",
    "connection": "The railway's view: what trains get, over their running time.",
}


class Tile(Data):
    name: str
    meaning: str
    value: str
    detail: str
    change: str | None = None
    better: bool | None = None
    verdict: str | None = None
    meets: bool | None = None
    budget: str | None = None
    spent: float | None = None
    """The share of the downtime budget that is used, at most 1. Null in too short a record."""


def kpi_tiles(kpis: Kpis, state: StateResult, without: Container[str]) -> list[Tile]:
    """The figures may be older than the state, and an outage that begins at the present has no length yet.

    So a tile is told what is down now, and which services a connected train is `without`, and cannot
    claim a clean record meanwhile.
    """
    lost = sum(not train.connected for train in state.trains)
    trains = f"{lost:,} cut off now" if lost else ""
    now = {"network": "down now" * (state.network_up is False), "connection": trains}
    scopes = [_tile(SCOPES[key], MEANINGS[key], getattr(kpis, key), now[key]) for key in SCOPES]
    if trains and not kpis.network.outages and not now["network"]:
        scopes[0].detail = "The network itself is up"
    return scopes + [
        _service_tile(name, service, trains or "lost now" * (name in without))
        for name, service in kpis.services.items()
    ]


def spent(used: float, budget: float) -> float:
    return 1.0 if used > budget else used / budget if budget else 0.0


def verdict(service: Verdict) -> str | None:
    """A service's verdict for its tile, which names the requirements that are missed."""
    if missed := [key for key, met in service.requirements.items() if met is False]:
        return f"Misses {show_requirements(missed)}"
    if service.meets:
        return "Meets where judged" if None in service.requirements.values() else "Meets"
    if undecided := service.undecided():
        return f"Undecided on {show_requirements(undecided)}"
    return "Not judged" if service.requirements else None


def _tile(name: str, meaning: str, figures: NetworkKpis, now: str) -> Tile:
    value = show_availability(figures.unavailability)
    if now and not figures.downtime_s:
        value, detail = now.capitalize(), "Not yet counted"
    elif figures.unavailability is None:
        detail = "No data yet"
    elif figures.outages:
        detail = f"{counted(figures.outages, 'outage')}, {rounded(figures.downtime_s)} down"
    else:
        detail = "No outage"
    return Tile(name=name, meaning=meaning, value=value, detail=detail)


def _service_tile(name: str, service: ServiceKpis, now: str) -> Tile:
    words = {True: "met", False: "missed", None: "undecided"}
    judged = (
        f"{show_requirements([key])} {words[met] if key in service.JUDGES else 'not judged'}"
        for key, met in service.requirements.items()
    )
    meaning = f"Outages count beyond its survival time. Requirements: {', '.join(judged) or 'none'}."
    tile = _tile(name, meaning, service, now)
    tile.verdict, tile.meets = verdict(service), service.meets
    if service.budget_s and round(service.budget_s, 6) < LEAST_BUDGET:
        needed = service.running_s * LEAST_BUDGET / service.budget_s
        tile.budget = f"No budget until {rounded(needed)} of running"
    elif service.budget_s is not None and (left := service.budget_left_s) is not None:
        budget = rounded(service.budget_s)
        tile.budget = f"Budget of {budget} overspent" if left < 0 else f"Budget: {rounded(left)} left"
        tile.spent = spent(service.downtime_s, service.budget_s)
    return tile
