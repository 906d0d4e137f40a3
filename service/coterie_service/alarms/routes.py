"""Alarms, their events, and the live feed."""

import asyncio
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response, WebSocket, WebSocketDisconnect
from msgspec.json import decode

from coterie.alarms import Picture, as_csv
from coterie_service.alarms.rows import read_rows
from coterie_service.api.common import (
    CSV_TOO,
    AlarmId,
    Cursor,
    Json,
    PageSize,
    SessionFilter,
    caller_of,
    csv_headers,
    runtime_of,
    wants_csv,
)
from coterie_service.problems import NotFoundError, documented
from coterie_service.schemas import EventPage, RowPage, StoredAlarm
from coterie_service.store.tables import as_json

router = APIRouter(prefix="/v1", tags=["Alarms"])


@router.get("/alarms/{id}", response_model=StoredAlarm, responses=documented(NotFoundError))
def get_alarm(request: Request, alarm_id: AlarmId) -> Response:
    """One alarm."""
    return Json(runtime_of(request).queries.alarm(alarm_id))


@router.get("/alarms/{id}/picture", response_model=Picture, responses=documented(NotFoundError))
def get_picture(request: Request, alarm_id: AlarmId) -> Response:
    """The group among its neighbours, snapshot by snapshot, around its onset or last update."""
    return Json(runtime_of(request).queries.picture(alarm_id))


@router.get(
    "/alarms/{id}/rows", response_model=RowPage, responses=documented(NotFoundError) | CSV_TOO
)
def get_rows(
    request: Request,
    alarm_id: AlarmId,
    after: Cursor = 0,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 100_000,
) -> Response:
    """The rows that the alarm's evidence counts. `Accept: text/csv` gives CSV."""
    rows, note = read_rows(runtime_of(request).queries, alarm_id)
    page, following = (
        rows[after : after + limit],
        after + limit if after + limit < len(rows) else None,
    )
    if wants_csv(request):
        return Response(
            as_csv(list(map(decode, page))), 200, csv_headers(f"rows-{alarm_id}", note), "text/csv"
        )
    return Json({"rows": page, "next": following} | ({"note": note} if note else {}))


@router.get("/events", response_model=EventPage)
def list_events(
    request: Request, after: Cursor = 0, session: SessionFilter = None, limit: PageSize = 1000
) -> Response:
    """The events after a cursor, in cursor order."""
    queries = runtime_of(request).queries
    return Json({"events": queries.events(queries.feed_start(after, session), session, limit)})


@router.websocket("/events")
async def follow_events(
    socket: WebSocket,
    after: Annotated[int | None, Query(ge=0, le=2**53)] = None,
    session: SessionFilter = None,
) -> None:
    """One event a message: those after the cursor, then live ones."""
    runtime = runtime_of(socket)
    # Read before accepting, so that whatever the client causes once connected is live.
    if after is None:
        start = await asyncio.to_thread(runtime.queries.last_cursor)
    else:
        start = await asyncio.to_thread(runtime.queries.feed_start, after, session)
    await socket.accept()

    async def send() -> None:
        with suppress(WebSocketDisconnect):
            async for event in runtime.feed.follow(start, session):
                if caller_of(socket).covers(event["session"] or ""):
                    await socket.send_text(as_json(event))

    async with asyncio.TaskGroup() as tasks:
        sender = tasks.create_task(send())
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
        sender.cancel()
