"""Warnings of what a scenario scripts for a time that its runs do not reach."""

from collections.abc import Iterator

from twin.parsing.notes import listed
from twin.parsing.units import show_duration
from twin.scenario import Scenario
from twin.traffic.rates import rate_curve


def late_faults(scenario: Scenario, duration: float) -> Iterator[str]:
    """A warning if some injected faults come after the end of a run."""
    if late := [fault for fault in scenario.spec.faults if fault.at >= duration]:
        first = show_duration(min(fault.at for fault in late))
        yield _warning(f"the faults of {listed(fault.element for fault in late)} begin, at {first}")


def late_traffic(scenario: Scenario, duration: float) -> Iterator[str]:
    """A warning for each service whose rate has a higher peak, or its first wave, after the end of a run."""
    for name, service in scenario.spec.services.items():
        if not (rate := service.rate):
            continue
        points = (scenario.survey.curves.get(name) if rate.file else rate.points) or ()
        later = [(value, -time) for time, value in points if time >= duration]
        if later and max(later)[0] > rate_curve(scenario, name, duration).rates.max():
            yield _warning(f"the traffic of {name} peaks, at {show_duration(-max(later)[1])}")
        elif rate.sinusoids and rate.start >= duration:
            yield _warning(f"the waves of {name} begin, at {show_duration(rate.start)}")


def _warning(event: str) -> str:
    return f"Each run ends before {event}. The verdict leaves that out. Give a longer --for."
