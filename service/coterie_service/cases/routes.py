"""The routes that list, read, change and comment on cases."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, TypeVar

from fastapi import APIRouter, Query, Request, Response

from coterie_service.api.bodies import read_model
from coterie_service.api.context import author_of, reader_of, runtime_of
from coterie_service.api.parameters import BLANK_IS_NONE, CaseId, Cursor, PageSize, SessionFilter
from coterie_service.api.responses import JsonResponse
from coterie_service.cases import edits
from coterie_service.cases.queries import (
    CaseOrder,
    CaseSearch,
    find_cases,
    read_case,
    session_of_case,
)
from coterie_service.cases.schemas import (
    Assignee,
    Case,
    CaseChange,
    CasePage,
    CaseState,
    HistoryEntry,
    NewComment,
)
from coterie_service.problems import NotFoundError, documented
from coterie_service.sessions.stored import StoredSession
from coterie_service.store.changes import StoreChange

router = APIRouter(prefix="/v1/cases", tags=["Cases"])

T = TypeVar("T")


@router.get("", response_model=CasePage)
def list_cases(
    request: Request,
    session: SessionFilter = None,
    state: Literal[CaseState, ""] = "",
    assignee: Assignee = "",
    assigned: Annotated[bool | None, BLANK_IS_NONE] = None,
    order: Annotated[CaseOrder, Query(description="`newest` is by the latest alarm.")] = "oldest",
    after: Cursor = 0,
    limit: PageSize = 100,
) -> Response:
    """List cases, by default in the order in which they opened. A page of large ones is shorter."""
    search = CaseSearch(
        session=session, state=state, assignee=assignee, assigned=assigned, order=order, after=after
    )
    return JsonResponse(find_cases(reader_of(request), search, limit))


@router.get("/{id}", response_model=Case, responses=documented(NotFoundError))
def get_case(request: Request, case_id: CaseId) -> Response:
    """Return a whole case. The id of one that was merged gives the case that it is now part of."""
    return JsonResponse(read_case(reader_of(request), case_id))


@router.patch("/{id}", response_model=Case, responses=documented(NotFoundError))
async def change_case(request: Request, case_id: CaseId) -> Response:
    """Change a case's state, its assignee or its cleared members. Repeating it is safe."""
    given = await read_model(request, CaseChange)
    by = author_of(request, given.by)
    await _edit(request, case_id, partial(edits.change_case, case_id=case_id, given=given, by=by))
    return await asyncio.to_thread(get_case, request, case_id)


@router.post(
    "/{id}/comments",
    status_code=201,
    response_model=HistoryEntry,
    responses=documented(NotFoundError),
)
async def add_comment(request: Request, case_id: CaseId) -> Response:
    """Add a comment to a case's history, and return that entry."""
    given = await read_model(request, NewComment)
    by = author_of(request, given.by)
    prepare = partial(edits.add_comment, case_id=case_id, text=given.text, by=by)
    return JsonResponse(await _edit(request, case_id, prepare), 201)


async def _edit(
    request: Request, case_id: str, prepare: Callable[[StoredSession], tuple[StoreChange, T]]
) -> T:
    """Commit a change under the lock of the case's session, so that no merge comes between."""
    runtime = runtime_of(request)
    session_id = await asyncio.to_thread(session_of_case, reader_of(request), case_id)
    result: T = await runtime.queues.submit(
        session_id, lambda: runtime.sessions.change_store(session_id, prepare)
    )
    return result
