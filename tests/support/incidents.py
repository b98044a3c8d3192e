"""Hand-made histories of the reference line, whose outages can be worked out on paper."""

from railtwin.scenarios import load
from tests.support.histories import at

LINE = load("reference-line")
SPEED = 200 / 3600  # km a second
SPACING = 100 / 11
DU_5 = "20260302-075500-c8e8"  # the first incident of the shipped `server-down`


def trip(name, departure, length=100):
    """From km 0 at 200 km/h, with a report every 5 km."""
    reports = [at(departure + km / SPEED, "position", train=name, km=km) for km in range(0, length + 1, 5)]
    return [*reports, at(departure + length / SPEED, "arrived", train=name)]


def down(element, start, end=None):
    return [at(start, "down", element=element), *([] if end is None else [at(end, "up", element=element)])]


def hole(radius=5.0, sites=1, spacing=SPACING, speed=SPEED):
    """Seconds without a link past so many dead sites in a row, re-establishment included."""
    return ((sites + 1) * spacing - 2 * radius) / speed + 0.04


# A train that departs at 0 is in the hole of the first for 27 s, and then crosses the whole of the second's.
TWO_INCIDENTS = [*down("du-3/server-1", 374, 1200), *down("du-5/app-1", 500, 1000)]
