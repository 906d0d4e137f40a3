"""Whether the store takes writes, found out on a thread that nothing else uses."""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor

from coterie_service.problems import UnavailableError
from coterie_service.store.database import Database

PATIENCE = 3  # seconds, which is less than HAProxy's and the image's checks allow
SPACING = 0.1  # anyone may ask, and each probe syncs the disk


class StoreProbe:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._thread = ThreadPoolExecutor(1, "probe")
        self._latest: Future[str | None] | None = None
        self._ended = 0.0

    async def check(self) -> None:
        """Those who ask at the same time share one probe."""
        if self._latest is None or self._latest.done():
            self._latest = self._thread.submit(self._fault)
        answered, _ = await asyncio.wait([asyncio.wrap_future(self._latest)], timeout=PATIENCE)
        if not answered:
            raise UnavailableError(f"the store took no write in {PATIENCE} seconds")
        if fault := answered.pop().result():
            raise UnavailableError(fault)

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    def _fault(self) -> str | None:
        time.sleep(max(0, self._ended + SPACING - time.monotonic()))
        try:
            self._database.probe()
        except UnavailableError as error:
            return str(error)
        finally:
            self._ended = time.monotonic()
        return None
