"""Snapshots and timestamped edges, over HTTP and WebSocket."""

import asyncio
import hashlib
import re
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.routing import APIRoute
from starlette.websockets import WebSocketState

from coterie.reading import ReadContext
from coterie_service.api.common import (
    Columns,
    Encoding,
    Json,
    SessionId,
    SkipBadRows,
    idempotency_key,
    is_session_id,
    read_body,
    runtime_of,
)
from coterie_service.api.shutdown import STOPPING
from coterie_service.api.sockets import messages_of
from coterie_service.ingest.decoding import (
    alarms_within,
    buckets_spanned,
    check_steps,
    decode_message,
    decode_snapshots,
    start_reading,
)
from coterie_service.problems import (
    ConflictError,
    NotFoundError,
    UnavailableError,
    as_problem,
    documented,
)
from coterie_service.runtime import Runtime
from coterie_service.schemas import EdgesReply, SnapshotsReply
from coterie_service.sessions.journal import Journal
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.sessions.service import Apply, Reply
from coterie_service.store.changes import Receipt
from coterie_service.store.queries import no_session
from coterie_service.store.tables import as_json


class _DirectRoute(APIRoute):
    """Where the id is the only parameter, skips FastAPI's solver: a fifth of a small request."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        solved = super().get_route_handler()

        async def handle(request: Request) -> Response:
            session_id = request.path_params["id"]
            direct = is_session_id(session_id) and not request.scope["query_string"]
            response: Response = await (
                self.endpoint(request, session_id) if direct else solved(request)
            )
            return response

        return handle


router = APIRouter(
    route_class=_DirectRoute,
    prefix="/v1/sessions/{id}",
    tags=["Input"],
    responses=documented(NotFoundError, ConflictError),
)


@router.post("/snapshots", response_model=SnapshotsReply)
async def post_snapshots(request: Request, session_id: SessionId) -> Response:
    """Take one snapshot, or an array of them. With its `step`, a snapshot is safe to retry."""
    config, body = runtime_of(request).config, await read_body(request)

    def apply(live: LiveSession, journal: Journal) -> Outcome:
        snapshots = decode_snapshots(body, config)
        return _snapshots(live, snapshots, journal, config.limits.budget_bytes(len(body)))

    return await _ingest(request, session_id, apply, body)


@router.post("/edges", response_model=EdgesReply)
async def post_edges(
    request: Request,
    session_id: SessionId,
    columns: Columns = "",
    encoding: Encoding = "",
    skip_bad_rows: SkipBadRows = False,
    sort: Annotated[bool, Query(description="Take the body in order of time.")] = False,
) -> Response:
    """Take timestamped edges as JSON, JSON Lines, CSV, Parquet or Arrow. No time means now."""
    config, body = runtime_of(request).config, await read_body(request)
    charset = re.search(r'charset="?([\w-]+)', request.headers.get("content-type", ""))
    reading = start_reading(
        config, body, columns, encoding or (charset[1] if charset else ""), skip_bad_rows
    )
    return await _ingest(
        request,
        session_id,
        lambda live, _: _edges(live, body, reading, sort),
        body,
    )


@router.post("/flush", response_model=EdgesReply)
async def flush(request: Request, session_id: SessionId) -> Response:
    """Close the open buckets."""
    return await _ingest(request, session_id, lambda live, _: live.flush(), b"")


@router.websocket("/stream")
async def stream(socket: WebSocket) -> None:
    """Each message is a body of `snapshots` or `edges`, and gets that route's reply."""
    runtime, session_id = runtime_of(socket), socket.path_params["id"]
    await socket.accept()
    drain = socket.app.state.drain
    async with messages_of(socket) as messages:
        async for body in messages:
            if drain.begun:
                await _tell(socket, as_json(as_problem(UnavailableError(STOPPING))))
                await asyncio.sleep(0)
                continue
            with drain:
                await _tell(socket, await _answer(runtime, session_id, body))


async def _tell(socket: WebSocket, answer: str) -> None:
    """A producer may leave without its answers. What it sent still counts."""
    if socket.application_state == WebSocketState.CONNECTED:
        with suppress(WebSocketDisconnect, RuntimeError):  # uvicorn's, once it has closed
            await socket.send_text(answer)


async def _answer(runtime: Runtime, session_id: str, body: bytes) -> str:
    reading = start_reading(runtime.config, body)

    def apply(live: LiveSession, journal: Journal) -> Outcome:
        snapshots, edges = decode_message(body, runtime.config)
        if snapshots is None or (not snapshots and live.monitor.settings.bucket):
            return _edges(live, edges, reading, sort=False)
        return _snapshots(live, snapshots, journal, reading.budget.budget_bytes)

    try:
        if not is_session_id(session_id):
            raise no_session(session_id)
        work = partial(runtime.keeper.ingest, session_id, apply)
        return as_json(await runtime.queues.write(session_id, work, len(body)))
    except Exception as error:
        problem = as_problem(error)
        runtime.metrics.problems.labels(problem["status"]).inc()
        return as_json(problem)


async def _ingest(request: Request, session_id: str, apply: Apply, body: bytes) -> Response:
    runtime, key = runtime_of(request), idempotency_key(request)

    def work() -> Future[Reply] | Reply:
        receipt = None
        if key:
            target = request.scope["path"].encode() + b"?" + request.scope["query_string"]
            receipt = Receipt(key, hashlib.sha256(target + b"\n" + body).hexdigest())
        return runtime.keeper.ingest(session_id, apply, receipt)

    return Json(await runtime.queues.write(session_id, work, len(body)))


def _snapshots(
    live: LiveSession, snapshots: list[dict[str, Any]], journal: Journal, room: int | None
) -> Outcome:
    with alarms_within(live.monitor, room, len(snapshots)):
        return live.take_snapshots(snapshots, journal.events_at)


def _edges(
    live: LiveSession, source: bytes | list[Any], reading: ReadContext, sort: bool
) -> Outcome:
    reading.options.whole = sort
    edges = live.monitor.read(source, reading)
    check_steps(edges, live.monitor.settings, reading)
    with alarms_within(
        live.monitor, reading.budget.budget_bytes, buckets_spanned(edges, live.monitor.settings)
    ):
        return live.take_edges(edges.by_time() if sort else edges, reading)
