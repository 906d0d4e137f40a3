"""Thresholds are simulated in other processes, where they cannot hold the GIL against requests.

Sessions and the calculator's questions share no process, thread or queue.
"""

import asyncio
import multiprocessing
import operator
import os
import signal
import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from coterie import InputError, Settings
from coterie.thresholds import Calibration, calibrate
from coterie_service.problems import BusyError, UnavailableError

T = TypeVar("T")
PROCESSES = 2
QUESTIONS_A_KEY = 16
QUESTION_SECONDS = 120
_BUSY = "too many calculations are queued already; retry shortly"


class _UncachedError(Exception):
    pass


@dataclass
class _Asker:
    questions: int = 0
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class Calibrator:
    def __init__(self, max_queued: int) -> None:
        self._free = self._max_queued = max_queued
        # A thread for each, so that a cached answer never waits behind a simulation.
        self._threads = ThreadPoolExecutor(max_queued, "calibrator")
        self._for_sessions = _Processes(PROCESSES, niceness=10)
        self._askers: dict[str, _Asker] = {}
        self._reader = ThreadPoolExecutor(1, "question")
        self._waiters = ThreadPoolExecutor(PROCESSES, "answer")
        # The last one used comes first, so that a second process starts only when it is needed.
        self._idle = asyncio.LifoQueue[_Processes]()
        for _ in range(PROCESSES):
            self._idle.put_nowait(_Processes(1, niceness=19, seconds=QUESTION_SECONDS))

    async def calibrate(self, settings: Settings) -> Calibration:
        """For a session. It fills this process's cache, which a new monitor then finds."""
        if not self._free:
            raise BusyError(_BUSY)
        self._free -= 1
        try:
            run = self._for_sessions.run if settings.p0 else operator.call
            return await _in(self._threads, partial(calibrate, settings, False, run))
        finally:
            self._free += 1

    async def answer(
        self,
        key: str,
        read: Callable[[], Awaitable[bytes]],
        parse: Callable[[bytes], Settings],
        has_left: Callable[[], Awaitable[bool]],
    ) -> Calibration:
        """For the calculator. A key gets one process at a time, and keys take turns."""
        with self._admitted(key) as asker:
            settings = await _in(self._reader, partial(parse, await read()))
            with suppress(_UncachedError):
                run = _uncached if settings.p0 else operator.call
                return await _in(self._reader, partial(calibrate, settings, True, run))
            return await self._in_turn(asker, settings, True, has_left)

    async def ask(
        self, key: str, settings: Settings, has_left: Callable[[], Awaitable[bool]]
    ) -> Calibration:
        """As `calibrate`, but among the calculator's questions, since a read key may ask."""
        with self._admitted(key) as asker:
            return await self._in_turn(asker, settings, False, has_left)

    async def _in_turn(
        self,
        asker: _Asker,
        settings: Settings,
        whole: bool,
        has_left: Callable[[], Awaitable[bool]],
    ) -> Calibration:
        async with asker.turn:
            process = await self._idle.get()
            try:
                if await has_left():
                    raise InputError("the client left before its turn")
                return await _in(self._waiters, partial(calibrate, settings, whole, process.run))
            finally:
                self._idle.put_nowait(process)

    def close(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()

    @contextmanager
    def _admitted(self, key: str) -> Iterator[_Asker]:
        asker = self._askers.setdefault(key, _Asker())
        if asker.questions >= min(self._max_queued, QUESTIONS_A_KEY if key else self._max_queued):
            raise BusyError(_BUSY)
        asker.questions += 1
        try:
            yield asker
        finally:
            asker.questions -= 1
            if not asker.questions:
                del self._askers[key]


class _Processes:
    """Started on first use. With `seconds`, there is one, and it is ended if it takes longer."""

    def __init__(self, count: int, niceness: int, seconds: float | None = None) -> None:
        self._count, self._niceness, self._seconds = count, niceness, seconds
        self._pool: ProcessPoolExecutor | None = None
        self._starting = threading.Lock()

    def run(self, function: Callable[..., Calibration], *arguments: Any) -> Calibration:
        with self._starting:
            pool = self._pool = self._pool or self._new_pool()
        try:
            process_id = pool.submit(os.getpid)
            return pool.submit(function, *arguments).result(self._seconds)
        except TimeoutError:
            self._pool = None
            os.kill(process_id.result(), signal.SIGTERM)
            raise InputError(
                f"the calculation takes over {self._seconds} seconds; "
                "lower size, max_window or search_limit, or run coterie threshold"
            ) from None
        except BrokenExecutor:
            if pool is self._pool:
                self._pool = None
            raise UnavailableError(
                "the calculation's process ended, perhaps for lack of memory; retry"
            ) from None

    def _new_pool(self) -> ProcessPoolExecutor:
        # The tracker frees the pool's semaphores when we exit, and would say so amid the JSON log.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._count, context, partial(_settle_in, self._niceness))


def _in(threads: ThreadPoolExecutor, work: Callable[[], T]) -> Awaitable[T]:
    return asyncio.get_running_loop().run_in_executor(threads, work)


def _uncached(*_: Any) -> Calibration:
    raise _UncachedError


def _settle_in(niceness: int) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(niceness)
    threading.Thread(target=end_with_parent, daemon=True).start()
