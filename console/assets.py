"""The page's files, and plotly's script from its wheel."""

import asyncio
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

from ..forecasting.errors import GridcastError
from .replies import Body, Problem

STATIC = Path(__file__).with_name("static")

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def plotly_script() -> Path:
    """Found without importing plotly, which is slow."""
    spec = find_spec("plotly")
    path = Path(spec.origin).with_name("package_data") / "plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise GridcastError("plotly's script is missing; run `pip install --force-reinstall plotly`")
    return path


def install(app: web.Application) -> None:
    files = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
    files["plotly.min.js"] = plotly_script()

    async def serve(request: web.Request) -> web.Response:
        path = files.get(request.match_info.get("name", "index.html"))
        if path is None:
            return Problem(404, "there is no such file; the console is at /").reply()
        return (await asyncio.to_thread(_body, path)).reply(request)

    app.router.add_get("/", serve)
    app.router.add_get("/static/{name}", serve)


@cache
def _body(path: Path) -> Body:
    return Body.of(path.read_bytes(), _TYPES[path.suffix])
