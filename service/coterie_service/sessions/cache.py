"""Sessions in memory: a cache of the store's checkpoints and logs."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Row
from sqlalchemy.exc import SQLAlchemyError

from coterie.compat import fill_matrix_nulls
from coterie.errors import shown
from coterie_service.config import Config
from coterie_service.problems import DamagedError, UnavailableError
from coterie_service.sessions.journal import Journal
from coterie_service.sessions.live import NO_LIMITS, LiveSession
from coterie_service.sessions.log_entries import Snapshots, decode_entry
from coterie_service.store.queries import no_session

logger = logging.getLogger(__name__)

ENTRY_WEIGHT = 8192  # an entry costs as much to replay as this many bytes do
REPLAY_SECONDS = 5.0


@dataclass
class CachedSession:
    """A session as of one version of its row."""

    live: LiveSession
    incarnation: str
    version: int
    used_at: float = field(default_factory=time.monotonic)
    checkpoint_size: int = 0
    log_weight: int = 0
    log_seconds: float = 0
    replaced: dict[str, Any] = field(default_factory=dict)  # first values of changed settings
    recovered: bool = False  # it has loaded, though its row says that it is damaged

    def is_at(self, stored: Row[Any]) -> bool:
        return (self.incarnation, self.version) == (stored.incarnation, stored.version)

    def logged(self, entry: bytes, seconds: float) -> None:
        self.version += 1
        self.log_weight += len(entry) + ENTRY_WEIGHT
        self.log_seconds += seconds

    def needs_checkpoint(self, least_bytes: int) -> bool:
        """Once the log costs more than a checkpoint, so both stay in proportion to the input."""
        too_long = self.log_seconds > max(REPLAY_SECONDS, self.checkpoint_size / 5e6)
        too_large = self.log_weight > max(least_bytes, 2 * self.checkpoint_size)
        outdated = self.live.monitor.outdated  # so that no log mixes two releases
        return too_long or too_large or outdated or self.recovered

    def checkpoint(self) -> bytes:
        data = self.live.checkpoint()
        self.checkpoint_size, self.log_weight, self.log_seconds = len(data), 0, 0
        self.live.monitor.outdated = self.recovered = False
        return data


class SessionCache:
    """Touch a session's copy only in that session's turn."""

    def __init__(self, config: Config, shared: bool) -> None:
        self._config, self._shared = config, shared
        self.copies: dict[str, CachedSession] = {}

    def current(self, journal: Journal) -> CachedSession:
        """The session as the store has it: from memory, caught up from the log, or loaded."""
        session_id = journal.session_id
        copy = self.copies.get(session_id)
        if copy is None or self._shared:
            try:
                copy = self.copies[session_id] = self._catch_up(copy, journal)
            except BaseException:
                self.copies.pop(session_id, None)
                raise
        copy.used_at = time.monotonic()
        return copy

    def unwanted(self) -> list[str]:
        """The sessions that are idle, or the least recently used of too many."""
        by_age = sorted((copy.used_at, name) for name, copy in self.copies.copy().items())
        excess = len(by_age) - self._config.max_live_sessions
        oldest = time.monotonic() - self._config.unload_after_seconds
        return [name for i, (used, name) in enumerate(by_age) if i < excess or used < oldest]

    def _catch_up(self, copy: CachedSession | None, journal: Journal) -> CachedSession:
        session_id, stored = journal.session_id, journal.position()
        if stored is None:
            raise no_session(session_id)
        try:
            if (
                copy
                and copy.incarnation == stored.incarnation
                and stored.checkpoint_version <= copy.version <= stored.version
            ):
                _replay(copy, journal, stored)
            else:
                copy = self._load(journal, stored)
            copy.live.monitor.finish_upgrade()
        except (UnavailableError, SQLAlchemyError):
            raise  # the store's fault, not the session's
        except Exception as error:
            cause = _cause(error)
            logger.error(
                "a session is damaged", extra={"fields": {"session": session_id, "cause": cause}}
            )
            raise DamagedError(
                f"the session {shown(session_id)} is damaged: {cause}. "
                "Restore a backup, or delete the session"
            ) from error
        monitor = copy.live.monitor
        monitor.set_limits(self._config.limits)
        copy.live.flush_at = stored.flush_at
        if copy.recovered and monitor.has_open_buckets:  # marking it took its time away
            copy.live.flush_at = time.time() + monitor.idle_timeout
        return copy

    def _load(self, journal: Journal, stored: Row[Any]) -> CachedSession:
        """Replay the log on the checkpoint, twice if `fill_matrix_nulls` first guesses wrong."""
        data, status = journal.checkpoint(), journal.status()
        for null_is_edge in (True, False):
            live = LiveSession.restored(journal.session_id, data, self._config.trace_steps)
            copy = CachedSession(live, stored.incarnation, stored.checkpoint_version)
            guessed = _replay(copy, journal, stored, null_is_edge)
            if not guessed or live.monitor.counters.edges == status["counters"]["edges"]:
                copy.checkpoint_size, copy.recovered = len(data), "damaged" in status
                copy.replaced = journal.queries.replaced_settings(journal.session_id)
                return copy
        raise ValueError("its log holds matrices with both inf and -inf, and not which was which")


def _replay(
    copy: CachedSession, journal: Journal, stored: Row[Any], null_is_edge: bool | None = None
) -> bool:
    """Returns whether `null_is_edge` was needed."""
    guessed = False
    if copy.version < stored.version:
        copy.live.monitor.set_limits(NO_LIMITS)
        for data in journal.entries(copy.version, stored.version):
            started, entry = time.perf_counter(), decode_entry(data)
            if isinstance(entry, Snapshots) and null_is_edge is not None:
                guessed |= fill_matrix_nulls(entry.snapshots, null_is_edge)
            copy.live.replay(entry)
            copy.logged(data, time.perf_counter() - started)
    return guessed


def _cause(error: Exception) -> str:
    """Short and encodable, since it goes into the session's row."""
    plain = isinstance(error, ValueError) and str(error)
    return (plain or repr(error))[:300].encode(errors="backslashreplace").decode()
