"""Running each session's work one piece at a time, in order of arrival, off the event loop."""

import asyncio
import threading
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from coterie_service.problems import BusyError, UnavailableError, as_exception

T = TypeVar("T")
MAX_THREADS = 64


class _Job(NamedTuple):
    session_id: str
    work: Callable[[], Any]
    size: int
    reply: asyncio.Future[Any]
    started: threading.Lock  # whoever takes it must report the job's outcome


class SessionQueues:
    """A queue for each session, and the threads that they share.

    Create and call it on the event loop. A job that was accepted runs even if its caller is
    cancelled, and the session's next job does not start before it has ended. However a job
    fails, its caller gets an `Exception`, and the next job starts.

    Args:
        max_queued: The jobs that one session may have, the running one included.
        max_bytes: The size of all jobs together, across sessions.
    """

    def __init__(self, max_queued: int, max_bytes: int) -> None:
        self._max_queued, self._free_bytes = max_queued, max_bytes
        self._loop = asyncio.get_running_loop()
        self._pool = ThreadPoolExecutor(MAX_THREADS, "session")
        self._queues: dict[str, deque[_Job]] = {}

    def submit(
        self, session_id: str, work: Callable[[], Future[T] | T], size: int = 0
    ) -> asyncio.Future[T]:
        """Run `work`, which holds `size` bytes, once the session's earlier jobs are done.

        If `work` returns a future, the job lasts until that is done, but its thread is free.

        Raises:
            BusyError: The session's queue is full, or all queues together hold too many bytes.
        """
        if len(self._queues.get(session_id, ())) >= self._max_queued:
            raise BusyError(f"{self._max_queued} requests are queued already; retry shortly")
        if size > self._free_bytes:
            raise BusyError("too much input is queued already; retry shortly")
        self._free_bytes -= size
        job = _Job(session_id, work, size, self._loop.create_future(), threading.Lock())
        queue = self._queues.setdefault(session_id, deque())
        queue.append(job)
        if len(queue) == 1:
            self._start(job)
        return job.reply

    def close(self) -> None:
        """Wait for the running jobs, and start no others. Call it off the event loop."""
        self._pool.shutdown(cancel_futures=True)

    def _start(self, job: _Job) -> None:
        try:
            self._pool.submit(self._run, job)
        except RuntimeError as error:  # the pool is closed, or the system has no thread to spare
            if job.started.acquire(blocking=False):
                self._report(job, None, UnavailableError(f"the request was not run: {error}"))

    def _run(self, job: _Job) -> None:
        """Do a job's work, on one of the threads."""
        if not job.started.acquire(blocking=False):
            return  # a pool that fails to start a thread keeps the job, which has been refused
        try:
            result = job.work()
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # they hold what the body unpacked to
            self._report(job, None, error)
            return
        if isinstance(result, Future):
            result.add_done_callback(lambda done: self._report_future(job, done))
        else:
            self._report(job, result, None)

    def _report_future(self, job: _Job, done: Future[Any]) -> None:
        try:
            self._report(job, done.result(), None)
        except BaseException as error:
            self._report(job, None, error)

    def _report(self, job: _Job, result: Any, error: BaseException | None) -> None:
        """Hand a job's outcome to the event loop, from any thread."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._finish, job, result, error)

    def _finish(self, job: _Job, result: Any, error: BaseException | None) -> None:
        """Start the session's next job, and answer this one's caller."""
        queue = self._queues[job.session_id]
        queue.popleft()
        self._free_bytes += job.size
        if queue:
            self._start(queue[0])
        else:
            del self._queues[job.session_id]
        if job.reply.cancelled():
            return
        if error is None:
            job.reply.set_result(result)
        else:
            job.reply.set_exception(as_exception(error))
