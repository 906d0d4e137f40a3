"""The web application: its routes, its middleware and its lifespan."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import version

from fastapi import FastAPI

from coterie_service.alarms import routes as alarm_routes
from coterie_service.alarms import search_routes, triage_routes
from coterie_service.api.errors import handle_errors
from coterie_service.api.openapi import describe_api
from coterie_service.api.shutdown import Drain, DrainMiddleware
from coterie_service.api.sockets import SocketTrustMiddleware
from coterie_service.api.unknown_parameters import UnknownParameterMiddleware
from coterie_service.auth import routes as auth_routes
from coterie_service.auth.middleware import AuthMiddleware
from coterie_service.cases import routes as case_routes
from coterie_service.config import Config
from coterie_service.dashboard import routes as dashboard_routes
from coterie_service.deliveries import routes as delivery_routes
from coterie_service.evidence import routes as evidence_routes
from coterie_service.ingest import preview_routes
from coterie_service.ingest import routes as ingest_routes
from coterie_service.monitoring import routes as monitoring_routes
from coterie_service.runtime import Runtime, running
from coterie_service.sessions import routes as session_routes
from coterie_service.store.database import Database
from coterie_service.thresholds import routes as threshold_routes

# Routes are matched in this order, so the busiest come first.
ROUTERS = (
    ingest_routes.router,
    session_routes.router,
    search_routes.router,
    alarm_routes.router,
    triage_routes.router,
    case_routes.router,
    evidence_routes.router,
    delivery_routes.router,
    preview_routes.router,
    threshold_routes.router,
    auth_routes.router,
    monitoring_routes.router,
    dashboard_routes.router,
)


def create_app(config: Config, database: Database) -> FastAPI:
    """Return the application. Nothing runs, and the database is not used, until it is started.

    A process may run any number of applications, on any thread. The caller configures logging,
    handles signals, and closes the database after the application has stopped.
    """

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
    for router in ROUTERS:
        app.include_router(router)
    dashboard_routes.mount_files(app)
    handle_errors(app)
    app.state.drain = Drain()
    # A request passes through these from the last to the first.
    app.add_middleware(UnknownParameterMiddleware)
    app.add_middleware(SocketTrustMiddleware)
    app.add_middleware(AuthMiddleware, config=config)
    app.add_middleware(DrainMiddleware, drain=app.state.drain)
    app.openapi = cache(lambda: describe_api(app))  # type: ignore[method-assign]
    return app
