"""The stored events as one receiver's queue."""

from typing import NamedTuple

from msgspec.json import decode
from sqlalchemy import select
from sqlalchemy.dialects import postgresql, sqlite

from coterie import Event
from coterie_service.schemas import StoredAlarm
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries
from coterie_service.store.tables import alarms, deliveries, events, head


class Pending(NamedTuple):
    event: Event
    opened_at: float  # when its alarm was first stored


class Outbox:
    def __init__(self, database: Database, target: str) -> None:
        """A target that is new to the store gets the events from now on."""
        self.database, self.target = database, target
        self._queries = Queries(database)
        self._own = deliveries.c.target == target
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
        return [(decode(row.body), row.opened_at) for row in self._queries.rows(query)]

    def mark_delivered(self, cursor: int) -> None:
        with self.database.write() as connection:
            connection.execute(deliveries.update().where(self._own).values(cursor=cursor))
