"""Checks by simulation a design that `analyze` has passed.

Each attempt makes 8 runs: with about 3,000 failures in all, then 20,000, then by importance sampling, and
last with 100,000. It stops once each availability and MTTF is decided.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from twin.errors import InputError
from twin.parsing.units import DAY, HOUR, YEAR, show_duration
from twin.results import BY_OUTAGES
from twin.scenario import Scenario

_RUNS = 8
_FAILURES = (3_000, 20_000, 100_000)  # in all the runs of each attempt: work, not time, so that it repeats
_LONGEST_RUN = 100 * YEAR


class Confirmation(NamedTuple):
    """Whether the design `holds`: None if the agents cannot tell. `text` says what was run, or why not."""

    holds: bool | None
    text: str
    missed: tuple[tuple[str, str], ...] = ()
    """Each service and requirement that it misses."""


Confirm = Callable[[Scenario], Confirmation]


def confirm(simulate: Callable[..., Any], design: Scenario) -> Confirmation:
    """Simulates a design ever longer, until each availability and MTTF is met or one is missed."""
    open = {
        (name, key)
        for name, service in design.spec.services.items()
        for key, required in zip(BY_OUTAGES, (service.unavailability, service.mttf), strict=True)
        if required is not None
    }
    if not open:
        return Confirmation(None, "no availability or MTTF is required")
    done = []
    for options in _attempts(design):
        try:
            result = simulate(design, runs=_RUNS, **options)
        except InputError as error:
            if options.get("rare"):
                continue
            return Confirmation(None, f"it cannot be simulated ({error})")
        except KeyboardInterrupt:
            result = None
        if result is None or result.interrupted:
            return Confirmation(None, "the simulation was interrupted")
        judged = {(name, key): result.services[name].requirements[key] for name, key in sorted(open)}
        length = result.duration_h and show_duration(result.duration_h * HOUR)
        done.append(f"{_RUNS} runs {f'of {length}' if length else 'by importance sampling'}")
        if missed := tuple(pair for pair, met in judged.items() if met is False):
            return Confirmation(False, done[-1], missed)
        if not (open := {pair for pair, met in judged.items() if met is None}):
            return Confirmation(True, " and ".join(done) if options.get("rare") else done[-1])
    names = ", ".join(sorted({name for name, _ in open}))
    return Confirmation(None, f"{done[-1]} left {names} undecided, so simulate it for longer")


def _attempts(design: Scenario) -> Iterator[dict[str, Any]]:
    lives = {name: part.lifetime for name, part in design.spec.parts.items()}
    rate = sum(count / life.mean for name, count in design.units.items() if (life := lives[name]))
    for name, hazard in design.spec.hazards.items():
        struck = hazard.each * len(design.topology.sources[name].strikes)
        rate += max(struck, 1) / (hazard.every + hazard.lasts.mean)
    lengths = (min(failures / _RUNS / rate, _LONGEST_RUN) if rate else YEAR for failures in _FAILURES)
    *first, last = dict.fromkeys(max(round(length / DAY), 1) * DAY for length in lengths)
    yield from ({"duration": length} for length in first)
    yield {"rare": True}
    yield {"duration": last}
