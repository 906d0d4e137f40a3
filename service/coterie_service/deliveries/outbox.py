"""The stored events as one receiver's queue."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.json import decode
from sqlalchemy import func, select
from sqlalchemy.dialects import postgresql, sqlite

from coterie import Event
from coterie_service.alarms.schemas import StoredAlarm
from coterie_service.store.database import Database
from coterie_service.store.reader import StoreReader
from coterie_service.store.tables import alarms, as_json, deliveries, events, head, set_aside


class PendingEvent(NamedTuple):
    """An event that a receiver has yet to get."""

    event: Event
    opened_at: float  # when its alarm was first stored

    @property
    def cursor(self) -> int:
        """The event's place in the order of all events."""
        return self.event["cursor"]

    @property
    def alarm_id(self) -> str:
        """The id of the event's alarm."""
        return self.event["alarm"]["id"]

    @property
    def is_silenced(self) -> bool:
        """Whether a silence covers the alarm, so that the event is skipped."""
        return bool(self.event["alarm"].get("silenced_by"))


class Outbox:
    """One receiver's position among the stored events, and its dead letters.

    `target` is the receiver's key. One that is new to the store starts with the next event.
    """

    def __init__(self, database: Database, target: str) -> None:
        self.database, self.target = database, target
        self._reader = StoreReader(database)
        self._own_position = deliveries.c.target == target
        self._own_dead_letters = set_aside.c.target == target
        self._cursor = select(deliveries.c.cursor).where(self._own_position).scalar_subquery()
        later = select(events.c.body, events.c.opened_at).where(events.c.cursor > self._cursor)
        self._pending = later.order_by(events.c.cursor)
        (stored,) = self._reader.rows(select(head))
        self.store_id, cursor = str(stored.store_id), stored.cursor
        insert = (postgresql.insert if database.shared else sqlite.insert)(deliveries)
        with database.write() as connection:
            connection.execute(insert.values(target=target, cursor=cursor).on_conflict_do_nothing())

    def backlog(self) -> int:
        """Return how many events the receiver still lacks."""
        return self._reader.number(select(func.count()).where(events.c.cursor > self._cursor))

    def pending(self, limit: int) -> list[PendingEvent]:
        """Return the next events to deliver: up to `limit`, or fewer if they are large."""
        rows, _ = self._reader.page(self._pending.limit(limit), limit)
        return [PendingEvent(decode(row.body), row.opened_at) for row in rows]

    def each_pending(self, limit: int) -> Iterator[PendingEvent]:
        """Yield the next `limit` events one by one, however large they are."""
        with self._reader.streamed(self._pending.limit(limit)) as rows:
            yield from (PendingEvent(decode(row.body), row.opened_at) for row in rows)

    def firing_alarms(self) -> list[tuple[StoredAlarm, float]]:
        """Return each firing alarm that is not silenced, with the time when it was first stored."""
        query = select(alarms.c.body, alarms.c.opened_at).where(alarms.c.state == "firing")
        found = ((decode(row.body), row.opened_at) for row in self._reader.rows(query))
        return [(alarm, opened_at) for alarm, opened_at in found if not alarm.get("silenced_by")]

    def find_alarm(self, alarm_id: str) -> StoredAlarm | None:
        """Return an alarm as it is now, or None if it has been deleted."""
        rows = self._reader.rows(select(alarms.c.body).where(alarms.c.id == alarm_id))
        return decode(rows[0].body) if rows else None

    def mark_delivered(self, cursor: int) -> None:
        """Record that the receiver is done with all events up to this cursor."""
        with self.database.write() as connection:
            connection.execute(deliveries.update().where(self._own_position).values(cursor=cursor))

    def add_dead_letter(self, pending: PendingEvent, cause: str, attempts: int) -> None:
        """Keep a copy of the next event as a dead letter, unless it was purged, and move on."""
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
        behind = deliveries.update().where(self._own_position, deliveries.c.cursor < pending.cursor)
        with self.database.write() as connection:
            has_moved = connection.execute(behind.values(cursor=pending.cursor)).rowcount
            stored = select(events.c.cursor).filter_by(cursor=pending.cursor).with_for_update()
            if has_moved and connection.scalar(stored):
                connection.execute(set_aside.insert(), row)

    def dead_letter_count(self) -> int:
        """Return how many dead letters the receiver has."""
        return self._reader.number(select(func.count()).where(self._own_dead_letters))

    def next_requeued(self) -> tuple[int, PendingEvent] | None:
        """Return the id and the event of the oldest dead letter that is to be sent again."""
        query = (
            select(set_aside)
            .where(self._own_dead_letters, set_aside.c.queued)
            .order_by(set_aside.c.id)
        )
        rows = self._reader.rows(query.limit(1))
        return (rows[0].id, PendingEvent(decode(rows[0].body), rows[0].opened_at)) if rows else None

    def keep_dead_letter(self, letter_id: int, cause: str) -> None:
        """Record that a requeued dead letter failed again, and take it out of the queue."""
        this = set_aside.update().where(set_aside.c.id == letter_id)
        failed = {"cause": cause, "attempts": set_aside.c.attempts + 1, "failed_at": time.time()}
        with self.database.write() as connection:
            connection.execute(this.values(queued=False, **failed))

    def delete_dead_letter(self, letter_id: int) -> None:
        """Delete a dead letter that the receiver has now taken."""
        with self.database.write() as connection:
            connection.execute(set_aside.delete().where(set_aside.c.id == letter_id))
