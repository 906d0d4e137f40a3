"""One writer a session, in order of arrival, off the event loop."""

import asyncio
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from coterie_service.problems import BusyError
from coterie_service.sessions.workers import Workers

T = TypeVar("T")
LARGE = 8192  # bytes


class _Request(NamedTuple):
    work: Callable[[], Any]
    size: int
    reply: asyncio.Future[Any]


class SessionQueues:
    def __init__(self, max_queued: int, max_bytes: int, remote_store: bool) -> None:
        self._max_queued, self._free_bytes = max_queued, max_bytes
        self._remote_store = remote_store  # then every request waits on the network
        self._loop, self._workers = asyncio.get_running_loop(), Workers()
        self._queues: dict[str, deque[_Request]] = {}

    def write(
        self, session_id: str, work: Callable[[], Future[T] | T], size: int = 0
    ) -> asyncio.Future[T]:
        """Run `work`, which holds `size` bytes, once the session's earlier requests are done.

        If it returns a future, its turn lasts until that is done, but its thread is free.
        """
        if len(self._queues.get(session_id, ())) >= self._max_queued:
            raise BusyError(f"{self._max_queued} requests are queued already; retry shortly")
        if size > self._free_bytes:
            raise BusyError("too much input is queued already; retry shortly")
        self._free_bytes -= size
        request = _Request(work, size, self._loop.create_future())
        queue = self._queues.setdefault(session_id, deque())
        queue.append(request)
        if len(queue) == 1:
            self._start(session_id, request)
        return request.reply

    def _start(self, session_id: str, request: _Request) -> None:
        def report(result: Any, error: BaseException | None) -> None:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._finish, session_id, result, error)

        def job() -> None:
            try:
                result = request.work()
            except Exception as error:
                traceback.clear_frames(error.__traceback__)  # they hold what the body unpacked to
                return report(None, error)
            if not isinstance(result, Future):
                return report(result, None)
            return result.add_done_callback(
                lambda done: report(None if done.exception() else done.result(), done.exception())
            )

        self._workers.submit(job, self._remote_store or request.size > LARGE)

    def _finish(self, session_id: str, result: Any, error: BaseException | None) -> None:
        queue = self._queues[session_id]
        request = queue.popleft()
        self._free_bytes += request.size
        if queue:
            self._start(session_id, queue[0])
        else:
            del self._queues[session_id]
        if request.reply.cancelled():
            return
        if error:
            request.reply.set_exception(error)
        else:
            request.reply.set_result(result)
