"""What an analyst's requests do to a case. These run off the event loop, in its session's queue."""

import time
from typing import Any

from msgspec.json import decode
from sqlalchemy import Row

from coterie import InputError
from coterie.compat import session_settings
from coterie.errors import shown
from coterie_service.cases.queries import case_row
from coterie_service.cases.schemas import CaseChange, HistoryEntry
from coterie_service.sessions.stored import StoredSession
from coterie_service.store.cases import CaseEdit
from coterie_service.store.changes import StoreChange
from coterie_service.store.tables import as_json, clock_time


def change_case(
    stored: StoredSession, *, case_id: str, given: CaseChange, by: str
) -> tuple[StoreChange, None]:
    """Return the change that gives a case new values. One that it has already is left out."""
    row, named = case_row(stored.reader, case_id), given.model_fields_set
    wanted: dict[str, Any] = {"assignee": given.assignee or None, "state": given.state}
    values = {k: v for k, v in wanted.items() if k in named and v != getattr(row, k)}
    signed = {"time": clock_time(time.time()), "by": by}
    entries = [{"type": name, **signed, name: value} for name, value in values.items()]
    if "cleared" in named:
        earlier = dict.fromkeys(decode(row.cleared))
        cleared = dict.fromkeys(_spelled_members(stored, row, given.cleared))
        if cleared != earlier:
            added = [name for name in cleared if name not in earlier]
            removed = [name for name in earlier if name not in cleared]
            entries.insert(0, {"type": "cleared", **signed, "added": added, "removed": removed})
            values["cleared"] = as_json(list(cleared))
    edit = CaseEdit(row.id, values, entries) if entries else None
    return StoreChange(stored.id, case_edit=edit), None


def add_comment(
    stored: StoredSession, *, case_id: str, text: str, by: str
) -> tuple[StoreChange, HistoryEntry]:
    """Return the change that adds a comment to a case's history, and that entry."""
    entry = HistoryEntry(type="comment", time=clock_time(time.time()), by=by, text=text)
    edit = CaseEdit(case_row(stored.reader, case_id).id, {}, [entry])
    return StoreChange(stored.id, case_edit=edit), entry


def _spelled_members(stored: StoredSession, row: Row[Any], ids: list[str | int]) -> list[str]:
    """Return ids as the session spells them, and refuse any that is no member of the case."""
    settings = session_settings(stored.summary())
    try:
        names = list(map(settings.spelled, ids))
    except InputError as error:
        raise InputError(f"cleared: {error}") from None
    # One who was cleared, and has since left the case's alarms, may stay on the list.
    if strangers := set(names).difference(decode(row.members), decode(row.cleared)):
        others = f", nor are {len(strangers) - 1} more" if len(strangers) > 1 else ""
        raise InputError(f"cleared: {shown(min(strangers))} is not a member of this case{others}")
    return names
