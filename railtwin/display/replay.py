"""The result of `replay`."""

import shlex
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import PrivateAttr

from agents.replay.figures import Side, Suggestion, TrainComparison
from agents.replay.incident_summary import Incident
from agents.replay.summary import Scene
from railtwin.display.dated import Dated
from railtwin.display.replay_charts import diagrams, traffic_charts
from railtwin.display.traffic import comparison_table, show_estimate
from railtwin.reports.blocks import Block, Note, Table
from railtwin.reports.formatting import show_availability, show_number, show_times, with_durations
from railtwin.reports.tables import flatten, line_said_once, named_figures, rest_in, show_verdict
from twin.outages import ROUTINE
from twin.parsing.money import show_cost
from twin.parsing.notes import counted, listed
from twin.parsing.times import show_time, show_zone
from twin.parsing.units import common_unit, show_duration, show_durations
from twin.results import Interval, Result, Verdict

_ROWS = 20
_SIDES = "An arrow leads from the record to the what-if, where they differ."


class ReplayResult(Result, Dated):
    """The record beside a what-if, over one period."""

    method: Literal["replayed"] = "replayed"
    incident: str | None
    start: str
    end: str
    changes: list[str]
    """As flags."""
    added_cost: float
    """Of the what-if's parts, less the record's."""
    currency: str | None = None
    """That of the costs, if the scenario names one."""
    runs: int
    """It is 1 unless something is drawn again."""
    seed: int
    recorded: Side
    what_if: Side
    trains: list[TrainComparison]
    suggestions: list[Suggestion] | None = None
    """Best first. It is null unless they were asked for."""
    assumptions: list[str]
    name: str | None = None
    """Under which it is saved."""
    _scenes: dict[str, Scene] = PrivateAttr(default_factory=dict)
    _incident: Incident | None = None  # as of the same moment of the record

    @property
    def scenes(self) -> dict[str, Scene]:
        """The scenario and the spans behind `recorded` and `what_if`. A saved what-if has none."""
        return self._scenes

    def _verdicts(self) -> Mapping[str, Verdict]:
        packets = self.what_if.traffic.services if self.what_if.traffic else {}
        return {**self.what_if.services, **{f"{name}'s packets": own for name, own in packets.items()}}

    def _blocks(self) -> list[Block]:
        return _blocks(self)

    def rows(self) -> list[dict[str, Any]]:
        """A row for each suggestion or, without them, for each scope and then each train."""
        if self.suggestions:
            return [{**flatten(item.model_dump()), "set": " ".join(item.set)} for item in self.suggestions]
        sides = {"recorded": self.recorded, "what_if": self.what_if}
        kept = {"outages", "downtime_s", "downtime_s_ci", "unavailability", "resilience_loss_s", "meets"}
        rows: dict[tuple[str, str], dict[str, Any]] = {}
        for label, side in sides.items():
            for scope, figures in named_figures(side):
                rows.setdefault(("", scope), {}).update(
                    flatten(figures.model_dump(include=kept), f"{label}.")
                )
        for train in self.trains:
            for label in sides:
                own = getattr(train, label)
                rows.setdefault((train.train, "connection"), {}).update(
                    flatten(own.model_dump(include=kept), f"{label}.")
                )
                for scope, down in own.services.items():
                    rows.setdefault((train.train, scope), {})[f"{label}.downtime_s"] = down
        return [{"train": train, "scope": scope, **row} for (train, scope), row in rows.items()]


def _blocks(result: ReplayResult) -> list[Block]:
    sides = {"Recorded": result.recorded, "What if": result.what_if}
    subject = f"Incident {result.incident}, " if result.incident else ""
    blocks: list[Block] = [*_of_packets(result)]
    if not blocks or result.recorded.outages or result.what_if.outages:
        blocks += [*_of_incident(result), *_braking(result), _verdict(result)]
    blocks.append(Note(f"{subject}{result.start} to {result.end}."))
    blocks += [Note(f"What if: {quoted(change)}") for change in result.changes]
    if cost := result.added_cost:
        blocks.append(
            Note(f"Its parts cost {show_cost(abs(cost), result.currency)} {'more' if cost > 0 else 'less'}.")
        )
    if result.suggestions is not None:
        blocks += _suggestions(result.suggestions, result.currency)
    if traffic := {label: side.traffic for label, side in sides.items() if side.traffic}:
        blocks += [comparison_table(traffic), *traffic_charts(traffic)]
    blocks += [_services(sides), _trains(result)]
    shown = sides if result.changes else {"Recorded": result.recorded}
    blocks += diagrams(shown, result._scenario.railway if result._scenario else None, result._timezone)
    median = " (the median draw)" if result.runs > 1 else ""
    blocks += [
        _outages(
            side,
            "Recorded outages" if label == "Recorded" else f"Outages in the what-if{median}",
            result._timezone,
        )
        for label, side in shown.items()
    ]
    blocks += [Note(text, "aside") for text in result.assumptions]
    return blocks + ([Note(f'Saved as "{result.name}".', "good")] if result.name else [])


def show_downtimes(*compared: Any, unit: str | None = None) -> list[str]:
    """The downtime of each of some figures, with its interval, all in one unit."""
    unit = unit or common_unit(figures.downtime_s for figures in compared if figures)
    return [_with_interval(own.downtime_s, own.downtime_s_ci, unit) if own else "-" for own in compared]


def downtime_unit(sides: Collection[Side]) -> str | None:
    """The unit that suits the trains' downtime on these sides or, if they had none, the network's."""
    trains = common_unit(side.connection.downtime_s for side in sides)
    return trains or common_unit(side.network.downtime_s for side in sides)


def quoted(change: str) -> str:
    """A flag and its value, as a shell takes them."""
    return shlex.join(change.split(" ", 1))


def scopes(side: Side) -> dict[str, Any]:
    return dict(named_figures(side))


def _with_interval(seconds: float, interval: Interval | None, unit: str | None) -> str:
    low, high = (show_duration(end, unit) for end in interval or (None, None))
    return show_duration(seconds, unit) + (f" [{low}, {high}]" if low != high else "")


def _braking(result: ReplayResult) -> Iterator[Note]:
    before, after = result.recorded.connection.reactions, result.what_if.connection.reactions
    if after is None or not (before or after):
        return
    had = "would have had" if result.changes else "had"
    against = f", against {show_times(before)}" if result.changes and before is not None else ""
    yield Note(f"Trains {had} to brake for a lost link {show_times(after)}{against}.")


def _of_incident(result: ReplayResult) -> Iterator[Note]:
    """The incident's own downtime, where the period holds more."""
    sides = result.recorded, result.what_if
    own = [side.incident_downtime_s for side in sides]
    if None not in own and any(
        side.connection.downtime_s - (side.incident_downtime_s or 0.0) > 1e-3 for side in sides
    ):
        before, after = show_durations(*own)
        change = f", and would have for {'about ' * (result.runs > 1)}{after}" * bool(result.changes)
        yield Note(f"This incident cut trains off for {before}{change}. Other causes add to its period.")


def _verdict(result: ReplayResult) -> Note:
    before, after = result.recorded.connection, result.what_if.connection
    if not before.running_s and not after.running_s:
        return Note("No train ran in the period, so only the network has figures.", "warning")
    lost = f"{show_duration(before.downtime_s)} in {counted(int(before.outages), 'outage')}"
    if not result.changes:
        return Note(f"Trains were cut off for {lost}. Nothing is changed.")
    difference = round(after.downtime_s - before.downtime_s, 6)
    old, new = show_downtimes(before, after)
    if not difference and new == old:
        return Note(f"Trains would have been cut off for as long as they were: {lost}.")
    text = f"Trains would have been cut off for {new}, against {old}: "
    unit = common_unit([before.downtime_s, after.downtime_s])
    text += f"{show_duration(abs(difference), unit)} {'more' if difference > 0 else 'less'}"
    low, high = after.downtime_s_ci or (after.downtime_s, after.downtime_s)
    if (low or 0.0) < before.downtime_s < (high or 0.0):
        return Note(f"{text} on average, though it could have gone either way.", "warning")
    return Note(f"{text}.", "bad" if difference > 0 else "good")


def _of_packets(result: ReplayResult) -> Iterator[Note]:
    before, after = result.recorded.traffic, result.what_if.traffic
    for name, new in after.services.items() if after else ():
        old = before.services.get(name) if before else None
        if old and old.sent and new.sent:
            shares = (show_estimate(figures, "reliability") for figures in (new, old))
            text = "{}: {} of packets would have come in time, against {}.".format(name, *shares)
            yield Note(text, "bad" if new.meets is False else "good" if new.meets else "plain")


def _services(sides: dict[str, Side]) -> Table:
    each = [scopes(side) for side in sides.values()]
    rows, unit = [], downtime_unit(sides.values())
    for name in dict.fromkeys(name for found in each for name in found):
        pair = [found.get(name) for found in each]
        cells = [
            [show_number(figures.outages, 3) if figures else "-" for figures in pair],
            show_downtimes(*pair, unit=unit),
            [show_availability(figures and figures.unavailability) for figures in pair],
            [
                show_verdict(figures.meets, figures.requirements) if isinstance(figures, Verdict) else ""
                for figures in pair
            ],
        ]
        rows.append([name, *(_arrow(*cell) for cell in cells)])
    columns = ["", "Outages", "Down", "Availability", "Verdict"]
    return Table("Services", columns, rows, summary=True, remark=_of_arrows(rows))


def _of_arrows(rows: list[list[str]]) -> str:
    return _SIDES * any("→" in cell for row in rows for cell in row)


def _arrow(before: str, after: str) -> str:
    return before if before == after else f"{before or '-'} → {after or '-'}"


def _trains(result: ReplayResult) -> Table:
    names = list(dict.fromkeys([*result.recorded.services, *result.what_if.services]))
    hit = [
        t
        for t in result.trains
        if any(s.outages or any(s.services.values()) for s in (t.recorded, t.what_if))
    ]
    if len(hit) > _ROWS:
        hit.sort(key=lambda train: -max(train.recorded.downtime_s, train.what_if.downtime_s))
    rows, unit = [], common_unit(side.downtime_s for t in hit[:_ROWS] for side in (t.recorded, t.what_if))
    for train in hit[:_ROWS]:
        pair = train.recorded, train.what_if
        cells = [
            [show_number(side.outages, 3) for side in pair],
            show_downtimes(*pair, unit=unit),
            *([show_duration(side.services.get(name), unit) for side in pair] for name in names),
        ]
        rows.append([train.train_number or train.train, *(_arrow(*cell) for cell in cells)])
    title = f"Trains that are hit, {len(hit):,} of {len(result.trains):,}"
    remark = f"{_of_arrows(rows)} {rest_in('--csv', _ROWS, len(hit), 'worst')}".strip()
    return Table(title, ["Train", "Outages", "Cut off", *names], rows, remark=remark)


def _outages(side: Side, title: str, zone: ZoneInfo) -> Table:
    outages = [outage for outage in side.outages if tuple(outage.cause) != ROUTINE]
    title += ", apart from handovers" * (len(outages) < len(side.outages))
    rows = with_durations(
        [
            outage.train_number or outage.train,
            show_time(outage.start, zone, beside=side.start),
            outage.duration_s,
            outage.place.text if outage.place else f"km {outage.from_km:.1f} to {outage.to_km:.1f}",
            listed(outage.cause),
        ]
        for outage in outages[:_ROWS]
    )
    columns = ["Train", f"From ({show_zone(zone)})", "For", "Where", "Cause"]
    table = Table(title, columns, rows, remark=rest_in("--json", _ROWS, len(outages)))
    return line_said_once(table, (outage.place for outage in outages[:_ROWS]))


def _suggestions(suggestions: list[Suggestion], currency: str | None) -> list[Block]:
    if not suggestions:
        return [Note("No single change that was tried saves any downtime in this period.", "warning")]
    here, per_cost, a_year = (
        common_unit(getattr(item, key) for item in suggestions)
        for key in ("saved_s", "saved_s_per_cost", "long_run_saved_a_year_s")
    )
    rows = [
        [
            item.change,
            _with_interval(item.saved_s, item.saved_s_ci, here),
            "no price" if item.cost is None else show_cost(item.cost, currency),
            show_duration(item.saved_s_per_cost, per_cost),
            show_duration(item.long_run_saved_a_year_s, a_year),
            " ".join(f"--set {shlex.quote(text)}" for text in item.set),
        ]
        for item in suggestions
    ]
    each = f"Saves for each {currency or 'unit of cost'}"
    columns = ["Change", "Saves here", "Cost", each, "Saves a year", "To try it"]
    text = (
        '"Saves a year" is the long-run gain by analyze, in 8,760 train-hours. '
        "A change that saves much here and little in a year suits only this incident."
    )
    blocks: list[Block] = [Table("Suggestions", columns, rows), Note(text, "aside")]
    if harmful := [item.change for item in suggestions if (item.long_run_saved_a_year_s or 0.0) <= -1]:
        blocks.append(
            Note(f"This helps here, but does harm in the long run: {'; '.join(harmful)}.", "warning")
        )
    return blocks
