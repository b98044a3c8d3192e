"""Showing an operator the alarms that the twin believes, and checking what an operator enters."""

import time
from typing import get_args

from agents.live.alarms import OpenAlarm
from agents.live.observed import Observed
from railtwin.display.alarms import Action, AlarmsResult, Amendment, StandingAlarm
from railtwin.history.amendments import acknowledgements, as_row, raising, read_amendments
from storage import log, operating
from storage.archive import Archive
from twin.errors import InputError, suggest
from twin.events import Event
from twin.history.spans import exact, just_after
from twin.parsing.notes import listed
from twin.parsing.times import format_time
from twin.parsing.units import DAY, HOUR

_SHOWN = 50
_LONGEST = {"--by": 100, "--why": 1000}


def subject_named(observed: Observed, name: str) -> str:
    """The id that a name stands for. A pod with an open alarm, or an element that is gone, keeps its name."""
    if any(name in (alarm.element, alarm.pod) for alarm in observed.alarms.open(observed.now)):
        return name
    return observed.scenario.element_id(name)


def open_alarms(observed: Observed, element: str | None = None) -> list[OpenAlarm]:
    """The open alarms or, of one element, its own, its parts' and those that hold it down."""
    found, topology = observed.alarms.open(observed.now), observed.scenario.topology
    if element is None:
        return found
    causes = {element, *observed.network.down.get(element, ())}
    causes |= {owner for id in causes if topology.microservice(owner := id.rpartition("-")[0])}
    own = [a for a in found if a.element in causes or a.element.startswith(f"{element}/") or a.pod == element]
    if not own and not topology.element(element) and not topology.microservice(element):
        known = [*topology.ids(), *observed.scenario.names.exact]
        raise InputError(f'there is no element "{element[:100]}". {suggest(element, known)}')
    return own


def describe_alarms(archive: Archive, alarms: list[OpenAlarm], element: str | None = None) -> AlarmsResult:
    """These alarms, with who sent and who acknowledged each."""
    with archive.snapshot():
        acknowledged, latest = acknowledgements(archive), archive.counts().latest
        subjects = {element, *(alarm.element for alarm in alarms)}
        entries = [
            item for item in read_amendments(archive).values() if not element or item.subject in subjects
        ]
        standing = [
            StandingAlarm(
                **alarm._asdict() | {"since": None if alarm.since is None else format_time(alarm.since)},
                sender=_sender(archive, alarm),
                acknowledged_by=acknowledged.get(raising(alarm)),
            )
            for alarm in alarms
        ]
    present = None if latest is None else format_time(latest)
    return AlarmsResult(time=present, alarms=standing, amendments=entries[-_SHOWN:])


def enter(
    archive: Archive,
    observed: Observed,
    action: Action,
    subject: str,
    by: str,
    why: str,
    alarm: str | None,
    at: float | None,
    type: str | None,
) -> tuple[int, Amendment]:
    """Checks an operator's entry against the present, and stores it for the writer. Gives its number too."""
    if action not in get_args(Action):
        raise InputError(f'"{action[:100]}" cannot be done. {suggest(action, get_args(Action))}')
    for flag, text in (("--by", by), ("--why", why)):
        if not text.strip() or len(text) > _LONGEST[flag] or not text.isprintable():
            raise InputError(f"give one line of 1 to {_LONGEST[flag]:,} characters, for the log.", flag)
    if type is not None and action != "withdraw":
        raise InputError("chooses among the events to withdraw. Leave it out.", "--type")
    if at is not None and action == "acknowledge":
        raise InputError("an acknowledgement is of the alarm as it stands. Leave this out.", "--at")
    if at is not None and (pruned := archive.counts().pruned) is not None and at <= pruned:
        raise InputError(f"the history is pruned until {format_time(pruned)}. Give a later time.", "--at")
    if not (action == "withdraw" and at is not None and archive.origins(exact(at), subject)):  # as of a train
        subject = subject_named(observed, subject)
    if action == "withdraw":
        events = _to_withdraw(archive, subject, alarm, at, type)
    else:
        events = [raising(item) for item in _chosen(observed, subject, alarm)]
    if action == "clear":
        when = _clearing_time(archive, max(event.time for event in events), at)
        events = [event._replace(time=when, type="up") for event in events]
    made, rows = format_time(time.time()), list(map(as_row, events))
    amendment = Amendment(action=action, subject=subject, by=by, why=why, made=made, events=rows)
    with archive.database.writing() as connection:
        return operating.add_amendment(connection, archive.id, amendment.model_dump()), amendment


def _sender(archive: Archive, alarm: OpenAlarm) -> str | None:
    origins = () if alarm.since is None else archive.origins(alarm.since, alarm.element)
    same = (
        origin for origin in origins if (origin.event.alarm, origin.event.pod) == (alarm.alarm, alarm.pod)
    )
    return next((origin.sender for origin in same), None) or None


def _chosen(observed: Observed, subject: str, alarm: str | None) -> list[OpenAlarm]:
    near = open_alarms(observed, subject)
    if not (own := [item for item in near if subject in (item.element, item.pod)]):
        others = list(dict.fromkeys(item.element for item in near))
        fix = f"Name the element that has: {listed(others)}." if others else 'See "railtwin alarms".'
        raise InputError(f"{subject} has no alarm of its own. {fix}")
    if alarm is not None and not (chosen := [item for item in own if (item.alarm or "-") == alarm]):
        names = [item.alarm or "-" for item in own]
        raise InputError(f'{subject} has no alarm "{alarm[:100]}". {suggest(alarm, names)}', "--alarm")
    return own if alarm is None else chosen


def _clearing_time(archive: Archive, raised: float, at: float | None) -> float:
    """By default the wall clock's or, in a recording of the past, the record's end."""
    now, latest = time.time(), archive.counts().latest or 0.0
    if at is not None:
        if not raised < at <= max(now, latest):
            raise InputError(f"give a time after {format_time(raised)}, and not in the future.", "--at")
        return exact(at)
    prompt = any(origin.received and origin.received - latest < HOUR for origin in archive.origins(latest))
    return max(exact(now), just_after(latest)) if prompt or now - latest < DAY else just_after(latest)


def _to_withdraw(
    archive: Archive, subject: str, alarm: str | None, at: float | None, type: str | None
) -> list[Event]:
    if at is None:
        raise InputError("is needed to tell which event to withdraw. Give the event's time.", "--at")
    if not (there := [origin.event for origin in archive.origins(exact(at), subject)]):
        with archive.snapshot() as connection:
            near = log.read_events(connection, archive.id, at - HOUR, at + HOUR, None, [subject])[0]
        nearest = min((event.time for event in near), key=lambda time: abs(time - at), default=None)
        fix = (
            "Check the name and the time."
            if nearest is None
            else f"Its nearest is at {format_time(nearest)}."
        )
        raise InputError(f'"{subject[:100]}" has no event at {format_time(at)}. {fix}', "--at")
    chosen = [e for e in there if type in (None, e.type) and alarm in (None, e.alarm or "-")]
    if len({(event.type, event.alarm) for event in chosen}) != 1:
        kinds = sorted({event.type + f' "{event.alarm}"' * bool(event.alarm) for event in there})
        raise InputError(f"{subject} has these events then: {listed(kinds)}. Choose with --type or --alarm.")
    return chosen
