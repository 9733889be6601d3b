"""The dashboard: static files that speak to the public API, under a policy that lets them load nothing else."""

import mimetypes
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    *(f"{directive} 'none'" for directive in ("base-uri", "form-action", "frame-ancestors")),
    "require-trusted-types-for 'script'",  # the browser then refuses to parse any string as HTML
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # revalidate, so that an upgrade never mixes old and new modules
}
_files = StaticFiles(directory=Path(__file__).parents[2] / "dashboard")

mimetypes.add_type("text/javascript", ".js")  # some systems' tables say text/plain, which browsers will not run


@router.get("/")
async def dashboard_page(request: Request) -> Response:
    return await dashboard_file(request, "index.html")


@router.get("/dashboard/{path:path}")
async def dashboard_file(request: Request, path: str) -> Response:
    response = await _files.get_response(path, request.scope)
    response.headers.update(_HEADERS)
    return response
