"""How often a live twin looks for garbage.

At Python's usual thresholds, searching the recent events takes a quarter of the time, and stops the twin for
some tenths of a second several times a minute.
"""

import gc
from typing import Self

_BRIEF = (10_000, 2, 50)  # short pauses, and a long one only rarely
_RARE = (200_000, 2, 5)  # less time in all, for when there is a backlog and pauses do not matter


class Collector:
    """Sets the thresholds of the whole process, until the end of its `with` block."""

    def __enter__(self) -> Self:
        self._usual, self._backlog = gc.get_threshold(), False
        gc.set_threshold(*_BRIEF)
        return self

    def __exit__(self, *_: object) -> None:
        gc.set_threshold(*self._usual)

    def suit(self, backlog: bool) -> None:
        if backlog != self._backlog:
            self._backlog = backlog
            gc.set_threshold(*(_RARE if backlog else _BRIEF))
