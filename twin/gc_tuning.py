"""How often Python looks for garbage.

At its usual thresholds, searching a large network's objects takes a quarter of the time or more, and stops a
live twin for some tenths of a second several times a minute.
"""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

_BRIEF = (2500, 2500, 2)  # pauses of a few milliseconds, and a long one only every several minutes
_RARE = (1_000_000, 2, 5)  # for a backlog: more new objects than the agents keep of their recent events
_SWITCH = 0.0005  # seconds; a thread may wait this long for the interpreter after each call to the database


@contextmanager
def in_bulk(objects: int = 500_000) -> Iterator[None]:
    """Searches only after this many new objects. Work that leaves cycles should ask for fewer."""
    usual = gc.get_threshold()
    if raised := 0 < usual[0] < objects:  # if another thread has raised it, that one puts it back
        gc.set_threshold(objects)
    try:
        yield
    finally:
        if raised:
            gc.set_threshold(*usual)


@contextmanager
def in_a_command() -> Iterator[None]:
    """`in_bulk`, for a process that will soon end. Python then does not search its objects as it exits."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    with in_bulk(5_000_000):
        yield
        _make_old()


def _make_old() -> None:
    """Moves every object to the oldest generation without a search, so that only a full one looks at it."""
    gc.freeze()
    gc.unfreeze()


class Collector:
    """Keeps pauses short in a live twin's whole process, until the end of its `with` block."""

    def __enter__(self) -> Self:
        self._usual, self._backlog = gc.get_threshold(), False
        self._switch = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH)
        gc.set_threshold(*_BRIEF)
        gc.freeze()  # the modules and the scenario need not be searched again
        return self

    def __exit__(self, *_: object) -> None:
        gc.unfreeze()
        gc.set_threshold(*self._usual)
        sys.setswitchinterval(self._switch)

    def suit(self, backlog: bool) -> None:
        """Searches rarely while there is a backlog, and does not stop to catch up on that afterwards."""
        if backlog != self._backlog:
            self._backlog = backlog
            if not backlog:
                _make_old()
            gc.set_threshold(*(_RARE if backlog else _BRIEF))
