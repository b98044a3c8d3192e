"""The SimPy clock, with calls at absolute times and calls that come last in their instant.

SimPy takes only delays, and `now + (time - now)` need not equal `time`: two things that are due together
would then happen apart. From over half way the subtraction is exact, so such a wait is made in two stages.
"""

from collections.abc import Callable
from heapq import heappush
from itertools import count
from typing import Any

import simpy
from simpy.events import URGENT

_FIRST_STAGE = 0.75


class Timer:
    """A function that the clock will call, unless it is cancelled first."""

    __slots__ = ("action", "arguments")
    action: Callable[..., Any] | None
    arguments: tuple[Any, ...]

    def fire(self, event: object = None) -> None:
        if self.action:
            self.action(*self.arguments)

    def cancel(self) -> None:
        self.action = None


class Clock(simpy.Environment):
    """The simulation's clock: a SimPy environment that also takes absolute times."""

    def __init__(self, start: float = 0.0) -> None:
        super().__init__(start)
        self.closing: list[tuple[float, int, Timer]] = []
        """A heap of the calls that come last in their instant. Most are cancelled, so they are no events."""
        self._numbers, self._tick = count(), self.timeout(0)
        self.step()

    def at(self, time: float, action: Callable[..., Any], *arguments: Any, last: bool = False) -> Timer:
        """Calls `action` at `time`, or at once if that is past.

        With `last`, it follows all that happens to the network at that instant. Trains look at it then.
        """
        timer = Timer()
        timer.action, timer.arguments = action, arguments
        if last:
            now = self.now
            heappush(self.closing, (time if time > now else now, next(self._numbers), timer))
        else:
            self.until(time).callbacks.append(timer.fire)
        return timer

    def until(self, time: float) -> simpy.Event:
        """An event at exactly `time`, or now if that is past, for a process to wait for."""
        now = self.now
        if time <= now or now + (time - now) == time:
            return simpy.Timeout(self, time - now if time > now else 0)
        event = self.event()
        self.at(now + _FIRST_STAGE * (time - now), self.at, time, event.succeed)
        return event

    def peek(self) -> float:
        """The time of the next event or call."""
        return min(super().peek(), self.closing[0][0]) if self.closing else super().peek()

    def skip_to(self, time: float) -> None:
        """Moves on to `time`, before which nothing is due. What is due then is left to happen."""
        while (now := self.now) < time:
            self._tick.callbacks = []
            delay = time - now
            self.schedule(self._tick, URGENT, delay if now + delay == time else _FIRST_STAGE * delay)
            self.step()
