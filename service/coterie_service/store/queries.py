"""Reads that need no live monitor."""

import time
from collections.abc import Sequence
from typing import Any, cast

from msgspec.json import decode
from sqlalchemy import Executable, Row, bindparam, func, select

from coterie import Event
from coterie.alarms import Picture, Silence
from coterie.compat import with_later_fields
from coterie.errors import shown
from coterie.hosting import SessionStatus
from coterie_service.problems import NotFoundError
from coterie_service.schemas import Session, SessionPage, StoredAlarm
from coterie_service.store.database import Readable
from coterie_service.store.scoping import narrowed
from coterie_service.store.tables import (
    alarm_facts,
    alarms,
    definitions,
    events,
    head,
    sessions,
    silences,
)

_SESSIONS = select(sessions.c.id, sessions.c.status, definitions.c.body).outerjoin(
    definitions, definitions.c.session_id == sessions.c.id
)
_EVENTS = (
    select(events.c.body)
    .where(events.c.cursor > bindparam("after"))
    .order_by(events.c.cursor)
    .limit(bindparam("most"))
)
_SESSION_EVENTS = _EVENTS.where(events.c.session_id == bindparam("session"))


def no_session(session_id: str) -> NotFoundError:
    return NotFoundError(f"there is no session {shown(session_id)}; POST /v1/sessions creates one")


def no_alarm(alarm_id: str) -> NotFoundError:
    return NotFoundError(f"there is no alarm {shown(alarm_id)}")


class Queries:
    """With a `prefix`, every query sees only the rows of sessions whose ids start with it."""

    def __init__(self, database: Readable, prefix: str = "") -> None:
        self._database, self.prefix = database, prefix

    def within(self, prefix: str) -> "Queries":
        return Queries(self._database, prefix)

    def rows(self, query: Executable, **values: object) -> Sequence[Row[Any]]:
        if self.prefix:
            query = narrowed(query, self.prefix)
        with self._database.read() as connection:
            return connection.execute(query, values).all()

    def find_session(self, session_id: str) -> Session | None:
        rows = self.rows(_SESSIONS.where(sessions.c.id == session_id))
        return _session(rows[0]) if rows else None

    def session(self, session_id: str) -> Session:
        if found := self.find_session(session_id):
            return found
        raise no_session(session_id)

    def replaced_settings(self, session_id: str) -> dict[str, Any]:
        """The first value of each setting that has changed since the session was created."""
        rows = self.rows(select(definitions.c.body).where(definitions.c.session_id == session_id))
        return dict(_readable(rows[0].body).get("replaced", {})) if rows else {}

    def sessions(self, after: str, limit: int) -> SessionPage:
        query = _SESSIONS.where(sessions.c.id > after).order_by(sessions.c.id)
        rows = self.rows(query.limit(limit + 1))
        following = rows[limit - 1].id if len(rows) > limit else None
        return {"sessions": [_session(row) for row in rows[:limit]], "next": following}

    def session_count(self) -> int:
        return int(self.rows(select(func.count()).select_from(sessions))[0][0])

    def statuses(self, limit: int) -> dict[str, SessionStatus]:
        query = select(sessions.c.id, sessions.c.status).order_by(sessions.c.id).limit(limit)
        return {row.id: cast(SessionStatus, _readable(row.status)) for row in self.rows(query)}

    def silent_sessions(self, now: float, listening_for: float) -> list[str]:
        """Those whose idle timeout has passed. Silence counts only while we could have heard."""
        due = select(sessions.c.id).where(sessions.c.flush_at <= now)
        query = due.where(sessions.c.idle_seconds <= listening_for).order_by(sessions.c.flush_at)
        return [row.id for row in self.rows(query.limit(256))]

    def has_alarm(self, alarm_id: str) -> bool:
        return bool(self.rows(select(alarms.c.id).where(alarms.c.id == alarm_id)))

    def alarm(self, alarm_id: str) -> StoredAlarm:
        rows = self.rows(select(alarms.c.body).where(alarms.c.id == alarm_id))
        if not rows:
            raise no_alarm(alarm_id)
        return cast(StoredAlarm, with_later_fields(decode(rows[0].body)))

    def picture(self, alarm_id: str) -> Picture:
        rows = self.rows(select(alarms.c.picture).where(alarms.c.id == alarm_id))
        if not rows or not rows[0].picture:
            raise NotFoundError(f"there is no picture of an alarm {shown(alarm_id)}")
        return cast(Picture, decode(rows[0].picture))

    def firing(self, session_id: str) -> list[StoredAlarm]:
        query = select(alarms.c.body).filter_by(session_id=session_id, state="firing")
        return [
            with_later_fields(decode(r.body))
            for r in self.rows(query.order_by(alarms.c.opened_cursor))
        ]

    def silenced_by(self, alarm_id: str) -> str | None:
        rows = self.rows(
            select(alarm_facts.c.silenced_by).where(alarm_facts.c.alarm_id == alarm_id)
        )
        return rows[0].silenced_by if rows else None

    def silences(self, session_id: str) -> list[Silence]:
        """Those in force, oldest first."""
        lasts = silences.c.until.is_(None) | (silences.c.until > time.time())
        query = select(silences.c.body).where(silences.c.session_id == session_id, lasts)
        return [decode(row.body) for row in self.rows(query.order_by(silences.c.id))]

    def last_cursor(self) -> int:
        return int(self.rows(select(head.c.cursor))[0].cursor)

    def feed_start(self, after: int, session: str | None) -> int:
        """A session's reader with no cursor skips the deleted sessions that had the same id."""
        if after or not session:
            return after
        earlier = select(events.c.cursor).where(events.c.session_id == session, events.c.superseded)
        rows = self.rows(earlier.order_by(events.c.cursor.desc()).limit(1))
        return int(rows[0].cursor) if rows else 0

    def events(self, after: int, session: str | None, limit: int) -> list[Event]:
        rows = self.rows(
            _SESSION_EVENTS if session else _EVENTS, after=after, session=session, most=limit
        )
        return [decode(row.body) for row in rows]


def _session(row: Row[Any]) -> Session:
    definition = _readable(row.body or "")
    definition.pop("replaced", None)
    return cast(Session, {"id": row.id} | definition | _readable(row.status))


def _readable(text: str) -> dict[str, Any]:
    """One damaged row must not fail a list."""
    try:
        return decode(text, type=dict)
    except ValueError:
        return {"damaged": "its row in the store is not valid JSON"}
