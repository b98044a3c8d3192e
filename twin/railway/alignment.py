"""Lays the sections onto lines, so that tracks side by side have one line and one kilometre.

The longest route founds the first line. Each later route founds another with what it adds to the track,
apart from what only runs beside an earlier line. It is decided for short steps of every section at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.arrays import Floats, Integers
from twin.railway.track import Track

BESIDE = 100.0  # metres within which two tracks are one line
_STEP = 100.0
_MOST_STEPS = 1_000_000
_BRIEF = 500.0  # tracks that meet or part for less than this only cross, or pass a platform
_DEVIATION = 3000.0  # track this short that keeps within _BRIEF of a line is that line, drawn badly
PARALLEL = 0.8  # the least cosine of the angle between tracks that run side by side

Flags = NDArray[np.bool_]


class Alignment(NamedTuple):
    """The sections in pieces, which are numbered through all of them. `edges` has those of each section.

    Piece i lies from `starts[i]` to `ends[i]` along the route of index `founders[i]`. It is `own` if it is
    that route's very track.
    """

    edges: list[Floats]
    founders: Integers
    starts: Floats
    ends: Floats
    own: Flags


class _Steps(NamedTuple):
    """Short steps of all sections, in order. Middles and headings are complex numbers."""

    section: Integers
    nth: Integers
    length: Floats
    route: Integers
    place: Floats
    middle: NDArray[np.complex128]
    heading: NDArray[np.complex128]


def align(track: Track) -> Alignment:
    lengths = np.array([section.shape.length for section in track.sections])
    if len(lengths) == 1 and len(track.sections[0].shape.points) <= 2:
        return Alignment([np.append(0.0, lengths)], np.zeros(1, int), np.zeros(1), lengths, np.ones(1, bool))
    step = max(_STEP, lengths.sum() / _MOST_STEPS)
    steps = _steps(track, lengths, step)
    host, ahead, way = _hosts(steps, step, np.arange(len(steps.place)), BESIDE, PARALLEL)
    _smooth(steps, step, host, ahead, way)
    while (host != host[host]).any():
        ahead, way, host = ahead[host] + way[host] * ahead, way[host] * way, host[host]
    own, middle, half = host == np.arange(len(host)), steps.place[host] + ahead, way * steps.length / 2
    first = np.flatnonzero((steps.nth == 0) | ~own | ~np.roll(own, 1))
    last = np.append(first[1:], len(own)) - 1
    offsets = np.split((steps.nth * steps.length)[first], np.flatnonzero(steps.nth[first] == 0)[1:])
    edges = [np.append(own, length) for own, length in zip(offsets, lengths, strict=True)]
    return Alignment(
        edges, steps.route[host][first], (middle - half)[first], (middle + half)[last], own[first]
    )


def _steps(track: Track, lengths: Floats, step: float) -> _Steps:
    counts = np.maximum(np.ceil(lengths / step), 1).astype(np.int64)
    section = np.repeat(np.arange(len(counts)), counts)
    nth, length = np.arange(len(section)) - (counts.cumsum() - counts)[section], (lengths / counts)[section]
    # With the sections laid end to end, a metre apart, one interpolation serves them all.
    origins = np.cumsum(lengths + 1) - lengths - 1
    marks = np.concatenate(
        [origin + s.shape.marks for origin, s in zip(origins, track.sections, strict=True)]
    )
    points = np.concatenate([s.shape.points for s in track.sections]) @ [1, 1j]
    start, end = (np.interp(origins[section] + (nth + i) * length, marks, points) for i in (0, 1))
    ranks = {id: rank for rank, id in enumerate(track.routes)}
    route = np.array([ranks[s.route] for s in track.sections])[section]
    place = np.array([s.start for s in track.sections])[section] + (nth + 0.5) * length
    heading = (end - start) / np.maximum(np.abs(end - start), 1e-9)
    return _Steps(section, nth, length, route, place, (start + end) / 2, heading)


def _hosts(
    steps: _Steps, step: float, among: Integers, within: float, parallel: float
) -> tuple[Integers, Floats, Floats]:
    """For each step, an earlier one that it lies beside, or itself; how far ahead of that; and 1 or -1.

    Only the steps `among` these are looked at. They must be `within` so many metres, and so `parallel`.
    """
    every = np.arange(len(steps.place))
    host, ahead, way = every.copy(), np.zeros(len(every)), np.ones(len(every))
    column, row = (
        np.floor(axis / (within + step)).astype(np.int64) for axis in (steps.middle.real, steps.middle.imag)
    )
    keys = (column << 32) + row
    cells, earliest, cell_of = np.unique(keys, return_index=True, return_inverse=True)
    for shift in ((east << 32) + north for east in (-1, 0, 1) for north in (-1, 0, 1)):
        found = np.minimum(cells.searchsorted(cells + shift), len(cells) - 1)
        other = np.where(cells[found] == cells + shift, earliest[found], len(every))[cell_of]
        own = among[other[among] < host[among]]
        other = other[own]
        elsewhere = (steps.route[other] != steps.route[own]) | (
            steps.place[own] - steps.place[other] > 2 * _BRIEF + 4 * step
        )
        own, other = own[elsewhere], other[elsewhere]
        if not len(own):
            continue
        # Go from the first step in the cell, along its track, to the nearest.
        for _ in range(3 * round(within / step) + 1):
            lead = ((steps.middle[own] - steps.middle[other]) * steps.heading[other].conj()).real
            nearer = np.clip(
                other + np.sign(lead).astype(int) * (np.abs(lead) > steps.length[other] / 2), 0, own - 1
            )
            other = np.where(steps.route[nearer] == steps.route[other], nearer, other)
        apart = (steps.middle[own] - steps.middle[other]) * steps.heading[other].conj()
        cosine = (steps.heading[own] * steps.heading[other].conj()).real
        fits = (np.abs(apart.imag) <= within) & (np.abs(apart.real) <= step) & (np.abs(cosine) >= parallel)
        fits &= other < host[own]
        host[own[fits]], ahead[own[fits]], way[own[fits]] = (
            other[fits],
            apart.real[fits],
            np.copysign(1, cosine[fits]),
        )
    return host, ahead, way


def _smooth(steps: _Steps, step: float, host: Integers, ahead: Floats, way: Floats) -> None:
    """Merges each brief run of steps into its neighbour, so that a crossing or a platform makes no line."""
    every = np.arange(len(host))
    follows = np.append(
        False, (np.diff(steps.route) == 0) & (np.diff(steps.place) < steps.length[:-1] + steps.length[1:])
    )

    def runs() -> tuple[Integers, Integers, Flags, Flags]:
        own = host == every
        begins = ~follows | (own != np.roll(own, 1))
        first, run = np.flatnonzero(begins), begins.cumsum() - 1
        return first, run, own[first], np.bincount(run, steps.length) < _BRIEF

    first, run, own, brief = runs()
    after, before = follows[first], np.append(follows[first][1:], False)
    freed = (brief & ~own & ((after & ~np.roll(brief, 1)) | (before & ~np.roll(brief, -1))))[run]
    host[freed], ahead[freed], way[freed] = every[freed], 0, 1
    first, run, own, brief = runs()
    after, before = follows[first], np.append(follows[first][1:], False)
    joined = (brief & own & (after | before))[run]
    neighbour = np.where(after, first - 1, np.roll(first, -1))[run]
    joined &= host[neighbour] < first[run]
    host[joined], ahead[joined] = neighbour[joined], (steps.place - steps.place[neighbour])[joined]
    first, run, own, _ = runs()
    short = own & (np.bincount(run, steps.length) < _DEVIATION)
    wide = _hosts(steps, step, np.flatnonzero(short[run]), _BRIEF, 0.0)
    absorbed = (short & (np.bincount(run, wide[0] >= first[run]) == 0))[run]
    host[absorbed], ahead[absorbed], way[absorbed] = (column[absorbed] for column in wide)
