"""Snapshots and timestamped edges, over HTTP and WebSocket."""

import hashlib
import time
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response, WebSocket, WebSocketDisconnect

from coterie.streams.reader import read_records, text_records
from coterie_service.api.common import Json, SessionId, read_body, runtime_of
from coterie_service.problems import ConflictError, NotFoundError, as_problem, documented
from coterie_service.runtime import Runtime
from coterie_service.schemas import EdgesReply, SnapshotsReply
from coterie_service.sessions.inputs import decode_json, snapshots_in
from coterie_service.sessions.keeper import Apply
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.store.changes import Receipt, as_json

router = APIRouter(prefix="/v1/sessions/{id}", tags=["Input"], responses=documented(NotFoundError))


@router.post("/snapshots", response_model=SnapshotsReply, responses=documented(ConflictError))
async def post_snapshots(request: Request, session_id: SessionId) -> Response:
    """Take one snapshot, or an array of them. With its `step`, a snapshot is safe to retry."""
    runtime, body = runtime_of(request), await read_body(request)
    return await _ingest(
        runtime, session_id, lambda live: _snapshots(runtime, live, decode_json(body))
    )


@router.post("/edges", response_model=EdgesReply, responses=documented(ConflictError))
async def post_edges(
    request: Request,
    session_id: SessionId,
    idempotency_key: Annotated[str | None, Header(pattern=r"^[ -~]{1,255}$")] = None,
) -> Response:
    """Take timestamped edges as JSON, JSON Lines or CSV. An edge with no time happens now."""
    body = await read_body(request)
    receipt = None
    if idempotency_key:
        receipt = Receipt(idempotency_key, hashlib.sha256(body).hexdigest(), {})

    def apply(live: LiveSession) -> Outcome:
        array = body.lstrip().startswith(b"[")
        return _edges(
            live, decode_json(body) if array else text_records(body.decode(errors="replace"))
        )

    return await _ingest(runtime_of(request), session_id, apply, receipt)


@router.post("/flush", response_model=EdgesReply)
async def flush(request: Request, session_id: SessionId) -> Response:
    """Close the open buckets."""
    return await _ingest(runtime_of(request), session_id, LiveSession.flush)


@router.websocket("/stream")
async def stream(socket: WebSocket) -> None:
    """Each message is a body of `snapshots` or `edges`, and gets that route's reply."""
    runtime, session_id = runtime_of(socket), socket.path_params["id"]
    await socket.accept()
    with suppress(WebSocketDisconnect):
        while (message := await socket.receive())["type"] == "websocket.receive":
            body = message.get("bytes") or (message.get("text") or "").encode()
            try:
                response = await _ingest(runtime, session_id, partial(_message, runtime, body))
                reply = bytes(response.body).decode()
            except Exception as error:
                problem = as_problem(error)
                runtime.metrics.problems.labels(problem["status"]).inc()
                reply = as_json(problem)
            await socket.send_text(reply)


async def _ingest(
    runtime: Runtime, session_id: str, apply: Apply, receipt: Receipt | None = None
) -> Response:
    return await runtime.queues.write(
        session_id, lambda: Json(runtime.keeper.ingest(session_id, apply, receipt))
    )


def _snapshots(runtime: Runtime, live: LiveSession, document: Any) -> Outcome:
    return live.take_snapshots(snapshots_in(document), partial(runtime.keeper.events_at, live.id))


def _edges(live: LiveSession, records: list[Any]) -> Outcome:
    return live.take_edges(
        read_records(records, live.monitor.time_parser(), time.time_ns() // 1000)
    )


def _message(runtime: Runtime, body: bytes, live: LiveSession) -> Outcome:
    document = decode_json(body)
    items = document if isinstance(document, list) else [document]
    if items and isinstance(items[0], dict) and "source" in items[0]:
        return _edges(live, items)
    return _snapshots(runtime, live, document)
