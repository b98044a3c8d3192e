"""`model`: one simulated railway as a Mesa model, to drive from Python."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from mesa import Agent

from agents.montecarlo.job import SimulationJob
from agents.montecarlo.run import Run, check_agents
from agents.streams import Streams
from railtwin.display.simulation import Simulation
from railtwin.scenarios import ScenarioSource, load
from railtwin.studies.simulation import LONGEST_RUN, MonteCarloStudy
from twin.errors import InputError
from twin.kpis.accumulator import BATCHES
from twin.parsing import units
from twin.railway.schedule import parse_start

_MARKS = 16 * BATCHES  # so many readings of the KPIs are kept, from which a result's batches are cut


class RailwayModel(Run):
    """A simulated railway that is advanced by hand. `seconds` have passed since the start."""

    def __init__(self, job: SimulationJob, step: float) -> None:
        random = job.sampling == "natural"
        super().__init__(job.scenario, Streams(job.seed), random, True, job.agents, step, job.begins)
        self._job = job
        self._marks: list[tuple[float, dict[Any, float]]] = []
        self._mark(1.0)

    def step(self) -> None:
        """Advances by one step, at the end of which users' agents take theirs."""
        self.advance(self.step_length)

    def advance(self, duration: str | float) -> None:
        """Runs on. Users' agents take each step that falls within the time.

        Args:
            duration: How long for, such as "20 min", or a number of seconds.
        """
        seconds = units.seconds(duration, "advance")
        if not 0 <= seconds <= LONGEST_RUN - self.seconds:
            raise InputError(
                f'"{duration}" is out of range. A model runs forwards, for up to 100 y.', "advance"
            )
        self.run_until(self.seconds + seconds)

    def result(self) -> Simulation:
        """The figures so far, shaped like those of `simulate`. The model can go on afterwards."""
        if not self.seconds:
            raise InputError('has not run yet. First call advance, as in advance("1 h").', "model")
        kpis, times = self.kpis_so_far(), [time for time, _ in self._marks]
        ends = (self.seconds * batch / BATCHES for batch in range(1, BATCHES))
        kpis.batches[:0] = [self._marks[bisect_right(times, end) - 1][1] for end in ends]
        study = MonteCarloStudy(self._job, 1, None, None)
        study.add(kpis)
        return study.result()

    def _mark(self, apart: float) -> None:
        self.kpis.end_batch()
        self._marks.append((self.seconds, self.kpis.batches.pop()))
        if len(self._marks) > _MARKS:
            self._marks, apart = self._marks[::2], 2 * apart
        self.clock.at(self.seconds + apart, self._mark, apart)


def model(
    scenario: ScenarioSource,
    *,
    seed: int = 0,
    random: bool = True,
    agents: Sequence[type[Agent]] = (),
    step: str | float = "1 min",
    start: str | datetime | None = None,
) -> RailwayModel:
    """A scenario as a `mesa.Model`, with `fail`, `repair`, `advance`, `step` and `result`.

    >>> import railtwin
    >>> line = railtwin.model("reference-line", random=False)
    >>> line.fail("du-5/server-1")
    >>> line.advance("20 min")
    >>> [(train.name, round(train.km), train.connected) for train in line.agents_by_type[railtwin.Train]]
    [('1', 67, True)]

    Args:
        scenario: A file, the name of an example, or a loaded scenario.
        seed: The same seed meets the same failures as the first run of `simulate`.
        random: Whether parts fail at random. Without it, only `faults` and calls of `fail` act.
        agents: Classes of `mesa.Agent`. A subclass of a built-in agent replaces it. Any other is made once,
            with the model as its argument.
        step: The time between the steps of users' agents, and how far `step()` advances.
        start: A local time of day such as "07:00", or a date and time, as for `simulate`.
    """
    scenario = load(scenario)
    scenario.require_network("model")
    seconds = units.seconds(step, "step")
    if not 0 < seconds <= LONGEST_RUN:
        raise InputError(f'"{step}" is out of range. Give more than 0 s, such as "1 min".', "step")
    begins = None if start is None else parse_start(start, scenario.timezone)
    job = SimulationJob(scenario, "natural" if random else "faults", 0.0, seed, check_agents(agents), begins)
    return RailwayModel(job, seconds)
