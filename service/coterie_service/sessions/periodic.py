"""The work that the clock sets off: idle flushes, expired silences, unloading, and retention."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any

from coterie_service.alarms.queries import sessions_with_expired_silences
from coterie_service.config import Config
from coterie_service.problems import ProblemError, UnavailableError
from coterie_service.sessions.queries import idle_sessions
from coterie_service.sessions.queues import SessionQueues
from coterie_service.sessions.service import SessionService
from coterie_service.store.database import Database
from coterie_service.store.reader import StoreReader
from coterie_service.store.retention import delete_expired

logger = logging.getLogger(__name__)

# The longest pause between two runs of each task, in seconds.
FLUSH_INTERVAL = 0.2
SILENCE_INTERVAL = 1
UNLOAD_INTERVAL = 2
RETENTION_INTERVAL = 60
CONCURRENT_UNLOADS = 8


class PeriodicTasks:
    """Runs the periodic work on the event loop. Every replica does so.

    Args:
        receiver_keys: The configured receivers. An event is kept until all of them have it.
    """

    def __init__(
        self,
        config: Config,
        database: Database,
        sessions: SessionService,
        queues: SessionQueues,
        receiver_keys: Sequence[str],
    ) -> None:
        self._config, self._sessions, self._queues = config, sessions, queues
        self._reader = StoreReader(database)
        self._delete_expired = partial(delete_expired, database, config, receiver_keys)
        self._available_since = time.time()
        self._loops: list[asyncio.Task[None]] = []
        self._jobs: dict[tuple[str, str], asyncio.Task[None]] = {}  # by kind and session

    def start(self) -> None:
        """Start the tasks."""
        config = self._config
        retention = min(config.receipt_retention_seconds, config.event_retention_seconds)
        loops = (
            self._repeat(FLUSH_INTERVAL, self._flush_idle),
            self._repeat(SILENCE_INTERVAL, self._unsilence_alarms),
            self._repeat(min(UNLOAD_INTERVAL, config.unload_after_seconds), self._unload_unused),
            self._repeat(min(RETENTION_INTERVAL, retention), self._apply_retention),
        )
        self._loops = [asyncio.create_task(loop) for loop in loops]

    def stop(self) -> None:
        """Cancel the tasks. Work that is already in a session's queue still runs."""
        for task in (*self._loops, *self._jobs.values()):
            task.cancel()

    async def unload_all(self) -> None:
        """Checkpoint every session that is in memory, and drop it."""
        await self._unload(self._sessions.cache.ids())

    async def _repeat(self, seconds: float, task: Callable[[], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(seconds)
            try:
                await task()
            except UnavailableError:
                self._available_since = time.time()
            except Exception:
                logger.exception("a periodic job failed")

    async def _flush_idle(self) -> None:
        """Close the buckets of idle sessions. Only the first replica to try finds any open."""
        now = time.time()
        available_for = now - max(self._available_since, self._sessions.failed_at)
        idle = await asyncio.to_thread(idle_sessions, self._reader, now, available_for)
        flush = partial(self._sessions.apply, operation=lambda live, _: live.flush_if_idle())
        self._start_jobs("flush", idle, flush)

    async def _unsilence_alarms(self) -> None:
        """Deliver the alarms that have outlasted their silences, whether or not input comes."""
        expired = await asyncio.to_thread(sessions_with_expired_silences, self._reader)
        self._start_jobs("unsilence", expired, self._sessions.unsilence_alarms)

    def _start_jobs(
        self, kind: str, session_ids: Sequence[str], work: Callable[[str], Any]
    ) -> None:
        """Queue work for each session that has none of its kind. A busy one delays no other."""
        self._jobs = {key: task for key, task in self._jobs.items() if not task.done()}
        for name in session_ids:
            if (kind, name) not in self._jobs:
                self._jobs[kind, name] = asyncio.create_task(self._run_in_queue(name, work))

    async def _unload_unused(self) -> None:
        await self._unload(self._sessions.cache.ids_to_unload())

    async def _apply_retention(self) -> None:
        await asyncio.to_thread(self._delete_expired)

    async def _unload(self, session_ids: Sequence[str]) -> None:
        unload = self._sessions.unload
        for start in range(0, len(session_ids), CONCURRENT_UNLOADS):
            batch = session_ids[start : start + CONCURRENT_UNLOADS]
            await asyncio.gather(*(self._run_in_queue(name, unload) for name in batch))

    async def _run_in_queue(self, session_id: str, work: Callable[[str], Any]) -> None:
        try:
            await self._queues.submit(session_id, partial(work, session_id))
        except ProblemError as error:
            logger.debug("a periodic job was put off: %s", error)
        except Exception:
            logger.exception("a periodic job failed", extra={"fields": {"session": session_id}})
