"""The runs of `stress`, in this process or spread over workers, and what they assume."""

from collections.abc import Iterator

from agents.packets.job import PacketJob, run_once, start_pooling
from agents.packets.plan import PacketPlan
from agents.packets.pooling import Pooling
from agents.trains.trips import Trips
from railtwin.interrupts import interrupt_held
from railtwin.parallel import Pool, Progress
from twin.railway.schedule import Start


def pool_runs(
    job: PacketJob,
    runs: int,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Pooling:
    """Makes the runs and pools them. Ctrl-C leaves those that are complete, if there are any."""
    pooling = start_pooling(job, runs)
    heard: list[int] = []
    try:
        with Pool(run_once, job, workers, scheduler) as pool:
            for outcome in pool.map(range(runs)):
                with interrupt_held() as heard:
                    pooling.add(outcome)
                if heard:
                    break
                if progress:
                    progress(pooling.runs / runs)
    except KeyboardInterrupt:
        if heard or not pooling.runs:  # a second Ctrl-C may have left part of a run in the sums
            raise
    return pooling


def _trains_at(plan: PacketPlan, start: Start | None) -> int:
    trips = Trips(plan.scenario, start)
    left = (*trips.recent(0.0), *trips.between(0.0, 1e-6))
    return sum(trips.departure(trip) + trips.departures[trip[1]].movement.duration > 0 for trip in left)


def stress_assumptions(plan: PacketPlan, start: Start | None, runs: int) -> Iterator[str]:
    spec = plan.scenario.spec
    yield "Each run begins with empty queues and new parts. Packets arrive as Poisson streams."
    timetable = plan.scenario.railway.timetable
    if plan.per_train and (trains := _trains_at(plan, start)) < timetable.peak_trains:
        when = (start or Start()).show(plan.scenario.timezone)
        yield (
            f"Trains on the line as a run begins, at {when}: {trains}."
            f" At its busiest: {timetable.peak_trains}. Choose another time with --start."
        )
    if plan.per_train:
        yield from Trips(plan.scenario, start).doubts(plan.duration)
    if (
        spec.handover.interruption
        or spec.handover.fails
        or any(own.session for own in spec.services.values())
    ):
        yield 'No packet is lost to "handover" or "session". Use simulate for the outages that they cause.'
    if not plan.stages:
        yield 'No microservice has "work", so no packet queues, and latency is only transport.'
    if steady := [name for name, part in spec.parts.items() if not part.lifetime]:
        yield f"Parts that have only an availability do not fail: {', '.join(steady)}."
    if silent := [name for name in spec.services if name not in plan.services]:
        yield f'Services with no "rate" or "per_train" send nothing: {", ".join(silent)}.'
    if any(spec.services[name].latency is None for name in plan.services):
        yield 'A service with no "latency" has no deadline, so its reliability is its acceptance.'
    trained = ((plan.scenario.survey.policy or {}).get("trained_on") or {}).get(
        "sync_s", spec.autoscaler.sync
    )
    if (
        spec.autoscaler.policy == "learned"
        and isinstance(trained, int | float)
        and trained != spec.autoscaler.sync
    ):
        yield f"The policy acts every {spec.autoscaler.sync:g} s, but was trained to act every {trained:g} s."
    if runs == 1:
        yield "One run gives no intervals, and its verdicts are about that run alone."
