"""From a study's estimates to the figures and breakdowns of its result."""

import math
from collections.abc import Callable
from typing import Any
from zlib import crc32

from railtwin.display.simulation import (
    CauseShare,
    EstimatedConnection,
    EstimatedFigures,
    EstimatedService,
    LengthShare,
    PlaceShare,
    SimulatedOutage,
    WeakPlace,
)
from twin.kpis.accumulator import (
    CONNECTION_SCOPE,
    LENGTH_EDGES,
    LINE_STEP,
    NETWORK_SCOPE,
    PLACES,
    Sum,
    Sums,
    line_scope,
    service_scope,
)
from twin.kpis.lines import LineFigures, line_figures
from twin.outages import Cause, Outage
from twin.parsing.units import DAY, HOUR, MINUTE, YEAR, show_duration
from twin.results import judge
from twin.scenario import Scenario
from twin.statistics.estimates import Estimates
from twin.statistics.failure_kinds import failure_kinds
from twin.statistics.unobserved import Shortfall
from twin.topology import service_chain
from twin.topology.elements import Function, Part

_LEADING_CAUSES = 20
_MATURE = 10  # lives in a run, after which any ageing part is within a tenth of its long-run rate


def summarise(estimates: Estimates) -> dict[str, Any]:
    """The fields of a `Simulation` that follow from its estimates."""
    scenario = estimates.scenario
    return {
        "runs": len(estimates.runs),
        "trips": 0 if scenario.railway.stationary else round(estimates.total(CONNECTION_SCOPE, "trips")),
        "network": EstimatedFigures(**_figures(estimates, NETWORK_SCOPE)),
        "connection": _connection(estimates),
        "services": {name: _service(estimates, name) for name in scenario.spec.services},
        "lengths": _lengths(estimates),
        "cause_kinds": _causes(estimates, lambda id: _kind(scenario, id)),
        "causes": _causes(estimates, lambda id: id),
        "places": _places(estimates),
        "weak_places": _weak_places(estimates),
        "by_line": _by_line(estimates),
    }


def by_run(estimates: Estimates) -> dict[str, list[float | None]]:
    calendar = estimates.calendar / len(estimates.runs)
    running = [run.get((CONNECTION_SCOPE, "running"), 0.0) for run in estimates.runs]
    scopes = [NETWORK_SCOPE, CONNECTION_SCOPE, *map(service_scope, estimates.scenario.spec.services)]
    return {
        f"{scope}.unavailability": [
            run.get((scope, "down"), 0.0) / time if time else None
            for run, time in zip(
                estimates.runs, [calendar] * len(running) if scope == NETWORK_SCOPE else running, strict=True
            )
        ]
        for scope in scopes
    }


def shortfalls(estimates: Estimates) -> dict[str, dict[str, Shortfall]]:
    """What the study may have missed, under the keys of `by_run`.

    A kind of failure has one name in two designs only if it costs them the same: on one railway, and for a
    service that depends on the same functions.
    """
    spec = estimates.scenario.spec
    railway = spec.track, spec.sites, spec.trains, spec.backhaul
    scopes = {NETWORK_SCOPE: None, CONNECTION_SCOPE: None}
    found = {}
    for scope, service in (
        scopes | {service_scope(name): each for name, each in spec.services.items()}
    ).items():
        setting = crc32(repr((railway, sorted(service_chain(spec, service).user))).encode())
        kinds = estimates.shortfalls(scope)
        found[f"{scope}.unavailability"] = {f"{setting:x} {name}": kind for name, kind in kinds.items()}
    return found


def why_no_pass(estimates: Estimates) -> str | None:
    """Why no requirement may count as met in this study, and what would decide it. None if one may."""
    if estimates.sampling == "faults" and failure_kinds(estimates.scenario):
        return "Only the injected faults ran, so no requirement counts as met. Random failures would decide."
    if not (unobserved := estimates.unobserved):
        return None
    railway = estimates.scenario.railway
    if unobserved.length < railway.timetable.period and railway.gaps:
        whole = show_duration(railway.timetable.period)
        return (
            f"The runs may miss the trains that meet a gap, so no requirement counts as met. Run for {whole}."
        )
    ageing = {name: share for name, share in unobserved.young_parts().items() if share < 1}
    if not ageing:
        return None
    name, parts = min(ageing, key=ageing.__getitem__), estimates.scenario.spec.parts
    enough = _MATURE * max(life.mean for each in ageing if (life := parts[each].lifetime))
    cure = f"--for {math.ceil(enough / YEAR)}y" if enough > YEAR else f'--for "{math.ceil(enough / DAY)} d"'
    return (
        f"The network is young: {name} ages, and in a run of {show_duration(unobserved.length)} it fails "
        f"{ageing[name]:.0%} as often as in the long run. So the estimates are too good, and no requirement "
        f"counts as met. Use {f'{cure}, or ' * (enough <= 100 * YEAR)}analyze."
    )


def describe_outage(scenario: Scenario, outage: Outage) -> SimulatedOutage:
    return SimulatedOutage(
        train=outage.train,
        train_number=scenario.railway.train_number(outage.train),
        place=scenario.railway.where(outage.route, outage.start_place, outage.end_place),
        route=outage.route,
        start_s=outage.start,
        duration_s=round(outage.duration, 6),
        from_km=outage.start_place / 1000,
        to_km=outage.end_place / 1000,
        cause=list(outage.cause),
    )


def _figures(estimates: Estimates, scope: str) -> dict[str, Any]:
    counted = estimates.sampling != "forced" and estimates.exposure(scope)
    return estimates.figures(scope) | {
        "outages": round(estimates.total(scope, "outages")) if counted else None
    }


def _connection(estimates: Estimates) -> EstimatedConnection:
    fields = _figures(estimates, CONNECTION_SCOPE)
    fields |= estimates.per_trip("outages", "outages_per_trip")
    fields |= estimates.per_trip("handovers", "handovers_per_trip")
    timetable = estimates.scenario.railway.timetable
    if estimates.scenario.spec.reaction and timetable.departures:
        trips_a_year = timetable.trips_a_year
        fields |= estimates.per_trip("reactions", "reactions_per_trip")
        fields |= estimates.per_trip("reactions", "reactions_a_year", 1 / trips_a_year)
        fields |= estimates.per_trip("delay", "delay_per_trip_min", MINUTE)
        fields |= estimates.per_trip("delay", "delay_a_year_min", MINUTE / trips_a_year)
    return EstimatedConnection(**fields)


def _service(estimates: Estimates, name: str) -> EstimatedService:
    scope = service_scope(name)
    found = EstimatedFigures(**(fields := _figures(estimates, scope)))
    # One run of injected faults has no interval. If it had no outage, its whole length bounds the MTTF.
    mttf = found.mttf_h if found.outages else estimates.exposure(scope) / HOUR or None
    least, most = found.unavailability_ci or (found.unavailability, found.unavailability)
    shortest, longest = found.mttf_h_ci or (mttf, found.mttf_h)
    if why_no_pass(estimates):
        most = shortest = None
    verdict = judge(estimates.scenario.spec.services[name], (least, most), (shortest, longest))
    return EstimatedService(**fields, **verdict)


def _share(estimates: Estimates, account: Sum, whole: str) -> dict[str, Any]:
    share, interval = estimates.portion(account, whole)
    return {"share": share, "share_ci": interval and tuple(min(end or 0.0, 1.0) for end in interval)}


def _lengths(estimates: Estimates) -> list[LengthShare]:
    edges = (0.0, *LENGTH_EDGES, None)
    return [
        LengthShare(
            from_s=edges[index] or 0.0, to_s=edges[index + 1], **_share(estimates, account, "outages")
        )
        for index, account in sorted(estimates.lengths.items())
        if account.total > 0
    ]


def _causes(estimates: Estimates, label: Callable[[str], str]) -> list[CauseShare]:
    grouped = Sums[Cause]()
    for cause, account in estimates.causes.items():
        grouped[tuple(sorted(map(label, cause)))].absorb(account)
    ranked = sorted(grouped.items(), key=lambda entry: (-entry[1].total, entry[0]))[:_LEADING_CAUSES]
    return [CauseShare(cause=list(c), **_share(estimates, sum, "down")) for c, sum in ranked if sum.total > 0]


def _kind(scenario: Scenario, id: str) -> str:
    """An element's kind, such as `du/server` for `du-5/server-1`."""
    topology = scenario.topology
    element = topology.element(id)
    if not isinstance(element, Part):
        return element.name if element else id
    owner = topology.element(element.owner)
    if isinstance(owner, Function):
        return f"{owner.name}/{next(need.name for need in owner.needs if id in need.members)}"
    return f"{topology.clusters[element.owner].name}/{element.kind}"


def _places(estimates: Estimates) -> list[PlaceShare]:
    railway, places = estimates.scenario.railway, []
    for route, index in sorted((id, index) for id, index in estimates.places if isinstance(id, str)):
        if (account := estimates.places[route, index]).total > 0 and not railway.stationary:
            step = railway.routes[route].length / PLACES / 1000
            share = _share(estimates, account, "down")
            places.append(PlaceShare(route=route, from_km=index * step, to_km=(index + 1) * step, **share))
    return places


def _weak_places(estimates: Estimates) -> list[WeakPlace]:
    railway, found = estimates.scenario.railway, []
    for (id, index), account in estimates.places.items():
        if account.total <= 0 or railway.stationary:
            continue
        if isinstance(id, int):
            line = railway.places.lines[id]
            end = max(min((index + 1) * LINE_STEP, line.runs[-1][1] - line.origin), index * LINE_STEP)
            place = railway.places.on_line(id, index * LINE_STEP, end)
        elif len(railway.routes) == 1:
            step = railway.routes[id].length / PLACES
            place = railway.places.where(id, index * step, (index + 1) * step)
        else:
            continue
        found.append(WeakPlace(place=place, **_share(estimates, account, "down")))
    return sorted(found, key=lambda weak: (-round(weak.share, 12), weak.place.line, weak.place.km))


def _by_line(estimates: Estimates) -> list[LineFigures]:
    railway, whole = estimates.scenario.railway, estimates.total(CONNECTION_SCOPE, "running")
    if railway.stationary or not whole:
        return []
    names = [line.name for line in railway.places.lines]
    scopes = (
        [line_scope(line) for line in range(len(names))] if len(railway.routes) > 1 else [CONNECTION_SCOPE]
    )
    running, down, outages = (
        {name: estimates.total(scope, key) for name, scope in zip(names, scopes, strict=False)}
        for key in ("running", "down", "outages")
    )
    if not any(running.values()):  # forced trips are drawn evenly from the timetable
        for departure in railway.timetable.departures:
            for line, seconds in railway.places.times_on_lines(departure.movement).items():
                running[names[line]] += seconds
    scale = whole / sum(running.values())  # delays are spread over the lines
    found = line_figures({name: time * scale for name, time in running.items()}, down, outages)
    shares = {"line", "time_share", "downtime_share"}
    seen = estimates.sampling == "faults"
    return [
        one if seen or one.unavailability else LineFigures(**one.model_dump(include=shares)) for one in found
    ]
