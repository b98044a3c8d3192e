"""The exact figures of a Markov chain, and how they are shown."""

from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from railtwin.display.presented import Presented
from railtwin.reports.blocks import Block, Chart, Note, Series, Table
from railtwin.reports.formatting import show_availability, show_hours, show_number
from railtwin.reports.tables import flatten, rest_in
from twin.exact.figures import MarkovFigures, MarkovMoment
from twin.parsing.units import show_duration
from twin.results import Method, Result

_LISTED = 20  # states; the JSON has them all


class MarkovAnalysis(Presented, Result):
    """What `analyze` gives for a `markov` scenario."""

    method: Method = "exact"
    approximate: bool = False
    markov: MarkovFigures
    timeline: list[MarkovMoment]

    def blocks(self) -> list[Block]:
        chain = self.markov
        figures = {
            "Availability": show_availability(chain.unavailability),
            "Unavailability": show_number(chain.unavailability),
            "MTTF": show_hours(chain.mttf_h),
            "MTTR": show_hours(chain.mttr_h),
            "Down a year": show_duration(chain.downtime_a_year_s),
            "First failure after": show_hours(chain.first_failure_h),
        }
        states = sorted(chain.states.items(), key=lambda item: -item[1])[:_LISTED]
        rest = rest_in("--json", _LISTED, len(chain.states), "likeliest")
        bars = Series("Probability", [name for name, _ in states], [chance or None for _, chance in states])
        summary = f"In the long run it is available {figures['Availability']} of the time."
        if chain.first_failure_h:
            summary += f" The first failure comes after {show_hours(chain.first_failure_h)} on average."
        return [
            Note(summary),
            Table("Steady state", list(figures), [list(figures.values())]),
            Table(
                "States", ["State", "Probability"], [[s, show_number(p, 6)] for s, p in states], remark=rest
            ),
            Chart("Steady probability of each state", "bars", "State", "Probability", [bars], log_y=True),
            *self._over_time(),
            Note(
                "Every transition takes an exponential time. Reliability ends at the first failure.", "aside"
            ),
        ]

    def rows(self) -> list[dict[str, Any]]:
        """The timeline if there is one, and otherwise the steady state."""
        return [flatten(item.model_dump()) for item in self.timeline] or [flatten(self.markov.model_dump())]

    def _over_time(self) -> Iterator[Block]:
        if not self.timeline:
            return
        moments = sorted(self.timeline, key=attrgetter("time_h"))
        hours, times = [item.time_h for item in moments], [show_hours(item.time_h) for item in moments]
        rows = [
            [
                time,
                show_availability(item.unavailability),
                show_number(item.unavailability),
                show_availability(item.unreliability),
            ]
            for time, item in zip(times, moments, strict=True)
        ]
        yield Table("Over time", ["After", "Availability", "Unavailability", "Reliability"], rows)
        if len(moments) > 1:
            curves = [Series("Down", hours, [item.unavailability or None for item in moments])]
            if moments[0].reliability is not None:
                curves.append(Series("Has failed", hours, [item.unreliability or None for item in moments]))
            yield Chart("The chain over time", "lines", "Hours", "Probability", curves, log_y=True)
        if names := list(moments[0].sensitivity):
            title = "Sensitivity: the derivative of reliability by each parameter"
            rows = [
                [time, *(show_number(item.sensitivity[name]) for name in names)]
                for time, item in zip(times, moments, strict=True)
            ]
            yield Table(title, ["After", *names], rows)
            if len(moments) > 1:
                curves = [Series(name, hours, [item.sensitivity[name] for item in moments]) for name in names]
                yield Chart(title, "lines", "Hours", "Derivative", curves)
