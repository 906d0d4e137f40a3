"""From an alarm to a decision: verdicts, silences, what-ifs, and one member's past."""

import asyncio
from typing import Annotated, TypeVar

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, ValidationError
from starlette.convertors import PathConvertor, register_url_convertor

from coterie import InputError, Settings
from coterie.alarms import Silence, WhatIf
from coterie.errors import explain
from coterie.thresholds import simulates
from coterie_service.alarms import triage
from coterie_service.alarms.search import Search, find_alarms
from coterie_service.api.common import (
    ALARM_PATTERN,
    AlarmId,
    Json,
    PageSize,
    SessionId,
    caller_of,
    look,
    moment,
    read_object,
    runtime_of,
)
from coterie_service.problems import NotFoundError, documented
from coterie_service.schemas import MemberPage, NewSilence, NewVerdict, SilencePage, StoredAlarm

Body = TypeVar("Body", bound=BaseModel)


class _AnyText(PathConvertor):
    regex = r"[\s\S]*"  # an id may hold a slash or a line break


register_url_convertor("text", _AnyText())
router = APIRouter(prefix="/v1", tags=["Triage"], responses=documented(NotFoundError))


@router.put("/alarms/{id}/verdict", response_model=StoredAlarm)
async def put_verdict(request: Request, alarm_id: AlarmId) -> Response:
    """Judge an alarm. The feed gets an `updated` event, and the session learns from it."""
    runtime, given = runtime_of(request), await _body(request, NewVerdict)
    session_id = (await asyncio.to_thread(runtime.queries.alarm, alarm_id))["session"]
    by = given.by if given.by and not runtime.config.has_keys else caller_of(request).name
    apply = triage.verdict(alarm_id, given, by)
    return Json(
        await runtime.queues.write(session_id, lambda: runtime.keeper.ingest(session_id, apply))
    )


@router.post("/sessions/{id}/silences", status_code=201, response_model=Silence)
async def create_silence(request: Request, session_id: SessionId) -> Response:
    """Record later groups that are mostly these members, and deliver them to nobody."""
    runtime, given = runtime_of(request), await _body(request, NewSilence)
    until = None if given.until is None else moment("until", given.until)
    change = triage.new_silence(given, until, caller_of(request).name)
    silence: Silence = await runtime.queues.write(
        session_id, lambda: runtime.keeper.amend(session_id, change)
    )
    return Json(silence, 201)


@router.get("/sessions/{id}/silences", response_model=SilencePage)
def list_silences(
    request: Request, session_id: SessionId, after: str = "", limit: PageSize = 1000
) -> Response:
    """The silences that are in force, oldest first."""
    queries = runtime_of(request).queries
    queries.session(session_id)
    found = [silence for silence in queries.silences(session_id) if silence["id"] > after]
    following = found[limit - 1]["id"] if len(found) > limit else None
    return Json({"silences": found[:limit], "next": following})


@router.delete("/sessions/{id}/silences/{silence}", status_code=204)
async def end_silence(
    request: Request, session_id: SessionId, silence: Annotated[str, Path(pattern=ALARM_PATTERN)]
) -> Response:
    """End a silence. An alarm that still fires under it is delivered now."""
    runtime, change = runtime_of(request), triage.ended_silence(silence)
    await runtime.queues.write(
        session_id, lambda: runtime.keeper.amend(session_id, change).result()
    )
    return Response(status_code=204)


@router.get("/sessions/{id}/what-if", response_model=WhatIf)
async def what_if(
    request: Request,
    session_id: SessionId,
    arl: Annotated[str, Query(description="Snapshots, or a duration.", examples=["1000"])],
) -> Response:
    """The alarms that the session's past would have raised at another ARL. It changes nothing."""
    runtime = runtime_of(request)
    stored = await asyncio.to_thread(runtime.queries.session, session_id)
    if "damaged" not in stored:
        settings = Settings.parse(stored["settings"]).retuned({"arl": arl})
        if simulates(settings):
            await runtime.calibrator.ask(caller_of(request).name, settings, request.is_disconnected)
    return await look(request, session_id, lambda live: live.monitor.what_if(arl))


@router.get("/sessions/{id}/members/{member:text}", response_model=MemberPage)
async def get_member(
    request: Request,
    session_id: SessionId,
    member: str,
    name: Annotated[str, Query(description="Instead, for an id such as .. that paths lose.")] = "",
    limit: PageSize = 100,
) -> Response:
    """One member's latest alarms, its partners, and its activity over time."""
    runtime = runtime_of(request)

    def gather() -> Response:
        found = runtime.keeper.look(session_id, lambda live: live.monitor.member(name or member))
        search = Search(session=session_id, member=found["id"], newest_first=True)
        return Json({**found, **find_alarms(runtime.queries, search, limit)})

    return await runtime.queues.write(session_id, gather)


async def _body(request: Request, kind: type[Body]) -> Body:
    try:
        return kind.model_validate(await read_object(request))
    except ValidationError as error:
        raise InputError(explain(error)) from None
