"""Events that a receiver did not take."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from coterie_service.api.common import Cursor, Json, PageSize, SessionFilter, runtime_of
from coterie_service.deliveries.dead_letters import DeliveryPage, Queued
from coterie_service.problems import ConflictError, NotFoundError, documented

router = APIRouter(prefix="/v1/deliveries", tags=["Deliveries"])

DeliveryId = Annotated[int, Path(alias="id", ge=1, le=2**31 - 1)]
Target = Annotated[str, Query(description="Such as webhook or alertmanager-1. Default: all.")]


@router.get("", response_model=DeliveryPage)
def list_deliveries(
    request: Request,
    target: Target = "",
    session: SessionFilter = None,
    after: Cursor = 0,
    limit: PageSize = 100,
) -> Response:
    """The events that were set aside, oldest first."""
    return Json(runtime_of(request).aside.page(target, session, after, limit))


@router.post("/retry", status_code=202, response_model=Queued)
def retry_deliveries(
    request: Request, target: Target = "", session: SessionFilter = None
) -> Response:
    """Send them all again. Each leaves the list once it is taken."""
    return Json(runtime_of(request).aside.requeue_all(target, session), 202)


@router.post(
    "/{id}/retry",
    status_code=202,
    response_model=Queued,
    responses=documented(NotFoundError, ConflictError),
)
def retry_delivery(request: Request, number: DeliveryId) -> Response:
    """Send one again. It leaves the list once it is taken."""
    return Json(runtime_of(request).aside.requeue(number), 202)


@router.delete("/{id}", status_code=204, responses=documented(NotFoundError))
def discard_delivery(request: Request, number: DeliveryId) -> Response:
    """Give one up."""
    runtime_of(request).aside.discard(number)
    return Response(status_code=204)
