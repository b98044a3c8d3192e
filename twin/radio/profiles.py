"""Levels that are given along the track, and not by a distance: a table's, and a radiating cable's."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats
from twin.radio.axis import Axis
from twin.radio.tunnels import Extent, merged
from twin.railway.routes import ROUNDING


class Profile(NamedTuple):
    """One site's levels on part of one section: linear between its `spots`, and nothing beyond them."""

    spots: Floats
    levels: Floats

    def at(self, spots: Floats, beyond: float = -np.inf) -> Floats:
        within = (spots > self.spots[0] - ROUNDING / 2) & (spots < self.spots[-1] + ROUNDING / 2)
        return np.where(within, np.interp(spots, self.spots, self.levels), beyond)

    def part(self, low: float, high: float) -> "Profile":
        spots = np.concatenate([[low], self.spots[(self.spots > low) & (self.spots < high)], [high]])
        return Profile(spots, np.interp(spots, self.spots, self.levels))

    def above(self, level: float) -> Iterator[Extent]:
        """Where it is at this level or over it."""
        lead, enough = self.levels - level, self.levels >= level
        (turns,) = np.nonzero(enough[:-1] != enough[1:])
        share = lead[turns] / (lead[turns] - lead[turns + 1])
        crossings = self.spots[turns] + share * (self.spots[turns + 1] - self.spots[turns])
        cuts = [float(self.spots[0]), *crossings.tolist(), float(self.spots[-1])][int(not enough[0]) :]
        return zip(cuts[::2], cuts[1::2], strict=False)


def onto_track(axis: Axis, route: str, places: Floats, levels: Floats) -> Iterator[Profile]:
    """Levels at rising places on a route, as profiles on all the track that is the same as that."""
    along = Profile(places, levels)
    for low, high, start, end in axis.images(route, places[0], places[-1]):
        marks, own = along.part(min(start, end), max(start, end))
        spots, way = low + (marks - start) * (high - low) / (end - start), 1 if end > start else -1
        yield Profile(spots[::way], own[::way])


def lower_envelope(profiles: Sequence[Profile]) -> list[Profile]:
    """One site's profiles, in order. Where the rows of two routes overlap, the lower level holds."""
    found = []
    for low, high in merged([(profile.spots[0], profile.spots[-1]) for profile in profiles]):
        own = [profile for profile in profiles if low <= profile.spots[0] <= high]
        if len(own) == 1:
            found += own
            continue
        steps = [(profile.spots[0] - ROUNDING, profile.spots[-1] + ROUNDING) for profile in own]
        spots = np.unique(np.concatenate([*steps, *(profile.spots for profile in own)]).clip(low, high))
        found.append(Profile(spots, np.min([profile.at(spots, np.inf) for profile in own], axis=0)))
    return found
