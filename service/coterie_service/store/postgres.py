"""The store in PostgreSQL, which any number of replicas can share."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial

import psycopg
from sqlalchemy import Connection, func, select, text
from sqlalchemy.exc import DBAPIError

from coterie import InputError
from coterie_service.problems import UnavailableError
from coterie_service.store.changes import StoreChange, write_changes
from coterie_service.store.database import CommitCallback, Database, SessionTransaction
from coterie_service.store.postgres_connections import is_pooled, new_engine, parameters_of
from coterie_service.store.tables import head
from coterie_service.store.versions import stored_version, upgrade

logger = logging.getLogger(__name__)

CHANNEL = "coterie_events"
CONNECTIONS = 20
IDLE_AT_A_POOLER = 3  # in session mode, each idle connection keeps one of the server's from others
POLL_SECONDS = 0.1
START_SECONDS = 30  # that the start waits for a database that is not up yet
# Parts of the messages of failures that waiting does not cure, each with advice to add.
PERMANENT_FAILURES = {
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
class _OpenConnection:
    """A connection that is already taken, so that reads happen in its transaction."""

    connection: Connection

    def read(self) -> AbstractContextManager[Connection]:
        return nullcontext(self.connection)


class Postgres(Database):
    """A PostgreSQL store. All locks and all ordering are the database's own.

    A thread watches for events that any replica commits. It ends within a second of `close`.
    """

    shared = True

    def __init__(self, url: str) -> None:
        super().__init__()
        self._parameters = parameters_of(url)
        # The probe has its own connection, since busy sessions can hold all the others.
        self._probe_engine = new_engine(
            self._parameters, pool_size=1, max_overflow=0, pool_pre_ping=True
        )
        pooled = self._migrate()
        idle = IDLE_AT_A_POOLER if pooled else CONNECTIONS
        self._engine = new_engine(self._parameters, pool_size=idle, max_overflow=CONNECTIONS - idle)
        self._closed = threading.Event()
        watch = self._poll if pooled else self._listen
        threading.Thread(target=watch, name="listener", daemon=True).start()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Lend a connection from the pool."""
        with self._failures_as_problems(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Lend a connection in a transaction, which commits unless the block raises."""
        with self._failures_as_problems(), self._engine.begin() as connection:
            yield connection

    @contextmanager
    def lock_session(self, session_id: str) -> Iterator[SessionTransaction]:
        """Take the session's advisory lock, which lasts until the commit or the block's end."""
        with self.read() as connection:
            connection.execute(_LOCK, {"name": f"session {session_id}"})
            yield SessionTransaction(_OpenConnection(connection), partial(self._commit, connection))

    @contextmanager
    def try_lock(self, name: str) -> Iterator[bool]:
        """Take an advisory lock for the block, unless another replica has it."""
        with self.read() as connection:
            yield bool(connection.scalar(_TRY_LOCK, {"name": f"duty {name}"}))

    def probe(self) -> None:
        """Rewrite a row with its own value, which fails on a read-only or full database."""
        with self._failures_as_problems(), self._probe_engine.begin() as connection:
            connection.execute(_PROBE)

    def close(self) -> None:
        """Close the connections, and tell the watching thread to end."""
        self._closed.set()
        self._engine.dispose()
        self._probe_engine.dispose()

    def _commit(self, connection: Connection, change: StoreChange, done: CommitCallback) -> None:
        try:
            with self._failures_as_problems():
                write_changes(connection, [change])
                if change.events:
                    connection.execute(select(func.pg_notify(CHANNEL, "")))
                connection.commit()
        except Exception as error:
            done(error)
        else:
            done(None)

    def _migrate(self) -> bool:
        """Wait for the database and migrate it. Return whether it is reached through a pooler."""
        deadline = time.monotonic() + START_SECONDS
        while True:
            try:
                with self._probe_engine.begin() as connection:
                    connection.execute(_LOCK, {"name": "migration"})
                    _check_encoding(connection)
                    upgrade(connection)
                    return is_pooled(connection)
            except DBAPIError as error:
                cause = " ".join(str(error.orig).split())  # it has a line for each host
                advice = next(
                    (cure for sign, cure in PERMANENT_FAILURES.items() if sign in cause), None
                )
                if advice is not None or time.monotonic() > deadline:
                    raise InputError(
                        f"store: cannot use PostgreSQL: {cause}{advice or ''}"
                    ) from None
                time.sleep(0.5)

    def _poll(self) -> None:
        """Watch for events by polling, since a pooler accepts LISTEN but may lose notifications."""
        known = None
        while not self._closed.wait(POLL_SECONDS):
            with suppress(UnavailableError), self.read() as connection:
                if (cursor := connection.scalar(select(head.c.cursor))) != known:
                    known = cursor
                    self._notify_listeners()

    def _listen(self) -> None:
        """Watch for events with LISTEN, and reconnect whenever the connection is lost."""
        options = self._parameters
        while not self._closed.is_set():
            with suppress(psycopg.Error), psycopg.connect(autocommit=True, **options) as connection:
                connection.execute(f"LISTEN {CHANNEL}")
                self._notify_listeners()  # for whatever was committed while nobody listened
                while not self._closed.is_set():
                    for _ in connection.notifies(timeout=1):
                        self._notify_listeners()
            self._closed.wait(0.5)


def _check_encoding(connection: Connection) -> None:
    """Refuse a new store whose encoding cannot hold every id, and warn of an existing one."""
    encoding = connection.scalar(text("SHOW server_encoding"))
    if encoding in ("UTF8", "SQL_ASCII"):  # the second keeps whatever bytes it is given
        return
    fault = f"the database's encoding is {encoding}, which cannot hold every id"
    cure = "CREATE DATABASE name ENCODING 'UTF8' TEMPLATE template0"
    if stored_version(connection) is None:
        raise InputError(f"store: {fault}. Make one with: {cure}")
    logger.warning("%s. Move the store with pg_dump to one made with: %s", fault, cure)
