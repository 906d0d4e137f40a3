"""Memory that the start or one request has finished with must not add to the peak of the next."""

import ctypes
import gc
import mmap
import os
import platform
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

SLOW_SECONDS = 0.02  # a quicker job cannot have taken much
GROWTH_BYTES = 24 * 2**20
BRIEF_SECONDS, SPACING = 0.1, 100  # a longer sweep is not repeated for so many times as long
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# A library's machine code, of which this process has changed no page.
_CODE = re.compile(
    rb"^(\w+)-(\w+) r-xp .*\.so[.\d]*\n(?:[A-Z].*\n)*?Anonymous: +0 kB\n(?:[A-Z].*\n)*?Swap: +0 kB",
    re.MULTILINE,
)


def return_freed_memory() -> None:
    """Call it before polars is imported. Left to themselves, all three allocators hoard."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
    if library := _glibc():
        library.mallopt(_M_MMAP_THRESHOLD, 2**20)
        library.mallopt(_M_TRIM_THRESHOLD, 4 * 2**20)


class Sweeper:
    """Sweeps before a job if earlier ones have left much behind, or a session has gone."""

    def __init__(self, count_sessions: Callable[[], int]) -> None:
        self._count_sessions, self._sessions = count_sessions, 0
        self._level, self._not_before = _allocated(), 0.0
        self._was_slow = self._due = False

    @contextmanager
    def job(self) -> Iterator[None]:
        before, self._sessions = self._sessions, self._count_sessions()
        if self._sessions < before or (
            self._was_slow and _allocated() > self._level + GROWTH_BYTES
        ):
            self._due = True
        self._was_slow = False
        if self._due and time.monotonic() >= self._not_before:
            self._sweep()
        started = time.monotonic()
        try:
            yield
        finally:
            self._was_slow |= time.monotonic() - started > SLOW_SECONDS

    def _sweep(self) -> None:
        self._due, started = False, time.thread_time()
        sweep()
        self._level = _allocated()
        if (seconds := time.thread_time() - started) > BRIEF_SECONDS:
            self._not_before = time.monotonic() + SPACING * seconds


def sweep() -> None:
    """Gives back garbage, and libraries' pages of code, most of which (LLVM's) ran only once."""
    gc.collect()
    if library := _glibc():
        library.malloc_trim(0)
        with suppress(OSError):
            for found in _CODE.finditer(Path("/proc/self/smaps").read_bytes()):
                start, end = int(found[1], 16), int(found[2], 16)
                place, size = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
                library.madvise(place, size, mmap.MADV_DONTNEED)


def _allocated() -> int:
    """Resident bytes that no file backs, or 0 where the system does not say."""
    with suppress(OSError):
        _, resident, shared, *_ = map(int, Path("/proc/self/statm").read_bytes().split())
        return (resident - shared) * mmap.PAGESIZE
    return 0


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
