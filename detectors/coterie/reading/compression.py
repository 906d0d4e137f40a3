"""Undoes the compression of an input, and compresses the data that Coterie keeps itself."""

import bz2
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

import pyarrow as pa

from coterie.reading import raw_input
from coterie.reading.damage import unpacking_errors


class Codec(NamedTuple):
    """A kind of compression: the bytes that it begins with, and how to open a file of it."""

    signature: re.Pattern[bytes]
    open: Callable[[IO[bytes]], Any]


CODECS = {
    "gzip": Codec(re.compile(rb"\x1f\x8b"), gzip.open),
    "bzip2": Codec(re.compile(rb"BZh[1-9](1A|\x17r)"), bz2.open),
    "xz": Codec(re.compile(rb"\xfd7zXZ"), lzma.open),
    "zstd": Codec(
        re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
        lambda file: pa.CompressedInputStream(file, "zstd"),
    ),
}


def compress(data: bytes) -> bytes:
    """Return the data as an LZ4 frame. Keep its length too, since `decompress` needs it."""
    compressed: bytes = pa.compress(data, "lz4", asbytes=True)
    return compressed


def decompress(compressed: bytes, size: int) -> bytes:
    """Return the `size` bytes that were given to `compress`."""
    data: bytes = pa.decompress(compressed, size, "lz4", asbytes=True)
    return data


def compression_of(head: bytes) -> str | None:
    """Return the name of the compression that an input with this start has, if it has any."""
    return next((name for name, codec in CODECS.items() if codec.signature.match(head)), None)


def unpacked(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield an input's blocks as they arrive, decompressed if the input is compressed.

    Nothing limits the total size, so the caller must count what it keeps.
    """
    head, blocks = raw_input.peek(blocks)
    if (name := compression_of(head)) is None:
        yield from blocks
        return
    with unpacking_errors(name):
        file = CODECS[name].open(_BlockFile(blocks))  # type: ignore[arg-type]
        yield from iter(partial(file.read1, raw_input.BLOCK), b"")


class _BlockFile(io.RawIOBase):
    """A readable file whose bytes come from an iterator of blocks."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._unread = self._unread or memoryview(next(self._blocks, b""))
        count = min(len(buffer), len(self._unread))
        buffer[:count], self._unread = self._unread[:count], self._unread[count:]
        return count
