"""How often Python looks for garbage.

At its usual thresholds, searching a large network's objects takes a quarter of the time or more, and stops a
live twin for some tenths of a second several times a minute.
"""

import atexit
import gc
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

_BRIEF = (2500, 1_000_000, 1)  # only new objects are searched, in pauses of a few milliseconds
_RARE = (1_000_000, 1_000_000, 1)  # for a backlog: more than the agents keep of their recent events
_FULL_EVERY = 600.0  # seconds between searches of every object, each of which stalls a large twin
_GROWTH = 2_500_000  # blocks of memory, some 150 MB, that bring one forward: failed commits leave garbage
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
        self._switch, self._searched = sys.getswitchinterval(), time.monotonic()
        self._least = sys.maxsize  # the fewest blocks in use since the last full search or backlog
        sys.setswitchinterval(_SWITCH)
        gc.set_threshold(*_BRIEF)
        gc.freeze()  # the modules and the scenario need not be searched again
        return self

    def __exit__(self, *_: object) -> None:
        gc.unfreeze()
        gc.set_threshold(*self._usual)
        sys.setswitchinterval(self._switch)

    def tend(self, backlog: bool) -> None:
        """Makes a full search if one is due. Short ones are skipped for as long as there is a backlog."""
        blocks = sys.getallocatedblocks()
        if backlog != self._backlog:
            self._backlog = backlog
            if not backlog:
                self._least = blocks
                _make_old()
            gc.set_threshold(*(_RARE if backlog else _BRIEF))
        self._least = min(self._least, blocks)
        if blocks - self._least > _GROWTH or time.monotonic() - self._searched > _FULL_EVERY:
            gc.collect()
            self._least, self._searched = sys.getallocatedblocks(), time.monotonic()
