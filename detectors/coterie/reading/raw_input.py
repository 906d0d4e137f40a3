"""Access to the bytes of an input, whether they are in memory or in a file."""

import io
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

Data = Path | bytes
BLOCK = 2**20  # the number of bytes that are read at a time
HEAD_BYTES = 512  # enough for every signature, including that of tar


def open_data(data: Data) -> IO[bytes]:
    """Open the data as a binary file that can seek."""
    return io.BytesIO(data) if isinstance(data, bytes) else data.open("rb")


def size_of(data: Data) -> int:
    """Return the length of the data in bytes."""
    return len(data) if isinstance(data, bytes) else data.stat().st_size


def head_of(data: Data) -> bytes:
    """Return the first bytes of the data, by which its format is recognized."""
    with open_data(data) as file:
        return file.read(HEAD_BYTES)


def blocks_of(data: Data) -> Iterator[bytes]:
    """Yield all the data, a block at a time."""
    with open_data(data) as file:
        yield from read_blocks(file)


def read_blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Return an iterator over the rest of an open file, a block at a time."""
    return iter(partial(file.read, BLOCK), b"")


def peek(blocks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the start of a stream, and an iterator over the whole stream including that start.

    It waits for only six bytes, since a live stream may be slow to send more.
    """
    rest, head = iter(blocks), b""
    while len(head) < 6 and (block := next(rest, None)) is not None:
        head += block
    return head, chain([head], rest)
