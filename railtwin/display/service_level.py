"""The service-level report of a period, for someone who answers for the service."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta

from railtwin.display.kpi_parts import harm_columns, show_cause, show_delay, show_running, show_time_lost
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import in_seconds, show_availability, show_number, show_required
from railtwin.reports.tables import line_said_once
from twin.kpis.observed import Kpis, ServiceKpis
from twin.kpis.parts import PartFigures
from twin.kpis.review import DayPart, Review, Totals
from twin.parsing.notes import counted, listed
from twin.parsing.times import local_time, parse_time
from twin.parsing.units import MINUTE, common_unit, show_duration
from twin.scenario import Scenario

_VERDICTS = {True: "meets", False: "MISSES", None: "undecided"}
_REQUIREMENTS = {"availability": "Availability", "mttf": "Running between outages", "latency": "Latency"}


class ServiceLevel:
    """The blocks that a review adds to the figures of a period."""

    def __init__(self, kpis: Kpis, review: Review, days: Sequence[DayPart], scenario: Scenario) -> None:
        self._kpis, self._review, self._days, self._scenario = kpis, review, days, scenario
        self._periods: dict[str, tuple[Kpis, Totals]] = {_month(review) or "This period": (kpis, review)}
        if before := review.previous:
            self._periods[_month(before) or "The period before"] = before, before

    @property
    def heading(self) -> str:
        return f"Service-level report, {_month(self._review) or self._extent(self._kpis)}"

    def blocks(self) -> list[Block]:
        review = self._review
        return [
            Note(self._summary()),
            *self._doubts(),
            self._requirements(),
            self._comparison(),
            self._chart(),
            self._incidents(),
            line_said_once(
                _worst("The worst places", "Where", {p.place.text: p for p in review.worst_places}),
                (part.place for part in review.worst_places),
            ),
            _worst("The worst-hit trains", "Train", {t.train_number: t for t in review.worst_trains}),
            self._unseen(),
            *self._asides(),
        ]

    def _summary(self) -> str:
        connection, review = self._kpis.connection, self._review
        text = f"{self._extent(self._kpis)}: in {show_running(connection.running_s)} train-hours, "
        if not connection.outages:
            return text + "no train was seen to be cut off."
        text += f"trains were cut off {counted(connection.outages, 'time')}, "
        text += f"for {show_time_lost(connection.downtime_s)} in all."
        if connection.planned_downtime_s:
            text += f" Planned work caused {show_time_lost(connection.planned_downtime_s)} of it."
        if worst := next((incident for incident in review.worst_incidents if incident.downtime_share), None):
            text += f" The worst incident, {show_cause(worst.cause)} on {_day(self._local(worst.start))},"
            text += f" caused {100 * (worst.downtime_share or 0):.0f} % of the total."
        return text

    def _doubts(self) -> Iterator[Note]:
        review = self._review
        if review.unrecorded_s:
            text = f"The record lacks {show_running(review.unrecorded_s)} of the timetable's train-hours."
            if review.silent_days:
                text += f" Few or no trains were seen on {listed(review.silent_days, 5)}."
            then = "A requirement passes only if it would hold with all that time counted as lost."
            yield Note(f"{text} {then if review.month else 'The verdict leaves that out.'}", "warning")
        elif any(service.undecided() for service in self._kpis.services.values()):
            text = "Undecided means that nothing was missed, but too little was seen to show that it is met."
            yield Note(text, "warning")

    def _requirements(self) -> Table:
        rows = []
        for name, spec in self._scenario.spec.services.items():
            services = [kpis.services.get(name) for kpis, _ in self._periods.values()]
            unit = common_unit([spec.mttf, *(in_seconds(own.mttf_h) for own in services if own)])
            required = {"availability": show_required(spec.unavailability)}
            required |= {"mttf": show_duration(spec.mttf, unit), "latency": show_duration(spec.latency)}
            for key in self._kpis.services[name].requirements:
                cells = (_judged(service, key, unit) for service in services)
                rows.append([name, _REQUIREMENTS[key], required[key], *(c for own in cells for c in own)])
        periods = [head for name in self._periods for head in (name, "Verdict")]
        return Table("Each requirement", ["Service", "Requirement", "Required", *periods], rows, summary=True)

    def _comparison(self) -> Table:
        lines: dict[str, Callable[[Kpis, Totals], str]] = {
            "Train-hours": lambda k, _: show_running(k.connection.running_s),
            "Availability of the connection": lambda k, _: show_availability(k.connection.unavailability),
            "Times that a train was cut off": lambda k, _: f"{k.connection.outages:,}",
            "Time cut off, unplanned": lambda k, _: show_time_lost(k.connection.unplanned_downtime_s),
            "Time cut off by planned work": lambda k, _: show_time_lost(k.connection.planned_downtime_s),
            "Times that a train had to brake": lambda k, _: show_number(k.connection.reactions, 6),
            "Delay while cut off": lambda _, t: show_delay(t.delay_min),
            "Incidents that hit trains": lambda _, t: f"{t.incidents:,}",
            "Failures that hit no train": lambda _, t: f"{t.near_misses:,}",
        }
        if self._kpis.connection.reactions is None:
            del lines["Times that a train had to brake"]
        return self._side_by_side("What trains got", lines, summary=True)

    def _unseen(self) -> Table:
        lines: dict[str, Callable[[Kpis, Totals], str]] = {
            "Train-hours in the timetable": lambda _, t: show_running(t.timetabled_s),
            "Train-hours that were seen": lambda k, _: show_running(k.connection.running_s),
            "Train-hours outside the record, or on silent days": lambda _, t: show_running(t.unrecorded_s),
            "Running between reports that were far apart": lambda k, _: show_time_lost(k.bridged_s),
            "Running inferred for trains cut off and silent": lambda k, _: show_time_lost(k.inferred_s),
            "Running that was not heard during failures": lambda k, _: show_time_lost(k.unheard_s),
            "Time in which some equipment's state was unknown": lambda k, _: show_time_lost(k.blind_s),
        }
        return self._side_by_side("What the twin could not see", lines)

    def _side_by_side(
        self, title: str, lines: dict[str, Callable[[Kpis, Totals], str]], summary: bool = False
    ) -> Table:
        rows = [[name, *(cell(*period) for period in self._periods.values())] for name, cell in lines.items()]
        return Table(title, ["", *self._periods], rows, summary)

    def _chart(self) -> Chart:
        dates = [date.fromisoformat(day.day) for day in self._days]
        labels = [_day(day) if len(dates) <= 365 else str(day) for day in dates]
        planned = [day.planned_downtime_s / MINUTE for day in self._days]
        unplanned = [(day.downtime_s - day.planned_downtime_s) / MINUTE for day in self._days]
        series = [
            Series("Unplanned", labels, unplanned),
            *[Series("Planned", labels, planned)] * any(planned),
        ]
        scale = None if self._kpis.connection.downtime_s else (0.0, 1.0)
        return Chart("Time cut off, by day", "columns", "", "Minutes, over all trains", series, y_range=scale)

    def _incidents(self) -> Table:
        worst = self._review.worst_incidents
        columns = harm_columns(worst)
        del columns["Outages"]
        rows = [
            [
                f"{_day(start := self._local(incident.start))}, {start:%H:%M}",
                show_cause(incident.cause),
                incident.place.text if incident.place else "-",
                listed(incident.train_numbers),
                *(cell([incident]) for cell in columns.values()),
                show_time_lost(parse_time(incident.end) - start.timestamp()) if incident.end else "goes on",
            ]
            for incident in worst
        ]
        more = f", of {self._review.incidents:,}" * (self._review.incidents > len(worst))
        heads = ["Began", "Root cause", "First cut off", "Trains", *columns, "Lasted"]
        return line_said_once(Table(f"The worst incidents{more}", heads, rows), (one.place for one in worst))

    def _asides(self) -> Iterator[Note]:
        review = self._review
        text = (
            f"Days and times are those of {self._scenario.timezone.key}. Time cut off is summed over trains."
        )
        text += " The verdict counts planned work too." * bool(self._kpis.connection.planned_downtime_s)
        if review.delay_min is None:
            text += " Delay cannot be seen, since trains do not report their positions."
        else:
            text += " Delay is the time lost against the timetable while cut off, and none after."
        if review.previous is None:
            text += " The record has no earlier period to compare with."
        elif not review.month or review.previous.unrecorded_s:
            text += f" The earlier figures are of {self._extent(review.previous)}."
        yield Note(text, "aside")

    def _extent(self, kpis: Kpis) -> str:
        """A period in local time: as its first and last day, if it is whole days."""
        start, end = self._local(kpis.start or ""), self._local(kpis.end or "")
        if start < end and not any(t.hour or t.minute or t.second or t.microsecond for t in (start, end)):
            days = (f"{_day(day)} {day.year}" for day in (start, end - timedelta(days=1)))
            return " to ".join(dict.fromkeys(days))
        return " to ".join(f"{_day(time)} {time:%Y, %H:%M}" for time in (start, end))

    def _local(self, instant: str) -> datetime:
        return local_time(parse_time(instant), self._scenario.timezone)


def _judged(service: ServiceKpis | None, key: str, unit: str | None) -> tuple[str, str]:
    """A service's figure for one requirement, and its verdict."""
    if service is None or key not in service.requirements or key not in service.JUDGES:
        return "-", "not judged"
    mttf = show_duration(in_seconds(service.mttf_h), unit)
    if service.running_s and not service.outages:
        mttf = "no outage"
    figure = show_availability(service.unavailability) if key == "availability" else mttf
    return figure, _VERDICTS[service.requirements[key]]


def _worst(title: str, head: str, parts: dict[str, PartFigures]) -> Table:
    columns = harm_columns(list(parts.values()))
    if head == "Where":  # an outage that runs over several places is counted at only one
        del columns["Outages"]
    rows = [[name, *(cell([part]) for cell in columns.values())] for name, part in parts.items()]
    return Table(title, [head, *columns], rows)


def _month(totals: Totals) -> str | None:
    return totals.month and f"{date.fromisoformat(f'{totals.month}-01'):%B %Y}"


def _day(day: date) -> str:
    return f"{day.day} {day:%b}"
