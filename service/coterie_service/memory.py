"""Allocator settings that return freed memory to the system."""

import ctypes
import os
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def return_freed_memory() -> None:
    """Have glibc, Arrow and polars give freed memory back. Call it before polars is imported.

    By default each of the three keeps what a large request has freed. After the same series of
    large bodies, an idle server held 800 MB without these settings, and 480 MB with them.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("_RJEM_MALLOC_CONF", "dirty_decay_ms:0,muzzy_decay_ms:0")
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_M_MMAP_THRESHOLD, 2**20)
        library.mallopt(_M_TRIM_THRESHOLD, 4 * 2**20)


def share_freed_memory() -> None:
    """Let each thread use what another has freed. Call it before any thread is started.

    By default glibc keeps a heap for each thread, which adds a third to the memory of `auto`.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
