"""Reading back what a session is rebuilt from, and what answers a retry."""

import zlib
from collections.abc import Iterator, Mapping
from typing import Any

from msgspec.json import decode
from sqlalchemy import Row, bindparam, select

from coterie import Event
from coterie_service.problems import ConflictError
from coterie_service.store.changes import Receipt
from coterie_service.store.queries import Queries
from coterie_service.store.tables import checkpoints, events, log, receipts, sessions

_POSITION = select(
    sessions.c.incarnation, sessions.c.version, sessions.c.checkpoint_version, sessions.c.flush_at
).where(sessions.c.id == bindparam("id"))
_RECEIPT = select(receipts.c.digest, receipts.c.reply).where(
    receipts.c.session_id == bindparam("id"), receipts.c.key == bindparam("key")
)


class Journal:
    def __init__(self, queries: Queries, session_id: str) -> None:
        self.queries, self.session_id = queries, session_id

    def position(self) -> Row[Any] | None:
        return next(iter(self.queries.rows(_POSITION, id=self.session_id)), None)

    def status(self) -> Mapping[str, Any]:
        """As of the log's last entry."""
        return self.queries.session(self.session_id)

    def checkpoint(self) -> bytes:
        query = select(checkpoints.c.data).where(checkpoints.c.session_id == self.session_id)
        return b"".join(row.data for row in self.queries.rows(query.order_by(checkpoints.c.part)))

    def entries(self, after: int, last: int) -> Iterator[bytes]:
        query = select(log).where(log.c.session_id == self.session_id, log.c.version > after)
        rows = self.queries.rows(query.order_by(log.c.version))
        if [row.version for row in rows] != list(range(after + 1, last + 1)):
            raise ValueError("its log has a gap")
        for row in rows:
            if zlib.crc32(row.entry) != row.checksum:
                raise ValueError(f"entry {row.version} of its log fails its checksum")
            yield row.entry

    def first_reply(self, receipt: Receipt) -> dict[str, Any] | None:
        for row in self.queries.rows(_RECEIPT, id=self.session_id, key=receipt.key):
            if row.digest != receipt.digest:
                raise ConflictError("this Idempotency-Key was already used for another request")
            return dict(decode(row.reply))
        return None

    def events_at(self, steps: list[int]) -> list[Event]:
        query = (
            select(events.c.step, events.c.body)
            .where(~events.c.superseded)
            .order_by(events.c.cursor)
        )
        near = events.c.step.between(min(steps), max(steps))
        rows, wanted = (
            self.queries.rows(query.where(events.c.session_id == self.session_id, near)),
            set(steps),
        )
        return [decode(row.body) for row in rows if row.step in wanted]
