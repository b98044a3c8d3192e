"""The scheduler agent: it wakes a train only while a failure bears on it.

A trip that is asleep goes by its plan, and is counted without being stepped. For the steps that it spends
awake, what the train really met takes the place of the plan's. A trip that is under way at time 0 never
sleeps. A trip on which nothing fails but one handover always goes the same way, so that is stepped only once.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from agents.clock import Timer
from agents.model import NetworkModel
from agents.montecarlo.nominal import FEW, SLACK, WHOLE_TRIP, nominal_trips
from agents.trains.failed_handovers import Failing
from agents.trains.fleet import Runner, enter_trip
from agents.trains.train import Train
from agents.trains.trips import Trips
from twin.kpis.accumulator import Addend, KpiAccumulator
from twin.railway.schedule import Trip
from twin.topology.services import Condition

_Reliances = Iterator[tuple[float, Trip | None, float]]


class TripScheduler(Runner):
    """Runs only the trains that a failure affects, and counts all other trips from their plans."""

    def __init__(self, network: NetworkModel, trips: Trips, kpis: KpiAccumulator) -> None:
        super().__init__(network, trips, kpis.outage)
        self.kpis, self.plans = kpis, nominal_trips(network)
        self.only: Trip | None = None  # if set, no other trip runs
        self._wakeups: dict[str, Timer] = {}  # for each thing that is down, when a trip next relies on it
        self._woken_at: dict[Trip, int] = {}  # the first step of its plan that each train has not taken
        self._just_rested: dict[Trip, int] = {}  # the same, for trains that fell asleep at this instant
        self._rest_time = 0.0
        self._early: set[Trip] = set()  # arrived before their plan, as a failure spared them a slow stretch
        self._detours: dict[tuple[int, int], list[Addend]] = {}  # by departure and slot
        self._join_those_under_way()

    def count_planned(self, index: int, trips: float) -> None:
        """Enters so many trips of one departure, as planned."""
        self.kpis.planned(trips, *self.plans.totals(self.network, self.trips, index))

    def stop(self) -> None:
        """Cuts short the trips that are under way, and enters every trip that has departed."""
        now = self.clock.now
        for opens, trip, _ in self.plans.reliances(self.network, self.trips, WHOLE_TRIP, now):
            if opens >= now:
                break
            if trip and trip not in self.trains:
                self._wake(trip, now - self.trips.departure(trip))
        super().stop()
        for index, trips in self.trips.made_before(now).items():
            self.count_planned(index, trips)

    def _note_failing(self, found: Failing, coming: Iterator[Failing]) -> None:
        """Handles the trips that have a failed handover.

        Those that end before anything else happens are counted without being stepped. The next is woken at
        the handover that fails.
        """
        if not self.network.down and found[0] >= 0 and len(self.trips.departures) <= FEW:
            quiet_until = self.clock.peek()
            while self._enter_detour(found, quiet_until):
                found = next(coming)
        departure, trip, slots = found
        if departure > self.clock.now:
            self.clock.at(departure, self._note_failing, found, coming, last=True)
            return
        if departure >= 0:
            plan = self.plans.plan(self.network, self.trips, trip[1])
            for time in (time for slot in slots for time in plan.slots.get(slot, ())):
                self.clock.at(departure + time, self._rouse, trip, time, last=True)
        super()._note_failing(found, coming)

    def _enter_detour(self, found: Failing, quiet_until: float) -> bool:
        """Enters a trip without waking it, if it ends by `quiet_until` with at most one failed handover."""
        departure, (_, index), slots = found
        plan = self.plans.of.get(index) or self.plans.plan(self.network, self.trips, index)
        for slot in slots:
            if slot in plan.slots:
                break
        else:
            return departure + plan.duration < quiet_until
        met, spared, changes, other_slots, lasts = plan.detour(self.network, slot)
        if departure + lasts >= quiet_until or not other_slots.isdisjoint(slots):
            return False
        if (index, slot) not in self._detours:
            self._detours[index, slot] = self.kpis.detour(met, spared, changes)
        for account, value, sign in self._detours[index, slot]:
            account.add(value, sign)
        return True

    def _changed(self, before: Condition, changed: list[str]) -> None:
        if self.trains:
            super()._changed(before, changed)
        down = self.network.down
        for id in changed:
            if id not in down:
                if wakeup := self._wakeups.pop(id, None):
                    wakeup.cancel()
            elif id not in before:
                agent = self.network.functions.get(id)
                key = WHOLE_TRIP if agent and agent.function.role == "terminal" else id
                self._watch(id, self.plans.reliances(self.network, self.trips, key, self.clock.now))

    def _watch(self, id: str, reliances: _Reliances) -> None:
        """Wakes the trips that rely on `id` now, and sets a timer for the next that will."""
        now = self.clock.now
        for opens, trip, start in reliances:
            if opens > now:
                self._wakeups[id] = self.clock.at(
                    opens, self._wake_and_watch, id, reliances, trip, start, last=True
                )
                return
            if trip:
                self._rouse(trip, max(start, now - self.trips.departure(trip)))

    def _wake_and_watch(self, id: str, reliances: _Reliances, trip: Trip | None, start: float) -> None:
        if trip:
            self._rouse(trip, start)
        self._watch(id, reliances)

    def _rouse(self, trip: Trip, now: float) -> None:
        if trip not in self.trains and self.only in (None, trip) and (train := self._wake(trip, now)):
            self._decide(trip, train, train.now)

    def _wake(self, trip: Trip, now: float) -> Train | None:
        """The train as its plan has it just before `now`, unless its trip is over."""
        plan = self.plans.of[trip[1]]
        if now >= plan.duration - SLACK or trip in self._early:
            return None
        train = self._board(trip)
        step = self._woken_at[trip] = max(bisect_left(plan.times, now), self._just_rested.get(trip, 0))
        if step:
            train.load(plan.states[step - 1], max(now, plan.times[step - 1]))
        return train

    def _carries_on(self, trip: Trip, train: Train) -> bool:
        """Lets the train sleep once it is back on its plan, with nothing down that it relies on."""
        if train.departure < 0:
            return True
        plan, down = self.plans.of[trip[1]], self.network.down.keys()
        step = bisect_right(plan.times, train.now)
        if (
            down.isdisjoint(plan.holds[step - 1])
            and train.due > train.now + SLACK
            and train.save() == plan.states[step - 1]
            and all(down.isdisjoint(link.terminals) for link in train.links)
        ):
            self._replace(trip, train, step)
            if self.clock.now > self._rest_time + 2 * SLACK:
                self._just_rested.clear()
            self._just_rested[trip], self._rest_time = step, self.clock.now
            del self.trains[trip]
            train.remove()
            return False
        return True

    def _end(self, trip: Trip, train: Train) -> None:
        super()._end(trip, train)
        if train.departure < 0:
            enter_trip(self.kpis, train)
            return
        plan = self.plans.of[trip[1]]
        self._replace(trip, train, len(plan.times) + 1)
        self.kpis.deviation(running=train.now - plan.duration, delay=train.delay - plan.delay)
        if train.now < plan.duration - SLACK:
            self._early.add(trip)
            self.clock.at(train.departure + plan.duration, self._early.discard, trip)

    def _replace(self, trip: Trip, train: Train, until: int) -> None:
        """Subtracts what the plan counted for the steps in which the train was awake."""
        plan, since = self.plans.of[trip[1]], self._woken_at.pop(trip)
        for outage in plan.outages[plan.ended[since] : plan.ended[until]]:
            self.kpis.outage(outage, -1)
        if extra := train.handovers - plan.handovers[until] + plan.handovers[since]:
            self.kpis.deviation(handovers=extra)
        if extra := train.reactions - plan.reactions[until] + plan.reactions[since]:
            self.kpis.deviation(reactions=extra)
