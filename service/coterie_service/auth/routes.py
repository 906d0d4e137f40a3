"""What a key is for."""

from fastapi import APIRouter, Request, Response

from coterie_service.api.common import Json, caller_of
from coterie_service.auth.keys import Caller

router = APIRouter(prefix="/v1", tags=["Operations"])


@router.get("/key", response_model=Caller)
async def get_key(request: Request) -> Response:
    """The name of this request's key, whether it may write, and how its sessions' ids start."""
    return Json(caller_of(request))
