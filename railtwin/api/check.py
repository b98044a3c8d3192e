"""`check`: validates and summarises a scenario."""

from collections import Counter

from railtwin.display.summary import FunctionSummary, Gap, LineSummary, RouteSummary, ScenarioSummary
from railtwin.scenarios import ScenarioSource, load
from twin.gc_tuning import in_bulk
from twin.parsing.units import DAY, HOUR
from twin.railway.places import Places
from twin.scenario import Scenario
from twin.scenario.plausibility import implausible


@in_bulk()
def check(source: ScenarioSource) -> ScenarioSummary:
    """Validates a scenario and the files that it names, and summarises it. A fault raises `InputError`.

    Args:
        source: The scenario, its file, or the name of a shipped example.

    >>> check("seven-zones").zones
    7
    """
    scenario = load(source)
    railway, timetable, track = scenario.railway, scenario.railway.timetable, scenario.survey.track
    movements = [departure.movement for departure in timetable.departures]
    repeats = DAY / timetable.period
    routes = [] if railway.stationary else _routes(scenario)
    functions: dict[str, FunctionSummary] = {}
    for function in scenario.topology.functions.values():
        summary = FunctionSummary(function=function.name, role=function.role, instances=[])
        functions.setdefault(function.name, summary).instances.append(function.id)
    result = ScenarioSummary(
        method="exact",
        name=scenario.name,
        sites=0 if scenario.spec.markov else len(railway.sites),
        routes=len(routes),
        zones=sum(route.zones for route in routes),
        gaps=len(railway.gaps),
        date=track.date if track and scenario.spec.trains and scenario.spec.trains.timetable else None,
        trips=_whole(timetable.trips_a_day),
        train_hours=sum(movement.duration for movement in movements) * repeats / HOUR,
        train_km=sum(movement.distance for movement in movements) * repeats / 1000,
        peak_trains=timetable.peak_trains,
        parts=sum(scenario.units.values()),
        cost=scenario.cost,
        currency=scenario.spec.currency,
        by_line=[] if railway.stationary else _lines(railway.places),
        by_route=routes,
        by_function=list(functions.values()),
        uncovered=[
            Gap(
                route=gap.route,
                from_km=gap.start / 1000,
                to_km=gap.end / 1000,
                place=railway.places.where(*gap[:3]),
            )
            for gap in railway.gaps
        ],
        warnings=[*scenario.warnings, *implausible(scenario)],
        timezone=scenario.timezone.key,
        stations=len(track.stations) if track else 0,
    )
    result.record_inputs(scenario, "check")
    return result


def _lines(places: Places) -> list[LineSummary]:
    return [
        LineSummary(
            line=line.name,
            length_km=line.length / 1000,
            stations={name: round(metres / 1000, 3) for name, metres in places.stations_on(index, own=True)},
        )
        for index, line in enumerate(places.lines)
    ]


def _routes(scenario: Scenario) -> list[RouteSummary]:
    railway = scenario.railway
    departures = Counter(departure.movement.route for departure in railway.timetable.departures)
    summaries, sets = [], railway.zones.sets
    for id, route in railway.routes.items():
        zones = [sets[index] for index in railway.zones.cover(id).sets.tolist()]
        summaries.append(
            RouteSummary(
                route=id,
                length_km=route.length / 1000,
                sites=len(set().union(*zones)),
                zones=len(zones),
                gaps=zones.count(()),
                trips=_whole(departures[id] * DAY / railway.timetable.period),
            )
        )
    return summaries


def _whole(count: float) -> int | float:
    return int(count) if count.is_integer() else count
