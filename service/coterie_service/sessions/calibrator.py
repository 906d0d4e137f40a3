"""Thresholds are simulated in other processes, where they cannot hold the GIL against requests."""

import asyncio
import multiprocessing
import operator
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

from coterie import Settings
from coterie.calibration import Calibration, calibrate
from coterie_service.problems import BusyError, UnavailableError

PROCESSES = 2


class Calibrator:
    def __init__(self, max_queued: int) -> None:
        self._free = max_queued
        # A thread for each, so that a cached answer never waits behind a simulation.
        self._threads = ThreadPoolExecutor(max_queued, "calibrator")
        self._processes: ProcessPoolExecutor | None = None
        self._starting = threading.Lock()

    async def calibrate(self, settings: Settings, thorough: bool = False) -> Calibration:
        """It also fills this process's cache, which a new monitor then finds."""
        if not self._free:
            raise BusyError("too many calculations are queued already; retry shortly")
        self._free -= 1
        try:
            work = partial(
                calibrate, settings, thorough, self._run if settings.p0 else operator.call
            )
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        finally:
            self._free += 1

    def close(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()

    def _run(self, function: Callable[..., Calibration], *arguments: Any) -> Calibration:
        with self._starting:
            pool = self._processes = self._processes or _new_pool()
        try:
            return pool.submit(function, *arguments).result()
        except BrokenExecutor:
            if pool is self._processes:
                self._processes = None
            raise UnavailableError(
                "the calculation's process ended, perhaps for lack of memory; retry"
            ) from None


def _new_pool() -> ProcessPoolExecutor:
    # The tracker frees the pool's semaphores when we exit, and would say so amid the JSON log.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    return ProcessPoolExecutor(PROCESSES, multiprocessing.get_context("spawn"), _settle_in)


def _settle_in() -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=end_with_parent, daemon=True).start()
