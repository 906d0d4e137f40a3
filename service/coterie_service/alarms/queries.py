"""Reading alarms, their events and silences from the store."""

import time
from typing import cast

from msgspec.json import decode
from sqlalchemy import bindparam, exists, func, select

from coterie.alarms import Picture, Silence
from coterie.compat import with_later_fields
from coterie.errors import shown
from coterie_service.alarms.schemas import EventPage, StoredAlarm
from coterie_service.problems import NotFoundError
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import alarm_facts, alarms, events, head, silences

_EVENTS = (
    select(events.c.body)
    .where(events.c.cursor > bindparam("after"))
    .order_by(events.c.cursor)
    .limit(bindparam("most"))
)
_SESSION_EVENTS = _EVENTS.where(events.c.session_id == bindparam("session"))

# The state is tested in `alarms`, which has an index for it.
_FIRING = (alarms.c.state == "firing") & (alarm_facts.c.opened_cursor == alarms.c.opened_cursor)
_IN_FORCE = silences.c.until.is_(None) | (silences.c.until > bindparam("now"))


def no_alarm(alarm_id: str) -> NotFoundError:
    """Return the error for an alarm that does not exist."""
    return NotFoundError(f"there is no alarm {shown(alarm_id)}")


def decode_alarm(body: str) -> StoredAlarm:
    """Return the alarm in a row of the table `alarms`, with every field of the present API."""
    return cast(StoredAlarm, with_later_fields(decode(body)))


def has_alarm(reader: StoreReader, alarm_id: str, session_id: str | None = None) -> bool:
    """Return whether an alarm exists, in any session or in a given one."""
    row = reader.first(select(alarms.c.session_id).where(alarms.c.id == alarm_id))
    return row is not None and session_id in (None, row.session_id)


def read_alarm(reader: StoreReader, alarm_id: str) -> StoredAlarm:
    """Return an alarm, or raise `NotFoundError`."""
    if row := reader.first(select(alarms.c.body).where(alarms.c.id == alarm_id)):
        return decode_alarm(row.body)
    raise no_alarm(alarm_id)


def read_picture(reader: StoreReader, alarm_id: str) -> Picture:
    """Return an alarm's picture, or raise `NotFoundError`."""
    row = reader.first(select(alarms.c.picture).where(alarms.c.id == alarm_id))
    if not row or not row.picture:
        raise NotFoundError(f"there is no picture of an alarm {shown(alarm_id)}")
    return cast(Picture, decode(row.picture))


def firing_alarms(reader: StoreReader, session_id: str) -> list[StoredAlarm]:
    """Return a session's firing alarms, oldest first."""
    query = select(alarms.c.body).filter_by(session_id=session_id, state="firing")
    return [decode_alarm(row.body) for row in reader.rows(query.order_by(alarms.c.opened_cursor))]


def silenced_by(reader: StoreReader, alarm_id: str) -> str | None:
    """Return the id of the silence that an alarm is under, if any."""
    row = reader.first(select(alarm_facts.c.silenced_by).where(alarm_facts.c.alarm_id == alarm_id))
    return row.silenced_by if row else None


def active_silences(reader: StoreReader, session_id: str) -> list[Silence]:
    """Return a session's silences that have not expired, oldest first."""
    query = select(silences.c.body).where(silences.c.session_id == session_id, _IN_FORCE)
    return [decode(row.body) for row in reader.rows(query.order_by(silences.c.id), now=time.time())]


def sessions_with_expired_silences(reader: StoreReader) -> list[str]:
    """Return the sessions in which an alarm still fires under a silence that has expired."""
    facts = alarm_facts.c
    own = (silences.c.session_id == facts.session_id) & (silences.c.id == facts.silenced_by)
    expired = facts.silenced_by.is_not(None) & ~exists().where(own, _IN_FORCE)
    query = select(facts.session_id).where(_FIRING, expired).distinct()
    return [row.session_id for row in reader.rows(query, now=time.time())]


def firing_counts(reader: StoreReader) -> dict[str, tuple[int, int]]:
    """Return how many alarms fire in each session that has any, and how many of those silently."""
    facts = alarm_facts.c
    counts = func.count().label("firing"), func.count(facts.silenced_by).label("silenced")
    rows = reader.rows(select(facts.session_id, *counts).where(_FIRING).group_by(facts.session_id))
    return {row.session_id: (row.firing, row.silenced) for row in rows}


def last_cursor(reader: StoreReader) -> int:
    """Return the cursor of the newest event of any session."""
    return reader.number(select(head.c.cursor))


def start_cursor(reader: StoreReader, after: int, session_id: str | None) -> int:
    """Return the cursor after which to start a reader of events who asked for `after`.

    One who reads a single session from the beginning skips deleted sessions that had its id.
    """
    if after or not session_id:
        return after
    earlier = select(events.c.cursor).where(events.c.session_id == session_id, events.c.superseded)
    row = reader.first(earlier.order_by(events.c.cursor.desc()).limit(1))
    return int(row.cursor) if row else 0


def events_after(reader: StoreReader, after: int, session_id: str | None, limit: int) -> EventPage:
    """Return a page of the events after a cursor, of one session or of all."""
    query = _SESSION_EVENTS if session_id else _EVENTS
    rows, more = reader.page(query, limit, after=after, session=session_id, most=limit + 1)
    return {"events": [decode(row.body) for row in rows], "more": more}
