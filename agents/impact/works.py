"""The impact of taking elements down for a while, at one starting time or at each of many."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from agents.impact.figures import HarmMeter, Impact, WorkStart, in_order_hit, lost_redundancy
from agents.impact.runs import TripRunner, by_movement, trips_between
from agents.live.single_points import SinglePoints
from agents.maintenance import Maintenance
from agents.model import NetworkModel
from agents.streams import Streams
from agents.trains.forecast import Coming
from agents.trains.trips import Trips
from twin.distributions import Distribution
from twin.history.spans import exact
from twin.outages import Cause
from twin.parsing.times import format_time
from twin.parsing.units import DAY
from twin.scenario import Scenario
from twin.topology.elements import FAILOVER
from twin.topology.services import Condition

_SETTLING = 30 * DAY  # for batteries to run out, and for pods to be started again
_MOMENT = 1e-3


class _Expected(Streams):
    """Streams with no chance in them: durations are means, switchovers succeed, and every strike hits."""

    def draws(self, name: str, distribution: Distribution) -> Iterator[float]:
        return repeat(0.0 if name.startswith(("failover ", "strike ")) else distribution.mean)


class _WorkConditions(NamedTuple):
    """What is down `before` a work and, counting from its start, through and after it.

    `failed` has what is down in itself before it, as it begins, and just before it ends.
    """

    before: Condition
    coming: Coming
    failed: list[dict[str, Cause]]
    on_battery: list[str]


def _run_network(
    scenario: Scenario, down: Sequence[str], length: float, faults: Sequence[str]
) -> _WorkConditions:
    """Runs the network through a work. `faults` have been down for long, and stay so."""
    coming: list[tuple[float, Condition]] = []
    with closing(NetworkModel(scenario)) as network:
        maintenance, start = Maintenance(network, _Expected(0)), _SETTLING if faults else 0.0
        for id in faults:
            maintenance.hold(id)
        network.run_until(start)
        before, failed, on_battery = network.down, [dict(network.failed)], set[str]()
        network.watchers.append(lambda *_: coming.append((network.clock.now - start, network.down)))
        for id in down:
            maintenance.inject(id, start + length)
        for time in (min(_MOMENT, length / 2), length):
            network.run_until(start + time)
            failed.append(
                {id: cause for id, cause in network.failed.items() if FAILOVER not in id.split("/")}
            )
            backed = (agent for agent in network.functions.values() if agent.function.backup)
            on_battery |= {
                a.id for a in backed if a.continuity and a.continuity.unmet() and a.id not in network.down
            }
        network.run_until(start + length + _SETTLING)
    steps = [(time, before if condition == before else condition) for time, condition in coming]
    return _WorkConditions(before, steps, failed, sorted(on_battery))


def work_impact(
    trips: Trips,
    origin: float,
    down: Sequence[str],
    starts: Sequence[float],
    length: float,
    faults: Sequence[str],
) -> Impact:
    """The impact of a work at the least harmful of some `starts`, which are in order, with each as a window.

    The time 0 of `trips` is at the instant `origin`.
    """
    scenario, meter = trips.scenario, HarmMeter(trips.scenario)
    before, coming, failed, on_battery = _run_network(scenario, down, length, faults)
    first, last = (coming[0][0], coming[-1][0]) if coming else (0.0, 0.0)
    harms, counts = meter.zeros(len(starts)), np.zeros(len(starts), int)
    running = by_movement(trips_between(trips, origin, starts[0], starts[-1] + max(last, length)))
    with closing(TripRunner(scenario, before)) as runner:
        for trip in running if len(starts) > 1 else ():
            usual = runner.run(trip, ())
            known = {usual: meter.zeros()}
            low = bisect_left(starts, trip.departure - last - 1)
            for index in range(low, bisect_right(starts, trip.departure + usual.duration - first)):
                if (run := runner.run(trip, coming, starts[index])) not in known:
                    known[run] = meter.excess(trip, run, usual).clip(0.0)
                if run is not usual:
                    harms[index] += known[run]
                    counts[index] += known[run].any()
        keys = [(exact(harm[0]), exact(sum(harm[2:])), exact(harm[1])) for harm in harms.tolist()]
        order = sorted(range(len(starts)), key=keys.__getitem__)
        start, total, hit = starts[order[0]], meter.zeros(), []
        for trip in running:
            if start - trips.longest - 1 <= trip.departure <= start + last or scenario.railway.stationary:
                usual, run = runner.run(trip, ()), runner.run(trip, coming, start)
                if (harm := meter.excess(trip, run, usual).clip(0.0)).any():
                    total += harm
                    hit.append(meter.hit(trip, run, usual, harm))
    windows = [
        WorkStart(**meter.fields(harms[index]), **_period(starts[index], length), trains=int(counts[index]))
        for index in (order if len(starts) > 1 else ())
    ]
    with closing(SinglePoints(scenario)) as finder:
        already, *meanwhile = ({point.part: point for point in finder.find(each)} for each in failed)
    points = sorted(point for part, point in (meanwhile[0] | meanwhile[1]).items() if part not in already)
    return Impact(
        **meter.fields(total),
        **_period(start, length),
        down=list(down),
        trains=in_order_hit(hit),
        single_points=lost_redundancy(scenario, points),
        on_battery=on_battery,
        windows=windows,
    )


def _period(start: float, length: float) -> dict[str, Any]:
    return {"start": format_time(start), "end": format_time(start + length)}
