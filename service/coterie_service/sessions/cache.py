"""The sessions that are in memory, and how one is loaded from its checkpoint and its log."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from coterie.compat import MendSnapshots, replay_log
from coterie.errors import shown
from coterie_service.config import Config
from coterie_service.logs import LogThrottle
from coterie_service.problems import DamagedError, LoadFailedError, UnavailableError
from coterie_service.sessions.live import NO_LIMITS, LiveSession
from coterie_service.sessions.log_entries import SnapshotsEntry, decode_entry
from coterie_service.sessions.queries import no_session, original_settings
from coterie_service.sessions.stored import LogPosition, StoredSession

logger = logging.getLogger(__name__)

ENTRY_OVERHEAD_BYTES = 8192  # even an empty entry costs as much to replay as this many bytes do
MAX_REPLAY_SECONDS = 5.0
CHECKPOINT_BYTES_PER_SECOND = 5e6  # a large session may take longer to replay, at this rate
_CONTENT_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


@dataclass
class CachedSession:
    """A session in memory, and the version in the store that it has caught up to.

    Attributes:
        incarnation: Tells it from a deleted session that had the same id.
        version: The number of changes so far.
        used_at: When it was last used, by the monotonic clock.
        checkpoint_bytes: The size of its last checkpoint.
        log_bytes: The size of the log since then, with an overhead for each entry.
        log_seconds: How long that log took to apply.
        original_settings: The first value of each setting that has changed since its creation.
        recovered: Whether it loaded although the store marks it as damaged.
    """

    live: LiveSession
    incarnation: str
    version: int
    used_at: float = field(default_factory=time.monotonic)
    checkpoint_bytes: int = 0
    log_bytes: int = 0
    log_seconds: float = 0
    original_settings: dict[str, Any] = field(default_factory=dict)
    recovered: bool = False

    def is_at(self, position: LogPosition) -> bool:
        """Return whether it is up to date with the store."""
        return (self.incarnation, self.version) == (position.incarnation, position.version)

    def can_replay_to(self, position: LogPosition) -> bool:
        """Return whether the stored log still has every entry that it lacks."""
        return (
            self.incarnation == position.incarnation
            and position.checkpoint_version <= self.version <= position.version
        )

    def count_entry(self, entry: bytes, seconds: float) -> None:
        """Advance by one log entry, which took `seconds` to apply."""
        self.version += 1
        self.log_bytes += len(entry) + ENTRY_OVERHEAD_BYTES
        self.log_seconds += seconds

    def needs_checkpoint(self, min_log_bytes: int) -> bool:
        """Return whether the next commit should write a checkpoint in place of a log entry.

        That is so once the log costs more than a checkpoint does, which keeps the cost of both in
        proportion to the input.
        """
        allowed = max(MAX_REPLAY_SECONDS, self.checkpoint_bytes / CHECKPOINT_BYTES_PER_SECOND)
        too_slow = self.log_seconds > allowed
        too_large = self.log_bytes > max(min_log_bytes, 2 * self.checkpoint_bytes)
        outdated = self.live.monitor.outdated  # so that no log mixes the entries of two releases
        return too_slow or too_large or outdated or self.recovered

    def take_checkpoint(self) -> bytes:
        """Return a checkpoint, and count the log as empty from here on."""
        data = self.live.checkpoint()
        self.checkpoint_bytes, self.log_bytes, self.log_seconds = len(data), 0, 0
        self.live.monitor.outdated = self.recovered = False
        return data


class SessionCache:
    """The sessions in this process's memory. Use one only from work in its own queue.

    Args:
        config: The limits on sessions, and on how many stay in memory.
        shared: Whether other processes write to the store, so that a cached session may be behind.
    """

    def __init__(self, config: Config, shared: bool) -> None:
        self._config, self._shared = config, shared
        self._sessions: dict[str, CachedSession] = {}
        self._failure_logs = LogThrottle()

    def __len__(self) -> int:
        return len(self._sessions)

    def ids(self) -> list[str]:
        """Return the ids of all sessions in memory."""
        return list(self._sessions)

    def add(self, cached: CachedSession) -> None:
        """Keep a session that has just been created."""
        self._sessions[cached.live.id] = cached

    def remove(self, session_id: str) -> CachedSession | None:
        """Drop a session from memory, and return it if it was there."""
        return self._sessions.pop(session_id, None)

    def get(self, stored: StoredSession) -> CachedSession:
        """Return a session as the store has it, after loading it or catching up if need be.

        Raises:
            NotFoundError: There is no such session.
            DamagedError: Its checkpoint or its log is proven to be damaged.
            LoadFailedError: Loading failed in another way, so the next try may succeed.
        """
        cached = self._sessions.get(stored.id)
        if cached is None or self._shared:
            try:
                cached = self._sessions[stored.id] = self._refresh(cached, stored)
            except BaseException:
                self.remove(stored.id)
                raise
        cached.used_at = time.monotonic()
        return cached

    def ids_to_unload(self) -> list[str]:
        """Return the sessions long unused, and the least recently used if there are too many."""
        by_age = sorted((cached.used_at, name) for name, cached in self._sessions.copy().items())
        excess = len(by_age) - self._config.max_live_sessions
        oldest = time.monotonic() - self._config.unload_after_seconds
        return [name for i, (used, name) in enumerate(by_age) if i < excess or used < oldest]

    def _refresh(self, cached: CachedSession | None, stored: StoredSession) -> CachedSession:
        if (position := stored.position()) is None:
            raise no_session(stored.id)
        cached = self._catch_up(cached, stored, position)
        live = cached.live
        live.monitor.set_limits(self._config.limits)
        live.flush_at = position.flush_at
        if cached.recovered and live.monitor.has_open_buckets:
            # Marking it as damaged cleared the time of its idle flush.
            live.flush_at = time.time() + live.monitor.idle_timeout
        return cached

    def _catch_up(
        self, cached: CachedSession | None, stored: StoredSession, position: LogPosition
    ) -> CachedSession:
        """Bring a session up to a position. After a failure, try once more from its checkpoint.

        A load depends on nothing but the stored bytes. They are at fault only if it fails twice in
        the same way, and that is a way in which data can make it fail.
        """
        failures: list[Exception] = []
        for _ in range(2):
            try:
                if cached and not failures and cached.can_replay_to(position):
                    _replay(cached, stored, position)
                else:
                    cached = self._load(stored, position)
                cached.live.monitor.finish_upgrade()
                return cached
            except (UnavailableError, SQLAlchemyError):
                raise  # the store is at fault, and not the session
            except Exception as error:
                failures.append(error)
        first, last = failures
        if isinstance(last, _CONTENT_ERRORS) and type(first) is type(last):
            raise _report_damage(stored.id, last) from last
        if self._failure_logs.allows():
            fields = {"session": stored.id}
            logger.error("a session did not load", exc_info=last, extra={"fields": fields})
        raise LoadFailedError(
            f"the session {shown(stored.id)} did not load; retry. The log has the cause"
        )

    def _load(self, stored: StoredSession, position: LogPosition) -> CachedSession:
        """Restore a session's checkpoint, and replay its log on that."""
        data, summary = stored.checkpoint(), stored.summary()

        def replay(mend: MendSnapshots) -> CachedSession:
            live = LiveSession.from_checkpoint(stored.id, data, self._config.trace_steps)
            cached = CachedSession(live, position.incarnation, position.checkpoint_version)
            _replay(cached, stored, position, mend)
            return cached

        def has_stored_edges(cached: CachedSession) -> bool:
            return bool(cached.live.monitor.counters.edges == summary["counters"]["edges"])

        cached = replay_log(replay, has_stored_edges)
        cached.checkpoint_bytes, cached.recovered = len(data), "damaged" in summary
        cached.original_settings = original_settings(stored.reader, stored.id)
        return cached


def _replay(
    cached: CachedSession,
    stored: StoredSession,
    position: LogPosition,
    mend: MendSnapshots = lambda _: None,
) -> None:
    """Apply the log entries that a session lacks, after calling `mend` on their snapshots."""
    if cached.version >= position.version:
        return
    cached.live.monitor.set_limits(NO_LIMITS)
    for data in stored.log_entries(cached.version, position.version):
        started, entry = time.perf_counter(), decode_entry(data)
        if isinstance(entry, SnapshotsEntry):
            mend(entry.snapshots)
        cached.live.replay(entry)
        cached.count_entry(data, time.perf_counter() - started)


def _report_damage(session_id: str, error: Exception) -> DamagedError:
    """Log why a session cannot be loaded, and return the error for the client."""
    text = (isinstance(error, ValueError) and str(error)) or repr(error)
    # The cause goes into the session's row, so it must be short and encodable.
    cause = text[:300].encode(errors="backslashreplace").decode()
    logger.error("a session is damaged", extra={"fields": {"session": session_id, "cause": cause}})
    return DamagedError(
        f"the session {shown(session_id)} is damaged: {cause}. "
        "Restore a backup, or delete the session"
    )
