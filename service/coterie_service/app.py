"""The web application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from fastapi import FastAPI

from coterie_service.api import (
    alarms,
    callers,
    deliveries,
    ingest,
    operations,
    pages,
    previews,
    search,
    sessions,
    thresholds,
    triage,
)
from coterie_service.api.access import Access
from coterie_service.api.errors import handle_errors
from coterie_service.api.openapi import describe_api
from coterie_service.api.shutdown import Drain, Draining
from coterie_service.api.sockets import Trust
from coterie_service.api.strays import StrayParameters
from coterie_service.config import Config
from coterie_service.runtime import Runtime, running
from coterie_service.store.database import Database


def create_app(config: Config, database: Database) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Runtime]]:
        async with running(config, database) as runtime:
            yield {"runtime": runtime}

    app = FastAPI(
        title="Coterie",
        summary="Raises an alarm when a tight group emerges in a stream of interactions.",
        version=version("coterie"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    for resource in (
        ingest,
        sessions,
        search,
        alarms,
        triage,
        deliveries,
        previews,
        thresholds,
        callers,
        operations,
        pages,
    ):
        app.include_router(resource.router)
    pages.mount_files(app)
    handle_errors(app)
    app.add_middleware(StrayParameters)
    app.add_middleware(Trust)
    app.add_middleware(Access, config=config)
    app.state.drain = Drain()
    app.add_middleware(Draining, drain=app.state.drain)
    app.openapi = cache(lambda: describe_api(app))  # type: ignore[method-assign]
    return app
