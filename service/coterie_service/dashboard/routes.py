"""Serving the dashboard and the API's own page. All that they load comes from this service."""

import json
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from coterie.settings import METHODS
from coterie_service.api.context import runtime_of
from coterie_service.dashboard import STATIC

CONTENT_POLICY = (
    "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; object-src 'none'"
)
HEADERS = {
    "Content-Security-Policy": CONTENT_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # or an upgrade would mix old modules with new
}
# Python would ask the system, and the Windows registry often calls a script plain text. With
# `nosniff`, a browser refuses a file of the wrong type.
MEDIA_TYPES = {
    ".js": "text/javascript; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".svg": "image/svg+xml",
}

router = APIRouter(include_in_schema=False)


class _SecuredFiles(StaticFiles):
    """Static files that are served with the pages' security headers, and with fixed types."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(HEADERS)
        if media_type := MEDIA_TYPES.get(PurePath(path).suffix):
            response.headers["Content-Type"] = media_type
        return response


class _DashboardFiles(_SecuredFiles):
    """The dashboard's files, and among them `methods.js`, which is generated."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        if path == "methods.js" and scope["method"] in ("GET", "HEAD"):
            return Response(methods_module(), headers=HEADERS, media_type="text/javascript")
        return await super().get_response(path, scope)


def methods_module() -> str:
    """Return the registry of methods as a JavaScript module, for the form that creates a session.

    It is private to the dashboard, and no part of the API.
    """
    methods = [
        {
            "name": spec.name,
            "summary": spec.summary,
            "requires": dict(spec.requires),
            "uses": sorted(spec.uses),
        }
        for spec in METHODS.values()
    ]
    return f"export const METHODS = {json.dumps(methods)};\n"


def mount_files(app: FastAPI) -> None:
    """Serve the files of Swagger UI, the dashboard and the report under /static."""
    app.mount("/static/swagger", _SecuredFiles(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", _DashboardFiles(directory=STATIC, packages=[("coterie.report", "static")]))


@router.get("/")
def dashboard(request: Request) -> Response:
    """Return the dashboard's one page, marked with whether it has to ask for a key."""
    page = (STATIC / "index.html").read_text("utf-8")
    if runtime_of(request).config.has_keys:
        page = page.replace('data-keys="unset"', 'data-keys="set"')
    return HTMLResponse(page, headers=HEADERS)


@router.get("/docs")
def docs() -> Response:
    """Return Swagger UI's page, which needs inline styles and images."""
    policy = f"{CONTENT_POLICY}; img-src 'self' data:; style-src 'self' 'unsafe-inline'"
    page = (STATIC / "docs.html").read_text("utf-8")
    return HTMLResponse(page, headers=HEADERS | {"Content-Security-Policy": policy})
