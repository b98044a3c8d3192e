"""What a history says of failovers, hazards and common causes, and whether the rest is independent."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from scipy import special

from railtwin.display.calibration import Clustering, FailoverEstimate, SharedEstimate
from twin.history.dependence import SharedFailure
from twin.history.own_failures import Apportioned
from twin.history.service_records import ServiceRecord, TopologyEra
from twin.parsing.notes import counted, listed
from twin.parsing.times import format_time, local_time, parse_time
from twin.parsing.units import show_duration
from twin.scenario import Scenario
from twin.statistics.clustering import find_clusters
from twin.statistics.lifetimes import share_of_successes
from twin.topology.elements import Source

_TAIL = 0.025
_FEW = 20  # switchovers, under which one failure moves the share by over 5 points


class LearntDependence:
    """The estimates, over the time of the `eras`, for what `scenario` has."""

    def __init__(
        self,
        scenario: Scenario,
        eras: Sequence[TopologyEra],
        attribution: Apportioned,
        records: Mapping[str, ServiceRecord],
    ) -> None:
        self._scenario, start, end = scenario, eras[0].start, eras[-1].end
        outcomes = Counter((a.name, a.succeeded) for a in attribution.switchovers if start <= a.time <= end)
        self.failovers = {
            name: _failover(outcomes[name, True], outcomes[name, False], function.failover.succeeds)
            for name, function in scenario.spec.functions.items()
            if function.failover
        }
        assumed = dict.fromkeys((source.name for source in scenario.topology.sources.values()), 0.0)
        for era in eras:
            for source in (source for source in era.topology.sources.values() if source.name in assumed):
                assumed[source.name] += (era.end - era.start) / self._cycle(source)
        came = [one for one in attribution.shared if start <= (one.report or one.struck[0]).start <= end]
        self.shared = {
            name: _shared([one for one in came if one.source.name == name], times)
            for name, times in assumed.items()
        }
        found = find_clusters({name: record.onsets for name, record in records.items()}, end - start)
        self.clustering = found and Clustering(
            part=found.kind,
            within_s=found.within,
            failures=found.failures,
            close=found.close,
            expected_close=found.expected,
            p_value=found.chance,
            largest_at=format_time(found.largest[0][0]),
            largest=[unit for _, unit in found.largest],
        )

    def warnings(self) -> Iterator[str]:
        if found := self.clustering:
            day = local_time(parse_time(found.largest_at), self._scenario.timezone).date()
            yield (
                f"Failures{f' of {found.part}' * bool(found.part)} cluster more than independence allows: "
                f"{found.close:,} of {found.failures:,} began within {show_duration(found.within_s)} after "
                f"another unit's, where chance gives {found.expected_close:,.1f}. The most at once were "
                f"{len(found.largest):,}, on {day}: {listed(found.largest)}. So spares are worth less than "
                'the figures say. State the cause under "hazards", or as a "common_cause".'
            )
        for name, own in self.shared.items():
            if own.times and special.pdtrc(own.times - 1, own.assumed_times) < _TAIL:
                yield (
                    f"{name} came {counted(own.times, 'time')}, where the scenario gives "
                    f"{own.assumed_times:.2g}. Its rate is not learnt, so raise it in the scenario."
                )
        if thin := [name for name, own in self.failovers.items() if own.failed and own.switchovers < _FEW]:
            yield f"Few switchovers were seen of {listed(thin)}, so the share that succeeds may be far out."

    def _cycle(self, source: Source) -> float:
        """The mean time from one coming to the next."""
        spec = self._scenario.spec
        if hazard := spec.hazards.get(source.id):
            return hazard.every + hazard.lasts.mean
        life = spec.parts[source.type].lifetime if source.type in spec.parts else None
        return life.mean / source.share if life else math.inf


def _failover(succeeded: int, failed: int, assumed: float) -> FailoverEstimate:
    share, interval = share_of_successes(succeeded, succeeded + failed)
    return FailoverEstimate(
        switchovers=succeeded + failed,
        failed=failed,
        succeeds=share,
        succeeds_ci=interval,
        assumed_succeeds=assumed,
    )


def _shared(came: Sequence[SharedFailure], assumed: float) -> SharedEstimate:
    return SharedEstimate(
        times=len(came),
        reported=sum(bool(one.report) for one in came),
        failures=sum(len(one.struck) for one in came),
        assumed_times=assumed,
    )
