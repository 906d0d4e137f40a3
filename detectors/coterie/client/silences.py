"""Creates a silence exactly once, although the request for it is not safe to repeat."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from coterie.client.paths import session_path
from coterie.client.transport import Transport
from coterie.compat import session_settings
from coterie.durations import is_timedelta, parse_duration
from coterie.errors import InputError
from coterie.settings import Settings


def list_silences(transport: Transport, session_id: str) -> Iterator[Any]:
    """Yield the silences that are in force in a session."""
    return transport.pages(session_path(session_id, "silences"), "silences")


def create_silence(
    transport: Transport, session_id: str, members: Iterable[str | int], reason: str, until: Any
) -> Any:
    """Create a silence and return it. Before each retry, look whether an earlier try made it."""
    lists = members if isinstance(members, Mapping) else {"members": members}
    is_valid = not isinstance(members, Mapping) or members.keys() <= {"sources", "targets"}
    if not is_valid or any(isinstance(ids, str) for ids in lists.values()):
        raise InputError("members: expected a list of ids, such as alarm.community, or alarm.sides")
    if is_timedelta(until):
        until = datetime.now(UTC) + timedelta(microseconds=parse_duration(until))
    settings = session_settings(transport.get(session_path(session_id)))
    spelled = {key: _as_session_spells(settings, ids) for key, ids in lists.items()}
    names = {name for ids in spelled.values() for name in ids}
    earlier = {silence["id"] for silence in list_silences(transport, session_id)}

    def find_created() -> Any:
        new = (s for s in list_silences(transport, session_id) if s["id"] not in earlier)
        return next((s for s in new if (set(s["members"]), s["reason"]) == (names, reason)), None)

    path = session_path(session_id, "silences")
    body = {**spelled, "reason": reason, "until": until}
    return transport.request("POST", path, body, already_done=find_created)


def _as_session_spells(settings: Settings, members: Iterable[str | int]) -> list[str]:
    """Return the distinct ids as the session will store them, so that they can be compared."""
    try:
        return list(dict.fromkeys(map(settings.spelled, members)))
    except ValueError as error:
        raise InputError(f"members: {error}") from None
