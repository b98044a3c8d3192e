"""The order in which a transport graph is read. Work is exponential in the vertices left pending."""

from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from twin.exact.ordering import Sites, neighbours_of, walks

# A vertex with links to come multiplies the states by about 4. A gateway, or a site that waits only for the
# rest of a zone, doubles them. Widths count these doublings. A second plane squares what links cost.
_STATES_FOR_A_TRY = 60  # the search stops once it has cost about as much as the best order will
_MOST_TRIES = 300_000  # about 1 s
_WIDEST = 60  # doublings: far beyond what can be solved


class _Graph(NamedTuple):
    """Sets are bit masks. `runs` holds the vertices that each bit stands for."""

    runs: list[range]
    links: list[int]
    neighbours: list[int]  # by a link or a zone
    gateways: int
    planes: int


class _Partial(NamedTuple):
    """The start of an order. `path` is its last run and the path before that."""

    score: float
    cost: int
    placed: int
    linked: int  # placed, with links to come
    waiting: int  # placed, with any neighbours to come
    following: int  # not placed, and next to one that is
    path: Any


def order_vertices(
    gateways: Sequence[bool], zones: Collection[Sites], links: Collection[Sites], planes: int
) -> Sequence[int]:
    """An order of sites and hubs that keeps the frontier narrow, and each zone's sites close together.

    Along a chain that is the sites' own. Otherwise it is the best that beam searches find from several
    starts. The search is the same every time.
    """
    count, both = len(gateways), [*zones, *links]
    if all(map(_unbroken, both)):
        return range(count)
    linked, neighbours = neighbours_of(count, links), neighbours_of(count, both)
    # The doublings that a vertex adds while it has links to come.
    extras = [planes - 1 if gateway else 2 * planes - 1 for gateway in gateways]
    # On a large graph the search may run out of tries before it has any order.
    orders = [_along_the_track(zones, linked), *(walks(neighbours) if count > 100 else ())]
    least, best = min(
        ((_cost(order, extras, linked, neighbours), order) for order in orders), key=itemgetter(0)
    )
    if least < _STATES_FOR_A_TRY * count:
        return best
    tries = 0
    for order, spent in _searches(_contracted(gateways, zones, linked, neighbours, planes)):
        if order and (cost := _cost(order, extras, linked, neighbours)) < least:
            best, least = order, cost
        tries += spent
        if tries > min(least // _STATES_FOR_A_TRY, _MOST_TRIES):
            break
    return best


def _along_the_track(zones: Collection[Sites], linked: list[set[int]]) -> Sequence[int]:
    """The sites in their own order, with each hub just before the first site that is nearest to it."""
    sites = 1 + max((zone[-1] for zone in zones), default=0)
    places = {site: (site, 0) for site in range(sites)}
    queue = list(places)
    for vertex in queue:
        for other in sorted(other for other in linked[vertex] if other not in places):
            places[other] = places[vertex][0], places[vertex][1] - 1
            queue.append(other)
    return sorted(range(len(linked)), key=lambda vertex: places.get(vertex, (sites, 0)))


def _unbroken(sites: Sites) -> bool:
    return sites[-1] - sites[0] < len(sites)


def _cost(
    order: Sequence[int], extras: Sequence[int], linked: list[set[int]], neighbours: list[set[int]]
) -> int:
    """About how many states an order takes."""
    places = {vertex: place for place, vertex in enumerate(order)}
    steps = [0] * len(order)
    for vertex, place in places.items():
        for others, doublings in ((neighbours[vertex], 1), (linked[vertex], extras[vertex])):
            steps[place] += doublings
            steps[max(map(places.__getitem__, others), default=place)] -= doublings
    return sum(1 << min(width, _WIDEST) for width in accumulate(steps))


def _contracted(
    gateways: Sequence[bool],
    zones: Collection[Sites],
    linked: list[set[int]],
    neighbours: list[set[int]],
    planes: int,
) -> _Graph:
    """The graph with each run of chained sites as one vertex, since a run is best read in one go."""
    junctions = {site for sites in zones if not _unbroken(sites) for site in sites}
    plain = [others == {v - 1, v, v + 1} and v not in junctions for v, others in enumerate(linked)]
    starts = [v for v in range(len(plain)) if not (plain[v] and plain[v - 1])]
    runs = list(map(range, starts, [*starts[1:], len(plain)]))
    numbers = [number for number, run in enumerate(runs) for _ in run]

    def masks(sets: list[set[int]]) -> list[int]:
        return [sum(1 << number for number in {numbers[o] for v in run for o in sets[v]}) for run in runs]

    marked = sum(1 << number for number, run in enumerate(runs) if len(run) == 1 and gateways[run[0]])
    return _Graph(runs, masks(linked), masks(neighbours), marked, planes)


def _searches(graph: _Graph) -> Iterator[tuple[list[int], int]]:
    """Orders from ever wider beams, each with the tries that it took. Starts have few neighbours."""
    starts = sorted(range(len(graph.runs)), key=lambda run: graph.neighbours[run].bit_count())
    for beam, count in ((1, 4), (4, 4), (16, 8), (64, 8)):
        for start in starts[:count] if beam == 1 else starts[:: -(-len(starts) // count)]:
            runs, tries = _search(graph, start, beam)
            yield _expanded(graph, runs), tries
            if runs and beam > 1:  # where one search ends is an edge of the graph, and so a good start
                runs, tries = _search(graph, runs[-1], beam, foresight=0.25)
                yield _expanded(graph, runs), tries


def _search(graph: _Graph, start: int, beam: int, foresight: float = 1) -> tuple[list[int], int]:
    """Keeps the `beam` narrowest starts of each length. The order is empty if it takes too many tries.

    Each run that could come next adds `foresight` to the width. Much of it suits a grid, and little a star.
    """
    runs, links, neighbours, gateways, planes = graph
    partials, tries = [_Partial(0, 0, 0, 0, 0, 1 << start, None)], 0
    for _ in runs:
        found: dict[int, tuple[Any, ...]] = {}
        for _, cost, before, was_linked, was_waiting, following, path in partials:
            for run in _bits(following or ~before & (before + 1)):
                tries += 1
                if (placed := before | (bit := 1 << run)) in found:
                    continue
                rest, linked, waiting = ~placed, was_linked | bit, was_waiting | bit
                for other in _bits(waiting & (neighbours[run] | bit)):
                    if not links[other] & rest:
                        linked &= ~(1 << other)
                        if not neighbours[other] & rest:
                            waiting ^= 1 << other
                width = planes * (linked & ~gateways).bit_count() + (planes - 1) * linked.bit_count()
                width += waiting.bit_count()
                ahead = (following | neighbours[run]) & rest
                score = width + foresight * ahead.bit_count()
                found[placed] = score, cost + (1 << width), placed, linked, waiting, ahead, (run, path)
        partials = [_Partial(*partial) for partial in sorted(found.values())[:beam]]
        if tries > _MOST_TRIES:
            return [], tries
    order, path = [], partials[0].path
    while path:
        run, path = path
        order.append(run)
    return order[::-1], tries


def _expanded(graph: _Graph, order: list[int]) -> list[int]:
    """The vertices of these runs. Each run is read from the end whose neighbour came before it."""
    vertices: dict[int, None] = {}
    for run in map(graph.runs.__getitem__, order):
        backwards = run.stop in vertices and run.start - 1 not in vertices
        vertices.update(dict.fromkeys(reversed(run) if backwards else run))
    return list(vertices)


def _bits(mask: int) -> Iterator[int]:
    while mask:
        yield (lowest := mask & -mask).bit_length() - 1
        mask ^= lowest
