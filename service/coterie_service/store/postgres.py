"""PostgreSQL, for any number of replicas. Every lock and all ordering are the database's."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass

import psycopg
from sqlalchemy import Connection, func, select, text
from sqlalchemy.exc import DBAPIError

from coterie import InputError
from coterie_service.problems import UnavailableError
from coterie_service.store.changes import Change, write_changes
from coterie_service.store.database import Committed, Database, Turn, failures_as_problems
from coterie_service.store.postgres_connections import is_pooled, new_engine, parameters_of
from coterie_service.store.tables import head
from coterie_service.store.versions import stored_version, upgrade

logger = logging.getLogger(__name__)

CHANNEL = "coterie_events"
CONNECTIONS = 20
IDLE_AT_A_POOLER = 3  # in session mode, each idle connection keeps one of the server's from others
POLL_SECONDS = 0.1
START_PATIENCE = 30  # seconds
# Failures at the start that waiting does not cure, and what does.
LASTING = {
    "authentication failed": "",
    "no password supplied": "",
    "does not exist": "",
    "no such database": "",
    "permission denied": "",
    "invalid connection option": "",
    "invalid value for parameter": "",
    "unrecognized configuration parameter": "",
    "unsupported startup parameter": ". Take `options` out of the URL, and use ALTER ROLE ... SET",
    "statement pooling": ". Set the pooler's pool_mode to transaction or session",
    "conversion between": ". Use a database made with ENCODING 'UTF8'",
}
# Unlike a row lock, this also covers a session that does not exist yet.
_LOCK = text("SELECT pg_advisory_xact_lock(hashtextextended(:name, 0))")
_TRY_LOCK = text("SELECT pg_try_advisory_xact_lock(hashtextextended(:name, 0))")
# A real write that changes nothing, and waits for no writer of events.
_PROBE = (
    head.update()
    .where(head.c.store_id.in_(select(head.c.store_id).with_for_update(skip_locked=True)))
    .values(cursor=head.c.cursor)
)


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
        self._parameters = parameters_of(url)
        # Apart from the others, which detection can hold all at once.
        self._prober = new_engine(self._parameters, pool_size=1, max_overflow=0, pool_pre_ping=True)
        pooled = self._start()
        idle = IDLE_AT_A_POOLER if pooled else CONNECTIONS
        self._engine = new_engine(self._parameters, pool_size=idle, max_overflow=CONNECTIONS - idle)
        self._closed = threading.Event()
        watch = self._poll if pooled else self._listen
        threading.Thread(target=watch, name="listener", daemon=True).start()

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

    def probe(self) -> None:
        with failures_as_problems(), self._prober.begin() as connection:
            connection.execute(_PROBE)

    def close(self) -> None:
        self._closed.set()
        self._engine.dispose()
        self._prober.dispose()

    def _start(self) -> bool:
        """Migrates the store. Returns whether a pooler stands before it."""
        deadline = time.monotonic() + START_PATIENCE
        while True:
            try:
                with self._prober.begin() as connection:
                    connection.execute(_LOCK, {"name": "migration"})
                    _check_encoding(connection)
                    upgrade(connection)
                    return is_pooled(connection)
            except DBAPIError as error:
                cause = " ".join(str(error.orig).split())  # it has a line for each host
                advice = next((cure for sign, cure in LASTING.items() if sign in cause), None)
                if advice is not None or time.monotonic() > deadline:
                    raise InputError(
                        f"store: cannot use PostgreSQL: {cause}{advice or ''}"
                    ) from None
                time.sleep(0.5)

    def _poll(self) -> None:
        """A pooler in transaction mode accepts LISTEN, and then loses the notifications."""
        known = None
        while not self._closed.wait(POLL_SECONDS):
            with suppress(UnavailableError), self.read() as connection:
                if (cursor := connection.scalar(select(head.c.cursor))) != known:
                    known = cursor
                    self._announce()

    def _listen(self) -> None:
        options = self._parameters
        while not self._closed.is_set():
            with suppress(psycopg.Error), psycopg.connect(autocommit=True, **options) as connection:
                connection.execute(f"LISTEN {CHANNEL}")
                self._announce()  # for whatever was committed while nobody listened
                while not self._closed.is_set():
                    for _ in connection.notifies(timeout=1):
                        self._announce()
            self._closed.wait(0.5)


def _check_encoding(connection: Connection) -> None:
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding in ("UTF8", "SQL_ASCII"):  # the second keeps whatever bytes it is given
        return
    fault = f"the database's encoding is {encoding}, which cannot hold every id"
    cure = "CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0"
    if stored_version(connection) is None:
        raise InputError(f"store: {fault}. Make one with: {cure}")
    logger.warning("%s. Move the store with pg_dump to one made with: %s", fault, cure)
