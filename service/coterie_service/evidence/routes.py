"""The routes for one ranked group, and for the rows, diagram and GraphML of any group."""

import asyncio
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from msgspec import Raw
from msgspec.json import decode

from coterie.alarms import DescribedGroup, as_csv, count
from coterie.compat import session_settings
from coterie.hosting import Diagram, HostedMonitor, as_graphml, diagram_of, find_bursts, row_times
from coterie_service.alarms.queries import has_alarm, read_alarm
from coterie_service.api.context import reader_of, runtime_of
from coterie_service.api.parameters import (
    ALARM_PATTERN,
    AlarmId,
    CaseId,
    Cursor,
    SessionId,
    SideFilter,
)
from coterie_service.api.responses import CSV_RESPONSE, JsonResponse, csv_headers, wants_csv
from coterie_service.cases.queries import session_of_case
from coterie_service.evidence import queries
from coterie_service.evidence.queries import Edges, Rows
from coterie_service.evidence.schemas import CaseDiagram, RowPage
from coterie_service.problems import NotFoundError, documented
from coterie_service.sessions.queries import read_session

router = APIRouter(prefix="/v1", tags=["Evidence"], responses=documented(NotFoundError))

T = TypeVar("T")
GroupId = Annotated[str, Path(alias="group", pattern=ALARM_PATTERN)]
RowLimit = Annotated[int, Query(ge=1, le=100_000)]
GRAPHML = "application/graphml+xml"
_GRAPHML_ROUTE: dict[str, Any] = {
    "response_class": Response,
    "responses": {200: {"content": {GRAPHML: {"schema": {"type": "string"}}}}},
}
_ROWS_ROUTE: dict[str, Any] = {"response_model": RowPage, "responses": CSV_RESPONSE}
_FROM_ALARM = ("summary", "evidence", "core", "community")


@router.get("/alarms/{id}/rows", **_ROWS_ROUTE)
def get_rows(
    request: Request, alarm_id: AlarmId, after: Cursor = 0, limit: RowLimit = 100_000
) -> Response:
    """Return the original rows that the alarm's evidence counts. `Accept: text/csv` gives CSV."""
    rows = queries.alarm_lines(reader_of(request), alarm_id)
    return _rows_reply(request, alarm_id, rows, after, limit)


@router.get("/alarms/{id}/diagram", response_model=Diagram)
def get_diagram(request: Request, alarm_id: AlarmId) -> Response:
    """Return an alarm's members, flows and row times, arranged for drawing."""
    return JsonResponse(_diagram(queries.alarm_edges(reader_of(request), alarm_id)))


@router.get("/alarms/{id}/graphml", **_GRAPHML_ROUTE)
def get_graphml(request: Request, alarm_id: AlarmId) -> Response:
    """Return an alarm's members and flows as GraphML, with their times."""
    return _graphml_reply(f"alarm-{alarm_id}", queries.alarm_edges(reader_of(request), alarm_id))


@router.get("/cases/{id}/diagram", response_model=CaseDiagram)
def get_case_diagram(request: Request, case_id: CaseId) -> Response:
    """Return one diagram of the rows of a case's alarms."""
    reader = reader_of(request)
    edges, session = queries.case_edges(reader, case_id), session_of_case(reader, case_id)
    settings = session_settings(read_session(reader, session))
    bursts = find_bursts(edges.rows.taken(edges.rows.steps > 0), settings.bucket_us)
    return JsonResponse({**_diagram(edges), "bursts": bursts})


@router.get("/cases/{id}/graphml", **_GRAPHML_ROUTE)
def get_case_graphml(request: Request, case_id: CaseId) -> Response:
    """Return the members and flows of a case's alarms as one GraphML file."""
    return _graphml_reply(f"case-{case_id}", queries.case_edges(reader_of(request), case_id))


@router.get("/sessions/{id}/groups/{group}", response_model=DescribedGroup)
async def get_group(request: Request, session_id: SessionId, group_id: GroupId) -> Response:
    """Return a ranked group with its summary and evidence. If it raised an alarm, they are its."""

    def of_alarm(monitor: HostedMonitor) -> dict[str, Any]:
        if not (listed := monitor.groups_by_id([group_id])):
            raise queries.no_group(group_id)
        alarm: Any = read_alarm(reader_of(request), group_id)
        times = {key: alarm["evidence"][key] for key in ("first_row_time", "last_row_time")}
        return {**listed[0], **times, **{key: alarm[key] for key in _FROM_ALARM}}

    def of_other(monitor: HostedMonitor) -> Any:
        return queries.described_group(monitor, group_id)[0]

    is_alarm = await _is_alarm(request, session_id, group_id)
    return JsonResponse(await _ask(request, session_id, of_alarm if is_alarm else of_other))


@router.get("/sessions/{id}/groups/{group}/rows", **_ROWS_ROUTE)
async def get_group_rows(
    request: Request,
    session_id: SessionId,
    group_id: GroupId,
    after: Cursor = 0,
    limit: RowLimit = 100_000,
) -> Response:
    """Return the original rows that a ranked group's evidence counts, as for an alarm."""
    if await _is_alarm(request, session_id, group_id):
        return await asyncio.to_thread(get_rows, request, group_id, after, limit)
    group, excerpt = await _ask(request, session_id, lambda m: queries.described_group(m, group_id))
    return await asyncio.to_thread(
        lambda: _rows_reply(request, group_id, Rows.of(excerpt, group.get("note")), after, limit)
    )


@router.get("/sessions/{id}/groups/{group}/diagram", response_model=Diagram)
async def get_group_diagram(request: Request, session_id: SessionId, group_id: GroupId) -> Response:
    """Return a ranked group's members, flows and row times, arranged for drawing."""
    edges = await _group_edges(request, session_id, group_id)
    return JsonResponse(await asyncio.to_thread(_diagram, edges))


@router.get("/sessions/{id}/groups/{group}/graphml", **_GRAPHML_ROUTE)
async def get_group_graphml(request: Request, session_id: SessionId, group_id: GroupId) -> Response:
    """Return a ranked group's members and flows as GraphML, with their times."""
    return _graphml_reply(f"group-{group_id}", await _group_edges(request, session_id, group_id))


@router.get("/sessions/{id}/rows", **_ROWS_ROUTE)
async def get_member_rows(
    request: Request,
    session_id: SessionId,
    member: Annotated[str, Query(description="The id of a node.", examples=["ana"])],
    side: SideFilter = "",
    after: Cursor = 0,
    limit: RowLimit = 100_000,
) -> Response:
    """Return the latest 10,000 rows that the session remembers of one member, the oldest first."""
    excerpt, earlier = await _ask(
        request, session_id, lambda m: m.member_rows(member, side or None)
    )
    note = f"left out {count(earlier, 'earlier row')}" if earlier else None
    return await asyncio.to_thread(
        lambda: _rows_reply(request, "member", Rows.of(excerpt, note), after, limit)
    )


async def _ask(request: Request, session_id: str, question: Callable[[HostedMonitor], T]) -> T:
    """Return the answer of a session's monitor, once the session's earlier requests are done."""
    runtime = runtime_of(request)
    answer: T = await runtime.queues.submit(
        session_id,
        lambda: runtime.sessions.inspect(session_id, lambda live: question(live.monitor)),
    )
    return answer


async def _is_alarm(request: Request, session_id: str, group_id: str) -> bool:
    """Return whether the store has the group as an alarm, with rows that the session may lack."""
    return await asyncio.to_thread(has_alarm, reader_of(request), group_id, session_id)


async def _group_edges(request: Request, session_id: str, group_id: str) -> Edges:
    if await _is_alarm(request, session_id, group_id):
        return await asyncio.to_thread(queries.alarm_edges, reader_of(request), group_id)
    group, excerpt = await _ask(request, session_id, lambda m: queries.described_group(m, group_id))
    return Edges(excerpt.edges, group.get("note"))


def _rows_reply(request: Request, name: str, rows: Rows, after: int, limit: int) -> Response:
    end, total, lines = after + limit, len(rows.lines), rows.lines[after : after + limit]
    if wants_csv(request):
        headers = csv_headers(f"rows-{name}", rows.note)
        return Response(as_csv(list(map(decode, lines))), headers=headers, media_type="text/csv")
    times = row_times(rows.edges, after, after + len(lines)) if rows.edges else []
    page = {
        "rows": list(map(Raw, lines)),
        "times": [*times, *[None] * (len(lines) - len(times))],
        "next": end if end < total else None,
        "total": total,
    }
    return JsonResponse(page | ({"note": rows.note} if rows.note else {}))


def _diagram(edges: Edges) -> Diagram:
    diagram = diagram_of(edges.rows)
    return diagram | {"note": edges.note} if edges.note else diagram


def _graphml_reply(name: str, edges: Edges) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.graphml"'}
    return StreamingResponse(as_graphml(*edges), headers=headers, media_type=GRAPHML)
