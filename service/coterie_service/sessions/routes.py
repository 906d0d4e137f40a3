"""The routes that create, read, change and delete sessions."""

import asyncio
import hashlib
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

from coterie import InputError, Settings
from coterie.alarms import GroupKind
from coterie.compat import session_settings
from coterie.hosting import parse_offset_change
from coterie.thresholds import simulates
from coterie_service.api.bodies import decode_object, read_body, read_model, read_object
from coterie_service.api.context import caller_of, reader_of, runtime_of
from coterie_service.api.guards import check_cusum_size
from coterie_service.api.parameters import (
    ID_PATTERN,
    ID_RULE,
    PageSize,
    SessionId,
    idempotency_key,
    is_session_id,
)
from coterie_service.api.responses import JsonResponse
from coterie_service.auth.keys import Caller
from coterie_service.auth.scopes import check_session
from coterie_service.problems import ConflictError, NotFoundError, documented
from coterie_service.runtime import Runtime
from coterie_service.sessions.creation import new_session_id
from coterie_service.sessions.live import LiveSession
from coterie_service.sessions.offsets import move_offsets
from coterie_service.sessions.queries import find_session, read_session, session_page
from coterie_service.sessions.schemas import GroupsReply, NewUpload, Session, SessionPage, Trace
from coterie_service.sessions.uploads import finish_upload
from coterie_service.store.changes import Receipt
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import as_json

router = APIRouter(prefix="/v1/sessions", tags=["Sessions"])


@router.post(
    "",
    status_code=201,
    response_model=Session,
    responses={
        200: {"model": Session, "description": "It exists, and has or first had these settings."},
        **documented(ConflictError),
    },
)
async def create_session(request: Request) -> Response:
    """Create a session from settings and an optional `id`.

    Repeating the request is safe: it returns 200 if the settings match the session's original or
    current ones.
    """
    runtime, key, body = runtime_of(request), idempotency_key(request), await read_body(request)
    values = await decode_object(body, runtime.config)
    session_id = _choose_id(values.pop("id", None), caller_of(request), key)
    settings = await asyncio.to_thread(Settings.parse, values)
    if not await asyncio.to_thread(find_session, reader_of(request), session_id):
        check_cusum_size(settings, runtime.config)
        await _calibrate_ahead(runtime, settings)
    # No key holds a tab, so the session's input is free to use this key again.
    receipt = Receipt(f"create\t{key}", hashlib.sha256(body).hexdigest()) if key else None
    create = partial(runtime.sessions.create, session_id, settings, receipt)
    session, is_new = await runtime.queues.submit(session_id, create)
    return JsonResponse(session, 201 if is_new else 200, {"Location": f"/v1/sessions/{session_id}"})


@router.get("", response_model=SessionPage)
def list_sessions(
    request: Request,
    after: Annotated[str, Query(pattern=f"^$|{ID_PATTERN}")] = "",
    limit: PageSize = 100,
    prefix: Annotated[
        str, Query(pattern=f"^$|{ID_PATTERN}", description="Only the ids that start with this.")
    ] = "",
) -> Response:
    """List the sessions in the order of their ids."""
    return JsonResponse(session_page(reader_of(request), after, limit, prefix))


@router.get("/{id}", response_model=Session, responses=documented(NotFoundError))
def get_session(request: Request, session_id: SessionId) -> Response:
    """Return a session's settings, state and counters."""
    return JsonResponse(read_session(reader_of(request), session_id))


@router.patch("/{id}", response_model=Session, responses=documented(NotFoundError))
async def change_session(request: Request, session_id: SessionId) -> Response:
    """Change some settings. The session keeps all that it has learned."""
    runtime, changes = runtime_of(request), await read_object(request)
    settings = await asyncio.to_thread(_settings_after, reader_of(request), session_id, changes)
    if settings and "arl" in changes:
        await _calibrate_ahead(runtime, settings)
    retune = partial(runtime.sessions.retune, session_id, changes)
    return JsonResponse(await runtime.queues.submit(session_id, retune))


@router.delete("/{id}", status_code=204, responses=documented(NotFoundError))
async def delete_session(
    request: Request,
    session_id: SessionId,
    purge: Annotated[
        bool, Query(description="Also delete its events and undelivered messages.")
    ] = False,
) -> Response:
    """Delete a session, its alarms and its cases. Each firing alarm is resolved first.

    With `purge` there are no `resolved` events, and the session may have been deleted already.
    """
    runtime = runtime_of(request)
    delete = runtime.sessions.purge if purge else runtime.sessions.delete
    await runtime.queues.submit(session_id, partial(delete, session_id))
    return Response(status_code=204)


@router.put("/{id}/upload", response_model=Session, responses=documented(NotFoundError))
async def put_upload(request: Request, session_id: SessionId) -> Response:
    """Record that a whole file has been sent and flushed. The session then shows as finished."""
    runtime, given = runtime_of(request), await read_model(request, NewUpload)
    prepare = partial(finish_upload, given=given)
    await runtime.queues.submit(
        session_id, lambda: runtime.sessions.change_store(session_id, prepare).result()
    )
    return await asyncio.to_thread(get_session, request, session_id)


@router.patch("/{id}/offsets", status_code=204, responses=documented(NotFoundError, ConflictError))
async def patch_offsets(request: Request, session_id: SessionId) -> Response:
    """Move a session's offsets forward without any rows. `coterie consume` does this."""
    runtime, change = runtime_of(request), parse_offset_change(as_json(await read_object(request)))
    prepare = partial(move_offsets, change=change)
    await runtime.queues.submit(
        session_id, lambda: runtime.sessions.change_store(session_id, prepare).result()
    )
    return Response(status_code=204)


@router.get("/{id}/trace", response_model=Trace, responses=documented(NotFoundError))
async def get_trace(
    request: Request, session_id: SessionId, limit: Annotated[int, Query(ge=1, le=10**6)] = 1000
) -> Response:
    """Return the highest score and the threshold of the last `limit` snapshots."""
    return await ask_session(request, session_id, lambda live: live.trace(limit))


@router.get("/{id}/groups", response_model=GroupsReply, responses=documented(NotFoundError))
async def get_groups(
    request: Request,
    session_id: SessionId,
    limit: PageSize = 20,
    kind: Annotated[Literal[GroupKind, ""], Query(description="Only groups of this kind.")] = "",
) -> Response:
    """Return the strongest groups so far, including those that raised no alarm."""

    def question(live: LiveSession) -> GroupsReply:
        total = len(live.monitor.ranked_ids(kind or None))
        return {"groups": live.monitor.groups(limit, kind or None), "total": total}

    return await ask_session(request, session_id, question)


async def ask_session(
    request: Request, session_id: str, question: Callable[[LiveSession], Any]
) -> Response:
    """Reply with the live session's answer to a question, once its earlier requests are done."""
    runtime = runtime_of(request)
    return await runtime.queues.submit(
        session_id, lambda: JsonResponse(runtime.sessions.inspect(session_id, question))
    )


def _choose_id(given: object, caller: Caller, key: str | None) -> str:
    """Return the id that was given, if the caller may use it, or else a new one."""
    if given is None:
        return new_session_id(caller.prefix, key)
    if not is_session_id(given):
        raise InputError(f"id: {ID_RULE}")
    check_session(caller, given)
    return given


def _settings_after(
    reader: StoreReader, session_id: str, changes: dict[str, Any]
) -> Settings | None:
    """Return the settings that a session would have after the changes, or None if it is damaged."""
    stored = read_session(reader, session_id)
    if "settings" not in stored:
        return None
    try:
        settings = session_settings(stored)
    except InputError:  # a damaged row is no fault of this request
        return None
    return settings.retuned(changes)


async def _calibrate_ahead(runtime: Runtime, settings: Settings) -> None:
    """Fill the calculator's cache, so that no simulation holds up the session's own queue."""
    if simulates(settings):
        await runtime.calibrator.calibrate_for_session(settings)
