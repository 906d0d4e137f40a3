"""One writer a session, in order of arrival, off the event loop."""

import asyncio
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from coterie_service.problems import BusyError

T = TypeVar("T")
WRITERS = 32  # most wait on the store; kernels release the GIL
CALIBRATORS = 2
CALIBRATION = ""  # no session has this id


class Queues:
    def __init__(self, max_queued: int, max_bytes: int) -> None:
        self._max_queued, self._free_bytes = max_queued, max_bytes
        self._writers = ThreadPoolExecutor(WRITERS, "writer")
        self._calibrators = ThreadPoolExecutor(CALIBRATORS, "calibrator")
        self._locks: dict[str, asyncio.Lock] = {}
        self._waiting: Counter[str] = Counter()

    async def write(self, session_id: str, work: Callable[[], T], size: int = 0) -> T:
        """Run `work`, which holds `size` bytes, once the session's earlier requests are done."""
        self._enter(session_id, size)
        lock = self._locks.setdefault(session_id, asyncio.Lock())
        try:
            await lock.acquire()
        except asyncio.CancelledError:
            self._leave(session_id, size)
            raise

        def finish(_: object) -> None:
            lock.release()
            self._leave(session_id, size)

        # The turn ends with the thread, even if the request is cancelled first.
        future = asyncio.get_running_loop().run_in_executor(self._writers, work)
        future.add_done_callback(finish)
        return await asyncio.shield(future)

    async def calibrate(self, work: Callable[[], T]) -> T:
        """Run a calculation on threads of its own, so that it never takes a writer's."""
        self._enter(CALIBRATION)
        try:
            return await asyncio.get_running_loop().run_in_executor(self._calibrators, work)
        finally:
            self._leave(CALIBRATION)

    def close(self) -> None:
        self._calibrators.shutdown(wait=False, cancel_futures=True)
        self._writers.shutdown(wait=False, cancel_futures=True)

    def _enter(self, name: str, size: int = 0) -> None:
        if size > self._free_bytes:
            raise BusyError("too much input is queued already; retry shortly")
        if self._waiting[name] >= self._max_queued:
            raise BusyError(f"{self._max_queued} requests are queued already; retry shortly")
        self._waiting[name] += 1
        self._free_bytes -= size

    def _leave(self, name: str, size: int = 0) -> None:
        self._free_bytes += size
        self._waiting[name] -= 1
        if not self._waiting[name]:
            del self._waiting[name]
            self._locks.pop(name, None)
