"""The calculator."""

from fastapi import APIRouter, Request, Response

from coterie import InputError, Settings
from coterie.thresholds import Calibration
from coterie_service.api.common import Json, read_body, runtime_of
from coterie_service.ingest.decoding import check_settings, decode_json

router = APIRouter(prefix="/v1", tags=["Thresholds"])


@router.post("/thresholds", response_model=Calibration)
async def calculate(request: Request) -> Response:
    """The threshold for an `arl`, or the ARL of a `threshold`, from each source that applies."""
    runtime = runtime_of(request)
    given = request.headers.get("authorization", "") if runtime.config.has_keys else ""

    def parse(body: bytes) -> Settings:
        if not isinstance(values := decode_json(body, runtime.config), dict):
            raise InputError("the body must be a JSON object of settings")
        check_settings(settings := Settings.parse(values), runtime.config)
        return settings

    key = "".join(given.split()[1:])  # however it is spaced
    return Json(
        await runtime.calibrator.answer(
            key, lambda: read_body(request), parse, request.is_disconnected
        )
    )
