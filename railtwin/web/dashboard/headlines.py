"""What the Live view leads with: the state now, the trains at risk, and what to repair first."""

from collections import Counter
from typing import Literal

from agents.impact.figures import Priority
from agents.impact.ranking import AHEAD
from agents.live.alerts import roughly
from railtwin.display.state import StateResult
from railtwin.monitoring.snapshot import Snapshot
from railtwin.web.dashboard.formatting import rounded, show_cause
from twin.parsing.notes import counted
from twin.railway.places import Place
from twin.results import Data
from twin.scenario.railway import Railway

_MOST_LINES = 3


class HeadlineItem(Data):
    """A line under a headline, about a train or an element."""

    text: str
    element: str | None = None
    train: str | None = None


class Headline(Data):
    tone: Literal["good", "warning", "bad", "plain"]
    value: str
    detail: str = ""
    items: list[HeadlineItem] = []  # noqa: RUF012


def services_lost(snapshot: Snapshot) -> Counter[str]:
    """For each service, how many trains have lost it although they are connected."""
    connected = {train.train for train in snapshot.state.trains if train.connected}
    now = (alert for alert in snapshot.alerts if alert.kind == "outage" and alert.train in connected)
    return Counter(name for name, _ in sorted({(name, a.train) for a in now for name in a.services}))


def state_now(state: StateResult, railway: Railway, without: Counter[str]) -> Headline:
    stationary = railway.stationary
    if state.time is None:
        return Headline(tone="plain", value="No telemetry yet", detail="Nothing is known")
    running = "The user is" if stationary else counted(len(state.trains), "train")
    if lost := [train for train in state.trains if not train.connected]:
        cause = show_cause(sorted({id for train in lost for id in train.cause}))
        return Headline(
            tone="bad",
            value="The user is cut off" if stationary else f"{len(lost):,} of {running} cut off",
            detail=f"By {cause}" if cause else "Re-establishing",
            items=[
                HeadlineItem(text=f"Train {train.train_number}{_at(railway, train.place)}", train=train.train)
                for train in lost[: _MOST_LINES - 1]
                if train.place
            ],
        )
    value = f"{running} connected" if state.trains else "No train is running"
    if without:
        who = {name: "The user is" if stationary else f"{count:,}" for name, count in without.items()}
        return Headline(
            tone="bad", value=value, detail=", ".join(f"{who[name]} without {name}" for name in who)
        )
    for word, ids in (
        ("Down", _root_causes(state.down)),
        ("Unknown", state.unknown),
        ("Degraded", state.degraded),
    ):
        if ids:
            return Headline(tone="warning", value=value, detail=f"{word}: {show_cause(ids)}")
    return Headline(tone="good", value=value, detail="Nothing is down")


def trains_at_risk(snapshot: Snapshot, railway: Railway) -> Headline:
    """The trains that are heading for an outage, soonest first, and those that a flat battery cuts off."""
    if snapshot.state.time is None:
        return Headline(tone="plain", value="Not known")
    ahead: dict[str, HeadlineItem] = {}
    batteries, later = [], set[str]()
    for alert in sorted(snapshot.alerts, key=lambda alert: alert.in_s or 0.0):
        when = f"in {roughly(alert.in_s or 0.0)}"
        if alert.kind == "outage_ahead" and alert.train:
            who = "The user" if railway.stationary else f"Train {alert.train_number}"
            text = f"{who} {when}{_at(railway, alert.place)}"
            ahead.setdefault(alert.train, HeadlineItem(text=text, train=alert.train))
        elif alert.kind == "on_battery" and alert.trains:
            text = f"Battery of {alert.element} flat {when}"
            batteries.append(HeadlineItem(text=text, element=alert.element))
            later.update(alert.trains)
    if ahead or later:
        later -= ahead.keys()
        value = counted(len(ahead or later), "train")
        value += (f", and {len(later):,} later" if ahead else " later") if later else ""
        return Headline(tone="warning", value=value, items=[*ahead.values(), *batteries][:_MOST_LINES])
    if all(train.connected for train in snapshot.state.trains):
        return Headline(tone="good", value="None", detail="No train is heading for an outage")
    return Headline(tone="plain", value="No more", detail="No other outage is forecast")


def repair_first(snapshot: Snapshot) -> Headline:
    """The ranking, less what has been repaired since it was made. It names harmful faults that came later."""
    state = snapshot.state
    if state.time is None:
        return Headline(tone="plain", value="Not known")
    if not state.down:
        return Headline(tone="good", value="Nothing", detail="No fault is open")
    down = set(state.down)
    ranked = [item for item in snapshot.priorities if item.element in down]
    harmful = (a for a in snapshot.alerts if a.kind in ("outage", "outage_ahead") and a.saved_s is None)
    unranked = sorted({id for alert in harmful for id in alert.cause if id in down})
    if not ranked or (unranked and ranked[0].saved_s <= 0):
        faults = show_cause(unranked or _root_causes(state.down))
        return Headline(tone="plain", value="Not ranked yet", detail=f"Down: {faults}")
    first, *others = ranked[: _MOST_LINES - bool(unranked)]
    # Each saving is for that repair alone, so a later one cannot be added to the first.
    then = [
        HeadlineItem(
            text=f"{'Or' if item.saved_s > 0 else 'Then'} {item.element}: {_gain(item)}", element=item.element
        )
        for item in others
    ]
    gain = _gain(first) + f" over all trains in {rounded(AHEAD)}" * (first.saved_s > 0)
    return Headline(
        tone="warning",
        value=first.element,
        detail=f"Not ranked yet: {show_cause(unranked)}" if unranked else "",
        items=[HeadlineItem(text=gain[0].upper() + gain[1:], element=first.element), *then],
    )


def _root_causes(down: list[str]) -> list[str]:
    """Leaves out each function of which a part is named too."""
    owners = {id.rpartition("/")[0] for id in down}
    return [id for id in down if id not in owners]


def _at(railway: Railway, place: Place | None) -> str:
    """A place in few words, since a card has one line for it."""
    if place is None:
        return ""
    return f" at km {place.km:.1f}" + f" of {place.line}" * (len(railway.places.lines) > 1)


def _gain(item: Priority) -> str:
    if item.saved_s > 0:
        return f"saves {roughly(item.saved_s)}"
    if (saved := max(item.saved_services.values(), default=0.0)) > 0:
        return f"saves {roughly(saved)} for a service"
    if item.masked_by:
        return f"helps only with {show_cause(item.masked_by)}"
    return "restores redundancy" if item.exposes else "no train is hit yet"
