"""How long a new session takes to set up, where gaps and interruptions at handovers start it again."""

from bisect import bisect_right
from functools import cached_property

from twin.exact.switching.call import Call


class Setups:
    """The setups of a call, each of which needs so many `seconds` of unbroken connection."""

    def __init__(self, call: Call, seconds: float) -> None:
        self.call, self.seconds = call, seconds
        self._known: dict[int, tuple[list[float], list[float]]] = {}

    def wait(self, number: int, time: float) -> float:
        """How long it is, from this time of the journey of that `number`, until a setup can run unbroken."""
        starts, ends = self._obstacles(number)
        index = bisect_right(ends, time)
        return ends[index] - time if index < len(starts) and starts[index] < time + self.seconds else 0.0

    @cached_property
    def mean(self) -> float:
        """The length of a setup that begins at any moment of a trip."""
        call, seconds, added = self.call, self.seconds, 0.0
        for number, (journey, walks) in enumerate(zip(call.journeys, call.walks, strict=True)):
            if call.planned[number]:
                for start, end in zip(*self._obstacles(number), strict=True):
                    added += journey.share * (end - max(start - seconds, 0.0)) ** 2 / 2
            elif call.spec.handover.interruption:
                added += journey.share * sum(len(walk.handovers) for walk in walks) * seconds**2 / 2
        return seconds + added / call.duration

    def _obstacles(self, number: int) -> tuple[list[float], list[float]]:
        """The starts and ends of the breaks that every trip has. Those too close for a setup are as one."""
        if number not in self._known:
            call, interruption = self.call, self.call.spec.handover.interruption
            breaks = [(item.start, item.start + item.length()) for item in call.planned[number]]
            for walk in call.walks[number] if interruption else ():
                breaks += ((time, time + interruption) for time in walk.handovers)
            starts, ends = self._known[number] = list[float](), list[float]()
            for start, end in sorted(breaks):
                if ends and start < ends[-1] + self.seconds:
                    ends[-1] = max(ends[-1], end)
                elif end > start:
                    starts.append(start)
                    ends.append(end)
        return self._known[number]
