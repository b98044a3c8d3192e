"""The page's own files."""

from importlib import resources
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

from railtwin.web.dashboard.source import PREFIX

_FOLDER = Path(__file__).parents[1] / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def page_routes() -> APIRouter:
    """The routes of the page's files. A request picks from a fixed list, and never names a path."""
    router = APIRouter(include_in_schema=False)
    files = {
        file.relative_to(_FOLDER).as_posix(): file for file in _FOLDER.rglob("*") if file.suffix in _TYPES
    }

    def send(file: Path, caching: str = "no-cache") -> FileResponse:
        return FileResponse(file, media_type=_TYPES[file.suffix], headers={"Cache-Control": caching})

    @router.get("/")
    async def index() -> FileResponse:
        return send(files["index.html"])

    @router.get(f"{PREFIX}/static/plotly.js")
    def plotly() -> FileResponse:
        return send(Path(str(resources.files("plotly") / "package_data" / "plotly.min.js")), "max-age=86400")

    @router.get(f"{PREFIX}/static/{{name:path}}")
    async def static(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404, "The dashboard has no such file.")
        return send(files[name])

    return router
