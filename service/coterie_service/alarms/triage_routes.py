"""The routes that lead from an alarm to a decision: verdicts, silences, what-ifs and members."""

import asyncio
from dataclasses import replace
from functools import partial
from typing import Annotated, get_args

from fastapi import APIRouter, Path, Query, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor

from coterie.alarms import Side, Silence, WhatIf
from coterie.compat import session_settings
from coterie.thresholds import simulates
from coterie_service.alarms import triage
from coterie_service.alarms.queries import active_silences, read_alarm
from coterie_service.alarms.schemas import (
    MemberPage,
    NewSilence,
    NewVerdict,
    SilencePage,
    StoredAlarm,
)
from coterie_service.alarms.search import AlarmSearch, find_alarms, first_match
from coterie_service.api.bodies import read_model
from coterie_service.api.context import author_of, caller_of, reader_of, runtime_of
from coterie_service.api.parameters import (
    ALARM_PATTERN,
    AlarmId,
    PageSize,
    SessionId,
    SideFilter,
    parse_timestamp,
)
from coterie_service.api.responses import JsonResponse
from coterie_service.problems import NotFoundError, documented
from coterie_service.sessions.queries import read_session
from coterie_service.sessions.routes import ask_session
from coterie_service.sessions.service import Operation
from coterie_service.store.reader import StoreReader


class _AnyTextConvertor(PathConvertor):
    regex = r"[\s\S]*"  # a member's id may hold a slash or a line break


register_url_convertor("text", _AnyTextConvertor())
router = APIRouter(prefix="/v1", tags=["Triage"], responses=documented(NotFoundError))


@router.put("/alarms/{id}/verdict", response_model=StoredAlarm)
async def put_verdict(request: Request, alarm_id: AlarmId) -> Response:
    """Give an alarm a verdict. The feed gets an `updated` event, and the session learns from it."""
    given = await read_model(request, NewVerdict)
    by = author_of(request, given.by)
    operation = partial(triage.give_verdict, alarm_id=alarm_id, given=given, by=by)
    return await _apply_to_alarm(request, alarm_id, operation)


@router.post("/alarms/{id}/resolve", response_model=StoredAlarm)
async def resolve_alarm(request: Request, alarm_id: AlarmId) -> Response:
    """End a firing alarm by hand. Repeating it is safe. If its group goes on, a new alarm opens."""
    operation = partial(triage.resolve_alarm, alarm_id=alarm_id, by=caller_of(request).name)
    return await _apply_to_alarm(request, alarm_id, operation)


@router.post("/sessions/{id}/silences", status_code=201, response_model=Silence)
async def create_silence(request: Request, session_id: SessionId) -> Response:
    """Silence a group. Later alarms that are mostly its members are recorded, but not delivered."""
    runtime, given = runtime_of(request), await read_model(request, NewSilence)
    until = None if given.until is None else parse_timestamp("until", given.until)
    prepare = partial(triage.add_silence, given=given, until=until, by=caller_of(request).name)
    silence: Silence = await runtime.queues.submit(
        session_id, lambda: runtime.sessions.change_store(session_id, prepare)
    )
    return JsonResponse(silence, 201)


@router.get("/sessions/{id}/silences", response_model=SilencePage)
def list_silences(
    request: Request, session_id: SessionId, after: str = "", limit: PageSize = 1000
) -> Response:
    """List the silences that are in force, oldest first."""
    reader = reader_of(request)
    read_session(reader, session_id)  # an unknown session is 404, and not an empty list
    in_force = active_silences(reader, session_id)
    found = [silence for silence in in_force if silence["id"] > after]
    following = found[limit - 1]["id"] if len(found) > limit else None
    return JsonResponse({"silences": found[:limit], "next": following, "total": len(in_force)})


@router.delete("/sessions/{id}/silences/{silence}", status_code=204)
async def end_silence(
    request: Request, session_id: SessionId, silence: Annotated[str, Path(pattern=ALARM_PATTERN)]
) -> Response:
    """End a silence. An alarm that still fires under it is delivered now."""
    runtime = runtime_of(request)
    await runtime.queues.submit(
        session_id, lambda: runtime.sessions.unsilence_alarms(session_id, silence).result()
    )
    return Response(status_code=204)


@router.get("/sessions/{id}/what-if", response_model=WhatIf)
async def what_if(
    request: Request,
    session_id: SessionId,
    arl: Annotated[str, Query(description="Snapshots, or a duration.", examples=["1000"])],
) -> Response:
    """Estimate the alarms that the session would have raised at another ARL. Nothing changes."""
    session = await asyncio.to_thread(read_session, reader_of(request), session_id)
    if "damaged" not in session:
        settings = session_settings(session).retuned({"arl": arl})
        if simulates(settings):
            await runtime_of(request).calibrator.calibrate_for_what_if(
                caller_of(request).name, settings, request.is_disconnected
            )
    return await ask_session(request, session_id, lambda live: live.monitor.what_if(arl))


@router.get("/sessions/{id}/members/{member:text}", response_model=MemberPage)
async def get_member(
    request: Request,
    session_id: SessionId,
    member: str,
    name: Annotated[
        str, Query(description="Overrides the path, for an id such as .. that a path cannot hold.")
    ] = "",
    side: SideFilter = "",
    limit: PageSize = 100,
) -> Response:
    """Return one member's latest alarms, its partners, and its activity over time.

    In a two-sided network, `side` is by default the one that the id had in its latest alarm.
    """
    runtime, reader = runtime_of(request), reader_of(request)

    def work() -> Response:
        chosen = side or _side_in_latest_alarm(reader, session_id, name or member)
        page = runtime.sessions.inspect(
            session_id, lambda live: live.monitor.member(name or member, chosen)
        )
        search = AlarmSearch(
            session=session_id, member=page["id"], side=page.get("side"), newest_first=True
        )
        return JsonResponse({**page, **find_alarms(reader, search, limit)})

    return await runtime.queues.submit(session_id, work)


async def _apply_to_alarm(request: Request, alarm_id: str, operation: Operation) -> Response:
    """Run an operation in the queue of an alarm's session, and return its reply."""
    runtime = runtime_of(request)
    session_id = (await asyncio.to_thread(read_alarm, reader_of(request), alarm_id))["session"]
    work = partial(runtime.sessions.apply, session_id, operation)
    return JsonResponse(await runtime.queues.submit(session_id, work))


def _side_in_latest_alarm(reader: StoreReader, session_id: str, name: str) -> Side | None:
    search = AlarmSearch(session=session_id, member=name, newest_first=True)
    cursors = {s: first_match(reader, replace(search, side=s)) for s in get_args(Side)}
    return max(cursors, key=cursors.__getitem__) if any(cursors.values()) else None
