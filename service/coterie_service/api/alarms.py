"""Alarms, their events, and the live feed."""

import asyncio
from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response, WebSocket, WebSocketDisconnect
from msgspec.json import decode

from coterie.alarms import Picture, as_csv
from coterie_service.api.common import (
    ALARM_PATTERN,
    CSV_TOO,
    Cursor,
    Json,
    PageSize,
    SessionFilter,
    caller_of,
    csv_response,
    runtime_of,
    wants_csv,
)
from coterie_service.problems import NotFoundError, documented
from coterie_service.schemas import AlarmPage, EventPage, RowPage, StoredAlarm
from coterie_service.store.rows import read_rows
from coterie_service.store.tables import as_json

router = APIRouter(prefix="/v1", tags=["Alarms"])

AlarmId = Annotated[str, Path(alias="id", pattern=ALARM_PATTERN)]


@router.get("/alarms", response_model=AlarmPage)
def list_alarms(
    request: Request,
    session: SessionFilter = None,
    state: Literal["firing", "resolved", ""] = "",
    order: Literal["oldest", "newest"] = "oldest",
    after: Cursor = 0,
    limit: PageSize = 100,
) -> Response:
    """Alarms in the order in which they opened, each as of its latest event."""
    return Json(runtime_of(request).queries.alarms(session, state, after, limit, order == "newest"))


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
        return csv_response(as_csv(list(map(decode, page))), f"rows-{alarm_id}", note)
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
