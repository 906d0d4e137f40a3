"""Threads that run jobs off the event loop, and no more of them at once than pays.

Threads that take turns at the GIL for short jobs spend most of their time handing it over. So
one thread takes all jobs, and another joins only when the queue has stood still.
"""

import asyncio
import threading
from collections import deque
from collections.abc import Callable

MOST_THREADS = 64
PATIENCE = 0.002  # seconds


class Workers:
    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._jobs: deque[Callable[[], None]] = deque()
        self._change = threading.Condition(threading.Lock())
        self._threads = self._sleeping = self._taken = 0
        self._watching = False

    def submit(self, job: Callable[[], None], slow: bool) -> None:
        """Call it on the event loop. A job that is known to be `slow` gets a thread at once."""
        with self._change:
            self._jobs.append(job)
            if slow:
                self._wake_one()
        if not self._watching:
            self._watching = True
            self._loop.call_soon(self._watch, -1)  # after the requests that came with this one

    def _watch(self, taken_before: int) -> None:
        with self._change:
            self._watching = bool(self._jobs)
            if self._jobs and (self._taken == taken_before or self._sleeping == self._threads):
                self._wake_one()
        if self._watching:
            self._loop.call_later(PATIENCE, self._watch, self._taken)

    def _wake_one(self) -> None:
        if self._sleeping:
            self._sleeping -= 1
            self._change.notify()
        elif self._threads < MOST_THREADS:
            self._threads += 1
            threading.Thread(target=self._work, name="writer", daemon=True).start()

    def _work(self) -> None:
        while True:
            self._next_job()()

    def _next_job(self) -> Callable[[], None]:
        with self._change:
            while not self._jobs:
                self._sleeping += 1
                self._change.wait()
            self._taken += 1
            return self._jobs.popleft()
