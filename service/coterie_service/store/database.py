"""What the service needs from a database. SQLite and PostgreSQL each provide it."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, Protocol

from prometheus_client import Counter
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

from coterie_service.logs import Throttle
from coterie_service.problems import InvalidError, UnavailableError
from coterie_service.store.changes import Change

logger = logging.getLogger(__name__)
_warnings = Throttle()
FAILURES = Counter("coterie_store_failures", "Reads and writes that failed.", registry=None)

UNTRANSLATABLE_CHARACTER = "22P05"  # PostgreSQL's SQLSTATE


Committed = Callable[[Exception | None], None]


class Readable(Protocol):
    def read(self) -> AbstractContextManager[Connection]: ...


class Turn(NamedTuple):
    """One request's exclusive hold on a session. It ends with one `commit`, or none.

    The commit may go on after the call. Once durable or failed, it calls back on any thread.
    """

    source: Readable
    commit: Callable[[Change, Committed], None]


class Database(ABC):
    """Each method raises `UnavailableError` where the database fails."""

    shared: bool  # whether other processes write to it too

    def __init__(self) -> None:
        self.listeners: list[Callable[[], None]] = []  # hear, on any thread, of new events

    def _announce(self) -> None:
        for listener in self.listeners:
            listener()

    @abstractmethod
    def read(self) -> AbstractContextManager[Connection]: ...

    @abstractmethod
    def write(self) -> AbstractContextManager[Connection]: ...

    @abstractmethod
    def turn(self, session_id: str) -> AbstractContextManager[Turn]: ...

    @abstractmethod
    def duty(self, name: str) -> AbstractContextManager[bool]:
        """Whether this process is the one to do `name` now."""

    @abstractmethod
    def probe(self) -> None:
        """Make a write that changes no data, without waiting for any session's turn."""

    @abstractmethod
    def close(self) -> None: ...


def driver_message(error: Exception) -> str:
    """Unlike SQLAlchemy's, it leaves out the statement, and with it users' data."""
    return str(getattr(error, "orig", error)).strip().partition("\n")[0]


@contextmanager
def failures_as_problems() -> Iterator[None]:
    try:
        yield
    except (DBAPIError, PoolTimeoutError) as error:
        if getattr(getattr(error, "orig", None), "sqlstate", None) == UNTRANSLATABLE_CHARACTER:
            raise InvalidError(
                f"the store must be moved to a UTF-8 database: {driver_message(error)}"
            ) from error
        FAILURES.inc()
        raise unavailable(driver_message(error)) from error


def unavailable(cause: str) -> UnavailableError:
    """The cause goes only to the log, since it can name hosts and paths."""
    if _warnings.allows():
        logger.warning("the store failed", extra={"fields": {"cause": cause}})
    return UnavailableError("the store is down or full; retry. The log has the cause")
