"""A look at a file before a session is made for it."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from coterie import Settings
from coterie.reading import EdgeFile
from coterie.settings import METHODS
from coterie_service.api.common import Columns, Encoding, Json, SkipBadRows, read_body, runtime_of
from coterie_service.ingest.decoding import start_reading
from coterie_service.schemas import Preview

QUEUE = " previews"  # no session has this id

router = APIRouter(prefix="/v1", tags=["Input"])

Setting = Annotated[str, Query(description="As the setting of that name.")]


@router.post("/previews", response_model=Preview)
async def preview(
    request: Request,
    columns: Columns = "",
    encoding: Encoding = "",
    skip_bad_rows: SkipBadRows = False,
    timezone: Setting = "",
    date_order: Setting = "",
    time_unit: Setting = "",
    time_format: Setting = "",
    where: Setting = "",
    amount: Setting = "",
    method: Setting = "",
    bucket: Setting = "",
) -> Response:
    """Read a file as the route `edges` would, and suggest a bucket. Nothing is kept."""
    runtime, body = runtime_of(request), await read_body(request)
    given = {
        "timezone": timezone,
        "date_order": date_order,
        "time_unit": time_unit,
        "time_format": time_format,
        "where": where,
        "amount": amount,
        "bucket": bucket,
    }
    # A preview cannot rename a file's targets for a method that has no way to keep them apart.
    keeps_sides = method in METHODS and "bipartite" in METHODS[method].uses
    chosen = {"method": method} if keeps_sides else {}
    chosen |= {"bucket": bucket} if bucket else {}
    settings = Settings.parse({name: value for name, value in given.items() if value})
    reading = start_reading(runtime.config, body, columns, encoding, skip_bad_rows)
    reading.options.now = None  # a file is not live, so it needs times of its own

    def look() -> Preview:
        with EdgeFile(body, settings, reading) as file:
            suggested = file.suggested(chosen) if file.matrices is None else {}
            return Preview(
                rows=file.read["rows"],
                skipped_rows=reading.diagnostics.skipped,
                bucket=suggested.get("bucket", bucket or None),
                notes=reading.diagnostics.notes,
                settings=suggested | file.implied(),
                read=file.read,
            )

    return Json(await runtime.queues.write(QUEUE, look, len(body)))
