"""Guards against archives with too many files or layers, or with members of a false size."""

import bz2
import copy
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from coterie.errors import LimitError
from coterie.reading.budget import MemoryBudget
from coterie.reading.raw_input import read_blocks

MAX_FILES = 100_000
MAX_LAYERS = 4
FILE_BYTES = 8192  # the memory that a listed file takes, even an empty one
LZMA_READ_BYTES = 512  # so many unpack to 4 MiB at most
_ZIP_DIRECTORY_ENTRY = b"PK\x01\x02"


def check_depth(depth: int) -> None:
    """Refuse to remove another layer of packing after `depth` of them, if that is too many."""
    if depth >= MAX_LAYERS:
        raise LimitError(f"the input is packed more than the limit of {MAX_LAYERS} times over")


def check_file_count(count: int, budget: MemoryBudget) -> None:
    """Refuse an input with too many files."""
    budget.check(count, FILE_BYTES, "files")
    if count > MAX_FILES:
        raise LimitError(f"more than the limit of {MAX_FILES} files")


def check_zip_directory(file: IO[bytes], budget: MemoryBudget) -> None:
    """Refuse a zip archive that lists too many files, before `zipfile` loads the whole list."""
    if budget.budget_bytes:
        listed = sum(block.count(_ZIP_DIRECTORY_ENTRY) for block in read_blocks(file))
        budget.check(listed, FILE_BYTES, "files")


def zip_member_blocks(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    """Yield a member's blocks, and raise `ValueError` if it holds more than it declares."""
    size = 0
    with _open_member(archive, entry) as member:
        for block in read_blocks(member):
            size += len(block)
            if size > entry.file_size:
                raise ValueError(f"{entry.filename} is longer than it declares")
            yield block


@contextmanager
def _open_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[Any]:
    """Open a member so that no single read can unpack much.

    For bzip2 and LZMA, `zipfile` unpacks all that it has read, however much that gives. So bzip2 is
    read raw and unpacked here, and LZMA is read in very small pieces.
    """
    altered = copy.copy(entry)
    altered.file_size += 1  # or the excess would be cut off in silence
    is_bzip2 = entry.compress_type == zipfile.ZIP_BZIP2
    if is_bzip2:
        altered.compress_type, altered.file_size = zipfile.ZIP_STORED, entry.compress_size
        del altered.CRC  # bzip2 has its own
    with archive.open(altered) as member:
        if entry.compress_type == zipfile.ZIP_LZMA:
            _shorten_reads(member)
        yield bz2.BZ2File(member) if is_bzip2 else member


def _shorten_reads(member: Any) -> None:
    read_compressed = member._read2
    member._read2 = lambda _: read_compressed(LZMA_READ_BYTES)
    member.MIN_READ_SIZE = LZMA_READ_BYTES
