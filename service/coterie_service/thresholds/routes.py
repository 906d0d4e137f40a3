"""The route of the threshold calculator."""

from functools import partial

from fastapi import APIRouter, Request, Response

from coterie import InputError, Settings
from coterie.thresholds import Calibration
from coterie_service.api.bodies import decode_json, read_body
from coterie_service.api.context import runtime_of
from coterie_service.api.guards import check_cusum_size
from coterie_service.api.responses import JsonResponse
from coterie_service.config import Config

router = APIRouter(prefix="/v1", tags=["Thresholds"])


@router.post("/thresholds", response_model=Calibration)
async def calculate(request: Request) -> Response:
    """Calculate the threshold for an `arl`, or the ARL of a `threshold`.

    The reply has an estimate from each source that applies to the settings.
    """
    runtime = runtime_of(request)
    header = request.headers.get("authorization", "") if runtime.config.has_keys else ""
    key = "".join(header.split()[1:])  # so that other spacing does not get a queue of its own
    calibration = await runtime.calibrator.calculate(
        key,
        partial(read_body, request),
        partial(_parse_settings, config=runtime.config),
        request.is_disconnected,
    )
    return JsonResponse(calibration)


def _parse_settings(body: bytes, config: Config) -> Settings:
    if not isinstance(values := decode_json(body, config), dict):
        raise InputError("the body must be a JSON object of settings")
    settings = Settings.parse(values)
    check_cusum_size(settings, config)
    return settings
