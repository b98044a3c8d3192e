"""What a reader had to assume about a file. An assumption is reported, or it is not made."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gathers the notes made inside, each once. The caller must show them to the user."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def note(text: str) -> bool:
    """Makes a note, and tells whether anyone will read it."""
    notes = _NOTES.get()
    if notes is not None and text not in notes:
        notes.append(text)
    return notes is not None


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 trip", "2,000 trips"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def split_list(given: str | Iterable[str]) -> list[str]:
    """The words of a flag that may be repeated, or have commas between its words."""
    texts = [given] if isinstance(given, str) else given
    return [word.strip() for text in texts for word in str(text).split(",")]


def listed(names: Iterable[str], most: int = 3) -> str:
    """A list as text: its first few items, and a count of the rest."""
    found = list(dict.fromkeys(names))
    return ", ".join(found[:most]) + (f" and {len(found) - most:,} more" if len(found) > most else "")
