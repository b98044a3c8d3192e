"""The table of designs and the cost front, which `explore` and `optimize` both show."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from railtwin.display.designs import Design, Engine, front, judged_by
from railtwin.reports.blocks import Chart, Note, Series, Table
from railtwin.reports.formatting import show_availability, show_number
from railtwin.reports.tables import show_requirements, show_verdict
from twin.parsing.units import HOUR, MINUTE, YEAR, common_unit, show_duration
from twin.results import BY_OUTAGES, BY_PACKETS
from twin.scenario import Scenario

DOWNTIME = "minutes a year"
MINUTES = YEAR / MINUTE
SCOPES = {"network": "network", "connection": "connection", "markov": "chain"}
_MOST_POINTS = 3000

DesignColumn = tuple[str, Callable[[Design], str]]


def short_paths(paths: Sequence[str]) -> list[str]:
    """Headings without the words that every such path has, where that leaves them distinct."""
    short = [path.removeprefix("functions.").removeprefix("parts.").replace(".needs.", ".") for path in paths]
    return short if len(set(short)) == len(short) else list(paths)


def caveats(designs: Sequence[Design], engine: Engine) -> Iterator[Note]:
    """Warnings about the requirements that were not judged, and about approximate figures."""
    unjudged: dict[str, dict[str, None]] = {}
    for design in designs:
        for name, service in design.services.items():
            for key, judged in service.requirements.items():
                if judged is None:
                    unjudged.setdefault(key, {})[name] = None
    for key, names in unjudged.items():
        if key == "latency":
            why = (
                "more runs may settle it" if engine == "stress" else 'that takes packet simulation ("stress")'
            )
        elif engine == "analyze":
            reasons = (
                d.figure("services", name, "with_switching", "reason") for d in designs for name in names
            )
            why = next(filter(None, reasons), 'it is too close to call, and "simulate" can decide it')
        else:
            why = "more runs may settle it" if engine == "simulate" else 'that takes "analyze" or "simulate"'
        *others, last = names
        listed = f"{', '.join(others)} and {last}" if others else last
        state = "not judged"
        if key in judged_by(engine):
            state = "undecided" + " in some designs" * (len(designs) > 1)
        yield Note(f"The {show_requirements([key])} of {listed} is {state}: {why}.", "warning")
    if any(design.approximate for design in designs):
        yield Note("The figures are approximate. Confirm the choice with simulate.", "warning")


def design_table(
    title: str,
    heads: Sequence[str],
    cells: Sequence[Sequence[str]],
    designs: Sequence[Design],
    summary: bool = False,
) -> Table:
    """A table of designs: each one's own `cells`, and then the figures that any of them has."""
    columns = [(head, [show(design) for design in designs]) for head, show in _columns(designs)]
    filled = [(head, texts) for head, texts in columns if set(texts) - {"-"}]
    rows = [[*own, *(texts[index] for _, texts in filled)] for index, own in enumerate(cells)]
    switched = any(design.switched(design.scope()) for design in designs)
    remark = "The figures are with switching." * switched
    return Table(title, [*heads, *(head for head, _ in filled)], rows, summary, remark)


def _columns(designs: Sequence[Design]) -> Iterator[DesignColumn]:
    def column(head: str, show: Callable[[Any], str], *keys: str) -> DesignColumn:
        *scope, key = keys
        switched = any(key in design.switched(*scope) for design in designs)

        def cell(design: Design) -> str:
            text = _estimate(design, show, keys)
            return text + " (ideal)" * (switched and text != "-" and not design.switched(*scope))

        return head, cell

    def durations(head: str, seconds: float, *keys: str) -> DesignColumn:
        """A column in one unit. `seconds` is what 1 of its figure stands for."""
        values = [(design.shown(*keys) or 0) * seconds for design in designs]
        unit = common_unit(values)
        return column(head, lambda value: show_duration(value * seconds, unit), *keys)

    if any(design.cost for design in designs):
        yield "Cost", Design.price
    if any(design.power_w for design in designs):
        yield column("Energy a year", lambda kwh: f"{show_number(kwh)} kWh", "energy_a_year_kwh")
    # The verdicts come early, so that they stay beside the design if the table is divided.
    names = list(dict.fromkeys(name for design in designs for name in design.services))
    yield from ((name, _verdict(name)) for name in names)
    if any(design.error for design in designs):
        yield "", lambda design: "" if not design.error else "invalid" if design.cost is None else "unsolved"
    scope = next((design.scope() for design in designs if not design.error), "network")
    estimated = any(design.figure(scope, "unavailability_ci") for design in designs)
    if not estimated:
        yield column("Availability", show_availability, scope, "unavailability")
    yield durations("Down a year", YEAR, scope, "unavailability")

    def own_figure(name: str, key: str) -> bool:
        return any(_differs(d.shown("services", name, key), d.shown(scope, key)) for d in designs)

    def requires(name: str, key: str) -> bool:
        return any(key in (design.figure("services", name, "requirements") or ()) for design in designs)

    own_mttf = [name for name in names if requires(name, "mttf") and own_figure(name, "mttf_h")]
    if not names or own_mttf != names:
        yield durations("MTTF", HOUR, scope, "mttf_h")
    yield durations("First failure", HOUR, "markov", "first_failure_h")
    yield column("CPU-seconds", show_number, "cpu_seconds")
    for name in names:
        own = ("services", name)
        if own_figure(name, "unavailability"):
            yield durations(f"{name} down a year", YEAR, *own, "unavailability")
        if name in own_mttf:
            yield durations(f"{name} MTTF", HOUR, *own, "mttf_h")
        if all(design.figure(*own, "meets") is None for design in designs):
            yield column(f"{name} dead stretch", show_number, *own, "dead_stretch_probability")
        yield durations(f"{name} latency", 1e-3, *own, "latency_ms")
        yield column(f"{name} on time", lambda share: show_availability(1 - share), *own, "reliability")


def _verdict(name: str) -> Callable[[Design], str]:
    def show(design: Design) -> str:
        service = design.services.get(name)
        if not service or not service.requirements:
            return "-"
        judges = BY_OUTAGES if design.packets is None else BY_PACKETS
        return show_verdict(service.meets, service.requirements, judges)

    return show


def _estimate(design: Design, show: Callable[[Any], str], keys: tuple[str, ...]) -> str:
    value = design.shown(*keys)
    low, high = design.figure(*keys[:-1], f"{keys[-1]}_ci") or (None, None)
    if not value and high and not low:
        return f"under {show(high)}"
    if value is None:
        return f"over {show(low)}" if low else "-"
    if low is None or high is None or low == high:
        return show(value)
    texts = [show(number) for number in (value, low, high)]
    if len({text.partition(" ")[2] for text in texts}) == 1:  # one unit, which is then said once
        texts[1:] = [text.partition(" ")[0] for text in texts[1:]]
    return "{} ({} to {})".format(*texts)


def _differs(one: float | None, other: float | None) -> bool:
    return one is not None and other is not None and not math.isclose(one, other, rel_tol=0.02)


def front_chart(
    designs: Sequence[Design], best: Design | None, label: Callable[[Any], str], scenario: Scenario | None
) -> Chart:
    def points(name: str, shown: Sequence[Design], kind: Any = None) -> Series:
        shown = shown[:: 1 + len(shown) // _MOST_POINTS]
        downtime = [(design.downtime() or 0) * MINUTES for design in shown]
        return Series(name, [d.cost or 0 for d in shown], downtime, labels=list(map(label, shown)), kind=kind)

    priced = [design for design in designs if design.downtime() is not None]
    series = [
        points("Meets", [design for design in priced if design.meets]),
        points("Misses a requirement", [design for design in priced if design.meets is False]),
        points("Least downtime for the money", front(priced), "steps"),
        points("Cheapest that will do", [best] if best else [], "choice"),
    ]
    series.append(points("Not judged", [design for design in priced if design.meets is None]))
    costs = [design.cost or 0 for design in priced]
    series += requirement_lines(scenario, priced, min(costs, default=0), max(costs, default=0))
    across = next((f"Cost ({design.currency})" for design in designs if design.currency), "Cost")
    return Chart(
        "Cost against downtime", "points", across, "Minutes down a year", series, spans_decades(series)
    )


def requirement_lines(
    scenario: Scenario | None, designs: Sequence[Design], start: float, end: float
) -> list[Series]:
    """A line for each availability that is required of the figure on the chart, and that is not varied."""
    lines = []
    for name, service in scenario.spec.services.items() if scenario else ():
        own = [(design.shown("services", name, "unavailability"), design.downtime()) for design in designs]
        varied = any(path.startswith("services") for design in designs[:1] for path in design.set)
        if service.unavailability and not varied and not any(_differs(*pair) for pair in own):
            level = service.unavailability * MINUTES
            lines.append(Series(f"Allowed for {name}", [start, end], [level, level], kind="limit"))
    return lines


def spans_decades(series: Sequence[Series]) -> bool:
    """Whether a log scale would help, and would hide no zero."""
    values = [y for each in series for y in each.y if y is not None]
    return bool(values) and 0 < 20 * min(values) < max(values)
