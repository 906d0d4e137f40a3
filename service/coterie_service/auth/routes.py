"""The route that tells a caller what its key allows."""

from fastapi import APIRouter, Request, Response

from coterie_service.api.context import caller_of
from coterie_service.api.responses import JsonResponse
from coterie_service.auth.keys import Caller

router = APIRouter(prefix="/v1", tags=["Operations"])


@router.get("/key", response_model=Caller)
async def get_key(request: Request) -> Response:
    """Return the name of this request's key, whether it may write, and its sessions' prefix."""
    return JsonResponse(caller_of(request))
