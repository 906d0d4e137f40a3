"""What a key that is limited to a prefix of session ids may ask for.

A route under a session, an alarm or a case is checked here by its path. Any other route is closed
to such a key unless it is in `SHARED`. Either way, `reader_of` then shows only the key's own rows.
"""

import asyncio
import re

from starlette.datastructures import QueryParams
from starlette.types import Scope

from coterie.errors import shown
from coterie_service.alarms.queries import has_alarm, no_alarm
from coterie_service.api.parameters import ALARM_PATTERN
from coterie_service.auth.keys import Caller
from coterie_service.cases.queries import no_case, session_of_case
from coterie_service.problems import ForbiddenError
from coterie_service.store.reader import StoreReader

# The routes that belong to no one session, alarm or case, and that any key may use.
SHARED = {
    ("GET", "/v1/sessions"),
    ("POST", "/v1/sessions"),
    ("GET", "/v1/alarms"),
    ("GET", "/v1/cases"),
    ("GET", "/v1/events"),
    ("WS", "/v1/events"),
    ("POST", "/v1/thresholds"),
    ("POST", "/v1/previews"),
    ("GET", "/v1/key"),
    ("GET", "/metrics"),
}
_RESOURCE_PATH = re.compile(r"/v1/(?P<kind>sessions|alarms|cases)/(?P<id>[^/]*)")


def check_session(caller: Caller, session_id: str) -> None:
    """Refuse a session outside the key's prefix. The answer does not tell whether it exists."""
    if not caller.covers(session_id):
        raise ForbiddenError(
            f"this key is for sessions whose id starts with {caller.prefix}, "
            f"not for {shown(session_id)}"
        )


async def check_scope(caller: Caller, scope: Scope, reader: StoreReader) -> None:
    """Refuse a request that goes beyond the key's sessions, which are all that `reader` sees."""
    for session_id in filter(None, QueryParams(scope["query_string"]).getlist("session")):
        check_session(caller, session_id)
    resource = _RESOURCE_PATH.match(scope["path"])
    if resource and resource["kind"] == "sessions":
        check_session(caller, resource["id"])
    elif resource and resource["kind"] == "cases":
        await _check_case(reader, resource["id"])
    elif resource:
        await _check_alarm(reader, resource["id"])
    elif (scope.get("method", "WS"), scope["path"]) not in SHARED:
        raise ForbiddenError(
            f"this key is for sessions whose id starts with {caller.prefix}, "
            "and this route, if there is one, needs a key for all sessions"
        )


async def _check_alarm(reader: StoreReader, alarm_id: str) -> None:
    """Treat another key's alarm as if it did not exist."""
    well_formed = re.fullmatch(ALARM_PATTERN, alarm_id) is not None
    if not (well_formed and await asyncio.to_thread(has_alarm, reader, alarm_id)):
        raise no_alarm(alarm_id)


async def _check_case(reader: StoreReader, case_id: str) -> None:
    """Treat another key's case as if it did not exist."""
    if not re.fullmatch(ALARM_PATTERN, case_id):
        raise no_case(case_id)
    await asyncio.to_thread(session_of_case, reader, case_id)
