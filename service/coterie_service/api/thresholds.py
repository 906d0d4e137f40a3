"""The calculator."""

import asyncio

from fastapi import APIRouter, Request, Response

from coterie import Settings
from coterie.calibration import Calibration
from coterie_service.api.common import Json, read_object, runtime_of

router = APIRouter(prefix="/v1", tags=["Thresholds"])


@router.post("/thresholds", response_model=Calibration)
async def calculate(request: Request) -> Response:
    """The threshold for an `arl`, or the ARL of a `threshold`, from each source that applies."""
    settings = await asyncio.to_thread(Settings.parse, await read_object(request))
    return Json(await runtime_of(request).calibrator.calibrate(settings, thorough=True))
