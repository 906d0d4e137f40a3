"""What the routes share."""

import asyncio
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, TypeGuard

import msgspec
from fastapi import Path, Query, Request, Response
from starlette.requests import HTTPConnection

from coterie import InputError
from coterie.errors import shown
from coterie_service.auth.keys import Caller
from coterie_service.ingest.decoding import decode_json, too_large
from coterie_service.problems import Problem
from coterie_service.runtime import Runtime
from coterie_service.sessions.live import LiveSession

ID_PATTERN = r"^[A-Za-z0-9_][A-Za-z0-9_.:@-]{0,127}$"
ALARM_PATTERN = r"^[0-9a-z]{1,64}$"
KEY_PATTERN = r"^[ -~]{1,255}$"
ID_RULE = "must be 1 to 128 letters, digits and _ . : @ -, and start with a letter, digit or _"

SessionId = Annotated[str, Path(alias="id", pattern=ID_PATTERN, examples=["mail"])]
AlarmId = Annotated[str, Path(alias="id", pattern=ALARM_PATTERN)]
SessionFilter = Annotated[str | None, Query(pattern=f"^$|{ID_PATTERN}")]
Columns = Annotated[str, Query(description="TIME,SOURCE,TARGET, by name or number from 1.")]
Encoding = Annotated[str, Query(description="Such as cp1251. Default: detected.")]
SkipBadRows = Annotated[bool, Query(description="Count bad rows, and go on.")]
Cursor = Annotated[int, Query(ge=0, le=2**53)]
PageSize = Annotated[int, Query(ge=1, le=1000)]


def is_session_id(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and re.fullmatch(ID_PATTERN, value) is not None


class Json(Response):
    """Replies are built in their final shape, so they skip FastAPI's validation."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return msgspec.json.encode(content)


CSV_TOO: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}


def wants_csv(request: Request) -> bool:
    accepted = request.headers.get("accept", "").lower()
    return "text/csv" in accepted.partition("application/json")[0]


def csv_headers(name: str, warning: str | None = None) -> dict[str, str]:
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"', "Vary": "Accept"}
    return headers | ({"Warning": f'299 - "{warning}"'} if warning else {})


def moment(name: str, given: str | float) -> float:
    """Unix seconds. A time that names no zone is in UTC."""
    with suppress(ValueError, OverflowError, OSError):
        if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", str(given)):
            return datetime.fromtimestamp(float(given), UTC).timestamp()
        # In a query, a + that was not escaped arrives as a space.
        time = datetime.fromisoformat(re.sub(r"(:\d\d[.\d]*) (\d\d:?\d\d)$", r"\1+\2", str(given)))
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).timestamp()
    raise InputError(
        f"{name}: expected a time such as 2026-03-02T09:00:00Z, or Unix seconds, not {shown(given)}"
    )


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Json(problem, problem["status"], headers, "application/problem+json")


def caller_of(connection: HTTPConnection) -> Caller:
    """Whose key made the request. A socket's is known once it is accepted."""
    caller: Caller = connection.state.caller
    return caller


def runtime_of(connection: HTTPConnection) -> Runtime:
    """Its `queries` see only the caller's sessions. Its other parts see all."""
    runtime: Runtime = connection.state.runtime
    return runtime


def idempotency_key(request: Request) -> str | None:
    key = request.headers.get("idempotency-key")
    if key is not None and not re.fullmatch(KEY_PATTERN, key):
        raise InputError("Idempotency-Key: must be 1 to 255 printable ASCII characters")
    return key


async def look(request: Request, session_id: str, at: Callable[[LiveSession], Any]) -> Response:
    """Answer from the live session, in its turn."""
    runtime = runtime_of(request)
    return await runtime.queues.write(session_id, lambda: Json(runtime.keeper.look(session_id, at)))


async def read_body(request: Request) -> bytes:
    limit = runtime_of(request).config.max_body_bytes
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large(limit)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large(limit)
    return bytes(body)


async def read_object(request: Request, body: bytes | None = None) -> dict[str, Any]:
    """Give `body` if it has been read already."""
    body = await read_body(request) if body is None else body
    document = await asyncio.to_thread(decode_json, body, runtime_of(request).config)
    if not isinstance(document, dict):
        raise InputError("the body must be a JSON object")
    return document
