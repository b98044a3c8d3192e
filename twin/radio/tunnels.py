"""Tunnels, which no site reaches into but by cable."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.arrays import Floats
from twin.radio.axis import SPACE, Axis
from twin.railway.routes import ROUNDING
from twin.railway.survey import TrackSurvey
from twin.schema import Spec

Extent = tuple[float, float]  # the two ends of a stretch of track, the lower first


def has_tunnels(spec: Spec, survey: TrackSurvey | None) -> bool:
    return bool(spec.track and spec.track.tunnels) or bool(_mapped(spec, survey))


def _mapped(spec: Spec, survey: TrackSurvey | None) -> list[tuple[str, float, float]]:
    """The map's tunnels, if they count. Discs on a `geojson` track have always passed through them."""
    track = spec.track
    if not survey or not track or track.tunnels == [] or (track.geojson and not spec.radio):
        return []
    return [(line.id, *shares) for line in survey.lines for shares in line.tunnels]


class Tunnels:
    """The tunnels of a track. Tunnel i runs from the spot `edges[2i]` to `edges[2i + 1]`."""

    def __init__(self, edges: ArrayLike = ()) -> None:
        self.edges: Floats = np.asarray(edges, dtype=float)

    @classmethod
    def of(cls, axis: Axis, spec: Spec, survey: TrackSurvey | None) -> "Tunnels":
        """The scenario's tunnels and the map's."""
        images = []
        for index, tunnel in enumerate((spec.track and spec.track.tunnels) or ()):
            images += axis.images(
                axis.route_of(tunnel, ("track", "tunnels", index)), tunnel.start, tunnel.end
            )
        for route, start, end in _mapped(spec, survey):  # a map says of each track whether it is in one
            length = axis.track.routes[route].length
            images += axis.images(route, start * length, end * length, beside=False)
        edges = np.array(merged([image[:2] for image in images])).reshape(-1)
        # A tunnel that reaches the end of a section goes on in the next, so that end is inside it.
        sections = axis.sections(edges)
        edges[edges < axis.origins[sections] + ROUNDING] -= SPACE / 4
        edges[edges > axis.ends[sections] - ROUNDING] += SPACE / 4
        return cls(edges)

    def hold(self, spots: Floats) -> NDArray[np.bool_]:
        """Whether each spot is in a tunnel. A mouth is not."""
        return (self.edges.searchsorted(spots) & self.edges.searchsorted(spots, "right") & 1).astype(bool)

    def outside(self, low: float, high: float) -> Iterator[Extent]:
        """What is in the open between two spots."""
        first, last = self.edges.searchsorted(low, "right"), self.edges.searchsorted(high)
        cuts = [low, *self.edges[first:last].tolist(), high][first % 2 :]
        return ((a, b) for a, b in zip(cuts[::2], cuts[1::2], strict=False) if b - a >= ROUNDING)


def merged(intervals: Sequence[Extent]) -> list[Extent]:
    """The intervals in order, with those that overlap or touch as one."""
    found: list[Extent] = []
    for low, high in sorted(intervals):
        if found and low - found[-1][1] < ROUNDING:
            found[-1] = found[-1][0], max(found[-1][1], high)
        else:
            found.append((low, high))
    return found
