"""How far a design's figures are from another's, with an interval where they are estimates.

The interval is Student's, from the paired runs, widened on the side of a long tail. Where the designs differ
in too few runs for that, it is the widest difference that their own intervals allow.
"""

from collections.abc import Iterator
from typing import Any

from railtwin.display.designs import Design
from twin.results import Interval

_FIGURES = ("unavailability", "acceptance", "reliability", "latency_ms", "resilience_loss_s")


def difference(design: Design, baseline: Design) -> dict[str, Any]:
    """`design` less `baseline`, shaped like a design."""
    found: dict[str, Any] = {}
    for keys in _comparable(design):
        own, other = design.figure(*keys), baseline.figure(*keys)
        bounds = [each.figure(*keys[:-1], f"{keys[-1]}_ci") for each in (design, baseline)]
        centre = None if own is None or other is None else own - other
        if centre is None and not all(bounds):
            continue
        place = found
        for key in keys[:-1]:
            place = place.setdefault(key, {})
        place[keys[-1]] = centre
        if any(bounds):
            paired = None if centre is None else _paired(centre, ".".join(keys), design, baseline)
            place[f"{keys[-1]}_ci"] = paired or _outer_bounds(*bounds)
    return found


def _paired(centre: float, key: str, *designs: Design) -> Interval | None:
    """The interval from runs that met the same failures, widened by those that no run may have met."""
    from twin.statistics.intervals import paired_interval  # exact studies need no SciPy
    from twin.statistics.unobserved import unobserved_difference

    runs = [design._extras["runs"].get(key) for design in designs]
    if not all(runs) or not (sampled := paired_interval(centre, *runs)):
        return None
    below, above = unobserved_difference(
        *(each._extras.get("shortfalls", {}).get(key, {}) for each in designs)
    )
    return sampled[0] - below, sampled[1] + above


def _outer_bounds(own: Interval | None, other: Interval | None) -> Interval:
    """An interval for the difference, from the two designs' own intervals.

    It is wide, but holds however their runs are related.
    """
    (low, high), (other_low, other_high) = own or (None, None), other or (None, None)
    return (
        None if low is None or other_high is None else low - other_high,
        None if high is None or other_low is None else high - other_low,
    )


def _comparable(design: Design) -> Iterator[tuple[str, ...]]:
    yield from (("cost",), ("energy_a_year_kwh",), ("cpu_seconds",))
    for scope in (
        ("network",),
        ("connection",),
        ("markov",),
        *(("services", name) for name in design.services),
    ):
        yield from ((*scope, key) for key in _FIGURES)
