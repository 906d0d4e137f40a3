"""The routes for the events that a receiver did not take."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from coterie_service.api.context import runtime_of
from coterie_service.api.parameters import Cursor, PageSize, SessionFilter
from coterie_service.api.responses import JsonResponse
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
    """List the events that were set aside because a receiver did not take them, oldest first."""
    return JsonResponse(runtime_of(request).dead_letters.page(target, session, after, limit))


@router.post("/retry", status_code=202, response_model=Queued)
def retry_deliveries(
    request: Request, target: Target = "", session: SessionFilter = None
) -> Response:
    """Send the events that were set aside again. Each leaves the list once it is taken."""
    return JsonResponse(runtime_of(request).dead_letters.requeue_all(target, session), 202)


@router.post(
    "/{id}/retry",
    status_code=202,
    response_model=Queued,
    responses=documented(NotFoundError, ConflictError),
)
def retry_delivery(request: Request, letter_id: DeliveryId) -> Response:
    """Send one event that was set aside again. It leaves the list once it is taken."""
    return JsonResponse(runtime_of(request).dead_letters.requeue(letter_id), 202)


@router.delete("/{id}", status_code=204, responses=documented(NotFoundError))
def discard_delivery(request: Request, letter_id: DeliveryId) -> Response:
    """Delete an event that was set aside, without delivering it."""
    runtime_of(request).dead_letters.discard(letter_id)
    return Response(status_code=204)
