"""Checking that the store takes writes."""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor

from coterie_service.problems import UnavailableError
from coterie_service.store.database import Database

TIMEOUT_SECONDS = 3  # less than HAProxy's and the image's checks allow
MIN_PAUSE_SECONDS = 0.1  # since anyone may ask, and each probe syncs the disk


class StoreProbe:
    """Tries a write on a thread of its own, so that busy sessions cannot delay the answer."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._thread = ThreadPoolExecutor(1, "probe")
        self._latest: Future[str | None] | None = None
        self._ended_at = 0.0

    async def check(self) -> None:
        """Raise `UnavailableError` unless a write succeeds in time. Concurrent calls share one."""
        if self._latest is None or self._latest.done():
            self._latest = self._thread.submit(self._probe)
        answered, _ = await asyncio.wait(
            [asyncio.wrap_future(self._latest)], timeout=TIMEOUT_SECONDS
        )
        if not answered:
            raise UnavailableError(f"the store took no write in {TIMEOUT_SECONDS} seconds")
        if fault := answered.pop().result():
            raise UnavailableError(fault)

    def close(self) -> None:
        """Wait for the thread to end. Call it off the event loop."""
        self._thread.shutdown()

    def _probe(self) -> str | None:
        """Try a write, and return what went wrong, if anything."""
        time.sleep(max(0, self._ended_at + MIN_PAUSE_SECONDS - time.monotonic()))
        try:
            self._database.probe()
        except UnavailableError as error:
            return str(error)
        finally:
            self._ended_at = time.monotonic()
        return None
