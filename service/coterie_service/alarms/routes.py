"""The routes that read one alarm, the stored events, and the live feed."""

import asyncio
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response, WebSocket, WebSocketDisconnect

from coterie.alarms import Picture
from coterie_service.alarms import queries
from coterie_service.alarms.schemas import EventPage, StoredAlarm
from coterie_service.api.context import caller_of, reader_of, runtime_of
from coterie_service.api.parameters import AlarmId, Cursor, PageSize, SessionFilter
from coterie_service.api.responses import JsonResponse
from coterie_service.problems import NotFoundError, documented
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import as_json

router = APIRouter(prefix="/v1", tags=["Alarms"])


@router.get("/alarms/{id}", response_model=StoredAlarm, responses=documented(NotFoundError))
def get_alarm(request: Request, alarm_id: AlarmId) -> Response:
    """Return one alarm, as of its latest event."""
    return JsonResponse(queries.read_alarm(reader_of(request), alarm_id))


@router.get("/alarms/{id}/picture", response_model=Picture, responses=documented(NotFoundError))
def get_picture(request: Request, alarm_id: AlarmId) -> Response:
    """Return the edges of a group and its neighbours, around its onset or its last update."""
    return JsonResponse(queries.read_picture(reader_of(request), alarm_id))


@router.get("/events", response_model=EventPage)
def list_events(
    request: Request, after: Cursor = 0, session: SessionFilter = None, limit: PageSize = 1000
) -> Response:
    """List the events after a cursor, in cursor order. A page of large events is shorter."""
    reader = reader_of(request)
    start = queries.start_cursor(reader, after, session)
    return JsonResponse(queries.events_after(reader, start, session, limit))


@router.websocket("/events")
async def follow_events(
    socket: WebSocket,
    after: Annotated[int | None, Query(ge=0, le=2**53)] = None,
    session: SessionFilter = None,
) -> None:
    """Send one event in each message: first those after the cursor, and then live ones."""
    # The start is read before accepting, so that whatever the client causes once connected is live.
    # The caller's key may not have come yet, so this reads all sessions. `_send_events` filters.
    reader = StoreReader(runtime_of(socket).database)
    if after is None:
        start = await asyncio.to_thread(queries.last_cursor, reader)
    else:
        start = await asyncio.to_thread(queries.start_cursor, reader, after, session)
    await socket.accept()
    async with asyncio.TaskGroup() as tasks:
        sender = tasks.create_task(_send_events(socket, start, session))
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
        sender.cancel()


async def _send_events(socket: WebSocket, after: int, session_id: str | None) -> None:
    with suppress(WebSocketDisconnect):
        async for event in runtime_of(socket).feed.follow(after, session_id):
            if caller_of(socket).covers(event["session"] or ""):
                await socket.send_text(as_json(event))
