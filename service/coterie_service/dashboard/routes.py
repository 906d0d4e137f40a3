"""The dashboard and the API's own page. All that they load comes from this service."""

from importlib.resources import files

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from coterie_service.api.common import runtime_of
from coterie_service.dashboard import STATIC

POLICY = (
    "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; object-src 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # or an upgrade would mix old modules with new
}

router = APIRouter(include_in_schema=False)


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(HEADERS)
        return response


def mount_files(app: FastAPI) -> None:
    app.mount("/static/swagger", _Files(directory=str(files("fastapi_offline") / "static")))
    app.mount("/static", _Files(directory=STATIC, packages=[("coterie.report", "static")]))


@router.get("/")
def dashboard(request: Request) -> Response:
    page = (STATIC / "index.html").read_text("utf-8")
    if runtime_of(request).config.has_keys:
        page = page.replace('data-keys="unset"', 'data-keys="set"')
    return HTMLResponse(page, headers=HEADERS)


@router.get("/docs")
def docs() -> Response:
    policy = f"{POLICY}; img-src 'self' data:; style-src 'self' 'unsafe-inline'"  # for Swagger UI
    page = (STATIC / "docs.html").read_text("utf-8")
    return HTMLResponse(page, headers=HEADERS | {"Content-Security-Policy": policy})
