"""The demo's script: which elements fail, and when. What that costs the trains is left to the simulation."""

from typing import NamedTuple

from twin.parsing.units import DAY, HOUR, MINUTE

EXAMPLE = "demo-line.yaml"
OPENS_AT = 7  # o'clock, local time


class Mishap(NamedTuple):
    """A fault that begins `at` so many simulated seconds after the demo opens, or before it if negative.

    A pod has no `lasts`, since its orchestrator replaces it.
    """

    at: float
    element: str
    lasts: float | None = None


class Work(NamedTuple):
    """Planned work, which is announced a day before the demo opens."""

    name: str
    window: Mishap


class Script(NamedTuple):
    """What happens to one railway, beside its random failures."""

    introduction: str
    past: float
    """How long the railway has run before the demo opens."""
    mishaps: tuple[Mishap, ...]
    works: tuple[Work, ...]
    what_if: str
    """The flags of a replay that is worth trying."""


def _days_ago(days: int, hour: int, minute: int) -> float:
    return (hour - OPENS_AT) * HOUR + minute * MINUTE - days * DAY


SCRIPT = Script(
    introduction=(
        "This is a fictional railway with five stations, a tunnel and two fibre rings. "
        "Its last 30 days were simulated and recorded, and have some incidents to replay. "
        "It opens at 07:00 with site 9 on its battery. A radio then fails ahead of a train, "
        "and planned work begins at 07:45."
    ),
    past=30 * DAY,
    mishaps=(
        # The tunnel's only radio fails, and trains brake.
        Mishap(_days_ago(24, 9, 12), "ru-6/radio-1", 48 * MINUTE),
        # A fibre is cut, which the ring survives until a second cut leaves site 3 on its own.
        Mishap(_days_ago(17, 10, 26), "link-2-3", 9 * HOUR + 14 * MINUTE),
        Mishap(_days_ago(17, 18, 3), "link-3-4", HOUR + 41 * MINUTE),
        # A power cut outlasts a battery.
        Mishap(_days_ago(9, 12, 37), "power-10/mains-1", 4 * HOUR + 52 * MINUTE),
        # The second replica of the UPF crashes before the first is back.
        Mishap(_days_ago(3, 17, 24), "upf/forward-1"),
        Mishap(_days_ago(3, 17, 24) + 4, "upf/forward-2"),
        # This morning.
        Mishap(-2 * HOUR - 53 * MINUTE, "power-9/mains-1", 3 * HOUR + 17 * MINUTE),
        Mishap(90, "ru-13/radio-1", 7 * MINUTE),
        Mishap(12 * MINUTE, "link-4-5", 5 * MINUTE),  # the ring holds
        Mishap(19 * MINUTE, "upf/forward-1"),  # so does the other replica
    ),
    works=(Work("Replace the radio at site 3", Mishap(45 * MINUTE, "ru-3/radio-1", 20 * MINUTE)),),
    what_if="--set functions.power.backup=8h",
)
