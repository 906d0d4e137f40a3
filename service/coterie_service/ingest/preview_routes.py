"""The route that reads a file and suggests settings, before a session is made for it."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from typing_extensions import TypedDict

from coterie import Settings
from coterie.reading import EdgeFile, ReadContext, WhatWasRead
from coterie.settings import METHODS
from coterie_service.api.bodies import read_body, read_context
from coterie_service.api.context import runtime_of
from coterie_service.api.parameters import ColumnsOption, EncodingOption, SheetOption, SkipBadRows
from coterie_service.api.responses import JsonResponse

PREVIEW_QUEUE = " previews"  # previews run one at a time, under an id that no session can have

router = APIRouter(prefix="/v1", tags=["Input"])

SettingOption = Annotated[str, Query(description="As the setting of that name.")]


class Preview(TypedDict):
    """What a file holds, and the `settings` with which a session reads it in the same way.

    `bucket` is a length that suits the file's times. It is null for a stack of matrices.
    """

    rows: int
    skipped_rows: int
    bucket: str | None
    notes: list[str]
    settings: dict[str, Any]
    read: WhatWasRead


@router.post("/previews", response_model=Preview)
async def preview(
    request: Request,
    columns: ColumnsOption = "",
    sheet: SheetOption = "",
    encoding: EncodingOption = "",
    skip_bad_rows: SkipBadRows = False,
    timezone: SettingOption = "",
    date_order: SettingOption = "",
    time_unit: SettingOption = "",
    time_format: SettingOption = "",
    where: SettingOption = "",
    amount: SettingOption = "",
    links: SettingOption = "",
    method: SettingOption = "",
    bucket: SettingOption = "",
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
        "links": links,
        "bucket": bucket,
    }
    settings = Settings.parse({name: value for name, value in given.items() if value})
    context = read_context(
        runtime.config,
        body,
        columns=columns,
        sheet=sheet,
        encoding=encoding,
        skip_bad_rows=skip_bad_rows,
        live=False,
    )
    work = partial(_read_file, body, settings, context, _fixed_settings(method, bucket))
    return JsonResponse(await runtime.queues.submit(PREVIEW_QUEUE, work, len(body)))


def _fixed_settings(method: str, bucket: str) -> dict[str, Any]:
    """Return the caller's choices that the suggested settings must go along with."""
    fixed = {}
    # Only a method that can keep sources and targets apart has a bearing on how they are read.
    if method in METHODS and "bipartite" in METHODS[method].uses:
        fixed["method"] = method
    if bucket:
        fixed["bucket"] = bucket
    return fixed


def _read_file(
    body: bytes, settings: Settings, context: ReadContext, fixed: dict[str, Any]
) -> Preview:
    with EdgeFile(body, settings, context) as file:
        suggested = file.suggested(fixed) if file.matrices is None else {}
        return Preview(
            rows=file.read["rows"],
            skipped_rows=context.diagnostics.skipped,
            bucket=suggested.get("bucket", fixed.get("bucket")),
            notes=context.diagnostics.notes,
            settings=suggested | file.implied(),
            read=file.read,
        )
