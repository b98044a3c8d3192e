"""Turns a message into the events that may go into the log."""

import time

from connectors.decoding import Decoder
from storage.log import LogEntry, Message, subject_of
from storage.rows import storable
from twin.events import Event
from twin.history.spans import exact
from twin.parsing.times import format_time
from twin.parsing.units import show_duration
from twin.railway.locator import REACH
from twin.scenario import Scenario

LONGEST_NAME = 400
_AHEAD = 5.0  # seconds by which a clock may be fast before it is worth an alert


class Intake:
    """Decodes messages under one scenario, and sets aside what cannot be stored."""

    def __init__(self, scenario: Scenario) -> None:
        self._decoder, self._locator = Decoder(scenario), scenario.locator
        self._future_limit = scenario.spec.telemetry.future_limit
        self._earliest = scenario.spec.telemetry.earliest

    def read(self, message: Message, stored: float | None = None, number: int | None = None) -> LogEntry:
        """Reads a message into its events, and what was rejected or unmapped.

        A message that is read again has the `number` and the time with which it was `stored`.
        """
        events, rejected, unmapped = self._decoder.decode(message.payload, message.topic, message.received)
        receipt = stored or (time.time() if message.received is None else message.received)
        plain = message.payload.isascii() and b"\\" not in message.payload and message.topic.isascii()
        usable, misdated, live = [], [], message.received is not None
        for event in events:
            if not self._earliest <= event.time <= receipt + _AHEAD:
                misdated.append(event)
            if event.time > receipt + self._future_limit:
                rejected.append(
                    f"{format_time(event.time)} is in the future: more than "
                    f"{show_duration(self._future_limit)} after the message was received. "
                    "Check the sender's clock, or raise telemetry.future_limit."
                )
            elif live and event.time < self._earliest:
                rejected.append(
                    f"{sender_of(event, message)} dated an event {format_time(event.time)}, which is before "
                    f"{format_time(self._earliest)[:10]}. Set its clock, or lower telemetry.earliest."
                )
            elif problem := _unstorable(event, plain):
                rejected.append(problem)
            elif event.lat is not None and event.km is None and not self._locator.reaches(event):
                unmapped.append(f"train {event.train}, over {REACH / 1000:g} km from every route")
            else:
                usable.append(event if event.time == (at := exact(event.time)) else event._replace(time=at))
        if rejected or unmapped:
            rejected, unmapped = list(dict.fromkeys(rejected)), list(dict.fromkeys(unmapped))
        return LogEntry(message, usable, rejected, unmapped, number, misdated)


def sender_of(event: Event, message: Message) -> str:
    """Who sent an event, as nearly as can be told: what it is about, and the way by which it came."""
    name = storable(subject_of(event)[:100])
    return f"{'Train ' * bool(event.train)}{name} ({storable(message.source or message.topic)[:200]})"


def _unstorable(event: Event, plain: bool) -> str | None:
    """Why the database would refuse this event, and with it the whole batch. None if it would not.

    A `plain` message is ASCII with no escapes, so its text needs no look.
    """
    name = subject_of(event)
    if len(name) > LONGEST_NAME or "\0" in name:
        return f"the name {name[:40]!r} is over {LONGEST_NAME} characters, or holds a NUL. Rename it."
    if event.seq is not None and not -(1 << 63) <= event.seq < 1 << 64:
        return "the sequence number is beyond 64 bits. Send a smaller one."
    for value in () if plain else filter(None, event):
        if value.__class__ is str and not value.isascii() and any("\ud800" <= c <= "\udfff" for c in value):
            return f"{value[:40]!a} is not valid Unicode. Correct the sender's encoding."
    return None
