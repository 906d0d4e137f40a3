"""The store in SQLite, for a single process."""

import os
import queue
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
    suppress,
)
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Connection, Engine, NullPool, QueuePool, create_engine
from sqlalchemy.exc import DBAPIError, OperationalError

from coterie import InputError
from coterie_service.problems import as_exception
from coterie_service.store.changes import StoreChange, write_changes
from coterie_service.store.database import (
    CommitCallback,
    Database,
    SessionTransaction,
    driver_message,
)
from coterie_service.store.versions import stored_version, upgrade

OLDEST_VERSION = (3, 35)  # the first with RETURNING
STUCK_SECONDS = 30  # a write that takes longer is not merely a large one
CLOSE_SECONDS = 0.5  # that closing waits for the commits, and again for any other write
ROOM_BYTES = 2**20  # that must be free before a store that was full counts as writable
PRAGMAS = (
    "page_size = 8192",
    "journal_mode = WAL",
    "synchronous = FULL",  # a commit survives a power loss
    "fullfsync = ON",  # on macOS too
    "secure_delete = ON",  # or free pages would keep the ids that a purge has deleted
    f"journal_size_limit = {64 * 2**20}",
)

_Commit = tuple[StoreChange, CommitCallback]


class Sqlite(Database):
    """A SQLite store in a file or, if `path` is None, in memory.

    One thread commits the sessions' changes. Those that wait together share a transaction, and so
    one sync of the disk.
    """

    shared = False

    def __init__(self, path: Path | None) -> None:
        super().__init__()
        _check_sqlite_version()
        self._path = path
        self._failing, self._write_began = False, time.monotonic()
        self._write_lock = threading.RLock()
        self._waiting: queue.SimpleQueue[_Commit | None] = queue.SimpleQueue()  # None ends it
        self._closing = ExitStack()
        self._readers = None
        try:
            if path:
                self._lock_file(path)
                self._readers = _engine(path, poolclass=QueuePool, pool_size=4, max_overflow=-1)
            self._writer = _engine(path, poolclass=NullPool).connect()
            for pragma in PRAGMAS:
                self._writer.exec_driver_sql(f"PRAGMA {pragma}")
            with self._transaction() as connection:
                upgrade(connection)
        except (DBAPIError, OSError) as error:
            raise InputError(f"store: cannot open {path}: {driver_message(error)}") from None
        self._committer = threading.Thread(target=self._commit_all, name="committer", daemon=True)
        self._committer.start()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Lend a reading connection. A store in memory has only the writer's, so this may wait."""
        with self._failures_as_problems():
            if self._readers:
                with self._readers.connect() as connection:
                    yield connection
            else:
                with self._write_lock:
                    yield self._writer

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Lend the one writing connection, in a transaction that lasts as long as the block."""
        with self._failures_as_problems(), self._transaction() as connection:
            yield connection

    def lock_session(self, session_id: str) -> AbstractContextManager[SessionTransaction]:
        """Give access to a session. Its queue in this process is all the locking that it needs."""
        return nullcontext(SessionTransaction(self, self._commit))

    def try_lock(self, name: str) -> AbstractContextManager[bool]:
        """Grant the lock, since there is no other replica."""
        return nullcontext(True)

    def probe(self) -> None:
        """Check that the file exists, and that a write reaches the disk."""
        if self._path is None:
            return
        self._check_file(self._path)
        if not self._write_lock.acquire(timeout=0.5):  # judge by the write that is under way
            if self._failing or time.monotonic() - self._write_began > STUCK_SECONDS:
                raise self._unavailable("a write does not finish")
            return
        try:
            with self.write() as connection:
                # Unlike an UPDATE to the same value, this always reaches the disk.
                connection.exec_driver_sql("PRAGMA user_version = 0")
            self._failing = False
        finally:
            self._write_lock.release()

    def close(self) -> None:
        """Finish the waiting commits and release the file, unless a write is stuck."""
        self._waiting.put(None)
        self._committer.join(CLOSE_SECONDS)
        if self._write_lock.acquire(timeout=CLOSE_SECONDS):
            if self._readers:
                self._readers.dispose()
            self._writer.close()
            self._closing.close()
            self._write_lock.release()

    def _check_file(self, path: Path) -> None:
        """Check what a small write would not show: that the file exists, and the disk has room."""
        try:
            path.stat()  # SQLite would go on writing to a file that has been deleted
            if self._failing:  # one page can still fit where no request does
                with tempfile.TemporaryFile(dir=path.parent) as scratch:
                    scratch.write(os.urandom(ROOM_BYTES))
        except OSError as error:
            raise self._unavailable(str(error)) from error

    def _lock_file(self, path: Path) -> None:
        """Check that a file is a usable store or create it, and lock it against other processes."""
        if path.is_dir():
            raise InputError(
                f"store: {path} is a folder; name a file, such as {path / 'coterie.db'}"
            )
        if path.exists():
            with _engine(path, poolclass=NullPool).connect() as connection:
                stored_version(connection)
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(f"{path.resolve()}.lock", timeout=2, thread_local=False)
        try:
            self._closing.enter_context(lock)
        except Timeout:
            raise InputError(
                f"store: another process uses {path}; replicas need PostgreSQL"
            ) from None
        if not path.exists():
            path.touch(0o600)

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with self._write_lock:
            self._write_began = time.monotonic()
            try:
                self._writer.exec_driver_sql("BEGIN IMMEDIATE")
                yield self._writer
                self._writer.commit()
            except BaseException as error:
                self._failing |= isinstance(error, OperationalError)
                self._writer.rollback()
                raise

    def _commit(self, change: StoreChange, done: CommitCallback) -> None:
        self._waiting.put((change, done))

    def _commit_all(self) -> None:
        while self._commit_waiting():
            pass

    def _commit_waiting(self) -> bool:
        """Wait for a change, and commit it with all others that wait. Return whether to go on."""
        waiting = [self._waiting.get()]
        waiting += [self._waiting.get() for _ in range(self._waiting.qsize())]
        if batch := [commit for commit in waiting if commit]:
            self._commit_batch(batch)
        return len(batch) == len(waiting)

    def _commit_batch(self, batch: list[_Commit]) -> None:
        try:
            with self.write() as connection:
                write_changes(connection, [change for change, _ in batch])
        except BaseException as error:  # if this thread ended, every later commit would hang
            if len(batch) == 1:
                batch[0][1](as_exception(error))
                return
            for one in batch:  # so that one session's fault does not fail the others
                self._commit_batch([one])
            return
        if any(change.kind == "purge" for change, _ in batch):
            self._empty_journal()
        if any(change.events for change, _ in batch):
            self._notify_listeners()
        for _, done in batch:
            done(None)

    def _empty_journal(self) -> None:
        """Remove earlier versions of pages from the write-ahead log, unless they are being read."""
        with self._write_lock, suppress(DBAPIError):
            self._writer.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").close()


def back_up(path: Path, copy: Path) -> None:
    """Copy a store to a new file. The copy is consistent even while a service uses the store."""
    if not path.is_file():
        raise InputError(f"store: there is none at {path}")
    copy.touch(0o600, exist_ok=False)
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        copy.unlink()
        raise InputError(f"cannot copy {path}: {error}") from None


def _check_sqlite_version() -> None:
    if sqlite3.sqlite_version_info < OLDEST_VERSION:
        raise InputError(
            f"store: this Python has SQLite {sqlite3.sqlite_version}, and Coterie needs 3.35 "
            "or later. Use a newer Python build, or a postgresql:// store"
        )


def _engine(path: Path | None, **pool: object) -> Engine:
    def connect() -> sqlite3.Connection:
        return sqlite3.connect(path or ":memory:", isolation_level=None, check_same_thread=False)

    return create_engine("sqlite://", creator=connect, hide_parameters=True, **pool)
