"""Recording that a session's input was a file, which has been sent to its end."""

import time

from sqlalchemy import select

from coterie_service.sessions.queries import no_session
from coterie_service.sessions.schemas import NewUpload
from coterie_service.sessions.stored import StoredSession
from coterie_service.store.changes import StoreChange
from coterie_service.store.tables import as_json, clock_time, sessions


def finish_upload(stored: StoredSession, *, given: NewUpload) -> tuple[StoreChange, None]:
    """Return the change that stores the record, with the time of the last input that it covers."""
    if not (row := stored.reader.first(select(sessions.c.heard_at).filter_by(id=stored.id))):
        raise no_session(stored.id)
    record = given.model_dump() | {"time": clock_time(time.time()), "heard_at": row.heard_at}
    return StoreChange(stored.id, {"upload": as_json(record)}), None
