"""`impact`: which trains suffer if elements are down, when that harms least, and what to repair first."""

import math
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from agents.impact.ranking import AHEAD
from agents.impact.works import work_impact
from agents.live.outlook import Outlook
from agents.live.timetabled import live_trips
from agents.trains.trips import Trips
from railtwin.display.impact import ImpactResult, calendar_doubts, describe_ranking
from railtwin.reports.inputs import SCENARIO_FILE
from railtwin.scenarios import ScenarioSource, load
from storage.urls import Address
from twin.errors import InputError
from twin.history.works import units_of
from twin.parsing.notes import listed
from twin.parsing.times import local_instant, local_time, parse_local_time
from twin.parsing.units import DAY, MINUTE, seconds
from twin.railway.schedule import Start, parse_start
from twin.scenario import Scenario

STEP = 5 * MINUTE  # between the starting times that are tried
_LONGEST = 31 * DAY


def impact(
    scenario: ScenarioSource | None = None,
    *,
    down: str | Sequence[str] = (),
    start: str | date | None = None,
    duration: str | float | None = None,
    best_window: bool = False,
    db: Address | None = None,
    twin: str = "default",
) -> ImpactResult:
    """The trains that are hit while some elements are down or, with only `db`, which fault to repair first.

    Args:
        scenario: The scenario, its file, or the name of a shipped example. By default, the newest in `db`.
        down: The elements to take down, such as "du-5".
        start: When they go down: a local time such as "01:00" on the timetable's day, or a date and time.
            With `db`, it is by default the twin's present, and a time of day is the next such.
        duration: For how long, such as "2 h". For a ranking, how far to look ahead; by default, 4 h.
        best_window: Whether to try each 5 min of the day that begins at `start`; by default, at midnight.
        db: A database, whose twin's open faults are taken to stay.
        twin: The twin's name in the database.

    >>> result = impact("reference-line", down="du-5", start="00:05", duration="2 h")
    >>> [train.train_number for train in result.trains], round(result.downtime_s)
    (['1', '2'], 295)
    """
    ids = [down] if isinstance(down, str) else list(dict.fromkeys(map(str, down)))
    _refuse_conflicts(scenario, ids, start, duration, best_window, db)
    length = AHEAD if duration is None else seconds(duration, "--for")
    if not 0 < length <= _LONGEST:
        raise InputError("must be more than 0 s, and at most 31 d.", "--for")
    stored, outlook = (None, None) if db is None else _present(db, twin, length)
    loaded = load(stored if scenario is None and stored else scenario or "")
    loaded.require_network("impact")
    ids = list(dict.fromkeys(map(loaded.element_id, ids)))
    if outlook and not ids:
        result = describe_ranking(loaded, outlook, length)
    else:
        result = _of_work(loaded, ids, start, length, best_window, outlook)
    if outlook and stored and (lost := {*outlook.failures(stored)} - {*outlook.failures(loaded)}):
        result.warnings.append(f"The twin has {listed(sorted(lost))} down, which this scenario lacks.")
    if not loaded.railway.stationary and not loaded.railway.timetable.departures:
        result.warnings.append('The scenario has no trains, so none can be hit. Add "trains".')
    asked = {"from": start, "for": f"{duration!r} s" if isinstance(duration, int | float) else duration}
    record: dict[str, object] = {} if db is None else {"db": db, "twin": twin}
    if db is not None and scenario is not None:
        record["argument"] = SCENARIO_FILE
    result.record_inputs(loaded, "impact", down=ids, **asked, best_window=best_window, **record)
    return result


def _refuse_conflicts(
    scenario: object, ids: list[str], start: object, duration: object, best_window: bool, db: object
) -> None:
    conflicts = [
        (
            scenario is None and db is None,
            "SCENARIO",
            "is missing. Name one, or a twin's database with --db.",
        ),
        (
            not ids and (db is None or best_window or start is not None),
            "--down",
            "is missing. Name an element to take down or, to rank a twin's open faults, give only --db.",
        ),
        (ids and duration is None, "--for", 'is missing. Say how long the work lasts, such as "2 h".'),
        (
            start is None and db is None and not best_window,
            "--from",
            'is missing. Give a time such as "01:00", or ask for --best-window.',
        ),
    ]
    for present, place, problem in conflicts:
        if present:
            raise InputError(problem, place)


def _present(db: Address, twin: str, ahead: float) -> tuple[Scenario, Outlook]:
    from railtwin.history.reader import History

    with History(db, twin) as history, history.snapshot():
        if history.period() is None:
            raise InputError('no event has been recorded yet. Record some with "railtwin ingest".', "--db")
        observed = history.present()
        return observed.scenario, Outlook.of(observed, ahead)


def _of_work(
    scenario: Scenario,
    ids: list[str],
    start: str | date | None,
    length: float,
    best_window: bool,
    outlook: Outlook | None,
) -> ImpactResult:
    topology, zone = scenario.topology, scenario.timezone
    for id in ids:
        if not units_of(topology, id):
            raise InputError(scenario.not_an_element(id), "--down")
    first, dated = _first_start(scenario, start, outlook.now if outlook else None)
    starts, local = [first], local_time(first, zone)
    if best_window:
        # The same time on the next day is 23 or 25 hours away when the clocks change.
        first, end = math.ceil(first / STEP) * STEP if start is None else first, local + timedelta(days=1)
        starts = [first + index * STEP for index in range(math.ceil((end.timestamp() - first) / STEP))]
    if outlook:
        trips, origin = live_trips(scenario), 0.0
    elif dated:
        trips, origin = Trips(scenario, Start(0.0, local.date())), local_instant(local.date(), zone)
    else:  # a feed's times count from 12 h before noon
        trips, origin = Trips(scenario, Start()), local_instant(_usual_day(scenario), zone, hour=12) - DAY / 2
    units = list(dict.fromkeys(unit for id in ids for unit in units_of(topology, id)))
    faults = [id for id in outlook.failures(scenario) if id not in outlook.under_work] if outlook else []
    found = work_impact(trips, origin, units, starts, length, faults)
    result = ImpactResult(
        **dict(found), question="best window" if best_window else "work", scenario=scenario.name
    )
    result.assumptions = ["Nothing else fails. Only the downtime that this adds is counted."]
    if dated:
        result.warnings += calendar_doubts(scenario, first, starts[-1] - first + length)
    elif scenario.railway.timetable.calendar:
        result.assumptions.append(
            "The feed's busiest day repeats. Give --from a date to follow its calendar."
        )
    if any(function.failover for function in topology.functions.values()):
        result.assumptions.append("A switchover succeeds, and takes its mean time.")
    if any(source.each < 1 for id in ids if (source := topology.sources.get(id))):
        result.assumptions.append("A hazard strikes everything that it can.")
    if faults:
        result.warnings.append(
            f"The twin's open faults are taken to stay, with flat batteries: {listed(faults, 5)}."
        )
    if outlook:
        result.assumptions.append("Other planned work is left out. To count it, add its elements to --down.")
    if scenario.spec.faults:
        result.warnings.append('The scenario\'s "faults" are left out. To count them, add them to --down.')
    return result


def _first_start(scenario: Scenario, start: str | date | None, now: float | None) -> tuple[float, bool]:
    """The instant that is asked for, and whether the run has a date."""
    zone = scenario.timezone
    if start is None and now is not None:
        return now, True
    given = Start() if start is None else parse_start(start, zone, "--from")
    if given.day:
        if now is not None and given.day < local_time(now, zone).date():
            raise InputError("is before the twin's present. For the past, use replay with --fail.", "--from")
        return given.instant(zone), True
    day = _usual_day(scenario) if now is None else local_time(now, zone).date()
    clock = datetime.combine(day, time()) + timedelta(seconds=given.offset)
    if now is not None and clock < local_time(now, zone).replace(tzinfo=None):
        clock += timedelta(days=1)
    try:
        first = local_instant(day, zone) if start is None else parse_local_time(clock, zone)
    except InputError as error:
        raise error.at("--from") from None
    return first, now is not None or bool(scenario.spec.track and scenario.spec.track.date)


def _usual_day(scenario: Scenario) -> date:
    """The timetable's day. A steady service has none, and is shown on the day that `simulate` records."""
    chosen = scenario.survey.track and scenario.survey.track.date
    zone = scenario.timezone
    return date.fromisoformat(chosen) if chosen else local_time(Start().instant(zone), zone).date()
