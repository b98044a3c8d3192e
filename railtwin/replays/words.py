"""Short forms for tables and messages."""

from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 3) -> str:
    """The first few, and a count of the rest."""
    found = list(dict.fromkeys(names))
    return ", ".join(found[:most]) + (f" and {len(found) - most:,} more" if len(found) > most else "")


def clock(time: str, day: str) -> str:
    """An ISO time to the millisecond, with its date only if that is not the date of `day`."""
    date, _, rest = time.removesuffix("Z").partition("T")
    return rest[:12] if day.startswith(date) else f"{date} {rest[:12]}"
