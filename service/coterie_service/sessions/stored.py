"""One session as the store has it: what rebuilds it, and what answers a retry."""

import sys
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from msgspec.json import decode
from sqlalchemy import bindparam, select

from coterie import Event
from coterie_service.problems import ConflictError
from coterie_service.sessions.queries import read_session
from coterie_service.sessions.schemas import Session
from coterie_service.store.changes import OUTLIVING_TABLES, Receipt
from coterie_service.store.reader import StoreReader, first_page
from coterie_service.store.tables import checkpoints, events, log, receipts, sessions

_POSITION = select(
    sessions.c.incarnation, sessions.c.version, sessions.c.checkpoint_version, sessions.c.flush_at
).where(sessions.c.id == bindparam("id"))
_RECEIPT = select(receipts.c.digest, receipts.c.reply).where(
    receipts.c.session_id == bindparam("id"), receipts.c.key == bindparam("key")
)


class LogPosition(NamedTuple):
    """How far a stored session has got. The fields are columns of the table `sessions`."""

    incarnation: str
    version: int
    checkpoint_version: int
    flush_at: float | None


class StoredSession:
    """Reads one session's checkpoint, log and receipts, while the session is locked."""

    def __init__(self, reader: StoreReader, session_id: str) -> None:
        self.reader, self.id = reader, session_id

    def position(self) -> LogPosition | None:
        """Return how far the session has got, or None if it does not exist."""
        row = self.reader.first(_POSITION, id=self.id)
        return LogPosition._make(row) if row else None

    def summary(self) -> Session:
        """Return the session's definition, and its status after the log's last entry."""
        return read_session(self.reader, self.id)

    def checkpoint(self) -> bytes:
        """Return the latest checkpoint, with its parts joined."""
        query = select(checkpoints.c.data).where(checkpoints.c.session_id == self.id)
        return b"".join(row.data for row in self.reader.rows(query.order_by(checkpoints.c.part)))

    def log_entries(self, after: int, last: int) -> Iterator[bytes]:
        """Yield the encoded entries after version `after`, up to version `last`.

        Raises:
            ValueError: An entry is missing, or fails its checksum.
        """
        query = select(log).where(log.c.session_id == self.id, log.c.version > after)
        rows = self.reader.rows(query.order_by(log.c.version))
        if [row.version for row in rows] != list(range(after + 1, last + 1)):
            raise ValueError("its log has a gap")
        for row in rows:
            if zlib.crc32(row.entry) != row.checksum:
                raise ValueError(f"entry {row.version} of its log fails its checksum")
            yield row.entry

    def earlier_reply(self, receipt: Receipt | None) -> dict[str, Any] | None:
        """Return the reply that the request got before, if it is a retry.

        Raises:
            ConflictError: Its `Idempotency-Key` was used for a different request.
        """
        if not receipt or not (row := self.reader.first(_RECEIPT, id=self.id, key=receipt.key)):
            return None
        if row.digest != receipt.digest:
            raise ConflictError("this Idempotency-Key was already used for another request")
        return dict(decode(row.reply))

    def events_at(self, steps: list[int]) -> tuple[list[Event], int]:
        """Return one page of these steps' stored events, and the number of further ones."""
        query = select(events.c.step, events.c.body).where(
            ~events.c.superseded,
            events.c.session_id == self.id,
            events.c.step.between(min(steps), max(steps)),
        )
        with self.reader.streamed(query.order_by(events.c.cursor)) as rows:
            wanted = set(steps)
            own = (row for row in rows if row.step in wanted)
            page, is_cut = first_page(own, sys.maxsize)
            return [decode(row.body) for row in page], is_cut + sum(1 for _ in own)

    def has_events_or_messages(self) -> bool:
        """Return whether events or undelivered messages are stored under the session's id."""
        queries = (select(t.c.session_id).filter_by(session_id=self.id) for t in OUTLIVING_TABLES)
        return any(self.reader.first(query.limit(1)) for query in queries)
