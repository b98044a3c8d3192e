"""The result of `impact`."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, Literal

from pydantic import Field

from agents.impact.figures import Harm, HitTrain, Impact, Priority, WorkStart
from agents.impact.ranking import AHEAD, rank_faults
from agents.live.outlook import Outlook
from agents.trains.trips import Trips
from railtwin.display.dated import Dated
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import Cell, with_durations
from railtwin.reports.tables import filled_columns, flatten, line_said_once
from twin.parsing.notes import counted, listed
from twin.parsing.times import local_time, parse_time, show_time
from twin.parsing.units import MINUTE, common_unit, show_duration
from twin.railway.schedule import Start
from twin.results import Result
from twin.scenario import Scenario
from twin.schema.services import ServiceSpec

_STRETCHES = 8  # of starting times, in the table
_NOTICEABLE = 1e-3  # seconds


class ImpactResult(Impact, Result, Dated):
    """What it costs the trains that some elements are down."""

    method: Literal["simulated"] = "simulated"
    question: Literal["work", "best window", "priorities"]
    scenario: str
    warnings: list[str] = Field(default_factory=list)
    assumptions: list[str] = Field(default_factory=list)

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [*self._verdict(), *(Note(text, "warning") for text in self.warnings)]
        blocks += [self._priorities()] if self.priorities else []
        blocks += [self._windows(), self._chart()] if self.windows else []
        blocks += [self._trains()] if self.trains else []
        if self.single_points:
            rows = [
                [point.element, point.function, point.place.text if point.place else "-", listed(point.cause)]
                for point in self.single_points
            ]
            blocks.append(Table("Parts with no spare meanwhile", ["Part", "Of", "Where", "Because of"], rows))
        zone = f"Times are those of {self._timezone.key}."
        return [*blocks, *(Note(text, "aside") for text in (zone, *self.assumptions))]

    def rows(self) -> list[dict[str, Any]]:
        if self.question == "work":
            return list(map(_train_row, self.trains))
        if self.windows:
            return [flatten(window.model_dump()) for window in self.windows]
        return [
            flatten(item.model_dump(exclude={"place"}))
            | {"masked_by": " ".join(item.masked_by), "exposes": " ".join(item.exposes)}
            for item in self.priorities
        ]

    def _required(self) -> Mapping[str, ServiceSpec]:
        return {}

    def _verdict(self) -> Iterator[Note]:
        period, down = f"from {self._full(self.start)} to {self._clock(self.end)}", listed(self.down, 5)
        harm = "no train is hit"
        if self.trains:
            count = f"{counted(len(self.trains), 'train')} {'is' if len(self.trains) == 1 else 'are'} hit"
            count = "the user is hit" if self._scenario and self._scenario.railway.stationary else count
            harm = f"{count}: {_cost(self)} in all"
        tone: Literal["bad", "good"] = "bad" if self.trains else "good"
        if self.question == "work":
            yield Note(f"With {down} down {period}, {harm}.", tone)
        elif self.windows:
            yield Note(f"The best window for {down} is {period}. In it, {harm}.", tone)
        elif not self.priorities:
            yield Note(f"Nothing is down, and {period} {harm}.", tone)
        else:
            first = self.priorities[0]
            if first.saved_s > 0:
                yield Note(
                    f"Repair {first.element} first: it saves {show_duration(first.saved_s)} of downtime.",
                    tone,
                )
            elif first.masked_by:
                yield Note(
                    f"No one repair helps. Repair {first.element} with {listed(first.masked_by)}.", tone
                )
            yield Note(f"If nothing is repaired {period}, {harm}.", "plain" if self.trains else tone)
        if self.single_points:
            parts = [point.element for point in self.single_points]
            yield Note(f"Meanwhile there is no stand-in for {listed(parts)}.", "warning")
        if self.on_battery:
            yield Note(f"On battery meanwhile: {listed(self.on_battery)}.", "warning")

    def _trains(self) -> Table:
        rows, unit = [], common_unit(o.duration_s for train in self.trains for o in train.outages)
        for train in self.trains:
            for index, outage in enumerate(train.outages):
                lost = show_duration(outage.duration_s, unit) + f" of {outage.service}" * bool(outage.service)
                where = outage.place.text if outage.place else "-"
                delay: Cell = train.delay_min * MINUTE or None if index == len(train.outages) - 1 else ""
                rows.append([train.train_number, self._clock(outage.start, True), where, lost, delay])
        columns = ["Train", "Cut off at", "Where", "For", "Delay"]
        places = (outage.place for train in self.trains for outage in train.outages)
        return line_said_once(filled_columns(Table("Trains hit", columns, with_durations(rows))), places)

    def _priorities(self) -> Table:
        rows = with_durations(
            [item.element, item.place.text if item.place else "-", item.saved_s, _remark(item)]
            for item in self.priorities
        )
        columns = ["Element", "Where", "Saves", "Remark"]
        table = filled_columns(Table("What to repair first", columns, rows, summary=True))
        return line_said_once(table, (item.place for item in self.priorities))

    def _windows(self) -> Table:
        """The best stretches of starting times, each of equal harm."""
        rank = {window.start: index for index, window in enumerate(self.windows)}
        alike = groupby(self._by_time(), lambda window: (window.trains, _cost(window)))
        stretches = sorted((list(own) for _, own in alike), key=lambda own: min(rank[w.start] for w in own))
        unit = common_unit(own[0].downtime_s for own in stretches[:_STRETCHES])
        rows = [
            [
                " to ".join(dict.fromkeys(self._clock(window.start) for window in (own[0], own[-1]))),
                f"{own[0].trains:,}",
                _cost(own[0], unit) if own[0].trains else "none",
            ]
            for own in stretches[:_STRETCHES]
        ]
        return Table("The best times to start", ["Start", "Trains hit", "Harm"], rows, summary=True)

    def _chart(self) -> Chart:
        windows = self._by_time()

        def series(name: str, shown: list[WorkStart], values: list[float], kind: Any = None) -> Series:
            starts = [parse_time(window.start) for window in shown]
            labels = [f"{self._clock(w.start)}: {counted(w.trains, 'train')} hit" for w in shown]
            return Series(name, starts, values, labels=labels, kind=kind)

        lines = [series("Downtime", windows, [window.downtime_s / MINUTE for window in windows])]
        for name in self.services:
            if any(window.services[name] > 1.05 * window.downtime_s for window in windows):
                lines.append(series(name, windows, [window.services[name] / MINUTE for window in windows]))
        if any(window.delay_min for window in windows):
            lines.append(series("Delay", windows, [window.delay_min for window in windows]))
        lines.append(series("Best", self.windows[:1], [self.downtime_s / MINUTE], "choice"))
        title, up = "Harm to trains, by when the work starts", "Minutes, over all trains"
        return Chart(title, "steps", "Start of the work", up, lines, zone=self._timezone)

    def _by_time(self) -> list[WorkStart]:
        return sorted(self.windows, key=lambda window: parse_time(window.start))

    def _full(self, time: str) -> str:
        return f"{local_time(parse_time(time), self._timezone):%a %Y-%m-%d %H:%M:%S}".removesuffix(":00")

    def _clock(self, time: str, seconds: bool = False) -> str:
        """A time of day, with its date and offset only where they are not those of the start."""
        instant = parse_time(time) // 1
        text, clock = (
            show_time(instant, self._timezone, self.start),
            f"{local_time(instant, self._timezone):%X}",
        )
        return text if seconds else text.replace(clock, clock.removesuffix(":00"), 1)


def _train_row(train: HitTrain) -> dict[str, Any]:
    first = next(iter(train.outages), None)
    where = {"start": first and first.start, "place": first and first.place and first.place.text}
    return flatten(train.model_dump(exclude={"outages"})) | where


def _cost(harm: Harm, unit: str | None = None) -> str:
    unit = unit or common_unit([harm.downtime_s, *harm.services.values()])
    lost = [f"{show_duration(harm.downtime_s, unit)} of downtime"] if harm.downtime_s else []
    worst = max(harm.services, key=harm.services.__getitem__, default=None)
    if worst and harm.services[worst] > harm.downtime_s + _NOTICEABLE:
        lost.append(f"{show_duration(harm.services[worst], unit)} without {worst}")
    return " and ".join([*lost, *[f"{_delay(harm.delay_min)} of delay"] * bool(harm.delay_min)]) or "none"


def _delay(minutes: float) -> str:
    return show_duration(minutes * MINUTE) if minutes else "-"


def _remark(item: Priority) -> str:
    remarks = [f"planned work {item.planned_work}"] if item.planned_work else []
    worst = max(item.saved_services, key=item.saved_services.__getitem__, default=None)
    if worst and item.saved_services[worst] > item.saved_s + _NOTICEABLE:
        remarks.append(f"saves {show_duration(item.saved_services[worst])} of {worst}")
    if item.saved_delay_min > 0:
        remarks.append(f"saves {_delay(item.saved_delay_min)} of delay")
    if item.masked_by:
        remarks.append(f"masked by {listed(item.masked_by)}; alone it costs {show_duration(item.alone_s)}")
    if item.exposes:
        remarks.append(f"no stand-in for {listed(item.exposes)}")
    return "; ".join(remarks)


def describe_ranking(scenario: Scenario, outlook: Outlook, ahead: float = AHEAD) -> ImpactResult:
    """Ranks a twin's open faults."""
    return ImpactResult(
        **dict(rank_faults(scenario, outlook, ahead)),
        question="priorities",
        scenario=scenario.name,
        warnings=calendar_doubts(scenario, outlook.now, ahead),
        assumptions=[
            "Trains run by the timetable. Nothing else fails or is repaired, batteries run out, and "
            "announced work goes as planned."
        ],
    )


def calendar_doubts(scenario: Scenario, start: float, length: float) -> list[str]:
    """A warning if the feed's calendar lacks some day of a period."""
    if not scenario.railway.timetable.calendar:
        return []
    return list(Trips(scenario, Start.at(start, scenario.timezone)).doubts(length))
