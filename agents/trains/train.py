"""The train: it moves, keeps a link for each view, reports its outages, and brakes by rule 6."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Set
from typing import Any, NamedTuple

from mesa import Agent

from agents.model import NetworkModel
from agents.trains.motion import Leg, approach
from agents.trains.radio_link import NEVER, NO_BLAME, Blame, RadioLink
from twin.kpis.survival import setup_time
from twin.outages import Cause, Outage
from twin.railway.timetable import Movement
from twin.topology.services import Condition

_INSTANT = 5e-7  # times are kept to the microsecond, so a shorter outage has no length
_JITTER, _DRIFT = 100.0, 10.0  # a report may seem to move a train back this far (m), at this speed (m/s)
SECOND_TRAIN = "{} (second)"  # the name, for its terminal, of the other train of a train-to-train call


class Loss(NamedTuple):
    """An outage that has not ended."""

    start: float
    place: float
    cause: Cause
    back: float = 0.0  # while a lost session is being set up again, when that will be done


class Train(Agent):
    """One trip of a train, with its `name`, `route`, `km` and `connected`.

    Its times count from `departure`, and `now` is how far it has been run.

    It is driven by one call, `run(until, down)`, and reads the network only through `down`. So the clock
    drives it in a simulation, position reports drive it through the recent past in the live twin, and a
    copy of it can be run into the future.

    Give it a whole `Movement` with `set_out`, or one leg at a time with `head_for`.
    """

    failing: Collection[int] = ()
    """The slots in which a handover fails, as `failed_handovers` numbers them."""
    tried: set[int] | None = None
    """If a set, it collects the slot of each handover that could fail."""
    reactions = 0
    """How often it has had to brake."""
    _braked = -NEVER  # when it last began to

    def __init__(
        self,
        network: NetworkModel,
        name: str,
        route: str,
        departure: float,
        report: Callable[[Outage], object],
    ) -> None:
        super().__init__(network)
        spec, stretches = network.scenario.spec, network.layout.stretches(route)
        self.name, self.route, self.departure, self.report = name, route, departure, report
        self.calls: list[tuple[str, list[RadioLink]]] = []
        self.links: list[RadioLink] = []
        for view in network.layout.profiles:
            if view.shares is not None:
                self.calls.append((view.name, self.calls[view.shares][1]))
                continue
            links = [RadioLink(spec, view, stretches, name)]
            if view.gap:
                links.append(RadioLink(spec, view, stretches, SECOND_TRAIN.format(name), view.gap))
            self.calls.append((view.name, links))
            self.links += links
        self.sessions = network.layout.sessions
        self.losses: list[Loss | None] = [None] * len(self.calls)
        self.route_length = network.scenario.railway.routes[route].length
        self.reaction = spec.reaction
        self.movement: Movement | None = None
        self.waypoint = 0  # the index in `movement` of the place that it heads for
        self.leg = Leg(0.0, 0.0, 0.0, 0.0)
        self.heading = 0  # 1 or -1 once it has departed
        self.slowed = False  # whether rule 6 has held it back in this outage
        self.now = 0.0
        self.due = 0.0  # when it next has something to decide, if the network stays as it is
        self.down: Condition = {}  # the network as it last saw it
        self.doubts: Set[str] = self.down.keys()  # the functions that might refuse it something

    def set_out(self, movement: Movement, obey_reaction: bool = True) -> None:
        """Starts a timetabled run. Rule 6 applies only to these, and only with `obey_reaction`."""
        self.movement, self.waypoint = movement, 1
        self.reaction = self.reaction if obey_reaction else None
        self.leg = Leg(0.0, movement.places[0], movement.times[1], movement.places[1])

    def appear(self, place: float) -> None:
        """Starts a run whose further places come from reports."""
        self.leg = Leg(0.0, place, 0.0, place)

    def head_for(self, time: float, place: float) -> None:
        """Sets the next leg: from the end of the last, which it has been run to, to `place` at `time`."""
        self.movement = None
        self._take(Leg(self.now, self.leg.goal, time, place))
        self.due = self.now

    def coast_to(self, time: float, place: float) -> bool:
        """Runs a whole leg if there is nothing to decide on it, given that its sites have not changed."""
        origin, heading = self.leg.goal, self.heading
        if self.due < NEVER or (place - origin) * heading < 0:
            return False
        for link in self.links:
            edge = link.stretches.edges[link.stretch + (heading > 0)] + heading * link.behind
            if (place - edge) * heading > 0:
                return False
        self.leg, self.now = Leg(self.now, origin, time, place), time
        return True

    def carry_on(self) -> None:
        """Takes the leg from `head_for` as its timetable, so that rule 6 applies beyond its reports."""
        start, origin, end, goal, _ = self.leg
        self.movement, self.waypoint = Movement(self.route, (start, end), (origin, goal)), 1

    def run(self, until: float, down: Condition) -> None:
        """Runs through everything from `now` to just before `until`, with `down` in force throughout.

        What happens at `until` itself is left to the next call, since the network may change just then.
        It stops early if it reaches the end of its movement.
        """
        if until <= self.now:
            return
        if down is not self.down or self.due <= self.now:
            self.decide(down)
        while self.due < until and not self.arrived:
            self.now = self.due
            self.decide(down)
        if not self.arrived:
            self.now = until

    def decide(self, down: Condition) -> None:
        """Applies the rules at `now`. Calling it again changes nothing."""
        now = self.now
        if down is not self.down:
            self.down, replaced = down, self.model.replaced
            self.doubts = down.keys() | replaced if replaced else down.keys()
        if self.movement and now >= self.leg.end:
            self._next_leg(self.movement)
            if self.arrived:
                self.due = NEVER
                return
        if not self.heading:
            self._depart()
        elif self.movement is None and self._has_turned():
            self._face(-self.heading, [link for link in self.links if link.behind])
        due = self.leg.end if self.movement else NEVER
        for link in self.links:
            if link.blame:
                link.blame.clear()
            if link.crossing > now:
                link.update(self)
            while link.crossing <= now:
                link.update(self, 1 if self.leg.goal > self.leg.origin else -1)
                self._aim(link)
            due = min(due, link.due)
        for index, (_, links) in enumerate(self.calls):
            self._track(index, links)
        if self.reaction and self.movement:
            due = self._obey_reaction(self.movement)
        if self.sessions:
            due = min([due, *(loss.back for loss in self.losses if loss and loss.back)])
        self.due = due

    def ask(self, ids: tuple[str, ...], question: str, *sites: int) -> Blame:
        """Puts a question to the agents of these functions, and returns the root causes of any refusals.

        A site that is cut off, and a terminal that is down, refuse everything.
        """
        if self.doubts.isdisjoint(ids):
            return NO_BLAME
        blame: set[str] = set()
        model = self.model
        names = [model.scenario.topology.site_ids[site] for site in sites] if sites else ()
        for id in dict.fromkeys(filter(self.doubts.__contains__, ids)):
            if (agent := model.functions.get(id)) is None or not getattr(agent, question)(self, *names):
                blame.update(self.down.get(id) or (id,))
        return blame

    def fails_handover(self, slot: int) -> bool:
        """Whether the handover that it is making fails."""
        if self.tried is not None:
            self.tried.add(slot)
        return slot in self.failing

    def finish(self) -> None:
        """Ends the trip at `now`, with any outage that is still open, and leaves the model."""
        for outage in self.open_outages():
            self.report(outage)
        self.remove()

    @property
    def arrived(self) -> bool:
        if self.now < self.leg.end or (movement := self.movement) is None:
            return False
        return self.waypoint == len(movement.times) - 1 and self.leg.goal == movement.places[-1]

    @property
    def place(self) -> float:
        return self.leg.place(self.now)

    @property
    def km(self) -> float:
        """How far along its route it is."""
        return self.leg.place(max(self.now, self.model.clock.now - self.departure)) / 1000

    @property
    def site(self) -> int | None:
        return self.links[0].site

    @property
    def connected(self) -> bool:
        return self.links[0].connected

    @property
    def handovers(self) -> int:
        return self.links[0].handovers

    @property
    def delay(self) -> float:
        """How far behind its timetable it is."""
        if (movement := self.movement) is None:
            return 0.0
        end = self.leg.end
        if (self.slowed or self.leg.acceleration) and (speed := self._speed(movement)):
            end = self.now + abs(movement.places[self.waypoint] - self.place) / speed
        return end - movement.times[self.waypoint]

    def open_outages(self) -> list[Outage]:
        """The outages that are going on, as far as `now`."""
        outages = (self._outage(index, loss) for index, loss in enumerate(self.losses) if loss)
        return [outage for outage in outages if outage]

    def save(self) -> tuple[Any, ...]:
        """Everything but `now`, the movement and the counts of handovers and reactions, as plain values."""
        links = tuple(map(RadioLink.save, self.links))
        return self.leg, self.waypoint, self.heading, self.slowed, tuple(self.losses), links

    def save_after_coasting(self, before: tuple[Any, ...]) -> tuple[Any, ...]:
        """As `save`, after a `coast_to` from the state `before`, with which it shares all but the leg."""
        return self.leg, *before[1:]

    def load(self, state: tuple[Any, ...], now: float) -> None:
        """Takes up a saved state. Lists serve for tuples, as they come from JSON."""
        leg, self.waypoint, self.heading, self.slowed, losses, links = state
        self.leg = Leg(*leg)
        self.losses = [loss and Loss(loss[0], loss[1], tuple(loss[2]), loss[3]) for loss in losses]
        for link, saved in zip(self.links, links, strict=True):
            link.load(saved)
        self.now = self.due = now

    def _depart(self) -> None:
        origin, goal = self.leg.origin, self.movement.places[-1] if self.movement else self.leg.goal
        forwards = goal > origin or (goal == origin and origin <= self.route_length / 2)
        self._face(1 if forwards else -1, self.links)

    def _has_turned(self) -> bool:
        """Whether reports show it running against its heading, which was a guess if it first stood still."""
        start, origin, end, goal, _ = self.leg
        return (origin - goal) * self.heading > min(_JITTER, _DRIFT * (end - start))

    def _face(self, heading: int, links: list[RadioLink]) -> None:
        """Takes this heading, and has these links depart from their places at the start of the leg."""
        self.heading = heading
        find = bisect_right if heading > 0 else bisect_left
        for link in links:
            link.depart(self, find(link.stretches.edges, self.leg.origin - heading * link.behind) - 1)
            self._aim(link)

    def _take(self, leg: Leg) -> None:
        self.leg = leg
        for link in self.links:
            self._aim(link)

    def _aim(self, link: RadioLink) -> None:
        """Works out when the train will run out of the link's stretch on this leg."""
        start, origin, end, goal, acceleration = self.leg
        edge = link.stretches.edges[link.stretch + (goal > origin)] + self.heading * link.behind
        beyond = goal > edge if goal > origin else goal < edge and goal < origin
        if beyond and acceleration:
            link.crossing = self.leg.reaches(edge)
        else:
            link.crossing = start + (end - start) * (edge - origin) / (goal - origin) if beyond else NEVER

    def _next_leg(self, movement: Movement) -> None:
        times, places = movement.times, movement.places
        while self.now >= (leg := self.leg).end:
            if leg.goal == places[self.waypoint]:
                if self.waypoint == len(times) - 1:
                    return
                delay = leg.end - times[self.waypoint]
                self.waypoint += 1
                self._take(Leg(leg.end, leg.goal, times[self.waypoint] + delay, places[self.waypoint]))
            if self.slowed or leg.acceleration:
                self._change_speed(movement, leg.end, leg.goal, leg.speed(leg.end))

    def _track(self, index: int, links: list[RadioLink]) -> None:
        """Opens, extends or closes the outage of one view. Its cause is all that has kept it going.

        An outage that has cost a session goes on until a new one is set up.
        """
        loss, blame, connected = self.losses[index], NO_BLAME, True
        for link in links:
            connected &= link.connected
            if link.blame:
                blame = blame | link.blame
        if loss is None:
            if not connected:
                self.losses[index] = Loss(self.now, self.place, tuple(sorted(blame)))
        elif not connected:
            if loss.back or (blame and not blame.issubset(loss.cause)):
                self.losses[index] = Loss(loss.start, loss.place, tuple(sorted(blame.union(loss.cause))))
        elif self.sessions and (back := self._back(index, loss)) > self.now:
            self.losses[index] = loss._replace(back=back)
        else:
            if outage := self._outage(index, loss):
                self.report(outage)
            self.losses[index] = None

    def _back(self, index: int, loss: Loss) -> float:
        """When a view that is connected again has its session."""
        return loss.back or self.now + setup_time(self.now - loss.start, self.sessions.get(index))

    def _outage(self, index: int, loss: Loss) -> Outage | None:
        if self.now - loss.start < _INSTANT:
            return None
        start, end = self.departure + loss.start, self.departure + self.now
        return Outage(
            self.calls[index][0], self.name, self.route, start, end, loss.place, self.place, loss.cause
        )

    def _obey_reaction(self, movement: Movement) -> float:
        """Rule 6: after long enough without a link, brake until it is back, and then accelerate.

        Returns when it next has something to decide.
        """
        assert self.reaction
        loss, now = self.losses[self.model.layout.followed], self.now
        slow_from = loss.start + self.reaction.after if loss else NEVER
        slow = now >= slow_from
        if slow != self.slowed and (not slow or self._speed(movement) > self.reaction.speed):
            if slow:
                self.reactions, self._braked = self.reactions + 1, now
            elif now - self._braked < _INSTANT:  # the link was back just in time, but for rounding
                self.reactions -= 1
            self.slowed = slow
            # Told to brake while it stood or ran slowly, it does not first take up this leg's speed.
            held = slow and self.waypoint > 1 and slow_from < self.leg.start
            self._change_speed(movement, now, self.place, 0.0 if held else self.leg.speed(now))
        return min(self.leg.end, NEVER if slow else slow_from, *(link.due for link in self.links))

    def _speed(self, movement: Movement) -> float:
        """The timetabled speed on this leg."""
        times, places, index = movement.times, movement.places, self.waypoint
        return abs(places[index] - places[index - 1]) / (times[index] - times[index - 1] or NEVER)

    def _change_speed(self, movement: Movement, time: float, place: float, speed: float) -> None:
        """Heads for the waypoint, from `speed` towards the one that it should have.

        A timetable's own changes of speed take no time, so it is never slower than rule 6 asks.
        """
        assert self.reaction
        if timetabled := self._speed(movement):
            least = min(timetabled, self.reaction.speed)
            target = least if self.slowed else timetabled
            rate = self.reaction.braking if self.slowed else self.reaction.acceleration
            speed = min(max(speed, least), timetabled)
            self._take(approach(time, place, movement.places[self.waypoint], speed, target, rate))
