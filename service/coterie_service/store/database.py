"""What the service needs from a database. SQLite and PostgreSQL each provide it."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, Protocol

from prometheus_client import Counter
from sqlalchemy import Connection
from sqlalchemy.exc import DataError, DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from coterie_service.logs import LogThrottle
from coterie_service.problems import InvalidError, UnavailableError
from coterie_service.store.changes import StoreChange

logger = logging.getLogger(__name__)

UNTRANSLATABLE_CHARACTER = "22P05"  # PostgreSQL's SQLSTATE

# Called with None once a change is durable, or with the error that kept it from being written.
CommitCallback = Callable[[Exception | None], None]


class Readable(Protocol):
    """Anything that lends a connection for reading."""

    def read(self) -> AbstractContextManager[Connection]:
        """Lend a connection for the length of a block."""


class SessionTransaction(NamedTuple):
    """One request's exclusive access to a session in the store.

    Attributes:
        source: Where the request reads the session.
        commit: Writes the request's change, at most once. The write may go on after the call
            returns, and the callback may come on any thread.
    """

    source: Readable
    commit: Callable[[StoreChange, CommitCallback], None]


class Database(ABC):
    """An open store. Its methods raise `UnavailableError` where the database fails.

    Attributes:
        shared: Whether other processes write to it too.
        listeners: Functions that are called, on any thread, when new events have been committed.
        failures: The metric that counts failed reads and writes.
    """

    shared: bool

    def __init__(self) -> None:
        self.listeners: list[Callable[[], None]] = []
        self.failures = Counter(
            "coterie_store_failures", "Reads and writes that failed.", registry=None
        )
        self._warnings = LogThrottle()

    @abstractmethod
    def read(self) -> AbstractContextManager[Connection]:
        """Lend a connection for reading."""

    @abstractmethod
    def write(self) -> AbstractContextManager[Connection]:
        """Lend a connection in a transaction, which commits unless the block raises."""

    @abstractmethod
    def lock_session(self, session_id: str) -> AbstractContextManager[SessionTransaction]:
        """Wait until no other process is working on a session, and lock it for the block."""

    @abstractmethod
    def try_lock(self, name: str) -> AbstractContextManager[bool]:
        """Try for a lock that all replicas share, and tell the block whether it got it."""

    @abstractmethod
    def probe(self) -> None:
        """Make a write that changes no data, without waiting for any session's lock."""

    @abstractmethod
    def close(self) -> None:
        """Close the connections, and end the database's own threads."""

    def _notify_listeners(self) -> None:
        for listener in self.listeners.copy():
            listener()

    @contextmanager
    def _failures_as_problems(self) -> Iterator[None]:
        """Turn the driver's errors into those that a client is told of."""
        try:
            yield
        except (DBAPIError, PoolTimeoutError) as error:
            if getattr(getattr(error, "orig", None), "sqlstate", None) == UNTRANSLATABLE_CHARACTER:
                raise InvalidError(
                    f"the store must be moved to a UTF-8 database: {driver_message(error)}"
                ) from error
            if isinstance(error, DataError):  # the store is sound, and a retry would not help
                logger.warning("the store refused a value: %s", driver_message(error))
                raise InvalidError("a value is out of the range that the store takes") from error
            self.failures.inc()
            raise self._unavailable(driver_message(error)) from error

    def _unavailable(self, cause: str) -> UnavailableError:
        """Log a failure's cause, and return an error without it, as it can name hosts and paths."""
        if self._warnings.allows():
            logger.warning("the store failed", extra={"fields": {"cause": cause}})
        return UnavailableError("the store is down or full; retry. The log has the cause")


def driver_message(error: Exception) -> str:
    """Return the driver's own message. SQLAlchemy's adds the statement, and so users' data."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0]
