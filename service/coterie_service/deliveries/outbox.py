"""The stored events as one receiver's queue."""

import time
from typing import NamedTuple

from msgspec.json import decode
from sqlalchemy import func, select
from sqlalchemy.dialects import postgresql, sqlite

from coterie import Event
from coterie_service.schemas import StoredAlarm
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries
from coterie_service.store.tables import alarms, as_json, deliveries, events, head, set_aside


class Pending(NamedTuple):
    event: Event
    opened_at: float  # when its alarm was first stored

    @property
    def cursor(self) -> int:
        return self.event["cursor"]

    @property
    def alarm_id(self) -> str:
        return self.event["alarm"]["id"]

    @property
    def is_silenced(self) -> bool:
        return bool(self.event["alarm"].get("silenced_by"))


class Outbox:
    def __init__(self, database: Database, target: str) -> None:
        """A target that is new to the store gets the events from now on."""
        self.database, self.target = database, target
        self._queries = Queries(database)
        self._own = deliveries.c.target == target
        self._aside = set_aside.c.target == target
        self._cursor = select(deliveries.c.cursor).where(self._own).scalar_subquery()
        (stored,) = self._queries.rows(select(head))
        self.store_id, cursor = str(stored.store_id), stored.cursor
        insert = (postgresql.insert if database.shared else sqlite.insert)(deliveries)
        with database.write() as connection:
            connection.execute(insert.values(target=target, cursor=cursor).on_conflict_do_nothing())

    def backlog(self) -> int:
        return int(self._queries.rows(select(head.c.cursor - self._cursor))[0][0])

    def pending(self, limit: int) -> list[Pending]:
        query = select(events.c.body, events.c.opened_at).where(events.c.cursor > self._cursor)
        rows = self._queries.rows(query.order_by(events.c.cursor).limit(limit))
        return [Pending(decode(row.body), row.opened_at) for row in rows]

    def firing(self) -> list[tuple[StoredAlarm, float]]:
        query = select(alarms.c.body, alarms.c.opened_at).where(alarms.c.state == "firing")
        found = ((decode(row.body), row.opened_at) for row in self._queries.rows(query))
        return [(alarm, opened_at) for alarm, opened_at in found if not alarm.get("silenced_by")]

    def alarm(self, alarm_id: str) -> StoredAlarm | None:
        rows = self._queries.rows(select(alarms.c.body).where(alarms.c.id == alarm_id))
        return decode(rows[0].body) if rows else None

    def mark_delivered(self, cursor: int) -> None:
        with self.database.write() as connection:
            connection.execute(deliveries.update().where(self._own).values(cursor=cursor))

    def set_aside(self, pending: Pending, cause: str, attempts: int) -> None:
        """Keep a copy of the next event, and step past it."""
        row = {
            "target": self.target,
            "session_id": pending.event["session"],
            "opened_at": pending.opened_at,
            "body": as_json(pending.event),
            "cause": cause,
            "attempts": attempts,
            "failed_at": time.time(),
            "queued": False,
        }
        behind = deliveries.update().where(self._own, deliveries.c.cursor < pending.cursor)
        with self.database.write() as connection:
            if connection.execute(behind.values(cursor=pending.cursor)).rowcount:
                connection.execute(set_aside.insert(), row)

    def aside_count(self) -> int:
        return int(self._queries.rows(select(func.count()).where(self._aside))[0][0])

    def requeued(self) -> tuple[int, Pending] | None:
        """The oldest that is to be sent again, and its number."""
        query = select(set_aside).where(self._aside, set_aside.c.queued).order_by(set_aside.c.id)
        rows = self._queries.rows(query.limit(1))
        return (rows[0].id, Pending(decode(rows[0].body), rows[0].opened_at)) if rows else None

    def keep_aside(self, number: int, cause: str) -> None:
        this = set_aside.update().where(set_aside.c.id == number)
        failed = {"cause": cause, "attempts": set_aside.c.attempts + 1, "failed_at": time.time()}
        with self.database.write() as connection:
            connection.execute(this.values(queued=False, **failed))

    def forget(self, number: int) -> None:
        with self.database.write() as connection:
            connection.execute(set_aside.delete().where(set_aside.c.id == number))
