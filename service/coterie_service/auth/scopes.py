"""What a key that is limited to a prefix of session ids may ask for.

Any route under a session or an alarm is checked here by its path. Any other is closed to such a
key until it is in `SHARED`. Either way, the request's `queries` see only the key's own rows.
"""

import asyncio
import re

from starlette.datastructures import QueryParams
from starlette.types import Scope

from coterie.errors import shown
from coterie_service.api.common import ALARM_PATTERN
from coterie_service.auth.keys import Caller
from coterie_service.problems import ForbiddenError
from coterie_service.store.queries import Queries, no_alarm

SHARED = {
    ("GET", "/v1/sessions"),
    ("POST", "/v1/sessions"),
    ("GET", "/v1/alarms"),
    ("GET", "/v1/events"),
    ("WS", "/v1/events"),
    ("POST", "/v1/thresholds"),
    ("POST", "/v1/previews"),
    ("GET", "/v1/key"),
    ("GET", "/metrics"),
}
_OWNED = re.compile(r"/v1/(sessions|alarms)/([^/]*)")


def check_session(caller: Caller, session_id: str) -> None:
    """By the id alone, so the answer does not tell whether the session exists."""
    if not caller.covers(session_id):
        raise ForbiddenError(
            f"this key is for sessions whose id starts with {caller.prefix}, "
            f"not for {shown(session_id)}"
        )


async def check_scope(caller: Caller, scope: Scope, own: Queries) -> None:
    for session_id in filter(None, QueryParams(scope["query_string"]).getlist("session")):
        check_session(caller, session_id)
    if not (owned := _OWNED.match(scope["path"])):
        if (scope.get("method", "WS"), scope["path"]) not in SHARED:
            raise ForbiddenError(
                f"this key is for sessions whose id starts with {caller.prefix}, "
                "and this route, if there is one, needs a key for all sessions"
            )
    elif owned[1] == "sessions":
        check_session(caller, owned[2])
    else:
        possible = re.fullmatch(ALARM_PATTERN, owned[2]) is not None
        if not (possible and await asyncio.to_thread(own.has_alarm, owned[2])):
            raise no_alarm(owned[2])
