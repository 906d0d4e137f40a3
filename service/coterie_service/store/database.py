"""Connections and transactions."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, StaticPool, create_engine

from coterie_service.store import tables


class Database:
    """SQLite in memory: one connection, used by one thread at a time."""

    def __init__(self) -> None:
        self._engine = create_engine(
            "sqlite://", poolclass=StaticPool, connect_args={"check_same_thread": False}
        )
        self._lock = threading.RLock()
        with self.write() as connection:
            tables.metadata.create_all(connection)
            connection.execute(tables.head.insert().values(store_id=uuid.uuid4().hex, cursor=0))

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with self._lock, self._engine.begin() as connection:
            yield connection

    read = write
