"""`replay`: the record beside a what-if."""

from agents.replay import suggestions
from agents.replay.comparison import compare
from agents.replay.incident_search import choose
from agents.replay.incident_summary import describe
from agents.replay.record import GivenTime, asked_period, covered
from agents.replay.replayer import Replayer
from agents.replay.request import Texts, read_request
from railtwin.api.what_ifs import check_name, save_what_if
from railtwin.display.replay import ReplayResult
from railtwin.history.opening import open_record, record_flags
from railtwin.parallel import Progress
from railtwin.reports.saving import File
from railtwin.scenarios import ScenarioSource, Settings, load
from railtwin.studies.analysis import headline
from storage.urls import Address
from twin.errors import InputError
from twin.scenario import Scenario

_MOST_RUNS = 10_000


def replay(
    db: Address | None = None,
    *,
    file: File | None = None,
    incident: str | None = None,
    start: GivenTime = None,
    end: GivenTime = None,
    set: Settings = (),
    scenario: ScenarioSource | None = None,
    without: Texts = (),
    repair: Texts = (),
    fail: Texts = (),
    shift: str | None = None,
    delay: Texts = (),
    slow: Texts = (),
    traffic: bool = False,
    suggest: bool = False,
    save: str | None = None,
    paths: bool = True,
    runs: int = 40,
    seed: int = 0,
    twin: str = "default",
    progress: Progress | None = None,
) -> ReplayResult:
    """Keeps the recorded failures and train movements, and derives their consequences under some changes.

    It covers an incident, a period or, by default, the whole record. Each change is written as its flag
    takes it, and those that a flag can repeat may be lists.

    Args:
        db: The database: a URL, or the path of a SQLite file.
        file: An exported incident file or a shipped incident, in place of `db`.
        incident: The id of one incident, in place of a period.
        start: The start of the period, as a datetime or ISO 8601 text.
        end: The end of the period.
        set: Changes to the design, as for `load`.
        scenario: Another design, in place of the recorded one.
        without: Failures to take away: "ELEMENT[@WHEN]". WHEN is a time, or an offset from the start.
        repair: Other repair times, counted from the failure: "ELEMENT[@WHEN]=DURATION".
        fail: Failures to add: "ELEMENT[@WHEN][=DURATION]".
        shift: Moves the failures: by "9 h" or "-30 min", or to a time.
        delay: Runs trains later: "[TRAIN=]DURATION".
        slow: Runs trains slower: "[TRAIN=]20 %".
        traffic: Whether to replay the measured packets too. A change of autoscaler implies it.
        suggest: Whether to try single changes to the design, and rank them.
        save: A name under which to keep the what-if in the database.
        paths: Whether to include the trains' paths and the packet slots, which only charts need.
        runs: The number of draws, where a recovery is drawn again.
        seed: The seed of those draws.
        twin: The twin's name in the database.
        progress: Called with the fraction done.

    >>> result = replay(file="server-down", set={"functions.du.needs.server": "1 of 2"})
    >>> result.recorded.connection.outages, result.what_if.connection.outages
    (3, 1)
    """
    if not 1 <= runs <= _MOST_RUNS:
        raise InputError(f"is not a number of draws. Give 1 to {_MOST_RUNS:,}.", "--runs")
    request = read_request(load, set, scenario, without, repair, fail, shift, delay, slow)
    if save is not None:
        check_name(save, db, twin)
    with open_record(db, file, twin) as record:
        chosen = choose(record, incident, start, end)
        scope = covered(record, (chosen.start, chosen.end)) if chosen else asked_period(record, start, end)
        replayer = Replayer(record, chosen, scope, runs, seed)
        outcome = replayer.run(request, progress=None if suggest else progress)
        fields, scenes = compare(replayer, request, outcome, seed, paths, traffic)
        result = ReplayResult(**fields)
        result.scenes.update(scenes)
        result._incident = describe(record, chosen) if chosen else None
        if suggest:
            long_run = _LongRun()
            result.suggestions = suggestions.suggest(replayer, request, outcome, long_run, progress)
            result.assumptions += [suggestions.ASSUMPTION, *long_run.caveats]
    if save is not None and db is not None:
        save_what_if(result, save, db, twin)
    asked = {"incident": chosen.id} if chosen else {"from": result.start, "to": result.end}
    drawn = {"runs": runs, "seed": seed} if outcome.drawn or suggest or result.what_if.traffic else {}
    flags = {**record_flags(db, file, twin), **asked, "traffic": traffic, "suggest": suggest}
    flags |= {f"{flag}_": values for flag, values in request.flags.items()}
    result.record_inputs(result.scenes["what_if"].scenario, "replay", **flags, **drawn)
    return result


class _LongRun:
    """The connection's downtime in a year, for one design after another.

    It is with switching if the first design has such figures, and otherwise ideal, so that all compare.
    """

    def __init__(self) -> None:
        self.caveats: dict[str, None] = {}
        self._ideal: bool | None = None

    def __call__(self, design: Scenario) -> float | None:
        try:
            connection = headline(design).connection
        except InputError as error:
            self.caveats[f"A long-run gain is missing: {error.problem}"] = None
            return None
        reason = connection.with_switching.reason
        if self._ideal is None:
            self._ideal = bool(reason)
        if reason:
            said = "Long-run gains are with ideal switching" if self._ideal else "A long-run gain is missing"
            self.caveats[f"{said}, since analyze has no figures with switching: {reason}."] = None
        return (connection if self._ideal else connection.as_switched()).downtime_a_year_s
