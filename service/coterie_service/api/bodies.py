"""Reading a request's body, and decoding it as JSON.

Routes read their own bodies, because FastAPI would neither limit nor decompress them.
"""

import asyncio
import time
from typing import Any, TypeVar

import msgspec
from fastapi import Request
from pydantic import BaseModel, ValidationError

from coterie import InputError
from coterie.errors import explain
from coterie.reading import ReadContext, ReadOptions, check_json_size, check_nesting, decoded
from coterie_service.api import guards
from coterie_service.api.context import runtime_of
from coterie_service.config import Config
from coterie_service.problems import MalformedError

Model = TypeVar("Model", bound=BaseModel)


async def read_body(request: Request) -> bytes:
    """Return the whole body, and refuse it as soon as it is known to pass the size limit."""
    config = runtime_of(request).config
    guards.check_body_size(int(request.headers.get("content-length", 0)), config)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        guards.check_body_size(len(body), config)
    return bytes(body)


async def read_object(request: Request) -> dict[str, Any]:
    """Return the body, which must be a JSON object."""
    return await decode_object(await read_body(request), runtime_of(request).config)


async def read_model(request: Request, model: type[Model]) -> Model:
    """Return the body, which must be a JSON object that is valid for `model`."""
    try:
        return model.model_validate(await read_object(request))
    except ValidationError as error:
        raise InputError(explain(error)) from None


async def decode_object(body: bytes, config: Config) -> dict[str, Any]:
    """Return the JSON object in a body. It is decoded off the event loop."""
    document = await asyncio.to_thread(decode_json, body, config)
    if not isinstance(document, dict):
        raise InputError("the body must be a JSON object")
    return document


def decode_json(body: bytes, config: Config) -> Any:
    """Return the JSON value in a body that may be compressed, and that holds no edges."""
    context = read_context(config, body)
    document = parse_json(guards.decompress(body, config), context)
    guards.check_list_lengths(document, context.budget)
    return document


def parse_json(text: bytes, context: ReadContext) -> Any:
    """Return the value of uncompressed JSON in any Unicode encoding, within the limits."""
    try:
        if not text[:2].isascii() or b"\0" in text[:2]:  # a byte order mark, or UTF-16 or 32
            text = b"".join(decoded([text], ReadContext()))
    except ValueError as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None
    check_json_size(text, context)
    check_nesting(text, context.options.limits.max_nesting)
    try:
        return msgspec.json.decode(text)
    except (ValueError, RecursionError) as error:
        raise MalformedError(f"the body is not valid JSON: {error}") from None


def read_context(
    config: Config,
    body: bytes,
    *,
    columns: str = "",
    sheet: str = "",
    encoding: str = "",
    skip_bad_rows: bool = False,
    sort: bool = False,
    live: bool = True,
) -> ReadContext:
    """Return the options and the memory budget with which the library is to read a body.

    In a `live` body, an edge without a time happened now. In any other, that is an error.
    """
    now = time.time_ns() // 1000
    options = ReadOptions(
        limits=config.limits,
        now=(lambda: now) if live else None,
        latest=now + int(config.max_future_seconds * 1e6),
        columns=columns.split(",") if columns else None,
        sheet=sheet or None,
        encoding=encoding or None,
        skip_bad_rows=skip_bad_rows,
        whole=sort,
    )
    return ReadContext(options, budget=guards.budget_for(body, config))
