"""One run of a Monte Carlo study, as a job that any process can do."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

from mesa import Agent

from agents.montecarlo.importance_sampling import ImportanceSampler
from agents.montecarlo.rare import forced_run
from agents.montecarlo.run import Run
from agents.streams import Streams
from twin.gc_tuning import in_bulk
from twin.kpis.accumulator import BATCHES, KpiAccumulator
from twin.railway.schedule import Start
from twin.scenario import Scenario
from twin.statistics.estimates import Sampling

_SLICES = 4  # in a batch; a run can be stopped, and tells its progress, after each
GC_THRESHOLD = 150_000  # objects between garbage collections; each finished run leaves many


@dataclass
class SimulationJob:
    """The inputs that all runs of a simulation share. A worker receives them once."""

    scenario: Scenario
    sampling: Sampling
    duration: float
    seed: int
    agents: tuple[type[Agent], ...] = ()
    begins: Start | None = None

    @cached_property
    def sampler(self) -> ImportanceSampler:
        return ImportanceSampler(self.scenario)

    def start(self, number: int) -> Run:
        streams, random = Streams(self.seed, number), self.sampling == "natural"
        return Run(self.scenario, streams, random, agents=self.agents, start=self.begins)

    def __reduce__(self) -> tuple[object, ...]:
        """Leaves the cached sampler out of a pickle."""
        return SimulationJob, tuple(getattr(self, field.name) for field in fields(self))


@in_bulk(GC_THRESHOLD)
def one_run(job: SimulationJob, number: int) -> KpiAccumulator:
    if job.sampling == "forced":
        return forced_run(job.sampler, Streams(job.seed, number))
    run = job.start(number)
    for _ in run_in_slices(run, job.duration):
        pass
    return run.finish()


def run_in_slices(run: Run, duration: float) -> Iterator[float]:
    """Advances a run to its end, and yields the fraction that is done."""
    count = BATCHES * _SLICES
    for done in range(1, count + 1):
        run.run_until(duration * done / count)
        if done % _SLICES == 0 and done < count:
            run.kpis.end_batch()
        yield done / count
