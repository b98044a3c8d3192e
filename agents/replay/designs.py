"""The changed design for each recorded version of the scenario, and whether it fits the record."""

from collections.abc import Iterable, Iterator
from typing import Any

from agents.replay.record import HistoryRecord
from agents.replay.request import Request
from twin.errors import InputError
from twin.history.element_mapping import ElementMapping
from twin.history.spans import Span, TimeRange
from twin.history.versions import Term
from twin.parsing.notes import counted, listed
from twin.scenario import Scenario

_NO_FAILED_HANDOVERS = (
    'The record has no failed handovers, and none is drawn. For "handover.fails", use simulate.'
)
# The keys of `telemetry` that act as a message is read, which a replay does not do again.
_OF_DECODING = ("names", "down_at", "severities", "routes", "repeat_interval", "future_limit", "earliest")


class Designs:
    """The what-if's design for each recorded version of the scenario, with its element mapping."""

    def __init__(self, record: HistoryRecord, request: Request, period: TimeRange) -> None:
        self.record, self.request = record, request
        self._mappings: dict[Scenario, ElementMapping] = {}
        self._other = request.scenario and self._changed(request.scenario)
        self.of_period = [
            self._mappings.setdefault(old, ElementMapping(old, self._other or self._changed(old)))
            for _, _, old in record.versions(*period)
        ]
        self.scenarios = [scenario for pair in self.of_period for scenario in (pair.old, pair.new)]
        """Those of the period, both as recorded and as changed."""
        self.changed = any(pair.old.fingerprint != pair.new.fingerprint for pair in self.of_period)

    def at(self, time: float) -> ElementMapping:
        """The element mapping from the version in force at a time to its changed design.

        Outside the period, a version that the change does not fit takes the period's design.
        """
        old = self.record.in_force(time)
        if old not in self._mappings:
            try:
                new = self._other or self._changed(old)
            except InputError:
                new = self.of_period[0].new
            self._mappings[old] = ElementMapping(old, new)
        return self._mappings[old]

    def terms(self, start: float, end: float) -> list[Term]:
        terms: list[Term] = []
        for _, since, _ in self.record.versions(start, end):
            design = self.at(max(since, start)).new
            if self.request.retiming and design.runs_by_timetable:
                design = self.request.load(design, {"telemetry.trains": "positions"})
            if not terms or terms[-1][1].fingerprint != design.fingerprint:
                terms.append((since, design))
        return terms

    def check(self, trips: Iterable[Span], only_change: bool) -> None:
        """Refuses a track that the recorded trains could not have run on, and a change of no effect."""
        for trip in trips:
            pair = self.at(trip.start)
            if problem := _misfit(pair.old, pair.new, trip):
                raise InputError(f"this change cannot apply to the record: {problem}", self._flag)
        inert = [text for pair in self.of_period for text in _inert(pair.old, pair.new)]
        if inert and only_change and all(_bearing(p.old) == _bearing(p.new) for p in self.of_period):
            raise InputError(f"this change has no bearing on a replay. {inert[0]}", self._flag)

    def assumptions(self) -> Iterator[str]:
        if len(self.of_period) > 1 and self.changed:
            what = "The other scenario replaces" if self._other else "The change is made to"
            yield f"{what} each of the {len(self.of_period)} versions of the scenario in the period."
        for pair in self.of_period:
            old, new = pair.old, pair.new
            yield from _inert(old, new)
            if new.spec.handover.fails and new.spec.handover.fails == old.spec.handover.fails:
                yield _NO_FAILED_HANDOVERS
            more = [
                f"{n - old.units.get(name, 0):,} × {name}"
                for name, n in new.units.items()
                if n > old.units.get(name, 0)
            ]
            if more or new.topology.parts.keys() - old.topology.parts.keys():
                which = f" ({listed(more)})" if more else ""
                yield f"A part that the change adds is taken to work throughout{which}."
            if new.runs_by_timetable and not old.runs_by_timetable:
                yield "Trains follow the timetable, in place of their recorded positions."
            if len(new.railway.gaps) > len(old.railway.gaps):
                yield f"The change leaves {counted(len(new.railway.gaps), 'gap')} in coverage."

    @property
    def _flag(self) -> str:
        return "--scenario" if self._other else "--set"

    def _changed(self, scenario: Scenario) -> Scenario:
        if not self.request.settings:
            return scenario
        changed = self.request.load(scenario, dict(self.request.settings))
        changed.require_network("replay")
        return changed


def _misfit(old: Scenario, new: Scenario, trip: Span) -> str | None:
    """Why a recorded trip could not have run in the changed design, or None if it could."""
    if old.railway.stationary != new.railway.stationary:
        return 'it adds or removes the track. To see such a design, use "railtwin simulate".'
    if new.runs_by_timetable:
        return None
    if old.runs_by_timetable:
        return "its trains followed the timetable, and it holds no positions. Keep telemetry.trains."
    before, after = old.railway.routes.get(trip.route), new.railway.routes.get(trip.route)
    if after is None:
        return f'train {trip.subject} ran on the route "{trip.route}", which is gone. Keep the track.'
    extended = (
        before and after.length > before.length and not (old.railway.projection or new.railway.projection)
    )
    if before and not extended and abs(after.length - before.length) >= 1:
        lengths = f"{before.length / 1000:.6g} km long, not {after.length / 1000:.6g} km"
        return f"train {trip.subject} ran on a route {lengths}. Keep the track."
    return None


def _inert(old: Scenario, new: Scenario) -> Iterator[str]:
    """Describes each difference that has no effect while failures and movements are kept."""
    before, after = old.spec, new.spec
    lives = [
        name
        for name, part in after.parts.items()
        if name in before.parts
        and (part.lifetime, part.unavailability)
        != (before.parts[name].lifetime, before.parts[name].unavailability)
    ]
    if lives:
        yield f"Failures are as recorded, whatever the life of {listed(lives)}. To undo one, use --without."
    hazards = [
        name
        for name, hazard in after.hazards.items()
        if (old_hazard := before.hazards.get(name)) is None
        or hazard.model_copy(update={"strikes": old_hazard.strikes}) != old_hazard
    ]
    if hazards:
        yield f"Hazards come as recorded, whatever is set for {listed(hazards)}. Use --fail or --repair."
    if shared := [
        n
        for n, part in after.parts.items()
        if n in before.parts and part.common_cause != before.parts[n].common_cause
    ]:
        yield f"Failures are as recorded, whatever the common cause of {listed(shared)}. Use --fail."
    if after.faults != before.faults:
        yield '"faults" are for simulation. To add a failure to a replay, use --fail.'
    if _running(after.trains) != _running(before.trains) and not new.runs_by_timetable:
        yield 'Trains move as recorded, whatever "trains" says. To change that, use --slow or --delay.'
    if after.reaction != before.reaction:
        yield 'A replay counts when "on_link_loss" would brake a train, but does not slow it. Use simulate.'
    if after.handover.fails != before.handover.fails:
        yield _NO_FAILED_HANDOVERS
    if any(getattr(after.telemetry, key) != getattr(before.telemetry, key) for key in _OF_DECODING):
        yield 'Telemetry is not read again. To map more of it, use "railtwin rejected --reread".'


def _running(trains: Any) -> object:
    return trains and (trains.speed, trains.every, trains.timetable)


def _bearing(scenario: Scenario) -> object:
    """The parts of a scenario that can change a replay's figures, for comparing two scenarios."""
    spec = scenario.spec
    rest = {key: value for key, value in spec if key not in ("parts", "faults", "trains", "telemetry")}
    rest["hazards"] = {
        id: (source.strikes, source.each == 1) for id, source in scenario.topology.sources.items()
    }
    rest["handover"] = spec.handover.interruption
    rest["reaction"] = spec.reaction and (spec.reaction.service, spec.reaction.after)
    repairs = {name: part.repair_time for name, part in spec.parts.items()}
    running = scenario.runs_by_timetable and _running(spec.trains)
    following = spec.telemetry.trains, spec.telemetry.stale_after, spec.telemetry.stabled_after
    return rest, repairs, running, following
