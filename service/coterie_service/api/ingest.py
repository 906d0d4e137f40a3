"""Snapshots and timestamped edges, over HTTP and WebSocket."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response, WebSocket, WebSocketDisconnect

from coterie.streams.reader import read_whole
from coterie.streams.reading import Cells, Reading
from coterie.streams.tables import PARQUET
from coterie_service.api.bodies import (
    SNAPSHOT_FIELDS,
    decode_json,
    decode_snapshots,
    edge_cells,
    plain_body,
    snapshots_in,
    start_reading,
)
from coterie_service.api.common import Json, SessionId, read_body, runtime_of
from coterie_service.problems import ConflictError, NotFoundError, as_problem, documented
from coterie_service.runtime import Runtime
from coterie_service.schemas import EdgesReply, SnapshotsReply
from coterie_service.sessions.keeper import Apply
from coterie_service.sessions.live import LiveSession, Outcome
from coterie_service.store.changes import Receipt, as_json

router = APIRouter(prefix="/v1/sessions/{id}", tags=["Input"], responses=documented(NotFoundError))


@router.post("/snapshots", response_model=SnapshotsReply, responses=documented(ConflictError))
async def post_snapshots(request: Request, session_id: SessionId) -> Response:
    """Take one snapshot, or an array of them. With its `step`, a snapshot is safe to retry."""
    runtime, body = runtime_of(request), await read_body(request)

    def apply(live: LiveSession) -> Outcome:
        return _snapshots(runtime, live, decode_snapshots(body, runtime.config))

    return await _ingest(runtime, session_id, apply)


@router.post("/edges", response_model=EdgesReply, responses=documented(ConflictError))
async def post_edges(
    request: Request,
    session_id: SessionId,
    idempotency_key: Annotated[str | None, Header(pattern=r"^[ -~]{1,255}$")] = None,
    columns: Annotated[str | None, Query(description="TIME,SOURCE,TARGET")] = None,
    encoding: Annotated[str | None, Query(description="Default: detected.")] = None,
    skip_bad_rows: bool = False,
    sort: Annotated[bool, Query(description="Take the body in order of time.")] = False,
) -> Response:
    """Take timestamped edges as JSON, JSON Lines, CSV or Parquet. No time means now."""
    runtime, body = runtime_of(request), await read_body(request)
    charset = re.search(r'charset="?([\w-]+)', request.headers.get("content-type", ""))
    reading = start_reading(
        runtime.config,
        columns=columns.split(",") if columns else None,
        encoding=encoding or (charset[1] if charset else None),
        skip_bad_rows=skip_bad_rows,
    )
    receipt = None
    if idempotency_key:
        digest = hashlib.sha256(repr((columns, encoding, skip_bad_rows, sort)).encode() + body)
        receipt = Receipt(idempotency_key, digest.hexdigest(), {})

    def apply(live: LiveSession) -> Outcome:
        return _edges(live, edge_cells(body, runtime.config, reading), reading, sort)

    return await _ingest(runtime, session_id, apply, receipt)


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


def _snapshots(runtime: Runtime, live: LiveSession, snapshots: list[dict[str, Any]]) -> Outcome:
    return live.take_snapshots(snapshots, partial(runtime.keeper.events_at, live.id))


def _edges(live: LiveSession, cells: Iterable[Cells], reading: Reading, sort: bool) -> Outcome:
    edges = read_whole(cells, live.monitor.time_parser(reading), reading)
    return live.take_edges(edges.by_time() if sort else edges, reading)


def _message(runtime: Runtime, body: bytes, live: LiveSession) -> Outcome:
    body = plain_body(body, runtime.config)
    # A lone word or a broken object is a mistake in JSON, not a table.
    is_table = re.match(
        rb'\s*[^\s\[{].*\n|\s*\{(?!\s*"(edges|adjacency|step)").*\}\s*\n\s*\{', body
    )
    if not is_table and not body.startswith(PARQUET):
        document = decode_json(body, runtime.config)
        first = next(iter(document), None) if isinstance(document, list) else document
        is_edge = (
            isinstance(first, dict)
            and len(first) > 1
            and first.keys().isdisjoint(SNAPSHOT_FIELDS[:2])
        )
        if not is_edge and (document != [] or live.monitor.settings.bucket is None):
            return _snapshots(runtime, live, snapshots_in(document))
    reading = start_reading(runtime.config)
    return _edges(live, edge_cells(body, runtime.config, reading), reading, sort=False)
