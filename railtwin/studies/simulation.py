"""The runs of a study: one by one in this process, or spread over workers."""

import math
from collections.abc import Iterator

from agents.montecarlo.job import GC_THRESHOLD, SimulationJob, one_run, run_in_slices
from railtwin.display.simulation import Simulation
from railtwin.interrupts import interrupt_held
from railtwin.parallel import Pool, Progress
from railtwin.studies.simulation_summary import by_run, describe_outage, shortfalls, summarise, why_no_pass
from twin.gc_tuning import in_bulk
from twin.kpis.accumulator import KpiAccumulator
from twin.outages import Outage
from twin.parsing.units import HOUR, YEAR
from twin.statistics.estimates import Estimates

LONGEST_RUN = 100 * YEAR  # beyond it, a clock in seconds no longer resolves a microsecond
_LEAST_RUNS = 4  # before an interval is trusted to end a study
_HOPELESS = 1000  # runs without one outage, after which a precision will not be reached


class MonteCarloStudy:
    """Makes `runs` runs, or fewer if the connection's unavailability reaches `precision` first."""

    def __init__(
        self, job: SimulationJob, runs: int, precision: float | None, progress: Progress | None
    ) -> None:
        self.job, self.runs, self.precision = job, runs, precision
        self.progress = progress or (lambda done: None)
        self.estimates = Estimates(job.scenario, job.sampling)
        self.outages: list[Outage] = []
        self.interrupted = False
        self._needed = float(runs)  # how many runs it now seems that it will take
        self._next_look = _LEAST_RUNS

    def conduct(self, workers: int, scheduler: str | None) -> None:
        """Makes the runs.

        On Ctrl-C it keeps the runs that are complete or, if there is none, what there is of the first.
        """
        try:
            if workers == 1 and scheduler is None and self.job.sampling != "forced":
                self._here()
                return
            with Pool(one_run, self.job, workers, scheduler) as pool:
                for kpis in pool.map(range(self.runs)):
                    if self._take(kpis):
                        break
        except KeyboardInterrupt:
            self.interrupted = True
            if not self.estimates.runs:
                raise

    def result(self) -> Simulation:
        """The figures of the runs so far."""
        job, estimates = self.job, self.estimates
        reached = estimates.precision() if job.sampling != "faults" else math.inf
        result = Simulation(
            scenario=job.scenario.name,
            seed=job.seed,
            duration_h=None if job.sampling == "forced" else estimates.calendar / len(estimates.runs) / HOUR,
            rare=job.sampling == "forced",
            faults_only=job.sampling == "faults",
            interrupted=self.interrupted,
            precision=reached if reached < math.inf else None,
            outages=[describe_outage(self.job.scenario, outage) for outage in self.outages],
            warnings=list(simulation_warnings(self, reached)),
            **summarise(estimates),
        )
        result._by_run, result._shortfalls = by_run(estimates), shortfalls(estimates)
        return result

    @in_bulk(GC_THRESHOLD)
    def _here(self) -> None:
        job = self.job
        for number in range(self.runs):
            run = job.start(number)
            try:
                with interrupt_held() as interrupts:
                    for done in run_in_slices(run, job.duration):
                        if interrupts:
                            raise KeyboardInterrupt
                        self.progress(min((number + done) / self._needed, 1.0))
            except KeyboardInterrupt:
                if number == 0 and len(interrupts) < 2:
                    self.add(run.finish())
                raise
            if self._take(run.finish()):
                break

    def add(self, kpis: KpiAccumulator) -> None:
        with interrupt_held() as interrupts:
            self.outages = self.outages if self.estimates.runs else kpis.kept
            self.estimates.add(kpis)
        if interrupts:
            raise KeyboardInterrupt

    def _take(self, kpis: KpiAccumulator) -> bool:
        """Adds a run. Returns whether that is enough."""
        self.add(kpis)
        done = len(self.estimates.runs)
        if self.precision and done >= self._next_look:
            self._next_look = done + 1 + done // 50
            reached = self.estimates.precision()
            if reached <= self.precision or (reached == float("inf") and done >= _HOPELESS):
                return True
            self._needed = min(done * (reached / self.precision) ** 2, self.runs)
        self.progress(min(done / self._needed, 1.0))
        return False


def simulation_warnings(study: MonteCarloStudy, reached: float) -> Iterator[str]:
    estimates, sampling = study.estimates, study.job.sampling
    if study.interrupted:
        yield "Stopped early: these are the figures so far."
    if (reason := why_no_pass(estimates)) and (sampling == "natural" or study.job.scenario.spec.services):
        yield reason
    young = estimates.unobserved.young_parts() if estimates.unobserved else {}
    if early := [name for name, share in young.items() if share > 1]:
        yield f"The network is young: {early[0]} fails most while it is new, so the long run is better."
    if not estimates.exposure("connection"):
        yield "No train ran, so only the network has figures."
    elif sampling == "natural" and not estimates.total("connection", "down"):
        yield "No train lost its link, so there is only a bound. Run longer, or use --rare or analyze."
    elif study.precision and study.precision < reached < math.inf:
        yield f"The precision reached is {reached:.1%}, short of the {study.precision:.1%} that was asked."
