"""Sessions in memory: a cache of the store's checkpoints and logs."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Row

from coterie.errors import shown
from coterie_service.config import Config
from coterie_service.problems import DamagedError
from coterie_service.sessions.entries import decode_entry
from coterie_service.sessions.live import NO_LIMITS, LiveSession
from coterie_service.store.journal import Journal
from coterie_service.store.queries import no_session

logger = logging.getLogger(__name__)

ENTRY_WEIGHT = 8192  # an entry costs as much to replay as this many bytes do
REPLAY_SECONDS = 5.0


@dataclass
class Copy:
    """A session as of one version of its row."""

    live: LiveSession
    incarnation: str
    version: int
    used_at: float = field(default_factory=time.monotonic)
    checkpoint_size: int = 0
    log_weight: int = 0
    log_seconds: float = 0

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
        return too_long or too_large or self.live.outdated  # so that no log mixes two releases

    def checkpoint(self) -> bytes:
        data = self.live.checkpoint()
        self.checkpoint_size, self.log_weight, self.log_seconds = len(data), 0, 0
        self.live.outdated = False
        return data


class Cache:
    """Touch a session's copy only in that session's turn."""

    def __init__(self, config: Config, shared: bool) -> None:
        self._config, self._shared = config, shared
        self.copies: dict[str, Copy] = {}

    def current(self, journal: Journal) -> Copy:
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

    def _catch_up(self, copy: Copy | None, journal: Journal) -> Copy:
        session_id, stored = journal.session_id, journal.position()
        if stored is None:
            raise no_session(session_id)
        try:
            if (
                not copy
                or copy.incarnation != stored.incarnation
                or not (stored.checkpoint_version <= copy.version <= stored.version)
            ):
                data = journal.checkpoint()
                live = LiveSession.restored(session_id, data, self._config.trace_steps)
                copy = Copy(
                    live, stored.incarnation, stored.checkpoint_version, checkpoint_size=len(data)
                )
            if copy.version < stored.version:
                copy.live.monitor.set_limits(NO_LIMITS)
                for entry in journal.entries(copy.version, stored.version):
                    started = time.perf_counter()
                    copy.live.replay(decode_entry(entry))
                    copy.logged(entry, time.perf_counter() - started)
        except (ValueError, LookupError, TypeError) as error:
            logger.error(
                "a session is damaged", extra={"fields": {"session": session_id, "cause": error}}
            )
            raise DamagedError(
                f"the session {shown(session_id)} is damaged: {error}. "
                "Restore a backup, or delete the session"
            ) from error
        copy.live.monitor.modernise()
        copy.live.monitor.set_limits(self._config.limits)
        copy.live.flush_at = stored.flush_at
        return copy
