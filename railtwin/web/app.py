"""The web app's frame: its guards, its errors and its OpenAPI schema."""

import threading
from importlib.metadata import version
from typing import TYPE_CHECKING

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import JSONResponse

from railtwin.web.dashboard.exploring import exploring_routes
from railtwin.web.dashboard.jobs import Jobs
from railtwin.web.dashboard.page import page_routes
from railtwin.web.dashboard.parameters import Parameters
from railtwin.web.dashboard.replaying import replaying_routes
from railtwin.web.dashboard.source import PREFIX, TwinSource
from railtwin.web.dashboard.watching import watching_routes
from railtwin.web.guards import Access, Guard
from railtwin.web.live import live_routes
from storage.database import StorageError
from twin.errors import InputError

if TYPE_CHECKING:
    from railtwin.monitoring.monitor import Monitor

_UNSTABLE = {
    "name": "dashboard (not stable)",
    "description": f"Routes under {PREFIX} serve only the dashboard's page, and may change in any release.",
}


def create_app(access: Access, *routers: APIRouter) -> FastAPI:
    """An app with its guards and error handlers, and these routes.

    FastAPI's own documentation pages load their scripts from a CDN, so only `/openapi.json` is served.
    """
    app = FastAPI(title="railtwin", version=version("railtwin"), docs_url=None, redoc_url=None)
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(InputError, _bad_input)
    app.add_exception_handler(StorageError, _storage_away)
    for router in routers:
        app.include_router(router)
    return app


def live_app(monitor: "Monitor", access: Access, closing: threading.Event) -> FastAPI:
    """The app that `live` and `demo` serve. `closing` is set when the server is about to stop."""
    source = TwinSource(
        monitor.scenario,
        monitor.twin,
        monitor.db,
        monitor.turn,
        lambda: monitor.snapshot,
        live=True,
        simulated=monitor.simulated,
    )
    return dashboard_app(source, access, closing, live_routes(monitor))


def dashboard_app(
    source: TwinSource, access: Access, closing: threading.Event, *others: APIRouter
) -> FastAPI:
    """The page, and the routes that only it uses."""
    own = APIRouter(prefix=PREFIX, tags=[_UNSTABLE["name"]])
    parameters, jobs = Parameters(source.scenario), Jobs(source, closing)
    own.include_router(watching_routes(source, jobs, closing))
    own.include_router(replaying_routes(source, parameters, jobs))
    own.include_router(exploring_routes(parameters, jobs))
    own.include_router(jobs.routes())
    app = create_app(access, *others, page_routes(), own)
    app.openapi_tags = [_UNSTABLE]
    return app


def _bad_input(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 400)


def _storage_away(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "5"})
