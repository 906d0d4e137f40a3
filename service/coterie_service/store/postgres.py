"""PostgreSQL, for any number of replicas. Every lock and all ordering are the database's."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass

import psycopg
from sqlalchemy import Connection, create_engine, func, make_url, select, text
from sqlalchemy.exc import ArgumentError, DBAPIError

from coterie import InputError
from coterie_service.store.changes import Change, write_changes
from coterie_service.store.database import (
    Committed,
    Database,
    Turn,
    driver_message,
    failures_as_problems,
)
from coterie_service.store.versions import upgrade

CHANNEL = "coterie_events"
CONNECTIONS = 20
START_PATIENCE = 30  # seconds
# With these, both ends notice in about 20 seconds that the other has vanished, and locks go free.
CLIENT_OPTIONS = {
    "application_name": "coterie",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
    "options": "-c tcp_keepalives_idle=5 -c tcp_keepalives_interval=5 -c tcp_user_timeout=20000 "
    "-c lock_timeout=30s -c idle_in_transaction_session_timeout=5min",
}
# Unlike a row lock, this also covers a session that does not exist yet.
_LOCK = text("SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))")
_TRY_LOCK = text("SELECT pg_try_advisory_xact_lock(hashtextextended(:name, 0))")


@dataclass
class _Held:
    connection: Connection

    def read(self) -> AbstractContextManager[Connection]:
        return nullcontext(self.connection)

    def commit(self, change: Change, done: Committed) -> None:
        try:
            with failures_as_problems():
                write_changes(self.connection, [change])
                if change.events:
                    self.connection.execute(select(func.pg_notify(CHANNEL, "")))
                self.connection.commit()
        except Exception as error:
            return done(error)
        return done(None)


class Postgres(Database):
    shared = True

    def __init__(self, url: str) -> None:
        super().__init__()
        try:
            parsed = make_url(url).set(drivername="postgresql+psycopg")
        except (ArgumentError, ValueError):
            raise InputError("store: expected postgresql://USER:PASSWORD@HOST:PORT/NAME") from None
        self._engine = create_engine(
            parsed.set(query={**CLIENT_OPTIONS, **parsed.query}),
            isolation_level="READ COMMITTED",  # a read after a lock sees its last holder's commit
            pool_size=CONNECTIONS,
            max_overflow=0,
            pool_timeout=10,
            hide_parameters=True,
        )
        self._closed = threading.Event()
        self._migrate()
        threading.Thread(target=self._listen, name="listener", daemon=True).start()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with failures_as_problems(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with failures_as_problems(), self._engine.begin() as connection:
            yield connection

    @contextmanager
    def turn(self, session_id: str) -> Iterator[Turn]:
        with self.read() as connection:
            connection.execute(_LOCK, {"name": f"session {session_id}"})
            held = _Held(connection)
            yield Turn(held, held.commit)

    @contextmanager
    def duty(self, name: str) -> Iterator[bool]:
        with self.read() as connection:
            yield bool(connection.scalar(_TRY_LOCK, {"name": f"duty {name}"}))

    def close(self) -> None:
        self._closed.set()
        self._engine.dispose()

    def _migrate(self) -> None:
        deadline = time.monotonic() + START_PATIENCE
        while True:
            try:
                with self._engine.begin() as connection:
                    connection.execute(_LOCK, {"name": "migration"})
                    return upgrade(connection)
            except DBAPIError as error:
                cause = driver_message(error)
                lasting = "authentication failed" in cause or "does not exist" in cause
                if lasting or time.monotonic() > deadline:
                    raise InputError(f"store: cannot use PostgreSQL: {cause}") from None
                time.sleep(0.5)

    def _listen(self) -> None:
        _, options = self._engine.dialect.create_connect_args(self._engine.url)
        while not self._closed.is_set():
            with suppress(psycopg.Error), psycopg.connect(autocommit=True, **options) as connection:
                connection.execute(f"LISTEN {CHANNEL}")
                self._announce()  # for whatever was committed while nobody listened
                while not self._closed.is_set():
                    for _ in connection.notifies(timeout=1):
                        self._announce()
            self._closed.wait(0.5)
