"""What the clock sets off: idle flushes, unloading and retention."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any

from coterie_service.config import Config
from coterie_service.problems import ProblemError, UnavailableError
from coterie_service.sessions.queues import SessionQueues
from coterie_service.sessions.service import SessionService
from coterie_service.store.database import Database
from coterie_service.store.queries import Queries
from coterie_service.store.retention import prune

logger = logging.getLogger(__name__)

AT_ONCE = 8


class PeriodicTasks:
    def __init__(
        self,
        config: Config,
        database: Database,
        keeper: SessionService,
        queues: SessionQueues,
        targets: Sequence[str],
    ) -> None:
        self._config, self._keeper, self._queues = config, keeper, queues
        self._queries = Queries(database)
        self._prune = partial(prune, database, config, targets)
        self._listening_since = time.time()
        self._flushing: dict[str, asyncio.Task[None]] = {}

    async def run(self) -> None:
        config = self._config
        shortest = min(config.receipt_retention_seconds, config.event_retention_seconds)
        await asyncio.gather(
            self._every(0.2, self._flush_idle),
            self._every(min(2, config.unload_after_seconds), self._unload_idle),
            self._every(min(60, shortest), lambda: asyncio.to_thread(self._prune)),
        )

    async def unload(self, session_ids: Sequence[str]) -> None:
        for start in range(0, len(session_ids), AT_ONCE):
            some = session_ids[start : start + AT_ONCE]
            await asyncio.gather(*(self._in_turn(name, self._keeper.unload) for name in some))

    async def _every(self, seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
        while True:
            await asyncio.sleep(seconds)
            try:
                await chore()
            except UnavailableError:
                self._listening_since = time.time()
            except Exception:
                logger.exception("a periodic job failed")

    async def _flush_idle(self) -> None:
        """Each replica looks, and the session's turn lets only the first one flush."""
        now = time.time()
        listening_for = now - max(self._listening_since, self._keeper.failed_at)
        silent = await asyncio.to_thread(self._queries.silent_sessions, now, listening_for)
        self._flushing = {name: task for name, task in self._flushing.items() if not task.done()}
        flush = partial(self._keeper.ingest, apply=lambda live, _: live.flush_if_idle())
        for name in silent:
            if name not in self._flushing:  # as tasks, so that a busy session delays no other
                self._flushing[name] = asyncio.create_task(self._in_turn(name, flush))

    async def _unload_idle(self) -> None:
        await self.unload(self._keeper.cache.unwanted())

    async def _in_turn(self, session_id: str, work: Callable[[str], Any]) -> None:
        try:
            await self._queues.write(session_id, partial(work, session_id))
        except ProblemError as error:
            logger.debug("a periodic job was put off: %s", error)
