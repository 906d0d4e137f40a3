"""The route that lists alarms, searched and sorted, as JSON or CSV."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from coterie import InputError
from coterie.alarms import ALARM_COLUMNS, as_csv, summary
from coterie_service.alarms.schemas import AlarmPage, StoredAlarm
from coterie_service.alarms.search import AlarmSearch, SortKey, every_page, find_alarms
from coterie_service.api.context import reader_of
from coterie_service.api.parameters import (
    ALARM_PATTERN,
    BLANK_IS_NONE,
    BLANK_IS_ZERO,
    Cursor,
    PageSize,
    SessionFilter,
    SideFilter,
    parse_last_moment,
    parse_timestamp,
)
from coterie_service.api.responses import CSV_RESPONSE, JsonResponse, csv_headers, wants_csv

router = APIRouter(prefix="/v1", tags=["Alarms"])

OpeningTime = Annotated[
    str, Query(description="When the alarm opened: a date, an RFC 3339 time, or Unix seconds.")
]


@router.get("/alarms", response_model=AlarmPage, responses=CSV_RESPONSE)
def list_alarms(
    request: Request,
    session: SessionFilter = None,
    state: Literal["firing", "resolved", ""] = "",
    member: Annotated[str, Query(description="The whole id of a present or former member.")] = "",
    side: SideFilter = "",
    member_contains: Annotated[
        str, Query(max_length=1024, description="A part of such an id, in any letter case.")
    ] = "",
    case: Annotated[str, Query(pattern=f"^$|{ALARM_PATTERN}")] = "",
    verdict: Literal["confirmed", "harmless", "unsure", "none", ""] = "",
    silenced: Annotated[bool | None, BLANK_IS_NONE] = None,
    since: OpeningTime = "",
    until: OpeningTime = "",
    min_size: Annotated[int, Query(ge=0, le=2**31 - 1), BLANK_IS_ZERO] = 0,
    min_rarity: Annotated[float, Query(ge=0, allow_inf_nan=False), BLANK_IS_ZERO] = 0,
    sort: Annotated[SortKey, Query(description="The rarest and the largest come first.")] = "",
    order: Literal["oldest", "newest"] = "oldest",
    after: Cursor = 0,
    limit: PageSize = 100,
) -> Response:
    """List alarms, each as of its latest event, by default in the order in which they opened.

    A page of large alarms is shorter than `limit`.
    `Accept: text/csv` gives CSV, and without `limit` it has every alarm that matches.
    """
    if side and member_contains and not member:
        raise InputError("side: it needs a whole id in member, and not member_contains alone")
    reader = reader_of(request)
    search = AlarmSearch(
        session=session,
        state=state,
        member=member,
        side=side or None,
        member_contains=member_contains.strip(),
        case=case,
        verdict=verdict,
        silenced=silenced,
        since=parse_timestamp("since", since) if since else None,
        until=parse_last_moment("until", until) if until else None,
        min_size=min_size,
        min_rarity=min_rarity,
        sort=sort,
        newest_first=order == "newest",
        after=after,
    )
    if not wants_csv(request):
        return JsonResponse(find_alarms(reader, search, limit))
    if "limit" in request.query_params:
        pages = iter([find_alarms(reader, search, limit)["alarms"]])
    else:
        pages = every_page(reader, search)
    # The first page is read here, while a failure can still become the reply's status.
    text = _as_csv(chain([next(pages)], pages))
    return StreamingResponse(text, headers=csv_headers("alarms"), media_type="text/csv")


def _as_csv(pages: Iterable[list[StoredAlarm]]) -> Iterator[str]:
    yield (header := as_csv([], ALARM_COLUMNS))
    for page in pages:
        yield as_csv(list(map(summary, page)), ALARM_COLUMNS).removeprefix(header)
