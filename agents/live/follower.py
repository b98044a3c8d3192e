"""Runs the agents through events in order, changing scenario where the history does."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable
from itertools import pairwise

from agents.live.observed import Checkpoint, Observed
from agents.live.timetabled import TimetabledTrains
from twin.events import Event
from twin.history.spans import exact, just_after
from twin.history.versions import Term
from twin.parsing.units import DAY, HOUR
from twin.scenario import Scenario

EVERY = 10_000  # events between checkpoints
HORIZON = 60.0  # seconds by which an event may be late and still be fitted in from memory
MOST = 100_000  # events that are kept in memory, however far the horizon has been widened
LONG = 30 * DAY  # a silence of more than this, after a clock's reset, has no timetabled trains


class Follower:
    """Feeds events to the agents, and bounds their memory by taking checkpoints.

    Each checkpoint is given to `keep` before the agents forget what led to it, and none is taken until
    `start`. A `horizon` that is wider than usual holds for an hour. `whole` says that the events are a whole
    record, so that a gap in them is a silence.
    """

    def __init__(
        self,
        observed: Observed,
        keep: Callable[[Checkpoint], object],
        horizon: float = HORIZON,
        start: float = -math.inf,
        whole: bool = False,
    ) -> None:
        self.observed, self.keep, self.horizon, self._start = observed, keep, horizon, start
        self._whole = whole
        self._began = -math.inf  # the present when the horizon was set
        self._times: list[float] = []  # of the events in memory, in order

    def run(
        self, pages: Iterable[list[Event]], changes: Iterable[Term], latest: float, least: int | None = None
    ) -> None:
        """Applies pages of events in order of time, and changes scenario at each of `changes`.

        `latest` and `least` are as for `tidy`. If it fails, it closes the agents.
        """
        self._began, pending = latest, deque(changes)
        try:
            for page in pages:
                while pending and pending[0][0] <= page[-1].time:
                    self._apply_in_order([event for event in page if event.time < pending[0][0]])
                    page = [event for event in page if event.time >= pending[0][0]]
                    self._change(*pending.popleft())
                self._apply_in_order(page)
                self.tidy(max(latest, self.observed.now), least)  # a live log grows meanwhile
            for change in pending:
                self._change(*change)
        except BaseException:
            self.observed.close()
            raise

    def floor_for(self, events: list[Event]) -> float:
        """The time from which these events can be applied. Earlier ones need the log to be run again.

        That is the last checkpoint's, unless they would add months of timetabled trips at a stroke.
        """
        now, floor = self.observed.now, self.observed.floor
        if not self._timetabled or not events:
            return floor
        reach = max(now, *(event.time for event in events)) - LONG
        return math.inf if -math.inf < now < reach else max(floor, reach)

    def apply(self, events: list[Event]) -> None:
        if times := [event.time for event in events]:
            first = bisect_right(self._times, min(times))
            self._times[first:] = sorted(self._times[first:] + times)
        self.observed.apply(events)

    def tidy(self, latest: float, least: int | None = None) -> bool:
        """Takes a checkpoint if at least `least` events are further than the horizon behind `latest`."""
        if latest - self._began > HOUR:
            self.horizon = HORIZON
        times, trains = self._times, self.observed.trains
        settled = min(self.observed.now, latest - self.horizon)
        if isinstance(trains, TimetabledTrains) and self._whole and trains.time_after(EVERY) < settled:
            self.checkpoint(settled)  # trips take memory as events do
            return True
        count = max(bisect_left(times, latest - self.horizon), len(times) - MOST)
        if count < (least or EVERY) or (time := times[min(count, len(times) - 1)]) <= max(
            times[0], self._start
        ):
            return False
        self.checkpoint(time)
        return True

    def checkpoint(self, time: float) -> Checkpoint:
        """Takes a checkpoint at `time`, and earlier ones too if years of timetabled trips lie before it."""
        trains = self.observed.trains
        while isinstance(trains, TimetabledTrains) and (sooner := trains.time_after(EVERY)) < time - 1:
            self._checkpoint(sooner)
        return self._checkpoint(time)

    @property
    def _timetabled(self) -> bool:
        observed = self.observed
        return isinstance(observed.trains, TimetabledTrains) and not observed.scenario.railway.stationary

    def _apply_in_order(self, events: list[Event]) -> None:
        earliest, now, done = self.observed.scenario.spec.telemetry.earliest, self.observed.now, 0
        if self._whole and self._timetabled and now < earliest:
            for index, (last, time) in enumerate(pairwise([now, *(event.time for event in events)])):
                if -math.inf < max(last, now) < min(earliest, time - LONG):
                    self.apply(events[done:index])
                    self._skip_to(time)
                    done = index
        self.apply(events[done:])

    def _skip_to(self, time: float) -> None:
        """Ends the timetable's trips at the present, and takes them up again at `time`."""
        observed, end = self.observed, just_after(self.observed.now)
        saved = (self.checkpoint(end) if end > observed.floor else observed.checkpoint(end)).saved
        self.observed = Observed(observed.scenario, saved | {"layout": ""})  # no saved trip fits that
        observed.close()
        assert isinstance(self.observed.trains, TimetabledTrains)
        self.observed.trains.begin(time)
        self._checkpoint(time)

    def _checkpoint(self, time: float) -> Checkpoint:
        checkpoint = self.observed.checkpoint(exact(time))
        self.keep(checkpoint)
        self.observed.forget(checkpoint)
        del self._times[: bisect_left(self._times, checkpoint.time)]
        return checkpoint

    def _change(self, time: float, scenario: Scenario) -> None:
        after = Observed(scenario, self.checkpoint(time).saved)
        self.observed.close()
        self.observed = after
