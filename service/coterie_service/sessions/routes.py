"""Creating, reading, changing and deleting sessions."""

import asyncio
import hashlib
import uuid
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from coterie import InputError, Settings
from coterie.thresholds import simulates
from coterie_service.api.common import (
    ID_PATTERN,
    ID_RULE,
    Json,
    PageSize,
    SessionId,
    caller_of,
    idempotency_key,
    is_session_id,
    look,
    read_body,
    read_object,
    runtime_of,
)
from coterie_service.auth.scopes import check_session
from coterie_service.ingest.decoding import check_settings
from coterie_service.problems import ConflictError, NotFoundError, documented
from coterie_service.runtime import Runtime
from coterie_service.schemas import GroupList, Session, SessionPage, Trace
from coterie_service.store.changes import Receipt

router = APIRouter(prefix="/v1/sessions", tags=["Sessions"])


@router.post(
    "",
    status_code=201,
    response_model=Session,
    responses={
        200: {"model": Session, "description": "It has these settings, or was made with them."},
        **documented(ConflictError),
    },
)
async def create_session(request: Request) -> Response:
    """Create a session from settings and an optional `id`."""
    runtime, key, body = runtime_of(request), idempotency_key(request), await read_body(request)
    values = await read_object(request, body)
    session_id = values.pop("id", None)
    if session_id is None:
        session_id = _new_id(caller_of(request).prefix, key)
    elif not is_session_id(session_id):
        raise InputError(f"id: {ID_RULE}")
    check_session(caller_of(request), session_id)
    settings = await asyncio.to_thread(Settings.parse, values)
    if not await asyncio.to_thread(runtime.queries.find_session, session_id):
        check_settings(settings, runtime.config)
        await _calibrate_ahead(runtime, settings)
    # No key has a tab, so the session's input may use this one again.
    receipt = Receipt(f"create\t{key}", hashlib.sha256(body).hexdigest()) if key else None
    session, new = await runtime.queues.write(
        session_id, lambda: runtime.keeper.create(session_id, settings, receipt)
    )
    return Json(session, 201 if new else 200, {"Location": f"/v1/sessions/{session_id}"})


@router.get("", response_model=SessionPage)
def list_sessions(
    request: Request,
    after: Annotated[str, Query(pattern=f"^$|{ID_PATTERN}")] = "",
    limit: PageSize = 100,
) -> Response:
    """The sessions, by id."""
    return Json(runtime_of(request).queries.sessions(after, limit))


@router.get("/{id}", response_model=Session, responses=documented(NotFoundError))
def get_session(request: Request, session_id: SessionId) -> Response:
    """A session's settings, state and counters."""
    return Json(runtime_of(request).queries.session(session_id))


@router.patch("/{id}", response_model=Session, responses=documented(NotFoundError))
async def change_session(request: Request, session_id: SessionId) -> Response:
    """Change some settings. All that the session has learned is kept."""
    runtime, changes = runtime_of(request), await read_object(request)

    def retuned() -> Settings | None:
        stored = runtime.queries.session(session_id)
        try:
            settings = Settings.parse(stored.get("settings"))
        except InputError:  # a damaged row is no fault of this request
            return None
        return settings.retuned(changes)

    settings = await asyncio.to_thread(retuned)
    if settings and "arl" in changes:
        await _calibrate_ahead(runtime, settings)
    return Json(
        await runtime.queues.write(session_id, lambda: runtime.keeper.retune(session_id, changes))
    )


@router.delete("/{id}", status_code=204, responses=documented(NotFoundError))
async def delete_session(request: Request, session_id: SessionId) -> Response:
    """Delete a session and its alarms. Each firing alarm gets a `resolved` event first."""
    runtime = runtime_of(request)
    await runtime.queues.write(session_id, lambda: runtime.keeper.delete(session_id))
    return Response(status_code=204)


@router.get("/{id}/trace", response_model=Trace, responses=documented(NotFoundError))
async def get_trace(
    request: Request, session_id: SessionId, limit: Annotated[int, Query(ge=1, le=10**6)] = 1000
) -> Response:
    """The statistic and threshold of the last `limit` steps."""
    return await look(request, session_id, lambda live: live.trace(limit))


@router.get("/{id}/groups", response_model=GroupList, responses=documented(NotFoundError))
async def get_groups(request: Request, session_id: SessionId, limit: PageSize = 20) -> Response:
    """The rarest groups so far, near misses too."""
    return await look(request, session_id, lambda live: {"groups": live.monitor.groups(limit)})


def _new_id(prefix: str, key: str | None) -> str:
    """A retry must meet its first attempt, on any replica, so an `Idempotency-Key` fixes the id."""
    if key is None:
        return prefix + uuid.uuid4().hex[:12]
    return prefix + hashlib.sha256(f"{prefix} {key}".encode()).hexdigest()[:12]


async def _calibrate_ahead(runtime: Runtime, settings: Settings) -> None:
    """Fill the calculator's cache, so that the session's own queue does not wait for it."""
    if simulates(settings):
        await runtime.calibrator.calibrate(settings)
