"""The result of `simulate`, with its tables and charts."""

from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import partial
from typing import Any, Literal

from pydantic import PrivateAttr

from railtwin.display.lines import line_rows, line_tables
from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import (
    in_seconds,
    show_braking,
    show_hours,
    show_number,
    show_percent,
    with_durations,
)
from railtwin.reports.tables import (
    figures_rows,
    figures_table,
    filled_columns,
    leading_rows,
    line_said_once,
    named_figures,
    verdict_notes,
)
from twin.kpis.lines import LineFigures
from twin.parsing.notes import counted
from twin.parsing.units import common_unit, show_duration, show_durations
from twin.railway.places import Place
from twin.results import Data, Figures, Interval, Result, Verdict

_ROWS = 10


class EstimatedFigures(Figures):
    """Figures with 95 % intervals. With no outage seen, they are null and the intervals give a bound."""

    availability_ci: Interval | None = None
    unavailability_ci: Interval | None = None
    mttf_h_ci: Interval | None = None
    mttr_h_ci: Interval | None = None
    downtime_a_year_s_ci: Interval | None = None
    outages: int | None = None
    """How many were seen in all runs. Null with `--rare`."""


class EstimatedConnection(EstimatedFigures):
    outages_per_trip: float | None = None
    outages_per_trip_ci: Interval | None = None
    handovers_per_trip: float | None = None
    handovers_per_trip_ci: Interval | None = None
    reactions_per_trip: float | None = None
    """How often a train had to brake. This and what follows are null without `trains.on_link_loss`."""
    reactions_per_trip_ci: Interval | None = None
    reactions_a_year: float | None = None
    """Summed over all the trips of a year."""
    reactions_a_year_ci: Interval | None = None
    delay_per_trip_min: float | None = None
    delay_per_trip_min_ci: Interval | None = None
    delay_a_year_min: float | None = None
    """Summed over all the trips of a year."""
    delay_a_year_min_ci: Interval | None = None


class EstimatedService(EstimatedFigures, Verdict):
    """A service's estimated figures and its verdict.

    A requirement is judged only if its whole interval lies on one side of it.
    """


class Share(Data):
    share: float
    share_ci: Interval | None = None


class LengthShare(Share):
    """The share of the connection's outages that lasted from `from_s` to just under `to_s`."""

    from_s: float
    to_s: float | None


class CauseShare(Share):
    """The share of the connection's downtime that had this root cause."""

    cause: list[str]


class PlaceShare(Share):
    """The share of the connection's downtime that fell on this length of route."""

    route: str
    from_km: float
    to_km: float


class WeakPlace(Share):
    """The share of the connection's downtime that fell on this length of a line, over all its routes."""

    place: Place


class SimulatedOutage(Data):
    train: str
    train_number: str
    """What the public calls the train."""
    place: Place | None
    route: str
    start_s: float
    duration_s: float
    from_km: float
    to_km: float
    cause: list[str]


class Simulation(Result, Presented):
    """Figures estimated by running the agents."""

    method: Literal["simulated"] = "simulated"
    scenario: str
    seed: int
    runs: int
    duration_h: float | None
    """Of each run. Null with `--rare`, since a run is then a set of separate trips."""
    trips: int
    rare: bool
    faults_only: bool
    interrupted: bool
    """Whether the study was stopped early, so that these are the figures so far."""
    precision: float | None
    """The half-width of the interval of the connection's unavailability, over its estimate."""
    network: EstimatedFigures
    connection: EstimatedConnection
    services: dict[str, EstimatedService]
    lengths: list[LengthShare]
    cause_kinds: list[CauseShare]
    """Causes by function and kind of part, such as `du/server`."""
    causes: list[CauseShare]
    """The leading causes by element."""
    places: list[PlaceShare]
    weak_places: list[WeakPlace]
    """The worst first."""
    by_line: list[LineFigures]
    """Without intervals. A line that random failures spared has no figures."""
    outages: list[SimulatedOutage]
    """With `--faults-only`, the first run's outages, up to 1,000, that a run without faults lacks."""
    warnings: list[str]

    _by_run: dict[str, list[float | None]] = PrivateAttr(default_factory=dict)
    _shortfalls: dict[str, Any] = PrivateAttr(default_factory=dict)

    def by_run(self) -> dict[str, list[float | None]]:
        """Each run's own unavailability, under keys such as `connection.unavailability`."""
        return self._by_run

    def blocks(self) -> list[Block]:
        return list(describe(self))

    def rows(self) -> list[dict[str, Any]]:
        return [*figures_rows(self), *line_rows(self.by_line)]


def describe(result: Simulation) -> Iterator[Block]:
    yield from _braking(result)
    yield from verdict_notes(result.services)
    yield Note(_study(result))
    yield from (Note(warning, "warning") for warning in result.warnings)
    yield figures_table(result)
    scopes = [(name, found) for name, found in named_figures(result) if isinstance(found, EstimatedFigures)]
    lives = _in_one_unit([found.mttf_h for _, found in scopes], leading_rows(result))
    repairs = _in_one_unit([found.mttr_h for _, found in scopes], leading_rows(result))
    rows = [
        [
            name,
            _range(found.unavailability_ci),
            _range(found.mttf_h_ci, lives),
            _range(found.mttr_h_ci, repairs),
            show_number(found.outages),
        ]
        for name, found in scopes
        if found.unavailability_ci
    ]
    yield Table("95 % intervals", ["", "Unavailability", "MTTF", "MTTR", "Outages seen"], rows, summary=True)
    yield _per_trip(result)
    rows = with_durations(
        [
            outage.train_number,
            str(timedelta(seconds=int(outage.start_s))),
            outage.duration_s,
            outage.place.text if outage.place else "-",
            " + ".join(outage.cause),
        ]
        for outage in result.outages[: 2 * _ROWS]
    )
    title = "Outages" if len(rows) == len(result.outages) else f"The first {len(rows)} outages"
    table = Table(title, ["Train", "After the start", "For", "Where", "Cause"], rows)
    yield line_said_once(table, (outage.place for outage in result.outages[: len(rows)]))
    kinds = result.cause_kinds[:_ROWS]
    yield from _shares("Train downtime by cause", "Cause", [" + ".join(kind.cause) for kind in kinds], kinds)
    yield from _shares("Outages by length", "Length", list(map(_length, result.lengths)), result.lengths)
    yield from line_tables(result.by_line)
    yield from _places(result)
    if not result.faults_only:
        start = "Parts are in their steady state" if result.rare else "Every part is new as each run starts"
        yield Note(f"{start}, and failures depend on each other only as the scenario says.", "aside")
        yield Note("A requirement is judged only if its whole interval lies on one side of it.", "aside")


def _braking(result: Simulation) -> Iterator[Note]:
    """What a railway is judged by. Injected faults happen once, so they are not scaled to a year."""
    found = result.connection
    if found.reactions_per_trip is None or found.delay_per_trip_min is None:
        return
    if result.faults_only:
        trips = result.trips / result.runs
        yield Note(show_braking(found.reactions_per_trip * trips, found.delay_per_trip_min * trips))
    elif found.reactions_a_year:
        yield Note(show_braking(found.reactions_a_year, found.delay_a_year_min, " a year"))
    else:
        yield Note("No train had to brake in these runs.")


def _study(result: Simulation) -> str:
    trips = counted(result.trips, "trip")
    if result.rare:
        return f"{result.scenario}: {trips} by importance sampling, seed {result.seed}."
    runs = f"{counted(result.runs, 'run')} of {show_hours(result.duration_h)}"
    causes = "injected faults only" if result.faults_only else f"seed {result.seed}"
    return f"{result.scenario}: {runs}, {f'{trips}, ' if result.trips else ''}{causes}."


def _range(interval: Interval | None, show: Callable[[float], str] = show_number) -> str:
    low, high = interval or (None, None)
    if not low:
        return "-" if not high else f"under {show(high)}"
    if high is None:
        return f"over {show(low)}"
    return f"{show(low)} to {show(high)}"


def _in_one_unit(estimates: Sequence[float | None], lead: slice) -> Callable[[float], str]:
    """Shows hours in the unit that the table of figures has for these estimates."""
    unit = common_unit(map(in_seconds, estimates[lead])) or common_unit(map(in_seconds, estimates))
    return lambda hours: show_duration(in_seconds(hours), unit)


def _per_trip(result: Simulation) -> Table:
    labels = {
        "outages_per_trip": "Outages a trip",
        "handovers_per_trip": "Handovers a trip",
        "reactions_per_trip": "Brakings a trip",
        "reactions_a_year": "Brakings a year, all trains",
        "delay_per_trip_min": "Minutes of delay a trip",
        "delay_a_year_min": "Minutes of delay a year, all trains",
    }
    show = partial(show_number, digits=5)
    rows = [
        [label, show(value), _range(getattr(result.connection, f"{key}_ci"), show)]
        for key, label in labels.items()
        if (value := getattr(result.connection, key)) is not None
    ]
    return filled_columns(Table("Trips", ["", "Mean", "95 % interval"], rows))


def _length(length: LengthShare) -> str:
    if length.to_s is None:
        return f"over {show_duration(length.from_s)}"
    return " to ".join(show_durations(length.from_s, length.to_s))


def _share_table(title: str, column: str, labels: Sequence[str], shares: Sequence[Share]) -> Table:
    pairs = zip(labels, shares, strict=True)
    rows = [
        [label, show_percent(entry.share), _range(entry.share_ci, show_percent)] for label, entry in pairs
    ]
    return filled_columns(Table(title, [column, "Share", "95 % interval"], rows))


def _shares(title: str, column: str, labels: list[str], shares: Sequence[Share]) -> Iterator[Block]:
    if shares:
        low, high = ([100 * ((s.share_ci or (s.share,) * 2)[end] or 0) for s in shares] for end in (0, 1))
        series = Series("Share", labels, [100 * entry.share for entry in shares], low, high)
        yield Chart(title, "bars", column, "Share (%)", [series])
        yield _share_table(title, column, labels, shares)


def _places(result: Simulation) -> Iterator[Block]:
    lines: dict[str, list[WeakPlace]] = {}
    for weak in sorted(result.weak_places, key=lambda weak: weak.place.km):
        lines.setdefault(weak.place.line, []).append(weak)
    worst_lines = sorted(lines, key=lambda line: -sum(weak.share for weak in lines[line]))[:6]
    if series := [_along(line, lines[line]) for line in worst_lines]:
        yield Chart("Train downtime along the line", "steps", "Place (km)", "Share (%)", series)
    worst = result.weak_places[:5]
    table = _share_table("The worst places", "Place", [weak.place.text for weak in worst], worst)
    yield line_said_once(table, (weak.place for weak in worst))


def _along(line: str, places: list[WeakPlace]) -> Series:
    """The downtime along a line, with zero at the places where no train lost its link."""
    steps: dict[float, tuple[float | None, ...]] = {0.0: (0.0, 0.0, 0.0)}
    for weak in places:
        steps[weak.place.km] = (weak.share, *(weak.share_ci or (weak.share,) * 2))
        steps[end := weak.place.to_km or 0.0] = (0.0, 0.0, 0.0)
    steps[end] = steps[places[-1].place.km]
    share, low, high = (
        [100 * (value or 0) for value in column] for column in zip(*steps.values(), strict=True)
    )
    return Series(line, list(steps), share, low, high)
