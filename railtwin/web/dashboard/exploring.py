"""The routes of the Explore view."""

from functools import partial

from fastapi import APIRouter, Request, Response

from railtwin.web.dashboard.designs import ExactFigures, exact_figures, exact_report, scenario_file
from railtwin.web.dashboard.jobs import Jobs, JobStatus, as_download, as_json
from railtwin.web.dashboard.parameters import DesignRequest, Parameter, Parameters
from railtwin.web.dashboard.studies import StudyRequest, SweepRequest, conduct


def exploring_routes(parameters: Parameters, jobs: Jobs) -> APIRouter:
    router = APIRouter()

    @router.get("/parameters")
    async def list_parameters() -> list[Parameter]:
        """All that a request may change in the scenario, with its bounds."""
        return list(parameters.all.values())

    @router.post("/exact", response_model=ExactFigures)
    async def exact(design: DesignRequest, request: Request) -> Response:
        """A design's exact figures and weak places."""
        work = partial(exact_figures, parameters.settings(design.changes))
        return as_json(await jobs.answer("exact", work, request))

    @router.post("/report", response_class=Response)
    async def report(design: DesignRequest, request: Request) -> Response:
        """The report of `railtwin analyze` for a design, as a file to save."""
        work = partial(exact_report, parameters.settings(design.changes))
        return as_download((await jobs.answer("exact", work, request)).file)

    @router.post("/scenario", response_class=Response)
    async def scenario(design: DesignRequest, request: Request) -> Response:
        """A design as a scenario that every command takes, as a file to save."""
        work = partial(scenario_file, parameters.settings(design.changes))
        return as_download((await jobs.answer("exact", work, request)).file)

    @router.post("/studies", status_code=202)
    async def start_study(study: StudyRequest) -> JobStatus:
        """Starts a simulation, a stress test or a sweep."""
        parameters.settings(study.changes)  # a bad request is refused now, and takes no place in the queue
        if isinstance(study, SweepRequest):
            study.values(parameters)
        return jobs.start("study", partial(conduct, study))

    return router
