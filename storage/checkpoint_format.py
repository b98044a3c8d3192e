"""The stored form of a checkpoint: its version, and the names of its fields.

The agents save plain tuples. A checkpoint names the fields of each kind of tuple once, as the header of a
table does, and is read by those names. Version 1 has no header, and its names are listed here.

To add a field to a tuple, give `FIELDS` its new list of names, and put in `DEFAULTS` the value that the field
has in older checkpoints. Raise `VERSION` when a stored value changes its meaning, and convert it on reading.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from twin.errors import InputError

VERSION = 2
_VERSION_1 = {
    "timeline": "kind subject site state",
    "raised": "alarms degraded_since",
    "alarm": "id severity",
    "pods": "slots down",
    "journal_entry": "time holds",
    "open_span": "kind subject start cause",
    "span": "kind subject start end cause view route start_place end_place open",
    "trip": "route_length route departure origin reported place speed train outages link_reports",
    "link_report": "time connected",
    "train": "leg waypoint heading slowed losses links",
    "leg": "start origin end goal",
    "loss": "start place cause",
    "link": "stretch crossing site target ready restored connected",
}
FIELDS = _VERSION_1 | {
    "raised": "alarms degraded_since doubted formerly",
    "alarm": "id severity since alias raises heard gap due",
    "pods": "slots down formerly",
    "trip": _VERSION_1["trip"] + " name day interval offset run moving back stop suspects stabled",
    "stop": "since outages ended place stabled",
    "fix": "time route place",
    "leg": _VERSION_1["leg"] + " acceleration",
    "loss": _VERSION_1["loss"] + " back",
    "link": _VERSION_1["link"] + " interrupted",
}
"""The fields of each kind of tuple, in the order in which the agents now have them."""
DEFAULTS: dict[tuple[str, str], Any] = {
    **{("alarm", name): None for name in ("since", "alias", "heard", "due")},
    ("alarm", "raises"): 1,
    ("alarm", "gap"): 0.0,
    ("raised", "doubted"): None,
    ("raised", "formerly"): [],
    ("pods", "formerly"): [],
    **{("trip", name): 0.0 for name in ("interval", "offset", "run", "moving", "back")},
    **{("trip", name): None for name in ("name", "day", "stop")},
    ("trip", "suspects"): [],
    ("trip", "stabled"): False,
    ("stop", "place"): None,
    ("stop", "stabled"): False,
    ("leg", "acceleration"): 0.0,
    ("loss", "back"): 0.0,
    ("link", "interrupted"): 0.0,
}
"""By kind and field, the value of a field that an older checkpoint lacks."""

_NESTED = {("trip", "train"): "train", ("trip", "stop"): "stop", ("train", "leg"): "leg"}
_NESTED_LISTS = {
    ("raised", "alarms"): "alarm",
    ("trip", "outages"): "span",
    ("trip", "link_reports"): "link_report",
    ("trip", "suspects"): "fix",
    ("stop", "outages"): "span",
    ("stop", "ended"): "span",
    ("train", "losses"): "loss",
    ("train", "links"): "link",
}
_TIMELINE_STATES = {"alarms": "raised", "pods": "pods"}  # those of the other timelines are numbers


def to_stored(state: Mapping[str, Any]) -> dict[str, Any]:
    """The agents' saved state, under a header with the version and the names of the fields."""
    return {"version": VERSION, "fields": FIELDS, **state}


def from_stored(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The saved state in a checkpoint of this version or an older one, with today's fields."""
    state = dict(stored)
    if state.pop("version", 1) > VERSION:
        raise _too_new()
    reader = _Rearranger(state.pop("fields", _VERSION_1))
    state |= {
        "alarms": reader.rows("timeline", state["alarms"]),
        **_agents(reader, state, state["timetabled"]),
    }
    if shadow := state.get("shadow"):
        spans = reader.rows("span", shadow["spans"])
        state["shadow"] = shadow | _agents(reader, shadow, state["timetabled"]) | {"spans": spans}
    return state


def _agents(reader: "_Rearranger", state: Mapping[str, Any], timetabled: bool) -> dict[str, Any]:
    """The network's and the trains' part of a state."""
    journal, trains = state["journal"], state["trains"]
    if timetabled:
        running = {key: reader.row("train", train) for key, train in trains["trains"].items()}
        trains = trains | {"trains": running, "going": reader.rows("span", trains["going"])}
    else:
        trains = {name: reader.row("trip", trip) for name, trip in trains.items()}
    entries, begun = (
        reader.rows("journal_entry", journal["entries"]),
        reader.rows("open_span", journal["begun"]),
    )
    return {
        "journal": journal | {"entries": entries, "begun": begun},
        "trains": trains,
        "under_way": reader.rows("span", state["under_way"]),
    }


class _Rearranger:
    """Rearranges tuples from the fields that a checkpoint's header names to today's."""

    def __init__(self, header: Mapping[str, str]) -> None:
        self._stored = {kind: names.split() for kind, names in header.items()}
        self._wanted = {kind: names.split() for kind, names in FIELDS.items()}
        if any(set(names).difference(self._wanted.get(kind, ())) for kind, names in self._stored.items()):
            raise _too_new()

    def rows(self, kind: str, rows: Sequence[Any]) -> list[Any]:
        return [self.row(kind, row) for row in rows]

    def row(self, kind: str, row: Sequence[Any] | None) -> list[Any] | None:
        if row is None:
            return None
        values = dict(zip(self._stored[kind], row, strict=True))
        for name, value in values.items():
            if inner := _NESTED.get((kind, name)):
                values[name] = self.row(inner, value)
            elif inner := _NESTED_LISTS.get((kind, name)):
                values[name] = self.rows(inner, value)
        if kind == "timeline" and (inner := _TIMELINE_STATES.get(values["kind"])):
            values["state"] = self.row(inner, values["state"])
        return [values[name] if name in values else DEFAULTS[kind, name] for name in self._wanted[kind]]


def _too_new() -> InputError:
    return InputError("has a checkpoint that a newer railtwin wrote. Upgrade railtwin to open it.", "--db")
