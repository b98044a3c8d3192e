"""The studies that a page may start. Each request is bounded, and a worker runs it."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from railtwin.display.presented import Presented
from railtwin.parallel import Progress
from railtwin.scenarios import load
from railtwin.web.dashboard.blocks import Shown, report, show
from railtwin.web.dashboard.parameters import DesignRequest, Parameters
from railtwin.web.dashboard.workers import Context, JobOutput
from twin.errors import InputError
from twin.results import Data
from twin.scenario import Scenario


class SimulationRequest(DesignRequest):
    kind: Literal["simulation"]
    years: float = Field(ge=0.01, le=100)
    runs: int = Field(ge=1, le=1000)

    def run(self, design: Scenario, progress: Progress) -> Presented:
        from railtwin.api.simulate import simulate

        return simulate(design, duration=f"{self.years:g} y", runs=self.runs, progress=progress)


class StressRequest(DesignRequest):
    kind: Literal["stress"]
    seconds: float = Field(ge=1, le=600)
    runs: int = Field(ge=1, le=100)

    def run(self, design: Scenario, progress: Progress) -> Presented:
        from railtwin.api.stress import stress

        return stress(design, duration=self.seconds, runs=self.runs, progress=progress)


class SweepRequest(DesignRequest):
    kind: Literal["sweep"]
    parameter: str = Field(max_length=1000)
    first: float
    last: float
    steps: int = Field(ge=2, le=50)

    def values(self, parameters: Parameters) -> list[Any]:
        """The values to sweep, evenly spaced along the parameter's slider."""
        parameter = parameters.find(self.parameter)
        for end in (self.first, self.last):
            parameter.setting(end)
        if self.first == self.last:
            raise InputError("The sweep starts where it ends. Change one of the two.")
        inner = (np.geomspace if parameter.log else np.linspace)(self.first, self.last, self.steps)[
            1:-1
        ].tolist()
        low, high = sorted((self.first, self.last))
        short = (
            min(max(round(value) if parameter.whole else float(f"{value:.3g}"), low), high) for value in inner
        )
        return [parameter.setting(value) for value in dict.fromkeys([self.first, *short, self.last])]

    def run(self, design: Scenario, progress: Progress, values: list[Any]) -> Presented:
        from railtwin.api.explore import explore

        return explore(design, {self.parameter: values}, progress=progress)


StudyRequest = Annotated[SimulationRequest | StressRequest | SweepRequest, Field(discriminator="kind")]


class Findings(Data):
    blocks: list[Shown]


def conduct(
    study: SimulationRequest | StressRequest | SweepRequest, context: Context, progress: Progress
) -> JobOutput:
    parameters = Parameters(context.scenario)
    design = load(context.scenario, parameters.settings(study.changes))
    if isinstance(study, SweepRequest):
        result = study.run(design, progress, study.values(parameters))
    else:
        result = study.run(design, progress)
    blocks = show(result.blocks())
    if isinstance(study, SweepRequest):  # its curves say more at a glance than its table
        first = next((index for index, block in enumerate(blocks) if block.kind != "note"), 0)
        blocks[first:] = sorted(blocks[first:], key=lambda block: block.kind != "chart")
    return JobOutput.of(Findings(blocks=blocks), file=report(result, study.kind))
