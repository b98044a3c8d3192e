"""The packet kernel: every arrival and every piece of work, in order of time, from one tournament tree.

All state is in arrays of records that the driver owns, so a run can stop at any instant, be changed and
go on. numba notices only changes to this file when it checks its cache, so all compiled code stays here.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[Any]

NONE = -1
SLOTS_A_SECOND = 10
FIXED, EXPONENTIAL, UNIFORM, WEIBULL, LOGNORMAL = range(5)

# Latency above a service's floor is counted in bins whose number is the leading bits of a float.
FINE_BITS, FINE_OCTAVES = 8, 52  # for a whole run: each bin is at most 0.4 % wide
COARSE_BITS, COARSE_OCTAVES, COARSE_SKIPS = 4, 24, 10  # for each slot: 6 %, and without the lowest octaves
FINE_BINS, COARSE_BINS = FINE_OCTAVES << FINE_BITS, COARSE_OCTAVES << COARSE_BITS


def _record(floats: str = "", integers: str = "", keys: str = "", indexes: str = "") -> np.dtype[Any]:
    """A record type with these fields. `indexes` are unsigned, which spares numba the test for a negative."""
    kinds = ((floats, "f8"), (integers, "i8"), (keys, "u8"), (indexes, "u4"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# The packets of one service from one site. `credit` is the expected number of packets that must yet pass,
# from `time` and the curve's point `knot`, before the next. `extra` is added to the curve.
FLOW = _record(
    "time credit extra size deadline transport floor scale", "pending", "key", "knot hop service priority"
)
# A place on a flow's path. The last has no stage. A packet that reaches a `barred` one is rejected.
HOP = _record(integers="stage barred")
# `worked + busy × now` is the integral of `busy`. `a` and `b` are the parameters of the work.
# `sizes` is the sum of the sizes of the packets that `arrived`.
STAGE = _record(
    "a b timeout lead worked waited sizes",
    "kind servers busy waiting room arrived served rejected timed_out",
    "key",
)
FIFO = _record(integers="first last")  # the waiting packets of one priority, linked by `next`
# `piece` is its work at this stage and `ahead` at the next. `waiting` and `work` are of those that it has
# left. It is `leaving` on a pod that is being removed.
PACKET = _record("joined began piece ahead waiting work", "next leaving", "key", "flow hop cell")
CELL = _record("waiting work transport", "sent delivered on_time rejected timed_out")  # a service in a slot
STATE = _record("now", "vacant free in_flight slots")

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Nothing here allocates, and counting references to the arrays would take most of the time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_helper: Any = njit(**_OPTIONS, **_INLINED)


@_helper
def _mix(key: Any) -> Any:
    """The output function of SplitMix64."""
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@_helper
def _uniform(key: Any) -> float:
    """A uniform random number from a key, strictly between 0 and 1."""
    return (np.int64(_mix(key) >> np.uint64(12)) + 0.5) * 2.0**-52  # type: ignore[return-value]


@_helper
def _work(stage: Any, packet: Any) -> float:
    """A packet's work at a stage. It depends only on those two, so two designs meet the same work."""
    if stage.kind == FIXED:
        return stage.a
    key = packet.key + stage.key
    chance = _uniform(key)
    if stage.kind == UNIFORM:
        return stage.a + stage.b * chance
    draw = -math.log(chance)
    if stage.kind == EXPONENTIAL:
        return stage.a * draw
    if stage.kind == WEIBULL:
        return stage.a * draw**stage.b
    normal = math.sqrt(2 * draw) * math.cos(2 * math.pi * _uniform(key + _GOLDEN))
    return stage.a * math.exp(stage.b * normal)


@_helper
def _draw_ahead(packet: Any, at: int, stages: Array, flows: Array) -> None:
    """Draws a packet's work a stage early, so that the processor overlaps it with the next event."""
    if at >= 0:
        packet.ahead = _work(stages[at], packet) * flows[packet.flow].size


@_helper
def _begin(stage: Any, packet: Any, now: float) -> float:
    """Puts a packet on a server, and returns when it will be done."""
    packet.began = now
    return now + max(packet.piece - stage.lead, 0.0)


@_helper
def _next_arrival(flow: Any, knots: Array, until: float) -> bool:
    """Moves `flow.time` to its next packet by inverting the integral of its rate, or else to `until`."""
    while flow.time < until:
        start, end = knots[flow.knot, 0], knots[flow.knot + 1, 0]
        if flow.time >= end:
            flow.knot += 1
            continue
        slope, stop = knots[flow.knot, 2], min(end, until)
        rate, span = knots[flow.knot, 1] + slope * (flow.time - start) + flow.extra, stop - flow.time
        expected = (rate + 0.5 * slope * span) * span
        if expected > flow.credit:
            final = math.sqrt(max(rate * rate + 2 * slope * flow.credit, 0.0))
            time = flow.time + 2 * flow.credit / (rate + final)
            if time < stop:
                flow.time = time
                return True
        flow.credit = max(flow.credit - expected, 1e-300)
        flow.time = stop
    return False


@_helper
def _enter(ticks: Array, winners: Array, place: int, time: float) -> None:
    """Sets the time of a place in the tournament, and replays its matches.

    Unlike a heap's, the way to the top is known beforehand, so there is no branch to mispredict. Times are
    compared by their bits, which for floats of zero or more are in the same order.
    """
    at, one = np.uint64(len(ticks) // 2 + place), np.uint64(1)
    bits = np.float64(time)
    tick = bits.view(np.int64)
    ticks[at] = tick
    while at > one:
        lead = ticks[at ^ one] - tick
        beaten = lead >> 63
        tick += lead & beaten
        place ^= (place ^ winners[at ^ one]) & beaten
        at >>= one
        ticks[at], winners[at] = tick, place


@_helper
def _next_time(ticks: Array) -> float:
    tick = np.int64(ticks[1])
    return tick.view(np.float64)


@_helper
def _schedule(state: Any, ticks: Array, winners: Array, items: Array, time: float, item: int) -> None:
    place = state.vacant
    state.vacant, items[place] = items[place], item
    _enter(ticks, winners, place, time)


@_helper
def _release(state: Any, packets: Array, index: int) -> None:
    packets[index].next = state.free
    state.free = index
    state.in_flight -= 1


@_helper
def _expire(state: Any, stage: Any, fifos: Array, at: int, packets: Array, cells: Array, now: float) -> None:
    """Drops the packets that have timed out in a stage's queue. It is called only when that can matter."""
    for priority in range(fifos.shape[1]):
        fifo = fifos[at, priority]
        while fifo.first != NONE and now - packets[fifo.first].joined > stage.timeout:
            index = fifo.first
            fifo.first = packets[index].next
            stage.waiting -= 1
            stage.timed_out += 1
            cells[packets[index].cell].timed_out += 1
            _release(state, packets, index)


@_helper
def _take(stage: Any, fifos: Array, at: int, packets: Array) -> int:
    """The next packet out of a queue that is not empty."""
    priority = 0
    while fifos[at, priority].first == NONE:
        priority += 1
    index = fifos[at, priority].first
    fifos[at, priority].first = packets[index].next
    stage.waiting -= 1
    return index


@_helper
def _deliver(flow: Any, packet: Any, cells: Array, fine: Array, coarse: Array) -> None:
    cell, latency = cells[packet.cell], packet.waiting + packet.work + flow.transport
    cell.delivered += 1
    cell.on_time += latency <= flow.deadline
    cell.waiting += packet.waiting
    cell.work += packet.work
    cell.transport += flow.transport
    excess = np.float64(max((latency - flow.floor) * flow.scale, 1.0))
    bin: Any = (excess.view(np.int64) >> (52 - FINE_BITS)) - (1023 << FINE_BITS)
    fine[flow.service, min(bin, FINE_BINS - 1)] += 1
    if len(coarse):
        bin = (bin >> (FINE_BITS - COARSE_BITS)) - (COARSE_SKIPS << COARSE_BITS)
        coarse[packet.cell, min(max(bin, 0), COARSE_BINS - 1)] += 1


def _cached(function: Any) -> Any:
    """Compiles a function, which numba keeps beside this file, or else in the user's cache folder."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither can be written, so each process compiles for itself
        return njit(**_OPTIONS)(function)


@_cached
def advance(
    until: float,
    end: float,
    states: Array,
    flows: Array,
    knots: Array,
    hops: Array,
    stages: Array,
    fifos: Array,
    packets: Array,
    ticks: Array,
    winners: Array,
    items: Array,
    cells: Array,
    fine: Array,
    coarse: Array,
) -> bool:
    """Runs everything before `until`. No packet is sent from `end` on.

    `ticks` and `winners` are a tournament of events: node i is the earlier of 2i and 2i + 1, and the leaves
    are the places. A place's item is a packet, the complement of a flow or, if vacant, the next that is.
    Returns False, having done only a part, if there is no vacant place or no free packet.
    """
    state = states[0]
    now, last = state.now, min(until, end)
    for at in range(len(stages)):  # servers may have been added since the last call
        stage = stages[at]
        _expire(state, stage, fifos, at, packets, cells, now)
        while stage.waiting and stage.busy < stage.servers:
            if state.vacant == NONE:
                return False
            index = _take(stage, fifos, at, packets)
            stage.busy += 1
            stage.worked -= now
            _schedule(state, ticks, winners, items, _begin(stage, packets[index], now), index)
    for at in range(len(flows)):
        if state.vacant == NONE:
            return False
        if not flows[at].pending and _next_arrival(flows[at], knots, last):
            flows[at].pending = 1
            _schedule(state, ticks, winners, items, flows[at].time, ~at)

    while _next_time(ticks) < until:
        now = _next_time(ticks)
        if state.free == NONE or state.vacant == NONE:
            state.now = now
            return False
        place = winners[1]
        index = items[np.uint64(place)]
        time, item = math.inf, 0  # what takes this event's place in the tournament, if anything does
        if index < 0:  # a packet is sent
            source, index = ~index, state.free
            flow, packet = flows[source], packets[index]
            state.free = packet.next
            state.in_flight += 1
            flow.key += _GOLDEN
            packet.key = _mix(flow.key)
            packet.flow, packet.hop, packet.waiting, packet.work = source, flow.hop, 0.0, 0.0
            packet.cell = flow.service * state.slots + min(int(now * SLOTS_A_SECOND), state.slots - 1)
            cells[packet.cell].sent += 1
            _draw_ahead(packet, hops[flow.hop].stage, stages, flows)
            flow.credit = -math.log(_uniform(packet.key))
            if _next_arrival(flow, knots, last):
                time, item = flow.time, ~source
            else:
                flow.pending = 0
        else:  # a server finishes a packet, and takes the next
            packet = packets[index]
            at = hops[packet.hop].stage
            stage = stages[np.uint64(at)]
            stage.served += 1
            stage.waited += packet.began - packet.joined
            packet.waiting += packet.began - packet.joined
            packet.work += packet.piece
            packet.hop += 1
            if packet.leaving:
                packet.leaving = 0
            else:
                if stage.waiting and stage.timeout < math.inf:
                    _expire(state, stage, fifos, at, packets, cells, now)
                if stage.waiting:
                    item = _take(stage, fifos, at, packets)
                    time = _begin(stage, packets[np.uint64(item)], now)
                else:
                    stage.busy -= 1
                    stage.worked += now

        done, at = math.inf, hops[packet.hop].stage  # the packet goes on
        if hops[packet.hop].barred:
            cells[packet.cell].rejected += 1
            _release(state, packets, index)
        elif at < 0:
            _deliver(flows[packet.flow], packet, cells, fine, coarse)
            _release(state, packets, index)
        else:
            stage = stages[at]
            stage.arrived += 1
            stage.sizes += flows[packet.flow].size
            packet.joined, packet.piece = now, packet.ahead
            if stage.busy < stage.servers:
                stage.busy += 1
                stage.worked -= now
                done = _begin(stage, packet, now)
            else:
                if stage.timeout < math.inf:
                    _expire(state, stage, fifos, at, packets, cells, now)
                if stage.waiting < stage.room:
                    fifo = fifos[at, flows[packet.flow].priority]
                    if fifo.first == NONE:
                        fifo.first = index
                    else:
                        packets[fifo.last].next = index
                    fifo.last, packet.next = index, NONE
                    stage.waiting += 1
                else:
                    stage.rejected += 1
                    cells[packet.cell].rejected += 1
                    _release(state, packets, index)

        if time == math.inf:
            time, item = done, index
        elif done < math.inf:
            _schedule(state, ticks, winners, items, done, index)
        if time == math.inf:
            item, state.vacant = state.vacant, place
        items[place] = item
        _enter(ticks, winners, place, time)
        if at != NONE:
            _draw_ahead(packet, hops[np.uint64(packet.hop + 1)].stage, stages, flows)

    state.now = until
    for at in range(len(stages)):
        _expire(state, stages[at], fifos, at, packets, cells, until)
    return True
