"""The web app's frame: its guards, its errors and its OpenAPI schema."""

import threading
from importlib.metadata import version
from typing import TYPE_CHECKING

from fastapi import APIRouter, FastAPI, Request
from fastapi.responses import JSONResponse

from railtwin.history import StorageError
from railtwin.web.guards import Access, Guard
from railtwin.web.live import live_routes
from twin.errors import InputError

if TYPE_CHECKING:
    from railtwin.monitoring.monitor import Monitor


def create_app(access: Access, *routers: APIRouter) -> FastAPI:
    """FastAPI's own documentation pages load their scripts from a CDN, so only `/openapi.json` is served."""
    app = FastAPI(title="railtwin", version=version("railtwin"), docs_url=None, redoc_url=None)
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(InputError, _bad_input)
    app.add_exception_handler(StorageError, _storage_away)
    for router in routers:
        app.include_router(router)
    return app


def live_app(monitor: "Monitor", access: Access, closing: threading.Event) -> FastAPI:
    """What `live` and `demo` serve. `closing` is set when the server is about to stop."""
    return create_app(access, live_routes(monitor))


def _bad_input(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 400)


def _storage_away(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "5"})
