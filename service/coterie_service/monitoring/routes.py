"""The routes for health checks and for Prometheus."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.registry import Collector
from typing_extensions import TypedDict

from coterie_service.api.context import caller_of, reader_of, runtime_of
from coterie_service.api.responses import JsonResponse, problem_response
from coterie_service.monitoring.session_metrics import SessionCollector
from coterie_service.problems import UnavailableError, as_problem, documented

router = APIRouter(tags=["Operations"])


class Health(TypedDict):
    """The reply to a check that passed."""

    status: str


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=Health)
async def health() -> Response:
    """Check that the process is alive."""
    return JsonResponse({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=Health, responses=documented(UnavailableError))
async def readiness(request: Request) -> Response:
    """Check that the kernels are compiled and that the store takes a write."""
    runtime = runtime_of(request)
    if not runtime.kernels_loaded.done():
        # Raising it would count it among the 503s, which alerts take for a failing store.
        error = UnavailableError("the kernels are being compiled; that takes a while only once")
        return problem_response(as_problem(error), error.headers)
    runtime.kernels_loaded.result()
    await runtime.probe.check()
    return JsonResponse({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Return the Prometheus metrics. A key for some sessions gets only their series."""
    runtime = runtime_of(request)
    collector: Collector = runtime.metrics
    if caller_of(request).prefix:
        collector = SessionCollector(reader_of(request), runtime.config.max_metric_sessions)
    text = generate_latest(collector)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
