"""Health and metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from coterie_service.api.common import Json, caller_of, problem_response, runtime_of
from coterie_service.monitoring.metrics import SessionCollector
from coterie_service.problems import UnavailableError, as_problem, documented
from coterie_service.schemas import Health

router = APIRouter(tags=["Operations"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", response_model=Health)
async def health() -> Response:
    """Whether the process is alive."""
    return Json({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", response_model=Health, responses=documented(UnavailableError))
async def readiness(request: Request) -> Response:
    """Whether the kernels are compiled and the store takes a write."""
    runtime = runtime_of(request)
    if not runtime.compiled.done():
        # Not raised: that would count it among the 503s, which alerts take for a failing store.
        error = UnavailableError("the kernels are being compiled; that takes a while only once")
        return problem_response(as_problem(error), error.headers)
    runtime.compiled.result()
    await runtime.probe.check()
    return Json({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Prometheus metrics. A key for some sessions gets only their series."""
    runtime = runtime_of(request)
    own = SessionCollector(runtime.queries, runtime.config.max_metric_sessions)
    text = generate_latest(own if caller_of(request).prefix else runtime.metrics.registry)
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")
