"""Memory that the start or one request has finished with must not add to the peak of the next."""

import ctypes
import mmap
import os
import platform
import re
from contextlib import suppress
from pathlib import Path

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
# A library's machine code, of which this process has changed no page.
_CODE = re.compile(
    rb"^(\w+)-(\w+) r-xp .*\.so[.\d]*\n(?:[A-Z].*\n)*?Anonymous: +0 kB\n(?:[A-Z].*\n)*?Swap: +0 kB",
    re.MULTILINE,
)


def return_freed_memory() -> None:
    """Call it before polars is imported. Left to themselves, all three allocators hoard."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("_RJEM_MALLOC_CONF", "muzzy_decay_ms:0")
    if library := _glibc():
        library.mallopt(_M_MMAP_THRESHOLD, 2**20)
        library.mallopt(_M_TRIM_THRESHOLD, 4 * 2**20)


def shed_start() -> None:
    """Most library code, LLVM's above all, runs only at the start. What runs again is paged in."""
    if library := _glibc():
        library.malloc_trim(0)
        with suppress(OSError):
            for found in _CODE.finditer(Path("/proc/self/smaps").read_bytes()):
                start, end = int(found[1], 16), int(found[2], 16)
                place, size = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
                library.madvise(place, size, mmap.MADV_DONTNEED)


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
