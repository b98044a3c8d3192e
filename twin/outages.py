"""Outages and changes of state: what the agents report."""

from typing import NamedTuple

Cause = tuple[str, ...]  # the ids of failed parts, or of functions reported down as a whole; sorted
GAP = "gap"  # the cause where no site covers the track, or where cells only touch
HANDOVER = "handover"  # the cause where a handover interrupts the link, or fails
ROUTINE = (HANDOVER,)  # the cause of an outage that nothing but a handover had a part in
CONNECTION = ""  # the view of the connection, and of each service that needs just what it does


class Outage(NamedTuple):
    """An unbroken time for which one trip is not connected. Places are metres along the route.

    `view` is `CONNECTION`, or the name of the first service with this `via`, `call`, `gap` and `session`.
    """

    view: str
    train: str
    route: str
    start: float
    end: float
    start_place: float
    end_place: float
    cause: Cause

    @property
    def duration(self) -> float:
        return self.end - self.start


class Change(NamedTuple):
    """A part or a function went down or came up."""

    time: float
    element: str
    down: bool
    cause: Cause = ()
