"""A simulated railway as a source of telemetry."""

from collections.abc import Callable

from agents.maintenance import Maintenance
from agents.model import NetworkModel
from agents.streams import Streams
from agents.trains.fleet import Fleet
from agents.trains.motion import Leg
from agents.trains.train import Train
from agents.trains.trips import Trips
from twin.errors import InputError
from twin.events import Event, EventType
from twin.railway.schedule import Start
from twin.scenario import Scenario


class _Monitored(NetworkModel):
    """A model that tells what has failed or been repaired in itself, as monitoring would."""

    tell: Callable[[str], None]
    told: set[str]  # what it has reported to be down

    def settle(self) -> None:
        is_down: Callable[[str], bool] = self.failed.__contains__
        if self.dependencies:
            self.spread()
            is_down = self.dependencies.is_reported
        for id in self._touched:
            if is_down(id) != (id in self.told):
                self.told ^= {id}
                self.tell(id)
        super().settle()


class TelemetryFeed:
    """Run 0 of a simulation, as the events from which a twin would reach the same figures.

    `start` is the instant of the simulation's time 0, and `begins` its place on the timetable. Trains report
    at each multiple of `every` seconds, and wherever their speed changes. Without `random`, only the
    scenario's `faults` happen.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int = 0,
        start: float = 0.0,
        every: float = 30.0,
        random: bool = True,
        begins: Start | None = None,
    ) -> None:
        self.start, self.every = start, every
        self.network = _Monitored(scenario)
        self.network.tell, self.network.told = self._tell, set()
        self.clock = self.network.clock
        self.fleet = Fleet(self.network, trips=Trips(scenario, begins))
        self.maintenance = Maintenance(self.network, Streams(seed))
        with scenario.document.locating():
            if random:
                self.maintenance.fail_at_random(self.fleet.trips.parts())
                self.fleet.fail_handovers(Streams(seed))
            self.maintenance.inject_faults()
        self._events: list[Event] = []
        self._sent = 0
        self._faults: dict[object, str] = {}  # the element of each injected fault that has a length
        self._reported: dict[Train, tuple[Leg, float]] = {}  # each train's leg, and when it last reported
        if self.fleet.trips.departures:
            self.fleet.observers.append(self._observe)
            self.clock.at(every, self._poll, 1, last=True)
        self.clock.at(0.0, self._mark_time, last=True)

    def advance(self, until: float) -> list[Event]:
        """The new events before `until`, which counts from the start."""
        self.network.run_until(until)
        events, self._events = self._events, []
        return events

    def inject(self, element: str, lasts: float | None = None) -> None:
        """Fails an element now, for so many seconds or else for its usual repair."""
        if not self.network.scenario.topology.element(element):
            raise InputError(self.network.scenario.not_an_element(element))
        if lasts is None:
            self.maintenance.inject(element)
            return
        self._faults[fault := object()] = element
        self.clock.at(self.clock.now + lasts, self._end_fault, fault)
        self.maintenance.hold(element)

    def repair(self, element: str) -> None:
        """Ends now the faults that were injected for so many seconds, into an element or its parts."""
        faults = [fault for fault, id in self._faults.items() if f"{id}/".startswith(f"{element}/")]
        if not faults:
            raise InputError(
                f"{element} has no fault of its own to repair. Repair what holds it down, or wait: "
                "a pod is replaced by its cluster, and a random failure is repaired in its usual time."
            )
        for fault in faults:
            self._end_fault(fault)

    def _end_fault(self, fault: object) -> None:
        if element := self._faults.pop(fault, None):
            self.maintenance.hold(element, -1)

    def finish(self) -> list[Event]:
        """Ends the run now. Trains report for the last time, but only those at their end have arrived."""
        self.fleet.stop()
        self._mark_time()
        self.network.close()
        return self._events

    def _emit(self, type: EventType, **fields: object) -> None:
        self._sent += 1
        time = round(self.start + self.clock.now, 6)
        self._events.append(Event(time, type, seq=self._sent, **fields))  # type: ignore[arg-type]

    def _tell(self, id: str) -> None:
        self._emit("down" if id in self.network.told else "up", element=id)

    def _mark_time(self) -> None:
        """Reports one element's state again, since a twin's record runs from its first event to its last."""
        if id := next(iter(self.network.functions), None):
            self._tell(id)

    def _poll(self, count: int) -> None:
        for train in self.fleet.trains.values():
            self._position(train)
        self.clock.at((count + 1) * self.every, self._poll, count + 1, last=True)

    def _observe(self, train: Train) -> None:
        ending = train.arrived or self.fleet.stopping
        if ending or train not in self._reported or self._reported[train][0] != train.leg:
            self._position(train)
        if train.arrived:
            self._emit("arrived", train=train.name)
            del self._reported[train]

    def _position(self, train: Train) -> None:
        now, last = self.clock.now, self._reported.get(train)
        self._reported[train] = train.leg, now
        if last is None or last[1] != now:
            route = train.route if len(self.network.scenario.railway.routes) > 1 else None
            place = train.leg.place(now - train.departure)
            self._emit("position", train=train.name, km=place / 1000, route=route)
